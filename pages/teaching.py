"""Signs on sliders, with the movement, its signal and its measures beside them."""

from dataclasses import asdict

import streamlit as st

from neuroviz.exams import get_exam
from neuroviz.notices import SIMULATED
from neuroviz.plots.feature_table import side_by_side_table
from neuroviz.simulate.lesson import LESSONS, PRESETS, Signs, demonstrate, followed
from neuroviz.ui.measure.player import player
from neuroviz.ui.shared.widgets import show_notices

MEANINGS = {
    "slowness": "Bradykinesia: fewer taps or steps a second.",
    "small_amplitude": "Hypokinesia: smaller taps; shorter steps, less arm swing and a stoop.",
    "decrement": "The sequence effect: each movement is smaller than the one before.",
    "halts": "How often the movement stops for about a second.",
    "tremor": "The hands shake at 5 Hz.",
    "sway": "Ataxia: an uneven rhythm; in walking also a wide base and a swaying trunk.",
    "asymmetry": "The right side does worse, and its leg swings out. Past the middle, its knee is stiff.",
}
state = st.session_state


def apply_preset() -> None:
    if state["preset"]:
        state.update({f"sign-{name}": value for name, value in asdict(PRESETS[state["preset"]]).items()})


st.title("See what the signs look like")
st.caption("Everything on this page is simulated. The presets are sketches for teaching, not patients.")
unlabelled: dict = {"label_visibility": "collapsed"}
with st.container(horizontal=True):
    name = st.segmented_control("Movement", list(LESSONS), default="Finger tapping", required=True, **unlabelled) or ""
    state.setdefault("preset", "Normal")
    st.segmented_control("Preset", list(PRESETS), key="preset", on_change=apply_preset, **unlabelled)
lesson = LESSONS[name]
scale: dict = {"min_value": 0.0, "max_value": 1.0, "step": 0.05, "format": "percent"}
with st.container(horizontal=True):
    values = {
        sign: st.slider(
            sign.replace("_", " ").capitalize(),
            **({"min_value": 0, "max_value": 3} if sign == "halts" else scale),
            key=f"sign-{sign}",
            on_change=lambda: state.update(preset=None),
            disabled=bool(lesson.only) and sign not in lesson.only,
            width=115,
        )
        for sign in MEANINGS
    }
noise = st.sidebar.slider("Tracking noise", **scale, help="As from dim light or a distant camera.")
fps = st.sidebar.select_slider("Frames a second", (6, 8, 10, 15, 20, 30, 60), 60)
with st.sidebar.popover("What the sliders mean"):
    for sign, meaning in MEANINGS.items():
        st.markdown(f"**{sign.replace('_', ' ').capitalize()}.** {meaning}")

signs = Signs(**values)
results = {"Normal": demonstrate(name, Signs()), "With these signs": demonstrate(name, signs)}
if noise or fps < 60:
    results["As poorly recorded"] = demonstrate(name, signs, noise, fps)
*_, result = results.values()
player(result, [followed(result.recording)], None, teaching_axis=lesson.axis)
features = {feature.name: feature for feature in get_exam(lesson.exam).features}
values_by_row = {title: each.features for title, each in results.items()}
st.html(side_by_side_table([features[name] for name in lesson.features.split()], values_by_row))
show_notices(notice for notice in result.warnings if notice.code != SIMULATED.code)
