"""The forms that put a recording into the workspace and change its details."""

import datetime
from typing import Any

import streamlit as st

from neuroviz.errors import InputError
from neuroviz.exams.result import Result
from neuroviz.recording import Recording
from neuroviz.ui.clips import Clip
from neuroviz.ui.draft import Draft
from neuroviz.ui.session import in_demo, workspace
from neuroviz.ui.widgets import plain

CONDITIONS = ("normal", "abnormal", "on", "off")


def detail_inputs(known: dict[str, Any], key: str) -> dict[str, Any]:
    first, second = st.columns(3), st.columns([1, 1, 1, 3])
    date = datetime.date.fromisoformat(known["date"]) if "date" in known else "today"
    conditions = list(dict.fromkeys(filter(None, [known.get("condition"), *CONDITIONS])))
    return {
        "patient": first[0].text_input(
            "Patient code", known.get("patient", ""), key=f"{key}-code", placeholder="P017, not a name"
        ),
        "date": first[1].date_input("Date", date, datetime.date(1970, 1, 1), key=f"{key}-date", format="YYYY-MM-DD"),  # type: ignore[arg-type]
        "condition": first[2].selectbox(
            "Condition",
            conditions,
            0 if known.get("condition") else None,
            accept_new_options=True,
            key=f"{key}-condition",
            placeholder="Choose or type one",
        ),
        "device": second[0].text_input("Device", known.get("device", ""), key=f"{key}-device"),
        "site": second[1].text_input("Site", known.get("site", ""), key=f"{key}-site"),
        "score": second[2].number_input(
            "Your score", value=known.get("score"), step=1.0, format="%g", key=f"{key}-score"
        ),
        "note": second[3].text_input("Note", known.get("note", ""), key=f"{key}-note"),
    }


def save_form(clip: Clip, draft: Draft, people: list[Recording], result: Result) -> None:
    saved = workspace()
    try:
        known = saved.details(draft.saved_as) if draft.saved_as else st.session_state.get("last_details", {})
    except InputError:  # deleted meanwhile
        known, draft.saved_as = {}, None
    st.subheader("Save to the demo workspace" if in_demo() else "Save")
    if in_demo() and not result.simulated:
        st.warning("The demo workspace is thrown away with this session. Leave it, on the Patients page, to save this.")
        return
    with st.form(f"{draft.key}-save"):
        details = detail_inputs(known, draft.key)
        can_keep = bool(clip.preview and clip.path and not known.get("keeps_video"))
        keep = can_keep and st.checkbox(
            "Keep the video too", help="Without it, only keypoints and measures are stored."
        )
        if st.form_submit_button("Save", type="primary"):
            try:
                draft.saved_as = saved.save(
                    result,
                    people=people,
                    file=clip.path,
                    keep_video=keep,
                    preview=clip.preview,
                    replacing=draft.saved_as,
                    **details,
                )
            except InputError as error:
                st.error(plain(error))
                return
            known = saved.details(draft.saved_as)
            st.session_state["last_details"] = {name: known[name] for name in ("device", "site")}
            st.session_state["patient"] = known["patient"]
            st.success(f"Saved for patient {plain(known['patient'])}, {known['date']}.")
