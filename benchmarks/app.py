"""How long the user waits in the browser: python -m benchmarks.app [drops] [changes] [patients] [research] [teaching]

`drops` needs NEUROVIZ_REFERENCE_DATA, and `changes` a git checkout that has the released commit.
"""

import io
import os
import sqlite3
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import neuroviz as nv
from neuroviz.io.video.reader import Video
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate import tapping

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import browser  # the tests' way to start and drive the app

RECORDINGS = 5000
RELEASED = "6bf064e"
CLIPS = ("tapping_hesitant.mp4", "tapping_seated.mp4", "up_and_go.mp4")
DROPS = 3  # of each clip on each page
CHANGES = 10  # of each kind in each version; even, so that the mirror ends as it began
READING_SECONDS = 4  # s from opening the app to the first drop; nobody finds a file sooner
COUNT = "[data-feature=tap_count_right]"
# Resolves to the seconds from the call until the frame after the one in which the HTML at a selector has changed.
WATCH = """selector => {
  const html = () => document.querySelector(selector)?.innerHTML ?? "";
  const [old, start] = [html(), performance.now()];
  (window.changed ??= {})[selector] = new Promise((done) => {
    const observer = new MutationObserver(() => {
      if ([old, ""].includes(html())) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => done((performance.now() - start) / 1000)));
    });
    observer.observe(document.body, { subtree: true, childList: true, characterData: true, attributes: true });
    setTimeout(() => done(NaN), 120000);
  });
}"""


def fill_workspace(folder: Path) -> None:
    """One saved recording, copied inside the database for 1,000 patients."""
    nv.Workspace(folder).save(nv.analyze(tapping().recording(), "finger-tapping"), "P0")
    with closing(sqlite3.connect(folder / "workspace.db")) as database, database:
        database.row_factory = sqlite3.Row
        recording, result = (dict(database.execute(f"SELECT * FROM {t}").fetchone()) for t in ("recordings", "results"))
        for number in range(2, RECORDINGS + 1):
            for table, row in (
                ("recordings", recording | {"id": number, "patient": f"P{number // 5}", "excerpt": str(number)}),
                ("results", result | {"id": number, "recording": number}),
            ):
                database.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", list(row.values()))


@contextmanager
def opened(chromium: Any, address: str, code: Path = browser.ROOT, is_filled: bool = False) -> Iterator[Any]:
    """A page of a newly started app, with a workspace of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        if is_filled:
            fill_workspace(Path(scratch) / "workspace")
        server = browser.Server(Path(scratch), PYTHONPATH=str(code))
        with server, closing(chromium.new_page(viewport={"width": 1400, "height": 900})) as page:
            page.goto(f"{server.url}/{address}")
            browser.expect(page.get_by_role("heading", level=1)).to_be_visible()
            browser.settled(page)
            try:
                yield page
            except Exception:
                print(server.log.read_text(), file=sys.stderr)  # it goes with the folder
                raise


def waits(page: Any, act: Callable[[], object], *watched: str) -> list[float]:
    """The seconds from an action until each of `watched` is drawn anew."""
    for selector in watched:
        page.evaluate(WATCH, selector)
    act()
    return [page.evaluate("selector => changed[selector]", selector) for selector in watched]


def at_rest(page: Any) -> None:
    browser.settled(page)
    page.wait_for_timeout(700)


def report(page: Any, label: str, act: Callable[[], object], watched: str, before: Callable[[], object] = list) -> None:
    """Prints the median wait."""
    seconds = []
    for _ in range(6):
        before()
        at_rest(page)
        seconds += waits(page, act, watched)
    print(f"{label}: {statistics.median(seconds[1:]):.2f} s", flush=True)


def drops(chromium: Any) -> None:
    """Each is a server's first clip, and its exam is not named."""
    if "NEUROVIZ_REFERENCE_DATA" not in os.environ:
        print("drops: skipped, since NEUROVIZ_REFERENCE_DATA is not set")
        return
    for name in CLIPS:
        clip = Path(os.environ["NEUROVIZ_REFERENCE_DATA"]) / "videos" / name
        length = Video(clip).duration
        for title, address in (("Visit", ""), ("Measure an exam", "measure")):
            first, whole = np.median([drop(chromium, address, clip) for _ in range(DROPS)], axis=0)
            print(
                f"{name}, {length:.1f} s, on {title}: first signal after {first:.2f} s, {first / length:.2f} of its "
                f"length; whole result after {whole:.1f} s, {whole / length:.2f}",
                flush=True,
            )


