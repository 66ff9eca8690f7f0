"""One visit as a single HTML file that needs no network: its findings on one page, and the details after it."""

from collections.abc import Sequence
from html import escape

import pandas as pd
from plotly.offline import get_plotlyjs

from neuroviz.change import exam_of
from neuroviz.errors import InputError
from neuroviz.report.details import WIDTH, details_pages
from neuroviz.report.first_page import first_page
from neuroviz.visit_exams import changes_of, unmeasured_in_words, visit_exams
from neuroviz.workspace import Workspace

DISCLAIMER = "neuroviz is a research tool. These are measurements, not a diagnosis."
_HEAD = f"""<!doctype html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'unsafe-inline' 'unsafe-eval' data: blob:">
<style>
@page {{ margin: 11mm 12mm; }}
body {{ font: 12px/1.35 system-ui, sans-serif; color: #222; background: #fff; width: {WIDTH}px; margin: 1em auto; }}
h1 {{ font-size: 20px; margin: 0; }} h2 {{ font-size: 15px; margin: 1em 0 0.2em; border-bottom: 2px solid #1f6fae; }}
h3 {{ font-size: 12px; margin: 0.8em 0 0.2em; }} h2, h3 {{ break-after: avoid; }} p, ul {{ margin: 0.3em 0; }}
tr, .plotly-graph-div {{ break-inside: avoid; }} .small {{ color: #555; font-size: 10px; }}
body table.measures td, body table.measures th {{ padding: 0.08em 0.5em; }}
.first {{ font: 11px/1.27 Arial, Helvetica, sans-serif; }} .first .small {{ font-size: 9px; color: #444; }}
.first h2 {{ font-size: 13px; margin: 0.55em 0 0.1em; border-bottom: 1px solid #222; }} .first p {{ margin: 0.2em 0; }}
.first section {{ break-inside: avoid; }} .first svg {{ flex: none; }}
.first .beside {{ display: flex; gap: 12px; align-items: flex-start; justify-content: space-between; }}
.first .beside > div {{ flex: 1; }} .first table {{ border-collapse: collapse; font-size: 10px; width: 100%; }}
.first :is(td, th) {{ padding: 1px 4px; text-align: right; border-bottom: 1px solid #ccc; white-space: nowrap; }}
.first :is(td, th):first-child {{ text-align: left; padding-left: 0; white-space: normal; }}
.first :is(td, th)[colspan="2"] {{ text-align: center; }}
.details {{ break-before: page; margin-top: 3em; }}
@media print {{ body, .details {{ margin: 0 auto; }} }}
</style>"""


def visit_report(
    workspace: Workspace,
    recordings: int | Sequence[int],
    *,
    baseline: Sequence[int] | None = None,
    picture: bool = False,
    unmeasured: Sequence[str] = (),
    unrecognised: Sequence[str] = (),
) -> str:
    """Writes a visit as one HTML file that needs no network: a usual visit's findings print on one page.

    Parameters
    ----------
    workspace
        Where the recordings are.
    recordings
        The number of one, or of several of one patient.
    baseline
        The recordings to compare with. By default, the patient's earlier ones that are alike.
    picture
        Whether to show the patient, where the video was kept.
    unmeasured
        The names of the visit's files that could not be measured.
    unrecognised
        Those of them that could be read, but whose exam was not recognised.

    Returns
    -------
    The HTML.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> workspace = nv.Workspace("study")
    >>> number = workspace.save(nv.analyze(simulate.tapping().recording(), "finger-tapping"), "P017")
    >>> "Quality: good" in nv.visit_report(workspace, number)
    True
    """
    numbers = list(recordings) if isinstance(recordings, Sequence | pd.Series) else [recordings]
    details = [workspace.details(number) for number in numbers]
    if len({row["patient"] for row in details}) != 1:
        raise InputError("A report is for one patient; give one or more of their recordings.")
    title = escape(f"Patient {details[0]['patient']}, {', '.join(sorted({row['date'] for row in details}))}")
    exams = visit_exams(workspace, numbers, is_complete=not unmeasured)
    lacking = f"<p><b>{escape(unmeasured_in_words(unmeasured, unrecognised))}</b></p>" if unmeasured else ""
    changes = changes_of(workspace, exams, baseline)
    return (
        f"{_HEAD}<title>{title}</title><script>{get_plotlyjs()}</script>"
        f'<div class="first"><h1>{title}</h1>{lacking}{first_page(workspace, details, exams, changes)}'
        f'<p class="small"><b>{DISCLAIMER}</b> Details follow.</p></div>'
        f'<div class="details"><h1>{title}: details</h1>{details_pages(workspace, details, changes, picture)}</div>'
        "</html>"
    )


def key_features(table: pd.DataFrame) -> list[str]:
    """The columns of one exam's table that its declaration shows first."""
    return [name for name, (feature, _) in exam_of(table).columns.items() if feature.key and name in table]
