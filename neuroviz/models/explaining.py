"""SHAP values, in the same way for every model: in the unit of the prediction, and adding up to it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import declarations
from neuroviz.errors import InputError
from neuroviz.exams.result import Result
from neuroviz.models.tabular import as_matrix
from neuroviz.models.trained import Model

BACKGROUND_ROWS = 20


def explain(model: Model, data: pd.DataFrame | Result, *, label: Any = None, most_rows: int = 60) -> pd.DataFrame:
    """A row per recording and feature: `value`, `shap`, and the `base` that the recording's SHAP values add to.

    What is explained is the prediction; the expected score of an ordinal model; or the probability of `label`
    (by default the last class). A long table is sampled down to `most_rows`.
    """
    with warnings.catch_warnings(action="ignore"):  # in a notebook, it asks for widgets that nothing here uses
        import shap

    rows, classes = model.rows_of(data), model.about["classes"]
    rows = rows.sample(most_rows, random_state=0).sort_index() if len(rows) > most_rows else rows
    if rows.empty or (label is not None and label not in classes):
        raise InputError(f"There is nothing to explain; give measured rows, and a label among {classes}.")
    target = model.about["target"]
    if not classes:
        weights, quantity = np.ones(1), f"predicted {target}"
    elif model.recipe.task == "ordinal" and label is None and not isinstance(classes[0], str):
        weights, quantity = np.array(classes, float), f"expected {target}"
    else:
        label = classes[-1] if label is None else label
        weights, quantity = np.eye(len(classes))[classes.index(label)], f"probability of {target} = {label}"
    values, usual = as_matrix(rows, model.features), np.nan_to_num(pd.DataFrame(model.x).median().to_numpy())
    # Spread evenly over the labels, so that the base is near the mean prediction.
    background = model.x[
        np.argsort(model.y, kind="stable")[np.linspace(0, len(model.y) - 1, BACKGROUND_ROWS).astype(int)]
    ]
    filled = [np.where(np.isnan(matrix), usual, matrix) for matrix in (background, values)]
    explainer = shap.PermutationExplainer(lambda matrix: model.output(matrix) @ weights, filled[0], seed=0)
    orders = max(1, min(8, 16 // len(rows)))  # one order of the features is rough for a single recording
    found = explainer(filled[1], max_evals=orders * (2 * len(usual) + 1), batch_size=5000, silent=True)
    result = pd.DataFrame(
        {"row": rows.index.repeat(len(usual)), "feature": model.features * len(rows), "value": values.ravel()}
    )
    result = result.assign(shap=found.values.ravel(), base=np.repeat(found.base_values, len(usual)))
    result["group"] = [feature.group for feature, _ in declarations(model.features, rows)] * len(rows)
    result.attrs["quantity"] = quantity
    return result


def importance(explanation: pd.DataFrame) -> pd.DataFrame:
    """The mean absolute SHAP value of each feature, largest first."""
    means = explanation["shap"].abs().groupby(explanation["feature"]).mean().rename("importance")
    return means.sort_values(ascending=False).reset_index()


def by_clinical_group(explanation: pd.DataFrame) -> pd.DataFrame:
    """The explanation with each clinical group's features summed into one."""
    summed = explanation.groupby(["row", "group"], as_index=False).agg(shap=("shap", "sum"), base=("base", "first"))
    summed = summed.assign(feature=summed["group"], value=np.nan)
    summed.attrs = explanation.attrs
    return summed
