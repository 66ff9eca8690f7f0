"""The tracker beside MediaPipe's stock loops, and the whole command: python -m benchmarks.tracking [CLIP ...]

Decoding is included. Importing is, for the command alone. Each contender runs in a fresh process, in turn; its best
run counts.
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from validation import reference_folder

CLIPS = {
    "tapping_hesitant.mp4": "finger-tapping",
    "tapping_seated.mp4": "finger-tapping",
    "up_and_go.mp4": "stand-up-and-walk",
}
ROUNDS = 3


def stock(path: Path, exam: str) -> float:
    import av
    from mediapipe.python import solutions

    warnings.simplefilter("ignore")
    start = time.perf_counter()
    with (
        solutions.hands.Hands() if exam == "finger-tapping" else solutions.pose.Pose() as model,
        av.open(path) as video,
    ):
        for frame in video.decode(video=0):
            model.process(frame.to_ndarray(format="rgb24"))
    return time.perf_counter() - start


def ours(path: Path, exam: str, every_frame: bool = False) -> dict[str, float]:
    """Seconds, peak megabytes, and the runs of the networks for each frame."""
    import resource

    from neuroviz.analysis import load
    from neuroviz.tracking import camera, feet, flow, networks, scene  # noqa: F401

    start = time.perf_counter()
    people = load(path, exam, every_frame=every_frame)
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    runs = networks.calls.total() / len(people[0].time)
    return {"seconds": seconds, "megabytes": megabytes, "runs": runs, "length": float(people[0].time[-1])}


def decoding(path: Path) -> float:
    """Core-seconds."""
    from neuroviz.io.video.reader import Video

    start = time.process_time()
    for _frame in Video(path).frames(threads=1):
        pass
    return time.process_time() - start


def command(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def compare(path: Path, exam: str) -> str:
    stocks, quicks, fulls, commands = [], [], [], []
    for _ in range(ROUNDS):
        stocks.append(in_fresh_process(stock, path, exam))
        quicks.append(in_fresh_process(ours, path, exam))
        fulls.append(in_fresh_process(ours, path, exam, True))
        commands.append(command("-m", "neuroviz", "analyze", path, "--exam", exam))
    quick, full = (min(runs, key=lambda run: run["seconds"]) for runs in (quicks, fulls))
    lines = [f"{path.name}: stock {min(stocks):.1f} s; decoding {in_fresh_process(decoding, path):.1f} core-seconds"]
    for label, run in (("ours", quick), ("on every frame", full)):
        lines.append(
            f"{label}: {run['seconds']:.1f} s, {min(stocks) / run['seconds']:.1f} times as fast, "
            f"{run['runs']:.2f} network runs a frame, {run['megabytes']:.0f} MB"
        )
    lines.append(f"the whole command: {min(commands):.1f} s, {min(commands) / quick['length']:.2f} of the clip")
    return "\n    ".join(lines)


if __name__ == "__main__":
    for name in sys.argv[1:] or CLIPS:
        print(compare(reference_folder() / "videos" / name, CLIPS[name]), flush=True)
