"""SHAP values, in the same way for every model: in the unit of the prediction, and adding up to it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import declarations
from neuroviz.core.errors import InputError
from neuroviz.core.result import Result
from neuroviz.models.tabular import as_matrix, fill_with_medians
from neuroviz.models.trained import Model

BACKGROUND_ROWS = 20


def explain(model: Model, data: pd.DataFrame | Result, *, label: Any = None, most_rows: int = 60) -> pd.DataFrame:
    """Shares out each prediction among the features, as SHAP values.

    What is explained is the prediction, the expected score of an ordinal model, or the probability of a class.

    Parameters
    ----------
    model
        From `train` or `load_model`.
    data
        A table with the model's features, or a `Result`.
    label
        The class whose probability is explained; by default, the last.
    most_rows
        A longer table is sampled down to this.

    Returns
    -------
    A row per `row` of the data and `feature`: `value`, `shap`, the `base` that the row's SHAP values add to, and the
    clinical `group`. `attrs["quantity"]` names what they add up to.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> features = ["amplitude_mean", "amplitude_max", "interval_cv"]
    >>> evaluation = nv.evaluate(table, "score", "person", features=features, model="logistic", folds=2)
    >>> model = models.train(table, evaluation)
    >>> found = models.explain(model, table[:1])
    >>> total = found["base"][0] + found["shap"].sum()
    >>> found.attrs["quantity"], bool(abs(total - model.predict(table[:1])["predicted"][0]) < 1e-6)
    ('predicted score', True)
    """
    with warnings.catch_warnings(action="ignore"):  # in a notebook, it asks for widgets that nothing here uses
        import shap

    classes = model.about["classes"]
    rows = model.rows_of(data)
    if len(rows) > most_rows:
        rows = rows.sample(most_rows, random_state=0).sort_index()
    if rows.empty or (label is not None and label not in classes):
        raise InputError(f"There is nothing to explain; give measured rows, and a label among {classes}.")
    weights, quantity = _explained_quantity(model, label)
    values = as_matrix(rows, model.features)

    # Spread evenly over the labels, so that the base is near the mean prediction.
    by_label = np.argsort(model.y, kind="stable")
    places = np.linspace(0, len(model.y) - 1, BACKGROUND_ROWS).astype(int)
    background = fill_with_medians(model.x[by_label[places]], model.x)
    explainer = shap.PermutationExplainer(lambda matrix: model.output(matrix) @ weights, background, seed=0)
    permutations = max(1, min(8, 16 // len(rows)))  # one permutation is rough for a single recording
    width = len(model.features)
    filled = fill_with_medians(values, model.x)
    found = explainer(filled, max_evals=permutations * (2 * width + 1), batch_size=5000, silent=True)
    groups = [feature.group for feature, _ in declarations(model.features, rows)]
    result = pd.DataFrame(
        {
            "row": rows.index.repeat(width),
            "feature": model.features * len(rows),
            "value": values.ravel(),
            "shap": found.values.ravel(),
            "base": np.repeat(found.base_values, width),
            "group": groups * len(rows),
        }
    )
    result.attrs["quantity"] = quantity
    result.attrs["method"] = (
        f"The {quantity} of the model, trained on all rows, was explained for {len(rows)} rows by permutation SHAP "
        f"values against a background of {BACKGROUND_ROWS} rows."
    )
    return result


def _explained_quantity(model: Model, label: Any) -> tuple[np.ndarray, str]:
    """The weights that turn the model's output into one number, and that number's name."""
    target = model.about["target"]
    classes = model.about["classes"]
    if not classes:
        return np.ones(1), f"predicted {target}"
    if model.recipe.task == "ordinal" and label is None and not isinstance(classes[0], str):
        return np.array(classes, float), f"expected {target}"
    if label is None:
        label = classes[-1]
    return np.eye(len(classes))[classes.index(label)], f"probability of {target} = {label}"


def importance(explanation: pd.DataFrame) -> pd.DataFrame:
    """Ranks features by their mean absolute SHAP value.

    Parameters
    ----------
    explanation
        From `explain` or `by_clinical_group`.

    Returns
    -------
    A row per `feature` with its `importance`, largest first.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> models.importance(pd.DataFrame({"feature": ["halts", "speed"] * 2, "shap": [0.1, -0.5, 0.3, 0.7]}))
      feature  importance
    0   speed         0.6
    1   halts         0.2
    """
    means = explanation["shap"].abs().groupby(explanation["feature"]).mean().rename("importance")
    return means.sort_values(ascending=False).reset_index()


def by_clinical_group(explanation: pd.DataFrame) -> pd.DataFrame:
    """Sums the SHAP values of each clinical group's features.

    Parameters
    ----------
    explanation
        From `explain`.

    Returns
    -------
    The same columns, with each `group` as one `feature`, whose `value` is NaN.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> explanation = pd.DataFrame({"row": 0, "group": ["Speed", "Speed", "Halts"], "shap": [1, 2, -1], "base": 0})
    >>> models.by_clinical_group(explanation)[["feature", "shap"]]
      feature  shap
    0   Halts    -1
    1   Speed     3
    """
    summed = explanation.groupby(["row", "group"], as_index=False).agg(shap=("shap", "sum"), base=("base", "first"))
    summed = summed.assign(feature=summed["group"], value=np.nan)
    summed.attrs = explanation.attrs
    return summed
