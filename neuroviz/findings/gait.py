"""The signs of walking, of rising from a chair, and of the up-and-go."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from neuroviz.core.corrections import SAME_EVENT_S
from neuroviz.core.result import Result
from neuroviz.core.rule import Context, Observed, Rule, Wording
from neuroviz.core.skeleton import OTHER_SIDE
from neuroviz.findings import references
from neuroviz.findings._values import count_in_words, cycle_values, format_values, has_value, time_span, value_of
from neuroviz.findings.references import FIVE_STANDS_S, SPEED_M_PER_S, UP_AND_GO_S, age_group
from neuroviz.signals.series import paired

SLOW_SPEED_M_PER_S = 0.8  # the usual bound of walking well enough to get about out of doors
SLOW_SHARE = 2 / 3  # of the published mean speed; the same pace as 1.5 times the mean time
USUAL_LEG_M = 0.85  # from hip to ankle
USUAL_HEIGHT_M = 1.7
MIN_STRIDES = 5  # the variability of fewer is mostly chance
MIN_STEPS_PER_SIDE = 2  # fewer give no standard error
MIN_ASYMMETRY_SE = 2  # standard errors between the sides; with fewer, an irregular walk would pass for a limp
MIN_TREND_SE = 3  # standard errors of the quickening; with fewer, an ataxic walk would pass for festination
MAD_TO_SD = 1.4826  # for a normal distribution
_SHORTFALL = "the shortfall against the other side"


def _speed_limit(context: Context, metres: float = 1) -> float | None:
    ages = age_group(SPEED_M_PER_S, context.age and min(context.age, max(SPEED_M_PER_S)[1]))
    if not ages:
        return None
    return SLOW_SHARE * SPEED_M_PER_S[ages].get(context.sex, min(SPEED_M_PER_S[ages].values())) / metres


def _freezes(result: Result, _: str) -> Observed:
    count = value_of(result, "freeze_count")
    if not count > 0:
        return Observed(count)
    starts, ends = result.events.get("freeze_starts", []), result.events.get("freeze_ends", [])
    longest = max(paired(starts, ends), key=lambda span: span[1] - span[0], default=None)
    return Observed(
        count, longest, {"episodes": count_in_words(count, "episode"), "seconds": value_of(result, "freeze_time")}
    )


def _festination(result: Result, _: str) -> Observed:
    shortening, quickening = -value_of(result, "step_length_trend"), value_of(result, "cadence_trend")
    is_known = math.isfinite(shortening + quickening)
    words = {"shortening": shortening, "quickening": quickening}
    if not is_known:
        return Observed(math.nan, words=words)
    is_chance = quickening < MIN_TREND_SE * _step_time_trend_se(result)
    return Observed(0 if is_chance else min(shortening, quickening), words=words)


def _step_time_trend_se(result: Result) -> float:
    """The standard error of the step times' trend, in percent a step. A limp or the trend itself does not raise it."""
    steps = cycle_values(result, "step_time").sort_values("end")
    if len(steps) < MIN_STRIDES:
        return math.nan
    changes = (100 * np.log(steps["value"])).diff(len(OTHER_SIDE))  # from the same foot's step before
    scatter = MAD_TO_SD * (changes - changes.median()).abs().median() / math.sqrt(2)
    begins_pass = steps["start"] > steps["end"].shift() + SAME_EVENT_S
    counts = steps.groupby(begins_pass.cumsum()).size()
    return scatter / math.sqrt(((counts**3 - counts) / 12).sum() or math.nan)


def _irregularity(result: Result, _: str) -> Observed:
    strides = len(cycle_values(result, "stride_time")) or value_of(result, "step_count") - 2
    return Observed(value_of(result, "stride_time_cv") if strides >= MIN_STRIDES else math.nan)


