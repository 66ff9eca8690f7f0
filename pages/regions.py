"""Guayacan's tables of accuracy by body region, for a cohort of walks."""

from typing import Any

import streamlit as st

from neuroviz import models, plots
from neuroviz.exams.gait.regional import GROUPINGS
from neuroviz.io.cells import to_csv
from neuroviz.models.names import ENCODINGS, MODELS
from neuroviz.plots.feature_table import html_table
from neuroviz.signals.dartboards import KINEMATICS
from neuroviz.simulate.cohorts import regional_cohort
from neuroviz.ui.research.script import show_python
from neuroviz.ui.research.sources import version_of
from neuroviz.ui.shared.session import workspace
from neuroviz.ui.shared.widgets import chart, download, show_notices

SWEEP = "Choose several to see how much the accuracy depends on it."

st.title("Gait by body region")
st.write(
    "Which part of the body tells your groups apart? Each region's trajectories are classified with one "
    "patient left out."
)
saved, state = workspace(), st.session_state
table = saved.table("regional-gait")
if st.toggle("Use a simulated cohort in which only the arm swing differs (takes a minute)"):
    results, table = st.cache_resource(show_spinner="Drawing and measuring ten walks")(regional_cohort)()
    label, source = "condition", "results, table = simulate.regional_cohort()"
elif table.empty:
    st.info(
        "Measure side-view walks as **Regional gait**, and save them with a condition or a score. They then show here."
    )
    st.stop()
else:
    results, label = [], st.radio("Groups by", ("condition", "score"), horizontal=True)
    source = f"workspace = nv.{saved!r}\ntable = workspace.table('regional-gait')\n"
    source += "results = [workspace.reanalyze(n) for n in table['recording']]"

subject = label, version_of(table)  # a result shows only beside what it was made from

with st.form("regions"):
    left, right = st.columns(2)
    options: dict[str, Any] = {
        "kinematics": left.pills("Kinematics", KINEMATICS, selection_mode="multi", default=KINEMATICS[0]),
        "groupings": right.pills("Grouping", GROUPINGS, selection_mode="multi", default=GROUPINGS[0]),
        "encodings": left.pills(
            "Encoding", ENCODINGS, selection_mode="multi", default="regional", format_func=ENCODINGS.__getitem__
        ),
        "models": right.pills(
            "Classifier",
            ("random-forest", "svm"),
            selection_mode="multi",
            default="svm",
            format_func=MODELS.__getitem__,
        ),
        "rings": left.pills("Rings", range(2, 13), selection_mode="multi", default=4, help=SWEEP),
        "degrees": right.pills(
            "Sector width (degrees)", (5, 10, 15, 20, 30, 45, 60, 90), selection_mode="multi", default=20, help=SWEEP
        ),
    }
    if st.form_submit_button("Evaluate", type="primary"):
        bar = st.progress(0.0, "Learning dictionaries and classifying")
        results = results or [saved.reanalyze(number) for number in table["recording"]]
        code = f"{source}\nmodels.evaluate_regions(results, table, {label!r}, 'patient', **{options!r})"
        state["regions_found"] = (
            subject,
            models.evaluate_regions(results, table, label, "patient", progress=bar.progress, **options),
            code,
        )
        bar.empty()

if "regions_found" in state and state["regions_found"][0] == subject:
    _, found, code = state["regions_found"]
    show_notices(found.attrs["notes"])
    st.caption(
        f"Accuracy in percent, with its 95% interval. Always giving the commonest label reaches "
        f"{found['majority'].iloc[0]:.0%}. A figure far below that also means no signal: whoever is left out "
        "makes their own group the rarer one."
    )
    choices = ["kinematic", "encoding", "model"]
    if len(found.drop_duplicates(["rings", "degrees"])) > 1:
        choices += ["rings", "degrees"]
        chart(plots.sweep_figure(found, st.selectbox("Region", found["region"].unique())))
    found = found.assign(
        cell=[f"{100 * r.accuracy:.0f} ({100 * r.low:.0f} to {100 * r.high:.0f})" for r in found.itertuples()]
    )
    for _, own in found.replace({"encoding": ENCODINGS, "model": MODELS}).groupby("grouping", sort=False):
        wide = own.pivot(index=choices, columns="region", values="cell")[own["region"].unique()]
        st.html(html_table(wide.reset_index().rename(columns=str.capitalize)))
    download("Download the table (CSV)", to_csv(found.drop(columns="cell")), "regions.csv")
    show_python(f"import neuroviz as nv\nfrom neuroviz import models, simulate\n\n{code}")
