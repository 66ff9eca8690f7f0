"""What a cohort's tests share: linear models clustered by person, the choice of rows, and the table of results.

Standard errors are Bell and McCaffrey's (2002) cluster-robust CR2, with Satterthwaite's degrees of freedom.
statsmodels has only the uncorrected kind, which is too small for the few people of a clinical study.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from neuroviz.cohort.columns import Features, column, is_control, require
from neuroviz.cohort.comparable import comparable
from neuroviz.cohort.confounding import confounding, independence_notices, is_recording_setup
from neuroviz.cohort.reliability import one_way_icc
from neuroviz.cohort.roles import guess_roles
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind

_ZERO = 1e-8  # relative; anything smaller is rounding error
_LOG_VARIANCE_RATIO_BOUNDS = (-12, 12)  # of the variance between people to that within: from none to nearly all


class Estimate(NamedTuple):
    """A coefficient, its standard error, and the degrees of freedom (`dof`) of its t test."""

    value: float
    error: float
    dof: float

    @property
    def ci_half_width(self) -> float:
        """Half the width of the 95% confidence interval."""
        return float(special.stdtrit(self.dof, 0.975) * self.error)

    @property
    def p(self) -> float:
        """The two-sided p value."""
        return float(2 * special.stdtr(self.dof, -abs(self.value) / self.error))


def sums_by(people: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of each person's rows. People are numbered from 0."""
    sums = np.zeros((people.max() + 1, *values.shape[1:]))
    np.add.at(sums, people, values)
    return sums


