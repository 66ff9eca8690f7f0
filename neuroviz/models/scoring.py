"""Learns a Fugl-Meyer item's score from examples that a clinician scored, with the cohort's own models."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import numeric_columns
from neuroviz.core.errors import InputError
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.models._estimators import Recipe
from neuroviz.models._study import PredictionStudy
from neuroviz.models.evaluation import Evaluation, cross_validate
from neuroviz.models.tabular import as_matrix, evaluate

MIN_PEOPLE_PER_SCORE = 3
_CURVE_SIZES = (1, 2, 3, 5, 8, 13, 21)  # training examples of each score


def shortfall(examples: pd.DataFrame) -> str:
    """A sentence on what an item's examples lack for training a model; empty if they are enough."""
    people = examples.groupby("score")["patient"].nunique().reindex([0, 1, 2], fill_value=0)
    if people.min() >= MIN_PEOPLE_PER_SCORE:
        return ""
    counts = ", ".join(map(str, people))
    return f"It needs {MIN_PEOPLE_PER_SCORE} people for each score; there are {counts} for 0, 1 and 2."


def _features(examples: pd.DataFrame, item: str) -> list[str]:
    if lack := shortfall(examples):
        raise InputError(f"There are too few scored examples to learn from. {lack}")
    # As in Otten's paper, each item uses a few features: with all forty, a handful of examples would fit the noise.
    wanted = {name for criterion in ITEMS[item].criteria for name in criterion.features}
    return [name for name in numeric_columns(examples) if name in wanted and examples[name].notna().mean() >= 0.5]


def evaluate_scorer(examples: pd.DataFrame, item: str, model: str = "linear-svm") -> Evaluation:
    """Cross-validates a model of one Fugl-Meyer item's score, with people held out.

    Parameters
    ----------
    examples
        A row per recording of one item: its features, `patient`, and the clinician's `score`. It takes three people
        for each of 0, 1 and 2.
    item
        The item's name, which decides the features.
    model
        Any that `evaluate` takes.

    Returns
    -------
    An `Evaluation`, which `train` takes.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> ranges = [0, 5, 10, 60, 65, 70, 120, 125, 130]
    >>> examples = pd.DataFrame({"patient": range(9), "score": sorted([0, 1, 2] * 3), "elbow_flexion_range": ranges})
    >>> models.evaluate_scorer(examples, "elbow-flexion").metrics["accuracy"]
    1.0
    """
    return evaluate(examples, "score", "patient", "multiclass", features=_features(examples, item), model=model)


def learning_curve(examples: pd.DataFrame, item: str, model: str = "linear-svm") -> pd.DataFrame:
    """Shows how accuracy for held-out people grows with the training examples of each score (Otten's Fig. 7).

    Parameters
    ----------
    examples
        A row per recording of one item: its features, `patient`, and the clinician's `score`. It takes three people
        for each of 0, 1 and 2.
    item
        The item's name, which decides the features.
    model
        Any that `evaluate` takes.

    Returns
    -------
    A row per number of `examples`, below that of the rarest score: `accuracy`, its 95% `low` and `high`, and the
    `majority` baseline.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> ranges = [0, 5, 10, 60, 65, 70, 120, 125, 130]
    >>> examples = pd.DataFrame({"patient": range(9), "score": sorted([0, 1, 2] * 3), "elbow_flexion_range": ranges})
    >>> models.learning_curve(examples, "elbow-flexion")[["examples", "accuracy"]]
       examples  accuracy
    0         1       1.0
    1         2       1.0
    """
    study = PredictionStudy.of(examples, "score", "patient", "multiclass")
    x = as_matrix(study.table, _features(examples, item))
    recipe = Recipe(model, study.task, len(study.classes))

    def from_few(count: int, train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        shuffled = np.random.default_rng(int(test[0])).permutation(train)
        few = shuffled[pd.Series(shuffled).groupby(study.y[shuffled]).cumcount() < count]
        return recipe.fit(x[few], study.y[few], study.people[few])(x[test]), {}

    rows = []
    for count in _CURVE_SIZES:
        if count < np.bincount(study.y).min():
            evaluation = cross_validate(study, partial(from_few, count), {"model": model})
            rows.append({"examples": count, **evaluation.interval("accuracy")})
    return pd.DataFrame(rows)
