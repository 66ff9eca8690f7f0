"""Tables that come with value labels: REDCap's exports and data dictionary, and SPSS and Stata files."""

import html
import os
import pickle
import re
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.io.cells import MAX_COLUMNS, column_key, snake_case, too_large_error
from neuroviz.io.tables.column_types import CATEGORY_NAME, Codebook, join_names, mask_with_note

# --- REDCap

_EVENT, _INSTRUMENT, _INSTANCE = "redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance"
_SYSTEM_COLUMNS = {
    "Event Name": _EVENT,
    "Repeat Instrument": _INSTRUMENT,
    "Repeat Instance": _INSTANCE,
    "Data Access Group": "redcap_data_access_group",
}
_STATUS_LABELS = {"0": "Incomplete", "1": "Unverified", "2": "Complete"}
_CHECKBOX_ANSWERS = {"0": "no", "1": "yes", "Unchecked": "no", "Checked": "yes"}
_FIXED_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}
_CHECKBOX = re.compile(r".+___\w+|.*\(choice=.*\)( \(\d+\))?")
_FORM_STATUS = re.compile(r"\w+_complete|Complete\?( \(\d+\))?")
_TRAIT = re.compile(r"(^|_)(age|dob|birth|onset|education|sex|gender|diagnosis|randomi[sz]\w+)(_|$)")
_DEMOGRAPHIC_FORM = re.compile(r"demograph|enrol|randomi|registration")
_DICTIONARY_COLUMNS = (
    ("variable_field_name", "field_name"),
    ("field_type",),
    ("field_label",),
    ("choices_calculations_or_slider_labels", "select_choices_or_calculations"),
)


class RedcapField(NamedTuple):
    """A column of an export, as the data dictionary declares it."""

    name: str
    label: str
    choices: dict[str, str]


def is_redcap_export(names: Collection[str]) -> bool:
    if {_EVENT, _INSTRUMENT, _INSTANCE, "Repeat Instrument", "Complete?"} & set(names):
        return True
    has_forms = "record_id" in names and any(name.endswith("_complete") for name in names)
    return has_forms or any(re.fullmatch(r"\w+[^_]___\d+|.+\(choice=.+\)", name) for name in names)


