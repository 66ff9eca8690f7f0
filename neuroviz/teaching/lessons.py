"""The lessons on signs: which case stands beside which normal one, and what to look for."""

from dataclasses import dataclass

from neuroviz.teaching.cases import (
    ATAXIC_FROM_BEHIND,
    ATAXIC_FROM_SIDE,
    FESTINATING,
    FROZEN_UP_AND_GO,
    HALTS,
    HELD_HANDS,
    HEMIPARETIC_FROM_BEHIND,
    HEMIPARETIC_FROM_SIDE,
    NORMAL_FROM_BEHIND,
    NORMAL_FROM_SIDE,
    NORMAL_TAPS,
    NORMAL_UP_AND_GO,
    POSTURAL_TREMOR,
    QUIET_ARM,
    REST_TREMOR,
    RESTING_HANDS,
    SEQUENCE_EFFECT,
    SHUFFLING,
    SLOW_AND_SMALL,
    SLOW_UP_AND_GO,
    STILL_FREEZE,
    TREMBLING_FREEZE,
    Case,
)


@dataclass(frozen=True)
class Scene:
    """A part of a lesson."""

    title: str
    normal: Case
    affected: Case
    signal: str  # the name of the exam's trace that shows it best
    features: str  # those to show, without their sides
    look_for: tuple[str, ...]


_TAP_MEASURES = "tap_rate amplitude_mean amplitude_slope decrement_onset interruption_count"
_TREMOR_MEASURES = "tremor_frequency tremor_amplitude tremor_constancy"
_STEP_MEASURES = "speed cadence relative_step_length_mean arm_swing_mean trunk_lean_mean"
_FREEZE_MEASURES = "freeze_count freeze_time freeze_share speed cadence"
_RISE_MEASURES = "total_time time_to_stand turn_time_mean speed freeze_time"


def _tapping(title: str, case: Case, *look_for: str) -> Scene:
    return Scene(title, NORMAL_TAPS, case, "distance", _TAP_MEASURES, look_for)


def _from_side(title: str, case: Case, signal: str, features: str, *look_for: str) -> Scene:
    return Scene(title, NORMAL_FROM_SIDE, case, signal, features, look_for)


def _from_behind(title: str, case: Case, signal: str, features: str, *look_for: str) -> Scene:
    return Scene(title, NORMAL_FROM_BEHIND, case, signal, features, look_for)


def _up_and_go(title: str, case: Case, signal: str, *look_for: str) -> Scene:
    return Scene(title, NORMAL_UP_AND_GO, case, signal, _RISE_MEASURES, look_for)


