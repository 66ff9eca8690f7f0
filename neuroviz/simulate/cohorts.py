"""The demo cohorts: simulated people, measured by the real exams."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from neuroviz.analysis import analyze
from neuroviz.cohort.columns import by_side
from neuroviz.exams.result import Result
from neuroviz.io.video import Video
from neuroviz.simulate.clinic import tapping_rhythm
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.scene import Camera
from neuroviz.simulate.walk import Gait, walking
from neuroviz.tracking.flow import with_trajectories

_SITES = ("North", "South", "West")
_TAPPING_PAPER = (
    r"^(angle_)?(amplitude_(mean|max|slope|cv)|interval_(mean|slope|cv)|"
    r"speed_(mean|slope|cv)|peak_speed_(mean|cv)|interruption_count)$"
)


def _rating(severity: float, random: np.random.Generator, highest: int = 4) -> int:
    return int(np.clip(round(severity + random.normal(0, 0.35)), 0, highest))


def tapping_cohort(people: int = 60, seed: int = 0) -> pd.DataFrame:
    """A row per hand: each person on and off medication, filmed by two devices, and scored by three raters."""
    random = np.random.default_rng(seed)
    rows: list[dict] = []
    for person in range(people):
        illness = random.uniform(0.3, 3.6)
        vigour = random.normal(1, 0.12)
        response = random.uniform(0.4, 0.9)
        for condition, severity in (("off", illness), ("on", illness * response)):
            for device in ("phone", "tablet"):
                taps = tapping(right=tapping_rhythm(severity, random, vigour))
                result = analyze(taps.recording(noise=0.0006, seed=len(rows)), "finger-tapping")
                measured = by_side(pd.DataFrame([result.features])).filter(regex=_TAPPING_PAPER)
                ratings = {f"rater_{rater}": _rating(severity, random) for rater in (1, 2, 3)}
                details = {
                    "person": f"S{person + 1:02d}",
                    "site": _SITES[person % 3],
                    "condition": condition,
                    "device": device,
                    "score": int(np.median(list(ratings.values()))),
                }
                rows.append({**details, **ratings, **measured.iloc[0]})
    return pd.DataFrame(rows).assign(exam="finger-tapping", simulated=True)


def ataxia_cohort(people: int = 60, seed: int = 0) -> pd.DataFrame:
    """Two walks of each person, with a SARA gait score from 0 to 3 and whether that is above 0."""
    random = np.random.default_rng(seed)
    rows: list[dict] = []
    for person in range(people):
        severity = max(0.0, random.uniform(-1.2, 3.2))
        own = random.normal(1, (0.06, 0.08, 0.2, 0.25))  # this person's cadence, step length, step width and sway
        for _ in range(2):
            usual = np.array([110 - 6 * severity, 0.64 - 0.07 * severity, 0.12 + 0.05 * severity, 1 + 0.9 * severity])
            cadence, length, width, sway = usual * own * random.normal(1, 0.03, 4)
            gait = Gait(cadence, length, width, sway=sway, irregularity=0.02 + 0.03 * severity, seed=len(rows))
            recording = walking(gait, "away", seconds=6.5).recording(noise=0.004, seed=len(rows))
            features = analyze(recording, "ataxia-gait").features
            score = _rating(severity, random, 3)
            details = {"person": f"S{person + 1:02d}", "site": _SITES[person % 3], "score": score}
            rows.append(details | {"group": "at risk" if score else "normal", **features})
    return pd.DataFrame(rows).assign(exam="ataxia-gait", simulated=True)


def regional_cohort(people: int = 10, seed: int = 0) -> tuple[list[Result], pd.DataFrame]:
    """Rendered walks of two groups that differ only in arm swing.

    The flow is measured in each video, on the true skeleton, which takes a few seconds a person.

    Parameters
    ----------
    people
        How many. Every second one hardly swings their arms.
    seed
        Seeds their gaits.

    Returns
    -------
    results
        Each person's regional gait result.
    table
        A row for each result: `patient`, `condition` ("normal" or "abnormal") and the features.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> results, table = simulate.regional_cohort(people=2)
    >>> table["condition"].tolist()
    ['normal', 'abnormal']
    """
    random = np.random.default_rng(seed)
    results = []
    rows = []
    with TemporaryDirectory(prefix="neuroviz-") as folder:
        path = Path(folder) / "walk.mp4"
        for person in range(people):
            reduced = person % 2 == 1
            swing = random.uniform(2, 10) if reduced else random.uniform(40, 55)
            gait = Gait(
                random.normal(108, 4),
                random.normal(0.62, 0.02),
                arm_swing=(swing, swing),
                irregularity=0.02,
                seed=person,
            )
            walk = replace(walking(gait, seconds=2.4), textured=True, camera=Camera((0, -0.9, -4.6), (640, 340)))
            walk.render(path)
            result = analyze(with_trajectories(Video(path), walk.recording()), "regional-gait")
            results.append(result)
            details = {"patient": f"S{person + 1:02d}", "condition": "abnormal" if reduced else "normal"}
            rows.append(details | result.features)
    return results, pd.DataFrame(rows).assign(exam="regional-gait", simulated=True)
