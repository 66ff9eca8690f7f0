"""Reads any keypoint file. Its content, not its name, tells it from a video and decides the format."""

from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.options import checked_size
from neuroviz.core.recording import Recording
from neuroviz.io.cells import column_key, encoding_of, read_cells
from neuroviz.io.files import ZIP_SIGNATURE, PathLike, checked_file, first_bytes, refuse_unsupported, zip_members
from neuroviz.io.keypoints import sensors
from neuroviz.io.keypoints._deeplabcut_sleap import HDF5_SIGNATURE, deeplabcut_from_cells, read_hdf5
from neuroviz.io.keypoints.detections import MAX_MEGABYTES, Detections, to_people
from neuroviz.io.keypoints.joint_names import checked_names
from neuroviz.io.keypoints.mocap import is_c3d, read_c3d, read_lab_export, read_trc
from neuroviz.io.keypoints.pose_json import is_json, read_json, read_openpose
from neuroviz.io.keypoints.table import read_table_cells
from neuroviz.io.tables.reader import sheet_cells


def is_keypoint_file(path: PathLike) -> bool:
    try:
        if Path(path).is_dir():
            return True
        head = first_bytes(Path(path))
    except OSError:
        return False  # the video reader says what is wrong with the path
    is_text = bool(head.strip(b"\x00")) and encoding_of(head) is not None
    return head.startswith((ZIP_SIGNATURE, HDF5_SIGNATURE)) or is_c3d(head) or is_text


def read_keypoints(
    path: PathLike, *, fps: float | None = None, units: str | None = None, size: Any = None, names: Any = None
) -> list[Recording]:
    """Reads keypoints from another program. The format is told by the content.

    Parameters
    ----------
    path
        A table as CSV or xlsx; TRC or C3D; DeepLabCut's CSV or HDF5; SLEAP's HDF5; the JSON of AlphaPose, MMPose, COCO
        or VisionMD; or a folder or zip with a JSON file for each frame, as from OpenPose and Pose2Sim.
    fps
        Frames a second, for a file that has no times.
    units
        "px", "m", "cm" or "mm". It overrules what the file says.
    size
        The picture's, as "1920x1080", for coordinates that run from 0 to 1.
    names
        Our name for each keypoint that the file calls otherwise, as {"M7": "left_hip"}; or a JSON or CSV file of them.

    Returns
    -------
    A `Recording` for each person.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from pathlib import Path
    >>> _ = Path("points.csv").write_text("frame,RAnkle_x,RAnkle_y\\n0,10,200\\n1,14,201\\n")
    >>> person = nv.read_keypoints("points.csv", fps=25)[0]
    >>> person.names, person.time.tolist()
    (('right_ankle',), [0.0, 0.04])
    """
    file = Path(path)
    found = read_openpose(file) if file.is_dir() else _read_file(file, fps)
    if isinstance(found, Recording):
        return [found]
    return to_people(found, file.name, fps, units, size and checked_size(size), names and checked_names(names))


def _read_file(path: Path, fps: float | None) -> Detections | Recording:
    checked_file(path, MAX_MEGABYTES, "keep only the exam's frames")
    try:
        return _read_by_content(path, fps)
    except InputError:
        refuse_unsupported(path)
        raise


def _read_by_content(path: Path, fps: float | None) -> Detections | Recording:
    head = first_bytes(path)
    if head.startswith(ZIP_SIGNATURE):
        if "xl/workbook.xml" not in zip_members(path):
            return read_openpose(path)
        return _read_cells(sheet_cells(path, None, []), path.name, fps)
    if head.startswith(HDF5_SIGNATURE):
        return read_hdf5(path)
    if is_c3d(head):
        return read_c3d(path)
    if is_json(head):
        return read_json(path.read_bytes(), path.name)
    return _read_cells(read_cells(path), path.name, fps)


def _read_cells(cells: pd.DataFrame, source: str, fps: float | None) -> Detections | Recording:
    first = [column_key(cell) for cell in cells.iloc[:8, 0]]
    if first[0].startswith("pathfiletype"):
        return read_trc(cells, source)
    if (found := read_lab_export(cells, source)) is not None:
        return found
    if {"bodyparts", "coords"} <= set(first):
        return deeplabcut_from_cells(cells, first, source)
    if sensors.sensor_header(cells) is not None:
        return sensors.from_cells(cells, source, fps)
    return read_table_cells(cells, source)
