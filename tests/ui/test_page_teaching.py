import re

import pytest
from browser import expect, open_page, settled, upload

import neuroviz as nv
from neuroviz import simulate
from neuroviz.teaching.course import questions

pytestmark = pytest.mark.browser


def opened(page, server, query):
    page.goto(f"{server.url}/teaching?{query}")
    expect(page.get_by_text("sketches for teaching")).to_be_visible()
    settled(page)


def test_a_link_opens_a_projected_lesson_and_a_remote_goes_on(page, server):
    opened(page, server, "lesson=freezing&part=still&projector=1")
    expect(page.get_by_test_id("stSidebar")).to_be_hidden()
    expect(page.locator(".panel .mark")).to_have_text(["simulated"] * 2)
    expect(page.locator(".finding")).to_contain_text(["No abnormal sign", "Freezing: one episode"])
    figure = page.locator(".panel .skeleton").first
    before = figure.evaluate("(canvas) => canvas.toDataURL()")
    page.wait_for_function("([canvas, before]) => canvas.toDataURL() !== before", arg=[figure.element_handle(), before])
    page.get_by_label("Playback speed").press("PageDown")  # which would take the key for itself
    expect(page).to_have_url(re.compile("lesson=up-and-go&part=slow&projector=1"))
    expect(page.locator(".finding").last).to_contain_text("Rising is slow")
    settled(page)
    table = page.locator("table.measures").bounding_box()
    assert table["y"] + table["height"] < page.viewport_size["height"]
    page.go_back()
    expect(page.locator(".panel .title")).to_have_text(["Normal", "A still freeze"])
    opened(page, server, "lesson=tremor&part=<b>none")
    expect(page.get_by_text("names no part")).to_be_visible()
    open_page(page, "Measure an exam")
    open_page(page, "See what the signs look like")
    expect(page.locator(".finding").last).to_contain_text("tremor at 4.8 Hz")


def test_the_quiz_shows_the_measures_only_after_an_answer(page, server):
    first, second = questions(42)[:2]
    opened(page, server, "lesson=quiz&seed=42")
    expect(page.locator(".panel .title")).to_have_text(["Case 1 of 8"])
    assert page.locator("table.measures").count() == 0 and page.locator(".finding").inner_text() == ""
    page.get_by_role("button", name=first.answer, exact=True).click()
    expect(page.get_by_text(f"Right: {first.answer}")).to_be_visible()
    expect(page.locator("table.measures")).to_be_visible()
    page.get_by_role("button", name="Next").click()
    expect(page.locator(".panel .title")).to_have_text(["Case 2 of 8"])
    settled(page)
    page.get_by_role("button", name=next(each for each in second.choices if each != second.answer), exact=True).click()
    expect(page.get_by_text(f"It is {second.answer}")).to_be_visible()
    expect(page.get_by_text("1 of 2 right so far")).to_be_visible()


def test_a_teachers_clip_stays_in_its_lesson(page, server, tmp_path):
    nv.write_keypoints(simulate.tapping(simulate.Rhythm(1.5, count=10)).recording(), tmp_path / "Mrs Smith.csv")
    opened(page, server, "lesson=bradykinesia&part=own-clip")
    (tmp_path / "Mrs Smith.mp4").write_bytes(b"no video")
    upload(page, tmp_path / "Mrs Smith.mp4")
    expect(page.get_by_test_id("stAlert")).to_contain_text("'Your clip' is neither a video")
    upload(page, tmp_path / "Mrs Smith.csv")
    expect(page.locator(".finding").last).to_contain_text("Left hand: slow, at 1.5 taps")
    settled(page)
    page.get_by_role("button", name="Back").click()
    expect(page.locator(".finding").last).to_contain_text("Two halts")
    settled(page)
    page.get_by_role("button", name="Next").click()
    expect(page.locator(".panel .title")).to_have_text(["Normal", "Your clip"])
    assert "Smith" not in page.locator("body").inner_text()


def test_the_sliders_and_the_figures_on_method_are_live(page, server):
    opened(page, server, "lesson=sliders")
    page.get_by_text("Parkinsonian").click()
    expect(page.locator("[data-feature=interruption_count_right]")).to_have_text(["R 0", "R 1"])
    opened(page, server, "lesson=method")
    page.get_by_role("slider", name="Frames a second").press("End")
    expect(page.locator(".finding")).to_contain_text("would pass for slow ones")
    page.get_by_text("Varimax", exact=True).click()
    page.get_by_role("button", name="Turn as varimax does").click()
    expect(page.get_by_role("row", name="Interval (CV)")).to_contain_text("0.9")
