import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import unavailable
from sklearn import metrics

import neuroviz as nv
from neuroviz import models
from neuroviz.cli import main
from neuroviz.models.names import MODELS
from neuroviz.simulate import Rhythm, tapping

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(RANDOM.normal(size=(120, 4)), columns=list("abcd")).assign(
    person=np.arange(120) // 2, site=np.arange(120) % 3
)
TABLE["score"] = (1.5 + TABLE["a"] + RANDOM.normal(0, 0.3, 120)).round().clip(0, 3).astype(int)
TABLE["state"] = np.where(TABLE["score"] > 1, "abnormal", "normal")
TABLE.loc[::9, "b"] = np.nan
FEATURES = list("abcd")


def evaluate(target="score", task="regression", table=TABLE, **options):
    return nv.evaluate(table, target, "person", task, **{"features": FEATURES, "folds": 3} | options)


def test_a_batch_table_with_a_failed_file_still_counts_as_simulated(tmp_path):
    TABLE.assign(simulated=[None, *[True] * 119]).to_csv(tmp_path / "batch.csv", index=False)
    table = nv.read_table(tmp_path / "batch.csv")
    evaluation = evaluate(table=table, model="logistic")
    assert "simulated" in evaluation.warnings[0] and evaluation.plot().layout.annotations[0].text == "simulated"
    assert "trained on simulated data" in models.train(table, evaluation).predict(TABLE[:1])["warning"][0]


def test_the_positive_class_is_the_patients_unless_another_is_named():
    table = TABLE.assign(state=TABLE["state"].map({"normal": "HC", "abnormal": "DIZ"}))
    usual, named = (evaluate("state", "binary", table, model="logistic", positive=each) for each in (None, "HC"))
    assert usual.settings["classes"] == ["HC", "DIZ"] and models.train(table, named).about["classes"] == ["DIZ", "HC"]
    assert named.metrics["recall"] == pytest.approx(usual.metrics["specificity"])
    with pytest.raises(nv.InputError, match="give DIZ or HC"):
        evaluate("state", "binary", table, positive="PD")


def test_being_right_for_ten_people_is_not_certainty():
    table = pd.DataFrame({"person": range(10), "state": [0, 1] * 5, "a": [0, 9.0] * 5})
    found = evaluate("state", "binary", table, model="logistic", features=["a"], folds=10).interval("accuracy")
    assert (found["accuracy"], found["low"], found["high"]) == pytest.approx((1, 0.6915, 1), abs=1e-4)


def test_a_useless_model_and_a_rating_among_the_features_are_pointed_out():
    assert evaluate(model="logistic").warnings == []
    useless, rating = evaluate(
        table=TABLE.assign(score_left=TABLE["d"]), model="logistic", features=["c", "score_left"]
    ).warnings
    assert "does no better" in useless and "named like ratings: score_left" in rating


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_model_learns_and_its_shap_values_add_up(model):
    for target, task in (
        ("score", "regression"),
        ("state", "binary"),
        ("score", "ordinal" if len(model) % 2 else "multiclass"),
    ):
        evaluation = evaluate(target, task, model=model, folds=2)
        assert evaluation.metrics["pearson_r" if task == "regression" else "auc"] > 0.72
    trained = models.train(TABLE, evaluation)
    explanation = models.explain(trained, TABLE[:4], label=3)
    totals = explanation.groupby("row")["shap"].sum() + explanation.groupby("row")["base"].first()
    assert totals.to_numpy() == pytest.approx(trained.predict(TABLE[:4])["p_3"].to_numpy(), abs=1e-6)
    assert models.importance(explanation)["feature"][0] == "a"


def test_metrics_match_scikit_learn():
    evaluation = evaluate("state", "binary", model="logistic")
    rows = evaluation.predictions
    true, called, score = rows["true"] == "abnormal", rows["predicted"] == "abnormal", rows["p_abnormal"]
    expected = {
        name: getattr(metrics, f"{name}_score")(true, called)
        for name in ("accuracy", "balanced_accuracy", "precision", "recall", "f1")
    }
    expected |= {
        "auc": metrics.roc_auc_score(true, score),
        "average_precision": metrics.average_precision_score(true, score),
    }
    assert evaluation.metrics == pytest.approx(expected | {"specificity": metrics.recall_score(~true, ~called)})
    accuracy = evaluation.table.set_index("metric").loc["accuracy"]
    assert accuracy["low"] < accuracy["value"] < accuracy["high"]
    assert (accuracy["majority"], accuracy["random"]) == pytest.approx(
        (max(true.mean(), 1 - true.mean()), 0.5), abs=0.02
    )
    several = evaluate(task="multiclass", model="logistic")
    assert several.metrics["f1"] == pytest.approx(
        metrics.f1_score(several.predictions["true"], several.predictions["predicted"], average="macro")
    )


