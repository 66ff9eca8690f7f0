"""What every keypoint reader produces, and how that becomes one Recording per person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy  # loads optimize when it is first used, which a video never needs

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.io.keypoints.joint_names import renamed, standardised, subjects, with_subjects_marked
from neuroviz.io.keypoints.scale import FILE_UNITS, METRES, overlong_bone, scaled
from neuroviz.io.keypoints.scale import READ_IN as READ_IN
from neuroviz.io.keypoints.timestamps import MAX_FPS as MAX_FPS
from neuroviz.io.keypoints.timestamps import MAX_HOURS as MAX_HOURS
from neuroviz.io.keypoints.timestamps import READ_AT as READ_AT
from neuroviz.io.keypoints.timestamps import checked_clock as checked_clock
from neuroviz.io.keypoints.timestamps import retimed, timed

# --- Checks that what was read from a keypoint file is one human body, moving from frame to frame.

JUMP = 0.15  # of the body's extent from one row to the next; a walk at 5 frames a second moves a joint by less
MIN_ROWS = 10

_NO_BODY = NoticeKind(
    "not-a-body",
    "doubtful",
    "These keypoints do not make a human body: the span from {bone} is far too long beside the others.",
    "Check that each keypoint has its right name, and set names if not.",
)
_STILL_PICTURES = NoticeKind(
    "rows-are-no-frames",
    "unusable",
    "The pose jumps from each row to the next, as if the rows were separate pictures, or several people in turn.",
    "Give the frames of one video in their order, with a person column if there are several people.",
)


def doubts(recording: Recording) -> list[str]:
    notices: list[str] = []
    points = recording.points if recording.is_3d else recording.points[:, :, :2]
    if _jumps_throughout(points):
        notices.append(_STILL_PICTURES())
    elif bone := overlong_bone(recording.names, points):
        notices.append(_NO_BODY(bone=bone.replace("_", " ")))
    return notices


def _jumps_throughout(points: np.ndarray) -> bool:
    """In a movement, however wild, a pose is more like the next than like one at any other time."""
    points = points[np.isfinite(points[:, :, 0]).sum(axis=1) > 2][:2000]
    if len(points) < MIN_ROWS:
        return False
    extent = np.median((np.nanmax(points, axis=1) - np.nanmin(points, axis=1)).max(axis=1))

    def moved(rows: int) -> float:
        apart = np.linalg.norm(points[rows:] - points[:-rows], axis=2)
        return float(np.nanmedian(apart)) if np.isfinite(apart).any() else 0.0

    return moved(1) > JUMP * extent and moved(1) > 0.7 * max(moved(2), moved(3))


# --- Finds the points that a program marked as missing with a number.

LARGEST = 1e9  # no coordinate is larger, in any unit
MIN_REPEATS = 3  # of one exact place, before it counts as a mark of its own kind
_FOR_BOTH = (-1, -9, -99, -100, -999, -1000, 999, 65535, 32767, -32768)  # where x and y are both this
_FOR_ONE = (-9999, 9999, -99999, 99999, -999999, 999999)  # on any axis


def is_marked(points: np.ndarray) -> np.ndarray:
    """For each row and keypoint, whether its numbers stand for "not seen"."""
    x, y = points[:, :, 0], points[:, :, 1]
    marked = ~(np.abs(points) < LARGEST).all(axis=2) | np.isin(points, _FOR_ONE).any(axis=2)
    marked |= (x == y) & np.isin(x, _FOR_BOTH)
    marked |= _is_repeated_outsider(points[:, :, :2], marked | (x == 0) & (y == 0))
    lone = np.isin(points[:, :, :2], (-1, -999)).any(axis=2)
    if not (points[~marked & ~lone][:, :2] < 0).any():
        marked |= lone
    return marked | (x == 0) & (y == 0) & _zero_means_missing(np.where(marked[:, :, None], np.nan, points))


def _is_repeated_outsider(places: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Any other fixed mark: one exact place, again and again, on the diagonal or below zero, away from all others."""
    x, y = places[:, :, 0], places[:, :, 1]
    suspects = ~known & ((x == y) | (x < 0) & (y < 0))
    found = np.zeros(known.shape, bool)
    if not suspects.any():
        return found
    values, counts = np.unique(places[suspects], axis=0, return_counts=True)
    mark = values[counts.argmax()]
    found = (places == mark).all(axis=2)
    others = places[~known & ~found]
    if counts.max() < MIN_REPEATS or not len(others):
        return np.zeros(known.shape, bool)
    is_outside = ((mark < others.min(axis=0)) | (mark > others.max(axis=0))).all()
    return found & is_outside


