"""Compares a person with themselves: between two conditions, and a visit against their baseline."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import Features, declarations, feature_columns, require
from neuroviz.cohort.comparable import comparable, is_usable, unusable_notices, version_notices, with_notes
from neuroviz.core import comparability
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.skeleton import OTHER_SIDE, SIDES

_MIN_RECORDINGS = 3  # with two, Student's t is 12.7 and the band says nothing
_DEFAULT_RECORDINGS = 5
_MIN_COUNT_SD = 0.5  # three equal counts do not show that a count never varies
PAIRS = ("N-N", "A-A", "N-A")
_VISIT_UNUSABLE = NoticeKind(
    "visit-unusable", "unusable", "This visit's recording is unusable, so it is not compared.", "Record it again."
)
OTHER_DIRECTION = NoticeKind(
    "other-direction",
    "doubtful",
    "The directions differ: this walk goes {now}, and the baseline's {before}. Trunk lean, knee angles and stance "
    "read differently from the front and from behind.",
    "Compare walks in one direction.",
)


def condition_distances(
    table: pd.DataFrame,
    normal: object = "normal",
    abnormal: object = "abnormal",
    *,
    person: str = "patient",
    condition: str = "condition",
    device: str | None = "device",
    features: Features = None,
) -> pd.DataFrame:
    """Measures how far apart each person's recordings lie, within and between two conditions (Hoang VI-A).

    Parameters
    ----------
    table
        A row per recording.
    normal, abnormal
        The two values of `condition`, called N and A.
    person, condition
        The columns that hold them.
    device
        Where the table has this column, N-A pairs are taken across devices if a person has such pairs.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    `person`, `feature`, `pair` ("N-N", "A-A" or "N-A") and `distance`: the mean absolute difference, over that
    feature's largest N-A of anyone.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"patient": "A", "condition": ["normal", "normal", "abnormal"], "speed": [5, 4, 2]})
    >>> cohort.condition_distances(table)
      person feature pair  distance
    0      A   speed  N-N       0.4
    1      A   speed  N-A       1.0
    """
    require(table, person, condition)
    device = device if device in table else None
    table, names, notes = comparable(table, features, [person, condition, device])
    rows = []
    for who, own in table.groupby(person):
        values = own[names].to_numpy(float)
        for kind, pairs in _pairs(own, condition, normal, abnormal, device).items():
            if pairs:
                distances = _mean_distance(values, pairs)
                rows.append(pd.DataFrame({"person": who, "feature": names, "pair": kind, "distance": distances}))
    if normal == abnormal or not any(row["pair"].iloc[0] == "N-A" for row in rows):
        raise InputError(
            f"Nobody has both a {normal!r} and an {abnormal!r} recording; choose two conditions that a person has."
        )
    result = pd.concat(rows, ignore_index=True).dropna()
    largest = result[result["pair"] == "N-A"].groupby("feature")["distance"].max()
    result = result.assign(distance=result["distance"] / result["feature"].map(largest[largest > 0])).dropna()
    result.attrs["conditions"] = {"N": normal, "A": abnormal}
    return with_notes(result, notes)


def _pairs(
    own: pd.DataFrame, condition: str, normal: object, abnormal: object, device: str | None
) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
    """For each of `PAIRS`, masks of one person's rows: every row of one pairs with every other of the second."""
    normals, abnormals = ((own[condition] == each).to_numpy(bool, na_value=False) for each in (normal, abnormal))
    across_devices = []
    if device:
        devices = pd.factorize(own[device])[0]
        for each in np.unique(devices[normals]):
            is_other = (devices != each) | (devices < 0)  # two that were not noted may differ
            if (abnormals & is_other).any():
                across_devices.append((normals & (devices == each), abnormals & is_other))
    return {
        "N-N": [(normals, normals)] if normals.sum() > 1 else [],
        "A-A": [(abnormals, abnormals)] if abnormals.sum() > 1 else [],
        "N-A": (across_devices or [(normals, abnormals)]) if normals.any() and abnormals.any() else [],
    }


