"""A result's keypoints as motion-capture markers, and these as TRC and C3D files.

Markers have Y up, right-handed axes and an even rate, and their times are real seconds.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams.axes import typical_direction, upright
from neuroviz.exams.gait.kinematics import SIZE_WINDOW_S, compute_kinematics
from neuroviz.exams.legs import leg_length
from neuroviz.exams.sheet import Sheet
from neuroviz.io.keypoints.mocap import MarkerNote
from neuroviz.signals import series
from neuroviz.version import __version__

_MM_PER_M = 1000
_FORWARD_UP_RIGHT = np.array([[0, 0, -1], [0, -1, 0], [-1, 0, 0]])  # from the axes that `upright` gives


@dataclass(frozen=True)
class Markers:
    time: np.ndarray  # real seconds, evenly spaced
    names: tuple[str, ...]
    points: np.ndarray  # (frames, markers, 3); NaN where not seen
    units: str  # "mm" or "px"
    note: MarkerNote
    cautions: tuple[str, ...]  # what the user must know before using them

    @property
    def rate(self) -> float:
        return (len(self.time) - 1) / float(self.time[-1] - self.time[0])


def markers_of(result: Result) -> Markers:
    recording = result.recording
    seen = np.isfinite(recording.points).all(axis=2).any(axis=0)
    if not seen.any():
        raise InputError("This result has no keypoints to write; export its tables, as .csv, .xlsx or .zip.")
    recording = result.clock.recording_to_real(recording)
    markers = _markers_3d(recording, result) if recording.is_3d else _markers_2d(recording, result)
    time, points = _resample_evenly(markers.time, markers.points[:, seen])
    remarks = [*markers.note.remarks, f"quality {result.quality}"]
    cautions = list(markers.cautions)
    if (slowdown := result.clock.slowdown) != 1:
        remarks.append(f"real time from {slowdown:g}x slow motion")
        cautions.append(f"Times are real seconds, the file's divided by {slowdown:g}; do not set speed on it again.")
    if time is not markers.time:
        remarks.append("resampled")
    if result.corrected:
        remarks.append("corrected")
    if result.definition.uses_world and recording.world is not None:
        cautions.append("This exam also used the network's 3D estimate, which is not in the file; its angles differ.")
    if result.quality != "good":
        cautions.append(f"The result is {result.quality}, and its keypoints and events may be too; see its notices.")
    names = tuple(name for name, is_seen in zip(recording.names, seen, strict=True) if is_seen)
    note = replace(markers.note, simulated=result.simulated, remarks=tuple(remarks))
    return Markers(time, names, points, markers.units, note, tuple(cautions))


def _markers_3d(recording: Recording, result: Result) -> Markers:
    """Markers from 3D keypoints: X is the way that the patient mostly faces, and Z is their right."""
    try:
        recording = upright(recording)
        points = recording.points @ _FORWARD_UP_RIGHT.T
        remarks = ["3D"]
        cautions: tuple[str, ...] = ()
    except InputError:
        points = recording.points
        remarks = ["3D on the source's axes"]
        cautions = ("These keypoints do not show which way is up, so they keep their own axes.",)
    if _is_mirror_image(recording, result.options.mirrored):
        points = points * (-1, 1, 1)
        remarks.append("mirror image undone")
    note = MarkerNote(remarks=tuple(remarks))
    return Markers(recording.time, recording.names, points * _MM_PER_M, "mm", note, cautions)


def _is_mirror_image(recording: Recording, otherwise: bool) -> bool:
    """Whether the axes are left-handed: on right-handed ones, the toes point along the cross product left x up."""
    left = recording.point("left_hip") - recording.point("right_hip")
    up = recording.middle("hip") - recording.middle("ankle")
    toes = recording.middle("foot_index") - recording.middle("ankle")
    agreement = (np.cross(left, up) * toes).sum(axis=1)
    agreement = agreement[np.isfinite(agreement)]
    return bool(np.median(agreement) < 0) if len(agreement) else otherwise


_FLOOR_PERCENTILE = 5  # of the lowest keypoint's height; steadier than its minimum


def _markers_2d(recording: Recording, result: Result) -> Markers:
    """Markers from 2D keypoints: X runs to the right of the picture, and Z towards the camera."""
    metres, why_not = (1.0, "") if recording.units == "m" else _metres_per_pixel(recording, result)
    scale = metres * _MM_PER_M if metres else 1.0
    down = picture_down(recording)
    right = np.array([down[1], -down[0]])
    remarks = ["2D in pixels" if not metres else "2D in one plane"]
    if metres and recording.units == "px":
        remarks.append("scaled by height")
    if result.options.mirrored:
        right = -right
        remarks.append("mirror image undone")
    turn = np.array([right, -down])
    flat = recording.points[..., :2] @ turn.T
    lowest = np.fmin.reduce(flat[..., 1], axis=1)
    origin = np.array([min(0, np.nanmin(flat[..., 0])), np.nanpercentile(lowest, _FLOOR_PERCENTILE)])
    has_depth = recording.points.shape[2] == 3 and not metres
    depth = -recording.points[..., 2:] if has_depth else 0 * flat[..., :1]
    points = np.concatenate([(flat - origin) * scale, depth], axis=2)
    size = recording.image_size
    note = MarkerNote(
        remarks=tuple(remarks),
        to_picture=np.column_stack([turn.T, turn.T @ origin * scale]),
        size=size and (size[0] * (metres or 1), size[1] * (metres or 1)),
    )
    if metres:
        caution = "The keypoints lie in the picture's plane, with Z = 0; only movement in that plane is true."
    else:
        caution = f"The keypoints are a picture's pixels, and marked as such: no model can be fitted to them. {why_not}"
    return Markers(recording.time, recording.names, points, "mm" if metres else "px", note, (caution,))


def picture_down(recording: Recording) -> np.ndarray:
    """The picture's axis that points to the floor, since a camera may lie on its side."""
    down = typical_direction(recording.middle("hip") - recording.middle("shoulder"))
    if not np.isfinite(down).all():
        return np.array([0.0, 1.0])
    axis = int(np.argmax(np.abs(down)))
    return np.eye(2)[axis] * np.sign(down[axis])


