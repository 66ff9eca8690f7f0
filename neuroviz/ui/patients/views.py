"""The views of one patient's recordings."""

import datetime
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz.clinic import change
from neuroviz.clinic.visit_exams import changes_of, visit_exams
from neuroviz.cohort import baseline
from neuroviz.cohort.columns import label_of
from neuroviz.cohort.comparable import is_usable, unusable_notices, version_notices
from neuroviz.core.comparability import without_idle
from neuroviz.core.exam import Exam
from neuroviz.core.notices import SIMULATED
from neuroviz.core.result import exam_or_stand_in
from neuroviz.io.cells import to_csv
from neuroviz.output.report import key_features, visit_report
from neuroviz.plots.feature_table import change_table, html_table, two_conditions_table
from neuroviz.plots.patient import distances_figure, overview_figure, side_by_side_figure, timeline_figure
from neuroviz.plots.result import exam_figures
from neuroviz.plots.style import with_unit
from neuroviz.ui import fugl_meyer
from neuroviz.ui.shared.widgets import chart, download, escape, exam_title, show_notices
from neuroviz.workspace import Workspace

_SMALL_CHART_PX = 245  # four fit across a laptop
_MAX_CHARTS = 8  # two rows, which fit on one screen


def recording_labels(table: pd.DataFrame, with_exam: bool = False) -> dict[int, str]:
    return {row.recording: _label(row, with_exam) for row in table.itertuples()}


def _label(row: Any, with_exam: bool) -> str:
    label = f"{row.date:%Y-%m-%d} {row.condition}".strip() + f" (no. {row.recording})"
    if with_exam:
        label = f"{exam_title(row.exam)}, {label}"
    return label if row.quality == "good" else f"{label}, {row.quality}"


def offer_to_measure_again(saved: Workspace, patient: str) -> None:
    """Shows only if another version of neuroviz measured any of the patient's recordings."""
    state = st.session_state
    if changed := state.pop("measured_again", None):
        st.success(changed)
    seen = str(saved.folder), saved.recordings(patient)[["recording", "saved", "version"]].to_json()
    if state.get("outdated", (None,))[0] != seen:  # finding out takes an analysis of each
        state["outdated"] = seen, saved.outdated(patient)
    outdated = state["outdated"][1]
    if not outdated:
        return
    differing = sum(outdated.values())
    text = f"Another version of neuroviz measured {len(outdated)} of this patient's recordings."
    with st.container(horizontal=True, vertical_alignment="center"):
        if differing:
            st.warning(f"{text} This one measures {differing} of them differently.", width="stretch")
        else:
            st.info(f"{text} This one gives the same numbers.", width="stretch")
        if st.button("Measure them again", help="Your corrections and scores stay, and so do the earlier results."):
            state["measured_again"] = f"Measured again; {len(saved.measure_again(patient))} changed."
            st.rerun()


