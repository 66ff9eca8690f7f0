"""How a patient has changed: against their earlier recordings, and between two conditions."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import pandas as pd

from neuroviz.clinic.follow_up import (
    BORROWED_NOISE,
    GONE,
    NEW,
    OWN_NOISE,
    SIGN_FEATURES,
    STOPPED,
    TYPICAL_NOISE,
    judge_change,
)
from neuroviz.cohort.baseline import default_baseline
from neuroviz.cohort.columns import numeric_columns
from neuroviz.cohort.comparable import is_usable
from neuroviz.core import comparability
from neuroviz.core.comparability import variants_of
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Exam
from neuroviz.core.result import Result, exam_or_stand_in
from neuroviz.core.skeleton import SIDES
from neuroviz.workspace import Workspace

_TRACKING_FEATURES = ("largest_missed", "largest_missed_size", "noise_amplitude")  # these say nothing of the patient
_STEP_COUNT = "step_count"  # no headline: it only tells how much of a walk was filmed
_NOTED_DIFFERENCES = {"date": "days", "device": "devices", "version": "versions", "direction": "directions"}
_CONDITIONS_COLUMNS = ("exam", "measure", "side", "unit", "first", "second", "percent", "doubtful", "note", "feature")


@dataclass(frozen=True, eq=False)
class Change:
    """One recording against its baseline.

    Parameters
    ----------
    table
        As from `cohort.against_baseline`, with `percent`, where the `noise` is from, whether the measure is
        `repeatable`, and `headline`: changed and repeatable, or a sign that came or went.
    baseline
        The numbers of the recordings that it was set against.
    differences
        A sentence for whatever is not alike.
    verdict, method
        What changed; and where the noise is from, which a note of several exams says once. `text` has both.
    method_sentences
        The method's sentences, one by one.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz.clinic.change import Change
    >>> Change(pd.DataFrame(), [], [], "Nothing is claimed.").baseline
    []
    """

    table: pd.DataFrame
    baseline: list[int]
    differences: list[str]
    verdict: str
    method: str = ""
    method_sentences: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """What changed, and how that was judged."""
        return f"{self.verdict} {self.method}".strip()


def compare(
    workspace: Workspace, recording: int, baseline: Iterable[int] | None = None, *, visit: Iterable[int] = ()
) -> Change:
    """Judges a recording against the same patient's earlier ones. One earlier recording is enough.

    Parameters
    ----------
    workspace, recording
        Where it is saved, and its number.
    baseline
        The recordings to set it against. By default, for each side the first five of the same exam, state and view.
        Those of another exam, test or patient, and unusable ones, are left out.
    visit
        Recordings that must not serve as its baseline, such as the others of that day.

    Returns
    -------
    The verdicts, and what they come to in words.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.clinic.change import compare
    >>> workspace = nv.Workspace("follow-up")
    >>> for date, rate in (("2025-01-06", 3), ("2025-03-31", 2)):
    ...     taps = simulate.tapping(right=simulate.Rhythm(rate=rate)).recording()
    ...     number = workspace.save(nv.analyze(taps, "finger-tapping"), "P017", date=date, condition="off")
    >>> compare(workspace, number).table.set_index("feature").loc["tap_rate_right", "verdict"]
    'lower'
    """
    details = workspace.details(recording)
    table = workspace.table(details["exam"], details["patient"], comparability.SETTINGS)
    now = comparability.without_untested(table)[table["recording"] == recording]
    others = table[~table["recording"].isin([recording, *visit])]
    is_other_test = ~comparability.is_comparable(others, now, ["test"])
    has_other_test = (is_other_test & is_usable(others) & (others["date"] <= now["date"].iloc[0])).any()
    others = others[~is_other_test]
    if baseline is None:
        baseline = default_baseline(pd.concat([others, now]), [recording])
    chosen = others[others["recording"].isin(list(baseline))]
    earlier = chosen[is_usable(chosen)]
    numbers = earlier["recording"].tolist()
    exam = exam_of(table)
    features = [
        name
        for name, (feature, _) in exam.columns.items()
        if feature.key and name in table and feature.name not in _TRACKING_FEATURES
    ]
    verdicts = judge_change(
        chosen, now, features, cache(lambda: [workspace.result(number).cycles for number in numbers])
    )
    differences = comparability.differences(earlier, now)
    method: list[str] = []
    if not is_usable(now).all():
        text = "Nothing is claimed: this recording is unusable."
    elif earlier.empty and has_other_test:
        text = "Nothing is claimed: no earlier recording is like this one. An up-and-go and repeated stands differ."
    elif earlier.empty:
        text = _no_baseline_in_words(others, now)
    else:
        text, method = _change_in_words(verdicts, exam, earlier, now)
    return Change(verdicts, numbers, differences, text, " ".join(method), tuple(method))


def methods_in_words(changes: Iterable[Change]) -> str:
    """How these were judged, with each sentence once."""
    sentences = (sentence for each in changes for sentence in each.method_sentences or [each.method])
    return " ".join(filter(None, dict.fromkeys(sentences)))


def exam_of(table: pd.DataFrame) -> Exam:
    """The exam of a table from `Workspace.table`."""
    return exam_or_stand_in(table["exam"].iloc[0], numeric_columns(table))


def usable_rows(workspace: Workspace, patient: str) -> list[tuple[Exam, pd.DataFrame]]:
    """Each exam that is repeated over time, with its usable recordings, and without the sides that were not tested."""
    found = []
    for name in workspace.recordings(patient)["exam"].unique():
        table = workspace.table(name, patient, comparability.SETTINGS)
        exam, table = exam_of(table), table[is_usable(table)]
        if len(table) and not exam.in_items:
            found.append((exam, comparability.without_untested(table)))
    return found


def headline_columns(exam: Exam, table: pd.DataFrame) -> list[str]:
    """The few columns that sum an exam up, of those that were measured."""
    measured = {name: feature.name for name, (feature, _) in exam.columns.items() if name in table}
    measured = {name: plain for name, plain in measured.items() if table[name].notna().any()}
    # Without the patient's height there are no metres, and leg lengths stand in.
    wanted = [name if name in measured.values() else f"relative_{name}" for name in exam.headline]
    wanted = [name for name in wanted if name != _STEP_COUNT] + list(SIGN_FEATURES)
    found = []
    for each in wanted:
        of_sides = [name for name, plain in measured.items() if plain == each]
        found += [each] if each in measured else of_sides  # gait has step length for both feet together too
    return found


def variant_of(result: Result) -> str:
    """What must be equal for two results of one exam to be compared, such as "front view, repeated stands"; or ""."""
    return variants_of(comparability.as_row(result)).iloc[0]


def percent_change(name: str, before: float, after: float) -> float:
    """The change in the column `name`. NaN where a percentage would mislead."""
    if name.startswith((*SIGN_FEATURES, _STEP_COUNT)) or not before > 0:
        return math.nan
    return 100 * (after - before) / before


def conditions_table(
    workspace: Workspace, patient: str, first: str, second: str, date: str | datetime.date | None = None
) -> pd.DataFrame:
    """Sets a patient's headline measures in two conditions side by side, such as off and on medication.

    Only recordings of one view, kind of tremor and test are paired: an up-and-go is not set against five stands.
    Repeats are averaged, and unusable ones left out.

    Parameters
    ----------
    workspace, patient
        Where the recordings are, and whose.
    first, second
        The two conditions.
    date
        The day. By default, for each exam and side the last day that has both, or else each condition's last day.

    Returns
    -------
    A row per `exam`, `measure` and `side`: its `unit`, the value in the `first` and in the `second` condition, the
    `percent` from one to the other, whether it is `doubtful`, a `note`, the column's name as `feature`, and
    `first_date` and `second_date`. What one condition lacks is NaN.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.clinic.change import conditions_table
    >>> workspace = nv.Workspace("challenge")
    >>> for condition, rate in (("off", 2), ("on", 3)):
    ...     taps = simulate.tapping(right=simulate.Rhythm(rate=rate)).recording()
    ...     number = workspace.save(nv.analyze(taps, "finger-tapping"), "P017", condition=condition)
    >>> round(conditions_table(workspace, "P017", "off", "on").set_index("feature").loc["tap_rate_right", "percent"])
    50
    """
    conditions = [first.strip().lower(), second.strip().lower()]
    if conditions[0] == conditions[1]:
        raise InputError(f"Both conditions are {first!r}; choose two different ones.")
    rows = []
    for exam, table in usable_rows(workspace, patient):
        table = table[table["condition"].isin(conditions)]
        if date is not None:
            table = table[table["date"] == pd.Timestamp(date)]
        for variant, own in table.groupby(variants_of(table)):
            title = f"{exam.title}, {variant}" if variant else exam.title
            for name in headline_columns(exam, own):
                feature, side = exam.columns[name]
                labels = {"exam": title, "measure": feature.label, "side": side, "unit": feature.unit, "feature": name}
                rows.append(labels | _condition_cells(own.dropna(subset=name), name, side, conditions))
    return pd.DataFrame(rows, columns=[*_CONDITIONS_COLUMNS, "first_date", "second_date"])


def _condition_cells(table: pd.DataFrame, name: str, side: str, conditions: list[str]) -> dict[str, object]:
    days = table.groupby("date")["condition"].nunique()
    if (days > 1).any():
        table = table[table["date"] == days[days > 1].index.max()]
    first, second = (table[table["condition"] == condition] for condition in conditions)
    first, second = (own[own["date"] == own["date"].max()] for own in (first, second))
    notes = []
    for condition, own in zip(conditions, (first, second), strict=True):
        if own.empty:
            notes.append(f"no value in {condition}")
        if (own["quality"] == "doubtful").any():
            notes.append(f"doubtful in {condition}")
        if side and comparability.is_idle(own, side).any():
            notes.append(f"did not move in {condition}, or was not tested")
    both = pd.concat([first, second])
    for column, label in _NOTED_DIFFERENCES.items():
        if len(set(both[column].dropna()) - {""}) > 1:
            notes.append(f"different {label}")
    before, after = first[name].mean(), second[name].mean()
    return {
        "first": before,
        "second": after,
        "percent": percent_change(name, before, after),
        "doubtful": bool((both["quality"] == "doubtful").any()),
        "note": "; ".join(notes),
        "first_date": first["date"].max(),
        "second_date": second["date"].max(),
    }


# --- The wording of a comparison with the baseline.

MAX_NAMED_MEASURES = 3  # for each side; the table has the rest
MIN_NOTICEABLE_PERCENT = 20  # a difference this large is mentioned even if it is within the noise
_SIGN_WORDS = {
    ("freeze_count", NEW): "freezing is new",
    ("freeze_count", GONE): "no freeze was seen this time",
    ("tremor_present", NEW): "a tremor is new",
    ("tremor_present", GONE): "no tremor was found this time",
}
# A measure is left out of the text if one of these is in it.
_REDUNDANT_WITH = {
    "relative_speed": ("speed",),
    "relative_step_length_mean": ("step_length_mean",),
    "step_time_mean": ("cadence",),
    "interval_mean": ("tap_rate", "movement_rate", "stomp_rate", "roll_rate"),
    "opening_speed_mean": ("speed_mean",),
    "closing_speed_mean": ("speed_mean",),
    "tremor_amplitude_max": ("tremor_amplitude",),
    "tremor_size": ("tremor_amplitude",),
}


def _no_baseline_in_words(others: pd.DataFrame, visit: pd.DataFrame) -> str:
    earlier = others[is_usable(others) & (others["date"] <= visit["date"].iloc[0])]
    if earlier.empty:
        return "Nothing is claimed: there is no earlier usable recording of this exam."
    kinds = pd.Series(comparability.describe_kinds(earlier)).value_counts(sort=False)
    own = comparability.describe_kinds(visit)[0]
    listed = "; ".join(f"{kind} ({count})" for kind, count in kinds.items())
    return f"Nothing is claimed: no earlier recording is like this one ({own}). There are: {listed}."


def _change_in_words(
    verdicts: pd.DataFrame, exam: Exam, baseline: pd.DataFrame, visit: pd.DataFrame
) -> tuple[str, list[str]]:
    """What changed, on which side, by how much and since when; and how that was judged."""
    declared = [exam.columns[name] for name in verdicts["feature"]]
    rows = verdicts.assign(
        name=[feature.name for feature, _ in declared],
        label=[_in_sentence(feature.label) for feature, _ in declared],
        unit=[feature.unit for feature, _ in declared],
        side=[side for _, side in declared],
    )
    rows["is_main"] = rows["name"].isin([*exam.headline, *(f"relative_{name}" for name in exam.headline)])
    rows = rows.sort_values("is_main", ascending=False, kind="stable")
    judged = rows[rows["low"].notna() & rows["value"].notna()]
    changes = [words for side in ("", *SIDES) if (words := _side_changes(rows[rows["side"] == side], side, visit))]
    if changes:
        opening = f"Against {_dates(baseline)}: {'; '.join(changes)}."
    elif len(judged) or rows.loc[rows["name"].isin(SIGN_FEATURES), "change"].notna().any():
        opening = f"Against {_dates(baseline)}: no clear change in the measures that repeat well."
    else:
        opening = f"Nothing is claimed: no measure can be judged against {_dates(baseline)}."
    sentences = [opening, *_caveats(rows), *_within_noise(judged)]
    if (visit["quality"] == "doubtful").any():
        sentences.append("This recording is doubtful, and so is the comparison.")
    elif (baseline["quality"] == "doubtful").any():
        sentences.append("The baseline has a doubtful recording.")
    if unlike := _differing_kinds(baseline, visit):
        sentences.insert(0, f"Not like with like: the baseline differs in {unlike}.")
    return " ".join(sentences), _method_sentences(judged, baseline)


def _differing_kinds(baseline: pd.DataFrame, visit: pd.DataFrame) -> str:
    differs = comparability.kinds_of(baseline).ne(comparability.kinds_of(visit).iloc[0]).any()
    return " and ".join(label for name, label in comparability.KINDS.items() if differs[name])


def _in_sentence(label: str) -> str:
    return label[:1].lower() + label[1:].removesuffix(" (mean)")


def _dates(baseline: pd.DataFrame) -> str:
    days = sorted(set(baseline["date"].dt.strftime("%Y-%m-%d")))
    dates = f"{days[0]} to {days[-1]}" if len(days) > 2 else " and ".join(days)
    states = ", ".join(state for state in baseline["condition"].unique() if state)
    return f"{dates} ({states})" if states else dates


def _without_redundant(rows: pd.DataFrame) -> pd.DataFrame:
    names = set(rows["name"])
    return rows.loc[[not names.intersection(_REDUNDANT_WITH.get(name, ())) for name in rows["name"]]]


def _side_changes(rows: pd.DataFrame, side: str, visit: pd.DataFrame) -> str:
    """One side's headline changes, signs first."""
    rows = _without_redundant(rows[rows["headline"]])
    if (rows["verdict"] == STOPPED).any():
        doubt = " (no finding if it was not tested)" if comparability.is_idle(visit, side).any() else ""
        return f"the {side} side made no movement, and did before{doubt}"
    is_sign = rows["verdict"].isin((NEW, GONE))
    words = [_SIGN_WORDS[row["name"], row["verdict"]] for row in rows[is_sign].to_dict("records")]
    words += [_amount_in_words(row) for row in rows[~is_sign][:MAX_NAMED_MEASURES].to_dict("records")]
    if side and words:
        return f"on the {side}, {', '.join(words)}"
    return ", ".join(words)


