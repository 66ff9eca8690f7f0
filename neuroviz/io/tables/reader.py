"""Reads cohort tables as people save them: CSV, TSV, xlsx, Parquet, SPSS, Stata and REDCap's exports."""

import datetime
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.io.cells import (
    MAX_COLUMNS,
    as_cells,
    column_key,
    decimal_mark,
    is_identifier_name,
    read_cells,
    to_numbers,
    too_large_error,
)
from neuroviz.io.files import MEGABYTE, ZIP_SIGNATURE, PathLike, checked_file, first_bytes
from neuroviz.io.tables._labelled_files import (
    RedcapField,
    as_codes,
    detect_stat_program,
    is_redcap_export,
    number_repeated_names,
    read_redcap_export,
    read_stat_file,
    redcap_fields,
)
from neuroviz.io.tables.column_types import (
    Codebook,
    Missing,
    apply_value_labels,
    check_missing_option,
    join_names,
    mask_given_values,
    mask_missing_codes,
    missing_values_for,
    typed,
    unescape_formulas,
)

MAX_MEGABYTES = 100
MAX_CELLS = 10_000_000


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    as_written: Collection[str] = (),
    dictionary: PathLike | None = None,
    missing: Missing = (),
) -> pd.DataFrame:
    """Reads a cohort table as people save it. What could be read in two ways is refused, with the fix.

    Parameters
    ----------
    path
        CSV, TSV, xlsx, Parquet, SPSS (.sav, .zsav) or Stata (.dta). A REDCap export may be raw or have labels.
    sheet
        Of a workbook. By default, the first that has rows.
    dates
        "dmy" or "mdy", for dates that could be either.
    encoding
        The code page of text that is not Unicode, such as "cp1250".
    as_written
        Columns that stay text, letter for letter. Only an empty cell is missing there.
    dictionary
        The data dictionary of a REDCap export.
    missing
        Further marks of a missing value, such as `[9, "unable"]`, or by column, such as `{"score": [9]}`. Without it,
        -99 and its kin are missing only where they cannot be values. None keeps every number.

    Returns
    -------
    The table. `attrs["notes"]` says how it was read. `attrs["labels"]` has the columns' labels, and
    `attrs["value_labels"]` those of their codes. A labelled category comes as its words, and a rating as numbers.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from pathlib import Path
    >>> _ = Path("scores.csv").write_text("person;speed\\n007;1,25\\n008;n/a\\n")
    >>> nv.read_table("scores.csv")
      person  speed
    0    007   1.25
    1    008    NaN
    """
    file = checked_file(path, MAX_MEGABYTES, "keep only the rows and columns that you need")
    if dates not in (None, "dmy", "mdy"):
        raise InputError(f"The option dates cannot be {dates!r}; give dmy or mdy.")
    head, notes = first_bytes(file, 8), list[str]()
    exact = set(map(column_key, as_written))
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"'{file.name}' is an old or locked Excel file; save it as xlsx or CSV, without a password.")
    book, program = Codebook(), detect_stat_program(head)
    is_text = not program and not head.startswith(b"PAR1")
    if dictionary is not None and not is_text:
        raise InputError(f"A data dictionary goes with REDCap's CSV export, which '{file.name}' is not; leave it out.")
    if program:
        table, book = read_stat_file(file, program, encoding, MAX_CELLS, notes)
        table = _tidy_typed_table(table, file, exact)
    elif not is_text:
        table = _tidy_typed_table(_read_parquet(file), file, exact)
        notes.append("Parquet.")
    else:
        is_sheet = head.startswith(ZIP_SIGNATURE)
        cells = sheet_cells(file, sheet, notes) if is_sheet else _read_text_cells(file, encoding, notes)
        table, places = _data_rows(cells, file.name, notes, dictionary is not None)
        if is_sheet:
            _reread_codes(table, places, file, sheet, exact)
        if dictionary is not None or is_redcap_export(list(table)):
            table, book = read_redcap_export(table, None if dictionary is None else _read_dictionary(dictionary), notes)

    check_missing_option(missing, list(table))
    for name in table:
        if column_key(name) not in exact and (marks := missing_values_for(missing, name)):
            table[name] = mask_given_values(table[name], marks, notes)
    kept = {name: _as_written(table[name]) for name in table if column_key(name) in exact}
    table = apply_value_labels(table, book, notes)
    kept = {name: table[name] for name in book.words} | kept
    measures = [name for name in table if name not in kept and not is_identifier_name(name)]
    decimal = decimal_mark(table[measures]) if is_text else "."
    if decimal == ",":
        notes.append("Numbers have decimal commas.")
    columns = {}
    for name, column in table.items():
        if name not in kept and column.dtype == "str":
            mark = "." if name in book.choices else decimal
            column = typed(column, mark, dates, file.name, notes, is_first=name == table.columns[0])
        if name not in kept and missing is not None:
            column = mask_missing_codes(column, notes)
        columns[name] = kept.get(name, column)
    table = pd.DataFrame(columns).reset_index(drop=True)
    table.attrs = {"notes": notes, "labels": book.labels, "value_labels": book.choices}
    return table


