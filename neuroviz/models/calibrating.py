"""Whether a model's estimates and probabilities mean what they say."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from neuroviz.models._metrics import (
    critical_t,
    effective_people,
    error_interval,
    proportion_interval,
    variance_inflation,
)
from neuroviz.models.evaluation import Evaluation

_MIN_PROBABILITY = 0.001  # a probability is kept this far from 0 and 1, whose log odds are infinite
_MAX_BINS = 10
_PEOPLE_PER_BIN = 10


def calibration(evaluation: Evaluation) -> pd.DataFrame:
    """Sets the predictions of an evaluation against what was observed.

    Parameters
    ----------
    evaluation
        From `validate` or `evaluate`.

    Returns
    -------
    A row per `metric`, with its `value`, 95% `low` and `high`, and the `ideal`. With classes, these are given for the
    positive `class`, or for each against the rest, and slope and intercept are in log odds.

    - `slope`: under 1, the predictions are too extreme. It is NaN where they separate the classes wholly.
    - `intercept`, with the slope held at 1: over 0, the predictions are too low on the whole.
    - `brier`, with classes: the mean squared error of the probability.
    - `coverage`, from `validate`: the share of labels that lie within their prediction intervals.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> evaluation = nv.evaluate(table, "score", "person", features=["speed_mean"], model="logistic", folds=2)
    >>> models.calibration(evaluation).eval("low < ideal < high").tolist()
    [True, True]
    """
    predictions = evaluation.predictions
    people = pd.factorize(predictions["person"])[0]
    inflation = variance_inflation(evaluation.settings["split"])
    rows = []
    for label, (predicted, observed) in _predicted_and_observed(evaluation).items():
        measure = _regression_calibration if label is None else _probability_calibration
        named = {} if label is None else {"class": label}
        rows += [named | row for row in measure(predicted, observed, people, inflation)]
    if "low" in predictions and predictions["low"].notna().all():
        rows.append(_coverage(evaluation, people))
    result = pd.DataFrame(rows)
    result.attrs["method"] = (
        "Calibration was assessed by the slope of the outcome on the "
        + (
            "predicted log odds, the intercept with that slope held at 1, and Brier's score"
            if evaluation.settings["classes"]
            else "prediction, and by their mean difference"
        )
        + f", with 95% intervals from a jackknife over {people.max() + 1} people."
    )
    return result


def calibration_curve(evaluation: Evaluation) -> pd.DataFrame:
    """A row per quantile bin of predictions: its `class`, mean `predicted` and `observed`, and `low` and `high`."""
    people = pd.factorize(evaluation.predictions["person"])[0]
    count = int(np.clip((people.max() + 1) // _PEOPLE_PER_BIN, 2, _MAX_BINS))
    rows = []
    for label, (predicted, observed) in _predicted_and_observed(evaluation).items():
        bins = np.searchsorted(np.quantile(predicted, np.arange(1, count) / count), predicted)
        for inside in (bins == each for each in np.unique(bins)):
            mean = observed[inside].mean()
            variance = _variance_of_mean(observed[inside], people[inside])
            sample_size = effective_people(people[inside])
            low, high = (
                _t_interval(mean, variance, sample_size)
                if label is None
                else proportion_interval(mean, variance, sample_size)
            )
            rows.append((label, predicted[inside].mean(), mean, low, high))
    return pd.DataFrame(rows, columns=["class", "predicted", "observed", "low", "high"])


def _predicted_and_observed(evaluation: Evaluation) -> dict[Any, tuple[np.ndarray, np.ndarray]]:
    """The predicted and the observed values of each class that is judged; under None for a regression."""
    rows = evaluation.predictions
    classes = evaluation.settings["classes"]
    if not classes:
        return {None: (rows["predicted"].to_numpy(float), rows["true"].to_numpy(float))}
    sought = classes[1:] if len(classes) == 2 else classes
    return {label: (rows[f"p_{label}"].to_numpy(float), (rows["true"] == label).to_numpy(float)) for label in sought}


def _regression_calibration(
    predicted: np.ndarray, true: np.ndarray, people: np.ndarray, inflation: float
) -> list[dict]:
    design = np.column_stack([np.ones(len(true)), predicted])
    line = np.linalg.lstsq(design, true)[0]
    slope = line[1] if np.ptp(predicted) else np.nan
    slope_variance = inflation * _jackknife_variance(design, true - design @ line, np.ones(len(true)), people)
    shift = np.mean(true - predicted)
    shift_variance = inflation * _variance_of_mean(true - predicted, people)
    count = effective_people(people)
    return [
        _row("slope", slope, _t_interval(slope, slope_variance, count), 1),
        _row("intercept", shift, _t_interval(shift, shift_variance, count), 0),
    ]


def _probability_calibration(
    predicted: np.ndarray, observed: np.ndarray, people: np.ndarray, inflation: float
) -> list[dict]:
    odds = special.logit(np.clip(predicted, _MIN_PROBABILITY, 1 - _MIN_PROBABILITY))
    ones = np.ones((len(odds), 1))
    has = observed == 1
    slope = shift = slope_variance = shift_variance = np.nan
    if has.any() and not has.all():
        shift, shift_variance = _fit_logistic(ones, odds, observed, people)
        if odds[has].min() < odds[~has].max() and odds[~has].min() < odds[has].max():
            slope, slope_variance = _fit_logistic(np.column_stack([ones, odds]), None, observed, people)
    rarer = min(effective_people(people[has]), effective_people(people[~has]))
    squares = (predicted - observed) ** 2
    brier_variance = inflation * _variance_of_mean(squares, people)
    low, high = error_interval(squares.mean(), brier_variance, effective_people(people))
    return [
        _row("slope", slope, _t_interval(slope, inflation * slope_variance, rarer), 1),
        _row("intercept", shift, _t_interval(shift, inflation * shift_variance, rarer), 0),
        _row("brier", squares.mean(), (low, min(high, 1)), 0),
    ]


def _fit_logistic(
    design: np.ndarray, offset: np.ndarray | None, observed: np.ndarray, people: np.ndarray
) -> tuple[float, float]:
    """A logistic regression's last coefficient, and its variance."""
    from statsmodels.genmod.families import Binomial  # takes a second to import
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings(action="ignore"):
        fit = GLM(observed, design, Binomial(), offset=offset).fit()
    return fit.params[-1], _jackknife_variance(design, observed - fit.mu, fit.mu * (1 - fit.mu), people)


