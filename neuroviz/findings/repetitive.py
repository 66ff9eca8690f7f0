"""The signs of repetitive movements: slowness, small amplitude, decrement, halts and asymmetry."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from neuroviz.core.result import Result
from neuroviz.core.rule import Observed, Rule, Wording
from neuroviz.core.skeleton import OTHER_SIDE
from neuroviz.findings._values import count_in_words, cycle_values, has_value, time_span, value_of
from neuroviz.signals.cycles import decrement_onset

MIN_END_CYCLES = 3  # at each end, so that one odd cycle does not move their median
END_SHARE = 0.25  # of the cycles at each end, where that is more
MIN_FALL_SE = 4  # standard errors that a fitted fall must reach; chance seldom does, even in ten cycles
MIN_COMPARED_CYCLES = 3  # fewer may be the stray movements of a side that was not tested
_STILL = "did not move (not tested, or could not)"
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


@dataclass(frozen=True)
class MovementLimits:
    """The words and the limits of one repeated movement, from which its rules are made."""

    noun: str
    limb: str
    unit: str
    min_rate_hz: float
    min_amplitude: float  # in `unit`
    why_small: str
    together: bool = False  # whether both sides are asked to move at once
    why_slow: str = "Our own: about 60% of a brisk pace. No published range was found for this task on video."

    @property
    def wording(self) -> Wording:
        return Wording(self.limb, self._lead)

    def _lead(self, result: Result, side: str) -> str:
        if not side or not has_value(result, f"{self.noun}_count", side):
            return ""
        if self._count(result, side) == 0:
            return _STILL
        if has_value(result, f"{self.noun}_rate", side):
            return f"{value_of(result, f'{self.noun}_rate', side):.1f} {self.noun}s a second"
        return count_in_words(self._count(result, side), self.noun)

    def _count(self, result: Result, side: str) -> float:
        return value_of(result, f"{self.noun}_count", side)

    def pace_and_size(self, min_count: int = 5) -> tuple[Rule, ...]:
        """The rules that need only the count, the rate and the amplitude."""
        noun = self.noun
        count, rate = f"{noun}_count", f"{noun}_rate"
        return (
            Rule(
                "no-movement",
                (count,),
                "under",
                1,
                "count",
                _STILL,
                "A still side beside one that moves in its turn was probably not tested: that is said, and is no sign.",
                topic="movement",
                observe=self._stillness,
                measures="the count, where this side had to move",
            ),
            Rule(
                "slowness",
                (rate,),
                "under",
                self.min_rate_hz,
                "Hz",
                f"slow, at {{value:.1f}} {noun}s a second",
                self.why_slow,
                topic="speed",
                joins=True,
            ),
            Rule(
                "asymmetry",
                (rate,),
                "over",
                0.25,
                "share",
                "{value:.0%} slower than the {other}",
                "Our own: well beyond the tenth or so by which a dominant side leads.",
                observe=partial(self._shortfall, rate),
                measures="the shortfall against the other side",
                compares=True,
                joins=True,
            ),
            Rule(
                "few-movements",
                (count,),
                "under",
                min_count,
                "count",
                "only {count} in all",
                "Our own: half or less of what the exam asks for.",
                topic="movement",
                observe=self._few,
                measures="the count, if not 0",
            ),
            Rule(
                "small-amplitude",
                ("amplitude_mean",),
                "under",
                self.min_amplitude,
                self.unit,
                f"small {noun}s, of {{value:.2g}} {self.unit}",
                f"Our own: {self.why_small}.",
                topic="amplitude",
            ),
            Rule(
                "asymmetry",
                ("amplitude_mean",),
                "over",
                0.35,
                "share",
                f"{noun}s are {{value:.0%}} smaller than on the {{other}}",
                "Our own: wider than for the rate, since each side's angle to the camera changes its size.",
                observe=partial(self._shortfall, "amplitude_mean"),
                measures="the shortfall against the other side",
                compares=True,
            ),
        )

    def rules(self) -> tuple[Rule, ...]:
        """Every rule, for an exam with the features of `Repetition.features`."""
        ends = (
            "from the first quarter of the cycles to the last (medians of three or more), or from the first cycle to "
            f"the last along a line or a step, where that is more and over {MIN_FALL_SE} standard errors"
        )
        return (
            *self.pace_and_size(),
            Rule(
                "decrement",
                ("amplitude_slope", "decrement_onset"),
                "over",
                0.25,
                "share",
                "amplitude falls by {value:.0%}{onset}",
                "Our own: a quarter is plain to the eye, and more than tiring takes in 15 s.",
                observe=self._decrement,
                measures=f"the fall in amplitude {ends}",
            ),
            Rule(
                "slowing",
                ("interval_slope",),
                "over",
                0.25,
                "share",
                "the rate falls by {value:.0%} towards the end",
                "As for the decrement.",
                observe=_slowing,
                measures=f"the fall in rate {ends}, without halts",
            ),
            Rule(
                "halts",
                ("interruption_count", "interval_max"),
                "over",
                0,
                "count",
                "{halts}{longest}",
                "Zarrat Ehsan 2025 counts an interval over twice the median as an interruption.",
                observe=_halts,
            ),
            Rule(
                "irregular-rhythm",
                ("interval_cv",),
                "over",
                0.25,
                "ratio",
                "the rhythm is irregular: intervals vary by {value:.0%}",
                "Our own: about twice what a steady rhythm shows at 30 frames a second.",
                topic="rhythm",
                observe=_irregularity,
                measures="the intervals' CV, where there is no halt",
            ),
        )

    def _stillness(self, result: Result, side: str) -> Observed | None:
        is_alone = not self._count(result, OTHER_SIDE[side]) > 0
        return Observed(self._count(result, side)) if self.together or is_alone else None

    def _few(self, result: Result, side: str) -> Observed | None:
        count = self._count(result, side)
        return Observed(count, words={"count": count_in_words(count, self.noun)}) if count > 0 else None

    def _shortfall(self, name: str, result: Result, side: str) -> Observed | None:
        other = value_of(result, name, OTHER_SIDE[side])
        if not (
            other > 0 and self._count(result, OTHER_SIDE[side]) >= MIN_COMPARED_CYCLES and has_value(result, name, side)
        ):
            return None
        return Observed(1 - value_of(result, name, side) / other)

    def _decrement(self, result: Result, side: str) -> Observed:
        cycles = cycle_values(result, "amplitude", side)
        if cycles.empty:
            return Observed(self._fall_by_slope(result, side), words={"onset": ""})
        fall = _relative_fall(cycles["value"].to_numpy())
        onset = value_of(result, "decrement_onset", side)
        if math.isnan(onset):
            return Observed(fall, words={"onset": " towards the end"})
        number = int(onset)
        later = result.cycles[result.cycles["side"] == side].iloc[number - 1 :]
        which = f"the {_ORDINALS[number - 1]} {self.noun}" if number <= len(_ORDINALS) else f"{self.noun} {number}"
        return Observed(fall, time_span(later), {"onset": f" from {which}"})

    def _fall_by_slope(self, result: Result, side: str) -> float:
        """Estimates the decrement from the amplitude's slope, for a result that was stored without its cycles."""
        count = self._count(result, side)
        lost = -value_of(result, "amplitude_slope", side) * count * (1 - END_SHARE)
        first = value_of(result, "amplitude_mean", side) + lost / 2
        return min(lost / first, 1) if first > 0 and count >= 2 * MIN_END_CYCLES else math.nan


