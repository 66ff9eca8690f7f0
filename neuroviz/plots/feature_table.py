"""HTML tables of features, changes and metrics. Their markup is in templates/fragments.html."""

from collections.abc import Iterable, Mapping
from math import isnan, nan
from typing import Any

import pandas as pd

from neuroviz.cohort.columns import label_of
from neuroviz.core.exam import Feature
from neuroviz.core.result import Result
from neuroviz.findings import Context, reference_for
from neuroviz.findings.updrs import criteria
from neuroviz.models.names import METRICS
from neuroviz.plots.markup import render_fragment
from neuroviz.plots.style import number


def feature_table(
    features: Iterable[Feature], values: Mapping[str, float], missing: Mapping[str, str], definitions: bool = True
) -> str:
    """Features by clinical group, left beside right. `missing` gives the reason for each value that is lacking."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for feature in features:
        groups.setdefault(feature.group, []).append(_feature_row(feature, values, missing))
    return render_fragment("feature_table", groups=groups, definitions=definitions)


def _feature_row(feature: Feature, values: Mapping[str, float], missing: Mapping[str, str]) -> dict[str, Any]:
    names = feature.columns.values()
    cells = [{"name": name, "value": values.get(name, nan), "reason": missing.get(name, "")} for name in names]
    return {"feature": feature, "cells": cells, "is_missing": all(isnan(values.get(name, nan)) for name in names)}


def referenced_table(features: Iterable[Feature], result: Result, context: Context) -> str:
    """A feature table, and below it each feature's reference range and the sources."""
    features = list(features)
    references = {
        feature.label: [reference_for(result, name, context) for name in feature.columns.values()]
        for feature in features
    }
    notes = [f"{label}: {each.text}" for label, own in references.items() for each in own]
    notes += [each.source for own in references.values() for each in own if each.source]
    table = feature_table(features, result.features, result.missing, definitions=False)
    return render_fragment("referenced_table", table=table, notes=dict.fromkeys(notes))


def side_by_side_table(features: list[Feature], rows: Mapping[str, Mapping[str, float]]) -> str:
    """A few features across and a few results down, with left and right in one cell, each in its colour."""
    return render_fragment("side_by_side_table", features=features, results=rows)


def narrow_table(features: list[Feature], columns: Mapping[str, Mapping[str, float]]) -> str:
    """As `side_by_side_table`, with the features down and the results across."""
    return render_fragment("narrow_table", features=features, results=columns)


def html_table(table: pd.DataFrame, bold: Iterable[bool] = ()) -> str:
    """Any small table, with its numbers rounded. `bold` has a flag for each row."""
    return render_fragment(
        "plain_table",
        headings=[(name, table[name].dtype == float) for name in table],
        rows=table.astype(object).to_numpy(),
        bold_rows={place for place, is_bold in enumerate(bold) if is_bold},
    )


def criteria_table(result: Result) -> str:
    """The findings against MDS-UPDRS's criteria; "" for an exam that it does not rate, or for too few cycles."""
    item = result.definition.updrs_item
    if not item:
        return ""
    table = criteria(result)
    if not result.options.force:
        table = table[table["Side"].map(result.quality_of) != "unusable"]
    if table.empty:
        return ""
    return render_fragment("criteria_table", item=item, table=html_table(table))


def metrics_table(metrics: pd.DataFrame) -> str:
    """`Evaluation.table`."""
    headings = ["Metric", "Held out", "95% from", "95% to", "Majority baseline", "Random baseline"]
    return html_table(metrics.replace({"metric": METRICS}).set_axis(headings, axis=1))


def change_table(comparison: pd.DataFrame, table: pd.DataFrame) -> str:
    """`Change.table` or the result of `against_baseline`, with the headline changes first and in bold."""
    bold = "headline" if "headline" in comparison else "changed"
    rows = comparison[comparison["value"].notna()].sort_values([bold, "changed"], ascending=False, kind="stable")
    verdicts = rows["verdict"]
    if "repeatable" in rows:
        verdicts = verdicts.mask(rows["changed"] & ~rows["headline"], verdicts + ", but repeats poorly")
    shown = {
        "Measure": [label_of(name, table, unit=True) for name in rows["feature"]],
        "This visit": rows["value"],
        "Baseline": rows["baseline"],
        "Noise band": [
            "" if isnan(low) else f"{number(low)} to {number(high)}" for low, high in rows[["low", "high"]].to_numpy()
        ],
        "Verdict": verdicts,
    }
    if "percent" in rows:
        shown["Change"] = rows["percent"].map(_percent)
    return html_table(pd.DataFrame(shown), rows[bold])


def _percent(value: float) -> str:
    return "–" if isnan(value) else f"{round(value):+d}%"


def two_conditions_table(table: pd.DataFrame, first: str, second: str) -> str:
    """The result of `change.conditions_table`."""
    days = table[["first_date", "second_date"]].to_numpy(object)
    shown = {
        "Exam": table["exam"].mask(table["exam"].duplicated(), ""),
        "Measure": table["measure"] + " (" + table["unit"] + ")",
        "Side": table["side"],
        f"From {first}": table["first"],
        f"To {second}": table["second"],
        "Change": table["percent"].map(_percent),
        "Date": [" and ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in pair if pd.notna(day))) for pair in days],
        "Note": table["note"],
    }
    return html_table(pd.DataFrame(shown))
