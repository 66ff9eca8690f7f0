"""The parts of the course: cases side by side, the quiz, the sliders and the lesson on method."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from neuroviz.core.exam import Feature
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams import get_exam
from neuroviz.plots.feature_table import html_table, narrow_table, side_by_side_table
from neuroviz.teaching.cases import ANYONE, FPS, LADDER, LADDER_FEATURES, MeasuredCase, Person, measure_case
from neuroviz.teaching.course import MAX_SEED, QUIZ_LENGTH, QUIZ_LEVELS, Place, questions
from neuroviz.teaching.dials import LESSONS, PRESETS, Signs, demonstrate, followed
from neuroviz.teaching.lessons import Scene
from neuroviz.teaching.methods import (
    EXPERIMENTS,
    PEOPLE,
    Experiment,
    distances_figure,
    loadings,
    rotation_figure,
    shap_figures,
    splitting_figure,
    sweep_figure,
    varimax_degrees,
)
from neuroviz.ui.shared import drawing
from neuroviz.ui.shared.components import component, media_url
from neuroviz.ui.shared.widgets import chart

Panel = dict[str, Any]  # as stage.js takes it

# The left, top, width and height that are drawn. They are fixed, so that a small movement looks small.
_BODY_AREA_M = (-0.9, -1.88, 1.8, 2.0)
_HAND_AREA_M = (-0.13, -0.215, 0.26, 0.24)
_HANDS_AREA_M = (-0.27, -0.215, 0.54, 0.27)
_MAX_SEATED_HIP_HEIGHT_M = 0.7  # a figure that starts lower is drawn on a chair


def simulated_panel(title: str, shown: MeasuredCase, is_revealed: bool = True) -> Panel:
    """Unless `is_revealed`, the browser gets the figure alone."""
    panel = {"title": title, "mark": "simulated", "origin": 0, "duration": shown.figure.duration}
    panel["figure"] = _figure(shown.figure)
    return panel | _chart_and_finding(shown.result, 0.0) if is_revealed else panel


def clip_panel(title: str, result: Result, video: Path | None) -> Panel:
    """A real recording: its skeleton, over its video if that is given."""
    recording = result.tracked or result.recording
    origin = float(recording.time[0])
    return {
        "title": title,
        "mark": "simulated" if result.simulated else "",
        "origin": origin,
        "duration": recording.duration,
        "video": media_url(video, "stage") if video else None,
        "closeUp": drawing.close_up(result) if video else None,
        "skeleton": drawing.keypoint_data(result, recording, origin, has_video=video is not None)["skeleton"],
        **_chart_and_finding(result, origin),
    }


def stage(panels: list[Panel], signal: str = "") -> None:
    """`signal` is the label of the trace to show first."""
    component("stage", "skeleton", "figure", "chart")(data={"panels": panels, "signal": signal}, key="stage")


def _chart_and_finding(result: Result, origin: float) -> Panel:
    chart = drawing.chart_data(result, origin, result.recording)
    if result.definition.parts == "body":  # the marks of every step would hide the signal's shape
        chart |= {"events": [], "cycles": [], "legend": [each for each in chart["legend"] if isinstance(each[0], str)]}
    return {"chart": chart, "finding": result.summary().removeprefix("(Simulated) ")}


def _figure(recording: Recording) -> dict[str, Any]:
    is_body = recording.has("left_hip", "right_hip")
    shown = followed(recording) if is_body else recording
    joints, bones = drawing.joints_and_bones(shown)
    points = shown.points[:, [shown.names.index(name) for name in joints]]
    figure: dict[str, Any] = {
        "times": drawing.pack(shown.time),
        "points": drawing.pack(points[..., :2]),
        "depths": drawing.pack(points[..., 2]),
        "names": joints,
        "bones": bones,
        "area": _HANDS_AREA_M if recording.has("left_wrist", "right_wrist") else _HAND_AREA_M,
    }
    if is_body:
        hips = recording.middle("hip")
        figure["area"] = _BODY_AREA_M
        figure["travel"] = drawing.pack(recording.points[:, 0, 0] - shown.points[:, 0, 0])
        figure["chair"] = np.round(hips[0, :2], 3).tolist() if -hips[0, 1] < _MAX_SEATED_HIP_HEIGHT_M else None
    return figure


def stage_and_side() -> list[DeltaGenerator]:
    return st.columns([7, 3], gap="medium")


def _look_for(*points: str) -> None:
    st.markdown("#### What to look for\n\n" + "\n".join(f"- {point}" for point in points))


def signal_label(exam: str, signal: str) -> str:
    return next(trace.label for trace in get_exam(exam).traces if trace.name == signal)


def _features(names: str, result: Result) -> list[Feature]:
    by_name = {feature.name: feature for feature in reversed(result.definition.features)}
    return [by_name[name] for name in names.split()]


def _values(results: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    """What was not measured is left out."""
    return {
        title: {name: value for name, value in result.features.items() if name not in result.missing}
        for title, result in results.items()
    }


def _measures_across(names: str, results: Mapping[str, Result]) -> None:
    st.html(side_by_side_table(_features(names, next(iter(results.values()))), _values(results)))


def measures_down(names: str, results: Mapping[str, Result]) -> None:
    st.html(narrow_table(_features(names, next(iter(results.values()))), _values(results)))


def _side_by_side(scene: Scene, person: Person = ANYONE) -> None:
    normal, affected = measure_case(scene.normal, person), measure_case(scene.affected, person)
    panels = [simulated_panel("Normal", normal), simulated_panel(scene.title, affected)]
    stage(panels, signal_label(scene.normal.exam, scene.signal))


def _scene_measures(scene: Scene, person: Person = ANYONE) -> None:
    cases = {"Normal": scene.normal, "This case": scene.affected}
    measures_down(scene.features, {title: measure_case(case, person).result for title, case in cases.items()})


def show_scene(scene: Scene, caption: str = "") -> None:
    main, side = stage_and_side()
    with main:
        _side_by_side(scene)
    with side:
        _look_for(*scene.look_for)
        _scene_measures(scene)
        if caption:
            st.caption(caption)


def show_ladder(scene: Scene) -> None:
    show_scene(scene, "Watch the speed, the size and the halts, and go by the worst. A rater needs the scale itself.")
    _measures_across(
        LADDER_FEATURES,
        {level: measure_case(rung.case).result for level, rung in zip(QUIZ_LEVELS, LADDER, strict=True)},
    )


# The lesson on method: one live figure for each idea.

Draw = Callable[[go.Figure], None]
_PROJECTED_FONT_PX = 17
_PROJECTED_HEIGHT_RATIO = 1.15


def show_method(part: str, is_projected: bool) -> None:
    def draw(figure: go.Figure) -> None:
        if is_projected:
            font = {"size": _PROJECTED_FONT_PX}
            figure.update_layout(font=font, legend_font=font, height=_PROJECTED_HEIGHT_RATIO * figure.layout.height)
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
        _look_for(*experiment.look_for)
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
        _look_for(
            "Sixty people each tap twice on medication (N) and twice off it (A). A dot is one person.",
            "N-N and A-A show how much a repeat differs. N-A shows how much the two conditions differ.",
            "A measure can follow a patient only if its N-A lies beyond both: amplitude can, the interval's CV "
            "cannot. Add error, and the gap closes.",
        )
    with main:
        draw(distances_figure(noise))


def _varimax(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        degrees = st.slider("Turn the axes (degrees)", 0, 90, key="turn")
        st.button("Turn as varimax does", on_click=st.session_state.update, args=[{"turn": varimax_degrees()}])
        _look_for(
            "A dot is a measure. Its place along an axis is its loading.",
            "Unturned, every measure loads on the first axis, which only says how ill a hand is.",
            "Varimax turns the axes until each measure lies near one of them: here size, and rhythm.",
            "The dots never move. No more is explained; it is only easier to name.",
        )
    with main:
        figure, table = st.columns([3, 2], vertical_alignment="center")
        with figure:
            draw(rotation_figure(degrees))
        table.html(html_table(loadings(degrees).rename_axis("Loadings").reset_index()))


def _shap(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        rank = st.slider("From the mildest hand to the worst", 0.0, 1.0, 0.9, 0.1, "percent")
        _look_for(
            "Above is one hand. From the average prediction, each measure pushes its score up or down. "
            "The steps add up to its prediction.",
            "Below, a dot is one hand's step, coloured by the measure's value. Small taps push the score up.",
            "SHAP explains the model, not the disease. Measures that go together share the credit.",
        )
    with main:
        with st.spinner("Training the model. The first time takes some seconds."):
            figures = shap_figures(rank)
        for figure in figures:
            draw(figure)


def _splitting(draw: Draw) -> None:
    main, side = stage_and_side()
    with side:
        videos = st.select_slider("Videos of each person", (1, 2, 3, 4, 6, 8), 4)
        _look_for(
            f"Half of {PEOPLE} people are called patients, by lot. There is nothing to learn, "
            "so the true accuracy is 50%.",
            "Split by video, the model has seen each tested person before. It recognises them, not a disease.",
            "More videos of each person flatter it more. Hold out whole people.",
        )
    with main:
        with st.spinner("Training the models"):
            figure = splitting_figure(videos)
        draw(figure)


# The quiz: watch a case, answer, and then see the measures.

_NOT_ANSWERED = ""


def show_question(place: Place, on_seed: Callable[[int], None]) -> None:
    number = int(place.part)
    question = questions(place.seed)[number - 1]
    answers: dict[int, str] = st.session_state.setdefault(f"answers {place.seed}", {})
    given = answers.get(number)
    main, side = stage_and_side()
    with main:
        if given is None:
            case = measure_case(question.scene.affected, question.person)
            stage([simulated_panel(f"Case {number} of {QUIZ_LENGTH}", case, is_revealed=False)])
        else:
            _side_by_side(question.scene, question.person)
    with side:
        if given is None:
            st.markdown(f"#### {question.text}")
            with st.container(gap="xsmall"):
                for choice in question.choices:
                    st.button(choice, on_click=answers.update, args=[{number: choice}], width="stretch")
                st.button("Just show it", type="tertiary", on_click=answers.update, args=[{number: _NOT_ANSWERED}])
        else:
            _show_answer(given, question.answer)
            st.markdown(question.scene.look_for[0])
            _scene_measures(question.scene, question.person)
        _score(place.seed, answers)
    _choose_seed(place.seed, on_seed, answers)


def _show_answer(given: str, answer: str) -> None:
    if given == answer:
        st.success(f"Right: **{answer}**.")
    elif given == _NOT_ANSWERED:
        st.info(f"It is **{answer}**.")
    else:
        st.warning(f"It is **{answer}**. You chose {given}.")


def _score(seed: int, answers: dict[int, str]) -> None:
    are_right = [given == questions(seed)[number - 1].answer for number, given in answers.items() if given]
    if are_right:
        st.markdown(
            f"**{sum(are_right)} of {len(are_right)}** right {'in all' if len(answers) == QUIZ_LENGTH else 'so far'}."
        )


def _choose_seed(seed: int, on_seed: Callable[[int], None], answers: dict[int, str]) -> None:
    state = st.session_state
    state["quiz seed"] = seed
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.number_input(
            "Quiz number", 0, MAX_SEED, key="quiz seed", on_change=lambda: on_seed(state["quiz seed"]), width=160
        )
        st.button("Forget my answers", on_click=answers.clear, disabled=not answers)
        st.caption("Everyone with the same number gets the same cases.")


# Signs on sliders, to mix at will.

_MEANINGS = {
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
    normal, mixed = (_measure_mix(movement, each) for each in (Signs(), signs))
    stage([simulated_panel("Normal", normal), simulated_panel(_MIXED, mixed)])
    _measures_across(lesson.features, {"Normal": normal.result, _MIXED: mixed.result})


@lru_cache(maxsize=8)
def _measure_mix(movement: str, signs: Signs) -> MeasuredCase:
    return MeasuredCase(demonstrate(movement, signs), LESSONS[movement].move(signs, FPS).recording(metric=True))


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
            for sign, meaning in _MEANINGS.items()
        }
    return Signs(**values)
