"""Simulated people, measured by the real exams: the demo workspace and the demo cohorts."""

import datetime
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from neuroviz.analysis import analyze
from neuroviz.clinic.assessment import Assessment
from neuroviz.cohort.columns import by_side
from neuroviz.core.result import Result
from neuroviz.io.files import PathLike
from neuroviz.io.video.reader import Video
from neuroviz.simulate.arms import scored_example
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.scene import Camera
from neuroviz.simulate.walk import Gait, walking
from neuroviz.tracking.flow import with_trajectories
from neuroviz.workspace import Workspace

_FIRST_VISIT = datetime.date(2024, 1, 8)


def demo_workspace(folder: PathLike) -> Workspace:
    """Fills a folder with patients who are stable, worsen, go on and off medication, limp, or recover from a stroke.

    Parameters
    ----------
    folder
        Where the workspace is made. Use a new one: the patients join any that are there.

    Returns
    -------
    workspace
        Eight simulated patients, the same each time.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> len(simulate.demo_workspace("clinic").patients())  # doctest: +SKIP
    8
    """
    workspace = Workspace(folder)
    random = np.random.default_rng(7)
    _add_tapping(workspace, random)
    _add_stiff_knee(workspace, random)
    _add_strokes(workspace, random)
    _add_follow_up(workspace, random)
    return workspace


def tapping_rhythm(severity: float, random: np.random.Generator, vigour: float = 1.0) -> Rhythm:
    """One take of a hand, from healthy (0) to barely able (4), with the scatter of real repeats."""
    halt_count = min(random.poisson(0.25 * severity**1.5), 4)
    halts = random.choice(np.arange(2, 14), halt_count, replace=False)
    return Rhythm(
        rate=(3.6 - 0.45 * severity) * vigour * random.normal(1, 0.04),
        amplitude=(1.15 - 0.17 * severity) * random.normal(1, 0.04),
        count=15,
        decrement=float(np.clip(0.14 * severity + random.normal(0, 0.04), -0.1, 0.7)),
        slowing=0.07 * severity + random.normal(0, 0.03),
        irregularity=0.03 + 0.025 * severity,
        halts=tuple((int(after), random.uniform(0.6, 1.2)) for after in halts),
        seed=int(random.integers(2**31)),
    )


def _add_tapping(workspace: Workspace, random: np.random.Generator) -> None:
    """Three patients who tap. Each visit is (day, condition, the right hand's severity)."""
    courses = {
        "SIM-01 stable": [(30 * month, "normal", 0.2) for month in range(7)],
        "SIM-02 worsening": [
            *((day, "on", 0.6) for day in (0, 7, 14, 21, 28)),
            (180, "on", 1.1),
            (360, "on", 1.9),
            (540, "on", 2.7),
        ],
        "SIM-03 on and off": [
            (60 * visit, state, level) for visit in range(4) for state, level in (("on", 0.8), ("off", 2.3))
        ],
    }
    for patient, visits in courses.items():
        for place, (day, condition, severity) in enumerate(visits):
            taps = tapping(tapping_rhythm(0.5 * severity, random), tapping_rhythm(severity, random))
            result = analyze(taps.recording(noise=0.0006, seed=day), "finger-tapping")
            device = ("phone", "tablet")[place // 2 % 2]
            date = _FIRST_VISIT + datetime.timedelta(day)
            workspace.save(result, patient, date=date, condition=condition, score=round(severity), device=device)


def _add_follow_up(workspace: Workspace, random: np.random.Generator) -> None:
    """Adds walks off and on medication for SIM-03. At the second visit, the walk off is worse."""
    for day, condition, length in ((0, "on", 0.6), (0, "off", 0.52), (180, "on", 0.6), (180, "off", 0.38)):
        gait = Gait(random.normal(108, 1.5), length, irregularity=0.02, seed=day)
        result = analyze(walking(gait, seconds=7).recording(noise=0.004, seed=day), "gait", height=1.75)
        date = _FIRST_VISIT + datetime.timedelta(day)
        workspace.save(result, "SIM-03 on and off", date=date, condition=condition)


def _add_stiff_knee(workspace: Workspace, random: np.random.Generator) -> None:
    """Five normal walks, then two with a limp."""
    for visit in range(7):
        gait = Gait(random.normal(108, 1.5), random.normal(0.62, 0.012), irregularity=0.02, seed=visit)
        condition = "normal"
        if visit >= 5:
            gait = replace(gait, cadence=94, step_length=0.5, stiff_knee="right", limp=-0.08)
            condition = "abnormal"
        result = analyze(walking(gait, seconds=7).recording(noise=0.004, seed=visit), "gait", height=1.75)
        date = _FIRST_VISIT + datetime.timedelta(45 * visit)
        workspace.save(result, "SIM-04 stiff knee", date=date, condition=condition)


def _add_strokes(workspace: Workspace, random: np.random.Generator) -> None:
    """Four patients who recover from a stroke: enough scored examples of one item to train a model."""
    for person in range(4):
        items = ["elbow-flexion", "shoulder-abduction-90"] if person == 0 else ["elbow-flexion"]
        for visit, score in enumerate((0, 1, 2)):
            date = _FIRST_VISIT + datetime.timedelta(30 * visit)
            assessment = Assessment(workspace, f"SIM-{person + 5:02d} stroke", date, "right")
            for item in items:
                recording, options = scored_example(item, score, random)
                assessment.record(analyze(recording, "fugl-meyer", **options), score)


# --- The demo cohorts.

_SITES = ("North", "South", "West")
_TAPPING_FEATURE_PATTERN = (
    r"^(angle_)?(amplitude_(mean|max|slope|cv)|interval_(mean|slope|cv)|"
    r"speed_(mean|slope|cv)|peak_speed_(mean|cv)|interruption_count)$"
)


def _rating(severity: float, random: np.random.Generator, highest: int = 4) -> int:
    """One rater's score of this severity, with a rater's error."""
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
                measured = by_side(pd.DataFrame([result.features])).filter(regex=_TAPPING_FEATURE_PATTERN)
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