def _amount_in_words(row: dict) -> str:
    """In percent, unless the measure's zero is arbitrary or its values are few."""
    is_share = row["unit"] not in ("count", "r", "0 to 2") and row["name"] != "trunk_lean_mean"
    if is_share and pd.notna(row["percent"]):
        return f"{row['label']} is {abs(row['percent']):.0f}% {row['verdict']}"
    return f"{row['label']} went from {row['baseline']:.3g} to {row['value']:.3g}"


def _titles(rows: pd.DataFrame) -> list[str]:
    return [f"{side} {label}".strip() for side, label in zip(rows["side"], rows["label"], strict=True)]


def _caveats(rows: pd.DataFrame) -> list[str]:
    """Sentences on what could not be judged, so that "no clear change" is not read as covering it."""
    found = []
    measured = rows[rows["value"].notna()]
    for side in SIDES:
        own = measured[measured["side"] == side]
        if len(own) and not own["recordings"].any():
            found.append(f"The {side} side has no baseline.")
    for row in measured[measured["name"].isin(SIGN_FEATURES) & (measured["value"] > 0)].to_dict("records"):
        sign = f"A tremor is present on the {row['side']}" if row["side"] else "Freezing is present"
        if not row["recordings"]:
            found.append(f"{sign}; the baseline does not show whether it is new.")
        elif not row["headline"]:
            found.append(f"{sign}, as it was at least once before.")
    moving = rows["side"].isin(["", *measured["side"]]) & ~rows["side"].isin(rows["side"][rows["verdict"] == STOPPED])
    is_sign = rows["name"].isin(SIGN_FEATURES)
    is_explained = rows["side"].isin(rows["side"][is_sign & (rows["value"] == 0) & (rows["side"] != "")])
    lost = rows[(rows["is_main"] | is_sign) & rows["value"].isna() & (rows["recordings"] > 0) & moving & ~is_explained]
    if len(lost):
        found.append(f"Not measured this time: {', '.join(_titles(_without_redundant(lost)))}.")
    if (rows["changed"] & ~rows["headline"] & (rows["unit"] != "count") & moving).any() and not rows["headline"].any():
        found.append("Some differ by little, or repeat poorly; see the table.")
    return found


