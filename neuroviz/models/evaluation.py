"""Cross-validates any kind of model (`cross_validate`), and holds what it found (`Evaluation`)."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from neuroviz.cohort.columns import is_simulated
from neuroviz.core import notices
from neuroviz.core.cores import available_cores
from neuroviz.core.errors import InputError
from neuroviz.core.lazy import Displayed
from neuroviz.core.notices import Notice, NoticeKind, NoticeRecord, Quality
from neuroviz.models._estimators import has_lightgbm
from neuroviz.models._metrics import (
    CV_VARIANCE_INFLATION,
    critical_t,
    intervals,
    majority_output,
    nearest_score,
    scores,
    variance_inflation,
)
from neuroviz.models._study import PredictionStudy
from neuroviz.models.names import MODELS, SEQUENCE_MODELS

_RANDOM_BASELINE_DRAWS = 50  # sets of random answers, whose mean is the random baseline
_BY_VIDEO = NoticeKind(
    "split-by-video",
    "doubtful",
    "The split by video puts the same people in training and in testing. A model can then score well by recognising "
    "the person, so these figures are too good for new patients.",
    "Hold people out instead.",
)()
_NO_BETTER = NoticeKind(
    "no-better-than-baseline",
    "doubtful",
    "Within its 95% interval, this model does no better than giving everyone the same answer.",
    "It needs more people, or other features.",
)()
_UNLABELLED = NoticeKind(
    "rows-left-out", "note", "{count} rows without a label, a person or a needed site were left out."
)
_RARE_LABEL = NoticeKind(
    "rare-label",
    "doubtful",
    "Under three people have the label {labels}, so the figures for it mean little.",
    "Join it with a neighbouring label, or add people.",
)
_SIMULATED = NoticeKind(
    "simulated-table", "note", "The data is simulated: these figures say nothing about real people."
)
# Takes the indices of the training and test rows. Returns the test rows' output, and any tuned settings or features.
FitAndPredict = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, dict[str, Any]]]


class ModelSettings(TypedDict):
    """What was asked of the model. Only tabular models have features, tune and select; only networks have epochs."""

    model: str
    group: NotRequired[str]
    features: NotRequired[list[str]]
    rows_seen: NotRequired[int]  # of another table, that repeat a training row
    features_left_out: NotRequired[dict[str, str]]  # with the reason
    tune: NotRequired[int]
    select: NotRequired[bool]
    epochs: NotRequired[int]
    # Of a trained model that was tested on another table:
    training_rows: NotRequired[int]
    features_absent: NotRequired[list[str]]
    features_outside: NotRequired[dict[str, float]]


class EvaluationSettings(ModelSettings):
    """The model's settings, with those of the study and its split."""

    target: str
    task: str
    classes: list[Any]
    split: str
    folds: int
    repeats: int
    seed: int
    rows: int
    people: int
    rows_left_out: int
    simulated: bool


class _Fold(NamedTuple):
    repeat: int
    train: np.ndarray
    test: np.ndarray


