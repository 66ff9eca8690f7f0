"""One recording: from a dropped file to its measures, corrected and saved."""

import streamlit as st

from neuroviz.analysis import numbered
from neuroviz.core.errors import InputError
from neuroviz.ui.measure import result_view
from neuroviz.ui.measure.estimate import estimate
from neuroviz.ui.measure.intake import (
    analysis_options,
    choose_clip,
    choose_draft,
    file_options,
    names_editor,
    person_chooser,
)
from neuroviz.ui.measure.player import player
from neuroviz.ui.measure.saving import downloads, save_each_change, save_form
from neuroviz.ui.shared.widgets import let_browser_draw, show_errors

st.title("Measure an exam")
if (opened := st.session_state.get("opened")) and opened.drafts and opened.drafts[0].saves_itself:
    back = "Back to the visit. Each correction is saved at once."
    st.page_link("pages/visit.py", label=back, icon=":material/arrow_back:")
introduction = st.empty()
if not opened:
    introduction.markdown(
        "**neuroviz** turns an ordinary video of a neurological exam into measures that you can see, check and "
        "correct. It is a research tool: it measures, and does not diagnose."
    )
clip, exam = choose_clip()
draft = choose_draft(clip, exam)


@st.fragment  # a setting or a correction runs only this again
@show_errors
def measured() -> None:
    if clip.path and not clip.preview:
        file_options(draft)
        names_editor(draft, clip)
    analysis_options(draft, clip.people(draft.exam, draft.options)[0], has_video=bool(clip.path and clip.preview))
    people = clip.people(draft.exam, draft.options)  # a few options change how the file is read
    try:
        result = draft.measure(people)
    except InputError:
        person_chooser(draft, clip, numbered(people), None)
        raise
    draft.remember_patient(result)
    save_each_change(draft, people, result)

    # The numbers go out first, in one piece: the browser lays out the whole page anew for each. The rest follows.
    result_view.version_note(result, draft)
    findings = result_view.headline(result)
    result_view.hints(result, draft)
    person_chooser(draft, clip, numbered(people), result.settings["person"])
    video = st.container()
    charts = st.container()
    result_view.measures(result)
    let_browser_draw()
    with video:
        player(result, people, clip.preview, draft, seek=st.session_state.pop("seek", None))
    with findings:
        result_view.findings(result, draft)
    estimate(result)
    downloads(result, clip)
    save_form(clip, draft, people, result)
    with charts:
        result_view.charts(result)


measured()
