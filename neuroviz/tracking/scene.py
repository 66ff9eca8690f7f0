"""Tracks everyone in a video in one pass, on all cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import cv2
import numpy as np

from neuroviz.errors import InputError
from neuroviz.io.files import PathLike
from neuroviz.io.video import Video
from neuroviz.io.video_writer import VideoWriter
from neuroviz.recording import Recording
from neuroviz.tracking.bodies import Bodies
from neuroviz.tracking.follow import Block, Follower, blocks
from neuroviz.tracking.hands import Hands
from neuroviz.tracking.people import assemble

CLOSE_UP = 0.8  # of the picture's shorter side: the pose network mistakes a hand this large for a person
BLOCKS_IN_FLIGHT = 3


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def track(
    video: Video,
    parts: str,
    *,
    start: float | None = None,
    end: float | None = None,
    cores: int | None = None,
    skip_still: bool = True,
    preview: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Recording]:
    """One recording for each person, with sides as the picture shows them. `parts`: 'hands', 'body' or 'both'."""
    cv2.setNumThreads(1)  # the crops are small; OpenCV's own threads would only compete with ours
    cores = cores or available_cores()
    bodies = Follower(Bodies(thorough=parts != "hands"), skip_still)
    hands = Follower(Hands(bodies.at), skip_still)
    times: dict[int, float] = {}
    first, last = start or 0.0, min(video.duration, np.inf if end is None else end)
    with ExitStack() as stack:
        writer = stack.enter_context(VideoWriter(preview)) if preview else None
        decoder, encoder, workers = (stack.enter_context(ThreadPoolExecutor(count)) for count in (1, 1, cores))
        in_flight: deque[list[Future[None]]] = deque()
        for block in _read_ahead(blocks(video.frames(start, end, threads=max(1, cores // 2))), decoder):
            new_frames = [frame for number, frame in block.frames.items() if number not in times]
            times.update((number, frame.time) for number, frame in block.frames.items())
            size = new_frames[0].size
            jobs = [encoder.submit(writer.write_preview, frame) for frame in new_frames] if writer else []
            if parts != "hands":
                bodies.advance(block)
                jobs += map(workers.submit, bodies.fill_jobs(block))
            elif all(hand.crop.size < CLOSE_UP * min(size) for hand in hands.at(block.anchors[0])):
                bodies.advance(block.ends_only())  # enough to tell sides and to find small hands
            if parts != "body":
                hands.advance(block)
                jobs += map(workers.submit, hands.fill_jobs(block))
            in_flight.append(jobs)
            if len(in_flight) >= BLOCKS_IN_FLIGHT:
                _wait(in_flight.popleft())
            if progress:
                progress(min(1.0, (new_frames[-1].time - first) / max(last - first, 1e-9)))
        for jobs in in_flight:
            _wait(jobs)
    if len(times) < 2:
        raise InputError(
            f"Nothing lies between start and end: '{video.path.name}' lasts {video.duration:.2f} s; "
            "choose times within that."
        )
    people = assemble(np.array(list(times.values())), size, bodies.tracks, hands.tracks, parts)
    if not people:
        what = "hand" if parts == "hands" else "person"
        raise InputError(
            f"No {what} was found in '{video.path.name}'; film the whole {what} in good light, closer to the camera."
        )
    details = {"source": video.path.name, "simulated": video.simulated}
    return [replace(person, **details).with_warning(*video.warnings) for person in people]  # type: ignore[arg-type]


def _read_ahead(source: Iterator[Block], thread: ThreadPoolExecutor) -> Iterator[Block]:
    coming = thread.submit(next, source, None)
    while (block := coming.result()) is not None:
        coming = thread.submit(next, source, None)
        yield block


def _wait(jobs: list[Future[None]]) -> None:
    for job in jobs:
        job.result()
