"""The way through the course. The page's address alone says where it is."""

from dataclasses import replace
from urllib.parse import parse_qsl, urlencode

import streamlit as st

from neuroviz.errors import InputError
from neuroviz.teaching.course import COURSE, Place
from neuroviz.ui.shared.components import component
from neuroviz.ui.shared.widgets import plain
from neuroviz.ui.teaching.own_clip import lessons_with_clips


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
            st.warning(plain(error))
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
            other = place.stepped(by, lessons_with_clips())
            st.button(label, label.lower(), on_click=go_to, args=[other], disabled=other is None)
        st.toggle("Projector", key="projector", on_change=lambda: go_to(replace(place, projector=state["projector"])))
        with st.popover("Link", icon=":material/link:"):
            st.code(f"{st.context.url}?{urlencode(place.query)}", None, wrap_lines=True)
            st.caption("It opens this part. On a student's own computer, the part from /teaching on is what counts.")
        component("remote")(
            data={"isProjected": place.projector}, key="remote", on_address_change=_on_history, width="content"
        )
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
