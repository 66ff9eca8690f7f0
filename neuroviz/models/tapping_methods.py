"""Zarrat Ehsan's method of scoring taps, and the three that the paper compares it with, on the same folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import column
from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import hand
from neuroviz.exams.gait.ataxia import spectral_entropy
from neuroviz.exams.repetitive.finger_tapping import NEEDS
from neuroviz.models._estimators import Recipe, has_lightgbm
from neuroviz.models._study import PredictionStudy
from neuroviz.models.evaluation import Evaluation, ModelSettings, cross_validate
from neuroviz.models.sequences import evaluate_streams
from neuroviz.models.tabular import as_matrix, choose, evaluate
from neuroviz.signals import series
from neuroviz.signals.cycles import measure_cycles
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import correlation, median, summarise

METHODS = ("zarrat-ehsan", "islam", "guarin", "guarin-ordinal", "lu")
MAX_CORRELATION = 0.85  # Pearson's r between two of Islam's features; our choice, since Zarrat Ehsan gives none
_HANDS_LEFT_OUT = NoticeKind(
    "hands-left-out",
    "doubtful",
    "{count} scored hands were unusable or made under three whole taps, and were left out of every method. Their "
    "scores were {scores}.",
    "If they are the worst hands, the figures do not hold for such patients.",
)


def evaluate_tapping_methods(
    results: Sequence[Result],
    table: pd.DataFrame,
    target: str,
    group: str,
    *,
    side: str = "side",
    methods: Sequence[str] = METHODS,
    tune: int = 0,
    epochs: int = 60,
    **scheme: Any,
) -> dict[str, Evaluation]:
    """Cross-validates published ways to score finger tapping, on the same hands and folds (Zarrat Ehsan's Fig. 7).

    Islam's, Guarin's and Lu's are our own versions, on our keypoints and taps. They do not test those authors' code.

    Parameters
    ----------
    results
        A finger-tapping `Result` for each row of the table, in its order. Give one twice to use both its hands.
    table
        A row per hand.
    target, group, side
        The columns of the score, of the people and of the hand ("left" or "right"). Without the last, each result
        must show one hand tapping.
    methods
        Any of "zarrat-ehsan", "islam", "guarin", "guarin-ordinal" and "lu", which needs `pip install torch`.
    tune, epochs
        Optuna trials in each fold; and for Lu's network, which is not tuned, passes over the training rows.
    scheme
        As for `evaluate`: split, folds, repeats, seed and cores. By default, one person is left out at a time.

    Returns
    -------
    An `Evaluation` for each method, for `compare_models`. They are for comparing, not for `train`.

    Examples
    --------
    >>> import pandas as pd
    >>> import neuroviz as nv
    >>> from neuroviz import models, simulate
    >>> rhythms = [simulate.Rhythm(rate=rate, count=6) for rate in [4, 2] * 3]
    >>> results = [nv.analyze(simulate.tapping(right=each).recording(), "finger-tapping") for each in rhythms]
    >>> table = pd.DataFrame({"person": range(6), "score": [0, 2] * 3})
    >>> found = models.evaluate_tapping_methods(results, table, "score", "person", methods=["guarin"])
    >>> found["guarin"].metrics["accuracy"]
    1.0
    """
    if len(results) != len(table) or any(result.exam != "finger-tapping" for result in results):
        raise InputError("Give a finger-tapping result for each row of the table.")
    if not methods or set(methods) - set(METHODS):
        raise InputError(f"{methods!r} cannot be compared; give a list of one or more of {', '.join(METHODS)}.")
    target = column(table, target)
    group = column(table, group)
    hands = _taps_by_row(results, table, side)
    is_measured = np.array([each is not None for each in hands])
    labels = table.filter([target, group, "simulated"]).reset_index(drop=True)
    if any(result.simulated for result in results):
        labels["simulated"] = True
    lost = labels.loc[~is_measured, target].dropna()
    labels["quality"] = np.where(is_measured, "good", "unusable")  # which `PredictionStudy` leaves out
    scheme.setdefault("split", "person")
    tabular_methods = {
        "zarrat-ehsan": (_zarrat_ehsan_features, "ordinal", "random-forest"),
        "guarin": (guarin_features, "multiclass", "logistic"),
        "guarin-ordinal": (guarin_features, "ordinal", "logistic"),
    }
    found = {}
    for method in methods:
        if method == "lu":
            study = PredictionStudy.of(labels, target, group, "multiclass")
            distances = [_joint_distances(each) for row in study.rows if (each := hands[row])]
            found[method] = evaluate_streams(study, distances, epochs, **scheme)
        elif method == "islam":
            features = pd.DataFrame([islam_features(each) if each else {} for each in hands])
            found[method] = _pruned_boosting(
                PredictionStudy.of(labels, target, group, "multiclass"), features, tune, **scheme
            )
        else:
            describe, task, model = tabular_methods[method]
            features = pd.DataFrame([describe(each) if each else {} for each in hands]).dropna(axis=1, how="all")
            whole = labels.join(features)
            found[method] = evaluate(
                whole, target, group, task, features=list(features), model=model, tune=tune, **scheme
            )
        if len(lost):
            found[method].warnings.append(
                _HANDS_LEFT_OUT(count=len(lost), scores=", ".join(map(str, sorted(set(lost)))))
            )
    return found


def _taps_by_row(results: Sequence[Result], table: pd.DataFrame, side: str) -> "list[Taps | None]":
    if side != "side" or side in table:
        given = table[column(table, side)].astype(str).str.strip().str.lower()
        sides = given.replace({"l": "left", "r": "right"})
        if not sides.isin(SIDES).all():
            raise InputError(f"The column {side!r} must say left or right in every row.")
        return [Taps.of(result, own) for result, own in zip(results, sides, strict=True)]
    tapping = [[taps for each in SIDES if (taps := Taps.of(result, each))] for result in results]
    if any(len(own) > 1 for own in tapping):
        raise InputError("Both hands tap in some recordings; name the column that says which was scored, with side.")
    return [own[0] if own else None for own in tapping]


def _pruned_boosting(study: PredictionStudy, features: pd.DataFrame, tune: int, **scheme: Any) -> Evaluation:
    """Islam's model: boosted trees on the features that do not repeat an earlier one in the training rows."""
    names = list(features)
    x = as_matrix(features, names)[study.rows]
    model = "lightgbm" if has_lightgbm() else "gradient-boosting"
    recipe = Recipe(model, study.task, len(study.classes), scheme.get("seed", 0))

    def fit_and_predict(train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        kept = np.array(uncorrelated(x[train]))
        rows = x[np.ix_(train, kept)]
        _, tuned = choose(recipe, rows, study.y[train], study.people[train], tune, False)
        output = tuned.fit(rows, study.y[train])(x[np.ix_(test, kept)])
        return output, {**tuned.settings, "features": [names[place] for place in kept]}

    return cross_validate(study, fit_and_predict, ModelSettings(model=model, features=names, tune=tune), **scheme)


def uncorrelated(x: np.ndarray) -> list[int]:
    """The indices of the columns to keep: each is dropped if it correlates closely with an earlier one that is kept."""
    alike = pd.DataFrame(x).corr().abs().to_numpy() > MAX_CORRELATION
    kept: list[int] = []
    for place in range(x.shape[1]):
        if not alike[place, kept].any():
            kept.append(place)
    return kept


# --- The features by which each method describes one hand's taps.

MIN_CYCLES = 3  # whole ones; fewer have no slope and no variability
RATE_HZ = 30  # at which the joints' paths are resampled
MAX_STILL_SPEED_DEG_PER_S = 50  # as in Islam's published code
MIN_STILL_S = {"interruption": 0.2, "freeze": 0.3}  # as in the same code
ZARRAT_EHSAN_FEATURES = (
    *("amplitude_mean", "interval_mean", "speed_mean", "peak_speed_mean"),
    *("amplitude_slope", "interval_slope", "speed_slope"),
    *("amplitude_cv", "interval_cv", "speed_cv", "peak_speed_cv", "interruption_count"),
)


@dataclass(frozen=True, eq=False)
class Taps:
    """One hand of a finger-tapping result, from its first whole cycle to its last. Times are those of real life."""

    result: Result
    side: str
    time: np.ndarray
    angle: np.ndarray  # degrees between thumb and index, at the wrist
    cycles: pd.DataFrame  # measured on that angle

    @classmethod
    def of(cls, result: Result, side: str) -> "Taps | None":
        """None for a hand that is unusable, or that made too few taps."""
        if result.cycles.empty or result.quality_of(side) == "unusable":
            return None
        own = result.cycles.query("side == @side and not dropped").dropna(subset="interval")
        if len(own) < MIN_CYCLES:
            return None
        clock = result.clock_of(side)
        time = clock.to_real(result.signals["time"].to_numpy())
        angle = result.signals[f"angle_{side}"].to_numpy()
        starts, ends = clock.to_real(own[["start", "end"]].to_numpy().T)
        during = (time >= starts[0]) & (time <= ends[-1])
        return cls(result, side, time[during], angle[during], measure_cycles(time, angle, ends, starts))

    def joints(self) -> list[np.ndarray]:
        """The two tips, the wrist and the index knuckle in the picture, in palm lengths, at `RATE_HZ`."""
        recording = self.result.recording
        time = self.result.clock_of(self.side).to_real(recording.time)
        grid = np.arange(self.time[0], self.time[-1], 1 / RATE_HZ)
        palm = median(hand.palm_length(recording, self.side)[0])
        paths = hand.joints(recording, self.side, *NEEDS)
        return [series.resample(time, path / palm, grid) for path in paths]


def _zarrat_ehsan_features(taps: Taps) -> dict[str, float]:
    """The twelve features of the paper's Fig. 3, as the exam measured them."""
    return {name: taps.result.features[f"{name}_{taps.side}"] for name in ZARRAT_EHSAN_FEATURES}


def guarin_features(taps: Taps) -> dict[str, float]:
    """Size, speed and duration of the cycles on the angle, with their rate and the loss of size."""
    found = {}
    for name in ("amplitude", "speed", "opening_speed", "closing_speed", "interval"):
        found[f"{name}_mean"] = summarise(taps.cycles[name], "mean")
        found[f"{name}_cv"] = summarise(taps.cycles[name], "cv")
    early, late = _means_of_halves(taps.cycles["amplitude"])
    return found | {"rate": 1 / found["interval_mean"], "amplitude_decay": late / early if early > 0 else np.nan}


def islam_features(taps: Taps) -> dict[str, float]:
    """Many statistics of the angle, its cycles and the wrist's movement."""
    step = series.frame_step(taps.time)
    velocity = series.derivative(taps.angle, step)
    wrist = taps.joints()[NEEDS.index("wrist")]
    wrist_velocity = np.diff(wrist[:, :2], axis=0) * RATE_HZ
    measures = {
        "speed": np.abs(velocity),
        "acceleration": np.abs(series.derivative(velocity, step)),
        "amplitude": taps.cycles["peak"],
        "period": taps.cycles["interval"],
        "frequency": taps.cycles["frequency"],
        "wrist_x": np.abs(wrist_velocity[:, 0]),
        "wrist_y": np.abs(wrist_velocity[:, 1]),
        "wrist_speed": np.linalg.norm(wrist_velocity, axis=1),
    }
    found = {"tap_count": float(len(taps.cycles)), "aperiodicity": spectral_entropy(taps.angle)}
    for name, values in measures.items():
        found |= {f"{name}_{each}": summarise(values, each) for each in ("median", "mean", "min", "max", "std")}
        found[f"{name}_iqr"] = stats.iqr(values, nan_policy="omit")
    for name in ("amplitude", "frequency"):
        values = np.asarray(measures[name])
        early, late = _means_of_halves(values)
        found[f"{name}_slope"] = summarise(values, "slope")
        found[f"{name}_fit"] = correlation(np.arange(len(values)), values) ** 2
        found[f"{name}_late_loss"] = early - late
        found[f"{name}_last_loss"] = found[f"{name}_mean"] - values[-1]
    stills = np.array([len(velocity[run]) * step for run in series.runs(np.abs(velocity) <= MAX_STILL_SPEED_DEG_PER_S)])
    for name, seconds in MIN_STILL_S.items():
        found[f"{name}_count"] = float((stills >= seconds).sum())
        found[f"{name}_share"] = found[f"{name}_count"] / len(taps.cycles)
    return found | {"longest_freeze": stills.max(initial=0)}


def _joint_distances(taps: Taps) -> np.ndarray:
    """(samples, pairs of joints), in palm lengths, with gaps bridged: a network takes no missing value."""
    pairs = [distance(one, other) for one, other in combinations(taps.joints(), 2)]
    return pd.DataFrame(pairs).T.interpolate(limit_direction="both").fillna(0).to_numpy()


def _means_of_halves(values: np.ndarray | pd.Series) -> tuple[float, float]:
    early, late = np.array_split(np.asarray(values), 2)
    return summarise(early, "mean"), summarise(late, "mean")
