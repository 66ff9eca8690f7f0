"""The registry of exams. A new exam is one module that defines `EXAM`, and one line here."""

from importlib import import_module
from typing import TYPE_CHECKING

from neuroviz.errors import InputError

if TYPE_CHECKING:
    from neuroviz.exams.definition import Exam

# An exam's module is imported when it is first used, so that the command line starts quickly.
REGISTRY: dict[str, "str | Exam"] = {
    "finger-tapping": "finger_tapping",
    "finger-to-finger": "finger_to_finger",
    "forearm-roll": "forearm_roll",
    "gait": "gait",
    "stand-up-and-walk": "stand_up_and_walk",
    "ataxia-gait": "ataxia_gait",
    "regional-gait": "regional_gait",
    "fugl-meyer": "fugl_meyer",
    "hand-movements": "bedside:HAND_MOVEMENTS",
    "pronation-supination": "bedside:PRONATION_SUPINATION",
    "leg-agility": "bedside:LEG_AGILITY",
    "toe-tapping": "bedside:TOE_TAPPING",
    "hand-tremor": "hand_tremor",
}


def get_exam(name: str) -> "Exam":
    """Looks an exam up.

    Parameters
    ----------
    name
        A key of `REGISTRY`. An entry there is an `Exam`, or the name of a module of this package that has one.

    Returns
    -------
    Its declaration.

    Examples
    --------
    >>> from neuroviz.exams import get_exam
    >>> get_exam("hand-tremor").title
    'Hand tremor'
    """
    if name not in REGISTRY:
        raise InputError(f"There is no exam called {name!r}; choose one of {', '.join(REGISTRY)}.")
    entry = REGISTRY[name]
    if not isinstance(entry, str):
        return entry
    module, _, variable = entry.partition(":")
    return getattr(import_module(f"{__name__}.{module}"), variable or "EXAM")
