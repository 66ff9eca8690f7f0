"""Moving through the course, whose place is kept in the page's address; and a teacher's own clip in a lesson."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

import streamlit as st

from neuroviz.analysis import analyze
from neuroviz.core.errors import InputError
from neuroviz.core.result import Result
from neuroviz.exams import get_exam
from neuroviz.teaching.cases import measure_case
from neuroviz.teaching.course import COURSE, OWN_CLIP_TITLE, Place
from neuroviz.teaching.lessons import Scene
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.result_view import quality_badges
from neuroviz.ui.shared.components import component
from neuroviz.ui.shared.session import in_demo, workspace
from neuroviz.ui.shared.widgets import escape, exam_title, show_errors, show_notices
from neuroviz.ui.teaching import scenes


def go_to(place: Place) -> None:
    st.query_params.from_dict(place.query)


def current_place() -> Place:
    """What is wrong in a link is left out, with the reason. Without any link, the course goes on where it was."""
    state = st.session_state
    asked = st.query_params.to_dict()
    if not asked and "place" in state:
        go_to(state["place"])
        return state["place"]
    valid: dict[str, str] = {}
    for name in filter(asked.__contains__, ("lesson", "part", "seed", "projector")):
        try:
            Place.of(valid | {name: asked[name]})
            valid[name] = asked[name]
        except InputError as error:
            st.warning(escape(error))
    state["place"] = Place.of(valid)
    return state["place"]


def _on_history() -> None:
    """Streamlit itself does not notice when Back or Forward changes only the address's parameters."""
    st.query_params.from_dict(dict(parse_qsl(st.session_state["remote"]["address"].removeprefix("?"))))
    st.session_state.pop("place", None)


def controls(place: Place) -> None:
    state = st.session_state
    state.update(lesson=place.lesson, projector=place.projector)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.selectbox(
            "Lesson",
            list(COURSE),
            format_func=lambda name: f"{list(COURSE).index(name) + 1}. {COURSE[name].title}",
            key="lesson",
            on_change=lambda: go_to(place.at(state["lesson"])),
            label_visibility="collapsed",
        )
        for label, by in (("Back", -1), ("Next", 1)):
            other = place.step(by, _lessons_with_clips())
            st.button(label, label.lower(), on_click=go_to, args=[other], disabled=other is None)
        st.toggle("Projector", key="projector", on_change=lambda: go_to(replace(place, projector=state["projector"])))
        with st.popover("Link", icon=":material/link:"):
            st.code(f"{st.context.url}?{urlencode(place.query)}", None, wrap_lines=True)
            st.caption("It opens this part. On a student's own computer, the part from /teaching on is what counts.")
        component("remote")(
            data={"isProjected": place.projector}, key="remote", on_address_change=_on_history, width="content"
        )
    _part_bar(place)


def _part_bar(place: Place) -> None:
    state = st.session_state
    parts = COURSE[place.lesson].parts
    key = f"part of {place.lesson}"
    state[key] = place.part
    st.segmented_control(
        "Part",
        list(parts),
        format_func=parts.__getitem__,
        required=True,
        key=key,
        on_change=lambda: go_to(place.at(place.lesson, state[key])),
        label_visibility="collapsed",
    )


_PERSIST: dict = {"persist_state": "session"}


def _lessons_with_clips() -> frozenset[str]:
    state = st.session_state
    return frozenset(name for name in COURSE if _dropped_clip(name) or state.get(_saved_key(name)))


def show_own_clip(lesson: str) -> None:
    by_exam: dict[str, Scene] = {}
    for each in COURSE[lesson].scenes.values():
        by_exam.setdefault(each.normal.exam, each)
    main, side = scenes.stage_and_side()
    with side:
        with st.expander("Choose the clip", expanded=lesson not in _lessons_with_clips()):
            exam = next(iter(by_exam))
            if len(by_exam) > 1:
                exam = st.radio("Measure it as", list(by_exam), format_func=exam_title, key=f"as {lesson}", **_PERSIST)
            saved = _choose_clip(lesson, exam)
        shows_video = st.toggle("Show the video", True, key="shows video", help="Off, no face shows.", **_PERSIST)
    scene = by_exam[exam]
    with main:
        found = _measure_clip(lesson, exam, saved)
        if found is None:
            st.info(
                f"Put a clip of your own beside the normal one.\n\n**How to film it.** {get_exam(exam).instructions}"
            )
            return
        result, video = found
        normal = measure_case(scene.normal)
        own = scenes.clip_panel(OWN_CLIP_TITLE, result, video if shows_video else None)
        scenes.stage([scenes.simulated_panel("Normal", normal), own], scenes.signal_label(exam, scene.signal))
    with side:
        quality_badges(result)
        scenes.measures_down(scene.features, {"Normal": normal.result, OWN_CLIP_TITLE: result})
        show_notices(notice for notice in result.warnings if notice.level != "note")


def _saved_key(lesson: str) -> str:
    return f"saved clip {lesson} {in_demo()}"


def _dropped_clip(lesson: str) -> clips.Clip | None:
    """None also where its patient was deleted meanwhile, which takes their files out of the session."""
    clip = st.session_state.get(f"dropped clip {lesson}")
    return clip if clip and clip.digest in st.session_state["clips"] else None


def _choose_clip(lesson: str, exam: str) -> int | None:
    """The last choice wins: a file that was dropped, or a saved recording, whose number is returned."""
    state = st.session_state

    @show_errors
    def on_drop() -> None:
        upload = state[f"drop {lesson}"]
        state[f"dropped clip {lesson}"] = replace(clips.from_upload(upload), name=OWN_CLIP_TITLE) if upload else None
        if upload:
            state[_saved_key(lesson)] = None

    st.file_uploader("A video or a keypoint file", key=f"drop {lesson}", on_change=on_drop)
    rows = workspace().recordings(exam=exam)
    labels = {
        row["recording"]: f"{row['patient']}, {row['date']:%Y-%m-%d}, {row['file_name']}" for _, row in rows.iterrows()
    }
    saved = None
    if labels:
        saved = st.selectbox("Or a saved recording", labels, None, labels.__getitem__, _saved_key(lesson), **_PERSIST)
    st.caption(
        "A dropped file lasts until this tab is reloaded. To trim, correct or keep one, save it under Measure an exam."
    )
    return saved


def _measure_clip(lesson: str, exam: str, saved: int | None) -> tuple[Result, Path | None] | None:
    """The result, and the video if there is one."""
    if saved is not None:
        return workspace().result(saved), workspace().file(saved, "preview")
    clip = _dropped_clip(lesson)
    if clip is None or clip.path is None:
        return None
    try:
        return analyze(clip.people(exam, {}), exam), clip.preview
    except InputError as error:
        raise InputError(str(error).replace(clip.path.name, OWN_CLIP_TITLE)) from None