def _excess(name: str, result: Result, side: str) -> float:
    """The share by which this side's mean is the larger; 0 where the steps scatter too much to tell."""
    own, other = (value_of(result, f"{name}_mean", each) for each in (side, OTHER_SIDE[side]))
    steps = [cycle_values(result, name, each)["value"] for each in (side, OTHER_SIDE[side])]
    if not (other > 0 and math.isfinite(own)) or 0 < min(map(len, steps)) < MIN_STEPS_PER_SIDE:
        return math.nan
    error = math.hypot(*(each.sem() for each in steps))
    return 0 if abs(own - other) < MIN_ASYMMETRY_SE * error else own / other - 1


def _longer(name: str, result: Result, side: str) -> Observed:
    return Observed(_excess(name, result, side))


def _smaller(name: str, result: Result, side: str) -> Observed:
    return Observed(-_excess(name, result, side))


def _walk_lead(result: Result, side: str) -> str:
    numbers = {"cadence": "{:.0f} steps a minute", "speed": "{:.2f} m/s"}
    if not has_value(result, "speed"):
        numbers["relative_speed"] = "{:.2f} leg lengths a second"
    return "" if side else format_values(result, numbers)


_SLOW = Rule(
    "slow-gait",
    ("speed",),
    "under",
    SLOW_SPEED_M_PER_S,
    "m/s",
    "the walk is slow, at {value:.2f} m/s",
    "The usual bound of walking out of doors. With an age, our own: two thirds of the mean for that age and sex in "
    "Bohannon and Andrews 2011.",
    topic="speed",
    limit_for=_speed_limit,
)
_IRREGULAR = Rule(
    "irregular-gait",
    ("stride_time_cv",),
    "over",
    0.06,
    "ratio",
    "the rhythm is irregular: stride times vary by {value:.0%}",
    "Our own: twice the 3% or so of a steady walk on video.",
    topic="rhythm",
    observe=_irregularity,
    measures=f"the CV of {MIN_STRIDES} strides or more",
)
GAIT_RULES = (
    Rule(
        "freezing",
        ("freeze_count", "freeze_time", "freeze_share"),
        "over",
        0,
        "count",
        "freezing: {episodes}, {seconds:.1f} s in all",
        "Any episode that was found or marked.",
        observe=_freezes,
    ),
    _SLOW,
    replace(
        _SLOW,
        features=("relative_speed",),
        limit=round(SLOW_SPEED_M_PER_S / USUAL_LEG_M, 2),
        unit="leg lengths/s",
        text="the walk is slow, at {value:.2f} leg lengths a second",
        reason=f"Without metres: the same limits, for a leg of {USUAL_LEG_M} m.",
        applies=lambda result: not has_value(result, "speed"),
        limit_for=partial(_speed_limit, metres=USUAL_LEG_M),
    ),
    Rule(
        "short-steps",
        ("relative_step_length_mean", "step_length_mean"),
        "under",
        0.5,
        "leg lengths",
        "steps are short, at {value:.2f} leg lengths",
        "Our own: two thirds of a usual step, or about 0.42 m.",
        topic="step length",
    ),
    Rule(
        "festination",
        ("step_length_trend", "cadence_trend"),
        "over",
        1.5,
        "% per step",
        "festination: each step is {shortening:.0f}% shorter and {quickening:.0f}% quicker than the last",
        "Our own: 15% over ten steps. Starting and stopping change both the same way, and do not count.",
        observe=_festination,
        measures="the lesser of the shortening and the quickening, if the quickening is over three standard errors",
    ),
    _IRREGULAR,
    Rule(
        "wide-base",
        ("relative_step_width_mean", "step_width_mean"),
        "over",
        0.28,
        "leg lengths",
        "the base is wide: the ankles are {value:.2f} leg lengths apart",
        "Our own: about 0.24 m, twice a usual width.",
        topic="width of base",
    ),
    Rule(
        "sway",
        ("trunk_sway_std",),
        "over",
        2.5,
        "degrees",
        "the trunk sways from side to side (SD {value:.1f} degrees)",
        "Our own: 3.5 degrees to each side, about twice the usual.",
    ),
    Rule(
        "stoop",
        ("trunk_lean_mean",),
        "over",
        15,
        "degrees",
        "the trunk leans forward by {value:.0f} degrees",
        "Our own: three times the lean of a usual walk.",
        topic="posture",
    ),
    Rule(
        "limp",
        ("step_time_mean", "step_time_asymmetry"),
        "over",
        0.15,
        "share",
        "a limp, with steps that take {value:.0%} longer than on the {other}",
        "Our own: over two frames at 30 a second. A weak or painful leg usually has the longer step time.",
        observe=partial(_longer, "step_time"),
        measures="the excess over the other side, if over two standard errors",
        compares=True,
    ),
    Rule(
        "asymmetry",
        ("relative_step_length_mean", "step_length_asymmetry"),
        "over",
        0.25,
        "share",
        "steps are {value:.0%} shorter than on the {other}",
        "Our own: perspective alone makes the far leg's steps differ by a tenth or more.",
        topic="evenness of step length",
        observe=partial(_smaller, "relative_step_length"),
        measures=f"{_SHORTFALL}, if over two standard errors",
        compares=True,
    ),
    Rule(
        "reduced-knee-bend",
        ("knee_excursion_mean",),
        "under",
        40,
        "degrees",
        "the knee bends through only {value:.0f} degrees",
        "Our own: two thirds of the usual 60 degrees.",
        topic="knee bend",
    ),
    Rule(
        "reduced-arm-swing",
        ("arm_swing_mean",),
        "under",
        10,
        "degrees",
        "swing is reduced, at {value:.0f} degrees",
        "Our own: a third of a usual swing.",
        topic="arm swing",
        limb="arm",
    ),
    Rule(
        "reduced-arm-swing",
        ("arm_swing_mean", "arm_swing_asymmetry"),
        "over",
        0.6,
        "share",
        "it swings {value:.0%} less than the {other}",
        "Our own: healthy arms often differ by a third, and some by half.",
        topic="arm swing",
        observe=partial(_smaller, "arm_swing"),
        measures=f"{_SHORTFALL}, if over two standard errors",
        limb="arm",
        compares=True,
    ),
)
GAIT_WORDING = Wording("leg", _walk_lead)