def _read_dictionary(dictionary: PathLike) -> list[RedcapField]:
    file = checked_file(dictionary, MAX_MEGABYTES, "give REDCap's data dictionary")
    cells = sheet_cells(file, None, []) if first_bytes(file, 4) == ZIP_SIGNATURE else read_cells(file, None, MAX_CELLS)
    return redcap_fields(cells, file.name)


def _reread_codes(body: pd.DataFrame, places: dict[str, int], file: Path, sheet: str | None, exact: set[str]) -> None:
    """Reads a workbook's identifiers and `exact` columns again, as Excel displays them. Changes `body` in place."""
    dotted = [name for name in body if is_identifier_name(name) and body[name].str.fullmatch(r"\d+\.\d+").any()]
    names = [name for name in body if name in dotted or column_key(name) in exact]
    if names:
        shown = sheet_cells(file, sheet, [], _shown_text)
        for name in names:
            body[name] = shown.loc[body.index, places[name]]


def _as_written(text: pd.Series) -> pd.Series:
    return unescape_formulas(text.mask(text == ""))


def _read_text_cells(file: Path, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    cells = read_cells(file, encoding, MAX_CELLS)
    separator = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}.get(cells.attrs["separator"], "bars")
    notes.append(f"Text in {cells.attrs['encoding']}, with {separator} between the cells.")
    if cells.attrs["encoding"] in ("cp1252", "latin-1") and not encoding:
        notes.append(
            "The file does not name its code page; Western European was assumed. If letters look wrong, set encoding."
        )
    return cells


def sheet_cells(
    file: Path, wanted: str | None, notes: list[str], text_of: Callable[[Any], str] | None = None
) -> pd.DataFrame:
    """The cells of a workbook's `wanted` sheet, or of the first with rows, as text. Adds a note that says which."""
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > 5 * MAX_MEGABYTES * MEGABYTE:
                raise too_large_error(file.name, MAX_CELLS)
        with file.open("rb") as content, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            names = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if wanted is not None and wanted not in names:
                raise InputError(f"'{file.name}' has no sheet {wanted!r}; choose among {', '.join(names)}.")
            for name in [wanted] if wanted else names:
                if len(rows := _sheet_rows(book[name], file, text_of or _cell_text)) > 1:
                    break
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser raises
        raise InputError(f"'{file.name}' is not a readable xlsx workbook; save it again as xlsx or CSV.") from error
    notes.append(f"Sheet '{name}'" + (f", of {', '.join(names)}; set sheet for another." if len(names) > 1 else "."))
    return as_cells(rows, file.name)


def _sheet_rows(sheet: Any, file: Path, text_of: Callable[[Any], str]) -> dict[int, list[str]]:
    sheet.reset_dimensions()  # other programs state them wrongly
    rows, count = {}, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if (count := count + max(len(row), 1)) > MAX_CELLS:
            raise too_large_error(file.name, MAX_CELLS)
        texts = [text_of(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows[number] = texts
    return rows


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if type(value) is int and re.fullmatch(r"00+", cell.number_format or ""):  # a code shown as 007
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, float):  # 1.234 becomes 1.2340, so that its point cannot pass for a thousands separator
        return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text := repr(value)) else text
    return "" if value is None else str(value)


def _shown_text(cell: Any) -> str:
    """A number with the decimals that Excel shows, which are all that tells the code 1.10 from 1.1."""
    if type(cell.value) not in (int, float):
        return _cell_text(cell)
    if decimals := re.fullmatch(r"0\.(0+)", cell.number_format or ""):
        shown = f"{cell.value:.{len(decimals[1])}f}"
        if float(shown) == cell.value:
            return shown
    return repr(cell.value) if isinstance(cell.value, float) else _cell_text(cell)


def _read_parquet(file: Path) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        size = parquet.read_metadata(file)
        if size.num_rows * size.num_columns > MAX_CELLS or size.num_columns > MAX_COLUMNS:
            raise too_large_error(file.name, MAX_CELLS)
        table = parquet.ParquetFile(file).read().to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"'{file.name}' is not a readable Parquet file; export it again.") from error
    return table.reset_index() if any(table.index.names) else table


