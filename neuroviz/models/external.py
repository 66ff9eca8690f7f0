"""Tests a trained model, unchanged, on another table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from neuroviz.cohort.columns import column, simulated_rows
from neuroviz.cohort.comparable import with_exam_columns
from neuroviz.cohort.roles import guess_roles
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.tables.column_types import join_names
from neuroviz.models._study import PredictionStudy, rating_range
from neuroviz.models.evaluation import Evaluation, ModelSettings, score_predictions
from neuroviz.models.tabular import as_matrix, fill_with_medians
from neuroviz.models.trained import MAX_MISSING_SHARE, Model, interval_columns, model_cautions

_ALPHA = 0.05  # the chance that a table like the training one has any feature called out of range
_MIN_OUTSIDE_SHARE = 0.1  # of the rows, for a feature to be called out of range
_IDENTICAL_SDS = 1e-6  # rows this near in every feature are equal
_SAME_ROW_SDS = 0.01  # as are these, if the table was rounded since
_MIN_DISTINCT_SHARE = 0.95  # of the training rows; with fewer, equal rows say nothing about who they belong to
_ABSENT = NoticeKind(
    "features-absent",
    "doubtful",
    "The table lacks {count} of the model's {total} features, and the training median stood in: {features}.",
    "Check the columns' names, or train a model without them.",
)
_SHIFTED = NoticeKind(
    "features-out-of-range",
    "doubtful",
    "These features often lie outside the training range: {features}.",
    "Check their units, and how they were recorded.",
)
_GAPS = NoticeKind("gaps-filled-in", "note", "The training median stood in for gaps in {count} of {total} rows.")
_NOT_ESTIMATED = NoticeKind(
    "rows-without-estimate",
    "doubtful",
    "{count} rows lack most of the model's features and were left out.",
    "Report them: they may be the worst patients.",
)
_SEEN = NoticeKind(
    "rows-seen-in-training",
    "doubtful",
    "{count} of {total} rows have the very values of training rows, so these figures are too good for new patients.",
    "Leave out everyone whom the model was trained on.",
)
_NO_PERSON = NoticeKind(
    "rows-as-people",
    "doubtful",
    "No column of people was found, so each row counts as a person. If people repeat, the intervals are too narrow.",
    "Name the column with group.",
)


def validate(model: Model, table: pd.DataFrame, group: str | None = None, target: str | None = None) -> Evaluation:
    """Tests a trained model on another table, such as another site's. Nothing is fitted to that table.

    Parameters
    ----------
    model
        From `train` or `load_model`.
    table
        A row per recording, with the label and at least half of the model's features.
    group, target
        The columns of the people and of the label. By default, those of the training table's names; the people's is
        otherwise guessed.

    Returns
    -------
    An `Evaluation`, which `calibration` takes. Its `predictions` have each estimate's `low` and `high`. Its `settings`
    have `features_absent`, and `features_outside` with the share of rows beyond the training range.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> table = pd.DataFrame({"person": range(8), "group": ["control", "PD"] * 4, "speed": [5, 1, 6, 2] * 2})
    >>> model = models.train(table, models.evaluate(table, "group", "person", "binary", model="logistic"))
    >>> other = pd.DataFrame({"person": list("ABCD"), "group": ["control", "PD"] * 2, "speed": [5.5, 1.5, 4.5, 4.8]})
    >>> models.validate(model, other).metrics["accuracy"]
    0.75
    """
    _require_exam(model, table)
    target = column(table, target or model.about["target"])
    group = column(table, group) if group else _person_column(model, table)
    notices = [] if group else [_NO_PERSON()]
    if not group:
        group = "row as a person"
        table = table.assign(**{group: np.arange(len(table))})
    values = _features(model, table)
    absent = [name for name in model.features if values[name].isna().all()]
    if len(absent) > MAX_MISSING_SHARE * len(model.features):
        raise InputError(
            f"The table lacks {len(absent)} of the model's {len(model.features)} features ({join_names(absent)}); give "
            "its columns those names, or choose another model."
        )
    x = as_matrix(values, model.features)
    study = _test_study(model, table, target, group, np.isnan(x).mean(axis=1) <= MAX_MISSING_SHARE)
    x = x[study.rows]
    output = model.output(x)
    outside = _shares_out_of_range(model, x, study.people)
    settings = ModelSettings(
        model=model.recipe.model,
        group=group,
        features=model.features,
        features_absent=absent,
        features_outside=outside,
        training_rows=len(model.y),
        rows_seen=_count_training_rows(*(each[:, ~np.isin(model.features, absent)] for each in (model.x, x))),
    )
    rounds = pd.DataFrame({"place": np.arange(len(x)), "repeat": 0, "fold": 0})
    folds = pd.DataFrame([{"repeat": 0, "fold": 0, "tested": len(x)}])
    evaluation = score_predictions(study, rounds, output, folds, settings, "external", model.recipe.seed)
    evaluation.settings["simulated"] |= model.about["simulated"]
    notices += _table_notices(model, x, absent, outside)
    notices += [_SEEN(count=settings["rows_seen"], total=len(x))] if settings["rows_seen"] else []
    evaluation.warnings.extend([*notices, *model_cautions(model, not simulated_rows(study.table).all())])
    predictions = evaluation.predictions.assign(**interval_columns(model.margins, study.classes, output))
    return replace(evaluation, predictions=predictions)


def _require_exam(model: Model, table: pd.DataFrame) -> None:
    exam = model.about["exam"]
    others = sorted(set(map(str, table["exam"].dropna())) - {exam}) if exam and "exam" in table else []
    if others:
        raise InputError(f"This model was trained on {exam}, and the table has {others[0]}; keep only {exam}'s rows.")


def _find_column(table: pd.DataFrame, name: str) -> str | None:
    try:
        return column(table, name)
    except InputError:
        return None


def _person_column(model: Model, table: pd.DataFrame) -> str | None:
    trained_with = model.about["evaluation"].get("settings", {}).get("group")
    return (_find_column(table, trained_with) if trained_with else None) or guess_roles(table).person


def _features(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """The model's columns, whatever their spaces and letter case here; empty where the table has none."""
    table = with_exam_columns(table, model.features)
    found = {}
    for name in model.features:
        own = _find_column(table, name)
        if own is None or table[own].isna().all():
            continue
        if not pd.api.types.is_numeric_dtype(table[own]):
            raise InputError(f"The column {own!r} is not numeric; correct its cells, or remove it.")
        found[name] = table[own]
    return pd.DataFrame(found, table.index).reindex(columns=model.features)


