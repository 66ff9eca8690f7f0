"""The tracker beside MediaPipe's stock loops and beside its own floor: python -m benchmarks.tracking [CLIP ...]

Decoding is included, and importing is not. Each contender runs in a fresh process, in turn; its best run counts.
"""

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


def ours(path: Path, exam: str) -> dict[str, float]:
    """Seconds, peak megabytes, and the floor: the networks' time for the calls made, plus decoding, over the cores."""
    import resource

    import av
    import numpy as np

    from neuroviz.analysis import load
    from neuroviz.cores import available_cores
    from neuroviz.tracking import flow, networks, scene  # noqa: F401

    start = time.perf_counter()
    load(path, exam)
    found = {"seconds": time.perf_counter() - start}
    found["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    found["networks"] = 0
    for network, calls in list(networks.calls.items()):
        image = np.random.default_rng(0).random((network.pixels, network.pixels, 3), np.float32)
        start = time.perf_counter()
        for _ in range(25):
            network.run(image)
        found["networks"] += calls * (time.perf_counter() - start) / 25
    start = time.perf_counter()
    with av.open(path) as video:
        video.streams.video[0].thread_count = 1
        for _frame in video.decode(video=0):
            pass
    found["decoding"] = time.perf_counter() - start
    return found | {"floor": (found["networks"] + found["decoding"]) / available_cores()}


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    for name in sys.argv[1:] or CLIPS:
        job = (reference_folder() / "videos" / name, CLIPS[name])
        rounds = [(in_fresh_process(stock, *job), in_fresh_process(ours, *job)) for _ in range(ROUNDS)]
        slow, best = min(each[0] for each in rounds), min((each[1] for each in rounds), key=lambda run: run["seconds"])
        print(
            f"{name}: stock {slow:.1f} s, ours {best['seconds']:.1f} s, {slow / best['seconds']:.2f} times as fast, "
            f"{best['megabytes']:.0f} MB; {best['seconds'] / best['floor']:.2f} times the floor "
            f"(networks {best['networks']:.1f} s, decoding {best['decoding']:.1f} s)",
            flush=True,
        )
