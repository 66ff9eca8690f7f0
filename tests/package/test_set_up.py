"""run.py, the networks' files, and `neuroviz doctor`."""

import os
import shutil
import sys
import zipfile

import pytest

import neuroviz as nv
import run
from neuroviz.cli import main
from neuroviz.simulate import tapping
from neuroviz.tracking import network_files

HAND = "hand_landmark/hand_landmark_full.tflite"


@pytest.fixture
def installs(tmp_path, monkeypatch):
    for name, path in (("VENV", ""), ("VENV_PYTHON", "python"), ("STAMP", "stamp"), ("REQUIREMENTS", "pins")):
        monkeypatch.setattr(run, name, tmp_path / path)
    commands = []
    monkeypatch.setattr(run, "make_venv", run.VENV_PYTHON.touch)
    monkeypatch.setattr(run.subprocess, "call", lambda command, **_: commands.append(command))
    run.REQUIREMENTS.write_text("a==1")
    return commands


def test_set_up_installs_once_and_again_when_the_pins_change(installs):
    for pins, expected in (("a==1", 1), ("a==1", 1), ("a==2", 2)):
        run.REQUIREMENTS.write_text(pins)
        run.set_up()
        assert len(installs) == expected


def test_set_up_says_which_python_to_install(monkeypatch):
    assert run.is_supported([sys.executable])
    monkeypatch.setattr(run, "is_supported", lambda python: False)
    with pytest.raises(SystemExit, match=r"Install Python 3\.12"):
        run.make_venv()


@pytest.mark.parametrize(
    ("system", "machine", "kernel", "version", "cause"),
    [
        ("darwin", "x86_64", "RELEASE_X86_64", "15.1", "Intel Mac"),
        ("darwin", "arm64", "RELEASE_ARM64_T8103", "12.7", "macOS 12.7"),
        ("darwin", "arm64", "RELEASE_ARM64_T8103", "13.0", None),
        ("darwin", "x86_64", "RELEASE_ARM64_T8103", "10.16", None),  # an Intel Python; another one is looked for
        ("linux", "x86_64", "", "2.17", "glibc 2.17"),
        ("linux", "armv7l", "", "2.36", "armv7l"),
        ("linux", "aarch64", "", "2.28", None),
    ],
)
def test_an_unsupported_computer_is_named_before_installing(
    installs, monkeypatch, system, machine, kernel, version, cause
):
    monkeypatch.setattr(run.sys, "platform", system)
    answers = {"machine": machine, "version": kernel, "mac_ver": (version,), "libc_ver": ("glibc", version)}
    for name, answer in answers.items():
        monkeypatch.setattr(run.platform, name, lambda answer=answer: answer)
    monkeypatch.setattr(run, "is_supported", lambda python: False)
    if cause:
        with pytest.raises(SystemExit, match=f"{cause}.*Nothing was installed"):
            run.set_up()
    else:
        run.set_up()
    assert len(installs) == (0 if cause else 1)


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    """A computer without mediapipe, whose pip sees no index but only this folder."""
    (folder := tmp_path / "wheels").mkdir()
    with zipfile.ZipFile(folder / "mediapipe-0.10.14-cp312-cp312-manylinux2014_x86_64.whl", "w") as wheel:
        for network in network_files.HASHES:
            wheel.writestr(f"mediapipe/modules/{network}", network_files.read(network))
        wheel.writestr(
            "mediapipe-0.10.14.dist-info/METADATA", "Metadata-Version: 2.1\nName: mediapipe\nVersion: 0.10.14\n"
        )
        wheel.writestr("mediapipe-0.10.14.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    monkeypatch.setitem(sys.modules, "mediapipe", None)
    monkeypatch.setattr(network_files, "_storage_folders", lambda: (tmp_path / "environment", tmp_path / "cache"))
    for name, value in {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(folder), "PIP_CONFIG_FILE": os.devnull}.items():
        monkeypatch.setenv(name, value)
    return folder


@pytest.mark.slow
def test_the_networks_are_fetched_once_and_again_when_one_is_damaged(wheels, tmp_path, capsys):
    content = network_files.read(HAND)
    assert "Fetching" in capsys.readouterr().err and len(list(tmp_path.glob("environment/*.tflite"))) == 5
    assert network_files.read(HAND) == content and capsys.readouterr().err == ""
    (tmp_path / "environment/hand_landmark_full.tflite").write_bytes(content[:1000])
    assert network_files.read(HAND) == content and "Fetching" in capsys.readouterr().err


@pytest.mark.slow
def test_an_environment_without_pip_or_write_access_gets_them_too(wheels, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    (tmp_path / "environment").write_text("a file, so that nothing can be made in it")
    network_files.install()
    assert len(list(tmp_path.glob("cache/*.tflite"))) == 5


@pytest.mark.slow
def test_a_computer_without_a_network_takes_a_folder(wheels, tmp_path, monkeypatch, capsys):
    stick = tmp_path / "stick"
    assert main(["networks", "--to", str(stick)]) == 0
    for folder in (wheels, tmp_path / "environment"):
        shutil.rmtree(folder)
    assert main(["networks"]) == 2 and "networks --from FOLDER" in capsys.readouterr().err
    with monkeypatch.context() as patch:
        patch.setenv("NEUROVIZ_NETWORKS", str(stick))
        assert network_files.read(HAND) and not network_files.are_installed()
    assert main(["networks", "--from", str(stick)]) == 0 and network_files.are_installed()
    (stick / "pose_detection.tflite").write_bytes(b"another network")
    assert main(["networks", "--from", str(stick)]) == 2 and "different pose_detection" in capsys.readouterr().err


@pytest.mark.smoke
@pytest.mark.slow
def test_the_doctor_measures_and_checks_but_names_no_patient(tmp_path, capsys):
    workspace = nv.Workspace(tmp_path / "Mrs Secret")
    workspace.save(nv.analyze(tapping().recording(), "finger-tapping"), "SECRET-1", note="secret")
    assert main(["doctor", "--workspace", str(workspace.folder)]) == 0
    healthy = capsys.readouterr().out
    assert "16 and 17 taps" in healthy and "1 recordings" in healthy and "numpy 2" in healthy
    next(workspace.folder.glob("keypoints/*")).unlink()
    assert main(["doctor", "--workspace", str(workspace.folder)]) == 1
    lacking = capsys.readouterr().out
    assert "1 recordings lack a file (no. 1)" in lacking
    (workspace.folder / "workspace.db").unlink()
    assert main(["doctor", "--workspace", str(workspace.folder)]) == 1
    lost = capsys.readouterr().out
    assert "neuroviz restore" in lost and "secret" not in (healthy + lacking + lost).lower()
