"""A saved model's estimate for the recording on the exam page."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import streamlit as st

from neuroviz.core.notices import from_stored
from neuroviz.core.result import Result
from neuroviz.models.names import METRICS, MODELS
from neuroviz.plots.style import number
from neuroviz.ui.shared.session import session_folder, workspace
from neuroviz.ui.shared.widgets import chart, errors_shown, escape, show_notices

if TYPE_CHECKING:
    from neuroviz.models import Model


def estimate(result: Result) -> None:
    if not st.toggle("Estimate a score with a trained model"):
        return
    from neuroviz import models  # seconds to load, so only when asked for

    with errors_shown():
        saved = workspace()
        if upload := st.file_uploader("Add a model file", max_upload_size=100):
            (path := session_folder() / "model.json").write_bytes(upload.getbuffer())
            if st.button("Add it to the workspace"):
                saved.save_model(models.load_model(path).to_json())
        fitting = {
            path: model for path in saved.models() if (model := _load_model(path)).about["exam"] in (None, result.exam)
        }
        if not fitting:
            st.info("The workspace has no model for this exam. Train one on the Models page, or add a file.")
            return
        titles = {path: f"{place}. {_title(model)}" for place, (path, model) in enumerate(fitting.items(), 1)}
        with st.container(horizontal=True, vertical_alignment="bottom"):
            path = st.selectbox("Model", titles, len(titles) - 1, titles.__getitem__)
            st.button(
                "Remove this model",
                on_click=saved.delete_model,
                args=[path],
                help="It goes into the bin, on the Patients page.",
            )
        model, evaluation = fitting[path], fitting[path].about["evaluation"]
        name, value = next(iter(evaluation["metrics"].items()))
        st.caption(
            f"{METRICS[name]} when it was tested: {value:.2f}, against {evaluation['baselines']['majority'][name]:.2f} "
            "for giving everyone the same answer. An estimate is no diagnosis."
        )
        show_notices(from_stored(evaluation))
        rows = model.rows_of(result)
        for (row, found), column in zip(model.predict(rows).iterrows(), st.columns(max(len(rows), 1)), strict=False):
            with column:
                _show_prediction(model, rows.loc[[row]], found)


def _show_prediction(model: "Model", row: pd.DataFrame, found: pd.Series) -> None:
    from neuroviz import models, plots

    value = found["predicted"]
    probability = f" (probability {found[f'p_{value}']:.0%})" if f"p_{value}" in found else ""
    title = f"Estimated {model.about['target']}" + (f", {found['side']}" if "side" in found else "")
    st.metric(escape(title), escape(_format(value) + probability))
    if pd.notna(found["low"]):
        st.markdown(f"95% prediction interval: **{escape(_format(found['low']))} to {escape(_format(found['high']))}**")
    elif pd.notna(value) and model.recipe.task in ("regression", "ordinal"):
        st.caption("This model was saved without a prediction interval. Train it again to get one.")
    show_notices(found["notices"])
    if pd.notna(value):
        with st.spinner("Explaining"):
            explanation = models.explain(model, row, label=value if model.recipe.task == "multiclass" else None)
        chart(plots.waterfall_figure(explanation, table=row), f"waterfall{found.name}", "waterfall")


def _format(value: object) -> str:
    return number(value) if isinstance(value, float) else str(value)


@st.cache_resource(max_entries=20, show_spinner=False)
def _load_model(path: Path) -> "Model":
    from neuroviz.models import load_model

    return load_model(path)


def _title(model: "Model") -> str:
    kind = "simulated recordings" if model.about["simulated"] else "recordings"
    return (
        f"{model.about['target']}: {MODELS[model.recipe.model]}, {len(model.features)} features, {len(model.y)} {kind}"
    )
