"""Today's clips of one patient: drop them in, read the findings, and take them into the note."""

import streamlit as st

from neuroviz.ui.visit import cards, intake, state, work

st.title("Visit")
visit = state.current()
work.start_worker(visit.workspace)
intake.patient_inputs(visit)
intake.clip_inputs(visit)
intake.unfinished(visit)
state.note_in_address(visit)
cards.progress_bars(visit)

numbers = visit.recordings()["recording"].tolist()
unsaved = [clip for clip in visit.clips if clip.recording is None and not clip.is_waiting]
if not (numbers or visit.clips):
    intake.introduction()
    st.stop()
summary = state.summarise(visit, numbers)
results = summary.results
# A clip that must be filmed again comes first, while the patient is in the room.
unusable = [number for number in numbers if results[number].quality == "unusable"]
for clip in unsaved:
    cards.unsaved_card(visit, clip)
for number in unusable:
    cards.saved_card(visit, number, results[number])

if numbers and visit.saved:
    left, right = st.columns([3, 2], gap="large")
    with left:
        st.subheader("Findings", anchor=False)
        cards.export_buttons(visit, visit.saved, summary.text)
        cards.findings(visit, summary)
    with right:
        st.subheader("Clips", anchor=False)
        for number in numbers:
            if number not in unusable:
                cards.saved_card(visit, number, results[number])
        cards.finish_controls(visit)
