"""Tables in which the usual traps go by other names. No feature has a true effect, unless one is planted."""

import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import cohort, models, output

RANDOM = np.random.default_rng(0)
NOISE = pd.DataFrame(RANDOM.normal(size=(120, 40))).add_prefix("m")
QUICK = {"task": "binary", "model": "logistic", "folds": 3, "cores": 1}


def codes(notices):
    return {notice.code for notice in notices}


def test_a_code_for_each_recording_does_not_hide_repeated_people():
    person = np.arange(20).repeat(6)
    table = NOISE + 2 * NOISE.to_numpy()[person]
    table = table.assign(record_id=range(120), group=np.where(person % 2, "PD", "control"))
    assert "rows-may-repeat-people" in codes(cohort.compare_groups(table, "group", person="record_id").attrs["notes"])
    assert "rows-may-repeat-people" in codes(nv.evaluate(table, "group", "record_id", **QUICK).warnings)


def test_sites_that_number_their_people_alike_are_pointed_out():
    table = NOISE[:40].assign(person=[*range(20)] * 2, site=["A"] * 20 + ["B"] * 20, age=range(40, 80))
    result = cohort.compare_groups(table.assign(group=["PD", "control"] * 20), "group", person="person")
    assert "codes-shared-by-sites" in codes(result.attrs["notes"])


def test_a_numbered_category_is_no_straight_line():
    kind = np.tile([1, 2, 3], 40)
    is_patient = np.random.default_rng(1).random(120) < np.where(kind == 2, 0.8, 0.2)
    table = NOISE.add(2.0 * (kind == 2), axis=0).assign(ethnicity=kind, group=np.where(is_patient, "PD", "control"))
    result = cohort.compare_groups(table, "group", covariates=["ethnicity"])
    assert (result["q"] < 0.05).sum() == 0 and "ethnicity (as categories)" in result.attrs["method"]


@pytest.mark.parametrize(
    "values",
    [np.arange(120) * 9 + np.arange(120) % 4, 45000 + np.arange(120) // 3, 31_000_000 + np.arange(120)[::-1] ** 2],
)
def test_an_index_a_day_number_or_a_long_code_of_any_name_is_no_feature(values):
    assert "X" not in cohort.feature_columns(NOISE.assign(X=values))


def test_two_visits_a_day_apart_do_not_drown_the_slopes():
    days = np.tile([0, 365], 30)
    days[[1, 3]] = 1
    arm = np.arange(60) // 2 % 2
    table = pd.DataFrame({"person": np.arange(60) // 2, "arm": np.where(arm, "drug", "placebo")})
    table["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    table["speed"] = 2 * arm * days / 365 + 0.3 * NOISE["m0"][:60]
    found = cohort.group_by_time(table, "arm", "date", "person").iloc[0]
    assert (found["difference"], found["n"]) == (pytest.approx(2, abs=0.4), 14)
    assert "first-table-over-time" in codes(cohort.describe_groups(table, "arm", person="person").attrs["notes"])


def test_a_rounded_copy_of_the_training_table_is_no_other_site():
    table = NOISE.iloc[:, :4].assign(person=range(120), group=["PD", "control"] * 60)
    model = models.train(table[:60], nv.evaluate(table[:60], "group", "person", **QUICK))
    assert "60 of which are in the tested table" in models.validate(model, table[:60].round(3)).method
    fresh = models.validate(model, table[60:])
    assert "of another table" in output.formatted(fresh).attrs["footnote"]


def test_rows_under_a_mean_are_no_people(tmp_path):
    (tmp_path / "a.csv").write_text("person,speed\nP1,1\nP2,2\nP3,4\nP4,7\nMittelwert,3.5\nStabw,2\nCV%,70\n")
    assert nv.read_table(tmp_path / "a.csv")["person"].tolist() == ["P1", "P2", "P3", "P4"]
