"""The estimators and their hyperparameters. A `Recipe` names one, and fits it to training rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special
from sklearn import ensemble, linear_model, neural_network, svm
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler

from neuroviz.core.errors import InputError
from neuroviz.models._study import split_people
from neuroviz.models.names import MODELS

# name: default, lowest, highest. All are searched on a log scale.
_SVM = {"C": (1.0, 0.1, 30.0), "width": (1.0, 0.1, 3.0)}
_FOREST = {"leaf": (2, 1, 15), "share": (0.4, 0.1, 1.0)}
_BOOSTING = {"rate": (0.03, 0.01, 0.15), "depth": (3, 2, 6), "rows": (15, 3, 40)}
SETTINGS: dict[str, dict[str, tuple[float, float, float]]] = {
    "ensemble": _SVM | _FOREST | _BOOSTING,
    "logistic": {"C": (0.3, 0.003, 30.0)},
    "random-forest": _FOREST,
    **dict.fromkeys(("gradient-boosting", "lightgbm", "xgboost"), _BOOSTING),
    "svm": _SVM,
    "linear-svm": {"C": (1.0, 0.003, 10.0)},
    "mlp": {"units": (32, 8, 128), "decay": (1.0, 0.01, 30.0)},
}
_TREES = 200
Output = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Recipe:
    """With the training rows, all that is needed to fit a model again."""

    model: str
    task: str
    classes: int = 0
    seed: int = 0
    settings: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"There is no model called {self.model!r}; choose one of {', '.join(MODELS)}.")
        for name, value in self.settings.items():
            _, low, high = SETTINGS[self.model].get(name, (0, 1, 0))
            if not low <= value <= high:
                raise InputError(f"The model {self.model} cannot have {name} = {value}; train it again.")

    def fit(self, x: np.ndarray, y: np.ndarray, people: np.ndarray | None = None, *, hold_out: bool = True) -> Output:
        """A function from rows to predictions (rows, 1), or to class probabilities. Classes are coded from 0.

        An SVM's probabilities are calibrated on held-out `people`; by default each row is one. Without `hold_out` they
        are calibrated on the training rows, as in a saved model that does not say which rows share a person.
        """
        people = np.arange(len(y)) if people is None else people
        # A quantile transform tames long-tailed features; with few rows, or for a linear model, it only loses detail.
        by_rank = self.model in ("svm", "ensemble") and len(x) >= 50
        scaler = QuantileTransformer(n_quantiles=min(200, len(x)), subsample=None) if by_rank else "passthrough"
        imputer = SimpleImputer(strategy="median", keep_empty_features=True)
        prepare = make_pipeline(imputer, scaler, StandardScaler()).fit(x)
        members = [
            self._fit_one(name, prepare.transform(x), y, people if hold_out else None) for name in self._members()
        ]

        def output(rows: np.ndarray) -> np.ndarray:
            prepared = prepare.transform(rows)
            return np.mean([member(prepared) for member in members], axis=0)

        return output

    @property
    def is_calibrated(self) -> bool:
        """Whether it has an SVM whose decision values are turned into probabilities."""
        return bool(self.classes) and any("svm" in name for name in self._members())

    def _members(self) -> list[str]:
        """The estimators whose outputs are averaged."""
        if self.model != "ensemble":
            return [self.model]
        boosting = "lightgbm" if has_lightgbm() else "gradient-boosting"
        return ["svm", boosting, "extra-trees"]

    def _fit_one(self, name: str, x: np.ndarray, y: np.ndarray, people: np.ndarray | None) -> Output:
        if self.task == "regression":
            centre = y.mean()
            spread = y.std() or 1.0
            fitted = self._estimator(name, x.shape).fit(x, (y - centre) / spread)
            return lambda rows: centre + spread * fitted.predict(rows)[:, None]
        if self.task != "ordinal":
            return self._classifier(name, x, y, self.classes, people)
        # Frank and Hall's ordinal method: one binary classifier for "above k", for each k.
        steps = [self._classifier(name, x, (y > level).astype(int), 2, people) for level in range(self.classes - 1)]

        def probabilities(rows: np.ndarray) -> np.ndarray:
            above_each = [step(rows)[:, 1] for step in steps]
            above = np.minimum.accumulate([np.ones(len(rows)), *above_each, np.zeros(len(rows))])
            return -np.diff(above, axis=0).T

        return probabilities

    def _classifier(self, name: str, x: np.ndarray, y: np.ndarray, classes: int, people: np.ndarray | None) -> Output:
        present, codes = np.unique(y, return_inverse=True)  # a fold may lack a rare class
        to_all_classes = np.eye(classes)[present]
        if len(present) == 1:
            return lambda rows: np.repeat(to_all_classes, len(rows), axis=0)
        fitted = self._estimator(name, x.shape).fit(x, codes)
        if "svm" not in name:
            return lambda rows: fitted.predict_proba(rows) @ to_all_classes
        if people is not None:
            probabilities = _platt_scaling(fitted, x, codes, people, self.seed)
            return lambda rows: probabilities(rows) @ to_all_classes
        platt = linear_model.LogisticRegression(max_iter=500).fit(_decision_values(fitted, x), codes)
        return lambda rows: platt.predict_proba(_decision_values(fitted, rows)) @ to_all_classes

    def _estimator(self, name: str, shape: tuple[int, ...]) -> Any:
        given = default_settings(self.model) | self.settings
        is_regression = self.task == "regression"
        kind = "Regressor" if is_regression else "Classifier"
        if name == "logistic":
            if is_regression:
                return linear_model.Ridge(1 / given["C"])
            return linear_model.LogisticRegression(C=given["C"], max_iter=1000)
        if "svm" in name:
            kernel = {"kernel": "linear"} if name == "linear-svm" else {"gamma": given["width"] / shape[1]}
            machine = svm.SVR if is_regression else svm.SVC
            return machine(C=given["C"], **kernel)
        if name == "mlp":
            sizes = (int(given["units"]),)
            return getattr(neural_network, f"MLP{kind}")(
                hidden_layer_sizes=sizes,
                alpha=given["decay"],
                learning_rate_init=0.005,
                max_iter=300,
                random_state=self.seed,
            )
        if name in ("random-forest", "extra-trees"):
            family = "RandomForest" if name == "random-forest" else "ExtraTrees"
            forest = getattr(ensemble, family + kind)
            return forest(
                _TREES, min_samples_leaf=int(given["leaf"]), max_features=float(given["share"]), random_state=self.seed
            )
        boosting = {
            "n_estimators": _TREES,
            "learning_rate": given["rate"],
            "max_depth": int(given["depth"]),
            "subsample": 0.8,
            "random_state": self.seed,
        }
        rows = max(2, min(int(given["rows"]), shape[0] // 8))
        if name == "gradient-boosting":
            return getattr(ensemble, f"GradientBoosting{kind}")(**boosting, min_samples_leaf=rows, max_features=0.4)
        boosting |= {"colsample_bytree": 0.5, "n_jobs": 1}
        if name == "xgboost":
            weight = rows if is_regression else rows / 10
            return getattr(_import_library("xgboost"), f"XGB{kind}")(**boosting, min_child_weight=weight)
        return getattr(_import_library("lightgbm"), f"LGBM{kind}")(
            **boosting, min_child_samples=rows, subsample_freq=1, verbose=-1
        )


def default_settings(model: str) -> dict[str, float]:
    """A model's settings before any tuning."""
    return {name: default for name, (default, _, _) in SETTINGS[model].items()}


