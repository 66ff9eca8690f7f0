"""What ten times the input costs, in processor time: python -m benchmarks.growth [WORD ...]

With words, only the rows whose names hold one of them.
"""

import datetime
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would count as work

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import cohort, simulate
from neuroviz.clinic import change
from neuroviz.simulate import Gait, Rhythm

ROUNDS = 3  # of which the best counts
NOISE = 0.004  # m
WALK = Gait(irregularity=0.02)

Work = Callable[[], object]


def analysis(recording: nv.Recording, exam: str) -> Work:
    return partial(nv.analyze, recording, exam)


def in_a_row(simulation: simulate.Simulation, times: int, metric: bool = False) -> nv.Recording:
    """The same movement again and again, each time with other noise."""
    parts = [simulation.recording(noise=NOISE, metric=metric, seed=seed) for seed in range(times)]
    points = np.concatenate([part.points for part in parts])
    confidence = np.concatenate([part.confidence for part in parts])
    return replace(parts[0], time=np.arange(len(points)) / parts[0].fps, points=points, confidence=confidence)


def treadmill(times: int, gait: Gait = WALK) -> nv.Recording:
    return simulate.walking(gait, "treadmill", seconds=60 * times).recording(noise=NOISE)


def with_freezes(times: int) -> nv.Recording:
    """The walker stands for two seconds in every eight."""
    walk = simulate.walking(WALK, "treadmill", seconds=60 * times)
    frames = np.cumsum(walk.time % 8 < 6)
    return replace(walk, people=[{name: path[frames] for name, path in walk.people[0].items()}]).recording(noise=NOISE)


def with_gaps(recording: nv.Recording) -> nv.Recording:
    """Half a second is lost in every five."""
    is_lost = recording.time % 5 > 4.5
    return replace(recording, points=np.where(is_lost[:, None, None], np.nan, recording.points))


def tapping(times: int, noise: float) -> nv.Recording:
    return simulate.tapping(right=Rhythm(count=100 * times, irregularity=0.1)).recording(noise=noise)


def distances(patients: int, rows: int, devices: int = 2) -> Work:
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(patients * rows, 20))).add_prefix("feature_")
    table["patient"] = [f"P{number}" for number in np.repeat(np.arange(patients), rows)]
    table["condition"] = np.resize(["normal", "abnormal"], len(table))
    table["device"] = [f"phone {number}" for number in random.integers(devices, size=len(table))]
    return partial(cohort.condition_distances, table)


def history(folder: Path, visits: int) -> Work:
    """What the page of one patient reads and compares."""
    workspace = nv.Workspace(folder / str(visits))
    for visit in range(visits):
        result = nv.analyze(simulate.tapping(right=Rhythm(irregularity=0.05, seed=visit)).recording(), "finger-tapping")
        date = datetime.date(2020, 1, 1) + datetime.timedelta(visit // 2)
        last = workspace.save(result, "P1", date=date, condition=("off", "on")[visit % 2])

    def read() -> None:
        workspace.patients()
        workspace.outdated("P1")
        workspace.history(last)
        change.usable_rows(workspace, "P1")
        change.compare(workspace, last)
        change.conditions_table(workspace, "P1", "off", "on")
        cohort.condition_distances(workspace.table("finger-tapping", "P1"), "on", "off")

    return read


def cases(folder: Path) -> dict[str, Callable[[int], Work]]:
    """Each makes its work for a size of 1 or 10."""
    rise = "stand-up-and-walk"
    return {
        "gait, 60 s": lambda n: analysis(treadmill(n), "gait"),
        "gait with freezes": lambda n: analysis(with_freezes(n), "gait"),
        "gait with gaps": lambda n: analysis(with_gaps(treadmill(n)), "gait"),
        "gait with small steps": lambda n: analysis(treadmill(n, Gait(140, 0.06)), "gait"),
        "gait with turns": lambda n: analysis(in_a_row(simulate.up_and_go(), 4 * n, metric=True), "gait"),
        f"{rise}, 30 m": lambda n: analysis(simulate.up_and_go(way=30 * n).recording(noise=NOISE, metric=True), rise),
        f"{rise}, 4 stands": lambda n: analysis(in_a_row(simulate.up_and_go(), 4 * n), rise),
        "finger-tapping, 100 taps": lambda n: analysis(tapping(n, noise=0.001), "finger-tapping"),
        "finger-tapping with jitter": lambda n: analysis(tapping(n, noise=0.008), "finger-tapping"),
        "condition_distances, 20 rows each": lambda n: distances(5, 20 * n),
        "condition_distances, 200 rows each": lambda n: distances(5, 200 * n),
        "condition_distances, 5 patients": lambda n: distances(5 * n, 20),
        "a patient's history, 20 recordings": lambda n: history(folder, 20 * n),
    }


def seconds_for(work: Work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, make in cases(Path(scratch)).items():
            if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
                continue
            both = make(1), make(10)
            short, long = np.min([[seconds_for(work) for work in both] for _ in range(ROUNDS)], axis=0)
            print(f"{name:<36}{short:6.3f} s{long:7.3f} s{long / short:6.1f} times", flush=True)