def _relative_fall(values: np.ndarray) -> float:
    """The fall from the first cycles to the last, as a share of the first.

    The medians of the two ends resist outliers, but miss a quarter of a steady fall, and all of a drop after the
    second cycle. A fitted fall includes those, so it is used where it is larger and significant.
    """
    if len(values) < 2 * MIN_END_CYCLES:
        return math.nan
    count = max(MIN_END_CYCLES, int(END_SHARE * len(values)))
    by_medians = 1 - np.median(values[-count:]) / np.median(values[:count])
    return float(np.fmax(by_medians, _fitted_fall(values)))


def _fitted_fall(values: np.ndarray) -> float:
    """The fall of a line, or of a step at the decrement's onset, whichever fits better. NaN if not significant."""
    shapes = [np.linspace(0, 1, len(values))]
    if math.isfinite(onset := decrement_onset(values)):
        shapes.append(np.where(np.arange(1, len(values) + 1) < onset, 0.0, 1.0))
    _, first, lost, error = min(_fit(values, shape) for shape in shapes)
    return min(lost / first, 1) if lost > MIN_FALL_SE * error else math.nan


def _fit(values: np.ndarray, shape: np.ndarray) -> tuple[float, float, float, float]:
    """The residuals' SD, the value at the start, and the loss with its standard error. `shape` runs from 0 to 1."""
    change, first = np.polyfit(shape, values, 1)
    scatter = np.std(values - first - change * shape, ddof=2)
    return float(scatter), first, -change, float(scatter / np.linalg.norm(shape - shape.mean()))


