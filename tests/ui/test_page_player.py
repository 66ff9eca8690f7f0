"""One recording in the browser: the player, the recorder and the login."""

import re

import av
import pandas as pd
import pytest
from browser import Server, choose, download, expect, feature, launch, open_page, settled, upload
from videos import frames_of

import neuroviz as nv
from neuroviz.cli import main
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate import Rhythm, tapping, walking
from neuroviz.simulate.demos import with_bystander

pytestmark = pytest.mark.browser
VIDEO = DEMO_FOLDER / "tapping_parkinsonian.mp4"


def on_chart(page, time):
    """Where on the page the first kind of event would be at a time."""
    page.locator("canvas.chart").scroll_into_view_if_needed()
    return page.locator(".player").evaluate(
        """(root, time) => {
            const chart = root.player.chart, box = chart.canvas.getBoundingClientRect();
            return [box.x + chart.x(time), box.y + chart.heightAt(root.player.data.events[0].side, time)];
        }""",
        time,
    )


def on_picture(page, name):
    """Where on the page a keypoint is drawn, and the page's pixels to one of the recording's."""
    settled(page)
    page.locator("canvas.skeleton").scroll_into_view_if_needed()
    return page.locator(".player").evaluate(
        """({ player: { skeleton, handles, time, place } }, name) => {
            const box = handles.canvas.getBoundingClientRect();
            const [x, y] = handles.onCanvas(skeleton.at(skeleton.frameAt(time), skeleton.names.indexOf(name)));
            return [box.x + x, box.y + y, place.scale];
        }""",
        name,
    )


def drag(page, x, y, right, down):
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=3)
    page.mouse.up()


def moved_points(page):
    settled(page)
    return page.locator(".player").evaluate("root => root.player.data.moved.length")


def tap_times(page):
    settled(page)
    return page.locator(".player").evaluate("root => root.player.data.events[0].times")


def video_time(page):
    return page.locator(".player video").evaluate("video => video.currentTime")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def save(page, patient):
    settled(page)
    page.get_by_label("Patient code").fill(patient)
    press(page, "Save")
    expect(page.get_by_text("Saved for patient")).to_be_visible()


def test_one_recording_from_the_drop_to_the_report(browser, tmp_path):
    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    count = feature(page, "tap_count_right")
    with Server(tmp_path) as server:
        page.goto(f"{server.url}/measure")
        upload(page, VIDEO)
        expect(count).to_have_text("16")
        taps = tap_times(page)
        page.mouse.click(*on_chart(page, taps[-1]))
        assert video_time(page) == pytest.approx(taps[-1], abs=0.02)
        press(page, "Remove")
        expect(count).to_have_text("15")
        expect(page.get_by_text("Measures, with your corrections")).to_be_visible()
        page.wait_for_function("() => window.onbeforeunload !== null")
        x, y, scale = on_picture(page, "right_pinky_tip")
        drag(page, x, y, 20, -10)
        assert moved_points(page) == 1
        shown_at = video_time(page)
        page.get_by_text("Keep the video too").click()
        save(page, "P1 **x**")
        page.wait_for_function("() => window.onbeforeunload === null")

    with Server(tmp_path) as server:
        page.goto(f"{server.url}/patients")
        choose(page, "Patient", "P1")
        expect(page.get_by_text("Nothing is claimed")).to_be_visible()
        page.get_by_text("Recordings", exact=True).click()
        page.get_by_role("button", name="Open in the player").click()
        expect(count).to_have_text("15")
        expect(page.locator(".player video")).to_have_js_property("videoWidth", 640)

        assert moved_points(page) == 1

        workspace = nv.Workspace(tmp_path / "workspace")
        saved = workspace.result(1)
        frame = saved.recording.time.searchsorted(shown_at + 0.002) - 1
        shift = saved.recording.point("right_pinky_tip") - workspace.people(1)[0].point("right_pinky_tip")
        assert shift[frame] * scale == pytest.approx([20, -10], abs=1)
        for seed in range(4):
            nv.write_keypoints(
                tapping(right=Rhythm(irregularity=0.05, seed=seed)).recording(), path := tmp_path / f"{seed}.csv"
            )
            if seed:
                workspace.add(path, "finger-tapping", "P1 **x**", date=f"2020-01-0{seed + 1}")
        upload(page, tmp_path / "0.csv")
        expect(count).to_have_text("20")
        save(page, "p1 **x**")  # the same patient, typed in haste
        workspace.edit(workspace.recordings()["recording"].max(), date="2020-01-01")
        workspace.save(nv.analyze(walking().recording(), "gait"), "P1 **x**", condition="on")
        open_page(page, "Patients")
        choose(page, "Exam", "Finger tapping")
        page.get_by_text("Change from baseline", exact=True).click()
        expect(page.get_by_text("as 4 baseline recordings show it")).to_be_visible()
        expect(page.get_by_role("row").filter(has_text="Amplitude (mean), right")).to_contain_text("lower")
        report = download(page, "Download the report").read_text()
        assert "Removed taps right at" in report and "Patient P1 **x**" in report and 'alt="The patient"' not in report
        assert "<h2>Gait" in report and "Moved the right pinky tip at" in report
        page.get_by_text("With a picture of the patient").click()
        assert 'alt="The patient"' in download(page, "Download the report").read_text()
        assert "Traceback" not in server.log.read_text()


