"""How much each measure differs between repeats of people who did not change.

The figures are the tables "change-noise-gait" and "change-noise-tapping" of docs/validation.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from neuroviz.exams.definition import Feature

LEAST_ICC = 0.5  # under this a measure repeats poorly (Koo and Li 2016)
MOST_TURNED = 3  # times the SD of repeats; a direction that adds more shows a tracker's bias, which no band covers


@dataclass(frozen=True)
class Noise:
    """The scatter of one measure, on the scale on which it does not depend on the measure's size."""

    scale: str  # "log", "root" or "plain"
    repeat: float  # SD of one person's repeats
    icc: float = np.nan
    turned: float = 0.0  # RMS of what a walk in the other direction adds to a difference
    turned_icc: float = np.nan  # the ICC over walks in both directions
    borrowed: bool = False

    def repeats(self, is_turned: bool) -> bool:
        """Whether a change in it may be headlined. An ICC that nobody measured does not forbid that."""
        depends_on_direction = self.turned_icc < LEAST_ICC or self.turned > MOST_TURNED * self.repeat
        return not (self.icc < LEAST_ICC or (is_turned and depends_on_direction))


GAIT = {
    "speed": Noise("log", 0.0566, 0.85, 0.0155, 0.85),
    "relative_speed": Noise("log", 0.0572, 0.85, 0.0173, 0.84),
    "step_length_trend": Noise("plain", 0.819, 0.37, 1.47, 0.06),
    "step_length_mean": Noise("log", 0.0363, 0.92, 0.0153, 0.91),
    "relative_step_length_mean": Noise("log", 0.0368, 0.91, 0.0169, 0.90),
    "cadence": Noise("log", 0.0266, 0.90, 0.00655, 0.89),
    "cadence_trend": Noise("plain", 0.488, 0.16, 0.337, 0.06),
    "step_time_mean": Noise("log", 0.0284, 0.89, 0.00897, 0.88),
    "stance_share": Noise("plain", 0.693, 0.84, 3.2, 0.26),
    "double_support_share": Noise("plain", 1.29, 0.86, 6.41, 0.27),
    "step_length_cv": Noise("plain", 0.0273, 0.68, 0.0313, 0.56),
    "stride_time_cv": Noise("plain", 0.0116, 0.14, 0.00355, 0.12),
    "step_length_asymmetry": Noise("plain", 0.0325, 0.44, 0.0325, 0.30),
    "step_time_asymmetry": Noise("plain", 0.0107, 0.25, 0.0098, 0.07),
    "arm_swing_mean": Noise("log", 0.199, 0.72, 0.141, 0.70),
    "knee_excursion_mean": Noise("log", 0.0289, 0.95, 0.198, 0.47),
    "hip_excursion_mean": Noise("log", 0.0367, 0.92, 0.13, 0.69),
    "trunk_lean_mean": Noise("plain", 0.651, 0.97, 4.1, 0.61),
}
TAPPING = {
    "interval": Noise("log", 0.0862, 0.85),
    "amplitude": Noise("log", 0.25, 0.66),
    "speed": Noise("log", 0.218, 0.85),
    "amplitude_spread": Noise("log", 0.603, 0.00),
    "interruptions": Noise("root", 0.63, 0.17),
}
# Huang 2011: 72 people with Parkinson's, 14 days apart; the least detectable change, 29.8%, is 1.96 * sqrt(2) SDs.
_UP_AND_GO = Noise("log", 0.108, 0.80)
_RARE_EVENTS = Noise("root", 0.5)  # the square root of a Poisson count has this SD
_UNSTEADY = Noise("log", TAPPING["amplitude_spread"].repeat, 0.0, borrowed=True)
_UNSTEADY_ENDINGS = ("_cv", "_asymmetry", "_slope", "_onset")


def noise_of(exam: str, feature: Feature) -> Noise | None:
    """The measured figure, or else the nearest one, marked as borrowed. None where a percentage means nothing."""
    name = feature.name
    if name in GAIT and exam in ("gait", "stand-up-and-walk"):
        return replace(GAIT[name], borrowed=exam != "gait")
    if name == "total_time":
        return _UP_AND_GO
    if name == "freeze_count":
        return _RARE_EVENTS
    if name.endswith(("_slope", "_asymmetry")) or feature.unit in ("r", "0 to 2", "1 or 0"):
        return None
    if name.endswith(_UNSTEADY_ENDINGS):
        return _UNSTEADY
    if name == "interruption_count":
        nearest = "interruptions"
    elif feature.unit == "Hz" or name == "interval_mean":
        nearest = "interval"
    elif name.endswith("speed_mean"):
        nearest = "speed"
    else:
        nearest = "amplitude"  # the widest of those that repeat
    return replace(TAPPING[nearest], borrowed=exam != "finger-tapping")


def is_repeatable(exam: str, feature: Feature, is_turned: bool = False) -> bool:
    """Whether a change in a measure may be headlined."""
    if feature.unit == "count" and feature.name not in ("freeze_count", "interruption_count"):
        return False  # it grows with the length of the clip
    if noise := noise_of(exam, feature):
        return noise.repeats(is_turned)
    return not feature.name.endswith(_UNSTEADY_ENDINGS)
