"""Which columns are people, counters and dates, and what is said where rows may repeat people."""

import numpy as np
import pandas as pd
import pytest

from neuroviz import cohort
from neuroviz.cohort.columns import is_control, non_feature_columns

PEOPLE = np.arange(20).repeat(4)


def study(**columns):
    random = np.random.default_rng(0)
    values = random.normal(size=(20, 6))[PEOPLE] + random.normal(0, 0.4, (80, 6))
    return pd.DataFrame(values).add_prefix("m").assign(group=np.where(PEOPLE % 2, "PD", "HC"), **columns)


def codes(result):
    return [notice.code for notice in result.attrs["notes"]]


@pytest.mark.parametrize("name", ["PatientID", "subj", "record_id", "MRN", "USUBJID", "Participant No.", "ptid", "kod"])
@pytest.mark.parametrize("values", [101 + PEOPLE, 48213 + 977 * PEOPLE, [f"AB-{n:02}" for n in PEOPLE]])
def test_the_person_is_found_by_name_or_content(name, values):
    roles = cohort.guess_roles(study(**{name: values}).sample(frac=1, random_state=0))
    assert roles.person == name and name not in roles.features


def test_ages_scores_and_counts_are_no_people():
    random = np.random.default_rng(1)
    own = random.permutation(35)[PEOPLE]
    table = study(patient_age=50 + own, taille=155 + own, moca=own, levodopa=300 + 25 * own)
    table = table.assign(halts=random.poisson(4, 80), taps=random.integers(20, 40, 80), asymmetry_index=own / 7)
    assert non_feature_columns(table) == {} and cohort.guess_roles(table).person is None


def test_a_code_that_repeats_is_preferred_to_one_for_each_row():
    table = study(record_id=np.arange(80), subj=PEOPLE, VisitDate=20250301 + PEOPLE, Sex="f", Age=60 + PEOPLE)
    roles = cohort.guess_roles(table)
    assert (roles.person, roles.date, roles.covariates) == ("subj", "VisitDate", ["Age", "Sex"])
    assert codes(cohort.compare_groups(table, "group", person="record_id"))[0] == "rows-may-repeat-people"


def test_counters_and_dates_are_features_only_when_asked_for():
    table = study(zeile=np.random.default_rng(0).permutation(80), seen=20250301 + PEOPLE, person=PEOPLE)
    found = cohort.summary(table)
    assert set(found["feature"]) == {f"m{n}" for n in range(6)} and "zeile (a counter)" in found.attrs["notes"][0]
    assert cohort.summary(table, features=["zeile"])["feature"].tolist() == ["zeile"]


def test_rows_that_may_repeat_people_are_doubted_first():
    shuffled = {"frac": 1, "random_state": 0}
    for table in (
        study(),
        study(PatientID=PEOPLE).sample(**shuffled),
        study(visit=[1, 2, 3, 4] * 20).sample(**shuffled),
        study(age=40 + PEOPLE**2 // 8).sample(**shuffled),
    ):
        assert codes(cohort.compare_groups(table, "group"))[0] == "rows-may-repeat-people"
    assert codes(cohort.compare_groups(study(age=50 + PEOPLE)[::4], "group")) == ["rows-count-as-people"]


def test_controls_are_known_by_their_words():
    assert all(map(is_control, ["Healthy control", "HC", "non-PD", "Placebo", "sham DBS", "HealthyControls", False]))
    assert not any(map(is_control, ["Ataxia", "abnormal", "uncontrolled", "Normal pressure hydrocephalus", "PD", 1]))


def test_exams_of_a_users_own_are_not_pooled_unannounced():
    table = study(person=PEOPLE, Task=["tap", "turn"] * 40)
    assert "mixed-exams" in codes(cohort.compare_groups(table, "group", person="person"))
    assert "mixed-exams" not in codes(cohort.paired(table, "Task", "person"))


def test_by_side_keeps_the_worst_hand_and_counts_what_it_drops():
    table = pd.DataFrame({"score_left": [4, np.nan], "score_right": 1, "size_left": np.nan, "size_right": [0.0, 0.6]})
    sided = cohort.by_side(table)
    assert sided["score"].tolist() == [4, 1, 1] and sided.attrs["notes"][0].startswith("1 of 4 sides")
    assert len(cohort.by_side(table[["size_right"]].assign(size_left=1.0))) == 4


def test_a_baseline_in_the_other_direction_is_named():
    baseline = pd.DataFrame({"speed": [1.0, 1.1, 1.2], "direction": "away"})
    for direction, expected in (("toward", ["other-direction"]), ("away", [])):
        assert codes(cohort.against_baseline(baseline, pd.Series({"speed": 1.0, "direction": direction}))) == expected