def _within_noise(judged: pd.DataFrame) -> list[str]:
    """Names the main measures whose difference is large, but within the noise."""
    rows = judged[judged["is_main"] & judged["repeatable"] & ~judged["changed"]]
    rows = rows[rows["percent"].abs() >= MIN_NOTICEABLE_PERCENT]
    if rows.empty:
        return []
    rows = _without_redundant(rows)
    listed = ", ".join(
        f"{title} {percent:+.0f}%" for title, percent in zip(_titles(rows), rows["percent"], strict=True)
    )
    return [f"Large, but within what repeats can differ by: {listed}."]


def _method_sentences(judged: pd.DataFrame, baseline: pd.DataFrame) -> list[str]:
    sources = set(judged.loc[judged["is_main"], "noise"]) or set(judged["noise"])
    found = []
    if OWN_NOISE in sources:
        count = judged["recordings"].max()
        found.append(f"The noise is this patient's own, as {count} baseline recordings show it.")
    if sources & {TYPICAL_NOISE, BORROWED_NOISE}:
        start = "Where those are too few, noise" if found else "With so few earlier recordings, noise"
        whose = "real people's repeats" if TYPICAL_NOISE in sources else "real people's repeats of another exam"
        found.append(f"{start} was estimated from the cycles within them, widened by that of {whose}.")
    if found and (sources != {OWN_NOISE} or baseline["date"].nunique() == 1):
        found.append("Noise may be larger between days, and in patients who fluctuate.")
    return found