class EvaluationRecord(TypedDict):
    """An evaluation in JSON."""

    metrics: dict[str, float | None]
    intervals: dict[str, list[float | None]]
    baselines: dict[str, dict[str, float | None]]
    settings: EvaluationSettings
    warnings: list[str]
    notices: list[NoticeRecord]
    method: NotRequired[str]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Displayed):
    """How well a model did on rows that it had not seen. `evaluate` and `validate` make one.

    Parameters
    ----------
    metrics
        Each metric's value, on the pooled held-out predictions.
    table
        A row per `metric`: `value`, its 95% `low` and `high`, and the `majority` and `random` baselines.
    predictions
        A row per held-out prediction: `row` (its place in the table), `person`, `repeat`, `fold`, `true`,
        `predicted`, and `p_LABEL` for each class. A regression on a few whole scores also has the `rounded` one.
    folds
        What each fold chose, from its training rows alone.
    settings
        What was asked, with the `classes`, the numbers of `rows` and `people`, the `features` that were used, and the
        `features_left_out` with each one's reason.
    warnings
        Why the figures may mislead.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> table = pd.DataFrame({"person": range(8), "group": ["control", "PD"] * 4, "speed": [5, 1, 6, 2] * 2})
    >>> evaluation = models.evaluate(table, "group", "person", "binary", model="logistic", folds=8)
    >>> evaluation.metrics["accuracy"], evaluation.settings["classes"]
    (1.0, ['control', 'PD'])
    >>> evaluation.confusion().to_numpy().tolist()
    [[4, 0], [0, 4]]
    """

    metrics: dict[str, float]
    table: pd.DataFrame
    predictions: pd.DataFrame
    folds: pd.DataFrame
    settings: EvaluationSettings
    warnings: list[Notice]

    @property
    def quality(self) -> Quality:
        """As for a `Result`: by the worst of its warnings."""
        return notices.quality_of(self.warnings)

    @property
    def method(self) -> str:
        """What was run, in three sentences for a paper's methods section."""
        return _describe_method(self.settings)

    def interval(self, metric: str) -> dict[str, float]:
        """Gives one metric with its 95% interval.

        Parameters
        ----------
        metric
            A key of `metrics`.

        Returns
        -------
        The value under the metric's own name, with `low`, `high` and the `majority` baseline.
        """
        row = self.table.set_index("metric").loc[metric]
        return {metric: row["value"], "low": row["low"], "high": row["high"], "majority": row["majority"]}

    def confusion(self) -> pd.DataFrame:
        """Counts the held-out predictions of a task with classes, over all repeats.

        Returns
        -------
        A row per true class and a column per predicted class.
        """
        classes = self.settings["classes"]
        counts = pd.crosstab(self.predictions["true"], self.predictions["predicted"])
        return counts.reindex(index=classes, columns=classes, fill_value=0)

    def to_dict(self) -> EvaluationRecord:
        """Gives the figures as plain values for JSON, with None for NaN.

        Returns
        -------
        `metrics`, `intervals`, `baselines`, `settings`, `warnings` as text, `notices` with their codes, and `method`.
        """
        table = self.table.set_index("metric").astype(object)
        table = table.where(table.notna(), None)
        return {
            "metrics": table["value"].to_dict(),
            "intervals": {name: [row["low"], row["high"]] for name, row in table.iterrows()},
            "baselines": {name: table[name].to_dict() for name in ("majority", "random")},
            "settings": self.settings,
            "warnings": [str(warning) for warning in self.warnings],
            "notices": notices.to_records(self.warnings),
            "method": self.method,
        }

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {value:.3f}" for name, value in list(self.metrics.items())[:2])
        return f"<Evaluation of {self.settings['model']}: {figures}, {len(self.warnings)} warnings>"


