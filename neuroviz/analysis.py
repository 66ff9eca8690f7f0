"""`load` finds the people in a file, and `analyze` measures the patient's exam."""

import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from neuroviz.core.clock import detect_slow_motion
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Exam
from neuroviz.core.notices import SIMULATED, Notice, NoticeKind
from neuroviz.core.options import COMMON, Options, as_options, checked_options, slowdown, width_and_height
from neuroviz.core.recording import EVERY_FRAME, Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import file_keypoints, get_exam
from neuroviz.exams.sheet import Sheet
from neuroviz.io.files import PathLike
from neuroviz.io.keypoints.detections import NAMES_KEY
from neuroviz.io.keypoints.reader import is_keypoint_file, read_keypoints
from neuroviz.io.keypoints.scale import UNITS_KEY
from neuroviz.io.keypoints.timestamps import FPS_KEY
from neuroviz.recognition.movement import check_exam
from neuroviz.tracking import patient

Progress = Callable[[float], None]
_FPS_TOLERANCE = 0.01  # a share; 29.97 frames a second are 30

_NOT_APPLIED = NoticeKind("option-not-applied", "note", "The option {option} was not applied: {why}.")
_OTHER_HAND = NoticeKind(
    "looks-like-other-hand",
    "doubtful",
    "The only hand in the video looked like a {other} hand. It was measured as the {side}, as asked.",
    "Check the side; if the picture is a mirror image, set mirrored.",
)


