"""The guided Fugl-Meyer assessment of the upper limb."""

import streamlit as st

from neuroviz.ui import fugl_meyer
from neuroviz.ui.shared.session import in_demo, workspace
from neuroviz.ui.shared.widgets import view_bar

st.title("Fugl-Meyer assessment")
if in_demo():
    st.info("This is the demo workspace: its patients are simulated, and what you save here is thrown away.")
saved = workspace()
assessment = fugl_meyer.choose_assessment(saved)
fugl_meyer.show_totals(assessment)
views = ("Item by item", "All items", "Learning from your scores")
view = view_bar(views)
if view == views[0]:
    fugl_meyer.item_view(assessment)
elif view == views[1]:
    fugl_meyer.overview(assessment)
else:
    fugl_meyer.learning_view(saved)
