"""A teacher's own clip in a lesson, beside the simulated normal one."""

from dataclasses import replace
from pathlib import Path

import streamlit as st

from neuroviz.analysis import analyze
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.result import Result
from neuroviz.teaching.case import shown
from neuroviz.teaching.course import COURSE, OWN_CLIP_TITLE
from neuroviz.teaching.lessons import Scene
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.result_view import quality_badges
from neuroviz.ui.shared.session import in_demo, workspace
from neuroviz.ui.shared.widgets import exam_title, guarded, show_notices
from neuroviz.ui.teaching import scenes
from neuroviz.ui.teaching.stage import clip_panel, simulated_panel, stage

_KEPT: dict = {"persist_state": "session"}


def lessons_with_clips() -> frozenset[str]:
    state = st.session_state
    return frozenset(name for name in COURSE if _dropped(name) or state.get(_saved_key(name)))


def show_own_clip(lesson: str) -> None:
    by_exam: dict[str, Scene] = {}
    for each in COURSE[lesson].scenes.values():
        by_exam.setdefault(each.normal.exam, each)
    main, side = scenes.stage_and_side()
    with side:
        with st.expander("Choose the clip", expanded=lesson not in lessons_with_clips()):
            exam = next(iter(by_exam))
            if len(by_exam) > 1:
                exam = st.radio("Measure it as", list(by_exam), format_func=exam_title, key=f"as {lesson}", **_KEPT)
            saved = _choose(lesson, exam)
        shows_video = st.toggle("Show the video", True, key="shows video", help="Off, no face shows.", **_KEPT)
    scene = by_exam[exam]
    with main:
        found = _measured(lesson, exam, saved)
        if found is None:
            st.info(
                f"Put a clip of your own beside the normal one.\n\n**How to film it.** {get_exam(exam).instructions}"
            )
            return
        result, video = found
        normal = shown(scene.normal)
        panels = [simulated_panel("Normal", normal), clip_panel(OWN_CLIP_TITLE, result, video if shows_video else None)]
        stage(panels, scenes.signal_label(exam, scene.signal))
    with side:
        quality_badges(result)
        scenes.measures_down(scene.features, {"Normal": normal.result, OWN_CLIP_TITLE: result})
        show_notices(notice for notice in result.warnings if notice.level != "note")


def _saved_key(lesson: str) -> str:
    return f"saved clip {lesson} {in_demo()}"


def _dropped(lesson: str) -> clips.Clip | None:
    """None also where its patient was deleted meanwhile, which takes their files out of the session."""
    clip = st.session_state.get(f"dropped clip {lesson}")
    return clip if clip and clip.digest in st.session_state["clips"] else None


def _choose(lesson: str, exam: str) -> int | None:
    """The last choice wins: a file that was dropped, or a saved recording, whose number is returned."""
    state = st.session_state

    @guarded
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
        saved = st.selectbox("Or a saved recording", labels, None, labels.__getitem__, _saved_key(lesson), **_KEPT)
    st.caption(
        "A dropped file lasts until this tab is reloaded. To trim, correct or keep one, save it under Measure an exam."
    )
    return saved


def _measured(lesson: str, exam: str, saved: int | None) -> tuple[Result, Path | None] | None:
    """The result, and the video if there is one."""
    if saved is not None:
        return workspace().result(saved), workspace().file(saved, "preview")
    clip = _dropped(lesson)
    if clip is None or clip.path is None:
        return None
    try:
        return analyze(clip.people(exam, {}), exam), clip.preview
    except InputError as error:
        raise InputError(str(error).replace(clip.path.name, OWN_CLIP_TITLE)) from None
