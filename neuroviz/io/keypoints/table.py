"""Reads and writes keypoint tables: ours, with `<keypoint>_x`, `_y`, `_z` and `_confidence` columns, and others'."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import HAND, OTHER_SIDE, SIDES, hand_names
from neuroviz.io.cells import TextTable, check_rows, column_key
from neuroviz.io.files import PathLike, atomic_write, first_bytes
from neuroviz.io.keypoints._layouts import name_numbered_landmarks
from neuroviz.io.keypoints._table_layouts import PERSON_KEYS, SIDE_KEYS, find_header_row, read_landmarks
from neuroviz.io.keypoints.detections import MAX_PEOPLE, Detections, is_placeholder, link_tracks
from neuroviz.io.keypoints.joint_names import standard_name
from neuroviz.io.keypoints.timestamps import MAX_FPS, read_time_columns

_MIN_RECORDING_ROWS = 5  # for each file name, on average; with fewer, the names are those of single pictures
_RECORDING_COLUMN = r"(?:video|clip|file|sequence|seq|trial|recording|take)(?:_?(?:id|name|path|no|number|index))?"
_OWN_HEADER = re.compile(
    rb"time(,(\w+)_x,\2_y(,\2_z)?,\2_confidence)+(,\w+_world_[xyz])*(,units)?(,image_width,image_height)?(,simulated)?\r?\n"
)


def read_table_cells(cells: pd.DataFrame, source: str) -> Detections:
    place = find_header_row(cells)
    if place is None:
        raise InputError(
            f"'{source}' is neither a video nor a keypoint file; a keypoint table has a time column and columns such "
            "as left_wrist_x and left_wrist_y, or x0, y0 and z0, named in a first row."
        )
    return from_columns([column_key(cell) for cell in cells.iloc[place]], cells.iloc[place + 1 :], source)


def from_columns(header: list[str], body: pd.DataFrame, source: str) -> Detections:
    body = body[~body.iloc[:, 0].fillna("").str.startswith("#")]
    check_rows(header, body, source)
    marks = read_landmarks(TextTable(header, body, source))
    rows = marks.rows
    is_ours = header[0] == "time" and "image_width" in header
    clock = read_time_columns(rows, trusted=is_ours)
    unseen = is_placeholder(marks.points) | (marks.confidence <= 0)
    seen = np.where(unseen[:, :, None], np.nan, marks.points)
    names = [_hand_joint(name) for name in name_numbered_landmarks(marks.labels, seen)]
    found = Detections(names, marks.points, marks.confidence, clock.time, clock.frame, units=marks.units)
    found.world, found.lines, found.labels = marks.world, rows.body.index.to_numpy(), marks.labels
    found.notices, found.clock_doubt = clock.notices, clock.doubt
    if person := rows.first(*PERSON_KEYS):
        found.person = rows.text(person).to_numpy()
    _check_is_one_recording(rows, found)
    _add_metadata(rows, found)
    return _assign_hand_sides(found, _hand_labels(rows), source)


def _hand_joint(label: str) -> str:
    """The standard name of a hand's joint that has no side. Any other label is returned as it is."""
    if match := re.fullmatch(r"(?:hand|h)_?(\d)_(.+)", label):
        return f"hand{match[1]}:{standard_name(match[2])}" if standard_name(match[2]) in HAND else label
    return standard_name(label) if ":" not in label and standard_name(label) in HAND else label


def _hand_labels(rows: TextTable) -> np.ndarray | None:
    for key in SIDE_KEYS:
        if key in rows.header:
            words = rows.text(key).str.normalize("NFKC").str.lower().str.extract(r"^(left|right|l$|r$)")[0].fillna("")
            if (words != "").any():
                return words.str[:1].map({"l": SIDES[0], "r": SIDES[1], "": ""}).to_numpy(str)
    return None


