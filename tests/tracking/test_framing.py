"""The recorder's checks of one picture, on rendered people whose size, place and light are known."""

from functools import cache

import numpy as np
import pytest
from videos import frames_of

import neuroviz as nv
from neuroviz.core.opencv import cv2
from neuroviz.exams import get_exam
from neuroviz.tracking.framing import check_framing
from neuroviz.ui.server import _frame

pytestmark = pytest.mark.slow
HAND, WALKER, ROLLER = "tapping_parkinsonian.mp4", "gait_normal.mp4", "roll_normal.mp4"


@cache
def picture(demo):
    return next(frames_of(nv.demo(demo), 2.5))[1]


def jpeg(rgb):
    return cv2.imencode(".jpg", np.ascontiguousarray(rgb[..., ::-1]))[1].tobytes()


def checks(rgb, exam=None, scale=1):
    """`scale` is the camera's size over the snapshot's."""
    height, width = rgb.shape[:2]
    frame = _frame(jpeg(rgb), (round(scale * width), round(scale * height)))
    return check_framing(frame, get_exam(exam).parts, get_exam(exam).needs) if exam else check_framing(frame)


def verdicts(*arguments, **options):
    return [check.passed for check in checks(*arguments, **options)]


def dimmed(rgb):
    return rgb // 4  # nothing is lighter than a quarter of white


@pytest.mark.parametrize(("demo", "exam"), [(HAND, "finger-tapping"), (WALKER, "gait"), (HAND, None), (WALKER, None)])
def test_a_good_picture_passes_and_each_fault_fails_its_own_check(demo, exam):
    assert verdicts(picture(demo), exam) == [True, True, True]
    assert verdicts(dimmed(picture(demo)), exam) == [True, True, False]
    # The palm is about 100 pixels long, and the walker 250 tall.
    assert verdicts(picture(demo), exam, scale=0.2) == [True, False, True]


def test_a_hand_far_from_the_camera_is_found_and_too_small():
    far = np.pad(cv2.resize(picture(HAND), (128, 96), interpolation=cv2.INTER_AREA), ((132,), (256,), (0,)), "edge")
    assert verdicts(far, "finger-tapping") == [True, False, True]
    assert verdicts(far, "finger-tapping", scale=2) == [True, True, True]


@pytest.mark.parametrize("exam", ["finger-tapping", "gait", None])
def test_an_empty_room_passes_nothing(exam):
    room = picture(WALKER)[:, :400]
    assert verdicts(room, exam) == [False, None, None]
    assert verdicts(dimmed(room), exam) == [False, None, False]


def test_what_is_cut_off_is_named_if_the_exam_needs_it():
    assert checks(picture(HAND)[130:], "finger-tapping").in_view == (
        False,
        "The hand is cut off. Leave more room around it.",
    )
    assert checks(picture(WALKER)[:300], "gait").in_view.text.startswith("Not seen: feet.")
    assert verdicts(picture(ROLLER), "forearm-roll") == [True, True, True]
    assert verdicts(picture(ROLLER), "gait") == [False, True, True]


def test_a_hand_is_not_taken_for_a_walker():
    assert not checks(picture("hand_movements.mp4"), "gait").in_view.passed
