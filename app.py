"""The app's navigation. Start it with `python run.py`, or with `neuroviz` once installed."""

import streamlit as st

from neuroviz.paths import WEB

# Without an icon of our own, Streamlit would fetch one for the browser's tab from another host.
st.set_page_config(page_title="neuroviz", page_icon=str(WEB / "icon.svg"), layout="wide")
st.navigation([st.Page("pages/measure.py", title="Measure an exam", icon=":material/videocam:")]).run()
