import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.findings import Context, findings_of, reference_for, summary_of
from neuroviz.findings.updrs import criteria
from neuroviz.signals.cycles import decrement_onset
from neuroviz.simulate import Gait, Rhythm
from neuroviz.simulate.walk import add_freeze, warp_time
from tools import finding_reference
from validation import findings, rising


def tapped(left=None, right=None, **options):
    return nv.analyze(simulate.tapping(left, right).recording(), "finger-tapping", **options)


def signs(result, context=Context()):
    return {(finding.sign, finding.side) for finding in findings_of(result, context)}


def with_notice(result, level, side):
    notice = nv.Notice("It is dark. Film in the light.", "dark", level, side, fix="Film in the light.")
    return replace(result, warnings=[*result.warnings, notice])


@pytest.fixture(scope="module")
def affected():
    return tapped(Rhythm(3.6), Rhythm(2.4, decrement=0.6, halts=((6, 1.0),)))


@pytest.fixture(scope="module")
def walk():
    return nv.analyze(simulate.walking(Gait(100, 0.54)).recording(), "gait", height=1.75)


def test_every_exam_has_rules_and_the_page_lists_them():
    assert all(get_exam(name).rules for name in REGISTRY)
    assert finding_reference.PAGE.read_text(encoding="utf-8") == finding_reference.reference_text(), (
        "run: python -m tools.finding_reference"
    )


def test_signs_are_on_the_worse_side_with_their_moment(affected):
    assert signs(affected) == {("asymmetry", "right"), ("decrement", "right"), ("halts", "right")}
    halt = next(finding for finding in affected.findings if finding.sign == "halts")
    sixth, seventh = Rhythm(2.4, halts=((6, 1.0),)).truth()[0][5:7]
    assert (halt.start, halt.end) == pytest.approx((sixth, seventh), abs=0.1)
    assert "interruption_count_right" in halt.features
    assert json.loads(json.dumps(affected.to_dict()))["findings"][0]["side"] == "right"
    assert "Left hand: 3.6 taps a second" in affected.summary()
    html = affected._repr_html_()
    assert html.index(affected.summary()) < html.index("<table")


def test_doubt_is_said_for_what_rests_on_that_side(affected):
    result = with_notice(affected, "doubtful", "left")
    assert {each.sign for each in result.findings if each.doubtful and "doubtful" in each.text} == {"asymmetry"}
    assert "Doubtful for the left hand: it is dark." in result.summary()


def test_what_is_unusable_has_no_findings_though_it_has_numbers(affected):
    assert signs(with_notice(affected, "unusable", "left")) == {("decrement", "right"), ("halts", "right")}
    result = with_notice(affected, "unusable", "")
    assert result.findings == []
    assert result.summary() == "(Simulated) Unusable, so no findings. It is dark. Film in the light."


def test_a_result_without_cycles_or_newer_features_is_still_worded(affected, walk):
    assert signs(replace(affected, cycles=affected.cycles[:0], signals=pd.DataFrame())) == signs(affected)
    older = replace(walk, features={name: value for name, value in walk.features.items() if "freeze" not in name})
    assert "not assessed: freezing" in older.summary()
    assert "no sign was looked for" in replace(walk, exam="gone").summary()


def test_a_front_view_claims_nothing_that_it_cannot_see():
    summary = nv.analyze(simulate.walking(view="toward").recording(), "gait").summary()
    assert "No abnormal" not in summary
    assert all(topic in summary.partition("Not assessed")[2] for topic in ("freezing", "speed", "arm swing"))


def test_a_still_side_is_neither_normal_nor_a_sign():
    result = nv.analyze(simulate.leg_agility().recording(), "leg-agility")
    assert result.findings == []
    assert "Left leg: did not move (not tested, or could not)." in result.summary()
    asked = nv.analyze(simulate.leg_agility().recording(), "leg-agility", side="left")
    assert signs(asked) == {("no-movement", "left")}


def test_the_worst_patients_get_signs():
    assert {"few-movements", "slowness", "small-amplitude"} <= {
        each.sign for each in tapped(right=Rhythm(0.5, 0.25, count=4)).findings
    }
    assert ("no-rise", "") in signs(rising.measured(rising.failing(1.2)[:2]))
    frozen, start = add_freeze(simulate.walking(), 2.5, 3, trembling=0.01)
    freeze = nv.analyze(frozen.recording(), "gait").findings[0]
    assert (freeze.sign, freeze.start) == ("freezing", pytest.approx(start, abs=0.5))


def decrement_level(result):
    return criteria(result).set_index("Criterion").loc["Decrement", "Fits the level"]


def test_ten_taps_that_shrink_have_one_answer_and_it_worsens_with_them():
    falls = (0, 0.2, 0.3, 0.5, 0.8)
    results = [tapped(right=Rhythm(count=10, decrement=fall)) for fall in falls]
    levels = [decrement_level(result) for result in results]
    assert [("decrement", "right") in signs(result) for result in results] == [False, False, True, True, True]
    assert levels[:3] == ["0", "0", "2"] and levels == sorted(levels)
    percent = criteria(results[2]).iloc[2, 2].partition("%")[0]
    assert f"falls by {percent}%" in results[2].summary() and int(percent) == pytest.approx(30, abs=2)


