"""Draws simulated people as shaded, tapered capsules, which the real networks take for people."""

from collections.abc import Iterator
from itertools import pairwise

import cv2
import numpy as np

from neuroviz.io.files import PathLike
from neuroviz.io.video_writer import VideoWriter
from neuroviz.simulate.motion import Camera, Simulation
from neuroviz.skeleton import FINGERS, SIDES

SKIN = (222, 168, 138)
_LIGHT = np.array([-0.35, -0.5, 0.79], np.float32)

Colour = tuple[int, int, int]
Capsule = tuple[np.ndarray, np.ndarray, float, float, Colour]  # two ends, their radii in metres, and a colour


def render(simulation: Simulation, path: PathLike) -> None:
    camera = simulation.camera
    background = _background(camera)
    with VideoWriter(path, simulated=True, preset="veryfast", crf=23) as writer:
        for frame, time in enumerate(simulation.time):
            image, depth = background.copy(), np.full(background.shape[:2], np.inf, np.float32)
            for person in simulation.people:
                for capsule in _capsules({name: path[frame] for name, path in person.items()}):
                    _draw(image, depth, camera, capsule)
            image = cv2.GaussianBlur(image, (3, 3), 0.7)
            cv2.putText(image, "SIMULATED", (8, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (70, 70, 70), 1, cv2.LINE_AA)
            writer.write(image, time)


def _background(camera: Camera) -> np.ndarray:
    width, height = camera.size
    shade = np.linspace(1.0, 0.82, height)[:, None, None]
    return np.broadcast_to(shade * (205, 214, 222), (height, width, 3)).astype(np.uint8, order="C")


def _capsules(pose: dict[str, np.ndarray]) -> Iterator[Capsule]:
    for side in SIDES:
        if f"{side}_thumb_tip" in pose:
            yield from _hand({name.removeprefix(f"{side}_"): point for name, point in pose.items() if side in name})


def _hand(pose: dict[str, np.ndarray]) -> Iterator[Capsule]:
    wrist = pose["wrist"]
    if "elbow" not in pose:
        yield wrist, wrist + 2.5 * (wrist - pose["middle_finger_mcp"]), 0.026, 0.036, SKIN
    for finger, joints in FINGERS.items():
        base = pose[joints[0]]
        radii = (0.019, 0.0135, 0.011, 0.009) if finger == "thumb" else (0.0115, 0.0098, 0.0086, 0.0074)
        yield wrist + 0.2 * (base - wrist), base, 0.021, radii[0] + 0.002, SKIN
        for (one, other), (wide, narrow) in zip(pairwise(joints), pairwise(radii), strict=True):
            yield pose[one], pose[other], wide, narrow, SKIN
    yield pose["thumb_mcp"], (wrist + 2 * pose["index_finger_mcp"]) / 3, 0.012, 0.013, SKIN


def _draw(image: np.ndarray, depth: np.ndarray, camera: Camera, capsule: Capsule) -> None:
    start, end = camera.project(np.stack(capsule[:2])).astype(np.float32)
    if min(start[2], end[2]) < 0.1:
        return
    first, last = (np.float32(r * camera.focal_length / p[2]) for r, p in zip(capsule[2:4], (start, end), strict=True))
    low = np.maximum(np.minimum(start[:2] - first, end[:2] - last), 0).astype(int)
    high = np.minimum(np.maximum(start[:2] + first, end[:2] + last) + 2, camera.size).astype(int)
    if (high <= low).any():
        return
    x = np.arange(low[0], high[0], dtype=np.float32)[None, :] - start[0]
    y = np.arange(low[1], high[1], dtype=np.float32)[:, None] - start[1]
    axis = end - start
    along = np.clip((x * axis[0] + y * axis[1]) / max(axis[0] ** 2 + axis[1] ** 2, 1e-6), 0, 1)
    radius = first + along * (last - first)
    across, down = (x - along * axis[0]) / radius, (y - along * axis[1]) / radius
    facing = 1 - across**2 - down**2
    bulge = np.sqrt(np.maximum(facing, 0))
    distance = start[2] + along * axis[2] - bulge * (capsule[2] + along * (capsule[3] - capsule[2]))
    window = np.s_[low[1] : high[1], low[0] : high[0]]
    shown = (facing > 0) & (distance < depth[window])
    light = across[shown] * _LIGHT[0] + down[shown] * _LIGHT[1] + bulge[shown] * _LIGHT[2]
    depth[window][shown] = distance[shown]
    image[window][shown] = (0.5 + 0.5 * np.maximum(light, 0))[:, None] * capsule[4]
