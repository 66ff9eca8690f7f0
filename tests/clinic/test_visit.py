"""A visit: recognising clips, pairing their sides, the summary and the command."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.cli import main
from neuroviz.clinic.change import compare, conditions_table
from neuroviz.core.notices import FROZEN_FRAMES, Notice
from neuroviz.plots.patient import cycle_shapes, overview_figure
from neuroviz.simulate import Rhythm, tapping
from neuroviz.suggest import NotRecognisedError, measure_recognised, measure_side
from validation import rising

BRISK, SLOW = Rhythm(rate=3, count=12), Rhythm(rate=1.5, amplitude=0.5, count=10)
STILL = Rhythm(amplitude=0.001, count=3)
DAY = "2025-03-31"


@cache
def hands(left=None, right=None):
    return tapping(left, right).recording()


@cache
def taps(left=None, right=None, **options):
    return nv.analyze(hands(left, right), "finger-tapping", **options)


def spoilt(result):
    cause = Notice("It is too dark. Add light.", "dark", "unusable", fix="Add light.")
    features = dict.fromkeys(result.features, np.nan)
    return replace(result, features=features, missing=dict.fromkeys(features, str(cause)), warnings=[cause])


@pytest.fixture
def visit(tmp_path):
    return nv.Visit(nv.Workspace(tmp_path / "w"), "P1", DAY)


@pytest.fixture
def clip(tmp_path):
    def write(recording, name="clip.csv"):
        path = tmp_path / "clips" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        nv.write_keypoints(recording, path)
        return path

    return write


def saved(visit, *results, **details):
    return [visit.workspace.save(result, visit.patient, date=visit.date, **details) for result in results]


@pytest.mark.parametrize(
    ("left", "right", "side"),
    [
        (BRISK, None, "left"),
        (STILL, BRISK, "right"),
        (SLOW, BRISK, "both"),
        (Rhythm(rate=2, amplitude=0.15, count=8), BRISK, "both"),
        (STILL, None, "left"),
        (STILL, STILL, "both"),
    ],
)
def test_a_clip_is_of_one_side_only_where_the_other_rests(left, right, side):
    assert measure_side([hands(left, right)], "finger-tapping").options.side == side


@pytest.mark.slow
def test_a_walk_is_gait_unless_it_has_a_rise_and_stillness_is_nothing(clip):
    assert measure_recognised(clip(simulate.walking().recording()), tremor_kind="rest")[1].exam == "gait"
    assert measure_recognised(clip(simulate.up_and_go().recording(), "b.csv"))[1].exam == "stand-up-and-walk"
    with pytest.raises(NotRecognisedError, match=r"c\.csv"):
        measure_recognised(clip(hands(STILL), "c.csv"))


def test_two_clips_give_what_one_clip_of_both_sides_gives(visit):
    saved(visit, taps(SLOW, side="left"), taps(None, BRISK, side="right"))
    (exam,) = visit.exams()
    together = taps(SLOW, BRISK).features
    names = [name for name in together if name.endswith("_asymmetry") or name.startswith(("tap_", "amplitude_mean"))]
    assert [exam.result.features[name] for name in names] == pytest.approx([together[name] for name in names], rel=0.02)
    assert (exam.recording_of("left"), exam.recording_of("right"), exam.notes) == (1, 2, [])
    assert exam.result.signals[["distance_left", "distance_right"]].notna().any().all()
    assert "asymmetry" in {finding.sign for finding in exam.findings}
    row = visit.table().set_index("measure").loc["amplitude_mean"]
    assert row[["left", "right", "asymmetry"]].tolist() == pytest.approx([0.5, 1, 1 / 3], rel=0.05)
    assert row["unit"] == "palm lengths" and row["reference"]


@pytest.mark.parametrize(("slowed", "other"), [("left", "right"), ("right", "left")])
def test_what_belongs_to_one_clip_is_neither_lost_nor_applied_to_the_other(visit, slowed, other):
    film = replace(hands(BRISK, BRISK), time=4 * hands(BRISK, BRISK).time)
    slow_motion = nv.analyze(film, "finger-tapping", side=slowed, speed=4, cutoff=8, start=0.5)
    saved(visit, slow_motion, taps(BRISK, BRISK, side=other))
    result = visit.exams()[0].result
    for name, own, others in (("slow_motion", 4, 1), ("cutoff", 8, 10), ("start", 0.5, None)):
        assert result.settings[f"{name}_{other}"] == others and result.settings[f"{name}_{slowed}"] == own
    assert "slow_motion" not in result.settings and (result.options.speed, result.options["cutoff"]) == (1, 10)
    for side in (slowed, other):
        seconds = np.diff(result.events[f"taps_{side}"]) / result.settings[f"slow_motion_{side}"]
        assert seconds.mean() == pytest.approx(1 / BRISK.rate, rel=0.02)
    assert result.recording.has("right_wrist") and not result.recording.has("left_wrist")


@pytest.mark.parametrize(("slowed", "other"), [("left", "right"), ("right", "left")])
def test_clips_at_different_speeds_are_drawn_each_on_its_clock_and_not_exported_on_one(visit, tmp_path, slowed, other):
    film = replace(hands(BRISK, BRISK), time=4 * hands(BRISK, BRISK).time)
    saved(visit, nv.analyze(film, "finger-tapping", side=slowed, speed=4), taps(BRISK, BRISK, side=other))
    result = visit.exams()[0].result
    assert (result.clock_of(slowed).slowdown, result.clock_of(other).slowdown) == (4, 1)
    cycles = cycle_shapes(result).groupby("side")["mean"]
    assert (cycles.max() - cycles.min()).tolist() == pytest.approx([BRISK.amplitude] * 2, rel=0.1)
    for name in ("a.csv", "a.xlsx", "a.trc", "a.c3d"):
        with pytest.raises(nv.InputError, match="different speeds"):
            nv.export(result, tmp_path / name)


def test_conditions_and_kinds_of_tremor_are_kept_apart(visit):
    saved(visit, taps(SLOW), condition="off")
    saved(visit, taps(None, BRISK), condition="on")
    for size, kind in ((0.1, "rest"), (0.12, "posture"), (0.2, "any"), (0, "any")):
        saved(
            visit, nv.analyze(simulate.hand_tremor(right=size, seconds=4).recording(), "hand-tremor", tremor_kind=kind)
        )
    assert [exam.recordings for exam in visit.exams()] == [[number] for number in range(1, 7)]


@pytest.mark.parametrize(
    ("left", "said"), [(None, "not filmed"), (STILL, "seen, did not move"), (SLOW, "seen, but not measured")]
)
def test_a_side_that_no_clip_measured_is_named(visit, left, said):
    saved(visit, taps(left, BRISK, side="right"))
    assert f"Left hand: {said}" in visit.summary()


@pytest.mark.parametrize("left", [Rhythm(rate=1, amplitude=0.15, count=4), Rhythm(rate=2, amplitude=0.06, count=8)])
def test_a_hand_that_barely_moves_is_neither_a_zero_nor_at_rest(visit, left):
    saved(visit, measure_side([hands(left, BRISK)], "finger-tapping"))
    assert "Left hand: seen, moved too little to count, and may be the more affected" in visit.exams()[0].summary


def test_the_later_usable_repeat_is_used_and_the_others_stay_visible(visit):
    saved(visit, taps(SLOW), taps(BRISK), spoilt(taps(Rhythm(count=11))), spoilt(taps(None, SLOW)))
    (exam,) = visit.exams()
    assert exam.result.features["tap_count_left"] == 12 and exam.result.quality == "good"
    assert exam.recordings == [1, 2, 3, 4] and exam.recording_of("left") == 2
    for said in ("recording 1: taps 10", "later recording 2 is used", "Right hand, recording 4: unusable. It is too"):
        assert said in exam.summary


def test_a_hand_that_rested_in_a_later_clip_does_not_stand_for_its_own(visit):
    saved(visit, taps(SLOW, STILL), taps(STILL, BRISK))
    features = visit.exams()[0].result.features
    assert (features["tap_count_left"], features["tap_count_right"]) == (10, 12)


def test_one_clips_doubt_is_not_the_others(visit):
    saved(visit, replace(taps(SLOW), warnings=["It is blurred."]), taps(None, BRISK))
    result = visit.exams()[0].result
    assert (result.quality_of("left"), result.quality_of("right")) == ("doubtful", "good")


def test_the_context_has_the_age_and_the_other_controls(visit):
    workspace = visit.workspace
    workspace.set_facts("P1", birth_year=1955, sex="female", is_control=True)
    workspace.set_facts("C1", is_control=True)
    for code, result in (("C1", taps(BRISK)), ("C1", spoilt(taps(None, SLOW))), ("P2", taps(None, BRISK))):
        workspace.save(result, code)
    saved(visit, taps(SLOW))
    context = visit.exams()[0].context
    assert (context.age, context.sex, context.controls["recording"].tolist()) == (70, "female", [1])


def test_an_assessment_is_one_total(visit):
    assessment = nv.Assessment(visit.workspace, "P1", DAY, "right")
    assessment.enter("flexor-reflex", 2)
    assessment.enter("elbow-flexion", 1)
    assert "Fugl-Meyer assessment, right arm: Total 3 of 66 so far" in visit.summary()
    assert visit.table()["right"].isna().all()


def test_a_file_is_added_once_and_a_new_height_keeps_its_corrections(visit, clip):
    workspace, path = visit.workspace, clip(simulate.walking().recording())
    number = visit.add(path, condition="off")
    assert np.isnan(workspace.result(number).features["speed"])
    removed = {"removed": {"heel_strikes_left": workspace.result(number).events["heel_strikes_left"][-1:]}}
    workspace.save(workspace.reanalyze(number, corrections=removed), "P1", replacing=number)
    assert visit.add(path, note="again") == visit.add(path, "gait") == number and len(visit.recordings()) == 1
    workspace.set_facts("P1", height=simulate.Gait().height)
    assert visit.apply_facts() == [number] and visit.apply_facts() == []
    assert workspace.result(number).features["speed"] > 0 and workspace.result(number).corrections == removed
    assert (workspace.details(number)["condition"], workspace.details(number)["note"]) == ("off", "again")
    for other in (nv.Visit(workspace, "P2", DAY), nv.Visit(workspace, "P1", "2025-04-01")):
        with pytest.raises(nv.InputError, match=f"already saved for patient P1 on {DAY}"):
            other.add(path)


@pytest.mark.slow
def test_the_command_goes_on_past_bad_files_and_can_be_run_again(tmp_path, clip, capsys):
    folder = clip(hands(SLOW), "clip2.csv").parent
    clip(hands(STILL, BRISK), "clip10.csv")
    clip(hands(STILL), "ON/still.csv")
    (folder / "broken.mp4").write_bytes(bytes(range(256)))
    (folder / ".DS_Store").write_bytes(b"\0")
    command = ["visit", str(folder), "--patient", "P1", "--date", DAY, "--condition", "off"]
    command += ["--workspace", str(tmp_path / "w")]
    assert main([*command, "--json"]) == 0
    printed = capsys.readouterr()
    said = json.loads(printed.out)
    assert [(each["file"], each["exam"], each["side"]) for each in said["recordings"]] == [
        ("clip2.csv", "finger-tapping", "left"),
        ("clip10.csv", "finger-tapping", "right"),
    ]
    assert [each["file"] for each in said["failed"]] == ["broken.mp4", "ON/still.csv"]
    assert "--exam" in printed.err and str(tmp_path / "w") in printed.err
    assert all(each in said["summary"] for each in ("P1", DAY, "OFF", "SIMULATED", "research tool", "broken.mp4"))
    assert "No exam was recognised in ON/still.csv, which" in said["summary"]

    assert main([*command, "--exam", "finger-tapping", "--report", str(folder / "visit.html")]) == 0
    assert nv.Workspace(tmp_path / "w").recordings()["condition"].tolist() == ["off", "off", "on"]
    assert "P1" in (folder / "visit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("more", [["--date", "soon"], ["--height", "172"], ["--exam", "juggling"], ["--set", "a=1"]])
def test_a_mistake_in_the_command_is_told_once_and_makes_no_workspace(tmp_path, clip, capsys, more):
    folder = clip(hands(SLOW)).parent
    assert main(["visit", str(folder), "--patient", "P1", "--workspace", str(tmp_path / "w"), *more]) == 2
    assert capsys.readouterr().err.count("\n") == 1 and not (tmp_path / "w").exists()


def test_a_hand_that_mirrors_the_other_does_not_replace_its_own_test(visit):
    saved(visit, taps(SLOW, None, side="left"))
    saved(visit, taps(Rhythm(rate=3, amplitude=0.8, count=12), BRISK))
    (exam,) = visit.exams()
    assert exam.sides == {"left": 1, "right": 2} and ("slowness", "left") in {(f.sign, f.side) for f in exam.findings}


def test_a_normal_repeat_does_not_hide_a_clip_with_signs(visit):
    saved(visit, taps(None, SLOW, side="right"))
    saved(visit, taps(None, BRISK, side="right"))
    summary = visit.exams()[0].summary
    assert summary.index("slowness") < summary.index("No abnormal sign")


def test_walks_in_two_views_are_no_repeats(visit):
    for gait, view in ((simulate.Gait(step_length=0.3), "side"), (simulate.Gait(), "toward")):
        saved(visit, nv.analyze(simulate.walking(gait, view).recording(), "gait"))
    side, front = visit.exams()
    assert "short-steps" in {finding.sign for finding in side.findings} and "front" in front.title


def test_a_file_that_was_not_measured_is_named_and_no_side_is_called_not_filmed(visit):
    saved(visit, taps(BRISK, None, side="left"))
    visit.unmeasured = ["tiny <b>.mp4"]
    assert "Not measured: tiny <b>.mp4" in visit.summary() and "not filmed" not in visit.summary()
    assert "Not measured: tiny &lt;b&gt;.mp4" in visit.report()


def first_page(visit):
    return visit.report().split('<div class="first">')[1].split('class="details"')[0]


@cache
def walk(view="side", **gait):
    return nv.analyze(simulate.walking(simulate.Gait(**gait), view).recording(), "gait")


def doubted(result, *notices):
    return replace(result, warnings=[*result.warnings, *notices])


def test_only_a_clip_that_was_not_recognised_hints_at_a_small_movement(visit):
    saved(visit, taps(BRISK))
    visit.unmeasured = ["cut.mp4", "tiny.mp4"]
    assert "very small" not in visit.summary() + first_page(visit)
    visit.unrecognised = ["tiny.mp4"]
    for text in (visit.summary(), first_page(visit)):
        assert "recognised in tiny.mp4, which may be because the movement is very small" in text


@pytest.mark.slow
def test_an_up_and_go_and_five_stands_are_neither_compared_nor_repeats(visit):
    up_and_go = nv.analyze(simulate.up_and_go().recording(), "stand-up-and-walk")
    saved(visit, up_and_go, condition="off")
    saved(visit, rising.measured(rising.repeated(5)), condition="on")
    page = first_page(visit)
    assert "<th>Diff." not in page and "(OFF: side view; ON: side view, repeated stands)" in page
    assert conditions_table(visit.workspace, "P1", "off", "on")["percent"].isna().all()
    visit.workspace.edit(2, condition="off")
    assert [exam.recordings for exam in visit.exams()] == [[1], [2]]
    visit.workspace.edit(1, date="2025-01-06")
    for baseline in (None, [1]):
        change = compare(visit.workspace, 2, baseline)
        assert not change.baseline and "An up-and-go and repeated stands differ" in change.verdict


@pytest.mark.slow
def test_the_report_compares_walks_of_one_view_only_and_never_their_steps(visit):
    saved(visit, walk(cadence=100), condition="off")
    (front,) = saved(visit, walk("toward"), condition="on")
    page = first_page(visit)
    assert "<th>Diff." not in page and "(OFF: side view; ON: front view)" in page
    visit.workspace.delete(front)
    saved(visit, walk(cadence=120), condition="on")
    page = first_page(visit)
    assert "Not compared" not in page and page.count("%</td>") == 1 and ">+20%</td>" in page


@pytest.mark.parametrize("code", ["hand-blurred", "other-exam"])
def test_a_doubtful_repeat_is_set_aside_and_its_signs_stay_in_sight(visit, code):
    saved(visit, taps(BRISK), doubted(taps(SLOW), Notice("It is odd. Look.", code, fix="Look.")))
    (exam,) = visit.exams()
    assert exam.sides == {"left": 1} and exam.quality == "good"
    assert "recording 2, is doubtful: it is odd. As measured: taps 10" in exam.summary
    assert exam.summary.index("slowness") < exam.summary.index("No abnormal sign")


@pytest.mark.parametrize(("code", "used"), [("hand-blurred", 2), ("other-exam", 1)])
def test_a_hands_own_doubtful_clip_yields_to_one_of_both_only_if_it_is_another_exam(visit, code, used):
    saved(visit, taps(BRISK, BRISK), doubted(taps(SLOW), Notice("It is odd.", code)))
    assert visit.exams()[0].sides == {"left": used, "right": 1}


def test_the_gravest_doubts_lead_and_then_the_longest():
    blinks = [FROZEN_FRAMES(start=at, end=at + 0.1, at=at, seconds=0.1) for at in (0, 5)]
    recording = replace(hands(BRISK), warnings=blinks)
    frozen = nv.analyze(recording, "finger-tapping")
    frozen = replace(frozen, warnings=[FROZEN_FRAMES(start=0, end=5.1, at=0, seconds=0.2)])
    stops = doubted(frozen, Notice("Short.", start=1, end=2), Notice("Long.", start=2, end=4))
    assert "Doubtful: long. Short. (1 more" in stops.summary()
    whole = doubted(stops, Notice("Throughout."), Notice("Incomplete.", "test-incomplete"))
    assert "Doubtful: incomplete. Throughout. (3 more" in whole.summary()


def test_the_first_page_says_who_was_measured(visit):
    scene = simulate.walking(seconds=4)
    bystander = {name: np.broadcast_to(path[0] + (0, 0, -3), path.shape) for name, path in scene.people[0].items()}
    scene = replace(scene, people=[bystander, scene.people[0]])
    saved(visit, measure_side([scene.recording(person=number) for number in (0, 1)], "gait"))
    assert "(No. 1) There are 2 people in the recording. Person 2 was measured" in first_page(visit)


def test_a_condition_has_one_look_in_every_chart_of_the_overview(visit):
    conditions = ["", "dbs", "off", "on"]
    for count, condition in enumerate(conditions):
        saved(visit, taps(Rhythm(count=10 + count)), condition=condition)
    table = visit.workspace.table("finger-tapping")
    feature, _ = taps(BRISK).definition.columns["tap_rate_left"]

    def looks(rows):
        return {
            (each.name, each.marker.symbol, each.line.dash) for each in overview_figure(rows, feature, conditions).data
        }

    assert len({look[1:] for look in looks(table)}) == len(conditions)
    assert set().union(*(looks(table[table["condition"] == each]) for each in conditions)) == looks(table)