def _coverage(evaluation: Evaluation, people: np.ndarray) -> dict[str, Any]:
    rows = evaluation.predictions[["low", "true", "high"]]
    if classes := evaluation.settings["classes"]:
        rows = rows.map(classes.index)
    held = rows["true"].between(rows["low"], rows["high"]).to_numpy(float)
    ends = proportion_interval(held.mean(), _variance_of_mean(held, people), effective_people(people))
    return _row("coverage", held.mean(), ends, 0.95)


def _jackknife_variance(design: np.ndarray, residuals: np.ndarray, weights: np.ndarray, people: np.ndarray) -> float:
    """The variance of a regression's last coefficient, from one Newton step without each person in turn."""
    codes = pd.factorize(people)[0]
    count = codes.max() + 1
    if count < 2:
        return np.nan
    width = design.shape[1]
    gradients = np.zeros((count, width, 1))
    hessians = np.zeros((count, width, width))
    np.add.at(gradients, codes, (design * residuals[:, None])[:, :, None])
    np.add.at(hessians, codes, np.einsum("r,ri,rj->rij", weights, design, design))
    steps = np.linalg.pinv(hessians.sum(axis=0) - hessians) @ gradients
    return float((count - 1) * steps[:, -1].var())


def _variance_of_mean(values: np.ndarray, people: np.ndarray) -> float:
    return _jackknife_variance(np.ones((len(values), 1)), values - values.mean(), np.ones(len(values)), people)


def _t_interval(value: float, variance: float, people: float) -> tuple[float, float]:
    half_width = critical_t(people) * np.sqrt(variance)
    return value - half_width, value + half_width


def _row(metric: str, value: float, ends: tuple[float, float], ideal: float) -> dict[str, Any]:
    return {"metric": metric, "value": value, "low": ends[0], "high": ends[1], "ideal": float(ideal)}
