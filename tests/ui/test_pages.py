"""Each page runs and shows what it is for, without a browser. The test_page_*.py files drive them in Chromium."""

import pytest
from streamlit.testing.v1 import AppTest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.exams import get_exam
from neuroviz.paths import APP_FOLDER
from neuroviz.teaching.course import COURSE
from neuroviz.ui.research.cohort_views import VIEWS

TAPS = 12


def opened(page, address=None, **state):
    app = AppTest.from_file(APP_FOLDER / "app.py", default_timeout=120)
    app.query_params.update(address or {})
    for name, value in state.items():
        app.session_state[name] = value
    return ran(app.switch_page(f"pages/{page}.py"))


def ran(app):
    """Runs the page again, which must show no error."""
    app = app.run()
    assert [each.value for each in (*app.exception, *app.error)] == []
    return app


def control(app, kind, label):
    return next(each for each in getattr(app, kind) if each.label == label)


def text_of(app):
    html = [each.proto.body for each in app.get("html")]
    return " ".join([*html, *(each.value for kind in (app.markdown, app.caption, app.info) for each in kind)])


def each_view(app):
    for view in control(app, "button_group", "View").options:
        yield view, ran(control(app, "button_group", "View").set_value(view))


def tapping_file(path, amplitude=1.1):
    nv.write_keypoints(simulate.tapping(right=simulate.Rhythm(3, amplitude, TAPS)).recording(), path)
    return path


@pytest.fixture
def workspace(tmp_path):
    """The default one, with a patient whose taps were half as large at the second visit."""
    workspace = nv.Workspace()
    for date, amplitude, condition in (("2025-01-10", 1.1, "on"), ("2025-03-31", 0.55, "off")):
        file = tapping_file(tmp_path / f"{date}.csv", amplitude)
        workspace.add(file, "finger-tapping", "P017", date=date, condition=condition)
    return workspace


def test_every_page_is_tested_here():
    tested = [name for name in globals() if name.startswith("test_the_")]
    pages = [path.stem for path in APP_FOLDER.glob("pages/*.py")]
    assert [page for page in pages if not any(name.startswith(f"test_the_{page}_page") for name in tested)] == []


def test_the_visit_page_shows_a_saved_visits_taps(workspace):
    app = opened("visit", visit=("P017", "2025-01-10", ""))
    assert "3.0 taps a second" in text_of(app).replace("\\", "")


def test_the_measure_page_measures_a_demo():
    app = opened("measure")
    demos = control(app, "button_group", "Or try a simulated demo")
    app = ran(demos.set_value(demos.options[0]))
    assert [each.value for each in app.metric[:2]] == ["16", "17"]


def test_the_record_page_gives_each_exams_instructions():
    app = ran(opened("record").selectbox(key="record-exam").set_value("gait"))
    assert get_exam("gait").instructions in text_of(app)


def test_the_fugl_meyer_page_shows_each_view_of_an_assessment():
    nv.Assessment(nv.Workspace(), "P017", "2025-03-31", "left").enter("elbow-flexion", 1)
    app = ran(opened("fugl_meyer").selectbox(key="resume").set_value(0))
    assert app.text_input(key="fm_patient").value == "P017" and "≥ 1 of" in text_of(app)
    assert len([view for view, _ in each_view(app)]) == 3


def test_the_patients_page_shows_each_view_of_a_patient(workspace):
    texts = {view: text_of(app) for view, app in each_view(opened("patients", patient="P017"))}
    assert "Amplitude" in texts["Overview"] and "Recordings" in texts


def test_the_batch_page_measures_a_folder(tmp_path):
    (folder := tmp_path / "clips").mkdir()
    tapping_file(folder / "taps.csv")
    app = opened("batch")
    app = ran(app.text_input[-1].set_value(str(folder)))
    app = ran(control(app, "button", "Start").click())
    assert app.dataframe[0].value["tap_count_right"].tolist() == [TAPS]


def test_the_cohort_page_shows_each_view_of_the_demo():
    app = opened("cohort", cohort_source="A simulated demo")
    rows = len(nv.read_table(nv.demo("cohort_tapping.csv")))
    assert f"{rows} rows" in text_of(app)
    assert [view for view, _ in each_view(app)] == list(VIEWS)


def test_the_models_page_cross_validates_the_demo():
    app = opened("models", cohort_source="A simulated demo")
    control(app, "number_input", "Folds").set_value(2)
    app = ran(control(app, "button", "Evaluate").click())
    assert len(app.get("plotly_chart")) >= 2 and "Held out" in text_of(app)


def test_the_regions_page_says_how_to_get_walks():
    assert "Regional gait" in opened("regions").info[0].value


@pytest.mark.parametrize("lesson", COURSE)
def test_the_teaching_page_opens_each_lesson(lesson):
    app = opened("teaching", {"lesson": lesson})
    assert app.selectbox(key="lesson").value == lesson and not app.warning


def test_a_setting_that_the_exam_may_choose_is_not_asked_for_until_it_is_entered():
    def page():
        import streamlit as st

        from neuroviz.exams import get_exam
        from neuroviz.ui.shared.widgets import setting_input

        st.session_state["asked"] = {each.name: setting_input(each, "k") for each in get_exam("toe-tapping").settings}

    app = ran(AppTest.from_function(page, default_timeout=120))
    assert (app.session_state["asked"]["least_amplitude"], app.session_state["asked"]["cutoff"]) == (None, 10)
    app.number_input(key="k-least_amplitude").set_value(0.05)
    assert ran(app).session_state["asked"]["least_amplitude"] == 0.05
