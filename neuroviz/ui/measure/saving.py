"""Where a result goes: into the workspace, or to a download."""

import datetime
import json
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.io.files import safe_name
from neuroviz.io.video.reader import Video
from neuroviz.output.exports import contents
from neuroviz.ui.measure.clips import Clip, Draft
from neuroviz.ui.shared.session import examiner, in_demo, session_folder, switch_workspace, workspace
from neuroviz.ui.shared.widgets import download, errors_shown, escape, wait_for
from neuroviz.workspace.details import has_sides, scale_of, side_of

_CONDITIONS = ("normal", "abnormal", "on", "off")


def detail_inputs(known: dict[str, Any], exam: str, key: str, side: str | None = None) -> dict[str, Any]:
    """`side` is the one that was measured, or "both"; by default, that of the saved recording in `known`."""
    side = side or (side_of(known) if "excerpt" in known else "both")
    # Rows, not columns: the browser lays out each column again at every correction.
    first = st.container(horizontal=True)
    scored = _score_inputs(known, exam, key, side)
    second = st.container(horizontal=True)
    date = datetime.date.fromisoformat(known["date"]) if "date" in known else datetime.date.today()
    conditions = list(dict.fromkeys(filter(None, [known.get("condition"), *_CONDITIONS])))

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


def _score_inputs(known: dict[str, Any], exam: str, key: str, side: str) -> dict[str, Any]:
    """The fields have no limits: the workspace says why it refuses a score, and keeps one that it holds already."""
    labels = {"score": f"Your score, {side}" if side in SIDES else "Your score"}
    if side not in SIDES and has_sides(exam):
        labels = {f"score_{each}": f"Your score, {each}" for each in SIDES} | {"score": "Or one score for the clip"}
    scale = scale_of(exam)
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
        with errors_shown():
            saved = workspace()
            patient = saved.details(draft.saved_as)["patient"]
            saved.save(result, patient, people=people, replacing=draft.saved_as, by=examiner())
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
            with errors_shown():
                if result is draft.reported and draft.saved_as and not keep:
                    saved.edit(draft.saved_as, **details)
                else:
                    draft.saved_as = saved.save(
                        result, keep_video=keep, replacing=draft.saved_as, by=examiner(), **files, **details
                    )
                draft.saved_corrections = draft.corrections
                draft.reported = draft.reported if result is draft.reported else None
                state["last_details"] = {name: details[name] for name in ("device", "site")}
                state["patient"] = details["patient"]
                news = " This is a new patient." if is_new else ""
                state["saved"] = f"Saved for patient {escape(details['patient'])}, {details['date']}.{news}"
                st.rerun()  # so that the player knows that nothing is unsaved
        if message := state.pop("saved", None):
            st.success(message)


_TABLES = ("measures", "cycles", "signals", "keypoints")
_SKELETON = "Video, skeleton alone"
_BLURS = {"Video, faces blurred": "faces", "Video, all blurred": "all"}
_MOTION_CAPTURE = {"TRC, for OpenSim": ".trc", "C3D, with events": ".c3d"}


@dataclass
class _Export:
    """A video or motion-capture export, which a thread writes. Its job returns the files and any warnings."""

    kind: str
    fingerprint: str  # of the result, so that a correction withdraws the files
    progress: float = 0.0
    job: Future[tuple[dict[str, bytes], list[str]]] = field(init=False)


def downloads(result: Result, clip: Clip) -> None:
    stem = safe_name(Path(result.recording.source).stem)
    with st.popover("Download the tables", icon=":material/download:"):
        for table in _TABLES:
            download(f"{table.capitalize()} (CSV)", partial(_content, result, ".csv", table), f"{stem}_{table}.csv")
        download("Everything (JSON)", partial(_content, result, ".json"), f"{stem}_result.json")
        what = "Measures, events, cycles, signals, joint angles, keypoints and a data dictionary."
        download("All tables (Excel)", partial(_content, result, ".xlsx"), f"{stem}_tables.xlsx", help=what)
        download("All tables (ZIP)", partial(_content, result, ".zip"), f"{stem}_tables.zip", help=what)
    if result.recording.names:
        _export_form(result, clip, stem)


def _content(result: Result, ending: str, table: str | None = None) -> bytes:
    return contents(result, ending, table).files[""]


@st.fragment
def _export_form(result: Result, clip: Clip, stem: str) -> None:
    video = clip.path if clip.preview else None
    kinds = [*(_BLURS if video else ()), _SKELETON, *_MOTION_CAPTURE]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        kind = st.selectbox("For a talk or another program", kinds, width=260)
        is_asked = st.button("Make it", icon=":material/build:" if kind in _MOTION_CAPTURE else ":material/movie:")
    if is_asked:
        started = st.session_state["export_order"] = _Export(kind, _fingerprint(result, clip))
        thread = st.session_state.setdefault("exporter", ThreadPoolExecutor(1))
        started.job = thread.submit(_write_export, started, result, video, session_folder())
    export = st.session_state.get("export_order")
    if export is None or export.kind != kind or export.fingerprint != _fingerprint(result, clip):
        return
    try:
        files, warnings = wait_for(export.job, lambda: (export.progress, "Making it"))
    except InputError as error:
        st.error(escape(error))
        return
    if warnings:
        st.warning("  \n".join(map(escape, warnings)))
    ending = _MOTION_CAPTURE.get(kind, ".mp4")
    if ending == ".mp4":
        st.video(files[""], width=560)
    with st.container(horizontal=True):
        for added, content in files.items():
            label = "Download its events (CSV)" if added else f"Download the {ending[1:].upper()}"
            download(label, content, f"{stem}_export{added or ending}", type="secondary" if added else "primary")


def _fingerprint(result: Result, clip: Clip) -> str:
    return clip.digest + json.dumps(result.to_dict(), default=str)


def _write_export(
    export: _Export, result: Result, video: Path | None, folder: Path
) -> tuple[dict[str, bytes], list[str]]:
    """Runs in a thread that outlives the page's run, so that no click starts it over."""
    if export.kind in _MOTION_CAPTURE:
        return contents(result, _MOTION_CAPTURE[export.kind])
    from neuroviz.output.film import write_film

    path = folder / "export.mp4"
    picture = Video(video) if video and export.kind in _BLURS else None
    report = partial(setattr, export, "progress")
    warnings = write_film(result, path, picture, _BLURS.get(export.kind, "faces"), lambda _: True, report)
    return {"": path.read_bytes()}, warnings
