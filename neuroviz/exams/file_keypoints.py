"""Applies the user's options to keypoints from another program, and checks that they suit the exam."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.exam import TRUE_SIZES, Exam
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.options import Options
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams.axes import PICTURE_AXES
from neuroviz.io.keypoints.detections import NAMES_KEY, apply_read_options
from neuroviz.io.keypoints.joint_names import KNOWN_JOINTS, apply_names, standard_name, standardised
from neuroviz.io.keypoints.scale import (
    UNITS_KEY,
    estimate_stretch,
    has_normalised_coordinates,
    infer_length_unit,
    is_centred,
)
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

_ASK_SIZE = "Give the picture's size with the option size, such as 1920x1080."
_NO_UNIT = NoticeKind(
    "depth-without-unit",
    "doubtful",
    "These keypoints have depth but no unit, and were taken as a picture's.",
    "If they are 3D, set units{which}.",
)
_NO_SIZE = NoticeKind(
    "picture-size-unknown",
    "doubtful",
    "The coordinates run from 0 to 1, which distorts lengths and angles. Only counts and times were measured.",
    _ASK_SIZE,
)
_DISTORTED = NoticeKind(
    "picture-distorted",
    "unusable",
    "The legs change their length as they swing: these coordinates make the picture too {how}.",
    "Check the option size, with the width first. Percentages of the picture must be turned into pixels.",
)
_CENTRED = NoticeKind(
    "travel-removed",
    "unusable",
    "These keypoints are counted from the {origin}, as MediaPipe's world landmarks are. They do not show how the "
    "{part} moves through the room, which this exam measures.",
    "Use the landmarks in the picture, or the video.",
)


def apply_options(people: Sequence[Recording], exam: Exam, asked: Options) -> list[Recording]:
    """The people as if their file had been read with these options."""
    people = [apply_read_options(_with_names(person, asked), asked.fps, asked.units, asked.size) for person in people]
    return [_with_side(person, exam, asked) for person in people]


def _with_names(recording: Recording, asked: Options) -> Recording:
    if not asked.names or UNITS_KEY not in recording.notes or NAMES_KEY in recording.notes:
        return recording
    ours = {standard_name(theirs): name for theirs, name in asked.names.items()}
    labels = apply_names(list(recording.names), ours, recording.source)
    names, points, confidence = standardised(labels, recording.points, recording.confidence)
    notes = {**recording.notes, NAMES_KEY: dict(asked.names)}
    return replace(recording, names=tuple(names), points=points, confidence=confidence, world=None, notes=notes)


def _with_side(recording: Recording, exam: Exam, asked: Options) -> Recording:
    """Gives the requested side to a single limb whose keypoint names have none."""
    bare = [name for name in recording.names if f"left_{name}" in KNOWN_JOINTS]
    has_sided = any(f"{side}_{name}" in recording.names for side in SIDES for name in bare)
    if not bare or has_sided or exam.both_sides or not set(exam.needs) <= set(bare):
        return recording
    if asked.side == "both":
        raise InputError(
            f"'{recording.source or 'The recording'}' does not say which side its keypoints are of; "
            "set the option side to left or right."
        )
    side = OTHER_SIDE[asked.side] if asked.mirrored else asked.side  # the sides are swapped later
    return replace(recording, names=tuple(f"{side}_{name}" if name in bare else name for name in recording.names))


def check(recording: Recording, exam: Exam, asked: Options) -> Iterator[Notice]:
    if has_normalised_coordinates(recording):
        if exam.parts != "hands":
            raise InputError(
                f"The coordinates of '{recording.source or 'the recording'}' run from 0 to 1, which distorts lengths "
                f"and angles. {_ASK_SIZE} If they are metres, set units."
            )
        yield _NO_SIZE()
    elif exam.parts == "body" and _may_be_3d(recording) and asked.units is None:
        unit = infer_length_unit(recording)
        yield _NO_UNIT(which=f" to {unit}" if unit else "")
    if UNITS_KEY in recording.notes and recording.units == "px" and exam.both_sides and (how := _distortion(recording)):
        yield _DISTORTED(how=how)
    if UNITS_KEY in recording.notes and is_centred(recording):
        of_body = recording.has("left_hip", "right_hip")
        if exam.needs_travel or (exam.both_sides and not of_body):
            yield _CENTRED(origin="hips" if of_body else "hand", part="body" if of_body else "hand")


MAX_ASPECT_ERROR = 1.25  # of width against height; 4:3 taken for 16:9 is 1.33
MAX_TRUNK_CHANGE_SHARE = 0.05  # of the trunk's length in the picture; more means that the walker nears or leaves


def _distortion(recording: Recording) -> str:
    """Returns "wide", "narrow" or "". Legs also look narrow in an oblique walk, which the trunk's size rules out."""
    shanks = np.concatenate([recording.point(f"{side}_ankle") - recording.point(f"{side}_knee") for side in SIDES])
    stretch = estimate_stretch(shanks)
    if stretch > MAX_ASPECT_ERROR:
        return "wide"
    if not stretch < 1 / MAX_ASPECT_ERROR:
        return ""
    trunk = distance(recording.middle("hip"), recording.middle("shoulder"))
    early, _, late = (median(third) for third in np.array_split(trunk[np.isfinite(trunk)], 3))
    travels = np.nanmax(recording.middle("hip")[:, 0]) - np.nanmin(recording.middle("hip")[:, 0]) > early
    return "narrow" if travels and abs(late / early - 1) < MAX_TRUNK_CHANGE_SHARE else ""


def _may_be_3d(recording: Recording) -> bool:
    return recording.points.shape[2] > PICTURE_AXES and recording.units == "px" and recording.image_size is None


def unmet_needs(recording: Recording) -> dict[str, str]:
    """Each need of a feature that these keypoints do not meet, with the reason."""
    if has_normalised_coordinates(recording):
        return {TRUE_SIZES: "the coordinates run from 0 to 1, and the picture's size is not given"}
    return {}


def unknown_names(recording: Recording) -> list[str]:
    return [name for name in recording.names if name not in KNOWN_JOINTS]


MAX_LISTED_NAMES = 12  # keeps the message readable


def missing_keypoints_advice(recording: Recording) -> str:
    """What to do about keypoints that a file lacks."""
    unknown = unknown_names(recording)
    if not unknown:
        return "use a file that has them, or another exam"
    listed = ", ".join(unknown[:MAX_LISTED_NAMES])
    more = f" and {len(unknown) - MAX_LISTED_NAMES} more" if len(unknown) > MAX_LISTED_NAMES else ""
    return (
        f"if they are among the names that were not understood ({listed}{more}), say which is which with the option "
        "names, or else use a file that has them"
    )
