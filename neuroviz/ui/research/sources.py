"""The table that the research pages work on: its source, a joined clinical sheet, row filters and columns' roles."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz import cohort
from neuroviz.cohort import by_side, guess_roles
from neuroviz.cohort.columns import is_simulated, labels_of, numeric_columns
from neuroviz.cohort.comparable import comparability_notices, usable
from neuroviz.cohort.roles import Roles
from neuroviz.core.errors import InputError
from neuroviz.io.cells import to_csv
from neuroviz.io.files import safe_name
from neuroviz.io.tables.reader import MAX_MEGABYTES, read_table
from neuroviz.paths import DEMO_COHORTS, demo
from neuroviz.ui.shared.session import session_folder, workspace
from neuroviz.ui.shared.widgets import download, escape, exam_title, show_notices

_MAX_CACHED_TABLES = 8  # each step of preparation makes one


@dataclass(frozen=True)
class Source:
    """Where a table comes from, as the Python that gives it again."""

    name: str
    code: str  # the Python that gives the table
    version: str = ""  # changes when its content does
    workspace: str = ""  # the Python that gives the workspace, where each row is a recording in it
    reads_workspace: bool = False  # stays true when the rows are reshaped
    steps: tuple[str, ...] = ()  # the lines of Python that follow
    files: Mapping[str, bytes] = field(default_factory=dict, compare=False)  # which that Python reads, by their paths

    def then(self, *steps: str, files: Mapping[str, bytes] | None = None, version: str = "") -> "Source":
        more = {"files": {**self.files, **(files or {})}, "version": self.version + version}
        return replace(self, steps=(*self.steps, *steps), **more)  # type: ignore[arg-type]

    def cached(self, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Its table, which is made once and not at every click."""
        tables = st.session_state.setdefault("made tables", {})
        tables[self] = tables.pop(self) if self in tables else make()
        while len(tables) > _MAX_CACHED_TABLES:
            del tables[next(iter(tables))]
        return tables[self]


LazyTable = tuple[Source, Callable[[], pd.DataFrame]]


def _reading_options(key: str) -> dict[str, Any]:
    """The options for `read_table` that the user filled in."""
    with st.popover("How to read it", key=f"read-{key}"):
        orders = {"dmy": "day first", "mdy": "month first"}
        marks = "Further marks for a missing value"
        given = {
            "dates": st.selectbox("Dates such as 01/02/2025", orders, None, orders.__getitem__, key=f"{key}-dates"),
            "sheet": st.text_input("Sheet", key=f"{key}-sheet"),
            "encoding": st.text_input("Code page", placeholder="cp1250", key=f"{key}-encoding"),
            "missing": st.text_input(marks, placeholder="888 refused", key=f"{key}-missing").split(),
            "dictionary": st.file_uploader("REDCap's data dictionary", key=f"{key}-dictionary", max_upload_size=10),
        }
    return {name: value for name, value in given.items() if value}


def file_source(name: str, content: bytes, options: dict[str, Any], folder: str = "", version: str = "") -> LazyTable:
    """`folder` keeps two files of one name apart."""
    taken = st.session_state["loaded"][0].files if folder and "loaded" in st.session_state else {}
    path = f"{folder}/{safe_name(name)}" if safe_name(name) in taken else safe_name(name)
    files = {path: content}
    if dictionary := options.get("dictionary"):
        options = options | {"dictionary": f"dictionary of {Path(path).stem}.csv"}
        files[options["dictionary"]] = dictionary.getvalue()
        version += dictionary.file_id

    def load() -> pd.DataFrame:
        with TemporaryDirectory(dir=session_folder()) as scratch:
            for each, data in files.items():
                (Path(scratch) / each).parent.mkdir(exist_ok=True)
                (Path(scratch) / each).write_bytes(data)
            placed = {"dictionary": Path(scratch) / options["dictionary"]} if dictionary else {}
            return read_table(Path(scratch) / path, **options | placed)

    arguments = "".join(f", {option}={value!r}" for option, value in options.items())
    version = version or hashlib.sha256(content).hexdigest()
    return Source(name, f"nv.read_table({path!r}{arguments})", version, files=files), load


_NUMBER_OPERATORS = {"at least": ">=", "at most": "<=", "over": ">", "under": "<", "equal to": "==", "not": "!="}
_TEXT_OPERATORS = {"one of": "in", "none of": "not in"}
_PRESENT = "filled in"


