"""Tracks everyone in a video in one pass, on all cores."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from neuroviz.core.cores import SpareWork, available_cores, one_worker_per_core
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice
from neuroviz.core.opencv import cv2
from neuroviz.core.recording import CAPTURE_FPS, EVERY_FRAME, Recording
from neuroviz.io.files import PathLike, Source
from neuroviz.io.video.frame import MIN_LIGHT, Frame
from neuroviz.io.video.frame_times import RepeatDetector
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter
from neuroviz.tracking._bodies import BODY_LANDMARKS, PERSONS, Bodies
from neuroviz.tracking._follow import Block, Follower, blocks
from neuroviz.tracking._hands import HAND_LANDMARKS, PALMS, Hands
from neuroviz.tracking._people import assemble

CLOSE_UP_SHARE = 0.8  # of the picture's shorter side: the pose network mistakes a hand this large for a person
PARTIAL_RESULT_GROWTH = 1.15  # of the frame count between calls of `so_far`; all calls then cost 8 times the last
MIN_FRAMES = 2  # one frame shows no movement


def track(
    video: Video,
    parts: str,
    *,
    start: float | None = None,
    end: float | None = None,
    cores: int | None = None,
    skip_still: bool = True,
    every_frame: bool = False,
    most_fps: float = np.inf,
    preview: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
    so_far: Callable[[list[Recording]], None] | None = None,
) -> list[Recording]:
    """One recording for each person, with sides as the picture shows them. `parts`: 'hands', 'body' or 'both'."""
    cv2.setNumThreads(1)  # the crops are small; OpenCV's own threads would only compete with ours
    cores = cores or available_cores()
    skip_still = skip_still and not every_frame
    bodies = Follower(Bodies(thorough=parts != "hands"), skip_still, keep_apart=parts != "hands")
    hands = Follower(Hands(bodies.at), skip_still)
    times: dict[int, float] = {}
    first = start or 0.0
    last = video.duration if end is None else min(video.duration, end)
    shown = 0
    repeats = RepeatDetector()
    source = blocks(repeats.watching(video.frames(start, end, max(1, cores // 2), most_fps)))
    with VideoWriter(preview) if preview else nullcontext() as writer, one_worker_per_core(cores) as workers:
        warming = workers.submit(load_networks, parts)
        decoding = workers.submit(next, source, None)
        compression = workers.submit(video.compression if parts == "hands" else list).result()
        if compression:  # its artefacts change from frame to frame
            hands.skip_still = False
        block = decoding.result()
        warming.result()
        spare = SpareWork(workers, cores)
        while block is not None:
            frames = [frame for number, frame in block.frames.items() if number not in times]
            times.update((number, frame.time) for number, frame in block.frames.items())
            size = frames[0].size
            # What the next round waits for goes first; the frames between anchors keep the remaining cores busy.
            decoding = workers.submit(next, source, None)
            advancing = workers.submit(_advance, block, bodies, hands, parts)
            encoding = [workers.submit(writer.write_previews, frames)] if writer else []
            spare.start_all()
            spare.offer(advancing.result(), while_busy=[decoding, *encoding])
            block = decoding.result()
            for job in encoding:
                job.result()
            if so_far and len(times) >= PARTIAL_RESULT_GROWTH * shown:
                shown = len(times)
                tracks = ([track.copy() for track in each.tracks] for each in (bodies, hands))
                so_far(assemble(np.array(list(times.values())), size, next(tracks), next(tracks), parts))
            if progress:
                progress(min(1.0, (frames[-1].time - first) / max(last - first, 1e-9)))
        spare.finish()
        if len(times) < MIN_FRAMES:
            raise InputError(
                f"Nothing lies between start and end: '{video.path.name}' lasts {video.duration:.2f} s; "
                "choose times within that."
            )
    people = assemble(np.array(list(times.values())), size, bodies.tracks, hands.tracks, parts)
    if not people:
        what = "hand" if parts == "hands" else "person"
        raise InputError(
            f"No {what} was found in '{video.path.name}'{_darkness_hint(frames[-1])}; film the whole {what} in "
            "good light and in focus, closer to the camera."
        )
    new = repeats.new_pictures()
    people = [replace(person.with_frames(new.is_new), time=new.times) for person in people]
    of_file = [*video.warnings, *compression]
    return [
        _with_origin(person, video, every_frame).with_warning(*of_file, *_while_seen(person, new.notices))
        for person in people
    ]


def load_networks(parts: str = "both") -> None:
    """Loads the networks that tracking these parts starts with."""
    networks = [PERSONS, BODY_LANDMARKS] if parts == "body" else [PERSONS, BODY_LANDMARKS, PALMS, HAND_LANDMARKS]
    for network in networks:
        network.warm()


def _darkness_hint(frame: Frame) -> str:
    return ", which is very dark" if frame.light(frame.thumbnail()) < MIN_LIGHT / 2 else ""


def _while_seen(person: Recording, notices: list[Notice]) -> list[Notice]:
    """The notices about the time in which the person is in view. A frozen title or fade does not concern them."""
    seen = person.time[np.isfinite(person.points).any(axis=(1, 2))]
    return [notice for notice in notices if len(seen) and notice.concerns(seen[0], seen[-1])]


def _with_origin(person: Recording, video: Video, every_frame: bool) -> Recording:
    notes = dict(person.notes)
    if every_frame:
        notes[EVERY_FRAME] = True
    if video.capture_fps:
        notes[CAPTURE_FPS] = video.capture_fps
    return replace(person, source=Source.of(video.path), simulated=video.simulated, notes=notes)


def _advance(block: Block, bodies: Follower, hands: Follower, parts: str) -> list[Callable[[], None]]:
    """Measures a block's anchors, and returns the jobs for the frames between them."""
    fills = []
    shorter_side = min(block.frames[block.anchors[0]].size)
    if parts != "hands":
        bodies.advance(block)
        fills += bodies.fill_jobs(block)
    elif all(hand.crop.size < CLOSE_UP_SHARE * shorter_side for hand in hands.at(block.anchors[0])):
        bodies.advance(block.ends_only())  # enough to tell sides and to find small hands
    if parts != "body":
        hands.advance(block)
        fills += hands.fill_jobs(block)
    return fills