def _import_library(name: str) -> Any:
    try:
        return __import__(name)
    except (ImportError, OSError, ValueError) as error:
        raise InputError(
            f"{name} cannot load, most likely for want of OpenMP; install it (apt install libgomp1, or brew install "
            "libomp), or choose another model."
        ) from error


@cache
def has_lightgbm() -> bool:
    """Whether LightGBM loads, which it does not without OpenMP."""
    try:
        return bool(_import_library("lightgbm"))
    except InputError:
        return False


# --- Platt scaling: turns an SVM's decision values into probabilities, calibrated on held-out people.

CALIBRATION_FOLDS = 5
# The SD of the log odds stays at least this, about 0.025 in probability. Otherwise noise would turn the SVM's order
# upside down, or leave the order to each fold's share of patients.
_MIN_LOG_ODDS_SD = 0.1


def _decision_values(classifier: Any, rows: np.ndarray) -> np.ndarray:
    """One column for two classes, and otherwise one for each."""
    return classifier.decision_function(rows).reshape(len(rows), -1)


def _platt_scaling(
    classifier: Any, x: np.ndarray, codes: np.ndarray, people: np.ndarray, seed: int
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from rows to each class's probability, for an SVM that was fitted to `x` and `codes`."""
    held_out = _column_per_class(_held_out_decision_values(classifier, x, codes, people, seed))
    count = held_out.shape[1]
    # Platt's targets stop short of 0 and 1 by the rule of succession, so that a few people give no certainty.
    people_per_class = np.array([len(set(people[codes == code])) for code in range(count)])
    smoothing = 1 / (people_per_class[codes, None] + 2)
    targets = np.where(np.eye(count, dtype=bool)[codes], 1 - smoothing, smoothing / (count - 1))
    person = pd.factorize(people)[0]
    weights = 1 / np.bincount(person)[person, None]  # each person counts once

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(line[0] * held_out + line[1:], axis=1)
        excess = weights * (np.exp(logs) - targets)
        return -(weights * targets * logs).sum(), np.array([(excess * held_out).sum(), *excess.sum(axis=0)])

    spread = np.std(held_out[:, 1:] - held_out[:, :1], axis=0).mean()
    min_slope = _MIN_LOG_ODDS_SD / max(spread, _MIN_LOG_ODDS_SD)
    bounds = [(min_slope, None), *[(None, None)] * count]
    line = optimize.minimize(loss, [1.0, *np.zeros(count)], jac=True, bounds=bounds).x
    return lambda rows: special.softmax(
        line[0] * _column_per_class(_decision_values(classifier, rows)) + line[1:], axis=1
    )


def _column_per_class(found: np.ndarray) -> np.ndarray:
    return found if found.shape[1] > 1 else np.hstack([-found, found]) / 2


def _held_out_decision_values(
    classifier: Any, x: np.ndarray, codes: np.ndarray, people: np.ndarray, seed: int
) -> np.ndarray:
    found = _decision_values(classifier, x)
    if len(set(people)) < 2:
        return found
    for train, test in split_people(people, CALIBRATION_FOLDS, seed, codes):
        # The only person with a class cannot be held out: no SVM would know that class.
        needed = test[~np.isin(codes[test], codes[train])]
        rows = np.concatenate([train, needed])
        found[test] = _decision_values(clone(classifier).fit(x[rows], codes[rows]), x[test])
    return found
