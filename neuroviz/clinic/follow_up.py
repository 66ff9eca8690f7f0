"""A verdict on each measure of a visit, from the first follow-up on."""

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

# --- How much each measure differs between repeats of people who did not change.
#
# The figures are the tables "change-noise-gait" and "change-noise-tapping" of docs/validation.md.

_GAIT_STUDIED, _TAPPING_STUDIED = "gait", "finger-tapping"  # the exams that were repeated; others borrow their figures
MIN_ICC = 0.5  # under this a measure repeats poorly (Koo and Li 2016)
MAX_TURNED = 3  # times the SD of repeats; a direction that adds more shows a tracker's bias, which no band covers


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
        depends_on_direction = self.turned_icc < MIN_ICC or self.turned > MAX_TURNED * self.repeat
        return not (self.icc < MIN_ICC or (is_turned and depends_on_direction))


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
    if name in GAIT and "heel_strikes" in exam_or_stand_in(exam, ()).events:
        return replace(GAIT[name], borrowed=exam != _GAIT_STUDIED)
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
    return replace(TAPPING[nearest], borrowed=exam != _TAPPING_STUDIED)


def is_repeatable(exam: str, feature: Feature, is_turned: bool = False) -> bool:
    """Whether a change in a measure may be headlined."""
    if feature.unit == "count" and feature.name not in ("freeze_count", "interruption_count"):
        return False  # it grows with the length of the clip
    if noise := noise_of(exam, feature):
        return noise.repeats(is_turned)
    return not feature.name.endswith(_UNSTEADY_ENDINGS)


# --- A verdict on each measure of a visit, from the first follow-up on.

REACH = float(stats.norm.ppf(0.975))  # SDs that hold 95%
MIN_CHANGE = 0.1  # of the baseline, for a headline; of some twenty measures, one leaves its band by chance
SIGNS = ("freeze_count", "tremor_present")  # their coming is a change, whatever the noise
NEW, GONE, STOPPED = "new", "no longer seen", "made no movement"
OWN, TYPICAL, BORROWED = "own repeats", "cycles and other people", "cycles and another measure"
_SCALES: dict[str, tuple[Callable, Callable]] = {
    "log": (np.log, np.exp),
    "root": (np.sqrt, lambda root: max(root, 0) ** 2),
    "plain": (float, float),
}
# The values of each cycle that a feature comes from, where its name does not say so.
_FROM_CYCLES = {"cadence": "step_time", "speed": "relative_step_length", "relative_speed": "relative_step_length"}


def judge(
    baseline: pd.DataFrame,
    visit: pd.DataFrame,
    features: list[str],
    cycles: Callable[[], Sequence[pd.DataFrame]],
    noise: Callable[[str, Feature], Noise | None] = noise_of,
) -> pd.DataFrame:
    """`against_baseline` for the one row of `visit`, with `percent`, `noise`, `repeatable` and `headline` too.

    `cycles` gives those of the baseline recordings. The visit's own are not used: a patient who has become irregular
    would widen the band that is to show it.
    """
    exam = visit["exam"].iloc[0]
    baseline = comparability.without_idle(baseline)
    found = against_baseline(baseline, visit.iloc[0], features)
    baseline = baseline[is_usable(baseline) & (baseline["exam"] == exam)]
    turned = _share_turned(baseline, visit)
    rows = []
    for row, (feature, side) in zip(found.to_dict("records"), declarations(features, visit), strict=True):
        earlier = baseline[row["feature"]].dropna().to_numpy(float)
        typical = noise(exam, feature)
        row["noise"] = OWN if np.isfinite(row["low"]) else ""
        if typical and row["noise"]:
            row |= _widened(row, turned * typical.turned, typical.scale)
        elif typical and len(earlier):
            row |= _typical_band(earlier, typical, _cycle_error(cycles(), feature, side), turned)
        row["verdict"] = _verdict(row)
        row["repeatable"] = is_repeatable(exam, feature, turned > 0)
        row["changed"] = row["verdict"] in ("higher", "lower")
        row["headline"] = row["changed"] and row["repeatable"] and abs(row["change"]) >= MIN_CHANGE * row["baseline"]
        if len(baseline) and (sign := _sign(row["feature"], row["value"], earlier, feature, side)):
            row |= {"verdict": sign, "changed": True, "headline": True}
        rows.append(row)
    table = pd.DataFrame(rows, columns=[*found.columns, "noise", "repeatable", "headline"])
    table["percent"] = 100 * table["change"] / table["baseline"].where(table["baseline"] > 0)
    # These bands allow for the other direction.
    return with_notes(table, [note for note in found.attrs["notes"] if note.code != OTHER_DIRECTION.code])


def _share_turned(baseline: pd.DataFrame, visit: pd.DataFrame) -> float:
    """The share of the baseline's walks that are not known to go the visit's way."""
    if "direction" not in visit or baseline.empty or visit["view"].isna().all():
        return 0.0
    return float(1 - baseline["direction"].isin(visit["direction"].dropna()).mean())


def _widened(row: dict, extra: float, scale: str) -> dict[str, float]:
    """The band of the patient's own repeats, with an SD that these have not seen."""
    if not extra:
        return {}
    if scale == "log":
        extra *= row["baseline"]
    reach = np.hypot(row["high"] - row["baseline"], REACH * extra)
    low = row["baseline"] - reach
    return {"low": max(low, 0) if row["low"] >= 0 else low, "high": row["baseline"] + reach}


def _typical_band(earlier: np.ndarray, noise: Noise, cycle_error: float, turned: float) -> dict[str, float | str]:
    """Where 95% of repeats would fall, if this patient scatters as other people do."""
    if noise.scale == "log" and earlier.mean() <= 0:
        return {}
    there, back = _SCALES[noise.scale]
    spread = np.hypot(noise.repeat, cycle_error) if noise.scale == "log" else noise.repeat
    reach = REACH * np.hypot(spread * np.sqrt(1 + 1 / len(earlier)), turned * noise.turned)
    middle = there(earlier.mean())
    return {"low": back(middle - reach), "high": back(middle + reach), "noise": BORROWED if noise.borrowed else TYPICAL}


def _cycle_error(cycles: Sequence[pd.DataFrame], feature: Feature, side: str) -> float:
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


def _sign(column: str, value: float, earlier: np.ndarray, feature: Feature, side: str) -> str:
    """What came or went, which no band may hide."""
    if column in comparability.movement_counts(side) and value == 0 and earlier.any():
        return STOPPED
    if feature.name not in SIGNS or not len(earlier):
        return ""
    if value > 0 and not earlier.any():
        return NEW
    return GONE if value == 0 and earlier.all() else ""