ATAXIA_RULES = (
    Rule(
        "wide-base",
        ("feet_distance_mean",),
        "over",
        133,
        "box pixels",
        "the base is wide",
        "Our own: a third of the width of the body's box. Rahman 2023 gives no limit.",
        topic="width of base",
    ),
    Rule(
        "sway",
        ("imbalance_std", "tilt_std"),
        "over",
        12,
        "box pixels",
        "the trunk sways from side to side (SD {value:.0f} box pixels)",
        "Our own: 3% of the box's width, or about 3 degrees to each side.",
    ),
)


def _away_lead(result: Result, side: str) -> str:
    box_width_px = 400
    share = value_of(result, "feet_distance_mean") / box_width_px
    return "" if side or math.isnan(share) else f"feet {share:.0%} of the body's width apart"


ATAXIA_WORDING = Wording("leg", _away_lead, unjudged=("speed", "rhythm", "freezing"))

REGIONAL_RULES = (
    Rule(
        "slow-gait",
        ("travel_speed",),
        "under",
        round(SLOW_SPEED_M_PER_S / USUAL_HEIGHT_M, 2),
        "heights/s",
        "the walk is slow",
        f"The gait exam's limits, for a height of {USUAL_HEIGHT_M} m.",
        topic="speed",
        limit_for=partial(_speed_limit, metres=USUAL_HEIGHT_M),
    ),
    Rule(
        "reduced-arm-swing",
        ("lower_arms_swing_mean",),
        "under",
        0.15,
        "heights/s",
        "arm swing is reduced",
        "Our own: a swing of about 10 degrees; rendered swings of 5 and 45 degrees give 0.12 and 0.43. The far arm is "
        "mostly hidden, so no side is named.",
        topic="arm swing",
    ),
)


def _regional_lead(result: Result, side: str) -> str:
    numbers = {
        "travel_speed": "{:.2f} body heights a second",
        "lower_arms_swing_mean": "the forearms swing at {:.2f}",
    }
    return "" if side else format_values(result, numbers)


