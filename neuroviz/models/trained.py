"""A model fitted to a whole table, and its file.

The file is JSON: the training values, without who they belong to, and the recipe. Opening it fits the model again.
So it runs no code, and outlives the versions of the libraries. Earlier files lack `people` and `margins`.
"""

import json
import math
import warnings
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import by_side, is_simulated, labels_of, simulated_rows
from neuroviz.cohort.comparable import is_usable, with_exam_columns
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind, quality_of
from neuroviz.core.result import Result
from neuroviz.io.files import PathLike, atomic_write, checked_file, first_bytes
from neuroviz.models._estimators import Output, Recipe
from neuroviz.models._metrics import TAIL, critical_t, nearest_score
from neuroviz.models._study import MAX_CLASSES, PredictionStudy, rating_range
from neuroviz.models.evaluation import Evaluation, EvaluationRecord, as_columns
from neuroviz.models.names import METRICS, TASKS
from neuroviz.models.tabular import as_matrix, choose
from neuroviz.version import __version__

FORMAT = 1
MAX_MISSING_SHARE = 0.5  # of a row's features, for it to get an estimate
_CHECKED_ROWS = 20  # whose output is saved, to notice if other versions of the libraries change the model
_MAX_DRIFT = 0.02  # in probability, or in SDs of the label
_NO_ESTIMATE = NoticeKind(
    "too-few-features",
    "unusable",
    "Most of the model's features are missing, so there is no estimate.",
    "See why they are missing.",
)
_UNUSABLE_ROW = NoticeKind(
    "estimate-of-unusable", "unusable", "The recording is unusable, so there is no estimate.", "Record it again."
)
_FROM_SIMULATION = NoticeKind(
    "trained-on-simulation",
    "doubtful",
    "The model was trained on simulated data: its estimate says nothing about a real person.",
    "Train one on patients.",
)
_OUTSIDE = NoticeKind(
    "outside-training-range",
    "doubtful",
    "{count} of {total} features lie outside the training range ({features}), so the estimate is doubtful.",
    "Judge the recording yourself.",
)
_FILLED = NoticeKind(
    "features-filled-in", "note", "Missing features, filled in with the training median: {count} of {total}."
)
_DRIFTED = NoticeKind(
    "model-drifted",
    "doubtful",
    "With the libraries now installed, the model differs somewhat from the one that was saved.",
    "Evaluate it again.",
)
_OVERSURE = NoticeKind(
    "calibrated-on-training-rows",
    "doubtful",
    "This model was saved by an earlier neuroviz, whose SVMs give probabilities that are too sure.",
    "Train it again.",
)


class Margin(NamedTuple):
    """The range of errors (true minus estimated) for recordings whose true label is `score`; None stands for any."""

    score: float | None
    low: float
    high: float


