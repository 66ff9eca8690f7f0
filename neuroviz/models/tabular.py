"""Cross-validates and compares models on a table of features. Tuning and selection see only training rows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.feature_selection import RFECV
from sklearn.impute import SimpleImputer

from neuroviz.cohort.columns import EXAM_SEPARATOR, Features, column, feature_columns, is_rating, non_feature_columns
from neuroviz.cohort.comparable import comparable
from neuroviz.cohort.confounding import independence_notices
from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.io.cells import column_key
from neuroviz.models._estimators import SETTINGS, Recipe, default_settings, has_lightgbm
from neuroviz.models._study import PredictionStudy, Split, split_people
from neuroviz.models.evaluation import Evaluation, ModelSettings, compare_evaluations, cross_validate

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
_NOT_MEASURES = NoticeKind("not-measures-left-out", "note", "These columns were not taken as features: {columns}.")
_NOT_MEASURES_USED = NoticeKind(
    "not-measures-as-features",
    "doubtful",
    "These features seem not to be measures: {columns}. They can give the label away.",
    "Exclude them, or the figures may be too good.",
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
    """Cross-validates a model on a table of features, with people held out.

    Imputing, scaling, selection and tuning see only each fold's training rows.

    Parameters
    ----------
    table
        A row per recording.
    target, group
        The columns of the label and of the people.
    task
        "regression", "binary", "multiclass" or "ordinal".
    exclude
        Columns that are not features. Name any other rating here, or it will give the label away.
    features
        The columns to use; by default, every other numeric one that is no row counter, identifier or date.
    model
        "ensemble" (the mean of an SVM, LightGBM and extra trees), "logistic" (ridge, for regression),
        "random-forest", "gradient-boosting", "lightgbm", "xgboost", "svm", "linear-svm" or "mlp".
    site
        The column of sites, for the split by site.
    positive
        The class that a binary task looks for; by default, the one that is not called normal, control or the like.
        Where that is a guess, a warning says so.
    tune
        The number of Optuna trials in each fold.
    select
        True for recursive feature elimination in each fold.
    scheme
        split: "people" (grouped k-fold, the default), "person" or "site" (one left out at a time), or "video".
        folds, repeats, seed: 10, 1 and 0 by default.
        cores: how many to use; by default, all.
        progress: called with 0 to 1.

    Returns
    -------
    An `Evaluation`. Its `table` has the metrics with intervals and baselines, and its `warnings` say why they may
    mislead.

    Examples
    --------
    >>> import neuroviz as nv
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> features = ["amplitude_mean", "speed_mean", "interval_cv"]
    >>> evaluation = nv.evaluate(table, "score", "person", features=features, model="logistic", folds=2)
    >>> round(evaluation.metrics["pearson_r"], 1), [notice.code for notice in evaluation.warnings]
    (0.9, ['simulated-table'])
    """
    held_out_site = site if scheme.get("split") == "site" else None
    study = PredictionStudy.of(table, target, group, task, held_out_site, positive)
    excluded = [exclude] if isinstance(exclude, str) else list(exclude)
    names = comparable(table, features, [target, group, site, *excluded]).features
    if features is None:  # by default, only features that the labelled rows have
        names = [name for name in names if study.table[name].notna().any()]
    names = feature_columns(study.table, names)
    recipe = Recipe(model, task, len(study.classes), scheme.get("seed", 0))
    x = as_matrix(study.table, names)
    units = np.arange(len(x)) if scheme.get("split") == "video" else study.people

    def fit_and_predict(train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        kept, tuned = choose(recipe, x[train], study.y[train], units[train], tune, select)
        output = tuned.fit(x[np.ix_(train, kept)], study.y[train], units[train])(x[np.ix_(test, kept)])
        if select:
            return output, {**tuned.settings, "features": [names[place] for place in kept]}
        return output, tuned.settings

    settings = ModelSettings(model=model, group=group, features=names, tune=int(tune), select=bool(select))
    kinds = non_feature_columns(table)
    settings["features_left_out"] = _reasons_left_out(table, names, [target, group, site], excluded, kinds)
    evaluation = cross_validate(study, fit_and_predict, settings, **scheme)
    passed_over = [name for name, why in settings["features_left_out"].items() if why == kinds.get(name)]
    numbers = [name for name in passed_over if pd.api.types.is_numeric_dtype(table[name])]
    if numbers and features is None:
        evaluation.warnings.append(_NOT_MEASURES(columns=_with_kinds(numbers, kinds)))
    if asked_for := [name for name in names if name in kinds]:
        evaluation.warnings.append(_NOT_MEASURES_USED(columns=_with_kinds(asked_for, kinds)))
    evaluation.warnings.extend(independence_notices(study.table, study.target, column(table, group), names))
    if copies := label_copies(study, names):
        evaluation.warnings.append(_LABEL_COPIES(features=", ".join(copies)))
    if ratings := [name for name in names if is_rating(name) and name not in copies]:
        evaluation.warnings.append(_RATINGS(features=", ".join(ratings)))
    if model == "ensemble" and not has_lightgbm():
        evaluation.warnings.append(_NO_LIGHTGBM())
    return evaluation


def compare_models(evaluations: Mapping[str, Evaluation]) -> pd.DataFrame:
    """Puts evaluations of the same rows side by side, and tests each against the first.

    Parameters
    ----------
    evaluations
        By the name to show.

    Returns
    -------
    A row per `test` (that name) and `metric`, with the columns of `Evaluation.table`. `p` is that of
    `compare_evaluations`, so it is about the error per person and the same for all of a model's metrics; `q` is `p`
    after Benjamini and Hochberg. `notices` has the codes of that model's warnings, and
    `attrs` their text as `notes`, with the `method`.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> options = {"target": "score", "group": "person", "model": "logistic", "folds": 2}
    >>> found = {name: nv.evaluate(table, features=[name], **options) for name in ("speed_mean", "interval_slope")}
    >>> models.compare_models(found).query("metric == 'mae' and q < 0.05")["test"].tolist()
    ['interval_slope']
    """
    if not isinstance(evaluations, Mapping) or len(evaluations) < 2:
        raise InputError("Give two evaluations or more, as a dictionary by name.")
    first, *others = evaluations
    tests = [compare_evaluations(evaluations[first], evaluations[name]).iloc[0] for name in others]
    p = pd.Series([test["p"] for test in tests], others)
    q = pd.Series(stats.false_discovery_control(p), others)
    parts = []
    for name, evaluation in evaluations.items():
        codes = ", ".join(notice.code for notice in evaluation.warnings)
        parts.append(evaluation.table.assign(p=p.get(name, np.nan), q=q.get(name, np.nan), notices=codes))
    table = pd.concat(parts, keys=list(evaluations), names=["test"]).reset_index("test").reset_index(drop=True)
    method = (
        f"Each other model ({', '.join(map(str, others))}) was compared with {first} on the {tests[0]['measure']} of "
        f"{tests[0]['people']} held-out people, with Benjamini and Hochberg's correction."
    )
    notes = list(dict.fromkeys(notice for each in evaluations.values() for notice in each.warnings))
    table.attrs = {"notes": notes, "method": method, "simulated": evaluations[first].settings["simulated"]}
    return table


def _reasons_left_out(
    table: pd.DataFrame, used: list[str], roles: list[str | None], excluded: list[str], kinds: dict[str, str]
) -> dict[str, str]:
    """Why each column is no feature, other than those of the label, the people and the site."""
    taken = {*used, *(str(name).rpartition(EXAM_SEPARATOR)[2] for name in used)}
    taken |= {column(table, name) for name in roles if name}
    unwanted = set(map(column_key, excluded))

    def reason(name: str) -> str:
        if column_key(name) in unwanted:
            return "excluded"
        if name in kinds:
            return kinds[name]
        if table[name].isna().all():
            return "empty"
        return "not chosen" if table[name].dtype.kind in "fiu" else "not a number"

    return {name: reason(name) for name in table if name not in taken}


def _with_kinds(names: list[str], kinds: dict[str, str]) -> str:
    return ", ".join(f"{name} ({kinds[name]})" for name in names)


def as_matrix(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    """The columns as floats, with NaN for whatever is not finite."""
    values = table[names].to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def fill_with_medians(x: np.ndarray, training: np.ndarray) -> np.ndarray:
    """`x` with each NaN replaced by its column's median in the training rows, or by 0 if they have none."""
    medians = np.nan_to_num(pd.DataFrame(training).median().to_numpy())
    return np.where(np.isnan(x), medians, x)


