"""The body of the Visit page: a card to check and correct each clip, the findings, and finishing the visit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import streamlit as st

from neuroviz.clinic import change
from neuroviz.clinic.visit import Visit
from neuroviz.clinic.visit_exams import VisitExam, person_notices
from neuroviz.core.options import COMMON
from neuroviz.core.result import Result
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.findings import Finding
from neuroviz.io.keypoints.reader import is_keypoint_file
from neuroviz.plots.feature_table import change_table, feature_table, referenced_table
from neuroviz.recognition.movement import FINGER_TO_FINGER, FOREARM_ROLL, HAND_EXAMS, LEG_EXAMS, WALK_EXAMS
from neuroviz.ui.measure import clips as measure_clips
from neuroviz.ui.measure.result_view import quality_badges, show_findings
from neuroviz.ui.patients.views import conditions_table_view
from neuroviz.ui.shared.components import component
from neuroviz.ui.shared.widgets import download, escape, exam_title, show_errors, show_notices
from neuroviz.ui.visit import state, work
from neuroviz.ui.visit.state import STATES, OpenVisit
from neuroviz.workspace.details import checked_details, has_sides, scale_of, side_of
from neuroviz.workspace.drafts import DraftClip

EXAMS = [name for name in REGISTRY if not get_exam(name).in_items]  # an assessment's items have their own page
_POLL_INTERVAL_S = 0.6  # each poll takes CPU from the tracking
_SIMILAR_EXAMS = (HAND_EXAMS, LEG_EXAMS, WALK_EXAMS, {FOREARM_ROLL, FINGER_TO_FINGER})


def progress_bars(visit: OpenVisit) -> None:
    """Progress bars that redraw by themselves, and the whole page once a clip is done."""
    digests = [clip.digest for clip in visit.clips if clip.is_waiting]
    is_poll = False

    @st.fragment(run_every=_POLL_INTERVAL_S)
    def bars() -> None:
        clips = [clip for clip in state.current().clips if clip.is_waiting]
        if [clip.digest for clip in clips] != digests:
            st.rerun()
        for clip in clips:
            live = work.live.get(clip.digest)
            if live and is_poll:
                live.is_drawn.wait(_POLL_INTERVAL_S / 2)  # so that a first signal need not wait for the next poll
            doing = "Waiting:" if live is None else "Tracking" if live.share else "Looking at"
            with st.container(horizontal=True, vertical_alignment="center"):
                st.progress(live.share if live else 0.0, f"{doing} {escape(clip.name)}")
                _remove_button(clip.digest, None, "Cancel")
            if live and live.html:
                st.html(live.html)

    if digests:
        bars()
        is_poll = True


def unsaved_card(visit: OpenVisit, clip: DraftClip) -> None:
    """The card of a clip that could not be measured, or that has no patient yet."""
    assert visit.draft
    with st.container(border=True, key=f"card-{clip.digest[:12]}"):
        st.markdown(f"**{exam_title(clip.exam) if clip.exam else 'Not measured'}** :small[{escape(clip.name)}]")
        is_refused = bool(clip.error) and clip.is_duplicate  # no other filming, option or exam would help
        if is_refused:
            st.error(escape(clip.error))
        elif clip.error:
            show = st.warning if clip.is_unknown else st.error
            show(escape(clip.error))
            if is_keypoint_file(visit.draft.file(clip)) and (not clip.is_unknown or "fps" in clip.options):
                _file_options(clip)
            elif clip.exam:
                st.caption(f"**How to film it again.** {get_exam(clip.exam).instructions}")
        else:
            result = work.unsaved_result(visit.draft, clip)
            _show_quality(result)
            st.markdown(escape(result.summary()))
            st.info("Not saved yet: enter the patient's code above.")
        if (clip.exam or clip.is_unknown) and not is_refused:
            _exam_choice(clip, clip.exam, everything=bool(clip.error))
        with st.container(horizontal=True):
            if clip.error and not clip.is_unknown:
                st.button(
                    "Try again",
                    f"again-{clip.digest}",
                    on_click=show_errors(state.measure_as),
                    args=[clip.digest, clip.exam],
                )
            _remove_button(clip.digest, None)


def saved_card(visit: OpenVisit, number: int, result: Result) -> None:
    row = visit.workspace.details(number)
    clip = visit.draft.clip_of(number) if visit.draft else None
    digest = clip.digest if clip else None
    exam = result.definition
    with st.container(border=True, key=f"card-{number}"):
        st.markdown(f"**{exam.title}** :small[no. {number}, {escape(row['file_name'])}]")
        _show_quality(result)
        if clip:
            _exam_choice(clip, row["exam"])
        with st.container(horizontal=True):
            if exam.takes_side and row["exam"] in REGISTRY:
                _choice_bar(
                    "Side", (*SIDES, "both"), side_of(row), number, lambda side: state.change_options(number, side=side)
                )
            conditions = list(dict.fromkeys(filter(None, (*STATES, row["condition"]))))
            edit = partial(state.edit_details, digest, number)
            _choice_bar("State", conditions, row["condition"], number, lambda name: edit(condition=name), False)
            if "tremor_kind" in exam.options:
                kinds = next(each.choices for each in exam.settings if each.name == "tremor_kind")
                kind = result.settings.get("tremor_kind")
                _choice_bar(
                    "Kind", list(kinds), kind, number, lambda name: state.change_options(number, tremor_kind=name)
                )
        with st.container(horizontal=True):
            if st.button("Open in the player", f"open-{number}", icon=":material/play_circle:"):
                _open_in_player(visit, number)
            with st.popover("Score and more", key=f"more-{number}"):
                _score_inputs(row, edit)
                _mirror_toggle(number, result)
                _remove_button(digest, number, "Move to the bin")


def _open_in_player(visit: OpenVisit, number: int, moment: float | None = None) -> None:
    """With the draft's video, where the workspace has none. Each correction is then saved at once."""
    opened = measure_clips.from_workspace(visit.workspace, number)
    if visit.draft and (clip := visit.draft.clip_of(number)):
        opened.path = visit.draft.file(clip)
        opened.preview = None if is_keypoint_file(opened.path) else visit.draft.preview(clip)
    opened.drafts[0].saves_itself = True
    st.session_state.update(opened=opened, demo=None, seek=moment)
    st.switch_page("pages/measure.py")


