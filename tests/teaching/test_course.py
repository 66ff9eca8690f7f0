"""Each lesson shows the sign that it teaches, and what its text says is true of its figure."""

import re

import numpy as np
import pytest
from browser import ROOT

import neuroviz as nv
from neuroviz.exams import get_exam
from neuroviz.findings.updrs import criteria
from neuroviz.teaching import methods
from neuroviz.teaching.cases import (
    ANYONE,
    HEMIPARETIC_FROM_BEHIND,
    LADDER,
    NORMAL_UP_AND_GO,
    SLOW_UP_AND_GO,
    measure_case,
)
from neuroviz.teaching.course import COURSE, OWN_CLIP, QUIZ_LENGTH, Place, questions
from neuroviz.teaching.methods import accuracies, distances, explanation, loadings, shap_figures, varimax_degrees

STOOPED = {"slow-gait", "short-steps", "stoop", "reduced-arm-swing"}
FROZEN = {"freezing", "slow-gait", "irregular-gait"}  # the freeze counts in the speed and the rhythm
# What was planted. A sign with a question mark follows from it, and lies near its limit.
PLANTED = {
    ("bradykinesia", "slow"): {"slowness", "small-amplitude"},
    ("bradykinesia", "sequence-effect"): {"decrement"},
    ("bradykinesia", "halts"): {"halts"},
    ("ladder", "0"): set(),
    ("ladder", "1"): {"halts", "decrement"},
    ("ladder", "2"): {"halts", "decrement", "slowness"},
    ("ladder", "3"): {"halts", "decrement", "slowness"},
    ("ladder", "4"): {"halts", "slowness", "small-amplitude", "few-movements"},
    ("tremor", "rest"): {"tremor"},
    ("tremor", "posture"): {"tremor"},
    ("parkinsonian-gait", "arm-swing"): {"reduced-arm-swing"},
    ("parkinsonian-gait", "short-steps"): STOOPED | {"reduced-knee-bend?"},
    ("parkinsonian-gait", "festination"): STOOPED | {"festination", "irregular-gait", "reduced-knee-bend?"},
    ("ataxic-gait", "behind"): {"wide-base", "sway"},
    ("ataxic-gait", "side"): {"irregular-gait", "slow-gait?"},
    ("hemiparetic-gait", "side"): {"slow-gait", "limp", "reduced-knee-bend", "reduced-arm-swing"},
    ("hemiparetic-gait", "behind"): set(),  # its text says that no rule names circumduction
    ("freezing", "trembling"): FROZEN,
    ("freezing", "still"): FROZEN,
    ("up-and-go", "slow"): STOOPED | {"slow-rise", "slow-up-and-go"},
    ("up-and-go", "freeze"): {"freezing", "slow-gait", "slow-up-and-go"},
}
SCENES = {(lesson, part): scene for lesson, chapter in COURSE.items() for part, scene in chapter.scenes.items()}


def result_of(lesson, part):
    return measure_case(SCENES[lesson, part].affected).result


def assert_shows(result, planted):
    found = {finding.sign for finding in result.findings}
    assert {sign for sign in planted if "?" not in sign} <= found <= {sign.rstrip("?") for sign in planted}
    assert result.quality == "good" and result.simulated


@pytest.mark.parametrize("place", SCENES, ids="-".join)
def test_a_scene_gives_its_signs_and_no_other_beside_a_normal_one(place):
    scene = SCENES[place]
    assert_shows(measure_case(scene.affected).result, PLANTED[place])
    assert_shows(measure_case(scene.normal).result, set())
    exam = get_exam(scene.affected.exam)
    assert set(scene.features.split()) <= {feature.name for feature in exam.features}
    assert scene.signal in {trace.name for trace in exam.traces}


def test_the_signs_are_on_the_side_and_of_the_size_that_the_texts_say():
    assert result_of("tremor", "rest").features["tremor_frequency_right"] == pytest.approx(4.8, abs=0.1)
    assert {each.side for each in result_of("tremor", "posture").findings} == {"left", "right"}
    for place in (("tremor", "rest"), ("parkinsonian-gait", "arm-swing"), ("hemiparetic-gait", "side")):
        assert {each.side for each in result_of(*place).findings} - {""} == {"right"}
    arcs = result_of("hemiparetic-gait", "behind").features
    (pose,) = HEMIPARETIC_FROM_BEHIND.move(ANYONE).people
    assert np.ptp(pose["right_ankle"][:, 0]) > np.ptp(pose["left_ankle"][:, 0]) + 0.06  # m
    assert arcs["foot_x_range_right"] > 2 * arcs["foot_x_range_left"]
    for part in ("trembling", "still"):
        assert result_of("freezing", part).features["freeze_time"] == pytest.approx(3, abs=0.3)
    normal, slow = (case.move(ANYONE).truth for case in (NORMAL_UP_AND_GO, SLOW_UP_AND_GO))
    assert result_of("up-and-go", "slow").features["total_time"] == pytest.approx(slow["total_time"], rel=0.05)
    assert normal["total_time"] + 0.8 < slow["turns"][0]


