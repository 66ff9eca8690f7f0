"""From the measures to the table of a study: joining a clinical sheet, and selecting rows."""

import json
import operator
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple
from unicodedata import normalize

import pandas as pd

from neuroviz.cohort.columns import column
from neuroviz.cohort.comparable import as_text, is_blank
from neuroviz.cohort.roles import guess_roles
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.cells import column_key, is_identifier_name
from neuroviz.io.tables.column_types import join_names, typed

_MEASURES, _SHEET = "measures", "clinical"
_UNMATCHED_COLUMNS = ["table", "row", "person", "date", "reason", "nearest"]
_BY = NoticeKind("joined-by", "note", "{count} of {total} rows of measures were joined, by {keys}.")
_UNMATCHED = NoticeKind(
    "join-unmatched",
    "doubtful",
    "{count} of {total} rows of measures have no single row in the clinical sheet, and lack its values.",
    "See the list of what did not match.",
)
_UNUSED = NoticeKind("join-unused", "note", "{count} of {total} rows of the clinical sheet were not used.")
_UNDATED = NoticeKind("join-undated", "note", "No visit's date was found in {table}, so dates were not compared.")
_SPELLING = NoticeKind("join-spelling", "note", "Codes that differ in letter case or spaces are one person: {codes}.")
_ZEROS = NoticeKind(
    "join-zeros",
    "doubtful",
    "Codes that differ in leading zeros were not joined: {codes}.",
    "If they are the same people, correct the codes or set ignore_zeros.",
)
_TIES = NoticeKind("join-ties", "note", "{count} rows lie midway between two visits, and got the earlier one.")
_BOTH = NoticeKind(
    "join-conflict",
    "doubtful",
    "Both tables have {name}, and they differ in {count} rows. The clinical sheet's is called {renamed}.",
    "Check which is right; if it tells rows apart, as a medication state does, join on it too.",
)
_FILLED = NoticeKind("join-filled", "note", "Empty cells of {names} were filled from the clinical sheet.")


On = str | Sequence[str | Sequence[str]]
_ROLES = {
    **dict.fromkeys(("person", "patient", "participant", "subject", "id"), "person"),
    **dict.fromkeys(("condition", "medication", "state"), "condition"),
    **dict.fromkeys(("side", "hand"), "side"),
    "date": "date",
    "site": "site",
}
_NOT_A_VISIT = re.compile(r"birth|born|dob|geb|naiss|nacim|onset|diagnos|dx|death|surg|implant|consent|enrol|timestamp")
_VISIT = re.compile(r"visit|assess|exam|test|record|session")
_WRITTEN_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|0?[1-9]\d?[-/.]\d\d?[-/.](?:\d\d){1,2})(?:[ T]\d\d?:.*)?"
_SIDES = {"l": "left", "lt": "left", "r": "right", "rt": "right"}


class _Key(NamedTuple):
    """A column's name among the measures, and in the clinical sheet."""

    ours: str
    theirs: str


class _Keys(NamedTuple):
    """The join keys. `exact` starts with the person; `undated` names the table that lacks a requested date."""

    exact: list[_Key]
    date: _Key | None
    undated: str


class _Row(NamedTuple):
    """A row's normalised keys, and its person (`code`) and further keys (`state_text`) as they were typed."""

    person: str
    state: tuple[str, ...]
    day: pd.Timestamp | None
    code: str
    state_text: str

    @property
    def date(self) -> str:
        return "" if self.day is None else self.day.date().isoformat()

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.code, self.date, self.state_text)))


@dataclass
class _Match:
    """The other table's rows that fit best; or why none does, and the one that came closest."""

    rows: list[int] = field(default_factory=list)
    reason: str = ""
    nearest: str = ""
    is_tie: bool = False
    differs_in_zeros: bool = False


