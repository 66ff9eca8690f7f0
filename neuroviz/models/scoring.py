"""Learns a Fugl-Meyer item's score from examples that a clinician scored, with the cohort's own models."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import numeric_columns
from neuroviz.errors import InputError
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.models.estimators import Recipe
from neuroviz.models.evaluation import Evaluation, cross_validate
from neuroviz.models.study import Study
from neuroviz.models.tabular import as_matrix, evaluate

LEAST_PEOPLE = 3  # for each score


def shortfall(examples: pd.DataFrame) -> str:
    """What the examples of one item lack before a model can take over; empty where they suffice."""
    people = examples.groupby("score")["patient"].nunique().reindex([0, 1, 2], fill_value=0)
    if people.min() >= LEAST_PEOPLE:
        return ""
    return f"It needs {LEAST_PEOPLE} people for each score; there are {', '.join(map(str, people))} for 0, 1 and 2."


def _features(examples: pd.DataFrame, item: str) -> list[str]:
    if lack := shortfall(examples):
        raise InputError(f"There are too few scored examples to learn from. {lack}")
    # As in the paper, each item has its own few: among forty, a handful of examples would fit the noise.
    wanted = {name for criterion in ITEMS[item].criteria for name in criterion.features}
    return [name for name in numeric_columns(examples) if name in wanted and examples[name].notna().mean() >= 0.5]


def evaluate_scorer(examples: pd.DataFrame, item: str, model: str = "linear-svm") -> Evaluation:
    """`examples` has a row per recording of one item: its features, `patient`, and the clinician's `score`."""
    return evaluate(examples, "score", "patient", "multiclass", features=_features(examples, item), model=model)


def learning_curve(examples: pd.DataFrame, item: str, model: str = "linear-svm") -> pd.DataFrame:
    """Accuracy for held-out people against the number of training examples of each score (Otten's Fig. 7)."""
    study = Study.of(examples, "score", "patient", "multiclass")
    x, recipe = as_matrix(study.table, _features(examples, item)), Recipe(model, study.task, len(study.classes))

    def from_few(count: int, train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        shuffled = np.random.default_rng(int(test[0])).permutation(train)
        few = shuffled[pd.Series(shuffled).groupby(study.y[shuffled]).cumcount() < count]
        return recipe.fit(x[few], study.y[few])(x[test]), {}

    return pd.DataFrame(
        {"examples": count} | cross_validate(study, partial(from_few, count), {"model": model}).interval("accuracy")
        for count in (1, 2, 3, 5, 8, 13, 21)
        if count < np.bincount(study.y).min()
    )
