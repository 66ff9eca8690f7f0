"""Cross-validation of any kind of model, and what it found."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from neuroviz import notices
from neuroviz.cohort.columns import is_simulated
from neuroviz.cores import available_cores
from neuroviz.errors import InputError
from neuroviz.lazy import Displayed
from neuroviz.models.metrics import scores
from neuroviz.models.study import Study
from neuroviz.notices import Notice, NoticeKind, NoticeRecord, Quality

RESAMPLES = 500
BY_VIDEO = NoticeKind(
    "split-by-video",
    "doubtful",
    "The split by video puts the same people in training and in testing. A model can then score well by recognising "
    "the person, so these figures are too good for new patients.",
    "Hold people out instead.",
)()
NO_BETTER = NoticeKind(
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
# From the places of the training and the test rows to the test rows' output, and what was chosen on the way.
FitAndPredict = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, dict[str, Any]]]


class EvaluationRecord(TypedDict):
    """An evaluation in JSON."""

    metrics: dict[str, float | None]
    intervals: dict[str, list[float | None]]
    baselines: dict[str, dict[str, float | None]]
    settings: dict[str, Any]
    warnings: list[str]
    notices: list[NoticeRecord]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Displayed):
    metrics: dict[str, float]
    table: pd.DataFrame  # a row per metric: value, 95% interval, and the majority and random baselines
    predictions: pd.DataFrame  # a row per held-out prediction; `row` is its place in the table
    folds: pd.DataFrame  # what each fold chose, from its training rows alone
    settings: dict[str, Any]
    warnings: list[Notice]

    @property
    def quality(self) -> Quality:
        """As for a `Result`: by the worst of its warnings."""
        return notices.quality_of(self.warnings)

    def interval(self, metric: str) -> dict[str, float]:
        """A metric under its own name, with `low`, `high` and the `majority` baseline."""
        row = self.table.set_index("metric").loc[metric]
        return {metric: row["value"], "low": row["low"], "high": row["high"], "majority": row["majority"]}

    def confusion(self) -> pd.DataFrame:
        classes = self.settings["classes"]
        counts = pd.crosstab(self.predictions["true"], self.predictions["predicted"])
        return counts.reindex(index=classes, columns=classes, fill_value=0)

    def to_dict(self) -> EvaluationRecord:
        table = self.table.set_index("metric").astype(object)
        table = table.where(table.notna(), None)
        return {
            "metrics": table["value"].to_dict(),
            "intervals": {name: [row["low"], row["high"]] for name, row in table.iterrows()},
            "baselines": {name: table[name].to_dict() for name in ("majority", "random")},
            "settings": self.settings,
            "warnings": [str(warning) for warning in self.warnings],
            "notices": notices.to_records(self.warnings),
        }

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {value:.3f}" for name, value in list(self.metrics.items())[:2])
        return f"<Evaluation of {self.settings['model']}: {figures}, {len(self.warnings)} warnings>"


def cross_validate(
    study: Study,
    fit_and_predict: FitAndPredict,
    settings: dict[str, Any],
    *,
    split: str = "people",
    folds: int = 10,
    repeats: int = 1,
    seed: int = 0,
    cores: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Evaluation:
    if not 1 <= repeats <= 100 or not 0 <= seed < 2**31:
        raise InputError("Give 1 to 100 repeats, and a seed of 0 or more.")
    repeats = repeats if split in ("people", "video") else 1  # leaving one out has only one way to go
    jobs = [(repeat, *pair) for repeat in range(repeats) for pair in study.splits(split, folds, seed + repeat)]
    pool, outputs, chosen = ThreadPoolExecutor(cores or available_cores()), [], []
    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            for fold, (output, choices) in enumerate(pool.map(lambda job: fit_and_predict(*job[1:]), jobs)):
                outputs.append(output)
                chosen.append({"repeat": jobs[fold][0], "fold": fold, "tested": len(output), **choices})
                if progress:
                    progress((fold + 1) / len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    tested, output = np.concatenate([test for *_, test in jobs]), np.concatenate(outputs)
    sizes = [len(test) for *_, test in jobs]
    predictions = pd.DataFrame({"row": study.rows[tested], "person": study.people[tested]})
    predictions["repeat"], predictions["fold"] = (
        np.repeat([job[0] for job in jobs], sizes),
        np.repeat(range(len(jobs)), sizes),
    )
    predictions = predictions.assign(
        true=study.table[study.target].to_numpy()[tested], **as_columns(study.classes, output)
    )
    table = _metric_table(study, tested, output, seed)
    settings = settings | {"target": study.target, "task": study.task, "classes": study.classes, "split": split}
    settings |= {"folds": len(jobs) // repeats, "repeats": repeats, "seed": seed, "rows": len(study.y)}
    settings |= {"people": len(set(study.people)), "rows_left_out": study.left_out}
    settings["simulated"] = is_simulated(study.table)
    metrics = dict(zip(table["metric"], table["value"], strict=True))
    evaluation = Evaluation(metrics, table, predictions, pd.DataFrame(chosen), settings, study_warnings(study, split))
    if not _beats_baseline(evaluation):
        evaluation.warnings.append(NO_BETTER)
    return evaluation


def as_columns(classes: list[Any], output: np.ndarray) -> dict[str, Any]:
    if not classes:
        return {"predicted": output[:, 0]}
    probabilities = {f"p_{label}": output[:, place] for place, label in enumerate(classes)}
    return {"predicted": [classes[place] for place in output.argmax(axis=1)], **probabilities}


def _metric_table(study: Study, tested: np.ndarray, output: np.ndarray, seed: int) -> pd.DataFrame:
    random, y, people = np.random.default_rng(seed), study.y[tested], pd.factorize(study.people[tested])[0]
    count, even = people.max() + 1, np.ones(len(y))
    draws = random.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    resampled = pd.DataFrame([scores(study, y, output, draw[people].astype(float)) for draw in draws])
    if study.classes:
        usual = np.eye(len(study.classes))[[np.bincount(y).argmax()] * len(y)]
        guesses = [random.random(output.shape) for _ in range(50)]
    else:
        usual, guesses = np.full((len(y), 1), np.median(y)), [random.choice(y, (len(y), 1)) for _ in range(50)]
    columns: dict[str, Any] = {
        "value": scores(study, y, output, even),
        "low": resampled.quantile(0.025),
        "high": resampled.quantile(0.975),
    }
    # Resamples of people who are all right, or all wrong, do not vary: Clopper and Pearson's bound stands in.
    shares, bound = resampled.drop(columns=["mae", "pearson_r"], errors="ignore"), 0.025 ** (1 / count)
    columns["low"][shares.columns[shares.min() == 1]] = bound
    columns["high"][shares.columns[shares.max() == 0]] = 1 - bound
    columns["majority"] = scores(study, y, usual, even)
    columns["random"] = pd.DataFrame([scores(study, y, guess, even) for guess in guesses]).mean()
    return pd.DataFrame(columns).loc[resampled.columns].rename_axis("metric").reset_index()


def _beats_baseline(evaluation: Evaluation) -> bool:
    if evaluation.settings["classes"]:
        accuracy = evaluation.interval("balanced_accuracy")
        return accuracy["low"] > accuracy["majority"]
    error = evaluation.interval("mae")
    return error["high"] < error["majority"]


def study_warnings(study: Study, split: str) -> list[Notice]:
    found = [BY_VIDEO] if split == "video" else []
    if study.left_out:
        found.append(_UNLABELLED(count=study.left_out))
    if rare := [str(label) for code, label in enumerate(study.classes) if len(set(study.people[study.y == code])) < 3]:
        found.append(_RARE_LABEL(labels=", ".join(rare)))
    if is_simulated(study.table):
        found.append(_SIMULATED())
    return [*found, *study.cautions]


def compare_evaluations(first: Evaluation, second: Evaluation) -> pd.DataFrame:
    """Wilcoxon's test on each person's error under two models or feature sets, as Zarrat Ehsan compares them."""
    truths = [
        each.predictions.drop_duplicates("row").sort_values("row")[["row", "person", "true"]]
        for each in (first, second)
    ]
    is_number = [each.settings["task"] == "regression" for each in (first, second)]
    if truths[0].to_numpy().tolist() != truths[1].to_numpy().tolist() or is_number[0] != is_number[1]:
        raise InputError(
            "These evaluations differ in their rows, label or task, so they cannot be compared person by person."
        )
    a, b = (
        ((rows["true"] - rows["predicted"]).abs() if is_number[0] else rows["true"] != rows["predicted"])
        .groupby(rows["person"])
        .mean()
        for rows in (first.predictions, second.predictions)
    )
    p = stats.wilcoxon(b - a).pvalue if (a != b).any() else 1.0
    measure = "mean absolute error per person" if is_number[0] else "error rate per person"
    errors = {"measure": measure, "first": a.mean(), "second": b.mean(), "difference": (b - a).mean()}
    return pd.DataFrame([errors | {"people": len(a), "p": p}])
