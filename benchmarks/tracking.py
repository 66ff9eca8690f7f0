"""Our tracker beside MediaPipe's stock loops, decoding included: python -m benchmarks.tracking [CLIP ...]"""

import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from validation import reference_folder

CLIPS = {"tapping_hesitant.mp4": "finger-tapping", "tapping_seated.mp4": "finger-tapping", "up_and_go.mp4": "gait"}
ROUNDS = 2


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


def ours(path: Path, exam: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    import resource

    import neuroviz.tracking.scene  # noqa: F401  (importing is not tracking, for either side)
    from neuroviz.analysis import load

    start = time.perf_counter()
    load(path, exam)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, megabytes


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    for name in sys.argv[1:] or CLIPS:
        job = (reference_folder() / "videos" / name, CLIPS[name])
        rounds = [(in_fresh_process(stock, *job), in_fresh_process(ours, *job)) for _ in range(ROUNDS)]
        slow, (fast, memory) = min(each[0] for each in rounds), min(each[1] for each in rounds)
        print(f"{name}: stock {slow:.1f} s, ours {fast:.1f} s, {slow / fast:.2f} times as fast, {memory:.0f} MB")
