"""What all exams of a repeated movement share: from one signal per side to cycles, features and warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.exam import HOANG, OWN, ZARRAT, Feature, Measure
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams.repetitive import checks
from neuroviz.exams.sheet import Sheet
from neuroviz.exams.slow_motion import check_partly_slowed
from neuroviz.signals import bouts, series
from neuroviz.signals.bouts import MIN_CYCLES, Candidates, active_cycles, cycle_starts
from neuroviz.signals.cycles import (
    CYCLE_MEASURES,
    MIN_DECREMENT_CYCLES,
    MIN_INTERVALS,
    Limb,
    decrement_onset,
    find_closures,
    find_tremor_cutoff,
    measure_cycles,
    usual_interval,
)
from neuroviz.signals.summaries import median

HYPOKINESIA, BRADYKINESIA, COMBINED = "Hypokinesia", "Bradykinesia", "Hypokinesia and bradykinesia"
SEQUENCE, HALTS, ASYMMETRY = "Sequence effect", "Hesitations and halts", "Asymmetry"

POSSIBLE_RATE_HZ = (0, 20)  # the fastest tappers reach about 7, and no tremor of a limb exceeds 18
FINE_RATE_HZ = 120  # samples a second or more, to place peaks between frames
COARSE_STEP_S = 1 / 24  # s between frames; with more, a fast rhythm has only three or four frames to a cycle
COARSE_DEGREE = 5  # of the spline there, which keeps the peaks that a cubic would cut
MIN_GLITCH_SDS = 5  # of the tracking noise; a smaller jump is no glitch
NOISE_RANGE_SDS = 7  # the peak-to-peak range of noise over a recording
JITTER_HALF_WINDOW_S = 0.4  # s on each side of a closure, in which the tracking is judged
MAX_JITTER_SHARE = 0.15  # of a closing's size; a larger median residual means that jitter made the closure
MIN_SEEN_SHARE = 0.5  # of the recording; a limb that was mostly unseen may have moved then, so its count is not 0
MAX_NOISE_RATIO = 10  # times the smallest movement, or about a full one; more noise could hide a whole exam

_CHECK_THE_EXAM = "Check the exam, the side and the trimming, and that the limb which moves is in the picture."
_NONE_FOUND = NoticeKind(
    "no-cycles",
    "doubtful",
    "No {noun}s were found.",
    _CHECK_THE_EXAM,
)
_NO_RHYTHM = NoticeKind(
    "no-rhythm",
    "doubtful",
    "Too few {noun}s were found ({count}) to tell them from stray movements.",
    _CHECK_THE_EXAM,
)
_MAY_BE_SWAY = NoticeKind(
    "may-be-sway",
    "note",
    "The {side} {limb} was not measured: its {noun}s, if any, are as small as a still {limb}'s sway beside the other.",
    "If it was meant to move, film one side after the other.",
)
DID_NOT_MOVE = NoticeKind(
    "did-not-move",
    "note",
    "The {side} {limb} did not move: it made no {noun}, and counts as 0.",
    "If it was not tested, that is no finding: choose the tested one under Side.",
)


@dataclass(frozen=True)
class Repetition:
    """The words and the scale of one repeated movement. It declares the features, and finds and measures the cycles.

    Parameters
    ----------
    signal
        The name of its trace.
    noun, limb
        What one movement is called, and what makes it: "tap" and "hand".
    unit
        That of the signal.
    span
        What the amplitude is: "the distance that the fingers close in a tap".
    least
        The smallest amplitude that is a movement at all, in `unit`.
    in_turn
        Whether the sides may take turns, so that each has its own active span.
    brisk
        Movements a second of a quick, healthy person. Under twice that many frames, no rhythm can be believed.
    crosstalk
        Whether one network places both limbs, as it does the knees, so that a still one sways with the other.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> from neuroviz.exams import get_exam, hand
    >>> from neuroviz.core.options import checked_options
    >>> from neuroviz.exams.repetitive.repetition import Repetition
    >>> from neuroviz.exams.sheet import Sheet
    >>> from neuroviz.signals.geometry import distance
    >>> taps = Repetition("distance", "tap", "hand", "palm lengths", "the distance that the fingers close", least=0.08)
    >>> sheet = Sheet(get_exam("finger-tapping"), checked_options({}, taps.settings))
    >>> recording = simulate.tapping(right=simulate.Rhythm(count=12)).recording()
    >>> gap = distance(*hand.joints(recording, "right", "thumb_tip", "index_finger_tip"))
    >>> cycles = taps.measure(recording.time, {"right": hand.in_palm_lengths(recording, "right", gap)}, sheet)
    >>> len(cycles["right"])
    12
    """

    signal: str
    noun: str
    limb: str
    unit: str
    span: str
    least: float
    in_turn: bool = True
    brisk: float = 5.0
    crosstalk: bool = False

    @property
    def event(self) -> str:
        """The name of its events, such as "taps"."""
        return f"{self.noun}s"

    @property
    def settings(self) -> tuple[Setting, ...]:
        """The options that `measure` reads, for `Exam.settings`."""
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
        """What each cycle has a value of, by name."""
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
        """The measures that are worth a chart, for `Exam.per_cycle`."""
        return tuple(self.measures[name] for name in ("amplitude", "interval", "speed"))

    def counts(self) -> list[Feature]:
        """Declares only how many movements there are, and how fast they come.

        Returns
        -------
        The count and the rate, which `measure` always enters.
        """
        noun = self.noun
        title = noun.capitalize()
        count = f"Number of {noun}s in the active span."
        rate = f"{title}s a second over the measured cycles."
        return [
            Feature(f"{noun}_count", f"{title}s", "count", BRADYKINESIA, count, OWN, sided=True, key=True),
            Feature(
                f"{noun}_rate",
                f"{title} rate",
                "Hz",
                BRADYKINESIA,
                rate,
                HOANG,
                sided=True,
                key=True,
                plausible=POSSIBLE_RATE_HZ,
            ),
        ]

    def features(self) -> list[Feature]:
        """The features of both tapping papers, which suit any repeated movement.

        Returns
        -------
        Their declarations, with those of `counts`, for `Exam.features`.
        """
        of = self.measures
        interruptions = "Number of intervals over twice the median (the factor is a setting)."
        onset = f"The {self.noun} from which the amplitude stays under 85% of that at the start."
        features = [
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
        ]
        for name in ("amplitude", "interval", "frequency", "max_speed", "max_acceleration"):
            key = "asymmetry" if name in ("amplitude", "interval") else ""
            features += of[name].features("std", HALTS, HOANG)
            features += of[name].features("asymmetry", ASYMMETRY, HOANG, key=key)
        return features

    def measure(self, time: np.ndarray, limbs: dict[str, Limb], sheet: Sheet) -> dict[str, pd.DataFrame]:
        """Finds the cycles, and enters them with their signals, events, features and notices.

        Parameters
        ----------
        time
            Each frame's, in seconds.
        limbs
            The signal of each side that was seen.
        sheet
            Its exam must declare `counts` or `features`, and have `settings`. This sets its clock.

        Returns
        -------
        Each measured side's table, with a row per cycle.
        """
        grid = sheet.signals["time"] = series.even_times(time, FINE_RATE_HZ)
        nothing = Candidates(np.array([]), np.array([]), np.zeros((0, 1)))
        candidates = dict.fromkeys(SIDES, nothing)
        smooth = {}
        for side, limb in limbs.items():
            smooth[side], candidates[side] = self._find_candidates(time, limb, side, sheet)
        active = {side: self._select_active(time, limbs.get(side), candidates, side) for side in SIDES}
        swaying = self._crosstalk_sides(active, sheet.options["least_amplitude"])
        active |= dict.fromkeys(swaying, nothing)
        closures = {side: each.times for side, each in active.items()}
        for side in SIDES:
            if side not in sheet.sides:
                sheet.events(f"{self.event}_{side}", [])
                continue
            own = active[side]
            if side in limbs:
                own, notices = checks.without_practice(grid, smooth[side], own, self._words(side))
                sheet.warn_all(notices)
            closures[side] = sheet.events(f"{self.event}_{side}", own.times)
            if len(closures[side]):
                sheet.decide(f"span_start_{side}", float(sheet.clock.to_file(closures[side][0])))
                sheet.decide(f"span_end_{side}", float(sheet.clock.to_file(closures[side][-1])))
            for start, end in checks.stray_movements(grid, candidates[side].times, own.times, closures[side]):
                sheet.leave_out(side, start, end, f"movement outside the {self.limb}'s active span")
        measured = {}
        for side in sheet.sides:
            if side not in limbs:
                sheet.explain(f"The {side} {self.limb} was not seen.", side)
                continue
            velocity = series.derivative(smooth[side], grid[1] - grid[0])
            sheet.signals[f"{self.signal}_{side}"] = smooth[side]
            sheet.signals[f"speed_{side}"] = velocity
            sheet.signals[f"acceleration_{side}"] = series.derivative(velocity, grid[1] - grid[0])
            starts = cycle_starts(closures[side], closures[OTHER_SIDE[side]])
            cycles = measure_cycles(grid, smooth[side], closures[side], starts)
            seen_by = np.cumsum(np.isfinite(smooth[side])) * (grid[1] - grid[0])
            cycles["seen"] = np.interp(closures[side], grid, seen_by) - np.interp(starts, grid, seen_by)
            cycles = sheet.without_dropped(cycles, side)
            seen_share = np.isfinite(smooth[side]).mean()
            if len(cycles) < MIN_CYCLES and seen_share < MIN_SEEN_SHARE:
                seconds = time[-1] - time[0]
                seen = f"{seen_share * seconds:.1f} s of {seconds:.1f}"
                sheet.explain(f"The {side} {self.limb} was seen for only {seen}.", side)
            elif cycles.empty and side in swaying:
                notice = _MAY_BE_SWAY(**self._words(side))
                sheet.explain(str(notice), side)
                sheet.warn(notice)
            elif cycles.empty and NOISE_RANGE_SDS * limbs[side].noise > MAX_NOISE_RATIO * self.least:
                sheet.explain(f"The {side} {self.limb} is tracked too noisily to tell whether it moved.", side)
            else:
                measured[side] = self._enter(cycles, side, sheet)
            gaps = sheet.leave_out_gaps(side, smooth[side], f"{self.limb} out of view")
            check_partly_slowed(smooth[side], sheet, side)
            sheet.warn_all(checks.check_cycles(time, limbs[side].place, cycles, gaps, self.brisk, self._words(side)))
            others = closures[OTHER_SIDE[side]]
            sheet.warn_all(
                self._check_count(time, limbs[side], grid, smooth[side], cycles, others, side, sheet.options)
            )
        most = max(map(len, measured.values()), default=0)
        if most < MIN_CYCLES:
            sheet.warn(_NO_RHYTHM(noun=self.noun, count=most) if most else _NONE_FOUND(noun=self.noun))
        for side, cycles in measured.items():
            if cycles.empty and sheet.has(f"{self.noun}_count_{side}"):
                sheet.warn(DID_NOT_MOVE(**self._words(side)))
        return measured

    def smoothed(self, time: np.ndarray, values: np.ndarray, sheet: Sheet, glitch: float, side: str = "") -> np.ndarray:
        """Cleans a further signal as `measure` cleans its own. Call `measure` first.

        Parameters
        ----------
        time, values
            The raw signal, frame by frame.
        sheet
            Gives the clock and the filter's cutoff.
        glitch
            A single frame that jumps by more than this, in the signal's unit, is dropped.
        side
            Whose signal it is. A frame in which the user placed one of that side's points is then never dropped.

        Returns
        -------
        The signal on the sheet's fine, even clock.
        """
        grid = sheet.signals["time"]
        step = series.frame_step(time)
        values = np.where(_find_glitches(time, values, glitch, side, sheet), np.nan, values)
        fine = series.resample(time, values, grid, degree=COARSE_DEGREE if step > COARSE_STEP_S else series.CUBIC)
        return series.low_pass(fine, grid[1] - grid[0], sheet.options["cutoff"])

    def _words(self, side: str) -> checks.NoticeWords:
        return checks.NoticeWords(side=side, limb=self.limb, noun=self.noun)

    def _find_candidates(self, time: np.ndarray, limb: Limb, side: str, sheet: Sheet) -> tuple[np.ndarray, Candidates]:
        grid = sheet.signals["time"]
        options = sheet.options
        glitch = max(self.least, MIN_GLITCH_SDS * limb.noise)
        if side in sheet.sides:
            for moment in time[_find_glitches(time, limb.values, glitch, side, sheet)]:
                sheet.leave_out(side, moment, moment, "tracking glitch of one frame")
        smooth = self.smoothed(time, limb.values, sheet, glitch, side)
        least = self._min_amplitude(time, limb, options)
        residual = np.abs(limb.values - np.interp(time, grid, smooth))
        cutoff = find_tremor_cutoff(grid, smooth, least, options["least_share"])
        if cutoff < options["cutoff"] and side in sheet.sides:
            smooth = series.low_pass(smooth, grid[1] - grid[0], cutoff)
            sheet.decide(f"cutoff_{side}", cutoff)
            sheet.warn(checks.TREMOR_FILTERED(cutoff=cutoff, **self._words(side)))
        times, sizes = find_closures(grid, smooth, least, options["least_share"])
        nearby = np.searchsorted(time, np.add.outer(times, (-JITTER_HALF_WINDOW_S, JITTER_HALF_WINDOW_S)))
        is_jitter = np.array([median(residual[a:b]) for a, b in nearby]) > MAX_JITTER_SHARE * sizes
        place = np.zeros((len(time), 1)) if limb.place is None else limb.place
        seen = np.isfinite(place).all(axis=1)
        places = np.column_stack([np.interp(times, time[seen], axis) for axis in place[seen].T])
        return smooth, Candidates(times, sizes, places)[~is_jitter]

    def _min_amplitude(self, time: np.ndarray, limb: Limb, options: Mapping[str, Any]) -> float:
        """The smallest movement that counts: as asked, or more where the noise would reach that."""
        left_by_filter = np.sqrt(min(1, 2 * options["cutoff"] * series.frame_step(time)))
        return max(options["least_amplitude"], NOISE_RANGE_SDS * limb.noise * left_by_filter)

    def _select_active(
        self, time: np.ndarray, limb: Limb | None, candidates: dict[str, Candidates], side: str
    ) -> Candidates:
        own = candidates[side]
        other = candidates[OTHER_SIDE[side]] if self.in_turn else own[:0]
        active = own[np.isin(own.times, active_cycles(own, other))]
        if limb is None:
            return active
        kept = checks.without_other_movements(time, active, limb.place, limb.posture)
        follows_other_movement = len(kept) and kept.times[0] > active.times[0]
        if follows_other_movement and bouts.is_false_start(kept.times, kept.sizes, self.least):
            return kept[1:]
        return kept

    def _crosstalk_sides(self, active: dict[str, Candidates], least: float) -> list[str]:
        """The sides whose cycles cannot be told from what the tracker carries over from the other side."""
        sides = SIDES if self.crosstalk else ()
        return [side for side in sides if bouts.may_be_crosstalk(active[side], active[OTHER_SIDE[side]], least)]

    def _check_count(
        self,
        time: np.ndarray,
        limb: Limb,
        grid: np.ndarray,
        smooth: np.ndarray,
        cycles: pd.DataFrame,
        others: np.ndarray,
        side: str,
        options: Mapping[str, Any],
    ) -> Iterator[Notice]:
        """`limb` is sampled at `time`, and `smooth` at `grid`. `others` are the other limb's closures."""
        words = self._words(side)
        yield from checks.check_pauses(cycles, words)
        if f"cutoff_{side}" not in options:
            least = max(options["least_amplitude"], NOISE_RANGE_SDS * limb.noise)
            yield from checks.check_small_cycles(time, limb.values, least, options["least_share"], cycles, words)
        place = series.resample(time, np.zeros((len(time), 1)) if limb.place is None else limb.place, grid)
        turn = np.min(others[others > cycles["end"].max()], initial=grid[-1])
        least = self._min_amplitude(time, limb, options)
        yield from checks.check_end(grid, smooth, place, least, cycles, turn, words)
        if least > options["least_amplitude"]:
            yield from checks.check_noise(grid, smooth, options["least_share"], cycles, words)

    def _enter(self, cycles: pd.DataFrame, side: str, sheet: Sheet) -> pd.DataFrame:
        intervals = cycles["interval"].dropna()
        usual = usual_interval(intervals.to_numpy())
        longest = sheet.options["interruption"] * usual
        # A gap leaves an interval unknown, but what was seen of it may be too long already.
        seen = cycles.pop("seen").where(cycles["interval"].isna())
        cycles["interruption"] = (cycles["interval"] > longest) | (seen > longest + usual)
        sheet.add_cycles(cycles, side)
        how_many = "too few" if len(cycles) else "no"
        sheet.explain(f"The {side} {self.limb} made {how_many} {self.noun}s to measure this.", side)
        sheet.put(f"{self.noun}_count_{side}", len(cycles))
        sheet.put(f"{self.noun}_rate_{side}", 1 / intervals.mean())
        for name in CYCLE_MEASURES:
            sheet.summarise(name, cycles[name], side)
        if f"decrement_onset_{side}" in sheet.exam.columns and len(intervals) >= MIN_INTERVALS:
            sheet.put(f"interruption_count_{side}", cycles["interruption"].sum())
            if cycles["amplitude"].count() >= MIN_DECREMENT_CYCLES:
                onset = decrement_onset(cycles["amplitude"].to_numpy())
                sheet.put(f"decrement_onset_{side}", onset, "The amplitude shows no lasting decrement.")
        return cycles


def _find_glitches(time: np.ndarray, values: np.ndarray, least: float, side: str, sheet: Sheet) -> np.ndarray:
    """Marks single-frame glitches, except where the user placed a point: a right frame among wrong ones jumps too."""
    parts = (*sheet.exam.needs, "foot_index")  # toe tapping measures the toes, though it can do without them
    is_placed = sheet.placed(time, *(f"{side}_{part}" for part in parts))
    return series.find_glitches(values, series.frame_step(time), least) & ~is_placed
