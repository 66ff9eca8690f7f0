"""The exam is recognised from the movement: for the suggestion, and for the notice that it is another."""

from dataclasses import replace
from functools import cache
from itertools import islice, permutations

import numpy as np
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.skeleton import FINGERS, SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.recognition import movement
from neuroviz.recognition.movement import check_exam
from neuroviz.simulate import Rhythm, body, hand
from neuroviz.simulate.demos import DEMOS
from neuroviz.simulate.motion import frame_times
from neuroviz.suggest import guess_exam
from tools.release import demo_cases, pinned_people
from validation import exams as validation

DEMO_OF = {
    "finger-tapping": "tapping_normal.mp4",
    "hand-movements": "hand_movements.mp4",
    "pronation-supination": "pronation_supination.mp4",
    "hand-tremor": "hand_tremor.mp4",
    "leg-agility": "leg_agility.mp4",
    "toe-tapping": "toe_tapping.mp4",
    "finger-to-finger": "reach_tremor.mp4",
    "forearm-roll": "roll_slowed.mp4",
    "gait": "gait_normal.mp4",
    "ataxia-gait": "away_normal.mp4",
    "stand-up-and-walk": "up_and_go.mp4",
}
LIMBS = ("leg-agility", "toe-tapping", "finger-to-finger", "forearm-roll")
MIX_UPS = [
    *permutations(sorted(movement.HAND_EXAMS), 2),
    *permutations(LIMBS[:2]),
    *permutations(LIMBS[2:]),
    *(pair for walk in ("gait", "stand-up-and-walk") for limb in LIMBS for pair in permutations((walk, limb))),
]
TIME = frame_times(10, 30)


@cache
def simulated(demo):
    return DEMOS[demo]().recording(noise=0.0005)


def notices(recording, exam):
    return check_exam(recording, exam, SIDES)


def filmed(shape, yaw=-40, shaking=0.0):
    """A right hand of this shape, which shakes at 5 Hz by so many metres from peak to peak."""
    simulation = hand.close_up(TIME, {"right": shape}, {"right": yaw}, {})
    for path in simulation.people[0].values():
        path += np.outer(shaking / 2 * np.sin(2 * np.pi * 5 * TIME), (0.6, 0.8, 0))
    return simulation.recording(noise=0.0005)


def wave(rate):
    return np.sin(np.pi * rate * TIME) ** 2


@pytest.mark.parametrize(
    ("demo", "exam"), [*((demo, exam) for exam, demo in DEMO_OF.items()), ("fugl_meyer_elbow.mp4", None)]
)
def test_the_exam_is_guessed_from_the_first_seconds(demo, exam):
    assert guess_exam(simulated(demo).trimmed(0, 3.5)) == exam


def test_a_result_of_the_wrong_exam_is_doubtful_and_names_the_right_one():
    result = nv.analyze(pinned_people("hand_movements.mp4"), "finger-tapping")
    (notice,) = (each for each in result.warnings if each.code == "other-exam")
    assert notice.level == "doubtful" and "another exam: hand movements" in notice


@pytest.mark.slow
@pytest.mark.parametrize(("shown", "chosen"), MIX_UPS)
def test_a_mix_up_is_noticed(shown, chosen):
    whole = simulated(DEMO_OF[shown])
    flat_mirror = replace(whole, points=whole.points[:, :, :2] * (-1, 1))
    for recording in (whole, flat_mirror, DEMOS[DEMO_OF[shown]]().recording(metric=True)):
        (notice,) = notices(recording, chosen)
        assert f"another exam: {get_exam(shown).title.lower()}." in notice


@pytest.mark.slow
@pytest.mark.parametrize(("shown", "chosen"), MIX_UPS[:12])
def test_a_mix_up_of_tracked_hands_is_noticed(shown, chosen):
    assert notices(pinned_people(DEMO_OF[shown])[0], chosen)


@pytest.mark.slow
def test_no_tracked_demo_is_taken_for_another_exam():
    for file, exam, _ in demo_cases().values():
        assert [notices(person, exam) for person in pinned_people(file) if notices(person, exam)] == [], file


@pytest.mark.slow
@pytest.mark.parametrize("severity", range(len(validation.SEVERITIES)))
def test_a_sick_patient_is_never_taken_for_another_exam(severity):
    for case in validation.simulated_patients(severity):
        assert notices(case.recording, case.exam) == [], case.name
        allowed = {"right"} if severity <= 2 else {"right", "not sure"}
        assert validation.outcome(guess_exam(case.recording), case.exam) in allowed, case.name


@pytest.mark.parametrize(
    ("size", "rate", "shaking"), [(0.1, 1.5, 0.05), (0.1, 0.4, 0.14), (0.15, 5, 0.01), (1, 2, 0.1)]
)
def test_taps_with_a_tremor_are_taps(size, rate, shaking):
    recording = filmed(hand.pinching(1 - size * wave(rate)), shaking=shaking)
    assert notices(recording, "finger-tapping") == [] and guess_exam(recording) in ("finger-tapping", None)


