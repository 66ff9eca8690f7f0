"""Does the quick tracker give what the full networks give on every frame?"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.simulate import Gait, Rhythm
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.walk import add_freeze
from validation import spoiling
from validation.people import with_unseen_noise
from validation.spoilers import SPOILERS, pictures_of, write_spoiled

Clip = tuple[Path, str]  # with its exam

_RISES = ("up_and_go", "up_and_go_bystander", "up_and_go_leaves_picture", "up_and_go_unfinished", "sit_to_stand")
REAL = {
    **spoiling.CLIPS,
    **{f"{name}.mp4": "stand-up-and-walk" for name in _RISES},
    **{f"walk_{name}.mp4": "gait" for name in ("side", "toward_shuffling", "two_people")},
    "walk_away.mp4": "ataxia-gait",
    "elbow_flexion.mp4": "fugl-meyer",
}
_OPTIONS: dict[str, dict[str, Any]] = {"fugl-meyer": {"item": "elbow-flexion"}}


def _taps(rate: float, amplitude: float, fps: float, **more: Any) -> Callable[[], Simulation]:
    rhythm = Rhythm(rate, amplitude, 14, irregularity=0.06, **more)
    return lambda: simulate.tapping(right=rhythm, fps=fps)


def _freeze(trembling: float) -> Callable[[], Simulation]:
    return lambda: add_freeze(simulate.walking(Gait(irregularity=0.05), fps=60), 2.5, 2.5, trembling)[0]


# What a shortcut could hide, at the frame rates at which frames are carried.
HARD = {
    "quick taps": ("finger-tapping", _taps(6, 0.8, 60)),
    "small quick taps": ("finger-tapping", _taps(5, 0.2, 60)),
    "fading taps with halts": ("finger-tapping", _taps(3, 0.7, 50, decrement=0.8, halts=((4, 1.2), (9, 1.5)))),
    "taps at 120 fps": ("finger-tapping", _taps(4, 0.6, 120)),
    "tremor in reaching": ("finger-to-finger", lambda: simulate.finger_to_finger(tremor=0.01, seconds=6, fps=60)),
    "still freeze": ("gait", _freeze(0)),
    "trembling freeze": ("gait", _freeze(0.015)),
}

HEADLINE_TOLERANCE = 0.02  # of the reference
VARIABILITY_TOLERANCE = 0.1  # of the reference
EVENT_TOLERANCE = 1.01  # frames
CHECKS = ("counts and halts", "events", "headline measures", "variability", "quality")


def disagreements(found: nv.Result, reference: nv.Result) -> dict[str, list[str]]:
    """For each of the CHECKS, what is outside its tolerance."""
    names = reference.definition.columns
    stems = reference.definition.headline
    headline = [name for stem in stems for name in (stem, *(f"{stem}_{side}" for side in SIDES)) if name in names]
    counts = _counts(reference)
    quality = [] if found.quality == reference.quality else [f"{found.quality} for {reference.quality}"]
    off = (
        _features_off(found, reference, counts, 0),
        _events_off(found, reference),
        _features_off(found, reference, [name for name in headline if name not in counts], HEADLINE_TOLERANCE),
        _features_off(found, reference, [name for name in names if "_cv" in name], VARIABILITY_TOLERANCE),
        quality,
    )
    return dict(zip(CHECKS, off, strict=True))


def _counts(result: nv.Result) -> list[str]:
    return [name for name in result.definition.columns if "_count" in name]


def _features_off(found: nv.Result, reference: nv.Result, names: list[str], tolerance: float) -> list[str]:
    off = []
    for name in names:
        value, truth = found.features[name], reference.features[name]
        if not np.isclose(value, truth, rtol=tolerance, equal_nan=True):
            off.append(f"{name} {value:.3g} for {truth:.3g}")
    return off


def _events_off(found: nv.Result, reference: nv.Result) -> list[str]:
    off = []
    for name, times in reference.events.items():
        others = found.events.get(name, [])
        if len(others) != len(times):
            off.append(f"{len(others)} {name} for {len(times)}")
            continue
        frames = np.abs(np.subtract(others, times)) * reference.recording.fps
        if (frames > EVENT_TOLERANCE).any():
            off.append(f"{(frames > EVENT_TOLERANCE).sum()} of {len(times)} {name} by up to {frames.max():.1f} frames")
    return off


def measured(clip: Clip, every_frame: bool) -> nv.Result | None:
    """None for a clip that is refused."""
    path, exam = clip
    try:
        return nv.analyze(path, exam, every_frame=every_frame, **_OPTIONS.get(exam, {}))
    except nv.InputError:
        return None


def _agreement(pairs: Iterable[tuple[str, nv.Result | None, nv.Result | None]]) -> dict[str, int]:
    """How many clips there are, and how many pass each check. What fails is printed."""
    passed = dict.fromkeys(("clips", *CHECKS), 0)
    for name, found, reference in pairs:
        passed["clips"] += 1
        if found and reference:
            off = disagreements(found, reference)
        else:
            off = {check: [] if found is reference else ["refused once"] for check in CHECKS}
        for check, faults in off.items():
            passed[check] += not faults
            if faults:
                print(f"{name}: {'; '.join(faults)}")
    return passed


def _both_ways(clips: Iterable[Clip]) -> dict[str, int]:
    return _agreement((clip[0].name, measured(clip, False), measured(clip, True)) for clip in clips)


def _spoiled(videos: Path, folder: Path) -> Iterator[Clip]:
    for name, exam in spoiling.CLIPS.items():
        pictures = pictures_of(videos / name)
        for how in SPOILERS:
            yield write_spoiled(pictures, how, folder / f"{name}--{how.replace(' ', '_')}.mp4"), exam


def _hard(folder: Path) -> Iterator[Clip]:
    for name, (exam, simulated) in HARD.items():
        simulated().render(path := folder / f"{name}.mp4")
        yield path, exam


def demo_clips() -> list[Clip]:
    return [(Path(nv.demo(file)), exam) for exam in REGISTRY for file in get_exam(exam).demos.values()]


def gate(reference: Path) -> pd.DataFrame:
    videos = reference / "videos"
    with TemporaryDirectory() as folder:
        rows = {
            "real": _both_ways((videos / name, exam) for name, exam in REAL.items()),
            "demo": _both_ways(demo_clips()),
            "spoiled": _both_ways(_spoiled(videos, Path(folder))),
            "simulated, at 50 to 120 fps": _both_ways(_hard(Path(folder))),
        }
    return pd.DataFrame(rows).T.rename_axis("kind")


def under_noise(reference: Path) -> pd.DataFrame:
    """The same checks between each real clip and a copy with one level of noise."""
    pairs = []
    with TemporaryDirectory() as folder:
        for name, exam in REAL.items():
            clean = reference / "videos" / name
            with_unseen_noise(clean, noisy := Path(folder) / f"noisy-{clean.stem}.mp4", seed=0)
            pairs.append((name, measured((noisy, exam), False), measured((clean, exam), False)))
    row = _agreement(pairs)
    row["counts within 1"] = sum(_largest_miscount(found, clean) <= 1 for _, found, clean in pairs if found and clean)
    return pd.DataFrame({"real": row}).T.rename_axis("kind")


def _largest_miscount(found: nv.Result, reference: nv.Result) -> float:
    counts = np.nan_to_num([[each.features[name] for name in _counts(reference)] for each in (found, reference)])
    return float(np.abs(counts[0] - counts[1]).max(initial=0))


TABLES = {"quick-tracking": gate, "unseen-noise": under_noise}
