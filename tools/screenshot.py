"""Writes docs/screenshot.png, the Visit page after its simulated visit: python -m tools.screenshot"""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import browser  # the tests' way to start and drive the app

PICTURE = Path(__file__).parent.parent / "docs" / "screenshot.png"
WIDTH = 1500  # px; without the sidebar, its type can still be read at a README's 850
HEIGHT = 1065  # px; down to the second exam's findings
SHARPNESS = 1.5  # the picture's pixels to one of the page's
CLIPS = 3  # in the simulated visit
LONGEST_WAIT = 300_000  # ms, for them to be tracked


def show_simulated_visit(page: Page) -> None:
    button = page.get_by_role("button", name="Try a simulated visit")
    expect(button).to_be_visible()
    browser.settled(page)
    button.click()
    expect(page.get_by_role("button", name="Open in the player")).to_have_count(CLIPS, timeout=LONGEST_WAIT)
    expect(page.get_by_role("button", name="Finish the visit")).to_be_enabled()
    page.mouse.move(0, 0)  # else whatever now lies under it is lit
    browser.settled(page)


def take(chromium: str) -> bytes:
    with TemporaryDirectory() as folder, browser.Server(Path(folder)) as server, sync_playwright() as playwright:
        window = browser.launch(playwright, chromium)
        page = window.new_page(viewport={"width": WIDTH, "height": HEIGHT}, device_scale_factor=SHARPNESS)
        page.goto(server.url)
        show_simulated_visit(page)
        sidebar = page.get_by_test_id("stSidebar").evaluate("element => element.offsetWidth")
        return page.screenshot(clip={"x": sidebar, "y": 0, "width": WIDTH - sidebar, "height": HEIGHT})


if __name__ == "__main__":
    found = browser.find_chromium()
    if not found:
        sys.exit("Install Chromium, or name it in NEUROVIZ_CHROMIUM.")
    picture = Image.open(io.BytesIO(take(found))).convert("RGB")
    picture.quantize(dither=Image.Dither.NONE).save(PICTURE, optimize=True)  # 256 colours take a third of the room
