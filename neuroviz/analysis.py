"""The one way through: file, people, patient, Result."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.definition import Exam
from neuroviz.exams.options import COMMON, checked_options, slowdown
from neuroviz.exams.result import SIMULATED, Result
from neuroviz.exams.sheet import Sheet
from neuroviz.io.detections import READ_AT, READ_IN, reread
from neuroviz.io.files import PathLike
from neuroviz.io.keypoints import is_keypoint_file, read_keypoints
from neuroviz.recording import Recording
from neuroviz.skeleton import OTHER_SIDE, SIDES
from neuroviz.tracking import patient

Progress = Callable[[float], None]


def load(
    path: PathLike,
    exam: str,
    *,
    cores: int | None = None,
    preview: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Recording]:
    """Everyone in a video, keypoint file or sensor file. This is the slow step; `analyze` takes what it returns.

    Of the options, it uses start and end for a video, fps and units for a file, and flow and speed for regional gait.
    For a video, `preview` names an MP4 to write that every browser plays, and `progress` is called with 0 to 1.
    """
    definition = get_exam(exam)
    options = checked_options(options, definition.settings)
    if is_keypoint_file(path):
        return read_keypoints(path, fps=options["fps"], units=options["units"])
    from neuroviz.io.video import Video
    from neuroviz.tracking.flow import with_trajectories
    from neuroviz.tracking.scene import track

    video, parts = Video(path), "body" if definition.parts == "flow" else definition.parts
    how = {"start": options["start"], "end": options["end"], "skip_still": definition.skip_still}
    people = track(video, parts, cores=cores, preview=preview, progress=progress, **how)
    if definition.parts == "flow":
        return [with_trajectories(video, person, options["flow"], slowdown(options), cores) for person in people]
    return people


def analyze(
    source: PathLike | Recording | Sequence[Recording],
    exam: str,
    *,
    corrections: Mapping[str, Any] | None = None,
    cores: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Measures one exam in a video, a keypoint file, a Recording, or the people that `load` returned.

    Options: side, start, end, fps, units, height, mirrored, speed, person, and the exam's own settings.
    `corrections` may hold "added" and "removed" (event name to times) and "dropped" (pairs of a side and a time
    within a cycle that is not to be measured).
    """
    definition = get_exam(exam)
    given = {name for name, value in options.items() if value is not None}
    options = checked_options(options, definition.settings)
    if isinstance(source, Recording):
        people = [source]
    elif isinstance(source, list | tuple):
        people = list(source)
    else:
        people = load(source, exam, cores=cores, progress=progress, **options)  # type: ignore[arg-type]
    people = [reread(person, options["fps"], options["units"]) for person in people]
    unapplied = _unapplied(people[0], definition, options, given)
    options |= {name: COMMON[name].default for name in unapplied if name in COMMON}
    trimmed = {number: each.trimmed(options["start"], options["end"]) for number, each in numbered(people).items()}
    recording = _patient(trimmed, definition, options)
    recording = _with_sides_settled(recording, definition, options)
    _check_keypoints(recording, definition, options["side"])
    sheet = Sheet(definition, options, corrections)
    sheet.people = {number: replace(each, time=each.time / sheet.slowdown) for number, each in trimmed.items()}
    if recording.simulated:
        sheet.warn(SIMULATED)
    for name, why in unapplied.items():
        sheet.warn(f"The option {name} was not applied: {why}.")
    if definition.parts == "body" and _may_be_3d(recording) and options["units"] is None:
        sheet.warn("These keypoints have depth but no unit, and were taken as a picture's. If they are 3D, set units.")
    definition.measure(replace(recording, time=recording.time / sheet.slowdown), sheet)
    return sheet.result(recording)


