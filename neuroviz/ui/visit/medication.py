"""The medication state for the next clips. It belongs to one visit, and must never reach another patient's note."""

import re
from typing import Any

import streamlit as st

STATES = ("off", "on")
_OWNER = "medication_owner"


def inputs() -> None:
    kept: dict = {"persist_state": "session"}
    label = "Medication, for the next clips"
    st.segmented_control(label, STATES, format_func=str.upper, key="next_condition", on_change=_clear_minutes, **kept)
    st.number_input("Minutes since dose", 0, value=None, step=15, key="next_minutes", width=150, **kept)


def _clear_minutes() -> None:
    st.session_state["next_minutes"] = None


def details() -> dict[str, Any]:
    """As for `Workspace.save`."""
    session = st.session_state
    return {"condition": session.get("next_condition") or "", "minutes_since_dose": session.get("next_minutes")}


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
    st.session_state.update(next_condition=None, next_minutes=None)


def note_in_address(outlasts_reload: bool) -> None:
    for name, key in (("state", "next_condition"), ("minutes", "next_minutes")):
        value = st.session_state.get(key)
        if value is None or not outlasts_reload:
            st.query_params.pop(name, None)
        elif st.query_params.get(name) != str(value):
            st.query_params[name] = str(value)


def read_address() -> None:
    """After a reload."""
    state = st.query_params.get("state")
    minutes = st.query_params.get("minutes", "")
    st.session_state["next_condition"] = state if state in STATES else None
    st.session_state["next_minutes"] = int(minutes) if re.fullmatch(r"[0-9]{1,6}", minutes) else None
