"""Judges whether each measure has changed by more than its test-retest noise, even with one earlier recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.baseline import OTHER_DIRECTION, against_baseline
from neuroviz.cohort.columns import declarations
from neuroviz.cohort.comparable import is_usable, with_notes
from neuroviz.core import comparability
from neuroviz.core.exam import Feature
from neuroviz.core.result import exam_or_stand_in

Z_95 = float(stats.norm.ppf(0.975))
MIN_CHANGE_SHARE = 0.1  # of the baseline, for a headline; of some twenty measures, one leaves its band by chance
SIGN_FEATURES = ("freeze_count", "tremor_present")  # one that appears is a change, whatever the noise
NEW, GONE, STOPPED = "new", "no longer seen", "made no movement"
OWN_NOISE, TYPICAL_NOISE, BORROWED_NOISE = "own repeats", "cycles and other people", "cycles and another measure"
_SCALES: dict[str, tuple[Callable, Callable]] = {
    "log": (np.log, np.exp),
    "root": (np.sqrt, lambda root: max(root, 0) ** 2),
    "plain": (float, float),
}
# The values of each cycle that a feature comes from, where its name does not say so.
_FROM_CYCLES = {"cadence": "step_time", "speed": "relative_step_length", "relative_speed": "relative_step_length"}
MIN_ICC = 0.5  # under this a measure repeats poorly (Koo and Li 2016)
MAX_DIRECTION_SDS = 3  # if a walk's direction adds more than this many repeat SDs, it is the tracker's bias


@dataclass(frozen=True)
class Noise:
    """The test-retest noise of one measure, on the scale on which it does not depend on the measure's size."""

    scale: str  # "log", "root" or "plain"
    repeat_sd: float  # of one person's repeats
    icc: float = np.nan
    direction_sd: float = 0.0  # RMS of what a walk in the other direction adds to a difference
    both_ways_icc: float = np.nan
    borrowed: bool = False

    def is_repeatable(self, is_reversed: bool) -> bool:
        """Whether a change in the measure may be a headline. An unknown ICC counts as repeatable."""
        depends_on_direction = self.both_ways_icc < MIN_ICC or self.direction_sd > MAX_DIRECTION_SDS * self.repeat_sd
        return not (self.icc < MIN_ICC or (is_reversed and depends_on_direction))