def halted_cycles(result: Result, side: str) -> pd.DataFrame:
    """The cycles that hold a halt, with their `number` from 1. One that runs into a gap has no `interval`."""
    cycles = result.cycles.reindex(columns=["side", "start", "end", "interval", "interruption"])
    own = cycles[cycles["side"] == side]
    own = own.assign(number=np.arange(1, len(own) + 1))
    return own[own["interruption"].eq(True)]


def _slowing(result: Result, side: str) -> Observed:
    steady = cycle_values(result, "interval", side).drop(halted_cycles(result, side).index, errors="ignore")
    return Observed(_relative_fall(1 / steady["value"].to_numpy()))


def _halts(result: Result, side: str) -> Observed:
    count = value_of(result, "interruption_count", side)
    if not count > 0:
        return Observed(count)
    halts = halted_cycles(result, side)
    longest = ""
    if halts["interval"].notna().all():  # one of unknown length may be the longest
        seconds = value_of(result, "interval_max", side)
        longest = f", the longest {seconds:.1f} s" if count > 1 else f" of {seconds:.1f} s"
        halts = halts.nlargest(1, "interval")
    return Observed(count, time_span(halts), {"halts": count_in_words(count, "halt"), "longest": longest})


def _irregularity(result: Result, side: str) -> Observed | None:
    if value_of(result, "interruption_count", side) > 0:
        return None
    is_enough = has_value(result, "interruption_count", side)
    return Observed(value_of(result, "interval_cv", side) if is_enough else math.nan)


FINGER_TAPS = MovementLimits("tap", "hand", "palm lengths", 2.0, 0.5, "under half of a wide opening")
FISTS = MovementLimits("movement", "hand", "palm lengths", 1.2, 0.5, "under half of the way from open to a fist")
TURNS = MovementLimits("movement", "hand", "degrees", 1.0, 70, "under half of a full turn of the forearm")
TOE_TAPS = MovementLimits(
    "tap", "foot", "shank lengths", 1.5, 0.06, "about 2.5 cm, under half of a full lift of the toes"
)
STOMPS = MovementLimits("stomp", "leg", "shank lengths", 1.4, 0.12, "about 5 cm, under half of a brisk lift")
ROLLS = MovementLimits("roll", "arm", "forearm lengths", 1.1, 0.2, "about 5 cm, less than clears the other arm", True)
REACHES = replace(
    MovementLimits("movement", "hand", "forearm lengths", 0.25, 0.5, "the hand is hardly raised", together=True),
    why_slow="Our own: no speed is asked for, so only 4 s or more to a movement counts.",
)
REACH_RULES = (
    *REACHES.pace_and_size(min_count=3),
    Rule(
        "rough-path",
        ("path_smoothness_mean",),
        "over",
        1.15,
        "ratio",
        "the finger's path is rough, {value:.2f} times as long as a smooth one",
        "Our own: tracking noise of 5 mm alone adds up to a tenth.",
        topic="smoothness",
    ),
)
