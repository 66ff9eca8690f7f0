"""Does a result depend on the computer? Processors differ in the last digits of the networks' outputs."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz.core.skeleton import SIDES
from neuroviz.tracking.networks import Network
from validation import shortcuts

# Relative. LiteRT's kernels for AVX2 and for AVX-512 differ by 1 to 5 parts in ten million.
DISTURBANCE = 1e-6
SEEDS = range(1, 11)
HEADLINE_TOLERANCE = 0.03  # relative; a time may also be off by one frame
CHECKS = ("people", "sides", "counts", "signs", "quality", "headline measures")
_NOISE = np.random.default_rng(0).standard_normal(2**19, np.float32)  # longer than any output

# With `shortcuts.REAL`, every public video. One that shows no exam is measured as the exam that it is most like.
OTHER_REAL = {
    "tapping_dim.avi": "finger-tapping",
    "pronation_slow.mp4": "pronation-supination",
    "lateral_raise.mp4": "fugl-meyer",
    "walk_side_very_slow.mp4": "gait",
    "walk_toward_after_standing.mp4": "gait",
    "walk_toward_cane.mp4": "gait",
    "walk_toward_feet_leave.mp4": "gait",
    "no_exam_hand_shown.mp4": "hand-tremor",
    "no_exam_squats.mp4": "stand-up-and-walk",
    "no_exam_thumb_to_fingers.mp4": "finger-tapping",
    "no_exam_waving.mp4": "pronation-supination",
}
_ITEMS = {"lateral_raise.mp4": "shoulder-abduction-90"}


@contextmanager
def another_processor(seed: int) -> Iterator[None]:
    """Disturbs every network's outputs. As on a real processor, the same picture always gives the same outputs."""
    exact = Network.run

    @wraps(exact)
    def run(network: Network, image: np.ndarray) -> list[np.ndarray]:
        picture = zlib.crc32(image.tobytes())
        return [_disturbed(output, seed, picture, place) for place, output in enumerate(exact(network, image))]

    with mock.patch.object(Network, "run", run):
        yield


def _disturbed(output: np.ndarray, *seeds: int) -> np.ndarray:
    start = np.random.default_rng(seeds).integers(len(_NOISE) - output.size)
    noise = _NOISE[start : start + output.size].reshape(output.shape)
    return output * (1 + np.float32(DISTURBANCE) * noise)


@contextmanager
def remembered_networks() -> Iterator[None]:
    """Runs a network once for each picture, so that a further seed costs little. Use it for one clip at a time."""
    exact = Network.run
    outputs: dict[tuple[Network, int], list[np.ndarray]] = {}

    @wraps(exact)
    def run(network: Network, image: np.ndarray) -> list[np.ndarray]:
        key = (network, hash(image.tobytes()))
        if key not in outputs:
            outputs[key] = exact(network, image)
        return outputs[key]

    with mock.patch.object(Network, "run", run):
        yield


def measured(path: Path, exam: str) -> tuple[int, nv.Result | None]:
    """How many people were found, and the result; None for a clip that is refused."""
    options: dict[str, Any] = {"item": _ITEMS.get(path.name, "elbow-flexion")} if exam == "fugl-meyer" else {}
    try:
        people = nv.load(path, exam)
    except nv.InputError:
        return 0, None
    try:
        return len(people), nv.analyze(people, exam, **options)
    except nv.InputError:
        return len(people), None


def differences(found: tuple[int, nv.Result | None], exact: tuple[int, nv.Result | None]) -> dict[str, str]:
    """What differs between two runs of `measured`, by the name of the check."""
    one, other = _decisions(*found), _decisions(*exact)
    off = {check: f"{one.get(check)} for {other.get(check)}" for check in CHECKS if one.get(check) != other.get(check)}
    if found[1] and exact[1] and (measures := _headline_off(found[1], exact[1])):
        off["headline measures"] = ", ".join(measures)
    return off


def _decisions(people: int, result: nv.Result | None) -> dict[str, object]:
    if result is None:
        return {"people": people}
    known = {name: value for name, value in result.features.items() if np.isfinite(value)}
    return {
        "people": people,
        "sides": [side for side in SIDES if any(name.endswith(side) for name in known)],
        "counts": {name: value for name, value in known.items() if "_count" in name},
        "signs": sorted((finding.sign, finding.side) for finding in result.findings),
        "quality": result.quality,
    }


def _headline_off(found: nv.Result, exact: nv.Result) -> list[str]:
    off = []
    for name, (feature, _) in exact.definition.columns.items():
        if feature.name not in exact.definition.headline:
            continue
        value, truth = found.features[name], exact.features[name]
        frame = 1 / exact.recording.fps if feature.unit == "s" else 0
        allowed = np.fmax(frame, HEADLINE_TOLERANCE * abs(truth))
        if not np.isclose(value, truth, rtol=0, atol=allowed, equal_nan=True):
            off.append(f"{name} {value:.3g} for {truth:.3g}")
    return off


def over_seeds(path: Path, exam: str, seeds: Iterable[int] = SEEDS) -> dict[int, dict[str, str]]:
    """For each seed, what differs from this computer's own result."""
    found = {}
    with remembered_networks():
        exact = measured(path, exam)
        for seed in seeds:
            with another_processor(seed):
                found[seed] = differences(measured(path, exam), exact)
    return found


def _agreement(clips: Iterable[shortcuts.Clip]) -> dict[str, int]:
    """How many runs there are, and how many pass each check. What fails is printed."""
    passed = dict.fromkeys(("clips", "runs", *CHECKS), 0)
    for path, exam in clips:
        passed["clips"] += 1
        for seed, off in over_seeds(path, exam).items():
            passed["runs"] += 1
            for check in CHECKS:
                passed[check] += check not in off
            if off:
                print(f"{path.name}, seed {seed}: {off}", flush=True)
    return passed


def steadiness(reference: Path) -> pd.DataFrame:
    real = [(reference / "videos" / name, exam) for name, exam in (shortcuts.REAL | OTHER_REAL).items()]
    rows = {"demo": _agreement(shortcuts.demo_clips()), "real": _agreement(real)}
    return pd.DataFrame(rows).T.rename_axis("kind")


TABLES = {"processors": steadiness}
