"""Words a result as a few sentences for a clinical note."""

import math

from neuroviz.core.notices import SIMULATED, Notice, as_notice
from neuroviz.core.result import Result
from neuroviz.core.rule import Context
from neuroviz.core.skeleton import SIDES
from neuroviz.findings._values import has_value, value_of
from neuroviz.findings.judging import RuleOutcome, Sign, apply_rules, as_sentence
from neuroviz.findings.references import is_usable

MAX_CAUSES = 2  # notices that a summary quotes for one side; the result lists them all
MAX_NUMBERS = 3  # features that lead the summary of an exam without a headline
# The notices to quote first, in this order: they put the exam, the patient or all the numbers in doubt.
GRAVEST_CODES = ("other-exam", "patient-unsure", "assisted-walk", "test-incomplete", "too-few-stands", "front-view")


def summary_of(result: Result, context: Context = Context()) -> str:
    """Words a result: its headline numbers, its signs, what was not assessed, and any doubt.

    Parameters
    ----------
    result
        Of any exam, measured now or stored.
    context
        As for `findings_of`.

    Returns
    -------
    Plain text. It is one sentence for a normal exam, and the cause with its fix for an unusable one.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.findings import summary_of
    >>> summary_of(nv.analyze(simulate.tapping(right=simulate.Rhythm()).recording(), "finger-tapping"))
    '(Simulated) No abnormal sign: right hand 3.0 taps a second.'
    """
    outcome = apply_rules(result, context)
    leads = {side: _lead(outcome.result, side) for side in ("", *SIDES) if is_usable(result, side)}
    leads = {side: lead for side, lead in leads.items() if lead}
    if _is_normal(outcome, leads):
        sentences = [_normal_sentence(outcome, leads)]
    else:
        sentences = [*_sign_sentences(outcome, leads), *_caveats(outcome, leads), *_quality_sentences(result)]
    is_simulated = any(notice.code == SIMULATED.code for notice in result.warnings) or result.simulated
    return " ".join(["(Simulated)", *sentences] if is_simulated else sentences)


def _lead(result: Result, side: str) -> str:
    exam = result.definition
    if exam.wording.lead:
        return exam.wording.lead(result, side)
    own = [
        feature for feature in exam.features if feature.sided == bool(side) and has_value(result, feature.name, side)
    ]
    shown = [feature for feature in own if feature.name in exam.headline] if exam.headline else own[:MAX_NUMBERS]
    numbers = (f"{each.label.lower()} {value_of(result, each.name, side):.3g} {each.unit}" for each in shown)
    return ", ".join(number.strip() for number in numbers)


def _subject(result: Result, side: str) -> str:
    return f"{side} {result.definition.wording.limb}" if side else ""


def _is_still(result: Result, side: str) -> bool:
    counts = (rule.features[0] for rule in result.definition.rules if rule.sign == "no-movement")
    return any(value_of(result, count, side) == 0 for count in counts)


def _is_normal(outcome: RuleOutcome, leads: dict[str, str]) -> bool:
    is_judged = bool(outcome.assessed) and not any(_is_still(outcome.result, side) for side in leads)
    return is_judged and not outcome.signs and outcome.result.quality == "good"


def _normal_sentence(outcome: RuleOutcome, leads: dict[str, str]) -> str:
    numbers = ", ".join(f"{_subject(outcome.result, side)} {lead}".strip() for side, lead in leads.items())
    if missed := _not_assessed(outcome):
        opening = "No abnormal sign in what was assessed"
        return f"{opening}{': ' if numbers else ''}{numbers} (not assessed: {missed})."
    return f"No abnormal sign: {numbers}." if numbers else "No abnormal sign."


def _sign_sentences(outcome: RuleOutcome, leads: dict[str, str]) -> list[str]:
    """A passage for the whole person, and then for each limb; those with signs come first."""
    result = outcome.result
    passages: dict[str, list[Sign]] = {"": []}
    for sign in sorted(outcome.signs, key=lambda sign: sign.subject):
        passages.setdefault(sign.subject, []).append(sign)
    sides = {_subject(result, side): side for side in leads}
    sentences = []
    for subject in dict.fromkeys([*passages, *sides]):
        lead = leads[sides[subject]] if subject in sides else ""
        signs = passages.get(subject, [])
        is_judged = any(side == sides.get(subject) for side, _ in outcome.assessed)
        has_one_rule = len(result.definition.rules) == 1  # its lead already says whether the sign is there
        is_said = has_one_rule or _is_still(result, sides.get(subject, ""))
        if subject and is_judged and not signs and not is_said:
            lead = f"{lead}, no sign found"
        sentences += _passage(subject, lead, signs)
    if outcome.assessed and not outcome.signs and not any(side in SIDES for side in leads):
        sentences.append("No sign was found in what could be measured.")
    return sentences


