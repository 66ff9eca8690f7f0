import gc
import os
import pickle
import shutil
from collections import Counter
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import pytest
from browser import Server, find_chromium, launch
from filelock import FileLock
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

import neuroviz as nv
from neuroviz.analysis import tracking_key
from neuroviz.io.files import digest_of
from validation import VARIABLE
from validation.processors import another_processor

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # a worker holds every library, and would search all their objects for cycles again and again


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also the browser, the notebooks, real data and slow videos")
    parser.addoption("--disturb", type=int, metavar="SEED", help="change the networks' last digits, as processors do")


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start last the files with few tests, which take longest
    if config.getoption(
        "numprocesses", None
    ):  # the workers fill the cores; a library's idle threads would spin on them
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if not (_needs_all(item) or "tracked" in item.fixturenames):
            item.add_marker("quick")
    if not _is_selected_by_hand(config):
        config.hook.pytest_deselected(items=[item for item in items if _needs_all(item)])
        items[:] = [item for item in items if not _needs_all(item)]
    _put_slow_files_first(items)


def _is_selected_by_hand(config):
    """A file, a marker or a keyword that is asked for runs in full."""
    has_paths = config.args_source == pytest.Config.ArgsSource.ARGS
    return config.getoption("all") or has_paths or config.option.markexpr or config.option.keyword


def _needs_all(item):
    is_marked = item.get_closest_marker("slow") or item.get_closest_marker("browser")
    return bool(is_marked or {"reference", "chromium"} & set(item.fixturenames))


def _put_slow_files_first(items):
    """So that the workers end together, on quick tests. A file's own tests keep their order."""
    total = Counter(item.path for item in items)
    quick = Counter(item.path for item in items if item.get_closest_marker("quick"))
    items.sort(key=lambda item: quick[item.path] / total[item.path])


def unavailable(reason):
    """CI must run everything; elsewhere a missing piece is a skip that says what is missing."""
    (pytest.fail if os.environ.get("NEUROVIZ_REQUIRE_ALL") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def _never_the_users_workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROVIZ_WORKSPACE", str(tmp_path / "default workspace"))


@pytest.fixture(scope="session", autouse=True)
def _on_the_chosen_processor(request):
    seed = request.config.getoption("disturb")
    with nullcontext() if seed is None else another_processor(seed):
        yield


@pytest.fixture(scope="session")
def reference():
    if not os.environ.get(VARIABLE):
        unavailable(f"set {VARIABLE} to the folder with the real recordings")
    return Path(os.environ[VARIABLE])


@pytest.fixture(scope="session")
def tracked(tmp_path_factory, worker_id):
    """`nv.load`, remembered for all workers: tracking is the slow part of the tests."""
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent

    @cache
    def load(path, exam):
        stored = folder / f"{digest_of(path)}-{tracking_key(exam, {})}.pickle"
        with FileLock(stored.with_suffix(".lock")):
            if not stored.exists():
                stored.write_bytes(pickle.dumps(nv.load(path, exam)))
            return pickle.loads(stored.read_bytes())

    return load


@pytest.fixture(scope="session")
def chromium():
    """The headless shell, where there is one: the same engine without a window's parts, and a quarter less work."""
    path = os.environ.get("NEUROVIZ_CHROMIUM") or shutil.which("chromium-headless-shell") or find_chromium()
    if not path:
        unavailable("install Chromium, or name it in NEUROVIZ_CHROMIUM")
    return path


@pytest.fixture(scope="module")
def playwright():
    with sync_playwright() as started:
        yield started


@pytest.fixture(scope="module")
def browser(playwright, chromium):
    return launch(playwright, chromium)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def page(browser, server):
    """A fresh session. Afterwards, checks that it contacted no other host and that the server logged no error."""
    context = browser.new_context(viewport={"width": 1400, "height": 1000})
    opened = context.new_page()
    requests, errors = [], []
    opened.on("request", lambda request: requests.append(request.url))
    opened.on("pageerror", lambda error: errors.append(error.stack))
    opened.goto(f"{server.url}/measure")
    yield opened
    context.close()
    assert [url for url in requests if not url.startswith((server.url, "blob:", "data:"))] == []
    assert errors == []
    assert "Traceback" not in server.log.read_text()
