"""The guided Fugl-Meyer assessment of the upper limb."""

import streamlit as st

from neuroviz.ui import assessment_views
from neuroviz.ui.session import in_demo, workspace
from neuroviz.ui.widgets import view_bar

st.title("Fugl-Meyer assessment")
if in_demo():
    st.info("This is the demo workspace: its patients are simulated, and what you save here is thrown away.")
saved = workspace()
assessment = assessment_views.choose_assessment(saved)
assessment_views.show_totals(assessment)
views = ("Item by item", "All items", "Learning from your scores")
view = view_bar(views)
if view == views[0]:
    assessment_views.item_view(assessment)
elif view == views[1]:
    assessment_views.overview(assessment)
else:
    assessment_views.learning_view(saved)
