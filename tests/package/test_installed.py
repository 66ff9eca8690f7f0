"""The wheel in a clean environment. NEUROVIZ_INSTALL_FROM can name another source, such as git+file:///a/checkout."""

import json
import os
import subprocess
import sys

import pytest
from browser import ROOT, Server, expect, feature, open_page

from neuroviz.simulate.demos import DEMOS

pytestmark = pytest.mark.slow


def run(*command, **how):
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHONPATH": ""}, **how)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("installed"), os.environ.get("NEUROVIZ_INSTALL_FROM")
    if not (source or os.environ.get("NEUROVIZ_REQUIRE_ALL")):
        pytest.skip("downloads all dependencies again; .ci/run includes it")
    if not source:
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT)
        source = next(folder.glob("*.whl"))
    run(sys.executable, "-m", "venv", folder / "venv")
    run(folder / "venv/bin/pip", "install", "--no-compile", source)
    return folder / "venv/bin"


@pytest.fixture(scope="module")
def server(programs, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("elsewhere"), command=[programs / "neuroviz"], PYTHONPATH="") as running:
        yield running


def test_it_analyses_a_video_and_hands_out_the_notebooks(programs, tmp_path):
    listing = f"import neuroviz as nv; print(*map(nv.demo, {list(DEMOS)}), sep='\\n')"
    video = run(programs / "python", "-c", listing, cwd=tmp_path).splitlines()[1]
    assert video.startswith(str(programs.parent))
    printed = run(programs / "neuroviz", "analyze", video, "--exam", "finger-tapping", "--json", cwd=tmp_path)
    assert json.loads(printed)["features"]["tap_count_right"] == 16
    run(programs / "neuroviz", "notebooks", "mine", cwd=tmp_path)
    assert len(list(tmp_path.glob("mine/*.ipynb"))) == 7


@pytest.mark.browser
def test_it_serves_a_demo_and_every_page(page):
    page.get_by_role("button", name="Parkinsonian").or_(page.get_by_role("radio", name="Parkinsonian")).click(
        timeout=120_000
    )
    expect(feature(page, "tap_count_right")).to_have_text("16")
    links = page.get_by_test_id("stSidebarNav").get_by_role("link").all_inner_texts()
    assert len(links) == len(list(ROOT.glob("pages/*.py")))
    for link in links:
        open_page(page, link.splitlines()[-1])
        expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
