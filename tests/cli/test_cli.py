import json
import subprocess
import sys

import pytest
from browser import ROOT

import neuroviz as nv
from neuroviz.cli import main
from neuroviz.simulate import Rhythm, tapping, up_and_go


@pytest.fixture
def table(tmp_path):
    nv.write_keypoints(tapping(left=Rhythm(count=12, halts=((5, 0.25),))).recording(), tmp_path / "taps.csv")
    return str(tmp_path / "taps.csv")


def test_json_goes_to_standard_output_and_warnings_to_standard_error(table, capsys):
    assert main(["analyze", table, "--exam", "finger-tapping", "--json", "--set", "interruption=1.5"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert result["features"]["tap_count_left"] == len(result["events"]["taps_left"]) == 12
    assert result["features"]["interruption_count_left"] == 1
    assert {name for name, value in result["features"].items() if value is None} == set(result["missing"])
    assert "simulated" in printed.err


def test_the_plain_output_lists_measures_with_units(table, capsys):
    assert main(["analyze", table, "--exam", "finger-tapping", "--mirrored"]) == 0
    assert ["tap_count_right", "12", "count"] in [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("more", [["--exam", "juggling"], [], ["--exam", "finger-tapping", "--start", "soon"]])
def test_bad_input_ends_with_status_2_and_one_line(table, capsys, more):
    assert main(["analyze", table, *more]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1


@pytest.mark.slow
def test_measuring_loads_no_library_that_it_does_not_need(table, tmp_path):
    rise = tmp_path / "rise.csv"
    nv.write_keypoints(up_and_go().recording(), rise)
    code = (
        "import sys; from neuroviz.cli import main; "
        "sys.argv, rise = sys.argv[:-1], sys.argv[-1]; "
        "assert main() == main(['analyze', rise, '--exam', 'stand-up-and-walk']) == 0; "
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, "analyze", table, "--exam", "finger-tapping", rise]
    loaded = set(subprocess.check_output(command, cwd=ROOT, text=True).split())
    of_scipy = {f"scipy.{part}" for part in ("signal", "stats", "interpolate", "optimize", "spatial")}
    assert "neuroviz.exams.gait.walking" in loaded
    assert not loaded & {*of_scipy, "sklearn", "plotly", "matplotlib", "numba", "streamlit", "h5py"}


def test_the_command_line_loads_no_heavy_library():
    code = "import sys, neuroviz.cli; print([m for m in ('numpy', 'pandas', 'av', 'streamlit') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"
