"""The rules of rising from a chair, and of the up-and-go."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from neuroviz.exams.findings import references
from neuroviz.exams.findings.on_foot import GAIT_RULES, IRREGULAR, SLOW_SHARE, walk_lead, worded
from neuroviz.exams.findings.references import FIVE_STANDS, UP_AND_GO, age_group
from neuroviz.exams.findings.rule import Context, Observed, Rule, Wording, counted, has, span_of, value_of

if TYPE_CHECKING:
    from neuroviz.exams.result import Result

MIDDLE_AGES = (70, 79)  # the published group that serves where the age is not known


def _nearest_group(table: dict, age: float) -> tuple[int, int]:
    return age_group(table, age) or (min(table) if age < min(table)[0] else max(table))


def _slow_up_and_go(context: Context) -> float | None:
    return None if context.age is None else UP_AND_GO[_nearest_group(UP_AND_GO, context.age)][0] / SLOW_SHARE


def _slow_five_stands(context: Context) -> float | None:
    if context.age is None:
        return None
    if context.age < references.ELDER:
        return references.YOUNGER_STANDS
    return FIVE_STANDS[_nearest_group(FIVE_STANDS, context.age)] / SLOW_SHARE


def _walks(result: Result) -> bool:
    return value_of(result, "step_count") > 0 or value_of(result, "freeze_count") > 0


def _while_walking(rule: Rule) -> Rule:
    """A repeated sit-to-stand has no walk to miss."""
    return replace(rule, applies=lambda result: _walks(result) and (not rule.applies or rule.applies(result)))


def _phase(result: Result, name: str = "") -> tuple[float, float] | None:
    phases = result.tables.get("phases")
    if phases is None:
        return None
    return span_of(phases[phases["phase"] == name] if name else phases)


def _stands(result: Result, _: str) -> Observed | None:
    """Someone who walks did stand up, if before the clip began."""
    return None if _walks(result) else Observed(value_of(result, "stand_count"))


def _failures(result: Result, _: str) -> Observed:
    count = value_of(result, "failed_stand_count")
    attempts = counted(count, "failed attempt") if count > 0 else ""
    return Observed(count, _phase(result, "stand"), {"attempts": attempts})


def _rise_lead(result: Result, side: str) -> str:
    if has(result, "five_stands_time"):
        numbers = {"five_stands_time": "five stands in {:.1f} s"}
    else:
        numbers = {"total_time": "{:.1f} s in all", "time_to_stand": "{:.1f} s to stand"}
    return "" if side else ", ".join(filter(None, (worded(result, numbers), walk_lead(result, side))))


RISE_RULES = (
    Rule(
        "no-rise",
        ("stand_count",),
        "under",
        1,
        "count",
        "the patient does not stand up (could not, or it was not filmed)",
        "No stand and no step was seen.",
        topic="rising",
        observe=_stands,
    ),
    Rule(
        "failed-rise",
        ("failed_stand_count",),
        "over",
        0,
        "count",
        "{attempts} to stand",
        "Any lift from the seat that falls back.",
        topic="rising",
        observe=_failures,
    ),
    Rule(
        "slow-rise",
        ("time_to_stand",),
        "over",
        2.5,
        "s",
        "rising is slow, at {value:.1f} s",
        "Our own: about twice an unhurried rise.",
        topic="time to stand",
        moment=partial(_phase, name="stand"),
    ),
    Rule(
        "slow-rise",
        ("five_stands_time",),
        "over",
        round(FIVE_STANDS[MIDDLE_AGES] / SLOW_SHARE, 1),
        "s",
        "the five stands are slow, at {value:.1f} s",
        "Our own: 1.5 times the figure of Bohannon 2006 for the age (70 to 79 if unknown). Under 60, the upper limit "
        "of Klukowska 2021.",
        applies=lambda result: has(result, "five_stands_time"),
        limit_for=_slow_five_stands,
        moment=_phase,
    ),
    Rule(
        "slow-up-and-go",
        ("total_time",),
        "over",
        round(UP_AND_GO[MIDDLE_AGES][0] / SLOW_SHARE, 1),
        "s",
        "the whole test is slow, at {value:.1f} s",
        "Our own: 1.5 times the mean of Bohannon 2006 for the nearest age (70 to 79 if unknown). Not for a course "
        "clearly over 3 m.",
        topic="total time",
        applies=references.is_up_and_go,
        limit_for=_slow_up_and_go,
        moment=_phase,
    ),
    Rule(
        "slow-turn",
        ("turn_time_mean",),
        "over",
        2.5,
        "s",
        "turning is slow, at {value:.1f} s",
        "Our own: about twice an unhurried turn.",
        topic="turning",
        applies=_walks,
        moment=partial(_phase, name="turn"),
    ),
    # Between a rise and a turn, no walk is steady enough for its variability to mean anything.
    *(_while_walking(rule) for rule in GAIT_RULES if rule is not IRREGULAR),
)
RISE_WORDING = Wording("leg", _rise_lead)
