import io
import json
import shutil
import sqlite3
import subprocess
import sys
import time
import zipfile
from contextlib import closing

import av
import pandas as pd
import pytest
from browser import ROOT
from videos import frames_of, write_video

import neuroviz as nv
from neuroviz.io.cells import to_csv
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate import Rhythm, tapping

ODD = "=1+1'; DROP TABLE recordings;-- <img src=x> ../../Zoë"
SAVER = """
import sys, neuroviz as nv
from neuroviz.simulate import Rhythm, tapping
workspace, patient, first, count = nv.Workspace(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
results = [nv.analyze(tapping(Rhythm(count=6)).recording(noise=0.001, seed=first + n), "finger-tapping") for n in range(count)]
{before}
for result in results:
    try:
        print(workspace.save(result, patient), flush=True)
    except nv.InputError as error:
        print(error, flush=True)
"""


def result_of(seed=0, **options):
    return nv.analyze(tapping(Rhythm(count=8)).recording(noise=0.001, seed=seed), "finger-tapping", **options)


@pytest.fixture
def workspace(tmp_path):
    return nv.Workspace(tmp_path / "workspace")


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    path = write_video(
        tmp_path_factory.mktemp("video") / "plain.mp4", frames_of(DEMO_FOLDER / "tapping_normal.mp4", end=1.5)
    )
    with av.open(path) as source, av.open(tagged := path.with_name("visit.mkv"), "w") as target:
        target.metadata.update(location="+48.85+002.35/", make="SecretPhone")
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    return tagged


def saver(workspace, patient, first, count, before=""):
    command = [sys.executable, "-c", SAVER.format(before=before), workspace.folder, patient, str(first), str(count)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT)


def kinds_of_file(workspace):
    return sorted(path.parent.name for path in workspace.folder.glob("*/*"))


def assert_whole(workspace, numbers):
    stored = workspace.recordings()["recording"].tolist()
    assert set(numbers) <= set(stored)
    assert all(workspace.result(number).features["tap_count_left"] > 0 for number in stored)


@pytest.mark.parametrize("mirrored", [False, True])
def test_what_was_saved_comes_back(workspace, mirrored):
    side = "right" if mirrored else "left"
    result = result_of(cutoff=8, mirrored=mirrored, corrections={"removed": {f"taps_{side}": [1.0]}})
    number = workspace.save(result, "007", date="2025-02-01", condition=" On ", score=2, site="Köln", note=ODD)
    again = nv.Workspace(workspace.folder)
    for back in (again.result(number), again.reanalyze(number)):
        assert back.features == pytest.approx(result.features, nan_ok=True)
        assert back.corrections == result.corrections and back.features[f"tap_count_{side}"] == 7
    row = again.table().iloc[0]
    assert (row["patient"], row["condition"], row["score"], row["note"], row["version"]) == (
        "007",
        "on",
        2,
        ODD,
        nv.__version__,
    )


def test_saving_again_keeps_one_recording_and_what_was_reported_before(workspace):
    number = workspace.save(result_of(), "A", note="kept")
    assert (
        workspace.save(result_of(), "A")
        == workspace.save(result_of(corrections={"added": {"taps_left": [0.2]}}), "A")
        == number
    )
    assert [entry["features"]["tap_count_left"] for entry in workspace.history(number)] == [8, 9]
    assert workspace.table()[["note", "tap_count_left"]].to_numpy().tolist() == [["kept", 9]]
    with pytest.raises(nv.InputError, match="already saved for patient A"):
        workspace.save(result_of(), "B")


@pytest.mark.slow
def test_a_video_is_tracked_and_stored_once_and_deleted_wholly(workspace, video, monkeypatch, tmp_path):
    first = workspace.add(video, "finger-tapping", "SECRET-CODE", keep_video=True)
    monkeypatch.setattr("neuroviz.workspace.store.load", None)
    assert workspace.add(shutil.copy(video, tmp_path / "copy.mkv"), "finger-tapping", "SECRET-CODE") == first
    second = workspace.add(video, "finger-tapping", "SECRET-CODE", start=0.5)
    assert kinds_of_file(workspace) == ["charts", "charts", "keypoints", "previews", "videos"]
    preview = workspace.file(first, "preview").read_bytes()
    assert b"SecretPhone" in video.read_bytes() and b"SecretPhone" not in preview and b"+48.85" not in preview
    workspace.delete(first)
    assert kinds_of_file(workspace) == ["charts", "keypoints"]
    assert workspace.result(second).features["tap_count_left"] == 3
    workspace.delete_patient("SECRET-CODE")
    assert (
        not list(workspace.folder.glob("*/*"))
        and b"SECRET-CODE" not in (workspace.folder / "workspace.db").read_bytes()
    )


