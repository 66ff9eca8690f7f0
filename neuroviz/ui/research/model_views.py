"""The parts of the models page."""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz import models, plots
from neuroviz.cohort.roles import guess_task
from neuroviz.core.errors import InputError
from neuroviz.io.files import safe_name
from neuroviz.models.names import MODELS, SEQUENCE_MODELS, SPLITS, TASKS
from neuroviz.plots.feature_table import metrics_table
from neuroviz.ui.research.script import Script
from neuroviz.ui.shared.session import session_folder, workspace
from neuroviz.ui.shared.widgets import download, escape, exam_title


@dataclass
class Run:
    name: str
    options: dict[str, Any]
    evaluation: models.Evaluation
    model: models.Model | None = None
    explanations: dict[Any, pd.DataFrame] = field(default_factory=dict)


def evaluate_form(script: Script, runs: list[Run]) -> None:
    table, roles = script.table, script.roles
    if not (roles.person and roles.label):
        raise InputError("A model needs a person column and a label column; choose them under Columns, on the left.")
    choices = MODELS | (SEQUENCE_MODELS if script.cohort.source.workspace else {})
    angle = [name for name in script.features if name.startswith("angle_")]
    sets = {"All": script.features}
    if angle:  # timing is the same on both signals
        sets["Distance signal"] = [name for name in script.features if name not in angle]
        sets["Angle signal"] = [
            name for name in script.features if f"angle_{name}" not in angle and not name.startswith("forearm_")
        ]
    with st.form("evaluate"):
        top, bottom = st.columns(3), st.columns(3)
        options: dict[str, Any] = {
            "task": top[0].selectbox("Task", TASKS, TASKS.index(guess_task(table[roles.label]))),
            "model": top[1].selectbox("Model", choices, format_func=choices.__getitem__),
            "split": top[2].selectbox("Split", SPLITS, format_func=SPLITS.__getitem__),
        }
        chosen = bottom[0].selectbox("Features", sets)
        options["tune"] = bottom[1].number_input("Tuning trials in each fold", 0, 200, 0, 5)
        with bottom[2], st.container(horizontal=True, vertical_alignment="bottom", height="stretch"):
            options["select"] = st.checkbox("Select features", help="Recursive elimination, inside each fold.")
            with st.popover("More"):
                if len(classes := sorted(table[roles.label].dropna().unique().tolist())) == 2:
                    options["positive"] = st.selectbox("Positive class", classes, None, placeholder="Automatic")
                options |= {
                    name: st.number_input(name.capitalize(), low, 100, usual)
                    for name, low, usual in (("folds", 2, 10), ("repeats", 1, 1), ("seed", 0, 0))
                }
        if not st.form_submit_button("Evaluate", type="primary"):
            return
    options = {"target": roles.label, "group": roles.person, **options, "site": roles.site}
    bar = st.progress(0.0, "Cross-validating")
    try:
        if options["model"] in SEQUENCE_MODELS:
            del options["tune"], options["select"]
            evaluation = models.evaluate_sequences(_recordings(table), table, **options, progress=bar.progress)
        else:
            options["features"] = sets[chosen]
            evaluation = models.evaluate(table, **options, progress=bar.progress)
    finally:
        bar.empty()
    runs.append(
        Run(f"{len(runs) + 1}. {choices[options['model']]}, {chosen.lower()}, {options['task']}", options, evaluation)
    )


def _recordings(table: pd.DataFrame) -> list[Any]:
    saved = workspace()
    return [saved.reanalyze(number).recording for number in table["recording"]]


def _record_evaluation(script: Script, name: str, run: Run) -> models.Evaluation:
    options = {name: script.features if value == script.features else value for name, value in run.options.items()}
    if "features" in options:
        return script.record(name, run.evaluation, models.evaluate, script.table, **options)
    code = f"[{script.cohort.source.workspace}.reanalyze(n).recording for n in table['recording']]"
    recordings = script.define("recordings", [], code)
    return script.record(name, run.evaluation, models.evaluate_sequences, recordings, script.table, **options)


