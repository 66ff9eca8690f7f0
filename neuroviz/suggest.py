"""Guesses from a video's first seconds which exam it shows. The user confirms."""

import numpy as np

from neuroviz.errors import InputError
from neuroviz.exams import bedside, get_exam
from neuroviz.exams.arms import forearm_length
from neuroviz.exams.hand import in_palm_lengths, joints
from neuroviz.io.files import PathLike
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.box import height_reduction, person_box
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import correlation, median
from neuroviz.skeleton import SIDES

SECONDS, FPS = 3.5, 15
# A larger movement of the hand brings the smaller ones along.
_LARGEST_FIRST = ("pronation-supination", "hand-movements", "finger-tapping", "hand-tremor")
_WALKS = {"gait", "regional-gait", "ataxia-gait", "stand-up-and-walk"}


def suggest_exam(video: PathLike) -> str | None:
    """Guesses from a video's first seconds which exam it shows. Have the user confirm it.

    Parameters
    ----------
    video
        Its path.

    Returns
    -------
    The exam's name, or None where nothing is clear.

    Examples
    --------
    >>> import neuroviz as nv
    >>> nv.suggest_exam(nv.demo("gait_normal.mp4"))
    'gait'
    """
    from neuroviz.io.video import Video
    from neuroviz.tracking.scene import track

    try:
        people = track(Video(video), "both", end=SECONDS, most_fps=FPS)
    except InputError:
        return None
    guesses = [guess for person in people if (guess := guess_exam(person))]
    return next((guess for guess in guesses if guess in _WALKS), guesses[0] if guesses else None)


def contradicts(suggested: str | None, chosen: str) -> bool:
    """A walk can be measured in several ways, and an assessment's item can look like anything."""
    if suggested in (None, chosen) or get_exam(chosen).in_items:
        return False
    return not {suggested, chosen} <= _WALKS


def guess_exam(person: Recording) -> str | None:
    """The largest movement decides: of the whole body, then of the arms, the legs, and the hands."""
    return _of_body(person) or _of_arms(person) or _of_legs(person) or _of_hands(person)


def _swing(person: Recording, values: np.ndarray, least: float, turns: int = 4) -> float:
    """The usual size of a movement that goes to and fro by over `least`; 0 where there is none."""
    values = series.low_pass(values, 1 / person.fps, 5.5)
    values = values[np.isfinite(values)]
    points = turning_points(values, least) if len(values) > 5 else []
    return median(np.abs(np.diff(values[points]))) if len(points) >= turns else 0.0


def _has_legs(person: Recording) -> bool:
    names = [f"{side}_{part}" for side in SIDES for part in ("shoulder", "hip", "knee", "ankle")]
    return bool(person.seen(*names).sum() > person.fps)


def _of_body(person: Recording) -> str | None:
    if not _has_legs(person):
        return None
    hips, knees = person.middle("hip"), person.middle("knee")
    shank = series.running_median(person.time, distance(knees, person.middle("ankle")), 1.0)
    seat = series.running_median(person.time, (knees - hips)[:, 1] / shank, 0.3)
    if seat.min() < 0.5:
        return "stand-up-and-walk" if seat.max() > 0.75 else None
    shrinks = series.running_median(
        person.time, height_reduction(person.time, person_box(person.time, person.point)), 0.5
    )
    across = np.ptp(series.running_median(person.time, hips[:, 0], 0.3)) / median(shank)
    if across < 2 and shrinks[-1] > 0.12:
        return "ataxia-gait"
    feet = (person.point("left_ankle") - person.point("right_ankle"))[:, 0] / shank
    return "gait" if across > 2 or shrinks[-1] < -0.1 or _swing(person, feet, 0.6, 3) else None


def _of_arms(person: Recording) -> str | None:
    left, right = (
        (person.point(f"{side}_wrist") - person.middle("shoulder"))[:, 1] / forearm_length(person) for side in SIDES
    )
    if min(_swing(person, left, 0.15, 3), _swing(person, right, 0.15, 3)) == 0:
        return None
    return "finger-to-finger" if correlation(left, right) > 0.3 else "forearm-roll"


def _of_legs(person: Recording) -> str | None:
    if not _has_legs(person):
        return None
    for exam, part, over in (("leg-agility", "knee", "hip"), ("toe-tapping", "foot_index", "ankle")):
        if any(
            person.has(f"{side}_{part}") and _swing(person, bedside.lift(person, side, part, over).values, 0.09, 6)
            for side in SIDES
        ):
            return exam
    return None


def _of_hands(person: Recording) -> str | None:
    seen: set[str] = set()
    for side in (
        side for side in SIDES if person.seen(f"{side}_thumb_tip", f"{side}_ring_finger_tip").sum() > person.fps
    ):
        wrist, thumb, index, ring = joints(person, side, "wrist", "thumb_tip", "index_finger_tip", "ring_finger_tip")
        pinch, fist, height = (
            in_palm_lengths(person, side, x).values
            for x in (distance(thumb, index), distance(ring, wrist), index[:, 1] - median(index[:, 1]))
        )
        swings = {
            "pronation-supination": _swing(person, bedside.forearm_turn(person, side).values, 60),
            "hand-movements": _swing(person, fist, 0.55),
            "finger-tapping": _swing(person, pinch, 0.25),
            "hand-tremor": _swing(person, height, 0.04, round(6 * person.duration)),
        }
        seen |= {exam for exam, swing in swings.items() if swing}
    return next((exam for exam in _LARGEST_FIRST if exam in seen), None)
