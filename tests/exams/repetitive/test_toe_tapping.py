from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.skeleton import SIDES, opposite
from neuroviz.io.video.reader import Video
from neuroviz.simulate import Rhythm
from neuroviz.tracking import feet
from tools.release import pinned_people
from validation.toe_clips import Footage, film
from validation.toes import ORDINARY, loss

FADING = Rhythm(3.5, 0.2, 7, decrement=0.5, start=0.1)
SIZES = ("amplitude_mean", "amplitude_slope", "speed_mean", "opening_speed_mean", "decrement_onset")


def as_from_a_network(simulation):
    """Keypoints that do not follow the toes, jitter, have the ankles 3 cm off, and swap the legs now and then."""
    pose = simulation.people[0]
    resting = {name: 0 * path + path[np.argmax(path[:, 1])] for name, path in pose.items() if "toe_cap" not in name}
    for side in SIDES:
        resting[f"{side}_ankle"] += (0.02, -0.02, 0)
    person = replace(simulation, people=[resting]).recording(noise=0.005)
    points = person.points[:, :, :2].copy()
    points[::7] = points[::7, [person.names.index(opposite(name)) for name in person.names]]
    return replace(person, points=points)


@pytest.fixture
def followed(tmp_path):
    def follow(side, rhythm, heading, footage=ORDINARY):
        simulation = simulate.toe_tapping(**{side: rhythm}, heading=heading)
        simulation = replace(simulation, camera=replace(simulation.camera, size=(240, 320)))
        film(simulation, footage, tmp_path / "toes.mp4")
        return feet.with_feet(Video(tmp_path / "toes.mp4"), as_from_a_network(simulation))

    return follow


def codes(result):
    return {notice.code for notice in result.warnings} - {"simulated", "few-cycles", "did-not-move"}


def measures(result, side):
    """The mean amplitude, and the share of it that is lost."""
    mean, slope, count = (result.features[f"{name}_{side}"] for name in (*SIZES[:2], "tap_count"))
    return mean, loss(mean, slope, count)


def test_the_foot_behind_the_other_is_missing():
    result = nv.analyze(pinned_people("toe_tapping.mp4"), "toe-tapping")
    assert result.quality == "good" and "behind the other" in result.missing["tap_count_right"]


@pytest.mark.parametrize(("asked", "count"), [(None, 10), (0.049, 0), (0.05, 0), (0.051, 0)])
def test_a_smallest_tap_that_was_asked_for_is_applied(asked, count):
    tiny = simulate.toe_tapping(left=Rhythm(2, 0.03, 10)).recording(noise=0)
    tiny = replace(tiny, notes={f"{side}_foot_followed": "from the side" for side in SIDES})
    result = nv.analyze(tiny, "toe-tapping", side="left", least_amplitude=asked)
    again = nv.analyze(tiny, "toe-tapping", **result.options)
    assert len(result.events["taps_left"]) == len(again.events["taps_left"]) == count


def test_a_mirror_image_and_a_trim_keep_what_the_pixels_showed():
    result = nv.analyze(pinned_people("toe_tapping.mp4"), "toe-tapping", mirrored=True, start=1)
    assert result.features["amplitude_slope_right"] < 0 and "behind the other" in result.missing["tap_count_left"]


def test_asking_for_the_hidden_foot_is_unusable():
    assert nv.analyze(pinned_people("toe_tapping.mp4"), "toe-tapping", side="right").quality == "unusable"


def test_a_foot_that_was_long_unfollowed_is_not_said_to_rest():
    (person,) = pinned_people("toe_tapping.mp4")
    points = np.repeat(person.points[:1], len(person.time), axis=0)
    points[person.time > person.duration - 2.5, person.names.index("left_foot_index")] = np.nan
    result = nv.analyze(replace(person, points=points), "toe-tapping")
    assert "could not be followed for" in result.missing["tap_count_left"]


def test_taps_that_fade_out_of_sight_are_doubtful():
    recording = simulate.toe_tapping(left=Rhythm(3, 0.15, 12, decrement=0.9)).recording(metric=True)
    assert codes(nv.analyze(recording, "toe-tapping")) == {"tiny-toe-taps"}


def network_keypoints(heading):
    simulation = simulate.toe_tapping(left=FADING, heading=heading)
    pose = {name: path for name, path in simulation.people[0].items() if "toe_cap" not in name}
    return replace(simulation, people=[pose]).recording()


