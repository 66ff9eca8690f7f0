from dataclasses import replace

import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.exam import TRUE_SIZES, Feature, Measure
from neuroviz.core.options import Options
from neuroviz.exams import get_exam
from neuroviz.exams.sheet import Sheet

REACH = Measure("reach", "Reach", "m", "how far the hand gets", needs=("a side view",), plausible=(0.1, 2))
PERIOD = Measure("period", "Period", "s", "the time of a cycle")
FEATURES = (
    *REACH.features("mean std asymmetry", "Size"),
    *PERIOD.features("mean cv", "Pace"),
    Feature("undeclared", "Undeclared", "degrees", "Size", "As in an exam written for the release."),
)


@pytest.fixture
def sheet():
    sheet = Sheet(replace(get_exam("gait"), features=FEATURES, headline=(), rules=()), Options())
    for side in ("left", "right"):
        sheet.summarise("period", [1, 1.1, 0.9, 1], side)
    sheet.put("undeclared", 30)
    return sheet


def missing(sheet, left=(0.5, 0.6, 0.5, 0.6)):
    sheet.summarise("reach", left, "left")
    sheet.summarise("reach", (0.5, 0.6, 0.5, 0.6), "right")
    return sheet.result(simulate.walking().recording()).missing


def test_what_one_side_lacks_spares_the_other_side_and_other_needs(sheet):
    sheet.lacks("a side view", "Why.", "left")
    assert missing(sheet) == dict.fromkeys(("reach_mean_left", "reach_std_left", "reach_asymmetry"), "Why.")


def test_all_but_times_need_true_sizes_without_declaring_it(sheet):
    sheet.lacks(TRUE_SIZES, "Why.")
    given = sheet.exam.columns.keys() - missing(sheet)
    assert given == {"period_mean_left", "period_mean_right", "period_cv_left", "period_cv_right"}


def test_an_impossible_value_is_missing_and_a_small_spread_is_not(sheet):
    reasons = missing(sheet, left=(5, 5, 5, 5))
    assert "5 m, which is physically impossible" in reasons["reach_mean_left"] and "reach_std_right" not in reasons


def test_a_walk_at_100_metres_a_second_has_no_speed():
    walk = simulate.walking().recording(metric=True)
    result = nv.analyze(replace(walk, points=100 * walk.points), "gait")
    assert "impossible" in result.missing["speed"] and "cadence" not in result.missing
    assert result.quality != "good" and "impossible" in result.summary()


def test_a_misspelt_need_is_an_error(sheet):
    with pytest.raises(KeyError, match="did you mean 'a side view'"):
        sheet.lacks("side view", "Why.")
