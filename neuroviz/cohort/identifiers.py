"""Finds the columns that number rows, name people or hold dates, by their names and by their content."""

import re

import numpy as np
import pandas as pd

from neuroviz.io.code_columns import name_words

_PEOPLE = (
    "person|patient|participant|subject|proband|individual|volunteer|paciente|sujeto|sujet|"
    "usubj|subj|sub|sbj|pat|pt|ppt|mrn|nhs|pid|sid|rid|eid|pseudonym"
)
_MAYBE_PEOPLE = "record|study|case|user|hospital|chart|screening|medical_record|name|initials"
_NUMBERING = "id|ids|identifier|uid|uuid|guid|code|no|nr|num|number|nummer|key|name|idx|index"
OCCASIONS = "visit|session|trial|repeat|repetition|rep|take|run|attempt|timepoint|time_point|recording|video|file|clip"
# From the surest name for a person to the least sure, which may as well number the rows.
_PERSON_NAMES = (
    re.compile(rf"(({_NUMBERING}|study|unique)_?)?({_PEOPLE})s?(_?({_NUMBERING}))*"),
    re.compile(rf"(.*_)?({_PEOPLE})_?({_NUMBERING})(_.*)?"),
    re.compile(rf"({_MAYBE_PEOPLE})_?({_NUMBERING})|id|uid|code|case|name|initials|identifier"),
)
_ANY_IDENTIFIER = re.compile(r"(.*_)?(id|uid|uuid|guid|mrn|identifier)|id_.*")
_COUNTER = re.compile(
    rf"(column|unnamed|level)_\d+(_\d+)?|index|idx|no|nr|obs|order|row_?names?|redcap_repeat_instance|"
    rf"(row|line|serial|{OCCASIONS})(_?({_NUMBERING}))?"
)
_DATE = re.compile(
    r"(.*_)?(date|datum|fecha|dob|timestamp|datetime)(_.*)?|.*(visit|exam|birth|test|scan)(date|dt)|birth_?year|dov"
)
# Whole numbers that a person's rows share, as they share a code.
_QUANTITY = re.compile(
    r"(^|_)(age|alter|edad|years?|months?|weeks?|days?|height|weight|bmi|duration|dose|ledd?|count|total|sum|n|stage|"
    r"score|rating|updrs|sara|moca|mmse|severity|grade|label|class|group|arm|sex|gender|diagnosis|site|cent(er|re)|"
    r"device|rater|exam|note|condition)\d*(_|$)"
)
LEAST_COUNTED = 10  # rows; fewer whole numbers may run 1, 2, 3 by chance
LEAST_CODES = 6  # a clinical item has up to five grades
_DENSE = 0.8  # share of the numbers in their range that serial codes use; some people drop out
_LARGEST_QUANTITY = 250  # above any age, height in cm or total of a rating scale
_LONG_CODE = 1_000_000  # no measure is a whole number so large in every row
_DAY_NUMBERS = (36526, 54789)  # Excel's, from the year 2000 to 2050
_CHANCE = 0.001  # that a code's rows agree in another column by luck; small, since many pairs of columns are tried


