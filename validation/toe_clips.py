"""Films simulated toe tapping with the faults of real footage."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.skeleton import SIDES
from neuroviz.io.video.writer import VideoWriter
from neuroviz.simulate._render import CLOTHES, SHOES, Colour, _background, _capsules, _draw
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.scene import Camera, Pose

PATTERN_SIZES = (0.008, 0.03, 0.12)  # m; grain, specks and patches
SHADOW_RADIUS = 0.04  # m
SHADOW_SLANT = 0.8  # m along the floor for each metre of height
SHAKE_RATES = (0.23, 0.9, 2.7)  # Hz; a hand's sway and its wobble
SHAKE_ROLL = 30  # degrees for each metre of shake


@dataclass(frozen=True)
class Footage:
    """How a clip is filmed. The defaults give the demos' clean picture."""

    shoes: Colour = SHOES
    pattern: float = 0  # grey levels; the standard deviation of the room's texture
    shadow: float = 0  # the share of the light that the feet take from the floor
    noise: float = 0  # grey levels
    shake: float = 0  # m, at the patient's distance
    shutter: float = 0  # the share of a frame for which it is open, which blurs what moves
    scale: float = 1  # of the picture's sides
    quality: int = 23  # H.264's rate factor; higher is worse
    camera: Camera | None = None
    seed: int = 0


def film(simulation: Simulation, footage: Footage, path: Path) -> None:
    """Writes the clip."""
    camera = footage.camera or simulation.camera
    width, height = (2 * round(side * footage.scale / 2) for side in camera.size)
    camera = replace(camera, size=(width, height))
    per_metre = camera.focal_length / -camera.position[2]
    random = np.random.default_rng(footage.seed)
    room = _background(camera) + footage.pattern * _pattern(camera, per_metre, random)
    room = room.clip(0, 255).astype(np.float32)
    phases = random.uniform(0, 2 * np.pi, (3, len(SHAKE_RATES)))
    grain = footage.noise * random.standard_normal((2 * height, width, 3), np.float32)
    with VideoWriter(path, simulated=True, preset="veryfast", crf=footage.quality) as writer:
        for frame, time in enumerate(simulation.time):
            moments = frame + footage.shutter * np.array([-1, 0, 1]) / 3 if footage.shutter else [frame]
            poses = [_pose_at(simulation, moment) for moment in moments]
            image = np.mean([_drawn(pose, room, camera, footage, per_metre) for pose in poses], axis=0)
            right, down, roll = (
                footage.shake * np.sin(2 * np.pi * time * np.array(SHAKE_RATES) + phases) @ (1, 0.4, 0.15)
            )
            shaken = cv2.getRotationMatrix2D((width / 2, height / 2), SHAKE_ROLL * roll, 1)
            shaken[:, 2] += per_metre * np.array([right, down])
            image = cv2.warpAffine(image, shaken, (width, height), borderMode=cv2.BORDER_REFLECT)
            image = cv2.GaussianBlur(image, (3, 3), 0.7) + grain[random.integers(height) :][:height]
            writer.write(image.clip(0, 255).astype(np.uint8), time)


def _pose_at(simulation: Simulation, frame: float) -> Pose:
    before = int(np.clip(frame, 0, len(simulation.time) - 2))
    share = frame - before
    return {name: (1 - share) * path[before] + share * path[before + 1] for name, path in simulation.people[0].items()}


def _drawn(pose: Pose, room: np.ndarray, camera: Camera, footage: Footage, per_metre: float) -> np.ndarray:
    image = room * (1 - footage.shadow * _shadows(pose, camera, per_metre)) if footage.shadow else room.copy()
    depth = np.full(room.shape[:2], np.inf, np.float32)
    for start, end, first, last, colour in _capsules(pose, *CLOTHES[0]):
        is_shoe = colour == SHOES and start[1] > pose["left_knee"][1]  # the eyes have that colour too
        _draw(image, depth, camera, (start, end, first, last, footage.shoes if is_shoe else colour), False)
    return image


def _pattern(camera: Camera, per_metre: float, random: np.random.Generator) -> np.ndarray:
    layers = []
    for size in PATTERN_SIZES:
        columns, rows = (round(side / (size * per_metre)) for side in camera.size)
        cells = random.standard_normal((rows, columns, 1)) + 0.3 * random.standard_normal((rows, columns, 3))
        layers.append(cv2.resize(cells, camera.size, interpolation=cv2.INTER_CUBIC))
    return np.sum(layers, axis=0) / np.sqrt(len(layers))


def _shadows(pose: Pose, camera: Camera, per_metre: float) -> np.ndarray:
    shade = np.zeros(camera.size[::-1], np.float32)
    for side in SIDES:
        foot = np.array([pose[f"{side}_heel"], pose[f"{side}_foot_index"]])
        on_floor = foot * (1, 0, 1) + SHADOW_SLANT * foot[:, 1:2] * (0.5, 0, 1)
        heel, toe = camera.project(on_floor)[:, :2].round().astype(int).tolist()
        cv2.line(shade, heel, toe, 1.0, round(SHADOW_RADIUS * per_metre))
    return cv2.GaussianBlur(shade, (0, 0), SHADOW_RADIUS * per_metre / 6)[..., None]
