"""Draws simulated people as shaded, tapered capsules, which the real networks take for people."""

from collections.abc import Iterator
from itertools import cycle, pairwise

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.skeleton import FINGERS, SIDES
from neuroviz.io.files import PathLike
from neuroviz.io.video.writer import VideoWriter
from neuroviz.signals.geometry import unit
from neuroviz.simulate.scene import TRUNK_M, Camera, Scene

SKIN = (222, 168, 138)
HAIR = (62, 42, 30)
LIPS = (170, 90, 90)
SHOES = (45, 42, 42)
# Each person's shirt and trousers.
CLOTHES = (((60, 130, 190), (70, 72, 96)), ((245, 245, 240), (70, 140, 110)), ((190, 70, 60), (150, 130, 100)))
_LIGHT = np.array([-0.35, -0.5, 0.79], np.float32)

Colour = tuple[int, int, int]
Capsule = tuple[np.ndarray, np.ndarray, float, float, Colour]  # two ends, their radii in metres, and a colour


def render(simulation: Scene, path: PathLike) -> None:
    """Writes the MP4 for `Simulation.render`."""
    camera = simulation.camera
    background = _background(camera)
    with VideoWriter(path, simulated=True, preset="veryfast", crf=23) as writer:
        for frame, time in enumerate(simulation.time):
            image = background.copy()
            depth = np.full(background.shape[:2], np.inf, np.float32)
            for person, clothes in zip(simulation.people, cycle(CLOTHES)):
                pose = {name: points[frame] for name, points in person.items()}
                for capsule in _capsules(pose, *clothes):
                    _draw(image, depth, camera, capsule, simulation.textured)
            image = cv2.GaussianBlur(image, (3, 3), 0.7)
            cv2.putText(image, "SIMULATED", (8, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (70, 70, 70), 1, cv2.LINE_AA)
            writer.write(image, time)


def _background(camera: Camera) -> np.ndarray:
    width, height = camera.size
    shade = np.linspace(1.0, 0.82, height)[:, None, None]
    image = np.broadcast_to(shade * (205, 214, 222), (height, width, 3)).astype(np.uint8, order="C")
    if camera.position[1] < -0.5:  # a floor, for whole bodies
        horizon = int(camera.project(np.array([0, 0, 12.0]))[1])
        image[max(0, horizon) :] = (140, 152, 150)
    return image


def _capsules(pose: dict[str, np.ndarray], shirt: Colour, trousers: Colour) -> Iterator[Capsule]:
    if "nose" in pose:
        yield from _body(pose, shirt, trousers)
    for side in SIDES:
        if f"{side}_thumb_tip" in pose:
            yield from _hand({name.removeprefix(f"{side}_"): point for name, point in pose.items() if side in name})


def _body(pose: dict[str, np.ndarray], shirt: Colour, trousers: Colour) -> Iterator[Capsule]:
    neck, hips, head, eyes = ((pose[f"left_{n}"] + pose[f"right_{n}"]) / 2 for n in ("shoulder", "hip", "ear", "eye"))
    size = float(np.linalg.norm(neck - hips)) / TRUNK_M
    up = (neck - hips) / np.linalg.norm(neck - hips) * size
    forward = unit(eyes - head - up * ((eyes - head) @ up) / size**2) * size
    across = unit(pose["left_ear"] - head) * size
    mouth = head - 0.06 * up + 0.086 * forward
    capsules = [
        (neck, head, 0.052, 0.048, SKIN),
        (head + 0.025 * up + 0.01 * forward, head - 0.045 * up + 0.028 * forward, 0.082, 0.062, SKIN),
        (head + 0.046 * up - 0.004 * forward, head + 0.015 * up - 0.028 * forward, 0.086, 0.078, HAIR),
        (eyes, pose["nose"], 0.008, 0.014, SKIN),
        (mouth - 0.018 * across, mouth + 0.018 * across, 0.007, 0.007, LIPS),
        (pose["left_shoulder"], pose["right_shoulder"], 0.055, 0.055, shirt),
        (pose["left_hip"], pose["right_hip"], 0.092, 0.092, trousers),
    ]
    for side in SIDES:
        shoulder, elbow, wrist, hip, knee, ankle, heel, toe, eye, ear = (
            pose[f"{side}_{part}"]
            for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "foot_index", "eye", "ear")
        )
        # The far leg lies in the near one's shadow, which is how a viewer tells them apart.
        shade = 1 - 0.35 * max(0.0, float(unit(hip - hips)[2]))
        brow = eye + 0.02 * up
        capsules += [
            (0.55 * neck + 0.45 * shoulder - 0.07 * up, 0.4 * hips + 0.6 * hip + 0.1 * up, 0.105, 0.098, shirt),
            (shoulder, 0.4 * shoulder + 0.6 * elbow, 0.056, 0.049, shirt),
            (shoulder, elbow, 0.045, 0.039, SKIN),
            (elbow, wrist, 0.04, 0.027, SKIN),
            (hip, 0.3 * hip + 0.7 * knee, 0.088, 0.072, _dimmed(trousers, shade)),
            (hip, knee, 0.075, 0.054, _dimmed(SKIN, shade)),
            (knee, ankle + 0.03 * up, 0.054, 0.034, _dimmed(SKIN, shade)),
            (heel, toe, 0.036, 0.028, SHOES),
            (ankle, (heel + 2 * toe) / 3, 0.04, 0.03, SHOES),
            (eye - 0.006 * forward, eye - 0.006 * forward, 0.012, 0.012, SHOES),
            (brow - 0.014 * across, brow + 0.014 * across, 0.005, 0.005, HAIR),
            (ear + 0.01 * up, ear - 0.012 * up, 0.014, 0.01, SKIN),
        ]
        if f"{side}_thumb_tip" not in pose:
            capsules.append((wrist + 0.15 * (wrist - elbow), wrist + 0.42 * (wrist - elbow), 0.036, 0.028, SKIN))
    return ((start, end, size * first, size * last, colour) for start, end, first, last, colour in capsules)


