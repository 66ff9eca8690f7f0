"""One hand's taps, as each of the methods that Zarrat Ehsan compares describes them."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.exams import hand
from neuroviz.exams.ataxia_gait import spectral_entropy
from neuroviz.exams.finger_tapping import NEEDS
from neuroviz.exams.result import Result
from neuroviz.signals import series
from neuroviz.signals.cycles import measure_cycles
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import correlation, median, summarise

LEAST_CYCLES = 3  # whole ones; fewer have no slope and no variability
RATE = 30  # samples a second, for the paths of the joints
STILL_SPEED = 50  # degrees a second; below it the fingers count as still in Islam's published code
STILL_SECONDS = {"interruption": 0.2, "freeze": 0.3}  # the least of each, in the same code
ZARRAT_EHSAN = (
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
    slowdown: float

    @classmethod
    def of(cls, result: Result, side: str) -> "Taps | None":
        """None for a hand that is unusable, or that made too few taps."""
        if result.cycles.empty or result.quality_of(side) == "unusable":
            return None
        own = result.cycles.query("side == @side and not dropped").dropna(subset="interval")
        if len(own) < LEAST_CYCLES:
            return None
        slowdown = median((own["end"] - own["start"]) / own["interval"])
        time = result.signals["time"].to_numpy() / slowdown
        angle = result.signals[f"angle_{side}"].to_numpy()
        starts, ends = own[["start", "end"]].to_numpy().T / slowdown
        during = (time >= starts[0]) & (time <= ends[-1])
        return cls(result, side, time[during], angle[during], measure_cycles(time, angle, ends, starts), slowdown)

    def joints(self) -> list[np.ndarray]:
        """The two tips, the wrist and the index knuckle in the picture, in palm lengths, at `RATE`."""
        recording = self.result.recording
        clock = np.arange(self.time[0], self.time[-1], 1 / RATE)
        palm = median(hand.palm_length(recording, self.side)[0])
        paths = hand.joints(recording, self.side, *NEEDS)
        return [series.resample(recording.time / self.slowdown, path / palm, clock) for path in paths]


def zarrat_ehsan(taps: Taps) -> dict[str, float]:
    """The twelve features of the paper's Fig. 3, as the exam measured them."""
    return {name: taps.result.features[f"{name}_{taps.side}"] for name in ZARRAT_EHSAN}


def guarin(taps: Taps) -> dict[str, float]:
    """Size, speed and duration of the cycles on the angle, with their rate and the loss of size."""
    found = {}
    for name in ("amplitude", "speed", "opening_speed", "closing_speed", "interval"):
        found[f"{name}_mean"] = summarise(taps.cycles[name], "mean")
        found[f"{name}_cv"] = summarise(taps.cycles[name], "cv")
    early, late = _halves(taps.cycles["amplitude"])
    return found | {"rate": 1 / found["interval_mean"], "amplitude_decay": late / early if early > 0 else np.nan}


def islam(taps: Taps) -> dict[str, float]:
    """Many statistics of the angle, its cycles and the wrist's movement."""
    step = series.frame_step(taps.time)
    velocity = series.derivative(taps.angle, step)
    wrist = taps.joints()[NEEDS.index("wrist")]
    wrist_velocity = np.diff(wrist[:, :2], axis=0) * RATE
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
        early, late = _halves(values)
        found[f"{name}_slope"] = summarise(values, "slope")
        found[f"{name}_fit"] = correlation(np.arange(len(values)), values) ** 2
        found[f"{name}_late_loss"] = early - late
        found[f"{name}_last_loss"] = found[f"{name}_mean"] - values[-1]
    stills = np.array([len(velocity[run]) * step for run in series.runs(np.abs(velocity) <= STILL_SPEED)])
    for name, seconds in STILL_SECONDS.items():
        found[f"{name}_count"] = float((stills >= seconds).sum())
        found[f"{name}_share"] = found[f"{name}_count"] / len(taps.cycles)
    return found | {"longest_freeze": stills.max(initial=0)}


def joint_distances(taps: Taps) -> np.ndarray:
    """(samples, pairs of joints), in palm lengths, with gaps bridged: a network takes no missing value."""
    pairs = [distance(one, other) for one, other in combinations(taps.joints(), 2)]
    return pd.DataFrame(pairs).T.interpolate(limit_direction="both").fillna(0).to_numpy()


def _halves(values: np.ndarray | pd.Series) -> tuple[float, float]:
    early, late = np.array_split(np.asarray(values), 2)
    return summarise(early, "mean"), summarise(late, "mean")
