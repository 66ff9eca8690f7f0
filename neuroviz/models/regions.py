"""Guayacan's tables: how well each body region's trajectories tell two groups apart."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.core.result import Result
from neuroviz.exams.gait.regional import EXAM, GROUPINGS, group_trajectories, paths_in_heights
from neuroviz.models._estimators import Recipe
from neuroviz.models._study import PredictionStudy
from neuroviz.models.evaluation import cross_validate, study_warnings
from neuroviz.models.names import ENCODINGS, SPLITS
from neuroviz.signals.dartboards import KINEMATICS, Dartboard

CENTROIDS = 5  # of 36 bins each: about the paper's 200 numbers
_MAX_DICTIONARY_SAMPLES = 3000  # descriptors from which a dictionary is learnt, which bounds the time
_BEST_OF_MANY = NoticeKind(
    "best-of-many",
    "note",
    "The highest of these {count} accuracies is partly luck, and its interval does not allow for picking it.",
    "Report them all, or test the chosen bins on other people.",
)


def evaluate_regions(
    results: Sequence[Result],
    table: pd.DataFrame,
    target: str,
    group: str,
    *,
    groupings: Sequence[str] = ("regions",),
    kinematics: Sequence[str] = ("velocity",),
    encodings: Sequence[str] = ("regional",),
    models: Sequence[str] = ("random-forest", "svm"),
    words: int = 200,
    rings: int | Sequence[int] = 4,
    degrees: float | Sequence[float] = 20,
    progress: Callable[[float], object] | None = None,
    **scheme: Any,
) -> pd.DataFrame:
    """Finds how well each body region's trajectories tell groups apart, for each combination of the choices.

    Parameters
    ----------
    results
        A regional-gait `Result` for each row of the table, in its order.
    table
        A row per recording.
    target, group
        The columns of the label and of the people.
    groupings
        Any of "regions", "k-means" and "whole body".
    kinematics
        Any of "velocity", "acceleration" and "curvature".
    encodings
        Any of "centroids", "regional" (a dictionary per region) and "global" (one for all).
    models
        Any that `evaluate` takes.
    words
        The size of a dictionary.
    rings, degrees
        The bins of a descriptor: the number of rings by magnitude, and the width of a sector. Give several of either
        for a sweep, as in Guayacan's Figs. 5 and 6.
    progress
        Called with 0 to 1.
    scheme
        As for `evaluate`: split, folds, repeats, seed and cores. By default, one person is left out at a time.

    Returns
    -------
    A row per `grouping`, `kinematic`, `encoding`, `region`, `model`, `rings` and `degrees`: `accuracy`, its 95% `low`
    and `high`, and the `majority` baseline. `attrs` has `notes` and the `method`.

    Examples
    --------
    >>> from neuroviz import models, simulate
    >>> results, table = simulate.regional_cohort()  # doctest: +SKIP
    >>> found = models.evaluate_regions(results, table, "condition", "patient", words=30)  # doctest: +SKIP
    >>> found.pivot(index="region", columns="model", values="accuracy")  # doctest: +SKIP
    """
    if len(results) != len(table) or not all("trajectories" in result.tables for result in results):
        raise InputError("Give a regional-gait result with trajectories for each row of the table.")
    for given, allowed in ((groupings, GROUPINGS), (kinematics, KINEMATICS), (encodings, ENCODINGS)):
        if not given or set(given) - set(allowed):
            raise InputError(f"{list(given)} cannot be compared; choose one or more of {', '.join(allowed)}.")
    if not models:
        raise InputError("No classifier is chosen; choose one or more.")
    bins = list(product(_checked_values("rings", rings), _checked_values("degrees", degrees)))
    study = PredictionStudy.of(table, target, group, "multiclass")
    scheme.setdefault("split", "person")
    rows = []
    combinations = list(product(groupings, kinematics, encodings, bins))
    trajectories = [results[row].tables["trajectories"] for row in study.rows]
    parts_by = {grouping: [group_trajectories(own, grouping) for own in trajectories] for grouping in groupings}
    for step, (grouping, kind, encoding, (ring_count, width)) in enumerate(combinations):
        board = Dartboard(kind, ring_count, width)
        parts = parts_by[grouping]
        descriptors = {
            region: [board.descriptors(paths_in_heights(each[region])) for each in parts] for region in parts[0]
        }
        encoder = _Encoder(descriptors, encoding, words)
        for place, (region, model) in enumerate(product(descriptors, models), 1):
            recipe = Recipe(model, study.task, len(study.classes))
            fit = partial(_fit_and_predict, encoder, region, recipe, study.y)
            found = cross_validate(study, fit, {"model": model}, **scheme)
            combination = {"grouping": grouping, "kinematic": kind, "encoding": encoding}
            row = combination | {"region": region, "model": model} | found.interval("accuracy")
            rows.append(row | {"rings": ring_count, "degrees": width})
            if progress:
                progress((step + place / (len(descriptors) * len(models))) / len(combinations))
    result = pd.DataFrame(rows)
    notes = study_warnings(study, scheme["split"])
    if len(bins) > 1:
        notes.append(_BEST_OF_MANY(count=len(result)))
    choices = ("grouping", "kinematic", "encoding", "model", "rings", "degrees")
    tried = "; ".join(f"{name}: {', '.join(map(str, result[name].unique()))}" for name in choices)
    method = (
        f"Trajectories of {len(study.y)} walks by {len(set(study.people))} people were classified by "
        f"{study.target} in {len(result)} combinations ({tried}). Dictionaries of up to {words} words were learnt "
        f"within each of {found.settings['folds']} training folds ({SPLITS[scheme['split']].lower()})."
    )
    result.attrs = {
        "left_out": study.left_out,
        "notes": notes,
        "method": method,
        "simulated": found.settings["simulated"],
    }
    return result


def _checked_values(name: str, given: float | Sequence[float]) -> list[Any]:
    """One value or several, within the limits of the exam's setting of that name."""
    setting = next(each for each in EXAM.settings if each.name == name)
    values = [setting.checked(value) for value in np.ravel(given).tolist()]
    if not values:
        raise InputError(f"No {name} are chosen; give one value or more.")
    return sorted(set(values))


