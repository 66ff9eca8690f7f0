"""`export`: writes a result as tables, JSON, motion capture or video, by the ending of the file's name."""

import json
import re
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neuroviz.core.errors import DataWarning, InputError
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.io.cells import to_csv
from neuroviz.io.files import MEGABYTE, ZIP_ERRORS, PathLike, Source, atomic_write, first_bytes
from neuroviz.io.keypoints.mocap import NOTE_START
from neuroviz.io.video.reader import Video
from neuroviz.output import tables
from neuroviz.output._markers import MAX_C3D_EVENTS, as_c3d, as_trc, markers_of
from neuroviz.signals.series import frame_step
from neuroviz.tracking.scene import track

TABLE_ENDINGS = (".csv", ".xlsx", ".zip")
_ENDINGS = (*TABLE_ENDINGS, ".json", ".trc", ".c3d", ".mp4")
_BLURS = ("faces", "all", "none")
_BESIDE_MEASURES = ("events", "cycles", "signals", "angles", "dictionary")
_OWN_HEADERS = (
    ".*,quality,simulated,corrected,slow_motion",
    r"time(,\w+_(x|y|z|confidence))+(,units)?(,image_width,image_height)?(,simulated)?(,slow_motion)?",
    ",".join(tables.DICTIONARY_COLUMNS),
)
_OWN_CSV = re.compile(rf"\ufeff({'|'.join(_OWN_HEADERS)})\r?\n")


class Contents(NamedTuple):
    files: dict[str, bytes]  # by what is added to the name; '' is the file that was asked for
    cautions: list[str]