def load(
    path: PathLike,
    exam: str,
    *,
    cores: int | None = None,
    preview: PathLike | None = None,
    progress: Progress | None = None,
    so_far: Callable[[list[Recording]], None] | None = None,
    **options: Any,
) -> list[Recording]:
    """Finds everyone in a file. This is the slow step: load once, and `analyze` as often as you like.

    Parameters
    ----------
    path
        A video, a keypoint file, a sensor file, or a folder of OpenPose's JSON.
    exam
        Its name, which decides whether hands or bodies are tracked.
    cores
        How many to use; by default, all.
    preview
        For a video, an MP4 to write that every browser plays.
    progress
        Called with 0 to 1 while a video is tracked.
    so_far
        Called now and then with the people as far as they are tracked, to draw. They have gaps, and are not checked.
    options
        As for `analyze`. It uses start, end and every_frame for a video, fps, units, size and names for a keypoint
        file, and flow and speed for regional gait.

    Returns
    -------
    A `Recording` for each person.

    Examples
    --------
    >>> import neuroviz as nv
    >>> people = nv.load(nv.demo("tapping_normal.mp4"), "finger-tapping", end=1.5)
    >>> len(people), people[0].has("left_thumb_tip")
    (1, True)
    """
    definition = get_exam(exam)
    options.pop("corrections", None)  # so that a result's options can be passed as they are
    asked = _options(options, definition)
    if is_keypoint_file(path):
        return read_keypoints(path, fps=asked.fps, units=asked.units, size=asked.size, names=asked.names)
    from neuroviz.io.video.reader import Video
    from neuroviz.tracking.camera import with_camera
    from neuroviz.tracking.feet import with_feet
    from neuroviz.tracking.flow import with_trajectories
    from neuroviz.tracking.scene import track

    video = Video(path)
    needs_flow = definition.parts == "flow"
    people = track(
        video,
        "body" if needs_flow else definition.parts,
        start=asked.start,
        end=asked.end,
        skip_still=definition.skip_still,
        every_frame=asked.every_frame,
        cores=cores,
        preview=preview,
        progress=progress,
        so_far=so_far,
    )
    if needs_flow:
        factor, _ = detect_slow_motion(people[0], asked)
        return [with_trajectories(video, person, asked["flow"], factor, cores) for person in people]
    if definition.from_pixels == "camera":
        return with_camera(video, people)
    if definition.from_pixels == "feet":
        return [with_feet(video, person) for person in people]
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
    """Measures one exam.

    Parameters
    ----------
    source
        The path of a video or a keypoint file; a `Recording`; or the people that `load` returned.
    exam
        "finger-tapping", "hand-movements", "pronation-supination", "hand-tremor", "finger-to-finger", "forearm-roll",
        "leg-agility", "toe-tapping", "gait", "stand-up-and-walk", "ataxia-gait", "regional-gait" or "fugl-meyer".
    corrections
        Differences from the automatic events, in seconds on the file's own clock. For example
        {"added": {"taps_left": [5.1]}, "removed": {"taps_left": [3.42]}, "dropped": [["left", 7.0]]}, where a
        dropped cycle is counted but not measured. {"moved": [["left_thumb_tip", 3.2, 410, 225]]} puts a keypoint of
        that frame at that x and y.
    cores
        How many to track with; by default, all.
    progress
        Called with 0 to 1 while a video is tracked.
    options
        side: "left", "right" or "both", the patient's own.
        start, end: seconds on the file's own clock.
        height: the patient's, in metres; it gives lengths in metres.
        mirrored: True for a mirror image, as a phone's front camera may save. It swaps left and right.
        speed: 4 or 0.25 for a file that plays four times too slowly.
        use_speed_tag: False to ignore a phone's slow-motion tag, which otherwise serves where speed is 1.
        person: the patient's number, where there are several people.
        fps, units: for a keypoint file that does not state them; the units are "px", "m", "cm" or "mm".
        size: the picture's, as "1920x1080", for a keypoint file whose coordinates run from 0 to 1.
        names: our name for each keypoint that a file calls otherwise, as {"M7": "left_hip"}; or a file of them.
        every_frame: True to run the full networks on every frame of a video: slower, and the reference.
        force: True to measure what is unusable. The notice stays.
        And the exam's own settings, which `neuroviz.exams.get_exam(exam).settings` lists.

    Returns
    -------
    A `Result`. Its `quality` is "good", "doubtful" or "unusable", and its `warnings` say why. `features` has the
    numbers, NaN where `missing` gives a reason; `table()` adds their units, and `plot()` draws the signal.

    Raises
    ------
    InputError
        Where the file or an option cannot be used. The message gives the cause and the fix.

    Examples
    --------
    >>> import neuroviz as nv
    >>> result = nv.analyze(nv.demo("tapping_parkinsonian.mp4"), "finger-tapping", side="right")
    >>> result.quality, result.features["tap_count_right"], result.features["interruption_count_right"]
    ('good', 16.0, 2.0)
    >>> [notice.code for notice in result.warnings]
    ['simulated']
    """
    definition = get_exam(exam)
    asked = _options(options, definition)
    if isinstance(source, Recording):
        people = [source]
    elif isinstance(source, str | os.PathLike):
        people = load(source, exam, cores=cores, progress=progress, **asked)
    else:
        people = list(source)
    if not people:
        raise InputError("There is nobody to measure; give a file, or what `load` returned.")
    people = file_keypoints.apply_options(people, definition, asked)
    factor, tagged = detect_slow_motion(people[0], asked)
    if definition.parts == "flow" and people[0].notes.get("flow_slowdown", factor) != factor:
        raise InputError("The option speed changes how this exam reads the video; load it again with that speed.")
    asked, unapplied = _applicable_options(asked, people[0], definition, given=options)
    trimmed = {number: each.trimmed(asked.start, asked.end) for number, each in numbered(people).items()}
    number, recording = _choose_patient(trimmed, definition, asked)
    recording = _with_patient_sides(recording, definition, asked)
    _check_keypoints(recording, definition, asked.side)

    sheet = Sheet(definition, asked, corrections)
    sheet.slowdown = factor
    sheet.decide("person", number)
    sheet.people = {number: sheet.clock.recording_to_real(each) for number, each in trimmed.items()}
    recording = sheet.with_moved_points(recording)
    if recording.simulated:
        sheet.warn(SIMULATED())
    sheet.warn_all([*tagged, *unapplied, *file_keypoints.check(recording, definition, asked)])
    for need, reason in file_keypoints.unmet_needs(recording).items():
        sheet.lacks(need, reason)
    at_true_speed = sheet.clock.recording_to_real(recording)
    others = [each for key, each in sheet.people.items() if key != number and asked.person is None]
    sheet.warn_all(check_exam(at_true_speed, exam, sheet.sides, others))
    definition.measure(at_true_speed, sheet)
    return sheet.result(recording)


def _options(given: Mapping[str, Any], exam: Exam) -> Options:
    return as_options(checked_options(given, exam.settings))


