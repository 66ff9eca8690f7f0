"""What an exam declares: its features, settings, charts and needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from neuroviz.exams import REGISTRY, get_exam
from neuroviz.exams.options import Setting
from neuroviz.skeleton import SIDES

if TYPE_CHECKING:
    from neuroviz.exams.sheet import Sheet
    from neuroviz.recording import Recording

ZARRAT, HOANG, OWN = "Zarrat Ehsan 2025", "Hoang 2022", "neuroviz"


@dataclass(frozen=True)
class Feature:
    """Declared once; tables, tooltips and the feature reference all come from this."""

    name: str  # without the side
    label: str
    unit: str
    group: str
    definition: str
    source: str = OWN
    sided: bool = False  # whether it exists as name_left and name_right
    key: bool = False  # whether it is among the few that are shown first

    @property
    def columns(self) -> dict[str, str]:
        """Its full name for each side ('' where it has none)."""
        return {side: f"{self.name}_{side}" for side in SIDES} if self.sided else {"": self.name}

    def title(self, side: str = "") -> str:
        return f"{self.label}, {side}" if side else self.label


_STATISTIC_WORDS = {
    "mean": ("mean", "Mean"),
    "median": ("median", "Median"),
    "min": ("smallest", "Smallest value"),
    "max": ("largest", "Largest value"),
    "range": ("range", "Range"),
    "std": ("SD", "Standard deviation"),
    "cv": ("CV", "Coefficient of variation (SD over mean)"),
    "slope": ("slope", "Slope of a straight line through the successive values"),
}


@dataclass(frozen=True)
class Measure:
    """A quantity with a value per cycle or frame, from which features are declared as statistics."""

    name: str
    label: str
    unit: str
    meaning: str  # a noun phrase: "the time from one tap to the next"
    sided: bool = True
    per: str = "cycle"

    def features(self, statistics: str, group: str, source: str = OWN, key: str = "") -> list[Feature]:
        """One feature for each word of `statistics`. Those also named in `key` are shown first."""
        return [replace(self._feature(word, group, source), key=word in key.split()) for word in statistics.split()]

    def _feature(self, statistic: str, group: str, source: str) -> Feature:
        name = f"{self.name}_{statistic}"
        if statistic == "asymmetry":
            definition = f"|right - left| / (right + left) for the mean of {self.meaning}."
            return Feature(name, f"{self.label} asymmetry", "ratio", group, definition, source)
        short, long = _STATISTIC_WORDS[statistic]
        unit = {"cv": "ratio", "slope": f"{self.unit} per {self.per}"}.get(statistic, self.unit)
        return Feature(name, f"{self.label} ({short})", unit, group, f"{long} of {self.meaning}.", source, self.sided)


@dataclass(frozen=True)
class Trace:
    """A signal to chart. Its columns in `Result.signals` are `name`, or `name_left` and `name_right`."""

    name: str
    label: str
    unit: str


@dataclass(frozen=True)
class Exam:
    name: str
    title: str
    instructions: str  # what to ask of the patient, and how to film it
    seconds: int  # how long to record
    parts: str  # what to track: "hands", "body", "both", or "flow" for the body with its dense trajectories
    needs: tuple[str, ...]  # keypoints without their side; one side's will do unless `both_sides`
    features: tuple[Feature, ...]
    traces: tuple[Trace, ...]  # the first is the one that events are marked on
    events: Mapping[str, str]  # name, without the side, to label
    measure: Callable[[Recording, Sheet], None]
    headline: tuple[str, ...] = ()  # the features to show in large type, without their side
    per_cycle: tuple[Measure, ...] = ()  # the columns of `Result.cycles` that are worth a chart
    figures: tuple[str, ...] = ()  # the names in `Result.tables` that have a chart in plots/exams.py
    settings: tuple[Setting, ...] = ()
    options: tuple[str, ...] = ("side",)  # the options to show first on the page
    updrs_item: str = ""  # the MDS-UPDRS item whose criteria the report sets the findings against
    both_sides: bool = False
    patient: str = "present"  # how to pick among several people: see tracking/patient.py
    skip_still: bool = True  # whether a part that does not move in the picture may be looked at less often
    demos: Mapping[str, str] = field(default_factory=dict)  # label to file in the demo folder

    @cached_property
    def columns(self) -> dict[str, tuple[Feature, str]]:
        """Each full feature name, with its declaration and side."""
        return {column: (feature, side) for feature in self.features for side, column in feature.columns.items()}


def exam_or_stand_in(name: str, columns: Iterable[str] = ()) -> Exam:
    """For stored results. An exam that is not registered is described by its `columns` alone, and cannot measure."""
    if name in REGISTRY:
        return get_exam(name)
    features = tuple(Feature(each, each.replace("_", " ").capitalize(), "", "Stored", "", key=True) for each in columns)

    def refuse(*_: object) -> None:
        get_exam(name)

    return Exam(name, name, "", 0, "", (), features, traces=(), events={}, measure=refuse)