def test_every_tool_of_the_player(page, tmp_path):
    nv.write_keypoints(tapping(right=Rhythm(2, count=10, halts=((5, 1.0),))).recording(), tmp_path / "taps.csv")
    upload(page, tmp_path / "taps.csv")
    count, clock = feature(page, "tap_count_right"), page.locator(".clock")
    expect(count).to_have_text("10")
    taps = tap_times(page)
    page.locator(".player").focus()
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    expect(clock).to_have_text("0.10 s")
    x, y, _ = on_picture(page, "right_pinky_tip")
    drag(page, x, y, 2, 0)  # a click by an unsteady hand, which plays
    expect(clock).not_to_have_text("0.10 s")
    page.keyboard.press(" ")
    assert moved_points(page) == 0
    x, y, _ = on_picture(page, "right_pinky_tip")
    finger = page.context.new_cdp_session(page)
    for kind, down in (("touchStart", 0), ("touchMove", 20), ("touchMove", 30), ("touchEnd", None)):
        touches = [] if down is None else [{"x": x, "y": y + down}]
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
        page.wait_for_timeout(300 if kind == "touchStart" else 0)  # it holds the point first
    assert moved_points(page) == 1
    assert on_picture(page, "right_pinky_tip")[0] == pytest.approx(x, abs=1)
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    press(page, "Undo")
    assert moved_points(page) == 0

    page.locator(".player").focus()
    paused_at = clock.inner_text()
    page.keyboard.press(" ")
    expect(clock).not_to_have_text(paused_at)
    page.keyboard.press(" ")

    for key in ["Shift+ArrowLeft"] * 3 + ["n", "n", "n", "Shift+N", "ArrowRight", "m"]:
        page.keyboard.press(key)
    assert tap_times(page) == pytest.approx([taps[0], taps[1] + 1 / 30, *taps[2:]], abs=0.02)
    page.keyboard.press("c")
    expect(page.get_by_role("button", name="Drop cycle")).to_be_enabled()
    page.get_by_role("button", name="Undo", exact=True).press(" ")
    assert tap_times(page) == pytest.approx(taps)

    page.mouse.move(*on_chart(page, taps[-1]))
    page.mouse.down()
    page.mouse.move(*on_chart(page, taps[-1] + 0.2), steps=4)
    page.mouse.up()
    expect(page.get_by_text("Corrected", exact=False).first).to_be_visible()
    assert tap_times(page)[-1] == pytest.approx(taps[-1] + 0.2, abs=0.02)

    x, _ = on_chart(page, taps[4] + 0.7)
    page.mouse.click(x, page.locator("canvas.chart").bounding_box()["y"] + 294)
    press(page, "Drop cycle")
    expect(feature(page, "interruption_count_right")).to_have_text("0")
    page.mouse.click(*on_chart(page, taps[4] + 0.5))
    press(page, "Add")
    expect(count).to_have_text("11")
    press(page, "Undo")
    expect(count).to_have_text("10")
    press(page, "End here")
    expect(count).to_have_text("5")
    page.get_by_role("button", name="Cut out another exam").click()
    expect(page.get_by_text("Measures", exact=True)).to_be_visible()
    assert tap_times(page) == pytest.approx(taps[5:], abs=0.02)
    page.get_by_text("1. Finger tapping").click()
    expect(page.get_by_text("Measures, with your corrections")).to_be_visible()
    press(page, "Automatic")
    expect(count).to_have_text("10")
    assert tap_times(page) == pytest.approx(taps)