def means_by(units: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Each unit's mean of its finite values, or NaN. Exact for equal values, so rounding never looks like an effect."""
    known = np.isfinite(values)
    units = units[known]
    anchors = np.full(size, np.nan)
    anchors[units] = values[known]
    return anchors + np.bincount(units, values[known] - anchors[units], size) / np.bincount(units, None, size).clip(1)


def orthonormal_basis(x: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span those of `x`, which may be collinear."""
    lengths = np.linalg.norm(x, axis=0)
    vectors, sizes, _ = np.linalg.svd(x[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return vectors[:, sizes > _ZERO]


def residuals(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What the orthonormal columns leave unexplained."""
    return values - basis @ (basis.T @ values)


def robust_and_ordinary(
    y: np.ndarray, x: np.ndarray, term: int, people: np.ndarray
) -> tuple[Estimate, Estimate] | None:
    """One column's least-squares coefficient, with its robust and its ordinary error; None if it has no test."""
    others = orthonormal_basis(np.delete(x, term, axis=1))
    own = residuals(x[:, term], others)
    length = np.linalg.norm(own)
    dof = len(y) - others.shape[1] - 1
    if length <= _ZERO * np.linalg.norm(x[:, term]) or dof < 1:
        return None
    basis = np.c_[own / length, others]
    left = residuals(y, basis)
    if np.linalg.norm(left) <= _ZERO * np.linalg.norm(y - y.mean()):
        return None
    leverage = sums_by(people, basis[:, :, None] * basis[:, None, :])
    shares, axes = np.linalg.eigh(leverage)
    is_alone = shares > 1 - _ZERO
    if (np.abs(axes[:, 0, :][is_alone]) > np.sqrt(_ZERO)).any():  # one person determines the coefficient
        return None
    # The CR2 correction: people with high leverage have residuals that are too small, so these are scaled up.
    stretch = np.where(is_alone, 0, 1 / np.sqrt(np.maximum(1 - shares, _ZERO)))
    weights = np.einsum("gij,gj->gi", axes, stretch * axes[:, 0, :])
    parts = (weights * sums_by(people, basis * left[:, None])).sum(axis=1)
    shared = np.einsum("gij,gj->gi", leverage, weights)
    whole = (weights * shared).sum(axis=1)
    lost = (shared**2).sum(axis=1)
    squares = (whole**2 - 2 * whole * lost).sum() + ((shared.T @ shared) ** 2).sum()
    value = float(basis[:, 0] @ y / length)
    robust = Estimate(value, float(np.linalg.norm(parts) / length), float((whole - lost).sum() ** 2 / squares))
    return robust, Estimate(value, float(np.linalg.norm(left) / np.sqrt(dof) / length), dof)


def fit_term(y: np.ndarray, x: np.ndarray, term: int, people: np.ndarray) -> Estimate | None:
    """The robust or the ordinary estimate, whichever has the wider interval: with few people, CR2 can be too small."""
    found = robust_and_ordinary(y, x, term, people) if np.ptp(y) > 0 else None
    return max(found, key=lambda each: each.ci_half_width) if found else None


def whiten_random_intercepts(y: np.ndarray, x: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`y` and `x` such that least squares fits a mixed model with a random intercept per person, by REML."""
    counts = np.bincount(people)
    basis = orthonormal_basis(x)
    left = residuals(y, basis)
    dof = len(y) - basis.shape[1]
    if counts.max() == 1 or dof < 1 or np.linalg.norm(left) <= _ZERO * np.linalg.norm(y):
        return y, x
    sums = sums_by(people, np.c_[basis, left / np.linalg.norm(left)])
    identity = np.eye(sums.shape[1])

    def deviance(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        products = identity - (sums.T * (ratio / (1 + counts * ratio))) @ sums
        logs = 2 * np.log(np.diag(np.linalg.cholesky(products)))
        return np.log1p(counts * ratio).sum() + logs[:-1].sum() + dof * logs[-1]

    ratio = np.exp(optimize.minimize_scalar(deviance, bounds=_LOG_VARIANCE_RATIO_BOUNDS, options={"xatol": 1e-3}).x)
    taken = (1 - 1 / np.sqrt(1 + counts * ratio)) / counts
    both = np.c_[y, x]
    both = both - (taken[:, None] * sums_by(people, both))[people]
    return both[:, 0], both[:, 1:]


def weighted_ranks(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each value's mid-rank from 0 to 1, where a row counts as much as its weight."""
    places = np.unique(values, return_inverse=True)[1]
    masses = np.bincount(places, weights)
    return (masses.cumsum() - masses / 2)[places] / masses.sum()


def renumber(people: np.ndarray) -> np.ndarray:
    """The same people, numbered from 0 without a gap."""
    return np.unique(people, return_inverse=True)[1]


Covariates = Iterable[str] | None
Z_95 = stats.norm.ppf(0.975)
MIN_PEOPLE = 3  # in a group; fewer say next to nothing about its variance
CR2_TEXT = (
    "cluster-robust (CR2) errors and Satterthwaite's degrees of freedom, or ordinary errors where those were wider"
)
_MAX_R_SQUARED = 0.8  # of the predictor's variance, by the covariates: the usual limit of 5 for variance inflation
_MAX_CATEGORIES = 9  # whole numbers with more values are a quantity
_MIN_PEOPLE_PER_CATEGORY = 4  # with fewer, the values are few only because the people are
_ALL_EXPLAINED = 1 - 1e-9
_SMALL_GROUPS = NoticeKind("small-groups", "note", "Groups of under {least} people cannot be tested: {groups}.")
_GUESSED = NoticeKind("reference-guessed", "note", "{reference} was taken as the {role}, which is a guess.")
_NO_COVARIATE = NoticeKind(
    "covariates-missing", "note", "{rows} rows, of {people} people, lack a value of {names} and were left out."
)
_COLLINEAR = NoticeKind(
    "covariates-collinear",
    "doubtful",
    "The covariates ({names}) explain {share:.0%} of {label}, so their effects can hardly be told apart.",
    "Compare people who are alike in them.",
)
_NOT_FITTED = NoticeKind(
    "model-not-fitted", "note", "{count} features could not be tested: too few people have them, or they do not vary."
)


def reference_first(labels: pd.Series) -> list[Any]:
    """The labels in order, but with those that name controls, or "off", first."""
    present = labels.dropna().unique().tolist()
    present.sort(key=lambda label: (isinstance(label, str), label))
    return sorted(present, key=lambda label: not _is_usual_reference(label))


def covariate_columns(table: pd.DataFrame, covariates: Covariates) -> list[str]:
    """The covariates as the table spells them, each once."""
    given = [covariates] if isinstance(covariates, str) else covariates
    return list(dict.fromkeys(column(table, name) for name in (() if given is None else given)))


def _is_usual_reference(label: object) -> bool:
    return is_control(label) or "off" in str(label).lower().replace("_", " ").replace("-", " ").split()


@dataclass
class Study:
    """The rows that have a label, a person and all covariates. `people` numbers them from 0."""

    table: pd.DataFrame
    label: str
    person: str | None
    features: list[str]
    covariates: list[str]
    people: np.ndarray
    notes: list[Notice]
    total: int

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        label: str,
        person: str | None,
        features: Features,
        covariates: Covariates = None,
        others: Sequence[str] = (),
    ) -> "Study":
        """Chooses the rows and the features. `others` are further columns that a row must have."""
        require(table, label, person, *others)
        if label == person:
            raise InputError(f"The column {label!r} cannot also be the person; choose another for one of them.")
        adjusted = covariate_columns(table, covariates)
        keys = [name for name in (label, person, *others) if name is not None]
        if both := [name for name in adjusted if name in keys]:
            raise InputError(f"The column {both[0]!r} is part of the comparison; take it out of the covariates.")
        table, names, notes = comparable(table, features, [*keys, *adjusted])
        require(table, *keys, *adjusted)
        rows = table[_are_known(table[keys])].reset_index(drop=True)
        people = rows[person] if person else rows.index.to_series()
        complete = _are_known(rows[adjusted])
        if not complete.all():
            lacking = " or ".join(str(name) for name in adjusted if not _are_known(rows[[name]]).all())
            if not complete.any():
                raise InputError(f"Every row lacks a value of {lacking}; fill it in, or choose other covariates.")
            notes.append(_NO_COVARIATE(rows=(~complete).sum(), people=people[~complete].nunique(), names=lacking))
        rows = rows[complete].reset_index(drop=True)
        if rows.empty:
            raise InputError(f"No row has a value in each of {', '.join(map(str, keys))}; choose other columns.")
        notes = [*independence_notices(rows, label, person, names), *notes]
        notes += confounding(rows.drop(columns=adjusted), label, person)
        return cls(rows, label, person, names, adjusted, pd.factorize(people[complete])[0], notes, len(table))

    @property
    def size(self) -> str:
        """Such as "20 people (200 rows)"."""
        if self.person is None:
            return f"{len(self.table)} rows, each taken as a person"
        others = self.total - len(self.table)
        lacking = f"; {others} more lacked a value that the test needs" if others else ""
        return f"{self.people.max() + 1} people ({len(self.table)} rows{lacking})"

    @property
    def adjustment(self) -> str:
        """Such as ", adjusted for age and sex"; nothing without covariates."""
        if not self.covariates:
            return ""
        *most, last = (f"{name} (as categories)" if self._is_category(name) else str(name) for name in self.covariates)
        named = f"{', '.join(most)} and {last}" if most else last
        return f", adjusted for {named}"

    def _is_category(self, name: str) -> bool:
        """Whether a numeric covariate is taken as categories, as a rater's number or a grade is."""
        values = self.table[name]
        if values.dtype.kind not in "iuf" or values.nunique() <= 2:
            return False
        most = min(_MAX_CATEGORIES, (self.people.max() + 1) / _MIN_PEOPLE_PER_CATEGORY)
        return is_recording_setup(name) or bool(values.nunique() <= most and (values % 1 == 0).all())

    def values(self) -> pd.DataFrame:
        """The features as floats, of which the infinite are missing."""
        values = self.table[self.features].to_numpy(float, na_value=np.nan)
        return pd.DataFrame(np.where(np.isfinite(values), values, np.nan), columns=self.features)

    def design(self, predictors: np.ndarray) -> np.ndarray:
        """The design matrix: an intercept and the covariates. Warns or raises on collinearity with `predictors`."""
        parts = {name: self._as_numbers(name) for name in self.covariates}
        ones = np.ones((len(self.table), 1))
        design = np.hstack([ones, *parts.values()])
        share = _max_r_squared(predictors, design)
        if share > _ALL_EXPLAINED:
            alone = [name for name in parts if _max_r_squared(predictors, np.c_[ones, parts[name]]) > _ALL_EXPLAINED]
            raise InputError(
                f"The column {self.label!r} is collinear with {', '.join(map(repr, alone or parts))}: one follows "
                "from the other, so no analysis can tell their effects apart. Leave that out of the covariates."
            )
        if share > _MAX_R_SQUARED:
            self.notes.append(_COLLINEAR(names=", ".join(map(str, parts)), share=share, label=repr(self.label)))
        return design

    def _as_numbers(self, name: str) -> np.ndarray:
        values = self.table[name]
        if values.dtype.kind == "M":
            values = (values - values.min()).dt.total_seconds()
        if pd.api.types.is_numeric_dtype(values) and not self._is_category(name):
            numbers = values.to_numpy(float)
            return (numbers - numbers[0])[:, None]
        places, kinds = pd.factorize(values)
        if len(kinds) > max(2, (self.people.max() + 1) / 2):
            raise InputError(
                f"The covariate {name!r} has {len(kinds)} categories, too many for {self.size}; "
                "merge some, or correct the cells that keep it from being a number."
            )
        return np.eye(len(kinds))[places, 1:]

    def groups(self, labels: pd.Series, reference: Any) -> tuple[Any, list[Any]]:
        """The reference and the other groups. Notes a guess, and groups that are too small."""
        present = reference_first(labels)
        sizes = pd.Series(self.people).groupby(labels, observed=True).nunique().to_dict()
        small = [each for each in present if sizes[each] < MIN_PEOPLE]
        if reference is None and present:
            reference = next((each for each in present if each not in small), present[0])
            if [each for each in present if _is_usual_reference(each)] != [reference]:
                self.note_guess(reference, "reference")
        if len(present) < 2 or reference not in present:
            raise InputError(
                f"The column {self.label!r} needs two groups or more, with the reference among them; it has {present}."
            )
        if small:
            self.notes.append(_SMALL_GROUPS(least=MIN_PEOPLE, groups=", ".join(map(str, small))))
        return reference, [each for each in present if each != reference]

    def note_guess(self, chosen: Any, role: str) -> None:
        """Adds a notice that the reference or the baseline was guessed."""
        self.notes.append(_GUESSED(reference=repr(chosen), role=role))

    def tabulate(
        self, rows: list[dict[str, Any]], effect: str, test: str, method: str, alike: Sequence[str] = ()
    ) -> pd.DataFrame:
        """The rows with `q` and `icc`, smallest p first. For the ICC, repeats share the label and `alike`."""
        result = pd.DataFrame(rows)
        result = result.reindex(columns=list(dict.fromkeys([*result.columns, "effect", "low", "high", "p", "q"])))
        tested = result["p"].notna()
        if untested := len(set(self.features) - set(result.loc[tested, "feature"])):
            self.notes.append(_NOT_FITTED(count=untested))
        if tested.any():
            result.loc[tested, "q"] = stats.false_discovery_control(result.loc[tested, "p"].astype(float))
        method += f" False discoveries among the {tested.sum()} tests were controlled by Benjamini and Hochberg's rule"
        if self.person:
            roles = guess_roles(self.table.drop(columns=self.features))
            keys = [name for name in (self.person, self.label, roles.side, roles.condition, *alike) if name]
            takes = self.table.groupby(list(dict.fromkeys(keys)), dropna=False, observed=True, sort=False).ngroup()
            icc = one_way_icc(self.values(), takes)
            if icc.notna().any():
                result["icc"] = result["feature"].map(icc)
                method += ", and repeatability was the one-way ICC of a person's like recordings"
        result = result.sort_values("p", kind="stable").reset_index(drop=True)
        left_out = self.total - len(self.table)
        result.attrs = {"effect": effect, "test": test, "left_out": left_out, "notes": self.notes}
        result.attrs["method"] = f"{method}."
        return result


def _are_known(columns: pd.DataFrame) -> np.ndarray:
    return ~(columns.isna() | columns.astype(object).isin(["", np.inf, -np.inf])).to_numpy(bool).any(axis=1)


def _max_r_squared(predictors: np.ndarray, design: np.ndarray) -> float:
    """The largest share of any predictor's variance that the design explains."""
    varying = predictors[:, np.ptp(predictors, axis=0) > 0]
    return float(np.max(1 - residuals(varying, orthonormal_basis(design)).var(axis=0) / varying.var(axis=0), initial=0))


def effect_columns(found: Estimate | None, spread: float, dof: float = np.inf) -> dict[str, float]:
    """An estimate in the feature's unit, and standardised by `spread`, an SD with `dof` degrees of freedom."""
    if found is None or not spread > 0:
        return {}
    effect = found.value / spread
    ci_half_width = np.hypot(found.ci_half_width / spread, Z_95 * effect / np.sqrt(2 * dof))
    return {
        "difference": found.value,
        "difference_low": found.value - found.ci_half_width,
        "difference_high": found.value + found.ci_half_width,
        "effect": effect,
        "low": effect - ci_half_width,
        "high": effect + ci_half_width,
        "p": found.p,
    }


def hedges_denominator(own: np.ndarray, base: np.ndarray) -> float:
    """The pooled SD, with the small-sample correction of Hedges' g."""
    total = len(own) + len(base)
    pooled = np.sqrt((len(own) * own.var() + len(base) * base.var()) / (total - 2))
    return float(pooled / (1 - 3 / (4 * total - 9)))
