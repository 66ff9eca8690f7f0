"""The options of an analysis, and their checks. The command line and the pages are built from these."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from neuroviz.errors import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "1.0": True, "false": False, "no": False, "0": False, "0.0": False}


@dataclass(frozen=True)
class Setting:
    name: str
    label: str
    help: str
    default: Any = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: Collection[str] = ()
    kind: type = float

    def checked(self, value: Any) -> Any:
        """The value in its proper type. Text is accepted, since it may come from a table or the command line."""
        if value is None:
            return self.default
        text = str(value).strip().lower()
        if self.choices or self.kind is bool:
            allowed = {choice: choice for choice in self.choices} or _TRUTH
            if text not in allowed:
                raise self._refusal(value, " or ".join(self.choices or ("true", "false")))
            return allowed[text]
        low, high = self.limits
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (low <= number <= high and math.isfinite(number)) or (self.kind is int and number % 1):
            raise self._refusal(value, "a number" + (f" from {low:g} to {high:g}" if high < math.inf else ""))
        return self.kind(number)

    def _refusal(self, value: Any, allowed: str) -> InputError:
        return InputError(f"The option {self.name} cannot be {value!r}; give {allowed} ({self.help.rstrip('.')}).")


COMMON = {
    setting.name: setting
    for setting in (
        Setting("side", "Side", "The patient's side to measure.", "both", choices=("both", "left", "right")),
        Setting("start", "Start", "Where to begin, in seconds on the file's own clock."),
        Setting("end", "End", "Where to stop, in seconds on the file's own clock."),
        Setting("fps", "Frame rate", "Frames a second, for a keypoint file that has no times.", limits=(1, 2000)),
        Setting("units", "Units", "The unit of a keypoint file's coordinates.", choices=("px", "m", "mm")),
        Setting("height", "Height (m)", "The patient's height in metres.", limits=(0.5, 2.5)),
        Setting("mirrored", "Mirrored", "The picture is a mirror image: swap left and right.", False, kind=bool),
        Setting(
            "speed", "Slow motion", "4 or 0.25 both mean that the file plays 4 times too slowly.", 1.0, (0.01, 100)
        ),
        Setting("person", "Person", "Who the patient is, by number, where there are several people.", kind=int),
    )
}


def checked_options(given: Mapping[str, Any], own: Iterable[Setting] = ()) -> dict[str, Any]:
    settings = COMMON | {setting.name: setting for setting in own}
    if unknown := [name for name in given if name not in settings]:
        raise InputError(f"This exam has no option {unknown[0]!r}; its options are {', '.join(settings)}.")
    options = {name: setting.checked(given.get(name)) for name, setting in settings.items()}
    if None not in (options["start"], options["end"]) and options["start"] >= options["end"]:
        raise InputError(f"The start ({options['start']:g} s) is not before the end ({options['end']:g} s); swap them.")
    return options


def slowdown(options: Mapping[str, Any]) -> float:
    """Seconds of the file for each second of real life."""
    return max(options["speed"], 1 / options["speed"])
