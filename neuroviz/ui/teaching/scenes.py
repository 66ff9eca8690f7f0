"""A case beside a normal one, with what to look for and the measures."""

from collections.abc import Iterable, Mapping

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from neuroviz.exams import get_exam
from neuroviz.exams.definition import Feature
from neuroviz.exams.result import Result
from neuroviz.plots.feature_table import narrow_table, side_by_side_table
from neuroviz.teaching.case import ANYONE, Person, shown
from neuroviz.teaching.ladder import LADDER, MEASURES
from neuroviz.teaching.lessons import Scene
from neuroviz.teaching.quiz import LEVELS
from neuroviz.ui.teaching.stage import simulated_panel, stage


def stage_and_side() -> list[DeltaGenerator]:
    return st.columns([7, 3], gap="medium")


def look_for(points: Iterable[str]) -> None:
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


def measures_across(names: str, results: Mapping[str, Result]) -> None:
    st.html(side_by_side_table(_features(names, next(iter(results.values()))), _values(results)))


def measures_down(names: str, results: Mapping[str, Result]) -> None:
    st.html(narrow_table(_features(names, next(iter(results.values()))), _values(results)))


def side_by_side(scene: Scene, person: Person = ANYONE) -> None:
    normal, affected = shown(scene.normal, person), shown(scene.affected, person)
    panels = [simulated_panel("Normal", normal), simulated_panel(scene.title, affected)]
    stage(panels, signal_label(scene.normal.exam, scene.signal))


def scene_measures(scene: Scene, person: Person = ANYONE) -> None:
    cases = {"Normal": scene.normal, "This case": scene.affected}
    measures_down(scene.features, {title: shown(case, person).result for title, case in cases.items()})


def show_scene(scene: Scene, caption: str = "") -> None:
    main, side = stage_and_side()
    with main:
        side_by_side(scene)
    with side:
        look_for(scene.look_for)
        scene_measures(scene)
        if caption:
            st.caption(caption)


def show_ladder(scene: Scene) -> None:
    show_scene(scene, "Watch the speed, the size and the halts, and go by the worst. A rater needs the scale itself.")
    measures_across(MEASURES, {level: shown(rung.case).result for level, rung in zip(LEVELS, LADDER, strict=True)})
