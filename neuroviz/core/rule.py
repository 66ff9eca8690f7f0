"""Findings, and the rules that an exam declares to produce them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypedDict, cast

import pandas as pd

# Importing the real class would be circular: a Result has an Exam, which has Rules.
Result = Any


class FindingRecord(TypedDict):
    """A finding in JSON."""

    sign: str
    side: str
    text: str
    features: list[str]
    start: float | None
    end: float | None
    doubtful: bool


@dataclass(frozen=True)
class Finding:
    """One sign that an exam shows. It describes, and is no diagnosis.

    Parameters
    ----------
    sign
        Its lasting name, such as "decrement", for a program to filter on.
    side
        "left" or "right", or "" for the whole person. An asymmetry is on the worse side.
    text
        A sentence that can stand alone.
    features
        The columns of the measures behind it.
    start, end
        Its moment, in seconds on the file's own clock; None where the result no longer has its times.
    doubtful
        Whether a doubtful notice concerns what it rests on. The text then says so.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> result = nv.analyze(simulate.tapping(right=simulate.Rhythm(rate=1.5)).recording(), "finger-tapping")
    >>> [(finding.sign, finding.text) for finding in result.findings]
    [('slowness', 'Right hand: slow, at 1.5 taps a second.')]
    """

    sign: str
    side: str
    text: str
    features: tuple[str, ...] = ()
    start: float | None = None
    end: float | None = None
    doubtful: bool = False

    def to_dict(self) -> FindingRecord:
        """Plain values, ready for JSON.

        Returns
        -------
        Its fields.
        """
        return cast(FindingRecord, asdict(self) | {"features": list(self.features)})


@dataclass(frozen=True, eq=False)
class Context:
    """What is known besides the recording. All of it is optional.

    Parameters
    ----------
    age
        In years, on the day of the exam.
    sex
        "female", "male" or "".
    controls
        The clinic's own controls in this exam, with a column per feature. Rows that share a `patient` or a `person`
        count as one. Ten people or more replace the stated limits of the measures that they have. Rows of another
        view, kind of tremor or test are left out.

    Examples
    --------
    >>> from neuroviz.findings import Context
    >>> Context(age=72, sex="female").controls is None
    True
    """

    age: float | None = None
    sex: str = ""
    controls: pd.DataFrame | None = None


@dataclass(frozen=True)
class Observed:
    """What a rule's own `observe` saw.

    Parameters
    ----------
    value
        What is held against the limit. NaN means that the sign could not be assessed.
    span
        Its start and end on the file's clock. By default, those of the side's cycles.
    words
        Values for the places in the rule's text.
    side
        The side that it is on, where the rule's features have none.

    Examples
    --------
    >>> from neuroviz.findings import Observed
    >>> Observed(2, span=(3.1, 4.2), words={"longest": 1.1}).value
    2
    """

    value: float
    span: tuple[float, float] | None = None
    words: Mapping[str, object] = field(default_factory=dict)
    side: str = ""


@dataclass(frozen=True)
class Rule:
    """Declares when an exam shows a sign. Findings, summaries and docs/findings.md all come from this.

    Parameters
    ----------
    sign
        Lower case with hyphens.
    features
        Their names without the side. The first is held against the limit; if it has only sides, each is judged.
    when, limit, unit
        The sign is there when the value is "under" or "over" the limit.
    text
        A clause in lower case, with places for `str.format`: `value`, `other` (the other side), and those of `observe`.
    reason
        Why the limit is where it is, or its source.
    topic
        What to call it where it could not be assessed. By default, the sign.
    observe
        Takes the result and the side, and gives what to judge in place of the first feature; or None where the rule
        does not apply. Controls do not move the limit of such a rule.
    measures
        What `observe` gives, in words for the docs.
    applies
        Takes the result, and says whether the rule is to be used at all.
    limit_for
        Takes the `Context`, and gives the limit for that age and sex, or None for the stated one.
    moment
        Takes the result, and gives the start and end to show, where they are not those of the cycles.
    limb
        What has the side, where it is not the exam's own limb.
    compares
        Whether it rests on both sides.
    joins
        Whether the summary adds it to the sentence with the headline number.

    Examples
    --------
    >>> from neuroviz.findings import Rule
    >>> rule = Rule("drift", ("drift",), "over", 10, "degrees", "sinks by {value:.0f} degrees", "Plain to the eye.")
    >>> rule.is_met(19, rule.limit)
    True
    """

    sign: str
    features: tuple[str, ...]
    when: Literal["under", "over"]
    limit: float
    unit: str
    text: str
    reason: str
    topic: str = ""
    observe: Callable[[Result, str], Observed | None] | None = None
    measures: str = ""
    applies: Callable[[Result], bool] | None = None
    limit_for: Callable[[Context], float | None] | None = None
    moment: Callable[[Result], tuple[float, float] | None] | None = None
    limb: str = ""
    compares: bool = False
    joins: bool = False

    def __post_init__(self) -> None:
        if self.when not in ("under", "over"):
            raise ValueError(f"A rule's `when` is 'under' or 'over', not {self.when!r}.")
        if isinstance(self.features, str) or not self.features:
            raise ValueError(f"The rule {self.sign!r} needs a tuple of feature names, as in ('drift',).")

    def is_met(self, value: float, limit: float) -> bool:
        """Holds a value against a limit.

        Parameters
        ----------
        value, limit
            In the rule's unit.

        Returns
        -------
        Whether it shows the sign. NaN never does.
        """
        return value < limit if self.when == "under" else value > limit


@dataclass(frozen=True)
class Wording:
    """How an exam's summary begins.

    Parameters
    ----------
    limb
        What has a side: "hand" gives "Right hand".
    lead
        Takes the result and a side ("" for the whole person), and gives the headline numbers in words, or "".
        By default they are the exam's `headline` features, with their labels and units.
    unjudged
        What a reader may expect of this exam, and no rule judges.

    Examples
    --------
    >>> from neuroviz.exams import get_exam
    >>> get_exam("toe-tapping").wording.limb
    'foot'
    """

    limb: str = "side"
    lead: Callable[[Result, str], str] | None = None
    unjudged: tuple[str, ...] = ()
