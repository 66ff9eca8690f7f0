import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import plots
from neuroviz.cohort import baseline
from neuroviz.findings.updrs import criteria
from neuroviz.simulate import Rhythm, tapping
from neuroviz.simulate.cohorts import demo_workspace, tapping_rhythm


def test_distances_follow_hoangs_definition():
    table = pd.DataFrame(
        {
            "patient": list("aaaabbbb"),
            "condition": ["on", "on", "off", "off"] * 2,
            "device": ["phone", "tablet"] * 4,
            "good": [1, 2, 11, 14, 1, 1, 5, 7],
            "noise": [1, 5, 5, 1, 2, 4, 2, 4],
        }
    )
    distances = baseline.condition_distances(table, "on", "off")
    good = distances[distances["feature"] == "good"].set_index(["person", "pair"])["distance"]
    assert good["a"].to_dict() == pytest.approx({"N-N": 1 / 11, "A-A": 3 / 11, "N-A": 1})
    assert good["b"].to_dict() == pytest.approx({"N-N": 0, "A-A": 2 / 11, "N-A": 5 / 11})
    assert baseline.rank_features(distances)["feature"].tolist() == ["good", "noise"]
    with pytest.raises(nv.InputError, match="Nobody has both"):
        baseline.condition_distances(table)


@pytest.mark.slow
def test_about_five_percent_of_an_unchanged_patients_features_are_flagged():
    random, shares = np.random.default_rng(0), []
    for severity in np.linspace(0, 2.5, 12):
        takes = (tapping(tapping_rhythm(severity, random)).recording(noise=0.0006, seed=n) for n in range(12))
        table = pd.DataFrame([nv.analyze(take, "finger-tapping").features for take in takes]).assign(
            exam="finger-tapping"
        )
        for count in (3, 5) * 6:
            order = random.permutation(12)
            comparison = baseline.against_baseline(table.iloc[order[:count]], table.iloc[order[-1]])
            shares.append(
                comparison["changed"].sum() / comparison["verdict"].isin(["higher", "lower", "within noise"]).sum()
            )
    print(f"flagged: {np.mean(shares):.3f}")
    assert 0.02 < np.mean(shares) <= 0.06


def test_too_few_baseline_recordings_claim_nothing():
    comparison = baseline.against_baseline(pd.DataFrame({"x": [1.0, 1.1]}), pd.Series({"x": 50.0}))
    assert not comparison["changed"].any() and "Nothing is claimed" in baseline.in_words(comparison)


@pytest.mark.slow
def test_the_report_shows_a_real_change_and_needs_no_network(tmp_path):
    workspace = demo_workspace(tmp_path)
    visit = workspace.recordings("SIM-02 worsening")["recording"].iloc[-1]
    body = nv.visit_report(workspace, visit).split("</script>", 1)[1]
    for expected in (
        "not a diagnosis",
        "(simulated)",
        "MDS-UPDRS 3.4",
        "Amplitude (mean), right",
        ">lower<",
        nv.__version__,
    ):
        assert expected in body
    assert "<img" not in body and "http" not in body
    assert "Nothing is claimed" in nv.visit_report(workspace, 1)


def test_findings_are_set_against_the_updrs_criteria():
    halting = Rhythm(count=12, decrement=0.9, halts=((2, 0.8), (4, 0.8), (7, 0.8)))
    table = criteria(nv.analyze(tapping(Rhythm(), halting).recording(), "finger-tapping"))
    levels = table.set_index(["Side", "Criterion"])["Fits the level"]
    assert (levels["left", "Interruptions"], levels["left", "Decrement"]) == ("0", "0")
    assert (levels["right", "Interruptions"], levels["right", "Decrement"]) == ("2", "2")


def test_the_criteria_mention_halts_after_the_rated_cycles():
    table = criteria(nv.analyze(tapping(Rhythm(halts=((14, 1),))).recording(), "finger-tapping"))
    assert table.iloc[0, 2].startswith("none (and 1 after the first 10") and table.iloc[0, 3] == "0"


def test_a_hand_that_only_rests_is_not_passed_off_as_a_finding(tmp_path):
    workspace, resting = nv.Workspace(tmp_path), tapping(Rhythm(), Rhythm(amplitude=0)).recording()
    workspace.save(nv.analyze(resting, "finger-tapping"), "both")
    workspace.save(nv.analyze(resting, "finger-tapping", side="left"), "left")
    assert "right side made no movement" in nv.visit_report(workspace, 1)
    assert baseline.idle_note(workspace.table(patient="left")) == ""


def test_distances_are_drawn_where_nobody_has_a_repeat():
    table = pd.DataFrame({"patient": list("aabb"), "condition": ["on", "off"] * 2, "x": [1.0, 2, 1, 4]})
    figure = plots.distances_figure(baseline.condition_distances(table, "on", "off"), ["x"])
    assert {trace.name for trace in figure.data if len(trace.x)} == {"N-A (on and off)"}
