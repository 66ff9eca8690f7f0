"""Each real hand clip, spoiled in each way: is the result still right, or does it say why not?"""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz.core.skeleton import SIDES
from validation.spoilers import SPOILERS, pictures_of, write_spoiled

CLIPS = {
    "tapping_seated.mp4": "finger-tapping",
    "tapping_webcam.mov": "finger-tapping",
    "tapping_hesitant.mp4": "finger-tapping",
    "tapping_lead_in.avi": "finger-tapping",
    "hand_movements.mp4": "hand-movements",
    "hand_movements_both.mkv": "hand-movements",
}
TOLERANCE = 0.1  # of the clean result; counts may differ by 1
OUTCOMES = ("right", "right, but marked", "marked with the cause", "marked otherwise", "silently wrong")
CAUSES = {
    "dark": {"hand-too-dark"},
    "blurred": {"hand-blurred"},
    "small": {"hand-too-small"},
    "shaky": {"camera-shake", "hand-blurred", "hand-partly-outside"},
    "stalled": {"frozen-frames"},
    "doubled": {"repeated-frames", "low-frame-rate", "too-few-frames"},
    "compressed": {"heavily-compressed"},
    "cropped": {"hand-partly-outside", "out-of-view"},
    "cut off": {"damaged-file"},
    "led in": {"unclear-span", "practice-left-out"},
}


def differences(found: nv.Result, clean: nv.Result) -> list[str]:
    """The headline measures and counts of halts that are given, and are off. One that is missing is off too."""
    names = [f"{stem}_{side}" for stem in (*clean.definition.headline, "interruption_count") for side in SIDES]
    off = []
    for name in names:
        value, truth = found.features[name], clean.features[name]
        if "count" in name:
            is_right = abs(np.nan_to_num(value) - np.nan_to_num(truth)) <= 1
        else:
            is_right = abs(value - truth) <= TOLERANCE * truth or (np.isnan(value) and np.isnan(truth))
        if not is_right:
            off.append(name)
    return off


def outcome(how: str, found: nv.Result | nv.InputError, clean: nv.Result) -> str:
    if isinstance(found, nv.InputError):  # its words give the likely causes
        return "marked with the cause" if how in ("dark", "blurred", "small", "cropped") else "marked otherwise"
    if not differences(found, clean):
        return "right" if found.quality == "good" else "right, but marked"
    if found.quality == "good":
        return "silently wrong"
    codes = {notice.code for notice in found.warnings if notice.level != "note"}
    return "marked with the cause" if codes & CAUSES[how] else "marked otherwise"


def outcomes(path: Path, hows: Iterable[str] = CAUSES) -> dict[str, str]:
    """The outcome of each way to spoil one of the CLIPS; and under "clean", the quality of the clip itself."""
    pictures = pictures_of(path)
    with TemporaryDirectory() as folder:

        def measured(how: str) -> nv.Result:
            return nv.analyze(write_spoiled(pictures, how, Path(folder) / f"{how}.mp4"), CLIPS[path.name])

        clean = measured("clean")
        found: dict[str, str] = {"clean": clean.quality}
        for how in hows:
            try:
                found[how] = outcome(how, measured(how), clean)
            except nv.InputError as error:
                found[how] = outcome(how, error, clean)
    return found


def suite(reference: Path) -> pd.DataFrame:
    found = pd.DataFrame([outcomes(reference / "videos" / name) for name in CLIPS])
    counts = pd.DataFrame({how: found[how].value_counts() for how in SPOILERS if how != "clean"})
    counts = counts.reindex(OUTCOMES).fillna(0).astype(int).T
    table = counts.astype(object)
    table.loc["all"] = [f"{count} ({count / counts.to_numpy().sum():.0%})" for count in counts.sum()]
    table.loc["not spoiled"] = [(found["clean"] == "good").sum(), (found["clean"] != "good").sum(), 0, 0, 0]
    return table.rename_axis("spoiled by").rename_axis(columns=None)


TABLES = {"spoiling": suite}
