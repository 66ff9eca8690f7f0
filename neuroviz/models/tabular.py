"""Models on a table of features. Whatever is chosen, is chosen from training rows alone."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.feature_selection import RFECV
from sklearn.impute import SimpleImputer

from neuroviz.cohort.columns import Features, feature_columns, is_rating
from neuroviz.cohort.comparable import comparable
from neuroviz.errors import InputError
from neuroviz.models.estimators import SETTINGS, Recipe, has_lightgbm
from neuroviz.models.evaluation import Evaluation, cross_validate
from neuroviz.models.study import Split, Study, split_people
from neuroviz.notices import NoticeKind

INNER_FOLDS = 3
_LABEL_COPIES = NoticeKind(
    "label-copies",
    "doubtful",
    "These features look like copies of the label: {features}.",
    "If they come from the same rating, exclude them, or the figures are too good.",
)
_RATINGS = NoticeKind(
    "ratings-as-features",
    "doubtful",
    "These features are named like ratings: {features}.",
    "A new video has no rating; exclude them.",
)
_NO_LIGHTGBM = NoticeKind(
    "no-lightgbm", "note", "LightGBM cannot load without OpenMP, so gradient boosting stood in for it."
)


def evaluate(
    table: pd.DataFrame,
    target: str,
    group: str,
    task: str = "regression",
    *,
    exclude: Iterable[str] = (),
    features: Features = None,
    model: str = "ensemble",
    site: str | None = None,
    positive: Any = None,
    tune: int = 0,
    select: bool = False,
    **scheme: Any,
) -> Evaluation:
    """Cross-validates a model with the people of `group` held out.

    `tune` is a number of Optuna trials and `select` switches on recursive feature elimination, both inside each fold.
    `positive` names the class that a binary task looks for.
    `scheme`: split (people, person, site or video), folds, repeats, seed, cores and progress.
    """
    study = Study.of(table, target, group, task, site if scheme.get("split") == "site" else None, positive)
    excluded = [exclude] if isinstance(exclude, str) else list(exclude)
    asked = comparable(table, features, [target, group, site, *excluded]).features
    # Left to itself, it takes only those that the labelled rows have.
    names = [name for name in asked if features is not None or study.table[name].notna().any()]
    names = feature_columns(study.table, names)
    recipe = Recipe(model, task, len(study.classes), scheme.get("seed", 0))
    x = as_matrix(study.table, names)

    units = np.arange(len(x)) if scheme.get("split") == "video" else study.people

    def fit_and_predict(train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        kept, tuned = choose(recipe, x[train], study.y[train], units[train], tune, select)
        output = tuned.fit(x[np.ix_(train, kept)], study.y[train])(x[np.ix_(test, kept)])
        return output, tuned.settings | ({"features": [names[place] for place in kept]} if select else {})

    settings = {"model": model, "group": group, "features": names, "tune": int(tune), "select": bool(select)}
    evaluation = cross_validate(study, fit_and_predict, settings, **scheme)
    if copies := label_copies(study, names):
        evaluation.warnings.append(_LABEL_COPIES(features=", ".join(copies)))
    if ratings := [name for name in names if is_rating(name) and name not in copies]:
        evaluation.warnings.append(_RATINGS(features=", ".join(ratings)))
    if model == "ensemble" and not has_lightgbm():
        evaluation.warnings.append(_NO_LIGHTGBM())
    return evaluation


def as_matrix(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    values = table[names].to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def label_copies(study: Study, names: list[str]) -> list[str]:
    """Features whose ranks follow the label's almost wholly, or that often have the label's very value."""
    labels, copies = pd.Series(study.y, study.table.index), []
    for name in names:
        values = study.table[name].astype(float).dropna()
        if len(values) >= 8 and values.nunique() > 1 and labels[values.index].nunique() > 1:
            own = labels[values.index]
            follows = max(abs(values.corr(own)), abs(values.rank().corr(own.rank())))
            equal = (values == study.table[study.target][values.index]).mean()
            decides = values.nunique() <= len(values) / 5 and own.groupby(values).nunique().max() == 1
            if follows > 0.97 or decides or (equal > 0.5 and follows > 0.6):
                copies.append(name)
    return copies


def choose(
    recipe: Recipe, x: np.ndarray, y: np.ndarray, people: np.ndarray, tune: int, select: bool
) -> tuple[np.ndarray, Recipe]:
    """The features to keep and the tuned recipe, by cross-validation over these people."""
    if not 0 <= tune <= 1000:
        raise InputError(f"Tuning cannot have {tune} trials; give 0 to 1000.")
    kept = np.arange(x.shape[1])
    if not (tune or select) or len(set(people)) < 2:
        return kept, recipe
    inner = split_people(people, INNER_FOLDS, recipe.seed)
    if select and len(kept) > 1:
        by_order = recipe.task in ("regression", "ordinal")
        ranker = (ExtraTreesRegressor if by_order else ExtraTreesClassifier)(
            25, min_samples_leaf=3, max_features=0.4, random_state=recipe.seed
        )
        scoring = "neg_mean_squared_error" if by_order else "accuracy"
        elimination = RFECV(ranker, step=0.15, min_features_to_select=min(2, len(kept)), cv=inner, scoring=scoring)
        kept = kept[
            elimination.fit(SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(x), y).support_
        ]
    return kept, _tuned(recipe, x[:, kept], y, inner, tune) if tune else recipe


def _tuned(recipe: Recipe, x: np.ndarray, y: np.ndarray, inner: list[Split], trials: int) -> Recipe:
    import optuna

    def loss(trial: optuna.Trial) -> float:
        settings = {
            name: trial.suggest_int(name, int(low), int(high), log=True)
            if isinstance(low, int)
            else trial.suggest_float(name, low, high, log=True)
            for name, (_, low, high) in SETTINGS[recipe.model].items()
        }
        total = 0.0
        for train, test in inner:
            output = replace(recipe, settings=settings).fit(x[train], y[train])(x[test])
            # Brier's score for classes: accuracy moves in steps too coarse to tune by.
            total += (
                (output - np.eye(recipe.classes)[y[test]]) ** 2 if recipe.classes else np.abs(output[:, 0] - y[test])
            ).sum()
        return total

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=recipe.seed, n_startup_trials=6))
    search.enqueue_trial({name: limits[0] for name, limits in SETTINGS[recipe.model].items()})
    search.optimize(loss, trials)
    return replace(recipe, settings=search.best_params)
