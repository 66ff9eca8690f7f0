"""Turns `Detections`, which every keypoint reader returns, into one Recording for each person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy  # loads optimize when it is first used, which a video never needs

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.io.keypoints.joint_names import apply_names, group_by_subject, mark_subject_prefixes, standardised
from neuroviz.io.keypoints.scale import FILE_UNITS_KEY, UNIT_SPELLINGS, UNITS_KEY, apply_units, overlong_bone
from neuroviz.io.keypoints.timestamps import apply_fps, assign_times, checked_clock

MAX_MEGABYTES = 200
_MAX_POINTS = 12_000_000  # of all people in all frames; each takes 32 bytes
NAMES_KEY = "read_names"  # key in `notes`: the option `names` with which a file was read
_MIN_DEPTH_SHARE = 0.005  # of a body's extent; a depth that varies less is constant, or not in pixels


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
    labels: list[str] | None = None  # the keypoints' names as the file has them, where `names` differ
    clock_doubt: str | None = None  # a notice, where `time` may be that of the processing

    def full_confidence(self) -> np.ndarray:
        """The confidence, with 1 wherever the file gives none."""
        return np.ones(self.points.shape[:2]) if self.confidence is None else np.nan_to_num(self.confidence, nan=1.0)


def no_keypoints_error(source: str) -> InputError:
    return InputError(f"'{source}' has no keypoint with a position; export it again.")


def to_people(
    found: Detections,
    source: str,
    fps: float | None,
    units: str | None,
    size: str | None = None,
    names: Mapping[str, str] | None = None,
) -> list[Recording]:
    """A Recording for each person. `source` is the file's name, and the options are those of `read_keypoints`."""
    labels = found.names
    if names:
        has_own = found.labels is not None and len(found.labels) == len(labels)
        labels = apply_names(labels, names, source, found.labels if has_own else None)
    found = replace(found, names=mark_subject_prefixes(labels))
    if not units and found.units is not None:
        found = _standardise_unit(found, source)
    people = _split_by_prefix(found, source, fps or found.fps)
    longest_seen = max(people, key=lambda person: np.isfinite(person.points).sum())
    settled = apply_units(longest_seen, units, size)  # one file has one unit, and a passer-by is poor evidence of it
    shared = {NAMES_KEY: dict(names)} if names else {}
    people = [settled if each is longest_seen else apply_units(each, units, size, like=settled) for each in people]
    return [replace(each, notes={**each.notes, **shared}).with_warning(*_plausibility_notices(each)) for each in people]


def apply_read_options(
    recording: Recording, fps: float | None, units: str | None, size: str | None = None
) -> Recording:
    """The recording as if its file had been read with these options.

    They do nothing to a video, and `fps` does nothing to a file with reliable times of its own.
    """
    return apply_units(apply_fps(recording, fps), units, size)


def _standardise_unit(found: Detections, source: str) -> Detections:
    if found.units not in UNIT_SPELLINGS:
        raise InputError(
            f"'{source}' gives its unit as '{found.units}'; say which it is with the units option (m, cm or mm)."
        )
    return replace(found, units=UNIT_SPELLINGS[found.units])


def _split_by_prefix(found: Detections, source: str, fps: float | None) -> list[Recording]:
    """Splits people whose keypoints are side by side in a row, under prefixes such as 'Patient:'."""
    named = group_by_subject(found.names) if found.person is None else {}
    seen = {name: places for name, places in named.items() if np.nan_to_num(found.points[:, places]).any()}
    if not seen:
        return _split_by_row(found, source, fps)
    people = []
    for number, (name, places) in enumerate(list(seen.items())[:MAX_PEOPLE], start=1):
        person = _split_by_row(_select_keypoints(found, places), source, fps)[0]
        people.append(replace(person, notes={**person.notes, "person": number, "subject": name}))
    return people


def _select_keypoints(found: Detections, places: list[int]) -> Detections:
    names = [found.names[place] for place in places]
    confidence, world = (None if each is None else each[:, places] for each in (found.confidence, found.world))
    return replace(found, names=names, points=found.points[:, places], confidence=confidence, world=world)


