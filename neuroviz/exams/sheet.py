"""The sheet that an exam fills in, and that becomes its Result."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neuroviz.core.clock import FileClock
from neuroviz.core.corrections import checked, corrected_events, corrected_times
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Exam
from neuroviz.core.notices import CLOCK_BREAK, FROZEN_FRAMES, Notice, NoticeKind, as_notice, to_records
from neuroviz.core.options import as_options, slowdown
from neuroviz.core.recording import Recording
from neuroviz.core.result import Decision, Result
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import moved_points
from neuroviz.signals import series
from neuroviz.signals.summaries import STATISTICS, asymmetry, summarise

_CLOCK_COLUMNS = ["time", "start", "end", "peak_time"]
_IMPOSSIBLE = NoticeKind(
    "impossible-value",
    "doubtful",
    "{feature} came out as {value:.3g} {unit}, which is physically impossible.",
    "Check the tracking, the scale and the frame rate.",
)
SPAN_MARGIN_S = 1.0  # before the first cycle and after the last, in which there could have been another


class Sheet:
    """What an exam's `measure` fills in. It works in real seconds; the sheet converts for a slow-motion file.

    Set `signals["time"]` first, and then a column in `signals` for each of the exam's traces. `sides` are those that
    were asked for, and `options` has the value of each option and setting. A feature that is not entered is missing.

    Parameters
    ----------
    exam
        Its declaration.
    options
        The checked options.
    corrections
        As for `analyze`.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> from neuroviz.exams import get_exam
    >>> from neuroviz.core.options import Options
    >>> from neuroviz.exams.sheet import Sheet
    >>> sheet = Sheet(get_exam("gait"), Options())
    >>> sheet.put("cadence", 108)
    >>> sheet.explain("It was not measured.")
    >>> result = sheet.result(simulate.walking().recording())
    >>> result.features["cadence"], result.missing["speed"]
    (108.0, 'It was not measured.')
    """

    def __init__(self, exam: Exam, options: Mapping[str, Any], corrections: Mapping[str, Any] | None = None) -> None:
        self.exam = exam
        self._asked = as_options(options)
        self._decisions: dict[str, Decision] = {}
        # Exams written for version 0.1 note a decision by assigning to this.
        self.options: MutableMapping[str, Any] = ChainMap(self._decisions, dict(self._asked))
        self.slowdown = slowdown(options)
        self.sides: tuple[str, ...] = SIDES if self._asked.side == "both" else (self._asked.side,)
        self.people: dict[int, Recording] = {}  # everyone in the recording, by number and in real seconds
        self.signals: dict[str, np.ndarray] = {}
        self.cycles: list[pd.DataFrame] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self._corrections = checked(corrections)
        self._tracked: Recording | None = None  # the patient before any point was moved
        self._placed: dict[str, np.ndarray] = {}  # for each point that was moved, the real times of those frames
        self._values: dict[str, float] = {}
        self._reasons: dict[str, str] = {}
        self._impossible: dict[str, Notice] = {}
        self._lacks: list[tuple[str, str, str]] = []  # the need, the reason and the side
        self._means: dict[str, dict[str, float]] = {}
        self._events: dict[str, np.ndarray] = {}
        self._left_out: list[tuple[str, float, float, str]] = []
        self._notices: list[Notice] = []
        self._default_reasons = {
            side: f"Only the {self._asked.side} side was asked for." for side in SIDES if side not in self.sides
        }

    @property
    def clock(self) -> FileClock:
        """For a time that the user reads in a notice's words or a decision. The sheet converts all others."""
        return FileClock(self.slowdown)

    def with_moved_points(self, recording: Recording) -> Recording:
        """Puts the points that the user moved in their places. `analyze` calls this, before the exam measures.

        Parameters
        ----------
        recording
            The patient's keypoints, trimmed and on the file's own clock.

        Returns
        -------
        The keypoints to measure.
        """
        if "moved" not in self._corrections:
            return recording
        trim = self._asked.start, self._asked.end
        moved_points.check(recording, self._corrections, *trim)
        corrected, is_placed, notices = moved_points.apply(recording, self._corrections, *trim)
        real_time = self.clock.to_real(recording.time)
        self._tracked = recording
        self._placed = {name: real_time[is_placed[:, joint]] for joint, name in enumerate(recording.names)}
        if (person := self.options.get("person")) in self.people:
            self.people[person] = replace(self.people[person], points=corrected.points)
        self.warn_all(notices)
        return corrected

    def placed(self, time: np.ndarray, *names: str) -> np.ndarray:
        """Finds the frames in which the user put a point in its place. No rule should drop those as a tracker's fault.

        Parameters
        ----------
        time
            That of each frame.
        names
            Keypoints, such as "left_wrist".

        Returns
        -------
        For each frame, whether any of them was moved in it.
        """
        return np.isin(time, [moment for name in names for moment in self._placed.get(name, ())])

    def put(self, name: str, value: float, otherwise: str = "") -> None:
        """Enters a feature.

        Parameters
        ----------
        name
            Its full name, such as "tap_count_left".
        value
            NaN leaves it missing, and so does a value outside the feature's plausible range.
        otherwise
            The reason to give for NaN.
        """
        if name not in self.exam.columns:
            raise KeyError(f"{self.exam.name} does not declare the feature {name}")
        feature, side = self.exam.columns[name]
        lowest, highest = feature.plausible
        if not np.isfinite(value):
            if otherwise:
                self._reasons[name] = otherwise
        elif lowest <= value <= highest:
            self._values[name] = float(value)
        else:
            self._impossible[name] = _IMPOSSIBLE(side=side, feature=feature.title(side), value=value, unit=feature.unit)
            self.withhold(name, str(self._impossible[name]))

    def lacks(self, need: str, reason: str, side: str = "") -> None:
        """States what the recording lacks. Every feature that needs it is missing, whenever it is entered.

        Parameters
        ----------
        need
            As in the features' `needs`.
        reason
            A sentence. Where a feature lacks several things, the last that was stated gives its reason.
        side
            "left" or "right" if only that side lacks it. A feature without a side needs it on both.
        """
        declared = {each for feature in self.exam.features for each in feature.all_needs}
        if need not in declared and (alike := get_close_matches(need, declared, 1, cutoff=0.85)):
            raise KeyError(f"No feature of {self.exam.name} needs {need!r}; did you mean {alike[0]!r}?")
        self._lacks.append((need, reason, side))

    def withhold(self, name: str, reason: str) -> None:
        """Takes back one feature. For what a recording cannot support, see `lacks`.

        Parameters
        ----------
        name
            Its full name.
        reason
            Why it is missing.
        """
        self._values.pop(name, None)
        self._reasons[name] = reason

    def has(self, name: str) -> bool:
        """Whether a feature was entered with a value.

        Parameters
        ----------
        name
            Its full name.

        Returns
        -------
        False for one that is missing so far.
        """
        return name in self._values and not self._why_unsupported(name)

    def summarise(self, measure: str, values: ArrayLike, side: str = "", otherwise: str = "", only: str = "") -> None:
        """Enters every statistic of a measure that the exam declares, and its asymmetry once both sides are in.

        Parameters
        ----------
        measure
            The name of a `Measure`.
        values
            One for each cycle or frame. NaN is passed over.
        side
            "left", "right", or "" for a measure without sides.
        otherwise
            The reason to give where there are too few values.
        only
            The statistics to enter, such as "mean cv", where not all.
        """
        for statistic in [word for word in STATISTICS if word in only.split() or not only]:
            name = "_".join(filter(None, (measure, statistic, side)))
            if name in self.exam.columns:
                self.put(name, summarise(values, statistic), otherwise)
        if side and f"{measure}_asymmetry" in self.exam.columns and (not only or "asymmetry" in only):
            means = self._means.setdefault(measure, dict.fromkeys(SIDES, np.nan))
            means[side] = summarise(values, "mean")
            self.put(f"{measure}_asymmetry", asymmetry(**means), "It needs this measure from both sides.")

    def explain(self, reason: str, side: str = "") -> None:
        """Gives the reason for whatever stays missing and has none of its own. The first one given counts.

        Parameters
        ----------
        reason
            A sentence.
        side
            "left", "right", or "" for anywhere.
        """
        self._default_reasons.setdefault(side, reason)

    def decide(self, name: str, value: Decision) -> None:
        """Notes what the exam chose, for `Result.decisions`.

        Parameters
        ----------
        name, value
            Such as "view" and "front".
        """
        self._decisions[name] = value

    def events(self, name: str, detected: ArrayLike, fixed: ArrayLike = ()) -> np.ndarray:
        """Enters events.

        Parameters
        ----------
        name
            One of the exam's events, with its side if it has one: "taps_left".
        detected
            Their times.
        fixed
            Further times, to which the corrections do not apply.

        Returns
        -------
        The times to measure with, which have the user's corrections.
        """
        times = np.append(self.corrected(name, detected), fixed)
        clock = self.signals["time"]
        self._events[name] = np.unique(times[(times >= clock[0]) & (times <= clock[-1])])
        return self._events[name]

    def corrected(self, name: str, detected: ArrayLike) -> np.ndarray:
        """Applies the user's corrections, and enters nothing.

        Parameters
        ----------
        name, detected
            As for `events`.

        Returns
        -------
        The times, with those that lie outside the recording.
        """
        on_file_clock = self.clock.to_file(np.asarray(detected, float))
        return self.clock.to_real(corrected_times(self._corrections, name, on_file_clock))

    def entered(self, name: str) -> np.ndarray:
        """Looks up events.

        Parameters
        ----------
        name
            As it was given to `events`.

        Returns
        -------
        What `events` returned.
        """
        return self._events[name]

    def without_dropped(self, cycles: pd.DataFrame, side: str) -> pd.DataFrame:
        """Blanks the measures of the cycles that the user dropped. Their rows stay, so that numbering holds.

        Parameters
        ----------
        cycles
            A row per cycle, with `start` and `end`.
        side
            Whose they are.

        Returns
        -------
        A copy, with the column `dropped`.
        """
        dropped = np.zeros(len(cycles), bool)
        for dropped_side, time in self._corrections.get("dropped", ()):
            if dropped_side == side:
                real_time = self.clock.to_real(time)
                dropped |= (cycles["start"] <= real_time) & (real_time < cycles["end"])
        cycles = cycles.assign(dropped=dropped)
        if dropped.any():
            cycles.loc[dropped, cycles.columns.difference(["start", "end", "dropped"])] = np.nan
        return cycles

    def add_cycles(self, cycles: pd.DataFrame, side: str) -> None:
        """Enters cycles, for `Result.cycles` and the player.

        Parameters
        ----------
        cycles
            As `without_dropped` returned them.
        side
            Whose they are.
        """
        self.cycles.append(cycles.assign(side=side, number=np.arange(1, len(cycles) + 1)))
        dropped = cycles["dropped"].to_numpy(bool)
        for start, end in zip(cycles["start"].to_numpy()[dropped], cycles["end"].to_numpy()[dropped], strict=True):
            self.leave_out(side, start, end, "cycle dropped by the user")

    def leave_out(self, side: str, start: float, end: float, reason: str) -> None:
        """Lists a stretch that was not measured.

        Parameters
        ----------
        side
            "left", "right", or "" for both.
        start, end
            Its times.
        reason
            A few words, such as "turning".
        """
        self._left_out.append((side, start, end, reason))

    def leave_out_gaps(self, side: str, values: np.ndarray, reason: str) -> list[tuple[float, float]]:
        """Lists the stretches in which a signal is missing, with their own reason where the file has a fault there.

        Parameters
        ----------
        side, reason
            As for `leave_out`.
        values
            One for each time of the sheet's clock.

        Returns
        -------
        The start and end of each that has no such reason.
        """
        stalls = self._fault_spans(FROZEN_FRAMES)
        joins = self._fault_spans(CLOCK_BREAK)
        slack = series.MAX_BRIDGE_S
        gaps = []
        for start, end in series.gaps(self.signals["time"], values):
            frozen = sum(max(0, min(end, last) - max(start, first)) for first, last in stalls)
            if any(first - slack <= start and end <= last + slack for first, last in joins):
                self.leave_out(side, start, end, "join of two recordings")
            elif not frozen or end - start - frozen > slack:
                gaps.append((start, end))
                self.leave_out(side, start, end, reason)
        return gaps

    def _fault_spans(self, kind: NoticeKind) -> list[tuple[float, float]]:
        """Start and end, in real seconds, of each fault of this kind in the file."""
        warnings = [as_notice(each) for person in self.people.values() for each in person.warnings]
        return sorted({(each.start or 0, each.end or 0) for each in warnings if each.code == kind.code})

    def warn(self, warning: str) -> None:
        """Gives a notice. If it is unusable, its side's features go missing, with those that have no side.

        Parameters
        ----------
        warning
            A `Notice`, from calling a `NoticeKind`. A bare sentence counts as doubtful.
        """
        notice = self.clock.notice_to_file(warning)
        if notice.to_dict() not in to_records(self._notices):
            self._notices.append(notice)

    def warn_all(self, warnings: Iterable[str]) -> None:
        """Gives the notices that a check returned.

        Parameters
        ----------
        warnings
            Each as for `warn`.
        """
        for warning in warnings:
            self.warn(warning)

    def result(self, recording: Recording) -> Result:
        """Closes the sheet. `analyze` calls this.

        Parameters
        ----------
        recording
            The patient's keypoints, on the file's own clock.

        Returns
        -------
        The result.
        """
        for name in corrected_events(self._corrections):
            if name.removesuffix("_left").removesuffix("_right") not in self.exam.events:
                raise InputError(f"There are no events called {name!r} to correct; use {', '.join(self._events)}.")
        notices = [*self._recording_notices(recording), *self._notices]
        frozen = [("", start, end, "frozen picture") for start, end in self._fault_spans(FROZEN_FRAMES)]
        missing = {name: reason for name in self.exam.columns if (reason := self._why_missing(name, notices))}
        # One notice a side, or the summary would pass over that side in silence.
        impossible = {each.side: each for name, each in self._impossible.items() if missing.get(name) == each}
        notices += impossible.values()
        first = ["side", "number", "start", "end"]
        cycles = pd.concat(self.cycles, ignore_index=True) if self.cycles else pd.DataFrame(columns=first)
        left_out = pd.DataFrame(sorted(self._left_out + frozen), columns=["side", "start", "end", "reason"])
        options = as_options(self._asked | {"corrections": self._corrections}) if self._corrections else self._asked
        decisions = {"slow_motion": self.slowdown, **recording.notes, **self._decisions}
        return Result(
            exam=self.exam.name,
            features={name: np.nan if name in missing else self._values[name] for name in self.exam.columns},
            missing=missing,
            events={name: self.clock.to_file(times).tolist() for name, times in self._events.items()},
            signals=self._on_file_clock(pd.DataFrame(self.signals)),
            cycles=self._on_file_clock(cycles[[*first, *cycles.columns.drop(first)]]),
            left_out=self._on_file_clock(left_out),
            warnings=notices,
            settings=options | decisions,
            recording=recording,
            corrections=self._corrections,
            tables={name: self._on_file_clock(table) for name, table in self.tables.items()},
            options=options,
            decisions=decisions,
            tracked=self._tracked,
        )

    def _recording_notices(self, recording: Recording) -> list[Notice]:
        """Frozen pictures near the exam's span are merged into one notice; the others are dropped."""
        notices = [as_notice(each) for each in recording.warnings]
        times = [self.options[name] for name in self._decisions if name.startswith(("span_start_", "span_end_"))]
        margin = self.clock.to_file(SPAN_MARGIN_S)
        span = (min(times, default=-np.inf) - margin, max(times, default=np.inf) + margin)
        frozen = [each for each in notices if each.code == FROZEN_FRAMES.code]
        spans = [(each.start or 0, each.end or 0) for each in frozen if each.concerns(*span)]
        notices = [each for each in notices if each not in frozen]
        if spans:
            seconds = sum(end - start for start, end in spans)
            notices.append(FROZEN_FRAMES(start=spans[0][0], end=spans[-1][1], at=spans[0][0], seconds=seconds))
        return notices

    def _why_missing(self, name: str, notices: list[Notice]) -> str:
        """The reason, or '' if the feature has a value. A feature without a side is usable only if both sides are."""
        side = self.exam.columns[name][1]
        if not self._asked.force and (side in self.sides or not side):
            for notice in notices:
                if notice.level == "unusable" and (side == notice.side or "" in (side, notice.side)):
                    return str(notice)
        if self.has(name):
            return ""
        own = self._reasons.get(name)
        is_side_measured = any(self.exam.columns[each][1] == side for each in self._values)
        if is_side_measured or not side or side not in self._default_reasons:  # else "not seen" is the better reason
            own = self._why_unsupported(name) or own
        return own or self._default_reasons.get(side) or self._default_reasons.get("", "Too little to measure.")

    def _why_unsupported(self, name: str) -> str:
        """'' where the recording has all that the feature needs."""
        feature, side = self.exam.columns[name]
        for need, reason, lacking_side in reversed(self._lacks):
            if need in feature.all_needs and (side == lacking_side or "" in (side, lacking_side)):
                return reason
        return ""

    def _on_file_clock(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{name: self.clock.to_file(table[name]) for name in _CLOCK_COLUMNS if name in table})
