"""Statistics on a cohort."""

import streamlit as st

from neuroviz.cohort import feature_columns
from neuroviz.ui.research.cohort_views import VIEWS
from neuroviz.ui.research.script import Script
from neuroviz.ui.research.sources import choose_cohort
from neuroviz.ui.shared.widgets import view_bar

st.title("Explore a cohort")
script = Script(choose_cohort())
view = view_bar(VIEWS)
if view != "The table as read":
    feature_columns(script.table, script.features)
VIEWS[view](script)
script.finish()