def test_details_are_checked_and_stay_text(workspace):
    number = workspace.save(result_of(), ODD)
    for details, cause in (
        ({"date": "1/2/25"}, "not a date"),
        ({"score": "high"}, "not a number"),
        ({"patient": " "}, "needs a code"),
    ):
        with pytest.raises(nv.InputError, match=cause):
            workspace.edit(number, **details)
    workspace.edit(number, note="@SUM(A1)")
    exported = pd.read_csv(io.BytesIO(to_csv(workspace.table(patient=ODD))))
    assert (exported["patient"][0], exported["note"][0]) == (f"'{ODD}", "'@SUM(A1)")
    assert "<img src=x" not in nv.visit_report(workspace, number)


@pytest.mark.slow
def test_a_patient_moves_between_workspaces(workspace, video, tmp_path):
    workspace.add(video, "finger-tapping", "A", keep_video=True)
    for seed, patient in enumerate("AB"):
        workspace.save(result_of(seed), patient)
    assert workspace.export_patient("A", tmp_path / "a.zip", video=True) == 1
    other = nv.Workspace(tmp_path / "other")
    assert (other.import_patient(tmp_path / "a.zip"), other.import_patient(tmp_path / "a.zip")) == ([1, 2], [])
    pd.testing.assert_frame_equal(other.table(), workspace.table(patient="A"))
    assert other.file(1).read_bytes() == video.read_bytes()


def test_an_archive_cannot_write_outside_the_workspace(workspace, tmp_path):
    workspace.save(result_of(), "A")
    workspace.export_patient("A", path := tmp_path / "a.zip")
    with zipfile.ZipFile(path, "a") as archive:
        index = json.loads(archive.read("patient.json"))
        archive.writestr("../outside.txt", "x")
    assert nv.Workspace(tmp_path / "second").import_patient(path) == [1]
    index["recordings"][0]["source"] = "../../outside"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("patient.json", json.dumps(index))
        archive.writestr("keypoints/../../outside-hands.npz", "x")
    with pytest.raises(nv.InputError, match="Nothing was imported"):
        nv.Workspace(tmp_path / "third").import_patient(path)
    assert not list(tmp_path.rglob("outside*"))


def test_a_newer_format_is_refused_untouched(workspace):
    with closing(sqlite3.connect(path := workspace.folder / "workspace.db")) as database:
        database.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(nv.InputError, match="newer neuroviz"):
        nv.Workspace(workspace.folder)
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_process_killed_while_saving_loses_nothing(workspace):
    numbers = []
    for attempt in range(3):
        with saver(workspace, "A", 100 * attempt, 12) as process:
            numbers += [int(process.stdout.readline()) for _ in range(2)]
            time.sleep(0.004 * attempt)
            process.kill()
    # And at the worst moment: with the files written and the rows not yet committed.
    dying = "import os, neuroviz.workspace.saving as s; add = s._add_result; s._add_result = lambda *a: (add(*a), os._exit(9))"
    assert saver(workspace, "Lost", 900, 1, dying).wait() == 9
    assert_whole(workspace, [*numbers, workspace.save(result_of(999), "B")])
    assert workspace.patients()["patient"].tolist() == ["A", "B"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("room", [4_000, 70_000], ids=["for the keypoints", "for the database"])
@pytest.mark.slow
def test_a_full_disk_gives_a_message_and_loses_nothing(workspace, room):
    numbers = [workspace.save(result_of(seed), "A") for seed in range(6)]
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    assert "check the free space" in saver(workspace, "B", 50, 6, limit).communicate()[0]
    assert_whole(workspace, numbers)
    assert not list(workspace.folder.rglob("*.partial"))


@pytest.mark.slow
def test_two_processes_write_at_once(tmp_path):
    class Unmade:
        folder = tmp_path / "shared"

    wait = f"import os, time; open(r'{tmp_path}/' + patient, 'w')\nwhile len(os.listdir(r'{tmp_path}')) < 3: time.sleep(0.01)"
    processes = [saver(Unmade, patient, first, 10, wait) for patient, first in (("A", 0), ("B", 100))]
    numbers = [int(line) for process in processes for line in process.communicate()[0].split()]
    assert len(set(numbers)) == 20
    assert_whole(nv.Workspace(Unmade.folder), numbers)
