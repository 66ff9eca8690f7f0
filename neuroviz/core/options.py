"""The options of an analysis, and their checks. The command line and the pages are built from these."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from neuroviz.core.errors import InputError
from neuroviz.core.lazy import higher_layer

_BOOLEANS = {"true": True, "yes": True, "1": True, "1.0": True, "false": False, "no": False, "0": False, "0.0": False}


@dataclass(frozen=True)
class Setting:
    """Declares one option: its checks, its control on the page, and its row in the docs.

    Parameters
    ----------
    name
        The keyword for `analyze`.
    label, help
        What the page shows, and a sentence that gives the meaning and the unit.
    default
        Its value where none is given.
    limits
        The lowest and the highest number allowed.
    choices
        The words allowed, for an option that is no number.
    kind
        float, int or bool.
    parse
        For an option that is neither a number nor a choice: the function that checks it and gives its value.
    is_automatic
        Whether the exam may choose another value than the default. Unless one is asked for, the option is then None.

    Examples
    --------
    >>> from neuroviz.core.options import Setting
    >>> Setting("cutoff", "Smoothing", "The filter's limit in Hz.", 10.0, limits=(2, 30)).checked("8")
    8.0
    """

    name: str
    label: str
    help: str
    default: Any = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: Collection[str] = ()
    kind: type = float
    parse: Callable[[Any], Any] | None = None
    is_automatic: bool = False

    def checked(self, value: Any) -> Any:
        """Checks a value.

        Parameters
        ----------
        value
            Text is accepted too, since it may come from a table or the command line. None gives the default.

        Returns
        -------
        The value in its proper type.
        """
        if value is None:
            return None if self.is_automatic else self.default
        if self.parse:
            return self.default if isinstance(value, str) and not value.strip() else self.parse(value)
        text = str(value).strip().lower()
        if self.choices or self.kind is bool:
            allowed = {choice: choice for choice in self.choices} or _BOOLEANS
            if text not in allowed:
                raise self._refusal(value, " or ".join(self.choices or ("true", "false")))
            return allowed[text]
        low, high = self.limits
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (low <= number <= high and math.isfinite(number)) or (self.kind is int and number % 1):
            raise self._refusal(value, f"a number from {low:g} to {high:g}" if high < math.inf else "a number")
        return self.kind(number)

    def _refusal(self, value: Any, allowed: str) -> InputError:
        return InputError(f"The option {self.name} cannot be {value!r}; give {allowed} ({self.help.rstrip('.')}).")


MIN_SIDE_PX = 32  # a smaller number is an aspect ratio, such as 16:10


def checked_size(given: Any) -> str:
    """Normalises a picture size, given as text or as a pair of numbers, to the form "1920x1080"."""
    match = re.fullmatch(r"\W*(\d{2,5})\s*[x×*,;: ]\s*(\d{2,5})\s*(?:px)?\W*", str(given).lower())
    if not match or min(int(match[1]), int(match[2])) < MIN_SIDE_PX:
        raise InputError(
            f"The option size cannot be {given!r}; give the picture's width and height, such as 1920x1080."
        )
    return f"{int(match[1])}x{int(match[2])}"


def width_and_height(size: str) -> tuple[int, int]:
    width, height = size.split("x")
    return int(width), int(height)


def _checked_names(given: Any) -> dict[str, str] | None:
    return higher_layer("io.keypoints.joint_names").checked_names(given)


COMMON = {
    setting.name: setting
    for setting in (
        Setting("side", "Side", "The patient's side to measure.", "both", choices=("both", "left", "right")),
        Setting("start", "Start", "Where to begin, in seconds on the file's own clock."),
        Setting("end", "End", "Where to stop, in seconds on the file's own clock."),
        Setting("fps", "Frame rate", "Frames a second, for a keypoint file that has no times.", limits=(1, 2000)),
        Setting("units", "Units", "The unit of a keypoint file's coordinates.", choices=("px", "m", "cm", "mm")),
        Setting("height", "Height (m)", "The patient's height in metres.", limits=(0.5, 2.5)),
        Setting("mirrored", "Mirrored", "The picture is a mirror image: swap left and right.", False, kind=bool),
        Setting(
            "speed", "Slow motion", "4 or 0.25 both mean that the file plays 4 times too slowly.", 1.0, (0.01, 100)
        ),
        Setting("person", "Person", "Who the patient is, by number, where there are several people.", kind=int),
        Setting("force", "Measure what is unusable", "Give its numbers anyway; the notice stays.", False, kind=bool),
        Setting(
            "use_speed_tag",
            "Use the phone's slow-motion tag",
            "Switch it off if a tagged file plays at its true speed.",
            True,
            kind=bool,
        ),
        Setting(
            "size",
            "Picture size",
            "The video's width and height, such as 1920x1080, for coordinates that run from 0 to 1.",
            kind=str,
            parse=checked_size,
        ),
        Setting(
            "names",
            "Keypoint names",
            "Our name for each keypoint of a file that calls them otherwise: a mapping, or a JSON or CSV file of one.",
            kind=dict,
            parse=_checked_names,
        ),
        Setting(
            "every_frame",
            "Track every frame",
            "Run the full networks on every frame of a video. It takes up to twice as long, and is the reference.",
            False,
            kind=bool,
        ),
    )
}


@dataclass(frozen=True, eq=False)
class Options(Mapping[str, Any]):
    """What an analysis was asked, checked and with the defaults filled in. It cannot be changed.

    It is also a mapping that has the exam's own settings, so `nv.analyze(source, exam, **options)` repeats it.

    Parameters
    ----------
    side, start, end, fps, units, height, mirrored, speed, person, force, use_speed_tag, size, names, every_frame
        As for `nv.analyze`.
    own
        The name and value of each of the exam's own settings, and of `corrections` where there are any.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> options = nv.analyze(simulate.tapping().recording(), "finger-tapping", end=4).options
    >>> options.end, options.person, options["cutoff"]
    (4.0, None, 10.0)
    """

    side: str = "both"
    start: float | None = None
    end: float | None = None
    fps: float | None = None
    units: str | None = None
    height: float | None = None
    mirrored: bool = False
    speed: float = 1.0
    person: int | None = None
    force: bool = False
    use_speed_tag: bool = True
    own: tuple[tuple[str, Any], ...] = ()
    size: str | None = None
    names: Mapping[str, str] | None = None
    every_frame: bool = False

    def __getitem__(self, name: str) -> Any:
        if name in COMMON:
            return deepcopy(getattr(self, name))
        return deepcopy(dict(self.own)[name])

    def __iter__(self) -> Iterator[str]:
        return iter([*COMMON, *dict(self.own)])

    def __len__(self) -> int:
        return len(COMMON) + len(self.own)

    def __or__(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **changes}


def as_options(values: Mapping[str, Any]) -> Options:
    """Builds `Options` without checking, from values that were checked before or stored."""
    common = {name: value for name, value in values.items() if name in COMMON}
    own = tuple((name, deepcopy(value)) for name, value in values.items() if name not in COMMON)
    return Options(**common, own=own)


def checked_options(given: Mapping[str, Any], own: Iterable[Setting] = ()) -> dict[str, Any]:
    """Every common option and every one of `own`, in its proper type or at its default."""
    settings = COMMON | {setting.name: setting for setting in own}
    if unknown := [name for name in given if name not in settings]:
        raise InputError(f"This exam has no option {unknown[0]!r}; its options are {', '.join(settings)}.")
    options = {name: setting.checked(given.get(name)) for name, setting in settings.items()}
    if None not in (options["start"], options["end"]) and options["start"] >= options["end"]:
        raise InputError(f"The start ({options['start']:g} s) is not before the end ({options['end']:g} s); swap them.")
    return options


def slowdown(options: Mapping[str, Any]) -> float:
    """Seconds of the file per real second: the stored `slow_motion` if there is one, else from `speed`."""
    return options.get("slow_motion") or max(options["speed"], 1 / options["speed"])
