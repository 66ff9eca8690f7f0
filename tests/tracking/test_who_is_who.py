"""Joining tracks into people, and picking the patient among them."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.simulate import Gait, Simulation, up_and_go, walking
from neuroviz.simulate.demos import with_bystander
from neuroviz.tracking import patient
from neuroviz.tracking._people import join_body_tracks
from neuroviz.tracking.crop import Crop, Sighting

FPS = 30
TIME = np.arange(20 * FPS) / FPS
BLUE, RED = np.array([0.2, 0.3, 0.6, 0.1, 0.1, 0.2]), np.array([0.8, 0.1, 0.1, 0.7, 0.7, 0.6])


def track(start, end, place, clothes=BLUE, size=400, score=1.0):
    """`place` gives x from the time."""
    numbers = range(round(start * FPS), round(end * FPS))
    return {n: Sighting(*[None] * 4, score, Crop(place(TIME[n]), 300, size), clothes) for n in numbers}


def spans(people):
    return sorted((round(TIME[min(person)]), round(TIME[max(person)]), len(person)) for person in people)


def strolling(time):
    return 100 + 60 * time


def test_one_man_stays_one_as_the_light_changes_his_clothes():
    random = np.random.default_rng(0)
    lights = [random.uniform(0.4, 1.6) * random.uniform(0.7, 1.3, 3) for _ in range(7)]
    tracks = [track(2 * n, 2 * n + 2, strolling, BLUE * np.tile(light, 2)) for n, light in enumerate(lights)]
    assert spans(join_body_tracks(TIME, tracks)) == [(0, 14, 14 * FPS)]


def test_a_slow_patient_who_turns_outside_the_picture_comes_back_as_the_same_person():
    out, back = track(0, 5, strolling), track(13, 18, lambda time: strolling(18 - time), 1.6 * BLUE)
    assert len(join_body_tracks(TIME, [out, back])) == 1
    stranger = track(13, 18, lambda time: strolling(18 - time), RED)
    assert len(join_body_tracks(TIME, [out, stranger])) == 2


def test_two_who_cross_keep_their_courses_whatever_the_order_of_the_tracks():
    def oncoming(time):
        return strolling(10 - time)

    tracks = [track(a, b, place) for place in (strolling, oncoming) for a, b in ((0, 4.5), (5.5, 10))]
    for order in ([0, 1, 2, 3], [3, 0, 2, 1], [2, 1, 3, 0]):
        people = join_body_tracks(TIME, [tracks[index] for index in order])
        ways = sorted(person[max(person)].crop.x - person[0].crop.x for person in people)
        assert ways == pytest.approx([-600, 600], abs=5)


def test_a_piece_that_fits_a_gap_is_no_second_person():
    tracks = [track(0, 5, strolling), track(5.05, 5.5, strolling, 1.3 * BLUE), track(5.4, 10, strolling)]
    assert len(join_body_tracks(TIME, tracks)) == 1


def test_a_chair_or_a_shoe_is_dropped_and_a_covered_patient_is_not():
    examiner = track(0, 10, strolling)
    chair = track(0, 10, lambda time: 900, RED, size=200, score=0.93)
    covered = track(0, 10, lambda time: 900, RED, score=0.93)
    assert len(join_body_tracks(TIME, [examiner, chair])) == 1
    shoe = track(0, 4, strolling, RED, size=110, score=0.93)
    assert len(join_body_tracks(TIME, [examiner, shoe])) == 1
    assert len(join_body_tracks(TIME, [examiner, covered])) == 2


def together(first, *others):
    """`others` are a simulation each, and the metres by which it is moved."""
    moved = [{name: path + shift for name, path in each.people[0].items()} for each, shift in others]
    return Simulation(first.time, [first.people[0], *moved], first.camera)


def recordings(scene, **options):
    """The first person comes last, so that taking the first is never right."""
    return [scene.recording(person=n, **options) for n in range(len(scene.people))][::-1]


def codes(result):
    return {notice.code for notice in result.warnings}


def test_a_shuffling_patient_is_chosen_before_a_nurse_who_passes_behind():
    shuffling = walking(Gait(cadence=120, step_length=0.1), seconds=8)
    passing = walking(Gait(cadence=115, step_length=0.75), "leftward", seconds=8)
    nurse, sick = recordings(together(shuffling, (passing, np.array([0, 0, 2.5]))))
    nurse = replace(nurse, points=np.where(np.abs(nurse.time - 4)[:, None, None] < 1.5, nurse.points, np.nan))
    result = nv.analyze([nurse, sick], "gait")
    assert result.decisions["person"] == 2 and result.features["cadence"] == pytest.approx(120, rel=0.02)
    assert not codes(result) & {"assisted-walk", "patient-unsure"}


def test_the_one_who_stands_up_is_chosen_before_one_who_walks_further():
    test = up_and_go()
    passing = walking(seconds=test.time[-1] + 0.5)
    passing.people[0].update({name: path[: len(test.time)] for name, path in passing.people[0].items()})
    people = recordings(together(test, (passing, np.array([0, 0, 3.0]))))
    result = nv.analyze(people, "stand-up-and-walk")
    assert result.decisions["person"] == 2
    assert result.features["total_time"] == pytest.approx(test.truth["total_time"], abs=0.4)


def test_a_close_choice_is_doubtful_until_the_user_has_chosen():
    people = recordings(together(walking(), (walking(Gait(cadence=90), "leftward"), np.array([0, 0, 0.6]))))
    unsure = nv.analyze(people, "gait")
    assert "patient-unsure" in codes(unsure) and unsure.quality == "doubtful"
    assert "patient-unsure" not in codes(nv.analyze(people, "gait", person=2))


def test_a_passer_by_is_not_measured_in_silence_beside_a_patient_who_cannot_start():
    passing, frozen = recordings(with_bystander(walking(seconds=8), (0, -1)))[::-1]
    passing = replace(passing, points=np.where(np.abs(passing.time - 4)[:, None, None] < 1.5, passing.points, np.nan))
    assert "patient-unsure" in codes(nv.analyze([passing, frozen], "gait"))


def test_a_bystander_makes_no_choice_close():
    result = nv.analyze(recordings(with_bystander(walking(), (0, -1))), "gait")
    assert result.decisions["person"] == 2 and not codes(result) & {"assisted-walk", "patient-unsure"}


def assisted(view="side", shift=(-0.3, 0, 0.45), seconds=4, fps=FPS):
    """The patient has a cadence of 93, and is nearer; the helper keeps up with 105."""
    gaits = Gait(cadence=93, step_length=0.42), Gait(cadence=105, step_length=0.42 * 93 / 105)
    sick, helper = (walking(gait, view, seconds=seconds, fps=fps) for gait in gaits)
    return together(sick, (helper, np.array(shift)))


@pytest.mark.parametrize(("view", "shift"), [("side", (-0.3, 0, 0.45)), ("toward", (0.55, 0, 0.3))])
def test_the_nearer_of_two_who_walk_together_is_measured_and_the_help_is_named(view, shift):
    people = recordings(assisted(view, shift))
    result = nv.analyze(people, "gait")
    assert result.features["cadence"] == pytest.approx(93, rel=0.02) and "assisted-walk" in codes(result)
    chosen = nv.analyze(people, "gait", person=2)
    assert "accompanied-walk" in codes(chosen) and "assisted-walk" not in codes(chosen)


@pytest.mark.parametrize("names", [("Assistant", "Patient"), ("Physio", "P017"), ("Anna", "patient_3")])
def test_the_names_in_a_motion_capture_file_tell_the_patient(names):
    people = recordings(assisted(), metric=True)
    people = [replace(person, notes={"subject": name}) for person, name in zip(people, names, strict=True)]
    number, notices = patient.choose(dict(enumerate(people, 1)), "travels", ("hip", "ankle"))
    assert number == 2 and names[1] in notices[0]


def as_tracked(people):
    return [replace(person, world=np.zeros((*person.points.shape[:2], 3))) for person in people]


def test_legs_that_cover_each_other_give_no_steps_but_from_the_front_they_do():
    side = nv.analyze(as_tracked(recordings(assisted())), "gait")
    assert np.isnan(side.features["cadence"]) and "cannot be told apart" in side.missing["cadence"]
    assert np.isnan(side.features["freeze_count"]) and side.quality != "good"
    front = nv.analyze(as_tracked(recordings(assisted("toward", (0.55, 0, 0.3)))), "gait")
    assert front.features["cadence"] == pytest.approx(93, rel=0.02)


def test_an_up_and_go_with_a_helper_alongside_keeps_its_total():
    test = up_and_go()
    people = as_tracked(recordings(together(test, (test, np.array([-0.25, 0, 0.45])))))
    result = nv.analyze(people, "stand-up-and-walk")
    assert result.features["total_time"] == pytest.approx(test.truth["total_time"], abs=0.4)
    assert np.isnan(result.features["cadence"])


@pytest.mark.slow
def test_a_helper_right_beside_the_patient_is_a_second_person_in_a_video(tmp_path):
    assisted(seconds=3, fps=15).render(tmp_path / "a.mp4")
    people = nv.load(tmp_path / "a.mp4", "gait")
    result = nv.analyze(people, "gait")
    assert len(people) == 2 and "assisted-walk" in codes(result)
    assert "cannot be told apart" in result.missing["cadence"]


def test_feet_that_jump_between_two_pairs_of_legs_give_no_steps():
    helper, sick = as_tracked(recordings(assisted(shift=(-0.15, 0, 0.4))))
    legs = [place for place, name in enumerate(sick.names) if name.endswith(("knee", "ankle", "heel", "foot_index"))]
    taken = np.flatnonzero(np.repeat(np.random.default_rng(0).random(len(sick.time)) < 0.4, 2)[: len(sick.time)])
    points = sick.points.copy()
    points[np.ix_(taken, legs)] = helper.points[np.ix_(taken, legs)]
    mixed = nv.analyze(replace(sick, points=points), "gait")
    assert "feet-jump" in codes(mixed) and np.isnan(mixed.features["cadence"])
    assert nv.analyze(sick, "gait").features["cadence"] == pytest.approx(93, rel=0.02)
    assert np.isfinite(nv.analyze(replace(sick, points=points), "gait", force=True).features["cadence"])
