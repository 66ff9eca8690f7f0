"""Principal components with varimax rotation."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import Features, declarations
from neuroviz.cohort.comparable import comparable
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind

_MAX_MISSING_SHARE = 0.3  # of a feature's values; with more, it would be largely imputed
_PARALLEL_ANALYSIS_DRAWS = 20
_ZERO = 1e-9  # an eigenvalue or a loading under this is rounding error
_FEATURES_OUT = NoticeKind("features-left-out", "note", "Features left out as constant or over 30% missing: {count}.")
_ROWS_OUT = NoticeKind("rows-mostly-missing", "note", "Rows left out as mostly missing: {count}.")
_FILLED = NoticeKind("values-filled-in", "note", "Missing values filled in with their feature's median: {count}.")
_NO_KMO = NoticeKind(
    "no-suitability-test",
    "note",
    "KMO and Bartlett's test need more rows than features, and no feature that others determine.",
)


@dataclass(frozen=True, eq=False)
class Components:
    """What `principal_components` found.

    Parameters
    ----------
    variance
        A row per `component`: `eigenvalue`, `share`, `cumulative`, and the eigenvalue that `chance` reaches.
    scores
        Each row of the table on the unrotated components, `PC1` and on; at least two.
    loadings
        A row per feature: `RC1` and on, after varimax, and the clinical `group` that orders the rows.
    kmo, bartlett_p
        Whether the features suit a PCA: Kaiser, Meyer and Olkin's measure, and Bartlett's test. NaN where undefined.
    notes
        What was left out or filled in.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> found = cohort.principal_components(pd.DataFrame({"speed": [1, 2, 3, 4], "size": [1, 3, 2, 4]}))
    >>> found.loadings["RC1"].round(2).to_dict()
    {'speed': 0.95, 'size': 0.95}
    """

    variance: pd.DataFrame
    scores: pd.DataFrame
    loadings: pd.DataFrame
    kmo: float
    bartlett_p: float
    notes: list[Notice]


def principal_components(
    table: pd.DataFrame, features: Features = None, keep: int | float | str = "parallel", seed: int = 0
) -> Components:
    """Finds the principal components of the standardised features, and rotates those kept by varimax.

    Features that are constant or over 30% missing are left out, as are rows that are mostly missing. Other gaps are
    filled with the median.

    Parameters
    ----------
    table
        A row per recording.
    features
        The columns to use; by default, every numeric one.
    keep
        A number of components, a share of the variance under 1, or "parallel" for Horn's parallel analysis.
    seed
        For the random tables of the parallel analysis.

    Returns
    -------
    `Components`, with `variance`, `scores`, `loadings`, `kmo`, `bartlett_p` and `notes`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> found = cohort.principal_components(pd.DataFrame({"speed": [1, 2, 3, 4], "size": [1, 3, 2, 4]}))
    >>> found.variance["share"].round(2).tolist()
    [0.9, 0.1]
    """
    table, names, cautions = comparable(table, features)
    values, notes = _drop_and_impute(table[names].astype(float))
    notes += cautions
    standard = ((values - values.mean()) / values.std()).to_numpy()
    rows, width = standard.shape
    eigenvalues, vectors = np.linalg.eigh(standard.T @ standard / (rows - 1))
    eigenvalues = eigenvalues[::-1].clip(0)
    vectors = _orient_signs(vectors[:, ::-1])
    shares = eigenvalues / width
    variance = pd.DataFrame({"component": np.arange(1, width + 1), "eigenvalue": eigenvalues, "share": shares})
    variance = variance.assign(cumulative=shares.cumsum(), chance=_parallel_analysis(rows, width, seed))
    count = min(_count_to_keep(variance, keep), int((eigenvalues > _ZERO).sum()))
    loadings = _varimax(vectors[:, :count] * np.sqrt(eigenvalues[:count]))
    rotated = pd.DataFrame(loadings, values.columns, [f"RC{n + 1}" for n in range(count)]).rename_axis("feature")
    groups = [feature.group for feature, _ in declarations(values.columns, table)]
    order = np.lexsort((np.abs(loadings).argmax(axis=1), pd.factorize(pd.Series(groups))[0]))
    shown = max(count, 2)
    scores = pd.DataFrame(standard @ vectors[:, :shown], values.index, [f"PC{n + 1}" for n in range(shown)])
    kmo, bartlett = _kmo_and_bartlett(standard) if eigenvalues[-1] > _ZERO else (np.nan, np.nan)
    if np.isnan(kmo):
        notes.append(_NO_KMO())
    return Components(variance, scores, rotated.assign(group=groups).iloc[order], kmo, bartlett, notes)


def _orient_signs(vectors: np.ndarray) -> np.ndarray:
    """A component's sign is arbitrary, so each column is turned to make its largest entry positive."""
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.sign(largest)


def _varimax(loadings: np.ndarray) -> np.ndarray:
    """The rotated loadings, with the component that explains most first."""
    from factor_analyzer.rotator import Rotator

    if loadings.shape[1] > 1:
        can_normalize = bool(np.linalg.norm(loadings, axis=1).min() > _ZERO)
        loadings = Rotator("varimax", normalize=can_normalize).fit_transform(loadings)
    explained = (loadings**2).sum(axis=0)
    return _orient_signs(loadings[:, np.argsort(-explained)])


def _drop_and_impute(values: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    rows = values.dropna(how="all")
    kept = rows.loc[:, (rows.isna().mean() <= _MAX_MISSING_SHARE) & (rows.std() > 1e-12 * rows.abs().max())]
    kept = kept[kept.isna().mean(axis=1) <= 0.5]
    kept = kept.loc[:, kept.std() > 0]
    if kept.shape[1] < 2 or len(kept) < 3:
        raise InputError("Components need three rows and two features that vary and are mostly filled in; choose more.")
    counts = {
        _FEATURES_OUT: values.shape[1] - kept.shape[1],
        _ROWS_OUT: len(values) - len(kept),
        _FILLED: kept.isna().to_numpy().sum(),
    }
    return kept.fillna(kept.median()), [kind(count=count) for kind, count in counts.items() if count]


def _parallel_analysis(rows: int, width: int, seed: int) -> np.ndarray:
    """The 95th percentile of each eigenvalue for uncorrelated data of this shape."""
    random = np.random.default_rng(seed)
    draws = []
    for _ in range(_PARALLEL_ANALYSIS_DRAWS):
        if rows - 1 > width:  # Bartlett's decomposition gives the same covariance without drawing every row
            below = np.tril(random.standard_normal((width, width)), -1)
            diagonal = np.sqrt(random.chisquare(rows - 1 - np.arange(width)))
            root = below + np.diag(diagonal)
        else:
            root = random.standard_normal((width, rows - 1))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        draws.append(np.linalg.eigvalsh(root @ root.T)[::-1])
    return np.percentile(draws, 95, axis=0)


def _count_to_keep(variance: pd.DataFrame, keep: int | float | str) -> int:
    if keep == "parallel":
        return max(1, int((variance["eigenvalue"] > variance["chance"]).cumprod().sum()))
    if isinstance(keep, str) or not keep > 0:
        raise InputError(f"keep cannot be {keep!r}; give a number of components, a share under 1, or 'parallel'.")
    if keep >= 1:
        return int(keep)
    return int((variance["cumulative"] < keep).sum()) + 1


def _kmo_and_bartlett(standard: np.ndarray) -> tuple[float, float]:
    from factor_analyzer import calculate_bartlett_sphericity, calculate_kmo

    with warnings.catch_warnings(action="ignore"):
        return float(calculate_kmo(standard)[1]), float(calculate_bartlett_sphericity(standard)[1])
