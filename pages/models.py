"""Cross-validating, explaining and saving models."""

import streamlit as st

from neuroviz.ui.research.script import Script
from neuroviz.ui.research.sources import choose_cohort
from neuroviz.ui.shared.widgets import view_bar

st.title("Models")
script = Script(choose_cohort())

from neuroviz.ui.research import model_views  # noqa: E402  (seconds to load, so the page shows first)

if view_bar(("Train and cross-validate", "Test a saved model")) == "Test a saved model":
    model_views.saved_model(script)
    script.finish()
    st.stop()
runs = script.cohort.saved.setdefault("runs", [])
model_views.evaluate_form(script, runs)
if not runs:
    st.info("Choose a model and press Evaluate. It is always judged on rows that it was not trained on.")
    st.stop()
run = runs[st.selectbox("Result", range(len(runs)), len(runs) - 1, lambda n: runs[n].name) if len(runs) > 1 else 0]
model_views.show_evaluation(script, run, runs)
model_views.explain_and_save(script, run)
script.finish()
