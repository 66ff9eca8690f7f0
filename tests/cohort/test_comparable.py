"""Statistics never take in an unusable recording, two units in one column, or two versions unannounced."""

import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import cohort, models, output, plots

ANALYSES = {
    "summary": lambda table, **how: cohort.summary(table, "condition", **how),
    "densities": lambda table, **how: cohort.densities(table, "condition", **how),
    "compare_groups": lambda table, **how: cohort.compare_groups(table, "condition", person="patient", **how),
    "trends": lambda table, **how: cohort.trends(table, "score", person="patient", **how),
    "paired": lambda table, **how: cohort.paired(table, "condition", "patient", **how),
    "mixed_models": lambda table, **how: cohort.mixed_models(table, "score", "patient", **how),
    "retest_reliability": lambda table, **how: cohort.retest_reliability(table, "patient", **how),
    "place_in_cohort": lambda table, **how: cohort.place_in_cohort(table, table.iloc[0], **how),
    "condition_distances": lambda table, **how: cohort.condition_distances(table, "on", "off", **how),
    "correlations": lambda table, **how: cohort.correlations(table, **how).rename_axis("feature").reset_index(),
}


def visits(exam="finger-tapping", size=1.0, **columns):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"patient": np.repeat(list("ABCDEFGH"), 4), "condition": ["on", "off"] * 16})
    table = table.assign(exam=exam, quality="good", version="0.2.0", score=random.integers(0, 4, 32))
    amplitude = size * (2 - 0.3 * table["score"] + random.normal(0, 0.1, 32))
    return table.assign(amplitude_mean_left=amplitude, interval_mean_left=random.normal(0.4, 0.05, 32), **columns)


def codes(notices):
    return [notice.code for notice in notices]


@pytest.mark.parametrize("name", ANALYSES)
def test_unusable_recordings_are_left_out_and_counted(name):
    forced = visits(size=1000, quality="unusable")[:3]
    found = ANALYSES[name](pd.concat([visits(), forced], ignore_index=True))
    pd.testing.assert_frame_equal(found, ANALYSES[name](visits()))
    assert "3 of 35 recordings are unusable, and were left out." in found.attrs["notes"]


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize("features", [None, ["amplitude_mean_left", "interval_mean_left"]], ids=["all", "named"])
def test_palm_lengths_and_degrees_are_never_pooled(name, features):
    table = pd.concat([visits(), visits("pronation-supination", 80)], ignore_index=True)
    found = ANALYSES[name](table, features=features)
    amplitudes = {each for each in found["feature"] if "amplitude" in each}
    assert amplitudes == {"finger-tapping:amplitude_mean_left", "pronation-supination:amplitude_mean_left"}
    assert {"units-kept-apart", "mixed-exams"} <= set(codes(found.attrs["notes"]))


def test_a_split_column_has_its_exams_values_label_and_unit():
    table = pd.concat([visits(), visits("pronation-supination", 80)], ignore_index=True)
    means = cohort.summary(table).set_index("feature")["mean"]
    assert means["finger-tapping:amplitude_mean_left"] == pytest.approx(visits()["amplitude_mean_left"].mean())
    figure = plots.distribution_figure(table, "pronation-supination:amplitude_mean_left")
    assert figure.layout.xaxis.title.text == "Pronation and supination: Amplitude (mean), left (degrees)"
    assert plots.grid_figure(table).data
    with pytest.raises(nv.InputError, match="different units"):
        plots.distribution_figure(table, "amplitude_mean_left")


def test_a_model_keeps_to_the_same_rules():
    table = pd.concat([visits(), visits("pronation-supination", 80), visits(quality="unusable")[:2]], ignore_index=True)
    evaluation = nv.evaluate(table, "score", "patient", model="logistic", folds=2)
    assert evaluation.settings["rows"] == 64 and "amplitude_mean_left" not in evaluation.settings["features"]
    assert {"unusable-left-out", "units-kept-apart"} <= set(codes(evaluation.warnings))
    estimates = models.train(table, evaluation).predict(table)
    assert estimates["predicted"].isna().tolist() == [False] * 64 + [True] * 2
    assert codes(estimates["notices"].iloc[-1]) == ["estimate-of-unusable"]
    assert codes(cohort.principal_components(pd.concat([visits(), table[-2:]])).notes) == ["unusable-left-out"]


def test_a_baseline_has_no_unusable_recording_and_names_another_version():
    table = visits()[:6].assign(recording=range(6), date=pd.date_range("2025-01-01", periods=6), condition="on")
    table.loc[1, ["quality", "amplitude_mean_left"]] = "unusable", 99
    assert cohort.baseline.default_baseline(table, [5]) == [0, 2, 3, 4]
    comparison = cohort.against_baseline(table[:5].assign(version="0.1.0"), table.iloc[5], ["amplitude_mean_left"])
    assert comparison["baseline"][0] == pytest.approx(table["amplitude_mean_left"][[0, 2, 3, 4]].mean())
    assert codes(comparison.attrs["notes"]) == ["unusable-left-out", "mixed-versions"]
    forced = cohort.against_baseline(table[2:], table.iloc[1], ["amplitude_mean_left"])
    assert forced["verdict"][0] == "not measured" and codes(forced.attrs["notes"]) == ["visit-unusable"]


def test_condition_distances_are_the_means_over_all_listed_pairs():
    random = np.random.default_rng(0)
    speeds = random.integers(9, size=40).astype(float)  # with ties
    speeds[::7] = np.nan
    conditions = random.choice(["normal", "abnormal", "other"], 40)
    devices = random.choice(["a", "b", "c"], 40)
    table = pd.DataFrame({"patient": "A", "condition": conditions, "device": devices, "speed": speeds})
    gaps = np.abs(speeds[:, None] - speeds)
    np.fill_diagonal(gaps, np.nan)
    normal, abnormal = conditions == "normal", conditions == "abnormal"
    across = np.outer(normal, abnormal) & (devices[:, None] != devices)
    means = [np.nanmean(gaps[pairs]) for pairs in (np.outer(normal, normal), np.outer(abnormal, abnormal), across)]
    assert cohort.condition_distances(table)["distance"].tolist() == pytest.approx(means / means[-1])


def test_files_that_were_not_measured_are_no_participants_and_the_methods_count_them():
    table = visits(error=None)
    failed = table["patient"] == "H"
    table.loc[failed, ["quality", "amplitude_mean_left", "interval_mean_left"]] = np.nan
    table.loc[failed, "error"] = "It is not a video."
    table.loc[0, "quality"] = "unusable"
    evaluation = nv.evaluate(table, "score", "patient", model="logistic", folds=2)
    assert "H" not in set(evaluation.predictions["person"])
    assert "7 people" in cohort.trends(table, "score", person="patient").attrs["method"]
    for each in (table, cohort.usable(table)):
        text = output.methods(each)
        assert "4 of 32 files could not be measured" in text and "1 of 32 recordings are unusable" in text
    assert len(cohort.usable(visits(error="of a rater's own table"))) == 32


def test_the_methods_of_a_trial_count_those_who_were_followed_up():
    table = visits().assign(week=[0, 0, 12, 12] * 8, arm=np.repeat(["placebo", "drug"], 16))
    table = table[(table["week"] == 0) | ~table["patient"].isin(["A", "H"])]
    found = cohort.group_by_time(table, "arm", "week", "patient", features=["amplitude_mean_left"])
    assert "Of 8 people (28 rows), 6 had a baseline and a follow-up" in found.attrs["method"]