def _check_is_one_recording(rows: TextTable, found: Detections) -> None:
    clock = found.frame if found.time is None else found.time
    for key in rows.matching(_RECORDING_COLUMN):
        names = rows.text(key)
        if not 1 < names.nunique() <= len(rows) / _MIN_RECORDING_ROWS:
            continue
        if clock is None or names.groupby(clock).nunique().max() > 1:
            raise InputError(
                f"'{rows.source}' holds {names.nunique()} recordings, by its column {key}; give each a file of its own."
            )


def _add_metadata(rows: TextTable, found: Detections) -> None:
    """Takes the unit, the frame rate, the picture's size and the simulated flag from constant columns."""
    if (units := column_key(rows.constant("units", "unit"))) in ("px", "m", "cm", "mm"):
        found.units = units
    found.simulated = column_key(rows.constant("simulated")) in ("true", "1")
    with suppress(ValueError):
        rate = float(rows.constant("fps", "frame_rate", "framerate", "video_fps").replace(",", "."))
        found.fps = rate if 1 <= rate <= MAX_FPS else None
    sides = [
        rows.constant(*(f"{of}{side}" for of in ("image_", "frame_", "video_", "img_", "")))
        for side in ("width", "height")
    ]
    stated = rows.constant("size", "resolution") or "x".join(sides)
    if size := re.fullmatch(r"([1-9]\d{1,4})(?:\.0)?x([1-9]\d{1,4})(?:\.0)?", stated):
        found.size = int(size[1]), int(size[2])


def keypoint_table(recording: Recording) -> pd.DataFrame:
    columns: dict[str, object] = {"time": recording.time}
    for index, name in enumerate(recording.names):
        columns |= {f"{name}_{axis}": values for axis, values in zip("xyz", recording.points[:, index].T, strict=False)}
        columns[f"{name}_confidence"] = recording.confidence[:, index]
    if recording.world is not None:
        for index, name in enumerate(recording.names):
            columns |= {f"{name}_world_{axis}": recording.world[:, index, n] for n, axis in enumerate("xyz")}
    if recording.units != "px":
        columns["units"] = recording.units
    if recording.image_size:
        columns["image_width"], columns["image_height"] = recording.image_size
    if recording.simulated:
        columns["simulated"] = True
    return pd.DataFrame(columns)


def write_keypoints(recording: Recording, path: PathLike, *, overwrite: bool = False) -> None:
    """Writes the plain keypoint table as CSV.

    Parameters
    ----------
    recording
        Such as `result.recording`.
    path
        An earlier table from this function is replaced. Any other file of that name, and the one that the recording was
        read from, is kept as NAME.1.bak.
    overwrite
        Replace that too.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> nv.write_keypoints(simulate.tapping().recording(), "taps.csv")
    >>> nv.analyze("taps.csv", "finger-tapping").features["tap_count_right"]
    20.0
    """
    table = keypoint_table(recording).round(6)
    if hasattr(path, "write"):
        table.to_csv(path, index=False)
        return

    def is_own(earlier: Path) -> bool:
        return overwrite or (earlier.name != recording.source and bool(_OWN_HEADER.match(first_bytes(earlier, 2**20))))

    with atomic_write(path, is_own=is_own) as partial:
        table.to_csv(partial, index=False)


# --- Left and right, for a table that has a row for each hand, or only numbers its hands

_ASSUMED_FPS = 30  # only to follow a hand from row to row, before the true rate is known
_MIN_TRACK_SHARE = 0.1  # of the longest-seen hand's rows; a hand that is seen less is a false detection
_MAX_OVERLAP_SHARE = 0.1  # of a track's frames; two tracks that share more are different hands

_FROM_LABELS = NoticeKind(
    "sides-from-labels",
    "note",
    "Left and right are as the file calls them. MediaPipe's older Hands model names the hands as in a mirror.",
    "If they are the wrong way round, set mirrored.",
)
_FROM_PLACES = NoticeKind(
    "sides-from-places",
    "doubtful",
    "The file does not tell its two hands apart. The one further left in the picture was taken as the patient's "
    "right, as it is when they face the camera.",
    "If they are the wrong way round, set mirrored.",
)


