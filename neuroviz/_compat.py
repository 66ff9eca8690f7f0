"""Keeps programs that were written against an earlier release working. No other module knows the old names."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Where each released module, or "module:name", is now. A name without an entry went with its module.
MOVED = {
    "assessment": "clinic.assessment",
    "batch.workers": "batch.run",
    "batch.workers:locally": "batch.run:run_locally",
    "batch.workers:on_cluster": "batch.run:run_on_cluster",
    "change": "clinic.change",
    "cohort.first_table": "cohort.distributions",
    "cohort.selecting": "cohort.joining",
    "cores": "core.cores",
    "errors": "core.errors",
    "exams.ataxia_gait": "exams.gait.ataxia",
    "exams.bedside": "exams.repetitive.movements",
    "exams.corrections": "core.corrections",
    "exams.definition": "core.exam",
    "exams.findings": "findings",
    "exams.findings.judging": "findings.judging",
    "exams.findings.references": "findings.references",
    "exams.findings.rule": "core.rule",
    "exams.findings.summary": "findings.summary",
    "exams.finger_tapping": "exams.repetitive.finger_tapping",
    "exams.finger_to_finger": "exams.repetitive.finger_to_finger",
    "exams.forearm_roll": "exams.repetitive.forearm_roll",
    "exams.fugl_meyer.angles": "exams.fugl_meyer._angles",
    "exams.gait": "exams.gait.walking",
    "exams.gait:between": "exams.gait.strides:mask_of_spans",
    "exams.hand_tremor": "exams.tremor.hand_tremor",
    "exams.legs:with_legs_repaired": "exams.legs:repair_legs",
    "exams.options": "core.options",
    "exams.regional_gait": "exams.gait.regional",
    "exams.regional_gait:grouped": "exams.gait.regional:group_trajectories",
    "exams.regional_gait:in_heights": "exams.gait.regional:paths_in_heights",
    "exams.regional_gait:pixels": "exams.gait.regional:paths_in_pixels",
    "exams.repetition": "exams.repetitive.repetition",
    "exams.repetition:LEAST_FRAMES_PER_CYCLE": "exams.repetitive.checks:MIN_FRAMES_PER_CYCLE",
    "exams.repetition:RELIABLE_CYCLES": "exams.repetitive.checks:RELIABLE_CYCLES",
    "exams.result": "core.result",
    "exams.stand_up_and_walk": "exams.gait.up_and_go",
    "exams.strides": "exams.gait.strides",
    "exams.strides:find_events": "_compat:find_events",
    "exams.strides:over_cycle": "exams.gait.strides:time_normalise",
    "exams.strides:turn_span": "_compat:turn_span",
    "exams.updrs": "findings.updrs",
    "exams.walker": "exams.gait.kinematics",
    "exams.walker:Walker": "exams.gait.kinematics:Kinematics",
    "exams.walker:walker_from": "exams.gait.kinematics:compute_kinematics",
    "exports": "output",
    "exports.files": "output.exports",
    "io.column_types": "io.tables.column_types",
    "io.detections": "io.keypoints.detections",
    "io.export": "io.cells",
    "io.frame": "io.video.frame",
    "io.identities": "io.keypoints.detections",
    "io.joint_names": "io.keypoints.joint_names",
    "io.keypoint_table": "io.keypoints.table",
    "io.keypoints": "io.keypoints.reader",
    "io.mocap": "io.keypoints.mocap",
    "io.openpose": "io.keypoints.pose_json",
    "io.people_file": "io.keypoints.people_file",
    "io.sensors": "io.keypoints.sensors",
    "io.source": "io.files",
    "io.tables": "io.tables.reader",
    "io.video": "io.video.reader",
    "io.video_writer": "io.video.writer",
    "lazy": "core.lazy",
    "lazy:exports": "_compat:exports",
    "models.comparing": "models.tabular",
    "models.estimators": "models._estimators",
    "models.metrics": "models._metrics",
    "models.study": "models._study",
    "models.study:Study": "models._study:PredictionStudy",
    "notices": "core.notices",
    "paper": "output",
    "paper.figures": "output.paper_figures",
    "paper.paragraph": "output.paper_tables",
    "paper.tables": "output.paper_tables",
    "plots.comparisons": "plots.models",
    "plots.exams": "plots.result",
    "plots.portrait": "plots.people",
    "plots.stick_figure": "plots.people",
    "plots.style:named": "plots.style:plain_text",
    "recording": "core.recording",
    "report": "output.report",
    "signals.box": "signals.geometry",
    "signals.cycles:without_wavers": "signals.cycles:drop_minor_extrema",
    "signals.swaps": "exams.legs",
    "simulate.bedside": "simulate.repetitive",
    "simulate.clinic": "simulate.cohorts",
    "simulate.items": "simulate.arms",
    "simulate.lesson": "teaching.dials",
    "simulate.render": "simulate._render",
    "skeleton": "core.skeleton",
    "tracking.bodies": "tracking._bodies",
    "tracking.follow": "tracking._follow",
    "tracking.hands": "tracking._hands",
    "tracking.people": "tracking._people",
    "ui.assessment_views": "ui.fugl_meyer",
    "ui.clips": "ui.measure.clips",
    "ui.cohort_source": "ui.research.sources",
    "ui.cohort_views": "ui.research.cohort_views",
    "ui.components": "ui.shared.components",
    "ui.draft": "ui.measure.clips",
    "ui.estimate": "ui.measure.estimate",
    "ui.exam_options": "ui.measure.intake",
    "ui.intake": "ui.measure.intake",
    "ui.model_views": "ui.research.model_views",
    "ui.patient_records": "ui.patients.records",
    "ui.patient_views": "ui.patients.views",
    "ui.player": "ui.measure.player",
    "ui.result_view": "ui.measure.result_view",
    "ui.saving": "ui.measure.saving",
    "ui.script": "ui.research.script",
    "ui.session": "ui.shared.session",
    "ui.widgets": "ui.shared.widgets",
    "visit": "clinic.visit",
}
_OLD_MODULES = {f"neuroviz.{old.partition(':')[0]}" for old in MOVED}
_THEIR_PACKAGES = {module.rpartition(".")[0] for module in _OLD_MODULES}


def install() -> None:
    """Makes the old paths importable. It imports none of them."""
    sys.meta_path.insert(0, _OldPathFinder())
    _answer_to_old_names(sys.modules["neuroviz"])


class _OldPathFinder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _OLD_MODULES and name not in _THEIR_PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # without an origin, it is a folder that an update left behind
            return ModuleSpec(name, _StandInLoader(), is_package=name in _THEIR_PACKAGES)
        spec.loader = _SourceLoader(name, spec.origin)
        return spec


class _StandInLoader(Loader):
    """Loads an empty module in the place of one that is gone."""

    def exec_module(self, module: ModuleType) -> None:
        _answer_to_old_names(module)


class _SourceLoader(SourceFileLoader):
    """Loads a module that still exists, but has lost or renamed some of its names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_to_old_names(module)