def test_the_ladder_worsens_at_each_step_and_fits_the_criteria():
    results = [measure_case(rung.case).result for rung in LADDER]
    for name in ("tap_rate_right", "amplitude_mean_right"):
        assert (np.diff([result.features[name] for result in results]) < 0).all()
    worst = [max(level for level in criteria(each)["Fits the level"] if level.isdigit()) for each in results[:4]]
    assert worst == ["0", "1", "2", "3"] and results[4].features["tap_count_right"] == 4


def test_a_seed_always_gives_its_own_quiz():
    def drawn(seed):
        return [(each.answer, each.person) for each in questions.__wrapped__(seed)]

    assert drawn(7) == drawn(7) and len({str(drawn(seed)) for seed in range(20)}) == 20
    assert [each.answer for each in questions(1)][:2] == ["Freezing", "0 Normal"], (
        "a teacher's prepared quiz would change"
    )


@pytest.mark.parametrize("seed", range(8))
def test_each_case_of_a_quiz_shows_its_answer(seed):
    planted = {SCENES[place].affected: signs for place, signs in PLANTED.items()}
    for question in questions(seed):
        assert question.answer in question.choices
        result = measure_case(question.scene.affected, question.person).result
        assert_shows(result, set() if "Normal" in question.answer else planted[question.scene.affected])


def test_the_experiments_on_filming_show_what_their_texts_say():
    rate, view, noise = (methods.sweep(each) for each in methods.EXPERIMENTS.values())
    assert rate.loc[:12, "tap_rate_right"].to_numpy() == pytest.approx(100, abs=1)
    assert np.isnan(rate.loc[6, "tap_rate_right"])
    assert rate.loc[6].iloc[-1] == pytest.approx(100 * (6 - 4.1) / 4.1, abs=3)  # the alias
    assert view["cadence"].to_numpy() == pytest.approx(100, abs=2)
    assert view.loc[:45, "step_length_mean"].to_numpy() == pytest.approx(100, abs=3)
    assert view.loc[60:, ["step_length_mean", "knee_excursion_mean_right"]].isna().all(axis=None)
    assert view.loc[60].iloc[-1] < 60
    assert noise.loc[6, "interval_cv_right"] > 120 and noise.loc[6].iloc[-1] > 120
    assert noise.loc[12, "tap_rate_right"] < 90 and methods.EXPERIMENTS["noise"].filmed(12).result.quality != "good"


def test_error_closes_the_gap_between_the_conditions():
    def gaps(noise):
        means = distances(noise).groupby(["feature", "pair"])["distance"].mean().unstack()
        return means["N-A"] / means[["N-N", "A-A"]].max(axis=1)

    assert gaps(0)["amplitude_mean"] > 2.5 and gaps(0)["interval_cv"] < 1.2 and (gaps(2) < 1.2).all()


def test_varimax_parts_size_from_rhythm_and_explains_no_more():
    found, turned = loadings(0), loadings(varimax_degrees())
    assert (found["Axis 1"].abs() > 0.6).all()
    assert (turned.abs() > 0.85).to_numpy().tolist() == [[True, False]] * 3 + [[False, True]] * 2
    assert (turned.abs().min(axis=1) < 0.3).all()
    assert (turned**2).sum(axis=1).to_numpy() == pytest.approx((found**2).sum(axis=1).to_numpy())


@pytest.mark.slow
def test_small_taps_push_the_score_up():
    amplitudes = explanation().query("feature == 'amplitude_mean'")
    assert amplitudes["value"].corr(amplitudes["shap"]) < -0.9
    mildest, worst = (sum(shap_figures(rank)[0].data[0].x) for rank in (0, 1))
    assert mildest < -1 and worst > 1


@pytest.mark.slow
def test_only_splitting_by_video_beats_chance_on_labels_drawn_by_lot():
    one, many = accuracies(1), accuracies(4)
    for row in (*one.to_dict("records"), many.loc["Split by person"]):
        assert row["low"] < 0.5 < row["high"]
    assert many.loc["Split by video", "low"] > 0.7


def test_next_goes_through_every_part_and_each_has_a_link():
    places = [Place(seed=5, projector=True)]
    while following := places[-1].step(1):
        places.append(following)
    everything = [(lesson, part) for lesson in COURSE for part in COURSE[lesson].parts if part != OWN_CLIP]
    assert [(each.lesson, each.part) for each in places] == everything
    assert [Place.of(each.query) for each in places] == places and places[0].step(-1) is None
    assert Place("tremor", "posture").step(1, frozenset({"tremor"})).part == OWN_CLIP


@pytest.mark.parametrize(
    "query", [{"lesson": "x"}, {"part": "rest"}, {"seed": "-1"}, {"seed": "9" * 5000}, {"seed": "²"}]
)
def test_a_wrong_link_says_what_would_do(query):
    with pytest.raises(nv.InputError, match=r"use one of|whole number"):
        Place.of(query)


def test_the_manual_lists_each_lesson_and_its_parts():
    rows = re.findall(r"(?m)^\| `([\w-]+)` \| (.*?) \|", (ROOT / "docs/teaching.md").read_text(encoding="utf-8"))
    listed = {lesson: re.findall(r"`(.*?)`", parts) for lesson, parts in rows[1:]}
    expected = {lesson: [part for part in chapter.parts if part != OWN_CLIP] for lesson, chapter in COURSE.items()}
    assert listed == expected | {"quiz": ["1", str(QUIZ_LENGTH)]}
