"""A neurologist's visit, in the browser."""

import pytest
from browser import Server, download, expect, feature, settled, upload

import neuroviz as nv
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate import Gait, Rhythm, tapping, walking
from neuroviz.workspace import drafts

pytestmark = pytest.mark.browser
MAX_ACTIONS = 8
# Counted by the browser itself: each click, each field that is confirmed, and each drop. It outlasts a reload.
COUNT_ACTIONS = """
const count = () => sessionStorage.actions = Number(sessionStorage.actions ?? 0) + 1;
addEventListener("pointerdown", count, true);
addEventListener("keydown", (event) => event.key === "Enter" && count(), true);
addEventListener("change", (event) => event.target.type === "file" && count(), true);
"""


def keypoints(simulation, path):
    nv.write_keypoints(simulation.recording(), path)
    return path


def cards(page):
    return page.get_by_role("button", name="Open in the player")


def test_three_clips_from_the_open_app_to_a_saved_visit_and_its_report(browser, server, tmp_path):
    clips = [
        DEMO_FOLDER / "tapping_parkinsonian.mp4",
        keypoints(tapping(left=Rhythm(3.5, 1.1, 20)), tmp_path / "left.csv"),
        keypoints(walking(Gait(cadence=100, step_length=0.3), seconds=8), tmp_path / "walk.csv"),
    ]
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    context.add_init_script(COUNT_ACTIONS)
    page = context.new_page()
    page.goto(server.url)
    page.get_by_label("Patient code").click()
    page.keyboard.type("P17 **x**")
    page.keyboard.press("Enter")
    expect(page.get_by_text("This is a new patient.")).to_be_visible()
    page.get_by_text("OFF", exact=True).click()
    settled(page)
    upload(page, *clips)
    page.wait_for_url(lambda url: "visit=" in url)
    page.goto(f"{page.url}&minutes=45")  # a reload, as if they had been typed
    expect(page.get_by_label("Minutes since dose")).to_have_value("45")
    assert "P17" not in page.url
    expect(cards(page)).to_have_count(3)  # the one wait
    expect(page.get_by_role("button", name="Halts, right").first).to_be_visible()
    settled(page)
    expect(page.get_by_role("button", name="Halts, right")).to_have_count(
        1
    )  # a card that moves is there twice meanwhile
    assert page.locator("small", has_text="Nothing is claimed").count() == 0  # it is a first visit
    page.get_by_role("button", name="Copy as text").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    page.get_by_role("button", name="Finish the visit").click()
    expect(page.get_by_text("This visit is saved.")).to_be_visible()
    report = download(page, "Download the report").read_text()
    assert int(page.evaluate("sessionStorage.actions")) <= MAX_ACTIONS

    visit = nv.Visit(nv.Workspace(server.folder / "workspace"), "P17 **x**")
    assert visit.recordings()[["exam", "condition"]].to_numpy().tolist() == [
        [exam, "off"] for exam in ("finger-tapping", "finger-tapping", "gait")
    ]
    note = page.evaluate("navigator.clipboard.readText()")
    assert note == visit.summary() and "slower than the left" in note
    assert "slower than the left" in report.split('class="details"')[0]
    assert not list((server.folder / "workspace").rglob("*.mp4"))
    assert page.locator("input[type=file]").count() == 0  # or the next patient's clips would go to this one
    page.get_by_role("button", name="Next patient").click()
    expect(page.get_by_label("Minutes since dose")).to_have_value("")
    expect(page.locator("[class*=st-key-next_condition] [aria-checked=true]")).to_have_count(0)
    assert "Traceback" not in server.log.read_text()
    context.close()


def test_a_visit_outlives_a_restart_and_is_put_right_by_keyboard(browser, tmp_path):
    taps = keypoints(tapping(right=Rhythm(2, count=12, halts=((5, 1.2),))), tmp_path / "taps.csv")
    (tmp_path / "notes.mp4").write_text("no video")
    workspace = nv.Workspace(tmp_path / "workspace")
    # As a server leaves it that is killed while it tracks, before the patient's code was entered.
    with drafts.changing(drafts.start(workspace.folder, "", "2025-03-31").folder) as draft:
        draft.take("taps.csv", taps.read_bytes(), {"condition": "on"}).attempts = 1
        draft.take("notes.mp4", b"no video", {})
    page = browser.new_page(viewport={"width": 390, "height": 800})

    def press(name):
        settled(page)
        page.locator("button:visible", has_text=name).first.focus()
        page.keyboard.press("Enter")

    with Server(tmp_path) as server:
        page.goto(server.url)
        press("No patient yet")
        expect(page.get_by_text("Not saved yet")).to_be_visible()
        expect(page.get_by_text("Not measured")).to_be_visible()
        page.get_by_label("Patient code").fill("P2")
        page.keyboard.press("Enter")
        expect(cards(page)).to_have_count(1)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        press("Remove")
        expect(page.get_by_text("Not measured")).to_have_count(0)
        press("Halts, right")
        expect(feature(page, "tap_count_right")).to_have_text("12")
        settled(page)
        halt = workspace.result(1).findings[[each.sign for each in workspace.result(1).findings].index("halts")]
        expect(page.locator(".clock")).to_have_text(f"{halt.start:.2f} s")
        press("End here")
        expect(feature(page, "tap_count_right")).not_to_have_text("12")
        assert workspace.result(1).features["tap_count_right"] < 12
        page.get_by_role("link", name="Back to the visit").press("Enter")
        press("Hand movements")
        expect(page.get_by_role("heading", name="Hand movements, ON")).to_be_visible()
        assert workspace.recordings()[["patient", "exam"]].to_numpy().tolist() == [["P2", "hand-movements"]]
        assert "Traceback" not in server.log.read_text()
    workspace.delete_patient("P2")
    assert not list(workspace.folder.glob("drafts/*/"))
    page.close()
