"""Runs the docs' commands and examples, page by page, in a folder with the files that doc_inputs.py makes for it.

All run as written, with these exceptions:

| Example | Why not | Instead |
|---|---|---|
| `python run.py ...` | it installs into .venv (test_set_up.py) | the rest of run.py runs, and then the command that it starts |
| `python run.py test`, `pytest`, `.ci/run` | they hold this test | pytest reads the arguments; bash reads the script |
| `pip install`, `check_pins`, `pin_requirements.sh` | they download | the project declares the package; .ci/run runs the first two |
| the app, JupyterLab and Dask | they never end, and may listen to the network | they start on a free port of loopback, answer, and are stopped |
| `python -m validation` | it takes minutes | it runs with a stand-in for each table |
| benchmarks, the screenshot | likewise | the module is imported |
| `neuroviz evaluate --tune` | hundreds of fits | one trial in two folds |
| the calls for the papers' tables | thousands of fits | tests/models/test_papers.py runs them cheaply |
| a call in a sentence that has `...`, or a method's bare name | it is a signature | the real signature takes its arguments |

For speed, a clip is tracked and searched for faces once, a demo has its pinned keypoints, and a forest has few trees.
"""

import ast
import inspect
import os
import pkgutil
import re
import runpy
import shlex
import socket
import ssl
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, chdir
from dataclasses import replace
from http.client import HTTPConnection, HTTPSConnection
from importlib import import_module
from pathlib import Path
from unittest import mock

import doc_inputs
import pandas as pd
import pytest
from browser import ROOT
from doc_examples import Example, examples_in

import neuroviz as nv
import run
import validation
from neuroviz import cli, cohort, models, plots, simulate
from neuroviz.clinic import change
from neuroviz.core import notices
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.files import Source, digest_of
from neuroviz.output import film
from neuroviz.simulate.demos import DEMOS
from neuroviz.tracking import network_files, scene
from tools import release

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
COMMAND = re.compile(r"(\w+=\S+ )*((neuroviz|python3?|pip|pytest|dask|streamlit) .+|\.ci/\S+|\S+\.sh)")
FILE_NAME = re.compile(r"[\w/]+\.(?:c3d|csv|html|json|mp4|pdf|pem|tex|trc|xlsx|zip)\b")
PLACEHOLDERS = {"FOLDER": "folder", "TABLE": "table.csv", "CORES": "1", "[FILE ...]": "fugl_meyer_elbow.mp4"}
MODULES = {"neuroviz": nv, "nv": nv, "cohort": cohort, "models": models, "plots": plots}  # a sentence has no import
OWNERS = (nv.Result, nv.Visit, nv.Workspace, change, simulate)  # of the names that stand bare in a sentence or a table
PAPERS = "## The papers' tables and figures"
LOOPBACK = "127.0.0.1"
START_SECONDS = 120
FEW_TREES = 5
_TRACKED = {}
_DONE = set()  # servers and tools that several pages name


def tracked_once(track):
    demos = {(digest_of(nv.demo(file)), get_exam(exam).parts): file for file, exam, _ in release.demo_cases().values()}

    def tracked(video, parts, **how):
        asked = {name: value for name, value in how.items() if name not in ("cores", "progress", "so_far")}
        key = digest_of(video.path), parts, repr(asked)
        demo = demos.get(key[:2])
        is_whole = how.get("start") is None and how.get("end") is None
        if key not in _TRACKED:
            _TRACKED[key] = release.pinned_people(demo) if demo and is_whole else track(video, parts, **how)
        return [replace(person, source=Source.of(video.path)) for person in _TRACKED[key]]

    return tracked


def searched_once(find_heads):
    looks = {}

    def searched(frames, angle):
        frames = list(frames)
        key = frames[0].rgb().tobytes(), *(frame.time for frame in frames)
        if key not in looks:
            looks[key] = list(find_heads(iter(frames), angle))
        return iter(looks[key])

    return searched


