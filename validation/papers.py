"""The comparison of models and the tables by site where the truth is known, and the tapping methods on real hands."""

from pathlib import Path

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import models
from neuroviz.core.skeleton import SIDES
from validation.tapping import read_ucsf


def no_effect(seed: int, people: int = 40) -> pd.DataFrame:
    """One to six rows a person, at three sites. Neither set of features says anything about the label."""
    random = np.random.default_rng(seed)
    person = np.repeat(np.arange(people), random.integers(1, 7, people))
    values = random.normal(size=(people, 6))[person] + random.normal(0, 0.5, (len(person), 6))
    values[random.random(values.shape) < 0.05] = np.nan
    table = pd.DataFrame(values, columns=list("abcxyz"))
    return table.assign(person=person, site=person % 3, label=random.integers(0, 2, people)[person])


def null_rates(_: Path | None = None, seeds: int = 100) -> pd.DataFrame:
    differ = []
    covered = []
    for seed in range(seeds):
        table = no_effect(seed)
        options: dict = {"model": "logistic", "folds": 5, "cores": 1}
        found = {
            names: nv.evaluate(table, "label", "person", "binary", features=list(names), **options)
            for names in ("abc", "xyz")
        }
        differ.append(models.compare_models(found)["q"].min() < 0.05)
        sites = models.evaluate_sites(table, "label", "person", "binary", features=list("abc"), repeats=1, **options)
        own = sites[sites["test"].isin([0, 1, 2]) & (sites["metric"] == "accuracy")]
        covered += ((own["low"] <= 0.5) & (own["high"] >= 0.5)).tolist()
    shares = {
        "two useless models differ at 5%": np.mean(differ),
        "a site's interval holds its accuracy": np.mean(covered),
    }
    return pd.DataFrame({"share": shares}).rename_axis("outcome")


def tapping_methods(reference: Path) -> pd.DataFrame:
    folder = reference / "keypoints/tapping_ucsf"
    results = []
    rows = []
    for take in pd.read_csv(folder / "scores.csv").to_dict("records"):
        results += [nv.analyze(read_ucsf(folder / take["file"]), "finger-tapping")] * len(SIDES)
        rows += [{"person": take["person"], "side": side, "score": take[f"score_{side}"]} for side in SIDES]
    found = models.compare_models(models.evaluate_tapping_methods(results, pd.DataFrame(rows), "score", "person"))
    return found.query("metric == 'accuracy'").set_index("test")[["value", "low", "high", "majority", "q"]]


TABLES = {"papers-null": null_rates, "tapping-methods": tapping_methods}