def _mean_distance(values: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Each column's mean absolute difference: the gaps between sorted values, weighted by the pairs across each."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    is_known = np.isfinite(ordered)
    gaps = np.diff(np.where(is_known, ordered, np.nan), axis=0)
    total = np.zeros(values.shape[1])
    count = np.zeros(values.shape[1])
    for one, other in pairs:
        ones, others = (np.cumsum(rows[order] & is_known, axis=0) for rows in (one, other))
        across = ones * (others[-1] - others) + others * (ones[-1] - ones)
        total += np.nansum(gaps * across[:-1], axis=0)
        count += ones[-1] * others[-1] - np.isfinite(values[one & other]).sum(axis=0)
    return total / np.where(count > 0, count, np.nan)


def rank_features(distances: pd.DataFrame) -> pd.DataFrame:
    """Ranks features by how much more they differ between conditions than between repeats.

    Parameters
    ----------
    distances
        From `condition_distances`.

    Returns
    -------
    A row per `feature`, best first: the mean `N-N`, `A-A` and `N-A`, and the `margin` of N-A over the larger other.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"patient": "A", "condition": ["normal", "normal", "abnormal"], "speed": [5, 4, 2]})
    >>> cohort.rank_features(cohort.condition_distances(table))
      feature  N-N  A-A  N-A  margin
    0   speed  0.4  NaN  1.0     0.6
    """
    means = distances.pivot_table("distance", "feature", "pair").reindex(columns=list(PAIRS)).rename_axis(columns=None)
    means["margin"] = means["N-A"] - means[["N-N", "A-A"]].max(axis=1)
    return means.sort_values("margin", ascending=False).reset_index()


def default_baseline(table: pd.DataFrame, visit: Iterable[int]) -> list[int]:
    """For each side, one patient's first five usable recordings comparable with the visit's, and not after it."""
    is_visit = table["recording"].isin(list(visit))
    visit_date = table.loc[is_visit, "date"].min()
    earlier = table[~is_visit & is_usable(table) & (table["date"] <= visit_date)]
    earlier = comparability.without_idle(earlier.sort_values(["date", "recording"]))
    chosen: set[int] = set()
    for place in np.flatnonzero(is_visit):
        own = table.iloc[[place]]
        alike = earlier[comparability.is_comparable(earlier, own)]
        of_each_side = [alike[comparability.has_side(alike, side)] for side in comparability.sides_in(own)]
        for rows in of_each_side or [alike]:
            chosen.update(rows["recording"][:_DEFAULT_RECORDINGS])
    return [number for number in earlier["recording"].tolist() if number in chosen]


def against_baseline(baseline: pd.DataFrame, visit: pd.Series, features: Features = None) -> pd.DataFrame:
    """Sets a visit against the band in which 95% of an unchanged patient's repeats would fall.

    The band is Student's prediction interval, which allows for how little a few recordings say about the noise.

    Parameters
    ----------
    baseline
        A row per earlier recording of the patient. It takes three to judge; those of other exams are left out.
    visit
        The row to judge.
    features
        The columns to use; by default, every numeric one.

    Returns
    -------
    A row per `feature`: `value`, the `baseline` mean, the band's `low` and `high`, `change`, the number of
    `recordings`, a `verdict` in words, and `changed`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> found = cohort.against_baseline(pd.DataFrame({"speed": [9, 10, 11]}), pd.Series({"speed": 4}))
    >>> found[["baseline", "low", "high", "change", "verdict"]].round(1)
       baseline  low  high  change verdict
    0      10.0  5.0  15.0    -6.0   lower
    """
    both = pd.concat([baseline, visit.to_frame().T.infer_objects()], ignore_index=True)
    names = feature_columns(both, features)
    is_own_exam = baseline["exam"] == visit["exam"] if "exam" in baseline and "exam" in visit else True
    left_out = unusable_notices(baseline)
    baseline = baseline[is_usable(baseline) & is_own_exam]
    notes = [*left_out, *version_notices(both[is_usable(both)]), *_direction_cautions(baseline, visit)]
    values = baseline[names].astype(float)
    value = visit[names].astype(float)
    if visit.get("quality") == "unusable":  # it may have been measured by force
        value[:] = np.nan
        notes.append(_VISIT_UNUSABLE())
    count = values.count()
    mean = values.mean()
    spread = values.std()
    units = pd.Series([feature.unit for feature, _ in declarations(names, baseline)], names)
    whole = units == "count"
    spread[whole] = spread[whole].clip(lower=_MIN_COUNT_SD)
    judged = (count >= _MIN_RECORDINGS) & (spread > 1e-9 * mean.abs())
    half_width = (stats.t.ppf(0.975, count.clip(lower=2) - 1) * spread * np.sqrt(1 + 1 / count)).where(judged)
    change = value - mean
    verdict = np.select(
        [value.isna(), count < _MIN_RECORDINGS, ~judged, change > half_width, change < -half_width],
        ["not measured", "too few baseline recordings", "no noise estimate", "higher", "lower"],
        "within noise",
    )
    low = (mean - half_width).clip(lower=np.where(units.isin(("count", "ratio")), 0, -np.inf))
    result = {
        "value": value,
        "baseline": mean,
        "low": low,
        "high": mean + half_width,
        "change": change,
        "recordings": count,
        "verdict": verdict,
        "changed": change.abs() > half_width,
    }
    return with_notes(pd.DataFrame(result).rename_axis("feature").reset_index(), notes)


def _direction_cautions(baseline: pd.DataFrame, visit: pd.Series) -> list[Notice]:
    """A notice if a walk toward the camera is set against one away from it. Side views agree."""
    now = visit.get("direction")
    if "direction" not in baseline or not isinstance(now, str):
        return []
    before = sorted(set(baseline["direction"].dropna().astype(str)) - {now, ""})
    if not now or not before or not {now, *before} & {"toward", "away"}:
        return []
    return [OTHER_DIRECTION(now=now, before=" or ".join(before))]


def idle_note(table: pd.DataFrame) -> str:
    """A sentence if a side's only measure is a count of 0, which may mean either not tested or unable to move."""
    counts = {side: table.filter(regex=f"_count_{side}$").eq(0).any(axis=1) for side in SIDES}
    alone = {side: table.filter(regex=f"_{side}$").count(axis=1) == 1 for side in SIDES}
    idle = {side: counts[side] & alone[side] & ~alone[OTHER_SIDE[side]] for side in SIDES}
    sides = " or ".join(side for side in SIDES if idle[side].any())
    if not sides:
        return ""
    count = sum(rows.sum() for rows in idle.values())
    where = f" in {count} of these recordings" if len(table) > 1 else ""
    return (
        f"The {sides} side made no movement{where}, and counts as 0. If it was not tested, that is no finding: "
        "choose the tested one under Side."
    )


def in_words(comparison: pd.DataFrame) -> str:
    """What a table from `against_baseline` shows, in a sentence or two."""
    if any(notice.level == "unusable" for notice in comparison.attrs.get("notes", ())):
        return "Nothing is claimed."
    judged = int((comparison["low"].notna() & comparison["value"].notna()).sum())
    if not judged:
        return (
            f"Nothing is claimed: telling change from noise takes a baseline of {_MIN_RECORDINGS} recordings that "
            f"differ a little, and this one has {comparison['recordings'].max()}. Repeats from one day will do."
        )
    return (
        f"{comparison['changed'].sum()} of {judged} measures lie outside this patient's repeat-to-repeat noise, as "
        f"{comparison['recordings'].max()} baseline recordings show it. "
        f"Chance alone would put about {0.05 * judged:.1f} there."
    )
