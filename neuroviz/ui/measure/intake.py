"""The inputs of the measuring page: the file, the exam, its options, the patient and the keypoints' names."""

import json
import math
from typing import Any

import streamlit as st

from neuroviz.core.options import COMMON, Setting
from neuroviz.core.recording import CAPTURE_FPS, Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import get_exam
from neuroviz.exams.file_keypoints import unknown_names
from neuroviz.suggest import contradicts
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.clips import Clip, Draft
from neuroviz.ui.shared.widgets import escape, exam_box, setting_input

_CARRIED_OVER = ("fps", "units", "size", "names", "height", "mirrored", "speed")  # to the clip's next exam


def choose_clip() -> tuple[Clip, str]:
    """The open clip and the chosen exam. Ends the page with the instructions while there is no clip."""
    state = st.session_state
    opened: Clip | None = state.get("opened")
    if opened and opened.drafts:
        state["exam"] = _current_draft(opened).exam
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
            st.caption(f"Showing {escape(opened.name)}", width="content")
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
    return _current_draft(clip)


def _current_draft(clip: Clip) -> Draft:
    return clip.drafts[clip.current]


def _carried_options(draft: Draft, *more: str) -> dict:
    return {name: value for name, value in draft.options.items() if name in (*_CARRIED_OVER, *more)}


def _add_draft(clip: Clip) -> None:
    last = _current_draft(clip)
    clip.drafts.append(Draft(last.exam, _carried_options(last) | {"start": last.options.get("end")}))
    clip.current = len(clip.drafts) - 1


def _on_exam() -> None:
    state = st.session_state
    clip: Clip | None = state.get("opened")
    if state.get("demo"):
        state.update(opened=None, demo=None)
    elif clip and clip.drafts:  # the other exam's corrections are set aside, not lost
        old = _current_draft(clip)
        clip.set_aside[clip.current, old.exam] = old
        new = Draft(state["exam"], _carried_options(old, "start", "end"))
        clip.drafts[clip.current] = clip.set_aside.get((clip.current, state["exam"]), new)


def _on_demo(demos: dict[str, str]) -> None:
    state = st.session_state
    state["opened"] = clips.from_demo(demos[state["demo"]]) if state["demo"] else None
    if state["opened"] and state["opened"].drafts and _current_draft(state["opened"]).exam != state["exam"]:
        state["opened"].drafts, state["opened"].current = [], 0


def _on_drop() -> None:
    state = st.session_state
    new = [upload for upload in state["dropped"] if upload.file_id not in state.get("uploads", {})]
    shown = (new or state["dropped"])[:1]
    state.update(opened=clips.from_upload(shown[0]) if shown else None, demo=None)


def _option_inputs(draft: Draft, *settings: Setting) -> None:
    draft.choose(**{each.name: setting_input(each, draft.key, draft.options.get(each.name)) for each in settings})


def file_options(draft: Draft) -> None:
    """Inputs for what a keypoint file may lack: its frame rate, units and image size."""
    with st.sidebar.expander("Keypoint file", expanded=True):
        _option_inputs(draft, COMMON["fps"], COMMON["units"], COMMON["size"])


def analysis_options(draft: Draft, recording: Recording, brief: bool = False, has_video: bool = False) -> None:
    exam = get_exam(draft.exam)
    with st.sidebar:
        _trim_slider(draft, math.floor(recording.time[0] * 10) / 10, math.ceil(recording.time[-1] * 10) / 10)
        settings = COMMON | {setting.name: setting for setting in exam.settings}
        if brief:
            _option_inputs(draft, COMMON["mirrored"])
            return
        _option_inputs(draft, *(settings[name] for name in exam.options), COMMON["mirrored"])
        # The browser lays out every input again at each change, also those in a closed expander.
        detection = st.expander("Detection", key="detection", on_change="rerun")
        if not detection.open:
            return
        with detection:
            further = [each for each in exam.settings if each.name not in exam.options]
            if CAPTURE_FPS in recording.notes:
                further.append(COMMON["use_speed_tag"])
            if has_video:
                further.append(COMMON["every_frame"])
            _option_inputs(draft, *further, COMMON["speed"], COMMON["force"])


