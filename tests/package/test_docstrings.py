"""Every public name is documented, its example runs, and editors see it."""

import doctest
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import import_module

import pytest
from browser import ROOT

PACKAGES = (
    "neuroviz",
    *(f"neuroviz.{name}" for name in ("batch", "cohort", "models", "output", "plots", "simulate", "workspace")),
)
FOR_NEW_EXAMS = (
    *("core.exam:Exam", "core.exam:Feature", "core.exam:Measure", "core.exam:Trace", "core.options:Setting"),
    *("exams.sheet:Sheet", "exams.repetitive.repetition:Repetition", "signals.cycles:Limb"),
    *("exams.hand:joints", "exams.hand:in_palm_lengths", "exams.axes:upright"),
)
PUBLIC = [
    f"{package}:{name}"
    for package in PACKAGES
    for name in import_module(package).__all__
    if f"{package}.{name}" not in PACKAGES
]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("neuroviz/**/*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def lacking(offered):
    text = inspect.getdoc(offered) or ""
    if inspect.isclass(offered) and issubclass(offered, Exception):
        return []
    signature = inspect.signature(offered)
    section = text.partition("Parameters\n----------\n")[2].partition("\n---")[0]
    described = {
        name.strip("* ") for line in section.splitlines() if not line.startswith(" ") for name in line.split(",")
    }
    found = [name for name in signature.parameters if name not in (*described, "self")]
    if not inspect.isclass(offered) and signature.return_annotation not in (None, "None") and "Returns\n" not in text:
        found.append("Returns")
    return found if text else ["a docstring"]


@pytest.mark.parametrize("address", [*PUBLIC, *(f"neuroviz.{name}" for name in FOR_NEW_EXAMS)])
def test_a_public_name_has_its_parameters_its_return_value_and_an_example(address):
    offered = pkgutil.resolve_name(address)
    assert lacking(offered) == [] and ">>>" in offered.__doc__
    if inspect.isclass(offered):
        methods = inspect.getmembers(offered, lambda each: inspect.isfunction(each) or inspect.ismethod(each))
        own = {name: each for name, each in methods if name[0] != "_" and each.__module__.startswith("neuroviz")}
        assert {name: lacking(each) for name, each in own.items() if lacking(each)} == {}


def slow_unless_it_reads_or_computes(module):
    """The others' examples track videos and fill workspaces."""
    is_quick = module.startswith(("neuroviz.io.", "neuroviz.cohort.", "neuroviz.models."))
    return pytest.param(module, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize("module", [slow_unless_it_reads_or_computes(module) for module in WITH_EXAMPLES])
def test_the_examples_run(module, tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(import_module(module)):
        (tmp_path / example.name).mkdir()
        monkeypatch.chdir(tmp_path / example.name)
        runner.run(example)
    assert runner.failures == 0


@pytest.mark.slow
def test_a_type_checker_sees_every_public_name(tmp_path):
    lines = [f"import {package}" for package in PACKAGES] + [
        f"reveal_type({name.replace(':', '.')})" for name in PUBLIC
    ]
    (tmp_path / "program.py").write_text("\n".join(lines))
    printed = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "program.py"], cwd=ROOT, capture_output=True, text=True
    ).stdout
    assert len(re.findall(r'Revealed type is "def ', printed)) == len(PUBLIC), printed
    assert (ROOT / "neuroviz" / "py.typed").exists()