def drop(chromium: Any, address: str, clip: Path) -> list[float]:
    with opened(chromium, address) as page:
        page.wait_for_timeout(1000 * READING_SECONDS)
        # Where the page asks whether it is the exam that it recognised, the answer is yes.
        page.evaluate(
            "new MutationObserver(() => document.body.textContent.includes('Which exam is it?') && !window.answered "
            "&& (window.answered = document.querySelector('[data-testid=stBaseButton-primary]'))?.click())"
            ".observe(document.body, {subtree: true, childList: true})"
        )
        result = "table.measures" if address else "[class*=st-key-card-]"
        return waits(page, lambda: browser.upload(page, clip), ".provisional", result)


def changes(chromium: Any) -> None:
    """The two versions take turns, so that a busy machine slows both alike."""
    remove = (
        "root => { const p = root.player, e = p.data.events[0]; p.edit('remove', {name: e.name, time: e.times[1]}) }"
    )
    actions = {
        "a setting": ("input[aria-label=Mirrored]", "toggle => toggle.click()"),
        "a correction": (".player", remove),
    }
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.run(["git", "archive", RELEASED], cwd=browser.ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        with opened(chromium, "measure") as ours, opened(chromium, "", Path(released)) as theirs:
            for page in (ours, theirs):
                browser.upload(page, DEMO_FOLDER / "tapping_parkinsonian.mp4")
                browser.expect(page.locator(".js-plotly-plot")).to_be_visible()
                at_rest(page)
            for label, (selector, script) in actions.items():
                seconds = []
                for page in (ours, theirs) * CHANGES:
                    seconds += waits(page, partial(page.locator(selector).element_handle().evaluate, script), COUNT)
                    at_rest(page)
                now, then = statistics.median(seconds[2::2]), statistics.median(seconds[3::2])
                print(f"{label}: {now:.2f} s, {now / then:.2f} of the {then:.2f} s of {RELEASED}", flush=True)


def patients(page: Any) -> None:
    link = page.get_by_role("link", name="Patients")
    report(
        page,
        f"the patient list, {RECORDINGS} recordings",
        lambda: link.dispatch_event("click"),
        "[data-testid=stDataFrame]",
        lambda: browser.open_page(page, "Record an exam"),
    )


def research(page: Any) -> None:
    random = np.random.default_rng(0)
    values = random.normal(size=(RECORDINGS, 6)) @ random.normal(size=(6, 100)) + random.normal(size=(RECORDINGS, 100))
    table = (
        pd.DataFrame(values)
        .add_prefix("feature_")
        .assign(person=np.arange(RECORDINGS) // 4, score=random.integers(0, 5, RECORDINGS))
    )
    browser.open_page(page, "Explore a cohort")
    browser.upload(
        page, {"name": "large.csv", "mimeType": "text/csv", "buffer": table.round(4).to_csv(index=False).encode()}
    )
    browser.expect(page.locator(".js-plotly-plot")).to_be_visible()

    def click(text: str) -> Callable[[], object]:
        return lambda: page.get_by_text(text, exact=True).first.click()

    drawn = ".js-plotly-plot .cartesianlayer"
    for kind in ("Violin", "All features"):
        report(page, f"{kind.lower()}, {RECORDINGS} rows by 100 features", click(kind), drawn, click("Density"))
    report(page, "PCA of the same", click("Components"), ".heatmaplayer", click("The table as read"))


def teaching(page: Any) -> None:
    browser.open_page(page, "See what the signs look like")
    report(page, "the next part of a lesson", page.get_by_role("button", name="Next").click, "table.measures")
    browser.choose(page, "Lesson", "Mix the signs")
    for lesson in ("Finger tapping", "Walk from the side"):
        page.get_by_text(lesson).click()
        step = partial(page.get_by_role("slider", name="Slowness").press, "ArrowRight")
        report(page, f"a teaching slider, {lesson.lower()}", step, "table.measures")


def is_asked(part: Callable[[Any], None]) -> bool:
    return part.__name__ in sys.argv or len(sys.argv) == 1


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = browser.launch(playwright, browser.find_chromium(), animated=True)
        for comparison in filter(is_asked, (drops, changes)):
            comparison(chromium)
        for part in filter(is_asked, (patients, research, teaching)):
            with opened(chromium, "measure", is_filled=part is patients) as tab:
                part(tab)