def _dimmed(colour: Colour, share: float) -> Colour:
    red, green, blue = (round(channel * share) for channel in colour)
    return red, green, blue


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


def _draw(image: np.ndarray, depth: np.ndarray, camera: Camera, capsule: Capsule, textured: bool) -> None:
    """Paints a capsule into `image` and `depth`, where it is nearer than what is there."""
    one, other, one_radius, other_radius, colour = capsule
    start, end = camera.project(np.stack([one, other])).astype(np.float32)
    if min(start[2], end[2]) < 0.1:
        return
    first = np.float32(one_radius * camera.focal_length / start[2])  # the radii in pixels
    last = np.float32(other_radius * camera.focal_length / end[2])
    low = np.maximum(np.minimum(start[:2] - first, end[:2] - last), 0).astype(int)
    high = np.minimum(np.maximum(start[:2] + first, end[:2] + last) + 2, camera.size).astype(int)
    if (high <= low).any():
        return
    x = np.arange(low[0], high[0], dtype=np.float32)[None, :] - start[0]
    y = np.arange(low[1], high[1], dtype=np.float32)[:, None] - start[1]
    axis = end - start
    along = np.clip((x * axis[0] + y * axis[1]) / max(axis[0] ** 2 + axis[1] ** 2, 1e-6), 0, 1)
    radius = first + along * (last - first)
    across = (x - along * axis[0]) / radius
    down = (y - along * axis[1]) / radius
    facing = 1 - across**2 - down**2
    bulge = np.sqrt(np.maximum(facing, 0))
    distance = start[2] + along * axis[2] - bulge * (one_radius + along * (other_radius - one_radius))
    window = np.s_[low[1] : high[1], low[0] : high[0]]
    shown = (facing > 0) & (distance < depth[window])
    light = across[shown] * _LIGHT[0] + down[shown] * _LIGHT[1] + bulge[shown] * _LIGHT[2]
    if textured:
        rings = along[shown] * float(np.linalg.norm(other - one)) / 0.075
        sideways = (across * axis[1] - down * axis[0])[shown] / max(float(np.hypot(*axis[:2])), 1e-3)
        light = light * (0.75 + 0.25 * np.sin(2 * np.pi * rings + rings**2) * np.cos(3 * sideways + rings))
    depth[window][shown] = distance[shown]
    image[window][shown] = (0.5 + 0.5 * np.maximum(light, 0))[:, None] * colour
