"""Features as an HTML table, by clinical group, left beside right."""

from collections.abc import Iterable, Mapping
from html import escape
from itertools import chain, repeat
from math import isnan, nan

import pandas as pd

from neuroviz.cohort.columns import label_of
from neuroviz.core.exam import Feature
from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.findings import Context, reference_for
from neuroviz.findings.updrs import criteria
from neuroviz.models.names import METRICS
from neuroviz.plots.style import SIDE_COLOURS, number

TABLE_STYLE = """<style>
table.measures { border-collapse: collapse; width: 100%; font-size: 0.9em; table-layout: auto !important; }
table.measures :is(td, th) { padding: 0.25em 0.6em; text-align: left !important; border-bottom: 1px solid #8884; }
table.measures .group th { background: #8882; }
table.measures .value { text-align: center !important; font-variant-numeric: tabular-nums; }
table.measures td.value { white-space: nowrap; }
table.measures .note { opacity: 0.75; font-size: 0.92em; }
table.measures.across th { vertical-align: top; line-height: 1.2; }
table.measures.narrow :is(td, th) { padding: 0.2em 0.3em; line-height: 1.15; }
table.measures.across span { white-space: nowrap; font-weight: 600; }
</style>"""


def feature_table(
    features: Iterable[Feature], values: Mapping[str, float], missing: Mapping[str, str], definitions: bool = True
) -> str:
    groups: dict[str, list[Feature]] = {}
    for feature in features:
        groups.setdefault(feature.group, []).append(feature)
    heads = "".join(f'<th class="value" style="color:{SIDE_COLOURS[side]}">{side.capitalize()}</th>' for side in SIDES)
    rows = []
    for group, members in groups.items():
        sides = heads if any(feature.sided for feature in members) else '<th colspan="2"></th>'
        rows.append(f'<tr class="group"><th>{escape(group)}</th>{sides}<th colspan="{1 + definitions}"></th></tr>')
        rows += [_row(feature, values, missing, definitions) for feature in members]
    return f'{TABLE_STYLE}<table class="measures">{"".join(rows)}</table>'


def _row(feature: Feature, values: Mapping[str, float], missing: Mapping[str, str], definitions: bool) -> str:
    names = feature.columns.values()
    cells = "".join(
        f'<td class="value" colspan="{2 // len(names)}" data-feature="{name}" title="{escape(missing.get(name, ""))}">'
        f"{number(values.get(name, nan))}</td>"
        for name in names
    )
    note = escape(feature.definition)
    if all(isnan(values.get(name, nan)) for name in names):
        note += f" <i>{escape(' '.join(dict.fromkeys(missing.get(name, '') for name in names)))}</i>"
    definition = f"<td class=note>{note}</td>" if definitions else ""
    return (
        f'<tr><td title="{escape(feature.source)}">{escape(feature.label)}</td>{cells}'
        f'<td class="note">{escape(feature.unit)}</td>{definition}</tr>'
    )


def referenced_table(features: Iterable[Feature], result: Result, context: Context) -> str:
    """A few measures, each with what it stands against; and below, where that is from."""
    features = list(features)
    references = {
        feature.label: [reference_for(result, name, context) for name in feature.columns.values()]
        for feature in features
    }
    lines = [f"{label}: {text}" for label, own in references.items() for text in {each.text: 0 for each in own}]
    lines += dict.fromkeys(each.source for own in references.values() for each in own if each.source)
    notes = "".join(f"<li>{escape(line)}</li>" for line in lines)
    table = feature_table(features, result.features, result.missing, definitions=False)
    return f'{table}<ul style="font-size:0.85em;opacity:0.8;margin:0.4em 0">{notes}</ul>'


def side_by_side_table(features: list[Feature], rows: Mapping[str, Mapping[str, float]]) -> str:
    """A few features across and a few results down, with left and right in one cell, each in its colour."""
    heads = "".join(
        f'<th title="{escape(f.definition)}">{escape(f.label)}<div class="note">{escape(f.unit)}</div></th>'
        for f in features
    )
    body = "".join(
        f"<tr><td>{escape(title)}</td>{''.join(f'<td>{_both_sides(f, values)}</td>' for f in features)}</tr>"
        for title, values in rows.items()
    )
    return f'{TABLE_STYLE}<table class="measures across"><tr class="group"><th></th>{heads}</tr>{body}</table>'


def narrow_table(features: list[Feature], columns: Mapping[str, Mapping[str, float]]) -> str:
    """As `side_by_side_table`, with the features down and the results across."""
    heads = "".join(f'<th class="value">{escape(title)}</th>' for title in columns)
    rows = []
    for feature in features:
        label = f'{escape(feature.label)} <span class="note">{escape(feature.unit)}</span>'
        cells = "".join(f'<td class="value">{_both_sides(feature, own, "<br>")}</td>' for own in columns.values())
        rows.append(f'<tr><td title="{escape(feature.definition)}">{label}</td>{cells}</tr>')
    return f'{TABLE_STYLE}<table class="measures narrow"><tr class="group"><th></th>{heads}</tr>{"".join(rows)}</table>'


def _both_sides(feature: Feature, values: Mapping[str, float], between: str = " ") -> str:
    """Each side that has a value, in its colour."""
    spans = [
        f'<span data-feature="{name}" style="color:{SIDE_COLOURS[side] if side else "inherit"}">'
        f"{f'{side[:1].upper()} {number(values[name])}'.strip()}</span>"
        for side, name in feature.columns.items()
        if name in values
    ]
    return between.join(spans) or number(nan)


def html_table(table: pd.DataFrame, bold: Iterable[bool] = ()) -> str:
    """Any small table, with its text escaped and its numbers rounded."""

    def cell(value: object) -> str:
        return (
            f'<td class="value">{number(value)}</td>' if isinstance(value, float) else f"<td>{escape(str(value))}</td>"
        )

    def head(name: str) -> str:
        kind = "value" if table[name].dtype == float else ""
        return f'<th class="{kind}">{escape(name)}</th>'

    heads = "".join(map(head, table))
    rows = []
    for row, is_bold in zip(table.astype(object).to_numpy(), chain(bold, repeat(False)), strict=False):
        style = "font-weight:700" if is_bold else ""
        rows.append(f'<tr style="{style}">{"".join(map(cell, row))}</tr>')
    return f'{TABLE_STYLE}<table class="measures"><tr class="group">{heads}</tr>{"".join(rows)}</table>'


def criteria_table(result: Result) -> str:
    """Empty for an exam that MDS-UPDRS does not rate, or for too few cycles."""
    item = result.definition.updrs_item
    if not item:
        return ""
    table = criteria(result)
    if not result.options.force:
        table = table[table["Side"].map(result.quality_of) != "unusable"]
    if table.empty:
        return ""
    note = "The level that a finding fits is an aid to the rater, not a score."
    return f'<h3>Against the criteria of MDS-UPDRS {item}</h3>{html_table(table)}<p class="small">{note}</p>'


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
