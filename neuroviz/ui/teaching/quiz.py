"""The quiz: watch a case, answer, and then see the measures."""

from collections.abc import Callable

import streamlit as st

from neuroviz.teaching.case import shown
from neuroviz.teaching.course import MOST_SEED, Place
from neuroviz.teaching.quiz import LENGTH, questions
from neuroviz.ui.teaching import scenes
from neuroviz.ui.teaching.stage import simulated_panel, stage

_NOT_ANSWERED = ""


def show_question(place: Place, on_seed: Callable[[int], None]) -> None:
    number = int(place.part)
    question = questions(place.seed)[number - 1]
    answers: dict[int, str] = st.session_state.setdefault(f"answers {place.seed}", {})
    given = answers.get(number)
    main, side = scenes.stage_and_side()
    with main:
        if given is None:
            case = shown(question.scene.affected, question.person)
            stage([simulated_panel(f"Case {number} of {LENGTH}", case, is_revealed=False)])
        else:
            scenes.side_by_side(question.scene, question.person)
    with side:
        if given is None:
            st.markdown(f"#### {question.text}")
            with st.container(gap="xsmall"):
                for choice in question.choices:
                    st.button(choice, on_click=answers.update, args=[{number: choice}], width="stretch")
                st.button("Just show it", type="tertiary", on_click=answers.update, args=[{number: _NOT_ANSWERED}])
        else:
            _verdict(given, question.answer)
            st.markdown(question.scene.look_for[0])
            scenes.scene_measures(question.scene, question.person)
        _score(place.seed, answers)
    _choose_seed(place.seed, on_seed, answers)


def _verdict(given: str, answer: str) -> None:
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
            f"**{sum(are_right)} of {len(are_right)}** right {'in all' if len(answers) == LENGTH else 'so far'}."
        )


def _choose_seed(seed: int, on_seed: Callable[[int], None], answers: dict[int, str]) -> None:
    state = st.session_state
    state["quiz seed"] = seed
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.number_input(
            "Quiz number", 0, MOST_SEED, key="quiz seed", on_change=lambda: on_seed(state["quiz seed"]), width=160
        )
        st.button("Forget my answers", on_click=answers.clear, disabled=not answers)
        st.caption("Everyone with the same number gets the same cases.")