def label_copies(study: PredictionStudy, names: list[str]) -> list[str]:
    """The features that leak the label: they correlate almost perfectly with it, determine it, or often equal it."""
    table = study.table.reset_index(drop=True)  # tables that were joined end to end repeat their row labels
    labels = pd.Series(study.y)
    copies = []
    for name in names:
        values = table[name].astype(float).dropna()
        if len(values) >= 8 and values.nunique() > 1 and labels[values.index].nunique() > 1:
            own = labels[values.index]
            correlation = max(abs(values.corr(own)), abs(values.rank().corr(own.rank())))
            equal = (values == table[study.target][values.index]).mean()
            determines_label = values.nunique() <= len(values) / 5 and own.groupby(values).nunique().max() == 1
            if correlation > 0.97 or determines_label or (equal > 0.5 and correlation > 0.6):
                copies.append(name)
    return copies


def choose(
    recipe: Recipe, x: np.ndarray, y: np.ndarray, people: np.ndarray, tune: int, select: bool
) -> tuple[np.ndarray, Recipe]:
    """Selects features and tunes by inner cross-validation. Returns the kept columns' indices and the tuned recipe."""
    if not 0 <= tune <= 1000:
        raise InputError(f"Tuning cannot have {tune} trials; give 0 to 1000.")
    kept = np.arange(x.shape[1])
    if not (tune or select) or len(set(people)) < 2:
        return kept, recipe
    inner = split_people(people, INNER_FOLDS, recipe.seed, y)
    if select and len(kept) > 1:
        kept = kept[_select_features(recipe, x, y, inner)]
    if tune:
        recipe = _tune(recipe, x[:, kept], y, people, inner, tune)
    return kept, recipe