def _show_quality(result: Result) -> None:
    """An unusable clip shows its notices in full, since the patient may still be there to be filmed again."""
    with st.container(horizontal=True):
        quality_badges(result)
        if result.corrected:
            st.badge("Corrected", icon=":material/edit:", color="violet")
        if result.simulated:
            st.badge("Simulated", color="gray")
    doubts = [notice for notice in result.warnings if notice.level != "note"]
    if result.quality == "unusable":
        show_notices(doubts)
        st.caption(f"**How to film it again.** {result.definition.instructions}")
    else:
        for notice in doubts:
            st.caption(escape(notice))
    for notice in person_notices(result):
        st.caption(escape(notice))


def _choice_bar(
    label: str,
    options: Sequence[str],
    value: str | None,
    owner: object,
    on: Callable[[Any], None],
    required: bool = True,
) -> None:
    key = f"{label}-{owner}"
    st.session_state[key] = value or None
    on_change = show_errors(lambda: on(st.session_state[key]))
    style: dict[str, Any] = {"label_visibility": "collapsed", "required": required, "format_func": _option_label}
    st.segmented_control(label, options, key=key, on_change=on_change, **style)


def _option_label(option: str) -> str:
    return option.upper() if option in STATES else escape(option.capitalize())


def _exam_choice(clip: DraftClip, exam: str | None, everything: bool = False) -> None:
    """Shows similar exams as pills and the others in a popover; or `everything` as pills."""
    similar = [name for name in EXAMS if everything or any({name, exam} <= family for family in _SIMILAR_EXAMS)]

    def pills(label: str, names: list[str]) -> None:
        key = f"{label}-{clip.digest}"
        st.session_state[key] = exam if exam in names else None
        on_change = show_errors(lambda: state.measure_as(clip.digest, st.session_state[key] or exam))
        visibility: Any = "visible" if everything else "collapsed"
        st.pills(label, names, format_func=exam_title, key=key, on_change=on_change, label_visibility=visibility)

    with st.container(horizontal=True, gap="xsmall"):
        if similar:
            pills("Which exam is it?", similar)
        if others := [name for name in EXAMS if name not in similar]:
            with st.popover("Another exam", type="tertiary", key=f"another-{clip.digest}"):
                pills("Another exam", others)


