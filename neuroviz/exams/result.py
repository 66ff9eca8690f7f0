"""What an exam found in one recording."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from neuroviz import __version__
from neuroviz.exams.definition import Exam, exam_or_stand_in
from neuroviz.lazy import Displayed
from neuroviz.recording import Recording

SIMULATED = "This recording is simulated: it shows no real person."


@dataclass(eq=False, repr=False)
class Result(Displayed):
    """Times are in seconds on the input's own clock; durations and speeds are those of real life."""

    exam: str
    features: dict[str, float]  # NaN where missing
    missing: dict[str, str]  # the reason for each NaN
    events: dict[str, list[float]]
    signals: pd.DataFrame  # `time`, and a column per signal
    cycles: pd.DataFrame  # a row per cycle
    left_out: pd.DataFrame  # side, start, end and reason of whatever was not measured
    warnings: list[str]
    settings: dict[str, Any]
    recording: Recording
    corrections: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # further tables that only this exam has
    version: str = __version__  # of the neuroviz that made it

    @property
    def definition(self) -> Exam:
        return exam_or_stand_in(self.exam, self.features)

    @property
    def simulated(self) -> bool:
        return self.recording.simulated

    @property
    def corrected(self) -> bool:
        return bool(self.corrections)

    def table(self) -> pd.DataFrame:
        """A row per feature and side, with its label, unit, group, definition and source."""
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

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "exam": self.exam,
            "source": self.recording.source,
            "simulated": self.simulated,
            "version": self.version,
            "features": {name: None if math.isnan(value) else value for name, value in self.features.items()},
            "missing": self.missing,
            "events": self.events,
            "left_out": self.left_out.to_dict("records"),
            "warnings": self.warnings,
            "settings": self.settings,
            "corrections": self.corrections,
        }

    def __repr__(self) -> str:
        measured = len(self.features) - len(self.missing)
        return f"<Result of {self.exam}: {measured} of {len(self.features)} features, {len(self.warnings)} warnings>"
