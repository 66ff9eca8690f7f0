"""Keypoint tables: ours, with `<keypoint>_x`, `_y`, `_z` and `_confidence` columns, and other programs'."""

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
from neuroviz.io.cells import column_key
from neuroviz.io.files import PathLike, first_bytes, whole_file
from neuroviz.io.keypoints._layouts import named
from neuroviz.io.keypoints._table_layouts import HAND_LABEL, PERSON, header_place, landmarks_in
from neuroviz.io.keypoints.detections import MAX_PEOPLE, Detections, is_marked, linked_rows
from neuroviz.io.keypoints.joint_names import standard_name
from neuroviz.io.keypoints.timestamps import Table, check_rows, clock_of

# --- Gives a side to the hands of a table that has a row for each hand, or numbers its hands.

USUAL_FPS = 30  # only to follow a hand from row to row, where the rate is not yet known
MIN_SHARE = 0.1  # of the longest-seen hand's rows; a hand that is seen less is a false detection
MAX_TOGETHER = 0.1  # of a hand's rows; another that shares more frames with it is the other hand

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


def with_sided_hands(found: Detections, labels: np.ndarray | None, source: str) -> Detections:
    """`labels` has "left", "right" or "" for each row. One hand without a label keeps names without a side."""
    hands = _hands_in(found.names)
    if not hands:
        return found
    if any(name.endswith(("_shoulder", "_elbow")) for name in found.names):
        return _beside_wrists(found, hands)
    if len(hands) > 1 or labels is None:
        labels = np.full(len(found.points), "")
    clock = next((each for each in (found.frame, found.time) if each is not None), None)
    frames = np.arange(len(labels)) if clock is None else np.unique(clock, return_inverse=True)[1]
    if clock is None and len(hands) == 1 and set(SIDES) <= set(labels) and (labels[1:] != labels[:-1]).mean() > 0.5:
        raise InputError(f"'{source}' has a row for each hand, but no frame or time; add a column called frame.")
    if len(hands) == 1 and (labels == "").all() and frames.max() + 1 == len(frames):
        return found
    values = _values(found)
    rows = np.concatenate([_of_hand(values, hand) for hand in hands])
    frames, labels = np.tile(frames, len(hands)), np.tile(labels, len(hands))
    seen = np.isfinite(rows[:, :, :2]).all(axis=2).any(axis=1) & (np.nanmax(np.nan_to_num(rows[:, :, -1]), axis=1) > 0)
    seen &= np.ptp(np.nan_to_num(rows[:, :, 0]), axis=1) > 0  # a mark for a missing hand
    if not seen.any():
        return found
    if np.bincount(frames[seen]).max() > MAX_PEOPLE:
        raise InputError(f"'{source}' has over {MAX_PEOPLE} hands in one frame; check its frame or time column.")
    firsts = np.unique(frames[: len(found.points)], return_index=True)[1]
    sides, notices = _sides(frames[seen], rows[seen, :, :2], labels[seen], source)
    placed = {side: np.full((len(firsts), *rows.shape[1:]), np.nan) for side in sorted(set(sides) - {None})}
    for side, own in placed.items():
        own[frames[seen][sides == side]] = rows[seen][sides == side]
    names = [name for side in placed for name in (hand_names(side) if side else HAND)]
    return _rebuilt(found, names, np.concatenate(list(placed.values()), axis=1), firsts, notices)


def _hands_in(names: list[str]) -> list[dict[str, int]]:
    """For each hand without a side, where its joints are."""
    hands: dict[str, dict[str, int]] = {}
    for place, name in enumerate(names):
        owner, _, joint = name.rpartition(":")
        if joint in HAND and owner.startswith("hand") == bool(owner):
            hands.setdefault(owner, {})[joint] = place
    return [hand for hand in hands.values() if set(hand) - {"wrist"}]


def _values(found: Detections) -> np.ndarray:
    """(rows, keypoints, the position, the world position where there is one, and the confidence)."""
    confidence = np.ones(found.points.shape[:2]) if found.confidence is None else found.confidence
    world = [] if found.world is None else [found.world]
    return np.concatenate([found.points, *world, np.nan_to_num(confidence, nan=1.0)[:, :, None]], axis=2)


