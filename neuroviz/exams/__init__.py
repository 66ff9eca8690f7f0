"""The registry of exams, which finds each exam's declaration by its name."""

from importlib import import_module
from typing import TYPE_CHECKING

from neuroviz.core.errors import InputError

if TYPE_CHECKING:
    from neuroviz.core.exam import Exam

# An exam's module is imported when it is first used, so that the command line starts quickly.
REGISTRY: dict[str, "str | Exam"] = {
    "finger-tapping": "repetitive.finger_tapping",
    "finger-to-finger": "repetitive.finger_to_finger",
    "forearm-roll": "repetitive.forearm_roll",
    "gait": "gait.walking",
    "stand-up-and-walk": "gait.up_and_go",
    "ataxia-gait": "gait.ataxia",
    "regional-gait": "gait.regional",
    "fugl-meyer": "fugl_meyer",
    "hand-movements": "repetitive.movements:HAND_MOVEMENTS",
    "pronation-supination": "repetitive.movements:PRONATION_SUPINATION",
    "leg-agility": "repetitive.movements:LEG_AGILITY",
    "toe-tapping": "repetitive.movements:TOE_TAPPING",
    "hand-tremor": "tremor.hand_tremor",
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
