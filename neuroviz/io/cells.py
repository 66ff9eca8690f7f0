"""Tables as text: reads delimited files as people save them, parses their numbers, and writes them for spreadsheets."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.io.files import atomic_write

MAX_CELLS = 30_000_000
MAX_COLUMNS = 5_000
MAX_TITLE_ROWS = 30  # searched for the header of a keypoint or sensor table
MISSING_WORDS = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", "<na>", "nat", "\\n"),
    *("-", "--", "–", "—", ".", "?", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!"),
)
_THOUSANDS_SEPARATORS = " '’\u00a0\u202f"
_FROM_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－", "0123456789.-")  # as East Asian keyboards type them
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(data: bytes) -> str | None:
    """The encoding that the start of a file shows, or None if it is not text."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None if re.search(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\x00")) else "utf-8"


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding. What is not Unicode is taken as Windows-1252, unless `encoding` says otherwise."""
    marked = encoding or encoding_of(data)
    if marked is None:
        raise InputError(f"'{name}' is not a text table; save it as CSV.")
    for candidate in [marked, "cp1252", "latin-1"] if marked == "utf-8" and not encoding else [marked]:
        try:
            text = data.decode(candidate)
        except (UnicodeError, LookupError):
            continue
        return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x00\x1a"), candidate
    raise InputError(f"'{name}' cannot be read as {marked} text; save it again as CSV in UTF-8.")


def read_cells(path: Path, encoding: str | None = None, most_cells: int = MAX_CELLS) -> pd.DataFrame:
    """Every cell as trimmed text, without empty rows. The index is the line number; `attrs` says how it was read."""
    text, encoding = decode(path.read_bytes(), path.name, encoding)
    if stated := re.match(r'"?sep=(.)"?\n', text):
        separator, text = stated[1], "\n" + text[stated.end() :]
    else:
        separator = _detect_separator(text)
    if text.count(separator) + text.count("\n") > most_cells:
        raise InputError(f"'{path.name}' is over the limit of {most_cells:,} cells; split it into parts.")
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    try:
        reader = csv.reader(
            io.StringIO(re.sub(r'" +(?=[,;\t|\n])', '"', text)), delimiter=separator, skipinitialspace=True, strict=True
        )
        rows = {reader.line_num: row for row in reader if any(row)}  # noqa: B035
    except (csv.Error, ValueError) as error:
        raise InputError(f"'{path.name}' is not a well-formed table ({error}); check its quotation marks.") from error
    cells = as_cells(rows, path.name)
    cells.attrs.update(encoding=encoding, separator=separator)
    return cells


def as_cells(rows: dict[int, list[str]], name: str) -> pd.DataFrame:
    """The rows as a grid. A cell that a short row lacks is missing (NaN), where an empty one is ''."""
    width = max(map(len, rows.values()), default=0)
    if width > MAX_COLUMNS or width * len(rows) > MAX_CELLS:
        raise InputError(
            f"'{name}' is over the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; split it into parts."
        )
    trimmed = {line: [cell.strip() for cell in row] for line, row in rows.items()}
    padded = {line: [*row, *[None] * (width - len(row))] for line, row in trimmed.items() if any(row)}
    cells = pd.DataFrame(list(padded.values()), index=list(padded), dtype="str")
    if cells.empty:
        raise InputError(f"'{name}' has no rows; export it again.")
    return cells


def _detect_separator(text: str) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:300_000].split("\n")[:60] if line.strip()]

    def consistency(separator: str) -> tuple[float, int]:
        counts = Counter(count for line in lines if (count := line.count(separator)))
        count, agreeing = counts.most_common(1)[0] if counts else (0, 0)
        present = counts.total() / max(len(lines), 1)
        return round(agreeing / max(len(lines), 1) + present, 1), 0 if separator == "," else count

    best = max("\t;|,", key=consistency)
    if consistency(best)[0] > 0.5:
        return best
    return " " if lines and all(re.fullmatch(r"[-+.\deE ]+", line) for line in lines[-2:]) else ","


def too_large_error(name: str, max_cells: int) -> InputError:
    return InputError(f"'{name}' is over the limit of {max_cells:,} cells or {MAX_COLUMNS:,} columns; split it.")


def is_missing(column: pd.Series) -> pd.Series:
    return column.isna() | column.str.lower().isin(MISSING_WORDS)


def _number_pattern(decimal: str, group: str) -> str:
    digits = rf"(?:[1-9][0-9]{{0,2}}(?:[{group}{_THOUSANDS_SEPARATORS}][0-9]{{3}})+|[0-9]+)"
    return rf"[-+−]?(?:{digits}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def decimal_mark(cells: pd.DataFrame) -> str | None:
    """'.' or ',', judged by the numbers that can be read in one way only. None if they do not tell."""
    sample = pd.Series(cells.iloc[:: max(1, cells.size // 50_000)].to_numpy().ravel(), dtype="str").dropna()
    point, comma = (sample.str.fullmatch(_NUMBER_PATTERNS[mark]) for mark in ".,")
    only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if only_point == only_comma:
        return "," if cells.attrs.get("separator") == ";" and sample[point & comma].str.contains(",").any() else None
    return "." if only_point > only_comma else ","


def to_numbers(column: pd.Series, decimal: str | None, name: str) -> pd.Series:
    """The cells as numbers, with NaN for any other text. An ambiguous number such as 1,234 is an InputError.

    `name` describes the file and the column in that message.
    """
    text = column.fillna("")
    if decimal != "," and not text.str.contains("[^-+.0-9eE]").any():
        try:
            return text.mask(text == "").astype(float).replace([np.inf, -np.inf], np.nan)
        except ValueError:
            pass
    if text.str.contains("[０-９]").any():
        text = text.str.translate(_FROM_FULL_WIDTH)
    fits = {mark: text.str.fullmatch(pattern) for mark, pattern in _NUMBER_PATTERNS.items()}
    doubtful = text[fits["."] & fits[","] & text.str.contains("," if decimal is None else "[.,]")]
    other = "." if decimal == "," else ","
    if len(doubtful) and (decimal is None or (fits[other] & ~fits[decimal]).any()):
        raise InputError(
            f"In {name}, line {doubtful.index[0]}, '{doubtful.iloc[0]}' could have a decimal mark or a thousands "
            "separator; save the file with one kind of decimal mark and no thousands separators."
        )
    numbers = pd.Series(np.nan, index=column.index)
    for mark in (other, decimal or "."):
        plain = text[fits[mark]].str.replace("−", "-").str.replace(f"[^-+0-9eE{mark}]", "", regex=True)
        numbers[fits[mark]] = plain.str.replace(mark, ".").astype(float)
    return numbers.replace([np.inf, -np.inf], np.nan)


def strict_numbers(column: pd.Series, decimal: str | None, name: str) -> np.ndarray:
    """As `to_numbers`, but text that is neither a number nor a word for 'missing' is an error."""
    numbers = to_numbers(column, decimal, name)
    if not numbers.hasnans:
        return numbers.to_numpy(copy=True)
    unread = column[numbers.isna()]
    if len(wrong := unread[~is_missing(unread)]):
        raise InputError(
            f"In {name}, line {wrong.index[0]}, '{wrong.iloc[0][:30]}' is not a number; correct it or empty the cell."
        )
    return numbers.to_numpy(copy=True)


# --- Column names
def column_key(header: object) -> str:
    """A header in lower case with underscores: 'Left Ankle.X' and 'left_ankle_x' are the same column."""
    return re.sub(r"[\W_]+", "_", header.lower()).strip("_") if isinstance(header, str) else ""


_PERSON_WORDS = (
    "person|patient|participant|subject|proband|individual|volunteer|paciente|paziente|participante|sujeto|sujet|"
    "teilnehmer|subj|pat|pt|ppt|mrn|pid|pseudonym"
)
_ID_WORDS = "id|identifier|code|no|nr|num|number|nummer|name"
_CODE_NAME = re.compile(
    rf"(study_)?({_PERSON_WORDS})(s|en)?|(.*_)?({_PERSON_WORDS}|record|study|case|family|screening)(en)?_?({_ID_WORDS})"
    rf"|({_ID_WORDS})_?({_PERSON_WORDS})|(.*_)?(id|identifier|code)|u?subjid|case|kennung|codigo|código"
)


def snake_case(name: object) -> str:
    """As `column_key`, but also splits camel case: PatientID is patient_id."""
    return column_key(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name)))


def is_identifier_name(name: object) -> bool:
    """Whether a column's name says that it holds identifiers, as patient_id does."""
    return bool(_CODE_NAME.fullmatch(snake_case(name)))


