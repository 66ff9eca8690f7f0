import json
import os
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
from browser import ROOT, download, expect, feature, open_page, upload

import neuroviz as nv
from neuroviz.batch.jobs import find_jobs, measure
from neuroviz.batch.run import DIED, run_locally
from neuroviz.cli import main
from neuroviz.simulate import Rhythm, tapping, walking

pytestmark = pytest.mark.slow
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
COUNT = 16


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for number in range(COUNT):
        (folder / f"P{number // 2:02d}").mkdir(exist_ok=True)
        nv.write_keypoints(
            tapping(Rhythm(count=5 + number)).recording(), folder / f"P{number // 2:02d}" / f"{number:02d}.csv"
        )
    (folder / "broken.mp4").write_bytes(bytes(range(256)))
    (folder / ".DS_Store").write_bytes(b"x")
    return folder


@pytest.fixture(scope="module")
def local(study):
    return nv.run_batch(study, "finger-tapping")


def test_a_folder_gives_a_row_for_each_file_and_a_reason_for_the_bad_one(local):
    assert local["tap_count_left"][:COUNT].tolist() == list(range(5, 5 + COUNT))
    assert (
        local["file"].iloc[-1] == "broken.mp4"
        and "not a video" in local["error"].iloc[-1]
        and local["error"].count() == 1
    )


def test_a_manifest_fills_a_table_and_a_workspace_once(tmp_path, capsys):
    nv.write_keypoints(walking().recording(), tmp_path / "walk.csv")
    shutil.copy(nv.demo("tapping_normal.mp4"), tmp_path / "taps.mp4")
    (tmp_path / "list.csv").write_text(
        "File;Exam;Person;Condition;Score;Site;Options\n"
        "walk.csv;gait;007;off;1;=A1;height=1.75\ntaps.mp4;Finger tapping;007;on;0;B;end=2.05, side=left\n"
        "gone.mp4;gait;008;on;;B;\nwalk.csv;juggling;008;on;;B;\n"
    )
    command = [
        "batch",
        str(tmp_path / "list.csv"),
        "--out",
        str(tmp_path / "out.xlsx"),
        "--workspace",
        str(tmp_path / "w"),
    ]
    assert main(command) == 0
    table, workspace = nv.read_table(tmp_path / "out.xlsx"), nv.Workspace(tmp_path / "w")
    assert table["speed"][0] == pytest.approx(1.12, rel=0.03) and table["tap_count_left"][1] == 5
    assert table["error"].notna().tolist() == [False, False, True, True] and table["site"][0] == "=A1"
    assert workspace.recordings()[["patient", "condition", "score"]].to_numpy().tolist() == [
        ["007", "off", 1],
        ["007", "on", 0],
    ]
    assert main(command) == 0 and "2 of them earlier" in capsys.readouterr().err
    pd.testing.assert_frame_equal(nv.read_table(tmp_path / "out.xlsx"), table)


def test_a_second_manifest_fills_in_details_and_overwrites_nothing(study, tmp_path):
    workspace, manifest, out = nv.Workspace(tmp_path / "w"), tmp_path / "list.csv", tmp_path / "mine.csv"
    out.write_text("my own scores")
    manifest.write_text(f"file,person,site,rating\n{study / 'P00/00.csv'},A,North,2\n")
    notes = nv.run_batch(manifest, "finger-tapping", out=out, workspace=workspace).attrs["notes"]
    assert (tmp_path / "mine.csv.1.bak").read_text() == "my own scores" and "mine.csv.1.bak" in notes[0]
    assert "no place for the manifest's rating" in notes[1]
    manifest.write_text(f"file,person,site,score\n{study / 'P00/00.csv'},A,South,2\n")
    table = nv.run_batch(manifest, "finger-tapping", out=out, workspace=workspace)
    assert (workspace.details(1)["score"], workspace.details(1)["site"]) == (2, "North")
    assert "keeps its site, North" in table["warnings"][0] and table.attrs == {"resumed": 1, "notes": []}


def test_a_worker_that_dies_costs_only_its_own_file(study):
    def fragile(job, cores):
        return os.abort() if job.path.name == "01.csv" else measure(job, cores)

    outcomes = dict(run_locally(fragile, dict(enumerate(find_jobs(study, "finger-tapping", {})[:5])), 2))
    assert [outcomes[number].row.get("error") for number in range(5)] == [None, DIED, None, None, None]


def test_after_a_kill_it_resumes_without_redoing_finished_files(study, local, tmp_path):
    out, journal = tmp_path / "out.csv", tmp_path / "out.csv.progress"
    command = [
        sys.executable,
        "-m",
        "neuroviz",
        "batch",
        study,
        "--exam",
        "finger-tapping",
        "--out",
        out,
        "--cores",
        "1",
    ]
    with subprocess.Popen(command, env=ENVIRONMENT) as process:
        while not journal.exists() or journal.read_text().count("\n") < 4:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    finished = len([line for line in journal.read_text().split("\n")[:-1] if line])
    with journal.open("a") as file:
        file.write('["cut short')
    table = nv.run_batch(study, "finger-tapping", out=out)
    assert 3 <= finished == table.attrs["resumed"] < COUNT
    pd.testing.assert_frame_equal(table, local)


def test_a_cluster_that_loses_a_worker_gives_the_local_table(study, local, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("neuroviz.batch.run._MAX_SUBMITTED_JOBS", 3)  # so that some files wait for their turn
    monkeypatch.setattr("neuroviz.batch.run._SUBMITTED_JOBS_PER_THREAD", 1)

    def start(part, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{part}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            *arguments,
        ]
        return subprocess.Popen(
            [*command, "--scheduler-file", tmp_path / "scheduler.json"],
            env=ENVIRONMENT,
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )

    from distributed import Client

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    try:
        with Client(scheduler_file=tmp_path / "scheduler.json", timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        table = nv.run_batch(
            study, "finger-tapping", scheduler=address, progress=lambda share: share > 0.2 and processes[1].kill()
        )
        assert processes[1].wait(10) != 0
    finally:
        for process in processes:
            process.kill()
    pd.testing.assert_frame_equal(table, local)


def test_a_confined_manifest_reaches_no_other_folder(tmp_path):
    (tmp_path / "manifest.csv").write_text("file,exam\n../other.csv,gait\n")
    with pytest.raises(nv.InputError, match="not given with it"):
        nv.run_batch(tmp_path / "manifest.csv", confined=True)


@pytest.mark.browser
def test_the_batch_page_and_the_suggested_exam(page, study):
    upload(page, nv.demo("gait_normal.mp4"))
    expect(page.get_by_text("this looks like")).to_contain_text("gait")
    page.get_by_role("button", name="Gait", exact=True).click()
    expect(feature(page, "cadence")).to_contain_text("10")
    open_page(page, "Measure many recordings")
    upload(page, *sorted(study.glob("P00/*")), study / "broken.mp4")
    expect(page.get_by_text("broken.mp4")).to_be_visible()
    page.wait_for_timeout(1000)
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_text("2 of 3 files were measured")).to_be_visible()
    assert pd.read_csv(download(page, "Download the table"))["tap_count_left"][:2].tolist() == [5, 6]
    page.get_by_role("button", name="Explore this table").click()
    expect(page.get_by_text("The batch: 2 rows")).to_contain_text("simulated")
    expect(page.get_by_text("1 of 3 files could not be measured")).to_be_visible()