def _assign_hand_sides(found: Detections, labels: np.ndarray | None, source: str) -> Detections:
    """Names each hand left or right. `labels` has "left", "right" or "" for each row.

    A single hand without a label keeps names without a side.
    """
    hands = _find_unsided_hands(found.names)
    if not hands:
        return found
    if any(name.endswith(("_shoulder", "_elbow")) for name in found.names):
        return _assign_to_wrists(found, hands)
    if len(hands) > 1 or labels is None:
        labels = np.full(len(found.points), "")
    clock = next((each for each in (found.frame, found.time) if each is not None), None)
    frames = np.arange(len(labels)) if clock is None else np.unique(clock, return_inverse=True)[1]
    if clock is None and len(hands) == 1 and set(SIDES) <= set(labels) and (labels[1:] != labels[:-1]).mean() > 0.5:
        raise InputError(f"'{source}' has a row for each hand, but no frame or time; add a column called frame.")
    if len(hands) == 1 and (labels == "").all() and frames.max() + 1 == len(frames):
        return found
    values = _stack_values(found)
    rows = np.concatenate([_select_hand(values, hand) for hand in hands])
    frames, labels = np.tile(frames, len(hands)), np.tile(labels, len(hands))
    seen = np.isfinite(rows[:, :, :2]).all(axis=2).any(axis=1) & (np.nanmax(np.nan_to_num(rows[:, :, -1]), axis=1) > 0)
    seen &= np.ptp(np.nan_to_num(rows[:, :, 0]), axis=1) > 0  # a placeholder has all its points in one place
    if not seen.any():
        return found
    if np.bincount(frames[seen]).max() > MAX_PEOPLE:
        raise InputError(f"'{source}' has over {MAX_PEOPLE} hands in one frame; check its frame or time column.")
    firsts = np.unique(frames[: len(found.points)], return_index=True)[1]
    sides, notices = _decide_sides(frames[seen], rows[seen, :, :2], labels[seen], source)
    placed = {side: np.full((len(firsts), *rows.shape[1:]), np.nan) for side in sorted(set(sides) - {None})}
    for side, own in placed.items():
        own[frames[seen][sides == side]] = rows[seen][sides == side]
    names = [name for side in placed for name in (hand_names(side) if side else HAND)]
    return _unstack_values(found, names, np.concatenate(list(placed.values()), axis=1), firsts, notices)


def _find_unsided_hands(names: list[str]) -> list[dict[str, int]]:
    """For each hand without a side, where its joints are."""
    hands: dict[str, dict[str, int]] = {}
    for place, name in enumerate(names):
        owner, _, joint = name.rpartition(":")
        if joint in HAND and owner.startswith("hand") == bool(owner):
            hands.setdefault(owner, {})[joint] = place
    return [hand for hand in hands.values() if set(hand) - {"wrist"}]


def _stack_values(found: Detections) -> np.ndarray:
    """One array (rows, keypoints, values): the position, the world position if there is one, and the confidence."""
    world = [] if found.world is None else [found.world]
    return np.concatenate([found.points, *world, found.full_confidence()[:, :, None]], axis=2)


def _select_hand(values: np.ndarray, hand: dict[str, int]) -> np.ndarray:
    absent = np.full_like(values[:, 0], np.nan)
    return np.stack([values[:, hand[joint]] if joint in hand else absent for joint in HAND], axis=1)


def _unstack_values(
    found: Detections, names: list[str], values: np.ndarray, rows: np.ndarray, notices: tuple[str, ...]
) -> Detections:
    """The inverse of `_stack_values`. `rows` are the rows of `found` whose times are kept."""
    axes = found.points.shape[2]
    time, frame, lines = (None if each is None else each[rows] for each in (found.time, found.frame, found.lines))
    world = None if found.world is None else values[:, :, axes:-1]
    found = replace(found, names=names, points=values[:, :, :axes], world=world, confidence=values[:, :, -1])
    return replace(found, time=time, frame=frame, lines=lines, person=None, notices=(*found.notices, *notices))


