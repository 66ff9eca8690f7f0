"""The report of a visit: one HTML file that needs no network, with the findings on one page and the details after it.

This module gathers the data; templates/report.html lays it out.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from neuroviz.clinic import assessment
from neuroviz.clinic.change import Change, exam_of, methods_in_words, percent_change, variant_of
from neuroviz.clinic.visit_exams import (
    VisitExam,
    changes_of,
    dose_times_in_words,
    person_notices,
    unmeasured_in_words,
    visit_exams,
)
from neuroviz.cohort import baseline as self_baseline
from neuroviz.cohort.comparable import unusable_notices
from neuroviz.core import corrections
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Feature
from neuroviz.core.notices import Notice
from neuroviz.core.options import COMMON
from neuroviz.core.result import Result, exam_or_stand_in
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.exams.repetitive.repetition import DID_NOT_MOVE
from neuroviz.findings import reference_for
from neuroviz.plots.feature_table import change_table, criteria_table, feature_table, html_table
from neuroviz.plots.markup import render_page
from neuroviz.plots.result import exam_figures, freeze_spans, signal_figure, trace_columns
from neuroviz.plots.style import SIDE_COLOURS, number, sentence, with_unit
from neuroviz.signals.series import runs
from neuroviz.workspace import Workspace
from neuroviz.workspace.details import describe_facts

_Row = dict[str, Any]  # a recording's `Workspace.details`
_Data = dict[str, Any]  # one part of the report, as the template reads it
_PAGE_WIDTH_PX = 700  # fits between the margins of A4 and of Letter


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
    patient = details[0]["patient"]
    exams = visit_exams(workspace, numbers, is_complete=not unmeasured)
    changes = changes_of(workspace, exams, baseline)
    items = [row for row in details if exam_or_stand_in(row["exam"]).in_items]
    item_dates = {row["date"] for row in items}
    return render_page(
        "output/templates/report.html",
        width_px=_PAGE_WIDTH_PX,
        plotly_js=get_plotlyjs(),
        patient=patient,
        dates=sorted({row["date"] for row in details}),
        unmeasured=unmeasured_in_words(unmeasured, unrecognised) if unmeasured else "",
        about=_about_patient(workspace, details),
        sections=_exam_sections(workspace, details, exams, changes),
        corrections=_corrections(workspace, details),
        change_methods=methods_in_words(changes.values()),
        recordings=[
            _recording_details(workspace, row, changes.get(row["id"]), picture) for row in details if row not in items
        ],
        assessments=[
            _assessment_details(each)
            for each in assessment.assessments(workspace, patient)
            if str(each.date) in item_dates
        ],
    )


def key_features(table: pd.DataFrame) -> list[str]:
    """The columns of one exam's table that its declaration shows first."""
    return [name for name, (feature, _) in exam_of(table).columns.items() if feature.key and name in table]


# The first page: for each exam its findings, its headline measures by side and state, and a sparkline.


def _about_patient(workspace: Workspace, details: list[_Row]) -> str:
    words = [describe_facts(workspace.facts(details[0]["patient"]))]
    if any(row["simulated"] for row in details):
        words.append("SIMULATED: what is marked so shows no real person")
    return ". ".join(sentence(each) for each in words if each)


def _exam_sections(
    workspace: Workspace, details: list[_Row], exams: list[VisitExam], changes: Mapping[int, Change]
) -> list[_Data]:
    """A section for each exam and day, with its states side by side and "off" first."""
    rows = {row["id"]: row for row in details}
    groups: dict[tuple[str, str], list[VisitExam]] = {}
    for exam in exams:
        groups.setdefault((rows[exam.used[0]]["date"], exam.title), []).append(exam)
    has_several_days = len({date for date, _ in groups}) > 1
    sections = []
    for (date, title), states in groups.items():
        states.sort(key=lambda exam: (exam.condition != "off", exam.condition))
        measured = [exam for exam in states if not exam.total]
        section = {
            "title": f"{title}, {date}" if has_several_days else title,
            "states": [_state_summary(exam, [rows[each] for each in exam.used]) for exam in states],
            "measures": _measures(workspace, measured, changes) if measured else None,
        }
        sections.append(section)
    return sections


def _state_summary(exam: VisitExam, used: list[_Row]) -> _Data:
    minutes = dose_times_in_words(used)
    dose = f"{minutes} after the dose" if minutes else ""
    label = ", ".join(filter(None, (exam.condition.upper(), dose)))
    return {"label": label, "summary": exam.summary, "scores": exam.scores_in_words(used)}


