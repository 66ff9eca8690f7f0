"""What the Visit page keeps, and what it must not, without a browser."""

from dataclasses import replace

import pytest
from streamlit.testing.v1 import AppTest

import neuroviz as nv
from neuroviz.io.keypoints.people_file import write_people
from neuroviz.simulate import tapping
from neuroviz.ui.visit import work
from neuroviz.workspace import drafts

pytestmark = pytest.mark.slow
DAY = "2025-03-31"
SET, CLEARED = ("on", 45), (None, None)


def top_of_the_page():
    from neuroviz.ui.visit import cards, intake, state

    visit = state.current()
    intake.patient_inputs(visit)
    intake.clip_inputs(visit)
    state.note_in_address(visit)
    for clip in visit.clips:
        cards.unsaved_card(visit, clip)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    workspace = nv.Workspace(tmp_path / "workspace")
    monkeypatch.setattr("neuroviz.ui.visit.state.workspace", lambda: workspace)
    return workspace


def opened(**address):
    app = AppTest.from_function(top_of_the_page, default_timeout=60)
    app.query_params.update(address)
    return app.run()


def set_on(app):
    app.button_group[-1].set_value("on").run()
    app.number_input[-1].set_value(45).run()


def turn_to(app, patient):
    app.text_input(key="visit_code").set_value(patient).run()


def medication(app):
    assert not app.exception
    return app.button_group[-1].value, app.number_input[-1].value


def test_the_medication_waits_for_the_first_patient_and_reaches_no_other(workspace):
    app = opened()
    set_on(app)
    turn_to(app, "P1")
    assert medication(app) == SET
    assert medication(opened(**app.query_params)) == CLEARED  # a reload forgets a patient without clips
    turn_to(app, "P2")
    assert medication(app) == CLEARED


def test_the_medication_outlasts_a_reload_with_its_visit_only(workspace):
    app = opened(visit=drafts.start(workspace.folder, "P1", DAY).folder.name)
    set_on(app)
    address = dict(app.query_params)
    app = opened(**address)
    assert medication(app) == SET
    turn_to(app, "P2")
    assert medication(app) == CLEARED and not app.query_params
    drafts.forget(workspace.folder, "P1")
    assert medication(opened(**address)) == CLEARED


def test_a_duplicate_is_not_to_be_filmed_again(workspace):
    recording = tapping().recording()
    with drafts.changing(drafts.start(workspace.folder, "P2", DAY).folder) as draft:
        clip = draft.take("taps.mp4", b"taps", {}, "finger-tapping")
        clip.is_tracked = clip.is_unknown = True
        with draft.keypoints(clip).open("wb") as file:
            write_people([recording], file)
        work.save(workspace, replace(draft, patient="P1"), replace(clip))
        work.save(workspace, draft, clip)
    app = opened(visit=draft.folder.name)
    assert "already saved for patient P1" in app.error[0].value and not clip.is_unknown
    assert not any("film it again" in caption.value for caption in app.caption)