def saved_model(script: Script) -> None:
    """Tests an uploaded model, such as another site's, on this table."""
    upload = st.file_uploader("A model that was downloaded from this page", ["json"], max_upload_size=100)
    if upload is None:
        st.info("The model is not trained again: it estimates this table's label from what it learnt elsewhere.")
        return
    (label,) = script.needs("label")
    name, person = safe_name(upload.name), script.roles.person
    tested = script.cohort.saved.setdefault("tested", {})
    if (key := (upload.file_id, label, person)) not in tested:
        with st.spinner("Testing"), TemporaryDirectory(dir=session_folder()) as folder:
            (path := Path(folder) / name).write_bytes(upload.getvalue())
            model = models.load_model(path)
            tested[key] = model, models.validate(model, script.table, person, label)
    model, evaluation = tested[key]
    script.title = f"Test of the model {name}"
    script.files[name] = upload.getvalue()
    script.record("model", model, models.load_model, name)
    _show_metrics(script, script.record("evaluation", evaluation, models.validate, model, script.table, person, label))


def _show_metrics(script: Script, evaluation: models.Evaluation) -> None:
    settings = evaluation.settings
    script.show_notices(evaluation.warnings)
    positive = f" The positive class is {settings['classes'][1]}." if settings["task"] == "binary" else ""
    st.caption(escape(evaluation.method + positive))
    st.html(metrics_table(evaluation.table))
    figures = [plots.predictions_figure, plots.calibration_figure, *([plots.roc_figure] if settings["classes"] else [])]
    for column, figure in zip(st.columns(len(figures)), figures, strict=True):
        with column:
            script.plot(figure, evaluation)
    if features := settings.get("features"):
        with st.expander(f"The {len(features)} features that were used"):
            st.text(", ".join(map(str, features)))
    with st.expander("Metrics, calibration and predictions as tables"):
        script.show(script.define("metrics", evaluation.table, "evaluation.table"), "metrics")
        script.show(script.run("calibration", models.calibration, evaluation), "calibration")
        script.show(evaluation.predictions, "predictions")


def show_evaluation(script: Script, run: Run, runs: list[Run]) -> None:
    evaluation = _record_evaluation(script, "evaluation", run)
    script.title = f"Model {run.name}"
    _show_metrics(script, evaluation)
    if others := {each.name: each for each in runs if each is not run}:
        other = st.selectbox("Compare with", others, None, width=500)
        if other:
            first = _record_evaluation(script, "other", others[other])
            tested = script.run("test", models.compare_evaluations, first, evaluation).iloc[0]
            st.write(
                f"The {tested['measure']} is {tested['second']:.3f} here and {tested['first']:.3f} there. "
                f"Wilcoxon's p = {tested['p']:.3g}."
            )


def explain_and_save(script: Script, run: Run) -> None:
    table = script.table
    if "features" not in run.options or not st.toggle("Train on all rows, explain with SHAP, and save"):
        return
    with st.spinner("Training and explaining"):
        model = run.model = run.model or models.train(table, run.evaluation)
        label = (
            st.selectbox("Explain the probability of", model.about["classes"], width=300)
            if model.recipe.task == "multiclass"
            else None
        )
        if label not in run.explanations:
            run.explanations[label] = models.explain(model, table, label=label)
    script.record("model", model, models.train, table, run.evaluation)
    explanation = script.record("explanation", run.explanations[label], models.explain, model, table, label=label)
    st.caption(
        f"SHAP values of {explanation['row'].nunique()} of {len(table)} rows. They show what the model uses, "
        f"not what causes the score."
    )
    left, right = st.columns(2)
    with left:
        script.plot(plots.importance_figure, explanation, table)
        script.plot(
            plots.dependence_figure,
            explanation,
            script.feature_box("Dependence on", models.importance(explanation)["feature"].tolist()),
            table,
        )
    with right:
        script.plot(plots.beeswarm_figure, explanation, table)
        row = st.selectbox("One recording", explanation["row"].unique().tolist(), format_func=lambda n: f"Row {n + 1}")
        script.plot(plots.waterfall_figure, explanation, row, table)
    if explanation["group"].nunique() > 1:
        st.markdown("**Summed by clinical group**")
        script.plot(plots.importance_figure, script.run("groups", models.by_clinical_group, explanation), table)
    with st.expander("SHAP values as a table"):
        script.show(explanation, "SHAP values")
    with st.container(horizontal=True):
        download("Download the model", model.to_json, "model.json")
        if model.about["exam"] and st.button("Offer it on the exam page"):
            workspace().save_model(model.to_json())
            st.success(f"Saved. It shows under the measures of {escape(exam_title(model.about['exam']).lower())}.")
    st.caption(f"The file holds the training values of {len(model.features)} features and the label, without codes.")