def _tidy_typed_table(table: pd.DataFrame, file: Path, exact: set[str]) -> pd.DataFrame:
    """Tidies a Parquet, SPSS or Stata table. Identifiers, and whatever is no number, boolean or date, become text."""
    table = table.rename(columns=lambda name: str(name).strip()).dropna(how="all")
    if table.empty or table.columns.has_duplicates:
        raise InputError(f"'{file.name}' has no rows, or two columns of one name; export it again.")
    table = table.set_axis(range(1, len(table) + 1))  # for messages
    textual = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]).columns
    for name, column in table.items():
        if column.dtype.kind == "f":
            table[name] = column = column.replace([np.inf, -np.inf], np.nan)
        if column_key(name) in exact or (is_identifier_name(name) and column.dtype.kind == "f"):
            table[name] = as_codes(column)
        elif name in textual:
            table[name] = column.astype("str").str.strip()
    return table


def _data_rows(
    cells: pd.DataFrame, source: str, notes: list[str], is_redcap: bool
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The data rows under their column names, without titles, footnotes and empty columns; and each column's index."""
    present = cells.fillna("") != ""
    filled = present.sum(axis=1)
    width = filled.iloc[:200].max()
    start = int(np.argmax((filled > 0.6 * width) & ~cells.iloc[:, 0].fillna("").str.startswith("# ")))
    header = cells.iloc[start].fillna("").str.replace(r"\s+", " ", regex=True)
    if start:
        notes.append(f"The header is on line {cells.index[start]}; what stands above it was passed over.")
    is_numeric = to_numbers(header[header != ""], ".", "the header").notna().mean() > 0.8
    is_json = header.iloc[0].startswith(("{", "[{"))
    if is_numeric or is_json:
        raise InputError(f"'{source}' has no header; put the columns' names in its first row.")
    body, filled = cells.iloc[start + 1 :], filled.iloc[start + 1 :]
    beyond = present.iloc[start + 1 :, int(cells.iloc[start].notna().sum()) :].any(axis=1)
    if beyond.any() and "separator" in cells.attrs:
        raise InputError(
            f"Line {beyond.idxmax()} of '{source}' has more cells than the header; put quotation marks around text "
            "that holds the separator, or save decimal commas with semicolons between the cells."
        )
    first = body.iloc[:, 0].fillna("")
    is_note = (filled == 1) & (first.str.startswith("#") | first.str.contains(r"\S+ \S+ \S|```")) & (width > 2)
    is_note &= ~first.str.contains(r"^[^#].*\.[A-Za-z]\w{1,3}$")  # a file's name, in a manifest
    top = body.iloc[:1].fillna("")
    is_unit = top.apply(lambda cells: cells.str.fullmatch(r"|-|\(.*\)|\[.*\]"))
    is_units = is_unit.all(axis=1).reindex(body.index, fill_value=False)
    is_header = (body.fillna("") == cells.iloc[start].fillna("")).all(axis=1)
    if (passed := is_note | is_units | is_header).any():
        lines = ", ".join(map(str, body.index[passed][:10]))
        notes.append(f"Passed over as notes, units or a repeated header: line {lines}.")
    body = body[~passed].loc[:, (header != "") | present.iloc[start + 1 :].any()]
    names = [header[place] or f"column {place + 1}" for place in body.columns]
    if len(summaries := _find_summary_rows(body.set_axis(names, axis=1))):
        lines = join_names([f"line {line} ({label})" for line, label in summaries.items()])
        notes.append(f"Passed over as summaries of other rows: {lines}.")
        body = body.drop(index=summaries.index)
    if body.empty:
        raise InputError(f"'{source}' has a header but no rows; export it again.")
    short = body.iloc[:, -1].isna() if "separator" in cells.attrs else pd.Series(False)
    if short.any():
        notes.append(
            f"Line {short.idxmax()} has fewer cells than the header ({short.sum()} lines do); the rest are "
            f"taken as empty."
        )
    if is_redcap or is_redcap_export(names):
        names = number_repeated_names(names)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"'{source}' has two columns called {twice[0]!r}; rename or remove one.")
    return body.set_axis(names, axis=1), dict(zip(names, body.columns, strict=True))


# --- Summary rows: the means, SDs and totals that people put under a table, or under each of its groups

_SUMMARY_LABEL = re.compile(
    r"(?:(?:grand|overall|group|column|sub|all|[^\W\d]+(?= (?:mean|average|median))) ?)?"
    r"(?:totals?|sum|means?|average|avg|median|mittelwert|summe|gesamt|moyenne|médiane|promedio|mediana|gemiddelde|"
    r"st(?:andard|d)?[. ]*(?:dev(?:iation)?|err(?:or)?)(?:\.[sp])?|standardabweichung|[ée]cart[- ]type|variance|"
    r"minimum|maximum)(?:[ (±/,:]\D*|\s*\(n ?= ?\d+\))?\.?"
)
# These may label a summary, but may also be a person's initials or name.
_AMBIGUOUS_LABEL = re.compile(
    r"s\.? ?d\.?|std\.?|s\.?e\.?m?\.?|min\.?|max\.?|n|m|mw|count|range|iqr|cv|var|q[13]|media|média|overall|all|"
    r"(?:95 ?% ?)?ci|[257][05] ?%|p(?:[- ]value)?|(?:sd|sem?|min|max)[ (/–-]\D*"
)
_SURNAMES = ("Sum", "Means")
_MAX_SUMMARY_ROWS = 40  # in one block
_MIN_SUMMARISED_ROWS = 3  # above a summary that is recognised by its numbers alone