def _answer_to_old_names(module: ModuleType) -> None:
    """Gives the module a `__getattr__` that looks in MOVED for what the module lacks."""
    path = module.__name__.removeprefix("neuroviz.")
    own_lookup = vars(module).get("__getattr__")

    def lookup(name: str) -> Any:
        if f"{path}:{name}" in MOVED:
            return resolve_name(f"neuroviz.{MOVED[f'{path}:{name}']}")
        if f"{module.__name__}.{name}" in _OLD_MODULES:
            return import_module(f"{module.__name__}.{name}")
        if path in MOVED and name == "__all__":  # for `import *`
            return [each for each in dir(import_module(f"neuroviz.{MOVED[path]}")) if not each.startswith("_")]
        is_submodule = PathFinder.find_spec(name, vars(module).get("__path__", []))
        if path in MOVED and not (name.startswith("__") or is_submodule):
            return getattr(import_module(f"neuroviz.{MOVED[path]}"), name)
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = lookup


# --- Adapters, where an alias is not enough.


def find_events(walker: Any, allowed: Any) -> dict[str, list[float]]:
    """The heel strikes and toe-offs within one mask of frames."""
    return resolve_name("neuroviz.exams.gait.strides:find_heel_strikes_and_toe_offs")(walker, [allowed])[0]


def turn_span(walker: Any, turn: float) -> tuple[float, float]:
    """The start and end of one turn."""
    return resolve_name("neuroviz.exams.gait.strides:turn_spans")(walker, [turn])[0]


def exports(package: str, homes: dict[str, tuple[str, ...]], name: str) -> Any:
    """A package's `__getattr__`, which imports `name` from the module that `homes` lists it under."""
    for module, names in homes.items():
        if name in names:
            return getattr(import_module(f"{package}.{module}"), name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
