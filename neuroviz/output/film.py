"""`write_film`: a video for a talk, with the faces blurred or the skeleton alone, above the moving signal."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neuroviz.core.clock import FileClock
from neuroviz.core.errors import InputError
from neuroviz.core.opencv import cv2
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import BONES, FINGERS, SIDES, hand_names, side_of
from neuroviz.io.keypoints.mocap import NOTE_START
from neuroviz.io.video.reader import SIMULATED_TAG, Video
from neuroviz.io.video.writer import VideoWriter
from neuroviz.output._markers import markers_of, picture_down
from neuroviz.output.tables import PROJECTED, angle_prefix, split_side
from neuroviz.plots.style import AMBER, SIDE_COLOURS, number, rgb
from neuroviz.signals.series import frame_step
from neuroviz.tracking.heads import (
    FACE_KEYPOINTS,
    MAX_HEAD_MOVE_RADII,
    FrameHeads,
    Head,
    find_heads,
    head_from_keypoints,
)

_BACKGROUND = (24, 26, 31)
_MIN_WIDTH_PX = 640  # which the panel's text needs
_MAX_FPS = 60  # screens show no more
_SEARCH_SHARE = 0.7  # of the progress bar, for the search for heads
_CAPTIONS = {True: "Faces blurred", False: "No face found: more is blurred", None: ""}  # by `_Shot.has_face`

_Progress = Callable[[float], None]


class _Shot(NamedTuple):
    time: float
    picture: np.ndarray
    points: np.ndarray  # the patient's, in its pixels
    has_face: bool | None = None  # None where faces were not searched for


def write_film(
    result: Result,
    path: Path,
    video: Video | None,
    blur: str,
    is_own: Callable[[Path], bool],
    progress: _Progress | None = None,
) -> list[str]:
    """Writes the video, or the skeleton alone if `video` is None. Returns what to know before sharing it."""
    recording = result.recording
    if not np.isfinite(recording.points).any():
        raise InputError("This result has no keypoints to draw; export its tables, as .csv, .xlsx or .zip.")
    clock = result.clock
    report = progress or (lambda _: None)
    if result.definition.parts == "hands":  # the body's points are unreliable here: a hand can pass for a body
        is_hand = np.isin(recording.names, [name for side in SIDES for name in hand_names(side)])
        recording = replace(recording, points=np.where(is_hand[:, None], recording.points, np.nan))
    cover = _search_heads(recording, video, clock, report) if video and blur == "faces" else None
    searched = _SEARCH_SHARE if cover else 0
    shots = (
        _video_shots(recording, video, blur, cover) if video else _skeleton_shots(replace(result, recording=recording))
    )
    tag = f"{NOTE_START} {SIMULATED_TAG if result.simulated else 'video'}"
    has_face_at: dict[float, bool | None] = {}
    with VideoWriter(path, tag=tag, is_own=is_own, preset="veryfast", crf=21) as writer:
        for time, picture, points, has_face in shots:
            _draw_skeleton(picture, recording.names, points)
            margin = max(0, _MIN_WIDTH_PX - picture.shape[1]) // 2
            picture = cv2.copyMakeBorder(picture, 0, 0, margin, margin, cv2.BORDER_CONSTANT, value=_BACKGROUND)
            if not has_face_at:
                first, panel = time, _Panel(result, picture.shape[1], clock)
            has_face_at[time] = has_face
            writer.write(np.vstack([picture, panel.at(time, _CAPTIONS[has_face])]), time - first)
            report(searched + (1 - searched) * _share_done(recording, time))
    report(1.0)
    if video and blur == "none":
        return ["Nothing is blurred: people can be recognised in it."]
    return _cautions(cover, has_face_at, clock) if cover else []


def _share_done(recording: Recording, time: float) -> float:
    return float(np.interp(time, recording.time[[0, -1]], (0, 1)))


def _span(recording: Recording) -> tuple[float, float]:
    """The recording's start and end, widened a little, since a keypoint table rounds its times."""
    slack = frame_step(recording.time) / 4
    return max(0.0, recording.time[0] - slack), recording.time[-1] + slack


_HEAD_SEARCH_FPS = 7  # searches for heads in a real second; the blur is interpolated between them