def number_repeated_names(names: list[str]) -> list[str]:
    """Makes names unique by adding ' (2)' and so on. REDCap repeats labels, such as each form's 'Complete?'."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return unique


def redcap_fields(cells: pd.DataFrame, source: str) -> list[RedcapField]:
    """The columns that a data dictionary declares. A checkbox has one for each choice."""
    header = [column_key(cell) for cell in cells.iloc[0]]
    places = [next((header.index(name) for name in names if name in header), None) for names in _DICTIONARY_COLUMNS]
    if None in places:
        raise InputError(f"'{source}' is not a REDCap data dictionary; download it from the project's Dictionary page.")
    fields = []
    for name, kind, label, written in cells.iloc[1:, places].fillna("").itertuples(index=False):
        options = (each.partition(",") for each in re.split(r"\||\n", _FIXED_CHOICES.get(kind, written)))
        choices = {code.strip(): _strip_html(words) for code, comma, words in options if comma}
        if kind == "checkbox":
            for code, words in choices.items():
                ending = re.sub(r"\W", "_", code.lower())
                fields.append(RedcapField(f"{name}___{ending}", f"{_strip_html(label)} (choice={words})", {}))
        elif kind != "descriptive" and name:
            fields.append(
                RedcapField(name, _strip_html(label), choices if kind in ("radio", "dropdown", *_FIXED_CHOICES) else {})
            )
    return fields


def _strip_html(label: str) -> str:
    return " ".join(html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", " ", label)).split())


def read_redcap_export(
    body: pd.DataFrame, fields: list[RedcapField] | None, notes: list[str]
) -> tuple[pd.DataFrame, Codebook]:
    """An export as text, with a row for each record, event and repeat; and its codebook."""
    table, book = body.mask(body == ""), Codebook()
    table = table.rename(columns={label: name for label, name in _SYSTEM_COLUMNS.items() if name not in table})
    notes.append("A REDCap export." if fields else "A REDCap export; its data dictionary would explain its codes.")
    if fields is not None:
        table = _apply_dictionary(table, fields, book, notes)
    for name in table:
        known = table[name].dropna()
        if _CHECKBOX.fullmatch(name) and known.isin(_CHECKBOX_ANSWERS).all():
            table[name] = table[name].map(_CHECKBOX_ANSWERS).astype("str")
        elif _FORM_STATUS.fullmatch(name) and name not in book.labels and known.isin(_STATUS_LABELS).all():
            table[name] = table[name].map(_STATUS_LABELS).astype("str")
        elif name not in book.choices and name not in (table.columns[0], *_SYSTEM_COLUMNS.values()):
            _split_graded_labels(table, name, book)
    forms = _fields_by_form(list(table.columns[1:]))
    _empty_unopened_forms(table, forms)
    if _INSTANCE in table and _INSTRUMENT in table:
        table = _merge_into_repeats(table, notes)
    if _EVENT in table:
        _copy_traits(table, forms, book, notes)
    return table, book


def _apply_dictionary(table: pd.DataFrame, fields: list[RedcapField], book: Codebook, notes: list[str]) -> pd.DataFrame:
    """Fills `book` from the data dictionary. An export with labels gets the names and codes of a raw export."""
    by_label = defaultdict(list)
    for field in fields:
        by_label[column_key(field.label)].append(field.name)
    by_name = {field.name: field for field in fields}
    is_raw = all(re.fullmatch(r"[a-z][a-z0-9_]*", name) for name in table)
    if not is_raw:
        headed = defaultdict(list)
        for name in table:
            key = column_key(name)
            headed[key if key in by_label else column_key(re.sub(r" \(\d+\)$", "", name))].append(name)
        for key, names in headed.items():  # a label that several fields share is settled only if all were exported
            if len(names) == len(by_label.get(key, ())) and not set(by_label[key]) & set(table):
                table = table.rename(columns=dict(zip(names, by_label[key], strict=True)))
    known = [name for name in table if name in by_name]
    if not known or table.columns.has_duplicates:
        raise InputError("The data dictionary does not describe this table's columns; give that of the same project.")
    expected = {*known, *_SYSTEM_COLUMNS.values()}
    if unknown := [name for name in table if name not in expected and not _FORM_STATUS.fullmatch(name)]:
        notes.append(f"Not found in the data dictionary: {join_names(unknown)}.")
    for field in map(by_name.__getitem__, known):
        book.labels[field.name] = field.label
        if field.choices:
            book.choices[field.name] = field.choices
        if field.choices and not is_raw:
            codes = {label: code for code, label in field.choices.items()}
            coded = table[field.name].map(
                lambda cell, codes=codes: codes.get(_strip_html(cell), cell), na_action="ignore"
            )
            table[field.name] = coded.astype("str")
    return table


def _split_graded_labels(table: pd.DataFrame, name: str, book: Codebook) -> None:
    """Replaces labels such as '2: Mild' by their number, and keeps their words in `book`."""
    parts = table[name].dropna().drop_duplicates().str.extract(r"^(\d{1,2}(?:\.5)?) ?[-–:=,.)] ?([^\W\d]\D*)$")
    if len(parts) and parts[0].notna().all() and parts[0].is_unique:
        book.choices[name] = dict(zip(parts[0], parts[1], strict=True))
        book.ordered.add(name)
        table[name] = table[name].str.extract(r"^(\d+(?:\.5)?)")[0]


def _fields_by_form(names: list[str]) -> dict[str, list[str]]:
    """Each form's fields, keyed by its status column, which REDCap puts after them."""
    forms, fields = {}, list[str]()
    for name in names:
        if _FORM_STATUS.fullmatch(name):
            forms[name], fields = fields, []
        elif name not in _SYSTEM_COLUMNS.values():
            fields.append(name)
    return forms


def _empty_unopened_forms(table: pd.DataFrame, forms: dict[str, list[str]]) -> None:
    """Empties the checkboxes of forms that no one filled in, which REDCap exports as 'unchecked'."""
    for status, names in forms.items():
        boxes = [name for name in names if _CHECKBOX.fullmatch(name)]
        is_answered = table[names].drop(columns=boxes).notna().any(axis=1) | (table[boxes] == "yes").any(axis=1)
        for name in boxes:
            table[name] = table[name].where(is_answered | table[status].isin(["Complete", "Unverified"]))


