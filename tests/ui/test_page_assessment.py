import numpy as np
import pandas as pd
import pytest
from browser import choose, download, expect, open_page, settled, upload

import neuroviz as nv
from neuroviz.simulate import upper_limb

pytestmark = pytest.mark.browser


def go_on(page, total):
    settled(page)
    page.get_by_role("button", name="Save and go on").click()
    expect(page.get_by_role("heading", name=total)).to_be_visible()


def test_a_guided_assessment_is_left_and_resumed(page, tmp_path):
    open_page(page, "Fugl-Meyer assessment")
    page.get_by_label("Patient code").fill("S1")
    page.get_by_text("left", exact=True).click()
    expect(page.get_by_role("heading", name="0 of 66 so far; the 33 unscored could bring it to 66")).to_be_visible()
    page.get_by_test_id("stButtonGroup").get_by_text("2", exact=True).click()
    go_on(page, "2 of 66 so far; the 32 unscored")

    choose(page, "Item", "7. Flexor synergy: elbow")
    nv.write_keypoints(upper_limb("elbow-flexion", 0.5, "left").recording(metric=True), tmp_path / "elbow.csv")
    upload(page, tmp_path / "elbow.csv")
    expect(page.get_by_text("Provisional score 1")).to_be_visible()
    go_on(page, "3 of 66 so far; the 31 unscored could bring it to 65 (1 not confirmed")

    choose(page, "Item", "26. Hook")
    pd.DataFrame({"pressure": np.hanning(90)}).assign(note="a").to_csv(tmp_path / "bad.csv", index=False)
    upload(page, tmp_path / "bad.csv")
    expect(page.get_by_text("has no time base")).to_be_visible()
    page.get_by_label("Frame rate", exact=True).fill("30")
    page.keyboard.press("Enter")
    page.get_by_label("Unaffected hand's force", exact=True).fill("1.1")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Provisional score 2")).to_be_visible()
    go_on(page, "5 of 66 so far")

    page.reload()
    choose(page, "Or resume", "S1")
    page.get_by_text("All items").click()
    assert "5 of 66 so far; the 30 unscored could bring it to 65" in download(page, "Download the report").read_text()