def test_a_networks_keypoints_give_timing_but_no_size():
    result = nv.analyze(network_keypoints(20), "toe-tapping")
    assert result.features["tap_rate_left"] == pytest.approx(FADING.rate, rel=0.03)
    assert all("only roughly" in result.missing[f"{name}_left"] for name in SIZES)
    assert result.cycles["amplitude"].isna().all() and result.quality == "doubtful"
    assert "misses small ones" in result.missing["tap_count_right"]


def test_a_networks_keypoints_from_the_side_are_unusable():
    result = nv.analyze(network_keypoints(90), "toe-tapping")
    assert result.quality == "unusable" and "wrong foot" in result.missing["tap_count_left"]


def test_keypoints_without_toes_are_refused():
    recording = network_keypoints(20)
    names = tuple(name.replace("foot_index", "other") for name in recording.names)
    with pytest.raises(nv.InputError, match="lacks: left_foot_index"):
        nv.analyze(replace(recording, names=names), "toe-tapping")


@pytest.mark.slow
def test_from_half_the_side_even_the_far_foot_is_measured_and_the_other_rests(followed):
    result = nv.analyze(followed("left", FADING, -50, replace(ORDINARY, shoes=(222, 168, 138))), "toe-tapping")
    times, sizes, _ = FADING.truth()
    assert result.events["taps_left"] == pytest.approx(times, abs=0.05)
    assert measures(result, "left") == (pytest.approx(sizes.mean(), rel=0.2), pytest.approx(0.5, abs=0.1))
    assert result.features["tap_count_right"] == 0 and not codes(result)


@pytest.mark.slow
def test_from_the_side_a_worse_patient_reads_worse_down_to_the_last_small_tap(followed):
    found = []
    for amplitude, decrement in ((0.3, 0), (0.12, 0.3), (0.06, 0.6)):
        rhythm = replace(FADING, amplitude=amplitude, decrement=decrement)
        result = nv.analyze(followed("right", rhythm, -90, replace(ORDINARY, shoes=(230, 230, 225))), "toe-tapping")
        assert result.features["tap_count_right"] == rhythm.count
        found.append(measures(result, "right"))
        assert found[-1] == (pytest.approx(rhythm.truth()[1].mean(), rel=0.2), pytest.approx(decrement, abs=0.1))
    means, losses = np.transpose(found)
    assert (np.diff(means) < 0).all() and (np.diff(losses) > 0).all()


@pytest.mark.slow
def test_the_far_foots_taps_are_not_given_to_the_near_one(followed):
    result = nv.analyze(followed("right", FADING, 90, Footage()), "toe-tapping")
    assert result.events["taps_left"] == [] and "behind the other" in result.missing["tap_count_right"]


@pytest.mark.slow
def test_from_the_front_taps_are_counted_but_have_no_size(followed):
    result = nv.analyze(followed("left", FADING, 0, Footage()), "toe-tapping")
    assert (result.features["tap_count_left"], result.features["tap_count_right"]) == (FADING.count, 0)
    assert all("points at the camera" in result.missing[f"{name}_left"] for name in SIZES)


@pytest.mark.slow
def test_feet_that_are_not_where_the_keypoints_say_are_missing_and_not_at_rest(tmp_path):
    simulation = simulate.toe_tapping(left=replace(FADING, count=3), heading=60)
    simulation = replace(simulation, camera=replace(simulation.camera, size=(240, 320)))
    replace(simulation, people=[]).render(tmp_path / "empty.mp4")
    result = nv.analyze(feet.with_feet(Video(tmp_path / "empty.mp4"), as_from_a_network(simulation)), "toe-tapping")
    assert result.quality == "unusable" and np.isnan(list(result.features.values())).all()


def test_a_long_video_is_held_in_parts_and_a_moved_foot_starts_a_new_one(monkeypatch):
    monkeypatch.setattr(feet, "MAX_FRAMES", 150)
    person = as_from_a_network(simulate.toe_tapping(left=Rhythm(1, 0.2, 12), heading=90))
    person.points[person.time > 9, person.names.index("left_ankle"), 0] -= 100
    spans = [person.time[stretch][[0, -1]] for stretch in feet._stretches(person)]
    assert len(spans) == 3 and all(end - start <= 5 and not start < 9 < end for start, end in spans)


@pytest.mark.slow
def test_real_feet_at_rest_make_no_taps(reference):
    found = nv.analyze(reference / "videos/tapping_seated.mp4", "toe-tapping", end=1.2).features
    assert found["tap_count_left"] == found["tap_count_right"] == 0
