"""Finds the keypoints in a table of any layout.

A wide table has a column for each axis of each point, a long one has a row for each point, and a packed one has a whole
point in each cell.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.io.cells import MAX_CELLS, MAX_TITLE_ROWS, TextTable, column_key, is_missing
from neuroviz.io.keypoints.scale import UNIT_SPELLINGS
from neuroviz.io.keypoints.timestamps import first_match, frame_column, time_column

_MIN_VISIBILITY = 0.02  # as in our own tracking: MediaPipe also places the joints that lie outside the picture
_MIN_PACKED_COLUMNS = 4  # columns of whole points; fewer may be boxes or notes
_MIN_MEDIAN_CONFIDENCE = 0.3  # a third number from 0 to 1, mostly above this, is a confidence and no depth
PERSON_KEYS = (
    *("person", "person_idx", "person_id", "person_index", "track_id", "individual", "track", "track_name"),
    *("pose_id", "pose_index", "pose_idx", "body_id", "tracking_id"),
)
SIDE_KEYS = ("handedness", "hand_label", "hand_side", "hand_type", "hand_name", "which_hand", "hand", "side", "label")
_HAND_NUMBER_KEYS = ("hand_id", "hand_index", "hand_idx", "hand_no", "hand_num", "hand_number", "hand")

_CONFIDENCES = ("confidence", "conf", "c", "score", "likelihood", "probability", "prob", "visibility", "vis", "v")
_AXIS = f"(?P<axis>x|y|z|{'|'.join(_CONFIDENCES)})"
_FORMS = "px|pixel|pixels|norm|normalized|normalised|coord|coordinate|pos|position|m|cm|mm|world|2d|3d|img|image"
_FORM = f"(?:_(?P<form>{_FORMS}))?"
_SPELLINGS = tuple(
    re.compile(pattern)
    for pattern in (
        rf"(?P<name>.+?)_{_AXIS}{_FORM}",  # left_wrist_x, landmark_0_x_px
        rf"(?:(?P<group>.+)_)?w?{_AXIS}(?:_(?P<early>{_FORMS}))?_?(?P<name>\d+){_FORM}",  # x0_coord, pose_x_0
        rf"{_AXIS}_(?P<name>.+?){_FORM}",  # x_left_wrist
        rf"(?P<name>.+?){_AXIS}{_FORM}",  # WristLeftX, lm0x
    )
)
_LONG_AXIS = re.compile(rf"(?:(?P<early>{_FORMS}|w|landmark|lm|keypoint|joint)_?)?{_AXIS}(?:_?(?P<form>{_FORMS}))?")
_POINT = "landmark|keypoint|joint|marker|bodypart|body_part|point|node|lm|kp|kpt"
_POINT_KEYS = (
    rf"(?:{_POINT})_?(?:name|label|type)",
    rf"(?:{_POINT})s?(?:_?(?:id|index|idx|number|num|no))?",
    *("name", "id", "idx", "index"),
)
_MODEL_KEYS = ("type", "part", "landmark_type", "landmark_group", "group", "model", "source", "category", "body_part")
_MODEL_NAME = r"(?:(?:left|right)_?)?(?:pose|body|face|hand)(?:_(?:left|right))?(?:_world)?(?:_landmarks)?"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PACKED = r"[(\[{x].{0,200}\d[,;\s]+\D{0,12}\d.{0,200}"


@dataclass
class Landmarks:
    labels: list[str]
    points: np.ndarray  # (rows, keypoints, 2 or 3)
    confidence: np.ndarray
    world: np.ndarray | None
    units: str | None
    rows: TextTable  # the other columns, with a row for each of `points`


@dataclass(frozen=True)
class _Column:
    key: str
    label: str
    axis: str
    form: str  # "world", a unit, or ""


def find_header_row(cells: pd.DataFrame) -> int | None:
    """Which row names the keypoints, if any does."""
    top = cells.iloc[:MAX_TITLE_ROWS]
    for place in range(len(top)):
        header = [column_key(cell) for cell in top.iloc[place]]
        if _long_columns(header) or _wide_columns(header):
            return place
    if _packed_columns(cells.iloc[1:]) and not _packed_columns(cells.iloc[:1]):
        return int(np.argmax(top.notna().sum(axis=1)))
    return None


def read_landmarks(table: TextTable) -> Landmarks:
    if columns := _long_columns(table.header):
        return _from_long(table, columns)
    if not _wide_columns(table.header):
        table = _unpack(table)
    columns = _wide_columns(table.header)
    if not columns:
        raise InputError(f"'{table.source}' has no keypoint with both x and y; export it again.")
    return _from_wide(table, columns)


def _parse_column(key: str, match: re.Match[str]) -> _Column:
    parts = match.groupdict()
    words = f"{parts.get('group') or ''}_{parts.get('name') or ''}".strip("_").split("_")
    forms = (parts.get("form"), parts.get("early"))
    is_world = "world" in (*words, *forms) or "w" in forms or bool(re.match(r"w[xyz]_?\d", key))
    unit = next((UNIT_SPELLINGS[form] for form in forms if form in UNIT_SPELLINGS), "")
    label = "_".join(word for word in words if word != "world")
    return _Column(key, label, match["axis"], "world" if is_world else unit)


def _count_pairs(columns: list[_Column]) -> int:
    """How many keypoints have both x and y."""
    xs, ys = ({(each.label, each.form) for each in columns if each.axis == axis} for axis in "xy")
    return len(xs & ys)


def _wide_columns(header: list[str]) -> list[_Column]:
    """The keypoint columns of a wide table, by the naming pattern that explains the most of them."""
    readings = [
        [_parse_column(key, match) for key in header if (match := spelling.fullmatch(key))] for spelling in _SPELLINGS
    ]
    best = max(readings, key=_count_pairs)
    return best if _count_pairs(best) else []


def _long_columns(header: list[str]) -> list[_Column]:
    """The x, y, z and confidence columns of a long table; empty if the table is not one."""
    columns = [_parse_column(key, match) for key in header if (match := _LONG_AXIS.fullmatch(key))]
    others = [key for key in header if not _LONG_AXIS.fullmatch(key)]
    is_long = _count_pairs(columns) and first_match(others, _POINT_KEYS) and _count_pairs(_wide_columns(others)) < 3
    return columns if is_long else []


def _from_wide(table: TextTable, columns: list[_Column]) -> Landmarks:
    forms = Counter(each.form for each in columns if each.axis == "x")
    in_picture = [form for form in ("px", "", "m", "cm", "mm") if forms[form] > forms.total() / 4]
    main = in_picture[0] if in_picture else forms.most_common(1)[0][0]
    keys = {(each.label, each.form, each.axis): each.key for each in sorted(columns, key=lambda each: -len(each.key))}
    labels = list(dict.fromkeys(each.label for each in columns if each.form == main and each.axis in ("x", "y")))
    in_space = tuple(f"{label}_" for label in labels if (label, main, "z") in keys)
    # Beside its joints in 3D, a depth camera gives their places in its pictures, as HipLeft_2D_X.
    labels = [label for label in labels if (label, main, "z") in keys or not label.startswith(in_space)]
    for label in labels:
        for axis, other in ("xy", "yx"):
            if (label, main, axis) not in keys:
                lacking = re.sub(f"{other}(?=[^xy]*$)", axis, keys[label, main, other])
                raise InputError(f"'{table.source}' has no column {lacking}; add it.")

    def place(label: str, form: str) -> np.ndarray:
        found = (keys.get((label, form, axis)) for axis in "xyz")
        return np.column_stack([table.numbers(key) if key else np.full(len(table), np.nan) for key in found])

    def confidence(label: str) -> np.ndarray:
        for axis in _CONFIDENCES:
            if key := keys.get((label, main, axis)) or keys.get((label, "", axis)):
                return _as_confidence(table.numbers(key), axis)
        return np.ones(len(table))

    points = np.stack([place(label, main) for label in labels], axis=1)
    has_depth = np.isfinite(points[:, :, 2]).any(axis=0)
    if has_depth.sum() <= np.isfinite(points[:, :, 0]).any(axis=0).sum() / 2:
        points = points[:, :, :2]
    world = None
    if forms["world"] and main != "world":
        world = np.stack([place(label, "world") for label in labels], axis=1)
    sure = np.column_stack([confidence(label) for label in labels])
    units = "m" if main == "world" else main or None
    return Landmarks(labels, points, sure, world, units, table.without(each.key for each in columns))


def _as_confidence(values: np.ndarray, axis: str) -> np.ndarray:
    if not axis.startswith("v"):
        return values
    if not np.nan_to_num(values).any():  # MediaPipe gives each point of a hand a visibility of 0
        return np.ones(len(values))
    return np.where(values < _MIN_VISIBILITY, 0, values)


def _from_long(table: TextTable, columns: list[_Column]) -> Landmarks:
    """Gathers the rows of one body or hand in one frame, and reads them as a wide table."""
    others = table.without(each.key for each in columns)
    named_by = first_match([key for key in others.header if not _is_model_column(others, key)], _POINT_KEYS) or ""
    labels = _as_keys(others.text(named_by).str.removesuffix(".0")) if named_by else pd.Series("", table.body.index)
    part = next((key for key in _MODEL_KEYS if key in others.header and _is_model_column(others, key)), None)
    if part:
        labels = (_as_keys(others.text(part)) + "_" + labels).where(labels != "", "")
    owner = _pose_numbers(others, labels)
    has_label = np.flatnonzero((labels != "") & ~is_missing(labels))
    if not len(has_label):
        raise InputError(f"'{table.source}' has no landmark in any row; export it again.")
    codes, names = pd.factorize(labels.iloc[has_label])
    first_rows = np.unique(owner, return_index=True)[1]
    if len(first_rows) * len(names) * len(columns) > MAX_CELLS:
        raise InputError(f"'{table.source}' names {len(names):,} different landmarks; check its column {named_by}.")
    rows = others.without([named_by, part or named_by]).rows(first_rows)
    wide, cells = [], []
    for column in columns:
        table.numbers(column.key)  # so that a fault is named by its own line
        grid = np.full((len(first_rows), len(names)), "", object)
        grid[owner[has_label], codes] = table.text(column.key).to_numpy()[has_label]
        cells.append(pd.DataFrame(grid, rows.body.index, dtype="str"))
        for name in names:
            form = "world" if "world" in name.split("_") else column.form
            label = re.sub(r"(?:^|_)world(?=_|$)", "", name).strip("_")
            wide.append(_Column(f"{name} {column.key}", label, column.axis, form))
    body = pd.concat([rows.body, *cells], axis=1, ignore_index=True)
    body.attrs = table.body.attrs
    return _from_wide(TextTable([*rows.header, *(each.key for each in wide)], body, table.source), wide)


def _as_keys(text: pd.Series) -> pd.Series:
    return text.map({value: column_key(value) for value in text.unique()})


def _is_model_column(table: TextTable, key: str) -> bool:
    """Whether a column says which model a landmark is from, such as pose or left_hand."""
    if key not in _MODEL_KEYS:
        return False
    values = {column_key(value) for value in table.text(key).unique()} - {""}
    return bool(values) and all(re.fullmatch(_MODEL_NAME, value) for value in values)


def _pose_numbers(table: TextTable, labels: pd.Series) -> np.ndarray:
    """Numbers each pose (one body or hand in one frame), and returns each row's number."""
    keys = pd.DataFrame({"all": 0}, table.body.index)
    clock = frame_column(table.header) or time_column(table.header)
    if clock and table.text(clock).nunique() <= len(table) / 2:  # else each landmark was stamped as it was written
        keys["clock"] = table.text(clock)
    for names in (PERSON_KEYS, SIDE_KEYS, _HAND_NUMBER_KEYS):
        if key := table.first(*names):
            keys[key] = _as_keys(table.text(key).str.normalize("NFKC"))
    keys["repeat"] = keys.assign(label=labels).groupby([*keys, "label"], sort=False).cumcount()
    return keys.groupby(list(keys), sort=False).ngroup().to_numpy()


