import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import models, simulate
from neuroviz.clinic import assessment
from neuroviz.exams.fugl_meyer import ITEMS, Item
from neuroviz.exams.fugl_meyer.criteria import Reach
from neuroviz.exams.fugl_meyer.exam import speed_normalised
from neuroviz.simulate import scored_example, upper_limb

TIME = np.arange(400) / 100
RISE = np.sin(np.pi / 2 * np.clip((TIME - 1) / 2, 0, 1)) ** 2


def measured(item, score, seed=0):
    recording, options = scored_example(item, score, np.random.default_rng(seed))
    return nv.analyze(recording, "fugl-meyer", **options)


def sensor_file(tmp_path, **columns):
    pd.DataFrame(columns).to_csv(path := tmp_path / "sensor.csv", index=False)
    return path


def test_the_scale_has_33_items_and_66_points():
    assert len(ITEMS) == 33 and sum(max(item.scores) for item in ITEMS.values()) == 66
    assert pd.Series([item.measured_by for item in ITEMS.values()]).value_counts().to_dict() == {
        "video": 18,
        "clinician": 10,
        "sensor": 5,
    }


@pytest.mark.parametrize("item", [name for name in ITEMS if ITEMS[name].criteria])
def test_each_item_tells_no_movement_from_part_and_from_all_of_it(item):
    assert [measured(item, score, seed=score).features["provisional_score"] for score in range(3)] == [0, 1, 2]


def test_the_criteria_say_why_and_the_movement_finds_its_own_ends():
    partial = upper_limb("shoulder-abduction-90", 55 / 83)
    pose = partial.people[0]
    late = partial.time > 1.6
    pose["right_wrist"][late] = pose["right_elbow"][late] + (0, 0, -0.26)
    result = nv.analyze(partial.recording(metric=True), "fugl-meyer", item="shoulder-abduction-90", side="right")
    assert result.features["provisional_score"] == 1
    assert result.settings["why"] == "Abduction reached 62 of 90 degrees; elbow bent."
    assert (result.events["movement_starts"], result.events["movement_ends"]) == (
        pytest.approx([1.0], abs=0.2),
        pytest.approx([2.2], abs=0.2),
    )


def test_speed_does_not_change_the_features():
    quick, slow = (
        nv.analyze(upper_limb("elbow-flexion", seconds=s).recording(metric=True), "fugl-meyer", item="elbow-flexion")
        for s in (1, 4)
    )
    for name in ("elbow_angle_path", "elbow_angle_extreme", "forearm_down", "upper_arm_down", "wrist_travel"):
        assert quick.features[name] == pytest.approx(slow.features[name], rel=0.06)
    assert slow.features["forearm_forward"] == pytest.approx(np.sin(np.radians(140)), abs=0.12)
    assert np.diff(RISE[speed_normalised(RISE[:, None])]) == pytest.approx(1 / 49, abs=0.01)


def test_sensor_files_give_ottens_features_and_scores(tmp_path):
    def analyze(item, **options):
        return nv.analyze(tmp_path / "sensor.csv", "fugl-meyer", item=item, side="left", **options).features

    roll = np.radians(170 * RISE)
    imu = {
        "acc_x": 0 * TIME,
        "acc_y": 9.81 * np.sin(roll),
        "acc_z": 9.81 * np.cos(roll),
        "gyro_x": np.gradient(170 * RISE, TIME),
        "gyro_y": 0,
        "gyro_z": 0,
    }
    sensor_file(tmp_path, time=TIME, **imu)
    smooth = analyze("forearm-supination")
    assert (smooth["provisional_score"], smooth["imu_rotation"], smooth["imu_movement"]) == pytest.approx(
        (2, 1.985, 170), rel=0.02
    )
    sensor_file(tmp_path, time=TIME, **imu | {"acc_x": 2 * np.sin(50 * TIME)})
    assert analyze("forearm-supination")["imu_shakiness"] > smooth["imu_shakiness"] + 0.05
    sensor_file(
        tmp_path,
        time_ms=1000 * TIME,
        **{f"flex_{finger}": 0.5 * RISE for finger in ("thumb", "index", "middle", "ring", "pinky")},
    )
    assert (analyze("finger-flexion")["provisional_score"], analyze("finger-flexion")["pinky_flexion_max"]) == (1, 115)
    sensor_file(tmp_path, time=TIME, pressure=np.where(np.arange(400) == 50, 900, 30 * RISE))
    assert (analyze("hook-grasp", other_force=35)["provisional_score"], analyze("hook-grasp")["grip_strength"]) == (
        2,
        30,
    )
    assert np.isnan(analyze("hook-grasp")["provisional_score"])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"time": TIME, "acc_x": 1, "acc_y": 0}, "no column acc_z"), ({"pressure": RISE, "note": "a"}, "no time base")],
)
def test_a_sensor_file_names_what_it_lacks(tmp_path, columns, cause):
    with pytest.raises(nv.InputError, match=cause):
        nv.analyze(sensor_file(tmp_path, **columns), "fugl-meyer", item="hook-grasp")