def _passage(subject: str, lead: str, signs: list[Sign]) -> list[str]:
    opening = [sign.clause for sign in signs if sign.joins]
    if lead and not any(lead in sign.clause for sign in signs):
        opening.insert(0, lead)
    clauses = [", ".join(opening)] if opening else []
    clauses += [sign.clause for sign in signs if not sign.joins]
    return [as_sentence(subject if index == 0 else "", clause) for index, clause in enumerate(clauses)]


def _caveats(outcome: RuleOutcome, leads: dict[str, str]) -> list[str]:
    result = outcome.result
    if not (outcome.assessed or leads):
        reason = next(iter(result.missing.values()), "") if result.quality == "good" else ""
        return [] if result.quality == "unusable" else [f"Nothing could be assessed. {reason}".strip()]
    if not result.definition.rules:
        return ["This exam has no rules, so no sign was looked for."]
    missed = _not_assessed(outcome)
    return [f"Not assessed: {missed}."] if missed else []


def _not_assessed(outcome: RuleOutcome) -> str:
    """Each topic once, with its side where the other side's was assessed."""
    topics = []
    for side, topic in outcome.unassessed:
        if _is_still(outcome.result, side):
            continue
        is_one_sided = side and any(topic == other for _, other in outcome.assessed)
        topics.append(f"{topic} on the {side}" if is_one_sided else topic)
    return ", ".join(dict.fromkeys([*topics, *outcome.result.definition.wording.unjudged]))


def _quality_sentences(result: Result) -> list[str]:
    """Why a side is unusable, with the fix; or else why it is doubtful."""
    sentences = []
    for side in ("", *SIDES):
        own = [notice for notice in _gravest_first(result) if notice.side == side]
        where = f" for the {_subject(result, side)}" if side else ""
        unusable = [str(notice) for notice in own if notice.level == "unusable"]
        doubtful = [_cause(notice) for notice in own if notice.level == "doubtful"]
        if unusable:
            sentences.append(f"Unusable{where}, so no findings. {_join_first_causes(unusable)}")
        elif doubtful and any(is_usable(result, each) for each in ([side] if side else SIDES)):
            sentences.append(f"Doubtful{where}: {_in_lower_case(_join_first_causes(doubtful))}")
    return sentences


def doubts_in_words(result: Result, side: str) -> str:
    """The causes of the doubtful notices of a side ("" for all), to follow a colon; "" if there are none."""
    own = [notice for notice in _gravest_first(result) if not side or notice.side in (side, "")]
    return _in_lower_case(_join_first_causes([_cause(notice) for notice in own if notice.level == "doubtful"]))


def _gravest_first(result: Result) -> list[Notice]:
    """Sorts the notices by `GRAVEST_CODES`, and then the longest first."""

    def rank(notice: Notice) -> tuple[int, float]:
        place = GRAVEST_CODES.index(notice.code) if notice.code in GRAVEST_CODES else len(GRAVEST_CODES)
        return place, -_notice_duration(result, notice)

    return sorted(result.warnings, key=rank)


def _notice_duration(result: Result, notice: Notice) -> float:
    """In seconds. A notice that merges several spans, as for frozen frames, does not count the time between."""
    if notice.start is None or notice.end is None:
        return math.inf
    parts = [
        (part.start, part.end)
        for part in map(as_notice, result.recording.warnings)
        if part.code == notice.code and part.start is not None and part.end is not None
        if part.side in ("", notice.side) and notice.start <= part.start and part.end <= notice.end
    ]
    return sum(end - start for start, end in parts) or notice.end - notice.start


def _cause(notice: Notice) -> str:
    return notice.removesuffix(notice.fix).strip()


def _join_first_causes(causes: list[str]) -> str:
    causes = list(dict.fromkeys(causes))
    more = len(causes) - MAX_CAUSES
    shown = " ".join(causes[:MAX_CAUSES])
    return f"{shown} ({more} more in the notices.)" if more > 0 else shown


def _in_lower_case(text: str) -> str:
    return text[:1].lower() + text[1:]