def _packed_columns(rows: pd.DataFrame) -> list[int]:
    """The columns whose cells hold a whole point, such as "(0.41, 0.27, -0.02)"."""
    places = []
    for place in range(rows.shape[1]):
        cells = rows.iloc[:, place].dropna().astype("str")
        cells = cells[~is_missing(cells)].str.replace("\n", " ")
        if len(cells) and cells.str.fullmatch(_PACKED).mean() > 0.5:
            places.append(place)
    return places if len(places) >= _MIN_PACKED_COLUMNS else []


def _unpack(table: TextTable) -> TextTable:
    """Splits each packed column into a column for each axis."""
    keys = [table.header[place] for place in _packed_columns(table.body)]
    if not keys:
        return table
    numbers = {key: table.text(key).str.findall(rf"(?<![\w.]){_NUMBER}|nan|None") for key in keys}
    count = max(int(each.str.len().max()) for each in numbers.values())
    axes = ["x", "y", "z", "visibility"][:count]
    third = pd.to_numeric(pd.concat([each.str[2] for each in numbers.values()]), errors="coerce")
    if count == 3 and third.min() >= 0 and third.max() <= 1 and third.median() > _MIN_MEDIAN_CONFIDENCE:
        axes[2] = "confidence"
    rest = table.without(keys)
    header = [*rest.header, *(f"{key}_{axis}" for key in keys for axis in axes)]
    columns = [numbers[key].str[place].astype("str") for key in keys for place in range(len(axes))]
    return TextTable(header, pd.concat([rest.body, *columns], axis=1, ignore_index=True), table.source)
