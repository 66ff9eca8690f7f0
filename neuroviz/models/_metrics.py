"""The metrics on held-out predictions, and their 95% intervals."""

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.models._study import Study

# --- The papers' metrics on pooled held-out predictions. Rows have weights, so that people can be left out.

ERRORS = ("mae", "mae_rounded")  # in the unit of the label


def scores(study: Study, y: np.ndarray, output: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """With more than two classes, precision and the like are means over the classes."""
    if study.task == "regression":
        found = _agreement(y, output[:, 0], weights)
        if study.scale:
            nearest = nearest_score(output[:, 0], study.scale)
            found["mae_rounded"] = float(np.average(np.abs(y - nearest), weights=weights))
        return found
    count = len(study.classes)
    predicted = output.argmax(axis=1)
    confusion = np.bincount(y * count + predicted, weights, count**2).reshape(count, count)
    hits = confusion.diagonal()
    actual = confusion.sum(axis=1)
    called = confusion.sum(axis=0)
    total = confusion.sum()
    judged = np.array([1]) if study.task == "binary" else np.flatnonzero(actual)
    with np.errstate(all="ignore"):
        ranking = np.array([_ranking(y == each, output[:, each], weights) for each in judged])
        found = {
            "accuracy": hits.sum() / total,
            "balanced_accuracy": (hits / actual)[actual > 0].mean(),
            "precision": np.nan_to_num(hits / called)[judged].mean(),
            "recall": (hits / actual)[judged].mean(),
            "specificity": (1 - (called - hits) / (total - actual))[judged].mean(),
            "f1": (2 * hits / (actual + called))[judged].mean(),
            "auc": ranking[:, 0].mean(),
            "average_precision": ranking[:, 1].mean(),
        }
    if study.task != "binary" and not isinstance(study.classes[0], str):
        values = np.array(study.classes, float)
        found["within_one_accuracy"] = np.average(np.abs(values[y] - values[predicted]) <= 1, weights=weights)
        found |= _agreement(values[y], values[predicted], weights)
    return {name: float(value) for name, value in found.items()}


def nearest_score(estimates: np.ndarray, scale: tuple[float, float]) -> np.ndarray:
    """The whole score that a rater would have to give, between the ends of the scale."""
    return np.clip(estimates, *scale).round() + 0.0  # no -0


def _agreement(true: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    a = true - np.average(true, weights=weights)
    b = predicted - np.average(predicted, weights=weights)
    spread = np.sqrt((weights * a**2).sum() * (weights * b**2).sum())
    r = (weights * a * b).sum() / spread if spread > 0 and np.ptp(predicted) > 0 else np.nan
    return {"mae": float(np.average(np.abs(true - predicted), weights=weights)), "pearson_r": float(r)}


def _ranking(positive: np.ndarray, score: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """AUC and average precision. scikit-learn's give the same, but take too long for hundreds of calls."""
    levels = np.unique(-score, return_inverse=True)[1]
    hits = np.bincount(levels, weights * positive)
    false = np.bincount(levels, weights * ~positive)
    auc = (false * (hits.cumsum() - hits / 2)).sum() / (hits.sum() * false.sum())
    average_precision = np.nansum(hits * hits.cumsum() / (hits + false).cumsum()) / hits.sum()
    return auc, average_precision


# --- The 95% intervals of the metrics. People are the units, and a metric is no surer than the people it rests on.

TAIL = 0.025
# In cross-validation each person is also trained on, so each pair of people meets twice: A helps to predict B, and B
# to predict A. Where a model learns only noise, that doubles the variance which the predictions alone show; where the
# effect is clear, it adds little. This lies midway, and validation/intervals.py measures what it covers.
TRAINING_VARIANCE = 1.5
_SHUFFLES = 20  # of the predictions, whose mean score is chance's
_MAX_PARTS = 200  # with more people than this, the jackknife leaves out several at a time


def intervals(study: Study, tested: np.ndarray, output: np.ndarray, split: str) -> pd.DataFrame:
    """A row per metric: its `value`, `low` and `high`."""
    y = study.y[tested]
    people = pd.factorize(study.people[tested])[0]
    parts = people % _MAX_PARTS
    count = parts.max() + 1
    values = scores(study, y, output, np.ones(len(y)))
    without = pd.DataFrame([scores(study, y, output, (parts != part).astype(float)) for part in range(count)])
    variances = inflation_for(split) * (count - 1) * without.var(ddof=0)
    everyone = effective_people(people)
    resting = _resting_on(study, y, output, people)
    # A fold's training rows lack what its test rows have, so cross-validation can fall far under chance, which new
    # people would not. The better end of an interval is therefore never worse than that of a result at chance.
    chance = values if split == "external" else _by_chance(study, y, output)
    rows = {}
    for name, value in values.items():
        interval = error_interval if name in ERRORS else _of_correlation if name == "pearson_r" else share_interval
        spread = (variances[name], resting.get(name, everyone))
        low, high = interval(value, *spread)
        if name in ERRORS and chance[name] < value:
            low = interval(chance[name], *spread)[0]
        elif name not in ERRORS and chance[name] > value:
            high = max(high, interval(chance[name], *spread)[1])
        rows[name] = (value, low, high)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high"])


def inflation_for(split: str) -> float:
    """What a variance is multiplied by. A model that is tested on another table was not trained on its people."""
    return 1.0 if split == "external" else TRAINING_VARIANCE


def effective_people(people: np.ndarray) -> float:
    """Kish's count: the number of people where all have as many rows, and fewer where some have most of them."""
    rows = np.unique(people, return_counts=True)[1]
    return float(rows.sum() ** 2 / (rows**2).sum()) if len(people) else 0.0


def critical_t(people: float) -> float:
    """How many standard errors a 95% interval reaches to each side."""
    return float(stats.t.isf(TAIL, max(people - 1, 1)))


def _by_chance(study: Study, y: np.ndarray, output: np.ndarray) -> dict[str, float]:
    """What the same predictions score when they are dealt to the rows at random."""
    random = np.random.default_rng(0)
    shuffled = pd.DataFrame([scores(study, y, random.permutation(output), np.ones(len(y))) for _ in range(_SHUFFLES)])
    return {str(name): mean for name, mean in shuffled.mean().items()}


def _resting_on(study: Study, y: np.ndarray, output: np.ndarray, people: np.ndarray) -> dict[str, float]:
    """How many people decide each metric that does not rest on everyone alike."""
    if not study.classes:
        return {}
    having = [effective_people(people[y == code]) for code in np.unique(y)]
    # A mean over the classes is as unsure as if each were as rare as the rarest.
    balanced = min(len(having) * min(having), effective_people(people))
    if study.task != "binary":
        means = ("balanced_accuracy", "precision", "recall", "f1", "auc", "average_precision")
        return dict.fromkeys(means, balanced)
    negative, positive = having
    return {
        "balanced_accuracy": balanced,
        "precision": effective_people(people[output.argmax(axis=1) == 1]),
        "specificity": negative,
        "auc": min(having),
        **dict.fromkeys(("recall", "f1", "average_precision"), positive),
    }


def share_interval(share: float, variance: float, people: float) -> tuple[float, float]:
    """The wider of Clopper and Pearson's interval for these people, and Wilson's for this variance."""
    if not people:
        return 0.0, 1.0
    share = float(np.clip(share, 0, 1))
    right = share * people
    low = stats.beta.ppf(TAIL, right, people - right + 1) if share > 0 else 0.0
    high = stats.beta.isf(TAIL, right + 1, people - right) if share < 1 else 1.0
    if 0 < share < 1 and variance > 0:
        pull = stats.norm.isf(TAIL) ** 2 * variance / (share * (1 - share))
        centre = (share + pull / 2) / (1 + pull)
        reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
        low = min(low, centre - reach)
        high = max(high, centre + reach)
    return float(low), float(high)


def error_interval(error: float, variance: float, people: float) -> tuple[float, float]:
    """On a log scale, since errors are skewed and cannot be negative."""
    if not error:
        return 0.0, np.nan  # with no error seen, nothing says how large one would be
    factor = np.exp(critical_t(people) * np.sqrt(variance) / error)
    return error / factor, error * factor


def _of_correlation(r: float, variance: float, people: float) -> tuple[float, float]:
    """On Fisher's scale."""
    inside = np.clip(r, -1 + 1e-9, 1 - 1e-9)
    reach = critical_t(people) * np.sqrt(variance) / (1 - inside**2)
    return min(r, np.tanh(np.arctanh(inside) - reach)), max(r, np.tanh(np.arctanh(inside) + reach))
