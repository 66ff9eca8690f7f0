"""Our tracker on walks that are hard for it: with unseen noise, and with legs that hide each other."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter
from neuroviz.simulate import Gait, walking

CLIPS = ("up_and_go.mp4", "up_and_go_bystander.mp4", "up_and_go_leaves_picture.mp4", "sit_to_stand.mp4")
SHORT_STEPS = ((0.05, 100), (0.07, 60), (0.07, 220), (0.09, 150), (0.11, 80), (0.13, 180), (0.16, 110), (0.22, 130))
SEEDS = range(4)


def with_unseen_noise(source: Path, target: Path, seed: int) -> None:
    """Moves each pixel's colours by -1, 0 or 1 of 255."""
    random = np.random.default_rng(seed)
    with VideoWriter(target, crf=0) as writer:
        for frame in Video(source).frames():
            rgb = frame.rgb()
            noise = random.integers(-1, 2, rgb.shape, np.int16)
            writer.write((rgb + noise).clip(0, 255).astype(np.uint8), frame.time)


def totals_under_noise(reference: Path) -> pd.DataFrame:
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        noisy = Path(folder) / "noisy.mp4"
        for name in CLIPS:
            clip = reference / "videos" / name
            clean = nv.analyze(clip, "stand-up-and-walk").features["total_time"]
            totals = []
            for seed in SEEDS:
                with_unseen_noise(clip, noisy, seed)
                totals.append(nv.analyze(noisy, "stand-up-and-walk").features["total_time"])
            rows[name] = {
                "total (s)": clean,
                "least with noise": np.min(totals),
                "most with noise": np.max(totals),
                "largest change (%)": 100 * np.abs(np.array(totals) / clean - 1).max(),
            }
    return pd.DataFrame(rows).T.rename_axis("clip")


def short_steps(_: Path) -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for place, (length, cadence) in enumerate(SHORT_STEPS):
            clip = Path(folder) / f"{place}.mp4"
            walking(Gait(cadence, length, lean=10), ("side", "leftward")[place % 2], seconds=7).render(clip)
            found = nv.analyze(clip, "gait", height=1.75).features
            rows.append((100 * length, 100 * found["step_length_mean"], cadence, found["cadence"]))
    return pd.DataFrame(rows, columns=["step (cm)", "found (cm)", "cadence", "found cadence"]).set_index("step (cm)")


TABLES = {"people-noise": totals_under_noise, "people-short-steps": short_steps}
