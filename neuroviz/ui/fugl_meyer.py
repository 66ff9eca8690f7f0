"""The parts of the Fugl-Meyer page."""

import hashlib
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz import plots
from neuroviz.analysis import numbered
from neuroviz.clinic import assessment as fugl_meyer
from neuroviz.clinic.assessment import Assessment
from neuroviz.core.errors import InputError
from neuroviz.exams.fugl_meyer import EXAM, ITEMS, Item
from neuroviz.exams.fugl_meyer.criteria import Grip, Quickness
from neuroviz.io.keypoints.sensors import with_sensors
from neuroviz.models.names import MODELS
from neuroviz.output.report import visit_report
from neuroviz.plots.feature_table import html_table
from neuroviz.plots.style import number
from neuroviz.simulate.arms import upper_limb
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.clips import Clip, Draft
from neuroviz.ui.measure.intake import analysis_options, file_options, person_chooser
from neuroviz.ui.measure.player import player
from neuroviz.ui.shared.components import recorder
from neuroviz.ui.shared.session import in_demo
from neuroviz.ui.shared.widgets import chart, download, errors_shown, escape, setting_input, show_notices
from neuroviz.workspace import Workspace

_MEASURED_BY = {
    "video": "Measured from video or a sensor file. Film from the {view}.",
    "sensor": "Needs a pressure sensor's file, or your score.",
    "clinician": "This item is yours to score.",
}
_PROPOSAL_CODES = ("provisional-score", "no-score")
_SCORERS = ("linear-svm", "mlp")


def choose_assessment(saved: Workspace) -> Assessment:
    """A new assessment, or one to resume. Ends the page until there is a patient and a side."""
    state, existing = st.session_state, fugl_meyer.assessments(saved)

    def resume() -> None:
        if state["resume"] is not None:
            chosen = existing[state["resume"]]
            state.update(fm_patient=chosen.patient, fm_date=chosen.date, fm_side=chosen.side, resume=None)

    columns = st.columns(4)
    patient = columns[0].text_input("Patient code", key="fm_patient", persist_state="session")
    date = columns[1].date_input("Date", key="fm_date", format="YYYY-MM-DD", persist_state="session")
    side = columns[2].radio(
        "Affected side", ("left", "right"), None, key="fm_side", horizontal=True, persist_state="session"
    )
    labels = [f"{each.patient}, {each.date}, {each.side}" for each in existing]
    columns[3].selectbox(
        "Or resume",
        range(len(existing)),
        None,
        labels.__getitem__,
        key="resume",
        on_change=resume,
        disabled=not existing,
    )
    if not ((patient := saved.known_code(patient)) and side):
        st.info(
            "Enter a patient's code and the affected side. Each item is saved as you go, so you can stop and resume."
        )
        st.stop()
    return Assessment(saved, patient, date, side)


def show_totals(assessment: Assessment) -> None:
    *sections, total = assessment.totals().itertuples()
    st.subheader(f"Total: {fugl_meyer.in_words(total)}")
    st.caption(" · ".join(f"{each.section}: {_format_total(each)}" for each in sections))


def _format_total(total: Any) -> str:
    text = f"{total.so_far:.0f} of {total.most}"
    return f"≥ {text}" if total.not_scored else text


def item_view(assessment: Assessment) -> None:
    state, table = st.session_state, assessment.items().set_index("item")
    names = table.index.tolist()
    which = f"{assessment.patient} {assessment.date} {assessment.side}"
    if state.get("fm_assessment") != which or "fm_item" not in state:
        state.update(fm_assessment=which, fm_item=table["score"].isna().idxmax())
    name = st.selectbox(
        "Item", names, format_func=lambda name: f"{names.index(name) + 1}. {ITEMS[name].title}", key="fm_item"
    )
    item, saved = ITEMS[name], table.loc[name]
    key = hashlib.sha256(f"{which} {name}".encode()).hexdigest()[:12]
    video, text = st.columns([1, 2], gap="medium")
    video.video(_demonstration(name, assessment.side), loop=True, autoplay=True, muted=True, width=320)
    clip = None
    with text:
        st.write(f"**{item.instruction}**")
        st.caption(_MEASURED_BY[item.measured_by].format(view=item.view))
        st.write(
            "Not scored yet."
            if saved["status"] == "not scored"
            else f"Saved: **{saved['score']:.0f}** ({saved['status']})."
        )
        if item.criteria:
            clip, sensors = _choose_recording(item, assessment.side, key)
    measured = None
    if clip:
        with errors_shown():
            measured = _measure(assessment, item, clip, sensors, key)
    own = None if pd.isna(saved["clinician"]) else int(saved["clinician"])
    with st.container(horizontal=True, vertical_alignment="bottom"):
        score = st.segmented_control(
            "Your score (overrules the proposal)" if item.criteria else "Your score",
            item.scores,
            default=own,
            key=f"{key}-score",
        )

        def save() -> None:
            try:
                if measured:
                    assessment.record(score=score, **measured)
                assessment.enter(name, score)  # also takes back a score that was cleared
            except InputError as error:
                state["fm_error"] = str(error)
            else:
                state["fm_item"] = names[min(names.index(name) + 1, len(names) - 1)]

        st.button("Save and go on", type="primary", on_click=save, disabled=measured is None and score == own)
    if error := state.pop("fm_error", None):
        st.error(escape(error))