def overview_view(saved: Workspace, patient: str) -> None:
    """Every exam's main measures over time, and under them what its last day showed."""
    everything = saved.recordings(patient)
    exams = change.usable_rows(saved, patient)
    per_exam = max(1, _MAX_CHARTS // max(len(exams), 1))
    with st.container(horizontal=True, gap="xsmall"):
        for exam, table in exams:
            features = dict.fromkeys(exam.columns[name][0] for name in change.headline_columns(exam, table))
            for feature in sorted(features, key=lambda feature: feature.unit == "count")[:per_exam]:
                with st.container(width=_SMALL_CHART_PX, gap=None):
                    label = with_unit(feature.label.removesuffix(" (mean)"), feature.unit)
                    st.markdown(f":small[**{escape(exam.title)}**]  \n:small[{escape(label)}]")
                    figure = overview_figure(table, feature, everything["condition"])
                    chart(figure, key=f"overview {exam.name} {feature.name}")
    st.caption("L and R are the patient's sides, and ? marks a doubtful recording.")
    versions = dict.fromkeys(notice for _, table in exams for notice in version_notices(table))
    show_notices([*unusable_notices(everything), *versions])
    _last_changes(saved, exams)
    if any(exam_or_stand_in(name).in_items for name in everything["exam"].unique()):
        fugl_meyer.history_view(saved, patient)


def _last_changes(saved: Workspace, exams: list[tuple[Exam, pd.DataFrame]]) -> None:
    compared: list[change.Change] = []
    for _, table in exams:
        last = table["date"].max()
        last_day = visit_exams(saved, table.loc[table["date"] == last, "recording"])
        changes = changes_of(saved, last_day)
        compared += changes.values()
        for exam in (each for each in last_day if not each.total):
            title = f"{exam.title}, {last:%Y-%m-%d} {exam.condition}".strip()
            st.markdown(f"**{escape(title)}.** {escape(' '.join(exam.change_in_words(changes)))}")
    st.caption(change.methods_in_words(compared))


def conditions_table_view(workspace: Workspace, patient: str, date: str | datetime.date | None = None) -> None:
    """Two conditions side by side, off and then on unless the user chooses others."""
    rows = workspace.recordings(patient)
    if date is not None:
        rows = rows[rows["date"] == pd.Timestamp(date)]
    present = sorted(
        set(rows["condition"]) - {""}, key=lambda name: (name != "off", name != "on", name != "normal", name)
    )
    if len(present) < 2:
        st.info("This table needs recordings in two conditions, such as off and on.")
        return
    left, right = st.columns(2)
    first = left.selectbox("From", present)
    second = right.selectbox("To", [name for name in present if name != first])
    table = change.conditions_table(workspace, patient, first, second, date)
    show_notices(unusable_notices(rows[rows["condition"].isin((first, second))]))
    if table.empty:
        st.info("No usable recording in these conditions has a measure for this table.")
        return
    st.html(two_conditions_table(table, first, second))
    marked = "Simulated. " if rows["simulated"].any() else ""
    st.caption(f"{marked}Repeats of one day are averaged. A percentage alone does not show a change beyond noise.")
    named = table.assign(first_condition=first, second_condition=second, simulated=rows["simulated"].any())
    download("Download the table", to_csv(named), "conditions.csv")


def change_view(saved: Workspace, table: pd.DataFrame) -> None:
    labels = recording_labels(table)
    left, right = st.columns([1, 2])
    visit = left.selectbox("Visit", labels, len(labels) - 1, labels.__getitem__)
    others = [number for number in labels if number != visit]
    found = change.compare(saved, visit)
    chosen = right.multiselect(
        "Baseline",
        others,
        found.baseline,
        labels.__getitem__,
        help="Recordings between which the patient did not change. By default, of the same state, side and view.",
    )
    if chosen != found.baseline:
        found = change.compare(saved, visit, chosen)
    comparison = found.table
    st.info(escape(found.text))
    if found.differences:
        st.warning(escape(" ".join(found.differences)))
    if note := baseline.idle_note(table[table["recording"] == visit]):
        st.warning(f"{note} Open it under Recordings, and save it again.")
    # The default baseline has no unusable recording, so those are counted over all of the patient's.
    doubts = [notice for notice in comparison.attrs["notes"] if notice.level != "note"]
    show_notices([*unusable_notices(table), *(doubts or version_notices(table))])
    _report_button(saved, table, visit, chosen)
    usable = table[is_usable(table)]
    exam = change.exam_of(table)
    names = [name for name in exam.columns if name in table and usable[name].notna().any()]
    main = [*comparison.loc[comparison["headline"], "feature"], *change.headline_columns(exam, usable)]
    usual = [name for name in dict.fromkeys(main) if name in names]
    shown = st.multiselect("Measures over time", names, usual[:4], lambda name: label_of(name, table))
    row = table[table["recording"] == visit].iloc[0]
    columns = st.columns(2)
    for place, name in enumerate(shown):
        bands = comparison
        if name not in comparison["feature"].tolist():
            bands = baseline.against_baseline(without_idle(table[table["recording"].isin(chosen)]), row, [name])
        with columns[place % 2]:
            st.markdown(f"**{label_of(name, table)}**")
            chart(timeline_figure(usable, name, bands, visit), key=f"timeline-{name}")
    if comparison["headline"].any():
        st.html(change_table(comparison[comparison["headline"]], table))
    with st.expander("The other measures"):
        st.html(change_table(comparison[~comparison["headline"]], table))


def _report_button(saved: Workspace, table: pd.DataFrame, visit: int, chosen: list[int]) -> None:
    row, everything = saved.details(visit), saved.recordings(table["patient"].iloc[0])
    same_day = everything[(everything["date"] == row["date"]) & (everything["recording"] != visit)]
    fits = same_day["condition"].isin((row["condition"], "")) | (row["condition"] == "")
    usual = same_day.loc[fits & (same_day["exam"] != row["exam"]), "recording"].tolist()
    labels = recording_labels(same_day, with_exam=True)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        button = st.container(width="content")
        others = st.multiselect("Also in the report, of that day", labels, usual, labels.__getitem__) if labels else []
        picture = bool(row["keeps_video"]) and st.checkbox("With a picture of the patient")
    numbers = [visit, *others]
    earlier = chosen + [
        number
        for other in others
        if saved.details(other)["exam"] != row["exam"]
        for number in change.compare(saved, other, visit=numbers).baseline
    ]
    with button:
        report = partial(visit_report, saved, numbers, baseline=earlier, picture=picture)
        download("Download the report", report, f"report_{row['date']}.html", "description", type="primary")


def side_by_side_view(saved: Workspace, table: pd.DataFrame) -> None:
    labels = recording_labels(table)
    if len(labels) < 2:
        st.info("Save a second recording of this exam to compare the two.")
        return
    numbers = [
        column.selectbox(title, labels, place, labels.__getitem__)
        for column, title, place in zip(st.columns(2), ("First", "Second"), (0, len(labels) - 1), strict=True)
    ]
    results = {labels[number]: saved.result(number) for number in numbers}
    show_notices(version_notices(table[table["recording"].isin(numbers)]))
    for label, result in results.items():
        for notice in result.warnings:
            if notice.code != SIMULATED.code:
                st.caption(escape(f"{label}: {notice}"))
    chart(side_by_side_figure(results))
    for label, result in results.items():
        for title, figure in exam_figures(result).items():
            st.markdown(f"**{title}: {escape(label)}**")
            chart(figure, key=f"{title} {label}")
    values = table.set_index("recording").loc[list(dict.fromkeys(numbers)), key_features(table)].T.dropna(how="all")
    values = values.rename(index=lambda name: label_of(name, table, unit=True), columns=labels)
    st.html(html_table(values.rename_axis(index="Measure", columns=None).reset_index()))


def conditions_view(
    table: pd.DataFrame, person: str, condition: str, features: list[str], device: str | None = "device"
) -> tuple[object, object, pd.DataFrame] | None:
    """Plots distances within and between two conditions. Returns both conditions and the distances, if any."""
    present = sorted(
        set(table[condition].dropna().tolist()) - {""},
        key=lambda name: (str(name).lower() not in ("normal", "on"), str(name)),
    )
    if len(present) < 2:
        st.info("This needs recordings in two conditions, such as normal and abnormal, or on and off.")
        return None
    left, right = st.columns(2)
    normal = left.selectbox("N: the reference condition", present)
    abnormal = right.selectbox("A: the other condition", [name for name in present if name != normal])
    distances = baseline.condition_distances(
        table, normal, abnormal, person=person, condition=condition, device=device, features=features
    )
    show_notices(notice for notice in distances.attrs["notes"] if notice not in table.attrs.get("notes", ()))
    ranking = baseline.rank_features(distances)
    st.caption(
        f"N-N is the distance between a person's own *{escape(normal)}* recordings, A-A between their "
        f"*{escape(abnormal)}* ones, and N-A between one of each. "
        "A measure tells the conditions apart where N-A stands well above both."
    )
    if ranking["margin"].isna().all():
        st.warning("Nobody has two recordings in one condition, so there is no N-N or A-A to set N-A against.")
    chart(distances_figure(distances, ranking["feature"].tolist()[:8], table))
    return normal, abnormal, distances


def ranking_table(distances: pd.DataFrame, table: pd.DataFrame) -> None:
    ranking = baseline.rank_features(distances)
    ranking["feature"] = [label_of(name, table) for name in ranking["feature"]]
    st.html(html_table(ranking.rename(columns={"feature": "Measure", "margin": "Margin"})))