@pytest.mark.slow
def test_an_assessment_counts_nothing_unnoticed_and_resumes(tmp_path):
    begun = nv.Assessment(nv.Workspace(tmp_path), "A", "2025-03-31", "right")
    begun.record(measured("elbow-flexion", 2))
    begun.enter("flexor-reflex", 2)
    (resumed,) = assessment.assessments(nv.Workspace(tmp_path))
    *_, total = resumed.totals().itertuples()
    assert (
        np.isnan(total.total)
        and assessment.in_words(total)
        == "4 of 66 so far; the 31 unscored could bring it to 66 (1 not confirmed by the clinician)"
    )
    for item in ITEMS:
        resumed.enter(item, 1 if item == "elbow-flexion" else 2)
    assert resumed.totals()["total"].tolist() == [35, 10, 14, 6, 65]
    assert assessment.agreement(resumed.workspace).iloc[-1].tolist() == ["All items", 1, 0, 2, 1]
    assert "Total: 65 of 66" in nv.visit_report(resumed.workspace, 1)
    with pytest.raises(nv.InputError, match="cannot score 1"):
        resumed.enter("flexor-reflex", 1)


@pytest.mark.slow
def test_a_model_takes_over_from_the_clinicians_own_examples(tmp_path):
    workspace, new = nv.Workspace(tmp_path), measured("elbow-flexion", 1, seed=99)
    for person in range(4):
        assert ("learned_score" in assessment.with_learned_score(new, workspace, "new").settings) == (person >= 3)
        for score in range(3):  # a clinician whose scores run the other way, so that only learning can follow them
            nv.Assessment(workspace, f"P{person}", f"2025-01-0{score + 1}", "right").record(
                measured("elbow-flexion", score, 3 * person + score), 2 - score
            )
    assert (
        assessment.with_learned_score(measured("elbow-flexion", 2, 50), workspace, "new", "mlp").settings[
            "learned_score"
        ]
        == 0
    )
    curve = models.learning_curve(assessment.examples(workspace, "elbow-flexion"), "elbow-flexion")
    assert curve["examples"].tolist() == [1, 2, 3] and curve["accuracy"].iloc[-1] > 0.9


def test_a_new_item_is_one_declaration(monkeypatch):
    item = Item(
        "arm-lift",
        "Arm lift",
        "Arm",
        "Lift the arm.",
        (Reach("arm_elevation", "up", 45, 5),),
        {"flexion": (0, 45)},
        scale="Other",
    )
    monkeypatch.setitem(ITEMS, item.name, item)
    assert [measured("arm-lift", score).features["provisional_score"] for score in (0, 2)] == [0, 2]


def test_a_real_elbow_flexion_scores_2_and_its_still_start_0(reference):
    people = nv.load(reference / "videos/elbow_flexion.mp4", "fugl-meyer")

    def score(**options):
        return nv.analyze(people, "fugl-meyer", item="elbow-flexion", **options).features["provisional_score"]

    assert (score(), score(side="right"), score(end=4)) == (2, 2, 0)
    assert np.isnan(score(side="left"))  # that arm is hidden


@pytest.mark.parametrize(
    ("filmed", "other"), [("elbow-flexion", "shoulder-abduction-90"), ("external-rotation", "speed")]
)
def test_a_recording_from_the_wrong_view_is_pointed_out(filmed, other):
    def warns(item):
        result = nv.analyze(upper_limb(filmed).recording(), "fugl-meyer", item=item, side="right")
        return any(f"looks filmed from the {ITEMS[filmed].view}" in warning for warning in result.warnings)

    assert warns(other) and not warns(filmed)


def test_a_movement_without_an_end_gets_no_score_for_speed():
    recording = simulate.upper_limb("speed").recording(metric=True)
    options = {"item": "speed", "side": "right", "other_seconds": 1}
    ends = nv.analyze(recording, "fugl-meyer", **options).events["movement_ends"]
    result = nv.analyze(recording, "fugl-meyer", corrections={"removed": {"movement_ends": ends}}, **options)
    assert "start and end were not found" in result.missing["provisional_score"]
