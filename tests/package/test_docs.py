import re

import pytest
from browser import FIXTURES, ROOT

import neuroviz as nv
from neuroviz.core import notices
from neuroviz.exams import REGISTRY
from tools import filming_guide


@pytest.mark.parametrize("version", ["today's", "0.7"])
def test_the_example_of_a_new_exam_runs_and_can_be_saved_and_reported(version, tmp_path, monkeypatch):
    """The example of version 0.7 stays as it was, to show that an exam written for that release still runs."""
    monkeypatch.setitem(REGISTRY, "arm-drift", "")
    for code in ("arm-not-raised", "arm-lost"):
        monkeypatch.setitem(notices.DECLARED, code, None)
    names = {}
    todays = re.findall(r"```python\n(.*?)```", (ROOT / "docs/new-exam.md").read_text(), re.DOTALL)
    for block in [(FIXTURES / "exam_of_version_0_7.txt").read_text()] if version == "0.7" else todays:
        exec(block, names)
    workspace = nv.Workspace(tmp_path / "w")
    assert "Unusable: The left arm was not held out." in nv.visit_report(
        workspace, workspace.save(names["result"], "P1")
    )


@pytest.mark.parametrize("page", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda path: path.name)
def test_every_link_leads_to_a_page_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_filming_guide_has_each_exams_present_instructions():
    assert filming_guide.PAGE.read_text(encoding="utf-8") == filming_guide.reference_text(), (
        "run python -m tools.filming_guide"
    )
