"""Does the quick tracker give what the full networks give on every frame?"""

import numpy as np

import neuroviz as nv
from neuroviz.skeleton import SIDES

HEADLINE_TOLERANCE = 0.02  # of the reference
VARIABILITY_TOLERANCE = 0.1  # of the reference
EVENT_TOLERANCE = 1.01  # frames
CHECKS = ("counts and halts", "events", "headline measures", "variability", "quality")


def disagreements(found: nv.Result, reference: nv.Result) -> dict[str, list[str]]:
    """For each of the CHECKS, what is outside its tolerance."""
    units = {name: feature.unit for name, (feature, _) in reference.definition.columns.items()}
    stems = reference.definition.headline
    headline = [name for stem in stems for name in (stem, *(f"{stem}_{side}" for side in SIDES)) if name in units]
    counts = [name for name in units if units[name] == "count" and "count" in name]
    quality = [] if found.quality == reference.quality else [f"{found.quality} for {reference.quality}"]
    off = (
        _features_off(found, reference, counts, 0),
        _events_off(found, reference),
        _features_off(found, reference, [name for name in headline if name not in counts], HEADLINE_TOLERANCE),
        _features_off(found, reference, [name for name in units if "_cv" in name], VARIABILITY_TOLERANCE),
        quality,
    )
    return dict(zip(CHECKS, off, strict=True))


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