def test_a_click_overrules_who_the_patient_is(page, tmp_path):
    scene = with_bystander(walking(), (0, 1))
    pd.concat(keypoint_table(scene.recording(person=n)).assign(person=n + 1) for n in (0, 1)).to_csv(
        tmp_path / "two.csv"
    )
    choose(page, "Exam", "Gait")
    upload(page, tmp_path / "two.csv")
    expect(feature(page, "cadence")).to_have_text("108")
    press(page, "Choose 2")
    expect(feature(page, "cadence")).to_have_text("–")
    other = page.context.browser.new_page()
    other.goto(page.url)
    expect(other.get_by_text("How to film it")).to_be_visible()
    assert other.get_by_text("two.csv").count() == 0
    other.close()


def test_guided_recording_from_a_fake_camera(playwright, chromium, server, tmp_path):
    with av.open(feed := tmp_path / "camera.y4m", "w") as output:
        stream = output.add_stream("rawvideo", rate=30, width=640, height=480, pix_fmt="yuv420p")
        for _, rgb in frames_of(DEMO_FOLDER / "tapping_normal.mp4", 0.6, 5.3):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24")))
    fakes = (
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-video-capture={feed}",
    )
    with launch(playwright, chromium, *fakes) as browser:
        page = browser.new_page()
        page.goto(f"{server.url}/record")
        page.get_by_label("Duration (s)").fill("4")
        page.keyboard.press("Enter")
        settled(page)
        snapshots = []
        page.on("request", lambda request: "/framing" in request.url and snapshots.append(request))
        press(page, "Switch on the camera")
        page.get_by_label("Duration (s)").press_sequentially("0")  # half typed, while the checks come in
        checks = page.get_by_role("list", name="Checks of the picture").get_by_role("listitem")
        expect(checks).to_contain_text(["In view: yes. Two hands", "Large enough: yes", "Bright enough: yes"])
        expect(page.get_by_label("Duration (s)")).to_be_focused()
        page.keyboard.press("Backspace")
        expect(page.get_by_label("Duration (s)")).to_have_value("4")
        for wrong in (b"", b"no picture", bytes(2_100_000)):
            assert page.request.post(snapshots[0].url, data=wrong).status == 400
        assert page.request.post(f"{server.url}/take?take=1&size=1&offset=0", data=b"no ticket").status == 400

        press(page, "Record")
        expect(checks).to_have_count(0)
        sent = len(snapshots)
        for focused, button in (("Stop", "Stop"), ("Analyse", "Retake")):  # each step hands the focus to the next
            expect(page.get_by_role("button", name=focused)).to_be_focused()
            assert len(snapshots) == sent
            page.get_by_role("button", name=button).press("Enter")
        for button in ("Record", "Analyse"):
            expect(page.get_by_role("button", name=button, exact=True)).to_be_focused()
            page.keyboard.press("Enter")
        expect(feature(page, "tap_rate_right")).to_be_visible()
        taps = feature(page, "tap_count_right").inner_text()
        if taps not in map(str, range(9, 17)):
            # Recording runs in real time. Only frames that the take itself lacks excuse another count.
            times = page.locator(".player").evaluate(
                "root => [...new Float32Array(Uint8Array.from(atob(root.player.data.skeleton.times), c => c.charCodeAt(0)).buffer)]"
            )
            assert len(times) < 0.8 * 4 * 30, f"{taps} taps in {len(times)} frames"
            expect(page.get_by_text(re.compile("frozen|frame rate|Frames repeat|clock")).first).to_be_visible()


def test_serving_beyond_loopback_needs_a_password(monkeypatch, capsys):
    monkeypatch.delenv("NEUROVIZ_PASSWORD", raising=False)
    assert main(["--host", "0.0.0.0"]) == 2
    assert "needs a login" in capsys.readouterr().err


def test_the_login_guards_everything(browser, tmp_path):
    with Server(tmp_path, NEUROVIZ_PASSWORD="a long test password") as server:
        page = browser.new_page()
        for path in ("/", "/patients", "/media/a.mp4", "/_stcore/health"):
            assert page.goto(server.url + path).status == 401
        for path in ("/framing", "/take"):
            assert page.request.post(server.url + path).status == 401
        socket = "new Promise(r => { const s = new WebSocket('/_stcore/stream'); s.onopen = () => r(true); s.onerror = () => r(false) })"
        assert page.evaluate(socket) is False
        for password, answer in (("wrong", "That is not the password"), ("a long test password", "Patient code")):
            page.get_by_label("Password").fill(password)
            press(page, "Log in")
            expect(page.get_by_text(answer)).to_be_visible()