@st.cache_data(max_entries=70, show_spinner="Drawing the demonstration")
def _demonstration(item: str, side: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        upper_limb(item, side=side, seconds=1.6 if ITEMS[item].repeats < 3 else 1, fps=12).render(
            path := Path(folder) / "item.mp4"
        )
        return path.read_bytes()


def _choose_recording(item: Item, side: str, key: str) -> tuple[Clip | None, list[Clip]]:
    """The movement's recording, and any sensor files beside it."""
    ways = ["Upload"]
    if item.measured_by != "sensor":
        ways += ["Record", "Simulated demo"] if in_demo() else ["Record"]
    way = (
        st.radio("Recording", ways, horizontal=True, label_visibility="collapsed", key=f"{key}-way")
        if len(ways) > 1
        else ways[0]
    )
    if way == "Simulated demo":
        return clips.from_bytes("demonstration.mp4", _demonstration(item.name, side)), []
    if way == "Record":
        if take := recorder(EXAM.seconds + 2 * item.repeats - 2, f"{key}-recorder", EXAM.parts):
            st.session_state[f"{key}-take"] = clips.from_bytes(f"{item.name}.webm", take)
        return st.session_state.get(f"{key}-take"), []
    uploads = st.file_uploader(
        "A video or keypoint file, sensor files, or both", accept_multiple_files=True, key=f"{key}-files"
    )
    given = sorted(
        map(clips.from_upload, uploads),
        key=lambda clip: (clip.preview is None, -clip.path.stat().st_size if clip.path else 0),
    )
    return (given[0], given[1:]) if given else (None, [])


def _measure(assessment: Assessment, item: Item, clip: Clip, sensors: list[Clip], key: str) -> dict:
    draft = st.session_state.setdefault(f"{key}-{clip.digest}", Draft(EXAM.name))
    if not clip.preview:
        file_options(draft)
    loaded = sorted(
        (each.people(EXAM.name, draft.options) for each in (clip, *sensors)), key=lambda people: not people[0].names
    )
    people = [with_sensors(person, *(more[0] for more in loaded[1:])) for person in loaded[0]]
    analysis_options(draft, people[0], brief=True)
    for kind, setting in ((Quickness, EXAM.settings[1]), (Grip, EXAM.settings[2])):
        if isinstance(item.criteria[0], kind):
            draft.choose(**{setting.name: setting_input(setting, draft.key, draft.options.get(setting.name))})
    draft.choose(item=item.name, side=assessment.side)
    result = draft.measure(people)
    draft.remember_patient(result)
    result = fugl_meyer.with_learned_score(
        result, assessment.workspace, assessment.patient, st.session_state.get("fm_scorer", _SCORERS[0])
    )
    if "learned_score" in result.settings:
        st.success(
            f"**The trained model gives {result.settings['learned_score']}.** {escape(result.settings['learned_by'])}"
        )
    proposal = [notice for notice in result.warnings if notice.code in _PROPOSAL_CODES]
    show_notices(proposal)  # first, since the others qualify it
    show_notices([notice for notice in result.warnings if notice not in proposal])
    person_chooser(draft, clip, numbered(people), result.settings["person"])
    player(result, people, clip.preview, draft)
    return {"result": result, "people": people, "file": None if sensors else clip.path}


def overview(assessment: Assessment) -> None:
    recordings = assessment.items()["recording"].dropna().astype(int).tolist()
    if recordings:
        name = f"fugl-meyer_{assessment.date}.html"
        download("Download the report", lambda: visit_report(assessment.workspace, recordings), name, "description")
    st.html(html_table(fugl_meyer.item_summary(assessment)))


def learning_view(saved: Workspace) -> None:
    from neuroviz.models import scoring

    st.markdown("**Agreement with the clinician,** over all saved items that have both a proposal and your score")
    st.html(html_table(fugl_meyer.agreement(saved).rename(columns=str.capitalize)))
    totals = fugl_meyer.totals_against_clinician(saved)
    if len(totals):
        st.markdown("**Totals of those items,** for each assessment. Errors can cancel in a total.")
        totals = totals.astype({"date": str}).rename(columns=lambda name: name.replace("_", " ").capitalize())
        st.html(html_table(totals))
    left, right = st.columns(2)
    item = left.selectbox(
        "Item to learn", [name for name in ITEMS if ITEMS[name].criteria], 2, lambda name: ITEMS[name].title
    )
    model = right.selectbox("Model", _SCORERS, format_func=MODELS.__getitem__, key="fm_scorer", persist_state="session")
    known = fugl_meyer.examples(saved, item)
    if lack := scoring.shortfall(known):
        st.info(
            f"The stated criteria propose this item's score. A model takes over once you have scored enough "
            f"recordings. {lack}"
        )
        return
    with st.spinner("Training"):
        accuracy = scoring.evaluate_scorer(known, item, model).interval("accuracy")
        st.write(
            f"On {len(known)} examples, the accuracy for held-out people is **{number(accuracy['accuracy'])}** "
            f"({number(accuracy['low'])} to {number(accuracy['high'])})."
        )
        chart(plots.learning_curve_figure(scoring.learning_curve(known, item, model), known))


def history_view(saved: Workspace, patient: str) -> None:
    """On the patient's page: each assessment's totals, and the latest one's items."""
    existing = fugl_meyer.assessments(saved, patient)
    rows = [
        {"Date": f"{each.date:%d\u00a0%b\u00a0%Y}", "Arm": each.side}
        | {total.section: _format_total(total) for total in totals.itertuples()}
        | {"Unscored items": totals["not_scored"].iloc[-1], "Unconfirmed": totals["unconfirmed"].iloc[-1]}
        for each, totals in ((each, each.totals()) for each in existing)
    ]
    if not rows:
        st.info("These recordings were saved without an item. Open one under Recordings and choose its item.")
        return
    st.html(html_table(pd.DataFrame(rows)))
    place = st.selectbox(
        "Assessment", range(len(existing)), len(existing) - 1, lambda n: f"{existing[n].date}, {existing[n].side}"
    )
    overview(existing[place])
