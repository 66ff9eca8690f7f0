"""What a result says about how far it can be trusted."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Literal, NotRequired, TypedDict

Level = Literal["note", "doubtful", "unusable"]
Quality = Literal["good", "doubtful", "unusable"]
LEVELS = ("note", "doubtful", "unusable")  # from the mildest
DECLARED: dict[str, NoticeKind] = {}  # by code; filled as the declaring modules are imported


class NoticeRecord(TypedDict):
    """A notice in JSON."""

    code: str
    level: Level
    side: str
    start: float | None
    end: float | None
    text: str
    fix: NotRequired[str]


class Notice(str):
    """A warning's text, which also says what kind it is and where it applies. Make one by calling a `NoticeKind`.

    Parameters
    ----------
    text
        The cause in plain words, and then the fix.
    code
        The kind's lasting name, for a program to filter on. The text may be reworded; the code stays.
    level
        "note" only informs. With "doubtful" the numbers may be wrong. With "unusable" they are missing.
    side
        "left" or "right", or "" for the whole recording, which "both" also gives.
    start, end
        Seconds on the file's own clock, or None for throughout.
    fix
        The part of the text that says what to do.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> result = nv.analyze(simulate.tapping(right=simulate.Rhythm(count=5)).recording(), "finger-tapping")
    >>> [(notice.code, notice.level, notice.side) for notice in result.warnings]
    [('simulated', 'note', ''), ('few-cycles', 'note', 'right')]
    """

    code: str
    level: Level
    side: str
    start: float | None
    end: float | None
    fix: str

    def __new__(
        cls,
        text: str,
        code: str = "other",
        level: Level = "doubtful",
        side: str = "",
        start: float | None = None,
        end: float | None = None,
        fix: str = "",
    ) -> Notice:
        if side not in ("left", "right", "both", ""):  # a misspelt side would withhold no feature
            raise ValueError(f"A notice's side is 'left' or 'right', or none for the whole recording, not {side!r}.")
        notice = super().__new__(cls, text)
        notice.code = code
        notice.level = level
        notice.side = "" if side == "both" else side
        notice.start = None if start is None else float(start)
        notice.end = None if end is None else float(end)
        notice.fix = fix
        return notice

    def concerns(self, start: float, end: float) -> bool:
        """Whether it applies to any of a stretch of time.

        Parameters
        ----------
        start, end
            Seconds on the file's own clock.

        Returns
        -------
        False if its own span lies wholly outside.
        """
        return (self.start is None or self.start <= end) and (self.end is None or self.end >= start)

    def to_dict(self) -> NoticeRecord:
        """Plain values, ready for JSON.

        Returns
        -------
        Its code, level, side, start, end, text and fix.
        """
        return NoticeRecord(
            code=self.code,
            level=self.level,
            side=self.side,
            start=self.start,
            end=self.end,
            text=str(self),
            fix=self.fix,
        )


@dataclass(frozen=True)
class NoticeKind:
    """Declares one kind of notice, at the top of the module that gives it. The docs' list is made from these.

    Call it to get a `Notice`: with `side`, `start` and `end` where they apply, and with the words' other values.

    Parameters
    ----------
    code
        Lower case with hyphens, and used by no other kind.
    level
        "note", "doubtful" or "unusable".
    cause
        What is the matter, in a patient's terms. It may have places for `str.format`, `{side}` among them.
    fix
        What to do about it. Only a note may have none.

    Examples
    --------
    >>> from neuroviz.core.notices import NoticeKind
    >>> HIDDEN = NoticeKind("thumb-hidden", "doubtful", "The {side} thumb is hidden for {seconds:.0f} s.", "Turn it.")
    >>> notice = HIDDEN(side="left", start=1, end=3, seconds=2)
    >>> notice, notice.level, notice.end
    ('The left thumb is hidden for 2 s. Turn it.', 'doubtful', 3.0)
    """

    code: str
    level: Level
    cause: str
    fix: str = ""

    def __post_init__(self) -> None:
        if self.level not in LEVELS:
            raise ValueError(f"A notice's level is one of {', '.join(LEVELS)}, not {self.level!r}.")
        if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", self.code):
            raise ValueError(f"A notice's code is lower case with hyphens, such as 'too-dark', not {self.code!r}.")
        if not (self.fix or self.level == "note"):
            raise ValueError(f"The notice {self.code!r} needs a fix: say what the user can do about it.")
        DECLARED[self.code] = self  # overwrites, since a notebook's cell may be run again

    def __call__(
        self, *, side: str = "", start: float | None = None, end: float | None = None, **words: object
    ) -> Notice:
        try:
            cause = self.cause.format(side=side, **words)
            fix = self.fix.format(side=side, **words)
        except KeyError as error:
            raise TypeError(
                f"The notice {self.code!r} has a place for {error}; give it a value by that name."
            ) from None
        return Notice(f"{cause} {fix}".strip(), self.code, self.level, side, start, end, fix)


OTHER = NoticeKind("other", "doubtful", "{text}", "Check the recording against what it says.")
SIMULATED = NoticeKind("simulated", "note", "This recording is simulated: it shows no real person.")
CLOCK_BREAK = NoticeKind(
    "clock-break",
    "doubtful",
    "The file's clock {what} at {seconds:.1f} s{others}, as where recordings were joined. Every frame was kept, with a "
    "gap there: movements in it are not counted, and a time measured across it may be wrong.",
    "Use the separate recordings, or trim to one part.",
)
FROZEN_FRAMES = NoticeKind(
    "frozen-frames",
    "doubtful",
    "The picture is frozen for {seconds:.1f} s in all, first at {at:.1f} s. That is the camera's fault and no halt, "
    "but whatever happened in that time is not counted.",
    "Film again, with other programs closed if it was a webcam.",
)
LEGS_MINGLE = NoticeKind(
    "legs-mingle",
    "doubtful",
    "From {first:.1f} to {last:.1f} s the legs of person {person} and the patient's cover each other in the picture, "
    "and cannot be told apart. The steps in that time were not measured.",
    "Film from the front or from behind, with the helper at the patient's side.",
)


def as_notice(warning: str) -> Notice:
    """A bare sentence, as from an exam written for version 0.1, counts as doubtful."""
    if isinstance(warning, Notice):
        return warning
    if isinstance(warning, NoticeKind):
        raise TypeError(f"Call the notice kind {warning.code!r} to get a notice, as in sheet.warn(KIND(side=side)).")
    return Notice(warning, OTHER.code, OTHER.level, fix=OTHER.fix)


def quality_of(warnings: Iterable[str]) -> Quality:
    """The worst level among the notices; "good" if there are only notes."""
    levels = {as_notice(warning).level for warning in warnings}
    if "unusable" in levels:
        return "unusable"
    return "doubtful" if "doubtful" in levels else "good"


def to_records(warnings: Iterable[str]) -> list[NoticeRecord]:
    return [as_notice(warning).to_dict() for warning in warnings]


def from_stored(stored: Mapping) -> list[Notice]:
    """The notices of a stored result, recording or evaluation. Format 1 has only their words, under `warnings`."""
    if "notices" in stored:
        return [Notice(**record) for record in stored["notices"]]
    return [_notice_from_text(text) for text in stored["warnings"]]


def _notice_from_text(text: str) -> Notice:
    """Recovers the code of a warning that was stored as plain text, by matching it against each declared cause."""
    for kind in DECLARED.values():
        if kind is not OTHER and (match := re.match(_cause_regex(kind.cause), text)):
            return Notice(text, kind.code, kind.level, match.groupdict().get("side", ""))
    return as_notice(text)


def _cause_regex(cause: str) -> str:
    pattern = ""
    for literal, name, _, _ in Formatter().parse(cause):
        pattern += re.escape(literal)
        if name == "side" and "(?P<side>" not in pattern:
            pattern += "(?P<side>left|right)"
        elif name is not None:
            pattern += ".*?"
    return pattern
