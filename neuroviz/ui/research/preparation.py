"""From the measures to the table that is analysed: a clinical sheet is joined, and rows are left out."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz import cohort
from neuroviz.io.export import to_csv
from neuroviz.io.tables import MOST_MEGABYTES
from neuroviz.ui.research.table_files import Source, reading_options, uploaded_source
from neuroviz.ui.shared.widgets import download, plain, show_notices

_OF_NUMBERS = {"at least": ">=", "at most": "<=", "over": ">", "under": "<", "equal to": "==", "not": "!="}
_OF_WORDS = {"one of": "in", "none of": "not in"}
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


def with_sheet(source: Source, table: pd.DataFrame, chosen: Preparation) -> tuple[Source, pd.DataFrame]:
    """Shows what did not match, each time."""
    with st.expander("Clinical sheet", icon=":material/join_left:", expanded=chosen.sheet is not None):
        _sheet_upload(table, chosen)
        if chosen.sheet is None:
            return source, table
        sheet, clinical = chosen.sheet
        on = _keys(table, clinical, chosen)
        if not on:
            st.info("Choose the column of people in both tables.")
            return source, table
        how: dict[str, Any] = {"on": on, "within_days": chosen.within_days}
        if chosen.ignore_zeros:
            how["ignore_zeros"] = True
        call = f"cohort.join(table, clinical, {', '.join(f'{name}={value!r}' for name, value in how.items())})"
        source = source.then(f"clinical = {sheet.code}", f"table = {call}", files=sheet.files, version=sheet.version)
        joined = source.made(lambda: cohort.join(table, clinical, **how))
        notices = joined.attrs["notes"][len(table.attrs.get("notes", ())) :]
        st.caption(plain(" ".join(each for each in notices if each.level == "note")))
        if len(unmatched := cohort.unmatched(joined)):
            _show(unmatched)
            download("Download what did not match (CSV)", lambda: to_csv(unmatched), "unmatched.csv")
    show_notices(each for each in notices if each.level != "note")  # also while the box is closed
    return source, joined


def _sheet_upload(table: pd.DataFrame, chosen: Preparation) -> None:
    if chosen.sheet is not None:
        sheet, clinical = chosen.sheet
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(sheet.name)}**: {len(clinical):,} rows", width="content")
            with st.popover("How it was read", type="tertiary"):
                st.text("\n".join(clinical.attrs["notes"]))
                st.dataframe(cohort.describe(clinical), hide_index=True, placeholder="–")
            st.button("Remove", "remove-sheet", type="tertiary", on_click=setattr, args=[chosen, "sheet", None])
        return
    label = "Scores, groups, age and the like: CSV, xlsx, SPSS, Stata or a REDCap export"
    upload = st.file_uploader(label, max_upload_size=MOST_MEGABYTES, key=f"sheet-{chosen.uploads}")
    options = reading_options("sheet")
    if upload is None:
        return
    sheet, load = uploaded_source(upload, options, folder="clinical")
    chosen.sheet = sheet, load()
    roles = [cohort.guess_roles(each) for each in (table, chosen.sheet[1])]
    chosen.keys = {"Person": [each.person for each in roles], "Date": [each.date for each in roles]}
    chosen.keys["Also the same"] = [None, None]
    chosen.uploads += 1
    st.rerun()


def _keys(table: pd.DataFrame, clinical: pd.DataFrame, chosen: Preparation) -> list[tuple[str, str]]:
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


def with_rules(source: Source, table: pd.DataFrame, chosen: Preparation) -> tuple[Source, pd.DataFrame]:
    rules = [rule for rule in chosen.rules if rule[0] in table]
    with st.expander("Leave out rows", icon=":material/filter_alt:", expanded=bool(rules)):
        _new_rule(table, chosen)
        if not rules:
            return source, table
        st.button("Take back the last rule", on_click=chosen.rules.remove, args=[rules[-1]], type="tertiary")
        person = cohort.guess_roles(table).person
        source = source.then(f"table = cohort.select(table, {rules!r}, person={person!r})")
        selected = source.made(lambda: cohort.select(table, rules, person=person))
        _show(cohort.exclusions(selected))
    return source, selected


def _new_rule(table: pd.DataFrame, chosen: Preparation) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Keep rows whose", list(table.columns), None, placeholder="Choose a column", width=260)
        if name is None:
            return
        known = table[name].dropna()
        is_ordered = known.dtype.kind in "fiuM"
        operators = _OF_NUMBERS if is_ordered else _OF_WORDS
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


def _show(listed: pd.DataFrame) -> None:
    headed = listed.rename(columns=lambda name: name.replace("_", " ").capitalize())
    st.dataframe(headed, hide_index=True, height="content" if len(listed) < 6 else 220, placeholder="–")
