"""The noise between real people's repeats, and how often a person who did not change is said to have."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.clinic.follow_up import GAIT_NOISE, Noise, judge_change, typical_noise
from neuroviz.core.exam import Feature
from neuroviz.exams import get_exam
from neuroviz.simulate.cohorts import tapping_rhythm
from validation.gait import florida_recording

_PLAIN = ("_trend", "_share", "_cv", "_asymmetry", "trunk_lean_mean")  # these may be 0 or less, or are shares already
_TAPPING = {
    "interval": "period_median_denoised",
    "amplitude": "amplitude_median_denoised",
    "speed": "speed_median_denoised",
    "amplitude_spread": "amplitude_stdev_denoised",
    "interruptions": "numInterruptions_denoised",
}
SIMULATED_PATIENTS = 20
WORSENING = 0.75


def _row(result: nv.Result, person: str = "") -> dict:
    kinds = {name: result.decisions.get(name) for name in ("view", "direction")}
    return {"person": person, "exam": result.exam, "quality": result.quality, **kinds, **result.features}


def _key_columns(exam: str) -> list[str]:
    return [name for name, (feature, _) in get_exam(exam).columns.items() if feature.key]


@cache
def walks(reference: Path, source: str) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """A row for each walk of one data set, and each one's cycles."""
    folder = reference / "keypoints" / source
    if source == "gait_florida":
        results = {p: nv.analyze(florida_recording(p), "gait") for p in sorted(folder.glob("*.npy"))}
        people = [path.stem.rpartition("_")[0] for path in results]
    elif source == "gait_cologne":
        results = {p: nv.analyze(p, "gait", fps=60) for p in sorted(folder.glob("P*.csv"))}
        people = [path.stem.partition("_")[0] for path in results]
    else:
        results = {p: nv.analyze(p, "gait") for p in sorted(folder.glob("*.c3d"))}
        people = [path.stem.partition("_")[0] for path in results]
    return pd.DataFrame(map(_row, results.values(), people)), [result.cycles for result in results.values()]


def _within(values: pd.Series, groups: list[pd.Series]) -> float:
    """The pooled variance within groups."""
    grouped = values.groupby(groups)
    freedom = (grouped.count() - 1).clip(lower=0)
    return (grouped.var() * freedom).sum() / freedom.sum()


def gait_noise(table: pd.DataFrame) -> dict[str, Noise]:
    """Each key measure's noise, with the two sides pooled."""
    found = {}
    for feature in get_exam("gait").features:
        long = table.melt(["person", "direction"], list(feature.columns.values())).dropna()
        if not feature.key or not long["value"].any():
            continue
        scale = "plain" if feature.name.endswith(_PLAIN) else "log"
        values = np.log(long["value"]) if scale == "log" else long["value"]
        limb = [long["person"], long["variable"]]
        repeat = _within(values, [*limb, long["direction"]])
        one_way = _within(values, [long["variable"], long["direction"]])
        by_direction = values.groupby([*limb, long["direction"]])
        means, counts = by_direction.mean().unstack(), by_direction.count().unstack()
        # Two means differ by chance too, and that part is not the direction's.
        turned = ((means["toward"] - means["away"]) ** 2 - repeat * (1 / counts).sum(axis=1)).mean()
        both_ways = 1 - _within(values, limb) / values.var()
        found[feature.name] = Noise(scale, repeat**0.5, 1 - repeat / one_way, max(turned, 0) ** 0.5, both_ways)
    return found


def gait_noise_table(reference: Path) -> pd.DataFrame:
    table = pd.DataFrame({name: vars(noise) for name, noise in gait_noise(walks(reference, "gait_florida")[0]).items()})
    headings = ["scale", "SD of repeats", "ICC", "added by the other direction", "ICC over both directions"]
    return table.T.drop(columns="borrowed").set_axis(headings, axis=1).rename_axis("measure")


def tapping_noise_table(reference: Path) -> pd.DataFrame:
    table = pd.read_csv(reference / "tables/tapping_rated.csv")
    rows = {}
    for name, column in _TAPPING.items():
        scale = "root" if name == "interruptions" else "log"
        values = np.sqrt(table[column]) if scale == "root" else np.log(table[column].where(table[column] > 0))
        repeat = _within(values, [table["person"], table["hand"]])
        rows[name] = {"scale": scale, "SD of repeats": repeat**0.5, "ICC": max(1 - repeat / values.var(), 0)}
    return pd.DataFrame(rows).T.rename_axis("measure")