def _search_heads(recording: Recording, video: Video, clock: FileClock, report: _Progress) -> _HeadCover:
    down = picture_down(recording)
    frames = video.frames(*_span(recording), most_fps=_HEAD_SEARCH_FPS / clock.slowdown)
    looks = []
    for look in find_heads(frames, angle=math.atan2(-down[0], down[1])):
        looks.append(look)
        report(_SEARCH_SHARE * _share_done(recording, look.time))
    for look in looks:
        points = _points_at(recording, look.time)
        hulls = [cv2.convexHull(hand.reshape(-1, 2)) for hand in _hands(recording, points)]
        for place, found in enumerate(look.heads):
            if any(cv2.pointPolygonTest(hull, (float(found.x), float(found.y)), False) > 0 for hull in hulls):
                look.heads[place] = found._replace(is_sure=False)  # a fist can pass for a face
        if head := _patient_head(recording, points):
            look.heads.append(head._replace(is_sure=False))
    return _HeadCover(looks, clock)


_MAX_SIDE_PX = 1280  # enough for a projector


def _video_shots(recording: Recording, video: Video, blur: str, cover: _HeadCover | None) -> Iterator[_Shot]:
    for frame in video.frames(*_span(recording), most_fps=_MAX_FPS):
        scale = min(1.0, _MAX_SIDE_PX / max(frame.size))
        width, height = (max(2, round(side * scale / 2) * 2) for side in frame.size)
        picture = frame.rgb((width, height))
        points = _points_at(recording, frame.time) * scale
        if cover is None:
            yield _Shot(frame.time, _blurred_whole(picture) if blur == "all" else picture, points)
            continue
        own = _patient_head(recording, points)
        own_disc = [np.array(own[:3])] if own else []
        # Where no face is detected there may still be one: cut off, turned away or behind the hand.
        is_found = own is not None or cover.has_face(frame.time)
        shown = picture.copy() if is_found else _blurred_whole(picture)
        _blur_discs(shown, [disc * scale for disc in cover.discs(frame.time)] + own_disc)
        if hands := _hands(recording, points):  # they stay sharp, except in front of a sure face
            faces = [disc * scale for disc in cover.discs(frame.time, only_sure=True)] + own_disc
            cv2.copyTo(picture, _hands_mask(hands, faces, picture.shape[:2]), shown)
        yield _Shot(frame.time, shown, points, is_found)


def _points_at(recording: Recording, time: float) -> np.ndarray:
    """(keypoints, 2) in the nearest frame; NaN where that is far."""
    apart = np.abs(recording.time - time)
    points = recording.points[apart.argmin(), :, :2]
    return points if apart.min() <= frame_step(recording.time) else points * np.nan


