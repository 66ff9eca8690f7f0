"""The app's navigation. Start it with `python run.py`, or with `neuroviz` once installed."""

import streamlit as st

from neuroviz.paths import WEB
from neuroviz.ui.server import is_guarded
from neuroviz.ui.shared.session import workspace
from neuroviz.ui.shared.widgets import errors_shown

# Without an icon of our own, Streamlit would fetch one for the browser's tab from another host.
st.set_page_config(page_title="neuroviz", page_icon=str(WEB / "icon.svg"), layout="wide", initial_sidebar_state=270)
st.html(WEB / "app.css")
PAGES = {
    "Patient": [
        ("visit", "Visit", "stethoscope"),
        ("measure", "Measure an exam", "videocam"),
        ("record", "Record an exam", "radio_button_checked"),
        ("fugl_meyer", "Fugl-Meyer assessment", "checklist"),
        ("patients", "Patients", "group"),
    ],
    "Research": [
        ("batch", "Measure many recordings", "library_add"),
        ("cohort", "Explore a cohort", "query_stats"),
        ("models", "Models", "model_training"),
        ("regions", "Gait by body region", "directions_walk"),
    ],
    "Learn": [("teaching", "See what the signs look like", "school")],
}
page = st.navigation(
    {
        group: [st.Page(f"pages/{name}.py", title=title, icon=f":material/{icon}:") for name, title, icon in pages]
        for group, pages in PAGES.items()
    },
    expanded=True,
)
if not is_guarded():
    st.error("This server is open to the network without a login. Start it with the `neuroviz` command instead.")
    st.stop()
with errors_shown():
    workspace()  # one that is damaged is named at once, on any page
    page.run()
