"""Standing up, repeated sit-to-stand, and the order of an up-and-go, on simulated keypoints."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.simulate import Gait, up_and_go
from validation.rising import EXAM, MANNERS, REST, Move, at_chair, failing, measured, plain, repeated, sitting

FIVE_STANDS = 4 * 2.8 + 1.2  # s, in `repeated`
GO = up_and_go()  # effort at 0.8 s, upright at 2.0, the turn at 5.7, and seated at 11.3


def codes(result):
    return {notice.code for notice in result.warnings}


def hidden(recording, start, end):
    unseen = (recording.time > start) & (recording.time < end)
    return replace(recording, points=np.where(unseen[:, None, None], np.nan, recording.points))


def is_called_incomplete(result):
    return "total_time" in result.missing or any("incomplete" in notice for notice in result.warnings)


@pytest.mark.parametrize("manner", MANNERS)
def test_a_rise_takes_as_long_as_it_took_however_it_is_made(manner):
    for view, seconds in (("oblique", 1.5), ("side", 6)):
        assert measured(MANNERS[manner](seconds), view).features["time_to_stand"] == pytest.approx(seconds, rel=0.15)


def test_from_the_front_a_slower_rise_reads_slower_and_the_view_is_named():
    results = [measured(plain(seconds), "front") for seconds in (0.8, 3)]
    assert (np.diff([result.features["time_to_stand"] for result in results]) > 0.5).all()
    assert "rise-from-front" in codes(results[-1])


def test_a_failed_attempt_is_no_stand_and_counts_however_long_the_rest():
    result = measured(failing(12, lift=0.7))
    assert (result.features["stand_count"], result.features["failed_stand_count"]) == (1, 1)
    assert result.features["time_to_stand"] == pytest.approx(12, abs=0.3)
    assert "long-effort" in codes(result)


def test_someone_who_never_gets_up_has_attempts_and_no_time():
    result = measured(plain(1.5, lift=0.6) + sitting(1, 1.5, lift=0.6))
    assert (result.features["stand_count"], result.features["failed_stand_count"]) == (0, 1)
    assert {"time_to_stand", "total_time"} <= set(result.missing)


def test_rocking_is_part_of_the_rise_and_a_lean_long_before_is_named():
    rock = [Move(0, 0.6, lean=30), Move(0.6, 1.2, lean=-30)]
    assert measured(rock + plain(1.2, start=1.5)).features["time_to_stand"] == pytest.approx(2.7, abs=0.2)
    rested = measured(rock + plain(1.2, start=6))
    assert rested.features["time_to_stand"] == pytest.approx(1.2, abs=0.2)
    assert "earlier-bow" in codes(rested)


@pytest.mark.parametrize(("view", "count"), [("side", 5), ("oblique", 6)])
def test_five_stands_are_timed_from_the_first_effort_to_the_fifth(view, count):
    result = measured(repeated(count), view)
    assert result.features["stand_count"] == count
    assert result.features["five_stands_time"] == pytest.approx(FIVE_STANDS, abs=0.3)
    assert result.features["repetition_time"] == pytest.approx(2.8, abs=0.05)
    assert result.features["time_to_stand"] == pytest.approx(1.2, rel=0.25)
    assert codes(result) <= {"simulated", "rise-from-front"}


def test_standing_still_before_sitting_down_is_no_part_of_the_rise():
    assert measured(repeated(1, seconds=2, pause=4)).features["time_to_stand"] == pytest.approx(2, rel=0.15)


def test_a_deep_bow_towards_the_camera_is_no_walk():
    result = measured([replace(move, lean=1.8 * move.lean) for move in repeated(5)], "front")
    assert result.features["five_stands_time"] == pytest.approx(FIVE_STANDS, abs=0.3)


@pytest.mark.parametrize("span", [{"start": REST + 0.6}, {"end": REST + FIVE_STANDS - 0.2}], ids=str)
def test_fewer_than_five_whole_stands_give_no_total(span):
    result = measured(repeated(5), **span)
    assert {"five_stands_time", "total_time"} <= set(result.missing)
    assert "too-few-stands" in codes(result)


@pytest.mark.parametrize(
    "half",
    [plain(1.2, 11.2, lift=0.6) + sitting(1.2, 12.6, lift=0.6), [Move(9.8, 11, lift=0.6), Move(11.2, 12.4, lift=0.4)]],
    ids=["half a stand", "half a sit"],
)
def test_half_a_repetition_does_not_count(half):
    result = measured(repeated(4) + half)
    assert result.features["stand_count"] == 4 and "five_stands_time" in result.missing
    assert "incomplete-repetition" in codes(result)


def test_a_stand_that_the_user_takes_out_is_not_counted():
    recording = at_chair(plain(1.2)).recording()
    removed = {"stands": nv.analyze(recording, EXAM).events["stands"]}
    assert "time_to_stand" in nv.analyze(recording, EXAM, corrections={"removed": removed}).missing


@pytest.mark.parametrize("span", [(1.0, 99), (1.4, 99), (0, 11.1)], ids=str)
def test_an_up_and_go_whose_rise_or_sit_is_cut_off_is_incomplete(span):
    end = min(span[1], GO.time[-1])
    assert is_called_incomplete(nv.analyze(GO.recording(noise=0.003), EXAM, start=span[0], end=end))


@pytest.mark.parametrize("span", [(0.5, 1.5), (4.7, 6.7), (10.5, 11.8)], ids=str)
def test_an_up_and_go_with_a_part_hidden_is_incomplete(span):
    assert is_called_incomplete(nv.analyze(hidden(GO.recording(noise=0.003), *span), EXAM))


def halted(recording, at, seconds):
    frame = np.searchsorted(recording.time, at)
    frames = np.insert(np.arange(len(recording.time)), frame, np.full(round(30 * seconds), frame))
    time = np.arange(len(frames)) / 30
    points = recording.points[frames] + np.random.default_rng(0).normal(0, 0.5, recording.points[frames].shape)
    return replace(recording, time=time, points=points, confidence=recording.confidence[frames])


def test_a_patient_who_stays_at_the_far_end_or_takes_another_chair_is_incomplete():
    assert is_called_incomplete(nv.analyze(halted(GO.recording(), 5.2, 5), EXAM, end=10))
    recording = GO.recording(metric=True)
    way_back = (recording.time > GO.truth["turns"][0])[:, None, None]
    onward = recording.points.copy()
    onward[..., 0] = 2 * recording.middle("hip")[:, 0].max() - onward[..., 0]
    assert is_called_incomplete(
        nv.analyze(replace(recording, points=np.where(way_back, onward, recording.points)), EXAM)
    )


def test_a_long_pause_is_part_of_the_total():
    result = nv.analyze(halted(GO.recording(), 4, 8), EXAM)
    assert result.features["total_time"] == pytest.approx(GO.truth["total_time"] + 8, abs=0.4)


def test_a_slow_up_and_go_is_complete():
    slow = up_and_go(Gait(cadence=70, step_length=0.2), rise=5, turn=4, way=3)
    result = nv.analyze(slow.recording(noise=0.003), EXAM)
    assert slow.truth["total_time"] > 40
    assert result.features["total_time"] == pytest.approx(slow.truth["total_time"], abs=1)
    assert result.features["time_to_stand"] == pytest.approx(5, rel=0.15)
    assert not is_called_incomplete(result)


@pytest.mark.parametrize("depth", [0.55, 0.65])
def test_squats_that_do_not_reach_the_seat_are_no_stands(depth):
    starts = 1.4 + 2.8 * np.arange(4)
    squats = [move for at in starts for move in sitting(1.2, at, depth) + plain(1.2, at + 1.4, lift=depth)]
    result = measured(plain(1.2) + squats + sitting(1.2, 12.6))
    assert result.features["stand_count"] == 1
    assert result.features["time_to_stand"] == pytest.approx(1.2, rel=0.25)
    assert {"five_stands_time", "total_time"} <= set(result.missing)
    assert "incomplete-repetition" in codes(result)


def test_five_stands_are_not_timed_across_a_gap_that_could_hide_one():
    recording = at_chair(repeated(6)).recording()
    second, sixth = (nv.analyze(hidden(recording, *gap), EXAM) for gap in ((3.8, 6.4), (15.6, 16)))
    assert {"five_stands_time", "total_time"} <= set(second.missing)
    assert "stands-out-of-view" in codes(second)
    assert sixth.features["five_stands_time"] == pytest.approx(FIVE_STANDS, abs=0.3)


def test_an_up_and_go_whose_rise_is_not_seen_says_that_it_is_incomplete():
    result = nv.analyze(GO.recording(), EXAM, start=2.5)
    assert "total_time" in result.missing
    assert "test-incomplete" in codes(result)
    assert result.quality == "doubtful"


def test_a_turn_outside_the_picture_is_counted_and_said_to_be_out_of_view():
    result = nv.analyze(hidden(GO.recording(), 4.7, 6.7), EXAM)
    (notice,) = (notice for notice in result.warnings if notice.code == "test-incomplete")
    assert result.features["turn_count"] == 1
    assert "the turn was out of view" in notice