def join(
    features: pd.DataFrame,
    clinical: pd.DataFrame,
    on: On = ("person", "date"),
    *,
    within_days: float = 7,
    ignore_zeros: bool = False,
) -> pd.DataFrame:
    """Gives each row of measures the clinical sheet's row of the same person and the nearest date.

    Letter case and spaces in codes do not count. Of two visits that are equally near, the earlier is taken. Where
    several rows of the sheet fit alike, only the values that they agree on are taken.

    Parameters
    ----------
    features
        The measures, with a row per recording.
    clinical
        The sheet, with a row per person or per visit.
    on
        The person, the date, and any further key, such as the medication state or the side. Each is a name, or a pair
        of its names in `features` and in `clinical`. "person", "date", "condition", "side" and "site" also find the
        column that plays this role under another name. Dates are passed over if either table has none.
    within_days
        The most days between a recording and its visit.
    ignore_zeros
        Whether 007 and 7 are one person, as where a spreadsheet has dropped the zeros.

    Returns
    -------
    Every row of `features`, once and in its order, with the sheet's columns. A column that both have is filled from
    the sheet; if the two differ, the sheet's ends in `_clinical`. `attrs["notes"]` says what happened, and `unmatched`
    lists the rows without a partner.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> measures = pd.DataFrame({"person": ["P1", "P2"], "date": ["2025-03-03", "2025-03-04"], "speed": [3.1, 1.4]})
    >>> sheet = pd.DataFrame({"Patient": ["p1", "P2"], "Visit": ["2025-03-01", "2025-06-01"], "age": [61, 70]})
    >>> cohort.join(measures, sheet)[["person", "speed", "age"]]
      person  speed   age
    0     P1    3.1  61.0
    1     P2    1.4   NaN
    """
    if not isinstance(within_days, Real) or not within_days >= 0:
        raise InputError(f"The option within_days cannot be {within_days!r}; give a number of days, from 0 up.")
    ours, theirs = _reset_rows(features, "table of measures"), _reset_rows(clinical, "clinical sheet")
    keys = _find_keys(ours, theirs, on)
    recordings, visits = _rows(ours, keys, 0, ignore_zeros), _rows(theirs, keys, 1, ignore_zeros)
    forward = _matches(recordings, visits, keys, within_days)
    backward = _matches(visits, recordings, keys, within_days)
    values = theirs.drop(columns=[key.theirs for key in keys.exact])
    brought = _matched_values(values, forward)
    lost = _unused_visits(forward, backward)

    count = sum(not match.reason for match in forward)
    notes = [_BY(count=count, total=len(ours), keys=_describe_keys(keys, within_days))]
    notes += _join_notices(keys, recordings, visits, forward, lost)
    _unify_codes(ours, keys.exact[0].ours, recordings)
    joined, names = _merge_columns(ours, brought, keys, notes)
    by = ["person", *(str(key.ours) for key in keys.exact[1:])]
    by += [f"the nearest date within {within_days:g} days"] if keys.date else []
    step = (
        f"Clinical data were joined to the measures by {' and '.join(by)}; {count} of {len(ours)} rows of measures "
        f"were matched, and {len(visits) - len(lost)} of {len(visits)} clinical rows were used."
    )
    alone = _listing(_MEASURES, recordings, {row: match for row, match in enumerate(forward) if match.reason})
    joined.attrs = {
        **features.attrs,
        "notes": [*features.attrs.get("notes", ()), *notes],
        "steps": [*features.attrs.get("steps", ()), step],
        "clinical_columns": list(names.values()),
        "unmatched": json.dumps(alone + _listing(_SHEET, visits, lost)),  # as text: pandas copies attrs at each step
    }
    for kind in ("labels", "value_labels"):
        labels = {names[name]: label for name, label in clinical.attrs.get(kind, {}).items() if name in names}
        joined.attrs[kind] = features.attrs.get(kind, {}) | labels
    return joined.set_axis(features.index) if not any(features.index.names) else joined


def unmatched(joined: pd.DataFrame) -> pd.DataFrame:
    """Lists the rows of either table that `join` found no single partner for.

    Parameters
    ----------
    joined
        What `join` returned.

    Returns
    -------
    A row for each: its `table` ("measures" or "clinical"), its `row` there counted from 1, its `person` and `date`,
    the `reason`, and the other table's `nearest` candidate.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> measures = pd.DataFrame({"person": ["007", "8"], "speed": [3.1, 1.4]})
    >>> joined = cohort.join(measures, pd.DataFrame({"person": [7, 8], "age": [61, 70]}))
    >>> cohort.unmatched(joined)[["table", "person", "reason", "nearest"]]
          table person                             reason nearest
    0  measures    007  the code differs in leading zeros       7
    1  clinical      7  the code differs in leading zeros     007
    """
    if "unmatched" not in joined.attrs:
        raise InputError("This table holds no record of a join; give the table that cohort.join returned.")
    return pd.DataFrame(json.loads(joined.attrs["unmatched"]), columns=_UNMATCHED_COLUMNS)


