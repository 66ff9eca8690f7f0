"""One visit as a single HTML file that needs no network: its findings on one page, and the details after it."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from neuroviz.clinic import assessment
from neuroviz.clinic.change import Change, exam_of, methods_in_words, percent_change, variant_of
from neuroviz.clinic.visit_exams import (
    VisitExam,
    about_people,
    changes_of,
    minutes_since_dose,
    unmeasured_in_words,
    visit_exams,
)
from neuroviz.cohort import baseline as self_baseline
from neuroviz.cohort.comparable import unusable_cautions
from neuroviz.core import corrections
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Feature
from neuroviz.core.notices import Notice
from neuroviz.core.options import COMMON, slowdown
from neuroviz.core.result import Result, exam_or_stand_in
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.exams.repetitive.repetition import DID_NOT_MOVE
from neuroviz.findings import reference_for
from neuroviz.plots.feature_table import change_table, criteria_table, feature_table, html_table
from neuroviz.plots.result import exam_figures, shaded_spans, signal_figure, trace_columns
from neuroviz.plots.style import SIDE_COLOURS, number, sentence, with_unit
from neuroviz.signals.series import runs
from neuroviz.workspace import Workspace
from neuroviz.workspace.details import facts_in_words

# --- An exam's main signal as a small drawing that reads in black and white: a lane for each side and state.

SPARKLINE_WIDTH_PX = 240  # pixels, as are the others
_LABEL_WIDTH = 46
_LANE = 27
_FOOT = 12
_MAX_POINTS = 1500  # of a lane; six to a pixel keep the peaks
_MARGIN_S = 0.3  # s before the first cycle and after the last


@dataclass(frozen=True)
class _Lane:
    label: str
    time: np.ndarray  # real seconds from the lane's start
    values: np.ndarray
    arrests: list[tuple[float, float]]


def sparklines(clips: Mapping[tuple[str, str], Result]) -> str:
    """An SVG, or '' for an exam without a signal. `clips` are by state and side, and all share one scale."""
    lanes = [lane for (state, side), result in clips.items() if (lane := _lane(result, state, side))]
    if not lanes:
        return ""
    seconds = max(lane.time[-1] for lane in lanes)
    span = max(np.nanmax(lane.values) - np.nanmin(lane.values) for lane in lanes) or 1.0
    per_second = (SPARKLINE_WIDTH_PX - _LABEL_WIDTH) / seconds
    parts = [_drawn(lane, place * _LANE, per_second, (_LANE - 4) / span) for place, lane in enumerate(lanes)]
    trace = next(iter(clips.values())).traces[0]
    caption = f"{trace.label}, {seconds:.0f} s"
    if any(lane.arrests for lane in lanes):
        caption += "; grey: halt or freeze"
    height = len(lanes) * _LANE + _FOOT
    return (
        f'<svg role="img" aria-label="{escape(caption)}" width="{SPARKLINE_WIDTH_PX}" height="{height}" font-size="9">'
        f'{"".join(parts)}<text x="{SPARKLINE_WIDTH_PX}" y="{height - 2}" text-anchor="end">'
        f"{escape(caption)}</text></svg>"
    )


def _lane(result: Result, state: str, side: str) -> _Lane | None:
    traces = result.traces
    column = trace_columns(result, traces[0]).get(side) if traces else None
    if column is None or result.quality_of(side) == "unusable":
        return None
    signals = result.signals[["time", column]]
    cycles = result.cycles[result.cycles["side"] == side]
    if len(cycles):
        signals = signals[signals["time"].between(cycles["start"].min() - _MARGIN_S, cycles["end"].max() + _MARGIN_S)]
    time, values = signals.iloc[:: 1 + len(signals) // _MAX_POINTS].to_numpy(float).T
    if np.isfinite(values).sum() < 2:
        return None
    arrests = [(start, end) for start, end, label, _ in shaded_spans(result) if label == "freeze"]
    if "interruption" in cycles:
        arrests += cycles.loc[cycles["interruption"], ["start", "end"]].to_numpy().tolist()
    slowdown = float(result.decisions.get("slow_motion") or 1)
    arrests = [((start - time[0]) / slowdown, (end - time[0]) / slowdown) for start, end in arrests]
    return _Lane(f"{side[:1].upper()} {state[:8]}".strip(), (time - time[0]) / slowdown, values, arrests)


def _drawn(lane: _Lane, top: int, per_second: float, per_unit: float) -> str:
    x = _LABEL_WIDTH + lane.time * per_second
    y = top + _LANE - 2 - (lane.values - np.nanmin(lane.values)) * per_unit
    parts = [f'<text y="{top + _LANE * 0.65:.0f}">{escape(lane.label)}</text>']
    for start, end in lane.arrests:
        left, width = _LABEL_WIDTH + max(start, 0) * per_second, (end - max(start, 0)) * per_second
        parts.append(f'<rect x="{left:.1f}" y="{top + 1}" width="{width:.1f}" height="{_LANE - 2}" fill="#ccc"/>')
    for run in runs(np.isfinite(y)):
        points = " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x[run], y[run], strict=True))
        parts.append(f'<polyline points="{points}" fill="none" stroke="#222" stroke-width="0.8"/>')
    return "".join(parts)


# --- The report's first page: for each exam its findings, its headline measures by side and state, and a small chart.

MAX_MEASURES = 4  # of an exam's headline; the others are in the details
_DOUBTFUL = "?"
_KEY = (
    "L and R are the patient's sides, and Diff. is from the first state to the second. "
    f"{_DOUBTFUL} marks a doubtful recording, and a dash what was not measured."
)


def first_page(
    workspace: Workspace, details: list[dict[str, Any]], exams: list[VisitExam], changes: Mapping[int, Change]
) -> str:
    """`details` are the recordings' rows."""
    rows = {row["id"]: row for row in details}
    groups: dict[tuple[str, str], list[VisitExam]] = {}
    for exam in exams:
        groups.setdefault((rows[exam.used[0]]["date"], exam.title), []).append(exam)
    has_several_days = len({date for date, _ in groups}) > 1
    sections = [
        _section(workspace, f"{title}, {date}" if has_several_days else title, own, rows, changes)
        for (date, title), own in groups.items()
    ]
    footnote = f'<p class="small">{escape(methods_in_words(changes.values()))} {_KEY}</p>'
    return "".join([_about(workspace, details), *sections, _corrections(workspace, details), footnote])


