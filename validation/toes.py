"""Toe tapping from video, against the truth of rendered clips. No real recording of it is at hand."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.skeleton import OTHER_SIDE
from neuroviz.simulate import Rhythm
from neuroviz.simulate.scene import Camera
from validation.toe_clips import Footage, film

SEEDS = range(100, 130)  # none of these was looked at while the method was made
VIEWS = {90: "side", 75: "side", 60: "half side", 45: "half side", 10: "front"}
SHOES = ((45, 42, 42), (230, 230, 225), (222, 168, 138), (150, 40, 40), (110, 75, 50))
ORDINARY = Footage(pattern=20, shadow=0.3, noise=4, shake=0.008, quality=26)
GRADES = {
    "normal": Rhythm(3.5, 0.25, 10),
    "slight": Rhythm(3.0, 0.2, 10, decrement=0.2),
    "mild": Rhythm(2.5, 0.14, 10, decrement=0.35, halts=((5, 1.0),)),
    "moderate": Rhythm(2.0, 0.09, 10, decrement=0.5, halts=((3, 1.0), (7, 1.0))),
    "severe": Rhythm(1.5, 0.05, 10, decrement=0.6, halts=((2, 1.2), (5, 1.2), (8, 1.2))),
}


def measured(rhythm: Rhythm, side: str, heading: float, footage: Footage) -> nv.Result:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "toes.mp4"
        left, right = (rhythm, None) if side == "left" else (None, rhythm)
        film(simulate.toe_tapping(left, right, heading=heading), footage, path)
        return nv.analyze(path, "toe-tapping", cores=1)


def loss(mean: float, slope: float, count: float) -> float:
    """The share of the first tap's amplitude that the last has lost, along the trend."""
    fall = -slope * (count - 1)
    return fall / (mean + fall / 2)


def random_clip(seed: int) -> dict[str, object]:
    """From the side the near foot taps; in other views, either."""
    random = np.random.default_rng(seed)
    turn = list(VIEWS)[seed % len(VIEWS)]
    heading = turn * random.choice([-1, 1])
    side = "left" if heading > 0 else "right"
    if VIEWS[turn] != "side" and random.integers(2):
        side = OTHER_SIDE[side]
    rhythm = Rhythm(
        rate=random.uniform(1.5, 4),
        amplitude=random.choice([0.05, 0.1, 0.15, 0.2, 0.3]),
        count=10,
        decrement=random.choice([0, 0.3, 0.6]),
        irregularity=0.04,
        halts=() if random.integers(4) else ((5, 0.8),),
        seed=seed,
    )
    footage = Footage(
        shoes=SHOES[random.integers(len(SHOES))],
        pattern=random.choice([0, 12, 30]),
        shadow=random.choice([0, 0.3, 0.5]),
        noise=random.uniform(1, 6),
        shake=random.choice([0, 0.005, 0.015]),
        shutter=random.choice([0, 0, 0.5]),
        scale=random.choice([0.6, 0.8, 1]),
        quality=int(random.integers(22, 30)),
        seed=seed,
    )
    if random.integers(2):
        near_and_high = Camera((-0.25 * np.sin(np.radians(heading)), -1.0, -2.7), (640, 960), zoom=0.95)
        footage = replace(footage, camera=near_and_high)
    result = measured(rhythm, side, heading, footage)
    count, mean, slope = (
        result.features[f"{name}_{side}"] for name in ("tap_count", "amplitude_mean", "amplitude_slope")
    )
    sizes = rhythm.truth()[1]
    true_slope = np.polyfit(np.arange(len(sizes)), sizes, 1)[0]
    return {
        "view": VIEWS[turn],
        "miscount": abs(count - rhythm.count),
        "false taps": result.features[f"tap_count_{OTHER_SIDE[side]}"] > 0,
        "size": 100 * abs(mean / sizes.mean() - 1),
        "decrement": 100 * abs(loss(mean, slope, count) - loss(sizes.mean(), true_slope, len(sizes))),
    }


def by_view(clips: pd.DataFrame) -> pd.DataFrame:
    views = clips.groupby("view", sort=False)
    return pd.DataFrame(
        {
            "clips": views.size(),
            "counted": views["miscount"].count(),
            "count within 1": views["miscount"].agg(lambda errors: (errors <= 1).sum()),
            "taps of the resting foot": views["false taps"].sum(),
            "sized": views["size"].count(),
            "size error, median %": views["size"].median(),
            "size error, worst %": views["size"].max(),
            "decrement error, median points": views["decrement"].median(),
            "decrement error, worst points": views["decrement"].max(),
        }
    )


def by_grade() -> pd.DataFrame:
    names = ("tap_count", "tap_rate", "amplitude_mean", "speed_mean", "interruption_count")
    rows = {}
    for grade, rhythm in GRADES.items():
        features = measured(rhythm, "left", 90, ORDINARY).features
        row = {name: features[f"{name}_left"] for name in names}
        row["true amplitude"] = rhythm.truth()[1].mean()
        row["decrement"] = loss(row["amplitude_mean"], features["amplitude_slope_left"], row["tap_count"])
        row["true decrement"] = rhythm.decrement
        rows[grade] = row
    return pd.DataFrame(rows).T.rename_axis("patient")


TABLES = {
    "toes-views": lambda reference: by_view(pd.DataFrame(map(random_clip, SEEDS))),
    "toes-grades": lambda reference: by_grade(),
}