@pytest.mark.parametrize("split", ["people", "person", "site", "video"])
@pytest.mark.slow
def test_labels_that_are_random_per_person_are_learnt_only_by_the_split_by_video(split):
    random, people = np.random.default_rng(1), np.arange(30).repeat(4)
    table = pd.DataFrame(random.normal(size=(30, 4))[people] + random.normal(0, 0.05, (120, 4))).add_prefix("f")
    table = table.assign(
        person=people, site=(people + (np.arange(120) % 12 == 0)) % 3, label=random.permutation(30)[people] % 2
    )
    evaluation = nv.evaluate(
        table, "label", "person", "binary", model="svm", split=split, site="site", folds=5, tune=4, select=True
    )
    if split == "video":
        assert evaluation.metrics["accuracy"] > 0.85 and "recognising the person" in evaluation.warnings[0]
    else:
        assert evaluation.metrics["accuracy"] < 0.68  # chance, and two standard errors for 30 people


def test_it_is_seeded_whatever_the_cores_and_reports_progress():
    steps = []
    one, two = (evaluate(model="lightgbm", repeats=2, cores=cores, progress=steps.append) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.predictions, two.predictions)
    assert len(one.predictions) == 240 and steps[-1] == 1 and len(steps) == 12
    assert one.predictions.groupby(["repeat", "person"])["fold"].nunique().max() == 1


def test_wilcoxon_tells_a_useful_feature_set_from_a_useless_one():
    good, bad = evaluate(model="logistic"), evaluate(model="logistic", features=list("bcd"))
    row = models.compare_evaluations(good, bad).iloc[0]
    assert row["difference"] > 0 and row["p"] < 0.001


def test_a_copy_of_the_label_and_left_out_rows_are_reported():
    table = TABLE.assign(copy=10 - 2 * TABLE["score"], score=TABLE["score"].mask(TABLE.index < 3))
    warnings = " ".join(evaluate(table=table, model="logistic", features=[*FEATURES, "copy"]).warnings)
    assert "copies of the label: copy." in warnings and "3 rows" in warnings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target": "state"}, "not a number"),
        ({"task": "binary"}, "too many"),
        ({"split": "site"}, "site column"),
        ({"exclude": ["z"]}, "no column 'z'"),
    ],
)
def test_bad_choices_are_explained(options, cause):
    with pytest.raises(nv.InputError, match=cause):
        evaluate(**options)


def test_a_saved_model_scores_a_new_recording_and_says_when_not_to_trust_it(tmp_path):
    path = tmp_path / "model.json"
    command = [
        "evaluate",
        str(nv.demo("cohort_tapping.csv")),
        "--target",
        "Score",
        "--group",
        "person",
        "--model",
        "svm",
    ]
    assert main([*command, "--exclude", "rater_1,rater_2,rater_3", "--save", str(path)]) == 0
    model = models.load_model(path)
    assert model.about["evaluation"]["metrics"]["mae"] < 0.5 and "S01" not in path.read_text()
    recording = tapping(Rhythm(3.4, 1.1, irregularity=0.04), Rhythm(0.6, 0.4, decrement=0.6)).recording(noise=0.0006)
    left, right = model.predict(nv.analyze(replace(recording, simulated=False), "finger-tapping")).itertuples()
    assert left.predicted < 1 < right.predicted
    assert "trained on simulated data" in left.warning and "outside the training range" in right.warning
    stored = json.loads(path.read_text())
    for change, cause in (
        ({"neuroviz_model": 2}, "newer"),
        ({"y": [1]}, "not a whole model"),
        ({"recipe": stored["recipe"] | {"settings": {"machines": 1}}}, "cannot have"),
    ):
        path.write_text(json.dumps(stored | change))
        with pytest.raises(nv.InputError, match=cause):
            models.load_model(path)


@pytest.mark.parametrize("model", ["lstm", "cnn"])
@pytest.mark.slow
def test_the_deep_baselines_learn_from_keypoints(model):
    try:
        import torch  # noqa: F401
    except ImportError:
        unavailable("pip install torch")
    table = pd.DataFrame({"person": np.arange(24) // 2, "state": ["normal", "abnormal"] * 12})
    rhythms = [
        Rhythm(RANDOM.normal(3, 0.2), RANDOM.normal(1.1 if state == "normal" else 0.5, 0.1), 8)
        for state in table["state"]
    ]
    recordings = [tapping(rhythm).recording(noise=0.001) for rhythm in rhythms]
    assert (
        models.evaluate_sequences(recordings, table, "state", "person", model=model, folds=3, epochs=25).metrics[
            "accuracy"
        ]
        > 0.85
    )


def test_clinicians_ratings_are_predicted_for_held_out_people(reference, capsys):
    command = [
        "evaluate",
        str(reference / "tables/tapping_rated.csv"),
        "--target",
        "Rating",
        "--group",
        "person",
        "--json",
    ]
    assert main([*command, "--exclude", "Rating1,Rating2,Rating3,Rating4,diagnosed,age"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert len(result["settings"]["features"]) == 53 and result["metrics"]["mae"] < 0.6