def _reset_rows(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """A copy with rows numbered from 0. A named index becomes a column."""
    if table.empty or table.columns.has_duplicates:
        raise InputError(f"The {what} has no rows, or two columns of one name; check how it was read.")
    is_named = any(table.index.names) and not set(table.index.names) & set(table.columns)
    plain = table.reset_index(drop=not is_named)
    plain.attrs = {}
    return plain


def _find_keys(features: pd.DataFrame, clinical: pd.DataFrame, on: On) -> _Keys:
    """The columns that `on` means in each table."""
    exact, dates, undated = list[_Key](), list[_Key](), ""
    for item in [on] if isinstance(on, str) else on:
        if isinstance(item, str):
            ours, theirs = _find_column(features, item), _find_column(clinical, item)
            if _ROLES.get(column_key(item)) == "person" and ours and column_key(theirs) != column_key(item):
                theirs = _column_with_codes(clinical, features[ours], theirs)
        elif len(item) == 2:
            ours, theirs = column(features, item[0]), column(clinical, item[1])
        else:
            raise InputError(f"Cannot join on {item!r}; give a name, or a pair of its names in the two tables.")
        lacking = "the table of measures" if ours is None else "the clinical sheet"
        is_date = _is_date(features, ours) or _is_date(clinical, theirs) or column_key(item) == "date"
        if ours is not None and theirs is not None:
            (dates if is_date else exact).append(_Key(ours, theirs))
        elif is_date:
            undated = lacking
        else:
            raise InputError(
                f"No column of {lacking} holds {item!r}; give its two names as a pair, such as ('person', 'Study no')."
            )
    if not exact or len(dates) > 1:
        raise InputError("Join on the person, and on at most one date, as in on=['person', 'date'].")
    person = guess_roles(features[list(dict.fromkeys(key.ours for key in exact))]).person
    exact.sort(key=lambda key: key.ours != person)
    return _Keys(exact, dates[0] if dates else None, undated)


def _find_column(table: pd.DataFrame, name: str) -> str | None:
    """The non-empty column of this name, or else the one that plays its role."""
    alike = [each for each in table if column_key(each) == column_key(name)]
    alike.sort(key=lambda each: each != name)
    if filled := [each for each in alike if not is_blank(table[each]).all()]:
        return filled[0]
    role = _ROLES.get(column_key(name))
    if role == "date":
        return _visit_date(table)
    return (getattr(guess_roles(table), role) if role else None) or next(iter(alike), None)


def _column_with_codes(clinical: pd.DataFrame, people: pd.Series, guess: str | None) -> str | None:
    """The sheet's column that holds most of these codes. Bare numbers do not count: ages and scores match them too."""
    known = {code for code in _normalise_codes(people) if re.search(r"[^\d.]|^0\d", code)}
    shared = {
        name: len(known.intersection(_normalise_codes(clinical[name])))
        for name in clinical.select_dtypes(exclude="number")
    }
    best = max(shared, key=lambda name: (shared[name], name == guess), default=None)
    return best if best is not None and shared[best] else guess


def _visit_date(table: pd.DataFrame) -> str | None:
    dated = [name for name in table if _is_date(table, name) and not is_blank(table[name]).all()]
    dated = [name for name in dated if not _NOT_A_VISIT.search(column_key(name))]
    likely = [name for name in dated if _VISIT.search(column_key(name))] or dated
    if len(likely) > 1:
        raise InputError(
            f"Each of {', '.join(likely)} could be the visit's date; name it in a pair, as in ('date', {likely[0]!r})."
        )
    return next(iter(likely), None)


def _is_date(table: pd.DataFrame, name: str | None) -> bool:
    if name is None or is_identifier_name(name):
        return False
    if pd.api.types.infer_dtype(table[name]) in ("datetime64", "datetime", "date"):
        return True
    looks_like_date = table[name].dropna().head(50).astype(str).str.fullmatch(_WRITTEN_DATE)
    return bool(looks_like_date.any()) or bool(re.search(r"(^|_)(date|datum|fecha)$", column_key(name)))


def _normalise_codes(values: pd.Series) -> pd.Series:
    """Drops letter case and spaces, except a space between two digits."""
    texts = as_text(values)
    plain = {text: " ".join(normalize("NFKC", text).casefold().split()) for text in texts.unique()}
    return texts.map({text: re.sub(r"(?<!\d) | (?!\d)", "", code) for text, code in plain.items()}).astype("str")


def _normalise_key(values: pd.Series) -> pd.Series:
    """As `_normalise_codes`, and spells out sides: L becomes left."""
    return _normalise_codes(values).replace(_SIDES)


def _strip_zeros(code: str) -> str:
    """P007 becomes P7. Zeros after a full stop stay, since 1.01 is not 1.1."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", code)


def _parse_days(values: pd.Series, source: str) -> pd.Series:
    """Each date's calendar day, in its own time zone."""
    if values.dtype.kind != "M":
        text = as_text(values).str.strip().set_axis(values.index + 1)
        text = text.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
        values = typed(text.rename(f"{values.name} (a date)"), ".", None, source, []).set_axis(values.index)
    if values.isna().all():
        return pd.Series(pd.NaT, values.index, dtype="datetime64[us]")
    if values.dtype.kind != "M":
        raise InputError(f"The date column of {source} holds other things than dates; write each as 2025-03-31.")
    return values.dt.tz_localize(None).dt.normalize()


def _rows(table: pd.DataFrame, keys: _Keys, which: int, ignore_zeros: bool) -> list[_Row]:
    person, *further = (table[key[which]] for key in keys.exact)
    source = ("the measures", "the clinical sheet")[which]
    people = _normalise_codes(person)
    if ignore_zeros:
        spellings = people.groupby(people.map(_strip_zeros)).unique()
        if clash := next((list(alike) for alike in spellings if len(alike) > 1), None):
            raise InputError(f"In {source}, {' and '.join(clash)} both occur; correct them, or keep the zeros.")
        people = people.map(_strip_zeros)
    dates = _parse_days(table[keys.date[which]], source) if keys.date else [None] * len(table)
    compared = [_normalise_key(values).tolist() for values in further]
    shown = [as_text(values).tolist() for values in further]
    return [
        _Row(
            person=key,
            state=tuple(values[row] for values in compared),
            day=None if pd.isna(day) else day,
            code=code,
            state_text=", ".join(filter(None, (values[row] for values in shown))),
        )
        for row, (key, day, code) in enumerate(zip(people, dates, as_text(person), strict=True))
    ]


def _bare_code(person: str) -> str:
    """A code without leading zeros and punctuation, for suggesting a likely typing error."""
    return re.sub(r"[\W_]", "", _strip_zeros(person))


def _matches(rows: list[_Row], others: list[_Row], keys: _Keys, within_days: float) -> list[_Match]:
    by_person: dict[str, dict[int, _Row]] = defaultdict(dict)
    for number, other in enumerate(others):
        by_person[other.person][number] = other
    alike = {_bare_code(other.person): other for other in others if other.person}
    alike |= {_strip_zeros(other.person): other for other in others if other.person}
    by_number = {re.sub(r"\D", "", name): other for name, other in alike.items() if re.search(r"\d", name)}
    matches = []
    for row in rows:
        if not row.person:
            matches.append(_Match(reason="it has no code"))
        elif row.person in by_person:
            matches.append(_nearest(row, by_person[row.person], keys, within_days))
        else:
            close = alike.get(_strip_zeros(row.person)) or alike.get(_bare_code(row.person))
            close = close or by_number.get(re.sub(r"\D", "", _bare_code(row.person)))
            is_zeros = close is not None and _strip_zeros(close.person) == _strip_zeros(row.person)
            reason = "the code differs in leading zeros" if is_zeros else "the other table lacks this person"
            matches.append(_Match(reason=reason, nearest=close.code if close else "", differs_in_zeros=is_zeros))
    return matches


def _nearest(row: _Row, own: dict[int, _Row], keys: _Keys, within_days: float) -> _Match:
    """Among one person's rows with the same further keys, those nearest in date."""
    gaps = {n: (other.day - row.day).days for n, other in own.items() if other.day and row.day}
    ranked = sorted(own, key=lambda n: (n not in gaps, abs(gaps.get(n, 0)), gaps.get(n, 0)))
    fitting = [n for n in ranked if own[n].state == row.state]
    if not fitting:
        names = " and ".join(str(key.ours) for key in keys.exact[1:])
        return _Match(reason=f"no row of this person has the same {names}", nearest=str(own[ranked[0]]))
    if keys.date is None:
        return _Match(fitting)
    best = fitting[0]
    if best not in gaps:
        reason = "it has no date" if row.day is None else "this person's row in the other table has no date"
        return _Match(reason=reason, nearest=str(own[best]))
    gap = gaps[best]
    if abs(gap) > within_days:
        reason = f"the nearest date is {abs(gap)} days {'later' if gap > 0 else 'earlier'}"
        return _Match(reason=reason, nearest=str(own[best]))
    is_tie = gap != 0 and any(gaps.get(n) == -gap for n in fitting)
    return _Match([n for n in fitting if gaps.get(n) == gap], nearest=str(own[best]), is_tie=is_tie)


def _matched_values(values: pd.DataFrame, matches: list[_Match]) -> pd.DataFrame:
    """The sheet's values for each match. Where its rows disagree, the value is empty and `match.reason` is set."""
    brought = values.reindex([match.rows[0] if match.rows else -1 for match in matches]).reset_index(drop=True)
    numbered = values.apply(lambda column: pd.factorize(column)[0]).to_numpy()
    doubtful = defaultdict(list)
    for row, match in enumerate(matches):
        if len(match.rows) < 2 or values.empty:
            continue
        differing = values.columns[(numbered[match.rows] != numbered[match.rows[0]]).any(axis=0)]
        for name in differing:
            doubtful[name].append(row)
        if len(differing):
            match.reason = f"{len(match.rows)} clinical rows fit, and differ in {_list_some(differing)}, left empty"
            match.nearest = f"rows {_list_some(number + 1 for number in match.rows)}"
    for name, rows in doubtful.items():
        brought[name] = brought[name].mask(brought.index.isin(rows))
    return brought


def _unused_visits(forward: list[_Match], backward: list[_Match]) -> dict[int, _Match]:
    """The reason why each unused row of the sheet was not used."""
    used = {match.rows[0] for match in forward if not match.reason}
    reasons = {}
    for match in forward:
        for number in match.rows:
            reasons[number] = match.reason or f"it repeats row {match.rows[0] + 1}"
    otherwise = "another visit is nearer, or as near and earlier"
    return {
        number: _Match(reason=reasons.get(number) or match.reason or otherwise, nearest=match.nearest)
        for number, match in enumerate(backward)
        if number not in used
    }


def _listing(table: str, rows: list[_Row], matches: dict[int, _Match]) -> list[tuple]:
    return [(table, n + 1, rows[n].code, rows[n].date, match.reason, match.nearest) for n, match in matches.items()]


def _list_some(items: Iterable[object]) -> str:
    return join_names(list(dict.fromkeys(map(str, items))), most=5)


def _describe_keys(keys: _Keys, within_days: float) -> str:
    words = [str(key.ours) if key.ours == key.theirs else f"{key.ours} = {key.theirs}" for key in keys.exact]
    if keys.date:
        words.append(f"the nearest {keys.date.theirs} within {within_days:g} days")
    return " and ".join(words)


def _join_notices(
    keys: _Keys, recordings: list[_Row], visits: list[_Row], forward: list[_Match], lost: dict[int, _Match]
) -> list[Notice]:
    notes = [_UNDATED(table=keys.undated)] if keys.undated else []
    if count := sum(bool(match.reason) for match in forward):
        notes.append(_UNMATCHED(count=count, total=len(recordings)))
    if lost:
        notes.append(_UNUSED(count=len(lost), total=len(visits)))
    pairs = zip(recordings, forward, strict=True)
    if zeros := [f"'{row.code}' and '{match.nearest}'" for row, match in pairs if match.differs_in_zeros]:
        notes.append(_ZEROS(codes=_list_some(zeros)))
    usual = {row.person: row.code for row in reversed(recordings) if row.person}
    respelt = [row for row in recordings + visits if usual.get(row.person, row.code) != row.code]
    if respelt:
        notes.append(_SPELLING(codes=_list_some(f"'{row.code}' and '{usual[row.person]}'" for row in respelt)))
    if count := sum(match.is_tie for match in forward):
        notes.append(_TIES(count=count))
    return notes


def _unify_codes(table: pd.DataFrame, person: str, rows: list[_Row]) -> None:
    """Gives each person one spelling, in place, or statistics would count p1 and P1 as two."""
    usual = {row.person: row.code for row in reversed(rows) if row.person}
    if any(usual.get(row.person, row.code) != row.code for row in rows):
        table[person] = pd.Series([usual.get(row.person) for row in rows], dtype="str")


def _merge_columns(
    ours: pd.DataFrame, brought: pd.DataFrame, keys: _Keys, notes: list[Notice]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The joined table, and the name that each of the sheet's columns has in it."""
    columns = dict(ours.items())
    own_names = {column_key(name): name for name in ours if column_key(name)}
    key_names = [key.ours for key in [*keys.exact, keys.date] if key]
    names, filled = {}, []
    for name, theirs in brought.items():
        twin = name if name in ours else own_names.get(column_key(name))
        names[name] = name
        if twin is None or twin not in columns:
            columns[name] = theirs
            continue
        blank = is_blank(ours[twin])
        differing = (~blank & ~is_blank(theirs) & (_normalise_key(ours[twin]) != _normalise_key(theirs))).sum()
        if blank.all():  # as a workspace's score is
            del columns[twin]
            columns[name] = theirs
        elif differing or twin in key_names:
            while names[name] in columns or names[name] in brought:
                names[name] = f"{names[name]}_clinical"
            columns[names[name]] = theirs
            if twin not in key_names:
                notes.append(_BOTH(name=twin, count=differing, renamed=names[name]))
        else:
            names[name] = twin
            if (gaps := blank & ~is_blank(theirs)).any():
                columns[twin] = ours[twin].astype(object).mask(gaps, theirs).infer_objects()
                filled.append(twin)
    if filled:
        notes.append(_FILLED(names=_list_some(filled)))
    return pd.DataFrame(columns), names


_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATORS = ("==", "!=", *_ORDERS, "in", "not in", "present")
_COUNTS = ["rule", "reason", "rows_left_out", "people_left_out", "rows_remaining", "people_remaining"]
_LEFT_OUT = NoticeKind("left-out-by-rules", "note", "{count} of {total} rows were left out by the study's rules.")
_NO_SUCH = NoticeKind("rule-value-absent", "doubtful", "No row has {value!r} as its {name}.", "Check the spelling.")


def select(table: pd.DataFrame, rules: Iterable[Sequence[Any]], *, person: str | None = None) -> pd.DataFrame:
    """Keeps the rows that meet every rule. A row whose value is missing meets no rule, and is counted apart.

    Parameters
    ----------
    table
        A row per recording.
    rules
        Each is `(column, operator, value)`, with "==", "!=", "<", "<=", ">", ">=", "in" or "not in"; or
        `(column, "present")`. They are applied in order. Text is compared without letter case and spaces, and dates
        by their day.
    person
        The column by which people are counted. By default it is guessed.

    Returns
    -------
    The rows that remain. `exclusions` gives the counts.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": ["A", "B", "C"], "age": [17, 64, None]})
    >>> cohort.select(table, [("age", ">=", 18)])
      person   age
    1      B  64.0
    """
    person = guess_roles(table).person if person is None else column(table, person)
    people = None if person is None else table[person].mask(is_blank(table[person]))
    kept = pd.Series(True, table.index).to_numpy()
    counts, notes, reasons = [], list[str](), []

    def remaining() -> tuple[int, int | None]:
        return int(kept.sum()), None if people is None else int(people[kept].nunique())

    start = remaining()
    for rule in rules:
        name, sign, wanted = _parse_rule(table, rule)
        words = f"{name} {sign} {', '.join(map(str, wanted))}".strip()
        stages = {"missing": ~is_blank(table[name])}
        if sign != "present":
            stages["not met"] = _meets(table[name], sign, wanted, notes)
        for reason, passes in stages.items():
            rows_before, people_before = remaining()
            kept = kept & passes.to_numpy(dtype=bool, na_value=False)
            rows, left = remaining()
            gone = None if people_before is None or left is None else people_before - left
            if rows < rows_before or reason == list(stages)[-1]:
                counts.append([words, reason, rows_before - rows, gone, rows, left])
            if rows < rows_before:
                why = f"lacked {name}" if reason == "missing" else f"did not meet {words}"
                reasons.append(f"{_describe_count(rows_before - rows, gone)} {why}")
    selected = table[kept]
    if counts:
        met = "; ".join(dict.fromkeys(str(count[0]) for count in counts))
        step = f"Of {_describe_count(*start)}, {_describe_count(*remaining())} met the criteria ({met})."
        step += f" Of those left out, {'; '.join(reasons)}." if reasons else ""
        notes += [_LEFT_OUT(count=len(table) - len(selected), total=len(table))] if reasons else []
        selected.attrs["steps"] = [*table.attrs.get("steps", ()), step]
        selected.attrs["notes"] = [*table.attrs.get("notes", ()), *notes]
    selected.attrs["exclusions"] = [*table.attrs.get("exclusions", ()), *counts]
    return selected


def exclusions(selected: pd.DataFrame) -> pd.DataFrame:
    """Counts what each rule of `select` left out, as a study's flow chart does.

    Parameters
    ----------
    selected
        What `select` returned.

    Returns
    -------
    A row per `rule` and `reason` ("missing" or "not met"), in order: `rows_left_out`, `people_left_out`,
    `rows_remaining` and `people_remaining`. A person is left out with their last row.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": ["A", "A", "B", "C"], "age": [17, 17, 64, None]})
    >>> cohort.exclusions(cohort.select(table, [("age", ">=", 18)])).iloc[:, :4]
            rule   reason  rows_left_out  people_left_out
    0  age >= 18  missing              1                1
    1  age >= 18  not met              2                1
    """
    if "exclusions" not in selected.attrs:
        raise InputError("This table holds no record of a selection; give the table that cohort.select returned.")
    counts = pd.DataFrame(selected.attrs["exclusions"], columns=_COUNTS)
    return counts.astype(dict.fromkeys(_COUNTS[2:], "Int64"))


def _describe_count(rows: int, people: int | None) -> str:
    text = f"{rows} {'row' if rows == 1 else 'rows'}"
    return f"{text} ({people} {'person' if people == 1 else 'people'})" if people else text


def _parse_rule(table: pd.DataFrame, rule: Sequence[Any]) -> tuple[str, str, list[Any]]:
    """A rule's column, its operator, and its values as a list."""
    is_rule = isinstance(rule, list | tuple) and len(rule) > 1 and rule[1] in _OPERATORS
    if not is_rule or len(rule) != (2 if rule[1] == "present" else 3):
        raise InputError(
            f"{rule!r} is not a rule; give a list of rules such as ('age', '>=', 18) or ('age', 'present'), "
            f"with one of {', '.join(_OPERATORS)}."
        )
    name, sign, *wanted = rule
    if wanted and pd.api.types.is_list_like(wanted[0]):
        if sign not in ("in", "not in"):
            raise InputError(f"The rule on {name!r} has several values; use 'in' or 'not in'.")
        wanted = sorted(wanted[0], key=str) if isinstance(wanted[0], set) else list(wanted[0])
    if not all(pd.api.types.is_scalar(value) and pd.notna(value) for value in wanted):
        raise InputError(f"The rule on {name!r} lacks a value; to leave out missing values, use ({name!r}, 'present').")
    return column(table, name), sign, wanted


def _meets(values: pd.Series, sign: str, wanted: list[Any], notes: list[str]) -> pd.Series:
    name = values.name
    values, given = values.reset_index(drop=True), pd.Series(wanted, dtype=object)
    values = values.astype(object).infer_objects() if values.dtype in ("category", object) else values
    is_date = pd.api.types.infer_dtype(values) in ("datetime64", "date")
    is_text = not is_date and values.dtype.kind not in "iuf"
    if is_date or (is_text and sign in _ORDERS and as_text(values).str.match(r"\d{4}-\d\d-\d\d").any()):
        values, given = _parse_days(values, "the table"), _parse_days(given, f"the rule on {name}")
    elif not is_text:
        given = pd.to_numeric(given, errors="coerce")
        if given.isna().any():
            raise InputError(f"The column {name!r} holds numbers; give its rule a number, such as 18 or 2.5.")
    elif sign in _ORDERS:
        raise InputError(f"The column {name!r} holds text, which has no order; use ==, !=, in or not in.")
    else:
        values, given = _normalise_codes(values), _normalise_codes(given)
        notes += [_NO_SUCH(value=str(wanted[place]), name=name) for place in given.index[~given.isin(values)]]
    if sign in _ORDERS:
        return _ORDERS[sign](values, given[0])
    return values.isin(given) == (sign in ("==", "in"))