def _applicable_options(
    asked: Options, recording: Recording, exam: Exam, given: Mapping[str, Any]
) -> tuple[Options, list[Notice]]:
    """The options without those that cannot act on this recording, and a notice for each of those."""
    notes = recording.notes
    reasons = {}
    if asked.fps and FPS_KEY not in notes and not math.isclose(asked.fps, recording.fps, rel_tol=_FPS_TOLERANCE):
        reasons["fps"] = f"the recording has its own times, at {recording.fps:.3g} frames a second"
    if asked.size and (recording.image_size or ()) != width_and_height(asked.size):
        reasons["size"] = "it is for a keypoint file whose coordinates are those of a picture"
    if asked.names and asked.names != notes.get(NAMES_KEY):
        reasons["names"] = "it acts when a keypoint file is read"
    if asked.every_frame and EVERY_FRAME not in notes:
        reasons["every_frame"] = "it acts when a video is tracked"
    if UNITS_KEY not in notes and asked.units not in (None, recording.units):
        reasons["units"] = f"these points are in {recording.units}, and do not come from a keypoint file"
    if asked.side != "both" and not exam.takes_side:
        reasons["side"] = "this exam always measures both sides"
    used = {name: COMMON[name].default for name in reasons}
    if EVERY_FRAME in notes:
        used["every_frame"] = True
    if exam.parts == "flow" and "flow" in notes:
        used["flow"] = notes["flow"]
        if given.get("flow") and asked["flow"] != notes["flow"]:
            reasons["flow"] = f"the video was loaded with {notes['flow']}"
    return as_options(asked | used), [_NOT_APPLIED(option=name, why=why) for name, why in reasons.items()]


def _choose_patient(people: dict[int, Recording], exam: Exam, asked: Options) -> tuple[int, Recording]:
    if asked.person is None:
        number, notices = patient.choose(people, exam.patient, exam.needs)
        return number, people[number].with_warning(*notices)
    if asked.person not in people:
        raise InputError(
            f"There is no person {asked.person} in this recording; choose {' or '.join(map(str, people))}."
        )
    notices = patient.companion_notices(people, asked.person, exam.patient)
    return asked.person, people[asked.person].with_warning(*notices)


def _with_patient_sides(recording: Recording, exam: Exam, asked: Options) -> Recording:
    if asked.mirrored:
        recording = recording.with_sides_swapped()
    side = asked.side
    if side == "both" or f"{side}_hand_told_by" in recording.notes or exam.parts != "hands":
        return recording
    if f"{OTHER_SIDE[side]}_hand_told_by" not in recording.notes:
        return recording
    swapped = recording.with_sides_swapped()
    swapped = replace(swapped, notes={**swapped.notes, f"{side}_hand_told_by": "the side option"})
    return swapped.with_warning(_OTHER_HAND(side=side, other=OTHER_SIDE[side]))


def _check_keypoints(recording: Recording, exam: Exam, side: str) -> None:
    sides = SIDES if side == "both" or exam.both_sides else (side,)
    lacking = [recording.lacking(f"{each}_{name}" for name in exam.needs) for each in sides]
    names = list(chain(*lacking)) if exam.both_sides else min(lacking, key=len)
    if names:
        is_video = recording.image_size and UNITS_KEY not in recording.notes
        fix = "film so that these are in view" if is_video else file_keypoints.missing_keypoints_advice(recording)
        raise InputError(
            f"{exam.title} needs keypoints that '{recording.source or 'the recording'}' lacks: "
            f"{', '.join(names)}; {fix}."
        )


def numbered(people: Sequence[Recording]) -> dict[int, Recording]:
    """The people, by the numbers that the `person` option takes."""
    return {person.notes.get("person", place): person for place, person in enumerate(people, 1)}


def tracking_key(exam: str, options: Mapping[str, Any]) -> str:
    """A cache key for `load`: on the same whole file, equal keys give the same people."""
    definition = get_exam(exam)
    asked = _options(options_of(exam, options), definition)
    parts = [definition.parts]
    if not definition.skip_still:
        parts.append("every")
    if asked.every_frame:
        parts.append("full")
    if definition.from_pixels:
        parts.append(definition.from_pixels)
    if asked.fps:
        parts.append(f"{asked.fps:g}")
    if asked.units:
        parts.append(asked.units)
    if asked.size:
        parts.append(asked.size)
    if asked.names:
        parts.append(hashlib.sha256(json.dumps(asked.names, sort_keys=True).encode()).hexdigest()[:12])
    if definition.parts == "flow":
        parts += [asked["flow"], f"{slowdown(asked):g}"]
        if not asked.use_speed_tag:
            parts.append("untagged")
    return re.sub(r"\W", "_", "_".join(parts))


def options_of(exam: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Picks from a result's settings the options of `analyze`, with the measured person but no corrections."""
    names = {*COMMON, *(setting.name for setting in get_exam(exam).settings)}
    return {name: value for name, value in settings.items() if name in names}