_MAX_SIZE_CHANGE_SHARE = 0.1  # of the leg's length in the picture; with more, no one scale holds for the whole walk
_MAX_SLANT_DEG = 15  # the picture shortens such a walk by 3%


def _metres_per_pixel(recording: Recording, result: Result) -> tuple[float | None, str]:
    """The scale with which the exam measured its lengths, and ""; or None, and the reason."""
    if result.settings.get("view") != "side":
        return None, "Lengths need 3D keypoints, or a walk filmed from the side and the patient's height."
    if not result.options.height:
        return None, "For lengths, give the patient's height."
    leg = leg_length(recording.point)
    sizes = series.running_median(recording.time, leg, 2 * SIZE_WINDOW_S)[np.isfinite(leg)]
    is_steady = len(sizes) > 0 and np.ptp(sizes) <= _MAX_SIZE_CHANGE_SHARE * np.median(sizes)
    if not is_steady or abs(result.settings.get("slant") or 0) > _MAX_SLANT_DEG:
        return None, "The distance from the camera changes, so no one scale holds; film square on to the path."
    leg_in_metres, leg_in_pixels = (
        compute_kinematics(each, Sheet(result.definition, result.options)).leg_metres
        for each in (recording, replace(recording, points=recording.points[..., :2], units="m"))
    )
    return leg_in_metres / leg_in_pixels, ""


_MAX_JITTER_FRAMES = 0.02  # times this near to an even clock differ from it only by rounding


