"""The papers' own analyses, against the figures that they print or a simulation's truth."""

import ast
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from browser import ROOT
from conftest import unavailable
from scipy import signal

import neuroviz as nv
from neuroviz import models, plots, simulate
from neuroviz.clinic import assessment
from neuroviz.exams.gait.regional import POINTS, REGIONS
from neuroviz.models.tapping_methods import Taps, guarin_features, islam_features, uncorrelated
from neuroviz.signals.dartboards import TRAJECTORY_FPS, TRAJECTORY_POINTS


def tapped(rhythm, **options):
    return nv.analyze(simulate.tapping(right=rhythm).recording(noise=0.0003), "finger-tapping", **options)


@pytest.fixture(scope="module")
def hands():
    """Six people, each with a quick wide take and a slow small one."""
    takes = [tapped(simulate.Rhythm(rate, size, 7)) for rate, size in ((4, 1.1), (2, 0.5), (3.8, 1.0), (2.2, 0.6))]
    return takes * 3, pd.DataFrame({"person": np.arange(12) // 2, "score": [0, 2] * 6, "side": "right"})


def crossing(speed):
    """In each region, points that go straight ahead at this many heights a second."""
    paths = np.zeros((20, TRAJECTORY_POINTS, 2))
    paths[..., 0] = speed * np.arange(TRAJECTORY_POINTS) / TRAJECTORY_FPS
    table = pd.DataFrame(paths.reshape(20, -1), columns=POINTS)
    table = table.assign(height=1, way=1, region=[*REGIONS] * 4, hips_x=0.0, hips_y=0.0)
    return SimpleNamespace(tables={"trajectories": table})


# Four rings are 0.45 heights a second wide, so they part these speeds; two rings do not.
CROSSED = [crossing(speed) for speed in [0.3, 0.6] * 3]
CROSSINGS = pd.DataFrame({"patient": list("abcdef"), "condition": ["abnormal", "normal"] * 3})


def test_rahmans_row_for_site_6_is_reproduced():
    """Table 3: six videos, and one of them wrong in a tenth of the repeats."""
    table = pd.DataFrame({"person": list("abcdefghijkl"), "site": ["6"] * 6 + ["2"] * 6})
    table["ill"] = [0, 0, 0, 0, 0, 1, 0, 0, 1, 1, 1, 1]
    table["sway"] = table["ill"] + np.arange(12) / 100
    evaluation = nv.evaluate(table, "ill", "person", "binary", features=["sway"], model="logistic", folds=2)
    runs = pd.concat(evaluation.predictions.assign(repeat=repeat) for repeat in range(20))
    called = runs["true"].where((runs["row"] != 5) | (runs["repeat"] > 1), 0)
    runs = runs.assign(predicted=called, p_0=1 - called, p_1=called)
    found = models.metrics_by(replace(evaluation, predictions=runs), table, "site").set_index(["test", "metric"])
    percent = (100 * found[["mean", "sd"]]).round(2)
    assert percent.loc["6", "macro_f1"].tolist() == [94.55, 16.36]
    assert percent.loc["6", "accuracy"].tolist() == [98.33, 5.0]
    assert found.loc[("2", "accuracy"), "low"] < 0.6  # six people, however often they are tested
    with pytest.raises(nv.InputError, match="not the table"):
        models.metrics_by(evaluation, table[::-1], "site")


def test_a_site_with_another_camera_stands_out_and_tiny_sites_claim_nothing():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"person": np.arange(82) // 2, "site": ["A"] * 36 + ["B"] * 36 + ["C"] * 8 + ["D"] * 2})
    table["score"] = np.tile([0, 1, 2, 3], 21)[:82]
    table["sway"] = table["score"] + random.normal(0, 0.05, 82) + (table["site"] == "C")
    found = models.evaluate_sites(table, "score", "person", model="logistic", repeats=2, folds=3)
    errors = found.query("metric == 'mae'").set_index("test")
    assert errors["people"].tolist() == [41, 18, 18, 4, 1]
    assert errors.loc["C", "mean"] == pytest.approx(1, abs=0.1) and errors.loc[["A", "B"], "mean"].max() < 0.3
    assert errors.loc["A", "sd"] == 0 < errors["sd"].iloc[0] and np.isnan(errors.loc["D", "low"])


def test_sara_labels_replace_the_score_and_keep_a_missing_one_missing():
    table = pd.DataFrame({"SARA gait": pd.array([0, 1, 3, 4, 6, None], "Int64")})
    assert models.sara_labels(table, "SARA gait")["SARA gait"].tolist()[:5] == ["normal", *["at risk"] * 4]
    mild = models.sara_labels(table, "SARA gait", "severity", mild_only=True)
    assert mild["SARA gait"].tolist() == [0, 1, 3, pd.NA] and "The 2 walks" in mild.attrs["steps"][0]
    assert models.sara_labels(table, "SARA gait")["SARA gait"].isna().sum() == 1 and not table.attrs
    with pytest.raises(nv.InputError, match="not its total"):
        models.sara_labels(table * 5, "SARA gait")


def test_rahmans_smoothing_has_the_gain_of_savitzky_and_golays_table():
    weights = np.array([-171, -76, 9, 84, 149, 204, 249, 284, 309, 324]) / 3059  # 21 points, cubic
    kernel = np.r_[weights, 329 / 3059, weights[::-1]]
    walk = simulate.walking(view="away", seconds=6.5).recording(noise=0.002)
    plain, smoothed = (nv.analyze(walk, "ataxia-gait", smoothing=kind) for kind in (None, "savitzky-golay"))
    expected = signal.convolve(plain.signals["feet_distance"], kernel, "valid", "direct")
    assert smoothed.signals["feet_distance"][10:-10].to_numpy() == pytest.approx(expected)
    assert smoothed.features["feet_distance_range"] < plain.features["feet_distance_range"]


def test_a_sweep_finds_the_bins_that_part_two_speeds():
    options = {"groupings": ["whole body"], "models": ["logistic"], "split": "people", "folds": 3}
    found = models.evaluate_regions(
        CROSSED, CROSSINGS, "condition", "patient", rings=[2, 4], degrees=[20, 45], **options
    )
    assert found[["rings", "degrees", "accuracy"]].to_numpy().tolist() == [
        [2, 20, 0.5],
        [2, 45, 0.5],
        [4, 20, 1],
        [4, 45, 1],
    ]
    assert "best-of-many" in [notice.code for notice in found.attrs["notes"]]
    assert list(plots.sweep_figure(found).data[0].y) == [0.5, 0.5, 1, 1]
    for bad in ({"rings": []}, {"rings": 0}, {"degrees": [20, "wide"]}):
        with pytest.raises(nv.InputError):
            models.evaluate_regions(CROSSED, CROSSINGS, "condition", "patient", **bad)


def test_the_compared_methods_measure_the_simulated_taps():
    rhythm = simulate.Rhythm(rate=2, count=11, decrement=0.4, halts=((4, 1.0),))
    taps = Taps.of(tapped(rhythm), "right")
    islam, guarin = islam_features(taps), guarin_features(taps)
    sizes = rhythm.truth()[1][1:]
    assert islam["period_median"] == pytest.approx(0.5, abs=0.01) and islam["tap_count"] == 10
    assert islam["freeze_count"] == 1 and islam["longest_freeze"] == pytest.approx(1.1, abs=0.15)
    assert guarin["rate"] == pytest.approx(10 / 6, rel=0.02)
    assert guarin["amplitude_decay"] == pytest.approx(sizes[5:].mean() / sizes[:5].mean(), abs=0.03)
    slowed = simulate.tapping(right=rhythm, fps=120).recording(noise=0.0003)
    slowed = nv.analyze(replace(slowed, time=4 * slowed.time), "finger-tapping", speed=0.25)
    again = guarin_features(Taps.of(slowed, "right"))
    assert [again[name] for name in ("rate", "speed_mean")] == pytest.approx([10 / 6, guarin["speed_mean"]], rel=0.05)
    one, other = np.random.default_rng(0).normal(size=(2, 50))
    assert uncorrelated(np.column_stack([one, other, other / 9 - one])) == [0, 1]


def test_every_method_finds_a_plain_effect_in_the_same_hands(hands):
    needs_torch()
    results, table = hands
    still = tapped(simulate.Rhythm(count=1))
    table = pd.concat([table, table[:1].assign(score=4)])
    found = models.evaluate_tapping_methods(
        [*results, still], table, "score", "person", split="people", folds=2, epochs=20
    )
    for name, evaluation in found.items():
        assert evaluation.metrics["accuracy"] == 1 and evaluation.settings["rows"] == 12, name
        assert {"hands-left-out", "simulated-table"} <= {notice.code for notice in evaluation.warnings}
    assert models.compare_models(found)["q"].dropna().eq(1).all()


def test_ottens_tables_4_and_5_are_reproduced():
    """Pairs of the proposed score and the clinician's, with the paper's counts and totals."""
    first = [(2, 2)] * 8 + [(1, 1)] * 4 + [(1, 0)] * 5 + [(1, 2)] * 4 + [(0, 2)]
    second = [(2, 2)] * 8 + [(1, 1)] * 7 + [(1, 0)] * 2 + [(1, 2)] * 5
    items = pd.DataFrame(first + second, columns=["proposed", "score"])
    items = items.assign(patient=["P1"] * 22 + ["P2"] * 22, item=[*range(22)] * 2)
    retaken = items[:1].assign(score=np.nan)
    unscored = items[:1].assign(item=30, score=np.nan)
    totals = assessment.totals_against_clinician(pd.concat([items.assign(proposed=0), items, retaken, unscored]))
    assert totals[["items", "proposed", "clinician"]].to_numpy().tolist() == [[22, 29, 30], [22, 30, 33]]
    percent = (100 * totals[["agreement", "total_accuracy"]]).round(2)
    assert percent.to_numpy().tolist() == [[54.55, 96.67], [68.18, 90.91]]


def needs_torch():
    try:
        import torch  # noqa: F401
    except ImportError:
        unavailable("pip install torch")


class Cheaply(ast.NodeTransformer):
    """The same call with the least of everything, and the quickest model."""

    def visit_Call(self, call):
        self.generic_visit(call)
        given = {each.arg: ast.unparse(each.value) for each in call.keywords}
        least = {"repeats": "1", "tune": "0", "epochs": "1", "models": "['logistic']"}
        changed = {name: value for name, value in least.items() if name in given}
        changed |= {name: f"{given[name]}[-1:]" for name in ("kinematics", "rings", "degrees") if name in given}
        name = ast.unparse(call.func)
        if name in ("nv.evaluate", "models.evaluate_sites") and given.get("model") != "name":
            changed["model"] = "'logistic'"
        if name == "models.evaluate_sites":
            changed["select"] = "False"
        if "evaluate" in name and "scorer" not in name:
            changed["folds"] = "2"
        if name in ("models.evaluate_regions", "models.evaluate_tapping_methods") or given.get("split") == "'person'":
            changed["split"] = "'people'"
        if name == "models.evaluate_tapping_methods":
            changed["methods"] = "['guarin', 'guarin-ordinal']"
        if name == "models.evaluate_regions":
            changed |= {each: f"{given[each]}[-1:]" for each in ("groupings", "encodings") if each in given}
        call.keywords = [ast.keyword(key, ast.parse(text, mode="eval").body) for key, text in (given | changed).items()]
        return call


def listed_calls():
    text = (ROOT / "docs/methods.md").read_text(encoding="utf-8").partition("## The papers' tables and figures")[2]
    imports, rest = text.partition("```python\n")[2].split("```")
    spans = re.findall(r"`([^`]*)`", rest.replace("\\|", "|"))
    return imports, [span for span in spans if re.search(r"\w\(|\[", span) and not span.startswith("(")]


def names_of_the_docs(hands, folder):
    random = np.random.default_rng(0)
    workspace = nv.Workspace(folder / "workspace")
    recording, options = simulate.scored_example("forearm-supination", 2, random)
    turn = nv.analyze(recording, "fugl-meyer", **options)
    nv.Assessment(workspace, "P1", "2025-03-31", "right").record(turn, 1)
    assert assessment.totals_against_clinician(workspace)["difference"].tolist() == [1]
    walks = nv.read_table(nv.demo("cohort_ataxia.csv"))
    across = crossing(0.3).tables | {"dartboards": pd.DataFrame([{"group": "a", "inner": 0, "angle": 0, "share": 1}])}
    settings = {"kinematic": "velocity", "rings": 4, "degrees": 20}
    examples = pd.DataFrame({"patient": list("abc") * 3, "score": np.arange(9) // 3})
    return {
        "taps": nv.read_table(nv.demo("cohort_tapping.csv"))[:32],
        "walks": walks[["person", "site", "score", "group", "imbalance_std", "stance", "tilt_std"]][:24],
        "features": ["amplitude_mean", "interval_mean", "speed_cv"],
        "tapped": hands[0],
        "hands": hands[1],
        "crossed": [replace(turn, exam="regional-gait", tables=across, settings=settings), *CROSSED[1:]],
        "crossings": CROSSINGS,
        "normal": hands[0][0],
        "impaired": hands[0][1],
        "reach": nv.analyze(simulate.finger_to_finger().recording(), "finger-to-finger"),
        "roll": nv.analyze(simulate.forearm_roll().recording(), "forearm-roll"),
        "rise": nv.analyze(simulate.up_and_go().recording(), "stand-up-and-walk"),
        "away": nv.analyze(simulate.walking(view="away").recording(), "ataxia-gait"),
        "turn": turn,
        "workspace": workspace,
        "examples": examples.assign(elbow_flexion_range=60 * examples["score"] + np.arange(9)),
    }


@pytest.mark.slow
def test_every_call_in_the_list_of_the_papers_tables_and_figures_runs(hands, tmp_path, monkeypatch):
    needs_torch()
    monkeypatch.chdir(tmp_path)
    imports, calls = listed_calls()
    names = names_of_the_docs(hands, tmp_path)
    exec(imports, names)
    assert len(calls) > 50
    for call in calls:
        eval(ast.unparse(Cheaply().visit(ast.parse(call))), names)
