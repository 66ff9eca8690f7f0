"""What a release offers, and what it measures in the demos. The tests hold later code to both.

python -m tools.release demos        after an exam's value has changed on purpose
python -m tools.release keypoints    after the tracker or a clip has; it remakes the values too. Clips may be named.
python -m tools.release interface    only when a release is made
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import neuroviz as nv
from neuroviz import cli
from neuroviz.core.options import COMMON
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.keypoints.people_file import read_people, write_people

ROOT = Path(__file__).parent.parent
INTERFACE = ROOT / "tests" / "fixtures" / "released_interface.json"
DEMO_RESULTS = ROOT / "tests" / "fixtures" / "demo_results.json"
DEMO_KEYPOINTS = ROOT / "tests" / "fixtures" / "demo_keypoints"
_DEMO_OPTIONS: dict[str, dict[str, Any]] = {"fugl-meyer": {"item": "elbow-flexion"}}
_FIRST_PAGE = "visit"  # its address is the server's own
_HEIGHT = 1.75  # m; the simulated people's, so that the features in metres are there too


def parameters(function: Any) -> list[str]:
    """As in `def`, without types: 'path', 'fps=None', '*', '**options'. A default that is no constant reads '...'."""
    listed: list[str] = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(each.startswith("*") for each in listed):
            listed.append("*")
        stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}.get(parameter.kind.name, "")
        if parameter.default is parameter.empty:
            listed.append(stars + parameter.name)
        elif isinstance(parameter.default, str | int | float | None) and parameter.default != nv.__version__:
            listed.append(f"{parameter.name}={parameter.default!r}")
        else:
            listed.append(f"{parameter.name}=...")
    return listed


def _offered() -> Iterator[tuple[str, Any]]:
    """Each public function and class by its address. Of ui/, only the server runs outside the app's own pages."""
    for name in ("neuroviz", *(found.name for found in pkgutil.walk_packages(nv.__path__, "neuroviz."))):
        if "._" in name or (name.startswith("neuroviz.ui.") and name != "neuroviz.ui.server"):
            continue
        module = import_module(name)
        for member in getattr(module, "__all__", ()):
            yield f"{name}:{member}", getattr(module, member)
        for member, value in list(vars(module).items()):
            is_code = inspect.isfunction(value) or inspect.isclass(value)
            if is_code and value.__module__ == name and not member.startswith("_"):
                yield f"{name}:{member}", value


def _names() -> dict[str, list[str] | None]:
    names: dict[str, list[str] | None] = {}
    for address, value in _offered():
        is_error = inspect.isclass(value) and issubclass(value, Exception | dict)  # neither has a signature
        names[address] = parameters(value) if callable(value) and not is_error else None
        if inspect.isclass(value) and not is_error and address.startswith(f"{value.__module__}:"):
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            for member, attribute in inspect.getmembers(value):
                if not member.startswith("_") and member not in fields:
                    is_method = inspect.isfunction(attribute) or inspect.ismethod(attribute)
                    names[f"{address}.{member}"] = parameters(attribute) if is_method else None
    return names


def flags() -> dict[str, list[str]]:
    """Each command's flags and positional arguments."""
    commands = next(action for action in cli._parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: [flag for action in parser._actions for flag in action.option_strings or [action.dest]]
        for name, parser in commands.choices.items()
    }


def exams() -> dict[str, list[str]]:
    """Each exam's options with their defaults, its features with their units, its events and its signals."""
    return {
        exam.name: [
            *(f"option {each.name}={each.default!r}" for each in (*COMMON.values(), *exam.settings)),
            *(f"feature {name} [{feature.unit}]" for name, (feature, _) in exam.columns.items()),
            *(f"event {name}" for name in exam.events),
            *(f"signal {trace.name}" for trace in exam.traces),
        ]
        for exam in map(get_exam, REGISTRY)
    }


def demo_cases() -> dict[str, tuple[str, str, dict[str, Any]]]:
    """The file, the exam and the options of each demo, by a name."""
    return {
        f"{exam.name} {file}": (file, exam.name, {"height": _HEIGHT, **_DEMO_OPTIONS.get(exam.name, {})})
        for exam in map(get_exam, REGISTRY)
        for file in exam.demos.values()
    }


def pinned_people(file: str) -> list[nv.Recording]:
    """The networks round differently on each processor, so every feature is pinned on keypoints that are stored."""
    stored = DEMO_KEYPOINTS / f"{Path(file).stem}.npz"
    if not stored.exists():
        raise FileNotFoundError(f"{file} has no pinned keypoints; run: python -m tools.release keypoints {file}")
    return read_people(stored)


def _rounded(person: nv.Recording) -> nv.Recording:
    """Far below the tracker's noise, and to powers of two, which compress to a third."""

    def to_steps(values: np.ndarray, per_unit: int) -> np.ndarray:
        return np.round(values * per_unit) / per_unit

    return dataclasses.replace(
        person,
        points=to_steps(person.points, 64),
        confidence=to_steps(person.confidence, 64),
        world=None if person.world is None else to_steps(person.world, 4096),
        extras={name: to_steps(values, 64) if values.ndim > 1 else values for name, values in person.extras.items()},
    )


def _track_demos(names: list[str]) -> None:
    DEMO_KEYPOINTS.mkdir(exist_ok=True)
    for file, exam, _ in demo_cases().values():
        if names and file not in names:
            continue
        with (DEMO_KEYPOINTS / f"{Path(file).stem}.npz").open("wb") as target:
            write_people([_rounded(person) for person in nv.load(nv.demo(file), exam)], target)


def _demo_results() -> dict[str, dict[str, float | None]]:
    results = {}
    for case, (file, exam, options) in demo_cases().items():
        features = nv.analyze(pinned_people(file), exam, **options).to_dict()["features"]
        results[case] = {name: value and float(f"{value:.6g}") for name, value in features.items()}
    return results


def _write(path: Path, sections: dict[str, Any]) -> None:
    """An entry to a line, so that a change reads well as a diff."""
    blocks = []
    for title, entries in sections.items():
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        blocks.append(f"{json.dumps(title)}: {{\n{lines}\n}}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:2] == ["keypoints"]:
        _track_demos(sys.argv[2:])
    if sys.argv[1:2] in (["demos"], ["keypoints"]):
        _write(DEMO_RESULTS, _demo_results())
    elif sys.argv[1:] == ["interface"]:
        files = {
            "pages": sorted("" if path.stem == _FIRST_PAGE else path.stem for path in ROOT.glob("pages/*.py")),
            "demos": sorted(path.name for path in ROOT.glob("data/*")),
        }
        _write(INTERFACE, {"names": _names(), "flags": flags(), "exams": exams(), "files": files})
    else:
        sys.exit(__doc__)