def _measures(workspace: Workspace, exams: list[VisitExam], changes: Mapping[int, Change]) -> _Data:
    features = _headline_features(exams)
    variants = _differing_variants(exams)
    return {
        "table": _headline_table(exams, features, is_pair=len(exams) == 2 and not variants),
        "variants": variants,
        "change": _by_state([(exam, " ".join(exam.change_in_words(changes))) for exam in exams]),
        "quality": _by_state([(exam, f"{exam.quality}.") for exam in exams]),
        "people": _who_was_measured(workspace, exams),
        "references": _references(exams, features),
        "sparkline": _sparkline(_clips_by_state_and_side(workspace, exams)),
    }


def _differing_variants(exams: list[VisitExam]) -> list[tuple[str, str]]:
    """Each state with its view or test, where these differ and so forbid a comparison; otherwise nothing."""
    measured = [exam for exam in exams if any(map(math.isfinite, exam.result.features.values()))]
    variants = [(exam.condition.upper(), variant_of(exam.result)) for exam in measured]
    return variants if len({variant for _, variant in variants}) > 1 else []


def _who_was_measured(workspace: Workspace, exams: list[VisitExam]) -> list[tuple[int, str]]:
    """The number and the notice, without its fix, of each clip that shows several people."""
    return [
        (each, notice.removesuffix(notice.fix).strip())
        for exam in exams
        for each in exam.used
        for notice in person_notices(workspace.result(each))
    ]


def _by_state(texts: list[tuple[VisitExam, str]]) -> str:
    """Each text after the name of its state; or just once, if all states have the same."""
    if len({text for _, text in texts}) == 1:
        return texts[0][1]
    labelled = (f"({exam.condition.upper()}) {text}" if exam.condition else text for exam, text in texts)
    return " ".join(dict.fromkeys(labelled))


_MAX_HEADLINE_FEATURES = 4  # so that a usual visit fits on one page; the others are in the details


def _headline_features(exams: list[VisitExam]) -> list[Feature]:
    declared = exams[0].result.definition
    by_name = {feature.name: feature for feature in declared.features}
    features = [by_name[name] for name in declared.headline or by_name if name in by_name]
    measured = [feature for feature in features if any(_is_measured(exam.result, feature) for exam in exams)]
    return measured[:_MAX_HEADLINE_FEATURES]


def _is_measured(result: Result, feature: Feature) -> bool:
    return any(math.isfinite(result.features.get(name, math.nan)) for name in feature.columns.values())


