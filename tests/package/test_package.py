import ast
import os
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from browser import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from neuroviz.exams import REGISTRY, get_exam
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate.demos import DEMOS
from tools.feature_reference import PAGE, reference_text


@pytest.mark.slow
def test_a_missing_system_library_is_named(tmp_path):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    command = [sys.executable, "-m", "neuroviz", "analyze", DEMO_FOLDER / "gait_normal.mp4", "--exam", "gait"]
    done = subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(ROOT)}, capture_output=True)
    assert done.returncode == 2 and b"apt install libgl1" in done.stderr and b"Traceback" not in done.stderr


def test_every_exam_has_a_small_demo_and_declares_each_feature_once():
    for exam in map(get_exam, REGISTRY):
        assert exam.demos and set(exam.demos.values()) <= set(DEMOS)
        assert len(exam.columns) == sum(len(feature.columns) for feature in exam.features)
    assert all((DEMO_FOLDER / name).stat().st_size < 1e6 for name in DEMOS)


def test_the_feature_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference_text(), "run: python -m tools.feature_reference"


@pytest.mark.slow
def test_every_package_that_the_code_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    declared = {
        canonicalize_name(Requirement(line).name) for lines in (project["dependencies"], *extras) for line in lines
    }
    imported = set()
    for path in (*ROOT.glob("neuroviz/**/*.py"), *ROOT.glob("pages/*.py"), ROOT / "app.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    providers = metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"neuroviz"}
    assert {"cv2", "joblib", "uvicorn"} <= foreign
    assert [name for name in foreign if not declared & set(map(canonicalize_name, providers.get(name, [name])))] == []