def export(
    result: Result,
    path: PathLike,
    *,
    table: str | None = None,
    video: PathLike | None = None,
    blur: str = "faces",
    skeleton_only: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Writes a result for another program, or for a talk. What the reader must know comes as a `DataWarning`.

    Parameters
    ----------
    result
        From `analyze`, or from a workspace.
    path
        Its ending chooses the format.
        .csv: the measures; and beside them NAME_events, _cycles, _signals, _angles and _dictionary.csv.
        .xlsx, .zip: all tables, with the keypoints, the notices and the data dictionary.
        .json: what `Result.to_dict` gives.
        .trc, .c3d: the keypoints, with Y up. C3D holds the events; TRC has them beside it, in NAME_events.csv.
        .mp4: the video with the skeleton and the signal. A keypoint file gives the skeleton alone.
    table
        For .csv, .xlsx and .zip: only this table, such as "cycles" or "keypoints".
    video
        For .mp4: the clip, where it has moved or the result is a stored one. It is checked against the keypoints.
    blur
        For .mp4: "faces", "all" for the whole picture, or "none". Watch the video before you share it.
    skeleton_only
        For .mp4: leaves the picture out.
    overwrite
        An earlier export is always replaced. Any other file of that name is kept as NAME.1.bak, unless this is True.
        The file that was measured is never lost.
    progress
        Called with 0 to 1 while a video is made.

    Returns
    -------
    The files that were written, with `path` first.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> result = nv.analyze(simulate.walking().recording(metric=True), "gait")
    >>> [file.name for file in nv.export(result, "walk.trc")]
    ['walk.trc', 'walk_events.csv']
    >>> round(nv.analyze("walk.trc", "gait").features["speed"] / result.features["speed"], 2)
    1.0
    """
    if not isinstance(result, Result):
        raise InputError(f"Only a Result can be exported, not a {type(result).__name__}; call analyze first.")
    target = checked_target(path, [video, getattr(result.recording.source, "path", None)])
    ending = target.suffix.lower()
    if blur not in _BLURS:
        raise InputError(f"blur cannot be {blur!r}; choose one of {', '.join(_BLURS)}.")
    if table is not None and ending not in TABLE_ENDINGS:
        raise InputError(f"A {ending} file is no table; leave table out, or use .csv.")

    def may_replace(earlier: Path) -> bool:
        return not _may_be_source(earlier, result) and (overwrite or _is_export(earlier))

    if ending == ".mp4":
        from neuroviz.output.film import write_film

        clip, cautions = (None, []) if skeleton_only else _find_clip(result, video)
        cautions += write_film(result, target, clip, blur, may_replace, progress)
        written = [target]
    else:
        files, cautions = contents(result, ending, table)
        written = [target.with_name(target.stem + added) if added else target for added in files]
        for file, content in zip(written, files.values(), strict=True):
            with atomic_write(file, is_own=may_replace) as partial:
                partial.write_bytes(content)
    for caution in cautions:
        warnings.warn(f"{target.name}: {caution}", DataWarning, stacklevel=2)
    return written


def checked_target(path: PathLike, sources: list[PathLike | None]) -> Path:
    """Refuses what can be told from the path alone, so that a command can do so before it tracks."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in _ENDINGS:
        raise InputError(f"The ending of '{target.name}' names no format to export; use {', '.join(_ENDINGS)}.")
    if not target.parent.is_dir():
        raise InputError(f"The folder '{target.parent}' was not found; make it, or choose another path.")
    for source in filter(None, sources):
        with suppress(OSError):
            if target.samefile(Path(source).expanduser()):
                raise InputError(f"'{target.name}' is the file that was measured; export under another name.")
    return target


def contents(result: Result, ending: str, table: str | None = None) -> Contents:
    """The files of an export in any format but video, in memory."""
    if ending == ".json":
        return Contents({"": json.dumps(result.to_dict(), indent=2).encode()}, [])
    if ending in (".trc", ".c3d"):
        return _motion_capture(result, ending)
    chosen = tables.tidy_tables(result) if table is None else {table: tables.tidy_table(result, table)}
    cautions = []
    if table == "keypoints" and (slowdown := result.clock.slowdown) != 1:
        cautions.append(f"Its times are the slow-motion file's; to measure it, set speed to {slowdown:g}.")
    if ending != ".csv":
        return Contents({"": tables.as_zip(chosen) if ending == ".zip" else tables.as_workbook(chosen)}, cautions)
    beside = {} if table else {f"_{name}.csv": to_csv(chosen[name]) for name in _BESIDE_MEASURES}
    return Contents({"": to_csv(chosen[table or "measures"]), **beside}, cautions)


def _motion_capture(result: Result, ending: str) -> Contents:
    markers = markers_of(result)
    events = tables.tidy_table(result, "events")
    content, cautions = as_c3d(markers, events) if ending == ".c3d" else (as_trc(markers), [])
    files = {"": content}
    if ending == ".trc" or len(events) > MAX_C3D_EVENTS:
        files["_events.csv"] = to_csv(events)
    return Contents(files, [*markers.cautions, *cautions])


def _may_be_source(path: Path, result: Result) -> bool:
    """Whether this may be the file that was measured. A stored result knows only that file's name, not its folder."""
    source = result.recording.source
    return not isinstance(source, Source) and path.name.casefold() == source.casefold()


def _is_export(path: Path) -> bool:
    """Whether neuroviz wrote this file, so that a new export may replace it."""
    head = first_bytes(path, MEGABYTE)
    ending = path.suffix.lower()
    if ending == ".csv":
        return bool(_OWN_CSV.match(head.decode("utf-8", errors="replace")))
    if ending == ".json":
        return bool(re.match(rb'\{\n  "exam": .*\n  "source": .*\n  "simulated": ', head))
    if ending in (".zip", ".xlsx"):
        with suppress(*ZIP_ERRORS, KeyError), zipfile.ZipFile(path) as archive:
            if ending == ".zip":
                return archive.comment == tables.MAKER.encode()
            return f"lastModifiedBy>{tables.MAKER}<".encode() in archive.read("docProps/core.xml")
        return False
    return NOTE_START.encode() in head  # a video's comment starts alike


def _find_clip(result: Result, named: PathLike | None) -> tuple[Video | None, list[str]]:
    """The video that the result was measured in, checked to be that one; or None, with a caution if it is lost."""
    recording = result.recording
    known = recording.source if isinstance(recording.source, Source) else None
    path = Path(named).expanduser().resolve() if named is not None else known and known.path
    if not path or (named is None and not path.exists()):
        is_tracked = known is not None or recording.world is not None
        caution = "The video was not found, so this is the skeleton alone; name it with video."
        return None, [caution] if is_tracked else []
    video = Video(path)
    if not (known and known.path == path and known.is_unchanged()) and (cause := _mismatch(video, result)):
        raise InputError(f"'{path.name}' is not the clip that was measured: {cause}; name that clip with video.")
    return video, []


_CHECK_QUANTILES = (0.25, 0.5, 0.75)  # of the time in view, at which the clip is tracked again
_CHECK_DURATION_S = 0.3  # tracked at each; short, since tracking is slow
_MAX_POSE_DISTANCE_SHARE = (
    0.05  # of the skeleton's extent, at the median keypoint; two trackers differ by about half of that
)


def _mismatch(video: Video, result: Result) -> str:
    """Why this cannot be the clip that was measured, from a few short stretches tracked again; "" if it is."""
    recording = result.recording
    size = next(video.frames()).size
    if recording.units != "px" or not recording.names:
        return "the result has no keypoints in a picture"
    if recording.image_size and tuple(recording.image_size) != size:
        return "it is {}x{}, not {}x{}".format(*size, *recording.image_size)
    in_view = recording.time[np.isfinite(recording.points).any(axis=(1, 2))]
    if (
        in_view[-1] > video.duration + _CHECK_DURATION_S
        and next(video.frames(in_view[-1] - _CHECK_DURATION_S), None) is None
    ):
        return f"it ends before {in_view[-1]:.1f} s"
    parts = "hands" if result.definition.parts == "hands" else "body"
    matches = []
    for start in np.quantile(in_view, _CHECK_QUANTILES, method="nearest"):
        try:
            people = track(video, parts, start=start, end=start + max(_CHECK_DURATION_S, 3 / recording.fps))
        except InputError:  # so short a stretch may find nobody
            continue
        people += [person.with_sides_swapped() for person in people]
        matches.append(min(_pose_distance(recording, person) for person in people) < _MAX_POSE_DISTANCE_SHARE)
    return "" if 2 * sum(matches) > len(matches) else "the keypoints do not lie on anyone in it"


def _pose_distance(recording: Recording, person: Recording) -> float:
    """The median distance between the same keypoints at the same times, in extents of the skeleton."""
    shared = [name for name in person.names if name in recording.names]
    slack = frame_step(recording.time) / 2
    shares = []
    for frame, time in enumerate(person.time if shared else ()):
        nearest = np.abs(recording.time - time).argmin()
        ours = np.array([recording.point(name)[nearest] for name in shared])
        theirs = np.array([person.point(name)[frame] for name in shared])
        seen = np.isfinite(ours + theirs).all(axis=1)
        if seen.sum() > 1 and abs(recording.time[nearest] - time) <= slack:
            extent = max(np.ptp(ours[seen], axis=0).max(), 1)
            shares.append(np.median(np.linalg.norm(ours - theirs, axis=1)[seen]) / extent)
    return float(np.median(shares)) if shares else np.inf
