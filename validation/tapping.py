"""Finger tapping against clinicians' scores (Deng 2024)."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import neuroviz as nv
from neuroviz.exams import get_exam
from neuroviz.skeleton import SIDES, hand_names


def read_ucsf(path: Path) -> nv.Recording:
    """The hand further left in the picture is the patient's right. The picture's shape is unknown: taken as square."""
    rows = [np.array(line.strip(", \n").split(","), float) for line in path.read_text().splitlines()]
    hands = [row[2:].reshape(-1, 21, 3)[:, :, :2] for row in rows]
    points = np.full((len(rows), 2, 21, 2), np.nan)
    for index, seen in enumerate(hands):
        if len(seen) >= 2:
            points[index] = seen[np.argsort(-seen[:, 0, 0])[[0, -1]]]
    pairs = points[np.isfinite(points).all(axis=(1, 2, 3)), :, 0, 0]
    middle = np.median(pairs.mean(axis=1)) if len(pairs) else 0.5
    for index, seen in enumerate(hands):
        if len(seen) == 1:
            points[index, int(seen[0, 0, 0] < middle)] = seen[0]
    time, unique = np.unique([row[0] / 1e6 for row in rows], return_index=True)
    names = hand_names("left") + hand_names("right")
    return nv.Recording.from_points(time, dict(zip(names, points[unique].reshape(-1, 42, 2).swapaxes(0, 1), strict=True)))


def plain_amplitude(recording: nv.Recording, side: str) -> float:
    """The baseline: peaks of the raw signal with a prominence of half its mean."""
    thumb, index, wrist, knuckle = (recording.point(f"{side}_{name}") for name in get_exam("finger-tapping").needs)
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