def is_date(column: pd.Series) -> bool:
    """Whether a column holds dates: as such, by its name, or as numbers like 20250331 and Excel's 45747."""
    if column.dtype.kind == "M" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        return True
    if _DATE.fullmatch(name_words(column.name)):
        return not re.search("since|days|years|months|weeks", name_words(column.name))
    if _is_whole(column) and column.dropna().between(*_DAY_NUMBERS).all():
        return column.count() >= LEAST_COUNTED and not _QUANTITY.search(name_words(column.name))
    if not _is_whole(column) or not column.dropna().between(19000101, 21001231).all():
        return False
    return bool(pd.to_datetime(column.dropna().astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all())


def identifiers(table: pd.DataFrame) -> dict[str, str]:
    """For each column that is a row counter, an identifier or a date: which of these."""
    people = person_columns(table)
    has_other_numbers = table.select_dtypes("number").shape[1] > 1
    found = {}
    for name, column in table.items():
        key = name_words(name)
        if name in people or (_ANY_IDENTIFIER.fullmatch(key) and not _has_fractions(column)):
            found[name] = "an identifier"
        elif is_date(column):
            found[name] = "a date"
        elif _is_named_counter(column) or (has_other_numbers and _counts_rows(column)):
            found[name] = "a counter"
    return found


def person_columns(table: pd.DataFrame) -> list[str]:
    """The columns that may say whose row it is, the likeliest first."""
    keys = {name: name_words(name) for name in table}
    surest, sure, unsure = ([name for name in keys if names.fullmatch(keys[name])] for names in _PERSON_NAMES)
    named = [name for name in surest if table[name].notna().any()]
    unsure = [name for name in unsure if table[name].notna().any() and not _has_fractions(table[name])]
    named += [name for name in sure if table[name].notna().any()]
    if not any(_repeats(table[name]) for name in named):
        repeating = [name for name in unsure if _repeats(table[name]) and table[name].nunique() > 2]
        if not named and not repeating:
            repeating = [name for name in table if _holds_codes(table, name)]
            repeating.sort(key=lambda name: -table[name].nunique())
        named += repeating[:1]
    return list(dict.fromkeys([*named, *unsure]))


def _repeats(column: pd.Series) -> bool:
    return bool(column.dropna().duplicated().any())


def _has_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and not _is_whole(column)


def _is_whole(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    values = values[np.isfinite(values)]
    return len(values) > 0 and bool((values == np.round(values)).all())


def _in_blocks(column: pd.Series) -> bool:
    """Whether equal values stand together."""
    places = pd.factorize(column.dropna())[0]
    return bool((np.diff(places) >= 0).all())


def _density(column: pd.Series) -> float:
    return column.nunique() / (float(column.max()) - float(column.min()) + 1)


def _is_named_counter(column: pd.Series) -> bool:
    key = name_words(column.name)
    return bool(not key or _COUNTER.fullmatch(key)) and _is_whole(column)


def _counts_rows(column: pd.Series) -> bool:
    """Each row has a whole number of its own, and they leave few gaps, rise down the table, or are very long."""
    if not _is_whole(column) or column.count() < LEAST_COUNTED or _repeats(column):
        return False
    if _QUANTITY.search(name_words(column.name)):
        return False
    density = _density(column)
    is_long = column.count() >= 2 * LEAST_COUNTED
    rises = column.dropna().is_monotonic_increasing
    is_code = column.min() >= _LONG_CODE
    return density == 1 or (is_long and (density >= _DENSE or rises or is_code))


def _holds_codes(table: pd.DataFrame, name: str) -> bool:
    """Whether a column of any name repeats values that look like people's codes, and whose rows are alike."""
    if _has_fractions(table[name]):
        return False
    codes = table[name].dropna()
    key = name_words(name)
    if codes.nunique() < LEAST_CODES or not _repeats(codes) or is_date(codes):
        return False
    if _QUANTITY.search(key) or re.search(rf"(^|_)({OCCASIONS}|event)(_|$)", key):
        return False
    if not _is_whole(codes):
        is_numbered = codes.astype(str).str.fullmatch(r"[^\W\d]{0,8}[-_ ]?\d[\d._-]+").all()
        return bool(is_numbered) or _shares_a_trait(table, name)
    is_serial = _density(codes) >= _DENSE
    if is_serial and codes.is_monotonic_increasing and codes.min() % 100 == 1 and codes.value_counts().min() > 1:
        return True
    is_large = codes.max() > _LARGEST_QUANTITY and (codes % 5 != 0).any()  # doses are round numbers
    starts_as_codes_do = codes.min() <= 1 or codes.min() >= 100
    return bool(is_large or (is_serial and starts_as_codes_do)) and _shares_a_trait(table, name)


def _shares_a_trait(table: pd.DataFrame, name: str) -> bool:
    """Whether the rows of each code agree in another column, such as age or group, beyond luck."""
    codes = table[name]
    is_even = codes.value_counts().nunique() == 1
    may_be_quantity = _is_whole(codes) and not (is_even or _in_blocks(codes))
    for other, trait in table.items():
        if other == name or (_has_fractions(trait) and not _QUANTITY.search(name_words(other))):
            continue
        pairs = pd.DataFrame({"code": codes, "trait": trait}).dropna()
        distinct = pairs.drop_duplicates()
        if distinct.empty or distinct["code"].duplicated().any():
            continue
        # A class that was cut from a score, or a multiple of a count, changes once at each step of it.
        if may_be_quantity and _in_blocks(distinct.sort_values("code")["trait"]):
            continue
        agreeing = (pairs["trait"].value_counts(normalize=True) ** 2).sum()
        if agreeing ** (len(pairs) - len(distinct)) < _CHANCE:
            return True
    return False
