"""An option that a result records was applied."""

import pytest

import neuroviz as nv
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.simulate import Rhythm, tapping, walking
from tools.release import pinned_people

E = "finger-tapping"


@pytest.fixture
def frames_only(tmp_path):
    table = keypoint_table(tapping(right=Rhythm(rate=3)).recording())
    table.drop(columns="time").to_csv(path := tmp_path / "frames.csv", index_label="frame")
    return path


def test_another_frame_rate_acts_on_loaded_and_stored_keypoints(frames_only, tmp_path):
    workspace = nv.Workspace(tmp_path / "w")
    number = workspace.add(frames_only, E, "P1", fps=30)
    for result in (nv.analyze(nv.load(frames_only, E, fps=30), E, fps=60), workspace.reanalyze(number, fps=60)):
        assert (result.settings["fps"], result.features["interval_mean_right"]) == (60, pytest.approx(1 / 6, rel=0.01))
    workspace.save(result, "P1", people=workspace.people(number), replacing=number)
    assert workspace.people(number)[0].fps == pytest.approx(60)
    assert workspace.reanalyze(number).features["interval_mean_right"] == pytest.approx(1 / 6, rel=0.01)


@pytest.mark.parametrize("first", [None, "m", "mm"])
def test_another_unit_acts_on_loaded_keypoints(tmp_path, first):
    table = keypoint_table(walking().recording(metric=True)).drop(columns="units")
    table[table.filter(regex="_[xyz]$").columns] *= 1000
    table.to_csv(path := tmp_path / "walk.csv", index=False)
    result = nv.analyze(nv.load(path, "gait", units=first), "gait", units="mm")
    assert (result.settings["units"], result.features["speed"]) == ("mm", pytest.approx(1.12, rel=0.03))


@pytest.mark.parametrize(
    ("file", "exam", "name", "value", "recorded"),
    [
        ("tapping_normal.mp4", E, "fps", 60, None),
        ("tapping_normal.mp4", E, "units", "mm", None),
        ("gait_normal.mp4", "gait", "side", "left", "both"),
    ],
)
def test_one_that_cannot_act_is_named_and_not_recorded(file, exam, name, value, recorded):
    result, plain = (nv.analyze(pinned_people(file), exam, **options) for options in ({name: value}, {}))
    assert result.settings[name] == recorded and f"option {name} was not applied" in " ".join(result.warnings)
    assert result.features == pytest.approx(plain.features, nan_ok=True)


def test_what_was_fixed_when_the_flow_was_read_is_not_passed_off_as_changed(tracked):
    people = tracked(nv.demo("regional_normal.mp4"), "regional-gait")
    result = nv.analyze(people, "regional-gait", flow="farneback")
    assert result.settings["flow"] == "dis" and "option flow was not applied" in " ".join(result.warnings)
    with pytest.raises(nv.InputError, match="option speed"):
        nv.analyze(people, "regional-gait", speed=4)
