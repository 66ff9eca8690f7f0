"""Dense trajectories of a 4 s clip after tracking, beside the paper's flow alone: python -m benchmarks.regional"""

import time
from itertools import pairwise
from typing import Any

import cv2

import neuroviz as nv
from neuroviz.io.video.reader import Video
from neuroviz.tracking.flow import with_trajectories
from validation import reference_folder


def paper_flow(frames: list[Any]) -> float:
    """Farneback at 8 scales on pictures of 520 x 520 that are already decoded."""
    cv2.setNumThreads(-1)
    start = time.perf_counter()
    nothing: Any = None
    for level in range(8):
        scaled = [cv2.resize(frame, None, fx=2 ** (-level / 2), fy=2 ** (-level / 2)) for frame in frames]
        for before, after in pairwise(scaled):
            cv2.calcOpticalFlowFarneback(before, after, nothing, 0.5, 3, 15, 3, 5, 1.2, 0)
    return time.perf_counter() - start


if __name__ == "__main__":
    video = Video(reference_folder() / "videos/walk_side.mp4")
    (person,) = nv.load(video.path, "gait", end=4)
    paper = paper_flow([cv2.cvtColor(frame.rgb((520, 520)), cv2.COLOR_RGB2GRAY) for frame in video.frames(end=4)])
    for method in ("dis", "farneback"):
        start = time.perf_counter()
        nv.analyze(with_trajectories(video, person, method), "regional-gait")
        ours = time.perf_counter() - start
        print(f"{method}: {ours:.1f} s; the paper's flow alone {paper:.1f} s, {paper / ours:.1f} times as long")
