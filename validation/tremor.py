"""Hand tremor against motion capture and clinicians' scores (Welzel, TremorComputerVision)."""

from pathlib import Path

import pandas as pd

import neuroviz as nv
from neuroviz.exams.hand import USUAL_PALM_CM


def kiel_hands(reference: Path) -> pd.DataFrame:
    """A row per recording, for the hand that was rated. Millimetres take every palm to be an adult's usual one."""
    folder = reference / "keypoints/tremor_kiel"
    rows = {}
    for truth in pd.read_csv(folder / "truth.csv").to_dict("records"):
        side = truth["side"]
        result = nv.analyze(folder / truth["file"], "hand-tremor", side=side, palm_length=USUAL_PALM_CM)
        rows[truth["file"]] = {
            "score": truth["tetras"],
            "tremor": {1.0: "found", 0.0: "none"}.get(result.features[f"tremor_present_{side}"], "cannot be told"),
            "Hz": result.features[f"tremor_frequency_{side}"],
            "Hz by motion capture": truth["mocap_frequency_hz"],
            "mm": 10 * result.features[f"tremor_size_{side}"],
            "mm by motion capture": truth["mocap_amplitude_mm"],
            "quality": result.quality,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("recording")


def correlations(hands: pd.DataFrame) -> pd.DataFrame:
    """Of the size, over the hands in which a tremor was found, and with the others counted as the smallest."""
    truths = hands[["score", "mm by motion capture"]]
    sizes = {"where found": hands["mm"], "the rest as smallest": hands["mm"].fillna(0)}
    table = pd.DataFrame({name: truths.corrwith(size, method="spearman") for name, size in sizes.items()})
    return table.rename_axis("Spearman of the size with")


TABLES = {"tremor-kiel": kiel_hands, "tremor-scores": lambda reference: correlations(kiel_hands(reference))}