@dataclass
class Preparation:
    """The user's choices. They are kept here, since a change of page empties a widget."""

    sheet: tuple[Source, pd.DataFrame] | None = None
    keys: dict[str, list[Any]] = field(default_factory=dict)  # for the person, the date and one more: both columns
    within_days: int = 7
    ignore_zeros: bool = False
    rules: list[tuple[Any, ...]] = field(default_factory=list)
    uploads: int = 0  # how many sheets were dropped; each gets a new, empty uploader


def _join_sheet(source: Source, table: pd.DataFrame, chosen: Preparation) -> tuple[Source, pd.DataFrame]:
    """Joins the clinical sheet, if one was dropped, and shows the rows that did not match."""
    with st.expander("Clinical sheet", icon=":material/join_left:", expanded=chosen.sheet is not None):
        _sheet_upload(table, chosen)
        if chosen.sheet is None:
            return source, table
        sheet, clinical = chosen.sheet
        on = _join_keys(table, clinical, chosen)
        if not on:
            st.info("Choose the column of people in both tables.")
            return source, table
        how: dict[str, Any] = {"on": on, "within_days": chosen.within_days}
        if chosen.ignore_zeros:
            how["ignore_zeros"] = True
        call = f"cohort.join(table, clinical, {', '.join(f'{name}={value!r}' for name, value in how.items())})"
        source = source.then(f"clinical = {sheet.code}", f"table = {call}", files=sheet.files, version=sheet.version)
        joined = source.cached(lambda: cohort.join(table, clinical, **how))
        notices = joined.attrs["notes"][len(table.attrs.get("notes", ())) :]
        st.caption(escape(" ".join(each for each in notices if each.level == "note")))
        if len(unmatched := cohort.unmatched(joined)):
            _show_table(unmatched)
            download("Download what did not match (CSV)", lambda: to_csv(unmatched), "unmatched.csv")
    show_notices(each for each in notices if each.level != "note")  # also while the box is closed
    return source, joined


def _sheet_upload(table: pd.DataFrame, chosen: Preparation) -> None:
    if chosen.sheet is not None:
        sheet, clinical = chosen.sheet
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{escape(sheet.name)}**: {len(clinical):,} rows", width="content")
            with st.popover("How it was read", type="tertiary"):
                st.text("\n".join(clinical.attrs["notes"]))
                st.dataframe(cohort.describe(clinical), hide_index=True, placeholder="–")
            st.button("Remove", "remove-sheet", type="tertiary", on_click=setattr, args=[chosen, "sheet", None])
        return
    label = "Scores, groups, age and the like: CSV, xlsx, SPSS, Stata or a REDCap export"
    upload = st.file_uploader(label, max_upload_size=MAX_MEGABYTES, key=f"sheet-{chosen.uploads}")
    options = _reading_options("sheet")
    if upload is None:
        return
    sheet, load = file_source(upload.name, upload.getvalue(), options, "clinical", upload.file_id)
    chosen.sheet = sheet, load()
    roles = [cohort.guess_roles(each) for each in (table, chosen.sheet[1])]
    chosen.keys = {"Person": [each.person for each in roles], "Date": [each.date for each in roles]}
    chosen.keys["Also the same"] = [None, None]
    chosen.uploads += 1
    st.rerun()


def _join_keys(table: pd.DataFrame, clinical: pd.DataFrame, chosen: Preparation) -> list[tuple[str, str]]:
    def box(role: str, place: int, label: str, columns: pd.Index) -> None:
        key = f"join-{role}-{place}"
        pair = chosen.keys[role]
        st.session_state[key] = pair[place] = pair[place] if pair[place] in columns else None

        def on_change() -> None:
            pair[place] = st.session_state[key]

        st.selectbox(label, list(columns), None, key=key, on_change=on_change, placeholder="None")

    *columns, last = st.columns(4)
    for role, column in zip(chosen.keys, columns, strict=True):
        with column:
            box(role, 0, f"{role} in the measures", table.columns)
            box(role, 1, f"{role} in the sheet", clinical.columns)
    if None not in chosen.keys["Date"]:
        chosen.within_days = last.number_input("Days apart, at most", 0, 3650, chosen.within_days, key="join-days")
    chosen.ignore_zeros = last.checkbox(
        "Ignore zeros", chosen.ignore_zeros, "join-zeros", "S007 and S7 are one person."
    )
    if None in chosen.keys["Person"]:
        return []
    return [(one, other) for one, other in chosen.keys.values() if None not in (one, other)]