def _merge_into_repeats(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Copies the values of non-repeating forms, which REDCap puts in a row of their own, into each repeat's row."""
    keys = [table.columns[0], *([_EVENT] if _EVENT in table else [])]
    visit = table.groupby(keys, dropna=False).ngroup()
    repeats = table[_INSTRUMENT].notna()
    once = ~repeats & ~visit.where(~repeats).duplicated(keep=False) & visit.isin(visit[repeats])
    if not once.any():
        return table
    shared = table[once].set_axis(visit[once]).reindex(visit).set_axis(table.index)
    own = [name for name in table if table.loc[repeats, name].notna().any()]
    for name in table.columns.difference(own):
        table[name] = table[name].fillna(shared[name])
    for name in set(own) - {_INSTANCE, _INSTRUMENT}:  # a form may repeat in one event and not in another
        is_free = ~table[name].where(repeats).notna().groupby(visit).transform("any")
        table[name] = table[name].fillna(shared[name].where(is_free))
    instruments = join_names(list(table[_INSTRUMENT].dropna().unique()))
    notes.append(
        f"Each repeat of {instruments} is a row, and also has the values of the "
        f"forms that do not repeat; the {once.sum()} rows that held only those were merged into them."
    )
    return table[~once].copy()


def _copy_traits(table: pd.DataFrame, forms: dict[str, list[str]], book: Codebook, notes: list[str]) -> None:
    """Copies what is asked once and stays true, such as sex or group, to a record's other events. Scores stay."""
    record = table.iloc[:, 0]
    personal = {name for status, names in forms.items() if _DEMOGRAPHIC_FORM.search(status) for name in names}
    events = table[_EVENT].str.replace(r"_arm_\d+$| \(Arm \d+.*\)$", "", regex=True)
    carried = []
    for name in table.columns[1:].difference(list(_SYSTEM_COLUMNS.values()), sort=False):
        words = [snake_case(name), snake_case(book.labels.get(name, ""))]
        is_trait = any(CATEGORY_NAME.search(each) or _TRAIT.search(each) for each in words)
        is_trait |= name in personal and not any(re.search(r"date|score|total", each) for each in words)
        if not is_trait or events[table[name].notna()].nunique() != 1:
            continue
        by_record = table[name].groupby(record)
        filled = table[name].fillna(by_record.transform("first"))
        if by_record.nunique().max() == 1 and filled.count() > table[name].count():
            table[name] = filled
            carried.append(name)
    if carried:
        notes.append(f"Asked at one event, and copied to the record's other events: {join_names(carried)}.")


# --- SPSS and Stata

_TIMEOUT_S = 120


def detect_stat_program(head: bytes) -> str | None:
    """'SPSS' or 'Stata', by a file's first bytes. Before version 13, Stata's start with their format and byte order."""
    if head.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    return "Stata" if re.match(rb"<stata_d|[\x68-\x73][\x01\x02]\x01", head) else None


def read_stat_file(
    file: Path, program: str, encoding: str | None, max_cells: int, notes: list[str]
) -> tuple[pd.DataFrame, Codebook]:
    """The values, without those declared as missing, and the labels. A column with labels comes as text."""
    table, about = _read_isolated(file, program, encoding, max_cells)
    notes.append(f"{program}.")
    book = Codebook(
        labels={name: label for name, label in about.column_names_to_labels.items() if label},
        ordered={name for name, level in about.variable_measure.items() if level == "ordinal"},
    )
    for name, spans in about.missing_ranges.items():
        for span in spans if name in table and table[name].dtype.kind != "M" else ():
            if isinstance(span["lo"], str) != (table[name].dtype.kind in "iuf"):
                declared = table[name].between(span["lo"], span["hi"])
                table[name] = mask_with_note(table[name], declared, notes, ", as declared")
    for name, form in about.original_variable_types.items():
        if name in table and (padded := re.fullmatch(r"N(\d\d?)(?:\.0)?|%0(\d\d?)\.0f", form or "")):  # shown as 007
            table[name] = as_codes(table[name]).str.zfill(int(padded[1] or padded[2]))
    for name, choices in about.variable_value_labels.items():
        if name in table and table[name].dtype.kind != "M":
            book.choices[name] = {_as_code(code): str(label).strip() for code, label in choices.items()}
            if program == "Stata":  # .a to .z, which are missing already
                book.choices[name] = {code: label for code, label in book.choices[name].items() if not code.isalpha()}
            table[name] = as_codes(table[name])
    return table, book


def _read_isolated(
    file: Path, program: str, encoding: str | None, max_cells: int
) -> tuple[pd.DataFrame, SimpleNamespace]:
    """The columns and pyreadstat's metadata. `_stat_process` says why this takes a process of its own."""
    if find_spec("pyreadstat") is None:
        raise InputError(f"Reading {program} files needs pyreadstat; install it with 'pip install pyreadstat'.")
    script = Path(__file__).with_name("_stat_process.py")
    command = [sys.executable, "-P", script, file, program, encoding or "", max_cells, MAX_COLUMNS]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread's buffer would count against its memory
    try:
        done = subprocess.run(
            list(map(str, command)), capture_output=True, check=True, timeout=_TIMEOUT_S, env=environment
        )
    except subprocess.SubprocessError as error:
        raise InputError(
            f"'{file.name}' is not a readable {program} file; save it again, or set encoding if it is an old one."
        ) from error
    if (content := pickle.loads(done.stdout)) is None:
        raise too_large_error(file.name, max_cells)
    columns, about = content
    table = pd.DataFrame(columns).infer_objects()
    for name in table:
        if about["readstat_variable_types"].get(name) == "float" and table[name].dtype.kind == "f":
            table[name] = _widen_float32(table[name])
        elif pd.api.types.infer_dtype(table[name]) == "date":
            table[name] = table[name].astype("datetime64[us]")
    return table, SimpleNamespace(**about)


def _as_code(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def as_codes(column: pd.Series) -> pd.Series:
    """The column as text, with 17.0 written as 17."""
    if column.dtype == "float32":
        column = _widen_float32(column)
    return column.map(_as_code, na_action="ignore").astype("str")


def _widen_float32(column: pd.Series) -> pd.Series:
    """Converts to float64 by way of text, so that 1.1 does not become 1.100000024."""
    return column.astype("float32").astype("str").astype(float)
