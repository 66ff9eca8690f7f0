"""Statistics on a cohort."""

import streamlit as st

from neuroviz.cohort import feature_columns
from neuroviz.ui.cohort_source import choose_cohort
from neuroviz.ui.cohort_views import VIEWS
from neuroviz.ui.script import Script

st.title("Explore a cohort")
script = Script(choose_cohort())
view = st.segmented_control("View", VIEWS, default="Distributions", required=True, label_visibility="collapsed")
if view != "The table as read":
    feature_columns(script.table, script.features)
VIEWS[view](script)
script.finish()