def _headline_table(exams: list[VisitExam], features: list[Feature], is_pair: bool) -> _Data:
    """A column for each state and side. A pair of states also gets its difference."""
    sides = SIDES if any(feature.sided for feature in features) else ("",)
    groups = [exam.condition.upper() or "Value" for exam in exams]
    if is_pair:
        groups.append("Diff.")
    headings = [
        f"{group} {side[:1].upper()}" if len(groups) > 1 or not side else side.capitalize()
        for group in groups
        for side in sides
    ]
    rows = []
    for feature in features:
        cells = [_value_cell(exam, side, name) for exam in exams for side, name in feature.columns.items()]
        if is_pair:
            cells += [_difference_cell(exams, side, name) for side, name in feature.columns.items()]
        label = with_unit(feature.label.removesuffix(" (mean)"), "" if feature.unit == "count" else feature.unit)
        rows.append({"label": label, "cells": cells, "span": len(sides) // len(feature.columns)})
    return {"headings": headings, "rows": rows}


def _value_cell(exam: VisitExam, side: str, column: str) -> str:
    value = exam.result.features.get(column, math.nan)
    is_doubtful = math.isfinite(value) and _quality(exam, side) != "good"
    return number(value) + ("?" if is_doubtful else "")


def _difference_cell(pair: list[VisitExam], side: str, column: str) -> str:
    first, second = (exam.result.features.get(column, math.nan) for exam in pair)
    change = percent_change(column, first, second)
    if not math.isfinite(change) or any(_quality(exam, side) == "unusable" for exam in pair):
        return number(math.nan)
    percent = round(change)
    return f"{percent:+d}%" if percent else "0%"


def _quality(exam: VisitExam, side: str) -> str:
    return exam.result.quality_of(side) if side else exam.result.quality


def _references(exams: list[VisitExam], features: list[Feature]) -> list[str]:
    """The published reference ranges of these features, each once."""
    lines = []
    for feature in features:
        for exam in exams:
            for column in feature.columns.values():
                reference = reference_for(exam.result, column, exam.context)
                if reference.source:
                    lines.append(f"{feature.label}: {reference.text} {reference.source}.")
    return list(dict.fromkeys(lines))


def _corrections(workspace: Workspace, details: list[_Row]) -> list[_Data]:
    """An entry for each recording, person and day, with the edits that were made."""
    entries = []
    for row in details:
        title = exam_or_stand_in(row["exam"]).title
        edits: dict[tuple[str, str], list[str]] = {}
        for each in workspace.corrections(row["id"]).itertuples():
            edits.setdefault((str(each.by), str(each.when)[:10]), []).append(str(each.what))
        for (by, day), own in edits.items():
            entries.append({"title": title, "number": row["id"], "by": by, "day": day, "edits": own})
    return entries


# The sparkline: an exam's main signal in black and white, with a lane for each state and side.

_SPARKLINE_WIDTH_PX = 240
_LABEL_WIDTH_PX = 46
_LANE_HEIGHT_PX = 27
_LANE_PADDING_PX = 2  # above and below the signal
_MAX_LANE_POINTS = 1500  # about six to a pixel, which keeps the peaks
_CYCLE_MARGIN_S = 0.3  # shown before the first cycle and after the last


@dataclass(frozen=True)
class _Lane:
    label: str
    time: np.ndarray  # real seconds from the lane's start
    values: np.ndarray
    arrests: list[tuple[float, float]]  # start and end of each halt or freeze, on the same clock


def _clips_by_state_and_side(workspace: Workspace, exams: list[VisitExam]) -> dict[tuple[str, str], Result]:
    clips = {}
    for exam in exams:
        results = {each: workspace.result(each) for each in exam.used}
        for side in (*SIDES, ""):
            if side in exam.sides or "" in exam.sides or not side:
                clips[exam.condition.upper(), side] = results[exam.recording_of(side)]
    return clips


def _sparkline(clips: Mapping[tuple[str, str], Result]) -> _Data | None:
    """All lanes share one scale. None for an exam without a signal."""
    lanes = [lane for (state, side), result in clips.items() if (lane := _lane(result, state, side))]
    if not lanes:
        return None
    seconds = max(lane.time[-1] for lane in lanes)
    span = max(np.nanmax(lane.values) - np.nanmin(lane.values) for lane in lanes) or 1.0
    px_per_second = (_SPARKLINE_WIDTH_PX - _LABEL_WIDTH_PX) / seconds
    px_per_unit = (_LANE_HEIGHT_PX - 2 * _LANE_PADDING_PX) / span
    trace = next(iter(clips.values())).traces[0]
    caption = f"{trace.label}, {seconds:.0f} s"
    if any(lane.arrests for lane in lanes):
        caption += "; grey: halt or freeze"
    return {
        "caption": caption,
        "width": _SPARKLINE_WIDTH_PX,
        "lane_height": _LANE_HEIGHT_PX,
        "lanes": [_lane_in_pixels(lane, px_per_second, px_per_unit) for lane in lanes],
    }


def _lane(result: Result, state: str, side: str) -> _Lane | None:
    traces = result.traces
    column = trace_columns(result, traces[0]).get(side) if traces else None
    if column is None or result.quality_of(side) == "unusable":
        return None
    signals = result.signals[["time", column]]
    cycles = result.cycles[result.cycles["side"] == side]
    if len(cycles):
        first, last = cycles["start"].min(), cycles["end"].max()
        signals = signals[signals["time"].between(first - _CYCLE_MARGIN_S, last + _CYCLE_MARGIN_S)]
    time, values = signals.iloc[:: 1 + len(signals) // _MAX_LANE_POINTS].to_numpy(float).T
    if np.isfinite(values).sum() < 2:
        return None
    arrests = freeze_spans(result)
    if "interruption" in cycles:
        arrests += cycles.loc[cycles["interruption"], ["start", "end"]].to_numpy().tolist()
    to_real = result.clock_of(side).to_real
    arrests = [(to_real(start - time[0]), to_real(end - time[0])) for start, end in arrests]
    return _Lane(f"{side[:1].upper()} {state[:8]}".strip(), to_real(time - time[0]), values, arrests)


def _lane_in_pixels(lane: _Lane, px_per_second: float, px_per_unit: float) -> _Data:
    """Its lines, broken at gaps, with y from the lane's top; and the left edge and width of each arrest."""
    x = _LABEL_WIDTH_PX + lane.time * px_per_second
    y = _LANE_HEIGHT_PX - _LANE_PADDING_PX - (lane.values - np.nanmin(lane.values)) * px_per_unit
    points = np.column_stack([x, y])
    arrests = [(max(start, 0), end) for start, end in lane.arrests]
    return {
        "label": lane.label,
        "lines": [points[run].tolist() for run in runs(np.isfinite(y))],
        "arrests": [(_LABEL_WIDTH_PX + start * px_per_second, (end - start) * px_per_second) for start, end in arrests],
    }


# The later pages: each recording with its notices, charts, measures and settings.

_FACTS = ("condition", "minutes_since_dose", "device", "site", "score", "score_left", "score_right", "note")


def _recording_details(workspace: Workspace, row: _Row, change: Change | None, picture: bool) -> _Data:
    result = workspace.result(row["id"])
    figures = [signal_figure(result), *list(exam_figures(result).values())[:1]]
    measured = [feature for feature in result.definition.features if feature.key and _is_measured(result, feature)]
    return {
        "number": row["id"],
        "result": result,
        "facts": {name.replace("_", " "): row[name] for name in _FACTS if row[name] not in ("", None)},
        "wants_picture": picture,
        "picture": _portrait_jpeg(workspace, row["id"], result) if picture else "",
        "notices": _notices(result),
        "figures": [_figure_html(figure) for figure in figures if figure.data],
        "feature_table": feature_table(measured, result.features, result.missing, definitions=False),
        "criteria_table": criteria_table(result),
        "change": _change_details(workspace, row, change) if change else None,
        "corrections": corrections.in_words(result.corrections),
        "settings": _settings(result),
    }


def _notices(result: Result) -> list[str]:
    idle = self_baseline.idle_note(pd.DataFrame([result.features]))  # results of version 0.2 have no such notice
    lines = [_with_level(notice) for notice in result.warnings if not (idle and notice.code == DID_NOT_MOVE.code)]
    return [*lines, idle] if idle else lines


def _with_level(notice: Notice) -> str:
    return notice if notice.level == "note" else f"{notice.level.capitalize()}: {notice}"


def _settings(result: Result) -> dict[str, Any]:
    """The settings that were used, by label. The slow-motion factor may be the one that the phone recorded."""
    used = dict(result.settings)
    if "speed" in used:
        left, right = (result.clock_of(side).slowdown for side in SIDES)
        used["speed"] = left if left == right else f"left {left:g}, right {right:g}"
    return {
        each.label.lower(): {True: "yes", False: "no"}[value] if each.kind is bool else value
        for each in (*COMMON.values(), *result.definition.settings)
        if (value := used.get(each.name)) is not None and (each.name != "force" or value)
    }


def _figure_html(figure: go.Figure) -> str:
    """The right side is dotted, so that the two can be told apart in black and white."""
    figure.update_traces(line_dash="dot", selector={"type": "scatter", "line.color": SIDE_COLOURS["right"]})
    height = min(figure.layout.height, 230)
    figure.update_layout(width=_PAGE_WIDTH_PX, height=height, font_size=10, margin={"t": 30, "b": 35})
    return figure.to_html(full_html=False, include_plotlyjs=False, config={"staticPlot": True})


def _change_details(workspace: Workspace, row: _Row, change: Change) -> _Data:
    table = workspace.table(row["exam"], row["patient"])
    changed = change.table[change.table["changed"]]
    before = table[(table["date"] <= row["date"]) & (table["recording"] != row["id"])]
    doubts = [notice for notice in change.table.attrs.get("notes", ()) if notice.level != "note"]
    return {
        "remarks": [change.text, *change.differences, *map(_with_level, (*unusable_notices(before), *doubts))],
        "table": change_table(changed, table) if len(changed) else "",
    }


def _portrait_jpeg(workspace: Workspace, recording: int, result: Result) -> str:
    """In base64; "" where the video was not kept."""
    from neuroviz.core.opencv import cv2
    from neuroviz.plots.people import portraits

    preview = workspace.file(recording, "preview")
    if preview is None:
        return ""
    (rgb,) = portraits([result.recording], preview)
    _, jpeg = cv2.imencode(".jpg", rgb[:, :, ::-1])
    return base64.b64encode(jpeg.tobytes()).decode()


def _assessment_details(whole: assessment.Assessment) -> _Data:
    rows = assessment.item_rows(whole.workspace, whole.patient)
    rows = rows[rows["recording"].isin(whole.items()["recording"])]
    return {
        "side": whole.side,
        "simulated": rows["simulated"].any(),
        "totals": [f"{total.section}: {assessment.in_words(total)}" for total in whole.totals().itertuples()],
        "doubts": [f"{ITEMS[row.item].title}: {row.quality}" for row in rows.itertuples() if row.quality != "good"],
        "table": html_table(assessment.item_summary(whole)),
        "versions": rows["version"].unique(),
    }
