"""Finger tapping against clinicians' scores (Deng 2024)."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import neuroviz as nv
from neuroviz.core.skeleton import SIDES, hand_names
from neuroviz.exams import get_exam
from neuroviz.exams.hand import joints

# fmt: off
SEATED_TAP_FRAMES = (
    33, 52, 68, 81, 94, 109, 128, 142, 159, 179, 194, 210, 229, 247, 264, 282, 297, 315, 331, 348, 366, 384, 403,
)
# fmt: on
MAIN_FEATURES = (
    *("plain_amplitude", "amplitude_mean", "tap_rate", "speed_mean", "amplitude_slope", "interruption_count"),
    *("amplitude_cv", "interval_cv", "peak_speed_cv", "amplitude_asymmetry"),
)
COUNTS = {
    "tapping_seated.mp4": ("finger-tapping", "23 left, 0 right"),
    "tapping_webcam.mov": ("finger-tapping", "5"),
    "tapping_hesitant.mp4": ("finger-tapping", "17 to 19"),
    "tapping_lead_in.avi": ("finger-tapping", "about 23 left"),
    "hand_movements_both.mkv": ("hand-movements", "8 left, 6 or 7 right"),
}


def read_ucsf(path: Path) -> nv.Recording:
    """The hand further left in the picture is the patient's right. The picture is taken to be 1280x720."""
    rows = [np.array(line.strip(", \n").split(","), float) for line in path.read_text().splitlines()]
    hands = [row[2:].reshape(-1, 21, 3) * (1280, 720, 1280) for row in rows]
    points = np.full((len(rows), 2, 21, 3), np.nan)
    for index, seen in enumerate(hands):
        if len(seen) >= 2:
            points[index] = seen[np.argsort(-seen[:, 0, 0])[[0, -1]]]
    pairs = points[np.isfinite(points).all(axis=(1, 2, 3)), :, 0, 0]
    middle = np.median(pairs.mean(axis=1)) if len(pairs) else 640
    for index, seen in enumerate(hands):
        if len(seen) == 1:
            points[index, int(seen[0, 0, 0] < middle)] = seen[0]
    time, unique = np.unique([row[0] / 1e6 for row in rows], return_index=True)
    names = hand_names("left") + hand_names("right")
    return nv.Recording.from_points(
        time, dict(zip(names, points[unique].reshape(-1, 42, 3).swapaxes(0, 1), strict=True))
    )


def plain_amplitude(recording: nv.Recording, side: str) -> float:
    """The baseline: peaks of the same signal, unfiltered, with a prominence of half its mean."""
    thumb, index, wrist, knuckle = joints(recording, side, *get_exam("finger-tapping").needs)
    signal = np.linalg.norm(thumb - index, axis=1) / np.linalg.norm(wrist - knuckle, axis=1)
    signal = signal[np.isfinite(signal)]
    prominences = find_peaks(signal, prominence=signal.mean() / 2)[1]["prominences"] if len(signal) else []
    return float(np.mean(prominences)) if len(prominences) else np.nan


def ucsf_hands(reference: Path) -> pd.DataFrame:
    """A row per hand: its score, its features and the baseline's amplitude."""
    folder = reference / "keypoints/tapping_ucsf"
    rows = []
    for entry in pd.read_csv(folder / "scores.csv").to_dict("records"):
        recording = read_ucsf(folder / entry["file"])
        features = nv.analyze(recording, "finger-tapping").features
        for side in SIDES:
            own = {f.name: features[f.columns[side]] for f in get_exam("finger-tapping").features if f.sided}
            both = {name: value for name, value in features.items() if name.endswith("_asymmetry")}
            baseline = plain_amplitude(recording, side)
            rows.append({"score": entry[f"score_{side}"], "plain_amplitude": baseline, **own, **both})
    return pd.DataFrame(rows)


def score_correlations(hands: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame({"spearman": hands.corr("spearman")["score"], "hands": hands.count()}).drop("score")
    return table[table["hands"] > 0].rename_axis("feature")


def clip_counts(reference: Path) -> pd.DataFrame:
    rows = {}
    for name, (exam, expected) in COUNTS.items():
        result = nv.analyze(reference / "videos" / name, exam)
        counts = {side: result.features[f"{result.definition.headline[0]}_{side}"] for side in SIDES}
        found = ", ".join(f"{count:.0f} {side}" for side, count in counts.items() if np.isfinite(count))
        rows[name] = {"expected": expected, "found": found, "quality": result.quality}
    return pd.DataFrame(rows).T.rename_axis("clip")


def main_correlations(reference: Path) -> pd.DataFrame:
    return score_correlations(ucsf_hands(reference)).loc[list(MAIN_FEATURES)]


TABLES = {"tapping-clips": clip_counts, "tapping-scores": main_correlations}