def _about(workspace: Workspace, details: list[dict[str, Any]]) -> str:
    words = [facts_in_words(workspace.facts(details[0]["patient"]))]
    if any(row["simulated"] for row in details):
        words.append("SIMULATED: what is marked so shows no real person")
    return f"<p>{escape('. '.join(sentence(each) for each in words if each))}</p>"


def _section(
    workspace: Workspace,
    title: str,
    exams: list[VisitExam],
    rows: dict[int, dict[str, Any]],
    changes: Mapping[int, Change],
) -> str:
    """`exams` are those of one day that differ only in their condition."""
    exams = sorted(exams, key=lambda exam: (exam.condition != "off", exam.condition))
    parts = [f"<h2>{escape(title)}</h2>"]
    for exam in exams:
        used = [rows[each] for each in exam.used]
        parts.append(f"<p>{_state(exam, used)}{escape(exam.summary)} {escape(exam.scores_in_words(used))}</p>")
    measured = [exam for exam in exams if not exam.total]
    if measured:
        verdicts = [(exam.condition.upper(), " ".join(exam.change_in_words(changes))) for exam in measured]
        qualities = [(exam.condition.upper(), f"{exam.quality}.") for exam in measured]
        small = " ".join([f"Quality: {_by_state(qualities)}", *_people(workspace, measured), _references(measured)])
        words = f'<p>{escape(_by_state(verdicts))}</p><p class="small">{escape(small)}</p>'
        if unlike := _why_not_compared(measured):
            words = f"<p>{escape(unlike)}</p>{words}"
        parts.append(f'<div class="beside"><div>{_table(measured)}{words}</div>{_chart(workspace, measured)}</div>')
    return f"<section>{''.join(parts)}</section>"


