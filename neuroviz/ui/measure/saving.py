"""The forms that put a recording into the workspace and change its details."""

import datetime
from typing import Any

import streamlit as st

from neuroviz.errors import InputError
from neuroviz.exams.result import Result
from neuroviz.recording import Recording
from neuroviz.skeleton import SIDES
from neuroviz.ui.measure.clips import Clip
from neuroviz.ui.measure.draft import Draft
from neuroviz.ui.shared.session import in_demo, switch_workspace, workspace
from neuroviz.ui.shared.widgets import explained, plain
from neuroviz.workspace import scores

CONDITIONS = ("normal", "abnormal", "on", "off")


def detail_inputs(known: dict[str, Any], exam: str, key: str, side: str | None = None) -> dict[str, Any]:
    """`side` is the one that was measured, or "both"; by default, that of the saved recording in `known`."""
    side = side or (scores.side_of(known) if "excerpt" in known else "both")
    # Rows, not columns: the browser lays out each column again at every correction.
    first = st.container(horizontal=True)
    scored = score_inputs(known, exam, key, side)
    second = st.container(horizontal=True)
    date = datetime.date.fromisoformat(known["date"]) if "date" in known else datetime.date.today()
    conditions = list(dict.fromkeys(filter(None, [known.get("condition"), *CONDITIONS])))

    def text(row: Any, name: str, label: str, placeholder: str | None = None) -> str:
        return row.text_input(label, known.get(name, ""), key=f"{key}-{name}", placeholder=placeholder)

    return {
        "patient": text(first, "patient", "Patient code", "P017, not a name"),
        "date": first.date_input("Date", date, datetime.date(1970, 1, 1), key=f"{key}-date", format="YYYY-MM-DD"),
        "condition": first.selectbox(
            "Condition",
            conditions,
            0 if known.get("condition") else None,
            accept_new_options=True,
            key=f"{key}-condition",
            placeholder="Choose or type one",
        ),
        "minutes_since_dose": _number_input(
            first, "Minutes since the last dose", known.get("minutes_since_dose"), f"{key}-minutes", step=5.0
        ),
        **scored,
        "device": text(second, "device", "Device"),
        "site": text(second, "site", "Site"),
        "note": text(second, "note", "Note"),
    }


def score_inputs(known: dict[str, Any], exam: str, key: str, side: str) -> dict[str, Any]:
    """The fields have no limits: the workspace says why it refuses a score, and keeps one that it holds already."""
    labels = {"score": f"Your score, {side}" if side in SIDES else "Your score"}
    if side not in SIDES and scores.has_sides(exam):
        labels = {f"score_{each}": f"Your score, {each}" for each in SIDES} | {"score": "Or one score for the clip"}
    scale = scores.scale_of(exam)
    hint = f"0 to {scale.most} ({scale.name})" if scale else None
    if known.get(f"score_{side}") is not None:
        known = known | {"score": known[f"score_{side}"]}
    row = st.container(horizontal=True)
    return {
        name: _number_input(row, label, known.get(name), f"{key}-{name}-{side}", step=1.0, placeholder=hint)
        for name, label in labels.items()
    }


def save_each_change(draft: Draft, people: list[Recording], result: Result) -> None:
    """For a clip that was opened from a visit, so that no correction waits for a button."""
    if draft.saves_itself and draft.saved_as and result is not draft.reported:
        with explained():
            saved = workspace()
            patient = saved.details(draft.saved_as)["patient"]
            saved.save(
                result, patient, people=people, replacing=draft.saved_as, by=st.session_state.get("examiner", "")
            )
            draft.reported, draft.saved_corrections = result, draft.corrections


def _number_input(row: Any, label: str, value: float | None, key: str, **more: Any) -> float | None:
    """Streamlit lets a field be emptied only if its default is empty."""
    st.session_state.setdefault(key, value)
    return row.number_input(label, value=None, format="%g", key=key, **more)


def save_form(clip: Clip, draft: Draft, people: list[Recording], result: Result) -> None:
    saved, state = workspace(), st.session_state
    try:
        known = saved.details(draft.saved_as) if draft.saved_as else state.get("last_details", {})
    except InputError:  # deleted meanwhile
        known, draft.saved_as = {}, None
    st.subheader("Save to the demo workspace" if in_demo() else "Save")
    if in_demo() and not result.simulated:
        st.warning("The demo workspace is open, and is thrown away with this session. Leave it to save this.")
        st.button("Back to my own workspace", on_click=switch_workspace, args=[False])
        return
    with st.form(f"{draft.key}-save"):
        details = detail_inputs(known, draft.exam, draft.key, result.options.side)
        can_keep = bool(clip.preview and clip.path and not known.get("keeps_video"))
        keep = can_keep and st.checkbox("Keep the video too", help="Else only keypoints and measures are stored.")
        if st.form_submit_button("Save", type="primary"):
            details["patient"] = saved.known_code(details["patient"])
            is_new = saved.recordings(details["patient"]).empty
            files: dict[str, Any] = {"people": people, "file": clip.path, "preview": clip.preview}
            with explained():
                if result is draft.reported and draft.saved_as and not keep:
                    saved.edit(draft.saved_as, **details)
                else:
                    by = st.session_state.get("examiner", "")
                    draft.saved_as = saved.save(
                        result, keep_video=keep, replacing=draft.saved_as, by=by, **files, **details
                    )
                draft.saved_corrections = draft.corrections
                draft.reported = draft.reported if result is draft.reported else None
                state["last_details"] = {name: details[name] for name in ("device", "site")}
                state["patient"] = details["patient"]
                news = " This is a new patient." if is_new else ""
                state["saved"] = f"Saved for patient {plain(details['patient'])}, {details['date']}.{news}"
                st.rerun()  # so that the player knows that nothing is unsaved
        if message := state.pop("saved", None):
            st.success(message)
