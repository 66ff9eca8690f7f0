"""Declares the gait features, and what each needs of a recording."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from neuroviz.core.exam import HOANG, Feature, Measure

# The needs. The feature reference shows these words.
SIDE_VIEW = "a side view"
FRONT_VIEW = "a front view of straight walking"
METRES = "a scale in metres"
TRAVEL = "the distance walked"
COUNTED_STEPS = "countable steps"
EACH_LEG = "each leg by itself"
LANDINGS = "where each foot lands"
EVEN_PERSPECTIVE = "steps spread evenly over the picture"
VISIBLE_FREEZES = "a walk that can hide no freeze"
SQUARE_TRUNK = "the trunk within 10° of square on"
SQUARE_FEET = "the feet within 10° of square on"
MILD_SLANT = "a slant under 27°"
CORRECTABLE_SLANT = "a slant under 45°"

PACE, RHYTHM, VARIABILITY, ASYMMETRY, POSTURE = "Pace", "Rhythm", "Variability", "Asymmetry", "Posture and joints"
FREEZING = "Freezing"
_GROUPS = (PACE, RHYTHM, FREEZING, VARIABILITY, ASYMMETRY, POSTURE)
_TREND = "How the steps' {} changes along a straight pass, as a share of its mean; over passes of six steps or more."
_ROUGH = " (from a front or rear view this agrees poorly with motion capture)"
POSSIBLE_SPEED_M_PER_S = (-13, 13)  # the fastest sprinter reaches 12.4
POSSIBLE_CADENCE_PER_MIN = (0, 1000)  # steps a minute; legs that tremble in a freeze, at up to 8 Hz each, reach 960
POSSIBLE_STEP_M = (-3, 3)  # a sprinter's is 2.7; a foot may also land behind the other
POSSIBLE_STRIDE_M = (-6, 6)
_OF_A_LEG = (SIDE_VIEW, EACH_LEG)
_OF_A_LEG_JOINT = (*_OF_A_LEG, CORRECTABLE_SLANT)

unsided = partial(Measure, sided=False)
STEP_TIME = unsided(
    "step_time", "Step time", "s", "the time from the other foot's heel strike to this foot's", per="step"
)
_STRIDE_TIME = unsided("stride_time", "Stride time", "s", "the time between two heel strikes of one foot")
_STANCE = unsided("stance_time", "Stance time", "s", "the time from heel strike to toe-off", needs=_OF_A_LEG)
_SWING = unsided("swing_time", "Swing time", "s", "the time from toe-off to heel strike", needs=_OF_A_LEG)
_DOUBLE_SUPPORT = unsided(
    "double_support_time", "Double support", "s", "the time in a stride with both feet on the floor", needs=_OF_A_LEG
)
_STEP_LENGTH = unsided(
    "step_length",
    "Step length",
    "m",
    "the forward distance from one foot's landing to the other's",
    per="step",
    needs=(TRAVEL,),
    plausible=POSSIBLE_STEP_M,
)
_STRIDE_LENGTH = unsided(
    "stride_length",
    "Stride length",
    "m",
    "the distance between two landings of one foot",
    needs=(TRAVEL,),
    plausible=POSSIBLE_STRIDE_M,
)
_STEP_WIDTH = unsided(
    "step_width",
    "Step width",
    "m",
    f"the sideways distance between the ankles in double support{_ROUGH}",
    needs=(FRONT_VIEW,),
    plausible=POSSIBLE_STEP_M,
)
LENGTHS = (_STEP_LENGTH, _STRIDE_LENGTH, _STEP_WIDTH)
RELATIVE_LENGTHS = {
    of.name: unsided(
        f"relative_{of.name}", f"Relative {of.label.lower()}", "leg lengths", of.meaning, per=of.per, needs=of.needs
    )
    for of in LENGTHS
}
JOINT_EXCURSIONS = {
    joint: Measure(name, label, "degrees", f"the range of {angle} in a stride", needs=needs)
    for joint, name, label, angle, needs in (
        ("arm", "arm_swing", "Arm swing", "the shoulder-to-wrist line", (SIDE_VIEW, CORRECTABLE_SLANT)),
        ("knee", "knee_excursion", "Knee excursion", "knee flexion", _OF_A_LEG_JOINT),
        ("hip", "hip_excursion", "Hip excursion", "the thigh against the vertical", _OF_A_LEG_JOINT),
        ("ankle", "ankle_excursion", "Ankle excursion", "the sole against the shank", (*_OF_A_LEG, SQUARE_FEET)),
    )
}
PHASE_TIMES = {"stance": "stance_time", "swing": "swing_time", "double_support": "double_support_time"}
SPEED_NEEDS = (TRAVEL, CORRECTABLE_SLANT)
_LEFT_AGAINST_RIGHT = (EACH_LEG, LANDINGS, EVEN_PERSPECTIVE)


_FREEZE_FEATURES = tuple(
    Feature(name, label, unit, FREEZING, definition, key=True, needs=(VISIBLE_FREEZES,))
    for name, label, unit, definition in (
        ("freeze_count", "Freezes", "count", "Episodes of a second or more in which the feet hardly get ahead."),
        ("freeze_time", "Time frozen", "s", "Their length in all."),
        ("freeze_share", "Share frozen", "% of the walk", "That time over the walk's, turns included."),
    )
)


def as_sided(of: Measure) -> Measure:
    return replace(of, sided=True)


def _mean_lengths(lengths: Iterable[Measure], *scale: str) -> list[Feature]:
    step, stride, width = lengths
    return [
        *step.features("mean", PACE, key="mean", needs=(*scale, CORRECTABLE_SLANT)),
        *as_sided(step).features("mean", PACE, needs=(*scale, *_LEFT_AGAINST_RIGHT)),
        *stride.features("mean", PACE, needs=(*scale, CORRECTABLE_SLANT)),
        *width.features("mean", PACE, needs=scale),
    ]


def _features() -> list[Feature]:
    counted = (COUNTED_STEPS,)
    each_leg = (EACH_LEG,)
    key = partial(Feature, key=True)
    features = [
        key(
            "speed",
            "Speed",
            "m/s",
            PACE,
            "Distance over time, across all measured steps.",
            needs=(METRES, *SPEED_NEEDS),
            plausible=POSSIBLE_SPEED_M_PER_S,
        ),
        key(
            "relative_speed",
            "Relative speed",
            "leg lengths/s",
            PACE,
            "Speed over hip-to-ankle length.",
            needs=SPEED_NEEDS,
        ),
        Feature("step_count", "Steps", "count", PACE, "Number of heel strikes while walking straight."),
        key(
            "cadence",
            "Cadence",
            "steps/min",
            RHYTHM,
            "Steps a minute in steady walking.",
            needs=counted,
            plausible=POSSIBLE_CADENCE_PER_MIN,
        ),
        key("step_length_trend", "Step length trend", "% per step", PACE, _TREND.format("length"), needs=(TRAVEL,)),
        key("cadence_trend", "Cadence trend", "% per step", RHYTHM, _TREND.format("cadence"), needs=counted),
        Feature("turn_steps_mean", "Steps in a turn", "count", PACE, "Footfalls while turning; the mean of several."),
        *_FREEZE_FEATURES,
        *_mean_lengths(LENGTHS, METRES),
        *_mean_lengths(RELATIVE_LENGTHS.values()),
        *STEP_TIME.features("mean", RHYTHM, key="mean", needs=counted),
        *as_sided(STEP_TIME).features("mean", RHYTHM, needs=counted + each_leg),
        *_STRIDE_TIME.features("mean", RHYTHM, needs=counted),
        # A CV has no unit, so it needs no second feature in leg lengths.
        *_STEP_LENGTH.features("cv", VARIABILITY, key="cv", needs=(*each_leg, LANDINGS)),
        *_STRIDE_LENGTH.features("cv", VARIABILITY, needs=each_leg),
        *_STEP_WIDTH.features("cv", VARIABILITY),
        *STEP_TIME.features("cv", VARIABILITY, needs=each_leg),
        *_STRIDE_TIME.features("cv", VARIABILITY, key="cv", needs=each_leg),
        *_STEP_LENGTH.features("asymmetry", ASYMMETRY, key="asymmetry", needs=_LEFT_AGAINST_RIGHT),
        *STEP_TIME.features("asymmetry", ASYMMETRY, key="asymmetry", needs=(*counted, *each_leg, MILD_SLANT)),
    ]
    for of in (_STANCE, _SWING):
        features += of.features("mean", RHYTHM)
        features += as_sided(of).features("mean", RHYTHM)
        features += of.features("cv", VARIABILITY)
        features += of.features("asymmetry", ASYMMETRY, needs=(MILD_SLANT,))
    features += _DOUBLE_SUPPORT.features("mean", RHYTHM)
    features += _DOUBLE_SUPPORT.features("cv", VARIABILITY)
    for name in PHASE_TIMES:
        label = name.replace("_", " ").capitalize()
        meaning = f"{label} time over stride time."
        features.append(
            Feature(f"{name}_share", label, "% of stride", RHYTHM, meaning, key=name != "swing", needs=_OF_A_LEG)
        )
    for of in JOINT_EXCURSIONS.values():
        features += [*of.features("mean", POSTURE, key="mean"), *of.features("asymmetry", ASYMMETRY)]
    lean = unsided("trunk_lean", "Trunk lean", "degrees", "the forward lean of the hips-to-shoulders line")
    sway = unsided("trunk_sway", "Trunk sway", "degrees", "the sideways lean of the hips-to-shoulders line")
    features += lean.features("mean", POSTURE, key="mean", needs=(SIDE_VIEW, SQUARE_TRUNK))
    features += sway.features("std", POSTURE, needs=(FRONT_VIEW,))
    for name, label, what in (
        ("knee_angle_symmetry", "Knee angle symmetry", "knee angles"),
        ("step_symmetry", "Step symmetry", "forward positions of the feet"),
    ):
        meaning = f"the correlation of the two {what} over a stride, aligned at their heel strikes"
        features += unsided(name, label, "r", meaning, needs=_OF_A_LEG).features("mean std median", ASYMMETRY, HOANG)
    features += STEP_TIME.features("std", VARIABILITY, HOANG, needs=each_leg)
    return sorted(features, key=lambda feature: _GROUPS.index(feature.group))


FEATURES = tuple(_features())
