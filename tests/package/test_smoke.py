"""The short set for the other Pythons and for the lowest versions: one pass through each library that we use."""

import urllib.request

import pytest
from browser import expect, feature, open_page, upload

import neuroviz as nv
from neuroviz import cohort, models, plots

pytestmark = pytest.mark.smoke


def test_a_real_video_is_tracked_saved_and_reported(reference, tmp_path):
    workspace = nv.Workspace(tmp_path / "w")
    number = workspace.add(reference / "videos/tapping_seated.mp4", "finger-tapping", "P1", keep_video=True)
    features = workspace.result(number).features
    assert features["tap_count_left"] == 23
    assert features["interval_mean_left"] == pytest.approx((403 - 33) / 22 / 59.94, rel=0.01)  # from the frames
    assert 'alt="The patient"' in nv.visit_report(workspace, number, picture=True)


@pytest.mark.parametrize("model", ["lightgbm", "xgboost"])
@pytest.mark.slow
def test_statistics_models_and_figures(model, tmp_path):
    table = nv.read_table(nv.demo("cohort_tapping.csv"))
    features = ["amplitude_mean", "interval_mean", "speed_mean", "amplitude_cv"]
    evaluation = nv.evaluate(table, "score", "person", features=features, model=model, folds=2, tune=2)
    assert evaluation.metrics["mae"] < 0.6 and evaluation.plot().to_json()
    explanation = models.explain(models.train(table, evaluation), table[:5])
    assert plots.beeswarm_figure(explanation).to_json()
    assert (cohort.mixed_models(table, "condition", "person", features=features)["p"] < 1).all()
    assert cohort.principal_components(table, features) is not None


@pytest.mark.browser
def test_the_app_measures_and_serves_a_video(page, server):
    upload(page, nv.demo("tapping_parkinsonian.mp4"))
    expect(feature(page, "tap_count_right")).to_have_text("16", timeout=120_000)
    expect(page.locator(".player video")).to_have_js_property("videoWidth", 640)
    expect(page.get_by_test_id("stPlotlyChart").first).to_be_visible()
    open_page(page, "Patients")
    assert urllib.request.urlopen(f"{server.url}/_stcore/health").status == 200