def free_port():
    with socket.create_server((LOOPBACK, 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    """JupyterLab gives its address before it listens."""
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Reader:
    """Follows one page from its top. What an example defines or writes is there for the next."""

    def __init__(self, monkeypatch, capsys, pytestconfig, running):
        self.monkeypatch = monkeypatch
        self.capsys = capsys
        self.pytestconfig = pytestconfig
        self.running = running
        self.names = {}  # what the page's blocks have defined
        self.presumed = {}  # what its sentences speak of
        self.placeholders = dict(PLACEHOLDERS)

    def follow(self, example):
        if example.language is None:
            self.span(example.text)
        elif example.language == "python":
            exec(example.text, self.names)
            self.check_files(example.text)
        elif example.language in ("", "sh", "bash"):
            self.shell(example.text)
        else:
            pytest.fail(f"No rule runs or reads a block of {example.language}; add one.")

    def check_files(self, text):
        """Those that an example names were there for it, or were written by it."""
        code = re.sub(r"nv\.demo\(.*?\)|#.*", "", text)
        missing = [name for name in FILE_NAME.findall(code) if not (Path(name).exists() or Path("data", name).exists())]
        assert missing == []

    # Sentences and tables

    def span(self, text):
        if text in ("neuroviz analyze", "streamlit run"):  # the name of a command, without its arguments
            self.command(f"{text} --help")
        elif COMMAND.fullmatch(text):
            self.command(text)
        elif text.startswith("--"):
            assert text.split()[0] in {flag for flags in release.flags().values() for flag in flags}
        elif re.fullmatch(r"[a-z_][\w.]*\(.*\)", text):
            self.call(text)
        elif re.fullmatch(rf"({'|'.join(MODULES)})(\.\w+)+", text) and not FILE_NAME.match(text):
            self.named(text)

    def named(self, dotted):
        if dotted.startswith("neuroviz."):
            return pkgutil.resolve_name(dotted)
        return eval(dotted, MODULES | self.presumed | self.names)

    def call(self, text):
        call = ast.parse(text.replace(", ...)", ")"), mode="eval").body
        name = ast.unparse(call.func)
        if "." not in name:
            if name != "help":
                offered = [getattr(owner, name) for owner in OWNERS if hasattr(owner, name)]
                assert any(takes(function, call) for function in offered), "nothing of this name takes these"
        elif "..." in text:
            assert takes(self.named(name), call)
        else:
            self.named(name)  # imports its module
            eval(text, MODULES | self.presumed | self.names)
            self.check_files(text)

    # Commands

    def shell(self, block):
        if "EXAM" in self.names:
            doc_inputs.join_the_new_exam(self.names)
        for line in block.replace("\\\n", " ").splitlines():
            if shlex.split(line, comments=True):
                self.command(line)

    def command(self, line):
        for placeholder, value in self.placeholders.items():
            line = re.sub(rf"(?<!\S){re.escape(placeholder)}(?!\S)", value, line)
        words = shlex.split(line.removeprefix("export "), comments=True)
        while words and re.match(r"\w+=", words[0]):
            self.monkeypatch.setenv(*words.pop(0).split("=", 1))
        if words:
            self.program(words)

    def program(self, words):
        match words:
            case ["python", "run.py", *arguments]:
                self.program(["python", *self.started_by_run_py(arguments)])
            case ["neuroviz", *arguments] | ["python", "-m", "neuroviz", *arguments]:
                self.neuroviz(arguments)
            case ["python", "-m", "pytest", *arguments]:
                self.pytest(arguments)
            case ["python", "-m", "jupyterlab", *arguments]:
                for variable in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"):
                    self.monkeypatch.setenv(variable, str(Path("jupyter").resolve()))
                self.serve(["jupyterlab", *arguments, "--no-browser", "--ip", LOOPBACK], "/api")
            case ["python", "-m", "validation", *tables]:
                self.validation(tables)
            case ["python", "-m", "tools.check_pins"]:
                assert " ".join(words) in (ROOT / ".ci/run").read_text()
            case ["python", "-m", module, *_] if module.startswith("benchmarks.") or module == "tools.screenshot":
                assert '__name__ == "__main__"' in inspect.getsource(import_module(module))
            case ["python", "-m", module, *arguments] if module.startswith(("tools.", "neuroviz.")):
                if (run_as := (module, *arguments, *REGISTRY)) not in _DONE:
                    self.tool(module, arguments)
                    _DONE.add(run_as)
            case ["pip", "install", package]:
                project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                extras = [line for lines in project["optional-dependencies"].values() for line in lines]
                assert package == "." or package in [re.match(r"[\w-]+", line)[0] for line in extras]
            case ["dask", part, *arguments]:
                self.dask(part, arguments)
            case ["streamlit", "run", "--help"]:
                assert "run" in import_module("streamlit.web.cli").main.commands
            case [script] if COMMAND.fullmatch(script):
                assert os.access(ROOT / script, os.X_OK)
                subprocess.run(["bash", "-n", ROOT / script], check=True)
            case _:
                pytest.fail(f"No rule runs {shlex.join(words)}; add one.")

    def started_by_run_py(self, arguments):
        def replace_process(_, command, __):
            raise SystemExit(command)

        with self.monkeypatch.context() as patch, chdir("."), pytest.raises(SystemExit) as ended:
            patch.setattr(run, "set_up", lambda: False)
            patch.setattr(run, "link_package", lambda: None)
            patch.setattr(run, "LAB_SETTINGS", Path("lab.json").resolve())
            patch.setattr(os, "execve", replace_process)
            run.main(arguments)
        return ended.value.code[1:]

    def neuroviz(self, arguments):
        if "--help" in arguments or "--version" in arguments:
            with pytest.raises(SystemExit, match="0"):
                cli.main(arguments)
            return
        if not arguments or arguments[0] == "serve" or arguments[0].startswith("-"):
            self.serve(["neuroviz", *arguments, "--no-browser", "--host", LOOPBACK], "/")
            return
        if "--tune" in arguments:
            arguments = [*arguments, "--tune", "1", "--folds", "2"]
        self.capsys.readouterr()
        with self.monkeypatch.context() as patch:
            if "--from" in arguments:  # else the networks are written into the environment
                patch.setattr(network_files, "_storage_folders", lambda: (Path("environment"), Path("cache")))
            status = cli.main(arguments)
        printed = self.capsys.readouterr()
        assert status == 0, printed.out + printed.err
        if arguments[0] in ("batch", "visit"):  # these go on past a file that fails
            assert re.search(r"\b([1-9]\d*) of \1 files", printed.err), printed.err
        assert "unusable" not in printed.err.lower(), printed.err
        self.check_files(shlex.join(arguments))

    def pytest(self, arguments):
        parsed, unknown = self.pytestconfig._parser.parse_known_and_unknown_args(arguments)
        markers = [line.partition(":")[0] for line in self.pytestconfig.getini("markers")]
        assert unknown == []
        assert parsed.markexpr in ("", *markers)
        assert all((ROOT / path).exists() for path in parsed.file_or_dir)

    def tool(self, module, arguments):
        """Runs the module's copy, which writes beside itself."""
        if not Path("tools").exists():
            doc_inputs.checkout()
        path = Path(*module.split(".")).with_suffix(".py").resolve()
        self.monkeypatch.setattr("neuroviz.paths.DEMO_FOLDER", Path("data").resolve())
        self.monkeypatch.setattr(sys, "argv", [str(path), *arguments])
        names = runpy.run_path(str(path), self.names, "__main__")
        self.check_files(shlex.join(arguments))
        return names

    def validation(self, tables):
        self.monkeypatch.setenv(validation.VARIABLE, ".")
        for found in pkgutil.iter_modules(validation.__path__, "validation."):
            makers = {} if found.name.endswith("__main__") else getattr(import_module(found.name), "TABLES", {})
            for name in makers:
                self.monkeypatch.setitem(makers, name, lambda _: pd.DataFrame({"stand-in": [1]}))
        names = self.tool("validation.__main__", tables)
        written = re.findall(r"<!-- (\S+) -->\n\| index \| stand-in", names["PAGE"].read_text(encoding="utf-8"))
        assert set(written) >= set(tables or names["TABLES"])

    # Servers

    def start(self, arguments, is_ready):
        log = Path(f"{arguments[0]}.log")
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        with log.open("w") as output:
            command = [sys.executable, "-m", *arguments]
            process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
        self.running.callback(process.wait, 30)
        self.running.callback(process.terminate)
        deadline = time.monotonic() + START_SECONDS
        while not is_ready(log.read_text()):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)

    def serve(self, arguments, address):
        if tuple(arguments) in _DONE:
            return
        port = free_port()
        self.start([*arguments, "--port", str(port)], lambda log: f":{port}" in log and is_listening(port))
        if "--certificate" in arguments:
            context = ssl.create_default_context(cafile="certificate.pem")
            connection = HTTPSConnection("localhost", port, context=context)
        else:
            connection = HTTPConnection(LOOPBACK, port)
        connection.request("GET", address)
        assert connection.getresponse().status == (401 if os.environ.get("NEUROVIZ_PASSWORD") else 200)
        connection.close()
        _DONE.add(tuple(arguments))

    def dask(self, part, arguments):
        command = [f"distributed.cli.dask_{part}", *arguments, "--host", LOOPBACK]
        command += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        if part == "scheduler":
            port = free_port()
            self.placeholders["ADDRESS"] = f"tcp://{LOOPBACK}:{port}"
            self.start([*command, "--port", str(port)], lambda log: "Scheduler at" in log)
        else:
            self.start([*command, "--no-nanny"], lambda log: "Registered to" in log)


def takes(function, call):
    """Whether the function has room for the call's arguments."""
    given = list(call.args)
    if "self" in inspect.signature(function).parameters:
        given.append("self")
    try:
        inspect.signature(function).bind_partial(*given, **{each.arg: None for each in call.keywords})
    except TypeError:
        return False
    return True


def examples_of(page):
    text = page.read_text(encoding="utf-8")
    examples = examples_in(text)
    if PAPERS not in text:
        return examples
    first_of_papers = text.partition(PAPERS)[0].count("\n")
    return [each for each in examples if each.line < first_of_papers or each.language is not None]


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys, pytestconfig):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "track", tracked_once(scene.track))
    monkeypatch.setattr(film, "find_heads", searched_once(film.find_heads))
    monkeypatch.setattr("neuroviz.models._estimators._TREES", FEW_TREES)
    # The example of a new exam changes the registry and the demos.
    with mock.patch.dict(REGISTRY), mock.patch.dict(DEMOS), ExitStack() as running:
        yield Reader(monkeypatch, capsys, pytestconfig, running)
    for code in ("arm-not-raised", "arm-lost"):
        notices.DECLARED.pop(code, None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::neuroviz.DataWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_every_command_and_example_runs(page, reader):
    if page.name in doc_inputs.INPUTS:
        reader.presumed = doc_inputs.INPUTS[page.name]() or {}
    for example in examples_of(page):
        try:
            reader.follow(example)
        except BaseException as error:
            error.add_note(f"{page.name}, line {example.line}:\n{example.text}")
            raise


def test_blocks_and_spans_are_found_with_their_lines():
    page = "Run `a \\| b`.\n\n```python\nx = `1`\n```\n\n1. Then\n   ~~~\n   ls\n   ~~~\n"
    assert examples_in(page) == [
        Example(1, "a | b", None),
        Example(3, "x = `1`\n", "python"),
        Example(8, "ls\n", ""),
    ]


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ("```yaml\na: 1\n```", "No rule"),
        ("```\nmake all\n```", "No rule"),
        ("```\nneuroviz analyze absent.mp4 --exam gait\n```", "absent.mp4"),
        ("```python\nnv.demo('tapping_normal.mp4')\n```", "'nv' is not defined"),
        ("`neuroviz describe`", "required"),
        ("`--no-such-flag`", "no-such-flag"),
        ("`cohort.no_such_test`", "no_such_test"),
        ("`back_up(path, colour=True)`", "nothing of this name"),
        ("`python run.py test -m no_such_marker`", "no_such_marker"),
    ],
)
def test_a_wrong_example_fails_and_so_does_one_without_a_rule(page, cause, reader):
    (example,) = examples_in(page)
    with pytest.raises((Exception, pytest.fail.Exception), match=cause):
        reader.follow(example)
