"""The medication state for the next clips. It belongs to one visit, and must never reach another patient's note."""

import re
from typing import Any

import streamlit as st

STATES = ("off", "on")
_OWNER = "medication_owner"
_CLEARINGS = "medication_clearings"


def inputs() -> None:
    kept: dict = {"persist_state": "session"}
    label = "Medication, for the next clips"
    st.segmented_control(label, STATES, format_func=str.upper, key=_key("condition"), on_change=_clear_minutes, **kept)
    st.number_input("Minutes since dose", 0, value=None, step=15, key=_key("minutes"), width=150, **kept)


def _clear_minutes() -> None:
    st.session_state[_key("minutes")] = None


def details() -> dict[str, Any]:
    """As for `Workspace.save`."""
    session = st.session_state
    return {"condition": session.get(_key("condition")) or "", "minutes_since_dose": session.get(_key("minutes"))}


def follow(whose: str, date: str) -> None:
    """Clears it if its visit was left, in whatever way. Call it before `inputs`.

    `whose` is the patient, or else the draft. With neither, what is set waits for whoever comes first.
    """
    owner = (whose, date) if whose else None
    if st.session_state.get(_OWNER) not in (None, owner):
        clear()
    st.session_state[_OWNER] = owner


def hand_on() -> None:
    """Keeps it for the visit that is shown next, which is the same one under another code or day."""
    st.session_state[_OWNER] = None


def clear() -> None:
    """By new widgets, since the browser may keep the value of one that is emptied while it is not shown."""
    st.session_state[_CLEARINGS] = st.session_state.get(_CLEARINGS, 0) + 1


def _key(name: str) -> str:
    return f"next_{name}{st.session_state.get(_CLEARINGS, 0)}"


def note_in_address(outlasts_reload: bool) -> None:
    for name, key in (("state", _key("condition")), ("minutes", _key("minutes"))):
        value = st.session_state.get(key)
        if value is None or not outlasts_reload:
            st.query_params.pop(name, None)
        elif st.query_params.get(name) != str(value):
            st.query_params[name] = str(value)


def read_address() -> None:
    """After a reload."""
    state = st.query_params.get("state")
    minutes = st.query_params.get("minutes", "")
    st.session_state[_key("condition")] = state if state in STATES else None
    st.session_state[_key("minutes")] = int(minutes) if re.fullmatch(r"[0-9]{1,6}", minutes) else None