def _zero_means_missing(points: np.ndarray) -> np.ndarray:
    """Programs write 0 for a missing point; but a point that is always at the origin, among others, is the origin."""
    at_origin = (points == 0).all(axis=2)
    is_origin = at_origin.all(axis=0) & (at_origin.all(axis=0).sum() == 1) & bool(np.nanmin(points, initial=0) < 0)
    return (at_origin | ~(points[:, :, :2] < 0).any()) & ~is_origin


# --- Tells who is who in a keypoint file with several people. OpenPose's own numbers change from frame to frame.

MAX_ABSENCE_S = 1.5  # seconds
MIN_SECONDS = 0.5
MAX_PEOPLE = 12
MAX_IN_FRAME = 200  # people; OpenPose finds at most 127, and COCO's detectors keep 100
MAX_IN_CROWDS = 10_000  # people in all frames, beyond those that are followed in each; telling them apart is slow


def group_rows(time: np.ndarray, points: np.ndarray, stated: np.ndarray | None) -> dict[int, np.ndarray]:
    """Each person's number and rows. The file's own numbers are kept where they do follow people."""
    seen = np.flatnonzero(np.isfinite(points).all(axis=2).any(axis=1))
    if len(np.unique(time[seen])) == len(seen) and (stated is None or len(set(stated[seen])) == 1):
        return {1: seen}
    linked = linked_rows(time[seen], points[seen])
    if stated is not None and _agree(stated[seen], linked, time[seen]):
        codes, labels = pd.factorize(stated[seen])
        whole = all(str(label).isdecimal() and len(str(label)) < 9 for label in labels)
        groups = {int(label) if whole else code + 1: seen[codes == code] for code, label in enumerate(labels)}
        return dict(sorted(groups.items(), key=lambda item: -len(item[1]))[:MAX_PEOPLE])
    tracks = sorted((seen[linked == label] for label in np.unique(linked)), key=len, reverse=True)[:MAX_PEOPLE]
    lasting = [rows for rows in tracks if len(rows) * np.median(np.diff(np.unique(time))) >= MIN_SECONDS]
    return dict(enumerate(sorted(lasting or tracks[:1], key=lambda rows: time[rows].min()), 1))


def _agree(stated: np.ndarray, linked: np.ndarray, time: np.ndarray) -> bool:
    rows = pd.DataFrame({"stated": stated, "linked": linked, "time": time}).sort_values("time", kind="stable")
    before = rows.groupby("linked")["stated"].shift()
    changes = (before.notna() & (before != rows["stated"])).sum()
    return bool(changes == 0 and not rows.duplicated(["stated", "time"]).any())


@dataclass
class _Track:
    label: int
    time: float
    points: np.ndarray
    size: float
    velocity: np.ndarray | float = 0.0
    count: int = 1

    def update(self, now: float, points: np.ndarray, size: float) -> None:
        gap, moved = now - self.time, points - self.points
        velocity = moved[np.isfinite(moved).all(axis=1)].mean(axis=0) / gap
        self.points = np.where(np.isnan(points), self.points + gap * self.velocity, points)
        self.velocity = self.velocity + min(1.0, gap / 0.3) * (velocity - self.velocity)
        self.time, self.size, self.count = now, max(size, 0.98 * self.size), self.count + 1


