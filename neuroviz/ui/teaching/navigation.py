"""The way through the course. The page's address alone says where it is."""

from dataclasses import replace
from urllib.parse import urlencode

import streamlit as st

from neuroviz.errors import InputError
from neuroviz.teaching.course import COURSE, Place
from neuroviz.ui.shared.widgets import plain
from neuroviz.ui.teaching.own_clip import lessons_with_clips


def go_to(place: Place) -> None:
    st.query_params.from_dict(place.query)


def current_place() -> Place:
    """A link that leads nowhere opens the first lesson, and says why."""
    try:
        return Place.of(st.query_params.to_dict())
    except InputError as error:
        st.warning(plain(error))
        return Place()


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
        for label, by, shortcut in (
            ("Back", -1, "PageUp"),
            ("Next", 1, "PageDown"),
        ):  # a presenter's remote sends these
            other = place.stepped(by, lessons_with_clips())
            st.button(label, on_click=go_to, args=[other], disabled=other is None, shortcut=shortcut)
        st.toggle("Projector", key="projector", on_change=lambda: go_to(replace(place, projector=state["projector"])))
        with st.popover("Link", icon=":material/link:"):
            st.code(f"{st.context.url}?{urlencode(place.query)}", None, wrap_lines=True)
            st.caption("It opens this part. On a student's own computer, the part from /teaching on is what counts.")
    _parts(place)


def _parts(place: Place) -> None:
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
