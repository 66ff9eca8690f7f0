"""Shows a result: its quality, headline measures, findings, charts and table of measures."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Literal

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from neuroviz.clinic.visit_exams import context_of
from neuroviz.core.corrections import in_words
from neuroviz.core.errors import InputError
from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.repetitive.repetition import DID_NOT_MOVE
from neuroviz.findings import Context, Finding, findings_of, summary_of
from neuroviz.plots.feature_table import criteria_table, feature_table, referenced_table
from neuroviz.plots.result import cycles_figure, exam_figures
from neuroviz.plots.style import number
from neuroviz.ui.measure.clips import Draft
from neuroviz.ui.shared.session import workspace
from neuroviz.ui.shared.widgets import chart, escape, show_notices
from neuroviz.version import __version__

_SEEK_NUDGE_S = 1e-4  # far less than a frame
_BADGES: dict[str, tuple[Literal["green", "orange", "red"], str]] = {
    "good": ("green", ":material/check_circle:"),
    "doubtful": ("orange", ":material/help:"),
    "unusable": ("red", ":material/block:"),
}


def quality_badges(result: Result) -> None:
    """One for the recording; or, where the sides that were measured differ, one for each."""
    sides = {
        f"{side.capitalize()} side": result.quality_of(side) for side in SIDES if side in set(result.cycles["side"])
    }
    for subject, quality in (sides if len(set(sides.values())) > 1 else {"Quality": result.quality}).items():
        colour, icon = _BADGES[quality]
        st.badge(f"{subject}: {quality}", icon=icon, color=colour)


def headline(result: Result) -> DeltaGenerator:
    """Returns the place for the findings, between the notices and the numbers."""
    exam = result.definition
    with st.container(horizontal=True):
        quality_badges(result)
        if result.corrected:
            changes = escape("; ".join(in_words(result.corrections)))
            st.badge("Corrected", icon=":material/edit:", color="violet", help=changes)
    show_notices(result.warnings)
    for_findings = st.container()
    still = {notice.side for notice in result.warnings if notice.code == DID_NOT_MOVE.code}
    with st.container(horizontal=True, gap="medium"):
        sided = [(stem,) if stem in exam.columns else (f"{stem}_left", f"{stem}_right") for stem in exam.headline]
        for name in chain(*sided):
            feature, side = exam.columns[name]
            if name not in result.missing:
                unit = "" if feature.unit == "count" else f" :small[{feature.unit}]"
                value = ":small[did not move]" if side in still else number(result.features[name]) + unit
                st.metric(feature.title(side), value, help=feature.definition, width="content")
    return for_findings


def findings(result: Result, draft: Draft) -> None:
    """A saved recording is judged against the patient's age and the clinic's controls."""
    context = Context()
    if draft.saved_as:
        with suppress(InputError):  # deleted meanwhile
            context = context_of(workspace(), draft.saved_as)

    def go_to(finding: Finding) -> None:
        # The player seeks only when the time changes, so repeated clicks alternate between two times.
        nudge = st.session_state["seek_nudge"] = _SEEK_NUDGE_S - st.session_state.get("seek_nudge", 0)
        st.session_state["seek"] = None if finding.start is None else finding.start + nudge
        st.rerun()  # the player is drawn already

    if result.quality != "unusable" or result.findings:  # else the notices have said it all
        show_findings(summary_of(result, context), findings_of(result, context), result, context, "clip", go_to)


def version_note(result: Result, draft: Draft) -> None:
    if draft.reported is None or draft.reported.version == __version__:
        return
    earlier = f"neuroviz {escape(draft.reported.version)}"
    if result is draft.reported:
        st.caption(f"Shown as {earlier} measured it. Any change measures it again, with this version.")
    else:
        st.warning(f"This is now measured by neuroviz {__version__}; the saved numbers are those of {earlier}.")


def hints(result: Result, draft: Draft) -> None:
    """Captions on what the analysis assumed, and on the settings that would change it."""
    exam = result.definition
    lines = [
        f"The {side} side's exam runs from {start:.1f} to {result.decisions[f'span_end_{side}']:.1f} s."
        for side in SIDES
        if (start := result.decisions.get(f"span_start_{side}")) is not None
    ]
    if result.quality == "unusable" and not result.options.force:
        lines.append("To see the numbers anyway, switch on Measure what is unusable, under Detection.")
    has_scale = result.options.height or result.options.get("palm_length")
    if "height" in exam.options and not has_scale and result.recording.units == "px":
        lines.append("For true lengths, enter the patient's height under Settings.")
    if draft.has_set_aside:
        lines.append("Corrections made for another person, side or way of reading come back when you switch back.")
    if told := sorted({str(how) for key, how in result.decisions.items() if key.endswith("_told_by")}):
        lines.append(
            f"Left and right are the patient's, going by {' and '.join(told)}. If they are swapped, switch on Mirrored."
        )
    if lines:
        st.caption("  \n".join(lines))


def charts(result: Result) -> None:
    exam = result.definition
    if exam.per_cycle and len(result.cycles):
        chart(cycles_figure(result))
    for title, figure in exam_figures(result).items():
        st.markdown(f"**{title}**")
        chart(figure)


def measures(result: Result) -> None:
    exam = result.definition
    st.subheader("Measures, with your corrections" if result.corrected else "Measures")
    everything = st.toggle(f"Show all {len(exam.features)} measures")
    shown = [feature for feature in exam.features if everything or feature.key]
    st.html(feature_table(shown, result.features, result.missing))
    st.caption("A dash is a measure that could not be made. Point at it to see why.")
    if criteria := criteria_table(result):
        st.html(criteria)
    if len(result.left_out):
        with st.expander(f"What was left out ({len(result.left_out)})"):
            table = result.left_out.round(2).set_axis(["Side", "From (s)", "To (s)", "Why"], axis=1)
            st.dataframe(table, hide_index=True)


def show_findings(
    summary: str, findings: list[Finding], result: Result, context: Context, key: str, go_to: Callable[[Finding], None]
) -> None:
    """The summary, a button that calls `go_to` for each sign, and the measures behind them."""
    st.markdown(escape(summary))
    if not findings:
        return
    by_name: dict[str, list[Finding]] = {}
    for finding in findings:
        name = ", ".join(filter(None, (finding.sign.replace("-", " ").capitalize(), finding.side)))
        by_name.setdefault(name, []).append(finding)
    with st.container(horizontal=True, gap="xsmall"):
        for place, (name, (finding, *_)) in enumerate(by_name.items()):
            moment = f"{name} at {finding.start:.1f} s" if finding.start is not None else name
            if st.button(moment, f"watch-{key}-{place}", icon=":material/play_arrow:"):
                go_to(finding)
        with st.popover("The measures behind these", key=f"why-{key}"):
            columns = result.definition.columns
            for name, own in by_name.items():
                features = {columns[each][0].name: columns[each][0] for one in own for each in one.features}
                st.markdown(f"**{name}**")
                st.html(referenced_table(features.values(), result, context))