def linked_rows(time: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Matches each frame's people to where each earlier person's joints are expected."""
    sizes = np.maximum((np.nanmax(points, axis=1) - np.nanmin(points, axis=1)).max(axis=1), 1e-9)
    labels = np.zeros(len(time), int)
    tracks: list[_Track] = []
    order = np.argsort(time, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(time[order])) + 1):
        now = time[rows[0]]
        tracks = [track for track in tracks if now - track.time <= MAX_ABSENCE_S][-4 * MAX_PEOPLE :]
        costs = np.zeros((len(tracks), len(rows)))
        for place, track in enumerate(tracks):
            gap = now - track.time
            off = np.linalg.norm(points[rows] - track.points - gap * track.velocity, axis=2)
            shared = np.isfinite(off).sum(axis=1)
            typical = np.where(shared > 0, np.nansum(off, axis=1) / np.maximum(shared, 1), np.inf)
            costs[place] = typical / track.size / (0.3 + 0.2 * gap) + 0.3 * min(gap, 1) + 0.2 / track.count
        best = scipy.optimize.linear_sum_assignment(np.minimum(costs, 1))
        matches = {b: a for a, b in zip(*best, strict=True) if costs[a, b] < 1}
        for place, row in enumerate(rows):
            if place in matches:
                (track := tracks[matches[place]]).update(now, points[row], sizes[row])
            else:
                tracks.append(track := _Track(row, now, points[row], sizes[row]))
            labels[row] = track.label
    return labels


# --- What every keypoint reader produces, and how that becomes one Recording per person.

MAX_MEGABYTES = 200
MAX_POINTS = 12_000_000  # of all people in all frames; each takes 32 bytes
READ_NAMES = "read_names"  # the note of the user's names under which a file was read
FLAT = 0.005  # of a body's extent; a depth that varies less is constant, or on another scale than the pixels


@dataclass
class Detections:
    """A row for each person in each frame. A file has `time` or `frame`."""

    names: list[str]
    points: np.ndarray  # (rows, keypoints, 2 or 3)
    confidence: np.ndarray | None = None
    time: np.ndarray | None = None
    frame: np.ndarray | None = None
    person: np.ndarray | None = None  # what the file calls each row's person, where it may have several
    units: str | None = None  # where the file states them
    simulated: bool = False
    fps: float | None = None  # where the file states the rate of its frames
    size: tuple[int, int] | None = None  # the picture's width and height, where the file states them
    notices: tuple[str, ...] = ()  # what the reader had to decide or doubts
    world: np.ndarray | None = None  # (rows, keypoints, 3): a network's estimate in metres, beside the picture's points
    lines: np.ndarray | None = None  # each row's line in the file
    labels: list[str] | None = None  # the file's own, where `names` are not
    clock_doubt: str | None = None  # a notice, where `time` may be that of the processing


def to_people(
    found: Detections,
    source: str,
    fps: float | None,
    units: str | None,
    size: str | None = None,
    names: Mapping[str, str] | None = None,
) -> list[Recording]:
    labels = found.names
    if names:
        has_own = found.labels is not None and len(found.labels) == len(labels)
        labels = renamed(labels, names, source, found.labels if has_own else None)
    found = replace(found, names=with_subjects_marked(labels))
    if not units and found.units not in (None, "px", *METRES):
        found = _with_unknown_unit(found, source)
    people = _by_subjects(found, source, fps or found.fps)
    longest_seen = max(people, key=lambda person: np.isfinite(person.points).sum())
    settled = scaled(longest_seen, units, size)  # one file has one unit, and a passer-by is poor evidence of it
    shared = {READ_NAMES: dict(names)} if names else {}
    people = [settled if each is longest_seen else scaled(each, units, size, like=settled) for each in people]
    return [replace(each, notes={**each.notes, **shared}).with_warning(*doubts(each)) for each in people]


def _with_unknown_unit(found: Detections, source: str) -> Detections:
    spelled = {"meters": "m", "metres": "m", "millimeters": "mm", "millimetres": "mm", "centimeters": "cm"}
    spelled |= {"centimetres": "cm", "pixel": "px", "pixels": "px"}
    if found.units not in spelled:
        raise InputError(
            f"'{source}' gives its unit as '{found.units}'; say which it is with the units option (m, cm or mm)."
        )
    return replace(found, units=spelled[found.units])


def _by_subjects(found: Detections, source: str, fps: float | None) -> list[Recording]:
    named = subjects(found.names) if found.person is None else {}
    seen = {name: places for name, places in named.items() if np.nan_to_num(found.points[:, places]).any()}
    if not seen:
        return _by_rows(found, source, fps)
    people = []
    for number, (name, places) in enumerate(list(seen.items())[:MAX_PEOPLE], start=1):
        person = _by_rows(_only(found, places), source, fps)[0]
        people.append(replace(person, notes={**person.notes, "person": number, "subject": name}))
    return people


def _only(found: Detections, places: list[int]) -> Detections:
    """With the keypoints at these places alone."""
    names = [found.names[place] for place in places]
    confidence, world = (None if each is None else each[:, places] for each in (found.confidence, found.world))
    return replace(found, names=names, points=found.points[:, places], confidence=confidence, world=world)


def _by_rows(found: Detections, source: str, fps: float | None) -> list[Recording]:
    points, confidence = _seen(found, source)
    timing = timed(len(points), found.time, found.frame, found.clock_doubt, fps, source)
    time, person = timing.time, found.person
    names, points, sure = standardised(found.names, points, confidence)
    world = None
    if found.world is not None:
        world_names, world, _ = standardised(found.names, found.world, confidence)
        world = np.where(np.isnan(points[:, :, :1]), np.nan, world) if world_names == names else None
    clock, frames = checked_clock(time, source, found.lines)
    _check_rows_per_frame(time, frames, has_people=person is not None, source=source)
    groups = group_rows(time, points, person)
    if len(groups) * len(clock) * len(names) > MAX_POINTS:
        raise InputError(f"'{source}' has over {MAX_POINTS:,} points; keep only the exam's frames and its people.")

    def placed(values: np.ndarray, rows: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
        on_clock = np.full((len(clock), *values.shape[1:]), otherwise)
        on_clock[frames[rows]] = values[rows]
        return on_clock

    return [
        Recording(
            clock,
            tuple(names),
            placed(points, rows),
            placed(sure, rows, 0.0),
            world=None if world is None else placed(world, rows),
            image_size=found.size,
            source=source,
            simulated=found.simulated,
            warnings=(*found.notices, *timing.notices),
            notes={"person": number, READ_IN: "px", FILE_UNITS: found.units, **timing.notes},
            extras=timing.extras,
        )
        for number, rows in groups.items()
    ]


def _seen(found: Detections, source: str) -> tuple[np.ndarray, np.ndarray]:
    """The points and their confidence, with NaN and 0 for what is missing, and without a depth that says nothing."""
    points = found.points
    confidence = np.ones(points.shape[:2]) if found.confidence is None else np.nan_to_num(found.confidence, nan=1.0)
    missing = is_marked(points) | (confidence <= 0)
    if missing.all():
        raise InputError(f"'{source}' has no keypoint with a position; export it again.")
    points = np.where(missing[:, :, None], np.nan, points)
    if points.shape[2] == 3:
        in_view = points[~missing.all(axis=1)]
        extents = np.median(np.nanmax(in_view, axis=1) - np.nanmin(in_view, axis=1), axis=0)
        if extents[2] < FLAT * extents[:2].max():
            points = points[:, :, :2]
    return points, np.where(missing, 0.0, np.minimum(confidence, 1.0))


def _check_rows_per_frame(time: np.ndarray, frames: np.ndarray, has_people: bool, source: str) -> None:
    counts = np.bincount(frames)
    if not has_people and counts.max() > 1:
        repeated = time[np.argmax(counts[frames] > 1)]
        raise InputError(
            f"'{source}' has two rows for the time {repeated:g} s; give each frame one row, or add a person column."
        )
    if counts.max() > MAX_IN_FRAME or np.maximum(counts - MAX_PEOPLE, 0).sum() > MAX_IN_CROWDS:
        raise InputError(
            f"'{source}' has too many people, up to {counts.max():,} in one frame; check its time or frame column, or "
            "export only those near the patient."
        )


def reread(recording: Recording, fps: float | None, units: str | None, size: str | None = None) -> Recording:
    """As if its file had been read with these. They do nothing to a video, nor `fps` to a file with its own times."""
    return scaled(retimed(recording, fps), units, size)