# --- Tables of keypoints and sensors
@dataclass(frozen=True)
class TextTable:
    """The cells of a keypoint or sensor table, still as text, looked up by column key."""

    header: list[str]  # each as `column_key` gives it
    body: pd.DataFrame  # text; the index is the line number
    source: str

    def __len__(self) -> int:
        return len(self.body)

    @cached_property
    def decimal(self) -> str | None:
        return decimal_mark(self.body)

    def first(self, *names: str) -> str | None:
        """The first of these names that is a column, if any."""
        return next((name for name in names if name in self.header), None)

    def matching(self, pattern: str) -> list[str]:
        return [key for key in self.header if re.fullmatch(pattern, key)]

    def text(self, key: str) -> pd.Series:
        if self.header.count(key) > 1:
            raise InputError(f"'{self.source}' has two columns called {key}; remove or rename one.")
        return self.body.iloc[:, self.header.index(key)].fillna("")

    def numbers(self, key: str) -> np.ndarray:
        return strict_numbers(self.text(key), self.decimal, f"'{self.source}', column {key}")

    def constant(self, *names: str) -> str:
        """The value of the first such column, if it is the same in every row; else ''."""
        key = self.first(*names)
        values = set(self.text(key)) - {""} if key else set()
        return values.pop() if len(values) == 1 else ""

    def rows(self, places: np.ndarray) -> "TextTable":
        return TextTable(self.header, self.body.iloc[places], self.source)

    def without(self, keys: Iterable[str]) -> "TextTable":
        gone = set(keys)
        kept = [place for place, key in enumerate(self.header) if key not in gone]
        return TextTable([self.header[place] for place in kept], self.body.iloc[:, kept], self.source)


