import json
import socket
import urllib.error
import urllib.request

import pandas as pd
import pytest
from browser import choose, download, expect, feature, settled, upload

from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate import Rhythm, tapping

pytestmark = pytest.mark.browser


def test_a_dropped_video_gives_taps_and_settings_do_not_track_it_again(page):
    upload(page, DEMO_FOLDER / "tapping_parkinsonian.mp4")
    expect(page.get_by_role("progressbar").last).to_be_visible()
    expect(page.get_by_text("Provisional: thumb to index finger")).to_be_visible()
    expect(feature(page, "tap_count_right")).to_have_text("16")
    expect(feature(page, "interruption_count_right")).to_have_text("2")
    expect(page.locator(".player video")).to_have_js_property("videoWidth", 640)
    expect(page.get_by_text("Provisional")).to_have_count(0)
    settled(page)
    page.get_by_role("button", name="Download the tables").click()
    assert json.loads(download(page, "Everything (JSON)").read_text())["features"]["tap_count_right"] == 16
    page.keyboard.press("Escape")

    page.evaluate(
        "new MutationObserver(() => { window.tracked ||= document.body.innerText.includes('Tracking ') })"
        ".observe(document.body, {childList: true, subtree: true})"
    )
    page.get_by_text("Mirrored", exact=True).click()
    expect(feature(page, "tap_count_left")).to_have_text("16")
    assert page.evaluate("window.tracked") is False
    settled(page)
    page.get_by_role("button", name="Download the tables").click()
    assert pd.read_csv(download(page, "Measures (CSV)")).set_index("feature").loc["tap_count_left", "value"] == 16
    page.keyboard.press("Escape")

    choose(page, "For a talk or another program", "TRC, for OpenSim")
    page.get_by_role("button", name="Make it").click()
    expect(page.get_by_text("The keypoints are a picture's pixels")).to_be_visible()
    assert "\tleft_thumb_tip\t" in download(page, "Download the TRC").read_text()


def test_a_bad_file_is_explained_as_text_and_the_next_one_still_works(page):
    name = "![x](y.png) **b** :smile:.mp4"
    good = {"name": "good.mov", "mimeType": "video/mp4", "buffer": (DEMO_FOLDER / "tapping_normal.mp4").read_bytes()}
    upload(page, {"name": name, "mimeType": "video/mp4", "buffer": bytes(range(256)) * 9}, good)
    alert = page.get_by_role("alert").filter(has_text="is not a video")
    expect(alert).to_contain_text("![x](y.png)")
    assert alert.locator("img, strong, a").count() == 0
    choose(page, "Recording", "good.mov")
    expect(feature(page, "tap_count_left")).to_have_text("16")
    settled(page)


def test_the_server_answers_only_under_its_own_loopback_address(server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert "default-src 'self'" in opener.open(server.url).headers["Content-Security-Policy"]
    for headers in ({"Host": "clinic.invalid"}, {"Origin": "http://clinic.invalid"}):
        with pytest.raises(urllib.error.HTTPError, match="403"):
            opener.open(urllib.request.Request(server.url, headers=headers))
    # Another loopback address is free for this port only if the server does not listen on every interface.
    try:
        socket.create_server(("127.0.0.2", 0)).close()
    except OSError:
        pytest.skip("this system has one loopback address")
    socket.create_server(("127.0.0.2", server.port)).close()


def test_a_file_is_asked_for_its_names_and_its_size(page, tmp_path):
    table = keypoint_table(tapping(right=Rhythm(count=12)).recording()).filter(regex="^time|_[xy]$")
    table.iloc[:, 1:] /= [640, 480] * (table.shape[1] // 2)
    table.rename(columns=lambda name: name.replace("right_thumb_tip", "Daumen")).to_csv(tmp_path / "a.csv", index=False)
    upload(page, tmp_path / "a.csv")
    page.get_by_role("combobox", name="Right thumb tip").click()
    page.get_by_role("option", name="daumen").click()
    expect(feature(page, "tap_count_right")).to_have_text("12")
    expect(page.get_by_text("Only counts and times were measured").first).to_be_visible()
    page.get_by_role("textbox", name="Picture size").fill("640x480")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Only counts and times were measured")).to_have_count(0)
    assert json.loads(download(page, "Save these names").read_text()) == {"daumen": "right_thumb_tip"}
    # Corrections that come faster than the page can run are all applied.
    page.locator(".player").evaluate(
        """async ({ player }) => {
          const { name, times } = player.data.events[0];
          for (const time of times.slice(2, 6)) {
            player.edit("remove", { name, time });
            await new Promise((done) => setTimeout(done, 20));
          }
        }"""
    )
    expect(feature(page, "tap_count_right")).to_have_text("8")
