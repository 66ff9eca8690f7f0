"""The sheet that an exam fills in, and that becomes its Result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neuroviz.errors import InputError
from neuroviz.exams.corrections import checked, corrected_times
from neuroviz.exams.definition import Exam
from neuroviz.exams.options import slowdown
from neuroviz.exams.result import Result
from neuroviz.recording import Recording
from neuroviz.signals.summaries import STATISTICS, asymmetry, summarise
from neuroviz.skeleton import SIDES

_CLOCK_COLUMNS = ["time", "start", "end", "peak_time"]


class Sheet:
    """An exam works in real seconds; the sheet converts to and from the clock of a slow-motion file."""

    def __init__(self, exam: Exam, options: dict[str, Any], corrections: Mapping[str, Any] | None = None) -> None:
        self.exam, self.options = exam, options
        self.slowdown = slowdown(options)
        self.sides: tuple[str, ...] = SIDES if options["side"] == "both" else (options["side"],)
        self.people: dict[int, Recording] = {}  # everyone in the recording, by number
        self.signals: dict[str, np.ndarray] = {}
        self.cycles: list[pd.DataFrame] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self._corrections = checked(corrections)
        self._values: dict[str, float] = {}
        self._reasons: dict[str, str] = {}
        self._means: dict[str, dict[str, float]] = {}
        self._events: dict[str, np.ndarray] = {}
        self._left_out: list[tuple[str, float, float, str]] = []
        self._warnings: list[str] = []
        self._blanket = {
            side: f"Only the {options['side']} side was asked for." for side in SIDES if side not in self.sides
        }

    def put(self, name: str, value: float, otherwise: str = "") -> None:
        """Enters a feature. `otherwise` is the reason to give if the value is NaN."""
        if name not in self.exam.columns:
            raise KeyError(f"{self.exam.name} does not declare the feature {name}")
        if np.isfinite(value):
            self._values[name] = float(value)
        elif otherwise:
            self._reasons[name] = otherwise

    def summarise(self, measure: str, values: ArrayLike, side: str = "", otherwise: str = "", only: str = "") -> None:
        """Enters every statistic of a measure that the exam declares, and its asymmetry once both sides are in."""
        for statistic in [word for word in STATISTICS if word in only.split() or not only]:
            name = "_".join(filter(None, (measure, statistic, side)))
            if name in self.exam.columns:
                self.put(name, summarise(values, statistic), otherwise)
        if side and f"{measure}_asymmetry" in self.exam.columns and (not only or "asymmetry" in only):
            means = self._means.setdefault(measure, dict.fromkeys(SIDES, np.nan))
            means[side] = summarise(values, "mean")
            self.put(f"{measure}_asymmetry", asymmetry(**means), "It needs this measure from both sides.")

    def explain(self, reason: str, side: str = "") -> None:
        """The reason for whatever stays missing, on one side or anywhere, with no reason of its own."""
        self._blanket.setdefault(side, reason)

    def events(self, name: str, detected: ArrayLike) -> np.ndarray:
        """Enters events, and returns those to measure with: with the user's corrections."""
        times = corrected_times(self._corrections, name, np.asarray(detected, float) * self.slowdown) / self.slowdown
        clock = self.signals["time"]
        self._events[name] = np.unique(times[(times >= clock[0]) & (times <= clock[-1])])
        return self._events[name]

    def entered(self, name: str) -> np.ndarray:
        return self._events[name]

    def without_dropped(self, cycles: pd.DataFrame, side: str) -> pd.DataFrame:
        """Blanks the measures of the cycles that the user dropped. Their rows stay, so that numbering holds."""
        dropped = np.zeros(len(cycles), bool)
        for dropped_side, time in self._corrections.get("dropped", ()):
            if dropped_side == side:
                dropped |= (cycles["start"] <= time / self.slowdown) & (time / self.slowdown < cycles["end"])
        cycles = cycles.assign(dropped=dropped)
        cycles.loc[dropped, cycles.columns.difference(["start", "end", "dropped"])] = np.nan
        return cycles

    def add_cycles(self, cycles: pd.DataFrame, side: str) -> None:
        self.cycles.append(cycles.assign(side=side, number=np.arange(1, len(cycles) + 1)))
        for start, end in cycles.loc[cycles["dropped"], ["start", "end"]].to_numpy():
            self.leave_out(side, start, end, "cycle dropped by the user")

    def leave_out(self, side: str, start: float, end: float, reason: str) -> None:
        self._left_out.append((side, start, end, reason))

    def warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)

    def result(self, recording: Recording) -> Result:
        for name in (name for kind in ("added", "removed") for name in self._corrections.get(kind, {})):
            if name.removesuffix("_left").removesuffix("_right") not in self.exam.events:
                raise InputError(f"There are no events called {name!r} to correct; use {', '.join(self._events)}.")
        missing = {
            name: self._reasons.get(name) or self._blanket.get(side) or self._blanket.get("", "Too little to measure.")
            for name, (_, side) in self.exam.columns.items()
            if name not in self._values
        }
        first = ["side", "number", "start", "end"]
        cycles = pd.concat(self.cycles, ignore_index=True) if self.cycles else pd.DataFrame(columns=first)
        left_out = pd.DataFrame(sorted(self._left_out), columns=["side", "start", "end", "reason"])
        return Result(
            self.exam.name,
            {name: self._values.get(name, np.nan) for name in self.exam.columns},
            missing,
            {name: (times * self.slowdown).tolist() for name, times in self._events.items()},
            self._on_file_clock(pd.DataFrame(self.signals)),
            self._on_file_clock(cycles[[*first, *cycles.columns.drop(first)]]),
            self._on_file_clock(left_out),
            [*recording.warnings, *self._warnings],
            {**self.options, **recording.notes},
            recording,
            self._corrections,
            {name: self._on_file_clock(table) for name, table in self.tables.items()},
        )

    def _on_file_clock(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{column: table[column] * self.slowdown for column in _CLOCK_COLUMNS if column in table})
