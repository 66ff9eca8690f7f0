"""What all exams of a repeated movement share: from one signal per side to cycles, features and warnings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.exams.definition import HOANG, OWN, ZARRAT, Feature, Measure
from neuroviz.exams.options import Setting
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.signals import series
from neuroviz.signals.bouts import Candidates, active_cycles, cycle_starts
from neuroviz.signals.cycles import CYCLE_MEASURES, decrement_onset, find_closures, measure_cycles
from neuroviz.signals.summaries import median
from neuroviz.skeleton import OTHER_SIDE, SIDES

HYPOKINESIA, BRADYKINESIA, COMBINED = "Hypokinesia", "Bradykinesia", "Hypokinesia and bradykinesia"
SEQUENCE, HALTS, ASYMMETRY, STABILITY = "Sequence effect", "Hesitations and halts", "Asymmetry", "Stability"
FINE_RATE = 120  # signals are interpolated to at least this rate, to place peaks between frames
LEAST_FRAMES_PER_CYCLE = 5  # with fewer, a peak falls between two frames and reads too low
USABLE_FRAMES_PER_CYCLE = (
    2.5  # at 2, a rhythm cannot be told from a slower one (Nyquist); uneven cycles get there sooner
)
RELIABLE_CYCLES = 8  # the scale rates 10; a trend or a CV of fewer than this is mostly chance

_NONE_FOUND = NoticeKind(
    "no-cycles", "doubtful", "No {noun}s were found.", "Check the exam, the side and the trimming."
)
_OUT_OF_VIEW = NoticeKind(
    "out-of-view",
    "doubtful",
    "The {side} {limb} was out of view for {seconds:.1f} s during or next to its {noun}s. Any {noun}s in that time "
    "are not counted.",
    "Keep it in the picture throughout.",
)
_FEW_CYCLES = NoticeKind(
    "few-cycles",
    "note",
    "Too few {noun}s of the {side} {limb} ({count}) for reliable trends and variability.",
    "Record at least 10.",
)
_LOW_RATE = NoticeKind(
    "low-frame-rate",
    "doubtful",
    "The frame rate ({fps:.0f} a second) is too low for the rhythm of the {side} {limb} ({rate:.1f} {noun}s a second): "
    "amplitudes and speeds may be too small, and {noun}s missed.",
    "Film at 60 frames a second.",
)
_TOO_FEW_FRAMES = NoticeKind(
    "too-few-frames",
    "unusable",
    "The frame rate ({fps:.0f} a second) is too low to follow the {side} {limb}: a {noun} lasts only about two frames.",
    "Film at 60 frames a second.",
)


@dataclass(frozen=True)
class Limb:
    """One side's raw signal, frame by frame. It is low at the event (the closure, or the foot's landing)."""

    values: np.ndarray
    noise: float = 0.0  # the standard deviation of tracking noise
    # (frames, dimensions) in the signal's unit, to tell a raised limb from a resting one
    place: np.ndarray | None = None


@dataclass(frozen=True)
class Repetition:
    """The words and the scale of one repeated movement."""

    signal: str  # the name of its trace
    noun: str  # "tap"
    limb: str  # "hand"
    unit: str
    span: str  # what the amplitude is: "the distance that the fingers close in a tap"
    least: float  # the smallest amplitude that is a movement at all
    in_turn: bool = True  # whether the sides may take turns, so that each has its own active span

    @property
    def event(self) -> str:
        return f"{self.noun}s"

    @property
    def settings(self) -> tuple[Setting, ...]:
        noun = self.noun
        return (
            Setting(
                "least_amplitude", f"Smallest {noun}", f"In {self.unit}.", self.least, (self.least / 8, self.least * 10)
            ),
            Setting(
                "least_share", f"Smallest {noun} among large ones", "As a share of its neighbours.", 0.25, (0, 0.9)
            ),
            Setting("interruption", "Interruption", "An interval over this many times the median.", 2.0, (1.1, 5)),
            Setting("cutoff", "Smoothing", "The low-pass filter's limit in Hz.", 10.0, (2, 30)),
        )

    @property
    def measures(self) -> dict[str, Measure]:
        noun, unit = self.noun, self.unit
        rows = (
            ("amplitude", "Amplitude", unit, self.span),
            ("interval", "Interval", "s", f"the time from one {noun} to the next"),
            ("frequency", "Frequency", "Hz", "the reciprocal of each interval"),
            ("speed", "Cycle average speed", f"{unit}/s", "the mean speed within each cycle"),
            ("peak_speed", "Cycle peak speed", f"{unit}/s", "the 95th percentile of speed within each cycle"),
            ("max_speed", "Maximum speed", f"{unit}/s", "the highest speed within each cycle"),
            ("opening_speed", "Opening speed", f"{unit}/s", "the highest speed of opening or lifting in each cycle"),
            ("closing_speed", "Closing speed", f"{unit}/s", "the highest speed of closing or lowering in each cycle"),
            (
                "acceleration",
                "Cycle average acceleration",
                f"{unit}/s²",
                "the mean absolute acceleration of each cycle",
            ),
            ("max_acceleration", "Maximum acceleration", f"{unit}/s²", "the highest acceleration within each cycle"),
        )
        return {row[0]: Measure(*row, per=noun) for row in rows}

    @property
    def per_cycle(self) -> tuple[Measure, ...]:
        return tuple(self.measures[name] for name in ("amplitude", "interval", "speed"))

    def counts(self) -> list[Feature]:
        noun, title = self.noun, self.noun.capitalize()
        count, rate = f"Number of {noun}s in the active span.", f"{title}s a second over the measured cycles."
        return [
            Feature(f"{noun}_count", f"{title}s", "count", BRADYKINESIA, count, OWN, sided=True, key=True),
            Feature(f"{noun}_rate", f"{title} rate", "Hz", BRADYKINESIA, rate, HOANG, sided=True, key=True),
        ]

    def features(self) -> list[Feature]:
        """The features of both tapping papers, which suit any repeated movement."""
        of = self.measures
        interruptions = "Number of intervals over twice the median (the factor is a setting)."
        onset = f"The {self.noun} from which the amplitude stays under 85% of the first two."
        return [
            *of["amplitude"].features("mean max", HYPOKINESIA, ZARRAT, key="mean"),
            *of["amplitude"].features("median", HYPOKINESIA, HOANG),
            *self.counts(),
            *of["interval"].features("mean", BRADYKINESIA, ZARRAT, key="mean"),
            *of["interval"].features("median", BRADYKINESIA, HOANG),
            *of["frequency"].features("mean median", BRADYKINESIA, HOANG),
            *of["speed"].features("mean", COMBINED, ZARRAT, key="mean"),
            *of["peak_speed"].features("mean", COMBINED, ZARRAT),
            *of["max_speed"].features("mean median", COMBINED, HOANG),
            *of["opening_speed"].features("mean", COMBINED, key="mean"),
            *of["closing_speed"].features("mean", COMBINED, key="mean"),
            *of["acceleration"].features("mean", COMBINED, HOANG),
            *of["max_acceleration"].features("mean median", COMBINED, HOANG),
            *of["amplitude"].features("slope", SEQUENCE, ZARRAT, key="slope"),
            *of["interval"].features("slope", SEQUENCE, ZARRAT, key="slope"),
            *of["speed"].features("slope", SEQUENCE, ZARRAT),
            Feature("decrement_onset", "Decrement sets in at", self.noun, SEQUENCE, onset, sided=True, key=True),
            Feature("interruption_count", "Interruptions", "count", HALTS, interruptions, ZARRAT, sided=True, key=True),
            *of["interval"].features("max", HALTS),
            *(f for name in ("amplitude", "interval") for f in of[name].features("cv", HALTS, ZARRAT, key="cv")),
            *(f for name in ("speed", "peak_speed") for f in of[name].features("cv", HALTS, ZARRAT)),
            *(
                feature
                for name in ("amplitude", "interval", "frequency", "max_speed", "max_acceleration")
                for feature in (
                    *of[name].features("std", HALTS, HOANG),
                    *of[name].features(
                        "asymmetry", ASYMMETRY, HOANG, key="asymmetry" * (name in ("amplitude", "interval"))
                    ),
                )
            ),
        ]

    def measure(self, time: np.ndarray, limbs: dict[str, Limb], sheet: Sheet) -> dict[str, pd.DataFrame]:
        """Fills the sheet, and returns each measured side's cycles. `limbs` holds the sides that were seen."""
        grid = sheet.signals["time"] = series.even_times(time, FINE_RATE)
        smooth, candidates = {}, dict.fromkeys(SIDES, Candidates(np.array([]), np.array([]), np.zeros((0, 1))))
        for side, limb in limbs.items():
            smooth[side], candidates[side] = self._candidates(time, limb, side, sheet)
        active = {
            side: active_cycles(own, candidates[OTHER_SIDE[side]] if self.in_turn else own[:0])
            for side, own in candidates.items()
        }
        for side in SIDES:
            if side in sheet.sides:
                for stray in np.setdiff1d(candidates[side].times, active[side]):
                    sheet.leave_out(side, stray, stray, f"movement outside the {self.limb}'s active span")
                active[side] = sheet.events(f"{self.event}_{side}", active[side])
            else:
                sheet.events(f"{self.event}_{side}", [])
        measured = {}
        for side in sheet.sides:
            if side not in limbs:
                sheet.explain(f"The {side} {self.limb} was not seen.", side)
                continue
            velocity = series.derivative(smooth[side], grid[1] - grid[0])
            sheet.signals[f"{self.signal}_{side}"] = smooth[side]
            sheet.signals[f"speed_{side}"] = velocity
            sheet.signals[f"acceleration_{side}"] = series.derivative(velocity, grid[1] - grid[0])
            starts = cycle_starts(active[side], active[OTHER_SIDE[side]])
            cycles = sheet.without_dropped(measure_cycles(grid, smooth[side], active[side], starts), side)
            measured[side] = self._enter(cycles, side, sheet)
            self._check_quality(time, smooth[side], cycles, side, sheet)
        if not any(len(cycles) for cycles in measured.values()):
            sheet.warn(_NONE_FOUND(noun=self.noun))
        return measured

    def smoothed(self, time: np.ndarray, values: np.ndarray, sheet: Sheet, glitch: float) -> np.ndarray:
        """A raw signal on the sheet's fine, even clock, without its single-frame glitches over `glitch`."""
        grid, step = sheet.signals["time"], series.frame_step(time)
        values = np.where(series.find_glitches(values, step, glitch), np.nan, values)
        # The higher order keeps the peaks of a rhythm that has only three or four frames to a cycle.
        fine = series.resample(time, values, grid, degree=5 if step > 1 / 24 else 3)
        return series.low_pass(fine, grid[1] - grid[0], sheet.options["cutoff"])

    def _candidates(self, time: np.ndarray, limb: Limb, side: str, sheet: Sheet) -> tuple[np.ndarray, Candidates]:
        grid, step, options = sheet.signals["time"], series.frame_step(time), sheet.options
        glitch = max(self.least, 5 * limb.noise)
        if side in sheet.sides:
            for moment in time[series.find_glitches(limb.values, step, glitch)]:
                sheet.leave_out(side, moment, moment, "tracking glitch of one frame")
        smooth = self.smoothed(time, limb.values, sheet, glitch)
        # Noise spans about 7 standard deviations over a recording; the filter takes away part of it.
        least = max(options["least_amplitude"], 7 * limb.noise * np.sqrt(min(1, 2 * options["cutoff"] * step)))
        times, sizes = find_closures(grid, smooth, least, options["least_share"])
        rough = np.abs(limb.values - np.interp(time, grid, smooth))
        nearby = np.searchsorted(time, np.add.outer(times, (-0.4, 0.4)))
        is_jitter = np.array([median(rough[a:b]) for a, b in nearby]) > 0.15 * sizes
        place = np.zeros((len(time), 1)) if limb.place is None else limb.place
        seen = np.isfinite(place).all(axis=1)
        places = np.column_stack([np.interp(times, time[seen], axis) for axis in place[seen].T])
        return smooth, Candidates(times, sizes, places)[~is_jitter]

    def _enter(self, cycles: pd.DataFrame, side: str, sheet: Sheet) -> pd.DataFrame:
        intervals = cycles["interval"].dropna()
        cycles["interruption"] = cycles["interval"] > sheet.options["interruption"] * intervals.median()
        sheet.add_cycles(cycles, side)
        sheet.explain(
            f"The {side} {self.limb} made {'too few' if len(cycles) else 'no'} {self.noun}s to measure this.", side
        )
        sheet.put(f"{self.noun}_count_{side}", len(cycles))
        sheet.put(f"{self.noun}_rate_{side}", 1 / intervals.mean())
        for name in CYCLE_MEASURES:
            sheet.summarise(name, cycles[name], side)
        if f"decrement_onset_{side}" in sheet.exam.columns and len(intervals) >= 3:
            sheet.put(f"interruption_count_{side}", cycles["interruption"].sum())
            if cycles["amplitude"].count() >= 5:
                onset = decrement_onset(cycles["amplitude"].to_numpy())
                sheet.put(f"decrement_onset_{side}", onset, "The amplitude shows no lasting decrement.")
        return cycles

    def _check_quality(
        self, time: np.ndarray, smooth: np.ndarray, cycles: pd.DataFrame, side: str, sheet: Sheet
    ) -> None:
        words: dict[str, Any] = {"side": side, "limb": self.limb, "noun": self.noun}
        gaps = series.gaps(sheet.signals["time"], smooth)
        for start, end in gaps:
            sheet.leave_out(side, start, end, f"{self.limb} out of view")
        if cycles.empty:
            return
        interval = cycles["interval"].median()
        margin = 1.5 * np.nan_to_num(interval)
        first, last = cycles["end"].iloc[0] - margin, cycles["end"].iloc[-1] + margin
        during = [(start, end) for start, end in gaps if end > first and start < last]
        seconds = sum(end - start for start, end in during)
        if seconds > series.LONGEST_BRIDGE:
            sheet.warn(_OUT_OF_VIEW(start=during[0][0], end=during[-1][1], seconds=seconds, **words))
        if len(cycles) < RELIABLE_CYCLES:
            sheet.warn(_FEW_CYCLES(count=len(cycles), **words))
        step = series.frame_step(time)
        if interval / step < USABLE_FRAMES_PER_CYCLE:
            sheet.warn(_TOO_FEW_FRAMES(fps=1 / step, **words))
        elif interval / step < LEAST_FRAMES_PER_CYCLE - 0.05:
            sheet.warn(_LOW_RATE(fps=1 / step, rate=1 / interval, **words))