def _split_by_row(found: Detections, source: str, fps: float | None) -> list[Recording]:
    """Splits people who have a row each, and puts them on one clock."""
    points, confidence = _mask_missing(found, source)
    timing = assign_times(len(points), found.time, found.frame, found.clock_doubt, fps, source)
    time, person = timing.time, found.person
    names, points, sure = standardised(found.names, points, confidence)
    world = None
    if found.world is not None:
        world_names, world, _ = standardised(found.names, found.world, confidence)
        world = np.where(np.isnan(points[:, :, :1]), np.nan, world) if world_names == names else None
    clock, frames = checked_clock(time, source, found.lines)
    _check_rows_per_frame(time, frames, has_people=person is not None, source=source)
    groups = group_rows(time, points, person)
    if len(groups) * len(clock) * len(names) > _MAX_POINTS:
        raise InputError(f"'{source}' has over {_MAX_POINTS:,} points; keep only the exam's frames and its people.")

    def on_clock(values: np.ndarray, rows: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
        filled = np.full((len(clock), *values.shape[1:]), otherwise)
        filled[frames[rows]] = values[rows]
        return filled

    return [
        Recording(
            clock,
            tuple(names),
            on_clock(points, rows),
            on_clock(sure, rows, 0.0),
            world=None if world is None else on_clock(world, rows),
            image_size=found.size,
            source=source,
            simulated=found.simulated,
            warnings=(*found.notices, *timing.notices),
            notes={"person": number, UNITS_KEY: "px", FILE_UNITS_KEY: found.units, **timing.notes},
            extras=timing.extras,
        )
        for number, rows in groups.items()
    ]


def _mask_missing(found: Detections, source: str) -> tuple[np.ndarray, np.ndarray]:
    """The points and their confidence, with NaN and 0 for what is missing, and without a depth that says nothing."""
    points = found.points
    confidence = found.full_confidence()
    missing = is_placeholder(points) | (confidence <= 0)
    if missing.all():
        raise no_keypoints_error(source)
    points = np.where(missing[:, :, None], np.nan, points)
    if points.shape[2] == 3:
        in_view = points[~missing.all(axis=1)]
        extents = np.median(np.nanmax(in_view, axis=1) - np.nanmin(in_view, axis=1), axis=0)
        if extents[2] < _MIN_DEPTH_SHARE * extents[:2].max():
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


# --- Placeholders: the numbers that programs write for a missing point

MAX_COORDINATE = 1e9  # in any unit
_MIN_PLACEHOLDER_REPEATS = 3  # of one exact position, before it counts as a placeholder
_XY_PLACEHOLDERS = (-1, -9, -99, -100, -999, -1000, 999, 65535, 32767, -32768)  # where x and y are both this
_AXIS_PLACEHOLDERS = (-9999, 9999, -99999, 99999, -999999, 999999)  # on any axis


def is_placeholder(points: np.ndarray) -> np.ndarray:
    """For each row and keypoint, whether its coordinates stand for "not seen"."""
    x, y = points[:, :, 0], points[:, :, 1]
    marked = ~(np.abs(points) < MAX_COORDINATE).all(axis=2) | np.isin(points, _AXIS_PLACEHOLDERS).any(axis=2)
    marked |= (x == y) & np.isin(x, _XY_PLACEHOLDERS)
    marked |= _is_unlisted_placeholder(points[:, :, :2], marked | (x == 0) & (y == 0))
    lone = np.isin(points[:, :, :2], (-1, -999)).any(axis=2)
    if not (points[~marked & ~lone][:, :2] < 0).any():
        marked |= lone
    return marked | (x == 0) & (y == 0) & _zero_means_missing(np.where(marked[:, :, None], np.nan, points))


def _is_unlisted_placeholder(places: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Marks one exact position that recurs, has x equal to y or both negative, and lies outside all other points."""
    x, y = places[:, :, 0], places[:, :, 1]
    suspects = ~known & ((x == y) | (x < 0) & (y < 0))
    found = np.zeros(known.shape, bool)
    if not suspects.any():
        return found
    values, counts = np.unique(places[suspects], axis=0, return_counts=True)
    mark = values[counts.argmax()]
    found = (places == mark).all(axis=2)
    others = places[~known & ~found]
    if counts.max() < _MIN_PLACEHOLDER_REPEATS or not len(others):
        return np.zeros(known.shape, bool)
    is_outside = ((mark < others.min(axis=0)) | (mark > others.max(axis=0))).all()
    return found & is_outside


def _zero_means_missing(points: np.ndarray) -> np.ndarray:
    """Where (0, 0) is a placeholder. A single keypoint that is always there, amid negative ones, is a true origin."""
    at_origin = (points == 0).all(axis=2)
    is_origin = at_origin.all(axis=0) & (at_origin.all(axis=0).sum() == 1) & bool(np.nanmin(points, initial=0) < 0)
    return (at_origin | ~(points[:, :, :2] < 0).any()) & ~is_origin


# --- Who is who, among several people. OpenPose's own numbers change from frame to frame.

_MAX_ABSENCE_S = 1.5  # someone who is unseen for longer starts a new track
_MIN_TRACK_S = 0.5  # a shorter track is dropped
MAX_PEOPLE = 12
MAX_IN_FRAME = 200  # people; OpenPose finds at most 127, and COCO's detectors keep 100
MAX_IN_CROWDS = 10_000  # people beyond MAX_PEOPLE, summed over all frames; telling them apart is slow


def group_rows(time: np.ndarray, points: np.ndarray, stated: np.ndarray | None) -> dict[int, np.ndarray]:
    """Each person's number and rows. The file's own numbers are kept where they do follow people."""
    seen = np.flatnonzero(np.isfinite(points).all(axis=2).any(axis=1))
    if len(np.unique(time[seen])) == len(seen) and (stated is None or len(set(stated[seen])) == 1):
        return {1: seen}
    linked = link_tracks(time[seen], points[seen])
    if stated is not None and _ids_follow_tracks(stated[seen], linked, time[seen]):
        codes, labels = pd.factorize(stated[seen])
        whole = all(str(label).isdecimal() and len(str(label)) < 9 for label in labels)
        groups = {int(label) if whole else code + 1: seen[codes == code] for code, label in enumerate(labels)}
        return dict(sorted(groups.items(), key=lambda item: -len(item[1]))[:MAX_PEOPLE])
    tracks = sorted((seen[linked == label] for label in np.unique(linked)), key=len, reverse=True)[:MAX_PEOPLE]
    lasting = [rows for rows in tracks if len(rows) * np.median(np.diff(np.unique(time))) >= _MIN_TRACK_S]
    return dict(enumerate(sorted(lasting or tracks[:1], key=lambda rows: time[rows].min()), 1))


def _ids_follow_tracks(stated: np.ndarray, linked: np.ndarray, time: np.ndarray) -> bool:
    """Whether the file's person numbers are constant along each track, and unique in each frame."""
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


def link_tracks(time: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A track label for each row, by matching each frame's people to the predicted joints of earlier people."""
    sizes = np.maximum((np.nanmax(points, axis=1) - np.nanmin(points, axis=1)).max(axis=1), 1e-9)
    labels = np.zeros(len(time), int)
    tracks: list[_Track] = []
    order = np.argsort(time, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(time[order])) + 1):
        now = time[rows[0]]
        tracks = [track for track in tracks if now - track.time <= _MAX_ABSENCE_S][-4 * MAX_PEOPLE :]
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


# --- Whether the keypoints are one human body, moving from frame to frame

_MAX_JUMP_SHARE = 0.15  # of the body's extent, from row to row; a walk at 5 frames a second moves a joint by less
_MIN_JUMP_ROWS = 10  # fewer are too few to judge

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


def _plausibility_notices(recording: Recording) -> list[str]:
    notices: list[str] = []
    points = recording.points if recording.is_3d else recording.points[:, :, :2]
    if _jumps_throughout(points):
        notices.append(_STILL_PICTURES())
    elif bone := overlong_bone(recording.names, points):
        notices.append(_NO_BODY(bone=bone.replace("_", " ")))
    return notices


def _jumps_throughout(points: np.ndarray) -> bool:
    """Whether the rows are unrelated poses. In any movement, a pose is nearer to the next than to later ones."""
    points = points[np.isfinite(points[:, :, 0]).sum(axis=1) > 2][:2000]
    if len(points) < _MIN_JUMP_ROWS:
        return False
    extent = np.median((np.nanmax(points, axis=1) - np.nanmin(points, axis=1)).max(axis=1))

    def moved(rows: int) -> float:
        apart = np.linalg.norm(points[rows:] - points[:-rows], axis=2)
        return float(np.nanmedian(apart)) if np.isfinite(apart).any() else 0.0

    return moved(1) > _MAX_JUMP_SHARE * extent and moved(1) > 0.7 * max(moved(2), moved(3))
