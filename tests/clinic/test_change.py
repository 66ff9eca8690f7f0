"""Like with like, the first follow-up, and two conditions."""

from dataclasses import replace
from functools import cache

import pytest

import neuroviz as nv
from neuroviz.clinic.change import compare, conditions_table
from neuroviz.cohort.baseline import default_baseline
from neuroviz.simulate import Gait, Rhythm, tapping, walking


@cache
def taps(left=None, right=None):
    """Each side's rate; 0 for a hand that rests in view."""
    rhythms = [None if rate is None else Rhythm(rate or 3, 1.0 if rate else 0.0, 12) for rate in (left, right)]
    return nv.analyze(tapping(*rhythms).recording(), "finger-tapping")


@cache
def walk(length=0.6):
    return nv.analyze(walking(Gait(108, length), seconds=6).recording(), "gait", height=1.75)


def with_features(result, **features):
    return replace(result, features=result.features | features)


@pytest.fixture
def workspace(tmp_path):
    return nv.Workspace(tmp_path)


@pytest.fixture
def save(workspace):
    def save(result, month, condition="off", **details):
        # The same keypoints would be saved only once, so each copy gets its own clock.
        shift = len(workspace.recordings()) / 1000
        result = replace(result, recording=replace(result.recording, time=result.recording.time + shift))
        return workspace.save(result, "P1", date=f"2025-{month:02d}-01", condition=condition, **details)

    return save


def test_off_is_never_judged_against_on_unless_asked(workspace, save):
    on = save(taps(right=3), 1, "on", device="phone")
    off = save(taps(right=2), 2, device="tablet")
    found = compare(workspace, off)
    assert found.baseline == default_baseline(workspace.table(), [off]) == []
    assert "Nothing is claimed" in found.text and "on, right side (1)" in found.text
    asked = compare(workspace, off, [on])
    assert asked.text.startswith("Not like with like")
    assert asked.differences == [
        "The state differs: off now, on in the baseline.",
        "The device differs: tablet now, phone in the baseline.",
    ]


def test_a_hand_is_set_against_the_same_hand_and_a_resting_one_is_no_zero(workspace, save):
    save(taps(right=3), 1)
    save(taps(0, 3), 2)
    both = save(taps(3, 3), 3)
    found = compare(workspace, save(taps(left=2.1), 4))
    assert found.baseline == [both]
    assert "Against 2025-03-01 (off): on the left, tap rate is 30% lower" in found.text
    assert "estimated from the cycles" in found.text
    assert "The left side has no baseline" in compare(workspace, both).text


def test_a_side_that_stops_is_a_change_unless_another_clip_shows_it_moving(workspace, save):
    save(taps(3, 3), 1)
    left_only = save(taps(3, 0), 2)
    assert "the right side made no movement" in compare(workspace, left_only).text
    save(taps(0, 3), 2)
    assert not compare(workspace, left_only).table["headline"].any()


def test_shorter_steps_and_a_new_freeze_are_headlined_and_a_poor_measure_is_not(workspace, save):
    first = save(walk(), 1)
    assert "step length is 25% lower" in compare(workspace, save(walk(0.45), 2)).text
    assert "freezing is new" in compare(workspace, save(with_features(walk(), freeze_count=1.0), 3), [first]).text
    found = compare(workspace, save(with_features(walk(), stride_time_cv=0.2), 4), [first])
    assert found.table["changed"].sum() == 1 and not found.table["headline"].any()
    assert compare(workspace, save(walk().with_decisions(view="front"), 5)).baseline == []


def test_the_other_direction_widens_the_band_of_what_depends_on_it(workspace, save):
    save(walk(), 1)
    knee = 0.82 * walk().features["knee_excursion_mean_left"]  # as real walks toward and away differ
    stiffer = with_features(walk(), knee_excursion_mean_left=knee)
    assert compare(workspace, save(stiffer, 2), [1]).table["changed"].any()
    turned = compare(workspace, save(stiffer.with_decisions(direction="both ways"), 3), [1])
    assert not turned.table["changed"].any() and "direction" in turned.differences[0]


def test_a_new_tremor_is_a_change(workspace, save):
    def tremor(present, kind="rest"):
        features = {"tremor_present_left": present, "tremor_present_right": 0.0}
        return replace(taps(right=3), exam="hand-tremor", features=features).with_decisions(tremor_kind=kind)

    save(tremor(0.0), 1)
    save(tremor(1.0, "posture"), 1)
    assert "on the left, a tremor is new" in compare(workspace, save(tremor(1.0), 2)).text


def test_two_conditions_pair_each_side_and_leave_out_what_is_unusable(workspace, save):
    def with_level(result, level):
        return replace(result, warnings=[nv.Notice("Made up.", code="made-up", level=level)])

    save(taps(2, 0), 1)
    save(with_level(taps(0, 2), "doubtful"), 1)
    save(taps(3, 2.1), 1, "on")
    save(with_level(taps(3, 3), "unusable"), 1, "on")
    table = conditions_table(workspace, "P1", "OFF", "on").set_index("feature")
    rates = table.loc[["tap_rate_left", "tap_rate_right"]]
    assert rates["percent"].tolist() == pytest.approx([50, 5], abs=1)
    assert rates["doubtful"].tolist() == [False, True]
    assert table.loc["tap_count_left", "first"] == 12
    assert conditions_table(workspace, "P1", "off", "on", "2020-01-01").empty