def _of_hand(values: np.ndarray, hand: dict[str, int]) -> np.ndarray:
    absent = np.full_like(values[:, 0], np.nan)
    return np.stack([values[:, hand[joint]] if joint in hand else absent for joint in HAND], axis=1)


def _rebuilt(
    found: Detections, names: list[str], values: np.ndarray, rows: np.ndarray, notices: tuple[str, ...]
) -> Detections:
    axes = found.points.shape[2]
    time, frame, lines = (None if each is None else each[rows] for each in (found.time, found.frame, found.lines))
    world = None if found.world is None else values[:, :, axes:-1]
    found = replace(found, names=names, points=values[:, :, :axes], world=world, confidence=values[:, :, -1])
    return replace(found, time=time, frame=frame, lines=lines, person=None, notices=(*found.notices, *notices))


def _beside_wrists(found: Detections, hands: list[dict[str, int]]) -> Detections:
    """Where there is a body too, a hand belongs to the nearer wrist."""
    if not {"left_wrist", "right_wrist"} <= set(found.names):
        return found
    wrists = found.points[:, [found.names.index(f"{side}_wrist") for side in SIDES], :2]
    given = _values(found)
    points = {side: np.full((len(wrists), len(HAND), given.shape[2]), np.nan) for side in SIDES}
    for hand in hands:
        own = _of_hand(given, hand)
        apart = np.nan_to_num(np.linalg.norm(wrists - own[:, :1, :2], axis=2), nan=np.inf)
        seen = np.isfinite(apart).any(axis=1) & (np.ptp(np.nan_to_num(own[:, :, 0]), axis=1) > 0)
        for place, side in enumerate(SIDES):
            nearer = seen & (apart.argmin(axis=1) == place)
            points[side][nearer] = own[nearer]
    kept = [place for place in range(len(found.names)) if not any(place in hand.values() for hand in hands)]
    names = [found.names[place] for place in kept] + [f"{side}_hand_{joint}" for side in SIDES for joint in HAND]
    values = np.concatenate([given[:, kept], *points.values()], axis=1)
    return replace(_rebuilt(found, names, values, np.arange(len(values)), ()), person=found.person)


