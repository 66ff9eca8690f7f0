"""What a model is to predict and for whom (`PredictionStudy`), and how its rows are split into folds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from neuroviz.cohort.columns import column, is_control
from neuroviz.cohort.comparable import comparability_notices, is_usable, split_by_exam
from neuroviz.cohort.confounding import confounding
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.models.names import SPLITS, TASKS

MAX_CLASSES = 20
MAX_SCALE_STEPS = 10  # from a rating scale's lowest score to its highest; over more, rounding changes little
Split = tuple[np.ndarray, np.ndarray]
_GUESSED = NoticeKind(
    "positive-class-guessed",
    "doubtful",
    "The labels do not say which class has the condition. {positive!r} was taken as the positive one, so recall and "
    "precision are about it.",
    "Name the positive class.",
)


@dataclass(frozen=True, eq=False)
class PredictionStudy:
    """The rows that a model can learn from, with their labels and people."""

    table: pd.DataFrame  # only the rows that have a label and a person
    target: str
    task: str
    classes: list[Any]  # empty for regression; for a binary task, the second is the positive one
    y: np.ndarray  # numbers, or indices into `classes`
    people: np.ndarray
    sites: np.ndarray | None
    rows: np.ndarray  # their positions in the table as it was given
    left_out: int
    cautions: tuple[Notice, ...] = ()  # on the table as it was given
    scale: tuple[float, float] | None = None  # the lowest and highest, for a regression on a few whole scores

    @classmethod
    def of(
        cls, table: pd.DataFrame, target: str, group: str, task: str, site: str | None = None, positive: Any = None
    ) -> "PredictionStudy":
        """Checks the columns, and keeps the usable rows that have a label, a person and any site asked for."""
        if task not in TASKS:
            raise InputError(f"There is no task called {task!r}; choose one of {', '.join(TASKS)}.")
        target = column(table, target)
        group = column(table, group)
        site = column(table, site) if site else None
        needed = table[list(dict.fromkeys(filter(None, (target, group, site))))]
        rows = np.flatnonzero((needed.notna() & (needed != "")).all(axis=1) & is_usable(table))
        usable = split_by_exam(table).iloc[rows]
        labels = usable[target]
        if target == group or usable[group].nunique() < 3 or labels.nunique() < 2:
            raise InputError(
                f"A model needs three people or more, and a label that varies; check the columns {group!r} and "
                f"{target!r}."
            )
        classes = _classes(labels, task, positive)
        if classes:
            y = labels.map({label: code for code, label in enumerate(classes)}).to_numpy(int)
        else:
            y = labels.to_numpy(float)
        people = usable[group].to_numpy()
        sites = usable[site].to_numpy() if site else None
        unlabelled = int(is_usable(table).sum()) - len(rows)
        found = [*comparability_notices(table), *confounding(table.iloc[rows], target, group)]
        if task == "binary" and positive is None and sum(map(_is_negative, classes)) != 1:
            found.append(_GUESSED(positive=classes[1]))
        scale = None if classes else rating_range(y)
        return cls(usable, target, task, classes, y, people, sites, rows, unlabelled, tuple(found), scale)

    def splits(self, scheme: str, folds: int, seed: int) -> list[Split]:
        """The indices of each fold's training and test rows, for a scheme of `SPLITS`."""
        if scheme not in SPLITS:
            raise InputError(f"There is no split called {scheme!r}; choose one of {', '.join(SPLITS)}.")
        if folds < 2:
            raise InputError(f"Cross-validation cannot have {folds} folds; give 2 or more.")
        people = pd.factorize(self.people)[0]
        if scheme == "video":
            return list(KFold(min(folds, len(people)), shuffle=True, random_state=seed).split(people))
        if scheme == "people":
            return split_people(people, folds, seed, self.y)
        if scheme == "person":
            return split_people(people, len(people), seed, self.y)
        if self.sites is None or len(set(self.sites)) < 2:
            raise InputError("Leaving one site out needs a site column with two sites or more; name it with site.")
        # Someone seen at two sites is kept out of training wherever they are tested.
        tests = [self.sites == site for site in pd.unique(self.sites)]
        splits = [(np.flatnonzero(~np.isin(people, people[test])), np.flatnonzero(test)) for test in tests]
        if min(len(train) for train, _ in splits) < 3:
            raise InputError(
                "Nearly everyone was seen at one of the sites, which leaves nobody to train on; hold out "
                "people instead."
            )
        return splits


def rating_range(labels: np.ndarray) -> tuple[float, float] | None:
    """The lowest and highest label, if the labels are whole scores of a short rating scale; otherwise None."""
    if (labels % 1 == 0).all() and np.ptp(labels) <= MAX_SCALE_STEPS:
        return float(labels.min()), float(labels.max())
    return None


def split_people(people: np.ndarray, folds: int, seed: int, labels: np.ndarray | None = None) -> list[Split]:
    """Shuffled folds that keep each person's rows together; at most one fold a person.

    The folds are stratified by `labels`. Otherwise a fold that is rich in patients is predicted by a model that
    saw few, and the pooled predictions come out worse than chance.
    """
    codes = pd.factorize(people)[0]
    count = codes.max() + 1
    folds = min(folds, count)
    order = np.random.default_rng(seed).permutation(count)
    if labels is not None:
        means = pd.Series(labels).groupby(codes).mean()
        # A continuous label is binned by rank, so that different seeds still give different folds.
        strata = means if means.nunique() <= count / 2 else (means.rank(method="min") - 1) // folds
        order = order[np.argsort(strata.to_numpy()[order], kind="stable")]
    fold_of_row = (np.argsort(order) % folds)[codes]
    return [(np.flatnonzero(fold_of_row != fold), np.flatnonzero(fold_of_row == fold)) for fold in range(folds)]


def _is_negative(label: Any) -> bool:
    """Whether the label names the negative class: a control, 0 or false, or the state on medication."""
    return is_control(label) or str(label).lower() in ("0", "0.0", "on")


def _classes(labels: pd.Series, task: str, positive: Any) -> list[Any]:
    ordered = isinstance(labels.dtype, pd.CategoricalDtype) and labels.cat.ordered and task == "ordinal"
    if task in ("regression", "ordinal") and not (ordered or pd.api.types.is_numeric_dtype(labels)):
        raise InputError(
            f"The label {labels.name!r} is not a number, so it has no order; use the binary or multiclass task."
        )
    if task == "regression":
        return []
    classes = labels.drop_duplicates().sort_values().tolist()
    if len(classes) > (2 if task == "binary" else MAX_CLASSES):
        raise InputError(
            f"The label {labels.name!r} has {len(classes)} values, too many for the {task} task; choose another task."
        )
    if task != "binary":
        return classes
    if positive is None:
        return sorted(classes, key=lambda label: not _is_negative(label))
    if str(positive) not in map(str, classes):
        raise InputError(f"The positive class cannot be {positive!r}; give {' or '.join(map(str, classes))}.")
    return sorted(classes, key=lambda label: str(label) == str(positive))
