"""The metrics of pooled held-out predictions (`scores`), and their 95% confidence intervals (`intervals`)."""

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.models._study import PredictionStudy

ERROR_METRICS = ("mae", "mae_rounded")  # in the unit of the label


def scores(study: PredictionStudy, y: np.ndarray, output: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """Each metric's value. With more than two classes, precision and the like are macro averages.

    The rows' `weights` let the jackknife leave people out.
    """
    if study.task == "regression":
        found = _mae_and_r(y, output[:, 0], weights)
        if study.scale:
            nearest = nearest_score(output[:, 0], study.scale)
            found["mae_rounded"] = float(np.average(np.abs(y - nearest), weights=weights))
        return found
    count = len(study.classes)
    predicted = output.argmax(axis=1)
    confusion = np.bincount(y * count + predicted, weights, count**2).reshape(count, count)
    hits = confusion.diagonal()
    actual = confusion.sum(axis=1)
    predicted_counts = confusion.sum(axis=0)
    total = confusion.sum()
    averaged = np.array([1]) if study.task == "binary" else np.flatnonzero(actual)
    with np.errstate(all="ignore"):
        ranking = np.array([_auc_and_precision(y == each, output[:, each], weights) for each in averaged])
        found = {
            "accuracy": hits.sum() / total,
            "balanced_accuracy": (hits / actual)[actual > 0].mean(),
            "precision": np.nan_to_num(hits / predicted_counts)[averaged].mean(),
            "recall": (hits / actual)[averaged].mean(),
            "specificity": (1 - (predicted_counts - hits) / (total - actual))[averaged].mean(),
            "f1": (2 * hits / (actual + predicted_counts))[averaged].mean(),
            "auc": ranking[:, 0].mean(),
            "average_precision": ranking[:, 1].mean(),
        }
    if study.task != "binary" and not isinstance(study.classes[0], str):
        values = np.array(study.classes, float)
        found["within_one_accuracy"] = np.average(np.abs(values[y] - values[predicted]) <= 1, weights=weights)
        found |= _mae_and_r(values[y], values[predicted], weights)
    return {name: float(value) for name, value in found.items()}


def majority_output(study: PredictionStudy, y: np.ndarray) -> np.ndarray:
    """The output of the baseline that gives everyone the commonest class, or the median."""
    if study.classes:
        return np.eye(len(study.classes))[[np.bincount(y).argmax()] * len(y)]
    return np.full((len(y), 1), np.median(y))


def nearest_score(estimates: np.ndarray, scale: tuple[float, float]) -> np.ndarray:
    """The whole score that a rater would have to give, between the ends of the scale."""
    return np.clip(estimates, *scale).round() + 0.0  # no -0


def _mae_and_r(true: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    a = true - np.average(true, weights=weights)
    b = predicted - np.average(predicted, weights=weights)
    spread = np.sqrt((weights * a**2).sum() * (weights * b**2).sum())
    r = (weights * a * b).sum() / spread if spread > 0 and np.ptp(predicted) > 0 else np.nan
    return {"mae": float(np.average(np.abs(true - predicted), weights=weights)), "pearson_r": float(r)}


def _auc_and_precision(positive: np.ndarray, score: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """AUC and average precision. scikit-learn's give the same, but take too long for hundreds of calls."""
    levels = np.unique(-score, return_inverse=True)[1]
    hits = np.bincount(levels, weights * positive)
    false = np.bincount(levels, weights * ~positive)
    auc = (false * (hits.cumsum() - hits / 2)).sum() / (hits.sum() * false.sum())
    average_precision = np.nansum(hits * hits.cumsum() / (hits + false).cumsum()) / hits.sum()
    return auc, average_precision


# --- Confidence intervals. The unit is the person, so that repeated recordings do not narrow them.

TAIL = 0.025  # the probability beyond each end of a 95% interval
# In cross-validation each person is also trained on, so each pair of people meets twice: A helps to predict B, and B
# to predict A. Where a model learns only noise, that doubles the variance which the predictions alone show; where the
# effect is clear, it adds little. This lies midway, and validation/intervals.py measures what it covers.
CV_VARIANCE_INFLATION = 1.5
_SHUFFLES = 20  # permutations of the predictions, whose mean score is the chance level
_MAX_JACKKNIFE_GROUPS = 200  # with more people than this, the jackknife leaves out several at a time


def intervals(study: PredictionStudy, tested: np.ndarray, output: np.ndarray, split: str) -> pd.DataFrame:
    """A row per metric: its `value`, `low` and `high`."""
    y = study.y[tested]
    people = pd.factorize(study.people[tested])[0]
    parts = people % _MAX_JACKKNIFE_GROUPS
    count = parts.max() + 1
    values = scores(study, y, output, np.ones(len(y)))
    jackknife = pd.DataFrame([scores(study, y, output, (parts != part).astype(float)) for part in range(count)])
    variances = variance_inflation(split) * (count - 1) * jackknife.var(ddof=0)
    everyone = effective_people(people)
    sample_sizes = _sample_sizes(study, y, output, people)
    # Cross-validation can fall far under chance, since a fold's training rows lack what its test rows have. New
    # people would not, so an interval's better end is never worse than that of a result at chance.
    chance = values if split == "external" else _chance_scores(study, y, output)
    rows = {}
    for name, value in values.items():
        interval = (
            error_interval
            if name in ERROR_METRICS
            else _correlation_interval
            if name == "pearson_r"
            else proportion_interval
        )
        spread = (variances[name], sample_sizes.get(name, everyone))
        low, high = interval(value, *spread)
        if name in ERROR_METRICS and chance[name] < value:
            low = interval(chance[name], *spread)[0]
        elif name not in ERROR_METRICS and chance[name] > value:
            high = max(high, interval(chance[name], *spread)[1])
        rows[name] = (value, low, high)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high"])


def variance_inflation(split: str) -> float:
    """The factor on a variance: 1 for an external test, whose people the model was not trained on."""
    return 1.0 if split == "external" else CV_VARIANCE_INFLATION


def effective_people(people: np.ndarray) -> float:
    """Kish's effective sample size: the number of people if all have as many rows, and fewer otherwise."""
    rows = np.unique(people, return_counts=True)[1]
    return float(rows.sum() ** 2 / (rows**2).sum()) if len(people) else 0.0


def critical_t(people: float) -> float:
    """The half-width of a 95% interval in standard errors, by Student's t."""
    return float(stats.t.isf(TAIL, max(people - 1, 1)))


def _chance_scores(study: PredictionStudy, y: np.ndarray, output: np.ndarray) -> dict[str, float]:
    """The mean metrics of the same predictions, shuffled among the rows."""
    random = np.random.default_rng(0)
    shuffled = pd.DataFrame([scores(study, y, random.permutation(output), np.ones(len(y))) for _ in range(_SHUFFLES)])
    return {str(name): mean for name, mean in shuffled.mean().items()}


def _sample_sizes(study: PredictionStudy, y: np.ndarray, output: np.ndarray, people: np.ndarray) -> dict[str, float]:
    """The effective number of people behind each metric that depends on a subset, as recall does on positives."""
    if not study.classes:
        return {}
    people_per_class = [effective_people(people[y == code]) for code in np.unique(y)]
    # A mean over the classes is as unsure as if each were as rare as the rarest.
    balanced = min(len(people_per_class) * min(people_per_class), effective_people(people))
    if study.task != "binary":
        means = ("balanced_accuracy", "precision", "recall", "f1", "auc", "average_precision")
        return dict.fromkeys(means, balanced)
    negative, positive = people_per_class
    return {
        "balanced_accuracy": balanced,
        "precision": effective_people(people[output.argmax(axis=1) == 1]),
        "specificity": negative,
        "auc": min(people_per_class),
        **dict.fromkeys(("recall", "f1", "average_precision"), positive),
    }


def proportion_interval(share: float, variance: float, people: float) -> tuple[float, float]:
    """The wider of the Clopper-Pearson interval for so many people, and the Wilson interval for this variance."""
    if not people:
        return 0.0, 1.0
    share = float(np.clip(share, 0, 1))
    successes = share * people
    low = stats.beta.ppf(TAIL, successes, people - successes + 1) if share > 0 else 0.0
    high = stats.beta.isf(TAIL, successes + 1, people - successes) if share < 1 else 1.0
    if 0 < share < 1 and variance > 0:
        shrinkage = stats.norm.isf(TAIL) ** 2 * variance / (share * (1 - share))
        centre = (share + shrinkage / 2) / (1 + shrinkage)
        half_width = np.sqrt(shrinkage * share * (1 - share) + shrinkage**2 / 4) / (1 + shrinkage)
        low = min(low, centre - half_width)
        high = max(high, centre + half_width)
    return float(low), float(high)


def error_interval(error: float, variance: float, people: float) -> tuple[float, float]:
    """The 95% interval of a mean error, on a log scale, since errors are skewed and cannot be negative."""
    if not error:
        return 0.0, np.nan  # with no error seen, nothing says how large one would be
    factor = np.exp(critical_t(people) * np.sqrt(variance) / error)
    return error / factor, error * factor


def _correlation_interval(r: float, variance: float, people: float) -> tuple[float, float]:
    """The 95% interval of Pearson's r, by Fisher's z transform."""
    inside = np.clip(r, -1 + 1e-9, 1 - 1e-9)
    half_width = critical_t(people) * np.sqrt(variance) / (1 - inside**2)
    return min(r, np.tanh(np.arctanh(inside) - half_width)), max(r, np.tanh(np.arctanh(inside) + half_width))
