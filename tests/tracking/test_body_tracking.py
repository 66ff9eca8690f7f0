"""The real networks on rendered people."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.io.video.reader import Video
from neuroviz.simulate import Gait, Rhythm, Simulation, body, walking
from neuroviz.simulate.hand import pinching
from neuroviz.simulate.motion import frame_times
from neuroviz.simulate.scene import Camera
from neuroviz.tracking._bodies import person_mask


@pytest.mark.slow
@pytest.mark.parametrize(("length", "cadence"), [(0.06, 120), (0.12, 190)])
def test_steps_so_short_that_one_leg_hides_the_other(tmp_path, length, cadence):
    walking(Gait(cadence, length, lean=15), seconds=4).render(tmp_path / "a.mp4")
    result = nv.analyze(tmp_path / "a.mp4", "gait", height=1.75)
    assert result.features["cadence"] == pytest.approx(cadence, rel=0.02)
    assert result.features["step_length_mean"] == pytest.approx(length, abs=0.01)
    assert "one leg hides the other" in result.missing["step_time_asymmetry"]


@pytest.mark.slow
def test_two_people_keep_their_identities_as_they_cross(tmp_path):
    near, far = (walking(view=view, seconds=3, fps=20) for view in ("side", "leftward"))
    both = replace(
        near, people=[near.people[0], {name: path + np.array([0, 0, 1]) for name, path in far.people[0].items()}]
    )
    both.render(tmp_path / "a.mp4")
    people = nv.load(tmp_path / "a.mp4", "gait")
    assert len(people) == 2
    for number, person in enumerate(people):
        error = np.abs(person.middle("hip") - both.recording(person=number).middle("hip"))[:, 0]
        assert np.isfinite(error).mean() > 0.7 and np.nanpercentile(error, 95) < 25


def test_someone_far_away_is_found_and_masked(tmp_path):
    far = replace(walking(seconds=1, fps=15), camera=Camera((-3.5, -1.5, -18), (1280, 720)))
    far.render(tmp_path / "a.mp4")
    (person,) = nv.load(tmp_path / "a.mp4", "gait")
    assert np.abs(person.middle("hip") - far.recording().middle("hip")).max() < 12
    frame = next(Video(tmp_path / "a.mp4").frames())
    mask = person_mask(frame, person.middle("hip")[0], person.middle("shoulder")[0], np.eye(3), frame.size) > 0.5
    assert mask[tuple(person.middle("hip")[0, ::-1].astype(int))] and 1000 < mask.sum() < 6000


@pytest.mark.slow
def test_the_examiners_hand_is_not_measured(tmp_path):
    time = frame_times(2.5, 20)

    def tapper(place, side, rhythm, seated):
        trunk, pose = body.at_rest(len(time), seated, place=(place, 0))
        pose |= body.reaching_arm(trunk, side, np.tile([0.36, -0.48, -0.2], (len(time), 1)))
        shape = pinching(1 - rhythm.opening(time))
        return pose | body.hand_on(
            pose, side, shape, np.array([-0.6 * body.OUTWARD_SIGN[side], 0, -1]), np.array([[0, -1.0, 0]])
        )

    people = [tapper(0, "right", Rhythm(2, 0.9, 3), True), tapper(0.85, "left", Rhythm(3, 0.9, 5), False)]
    Simulation(time, people, Camera((0.1, -1.1, -3.6), (1280, 800))).render(tmp_path / "a.mp4")
    result = nv.analyze(tmp_path / "a.mp4", "finger-tapping")
    assert result.features["tap_count_right"] == 3
    assert not result.features["tap_count_left"] > 0
