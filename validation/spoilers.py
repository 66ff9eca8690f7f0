"""Spoils a clip in the ways that phones, webcams, converters and busy people do."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter

Picture = tuple[float, np.ndarray]  # its time, and RGB
Spoiler = Callable[[list[Picture]], Iterable[Picture]]

LONGEST_SIDE = 960  # pixels; larger clips are scaled down first, which makes the suite four times as quick
GOOD_QUALITY = 20  # x264's constant rate factor
POOR_QUALITY = 45
STALL_SECONDS = 0.8
KEPT_OF_FILE = 0.6  # of its bytes, as when a transfer is broken off


def pictures_of(path: Path) -> list[Picture]:
    pictures = []
    for frame in Video(path).frames():
        scale = min(1, LONGEST_SIDE / max(frame.size))
        width, height = (2 * round(side * scale / 2) for side in frame.size)
        pictures.append((frame.time, frame.rgb((width, height))))
    return pictures


def _with_noise(rgb: np.ndarray, levels: float, random: np.random.Generator) -> np.ndarray:
    noise = levels * random.standard_normal((*rgb.shape[:2], 1), np.float32)
    return (rgb + noise).clip(0, 255).astype(np.uint8)


def _moved(rgb: np.ndarray, x: float, y: float, degrees: float = 0) -> np.ndarray:
    height, width = rgb.shape[:2]
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1) + np.array([[0, 0, x], [0, 0, y]])
    return cv2.warpAffine(rgb, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE)


def dark(pictures: list[Picture]) -> Iterator[Picture]:
    """A tenth of the light, with a sensor's noise."""
    random = np.random.default_rng(0)
    for time, rgb in pictures:
        yield time, _with_noise(rgb * np.float32(0.1), 5, random)


def blurred(pictures: list[Picture]) -> Iterator[Picture]:
    """Out of focus by 1% of the longer side."""
    for time, rgb in pictures:
        yield time, cv2.GaussianBlur(rgb, (0, 0), 0.01 * max(rgb.shape))


def small(pictures: list[Picture]) -> Iterator[Picture]:
    """A quarter of the width and height."""
    for time, rgb in pictures:
        size = (rgb.shape[1] // 8 * 2, rgb.shape[0] // 8 * 2)
        yield time, cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)


def shaky(pictures: list[Picture], share: float = 0.01) -> Iterator[Picture]:
    """Sways slowly, and shakes at 5 and 7 Hz by `share` of the longer side each way."""
    for time, rgb in pictures:
        sway, first, second = np.sin(2 * np.pi * time * np.array([0.7, 5, 7]) + (0, 1, 2))
        reach = share * max(rgb.shape)
        yield time, _moved(rgb, reach * (first + sway), reach * (second - sway), 50 * share * first)


def stalled(pictures: list[Picture]) -> Iterator[Picture]:
    """One picture is held in the middle, while the clock runs on."""
    start, held = pictures[round(0.4 * len(pictures))]
    for time, rgb in pictures:
        yield time, held if start < time <= start + STALL_SECONDS else rgb


def doubled(pictures: list[Picture]) -> Iterator[Picture]:
    """Filmed at half the frame rate, and saved at the whole."""
    for index, (time, _) in enumerate(pictures):
        yield time, pictures[index - index % 2][1]


def cropped(pictures: list[Picture]) -> Iterator[Picture]:
    """Without the top 40% of the picture."""
    for time, rgb in pictures:
        yield time, np.ascontiguousarray(rgb[2 * round(0.2 * len(rgb)) :])


def led_in(pictures: list[Picture]) -> Iterator[Picture]:
    """The hand comes up into the picture, tries the movement at a third of the speed, and waits for two seconds."""
    random = np.random.default_rng(0)
    step = float(np.median(np.diff([time for time, _ in pictures])))
    first = pictures[0][1]
    raising = [_moved(first, 0, len(first) * rest**2) for rest in np.linspace(1, 0, round(1 / step))]
    tried = [rgb for time, rgb in pictures if time < 0.6]
    waiting = [first] * round(2 / step)
    clock = 0.0
    for part, slowdown in ((raising, 1), (tried + tried[-2::-1], 3), (waiting, 1)):
        for rgb in part:
            yield clock, _with_noise(rgb, 2, random)
            clock += slowdown * step
    for time, rgb in pictures:
        yield clock + time, rgb


SPOILERS: dict[str, Spoiler] = {
    "clean": list,
    "dark": dark,
    "blurred": blurred,
    "small": small,
    "shaky": shaky,
    "stalled": stalled,
    "doubled": doubled,
    "compressed": list,
    "cropped": cropped,
    "cut off": list,
    "led in": led_in,
}


def write(pictures: Iterable[Picture], path: Path, quality: int = GOOD_QUALITY) -> Path:
    with VideoWriter(path, preset="superfast", crf=quality) as writer:
        for time, rgb in pictures:
            writer.write(rgb, time)
    return path


def write_spoiled(pictures: list[Picture], how: str, path: Path) -> Path:
    write(SPOILERS[how](pictures), path, POOR_QUALITY if how == "compressed" else GOOD_QUALITY)
    if how == "cut off":
        content = path.read_bytes()
        path.write_bytes(content[: round(KEPT_OF_FILE * len(content))])
    return path