def check_rows(header: list[str], body: pd.DataFrame, source: str) -> None:
    """Refuses a table without rows, or with a row that is wider than its header."""
    if body.empty:
        raise InputError(f"'{source}' has a header but no rows; export it again.")
    width = max(place for place, key in enumerate(header) if key) + 1
    if (beyond := (body.iloc[:, width:].fillna("") != "").any(axis=1)).any():
        raise InputError(
            f"Line {beyond.idxmax()} of '{source}' has more cells than the header; "
            "if its numbers have decimal commas, save it with semicolons between the cells."
        )


# --- Writing

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def as_text(value: object) -> object:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_START) else value


def escape_formulas(table: pd.DataFrame, for_sheet: bool = False) -> pd.DataFrame:
    """Escapes each cell that a spreadsheet would run. `for_sheet` also replaces control characters, for xlsx."""
    safe = table.rename(columns=as_text)
    for column in safe.select_dtypes(exclude=["number", "datetime"]):
        safe[column] = safe[column].astype(object).map(as_text)
    return safe.replace(r"[\x00-\x08\x0b-\x1f]", " ", regex=True) if for_sheet else safe


def to_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with the byte-order mark that Excel needs."""
    return escape_formulas(table).to_csv(index=False).encode("utf-8-sig", errors="replace")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As xlsx, Parquet or TSV by the ending, and otherwise as CSV."""
    kind = path.suffix.lower()
    with atomic_write(path) as partial:
        if kind == ".xlsx":
            escape_formulas(table, for_sheet=True).to_excel(partial, index=False, engine="openpyxl")
        elif kind == ".parquet":
            table.to_parquet(partial, index=False)
        elif kind == ".tsv":
            escape_formulas(table).to_csv(partial, sep="\t", index=False, errors="replace")
        else:
            partial.write_bytes(to_csv(table))
