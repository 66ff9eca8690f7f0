"""Signs on sliders, to mix at will."""

from dataclasses import asdict
from functools import lru_cache

import streamlit as st

from neuroviz.simulate.lesson import LESSONS, PRESETS, Signs, demonstrate
from neuroviz.teaching.case import FPS, Shown
from neuroviz.ui.teaching import scenes
from neuroviz.ui.teaching.stage import simulated_panel, stage

MEANINGS = {
    "slowness": "Bradykinesia: fewer taps or steps a second.",
    "small_amplitude": "Hypokinesia: smaller taps; shorter steps, less arm swing and a stoop.",
    "decrement": "The sequence effect: each movement is smaller than the one before.",
    "halts": "How often the hand halts, or the walk freezes.",
    "tremor": "The hands shake at 5 Hz.",
    "sway": "Ataxia: an uneven rhythm; in walking also a wide base and a swaying trunk.",
    "asymmetry": "The right side does worse. Past the middle, its knee is stiff and the leg swings out.",
}
_SHARE: dict = {"min_value": 0.0, "max_value": 1.0, "step": 0.05, "format": "percent"}
_COUNT: dict = {"min_value": 0, "max_value": 3}
_MIXED = "With these signs"


def show_sliders(movement: str) -> None:
    lesson = LESSONS[movement]
    signs = _chosen_signs(lesson.only)
    normal, mixed = (_shown(movement, each) for each in (Signs(), signs))
    stage([simulated_panel("Normal", normal), simulated_panel(_MIXED, mixed)])
    scenes.measures_across(lesson.features, {"Normal": normal.result, _MIXED: mixed.result})


@lru_cache(maxsize=8)
def _shown(movement: str, signs: Signs) -> Shown:
    return Shown(demonstrate(movement, signs), LESSONS[movement].move(signs, FPS).recording(metric=True))


def _chosen_signs(only: tuple[str, ...]) -> Signs:
    state = st.session_state

    def apply_preset() -> None:
        if state["preset"]:
            state.update({f"sign-{name}": value for name, value in asdict(PRESETS[state["preset"]]).items()})

    state.setdefault("preset", "Normal")
    st.pills("Preset", list(PRESETS), key="preset", on_change=apply_preset, label_visibility="collapsed")
    with st.container(horizontal=True, gap="xsmall"):
        values = {
            sign: st.slider(
                sign.replace("_", " ").capitalize(),
                **(_COUNT if sign == "halts" else _SHARE),
                key=f"sign-{sign}",
                help=meaning,
                on_change=lambda: state.update(preset=None),
                disabled=bool(only) and sign not in only,
                width=150,
            )
            for sign, meaning in MEANINGS.items()
        }
    return Signs(**values)