def _trials(own: pd.DataFrame, size: int) -> Iterator[tuple[str, pd.Index, int]]:
    """Each walk against the first others of one direction. Five of one direction are rare, so any five serve too."""
    for visit in own.index:
        others = own.drop(visit)
        is_same = others["direction"] == own.loc[visit, "direction"]
        pools = {"same": others[is_same], "other": others[~is_same]}
        if size == 5:
            pools["either"] = others
        for name, pool in pools.items():
            if len(pool) >= size:
                yield name, pool.index[:size], visit


def false_alarms(reference: Path) -> pd.DataFrame:
    """Florida's people are each judged with the noise of the others; the other data sets are not part of that noise."""
    rows = []
    for source, sizes in (("gait_florida", (1, 2, 3, 5)), ("gait_cologne", (1, 2)), ("gait_parkinson", (1, 2))):
        table, cycles = walks(reference, source)
        for person, own in table[table["quality"] != "unusable"].groupby("person"):
            figures = gait_noise(table[table["person"] != person]) if source == "gait_florida" else GAIT_NOISE

            def noise(exam: str, feature: Feature, figures: dict[str, Noise] = figures) -> Noise | None:
                return figures.get(feature.name) or typical_noise(exam, feature)

            for size in sizes:
                for direction, earlier, visit in _trials(own, size):
                    steps = [cycles[place] for place in earlier]
                    found = judge_change(own.loc[earlier], own.loc[[visit]], _key_columns("gait"), steps.copy, noise)
                    # That nobody froze twice over would only flatter the share.
                    judged = found[found["low"].notna() & found["value"].notna() & (found["baseline"] != 0)]
                    counts = len(judged), judged["changed"].sum(), found["headline"].any()
                    rows.append((source.removeprefix("gait_"), direction, size, *counts))
    names = ["data", "direction", "baseline"]
    groups = pd.DataFrame(rows, columns=[*names, "judged", "changed", "headline"]).groupby(names)
    shares = {
        "visits": groups.size(),
        "measures flagged (%)": 100 * groups["changed"].sum() / groups["judged"].sum(),
        "visits with a headline (%)": 100 * groups["headline"].mean(),
    }
    return pd.DataFrame(shares)


def _simulated(exam: str, random: np.random.Generator, pace: float = 1.0, size: float = 1.0) -> nv.Result:
    seed = int(random.integers(2**31))
    if exam == "gait":  # with the scatter of real repeats
        cadence, length = 108 * pace * random.normal(1, 0.026), 0.62 * size * random.normal(1, 0.037)
        scene = simulate.walking(simulate.Gait(cadence, length, irregularity=0.02, seed=seed), seconds=7)
        return nv.analyze(scene.recording(noise=0.004, seed=seed), exam, height=1.75)
    rhythm = tapping_rhythm(1.0, random, pace)
    rhythm = replace(rhythm, amplitude=rhythm.amplitude * size)
    return nv.analyze(simulate.tapping(right=rhythm).recording(noise=0.0006, seed=seed), exam)


def worsening(_: Path) -> pd.DataFrame:
    """How often a simulated worsening is headlined against a single earlier recording."""
    cases = {
        "gait, steps 25% shorter": ("gait", "step_length_mean", 1, WORSENING),
        "gait, cadence 25% lower": ("gait", "cadence", WORSENING, 1),
        "tapping, 25% slower": ("finger-tapping", "tap_rate_right", WORSENING, 1),
        "tapping, 25% smaller": ("finger-tapping", "amplitude_mean_right", 1, WORSENING),
        "tapping, 60% smaller": ("finger-tapping", "amplitude_mean_right", 1, 0.4),
    }
    random = np.random.default_rng(0)
    rows = {}
    for name, (exam, column, pace, size) in cases.items():
        found = 0
        for _patient in range(SIMULATED_PATIENTS):
            before, after = _simulated(exam, random), _simulated(exam, random, pace, size)
            verdicts = judge_change(
                pd.DataFrame([_row(before)]), pd.DataFrame([_row(after)]), [column], [before.cycles].copy
            )
            found += int(verdicts["headline"].iloc[0])
        rows[name] = {"patients": SIMULATED_PATIENTS, "headlined": found}
    return pd.DataFrame(rows).T.rename_axis("worsening")


TABLES = {
    "change-noise-gait": gait_noise_table,
    "change-noise-tapping": tapping_noise_table,
    "change-false-alarms": false_alarms,
    "change-worsening": worsening,
}
