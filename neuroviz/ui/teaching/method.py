"""The lesson on method: one live figure for each idea."""

from collections.abc import Callable

import plotly.graph_objects as go
import streamlit as st

from neuroviz.plots.feature_table import html_table
from neuroviz.teaching import statistics
from neuroviz.teaching.filming import EXPERIMENTS, Experiment, sweep_figure
from neuroviz.ui.shared.widgets import chart
from neuroviz.ui.teaching.scenes import look_for, signal_label, stage_and_side
from neuroviz.ui.teaching.stage import simulated_panel, stage

Draw = Callable[[go.Figure], None]
_PROJECTED_TYPE = 17  # pixels
_PROJECTED_HEIGHT = 1.15  # of a figure's own


def show_method(part: str, is_projected: bool) -> None:
    def draw(figure: go.Figure) -> None:
        if is_projected:
            font = {"size": _PROJECTED_TYPE}
            figure.update_layout(font=font, legend_font=font, height=_PROJECTED_HEIGHT * figure.layout.height)
            figure.update_xaxes(tickfont=font, title_font=font)
            figure.update_yaxes(tickfont=font, title_font=font)
        chart(figure)

    if part in EXPERIMENTS:
        _experiment(EXPERIMENTS[part], draw)
    else:
        {"distances": _distances, "varimax": _varimax, "shap": _shap, "splitting": _splitting}[part](draw)


def _experiment(experiment: Experiment, draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        level = st.select_slider(experiment.setting, experiment.levels)
        look_for(experiment.look_for)
    moving, measured = main.columns([2, 3])
    shown = experiment.filmed(level)
    with moving:
        panel = simulated_panel(f"{experiment.setting}: {level}", shown)
        stage([panel], signal_label(shown.result.definition.name, experiment.signal))
    with measured:
        draw(sweep_figure(experiment, level))


def _distances(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        noise = st.slider("Error added to each measure (SD)", 0.0, 2.0, 0.0, 0.25)
        look_for(
            (
                "Sixty people each tap twice on medication (N) and twice off it (A). A dot is one person.",
                "N-N and A-A show how much a repeat differs. N-A shows how much the two conditions differ.",
                "A measure can follow a patient only if its N-A lies beyond both: amplitude can, the interval's CV "
                "cannot. Add error, and the gap closes.",
            )
        )
    with main:
        draw(statistics.distances_figure(noise))


def _varimax(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        degrees = st.slider("Turn the axes (degrees)", 0, 90, key="turn")
        st.button(
            "Turn as varimax does", on_click=st.session_state.update, args=[{"turn": statistics.varimax_degrees()}]
        )
        look_for(
            (
                "A dot is a measure. Its place along an axis is its loading.",
                "Unturned, every measure loads on the first axis, which only says how ill a hand is.",
                "Varimax turns the axes until each measure lies near one of them: here size, and rhythm.",
                "The dots never move. No more is explained; it is only easier to name.",
            )
        )
    with main:
        figure, table = st.columns([3, 2], vertical_alignment="center")
        with figure:
            draw(statistics.rotation_figure(degrees))
        table.html(html_table(statistics.loadings(degrees).rename_axis("Loadings").reset_index()))


def _shap(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        rank = st.slider("From the mildest hand to the worst", 0.0, 1.0, 0.9, 0.1, "percent")
        look_for(
            (
                "Above is one hand. From the average prediction, each measure pushes its score up or down. "
                "The steps add up to its prediction.",
                "Below, a dot is one hand's step, coloured by the measure's value. Small taps push the score up.",
                "SHAP explains the model, not the disease. Measures that go together share the credit.",
            )
        )
    with main:
        with st.spinner("Training the model. The first time takes some seconds."):
            figures = statistics.shap_figures(rank)
        for figure in figures:
            draw(figure)


def _splitting(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        videos = st.select_slider("Videos of each person", (1, 2, 3, 4, 6, 8), 4)
        look_for(
            (
                f"Half of {statistics.PEOPLE} people are called patients, by lot. There is nothing to learn, "
                "so the true accuracy is 50%.",
                "Split by video, the model has seen each tested person before. It recognises them, not a disease.",
                "More videos of each person flatter it more. Hold out whole people.",
            )
        )
    with main:
        with st.spinner("Training the models"):
            figure = statistics.splitting_figure(videos)
        draw(figure)
