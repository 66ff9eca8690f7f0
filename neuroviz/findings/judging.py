"""Applies an exam's rules to a result."""

import math
from dataclasses import dataclass, field, replace

from neuroviz.core.result import Result, quality_for
from neuroviz.core.rule import Context, Finding, Observed, Rule
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.findings._values import has_value, time_span, value_of
from neuroviz.findings.references import controls_interval, is_usable


@dataclass(frozen=True)
class Sign:
    """A finding, with the parts from which a summary words it."""

    finding: Finding
    subject: str
    clause: str
    joins: bool


@dataclass
class RuleOutcome:
    """The signs found, and the (side, topic) pairs that could and could not be assessed; "" is the whole person."""

    result: Result  # without its unusable features
    signs: list[Sign] = field(default_factory=list)
    assessed: dict[tuple[str, str], float] = field(default_factory=dict)  # the value of each topic's first rule
    unassessed: list[tuple[str, str]] = field(default_factory=list)


def findings_of(result: Result, context: Context = Context()) -> list[Finding]:
    """Lists the signs that a result shows.

    An empty list is no proof of a normal exam: it may be unusable, or show too little. `summary_of` says which.

    Parameters
    ----------
    result
        Of any exam, measured now or stored.
    context
        The patient's age and sex, which move the limits of walking and rising, and the clinic's controls.

    Returns
    -------
    The findings, in the order of the exam's rules. An unusable side has none, even where it was measured by force.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.findings import Context, findings_of
    >>> result = nv.analyze(simulate.walking(simulate.Gait(90, 0.6)).recording(), "gait", height=1.75)
    >>> [[finding.sign for finding in findings_of(result, Context(age, "male"))] for age in (45, 85)]
    [['slow-gait'], []]
    """
    return [sign.finding for sign in apply_rules(result, context).signs]


def apply_rules(result: Result, context: Context) -> RuleOutcome:
    result = _without_unusable(result)
    outcome = RuleOutcome(result)
    for rule in result.definition.rules:
        if rule.applies and not rule.applies(result):
            continue
        for side in _sides_for(rule, result):
            observed = _observe(rule, result, side)
            if observed is None:
                continue
            topic = (side, rule.topic or rule.sign.replace("-", " "))
            if math.isnan(observed.value):
                outcome.unassessed.append(topic)
                continue
            outcome.assessed.setdefault(topic, observed.value)
            if rule.is_met(observed.value, _limit(rule, result, side, context)):
                outcome.signs.append(_sign(rule, result, observed.side or side, observed))
    outcome.unassessed = [topic for topic in dict.fromkeys(outcome.unassessed) if topic not in outcome.assessed]
    return outcome


def _without_unusable(result: Result) -> Result:
    """Drops the features of an unusable side, which exist only if they were measured with `force`."""
    if result.quality != "unusable":
        return result
    columns = result.definition.columns
    kept = {name for name, (_, side) in columns.items() if is_usable(result, side)}
    return replace(result, features={name: value for name, value in result.features.items() if name in kept})


def _is_tested(result: Result, side: str) -> bool:
    return any(has_value(result, name) for name, (_, own) in result.definition.columns.items() if own == side)


def _sides_for(rule: Rule, result: Result) -> list[str]:
    exam = result.definition
    # Prefer the feature for both sides together: it is there even if the legs cannot be told apart.
    is_whole = rule.features[0] in exam.columns and not rule.compares
    if is_whole or f"{rule.features[0]}_left" not in exam.columns:
        return [""] if is_usable(result, "") else []
    usable = [side for side in SIDES if is_usable(result, side)]
    return [side for side in usable if _is_tested(result, side) or not exam.takes_side]


def _observe(rule: Rule, result: Result, side: str) -> Observed | None:
    if rule.observe:
        return rule.observe(result, side)
    return Observed(value_of(result, rule.features[0], side), rule.moment(result) if rule.moment else None)


def _limit(rule: Rule, result: Result, side: str, context: Context) -> float:
    column = f"{rule.features[0]}_{side}" if side else rule.features[0]
    if not rule.observe and (interval := controls_interval(result, column, context)):
        return interval.low if rule.when == "under" else interval.high
    for_this_patient = rule.limit_for(context) if rule.limit_for else None
    return rule.limit if for_this_patient is None else for_this_patient


def _sign(rule: Rule, result: Result, side: str, observed: Observed) -> Sign:
    sides = [side, OTHER_SIDE[side]] if side and rule.compares else [side]
    doubtful = any(quality_for(result, each) != "good" for each in sides)
    clause = rule.text.format(value=observed.value, other=OTHER_SIDE.get(side, ""), **observed.words)
    subject = f"{side} {rule.limb or result.definition.wording.limb}" if side else ""
    text = as_sentence(subject, f"{clause} (doubtful)" if doubtful else clause)
    names = [name for feature in rule.features for name in (*(f"{feature}_{each}" for each in sides), feature)]
    features = tuple(name for name in names if has_value(result, name))
    start, end = observed.span or _whole_span(result, side) or (None, None)
    return Sign(Finding(rule.sign, side, text, features, start, end, doubtful), subject, clause, rule.joins)


def _whole_span(result: Result, side: str) -> tuple[float, float] | None:
    """The time span of the side's cycles, or else of the signals."""
    cycles = result.cycles
    if len(cycles) and (span := time_span(cycles[cycles["side"] == side] if side else cycles)):
        return span
    if "time" in result.signals and len(result.signals):
        return float(result.signals["time"].min()), float(result.signals["time"].max())
    return None


def as_sentence(subject: str, clause: str) -> str:
    text = f"{subject}: {clause}" if subject else clause
    return f"{text[:1].upper()}{text[1:]}."