def _file_options(clip: DraftClip) -> None:
    """Inputs for what a keypoint file may lack: its frame rate, image size, units and side."""
    key = f"fps-{clip.digest}"
    on_change = show_errors(lambda: state.measure_as(clip.digest, clip.exam, fps=st.session_state[key]))
    fps = COMMON["fps"]
    low, high = map(float, fps.limits)
    st.number_input(fps.label, low, high, clip.options.get("fps"), help=fps.help, key=key, on_change=on_change)

    def change(name: str) -> None:
        state.measure_as(clip.digest, clip.exam, **{name: st.session_state[f"{name}-{clip.digest}"] or None})

    for name in ("size", "units", "side"):
        setting = COMMON[name]
        common = {"help": setting.help, "key": f"{name}-{clip.digest}", "on_change": show_errors(partial(change, name))}
        if setting.choices:
            st.pills(setting.label, list(setting.choices), default=clip.options.get(name), **common)  # type: ignore[call-overload]
        else:
            st.text_input(setting.label, clip.options.get(name) or "", **common)  # type: ignore[call-overload]


def _score_inputs(row: dict[str, Any], edit: Callable[..., None]) -> None:
    def number(name: str, label: str, maximum: float | None = None) -> None:
        key = f"{name}-{row['id']}"
        value = st.session_state[key] = row[name]
        on_change = show_errors(lambda: edit(**{name: st.session_state[key]}))
        limits = min(0.0, value or 0), maximum and float(max(maximum, value or 0))  # old scores may exceed it
        st.number_input(label, *limits, None, 1.0, "%g", key=key, on_change=on_change)

    scale = scale_of(row["exam"])
    of_scale = f" ({scale.name}, 0 to {scale.most})" if scale else ""
    sides = [side for side in SIDES if side_of(row) in (side, "both")] if has_sides(row["exam"]) else []
    for side in sides:
        number(f"score_{side}", f"Your score, {side}{of_scale}", scale and scale.most)
    if not sides:
        number("score", f"Your score{of_scale}", scale and scale.most)
    number("minutes_since_dose", "Minutes since the last dose")


def _mirror_toggle(number: int, result: Result) -> None:
    if result.exam not in REGISTRY or result.corrected:  # corrections are of one side; the player sets them aside
        return
    key = f"mirrored-{number}"
    st.session_state[key] = bool(result.options.mirrored)
    side = OTHER_SIDE.get(result.options.side, "both")
    on_change = show_errors(lambda: state.change_options(number, mirrored=st.session_state[key], side=side))
    st.toggle("A mirror image: swap left and right", key=key, on_change=on_change)


def _remove_button(digest: str | None, number: int | None, label: str = "Remove") -> None:
    remove = show_errors(state.remove)
    st.button(label, f"remove-{label}-{digest}-{number}", on_click=remove, args=[digest, number], type="tertiary")