def _find_summary_rows(body: pd.DataFrame) -> pd.Series:
    """The label of each summary row, indexed by its line. `body` is text, with its columns named."""
    cells = body.fillna("")
    found: dict[int, str] = {}
    for place in (place for place, name in enumerate(cells) if is_identifier_name(name)):
        found |= _summaries_among_identifiers(cells.iloc[:, place])
    found |= _summaries_at_end(cells, found)
    return pd.Series(found, dtype="str").sort_index()


def _label_key(label: str) -> str:
    return label.casefold().strip(" :*=")


def _summaries_among_identifiers(codes: pd.Series) -> dict[int, str]:
    """'Mean' in a column of identifiers is a summary wherever it stands. 'SD' is one only if it follows such a row."""
    sure = [code for code in codes.unique() if _SUMMARY_LABEL.fullmatch(_label_key(code)) and code not in _SURNAMES]
    are_numbered = bool(sure) and codes.iloc[: np.argmax(codes.isin(sure))].str.contains(r"\d").mean() == 1
    found = {}
    for start in np.flatnonzero(codes.isin(sure)):
        found[codes.index[start]] = codes.iloc[start]
        for line, code in codes.iloc[start + 1 : start + _MAX_SUMMARY_ROWS].items():
            is_no_code = are_numbered and code and not re.search(r"\d", code)
            if not (_AMBIGUOUS_LABEL.fullmatch(_label_key(code)) or is_no_code):
                break
            found[line] = code
    return found


def _summaries_at_end(cells: pd.DataFrame, known: dict[int, str]) -> dict[int, str]:
    """The summaries among a table's last rows, by label or by their numbers. `known` has those found already."""
    labels: dict[int, str] = {}
    for line, row in cells.iloc[:0:-1].head(_MAX_SUMMARY_ROWS).iterrows():
        label = next((cell for cell in row if cell), "")
        key = _label_key(label)
        if line in known or _SUMMARY_LABEL.fullmatch(key) or _AMBIGUOUS_LABEL.fullmatch(key):
            labels[line] = known.get(line, label)
        elif not row.iloc[0] and not re.search(r"[^\W\d]", "".join(row)):
            labels[line] = ""
        else:
            break
    if not labels:
        return {}
    above = cells.drop(index=[*labels, *known])
    found: dict[int, str] = {}
    for line, label in reversed(labels.items()):
        words = cells.loc[line].where(cells.loc[line].str.contains(r"[^\W\d]"))
        if line not in known and (above.to_numpy() == words.to_numpy()).any():  # shares a label with data rows
            continue
        is_sure = line in known or _SUMMARY_LABEL.fullmatch(_label_key(label)) or (label and found)
        data_rows = cells.loc[: line - 1].drop(index=[*found, *known], errors="ignore")
        if is_sure or _is_summary_of(cells.loc[line], data_rows):
            found[line] = label or "no label"
    return found


def _is_summary_of(row: pd.Series, above: pd.DataFrame) -> bool:
    """Whether one statistic of the columns `above`, such as the mean, gives the row's numbers within rounding."""
    places = np.flatnonzero(row.str.fullmatch(r"-?\d{1,15}(?:[.,]\d{1,20})?"))[:20]
    if len(above) < _MIN_SUMMARISED_ROWS or not len(places):
        return False
    shown = row.iloc[places].str.replace(",", ".")
    rounding = 0.51 * 10.0 ** -shown.str.partition(".")[2].str.len().clip(upper=8).to_numpy(float)
    numbers = above.iloc[:, places].apply(lambda cells: pd.to_numeric(cells.str.replace(",", "."), errors="coerce"))
    numbers = numbers.where(numbers.abs() < 1e100)
    statistics = [numbers.std(), numbers.std(ddof=0), numbers.sem(), numbers.count()]
    if len(places) > 1:  # a person may well have the mean, or the minimum, of one column
        statistics += [numbers.sum(), numbers.mean()]
        statistics += [getattr(numbers, word)() for word in ("min", "max") if _label_key(row.iloc[0]) == word]
    return any((abs(each.to_numpy() - shown.to_numpy(float)) <= rounding).all() for each in statistics)