def _why_not_compared(exams: list[VisitExam]) -> str:
    """By the rule of the app's table of two conditions; "" where they are alike."""
    variants = [(exam.condition.upper(), variant_of(exam.result)) for exam in exams if _has_values(exam)]
    if len({variant for _, variant in variants}) < 2:
        return ""
    listed = "; ".join(f"{state or 'no state'}: {variant or 'view not known'}" for state, variant in variants)
    return f"Not compared, since the view or the test differs ({listed})."


def _has_values(exam: VisitExam) -> bool:
    return any(math.isfinite(value) for value in exam.result.features.values())


def _people(workspace: Workspace, exams: list[VisitExam]) -> list[str]:
    """Who was measured, in each clip that shows several people."""
    return [
        f"(No. {each}) {notice.removesuffix(notice.fix).strip()}"
        for exam in exams
        for each in exam.used
        for notice in about_people(workspace.result(each))
    ]


def _by_state(texts: list[tuple[str, str]]) -> str:
    """What holds for all states is said once."""
    if len({text for _, text in texts}) == 1:
        return texts[0][1]
    return " ".join(f"({state}) {text}" if state else text for state, text in dict.fromkeys(texts))


def _state(exam: VisitExam, used: list[dict[str, Any]]) -> str:
    minutes = minutes_since_dose(used)
    dose = f"{minutes} after the dose" if minutes else ""
    label = ", ".join(filter(None, (exam.condition.upper(), dose)))
    return f"<b>{escape(label)}.</b> " if label else ""


def _headline(exams: list[VisitExam]) -> list[Feature]:
    declared = exams[0].result.definition
    by_name = {feature.name: feature for feature in declared.features}
    features = [by_name[name] for name in declared.headline or by_name if name in by_name]
    measured = [
        feature
        for feature in features
        if any(math.isfinite(_value(exam, name)) for exam in exams for name in feature.columns.values())
    ]
    return measured[:MAX_MEASURES]


def _value(exam: VisitExam, column: str) -> float:
    return exam.result.features.get(column, math.nan)