def _filter_rows(source: Source, table: pd.DataFrame, chosen: Preparation) -> tuple[Source, pd.DataFrame]:
    rules = [rule for rule in chosen.rules if rule[0] in table]
    with st.expander("Leave out rows", icon=":material/filter_alt:", expanded=bool(rules)):
        _new_rule(table, chosen)
        if not rules:
            return source, table
        st.button("Take back the last rule", on_click=chosen.rules.remove, args=[rules[-1]], type="tertiary")
        person = cohort.guess_roles(table).person
        source = source.then(f"table = cohort.select(table, {rules!r}, person={person!r})")
        selected = source.cached(lambda: cohort.select(table, rules, person=person))
        _show_table(cohort.exclusions(selected))
    return source, selected


def _new_rule(table: pd.DataFrame, chosen: Preparation) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Keep rows whose", list(table.columns), None, placeholder="Choose a column", width=260)
        if name is None:
            return
        known = table[name].dropna()
        is_ordered = known.dtype.kind in "fiuM"
        operators = _NUMBER_OPERATORS if is_ordered else _TEXT_OPERATORS
        word = st.selectbox("Is", [*operators, _PRESENT], width=140)
        value: Any = None
        if word == _PRESENT:
            rule: tuple[Any, ...] = name, "present"
        else:
            if known.dtype.kind == "M":
                value = (day := st.date_input("Value", None, "1900-01-01", "2100-01-01", width=200)) and str(day)
            elif is_ordered:
                value = st.number_input("Value", value=None, format="%g", width=200)
            else:
                value = st.multiselect("Value", sorted(known.unique().tolist(), key=str), width=320) or None
            rule = name, operators[word], value
        is_ready = (word == _PRESENT or value is not None) and rule not in chosen.rules
        st.button("Add the rule", disabled=not is_ready, on_click=chosen.rules.append, args=[rule])


def _show_table(listed: pd.DataFrame) -> None:
    headed = listed.rename(columns=lambda name: name.replace("_", " ").capitalize())
    st.dataframe(headed, hide_index=True, height="content" if len(listed) < 6 else 220, placeholder="–")


_SOURCES = ("My own table", "The workspace", "A simulated demo")


@dataclass
class Cohort:
    source: Source
    table: pd.DataFrame
    roles: Roles
    not_features: set[str]  # numeric columns to leave out; a former label stays among them
    saved: dict[str, Any] = field(default_factory=dict)  # what the pages worked out from it


def version_of(table: pd.DataFrame) -> str:
    """Changes when the table's content does."""
    return str(pd.util.hash_pandas_object(table).sum())


def open_table(source: Source, table: pd.DataFrame) -> None:
    st.session_state.update(loaded=(source, table), cohort_source=_SOURCES[0])


def choose_cohort() -> Cohort:
    """The cohort, which stays open from page to page. Ends the page while there is none."""
    state = st.session_state
    with st.container(horizontal=True, vertical_alignment="bottom"):
        state["cohort_source"] = kind = st.segmented_control(
            "Data", _SOURCES, default=state.get("cohort_source", _SOURCES[0]), required=True, key="source"
        )
        offer = {_SOURCES[0]: _upload, _SOURCES[1]: _from_workspace, _SOURCES[2]: _demo}[kind]()
        source, table = state.get("loaded", (None, None))
        if offer and source != offer[0]:
            state.pop("loaded", None)  # so that a table that cannot be read leaves no other in its place
            source, table = state["loaded"] = offer[0], offer[1]()
        sides_box = st.container(width="content")
    if source is None:
        st.info("Drop a table with a row per recording, such as a batch gives, or use the workspace or a demo.")
        st.stop()
    chosen = state.setdefault("preparations", {}).setdefault(source.name, Preparation())
    source, table = _join_sheet(source, table, chosen)
    from_sheet = set(table.attrs.get("clinical_columns", ()))
    if notices := comparability_notices(table):
        source = source.then("table = cohort.usable(table)")
        table = source.cached(partial(usable, table))
    why = "For scores that are given to one hand: columns that end in _left and _right become one."
    has_sides = "side" not in table and not table.filter(regex="_(left|right)$").empty
    if has_sides and sides_box.checkbox("A row per side", key="cohort-sided", persist_state="session", help=why):
        source = replace(source.then("table = cohort.by_side(table)"), workspace="")
        earlier = table.attrs.get("notes", ())
        table = source.cached(partial(by_side, table))
        notices += [note for note in table.attrs.get("notes", ()) if note not in earlier]
    source, table = _filter_rows(source, table, chosen)
    if "cohort" not in state or state["cohort"].source != source:
        state["cohort"] = _new_cohort(source, table, state.get("cohort"), from_sheet)
    current: Cohort = state["cohort"]
    rows, columns = current.table.shape
    simulated = ", simulated" if is_simulated(current.table) else ""
    st.caption(f"{escape(source.name)}: {rows:,} rows, {columns} columns{simulated}.")
    show_notices(notices)
    if not rows:
        raise InputError("No usable recording is left; take back a rule, or choose another table.")
    _edit_roles(current)
    return current


