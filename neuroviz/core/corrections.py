"""A user's corrections: differences from the automatic result, so that they outlast a change of settings.

{"added": {event: [time]}, "removed": {event: [time]}, "dropped": [[side, time in the cycle]],
"moved": [[keypoint, time, x, y]]}, on the file's clock and in the recording's own coordinates.
"""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Literal, TypedDict

import numpy as np

from neuroviz.core.errors import InputError

SAME_EVENT_S = 0.06  # how far a changed setting may shift an event that is still the same one
_SAME_TIME_S = 1e-4  # the player rounds the times that it sends
_EVENT_KINDS: tuple[Literal["added", "removed"], ...] = ("added", "removed")
_FORMAT_HELP = (
    "Corrections hold 'added' and 'removed' (event name to times), 'dropped' (side, time pairs) and 'moved' "
    "(a list of keypoint, time, x, y)."
)


class Corrections(TypedDict, total=False):
    added: dict[str, list[float]]
    removed: dict[str, list[float]]
    dropped: list[list]  # each is a side, and a time within the cycle
    moved: list[list]  # each is a keypoint's name, the time of a frame, and its x and y there


def checked(corrections: Mapping[str, Any] | None) -> Corrections:
    """Validates corrections. Returns a copy with plain numbers and no empty parts."""
    given = dict(corrections or {})
    if given.keys() - Corrections.__annotations__:
        raise InputError(_FORMAT_HELP)
    clean = Corrections()
    try:
        for kind in _EVENT_KINDS:
            events = {str(name): sorted(map(float, times)) for name, times in given.get(kind, {}).items() if len(times)}
            if events:
                clean[kind] = events
        if dropped := [[str(side), float(time)] for side, time in given.get("dropped", ())]:
            clean["dropped"] = dropped
        moves = list(given.get("moved", ()))
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(_FORMAT_HELP) from error
    latest = {(name, time): [name, time, x, y] for name, time, x, y in map(_checked_move, moves)}
    if latest:
        clean["moved"] = list(latest.values())
    return clean


def _checked_move(entry: Any) -> tuple[str, float, float, float]:
    refusal = InputError(
        f"{entry!r:.80} is no moved point; 'moved' is a list of entries with a keypoint's name, a time in seconds, x "
        "and y, such as [['right_thumb_tip', 3.2, 410, 225]]."
    )
    try:
        name, *numbers = entry
        time, x, y = map(float, numbers)
    except (TypeError, ValueError, OverflowError) as error:
        raise refusal from error
    if isinstance(entry, str) or not isinstance(name, str) or not all(map(math.isfinite, (time, x, y))):
        raise refusal
    return str(name), time, x, y


def corrected_events(corrections: Corrections) -> list[str]:
    return [name for kind in _EVENT_KINDS for name in corrections.get(kind, {})]


def corrected_times(corrections: Corrections, name: str, detected: np.ndarray) -> np.ndarray:
    added, removed = (corrections.get(kind, {}).get(name, []) for kind in _EVENT_KINDS)
    for time in (*removed, *added):  # an added event replaces one that is detected at the same moment
        if len(detected) and np.abs(detected - time).min() <= SAME_EVENT_S:
            detected = np.delete(detected, np.abs(detected - time).argmin())
    return np.unique([*detected, *added])


def with_event(corrections: Corrections, name: str, time: float) -> Corrections:
    changed = deepcopy(corrections)
    changed.setdefault("added", {}).setdefault(name, []).append(time)
    return checked(changed)


def without_event(corrections: Corrections, name: str, time: float) -> Corrections:
    changed = deepcopy(corrections)
    added = changed.get("added", {}).get(name, [])
    if own := [each for each in added if abs(each - time) < _SAME_TIME_S]:
        added.remove(own[0])
    else:
        changed.setdefault("removed", {}).setdefault(name, []).append(time)
    return checked(changed)


def with_cycle_toggled(corrections: Corrections, side: str, start: float, end: float) -> Corrections:
    """Drops a cycle, or takes a dropped one back."""
    dropped = corrections.get("dropped", [])
    others = [entry for entry in dropped if not (entry[0] == side and start <= entry[1] < end)]
    return checked({**corrections, "dropped": others if others != dropped else [*dropped, [side, (start + end) / 2]]})


def with_point_moved(corrections: Corrections, name: str, time: float, x: float, y: float) -> Corrections:
    return checked({**corrections, "moved": [*corrections.get("moved", []), [name, time, x, y]]})


def in_words(corrections: Corrections) -> list[str]:
    lines = [
        f"{kind.capitalize()} {name.replace('_', ' ')} at {', '.join(f'{time:.2f}' for time in times)} s"
        for kind in _EVENT_KINDS
        for name, times in corrections.get(kind, {}).items()
    ]
    lines += [f"Dropped the {side} cycle at {time:.2f} s" for side, time in corrections.get("dropped", ())]
    moved: dict[str, list[str]] = {}
    for name, time, *_ in sorted(corrections.get("moved", ())):
        moved.setdefault(name.replace("_", " "), []).append(f"{time:.2f}")
    return lines + [f"Moved the {name} at {', '.join(times)} s" for name, times in moved.items()]
