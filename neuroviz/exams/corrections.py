"""A user's corrections: differences from the automatic result, so that they outlast a change of settings.

{"added": {event: [time]}, "removed": {event: [time]}, "dropped": [[side, time in the cycle]]}, on the file's clock.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Literal, TypedDict

import numpy as np

from neuroviz.errors import InputError

SAME_EVENT = 0.06  # s by which a changed setting may move an event that was removed
_SAME_TIME = 1e-4  # s; the player sends times with less precision than they have here
_EVENT_KINDS: tuple[Literal["added", "removed"], ...] = ("added", "removed")
_SHAPE = "Corrections hold 'added' and 'removed' (event name to times) and 'dropped' (side, time pairs)."


class Corrections(TypedDict, total=False):
    added: dict[str, list[float]]
    removed: dict[str, list[float]]
    dropped: list[list]  # each is a side, and a time within the cycle


def checked(corrections: Mapping[str, Any] | None) -> Corrections:
    """A copy with plain numbers and no empty parts."""
    given = dict(corrections or {})
    if given.keys() - Corrections.__annotations__:
        raise InputError(_SHAPE)
    clean = Corrections()
    try:
        for kind in _EVENT_KINDS:
            events = {str(name): sorted(map(float, times)) for name, times in given.get(kind, {}).items() if len(times)}
            if events:
                clean[kind] = events
        if dropped := [[str(side), float(time)] for side, time in given.get("dropped", ())]:
            clean["dropped"] = dropped
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(_SHAPE) from error
    return clean


def corrected_events(corrections: Corrections) -> list[str]:
    """The names of the events that were added to or removed from."""
    return [name for kind in _EVENT_KINDS for name in corrections.get(kind, {})]


def corrected_times(corrections: Corrections, name: str, detected: np.ndarray) -> np.ndarray:
    added, removed = (corrections.get(kind, {}).get(name, []) for kind in _EVENT_KINDS)
    for time in (*removed, *added):  # an added event stands in for one that is later detected at the same moment
        if len(detected) and np.abs(detected - time).min() <= SAME_EVENT:
            detected = np.delete(detected, np.abs(detected - time).argmin())
    return np.unique([*detected, *added])


def with_event(corrections: Corrections, name: str, time: float) -> Corrections:
    changed = deepcopy(corrections)
    changed.setdefault("added", {}).setdefault(name, []).append(time)
    return checked(changed)


def without_event(corrections: Corrections, name: str, time: float) -> Corrections:
    changed = deepcopy(corrections)
    added = changed.get("added", {}).get(name, [])
    if own := [each for each in added if abs(each - time) < _SAME_TIME]:
        added.remove(own[0])
    else:
        changed.setdefault("removed", {}).setdefault(name, []).append(time)
    return checked(changed)


def with_cycle_toggled(corrections: Corrections, side: str, start: float, end: float) -> Corrections:
    """Drops a cycle, or takes a dropped one back."""
    dropped = corrections.get("dropped", [])
    others = [entry for entry in dropped if not (entry[0] == side and start <= entry[1] < end)]
    return checked({**corrections, "dropped": others if others != dropped else [*dropped, [side, (start + end) / 2]]})


def in_words(corrections: Corrections) -> list[str]:
    lines = [
        f"{kind.capitalize()} {name.replace('_', ' ')} at {', '.join(f'{time:.2f}' for time in times)} s"
        for kind in _EVENT_KINDS
        for name, times in corrections.get(kind, {}).items()
    ]
    return lines + [f"Dropped the {side} cycle at {time:.2f} s" for side, time in corrections.get("dropped", ())]
