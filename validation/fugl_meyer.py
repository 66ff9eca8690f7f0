"""Fugl-Meyer scores of simulated movements."""

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import models
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.simulate import scored_example


def simulated_accuracy(people: int = 8, scorers: tuple[str, ...] = ("linear-svm", "mlp")) -> pd.DataFrame:
    """Each person makes each measurable item not at all, partly and fully, as Otten's volunteers did."""
    random = np.random.default_rng(0)
    right: dict[str, list[float]] = {name: [] for name in ("stated criteria", *scorers)}
    for item in (name for name in ITEMS if ITEMS[name].criteria):
        rows = []
        for person in range(people):
            for score in range(3):
                recording, options = scored_example(item, score, random, ("left", "right")[person % 2])
                rows.append(
                    {"patient": f"P{person}", "score": score, **nv.analyze(recording, "fugl-meyer", **options).features}
                )
        table = pd.DataFrame(rows).assign(exam="fugl-meyer")
        right["stated criteria"].append((table["provisional_score"] == table["score"]).mean())
        for model in scorers:
            right[model].append(models.evaluate_scorer(table, item, model).metrics["accuracy"])
    summary = {name: {"accuracy": np.mean(own), "worst item": np.min(own)} for name, own in right.items()}
    return pd.DataFrame(summary).T.rename_axis("scored by")


TABLES = {"fugl-meyer": lambda _: simulated_accuracy()}
