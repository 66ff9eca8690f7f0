"""Trust as data: notices, quality, options and decisions."""

import ast
import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
from browser import ROOT

import neuroviz as nv
from neuroviz.cli import main
from neuroviz.core.notices import DECLARED, NoticeKind
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.simulate import Rhythm, tapping
from tools import notice_reference, release

E = "finger-tapping"


@pytest.fixture
def one_hand_too_fast():
    """At 10 frames a second, the right hand's 4.2 taps a second have under two and a half frames each."""
    return tapping(left=Rhythm(1.5, count=9), right=Rhythm(4.2, count=25), fps=10).recording()


@pytest.mark.slow
def test_each_kind_is_declared_once_and_the_docs_list_it():
    codes = [kind.code for kinds in notice_reference.declarations().values() for kind in kinds]
    assert len(codes) == len(set(codes)) > 50
    assert notice_reference.PAGE.read_text(encoding="utf-8") == notice_reference.reference_text(), (
        "run: python -m tools.notice_reference"
    )


def test_no_code_gives_a_bare_sentence_as_a_warning():
    given = [
        (path.name, argument)
        for path in ROOT.glob("neuroviz/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("sheet.warn", "with_warning", "warnings.append"))
        for argument in node.args
    ]
    assert len(given) > 30
    assert [name for name, argument in given if isinstance(argument, ast.Constant | ast.JoinedStr | ast.BinOp)] == []


def spoilt(people):
    """The recording, and what may befall it: a gap, a quarter of the frames, a tenth of the size, a short cut, rest."""
    yield people
    person = max(people, key=lambda each: np.isfinite(each.points).sum())
    hidden = person.points.copy()
    hidden[len(hidden) // 2 : len(hidden) // 2 + 15] = np.nan
    world = None if person.world is None else person.world[::4]
    yield [dataclasses.replace(person, points=hidden)]
    yield [
        dataclasses.replace(
            person, time=person.time[::4], points=person.points[::4], confidence=person.confidence[::4], world=world
        )
    ]
    yield [dataclasses.replace(person, points=person.points / 10)]
    yield [person.trimmed(person.time[len(hidden) // 4], person.time[len(hidden) // 2])]
    yield [dataclasses.replace(person, points=np.broadcast_to(np.nanmedian(person.points, axis=0), hidden.shape))]


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("exam", REGISTRY)
@pytest.mark.slow
def test_every_warning_of_every_exam_is_a_declared_notice(exam):
    file, _, options = [case for case in release.demo_cases().values() if case[1] == exam][-1]
    codes = set()
    for people in spoilt(release.pinned_people(file)):
        result = nv.analyze(people, exam, **options)
        for notice in result.warnings:
            kind = DECLARED[notice.code]
            assert isinstance(notice, nv.Notice) and notice.level == kind.level and notice.endswith(notice.fix)
            assert notice.side in ("", "left", "right") and "{" not in notice
            assert (
                notice.start is None
                or people[0].time[0] - 0.1 <= notice.start <= notice.end <= people[0].time[-1] + 0.1
            )
            codes.add(notice.code)
    assert "other" not in codes and len(codes) > 1


@pytest.mark.parametrize("case", release.demo_cases())
@pytest.mark.slow
def test_a_demos_options_reproduce_its_result(case):
    file, exam, options = release.demo_cases()[case]
    people = release.pinned_people(file)
    result = nv.analyze(people, exam, start=0.1, **options)
    assert nv.analyze(people, exam, **json.loads(json.dumps(dict(result.options)))).to_dict() == result.to_dict()
    assert result.settings == {**result.options, **result.decisions}
    assert result.options["person"] is None and set(result.options) & set(result.decisions) <= {"person", "flow"}


def test_options_hold_the_corrections_and_cannot_be_changed():
    recording = tapping().recording()
    result = nv.analyze(recording, E, speed=0.5, corrections={"added": {"taps_right": [0.1]}})
    assert nv.analyze(recording, E, **result.options).to_dict() == result.to_dict()
    assert (result.options.speed, result.decisions["slow_motion"], result.decisions["person"]) == (0.5, 2, 1)
    with pytest.raises(TypeError):
        result.options["side"] = "left"
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.options.side = "left"
    result.options["corrections"]["added"].clear()
    assert result.options["corrections"] == {"added": {"taps_right": [0.1]}}


def test_what_is_unusable_is_missing_on_that_side_only_unless_forced(one_hand_too_fast):
    result, forced = (nv.analyze(one_hand_too_fast, E, force=force) for force in (False, True))
    (notice,) = [each for each in result.warnings if each.level == "unusable"]
    assert (result.quality, result.quality_of("left"), notice.code, notice.side) == (
        "unusable",
        "good",
        "too-few-frames",
        "right",
    )
    assert result.features["tap_count_left"] == 9 and result.features["tap_rate_left"] == pytest.approx(1.5, rel=0.02)
    spoiled = [name for name in result.features if not name.endswith("_left")]
    assert np.isnan([result.features[name] for name in spoiled]).all()
    assert {result.missing[name] for name in spoiled} == {notice}
    assert forced.features["tap_count_right"] > 9 and forced.quality == "unusable" and notice in forced.warnings
    assert nv.analyze(one_hand_too_fast, E, side="left").quality == "good"


def test_a_notices_span_is_on_the_files_own_clock():
    recording = tapping(right=Rhythm(2, count=14)).recording()
    recording.points[(recording.time > 3) & (recording.time < 4)] = np.nan
    slowed = dataclasses.replace(recording, time=4 * recording.time)
    result = nv.analyze(slowed, E, speed=4)
    (notice,) = [each for each in result.warnings if each.code == "out-of-view"]
    assert (result.quality, notice.side) == ("doubtful", "right")
    assert (notice.start, notice.end) == pytest.approx((12, 16), abs=0.2)
    for again in (pickle.loads(pickle.dumps(notice)), copy.deepcopy(notice)):
        assert again.to_dict() == notice.to_dict()


def test_an_exam_written_for_the_release_still_warns_and_decides(monkeypatch):
    def measure(recording, sheet):
        sheet.signals["time"] = recording.time
        sheet.options["choice"] = sheet.options["cutoff"] + 1
        sheet.warn("My own words.")

    monkeypatch.setitem(REGISTRY, "mine", dataclasses.replace(get_exam(E), name="mine", measure=measure))
    result = nv.analyze(tapping().recording(), "mine")
    assert (result.warnings[-1], result.warnings[-1].code, result.quality) == ("My own words.", "other", "doubtful")
    assert result.settings["choice"] == result.decisions["choice"] == 11 and "choice" not in result.options


@pytest.mark.slow
def test_quality_shows_in_the_command_the_batch_the_workspace_and_the_report(one_hand_too_fast, tmp_path, capsys):
    (tmp_path / "clips").mkdir()
    nv.write_keypoints(one_hand_too_fast, path := tmp_path / "clips" / "fast.csv")
    assert main(["analyze", str(path), "--exam", E]) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("Quality: unusable") and "Unusable: The frame rate" in printed.err
    assert main(["analyze", str(path), "--exam", E, "--json", "--force"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["quality"] == "unusable" and found["features"]["tap_count_right"] > 0
    assert {"code", "level", "side", "start", "end", "text"} <= found["notices"][0].keys()
    workspace = nv.Workspace(tmp_path / "w")
    for _ in range(2):
        table = nv.run_batch(path.parent, E, workspace=workspace)
        assert table["quality"][0] == "unusable" and "too-few-frames" in table["notices"][0].split()
    assert workspace.recordings()["quality"].tolist() == workspace.table()["quality"].tolist() == ["unusable"]
    report = nv.visit_report(workspace, 1)
    assert "Quality: unusable" in report and "Unusable: The frame rate" in report and "<td>right</td>" not in report


def test_a_new_feature_name_has_one_unit_in_every_exam():
    def units(declared):
        found = {}
        for name, unit in declared:
            found.setdefault(name, set()).add(unit)
        return found

    pinned = json.loads(release.INTERFACE.read_text())["exams"].values()
    released = units(line[8:-1].split(" [") for lines in pinned for line in lines if line.startswith("feature "))
    now = units((name, feature.unit) for exam in map(get_exam, REGISTRY) for name, (feature, _) in exam.columns.items())
    assert {name: found for name, found in now.items() if len(found) > 1 and found != released.get(name)} == {}


def _gives(monkeypatch, warning):
    exam = get_exam(E)

    def measure(recording, sheet):
        exam.measure(recording, sheet)
        sheet.warn(warning)

    monkeypatch.setitem(REGISTRY, E, dataclasses.replace(exam, measure=measure))
    return nv.analyze(tapping(left=Rhythm(), right=Rhythm()).recording(), E)


@pytest.fixture
def kind(monkeypatch):
    monkeypatch.setitem(DECLARED, "hidden", None)
    return NoticeKind("hidden", "unusable", "Hidden for {seconds} s.", "Film again.")


def test_an_unusable_notice_for_both_sides_withholds_both(monkeypatch, kind):
    result = _gives(monkeypatch, kind(side="both", seconds=2))
    assert result.missing["tap_count_left"] == result.missing["tap_count_right"] == "Hidden for 2 s. Film again."


def test_a_notice_that_is_given_wrongly_is_an_error_and_never_a_milder_one(monkeypatch, kind):
    with pytest.raises(ValueError, match="not 'Left'"):
        kind(side="Left", seconds=2)
    with pytest.raises(TypeError, match="place for 'seconds'"):
        kind()
    with pytest.raises(TypeError, match="Call the notice kind 'hidden'"):
        _gives(monkeypatch, kind)


@pytest.mark.parametrize(
    "mistake", [{"needs": "wrist"}, {"needs": ("left_wrist",)}, {"parts": "pose"}, {"headline": ("nope",)}]
)
def test_a_mistake_in_an_exams_declaration_is_named(mistake):
    with pytest.warns(UserWarning, match=f"'finger-tapping', {next(iter(mistake))} "):
        dataclasses.replace(get_exam(E), **mistake)


@pytest.mark.filterwarnings("error:In the exam")
@pytest.mark.parametrize("exam", REGISTRY)
def test_the_packages_own_declarations_have_no_mistake(exam):
    assert dataclasses.replace(get_exam(exam)).name == exam