def _select_points(recording: Recording, points: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    own = dict(zip(recording.names, points, strict=True))
    return np.array([own.get(name, (np.nan, np.nan)) for name in names])


def _patient_head(recording: Recording, points: np.ndarray) -> Head | None:
    shoulders = _select_points(recording, points, ("left_shoulder", "right_shoulder")).mean(axis=0)
    return head_from_keypoints(_select_points(recording, points, FACE_KEYPOINTS), shoulders)


def _hands(recording: Recording, points: np.ndarray) -> list[np.ndarray]:
    """The hands that are seen whole, each as (fingers, joints from the wrist, 2) in whole pixels."""
    hands = []
    for side in SIDES:
        chains = [tuple(f"{side}_{joint}" for joint in ("wrist", *joints)) for joints in FINGERS.values()]
        fingers = np.array([_select_points(recording, points, chain) for chain in chains])
        if np.isfinite(fingers).all():
            hands.append(fingers.round().astype(np.int32))
    return hands


_FINGER_WIDTH_PALMS = 0.22  # 2 cm of a palm's 9


def _hands_mask(hands: list[np.ndarray], faces: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The palms and the fingers, and no more, since a face may show between them; and not within `faces`."""
    mask = np.zeros(shape, np.uint8)
    for fingers in hands:
        palm = np.linalg.norm(fingers[:, 1] - fingers[:, 0], axis=1).max()
        cv2.fillConvexPoly(mask, cv2.convexHull(fingers[:, :2].reshape(-1, 2)), (1,))
        cv2.polylines(mask, list(fingers), False, (1,), max(1, round(_FINGER_WIDTH_PALMS * palm)))
    for x, y, radius in faces:
        cv2.circle(mask, (round(x), round(y)), round(radius), (0,), -1)
    return mask


_SKELETON_SIZE_PX = (960, 540)
_SKELETON_SHARE = 0.9  # of that picture, which the skeleton's whole path takes


def _skeleton_shots(result: Result) -> Iterator[_Shot]:
    """Empty frames, with the skeleton scaled to fit. 3D is seen from the side or the front, whichever shows more."""
    recording = result.recording
    if recording.is_3d:
        markers = markers_of(result)
        forward, up, right = markers.points.transpose(2, 0, 1)
        across = forward if np.nanstd(forward) > np.nanstd(right) else -right
        flat = np.full((*up.shape[:1], len(recording.names), 2), np.nan)
        flat[:, [recording.names.index(name) for name in markers.names]] = np.stack([across, -up], axis=2)
        time = result.clock.to_file(markers.time)
        recording = replace(recording, time=time, points=flat, confidence=np.ones(flat.shape[:2]), world=None)
    low, high = np.nanpercentile(recording.points[..., :2], (0.1, 99.9), axis=(0, 1))  # without stray points
    scale = _SKELETON_SHARE * np.min(_SKELETON_SIZE_PX / np.maximum(high - low, 1e-9))
    step = max(frame_step(recording.time), 1 / _MAX_FPS)
    for time in np.arange(recording.time[0], recording.time[-1] + step / 2, step):
        picture = np.full((*_SKELETON_SIZE_PX[::-1], 3), _BACKGROUND, np.uint8)
        points = (_points_at(recording, time) - (low + high) / 2) * scale + np.divide(_SKELETON_SIZE_PX, 2)
        yield _Shot(float(time), picture, points)


def _cautions(cover: _HeadCover, has_face_at: dict[float, bool | None], clock: FileClock) -> list[str]:
    cautions = []
    if whole := [time for time, has_face in has_face_at.items() if not has_face]:
        cautions.append(
            f"No face was found in {len(whole)} of {len(has_face_at)} frames ({_stretches(whole, clock)}). "
            "One may have been missed, so all but the tracked hands is blurred there."
        )
    if cover.lost:
        cautions.append(
            f"A face came or went ({_stretches(cover.lost, clock)}), so a wider area is blurred around those times."
        )
    return [*cautions, "Faces were found automatically. Watch the video before you share it."]


def _stretches(times: list[float], clock: FileClock) -> str:
    """Times joined into stretches, such as "1.0 to 2.4, 5.1 s"."""
    ordered = np.sort(times)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > clock.to_file(_HOLD_S)) + 1)
    ends = (dict.fromkeys(f"{time:.1f}" for time in group[[0, -1]]) for group in groups)
    return f"{', '.join(' to '.join(pair) for pair in ends)} s"


# Blurring: where heads are or may be, and how they are made unrecognisable.

_HOLD_S = 0.8  # a head may be missed for a moment, so its place is blurred this long before and after it is seen
_HOLD_GROWTH = 1.8  # the disc widens by this factor in that time, since the head may move


class _Sweep(NamedTuple):
    """A disc that moves and grows evenly from one time to another."""

    start: float
    end: float
    first: np.ndarray  # x, y and radius
    last: np.ndarray
    is_sure: bool = False  # a face, at a place where it was seen


class _HeadCover:
    """The discs to blur at any time, interpolated between the frames that were searched for heads (`looks`)."""

    def __init__(self, looks: list[FrameHeads], clock: FileClock) -> None:
        self._times = np.array([look.time for look in looks])
        self._has_face = np.array([any(head.is_sure for head in look.heads) for look in looks])
        self._sweeps: list[_Sweep] = []
        self.lost: list[float] = []  # the times at which a face appeared or vanished
        for place, look in enumerate(looks):
            before = looks[place - 1] if place else None
            after = looks[place + 1] if place + 1 < len(looks) else None
            for head in look.heads:
                self._sweeps += self._onward(head, look, after, before, clock.to_file(_HOLD_S))
                self._sweeps += self._onward(head, look, before, after, clock.to_file(-_HOLD_S))
        self._spans = np.sort(np.reshape([sweep[:2] for sweep in self._sweeps], (-1, 2)), axis=1)

    def discs(self, time: float, only_sure: bool = False) -> list[np.ndarray]:
        """The x, y and radius of each disc at this time; with `only_sure`, of faces that were seen there."""
        discs = []
        for place in np.flatnonzero((self._spans[:, 0] <= time) & (time <= self._spans[:, 1])):
            start, end, first, last, is_sure = self._sweeps[place]
            if is_sure or not only_sure:
                discs.append(first + (last - first) * (time - start) / (end - start))
        return discs

    def has_face(self, time: float) -> bool:
        """Whether the searches just before and after this time both found a sure face."""
        after = int(np.searchsorted(self._times, time))
        return bool(self._has_face[max(0, after - 1) : after + 1].all())

    def _onward(
        self, head: Head, look: FrameHeads, ahead: FrameHeads | None, behind: FrameHeads | None, held: float
    ) -> Iterator[_Sweep]:
        """Sweeps to this head in the next search. If it is lost, it may have stayed or moved on: both are covered."""
        here = np.array(head[:3])
        if ahead and (same := _nearest(head, ahead)):
            yield _Sweep(look.time, ahead.time, here, np.array(same[:3]), head.is_sure)
            return
        earlier = behind and _nearest(head, behind)
        if ahead and not (head.is_sure or earlier):  # a weak detection that neither neighbour confirms
            yield _Sweep(look.time, ahead.time, here, here)
            return
        if ahead and head.is_sure:
            self.lost.append(look.time)
        grown = here * (1, 1, _HOLD_GROWTH)
        yield _Sweep(look.time, look.time + held, here, grown)
        if behind and earlier:
            velocity = (here - earlier[:3]) * (1, 1, 0) / (look.time - behind.time)
            yield _Sweep(look.time, look.time + held, here, grown + velocity * held)


def _nearest(head: Head, look: FrameHeads) -> Head | None:
    near = [other for other in look.heads if other.is_within(MAX_HEAD_MOVE_RADII, head)]
    return min(near, key=lambda other: np.hypot(other.x - head.x, other.y - head.y), default=None)


_HEAD_CELLS = 3  # mean colours across a blurred head; faces can be told apart from about 7
_PICTURE_CELLS = 8  # the same along the longer side of a picture that is blurred whole
_SOFT_EDGE_RADII = 0.2  # beyond a disc, over which the blur fades


def _blur_discs(picture: np.ndarray, discs: list[np.ndarray]) -> None:
    """In place. Each disc is redrawn from a few mean colours, so no detail is left to sharpen."""
    done: list[np.ndarray] = []
    for disc in sorted(discs, key=lambda disc: -disc[2]):
        x, y, radius = disc
        if any(np.hypot(x - other[0], y - other[1]) + radius <= other[2] + 1 for other in done):
            continue
        done.append(disc)
        outer = radius * (1 + _SOFT_EDGE_RADII) + 1
        left, top = max(0, int(x - outer)), max(0, int(y - outer))
        patch = picture[top : max(0, int(y + outer) + 1), left : max(0, int(x + outer) + 1)]
        if patch.size:
            rows, columns = np.ogrid[top : top + patch.shape[0], left : left + patch.shape[1]]
            apart = np.hypot(columns - x, rows - y, dtype=np.float32)
            share = np.clip((outer - apart) / (outer - radius), 0, 1).astype(np.float32)
            patch[:] = cv2.blendLinear(_coarse(patch, 2 * outer / _HEAD_CELLS), patch.copy(), share, 1 - share)


def _blurred_whole(picture: np.ndarray) -> np.ndarray:
    return _coarse(picture, max(picture.shape) / _PICTURE_CELLS)


def _coarse(picture: np.ndarray, cell: float) -> np.ndarray:
    height, width = picture.shape[:2]
    cells = (max(1, round(width / cell)), max(1, round(height / cell)))
    return cv2.resize(cv2.resize(picture, cells, interpolation=cv2.INTER_AREA), (width, height))


# Drawing: the skeleton, and the panel with the signal below it.

_PANEL_HEIGHT_PX = 190
_WINDOW_S = 6.0  # of the signal in view, in real time
_TEXT, _FAINT = "#e8e8e8", "#70757d"
_LEFT_PX, _RIGHT_PX, _TOP_PX, _BOTTOM_PX = 56, 14, 36, 52  # the chart's margins
_FONT, _FONT_SIZE = cv2.FONT_HERSHEY_SIMPLEX, 0.5
_MAX_COORDINATE_PX = 10_000  # points further out are clipped, so that they fit OpenCV's integers


def _draw_skeleton(picture: np.ndarray, names: tuple[str, ...], points: np.ndarray) -> None:
    """In place. `points` are pixels of this picture."""
    width = max(2, round(max(picture.shape) / 400))
    seen = np.isfinite(points).all(axis=1)
    pixels = _pixels(points).tolist()
    place_of = {name: place for place, name in enumerate(names) if seen[place]}
    bones = [(place_of[one], place_of[other]) for one, other in BONES if one in place_of and other in place_of]
    for one, other in bones:
        side = side_of(names[one]) if side_of(names[one]) == side_of(names[other]) else ""
        cv2.line(picture, pixels[one], pixels[other], rgb(SIDE_COLOURS[side]), width, cv2.LINE_AA)
    for place in np.flatnonzero(seen):
        if "_eye" not in names[place] and "_mouth" not in names[place]:  # they would sketch the face
            cv2.circle(picture, pixels[place], width, rgb(_TEXT), -1, cv2.LINE_AA)


class _Panel:
    """The exam's first signal with its events, and what a viewer must know about the result."""

    def __init__(self, result: Result, width: int, clock: FileClock) -> None:
        self._result = result
        self._width = width
        self._window = clock.to_file(_WINDOW_S)
        self._time = result.signals["time"].to_numpy(float) if "time" in result.signals else np.array([])
        self._lines: dict[str, np.ndarray] = {}
        self._blank = np.full((_PANEL_HEIGHT_PX, width, 3), _BACKGROUND, np.uint8)
        _write(self._blank, " | ".join(_marks(result, clock)), (10, _PANEL_HEIGHT_PX - 30), AMBER)
        self._draw_axis()

    def _draw_axis(self) -> None:
        result = self._result
        for trace in result.traces:
            columns = {
                side: column for column in result.signals for name, side in [split_side(column)] if name == trace.name
            }
            lines = {side: result.signals[column].to_numpy(float) for side, column in columns.items()}
            lines = {side: values for side, values in lines.items() if np.isfinite(values).any()}
            if lines:
                break
        else:
            _write(self._blank, result.definition.title, (10, 22))
            return
        low, high = np.nanmin([*lines.values()]), np.nanmax([*lines.values()])
        bottom = _PANEL_HEIGHT_PX - _BOTTOM_PX
        self._lines = {side: np.interp(values, (low, high + 1e-9), (bottom, _TOP_PX)) for side, values in lines.items()}
        _write(self._blank, number(high), (6, _TOP_PX + 8), _FAINT)
        _write(self._blank, number(low), (6, bottom), _FAINT)
        is_projected = trace.unit == "degrees" and angle_prefix(result) == PROJECTED
        unit = "projected degrees" if is_projected else trace.unit
        x = _write(self._blank, f"{result.definition.title}: {trace.label} ({unit})", (10, 22))
        for side in filter(None, lines):
            x = _write(self._blank, side, (x + 12, 22), SIDE_COLOURS[side])

    def at(self, time: float, remark: str) -> np.ndarray:
        panel = self._blank.copy()
        _write(panel, f"{time:.1f} s   {remark}", (10, _PANEL_HEIGHT_PX - 10))
        if not self._lines:
            return panel
        first = max(self._time[0], min(time - self._window / 2, self._time[-1] - self._window))
        span = (first, min(first + self._window, self._time[-1]))
        edges = (_LEFT_PX, self._width - _RIGHT_PX)
        shown = slice(*np.searchsorted(self._time, span))
        xs = np.interp(self._time[shown], span, edges)
        for side, ys in self._lines.items():
            path = np.column_stack([xs, ys[shown]])
            pieces = [_pixels(path[piece]) for piece in np.ma.clump_unmasked(np.ma.masked_invalid(path[:, 1]))]
            cv2.polylines(panel, pieces, False, rgb(SIDE_COLOURS[side]), 2, cv2.LINE_AA)
            for event in self._events(side, span):
                place = np.array([np.interp(event, span, edges), np.interp(event, self._time, ys)])
                if np.isfinite(place).all():
                    cv2.circle(panel, _pixels(place).tolist(), 3, rgb(_TEXT), -1, cv2.LINE_AA)
        x = round(np.interp(time, span, edges))
        cv2.line(panel, (x, _TOP_PX - 4), (x, _PANEL_HEIGHT_PX - _BOTTOM_PX + 4), rgb(_TEXT), 1)
        return panel

    def _events(self, side: str, span: tuple[float, float]) -> list[float]:
        own = [times for name, times in self._result.events.items() if split_side(name)[1] in (side, "")]
        return [time for times in own for time in times if span[0] <= time <= span[1]]


def _marks(result: Result, clock: FileClock) -> list[str]:
    marks = {
        "SIMULATED": result.simulated,
        f"Quality: {result.quality}": result.quality != "good",
        "Corrected": result.corrected,
        f"{clock.slowdown:g}x slow motion": clock.slowdown != 1,
        "Mirror image": result.options.mirrored,
    }
    return [mark for mark, holds in marks.items() if holds]


def _write(picture: np.ndarray, text: str, corner: tuple[int, int], colour: str = _TEXT) -> int:
    """Writes text, as ASCII since OpenCV 4 has no other letters, and returns the x at which it ends."""
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    cv2.putText(picture, text, corner, _FONT, _FONT_SIZE, rgb(colour), 1, cv2.LINE_AA)
    return corner[0] + cv2.getTextSize(text, _FONT, _FONT_SIZE, 1)[0][0]


def _pixels(points: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(points), -_MAX_COORDINATE_PX, _MAX_COORDINATE_PX).round().astype(np.int32)
