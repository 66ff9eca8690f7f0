"""A short course on the signs, and on how they are measured."""

from dataclasses import replace

import streamlit as st

from neuroviz.paths import WEB
from neuroviz.teaching.course import COURSE, OWN_CLIP
from neuroviz.ui.teaching.navigation import controls, current_place, go_to, show_own_clip
from neuroviz.ui.teaching.scenes import show_ladder, show_method, show_question, show_scene, show_sliders

st.title("See what the signs look like")
place = current_place()
chapter = COURSE[place.lesson]
if place.projector:
    st.html(WEB / "projector.css")
controls(place)

if place.part == OWN_CLIP:
    show_own_clip(place.lesson)
elif place.lesson == "ladder":
    show_ladder(chapter.scenes[place.part])
elif chapter.scenes:
    show_scene(chapter.scenes[place.part])
elif place.lesson == "quiz":
    show_question(place, on_seed=lambda seed: go_to(replace(place.at("quiz"), seed=seed)))
elif place.lesson == "method":
    show_method(place.part, place.projector)
else:
    show_sliders(chapter.parts[place.part])
st.caption("Simulated cases are sketches for teaching, not patients. They are measured by the same code as a patient.")