def _fit_and_predict(
    encoder: "_Encoder", region: str, recipe: Recipe, y: np.ndarray, train: np.ndarray, test: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    x = encoder.encoded(region, tuple(train))
    # Only the class is reported, so an SVM needs no inner folds to calibrate its probabilities.
    return recipe.fit(x[train], y[train], hold_out=False)(x[test]), {}


class _Encoder:
    """Turns each recording's trajectories into one row. Dictionaries are learnt from the training recordings alone."""

    def __init__(self, descriptors: dict[str, list[np.ndarray]], encoding: str, words: int) -> None:
        self._descriptors = descriptors
        self._encoding = encoding
        self._words = words
        self._dictionary = cache(self._learn)
        self._centroids = cache(self._own_centroids)

    def encoded(self, region: str, train: tuple[int, ...]) -> np.ndarray:
        if self._encoding == "centroids":
            return self._centroids(region)
        regions = (region,) if self._encoding == "regional" else tuple(self._descriptors)
        words = self._dictionary(regions, train)
        return np.array([_word_shares(own, words) for own in self._descriptors[region]])

    def _learn(self, regions: tuple[str, ...], train: tuple[int, ...]) -> np.ndarray:
        sample = np.concatenate([self._descriptors[region][row] for region in regions for row in train])
        sample = np.random.default_rng(0).permutation(sample)[:_MAX_DICTIONARY_SAMPLES]
        return _k_means(sample, self._words) if len(sample) else np.zeros((1, sample.shape[1]))

    def _own_centroids(self, region: str) -> np.ndarray:
        """In order from the centre of the dartboard outwards, so that two recordings' lists line up."""
        rows = []
        for own in self._descriptors[region]:
            centres = _k_means(own, CENTROIDS) if len(own) else np.full((1, own.shape[1]), np.nan)
            order = np.argsort(centres @ np.arange(own.shape[1]) / centres.sum(axis=1))
            places = np.linspace(0, len(order) - 1, CENTROIDS).round().astype(int)
            rows.append(centres[order][places].ravel())
        return np.array(rows)


def _word_shares(descriptors: np.ndarray, words: np.ndarray) -> np.ndarray:
    """The share of the descriptors that lies nearest to each word."""
    if not len(descriptors):
        return np.full(len(words), np.nan)
    nearest = (descriptors @ words.T - (words**2).sum(axis=1) / 2).argmax(axis=1)
    return np.bincount(nearest, minlength=len(words)) / len(descriptors)


def _k_means(rows: np.ndarray, count: int) -> np.ndarray:
    distinct, weights = np.unique(rows, axis=0, return_counts=True)
    clusters = KMeans(min(count, len(distinct)), n_init=1, max_iter=20, random_state=0)
    return clusters.fit(distinct, sample_weight=weights).cluster_centers_
