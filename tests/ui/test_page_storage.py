"""In the browser: the bin, exports, a lost database, uploads that must go, and a take that must arrive."""

import hashlib
import re
import sys
import time
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from browser import FIXTURES, Server, choose, download, expect, feature, open_page, settled, upload

import neuroviz as nv
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.simulate import tapping
from neuroviz.ui.shared.session import GRACE_S, Scratch, clear_leftovers, tempfile

# So that the server dies in the middle of a take, however quick the machine is.
HOLD_THE_TENTH_PIECE = """() => {
    const fetch = window.fetch;
    let pieces = 0;
    window.fetch = async (address, ...rest) => {
        if (String(address).startsWith("take?") && ++pieces === 10) await new Promise((go) => (window.letGo = go));
        return fetch(address, ...rest);
    };
}"""


def press(page, name):
    settled(page)
    page.get_by_role("button", name=name).last.click()


@pytest.mark.browser
def test_deleting_undoing_exporting_and_a_lost_database(page, server, monkeypatch):
    workspace = nv.Workspace(server.folder / "workspace")
    workspace.import_patient(FIXTURES / "patient_v1.zip")
    monkeypatch.setitem(REGISTRY, "my-tapping", replace(get_exam("finger-tapping"), name="my-tapping"))
    workspace.save(nv.analyze(tapping().recording(), "my-tapping"), "P2")
    open_page(page, "Patients")
    choose(page, "Patient", "P2")
    for view in ("Side by side", "Two conditions", "Recordings"):
        page.get_by_text(view, exact=True).click()
        settled(page)
        expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
    expect(feature(page, "tap_count_right")).to_have_text("20")

    choose(page, "Patient", "007")
    page.get_by_text("Recordings", exact=True).click()
    press(page, "Export this patient")
    assert not any("videos/" in name for name in zipfile.ZipFile(download(page, "Download the patient")).namelist())
    page.get_by_text("With the kept videos").last.click()
    expect(page.get_by_text("The zip will hold video")).to_be_visible()
    assert any("videos/" in name for name in zipfile.ZipFile(download(page, "Download the patient")).namelist())
    page.keyboard.press("Escape")

    for then in ("Undo", "Bin"):
        page.get_by_role("button", name="Delete", exact=False).and_(page.get_by_test_id("stPopoverButton")).last.click()
        press(page, "Delete the patient")
        expect(page.get_by_text("In the bin: patient 007")).to_be_visible()
        press(page, then)
        settled(page)
        assert len(workspace.recordings("007")) == (2 if then == "Undo" else 0)
    assert list(workspace.folder.glob("videos/*"))
    page.get_by_text("I know that this cannot be undone").click()
    press(page, "Empty the bin")
    expect(page.get_by_text("Empty the bin")).to_have_count(0)
    assert not list(workspace.folder.glob("videos/*"))

    (workspace.folder / "workspace.db").unlink()
    page.goto(f"{server.url}/measure")
    press(page, "Put back the backup of")
    expect(page.get_by_text("The workspace is back, with 1 recordings")).to_be_visible()
    press(page, "Go on")
    expect(page.get_by_text("How to film it")).to_be_visible()
    assert workspace.patients()["patient"].tolist() == ["P2"]


def test_a_sessions_folder_goes_once_its_browser_has_stayed_away(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folders = Scratch(lambda session: session == "open")
    kept, left = folders.folder("open"), folders.folder("closed")
    folders.sweep(time.monotonic() + GRACE_S / 2)
    assert left.exists()
    folders.sweep(time.monotonic() + GRACE_S + 1)
    (tmp_path / "neuroviz-checkout" / "docs").mkdir(parents=True)
    (tmp_path / "neuroviz-older" / ("0" * 64) / "in").mkdir(parents=True)
    clear_leftovers()
    assert kept.exists() and not left.exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(["neuroviz-checkout", folders.root.name])


@pytest.mark.browser
def test_uploads_go_with_the_page_with_the_server_and_at_the_next_start(browser, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    nv.write_keypoints(tapping().recording(), clip := tmp_path / "private.csv")

    def drop(server):
        page = browser.new_page()
        page.goto(f"{server.url}/measure")
        upload(page, clip)
        expect(feature(page, "tap_count_right")).to_have_text("20")
        assert list(temporary.rglob("private.csv"))
        return page

    hasty = (
        "from neuroviz.ui.shared import session; from neuroviz.cli import main; "
        "session.GRACE_S = session._SWEEP_INTERVAL_S = 0.2; main()"
    )
    with Server(tmp_path, command=(sys.executable, "-c", hasty), TMPDIR=str(temporary)) as server:
        drop(server).close()
        deadline = time.monotonic() + 60
        while list(temporary.rglob("private.csv")):
            assert time.monotonic() < deadline
            time.sleep(0.2)
    with Server(tmp_path, TMPDIR=str(temporary)) as server:
        drop(server)
        server.kill()
    assert list(temporary.rglob("private.csv"))
    with Server(tmp_path, TMPDIR=str(temporary)) as server:
        assert not list(temporary.rglob("private.csv"))
        drop(server)
    assert not list(temporary.glob("neuroviz-*"))


@pytest.mark.browser
def test_a_take_of_five_minutes_arrives_whole_though_the_server_restarts(browser, tmp_path):
    """Five minutes at the recorder's 5 Mbit/s are 188 MB. A demo clip is filled up to that with an MP4 padding box."""
    padding = 188_000_000
    content = nv.demo("tapping_parkinsonian.mp4").read_bytes() + padding.to_bytes(4, "big") + b"free"
    (take := tmp_path / "take.mp4").write_bytes(content + np.random.default_rng(0).bytes(padding - 8))
    (temporary := tmp_path / "temporary").mkdir()
    page = browser.new_page()
    server = Server(tmp_path, TMPDIR=str(temporary))
    with server:
        page.goto(f"{server.url}/record")
        page.get_by_label("Duration (s)").fill("300")
        page.keyboard.press("Enter")
        settled(page)
        page.evaluate(
            "document.body.append(Object.assign(document.createElement('input'), {type: 'file', id: 'take'}))"
        )
        page.locator("#take").set_input_files(take)
        page.locator(".recorder").evaluate(
            "root => root.recorder.review({video: document.querySelector('#take').files[0]})"
        )
        open_page(page, "Patients")
        open_page(page, "Record an exam")
        page.evaluate(HOLD_THE_TENTH_PIECE)
        press(page, "Analyse")
        page.wait_for_function("() => window.letGo !== undefined")
        expect(page.get_by_text(re.compile(r"Handing over the recording: [1-9]"))).to_be_visible()
        server.kill()
    page.evaluate("window.letGo()")
    expect(page.get_by_text("The take stays here")).to_be_visible()
    assert page.evaluate("window.neurovizTakes.size") == 1
    with server:
        expect(feature(page, "tap_count_right")).to_have_text("16", timeout=300_000)
        arrived = next(temporary.rglob("webcam*.webm"))
        assert hashlib.sha256(arrived.read_bytes()).digest() == hashlib.sha256(take.read_bytes()).digest()
        assert page.evaluate("window.neurovizTakes.size") == 0