def _assign_to_wrists(found: Detections, hands: list[dict[str, int]]) -> Detections:
    """Gives each hand the side of the body's nearer wrist."""
    if not {"left_wrist", "right_wrist"} <= set(found.names):
        return found
    wrists = found.points[:, [found.names.index(f"{side}_wrist") for side in SIDES], :2]
    given = _stack_values(found)
    points = {side: np.full((len(wrists), len(HAND), given.shape[2]), np.nan) for side in SIDES}
    for hand in hands:
        own = _select_hand(given, hand)
        apart = np.nan_to_num(np.linalg.norm(wrists - own[:, :1, :2], axis=2), nan=np.inf)
        seen = np.isfinite(apart).any(axis=1) & (np.ptp(np.nan_to_num(own[:, :, 0]), axis=1) > 0)
        for place, side in enumerate(SIDES):
            nearer = seen & (apart.argmin(axis=1) == place)
            points[side][nearer] = own[nearer]
    kept = [place for place in range(len(found.names)) if not any(place in hand.values() for hand in hands)]
    names = [found.names[place] for place in kept] + [f"{side}_hand_{joint}" for side in SIDES for joint in HAND]
    values = np.concatenate([given[:, kept], *points.values()], axis=1)
    return replace(_unstack_values(found, names, values, np.arange(len(values)), ()), person=found.person)


def _decide_sides(
    frames: np.ndarray, points: np.ndarray, labels: np.ndarray, source: str
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's side, or None to drop it; and notices. A network's label flickers, so a whole track gets one side."""
    has_labels = bool((labels != "").any())
    around_origin = (np.nanmin(points, axis=1) < 0) & (np.nanmax(points, axis=1) > 0)
    if around_origin.all(axis=1).mean() > 0.5:  # world landmarks: no place tells one hand from the other
        if not has_labels and len(set(frames)) < len(frames):
            raise InputError(f"'{source}' has two hands and does not say which is which; add a column handedness.")
        return labels.astype(object), (_FROM_LABELS(),) if has_labels else ()
    linked = link_tracks(frames / _ASSUMED_FPS, points)
    tracks = sorted((np.flatnonzero(linked == each) for each in np.unique(linked)), key=len, reverse=True)
    lasting = [rows for rows in tracks if len(rows) >= _MIN_TRACK_SHARE * len(tracks[0])]
    pairs = [(one, other) for n, one in enumerate(lasting) for other in lasting[n + 1 :]]
    together = [pair for pair in pairs if np.isin(frames[pair[1]], frames[pair[0]]).mean() > _MAX_OVERLAP_SHARE]
    labels_differ = all(_majority_side(labels[one]) != _majority_side(labels[other]) for one, other in together[:1])
    labels_tell_sides = has_labels and labels_differ
    middle = np.mean([np.nanmean(points[rows, :, 0]) for rows in together[0]]) if together else np.nan
    sides = np.full(len(frames), None, object)
    for rows in tracks:
        if labels_tell_sides:
            side = _majority_side(labels[rows])
        elif together:
            side = "right" if np.nanmean(points[rows, :, 0]) < middle else "left"
        else:
            side = ""
        taken = np.isin(frames[rows], frames[sides == side])
        if side and taken.mean() > _MAX_OVERLAP_SHARE and any(rows is each for each in lasting):
            side = OTHER_SIDE[side]
            taken = np.isin(frames[rows], frames[sides == side])
        sides[rows[~taken]] = side if side or not labels_tell_sides else None
    if labels_tell_sides:
        return sides, (_FROM_LABELS(),)
    return sides, (_FROM_PLACES(),) if together else ()


def _majority_side(labels: np.ndarray) -> str:
    return max(SIDES, key=lambda side: (labels == side).sum()) if (labels != "").any() else ""