class About(TypedDict):
    """What a model estimates, and how well it did."""

    target: str
    classes: list[Any]
    exam: str | None
    simulated: bool
    version: str
    evaluation: EvaluationRecord


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model fitted to a whole table. `train` and `load_model` make one.

    Parameters
    ----------
    recipe
        The kind of model, its task, seed and tuned settings.
    features
        The columns that it takes.
    x, y
        The training values and labels; classes are coded from 0.
    about
        Its `target`, `classes` and `exam`, whether the table was `simulated`, neuroviz's `version`, and its
        `evaluation`.
    check
        Its output for the first training rows when it was saved, to notice if other libraries change it.
    people
        A number for each training row, the same for one person's rows.
    margins
        How far held-out people's labels lay from their estimates, for the prediction intervals.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> table = pd.DataFrame({"person": range(8), "group": ["control", "PD"] * 4, "speed": [5, 1, 6, 2] * 2})
    >>> evaluation = models.evaluate(table, "group", "person", "binary", model="logistic", folds=8)
    >>> model = models.train(table, evaluation)
    >>> model.predict(pd.DataFrame({"speed": [1.5, 5.5]}))["predicted"].tolist()
    ['PD', 'control']
    """

    recipe: Recipe
    features: list[str]
    x: np.ndarray
    y: np.ndarray
    about: About
    check: list[list[float]] | None = None
    people: np.ndarray | None = None
    margins: list[Margin] = field(default_factory=list)

    @cached_property
    def output(self) -> Output:
        """The function from a matrix of features to predictions or probabilities, fitted on first use."""
        with warnings.catch_warnings(action="ignore"):
            fitted = self.recipe.fit(self.x, self.y, self.people, hold_out=self.people is not None)

        def quietly(rows: np.ndarray) -> np.ndarray:
            with warnings.catch_warnings(action="ignore"):
                return fitted(rows)

        return quietly

    def rows_of(self, data: pd.DataFrame | Result) -> pd.DataFrame:
        """Gives the rows that the model would take.

        Parameters
        ----------
        data
            A table with the model's features, or a `Result`.

        Returns
        -------
        A table. For a model trained on single hands, a `Result` gives a row per measured side.
        """
        if isinstance(data, Result):
            if self.about["exam"] not in (None, data.exam):
                raise InputError(f"This model was trained on {self.about['exam']}, not {data.exam}; choose another.")
            data = pd.DataFrame([data.features]).assign(exam=data.exam, simulated=data.simulated)
            sided = by_side(data)
            if len(self._lacking(sided)) < len(self._lacking(data)):
                data = sided
        data = with_exam_columns(data, self.features)
        if lacking := self._lacking(data):
            raise InputError(f"The model needs features that are not here: {', '.join(lacking[:5])}; choose another.")
        return data

    def _lacking(self, rows: pd.DataFrame) -> list[str]:
        return [name for name in self.features if name not in rows]

    def predict(self, data: pd.DataFrame | Result) -> pd.DataFrame:
        """Estimates the label of new recordings.

        Parameters
        ----------
        data
            A table with the model's features, or a `Result`.

        Returns
        -------
        A row for each of `rows_of(data)`: `predicted`, `p_LABEL` for each class, a `warning` where it is not to be
        trusted, the same as `notices`, and any `side`. An unusable or mostly missing row has NaN.
        `low` and `high` are the 95% prediction interval of a regression or an ordinal task; otherwise they are NaN.
        A regression on a few whole scores also has the `rounded` one.
        """
        rows = self.rows_of(data)
        values = as_matrix(rows, self.features)
        notices = [
            self._notices(row, is_real, rows) if usable else [_UNUSABLE_ROW()]
            for row, is_real, usable in zip(values, ~simulated_rows(rows), is_usable(rows), strict=True)
        ]
        no_estimate = np.array([quality_of(found) == "unusable" for found in notices], bool)
        output = self.output(values) if len(values) else np.zeros((0, max(1, self.recipe.classes)))
        classes = self.about["classes"]
        result = pd.DataFrame(as_columns(classes, output) | interval_columns(self.margins, classes, output), rows.index)
        if not classes and (scale := rating_range(self.y)):
            result["rounded"] = nearest_score(output[:, 0], scale)
        result = result.mask(np.broadcast_to(no_estimate[:, None], result.shape))
        result["warning"] = [" ".join(found) for found in notices]
        result["notices"] = pd.Series(notices, rows.index, dtype=object)
        return result.assign(side=rows["side"]) if "side" in rows else result

    def _notices(self, values: np.ndarray, is_real: bool, rows: pd.DataFrame) -> list[Notice]:
        missing = np.isnan(values)
        if missing.mean() > MAX_MISSING_SHARE:
            return [_NO_ESTIMATE()]
        outside = (values < np.fmin.reduce(self.x)) | (values > np.fmax.reduce(self.x))
        names = labels_of(np.array(self.features)[outside][:4].tolist(), rows)
        found = model_cautions(self, is_real)
        if outside.any():
            found.append(_OUTSIDE(count=outside.sum(), total=len(values), features="; ".join(names)))
        if missing.any():
            found.append(_FILLED(count=missing.sum(), total=len(values)))
        return found

    @cached_property
    def _has_drifted(self) -> bool:
        if self.check is None:
            return False
        scale = 1 if self.recipe.classes else self.y.std()
        return not np.allclose(self.output(self.x[:_CHECKED_ROWS]), self.check, atol=_MAX_DRIFT * scale)

    def to_json(self) -> str:
        """Gives what `save` writes.

        Returns
        -------
        JSON text, which holds the training values but not whose they are.
        """
        content = {
            "neuroviz_model": FORMAT,
            "about": self.about,
            "recipe": asdict(self.recipe),
            "features": self.features,
            "check": self.check or self.output(self.x[:_CHECKED_ROWS]).tolist(),
            "x": np.where(np.isnan(self.x), np.array(None), self.x).tolist(),
            "y": self.y.tolist(),
            "people": None if self.people is None else self.people.tolist(),
            "margins": self.margins,
        }
        return json.dumps(content)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Writes the model for `load_model`. The file holds the training values, but not whose they are.

        Parameters
        ----------
        path
            A JSON file. An earlier model is replaced; any other file is kept as NAME.1.bak.
        overwrite
            True to replace any file without keeping it.
        """

        def is_own(earlier: Path) -> bool:
            return overwrite or first_bytes(earlier).startswith(b'{"neuroviz_model"')

        with atomic_write(path, is_own=is_own) as partial:
            partial.write_text(self.to_json(), encoding="utf-8")

    def __repr__(self) -> str:
        return (
            f"<Model of {self.about['target']}: {self.recipe.model} on {len(self.y)} rows, "
            f"{len(self.features)} features>"
        )


