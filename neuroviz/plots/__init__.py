"""Plotly figures and HTML tables, shared by pages, notebooks and reports."""

from typing import Any

from neuroviz.lazy import exports

_HOMES = {
    "result": ("signal_figure", "cycles_figure"),
    "exams": ("exam_figures",),
    "patient": ("timeline_figure", "distances_figure", "side_by_side_figure"),
    "cohort": (
        *("distribution_figure", "grid_figure", "effects_figure", "placement_figure", "correlation_figure"),
        *("scree_figure", "scores_figure", "loadings_figure", "bland_altman_figure"),
    ),
    "models": (
        *("predictions_figure", "roc_figure", "importance_figure", "beeswarm_figure", "dependence_figure"),
        *("waterfall_figure", "learning_curve_figure"),
    ),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    return exports(__name__, _HOMES, name)