def _sides(
    frames: np.ndarray, points: np.ndarray, labels: np.ndarray, source: str
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's side, decided once for each hand, since a network's label flickers; None for a row of no use."""
    around_origin = (np.nanmin(points, axis=1) < 0) & (np.nanmax(points, axis=1) > 0)
    if around_origin.all(axis=1).mean() > 0.5:  # world landmarks: no place tells one hand from the other
        if not (labels != "").any() and len(set(frames)) < len(frames):
            raise InputError(f"'{source}' has two hands and does not say which is which; add a column handedness.")
        return labels.astype(object), (_FROM_LABELS(),) if (labels != "").any() else ()
    linked = linked_rows(frames / USUAL_FPS, points)
    tracks = sorted((np.flatnonzero(linked == each) for each in np.unique(linked)), key=len, reverse=True)
    lasting = [rows for rows in tracks if len(rows) >= MIN_SHARE * len(tracks[0])]
    pairs = [(one, other) for n, one in enumerate(lasting) for other in lasting[n + 1 :]]
    together = [pair for pair in pairs if np.isin(frames[pair[1]], frames[pair[0]]).mean() > MAX_TOGETHER]
    is_told = bool((labels != "").any()) and all(
        _most_usual(labels[a]) != _most_usual(labels[b]) for a, b in together[:1]
    )
    middle = np.mean([np.nanmean(points[rows, :, 0]) for rows in together[0]]) if together else np.nan
    sides = np.full(len(frames), None, object)
    for rows in tracks:
        if is_told:
            side = _most_usual(labels[rows])
        elif together:
            side = "right" if np.nanmean(points[rows, :, 0]) < middle else "left"
        else:
            side = ""
        taken = np.isin(frames[rows], frames[sides == side])
        if side and taken.mean() > MAX_TOGETHER and any(rows is each for each in lasting):
            side = OTHER_SIDE[side]
            taken = np.isin(frames[rows], frames[sides == side])
        sides[rows[~taken]] = side if side or not is_told else None
    if is_told:
        return sides, (_FROM_LABELS(),)
    return sides, (_FROM_PLACES(),) if together else ()


def _most_usual(labels: np.ndarray) -> str:
    return max(SIDES, key=lambda side: (labels == side).sum()) if (labels != "").any() else ""


# --- Keypoint tables: ours, with `<keypoint>_x`, `_y`, `_z` and `_confidence` columns, and other programs'.

MIN_ROWS = 5  # with one name, before that is a recording's and not a picture's
_RECORDING = r"(?:video|clip|file|sequence|seq|trial|recording|take)(?:_?(?:id|name|path|no|number|index))?"
_OWN_HEADER = re.compile(
    rb"time(,(\w+)_x,\2_y(,\2_z)?,\2_confidence)+(,\w+_world_[xyz])*(,units)?(,image_width,image_height)?(,simulated)?\r?\n"
)


def read_table_cells(cells: pd.DataFrame, source: str) -> Detections:
    place = header_place(cells)
    if place is None:
        raise InputError(
            f"'{source}' is neither a video nor a keypoint file; a keypoint table has a time column and columns such "
            "as left_wrist_x and left_wrist_y, or x0, y0 and z0, named in a first row."
        )
    return from_columns([column_key(cell) for cell in cells.iloc[place]], cells.iloc[place + 1 :], source)


def from_columns(header: list[str], body: pd.DataFrame, source: str) -> Detections:
    body = body[~body.iloc[:, 0].fillna("").str.startswith("#")]
    check_rows(header, body, source)
    marks = landmarks_in(Table(header, body, source))
    rows = marks.rows
    is_ours = header[0] == "time" and "image_width" in header
    clock = clock_of(rows, trusted=is_ours)
    seen = np.where(is_marked(marks.points)[:, :, None] | (marks.confidence <= 0)[:, :, None], np.nan, marks.points)
    names = [_hand_joint(name) for name in named(marks.labels, seen)]
    found = Detections(names, marks.points, marks.confidence, clock.time, clock.frame, units=marks.units)
    found.world, found.lines, found.labels = marks.world, rows.body.index.to_numpy(), marks.labels
    found.notices, found.clock_doubt = clock.notices, clock.doubt
    if person := rows.first(*PERSON):
        found.person = rows.text(person).to_numpy()
    _check_is_one_recording(rows, found)
    _add_what_is_stated(rows, found)
    return with_sided_hands(found, _hand_labels(rows), source)


def _hand_joint(label: str) -> str:
    """A hand's joint that has no side, in our spelling. Any other label stays."""
    if match := re.fullmatch(r"(?:hand|h)_?(\d)_(.+)", label):
        return f"hand{match[1]}:{standard_name(match[2])}" if standard_name(match[2]) in HAND else label
    return standard_name(label) if ":" not in label and standard_name(label) in HAND else label


def _hand_labels(rows: Table) -> np.ndarray | None:
    for key in HAND_LABEL:
        if key in rows.header:
            words = rows.text(key).str.normalize("NFKC").str.lower().str.extract(r"^(left|right|l$|r$)")[0].fillna("")
            if (words != "").any():
                return words.str[:1].map({"l": SIDES[0], "r": SIDES[1], "": ""}).to_numpy(str)
    return None


def _check_is_one_recording(rows: Table, found: Detections) -> None:
    clock = found.frame if found.time is None else found.time
    for key in rows.matching(_RECORDING):
        names = rows.text(key)
        if not 1 < names.nunique() <= len(rows) / MIN_ROWS:
            continue
        if clock is None or names.groupby(clock).nunique().max() > 1:
            raise InputError(
                f"'{rows.source}' holds {names.nunique()} recordings, by its column {key}; give each a file of its own."
            )


def _add_what_is_stated(rows: Table, found: Detections) -> None:
    if (units := column_key(rows.constant("units", "unit"))) in ("px", "m", "cm", "mm"):
        found.units = units
    found.simulated = column_key(rows.constant("simulated")) in ("true", "1")
    with suppress(ValueError):
        rate = float(rows.constant("fps", "frame_rate", "framerate", "video_fps").replace(",", "."))
        found.fps = rate if 1 <= rate <= 2000 else None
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

    with whole_file(path, is_own=is_own) as partial:
        table.to_csv(partial, index=False)
