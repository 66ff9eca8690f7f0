"""A saved model's estimate for the recording on the exam page."""

from pathlib import Path
from typing import TYPE_CHECKING

import streamlit as st

from neuroviz.exams.result import Result
from neuroviz.models.names import METRICS, MODELS
from neuroviz.plots.style import named, number
from neuroviz.ui.session import session_folder, workspace
from neuroviz.ui.widgets import chart, explained, plain

if TYPE_CHECKING:
    from neuroviz.models import Model


def estimate(result: Result) -> None:
    if not st.toggle("Estimate a score with a trained model"):
        return
    from neuroviz import models, plots  # seconds to load, so only when asked for

    with explained():
        saved = workspace()
        if upload := st.file_uploader("Add a model file", max_upload_size=100):
            (path := session_folder() / "model.json").write_bytes(upload.getbuffer())
            if st.button("Add it to the workspace"):
                saved.save_model(models.load_model(path).to_json())
        fitting = {
            path: model for path in saved.models() if (model := _opened(path)).about["exam"] in (None, result.exam)
        }
        if not fitting:
            st.info("The workspace has no model for this exam. Train one on the Models page, or add a file.")
            return
        path = st.selectbox("Model", fitting, format_func=lambda path: _title(fitting[path]))
        model, judged = fitting[path], fitting[path].about["evaluation"]
        figures = ", ".join(
            f"{METRICS[name].lower()} {value:.2f}"
            for name, value in list(judged["metrics"].items())[:2]
            if value is not None
        )
        st.caption(plain(f"When it was tested: {figures}. An estimate is no diagnosis. {' '.join(judged['warnings'])}"))
        rows = model.rows_of(result)
        for (row, found), column in zip(model.predict(rows).iterrows(), st.columns(max(len(rows), 1)), strict=False):
            with column:
                value = found["predicted"]
                sureness = f" (probability {found[f'p_{value}']:.0%})" if f"p_{value}" in found else ""
                text = number(value) if isinstance(value, float) else named(value)
                st.metric(
                    plain(f"Estimated {model.about['target']}" + (f", {found['side']}" if "side" in found else "")),
                    plain(text + sureness),
                )
                if found["warning"]:
                    st.warning(plain(found["warning"]))
                if value == value:
                    label = value if model.recipe.task == "multiclass" else None
                    with st.spinner("Explaining"):
                        chart(
                            plots.waterfall_figure(models.explain(model, rows.loc[[row]], label=label), table=rows),
                            key=f"waterfall{row}",
                        )
        if st.button("Remove this model from the workspace"):
            path.unlink(missing_ok=True)
            st.rerun()


@st.cache_resource(max_entries=20, show_spinner=False)
def _opened(path: Path) -> "Model":
    from neuroviz.models import load_model

    return load_model(path)


def _title(model: "Model") -> str:
    return (
        f"{model.about['target']}: {MODELS[model.recipe.model]}, {len(model.y)} "
        f"{'simulated ' * model.about['simulated']}recordings"
    )
