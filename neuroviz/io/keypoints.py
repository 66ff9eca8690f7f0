"""Tells keypoint files from videos, and one format from another, by their content."""

from pathlib import Path

from neuroviz.io.cells import encoding_of, read_cells
from neuroviz.io.detections import to_people
from neuroviz.io.files import PathLike, checked_file, first_bytes
from neuroviz.io.keypoint_table import read_table_cells
from neuroviz.recording import Recording

MOST_MEGABYTES = 200


def is_keypoint_file(path: PathLike) -> bool:
    try:
        head = first_bytes(Path(path))
    except OSError:
        return False  # the video reader says what is wrong with the path
    return bool(head.strip(b"\x00")) and encoding_of(head) is not None


def read_keypoints(path: PathLike, *, fps: float | None = None, units: str | None = None) -> list[Recording]:
    """Everyone in a keypoint file. `fps` is needed where it has no times; `units` is px, m or mm."""
    file = checked_file(path, MOST_MEGABYTES, "keep only the exam's rows")
    return to_people(read_table_cells(read_cells(file), file.name), file.name, fps, units)