def _trim_slider(draft: Draft, first: float, last: float) -> None:
    key = f"{draft.key}-trim"

    def on_slide() -> None:
        start, end = st.session_state[key]
        draft.choose(start=start if start > first else None, end=end if end < last else None)

    def clamp(value: Any, otherwise: float) -> float:
        return otherwise if value is None else min(max(value, first), last)

    # The player trims too, so the slider follows the draft.
    st.session_state[key] = (clamp(draft.options.get("start"), first), clamp(draft.options.get("end"), last))
    st.slider("Trim (s)", first, last, step=0.1, format="%.1f", key=key, on_change=on_slide)


def person_chooser(draft: Draft, clip: Clip, people: dict[int, Recording], patient: int | None) -> None:
    if len(people) < 2:
        return
    with st.container(horizontal=True):
        for number, portrait in zip(people, clip.portraits(list(people.values())), strict=True):
            with st.container(width=130, gap="xsmall"):
                st.image(portrait)
                label, kind = (
                    (f"{number}: patient", "primary") if number == patient else (f"Choose {number}", "secondary")
                )
                st.button(label, type=kind, width="stretch", on_click=draft.choose, kwargs={"person": number})  # type: ignore[arg-type]


_USEFUL_OF_BODY = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "foot_index")
_USEFUL_OF_HAND = ("wrist", "thumb_tip", "index_finger_mcp", "index_finger_tip", "pinky_mcp")


def names_editor(draft: Draft, clip: Clip) -> None:
    """Shows only for a file that has names which are not understood, and lacks a keypoint that the exam can use."""
    exam = get_exam(draft.exam)
    as_read = clip.people(draft.exam, draft.options | {"names": None})[0]
    unknown = unknown_names(as_read)
    parts = dict.fromkeys((*exam.needs, *(_USEFUL_OF_HAND if exam.parts == "hands" else _USEFUL_OF_BODY)))
    lacking = as_read.lacking(f"{side}_{part}" for part in parts for side in SIDES)
    if not (unknown and lacking):
        return
    is_needed = any(f"{side}_{part}" in lacking for part in exam.needs for side in SIDES)
    with st.expander("Say which keypoint is which", expanded=is_needed):
        st.caption(f"{escape(clip.name)} has names that were not understood. Choose the file's name for each keypoint.")
        boxes = st.columns(4)
        saved = setting_input(COMMON["names"], draft.key)
        if saved != st.session_state.get(f"{draft.key}-saved-names"):
            st.session_state[f"{draft.key}-saved-names"] = saved
            draft.choose(names=saved or draft.options.get("names"))
        names = draft.options.get("names") or {}
        for place, ours in enumerate(lacking):
            with boxes[place % len(boxes)]:
                _name_box(draft, ours, unknown)
        content = json.dumps(names, indent=2, ensure_ascii=False)
        st.download_button(
            "Save these names", content, "names.json", disabled=not names, help="For other files, and for a batch."
        )


def _name_box(draft: Draft, ours: str, unknown: list[str]) -> None:
    key = f"{draft.key}-name-{ours}"
    names = draft.options.get("names") or {}

    def on_change() -> None:
        kept = {theirs: name for theirs, name in names.items() if name != ours}
        chosen = st.session_state[key]
        draft.choose(names=(kept | {chosen: ours} if chosen else kept) or None)

    theirs = st.session_state[key] = next((theirs for theirs, name in names.items() if name == ours), None)
    choices = unknown if theirs is None or theirs in unknown else [theirs, *unknown]
    st.selectbox(ours.replace("_", " ").capitalize(), choices, None, key=key, on_change=on_change, placeholder="none")