def _resample_evenly(time: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Resamples to an even rate, and keeps gaps open. Frames that are even already come back as the same arrays."""
    step = (time[-1] - time[0]) / (len(time) - 1)
    if np.abs(time - np.linspace(time[0], time[-1], len(time))).max() <= _MAX_JITTER_FRAMES * step:
        return time, points
    grid = series.even_times(time)
    paths = []
    for path in points.transpose(1, 0, 2):
        resampled = series.resample(time, path, grid, degree=series.CUBIC)
        is_missing = np.isnan(path).any(axis=1).astype(float)
        resampled[np.interp(grid, time, is_missing) > 0.5] = np.nan  # the nearest frame lacks it
        paths.append(resampled)
    return grid, np.stack(paths, axis=1)


MAX_C3D_EVENTS = 255  # a parameter's dimension is one byte
_MAX_C3D_FRAMES = 65_534  # the header counts them in 16 bits, and the last value means "more"
_TRC_KEYS = "DataRate CameraRate NumFrames NumMarkers Units OrigDataRate OrigDataStartFrame OrigNumFrames"
_GAIT_EVENTS = {"heel_strikes": ("Foot Strike", 1), "toe_offs": ("Foot Off", 2)}  # the usual labels and icons


def as_trc(markers: Markers) -> bytes:
    """The file. OpenSim demands the header's eight keys in this order, and every row at its full length."""
    frames, count = markers.points.shape[:2]
    rate = f"{markers.rate:.10g}"
    header: list[list[object]] = [
        ["PathFileType", "4", "(X/Y/Z)", str(markers.note)],
        [*_TRC_KEYS.split()],
        [rate, rate, frames, count, markers.units, rate, 1, frames],
        ["Frame#", "Time", *(f"{label}\t\t" for label in _labels(markers))],
        ["", "", *(f"{axis}{number}" for number in range(1, count + 1) for axis in "XYZ")],
        [],
    ]
    time = markers.time[0] + np.arange(frames) / markers.rate
    rows = pd.DataFrame(markers.points.reshape(frames, -1) + 0.0, index=range(1, frames + 1))
    rows.insert(0, "time", time.astype(str))  # in full; rounded, an event could fall on the next sample
    # OpenSim drops a row's last cell if it is empty, so a missing point is spelled out, as OpenSim itself does.
    body = rows.to_csv(sep="\t", header=False, na_rep="NaN", float_format="%.6f", lineterminator="\n")
    return ("".join("\t".join(map(str, line)) + "\n" for line in header) + body).encode()


def as_c3d(markers: Markers, events: pd.DataFrame) -> tuple[bytes, list[str]]:
    """The file, and what could not be kept in it. `events` is the tidy table."""
    try:
        import ezc3d
    except ImportError as error:
        raise InputError("Writing C3D needs one more package; install it with: pip install ezc3d") from error
    frames = len(markers.time)
    if frames > _MAX_C3D_FRAMES:
        raise InputError(f"C3D holds {_MAX_C3D_FRAMES:,} frames, not {frames:,}; set start and end, or use .trc.")
    cautions = []
    first_frame = round(markers.time[0] * markers.rate)
    if not 0 <= first_frame <= _MAX_C3D_FRAMES - frames:
        first_frame = 0
        cautions.append(f"C3D cannot count from {markers.time[0]:.3f} s, so its frames and events count from 0.")
    shift = first_frame / markers.rate - markers.time[0]  # events keep their place among the frames
    if len(events) > MAX_C3D_EVENTS:
        cautions.append(f"C3D holds only the first {MAX_C3D_EVENTS} of the {len(events)} events; a table has all.")

    file = ezc3d.c3d()
    file["header"]["points"]["first_frame"] = first_frame
    file["parameters"]["POINT"]["RATE"]["value"] = [markers.rate]
    file["parameters"]["POINT"]["LABELS"]["value"] = _labels(markers)
    file["parameters"]["POINT"]["UNITS"]["value"] = [markers.units]
    file.add_parameter("POINT", "X_SCREEN", ["+X"])
    file.add_parameter("POINT", "Y_SCREEN", ["+Y"])
    file.add_parameter("NEUROVIZ", "NOTE", [str(markers.note)])
    file.add_parameter("NEUROVIZ", "VERSION", [__version__])
    file["data"]["points"] = markers.points.transpose(2, 1, 0)
    is_missing = np.isnan(markers.points).any(axis=2)
    file["data"]["meta_points"]["residuals"] = np.where(is_missing.T[None], -1.0, 0.0)
    for event in events[:MAX_C3D_EVENTS].to_dict("records"):
        label, icon = _GAIT_EVENTS.get(event["event"], (event["label"], 0))
        minutes, seconds = divmod(max(0.0, event["real_time"] + shift), 60)
        file.add_event([minutes, seconds], event["side"].capitalize() or "General", label, event["label"], icon_id=icon)
    with TemporaryDirectory(prefix="neuroviz-") as folder:
        path = Path(folder) / "markers.c3d"
        file.write(str(path))
        return path.read_bytes(), cautions


def _labels(markers: Markers) -> list[str]:
    """The markers' names without spaces or tabs, at which some readers would split them."""
    return [re.sub(r"\W", "_", name) for name in markers.names]