REGIONAL_WORDING = Wording("side", _regional_lead, unjudged=("steps", "freezing"))


# --- Rising from a chair, and the up-and-go.

DEFAULT_AGE_GROUP = (70, 79)  # the published group that serves where the age is not known


def _nearest_group(table: dict, age: float) -> tuple[int, int]:
    return age_group(table, age) or (min(table) if age < min(table)[0] else max(table))


def _up_and_go_limit(context: Context) -> float | None:
    return None if context.age is None else UP_AND_GO_S[_nearest_group(UP_AND_GO_S, context.age)][0] / SLOW_SHARE


def _five_stands_limit(context: Context) -> float | None:
    if context.age is None:
        return None
    if context.age < references.OLDER_ADULT_YEARS:
        return references.MAX_YOUNGER_STANDS_S
    return FIVE_STANDS_S[_nearest_group(FIVE_STANDS_S, context.age)] / SLOW_SHARE


def _has_walk(result: Result) -> bool:
    return value_of(result, "step_count") > 0 or value_of(result, "freeze_count") > 0


def _while_walking(rule: Rule) -> Rule:
    """Restricts a rule to recordings with a walk, so that a sit-to-stand test does not list it as unassessed."""
    return replace(rule, applies=lambda result: _has_walk(result) and (not rule.applies or rule.applies(result)))


def _phase_span(result: Result, name: str = "") -> tuple[float, float] | None:
    phases = result.tables.get("phases")
    if phases is None:
        return None
    return time_span(phases[phases["phase"] == name] if name else phases)


def _stands(result: Result, _: str) -> Observed | None:
    """Does not apply if there is a walk: the patient then stood up, perhaps before the clip began."""
    return None if _has_walk(result) else Observed(value_of(result, "stand_count"))


def _failed_stands(result: Result, _: str) -> Observed:
    count = value_of(result, "failed_stand_count")
    attempts = count_in_words(count, "failed attempt") if count > 0 else ""
    return Observed(count, _phase_span(result, "stand"), {"attempts": attempts})


def _rise_lead(result: Result, side: str) -> str:
    if has_value(result, "five_stands_time"):
        numbers = {"five_stands_time": "five stands in {:.1f} s"}
    else:
        numbers = {"total_time": "{:.1f} s in all", "time_to_stand": "{:.1f} s to stand"}
    return "" if side else ", ".join(filter(None, (format_values(result, numbers), _walk_lead(result, side))))


UP_AND_GO_RULES = (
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
        observe=_failed_stands,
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
        moment=partial(_phase_span, name="stand"),
    ),
    Rule(
        "slow-rise",
        ("five_stands_time",),
        "over",
        round(FIVE_STANDS_S[DEFAULT_AGE_GROUP] / SLOW_SHARE, 1),
        "s",
        "the five stands are slow, at {value:.1f} s",
        "Our own: 1.5 times the figure of Bohannon 2006 for the age (70 to 79 if unknown). Under 60, the upper limit "
        "of Klukowska 2021.",
        applies=lambda result: has_value(result, "five_stands_time"),
        limit_for=_five_stands_limit,
        moment=_phase_span,
    ),
    Rule(
        "slow-up-and-go",
        ("total_time",),
        "over",
        round(UP_AND_GO_S[DEFAULT_AGE_GROUP][0] / SLOW_SHARE, 1),
        "s",
        "the whole test is slow, at {value:.1f} s",
        "Our own: 1.5 times the mean of Bohannon 2006 for the nearest age (70 to 79 if unknown). Not for a course "
        "clearly over 3 m.",
        topic="total time",
        applies=references.is_up_and_go,
        limit_for=_up_and_go_limit,
        moment=_phase_span,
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
        applies=_has_walk,
        moment=partial(_phase_span, name="turn"),
    ),
    # Between a rise and a turn, no walk is steady enough for its variability to mean anything.
    *(_while_walking(rule) for rule in GAIT_RULES if rule is not _IRREGULAR),
)
UP_AND_GO_WORDING = Wording("leg", _rise_lead)