def export_buttons(visit: OpenVisit, saved: Visit, text: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        component("copy")(data={"text": text}, key="copy-visit", width="content")
        download("Download the report", saved.report, f"report_{visit.date}.html", "description")
        conditions = set(visit.workspace.recordings(visit.patient)["condition"]) - {""}
        label = "OFF and ON table" if {"off", "on"} <= conditions else "Two conditions"
        if len(conditions) > 1 and st.button(label, icon=":material/compare_arrows:"):
            _conditions_dialog(visit)
        if st.button("Over time", icon=":material/timeline:"):
            st.session_state["patient"] = visit.patient
            st.switch_page("pages/patients.py")


@st.dialog("Two conditions", width="large")
def _conditions_dialog(visit: OpenVisit) -> None:
    has_both = len(set(visit.recordings()["condition"]) - {""}) > 1
    conditions_table_view(visit.workspace, visit.patient, visit.date if has_both else None)


def findings(visit: OpenVisit, summary: state.Summary) -> None:
    """An exam's conditions stand together, off first."""
    titles = [exam.title for exam in summary.exams]
    for exam in sorted(summary.exams, key=lambda exam: (titles.index(exam.title), exam.condition != "off")):
        _exam_findings(visit, exam, summary.changes)
    if method := change.methods_in_words(summary.changes.values()):
        st.caption(method)
    with st.expander("The text that is copied"):
        st.code(summary.text, language=None, wrap_lines=True)


def _exam_findings(visit: OpenVisit, exam: VisitExam, changes: dict[int, change.Change]) -> None:
    def go_to(finding: Finding) -> None:
        _open_in_player(visit, exam.recording_of(finding.side), finding.start)

    st.markdown(f"##### {escape(', '.join(filter(None, (exam.title, exam.condition.upper()))))}")
    result = exam.result
    show_findings(exam.summary, exam.findings, result, exam.context, str(exam.used[0]), go_to)
    if exam.total or all(name in result.missing for name in result.features):
        return
    if visit.earlier_days():  # else the top of the page says that there is nothing to compare with
        for line in exam.change_in_words(changes):
            st.markdown(f":small[{escape(line)}]")
    with st.expander("Measures and references"):
        declared = result.definition
        headline = [feature for feature in declared.features if feature.name in declared.headline]
        st.html(referenced_table(headline, result, exam.context))
        others = [feature for feature in declared.features if feature.key and feature not in headline]
        st.html(feature_table(others, result.features, result.missing, definitions=False))
        for compared in (changes[number] for number in exam.used):
            if compared.baseline:
                st.html(change_table(compared.table, visit.workspace.table(exam.exam, visit.patient)))


def finish_controls(visit: OpenVisit) -> None:
    """The inputs that finish the visit, name its examiner, and move it to another patient."""
    with st.container(horizontal=True, vertical_alignment="center"):
        if visit.draft:
            # An unrecognised clip may be the sickest limb's, so it is not erased unasked.
            is_busy = any(clip.is_waiting or (clip.error and clip.is_unknown) for clip in visit.clips)
            keep = st.session_state.get("visit_keep", False)
            finish = show_errors(state.finish)
            st.button("Finish the visit", on_click=finish, args=[keep], type="primary", disabled=is_busy)
            st.checkbox("Keep the videos", key="visit_keep", persist_state="session")
        with st.popover("Examiner, or wrong patient", type="tertiary"):
            st.text_input("Examiner", key="examiner", help="Named beside your corrections.", persist_state="session")
            _move_form(visit)
    if not visit.draft:
        st.caption("This visit is saved.")
        return
    if any(clip.error and clip.is_unknown for clip in visit.clips):
        st.caption("To finish, name the exam of each clip that was not recognised, or remove it.")
        return
    failed = sum(bool(clip.error) for clip in visit.clips)
    lost = f", and the {failed} file(s) that could not be measured" if failed else ""
    st.caption(f"Each measured clip is saved already. Finishing erases neuroviz's copies of the videos{lost}.")


def _move_form(visit: OpenVisit) -> None:
    @show_errors
    def on_move() -> None:
        patient = checked_details({"patient": st.session_state["move_code"]})["patient"]
        state.move(state.current(), visit.workspace.known_code(patient), st.session_state["move_date"].isoformat())

    with st.form("move", border=False, clear_on_submit=True):
        st.text_input(
            "Move the clips that are not finished to the patient" if visit.draft else "Move all to the patient",
            visit.patient,
            key="move_code",
        )
        st.date_input("and to the day", visit.date, "1970-01-01", key="move_date", format="YYYY-MM-DD")
        st.form_submit_button("Move", on_click=on_move)
