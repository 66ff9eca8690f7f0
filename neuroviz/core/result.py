"""What an exam found in one recording."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import pandas as pd

from neuroviz.core import notices
from neuroviz.core.clock import FileClock
from neuroviz.core.corrections import Corrections
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Exam, Feature, Trace
from neuroviz.core.lazy import Displayed, higher_layer
from neuroviz.core.notices import Notice, NoticeRecord, Quality
from neuroviz.core.options import Options, slowdown
from neuroviz.core.recording import Recording
from neuroviz.core.rule import Finding, FindingRecord
from neuroviz.version import __version__

Decision = str | int | float | bool | None


class ResultRecord(TypedDict):
    """A result in JSON. Its fields are those of `Result`."""

    exam: str
    source: str
    simulated: bool
    version: str
    quality: Quality
    features: dict[str, float | None]
    missing: dict[str, str]
    events: dict[str, list[float]]
    left_out: list[dict]
    warnings: list[str]
    notices: list[NoticeRecord]
    findings: list[FindingRecord]
    settings: dict[str, Any]
    options: dict[str, Any]
    decisions: dict[str, Decision]
    corrections: Corrections


@dataclass(eq=False, repr=False)
class Result(Displayed):
    """What `analyze` found. Times are seconds on the file's own clock; durations and speeds are those of real life.

    Read `quality` first: it says how far the numbers can be trusted, and `warnings` say why.

    Parameters
    ----------
    exam
        Its name.
    features, missing
        Each feature's value, NaN where it could not be measured; and the reason for each NaN.
    events
        The times of each kind of event, such as "taps_left".
    signals, cycles
        A row per instant, with `time` and a column per signal; and a row per cycle.
    left_out
        The side, start, end and reason of whatever was not measured.
    warnings
        Each is a `Notice`: a string with a code, a level, a side and a span.
    options, decisions
        What was asked; and what the analysis chose, such as the person, the sides and the view.
    settings
        The two together. Where both have a name, such as `person`, it has the decision.
    recording
        The patient's keypoints, as they were measured: with any that the user moved.
    tracked
        The same before any was moved; None where none was.
    corrections
        The user's differences from the automatic events and keypoints.
    tables
        Further tables that only this exam has.
    version
        That of the neuroviz that made it.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> result = nv.analyze(simulate.tapping(right=simulate.Rhythm(count=12)).recording(), "finger-tapping")
    >>> result.quality, result.features["tap_count_right"], result.missing["tap_count_left"]
    ('good', 12.0, 'The left hand was not seen.')
    """

    exam: str
    features: dict[str, float]
    missing: dict[str, str]
    events: dict[str, list[float]]
    signals: pd.DataFrame
    cycles: pd.DataFrame
    left_out: pd.DataFrame
    warnings: list[Notice]
    settings: dict[str, Any]
    recording: Recording
    corrections: Corrections = field(default_factory=Corrections)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    version: str = __version__
    options: Options = field(default_factory=Options)
    decisions: dict[str, Decision] = field(default_factory=dict)
    tracked: Recording | None = None

    def __post_init__(self) -> None:
        self.warnings = [notices.as_notice(warning) for warning in self.warnings]

    @property
    def quality(self) -> Quality:
        """The worst level of its notices: "good" (notes at most), "doubtful" or "unusable"."""
        return notices.quality_of(self.warnings)

    @property
    def definition(self) -> Exam:
        """The exam's declaration."""
        return exam_or_stand_in(self.exam, self.features)

    @property
    def clock(self) -> FileClock:
        """Converts its times to real seconds and back. They differ for a slow-motion file."""
        if self.clock_of("left") != self.clock_of("right"):
            raise InputError(
                "This result joins two clips that play at different speeds, so its times have no one clock; "
                "use clock_of(side), or each clip's own result from Workspace.result."
            )
        return self.clock_of("right")

    def clock_of(self, side: str) -> FileClock:
        """The clock of one side's times. The sides' differ only where a visit has joined two clips.

        Parameters
        ----------
        side
            "left" or "right".

        Returns
        -------
        That side's `clock`.

        Examples
        --------
        >>> import neuroviz as nv
        >>> from neuroviz import simulate
        >>> nv.analyze(simulate.tapping().recording(), "finger-tapping", speed=2).clock_of("right").to_real(10)
        5.0
        """
        return FileClock(self.settings.get(f"slow_motion_{side}") or slowdown({"speed": 1.0, **self.settings}))

    @property
    def traces(self) -> list[Trace]:
        """The exam's signals, with the main one first: for a Fugl-Meyer item, the angle that is scored."""
        return sorted(self.definition.traces, key=lambda trace: trace.label != self.settings.get("main_signal"))

    @property
    def simulated(self) -> bool:
        """Whether it shows no real person."""
        return self.recording.simulated

    @property
    def corrected(self) -> bool:
        """Whether a user changed any event, or moved a keypoint."""
        return bool(self.corrections)

    @property
    def findings(self) -> list[Finding]:
        """The signs that it shows. A normal exam has none, and so has an unusable one: `summary` tells them apart."""
        return higher_layer("findings").findings_of(self)

    def summary(self) -> str:
        """Words the findings. `neuroviz.findings.summary_of` also takes the patient's age, and controls.

        Returns
        -------
        A few sentences of plain text, with the headline numbers, what was not assessed, and any doubt.
        """
        return higher_layer("findings").summary_of(self)

    def quality_of(self, side: str) -> Quality:
        """Judges one side, since the other may be unusable alone.

        Parameters
        ----------
        side
            "left" or "right".

        Returns
        -------
        As `quality`, from the notices of that side and of the whole recording.
        """
        return notices.quality_of(each for each in self.warnings if notices.as_notice(each).side in ("", side))

    def with_decisions(self, **decisions: Decision) -> Result:
        """Adds what was chosen after the analysis, such as a model's score.

        Parameters
        ----------
        decisions
            By name.

        Returns
        -------
        A copy with them in `decisions` and `settings`.
        """
        return replace(self, decisions=self.decisions | decisions, settings=self.settings | decisions)

    def table(self) -> pd.DataFrame:
        """Describes the features.

        Returns
        -------
        A row per feature and side, with its value, label, unit, group, definition and source.
        """
        return pd.DataFrame(
            {
                "feature": name,
                "label": feature.label,
                "side": side,
                "value": self.features.get(name, math.nan),
                "unit": feature.unit,
                "group": feature.group,
                "missing": self.missing.get(name, ""),
                "definition": feature.definition,
                "source": feature.source,
            }
            for name, (feature, side) in self.definition.columns.items()
        )

    def to_dict(self) -> ResultRecord:
        """What `neuroviz analyze --json` prints.

        Returns
        -------
        Plain values, with None for NaN, and without the signals, the cycles and the keypoints.
        """
        return ResultRecord(
            exam=self.exam,
            source=self.recording.source,
            simulated=self.simulated,
            version=self.version,
            quality=self.quality,
            features={name: None if math.isnan(value) else value for name, value in self.features.items()},
            missing=self.missing,
            events=self.events,
            left_out=self.left_out.to_dict("records"),
            warnings=[str(warning) for warning in self.warnings],
            notices=notices.to_records(self.warnings),
            findings=[finding.to_dict() for finding in self.findings],
            settings=self.settings,
            options=dict(self.options),
            decisions=self.decisions,
            corrections=self.corrections,
        )

    def __repr__(self) -> str:
        measured = len(self.features) - len(self.missing)
        counts = f"{measured} of {len(self.features)} features, {len(self.warnings)} warnings"
        return f"<Result of {self.exam}: {self.quality}, {counts}>"


def quality_for(result: Result, side: str) -> Quality:
    """The quality of a feature of this side. One without a side ("") is only as good as the worse side."""
    return result.quality_of(side) if side else result.quality


def cycle_count(result: Result, side: str) -> int:
    return int((result.cycles["side"] == side).sum())


def has_keypoints(result: Result, side: str) -> bool:
    """Whether any frame shows all that the exam needs of this side."""
    return result.recording.has(*(f"{side}_{name}" for name in result.definition.needs))


def exam_or_stand_in(name: str, columns: Iterable[str] = ()) -> Exam:
    """The registered exam; or, so that stored results still open, a placeholder with `columns` as its features."""
    exams = higher_layer("exams")
    if name in exams.REGISTRY:
        return exams.get_exam(name)
    features = tuple(Feature(each, each.replace("_", " ").capitalize(), "", "Stored", "", key=True) for each in columns)

    def refuse(*_: object) -> None:
        exams.get_exam(name)

    return Exam(name, name, "", 0, "both", (), features, traces=(), events={}, measure=refuse)
