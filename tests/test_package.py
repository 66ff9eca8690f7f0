import subprocess
import sys
import zipfile

from browser import ROOT

from neuroviz.exams import REGISTRY, get_exam
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate.demos import DEMOS
from tools.feature_reference import PAGE, reference_text


def test_the_wheel_carries_the_app_and_the_demos(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    wanted = ["app.py", "pages/measure.py", ".streamlit/config.toml", *(f"data/{name}" for name in DEMOS)]
    assert {f"neuroviz/_app/{name}" for name in wanted} | {"neuroviz/ui/web/player.js"} <= names


def test_every_exam_has_a_small_demo_and_declares_each_feature_once():
    for exam in map(get_exam, REGISTRY):
        assert exam.demos and set(exam.demos.values()) <= set(DEMOS)
        assert len({feature.name for feature in exam.features}) == len(exam.features)
    assert all((DEMO_FOLDER / name).stat().st_size < 1e6 for name in DEMOS)


def test_the_feature_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference_text(), "run: python -m tools.feature_reference"