def _test_study(
    model: Model, table: pd.DataFrame, target: str, group: str, has_estimate: np.ndarray
) -> PredictionStudy:
    """The table's study, with the model's classes in the model's order."""
    classes = model.about["classes"]
    kept = np.flatnonzero(has_estimate)
    study = PredictionStudy.of(table.iloc[kept], target, group, "multiclass" if classes else "regression")
    study = replace(study, rows=kept[study.rows])
    if not has_estimate.all():
        study = replace(study, cautions=(*study.cautions, _NOT_ESTIMATED(count=(~has_estimate).sum())))
    if not classes:
        return replace(study, scale=rating_range(model.y))
    y = np.array([_class_index(label, classes) for label in study.classes])[study.y]
    if len(set(y)) < 2:
        raise InputError(f"Everyone has the same {target!r}; a test needs people of two classes or more.")
    labelled = study.table.assign(**{target: [classes[place] for place in y]})
    return replace(study, table=labelled, task=model.recipe.task, classes=classes, y=y)


def _class_index(label: Any, classes: list[Any]) -> int:
    """The label's index among the classes, whatever its letter case."""
    if label in classes:
        return classes.index(label)
    alike = [place for place, each in enumerate(classes) if str(each).casefold() == str(label).strip().casefold()]
    if len(alike) != 1:
        raise InputError(
            f"The model knows the labels {', '.join(map(str, classes))}, and not {label!r}; rename it, or leave its "
            "rows out."
        )
    return alike[0]


def _shares_out_of_range(model: Model, x: np.ndarray, people: np.ndarray) -> dict[str, float]:
    """The share of rows beyond the training range, for each feature where that is more than chance gives."""
    beyond = (x < np.fmin.reduce(model.x)) | (x > np.fmax.reduce(model.x))
    shares = beyond.sum(axis=0) / np.maximum((~np.isnan(x)).sum(axis=0), 1)
    trained = len(model.y) if model.people is None else len(set(model.people))
    # The range of n people leaves out a share of others that follows Beta(2, n - 1).
    tested = len(set(people))
    p = stats.betabinom.sf(np.ceil(shares * tested) - 1, tested, 2, trained - 1)
    shifted = np.flatnonzero((p < _ALPHA / len(shares)) & (shares >= _MIN_OUTSIDE_SHARE))
    return {model.features[place]: float(shares[place]) for place in sorted(shifted, key=lambda each: -shares[each])}


def _table_notices(model: Model, x: np.ndarray, absent: list[str], outside: dict[str, float]) -> list[Notice]:
    found = []
    if absent:
        found.append(_ABSENT(count=len(absent), total=len(model.features), features=join_names(absent)))
    if outside:
        found.append(
            _SHIFTED(features=join_names([f"{name} ({share:.0%} of rows)" for name, share in outside.items()]))
        )
    present = ~np.isin(model.features, absent)
    if gaps := np.isnan(x[:, present]).any(axis=1).sum():
        found.append(_GAPS(count=gaps, total=len(x)))
    return found


def _count_training_rows(training: np.ndarray, x: np.ndarray) -> int:
    """How many rows repeat a training row; 0 where the values are so coarse that training rows repeat each other."""
    known = fill_with_medians(training, training)
    new = fill_with_medians(x, training)
    spread = np.where(known.std(axis=0) > 0, known.std(axis=0), 1)
    tree = KDTree(known / spread)
    nearest_other = tree.query(known / spread, 2, p=np.inf)[0][:, 1]
    if (nearest_other > _SAME_ROW_SDS).mean() < _MIN_DISTINCT_SHARE:
        return 0
    apart = tree.query(new / spread, p=np.inf)[0]
    is_copy = (apart <= _SAME_ROW_SDS).mean() > 1 - _MIN_DISTINCT_SHARE  # far more rows are near than chance allows
    return int((apart <= (_SAME_ROW_SDS if is_copy else _IDENTICAL_SDS)).sum())