@pytest.mark.parametrize("along", [0.5, 1.0, 1.4])
def test_taps_that_take_the_other_fingers_along_are_taps(along):
    shape = hand.pinching(wave(2))
    others = hand.hand_pose(dict.fromkeys(FINGERS, 0.55 * along * wave(2)), shape["thumb_tip"])
    shape |= {name: path for name, path in others.items() if name.startswith(("middle", "ring", "pinky"))}
    recording = filmed(shape)
    assert notices(recording, "finger-tapping") == [] and guess_exam(recording) in ("finger-tapping", None)
    assert notices(recording, "hand-tremor")


@pytest.mark.parametrize(("rate", "rolling", "turning"), [(4.5, 0.3, 0), (3, 0.3, 0), (5, 0, 70), (3, 0.2, 60)])
def test_a_tremor_that_rolls_pills_or_turns_the_wrist_is_a_tremor(rate, rolling, turning):
    recording = filmed(hand.pinching(1 - rolling * wave(rate)), yaw=-turning * wave(rate))
    assert notices(recording, "hand-tremor") == []


def test_a_lead_in_or_a_hand_that_cannot_move_is_no_other_exam():
    three_fists = filmed(body.curled_hand(len(TIME), 0.9 * wave(1.5) * (TIME < 2)))
    assert notices(three_fists, "finger-tapping") == notices(three_fists, "hand-tremor") == []
    assert guess_exam(filmed(hand.pinching(0 * TIME))) is None


def test_a_body_that_is_no_larger_than_the_hand_is_not_believed():
    taps = simulated("tapping_normal.mp4").trimmed(0, 5)
    walk = simulated("gait_normal.mp4")
    points = {name: walk.point(name) / 2 for name in walk.names} | {name: taps.point(name) for name in taps.names}
    assert guess_exam(nv.Recording.from_points(taps.time, points)) == "finger-tapping"


def test_a_limb_exam_is_noticed_though_a_bystander_is_taken_for_the_walker():
    result = nv.analyze(pinned_people("leg_agility.mp4"), "stand-up-and-walk")
    assert "other-exam" in [each.code for each in result.warnings]


def test_only_the_side_that_was_asked_for_counts():
    recording = simulated("hand_tremor.mp4")
    assert check_exam(recording, "finger-tapping", ["right"])
    assert not check_exam(recording, "finger-tapping", ["left"])


def test_walks_items_and_a_users_own_exam_are_not_contradicted(monkeypatch):
    monkeypatch.setitem(REGISTRY, "mine", get_exam("leg-agility"))
    for exam in (*movement.WALK_EXAMS, "fugl-meyer"):
        assert notices(simulated("up_and_go.mp4"), exam) == []
    assert "other-exam" not in [each.code for each in nv.analyze(simulated("gait_normal.mp4"), "mine").warnings]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", [False, True])
def test_odd_keypoints_never_raise(metric):
    assert movement.classify_windows(nv.Recording.without_keypoints(TIME)) == []
    random = np.random.default_rng(0)
    for demo in ("reach_normal.mp4", "gait_normal.mp4"):
        whole = DEMOS[demo]().recording(metric=metric).trimmed(0, 4)
        for odd in (0, np.nan, np.inf, 1e300, 1e-300):
            for share in (0.05, 0.6, 1):
                shape = random.choice([(len(whole.time), 1, 1), (1, len(whole.names), 1), whole.points.shape])
                movement.classify_windows(
                    replace(whole, points=np.where(random.random(shape) < share, odd, whole.points))
                )
        stray = np.append(whole.time[:-1], 1e12)
        for time in (stray, whole.time * 1e-9, whole.time * 5, whole.time * 1e6):
            movement.classify_windows(replace(whole, time=time))


@pytest.mark.parametrize(("name", "most"), [("tapping_ucsf", 20), ("tremor_kiel", 10), ("gait_parkinson", 2)])
def test_real_patients_are_never_taken_for_another_exam(name, most, reference):
    for case in islice(validation.real_patients(reference, name), most):
        assert notices(case.recording, case.exam) == [], case.name
        assert validation.outcome(guess_exam(case.recording), case.exam) != "wrong", case.name


def test_real_videos_get_the_right_suggestion(reference):
    expected = {
        "tapping_webcam.mov": "finger-tapping",
        "hand_movements.mp4": "hand-movements",
        "up_and_go.mp4": "stand-up-and-walk",
    }
    assert {name: nv.suggest_exam(reference / "videos" / name) for name in expected} == expected


@pytest.mark.parametrize(("start", "looked_until"), [(0.5, 6), (13, 20)])
def test_the_suggestion_looks_further_only_until_it_is_sure(start, looked_until, monkeypatch):
    recording = simulate.tapping(right=Rhythm(count=60, start=start)).recording()
    ends = []

    def track(video, parts, *, start, end, most_fps):
        ends.append(end)
        return [recording.trimmed(start, end)]

    monkeypatch.setattr("neuroviz.io.video.reader.Video", lambda path: recording)  # it has a duration too
    monkeypatch.setattr("neuroviz.tracking.scene.track", track)
    assert nv.suggest_exam("visit.mp4") == "finger-tapping" and ends[-1] == looked_until