def _unapplied(recording: Recording, exam: Exam, options: dict[str, Any], given: set[str]) -> dict[str, str]:
    """The options that cannot act on this recording, with the reason. The result does not record them."""
    notes, reasons = recording.notes, {}
    if (
        options["fps"] is not None
        and READ_AT not in notes
        and not math.isclose(options["fps"], recording.fps, rel_tol=0.01)
    ):
        reasons["fps"] = f"the recording has its own times, at {recording.fps:.3g} frames a second"
    if options["units"] not in (None, notes.get(READ_IN, recording.units)):
        reasons["units"] = f"these points are in {recording.units}, and do not come from a keypoint file"
    if options["side"] != "both" and exam.both_sides and "side" not in exam.options:
        reasons["side"] = "this exam always measures both sides"
    if "flow" in given and notes.get("flow", options["flow"]) != options["flow"]:
        reasons["flow"] = f"the video was loaded with {notes['flow']}"
    if exam.parts == "flow" and notes.get("flow_slowdown", slowdown(options)) != slowdown(options):
        raise InputError("The option speed changes how this exam reads the video; load it again with that speed.")
    return reasons


def _may_be_3d(recording: Recording) -> bool:
    return recording.points.shape[2] == 3 and recording.units == "px" and recording.image_size is None


def _patient(people: dict[int, Recording], exam: Exam, options: dict[str, Any]) -> Recording:
    warnings: list[str] = []
    if options["person"] is None:
        options["person"], warnings = patient.choose(people, exam.patient, exam.needs)
    elif options["person"] not in people:
        raise InputError(
            f"There is no person {options['person']} in this recording; choose {' or '.join(map(str, people))}."
        )
    return people[options["person"]].with_warning(*warnings)


def _with_sides_settled(recording: Recording, exam: Exam, options: dict[str, Any]) -> Recording:
    if options["mirrored"]:
        recording = recording.with_sides_swapped()
    side = options["side"]
    if side == "both" or f"{side}_hand_told_by" in recording.notes or exam.parts != "hands":
        return recording
    if f"{OTHER_SIDE[side]}_hand_told_by" not in recording.notes:
        return recording
    swapped = recording.with_sides_swapped()
    return replace(swapped, notes={**swapped.notes, f"{side}_hand_told_by": "the side option"}).with_warning(
        f"The only hand in the video looked like a {OTHER_SIDE[side]} hand. It was measured as the {side}, as asked."
    )


def _check_keypoints(recording: Recording, exam: Exam, side: str) -> None:
    sides = SIDES if side == "both" or exam.both_sides else (side,)
    lacking = [recording.lacking(f"{each}_{name}" for name in exam.needs) for each in sides]
    if any(lacking) if exam.both_sides else all(lacking):
        names = [name for names in lacking for name in names] if exam.both_sides else min(lacking, key=len)
        fix = "film so that these are in view" if recording.image_size else "use a file that has them, or another exam"
        raise InputError(
            f"{exam.title} needs keypoints that '{recording.source or 'the recording'}' lacks: "
            f"{', '.join(names)}; {fix}."
        )


def numbered(people: Sequence[Recording]) -> dict[int, Recording]:
    """By the numbers that the `person` option takes."""
    return {person.notes.get("person", place): person for place, person in enumerate(people, 1)}


def tracking_key(exam: str, options: Mapping[str, Any]) -> str:
    """Two calls of `load` on the whole of one file give the same people if this is the same."""
    definition = get_exam(exam)
    given = checked_options(options_of(exam, options), definition.settings)
    parts = [
        definition.parts,
        "" if definition.skip_still else "every",
        given["fps"] and f"{given['fps']:g}",
        given["units"],
    ]
    parts += [given["flow"], f"{slowdown(given):g}"] if definition.parts == "flow" else []
    return re.sub(r"\W", "_", "_".join(filter(None, parts)))


def options_of(exam: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The options among a result's settings, which also hold what the analysis decided."""
    names = {*COMMON, *(setting.name for setting in get_exam(exam).settings)}
    return {name: value for name, value in settings.items() if name in names}