def cross_validate(
    study: PredictionStudy,
    fit_and_predict: FitAndPredict,
    settings: ModelSettings,
    *,
    split: str = "people",
    folds: int = 10,
    repeats: int = 1,
    seed: int = 0,
    cores: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Evaluation:
    """Runs `fit_and_predict` on each fold of the study, and judges the pooled held-out predictions."""
    if not 1 <= repeats <= 100 or not 0 <= seed < 2**31:
        raise InputError("Give 1 to 100 repeats, and a seed of 0 or more.")
    if split not in ("people", "video"):
        repeats = 1  # leaving one person or site out gives the same folds every time
    jobs = [_Fold(repeat, *pair) for repeat in range(repeats) for pair in study.splits(split, folds, seed + repeat)]
    output, chosen = _run_folds(jobs, fit_and_predict, cores, progress)
    rounds = pd.concat(
        pd.DataFrame({"place": job.test, "repeat": job.repeat, "fold": fold}) for fold, job in enumerate(jobs)
    )
    return score_predictions(study, rounds, output, chosen, settings, split, seed)


def score_predictions(
    study: PredictionStudy,
    rounds: pd.DataFrame,
    output: np.ndarray,
    chosen: pd.DataFrame,
    settings: ModelSettings,
    split: str,
    seed: int,
) -> Evaluation:
    """The `Evaluation` of held-out output.

    For each row of `output`, `rounds` has its index in the study (`place`), its `repeat` and its `fold`. `chosen` has
    a row for each fold.
    """
    tested = rounds["place"].to_numpy()
    repeats = rounds["repeat"].nunique()
    predictions = pd.DataFrame(
        {
            "row": study.rows[tested],
            "person": study.people[tested],
            "repeat": rounds["repeat"].to_numpy(),
            "fold": rounds["fold"].to_numpy(),
            "true": study.table[study.target].to_numpy()[tested],
            **as_columns(study.classes, output),
        }
    )
    if study.scale:
        predictions["rounded"] = nearest_score(output[:, 0], study.scale)
    table = _metric_table(study, tested, output, seed, split)
    all_settings: EvaluationSettings = {
        **settings,
        "target": study.target,
        "task": study.task,
        "classes": study.classes,
        "split": split,
        "folds": len(chosen) // repeats,
        "repeats": repeats,
        "seed": seed,
        "rows": len(study.y),
        "people": len(set(study.people)),
        "rows_left_out": study.left_out,
        "simulated": is_simulated(study.table),
    }
    metrics = dict(zip(table["metric"], table["value"], strict=True))
    evaluation = Evaluation(metrics, table, predictions, chosen, all_settings, study_warnings(study, split))
    if not _beats_baseline(evaluation):
        evaluation.warnings.append(_NO_BETTER)
    return evaluation


def _run_folds(
    jobs: list[_Fold], fit_and_predict: FitAndPredict, cores: int | None, progress: Callable[[float], object] | None
) -> tuple[np.ndarray, pd.DataFrame]:
    """The folds' outputs, concatenated, and a row per fold with what it tuned or selected."""
    outputs = []
    chosen = []
    pool = ThreadPoolExecutor(cores or available_cores())
    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            finished = pool.map(lambda job: fit_and_predict(job.train, job.test), jobs)
            for fold, (output, choices) in enumerate(finished):
                outputs.append(output)
                chosen.append({"repeat": jobs[fold].repeat, "fold": fold, "tested": len(output), **choices})
                if progress:
                    progress((fold + 1) / len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return np.concatenate(outputs), pd.DataFrame(chosen)


def as_columns(classes: list[Any], output: np.ndarray) -> dict[str, Any]:
    """A model's output as `predicted`, and a probability `p_LABEL` for each class."""
    if not classes:
        return {"predicted": output[:, 0]}
    probabilities = {f"p_{label}": output[:, place] for place, label in enumerate(classes)}
    return {"predicted": [classes[place] for place in output.argmax(axis=1)], **probabilities}


def _metric_table(
    study: PredictionStudy, tested: np.ndarray, output: np.ndarray, seed: int, split: str
) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    y = study.y[tested]
    weights = np.ones(len(y))
    if study.classes:
        guesses = [random.random(output.shape) for _ in range(_RANDOM_BASELINE_DRAWS)]
    else:
        guesses = [random.choice(y, (len(y), 1)) for _ in range(_RANDOM_BASELINE_DRAWS)]
    table = intervals(study, tested, output, split)
    table["majority"] = pd.Series(scores(study, y, majority_output(study, y), weights))
    table["random"] = pd.DataFrame([scores(study, y, guess, weights) for guess in guesses]).mean()
    return table.rename_axis("metric").reset_index()


def _beats_baseline(evaluation: Evaluation) -> bool:
    if evaluation.settings["classes"]:
        accuracy = evaluation.interval("balanced_accuracy")
        return accuracy["low"] > accuracy["majority"]
    # A paired test, since someone who is hard for the model is mostly hard for the baseline too.
    rows = evaluation.predictions
    true = rows["true"].astype(float)
    gains = ((true - true.median()).abs() - (true - rows["predicted"]).abs()).groupby(rows["person"]).mean()
    error = np.sqrt(variance_inflation(evaluation.settings["split"])) * gains.sem()
    return bool(gains.mean() > critical_t(len(gains)) * error)


def study_warnings(study: PredictionStudy, split: str) -> list[Notice]:
    """What weakens any model's figures for this study and split."""
    found = [_BY_VIDEO] if split == "video" else []
    if study.left_out:
        found.append(_UNLABELLED(count=study.left_out))
    rare = [str(label) for code, label in enumerate(study.classes) if len(set(study.people[study.y == code])) < 3]
    if rare:
        found.append(_RARE_LABEL(labels=", ".join(rare)))
    if is_simulated(study.table):
        found.append(_SIMULATED())
    return [*found, *study.cautions]


def compare_evaluations(first: Evaluation, second: Evaluation) -> pd.DataFrame:
    """Compares two models or feature sets by Wilcoxon's test on each person's error, as Zarrat Ehsan does.

    Parameters
    ----------
    first, second
        Evaluations of the same rows and label.

    Returns
    -------
    One row: the `measure` of error, its means `first` and `second`, their `difference` (negative where the second is
    better), `people` and `p`.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> first = nv.evaluate(table, "score", "person", features=["interval_slope"], model="logistic", folds=2)
    >>> second = nv.evaluate(table, "score", "person", features=["speed_mean"], model="logistic", folds=2)
    >>> models.compare_evaluations(first, second).eval("difference < 0 and p < 0.05").item()
    True
    """
    if _truths(first) != _truths(second) or _is_regression(first) != _is_regression(second):
        raise InputError(
            "These evaluations differ in their rows, label or task, so they cannot be compared person by person."
        )
    a = _errors_by_person(first)
    b = _errors_by_person(second)
    row = {
        "measure": "mean absolute error per person" if _is_regression(first) else "error rate per person",
        "first": a.mean(),
        "second": b.mean(),
        "difference": (b - a).mean(),
        "people": len(a),
        "p": stats.wilcoxon(b - a).pvalue if (a != b).any() else 1.0,
    }
    return pd.DataFrame([row])


def _is_regression(evaluation: Evaluation) -> bool:
    return evaluation.settings["task"] == "regression"


def _truths(evaluation: Evaluation) -> list[list[Any]]:
    rows = evaluation.predictions.drop_duplicates("row").sort_values("row")
    return rows[["row", "person", "true"]].to_numpy().tolist()


def _errors_by_person(evaluation: Evaluation) -> pd.Series:
    true = evaluation.predictions["true"]
    predicted = evaluation.predictions["predicted"]
    errors = (true - predicted).abs() if _is_regression(evaluation) else true != predicted
    return errors.groupby(evaluation.predictions["person"]).mean()


# --- What an evaluation ran, in the words of a paper's methods section.

_SPLITS = {
    "people": "{folds}-fold cross-validation with people held out and folds stratified by the label",
    "person": "leaving one person out at a time",
    "site": "leaving one of {folds} sites out at a time",
    "video": "{folds}-fold cross-validation over recordings, with the same people in training and testing",
}
_MAX_NAMED_FEATURES = 12  # more belong in a table
_TRAINING = (
    f" (variance multiplied by {CV_VARIANCE_INFLATION} to allow for training; extended for a result under chance)"
)


def _describe_method(settings: Mapping[str, Any]) -> str:
    """Three sentences: the model and its data, how it was tested, and the intervals."""
    task = settings["task"]
    if task == "binary":
        task += f", with {settings['classes'][1]} as the positive class"
    features = f" from {_counted(len(settings['features']), 'feature')}" if "features" in settings else ""
    if 0 < len(settings.get("features", ())) <= _MAX_NAMED_FEATURES:
        features += f" ({', '.join(map(str, settings['features']))})"
    predicted = (
        f"A model ({_describe_model(settings)}) predicted {settings['target']} ({task}){features} in "
        f"{settings['rows']} rows of {settings['people']} people."
    )
    intervals = (
        "Metrics were computed on the pooled predictions, with 95% intervals from a jackknife over people{training}"
        "{shares}."
    ).format(
        training="" if settings["split"] == "external" else _TRAINING,
        shares="; none was narrower than Clopper and Pearson's for the people on whom a share rested"
        if settings["classes"]
        else "",
    )
    return f"{predicted} {_describe_testing(settings)} {intervals}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _describe_model(settings: Mapping[str, Any]) -> str:
    name = settings["model"]
    if name == "logistic":
        return "logistic regression" if settings["classes"] else "ridge regression"
    title = (MODELS | SEQUENCE_MODELS).get(name, name)
    if name == "ensemble" and not has_lightgbm():
        title = title.replace("LightGBM", "gradient boosting")
    if "epochs" in settings:
        title += f", {settings['epochs']} epochs"
    return title[0].lower() + title[1:] if title.split()[0].istitle() else title


def _describe_testing(settings: Mapping[str, Any]) -> str:
    if settings["split"] == "external":
        absent = len(settings["features_absent"])
        filled = f"; the training median stood in for {_counted(absent, 'absent feature')}" if absent else ""
        seen = settings.get("rows_seen")
        which = f", {seen} of which are in the tested table too," if seen else " of another table"
        return f"It had been trained on {settings['training_rows']} rows{which} and was not refitted{filled}."
    split = _SPLITS[settings["split"]].format(folds=settings["folds"])
    repeated = f", repeated {settings['repeats']} times" if settings["repeats"] > 1 else ""
    steps = ["median imputation", "scaling"] if "features" in settings else []
    if settings.get("select"):
        steps.append("recursive feature elimination")
    if settings.get("tune"):
        steps.append(f"tuning by {_counted(settings['tune'], 'Optuna trial')}")
    inside = f"; {', '.join(steps[:-1])} and {steps[-1]} used only the training folds" if steps else ""
    return f"It was tested by {split}{repeated} (seed {settings['seed']}){inside}."