def model_cautions(model: Model, is_real: bool) -> list[Notice]:
    """What is doubtful about the model itself, for real or for simulated recordings."""
    found = []
    if model.about["simulated"] and is_real:
        found.append(_FROM_SIMULATION())
    if model.people is None and model.recipe.is_calibrated:
        found.append(_OVERSURE())
    if model._has_drifted:
        found.append(_DRIFTED())
    return found


def train(table: pd.DataFrame, evaluation: Evaluation) -> Model:
    """Fits what an evaluation judged to the whole table, and notes how well that did on held-out rows.

    Parameters
    ----------
    table
        The table that was evaluated.
    evaluation
        From `evaluate`. Any tuning and selection are done again, on all rows.

    Returns
    -------
    A `Model`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> table = pd.DataFrame({"person": range(8), "group": ["control", "PD"] * 4, "speed": [5, 1, 6, 2] * 2})
    >>> evaluation = models.evaluate(table, "group", "person", "binary", model="logistic", folds=8)
    >>> models.train(table, evaluation)
    <Model of group: logistic on 8 rows, 1 features>
    """
    settings = evaluation.settings
    if settings["split"] == "external":
        raise InputError("This is the test of a model that is trained already; to train one, use nv.evaluate.")
    if "features" not in settings or "group" not in settings:
        raise InputError("Only a model on features can be trained and saved; evaluate one with nv.evaluate.")
    positive = settings["classes"][1] if settings["task"] == "binary" else None
    study = PredictionStudy.of(table, settings["target"], settings["group"], settings["task"], positive=positive)
    x = as_matrix(study.table, settings["features"])
    recipe = Recipe(settings["model"], study.task, len(study.classes), settings["seed"])
    with warnings.catch_warnings(action="ignore"):
        kept, recipe = choose(recipe, x, study.y, study.people, settings["tune"], settings["select"])
    exams = study.table["exam"].unique().tolist() if "exam" in table else []
    about = About(
        target=study.target,
        classes=study.classes,
        exam=exams[0] if len(exams) == 1 else None,
        simulated=is_simulated(study.table),
        version=__version__,
        evaluation=evaluation.to_dict(),
    )
    features = [settings["features"][place] for place in kept]
    people = pd.factorize(study.people)[0]
    margins = _conformal_margins(study, evaluation.predictions)
    return Model(recipe, features, x[:, kept], study.y, about, None, people, margins)


def load_model(path: PathLike) -> Model:
    """Opens a saved model. The file runs no code: the model is fitted again from the values in it.

    Parameters
    ----------
    path
        A file from `Model.save`.

    Returns
    -------
    A `Model`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> table = pd.DataFrame({"person": range(8), "group": ["control", "PD"] * 4, "speed": [5, 1, 6, 2] * 2})
    >>> evaluation = models.evaluate(table, "group", "person", "binary", model="logistic", folds=8)
    >>> models.train(table, evaluation).save("model.json")
    >>> models.load_model("model.json").features
    ['speed']
    """
    file = checked_file(path, 100, "train it on fewer rows")
    try:
        stored = json.loads(file.read_bytes())
        if stored["neuroviz_model"] > FORMAT:
            raise InputError(f"'{file.name}' was saved by a newer neuroviz; update neuroviz.")
        recipe = Recipe(**stored["recipe"])
        about = stored["about"]
        features = [str(name) for name in stored["features"]]
        x = np.array(stored["x"], float)
        y = np.array(stored["y"], int if recipe.classes else float)
        check = np.array(stored["check"], float).reshape(min(len(y), _CHECKED_ROWS), max(recipe.classes, 1))
        people = None if stored.get("people") is None else np.array(stored["people"], int).reshape(len(y))
        margins = [Margin(*each) for each in stored.get("margins", [])]
        evaluation = about["evaluation"]
        checks = (
            x.shape == (len(y), len(features)) and len(y) > 2 and np.isfinite(y).all() and not np.isinf(x).any(),
            recipe.task in TASKS and (recipe.task == "regression") == (not recipe.classes) and 0 <= recipe.seed < 2**31,
            len(about["classes"]) == recipe.classes <= MAX_CLASSES,
            not recipe.classes or (y.min() >= 0 and y.max() < recipe.classes),
            _margins_are_valid(margins, recipe),
            {"target", "exam", "simulated"} <= about.keys(),
            evaluation["metrics"]
            and evaluation["metrics"].keys() <= evaluation["baselines"]["majority"].keys() <= METRICS.keys(),
        )
        if not all(checks):
            raise ValueError("its parts do not fit together")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"'{file.name}' is not a whole model from neuroviz; save it again.") from error
    return Model(recipe, features, x, y, about, check.tolist(), people, margins)


