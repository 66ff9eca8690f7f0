"""The report's first page: for each exam its findings, its headline measures by side and state, and a small chart."""

import math
from collections.abc import Mapping
from html import escape
from typing import Any

from neuroviz.change import Change, methods_in_words, percent_change, variant_of
from neuroviz.exams.definition import Feature
from neuroviz.exams.findings import reference_for
from neuroviz.exams.result import exam_or_stand_in
from neuroviz.plots.sparklines import sparklines
from neuroviz.plots.style import number, sentence, with_unit
from neuroviz.skeleton import SIDES
from neuroviz.visit_exams import VisitExam, about_people, minutes_since_dose
from neuroviz.workspace import Workspace
from neuroviz.workspace.facts import facts_in_words

MOST_MEASURES = 4  # of an exam's headline; the others are in the details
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
    return measured[:MOST_MEASURES]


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
