"""Held-out metrics for each site or person, with their spread over repeats, and Rahman's labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import column
from neuroviz.core.errors import InputError
from neuroviz.models._metrics import intervals, majority_output, scores
from neuroviz.models._study import PredictionStudy
from neuroviz.models.evaluation import Evaluation
from neuroviz.models.tabular import evaluate

HIGHEST_SARA_GAIT = 8  # the top of the scale's gait item
HIGHEST_SEVERITY = 3  # Rahman 2023 joins the scores from here up
MIN_INTERVAL_PEOPLE = 3  # fewer say nothing about how people differ


def sara_labels(table: pd.DataFrame, score: str, kind: str = "risk", *, mild_only: bool = False) -> pd.DataFrame:
    """Turns SARA gait scores into one of Rahman's two labels.

    The label takes the score's place, so that the score cannot become a feature.

    Parameters
    ----------
    table
        A row per walk.
    score
        The column of the gait item's scores, from 0 to 8.
    kind
        "risk": "normal" for 0 and "at risk" above. "severity": the score, with all above 3 set to 3.
    mild_only
        True leaves out the walks that score above 3.

    Returns
    -------
    A copy of the table. A missing score stays missing.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models
    >>> table = pd.DataFrame({"gait": [0, 2, 5]})
    >>> models.sara_labels(table, "gait")["gait"].tolist()
    ['normal', 'at risk', 'at risk']
    >>> models.sara_labels(table, "gait", "severity")["gait"].tolist()
    [0, 2, 3]
    """
    if kind not in ("risk", "severity"):
        raise InputError(f"There is no label called {kind!r}; choose risk or severity.")
    score = column(table, score)
    values = pd.to_numeric(table[score], errors="coerce")
    if not values[table[score].notna()].between(0, HIGHEST_SARA_GAIT).all():
        raise InputError(f"The column {score!r} has values other than 0 to 8; give SARA's gait item, not its total.")
    labelled = table.copy()
    if kind == "risk":
        labelled[score] = values.map(lambda value: "at risk" if value > 0 else "normal", na_action="ignore")
        step = "Walks with a SARA gait score above 0 were labelled as at risk."
    else:
        labelled[score] = values.clip(upper=HIGHEST_SEVERITY)
        step = f"SARA gait scores were capped at {HIGHEST_SEVERITY}."
    if mild_only:
        is_severe = values.astype(float) > HIGHEST_SEVERITY
        labelled = labelled[~is_severe]
        step += f" The {is_severe.sum()} walks that scored above {HIGHEST_SEVERITY} were left out."
    labelled.attrs["steps"] = [*table.attrs.get("steps", []), step]
    return labelled


def metrics_by(evaluation: Evaluation, table: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """Breaks an evaluation's metrics down by a column, such as the site, the device or the person.

    Parameters
    ----------
    evaluation
        From `evaluate`.
    table
        The table that was evaluated.
    by
        The column. By default, all rows are one part.

    Returns
    -------
    A row per `test` (a value of that column) and `metric`: the `mean` and `sd` over the repeats, the 95% `low` and
    `high`, the `majority` baseline of that part, and its `rows` and `people`. The SD says how much the folds and the
    seed matter. It is no measure of certainty: the interval is. A binary task also has `macro_f1`, the mean F1 of both
    classes.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models
    >>> table = nv.read_table(nv.demo("cohort_ataxia.csv"))
    >>> evaluation = nv.evaluate(table, "score", "person", features=["imbalance_std"], model="logistic", folds=2)
    >>> models.metrics_by(evaluation, table, "site").query("metric == 'mae'")["people"].tolist()
    [20, 20, 20]
    """
    return _breakdown(evaluation, evaluation.predictions, table, by)


def evaluate_sites(
    table: pd.DataFrame,
    target: str,
    group: str,
    task: str = "regression",
    *,
    site: str = "site",
    repeats: int = 20,
    **options: Any,
) -> pd.DataFrame:
    """Repeats cross-validation over people, and with each site left out in turn (Rahman's Tables 3 to 6).

    Parameters
    ----------
    table, target, group, task
        As for `evaluate`.
    site
        The column of sites. Someone seen at two is not trained on while either is tested.
    repeats
        How many times. A site's split is always the same, so only the model's seed changes there.
    options
        As for `evaluate`, without `split`. The model is a random forest by default, as in the paper.

    Returns
    -------
    As `metrics_by`: first all people, then each site. `attrs` has `notes` and the `method`.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models
    >>> table = nv.read_table(nv.demo("cohort_ataxia.csv"))
    >>> options = {"features": ["imbalance_std"], "model": "logistic", "folds": 2, "repeats": 2}
    >>> models.evaluate_sites(table, "score", "person", **options)["test"].unique().tolist()
    ['2-fold, people held out', 'North', 'South', 'West']
    """
    if "split" in options:
        raise InputError("This holds out people and then sites, so it takes no split; use evaluate for another.")
    site = column(table, site)
    seed = options.pop("seed", 0)
    options = {"model": "random-forest", "site": site, **options}
    pooled = evaluate(table, target, group, task, repeats=repeats, seed=seed, **options)
    runs = [evaluate(table, target, group, task, split="site", seed=seed + run, **options) for run in range(repeats)]
    predictions = pd.concat(each.predictions.assign(repeat=run) for run, each in enumerate(runs))
    overall = metrics_by(pooled, table).assign(test=f"{pooled.settings['folds']}-fold, people held out")
    by_site = _breakdown(runs[0], predictions, table, site)
    found = pd.concat([overall, by_site], ignore_index=True)
    method = (
        f"{pooled.method} Each of {by_site['test'].nunique()} sites was then left out in turn, as often, "
        "and metrics were averaged over the repeats."
    )
    notes = list(dict.fromkeys([*pooled.warnings, *runs[0].warnings]))
    found.attrs = {"notes": notes, "method": method, "simulated": pooled.settings["simulated"]}
    return found


def _breakdown(evaluation: Evaluation, predictions: pd.DataFrame, table: pd.DataFrame, by: str | None) -> pd.DataFrame:
    places = predictions["row"].to_numpy()
    target = evaluation.settings["target"]
    if places.max() >= len(table) or table[column(table, target)].iloc[places].tolist() != predictions["true"].tolist():
        raise InputError("This is not the table that was evaluated; give the same rows in the same order.")
    parts = table[column(table, by)].iloc[places].to_numpy() if by else np.full(len(places), "All")
    study, output = _as_study(evaluation, predictions)
    found = []
    for name, own in pd.DataFrame({"repeat": predictions["repeat"].to_numpy()}).groupby(parts):
        repeats = [each.to_numpy() for each in own.groupby("repeat").groups.values()]
        found.append(
            _metrics_of_part(study, output, repeats, evaluation.settings["split"])
            .reset_index(names="metric")
            .assign(test=name)
        )
    if not found:
        raise InputError(f"The column {by!r} is empty in the rows that were evaluated; choose another.")
    columns = ["test", "metric", "mean", "sd", "low", "high", "majority", "rows", "people"]
    result = pd.concat(found, ignore_index=True)[columns]
    method = f"Held-out metrics were computed for {f'each {by}' if by else 'all rows'} and averaged over the repeats."
    result.attrs = {"notes": list(evaluation.warnings), "method": method, "simulated": evaluation.settings["simulated"]}
    return result


def _as_study(evaluation: Evaluation, predictions: pd.DataFrame) -> tuple[PredictionStudy, np.ndarray]:
    """A study whose rows are the predictions, and the model's output for each."""
    settings = evaluation.settings
    classes = settings["classes"]
    if classes:
        y = np.array([classes.index(label) for label in predictions["true"]])
        output = predictions[[f"p_{label}" for label in classes]].to_numpy(float)
    else:
        y = predictions["true"].to_numpy(float)
        output = predictions[["predicted"]].to_numpy(float)
    people = predictions["person"].to_numpy()
    rows = predictions["row"].to_numpy()
    return PredictionStudy(predictions, "true", settings["task"], classes, y, people, None, rows, 0), output


def _metrics_of_part(study: PredictionStudy, output: np.ndarray, repeats: list[np.ndarray], split: str) -> pd.DataFrame:
    """A row per metric, for one part such as a site. `repeats` has the indices of its predictions in each repeat."""
    y = study.y[repeats[0]]
    people = len(set(study.people[repeats[0]]))
    majority = _scores_with_macro_f1(study, y, majority_output(study, y))
    values = pd.DataFrame([_scores_with_macro_f1(study, study.y[own], output[own]) for own in repeats])
    table = pd.DataFrame({"mean": values.mean(), "sd": values.std(ddof=0), "majority": majority})
    table = table.loc[values.columns].assign(low=np.nan, high=np.nan, rows=len(y), people=people)
    if len(repeats) == 1:
        table["sd"] = np.nan
    has_one_class = bool(study.classes) and len(set(y)) == 1
    if has_one_class:  # nothing can be told apart there, so the other metrics have no meaning
        table = table[table.index.isin(["accuracy", "within_one_accuracy", "mae"])]
        study = replace(study, task="multiclass")
    if people >= MIN_INTERVAL_PEOPLE:
        tested = np.concatenate(repeats)
        ends = intervals(study, tested, output[tested], split)
        if study.task == "binary":
            both = intervals(replace(study, task="multiclass"), tested, output[tested], split)
            ends.loc["macro_f1"] = both.loc["f1"]
        table = table.assign(low=ends["low"], high=ends["high"])
    return table


def _scores_with_macro_f1(study: PredictionStudy, y: np.ndarray, output: np.ndarray) -> dict[str, float]:
    weights = np.ones(len(y))
    found = scores(study, y, output, weights)
    if study.task == "binary":
        found["macro_f1"] = scores(replace(study, task="multiclass"), y, output, weights)["f1"]
    return found