def _table(exams: list[VisitExam]) -> str:
    features = _headline(exams)
    if not features:
        return ""
    sides = SIDES if any(feature.sided for feature in features) else ("",)
    groups = [exam.condition.upper() or "Value" for exam in exams]
    is_pair = len(exams) == 2 and not _why_not_compared(exams)
    if is_pair:
        groups.append("Diff.")
    heads = [
        f"{group} {side[:1].upper()}" if len(groups) > 1 or not side else side.capitalize()
        for group in groups
        for side in sides
    ]
    lines = [f"<tr><th></th>{''.join(f'<th>{escape(head)}</th>' for head in heads)}</tr>"]
    for feature in features:
        span = len(sides) // len(feature.columns)
        cells = [_cell(exam, side, name) for exam in exams for side, name in feature.columns.items()]
        if is_pair:
            cells += [_percent(exams, side, name) for side, name in feature.columns.items()]
        label = with_unit(feature.label.removesuffix(" (mean)"), "" if feature.unit == "count" else feature.unit)
        lines.append(f"<tr><td>{escape(label)}</td>{''.join(f'<td colspan={span}>{cell}</td>' for cell in cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"


def _cell(exam: VisitExam, side: str, column: str) -> str:
    value = _value(exam, column)
    return number(value) + (_DOUBTFUL if _quality(exam, side) != "good" and math.isfinite(value) else "")


def _quality(exam: VisitExam, side: str) -> str:
    return exam.result.quality_of(side) if side else exam.result.quality


def _percent(pair: list[VisitExam], side: str, column: str) -> str:
    change = percent_change(column, _value(pair[0], column), _value(pair[1], column))
    if not math.isfinite(change) or any(_quality(exam, side) == "unusable" for exam in pair):
        return number(math.nan)
    percent = round(change)
    return f"{percent:+d}%" if percent else "0%"


def _chart(workspace: Workspace, exams: list[VisitExam]) -> str:
    lanes = {}
    for exam in exams:
        results = {each: workspace.result(each) for each in exam.used}
        for side in (*SIDES, ""):
            if side in exam.sides or "" in exam.sides or not side:
                lanes[exam.condition.upper(), side] = results[exam.recording_of(side)]
    return sparklines(lanes)


def _references(exams: list[VisitExam]) -> str:
    lines: dict[str, None] = {}
    for feature in _headline(exams):
        for exam in exams:
            for column in feature.columns.values():
                reference = reference_for(exam.result, column, exam.context)
                if reference.source:
                    lines[f"{feature.label}: {reference.text} {reference.source}."] = None
    return " ".join(lines) or "neuroviz knows no published reference for these measures."


def _corrections(workspace: Workspace, details: list[dict[str, Any]]) -> str:
    lines = []
    for row in details:
        for (by, day), own in _by_person_and_day(workspace, row["id"]):
            title = exam_or_stand_in(row["exam"]).title
            lines.append(f"{title} (no. {row['id']}), by {by or 'someone not named'} on {day}: {'; '.join(own)}.")
    text = " ".join(lines) or "None; all is as neuroviz measured it."
    return f"<h2>Corrections</h2><p>{escape(text)}</p>"


def _by_person_and_day(workspace: Workspace, recording: int) -> list[tuple[tuple[str, str], list[str]]]:
    found: dict[tuple[str, str], list[str]] = {}
    for each in workspace.corrections(recording).itertuples():
        found.setdefault((str(each.by), str(each.when)[:10]), []).append(str(each.what))
    return list(found.items())


# --- The report's later pages: each recording with its notices, its charts, its measures and its settings.

_FACTS = ("condition", "minutes_since_dose", "device", "site", "score", "score_left", "score_right", "note")
WIDTH_PX = 700  # pixels; fits between the margins of A4 and of Letter


def details_pages(
    workspace: Workspace, details: list[dict[str, Any]], changes: Mapping[int, Change], picture: bool
) -> str:
    """`details` are the recordings' rows."""
    items = [row for row in details if exam_or_stand_in(row["exam"]).in_items]
    sections = "".join(
        _details_section(workspace, row, changes.get(row["id"]), picture) for row in details if row not in items
    )
    for each in assessment.assessments(workspace, details[0]["patient"]):
        if any(row["date"] == str(each.date) for row in items):
            sections += _assessment(each)
    return sections


def _details_section(workspace: Workspace, row: dict[str, Any], compared: Change | None, picture: bool) -> str:
    result = workspace.result(row["id"])
    exam = result.definition
    facts = {name.replace("_", " "): row[name] for name in _FACTS if row[name] not in ("", None)}
    marks = [mark for mark, holds in (("simulated", result.simulated), ("corrected", result.corrected)) if holds]
    idle = self_baseline.idle_note(pd.DataFrame([result.features]))  # results of version 0.2 have no such notice
    remarks = [_with_level(notice) for notice in result.warnings if not (idle and notice.code == DID_NOT_MOVE.code)]
    if idle:
        remarks.append(idle)
    figures = [signal_figure(result), *list(exam_figures(result).values())[:1]]
    measured = [
        f
        for f in exam.features
        if f.key and any(math.isfinite(result.features.get(n, math.nan)) for n in f.columns.values())
    ]
    parts = [
        f"<h2>{escape(exam.title)}{''.join(f' ({mark})' for mark in marks)}</h2>",
        f"<p>Recording {row['id']}. <b>Quality: {result.quality}.</b> {_pairs(facts)}</p>",
        _picture(workspace, row["id"], result) if picture else "",
        _list("Notices", remarks),
        *(_figure(figure) for figure in figures if figure.data),
        f"<h3>Measures</h3>{feature_table(measured, result.features, result.missing, definitions=False)}",
        criteria_table(result),
        _change(workspace, row, compared) if compared else "",
        _list("Corrections", corrections.in_words(result.corrections)),
        f'<p class="small">Measured with neuroviz {escape(result.version)}. Settings: {_pairs(_settings(result))}.</p>',
    ]
    return "".join(parts)


def _settings(result: Result) -> dict[str, Any]:
    """What was used, by label. The slow motion may have come from the phone's tag."""
    used = dict(result.settings)
    if "speed" in used:
        used["speed"] = slowdown(used)
    return {
        each.label.lower(): {True: "yes", False: "no"}[value] if each.kind is bool else value
        for each in (*COMMON.values(), *result.definition.settings)
        if (value := used.get(each.name)) is not None and (each.name != "force" or value)
    }


def _assessment(whole: assessment.Assessment) -> str:
    totals = [f"{total.section}: {assessment.in_words(total)}" for total in whole.totals().itertuples()]
    rows = assessment.item_rows(whole.workspace, whole.patient)
    rows = rows[rows["recording"].isin(whole.items()["recording"])]
    note = (
        f"Provisional scores come from stated criteria that no patient data stands behind. neuroviz "
        f"{', '.join(rows['version'].unique())}."
    )
    mark = " (simulated)" if rows["simulated"].any() else ""
    doubts = [f"{ITEMS[row.item].title}: {row.quality}" for row in rows.itertuples() if row.quality != "good"]
    return (
        f"<h2>Fugl-Meyer assessment, {whole.side} arm{mark}</h2>{_list('Scores', totals)}"
        f"{_list('Quality of the recordings', doubts)}"
        f'{html_table(assessment.item_summary(whole))}<p class="small">{escape(note)}</p>'
    )


def _with_level(notice: Notice) -> str:
    return notice if notice.level == "note" else f"{notice.level.capitalize()}: {notice}"


def _pairs(values: dict[str, Any]) -> str:
    return escape("; ".join(f"{name}: {f'{v:g}' if isinstance(v, float) else v}" for name, v in values.items()))


def _list(title: str, lines: list[str]) -> str:
    return f"<h3>{title}</h3><ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def _figure(figure: go.Figure) -> str:
    """The right side is dotted, so that the two can be told apart in black and white."""
    figure.update_traces(line_dash="dot", selector={"type": "scatter", "line.color": SIDE_COLOURS["right"]})
    figure.update_layout(width=WIDTH_PX, height=min(figure.layout.height, 230), font_size=10, margin={"t": 30, "b": 35})
    return figure.to_html(full_html=False, include_plotlyjs=False, config={"staticPlot": True})


def _change(workspace: Workspace, row: dict[str, Any], compared: Change) -> str:
    table = workspace.table(row["exam"], row["patient"])
    changed = compared.table[compared.table["changed"]]
    before = table[(table["date"] <= row["date"]) & (table["recording"] != row["id"])]
    doubts = [notice for notice in compared.table.attrs.get("notes", ()) if notice.level != "note"]
    remarks = [compared.text, *compared.differences, *map(_with_level, (*unusable_cautions(before), *doubts))]
    text = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
    return f"<h3>Change from baseline</h3>{text}{change_table(changed, table) if len(changed) else ''}"


def _picture(workspace: Workspace, recording: int, result: Result) -> str:
    from neuroviz.core.opencv import cv2
    from neuroviz.plots.people import portraits

    if (preview := workspace.file(recording, "preview")) is None:
        return '<p class="small">There is no picture, since the video was not kept.</p>'
    encoded = cv2.imencode(".jpg", portraits([result.recording], preview)[0][:, :, ::-1])[1].tobytes()
    return f'<img alt="The patient" src="data:image/jpeg;base64,{base64.b64encode(encoded).decode()}">'


# --- One visit as a single HTML file that needs no network: its findings on one page, and the details after it.

DISCLAIMER = "neuroviz is a research tool. These are measurements, not a diagnosis."
_HEAD = f"""<!doctype html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'unsafe-inline' 'unsafe-eval' data: blob:">
<style>
@page {{ margin: 11mm 12mm; }}
body {{ font: 12px/1.35 system-ui, sans-serif; color: #222; background: #fff; width: {WIDTH_PX}px; margin: 1em auto; }}
h1 {{ font-size: 20px; margin: 0; }} h2 {{ font-size: 15px; margin: 1em 0 0.2em; border-bottom: 2px solid #1f6fae; }}
h3 {{ font-size: 12px; margin: 0.8em 0 0.2em; }} h2, h3 {{ break-after: avoid; }} p, ul {{ margin: 0.3em 0; }}
tr, .plotly-graph-div {{ break-inside: avoid; }} .small {{ color: #555; font-size: 10px; }}
body table.measures td, body table.measures th {{ padding: 0.08em 0.5em; }}
.first {{ font: 11px/1.27 Arial, Helvetica, sans-serif; }} .first .small {{ font-size: 9px; color: #444; }}
.first h2 {{ font-size: 13px; margin: 0.55em 0 0.1em; border-bottom: 1px solid #222; }} .first p {{ margin: 0.2em 0; }}
.first section {{ break-inside: avoid; }} .first svg {{ flex: none; }}
.first .beside {{ display: flex; gap: 12px; align-items: flex-start; justify-content: space-between; }}
.first .beside > div {{ flex: 1; }} .first table {{ border-collapse: collapse; font-size: 10px; width: 100%; }}
.first :is(td, th) {{ padding: 1px 4px; text-align: right; border-bottom: 1px solid #ccc; white-space: nowrap; }}
.first :is(td, th):first-child {{ text-align: left; padding-left: 0; white-space: normal; }}
.first :is(td, th)[colspan="2"] {{ text-align: center; }}
.details {{ break-before: page; margin-top: 3em; }}
@media print {{ body, .details {{ margin: 0 auto; }} }}
</style>"""


def visit_report(
    workspace: Workspace,
    recordings: int | Sequence[int],
    *,
    baseline: Sequence[int] | None = None,
    picture: bool = False,
    unmeasured: Sequence[str] = (),
    unrecognised: Sequence[str] = (),
) -> str:
    """Writes a visit as one HTML file that needs no network: a usual visit's findings print on one page.

    Parameters
    ----------
    workspace
        Where the recordings are.
    recordings
        The number of one, or of several of one patient.
    baseline
        The recordings to compare with. By default, the patient's earlier ones that are alike.
    picture
        Whether to show the patient, where the video was kept.
    unmeasured
        The names of the visit's files that could not be measured.
    unrecognised
        Those of them that could be read, but whose exam was not recognised.

    Returns
    -------
    The HTML.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> workspace = nv.Workspace("study")
    >>> number = workspace.save(nv.analyze(simulate.tapping().recording(), "finger-tapping"), "P017")
    >>> "Quality: good" in nv.visit_report(workspace, number)
    True
    """
    numbers = list(recordings) if isinstance(recordings, Sequence | pd.Series) else [recordings]
    details = [workspace.details(number) for number in numbers]
    if len({row["patient"] for row in details}) != 1:
        raise InputError("A report is for one patient; give one or more of their recordings.")
    title = escape(f"Patient {details[0]['patient']}, {', '.join(sorted({row['date'] for row in details}))}")
    exams = visit_exams(workspace, numbers, is_complete=not unmeasured)
    lacking = f"<p><b>{escape(unmeasured_in_words(unmeasured, unrecognised))}</b></p>" if unmeasured else ""
    changes = changes_of(workspace, exams, baseline)
    return (
        f"{_HEAD}<title>{title}</title><script>{get_plotlyjs()}</script>"
        f'<div class="first"><h1>{title}</h1>{lacking}{first_page(workspace, details, exams, changes)}'
        f'<p class="small"><b>{DISCLAIMER}</b> Details follow.</p></div>'
        f'<div class="details"><h1>{title}: details</h1>{details_pages(workspace, details, changes, picture)}</div>'
        "</html>"
    )


def key_features(table: pd.DataFrame) -> list[str]:
    """The columns of one exam's table that its declaration shows first."""
    return [name for name, (feature, _) in exam_of(table).columns.items() if feature.key and name in table]