def with_amplitudes(result, amplitudes):
    onset = {"decrement_onset_right": decrement_onset(amplitudes)}
    return replace(result, cycles=result.cycles.assign(amplitude=amplitudes), features=result.features | onset)


def test_an_earlier_drop_is_no_milder():
    even = tapped(right=Rhythm(count=24))
    results = [with_amplitudes(even, np.where(np.arange(24) < full, 1, 0.55)) for full in (14, 8, 5, 2, 1)]
    assert all("falls by 45%" in result.summary() for result in results)
    assert [decrement_level(result) for result in results] == ["0", "1", "2", "3", "3"]


def test_ordinary_irregularity_seldom_passes_for_a_decrement():
    even = tapped(right=Rhythm(count=10))
    healthy = (Rhythm(count=10, decrement=0.05, irregularity=0.07, seed=seed).truth()[1] for seed in range(100))
    assert not any(signs(with_amplitudes(even, amplitudes)) for amplitudes in healthy)


def test_what_was_measured_by_force_is_not_graded(affected):
    assert set(criteria(with_notice(affected, "unusable", "right"))["Side"]) == {"left"}


def test_an_irregular_walk_seldom_passes_for_festination():
    def named(gait):
        walks = (simulate.walking(replace(gait, seed=seed)).recording(noise=0.004, seed=seed) for seed in range(20))
        return sum(("festination", "") in signs(nv.analyze(walk, "gait")) for walk in walks)

    assert named(simulate.Gait(100, 0.52, irregularity=0.13)) <= 2
    assert named(simulate.Gait(105, 0.4, irregularity=0.05, festination=0.08)) >= 18


def test_a_walk_that_is_all_freeze_is_a_finding_once_marked():
    standing = warp_time(simulate.walking(), [0, 6], [1, 1]).recording(noise=0.002)
    assert "mark the freeze" in nv.analyze(standing, "gait").summary()
    marks = {"added": {"freeze_starts": [1.0], "freeze_ends": [5.0]}}
    assert signs(nv.analyze(standing, "gait", corrections=marks)) == {("freezing", "")}


def test_a_published_mean_flags_nobody(walk):
    reference = reference_for(walk, "speed", Context(65, "male"))
    assert "1.34 m/s" in reference.text and "Bohannon" in reference.source and reference.outside is None
    assert reference_for(walk, "cadence").source == ""


def test_enough_controls_decide_the_signs(walk):
    speeds = 1.3 * np.exp(0.05 * np.array([-1, 1] * 5))
    controls = Context(controls=pd.DataFrame({"patient": range(10), "speed": speeds}))
    # t(0.995, 9) is 3.250, so the interval is 1.3 * exp(±3.250 * 0.0527 * sqrt(1.1)).
    assert "1.09 to 1.56 m/s" in reference_for(walk, "speed", controls).text
    assert reference_for(walk, "speed", controls).outside
    assert signs(walk) == set() and signs(walk, controls) == {("slow-gait", "")}
    one_person = Context(controls=controls.controls.assign(patient=1))
    assert summary_of(walk, one_person) == walk.summary()


@pytest.mark.parametrize("five_stands_time", [17.0, np.nan])  # it is missing where they walk between the stands
def test_controls_who_did_five_stands_say_nothing_of_an_up_and_go(five_stands_time):
    test = simulate.up_and_go(Gait(90, 0.34), rise=1.6, turn=2.2, way=3)
    result = nv.analyze(test.recording(), "stand-up-and-walk")
    scatter = np.linspace(0.9, 1.1, 10)
    times = {"total_time": 19 * scatter, "five_stands_time": five_stands_time, "time_to_stand": 0.8 * scatter}
    controls = pd.DataFrame({"stand_count": 5, **times})
    assert ("slow-up-and-go", "") in signs(result, Context(controls=controls))
    assert signs(result, Context(controls=controls)) == signs(result)
    same_test = controls.assign(stand_count=1, five_stands_time=np.nan)
    assert ("slow-up-and-go", "") not in signs(result, Context(controls=same_test))


def test_controls_count_only_from_the_same_view(walk):
    controls = pd.DataFrame({"speed": np.linspace(1.25, 1.35, 10)})
    assert signs(walk, Context(controls=controls.assign(view="side"))) == {("slow-gait", "")}
    assert signs(walk, Context(controls=controls.assign(view="front"))) == set()


@pytest.mark.slow
@pytest.mark.parametrize("exam", ["finger-tapping", "gait"])
def test_planted_signs_are_named_and_the_healthy_have_none(exam):
    assert not any(findings.trials(exam, "", 3))
    named = [next(findings.trials(exam, sign, 1)) for sign in findings.PEOPLE[exam][1]]
    assert np.mean(named) >= 0.9
