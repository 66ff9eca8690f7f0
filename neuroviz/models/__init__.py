"""Models that are judged on people they have not seen, and explained."""

from typing import TYPE_CHECKING, Any

from neuroviz.lazy import exports

if TYPE_CHECKING:
    from neuroviz.models.evaluation import Evaluation as Evaluation
    from neuroviz.models.trained import Model as Model

_HOMES = {
    "evaluation": ("Evaluation", "compare_evaluations"),
    "explaining": ("explain", "importance", "by_clinical_group"),
    "regions": ("evaluate_regions",),
    "scoring": ("evaluate_scorer", "learning_curve"),
    "sequences": ("evaluate_sequences",),
    "tabular": ("evaluate",),
    "trained": ("Model", "train", "load_model"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    return exports(__name__, _HOMES, name)