def _new_cohort(source: Source, table: pd.DataFrame, earlier: Cohort | None, from_sheet: set[str]) -> Cohort:
    """The user's choice of columns outlasts a rule, which changes only the rows."""
    if earlier and earlier.source.code == source.code and earlier.table.columns.equals(table.columns):
        return Cohort(source, table, earlier.roles, earlier.not_features)
    roles = guess_roles(table)
    return Cohort(source, table, roles, set(numeric_columns(table)) - set(roles.features) | from_sheet)


def _upload() -> LazyTable | None:
    upload = st.file_uploader("A table", max_upload_size=MAX_MEGABYTES, label_visibility="collapsed", width=420)
    if upload is None:
        return None
    return file_source(upload.name, upload.getvalue(), _reading_options("table"), version=upload.file_id)


def _from_workspace() -> LazyTable:
    saved = workspace()
    rows = saved.recordings()
    if rows.empty:
        raise InputError("The workspace has no recordings yet; save some, or choose a demo.")
    exam = st.selectbox(
        "Exam",
        rows["exam"].unique(),
        format_func=exam_title,
        width=220,
        key="cohort-exam",
        persist_state="session",
    )
    code, version = f"nv.{saved!r}.table({exam!r})", version_of(rows)
    return Source(exam_title(exam), code, version, f"nv.{saved!r}", reads_workspace=True), lambda: saved.table(exam)


def _demo() -> LazyTable:
    name = st.selectbox("Demo", DEMO_COHORTS, width=220, key="cohort-demo", persist_state="session")
    return Source(name, f"nv.read_table(nv.demo({DEMO_COHORTS[name]!r}))"), lambda: read_table(demo(DEMO_COHORTS[name]))


def _role_box(cohort: Cohort, role: str, key: str) -> None:
    """The cohort holds the choice, since a change of page empties a widget."""

    def on_change() -> None:
        setattr(cohort.roles, role, st.session_state[key])

    st.session_state[key] = getattr(cohort.roles, role)
    st.selectbox(role.capitalize(), list(cohort.table.columns), None, key=key, placeholder="None", on_change=on_change)


def _edit_roles(cohort: Cohort) -> None:
    table, roles = cohort.table, cohort.roles
    key = f"roles-{hash(cohort.source)}"
    with st.sidebar:
        st.subheader("Columns", help="These are guesses from the columns' names and content. Change any that is wrong.")
        for role in ("person", "label", "condition", "site", "side"):
            _role_box(cohort, role, f"{key}-{role}")
        numeric = [
            name
            for name in numeric_columns(table)
            if name not in (roles.person, roles.label, roles.condition, roles.site, roles.side)
        ]
        labels = dict(zip(numeric, labels_of(numeric, table), strict=True))
        box = f"{key}-out"

        def on_change() -> None:
            cohort.not_features = (cohort.not_features - set(numeric)) | set(st.session_state[box])

        st.session_state[box] = [name for name in numeric if name in cohort.not_features]
        st.multiselect(
            "Numbers that are not features", numeric, format_func=labels.__getitem__, key=box, on_change=on_change
        )
        roles.features = [name for name in numeric if name not in cohort.not_features]
        st.caption(f"{len(roles.features)} features")
