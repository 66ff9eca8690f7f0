"""A phone's tag says how much too slowly its file plays."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import interp1d
from videos import marked_frames, tag_as_filmed_at, write_video

import neuroviz as nv
from neuroviz import simulate
from neuroviz.exams import slow_motion
from neuroviz.findings import updrs
from neuroviz.io.video.reader import Video
from neuroviz.simulate import Rhythm, tapping
from validation.tapping import read_ucsf

E = "finger-tapping"


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("filmed", "played", "options", "rate"),
    [
        (120, 30, {}, 4),
        (240, 60, {}, 4),
        (120, 24, {}, 5),
        (120, 120, {}, 1),  # it plays as it was filmed
        (30, 15, {}, 1),  # the camera dropped frames
        (120, 30, {"use_speed_tag": False}, 1),
        (120, 30, {"speed": 2}, 2),
    ],
)
def test_the_tag_gives_the_speed_unless_the_user_does(filmed, played, options, rate):
    recording = tapping(right=Rhythm(rate=1, count=10), fps=played).recording()
    recording = replace(recording, notes={"capture_fps": filmed})
    result = nv.analyze(recording, E, **options)
    assert result.features["tap_rate_right"] == pytest.approx(rate, rel=0.02)
    assert ("slow-motion-tag" in codes(result)) == (rate > 1 and not options)
    assert result.events["taps_right"][-1] > 9  # on the file's own clock
    assert nv.analyze(recording, E, **result.options).features["tap_rate_right"] == result.features["tap_rate_right"]


@pytest.mark.parametrize(
    ("tag", "read"), [("240.000000", 240), ("fast", None), ("nan", None), ("-1", None), ("1e9", None)]
)
def test_only_a_sensible_tag_is_read(tmp_path, tag, read):
    plain = write_video(tmp_path / "plain.mp4", marked_frames([0, 0.1, 0.2]))
    assert Video(tag_as_filmed_at(plain, tmp_path / "tagged.mp4", tag)).capture_fps == read


@pytest.mark.slow
def test_a_tagged_video_is_measured_at_its_true_speed_and_again_from_the_workspace(tmp_path):
    tapping(right=Rhythm(rate=1, count=4)).render(tmp_path / "plain.mp4")
    workspace = nv.Workspace(tmp_path / "w")
    number = workspace.add(tag_as_filmed_at(tmp_path / "plain.mp4", tmp_path / "slow.mp4", "120.000000"), E, "P1")
    for result in (workspace.result(number), workspace.reanalyze(number)):
        assert result.features["tap_rate_right"] == pytest.approx(4, rel=0.05)
        assert result.decisions["slow_motion"] == pytest.approx(4) and "slow-motion-tag" in codes(result)


def slowed(recording, start, end, factor, ramp=0.2):
    """As a phone exports it: at 30 frames a second, and slowed from `start` to `end` with a ramp at each."""
    depth = np.clip(np.minimum(recording.time - start, end - recording.time) / ramp + 0.5, 0, 1)
    played = np.cumsum(1 + (factor - 1) * depth) / recording.fps
    time = np.arange(played[0], played[-1], 1 / 30)
    shown = np.searchsorted(played, time)
    world = None if recording.world is None else recording.world[shown]
    points, confidence = recording.points[shown], recording.confidence[shown]
    return replace(recording, time=time - time[0], points=points, confidence=confidence, world=world)


@cache
def at_240(rate=4, count=18):
    return tapping(right=Rhythm(rate=rate, count=count, irregularity=0.08), fps=240).recording()


def about_speed(result):
    return [notice for notice in result.warnings if "slow" in notice.code and notice.level != "note"]


def test_apples_export_is_doubtful_until_the_user_gives_the_speed():
    recording = replace(tapping(right=Rhythm(rate=1, count=5)).recording(), notes={"capture_fps": "unknown"})
    result = nv.analyze(recording, E)
    assert [notice.code for notice in about_speed(result)] == ["slow-motion-unknown"]
    assert (result.quality, result.decisions["slow_motion"]) == ("doubtful", 1)
    assert nv.analyze(recording, E, speed=4).quality == nv.analyze(recording, E, use_speed_tag=False).quality == "good"


@pytest.mark.slow
@pytest.mark.parametrize("factor", [4, 8])
def test_a_slowed_middle_withholds_the_numbers_and_its_fix_gives_them(factor):
    recording = slowed(at_240(), 2, 3.8, factor)
    result = nv.analyze(recording, E)
    (notice,) = about_speed(result)
    assert (notice.code, notice.side) == ("partly-slowed", "") and np.isnan(result.features["tap_rate_right"])
    assert (notice.start, notice.end) == pytest.approx((2, 2 + 1.8 * factor), abs=0.25 * factor)
    mended = nv.analyze(recording, E, start=notice.start, end=notice.end, speed=factor)
    assert mended.quality == "good" and mended.features["tap_rate_right"] == pytest.approx(4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end", "notes", "options", "code"),
    [
        (2.5, 99, {}, {}, "maybe-partly-slowed"),
        (-1, 2.5, {}, {}, "maybe-partly-slowed"),
        (2.5, 99, {"capture_fps": "unknown"}, {}, "partly-slowed"),
        (2, 3.8, {"capture_fps": 120}, {}, "partly-slowed"),
        (2, 3.8, {}, {"speed": 4}, "partly-slowed"),
        (2.5, 99, {"capture_fps": 120}, {}, "too-fast-for-slow-motion"),
        (98, 99, {"capture_fps": 120}, {}, "too-fast-for-slow-motion"),
    ],
)
def test_one_change_of_tempo_is_doubtful_and_a_tag_hides_none(start, end, notes, options, code):
    recording = replace(slowed(at_240(), start, end, 4), notes=notes)
    (notice,) = [each for each in nv.analyze(recording, E, **options).warnings if each.code == code]
    assert f"{notice.start:.1f} to {notice.end:.1f} s" in notice  # both on the file's own clock


@pytest.mark.slow
def test_a_hand_that_slows_while_the_other_goes_on_is_the_patients():
    both = tapping(left=Rhythm(rate=4, count=40), right=Rhythm(rate=4, count=18), fps=120).recording()
    one_slowed = slowed(both, 2, 3.8, 4)
    assert "partly-slowed" in codes(nv.analyze(one_slowed, E))
    left = [name.startswith("left") for name in both.names]
    points = one_slowed.points.copy()
    points[:, left] = both.points[np.minimum(4 * np.arange(len(points)), len(both.time) - 1)][:, left]
    for side in ("both", "right"):
        assert about_speed(nv.analyze(replace(one_slowed, points=points), E, side=side)) == []


FAST, SLOW, SMALL = 6 * [(0.25, 1, 0)], (1, 1, 0), (1, 0.4, 0)


def spans_of(cycles):
    """Each cycle is the seconds of its movement, its size, and the seconds of rest after it."""
    parts = []
    for seconds, size, rest in cycles:
        parts += [size * np.sin(np.linspace(0, np.pi, round(120 * seconds))) ** 2, np.zeros(round(120 * rest))]
    values = np.concatenate(parts)
    return slow_motion.slowed_spans(
        slow_motion.time_cycles(np.arange(len(values)) / 120, values, least=0.08, share=0.25)
    )


@pytest.mark.parametrize(
    "cycles",
    [
        pytest.param([*FAST, *5 * [(0.25, 1, 0.75)], *FAST], id="a halt after each tap"),
        pytest.param([*FAST, (0.25, 1, 4), *FAST], id="a freeze"),
        pytest.param([*FAST, SLOW, *FAST], id="a hesitation"),
        pytest.param([*FAST, *5 * [SMALL], *FAST], id="slow and small"),
        pytest.param([*FAST, *5 * [(0.5, 1, 0)], *FAST], id="half as fast"),
        pytest.param([*4 * [SLOW], *FAST], id="practice"),
        pytest.param([*7 * [SLOW], (1, 1, 2), *FAST], id="long practice and a pause"),
        pytest.param([(seconds, 1, 0) for seconds in np.geomspace(0.2, 1.6, 14)], id="slowing by degrees"),
    ],
)
def test_a_patients_own_slowness_is_no_slow_motion(cycles):
    assert spans_of(cycles) == []


def test_a_few_fast_cycles_at_each_end_are_enough():
    assert [span.clear for span in spans_of([*FAST[:3], *10 * [SLOW], *FAST[:3]])] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("severity", [0, 0.25, 0.5, 0.75, 1])
def test_no_simulated_patient_is_taken_for_slow_motion(severity):
    for seed in range(10):
        halts = tuple((3 + 3 * number, 0.3 + 0.2 * seed) for number in range(round(5 * severity)))
        signs = {"decrement": 0.7 * severity, "slowing": 2 * severity, "irregularity": 0.05 + 0.3 * severity}
        rhythm = Rhythm(rate=5 - 4 * severity, halts=halts, seed=seed, **signs)
        time = np.arange(0, rhythm.end, 1 / 120)
        assert (
            slow_motion.slowed_spans(slow_motion.time_cycles(time, rhythm.opening(time), least=0.08, share=0.25)) == []
        )


@pytest.mark.slow
def test_the_report_gives_the_speed_that_was_used(tmp_path):
    recording = replace(tapping(right=Rhythm(rate=1, count=5)).recording(), notes={"capture_fps": 120})
    workspace = nv.Workspace(tmp_path / "w")
    assert "slow motion: 4;" in nv.visit_report(workspace, workspace.save(nv.analyze(recording, E), "P1"))


def test_an_even_rhythm_has_no_signed_zero_for_its_slowing():
    result = nv.analyze(tapping(right=Rhythm(count=8)).recording(), E)
    result.cycles["interval"] = np.linspace(0.3, 0.2999, 8)
    assert "differ by 0% from" in updrs.criteria(result).iloc[1, 2]


def test_a_real_patients_taps_are_noticed_only_once_their_middle_is_slowed(reference):
    recording = read_ucsf(reference / "keypoints/tapping_ucsf/google_30185_on_fingertap.csv")
    result = nv.analyze(recording, E)
    assert about_speed(result) == []
    taps = max(result.events.values(), key=len)
    start, end = np.quantile(taps, (0.3, 0.7))
    played = recording.time + 3 * (np.clip(recording.time, start, end) - start)
    time = np.arange(played[0], played[-1], 1 / 30)
    copy = nv.Recording.from_points(
        time, {name: interp1d(played, recording.point(name, depth=True), axis=0)(time) for name in recording.names}
    )
    (notice,) = about_speed(nv.analyze(copy, E))
    assert (notice.start, notice.end) == pytest.approx((start, start + 4 * (end - start)), abs=1.2)  # one slow tap


def test_a_walk_that_is_slowed_in_part_is_doubted():
    recording = simulate.walking(seconds=8).recording()
    slowed = np.interp(recording.time, [0, 3, 5.5, 8], [0, 3, 13, 15.5])
    result = nv.analyze(replace(recording, time=slowed), "gait")
    assert "maybe-partly-slowed" in [notice.code for notice in result.warnings]


def test_a_results_clock_gives_the_real_times_of_its_events():
    real = simulate.tapping(right=simulate.Rhythm(count=12)).recording()
    slowed = nv.analyze(replace(real, time=4 * real.time), "finger-tapping", speed=4)
    taps = nv.analyze(real, "finger-tapping").events["taps_right"]
    assert slowed.clock.to_real(np.array(slowed.events["taps_right"])) == pytest.approx(taps)