def _margins_are_valid(margins: list[Margin], recipe: Recipe) -> bool:
    """Whether there is one margin for any label, or one for each score."""
    numbers: list[Any] = [number for margin in margins for number in margin]
    if len(margins) == 1 and margins[0].score is None and not recipe.classes:
        numbers = numbers[1:]
    return all(map(math.isfinite, numbers)) and (not margins or recipe.classes in (0, len(margins)))


# --- 95% prediction intervals, from the errors made on held-out people.

_MIN_CONFORMAL_PEOPLE = round(1 / TAIL) - 1  # the fewest whose extremes leave out only TAIL at each end


def _conformal_margins(study: PredictionStudy, predictions: pd.DataFrame) -> list[Margin]:
    """Conformal margins from held-out predictions; none where the labels have no order.

    Estimates are drawn towards the middle, so one margin for all would miss the worst patients most often. On a rating
    scale each score therefore has its own.
    """
    people = predictions["person"].to_numpy()
    if study.task == "regression":
        true = predictions["true"].to_numpy(float)
        errors = true - predictions["predicted"].to_numpy(float)
    elif study.task == "ordinal":
        true = pd.Index(study.classes).get_indexer(pd.Index(predictions["true"].tolist())).astype(float)
        errors = true - _point_estimates(predictions[[f"p_{label}" for label in study.classes]].to_numpy())
    else:
        return []
    if study.task == "regression" and not study.scale:
        return [Margin(None, *_error_bounds(errors, people, TAIL, TAIL))]
    scores = np.arange(study.y.min(), study.y.max() + 1)
    margins = []
    for score in scores:
        near = _rows_near_score(np.abs(true - score), people)
        # No estimate is too low for the lowest score, nor too high for the highest.
        below = 2 * TAIL if score == scores[0] else TAIL
        above = 2 * TAIL if score == scores[-1] else TAIL
        margins.append(Margin(float(score), *_error_bounds(errors[near], people[near], below, above)))
    return margins


def _rows_near_score(distances: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Marks the rows of a score and, where too few people have it, those of its neighbours."""
    for limit in np.unique(distances):
        if len(set(people[distances <= limit])) >= _MIN_CONFORMAL_PEOPLE:
            break
    return distances <= limit


def _error_bounds(errors: np.ndarray, people: np.ndarray, below: float, above: float) -> tuple[float, float]:
    """The quantiles of the errors with these shares of new people below and above. Each person counts once."""
    codes = pd.factorize(people)[0]
    count = codes.max() + 1
    weights = 1 / np.bincount(codes)[codes]
    if count < _MIN_CONFORMAL_PEOPLE:  # too few for such extreme quantiles: use Student's prediction interval
        mean = np.average(errors, weights=weights)
        variance = np.average((errors - mean) ** 2, weights=weights) * (count + 1) / (count - 1)
        half_width = critical_t(count) * np.sqrt(variance)
        return float(min(mean - half_width, errors.min())), float(max(mean + half_width, errors.max()))

    def highest(values: np.ndarray, tail: float) -> float:
        share = min((1 - tail) * (count + 1) / count, 1)  # the conformal correction, which counts the new person
        return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))

    return -highest(-errors, below), highest(errors, above)


def _point_estimates(output: np.ndarray) -> np.ndarray:
    """A regression's estimates, or the expected index among ordered classes."""
    return output[:, 0] if output.shape[1] == 1 else output @ np.arange(output.shape[1])


def interval_columns(margins: list[Margin], classes: list[Any], output: np.ndarray) -> dict[str, Any]:
    """`low` and `high` for a model's output; NaN without margins."""
    if not margins:
        return {"low": np.nan, "high": np.nan}
    estimates = _point_estimates(output)
    if margins[0].score is None:
        return {"low": estimates + min(margins[0].low, 0), "high": estimates + max(margins[0].high, 0)}
    scores, lows, highs = np.array(margins, float).T
    errors = scores - estimates[:, None]
    plausible = (errors >= lows) & (errors <= highs)
    plausible |= np.abs(errors) < 1  # the scores on either side of the estimate
    plausible[:, 0] |= errors[:, 0] > 0
    plausible[:, -1] |= errors[:, -1] < 0
    if classes:
        plausible[np.arange(len(output)), output.argmax(axis=1)] = True
    first = plausible.argmax(axis=1)
    last = len(scores) - 1 - plausible[:, ::-1].argmax(axis=1)
    if classes:
        return {"low": [classes[place] for place in first], "high": [classes[place] for place in last]}
    return {"low": np.minimum(scores[first], estimates), "high": np.maximum(scores[last], estimates)}
