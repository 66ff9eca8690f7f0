"""Which file, and which exam within it, the page is working on."""

import streamlit as st

from neuroviz.exams import get_exam
from neuroviz.suggest import contradicts
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.clips import Clip
from neuroviz.ui.measure.draft import Draft
from neuroviz.ui.shared.widgets import exam_box, plain

_CARRIED_OVER = ("fps", "units", "size", "names", "height", "mirrored", "speed")


def choose_clip() -> tuple[Clip, str]:
    """The open clip and the chosen exam. Ends the page with the instructions while there is no clip."""
    state = st.session_state
    opened: Clip | None = state.get("opened")
    if opened and opened.drafts:
        state["exam"] = _current(opened).exam
    choice, drop = st.columns([2, 3])
    with choice:
        exam = get_exam(exam_box("exam", on_change=_on_exam))
        if opened is None or state.get("demo"):  # beside a patient's video, the room goes to the player
            st.pills("Or try a simulated demo", exam.demos, key="demo", on_change=_on_demo, args=[exam.demos])
    uploads = drop.file_uploader(
        "Videos or keypoint files", accept_multiple_files=True, key="dropped", on_change=_on_drop
    )
    offered = [clips.from_upload(upload) for upload in uploads]
    if len(offered) > 1:
        state["which"] = next((place for place, clip in enumerate(offered) if clip is opened), None)
        drop.selectbox(
            "Recording",
            range(len(offered)),
            None,
            lambda place: f"{place + 1}. {offered[place].name}",
            key="which",
            on_change=lambda: state.update(opened=offered[state["which"] or 0], demo=None),
        )
    if opened is None:
        st.info(f"Drop a video above; it stays on this computer.\n\n**How to film it.** {exam.instructions}")
        st.stop()
    if not (state.get("demo") or any(clip is opened for clip in offered)):
        with drop.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"Showing {plain(opened.name)}", width="content")
            st.button("Close", type="tertiary", on_click=state.update, kwargs={"opened": None})
    _confirm_exam(opened, exam.name)
    return opened, exam.name


def _confirm_exam(clip: Clip, chosen: str) -> None:
    """Ends the page with a question where a dropped video looks like another exam."""
    suggested = None if clip.confirmed else clip.suggestion(chosen)
    if suggested is None or not contradicts(suggested, chosen):
        if suggested == chosen:
            st.toast(f"This looks like {get_exam(chosen).title.lower()}.")
        clip.confirmed = True
        return

    def confirm(exam: str) -> None:
        clip.confirmed, st.session_state["exam"] = True, exam

    st.info(f"From the movement, this looks like **{get_exam(suggested).title.lower()}**. Which exam is it?")
    with st.container(horizontal=True):
        st.button(get_exam(suggested).title, type="primary", on_click=confirm, args=[suggested])
        st.button(f"{get_exam(chosen).title}, as chosen", on_click=confirm, args=[chosen])
    st.stop()


def choose_draft(clip: Clip, exam: str) -> Draft:
    """A long video can be cut into several exams, each with its own trim, settings and corrections."""
    if not clip.drafts:
        clip.drafts.append(Draft(exam))
    with st.sidebar:
        st.subheader("Settings")
        if len(clip.drafts) > 1:
            labels = [f"{place}. {get_exam(draft.exam).title}" for place, draft in enumerate(clip.drafts, 1)]
            key = f"part-{clip.drafts[0].key}"
            st.session_state[key] = clip.current
            st.radio(
                "Exams in this recording",
                range(len(labels)),
                format_func=labels.__getitem__,
                key=key,
                on_change=lambda: setattr(clip, "current", st.session_state[key]),
            )
        st.button(
            "Cut out another exam",
            on_click=_add_draft,
            args=[clip],
            icon=":material/content_cut:",
            help="For a video that holds several exams. The next one starts where this one ends.",
        )
    return _current(clip)


def _current(clip: Clip) -> Draft:
    return clip.drafts[clip.current]


def _carried(draft: Draft, *more: str) -> dict:
    return {name: value for name, value in draft.options.items() if name in (*_CARRIED_OVER, *more)}


def _add_draft(clip: Clip) -> None:
    last = _current(clip)
    clip.drafts.append(Draft(last.exam, _carried(last) | {"start": last.options.get("end")}))
    clip.current = len(clip.drafts) - 1


def _on_exam() -> None:
    state = st.session_state
    clip: Clip | None = state.get("opened")
    if state.get("demo"):
        state.update(opened=None, demo=None)
    elif clip and clip.drafts:  # the other exam's corrections are set aside, not lost
        old = _current(clip)
        clip.set_aside[clip.current, old.exam] = old
        new = Draft(state["exam"], _carried(old, "start", "end"))
        clip.drafts[clip.current] = clip.set_aside.get((clip.current, state["exam"]), new)


def _on_demo(demos: dict[str, str]) -> None:
    state = st.session_state
    state["opened"] = clips.from_demo(demos[state["demo"]]) if state["demo"] else None
    if state["opened"] and state["opened"].drafts and _current(state["opened"]).exam != state["exam"]:
        state["opened"].drafts, state["opened"].current = [], 0


def _on_drop() -> None:
    state = st.session_state
    new = [upload for upload in state["dropped"] if upload.file_id not in state.get("uploads", {})]
    shown = (new or state["dropped"])[:1]
    state.update(opened=clips.from_upload(shown[0]) if shown else None, demo=None)
