"""What an exam declares: its features, settings, charts and needs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.rule import Rule, Wording
from neuroviz.core.skeleton import SIDES

ZARRAT, HOANG, OWN = "Zarrat Ehsan 2025", "Hoang 2022", "neuroviz"
_PARTS = ("hands", "body", "both", "flow")
TRUE_SIZES = "true sizes and angles"  # needed by every feature except counts and times
_TIMING_UNITS = ("count", "Hz", "s")
_ANY_VALUE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Feature:
    """Declares one number that an exam gives. Tables, tooltips and the feature reference all come from this.

    Parameters
    ----------
    name
        Its column, without the side. A name that another exam has must have the same unit here.
    label, unit, definition
        What the user reads.
    group
        The heading that it stands under.
    source
        The paper that defines it.
    sided
        Whether it exists as `name_left` and `name_right`.
    key
        Whether it is among the few that are shown first.
    needs
        What a recording must have for it, in words such as "a side view". See `Sheet.lacks`.
    plausible
        The lowest and the highest value that is physically possible. Outside these it is missing.
    is_timing
        Whether it rests only on counts and times, where the unit does not show that. If not, it needs `TRUE_SIZES`.

    Examples
    --------
    >>> from neuroviz.core.exam import Feature
    >>> Feature("drift", "Drift", "degrees", "Posture", "How far the arm sinks.", sided=True).columns
    {'left': 'drift_left', 'right': 'drift_right'}
    """

    name: str
    label: str
    unit: str
    group: str
    definition: str
    source: str = OWN
    sided: bool = False
    key: bool = False
    needs: tuple[str, ...] = ()
    plausible: tuple[float, float] = _ANY_VALUE
    is_timing: bool = False

    @property
    def all_needs(self) -> tuple[str, ...]:
        """Its `needs`, with `TRUE_SIZES` unless it is a count or a time."""
        is_timing = self.is_timing or self.unit.partition(" per ")[0] in _TIMING_UNITS
        return self.needs if is_timing else (*self.needs, TRUE_SIZES)

    @property
    def columns(self) -> dict[str, str]:
        """Its full name for each side ('' where it has none)."""
        return {side: f"{self.name}_{side}" for side in SIDES} if self.sided else {"": self.name}

    def title(self, side: str = "") -> str:
        """Names it for a reader.

        Parameters
        ----------
        side
            "left", "right", or "" for none.

        Returns
        -------
        The label, with the side.
        """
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
    """A quantity with a value per cycle or frame, whose statistics are features. `Sheet.summarise` enters them.

    Parameters
    ----------
    name, label, unit
        As for a `Feature`.
    meaning
        A noun phrase, such as "the time from one tap to the next".
    sided
        Whether each side has its own.
    per
        What has one value: "cycle", "tap" or "step".
    needs
        As for a `Feature`. Each of its statistics has them.
    plausible
        As for a `Feature`. It bounds the mean, the median and the extremes.

    Examples
    --------
    >>> from neuroviz.core.exam import Measure
    >>> reach = Measure("reach", "Reach", "m", "how far the hand gets")
    >>> [(feature.name, feature.unit) for feature in reach.features("mean slope", "Size")]
    [('reach_mean', 'm'), ('reach_slope', 'm per cycle')]
    """

    name: str
    label: str
    unit: str
    meaning: str
    sided: bool = True
    per: str = "cycle"
    needs: tuple[str, ...] = ()
    plausible: tuple[float, float] = _ANY_VALUE

    def features(
        self, statistics: str, group: str, source: str = OWN, key: str = "", needs: tuple[str, ...] = ()
    ) -> list[Feature]:
        """Declares its statistics.

        Parameters
        ----------
        statistics
            Any of "mean median min max range std cv slope asymmetry".
        group, source
            As for a `Feature`.
        key
            Those of the statistics that are shown first.
        needs
            What these statistics need beyond the measure's own.

        Returns
        -------
        One feature for each.
        """
        return [
            replace(
                self._feature(statistic, group, source),
                key=statistic in key.split(),
                needs=(*self.needs, *needs),
                plausible=self.plausible if statistic in ("mean", "median", "min", "max") else _ANY_VALUE,
                is_timing=self.unit in _TIMING_UNITS,
            )
            for statistic in statistics.split()
        ]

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
    """Declares a signal to chart.

    Parameters
    ----------
    name
        Its columns in `Sheet.signals` are `name`, or `name_left` and `name_right`.
    label, unit
        What the chart's axis says.

    Examples
    --------
    >>> from neuroviz.exams import get_exam
    >>> get_exam("finger-tapping").traces[0]
    Trace(name='distance', label='Distance', unit='palm lengths')
    """

    name: str
    label: str
    unit: str


class Scale(NamedTuple):
    """What a clinician rates an exam on. It runs from 0 to `most`."""

    name: str
    most: int


class Preview(NamedTuple):
    """The distance between two keypoints, or the height of one. `{}` stands for the side."""

    label: str
    point: str
    other: str = ""


@dataclass(frozen=True)
class Exam:
    """Declares an exam: what it needs, what it gives, and the function that measures it.

    Parameters
    ----------
    name, title
        What `analyze` takes, and what the user reads.
    instructions
        What to ask of the patient, and how to film it.
    seconds
        How long to record.
    parts
        What to track: "hands", "body", "both", or "flow" for the body with its dense trajectories.
    needs
        Keypoints without their side, such as "wrist". Without them, the recording is refused.
    features
        The numbers that it gives.
    traces
        The signals to chart. Events are marked on the first.
    events
        Each kind of event's name, without the side, and its label. It may be empty.
    measure
        Takes the patient's `Recording`, in real seconds, and fills in the `Sheet`.
    headline
        The features to show in large type, without their side.
    per_cycle
        The columns of `Result.cycles` that are worth a chart.
    figures
        The names in `Result.tables` that have a chart in plots/result.py.
    settings
        Its own options.
    options
        The options to show first on the page.
    updrs_item
        The MDS-UPDRS item whose criteria the report sets the findings against.
    both_sides
        Whether it needs the keypoints of both sides, and not only of one.
    patient
        How to pick among several people: "present", "travels", "rises" or "recedes".
    skip_still
        Whether frames may be skipped where the movement allows: at rest, and above 30 a second.
    demos
        A label and a file in the demo folder for each simulated clip.
    takes_side
        Whether it can measure one side alone.
    in_items
        Whether its recordings are the items of one assessment, and not repeats of one movement.
    from_pixels
        What a video is read once more for: "camera" for its own movement, "feet" for the toes, or "" for nothing.
    rules
        When it shows which sign. Without any, its summary gives the numbers and claims nothing.
    wording
        How its summary begins.
    scale
        What a clinician rates it on, if that is not its `updrs_item`.
    published
        The features to which the figures in findings/references.py apply.
    preview
        What to draw while a video is still being tracked.
    uses_world
        Whether its angles also rest on the network's 3D estimate, `Recording.world`.

    Examples
    --------
    >>> from neuroviz.exams import get_exam
    >>> exam = get_exam("gait")
    >>> exam.needs, exam.columns["cadence"][0].unit
    (('hip', 'ankle'), 'steps/min')
    """

    name: str
    title: str
    instructions: str
    seconds: int
    parts: str
    needs: tuple[str, ...]
    features: tuple[Feature, ...]
    traces: tuple[Trace, ...]
    events: Mapping[str, str]
    measure: Callable[[Recording, Any], None]  # Any is Sheet, which core cannot import
    headline: tuple[str, ...] = ()
    per_cycle: tuple[Measure, ...] = ()
    figures: tuple[str, ...] = ()
    settings: tuple[Setting, ...] = ()
    options: tuple[str, ...] = ("side",)
    updrs_item: str = ""
    both_sides: bool = False
    patient: str = "present"
    skip_still: bool = True
    demos: Mapping[str, str] = field(default_factory=dict)
    takes_side: bool = True
    in_items: bool = False
    from_pixels: str = ""
    rules: tuple[Rule, ...] = ()
    wording: Wording = field(default_factory=Wording)
    scale: Scale | None = None
    published: tuple[str, ...] = ()
    preview: Preview | None = None
    uses_world: bool = False

    def __post_init__(self) -> None:
        for mistake in self._mistakes():
            warnings.warn(f"In the exam {self.name!r}, {mistake}.", stacklevel=3)  # no error: old exams must still run

    def _mistakes(self) -> Iterator[str]:
        if self.parts not in _PARTS:
            yield f"parts is {self.parts!r}; choose one of {', '.join(_PARTS)}"
        if isinstance(self.needs, str):
            yield f"needs is text; write a tuple, as in ({self.needs!r},)"
        for name in self.needs:
            if name.startswith(("left_", "right_")):
                yield f"needs has {name!r}; leave the side out"
        in_rules = [name for rule in self.rules for name in rule.features]
        for place, names in (("headline", self.headline), ("a rule", in_rules)):
            for name in names:
                if name not in self.columns and f"{name}_left" not in self.columns:
                    yield f"{place} has {name!r}; name one of its features"

    @property
    def needs_travel(self) -> bool:
        """Whether it measures the body's displacement in the room, as in a rise or a walk."""
        return self.patient in ("rises", "recedes") or self.from_pixels == "camera"

    @cached_property
    def columns(self) -> dict[str, tuple[Feature, str]]:
        """Each full feature name, with its declaration and side."""
        return {column: (feature, side) for feature in self.features for side, column in feature.columns.items()}