# From the tables "change-noise-gait" and "change-noise-tapping" of docs/validation.md. Other exams borrow them.
GAIT_NOISE = {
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
_TAPPING_NOISE = {
    "interval": Noise("log", 0.0862, 0.85),
    "amplitude": Noise("log", 0.25, 0.66),
    "speed": Noise("log", 0.218, 0.85),
    "amplitude_spread": Noise("log", 0.603, 0.00),
    "interruptions": Noise("root", 0.63, 0.17),
}
# Huang 2011: 72 people with Parkinson's, 14 days apart; the least detectable change, 29.8%, is 1.96 * sqrt(2) SDs.
_UP_AND_GO_NOISE = Noise("log", 0.108, 0.80)
_COUNT_NOISE = Noise("root", 0.5)  # the square root of a Poisson count has this SD
_UNRELIABLE_NOISE = Noise("log", _TAPPING_NOISE["amplitude_spread"].repeat_sd, 0.0, borrowed=True)
_UNRELIABLE_SUFFIXES = ("_cv", "_asymmetry", "_slope", "_onset")


def typical_noise(exam: str, feature: Feature) -> Noise | None:
    """The noise measured in other people, or else that of the nearest measure. None if a ratio means nothing."""
    name = feature.name
    if name in GAIT_NOISE and "heel_strikes" in exam_or_stand_in(exam, ()).events:
        return replace(GAIT_NOISE[name], borrowed=exam != "gait")
    if name == "total_time":
        return _UP_AND_GO_NOISE
    if name == "freeze_count":
        return _COUNT_NOISE
    if name.endswith(("_slope", "_asymmetry")) or feature.unit in ("r", "0 to 2", "1 or 0"):
        return None
    if name.endswith(_UNRELIABLE_SUFFIXES):
        return _UNRELIABLE_NOISE
    if name == "interruption_count":
        nearest = "interruptions"
    elif feature.unit == "Hz" or name == "interval_mean":
        nearest = "interval"
    elif name.endswith("speed_mean"):
        nearest = "speed"
    else:
        nearest = "amplitude"  # the noisiest of the repeatable measures
    return replace(_TAPPING_NOISE[nearest], borrowed=exam != "finger-tapping")


def _is_repeatable(exam: str, feature: Feature, is_reversed: bool) -> bool:
    if feature.unit == "count" and feature.name not in ("freeze_count", "interruption_count"):
        return False  # it grows with the length of the clip
    if noise := typical_noise(exam, feature):
        return noise.is_repeatable(is_reversed)
    return not feature.name.endswith(_UNRELIABLE_SUFFIXES)


def judge_change(
    baseline: pd.DataFrame,
    visit: pd.DataFrame,
    features: list[str],
    cycles: Callable[[], Sequence[pd.DataFrame]],
    noise: Callable[[str, Feature], Noise | None] = typical_noise,
) -> pd.DataFrame:
    """`against_baseline` for the one row of `visit`, with `percent`, `noise`, `repeatable` and `headline` too.

    `cycles` returns the baseline recordings' cycles. The visit's own are not used: a patient who has become irregular
    would widen the noise band, and so hide the change.
    """
    exam = visit["exam"].iloc[0]
    baseline = comparability.without_idle(baseline)
    found = against_baseline(baseline, visit.iloc[0], features)
    baseline = baseline[is_usable(baseline) & (baseline["exam"] == exam)]
    reversed_share = _reversed_share(baseline, visit)
    rows = []
    for row, (feature, side) in zip(found.to_dict("records"), declarations(features, visit), strict=True):
        earlier = baseline[row["feature"]].dropna().to_numpy(float)
        typical = noise(exam, feature)
        row["noise"] = OWN_NOISE if np.isfinite(row["low"]) else ""
        if typical and row["noise"]:
            row |= _widened_band(row, reversed_share * typical.direction_sd, typical.scale)
        elif typical and len(earlier):
            row |= _typical_band(earlier, typical, _relative_sem(cycles(), feature, side), reversed_share)
        row["verdict"] = _verdict(row)
        row["repeatable"] = _is_repeatable(exam, feature, reversed_share > 0)
        row["changed"] = row["verdict"] in ("higher", "lower")
        row["headline"] = (
            row["changed"] and row["repeatable"] and abs(row["change"]) >= MIN_CHANGE_SHARE * row["baseline"]
        )
        if len(baseline) and (sign := _sign_change(row["feature"], row["value"], earlier, feature, side)):
            row |= {"verdict": sign, "changed": True, "headline": True}
        rows.append(row)
    table = pd.DataFrame(rows, columns=[*found.columns, "noise", "repeatable", "headline"])
    table["percent"] = 100 * table["change"] / table["baseline"].where(table["baseline"] > 0)
    # The bands were widened for walks in the other direction, so that notice no longer applies.
    return with_notes(table, [note for note in found.attrs["notes"] if note.code != OTHER_DIRECTION.code])


def _reversed_share(baseline: pd.DataFrame, visit: pd.DataFrame) -> float:
    """The share of the baseline's walks whose direction differs from the visit's, or is unknown."""
    if "direction" not in visit or baseline.empty or visit["view"].isna().all():
        return 0.0
    return float(1 - baseline["direction"].isin(visit["direction"].dropna()).mean())


def _widened_band(row: dict, extra: float, scale: str) -> dict[str, float]:
    """Adds the SD `extra` to the band from the patient's own repeats."""
    if not extra:
        return {}
    if scale == "log":
        extra *= row["baseline"]
    half_width = np.hypot(row["high"] - row["baseline"], Z_95 * extra)
    low = row["baseline"] - half_width
    return {"low": max(low, 0) if row["low"] >= 0 else low, "high": row["baseline"] + half_width}


def _typical_band(
    earlier: np.ndarray, noise: Noise, cycle_error: float, reversed_share: float
) -> dict[str, float | str]:
    """Where 95% of repeats would fall, if this patient scatters as other people do."""
    if noise.scale == "log" and earlier.mean() <= 0:
        return {}
    transform, inverse = _SCALES[noise.scale]
    spread = np.hypot(noise.repeat_sd, cycle_error) if noise.scale == "log" else noise.repeat_sd
    half_width = Z_95 * np.hypot(spread * np.sqrt(1 + 1 / len(earlier)), reversed_share * noise.direction_sd)
    middle = transform(earlier.mean())
    return {
        "low": inverse(middle - half_width),
        "high": inverse(middle + half_width),
        "noise": BORROWED_NOISE if noise.borrowed else TYPICAL_NOISE,
    }


def _relative_sem(cycles: Sequence[pd.DataFrame], feature: Feature, side: str) -> float:
    """The standard error of a mean over cycles, as a share of it; 0 for a feature that is no such mean."""
    name = _FROM_CYCLES.get(feature.name, feature.name.removesuffix("_mean"))
    if feature.name.endswith("_rate"):
        name = "interval"
    squares = []
    for table in cycles:
        if name not in table:
            continue
        values = table.loc[table["side"] == side, name] if side else table[name]
        if values.count() > 1 and values.median() > 0:
            # One halt must not hide a later slowing, so the scatter is taken robustly.
            scatter = stats.median_abs_deviation(values.dropna(), scale="normal") / values.median()
            squares.append(scatter**2 / values.count())
    return float(np.sqrt(np.mean(squares))) if squares else 0.0


def _verdict(row: dict) -> str:
    if np.isnan(row["value"]):
        return "not measured"
    if not row["recordings"]:
        return "no baseline"
    if np.isnan(row["low"]):
        return "no noise estimate"
    if row["value"] > row["high"]:
        return "higher"
    return "lower" if row["value"] < row["low"] else "within noise"


def _sign_change(column: str, value: float, earlier: np.ndarray, feature: Feature, side: str) -> str:
    """NEW or GONE for a sign, STOPPED for a side that no longer moves, or else "". It overrides the noise band."""
    if column in comparability.movement_counts(side) and value == 0 and earlier.any():
        return STOPPED
    if feature.name not in SIGN_FEATURES or not len(earlier):
        return ""
    if value > 0 and not earlier.any():
        return NEW
    return GONE if value == 0 and earlier.all() else ""
