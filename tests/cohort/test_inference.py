"""The tests of a cohort against R's printed answers, and against studies whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neuroviz as nv
from neuroviz import cohort
from neuroviz.cohort.study import robust_and_ordinary
from validation import error_rates

SLEEP = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2, 1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def codes(result):
    return [notice.code for notice in result.attrs["notes"]]


def aged():
    """Age drives `x`, and patients are older. Only `real` differs by group."""
    random = np.random.default_rng(0)
    patient = np.arange(80) % 2
    age = 60 + 10 * patient + random.normal(0, 6, 80)
    table = pd.DataFrame({"person": range(80), "group": np.where(patient, "PD", "HC"), "age": age})
    table["sex"] = random.choice(["f", "m"], 80)
    return table.assign(x=age / 5 + random.normal(size=80), real=age / 5 + 2 * patient + random.normal(size=80))


def test_the_robust_error_matches_estimatr_on_mtcars():
    """lm_robust(mpg ~ hp, fixed_effects = ~ cyl), as its vignette on absorbing fixed effects prints it."""
    mpg = "21 21 22.8 21.4 18.7 18.1 14.3 24.4 22.8 19.2 17.8 16.4 17.3 15.2 10.4 10.4 14.7 32.4 30.4 33.9 21.5 15.5"
    mpg += " 15.2 13.3 19.2 27.3 26 30.4 15.8 19.7 15 21.4"
    hp = "110 110 93 110 175 105 245 62 95 123 123 180 180 180 205 215 230 66 52 65 97 150 150 245 175 66 91 113 264"
    hp += " 175 335 109"
    x = np.c_[np.array(hp.split(), float), pd.get_dummies(list("66468684466888888444488884448684"), dtype=float)]
    robust, _ = robust_and_ordinary(np.array(mpg.split(), float), x, 0, np.arange(32))
    assert robust[:2] == pytest.approx((-0.02403883, 0.01503818), abs=1e-8)


def test_the_degrees_of_freedom_match_clubsandwich_on_chickweight():
    """The example of coef_test, weight ~ Diet * Time. They depend only on which chick was weighed when."""
    days = [*range(0, 21, 2), 21]
    weighings = {8: 11, 15: 8, 16: 7, 18: 2, 44: 10}
    chick, day = np.array([(n - 1, day) for n in range(1, 51) for day in days[: weighings.get(n, 12)]]).T
    diets = np.c_[np.eye(4)[np.maximum(chick // 10 - 1, 0), 1:], np.ones(578)]
    x = np.c_[diets * day[:, None], diets]
    y = np.random.default_rng(0).normal(size=578)
    assert [round(robust_and_ordinary(y, x, term, chick)[0].dof, 1) for term in range(3)] == [
        18.8,
        18.8,
        18.3,
    ]


def test_students_sleep_data_give_rs_t_tests():
    table = pd.DataFrame({"person": [*range(10)] * 2, "drug": ["a"] * 10 + ["b"] * 10, "extra": SLEEP})
    row = cohort.mixed_models(table, "drug", "person").iloc[0]
    assert row[["difference_low", "difference_high", "p"]].tolist() == pytest.approx([0.70011, 2.45989, 0.002833], 1e-3)
    after = table.assign(person=range(20), visit="after", extra=table["extra"] + np.arange(20))
    before = after.assign(visit="before", extra=np.arange(20))
    row = cohort.group_by_time(pd.concat([after, before]), "drug", "visit", "person").iloc[0]
    assert row[["difference", "p"]].tolist() == pytest.approx([1.58, 0.07919], abs=1e-5)


def test_the_mixed_model_matches_statsmodels_with_unequal_rows():
    from statsmodels.regression.mixed_linear_model import MixedLM

    random = np.random.default_rng(0)
    people = np.arange(15).repeat(random.integers(1, 7, 15))
    dose = random.normal(size=len(people))
    x = dose + random.normal(size=15)[people] + random.normal(size=len(people))
    found = cohort.mixed_models(pd.DataFrame({"person": people, "dose": dose, "x": x}), "dose", "person")
    expected = MixedLM(x, np.c_[dose, np.ones(len(x))], people).fit().fe_params[0]
    assert found["difference"][0] == pytest.approx(expected, abs=1e-3)


def test_the_icc_beside_an_effect_matches_shrout_and_fleiss():
    ratings = [9, 2, 5, 8, 6, 1, 3, 2, 8, 4, 6, 8, 7, 1, 2, 6, 10, 5, 6, 9, 6, 2, 4, 7]
    table = pd.DataFrame({"person": np.arange(6).repeat(4), "group": ["HC"] * 12 + ["PD"] * 12, "x": ratings})
    assert round(cohort.compare_groups(table, "group", person="person")["icc"][0], 2) == 0.17
    assert "icc" not in cohort.compare_groups(table[::4], "group", person="person")


@pytest.mark.parametrize("name", error_rates.TESTS)
def test_no_effect_is_seldom_found_and_a_real_one_is(name):
    test, design = error_rates.TESTS[name], error_rates.Design(30, "few heavy")
    null = error_rates.simulated(test, design, 0, 120, seed=0)
    assert len(null) == 120 and (null["p"] < 0.05).sum() <= stats.binom.ppf(0.995, 120, 0.05)
    assert (error_rates.simulated(test, design, 6, 10, seed=0)["p"] < 0.05).mean() >= 0.9


def test_one_wild_value_hides_no_difference():
    table = pd.DataFrame({"group": ["HC"] * 8 + ["PD"] * 8, "x": np.r_[0:8, 10:17, 900] / 10})
    assert cohort.compare_groups(table, "group")["p"][0] < 0.01


def test_covariates_remove_what_age_explains_and_keep_the_rest():
    table = aged()
    assert cohort.compare_groups(table, "group", person="person", features=["x"])["p"][0] < 0.001
    table.loc[:2, "age"] = np.nan
    found = cohort.compare_groups(table, "group", person="person", covariates=["age", "sex"])
    assert found["feature"].tolist() == ["real", "x"] and found["p"][0] < 0.001 and found["p"][1] > 0.05
    assert found["difference_low"][0] < 2 < found["difference_high"][0]
    assert found.attrs["left_out"] == 3 and codes(found) == ["covariates-missing"]
    assert "77 people" in found.attrs["method"] and "adjusted for age and sex" in found.attrs["method"]


def test_the_partial_rho_follows_the_textbook_formula():
    rho = aged()[["x", "real", "age"]].corr("spearman").to_numpy()
    expected = (rho[0, 1] - rho[0, 2] * rho[1, 2]) / np.sqrt((1 - rho[0, 2] ** 2) * (1 - rho[1, 2] ** 2))
    assert cohort.trends(aged(), "real", covariates=["age"], features=["x"])["effect"][0] == pytest.approx(expected)


def test_a_site_that_goes_with_the_group_is_named():
    table = aged().assign(site=np.arange(80) % 2, device=["a", "a", "b", "b"] * 20)
    assert ["'site'" in notice for notice in cohort.confounding(table, "group", "person")] == [True]
    assert "confounded" in codes(cohort.compare_groups(table, "group", person="person"))
    with pytest.raises(nv.InputError, match="collinear with 'site'"):
        cohort.compare_groups(table, "group", covariates=["age", "site"])
    table.loc[:1, "site"] = [1, 0]
    assert codes(cohort.compare_groups(table, "group", person="person", covariates=["site"])) == [
        "covariates-collinear"
    ]


def test_a_trial_is_read_from_a_sheet_with_gaps():
    first = aged().assign(visit="Baseline", date=pd.Timestamp("2024-01-01"))
    gain = 3 * (first["group"] == "PD") + np.random.default_rng(1).normal(0, 0.1, 80)
    later = first.assign(
        visit="12 months", date=pd.Timestamp("2025-01-01"), x=first["x"] + gain, group=None, age=np.nan
    )
    table = pd.concat([later[3:], first])
    for time in ("visit", "date"):
        found = cohort.group_by_time(table, "group", time, "person", covariates=["age"], features=["x"])
        assert found["difference"].tolist() == pytest.approx([3], abs=0.1)
        assert codes(found) == ["no-follow-up"] and found.attrs["left_out"] == 3


def test_rounding_in_a_mean_is_no_effect():
    table = aged().loc[np.arange(80).repeat(np.arange(80) % 2 * 2 + 1)].assign(flat=0.1)
    assert cohort.compare_groups(table, "group", person="person", features=["flat"])["p"].isna().all()
    assert cohort.mixed_models(table, "group", "person", features=["flat"])["p"].isna().all()