def _select_features(recipe: Recipe, x: np.ndarray, y: np.ndarray, inner: list[Split]) -> np.ndarray:
    """Marks the features that recursive elimination keeps."""
    is_ordered = recipe.task in ("regression", "ordinal")
    trees = ExtraTreesRegressor if is_ordered else ExtraTreesClassifier
    ranker = trees(25, min_samples_leaf=3, max_features=0.4, random_state=recipe.seed)
    scoring = "neg_mean_squared_error" if is_ordered else "accuracy"
    elimination = RFECV(ranker, step=0.15, min_features_to_select=2, cv=inner, scoring=scoring)
    filled = SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(x)
    return elimination.fit(filled, y).support_


def _tune(recipe: Recipe, x: np.ndarray, y: np.ndarray, people: np.ndarray, inner: list[Split], trials: int) -> Recipe:
    import optuna

    def loss(trial: optuna.Trial) -> float:
        settings: dict[str, float] = {}
        for name, (_, low, high) in SETTINGS[recipe.model].items():
            if isinstance(low, int):
                settings[name] = trial.suggest_int(name, low, int(high), log=True)
            else:
                settings[name] = trial.suggest_float(name, low, high, log=True)
        total = 0.0
        for train, test in inner:
            output = replace(recipe, settings=settings).fit(x[train], y[train], people[train])(x[test])
            if recipe.classes:  # Brier's score: accuracy moves in steps too coarse to tune by
                total += ((output - np.eye(recipe.classes)[y[test]]) ** 2).sum()
            else:
                total += np.abs(output[:, 0] - y[test]).sum()
        return total

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=recipe.seed, n_startup_trials=6))
    search.enqueue_trial(default_settings(recipe.model))
    search.optimize(loss, trials)
    return replace(recipe, settings=search.best_params)