BRADYKINESIA = {
    "slow": _tapping(
        "Slow and small",
        SLOW_AND_SMALL,
        "Judge speed and size apart: a patient may keep up the pace by making the taps small.",
        "Each peak is one opening. Slow taps spread the peaks out, and small taps lower them.",
        "Slowness alone is not specific. Weakness, pain and apathy slow a hand too.",
    ),
    "sequence-effect": _tapping(
        "The sequence effect",
        SEQUENCE_EFFECT,
        "The first taps are normal. Compare them with the last: the movement runs down as it goes on. The "
        "finding counts from where they stay 15% smaller.",
        "Slowness with this fading is what bradykinesia means in Parkinson's disease.",
        "Let the patient go on for ten taps or more, or the exam ends before the sign begins.",
    ),
    "halts": _tapping(
        "Halts",
        HALTS,
        "The rhythm breaks off, and then resumes at its old pace. The chart shades each halt.",
        "Halts lower the mean rate although no single tap is slow, so read the two together.",
    ),
}
TREMOR = {
    "rest": Scene(
        "Rest tremor",
        RESTING_HANDS,
        REST_TREMOR,
        "displacement",
        _TREMOR_MEASURES,
        (
            "The hands hang from the armrests, and one shakes about five times a second.",
            "A parkinsonian tremor usually lies at 4 to 6 Hz, starts on one side, and lessens as the hand moves.",
            "Counting backwards brings it out.",
        ),
    ),
    "posture": Scene(
        "Postural tremor",
        HELD_HANDS,
        POSTURAL_TREMOR,
        "displacement",
        _TREMOR_MEASURES,
        (
            "Both hands shake finely and fast while they are held against gravity.",
            "Essential tremor looks like this, at about 4 to 12 Hz.",
            "The frequencies overlap. When a tremor appears tells more than how fast it is.",
        ),
    ),
}
PARKINSONIAN_GAIT = {
    "arm-swing": _from_side(
        "Early: one quiet arm",
        QUIET_ARM,
        "arm_angle",
        _STEP_MEASURES,
        "The legs are normal. Watch the arms: one hardly swings.",
        "It is often the first change in the walk, on the side where the disease began.",
        "Healthy arms differ too, and so does one with a painful shoulder.",
    ),
    "short-steps": _from_side(
        "Short steps and a stoop",
        SHUFFLING,
        "foot_forward",
        _STEP_MEASURES,
        "The steps come about as often as normal. The walk is slow because they are short.",
        "The feet barely clear the floor, the trunk leans forward and both arms are quiet.",
    ),
    "festination": _from_side(
        "Festination",
        FESTINATING,
        "foot_forward",
        "speed cadence cadence_trend step_length_trend trunk_lean_mean",
        "Each step is quicker and shorter than the last, as if the feet were chasing the trunk.",
        "The waves shrink and crowd together. It can end in a freeze or a fall.",
    ),
}
ATAXIC_GAIT = {
    "behind": _from_behind(
        "Wide base and sway",
        ATAXIC_FROM_BEHIND,
        "imbalance",
        "feet_distance_mean feet_distance_std imbalance_std tilt_std",
        "The feet land far apart, and each time in another place. A parkinsonian base stays narrow.",
        "The trunk lurches from side to side, by a different amount each time.",
        "Box pixels are 400ths of the body's width. Six seconds are measured, and the rest is grey.",
    ),
    "side": _from_side(
        "Irregular steps",
        ATAXIC_FROM_SIDE,
        "foot_forward",
        "speed cadence stride_time_cv step_length_cv",
        "No two steps are alike, in time or in length. Many walks are as slow; the variability marks this one.",
        "The base and the sway cannot be seen from here, so the finding says that they were not assessed.",
    ),
}
HEMIPARETIC_GAIT = {
    "side": _from_side(
        "Stiff knee and limp",
        HEMIPARETIC_FROM_SIDE,
        "knee_angle",
        "speed step_time_asymmetry knee_excursion_mean arm_swing_mean",
        "One knee stays nearly straight as the leg swings, where a normal one bends by about 60 degrees.",
        "The weak leg's step takes longer. It hardly pushes off, so the good knee dips as it lands.",
        "The limp repeats evenly, unlike an ataxic walk.",
        "The arm on that side is held bent, and does not swing.",
    ),
    "behind": _from_behind(
        "Circumduction",
        HEMIPARETIC_FROM_BEHIND,
        "foot_x",
        "foot_x_range foot_x_std imbalance_std",
        "A leg that cannot shorten swings out in an arc to clear the floor.",
        "That foot's signal shows each arc, but neuroviz has no rule for this sign and names none. "
        "A finding never replaces looking.",
    ),
}
FREEZING = {
    "trembling": _from_side(
        "A trembling freeze",
        TREMBLING_FREEZE,
        "knee_angle",
        _FREEZE_MEASURES,
        "The feet stick to the floor although the patient means to go on, and the knees tremble at 3 to 8 Hz.",
        "The chart shades the freeze. It is part of the walk, so it lowers the speed and the cadence.",
        "Starting, turning, a doorway and a second task provoke it.",
    ),
    "still": _from_side(
        "A still freeze",
        STILL_FREEZE,
        "foot_forward",
        _FREEZE_MEASURES,
        "Less often, nothing moves at all. The signal is flat between two stretches of walking.",
        "A video cannot tell this from a stop on purpose. Ask whether the feet felt stuck.",
    ),
}
UP_AND_GO = {
    "slow": _up_and_go(
        "Slow throughout",
        SLOW_UP_AND_GO,
        "hip_height",
        "Both rise, walk 3 metres, turn, walk back and sit down. The normal one is seated before the other has turned.",
        "Watch each part: the rise for strength, the walk for step length, the turn for the steps that it takes.",
        "The turning time counts only the part under 60% of the walking speed.",
    ),
    "freeze": _up_and_go(
        "A freeze before the turn",
        FROZEN_UP_AND_GO,
        "progress",
        "The rise is normal. The time is lost in one place, where the distance stays level.",
        "A stopwatch gives only a long total. The parts tell a freeze from weakness.",
    ),
}
