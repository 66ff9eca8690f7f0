"""A large batch on a local Dask cluster, with mishaps: python -m benchmarks.study [CLIPS] [--keypoints]

A worker is killed after a quarter of the clips. The batch is interrupted after half of them, and run again. With
--keypoints the clips are keypoint files, which leaves little but the bookkeeping to be timed.
"""

import argparse
import logging
import os
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from distributed import Client, SubprocessCluster

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.cores import available_cores
from neuroviz.core.opencv import cv2
from neuroviz.io.files import MEGABYTE
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter

EXAM = "finger-tapping"
SMALL_BATCH = 20  # clips
RHYTHMS = [simulate.Rhythm(rate, count=count) for rate, count in ((2.5, 3), (3, 3), (3, 4), (3.5, 4), (3.5, 5))]
FPS = 24
SIZE = (320, 240)  # pixels


def make_clips(folder: Path, numbers: range, as_keypoints: bool) -> dict[str, int]:
    """Each clip's true count, by its patient. Rendering is slow, so clips of one rhythm differ by light and label."""
    folder.mkdir()
    counts = {}
    for place, rhythm in enumerate(RHYTHMS):
        simulation = simulate.tapping(right=rhythm, fps=FPS)
        frames = [] if as_keypoints else rendered(simulation, folder.with_suffix(".mp4"))
        for number in numbers[place :: len(RHYTHMS)]:
            patient = f"P{number:06}"
            counts[patient] = rhythm.count
            if as_keypoints:
                nv.write_keypoints(simulation.recording(noise=0.0005, seed=number), folder / f"{patient}.csv")
                continue
            light = np.random.default_rng(number).uniform(0.85, 1.05)
            with VideoWriter(folder / f"{patient}.mp4", simulated=True, preset="ultrafast", crf=23) as writer:
                for moment, frame in zip(simulation.time, frames, strict=True):
                    image = cv2.convertScaleAbs(frame, alpha=light)
                    cv2.putText(image, patient, (8, 40), cv2.FONT_HERSHEY_SIMPLEX, 0.4, (70, 70, 70))
                    writer.write(image, moment)
    return counts


def rendered(simulation: simulate.Simulation, path: Path) -> list[np.ndarray]:
    replace(simulation, camera=replace(simulation.camera, size=SIZE)).render(path)
    return [frame.rgb() for frame in Video(path).frames()]


def megabytes() -> float:
    return psutil.Process().memory_info().rss / MEGABYTE


def memory(client: Client) -> str:
    scheduler = client.run_on_scheduler(megabytes)
    worker = max(client.run(megabytes).values())
    return f"scheduler {scheduler:.0f} MB, largest worker {worker:.0f} MB, the batch itself {megabytes():.0f} MB"


def timed_batch(clips: Path, workspace: nv.Workspace, client: Client, with_mishaps: bool = False) -> list[float]:
    """The time of the start, and that at which each clip was saved."""
    times = [time.perf_counter()]
    to_kill = [psutil.Process(min(client.run(os.getpid).values()))] if with_mishaps else []

    def note(share: float) -> None:
        times.append(time.perf_counter())
        if share >= 1 / 4 and to_kill:
            to_kill.pop().kill()
        if share >= 1 / 2 and with_mishaps:
            raise KeyboardInterrupt

    with suppress(*[KeyboardInterrupt] if with_mishaps else []):
        table = nv.run_batch(clips, EXAM, workspace=workspace, scheduler=client.scheduler.address, progress=note)
        assert table["error"].isna().all(), table["error"].dropna()
    return times


def check(workspace: nv.Workspace, counts: dict[str, int]) -> None:
    table = workspace.table()
    assert sorted(table["patient"]) == sorted(counts), "A clip is missing, or is there twice."
    assert all(len(workspace.history(number)) == 1 for number in table["recording"]), "A clip has two results."
    assert not workspace.strays(), "Files were left without a recording."
    wrong = table[table["tap_count_right"] != table["patient"].map(counts)]
    assert wrong.empty, wrong[["patient", "tap_count_right"]]


def main(count: int, as_keypoints: bool, folder: Path, client: Client) -> None:
    few = make_clips(folder / "few", range(count, count + SMALL_BATCH), as_keypoints)
    many = make_clips(folder / "many", range(count), as_keypoints)
    timed_batch(folder / "few", nv.Workspace(folder / "warm"), client)  # so that the workers' imports do not count
    small = nv.Workspace(folder / "small")
    usual = np.ptp(timed_batch(folder / "few", small, client)) / SMALL_BATCH
    check(small, few)
    print(f"{SMALL_BATCH} clips: {usual:.3f} s each", f"at the start: {memory(client)}", sep="\n", flush=True)

    study = nv.Workspace(folder / "study")
    first = timed_batch(folder / "many", study, client, with_mishaps=True)
    print(f"interrupted after {len(first) - 1} clips: {memory(client)}", flush=True)
    second = timed_batch(folder / "many", study, client)
    print(f"at the end: {memory(client)}")
    assert len(first) + len(second) - 2 == count, "The second run did not take up just what was left."
    each = (np.ptp(first) + np.ptp(second)) / count
    print(f"{count} clips: {each:.3f} s each, {each / usual:.2f} times that of {SMALL_BATCH}")
    fifths = np.array_split(np.concatenate([np.diff(first[1:]), np.diff(second[1:])]), 5)
    print(f"by fifths of the run: {', '.join(f'{fifth.mean():.3f}' for fifth in fifths)} s each")
    start = time.perf_counter()
    timed_batch(folder / "many", study, client)
    print(f"a run that finds all done: {(time.perf_counter() - start) / count * 1000:.1f} ms each")
    check(study, many)
    print("Every clip is in the workspace once, with its true count.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="?", type=int, default=1000)
    parser.add_argument("--keypoints", action="store_true")
    asked = parser.parse_args()
    os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"  # as docs/batch.md advises
    # The scheduler has a process of its own, so that its memory can be told from the batch's.
    with (
        tempfile.TemporaryDirectory() as scratch,
        SubprocessCluster(
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            n_workers=available_cores(),
            threads_per_worker=1,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as watcher,
    ):
        watcher.wait_for_workers(available_cores())
        main(asked.clips, asked.keypoints, Path(scratch), watcher)
