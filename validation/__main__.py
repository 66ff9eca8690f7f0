"""Measures the tables of docs/validation.md again and writes them in place: python -m validation [TABLE ...]"""

import math
import re
import sys
from pathlib import Path

import pandas as pd

from validation import (
    change,
    error_rates,
    exams,
    findings,
    fugl_meyer,
    gait,
    intervals,
    papers,
    people,
    processors,
    ratings,
    reference_folder,
    rising,
    severity,
    shortcuts,
    spoiling,
    tapping,
    toes,
    tremor,
    views,
)

PAGE = Path(__file__).parent.parent / "docs" / "validation.md"
_OF_EXAMS = (tapping, tremor, spoiling, severity, toes, exams, gait, people, views, rising, fugl_meyer)
_PARTS = (*_OF_EXAMS, shortcuts, processors, papers, findings, change, ratings, intervals, error_rates)
TABLES = {name: table for part in _PARTS for name, table in part.TABLES.items()}


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return "none" if math.isnan(cell) else f"{cell:.3g}"
    return str(cell)


def markdown(table: pd.DataFrame) -> str:
    table = table.reset_index()
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    cells = (map(_shown, row) for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


for name in sys.argv[1:] or TABLES:
    text = markdown(TABLES[name](reference_folder()))
    print(f"{name}\n{text}\n")
    page = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{text}\n", PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")
