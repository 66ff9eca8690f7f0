"""The old paths in neuroviz/_compat.py, as programs use them, and the package's front door."""

import pickle
import pkgutil
import re
import subprocess
import sys
from importlib import import_module

import pytest
from browser import ROOT

import neuroviz as nv
from neuroviz._compat import MOVED


def printed_by(code):
    return subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip()


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_very_objects_of_the_new_one(old):
    was, now = (pkgutil.resolve_name(f"neuroviz.{address}") for address in (old, MOVED[old]))
    if ":" in old:
        assert was is now
    else:
        names = [name for name, value in vars(now).items() if callable(value) and not name.startswith("_")]
        assert all(getattr(was, name) is getattr(now, name) for name in names)


def test_each_way_to_import_an_old_path_works_in_a_fresh_program():
    code = """
import neuroviz as nv
import neuroviz.exams.findings.rule
from neuroviz import paper
from neuroviz.errors import *
from neuroviz.exams import definition
from neuroviz.io.tables import read_table
print(InputError is nv.InputError, read_table is nv.read_table, paper.methods is nv.output.methods)
print(neuroviz.exams.findings.rule.Finding is nv.Finding, nv.recording.Recording is nv.Recording, definition.Exam.__name__)
"""
    assert printed_by(code).split() == ["True"] * 5 + ["Exam"]


def test_a_pickle_that_names_an_old_path_opens():
    assert pickle.loads(b"cneuroviz.recording\nRecording\n.") is nv.Recording


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        import_module("neuroviz.exams.findings.nothing")
    assert not hasattr(import_module("neuroviz.errors"), "nothing") and not hasattr(nv, "nothing")


def test_nothing_else_in_the_repository_uses_an_old_path():
    gone = [
        old
        for old in MOVED
        if ":" not in old and not ROOT.joinpath("neuroviz", *old.split("."), "__init__.py").exists()
    ]
    pattern = re.compile(rf"(from|import) neuroviz\.({'|'.join(map(re.escape, gone))})\b")
    files = [
        path
        for kind in ("neuroviz/**/*.py", "pages/*.py", "docs/*.md", "notebooks/*.ipynb")
        for path in ROOT.glob(kind)
    ]
    assert [path.name for path in files if pattern.search(path.read_text(encoding="utf-8"))] == []


def test_the_subpackages_are_there_after_one_import_and_load_on_first_use():
    code = "import sys, neuroviz as nv; print('pandas' in sys.modules, nv.cohort.icc.__name__, 'plotly' in sys.modules)"
    assert printed_by(code) == "False icc False"


@pytest.mark.parametrize("name", ["cohort", "models", "output", "plots", "simulate"])
def test_tab_completion_shows_a_subpackages_public_names_only(name):
    package = getattr(nv, name)
    assert name in dir(nv) and dir(package) == sorted(package.__all__)
    assert all(callable(getattr(package, each)) for each in dir(package))
