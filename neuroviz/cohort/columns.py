"""Classifies and labels the columns of a cohort table: identifiers, dates, ratings and features."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.exam import Feature
from neuroviz.core.notices import NoticeKind
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.cells import column_key, snake_case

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
# Names of columns that repeat within a person, as a code does, but are no code.
_QUANTITY = re.compile(
    r"(^|_)(age|alter|edad|years?|months?|weeks?|days?|height|weight|bmi|duration|dose|ledd?|count|total|sum|n|stage|"
    r"score|rating|updrs|sara|moca|mmse|severity|grade|label|class|group|arm|sex|gender|diagnosis|site|cent(er|re)|"
    r"device|rater|exam|note|condition)\d*(_|$)"
)
_MIN_COUNTER_ROWS = 10  # rows; fewer whole numbers may run 1, 2, 3 by chance
_MIN_DISTINCT_CODES = 6  # a clinical item has up to five grades
_MIN_SERIAL_DENSITY = 0.8  # share of the numbers in their range that serial codes use; some people drop out
_MAX_QUANTITY = 250  # above any age, height in cm or total of a rating scale
_MIN_LONG_CODE = 1_000_000  # no measure is a whole number so large in every row
_EXCEL_DAY_RANGE = (36526, 54789)  # serial dates from the year 2000 to 2050
_MAX_CHANCE_AGREEMENT = 0.001  # a probability; small, since many pairs of columns are tried


def is_date(column: pd.Series) -> bool:
    """Whether a column holds dates: as such, by its name, or as numbers like 20250331 and Excel's 45747."""
    if column.dtype.kind == "M" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        return True
    if _DATE.fullmatch(snake_case(column.name)):
        return not re.search("since|days|years|months|weeks", snake_case(column.name))
    if _is_whole(column) and column.dropna().between(*_EXCEL_DAY_RANGE).all():
        return column.count() >= _MIN_COUNTER_ROWS and not _QUANTITY.search(snake_case(column.name))
    if not _is_whole(column) or not column.dropna().between(19000101, 21001231).all():
        return False
    return bool(pd.to_datetime(column.dropna().astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all())


def person_columns(table: pd.DataFrame) -> list[str]:
    """The columns that may identify the person, the likeliest first."""
    keys = {name: snake_case(name) for name in table}
    surest, sure, unsure = ([name for name in keys if names.fullmatch(keys[name])] for names in _PERSON_NAMES)
    named = [name for name in surest if table[name].notna().any()]
    unsure = [name for name in unsure if table[name].notna().any() and not _has_fractions(table[name])]
    named += [name for name in sure if table[name].notna().any()]
    if not any(has_repeats(table[name]) for name in named):
        repeating = [name for name in unsure if has_repeats(table[name]) and table[name].nunique() > 2]
        if not named and not repeating:
            repeating = [name for name in table if _holds_person_codes(table, name)]
            repeating.sort(key=lambda name: -table[name].nunique())
        named += repeating[:1]
    return list(dict.fromkeys([*named, *unsure]))


def has_repeats(column: pd.Series) -> bool:
    """Whether any value occurs twice."""
    return bool(column.dropna().duplicated().any())


def _has_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and not _is_whole(column)


def _is_whole(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    values = values[np.isfinite(values)]
    return len(values) > 0 and bool((values == np.round(values)).all())


def _is_contiguous(column: pd.Series) -> bool:
    """Whether equal values are in adjacent rows."""
    places = pd.factorize(column.dropna())[0]
    return bool((np.diff(places) >= 0).all())


def _density(column: pd.Series) -> float:
    """The share of the whole numbers from the minimum to the maximum that occur."""
    return column.nunique() / (float(column.max()) - float(column.min()) + 1)


def _is_named_counter(column: pd.Series) -> bool:
    key = snake_case(column.name)
    return bool(not key or _COUNTER.fullmatch(key)) and _is_whole(column)


def _is_row_counter(column: pd.Series) -> bool:
    """Whether the values are unique whole numbers that leave few gaps, rise down the table, or are very long."""
    if not _is_whole(column) or column.count() < _MIN_COUNTER_ROWS or has_repeats(column):
        return False
    if _QUANTITY.search(snake_case(column.name)):
        return False
    density = _density(column)
    is_long = column.count() >= 2 * _MIN_COUNTER_ROWS
    rises = column.dropna().is_monotonic_increasing
    is_code = column.min() >= _MIN_LONG_CODE
    return density == 1 or (is_long and (density >= _MIN_SERIAL_DENSITY or rises or is_code))


def _holds_person_codes(table: pd.DataFrame, name: str) -> bool:
    """Whether the values look like repeated person codes, whatever the column is called."""
    if _has_fractions(table[name]):
        return False
    codes = table[name].dropna()
    key = snake_case(name)
    if codes.nunique() < _MIN_DISTINCT_CODES or not has_repeats(codes) or is_date(codes):
        return False
    if _QUANTITY.search(key) or re.search(rf"(^|_)({OCCASIONS}|event)(_|$)", key):
        return False
    if not _is_whole(codes):
        is_numbered = codes.astype(str).str.fullmatch(r"[^\W\d]{0,8}[-_ ]?\d[\d._-]+").all()
        return bool(is_numbered) or _shares_a_trait(table, name)
    is_serial = _density(codes) >= _MIN_SERIAL_DENSITY
    if is_serial and codes.is_monotonic_increasing and codes.min() % 100 == 1 and codes.value_counts().min() > 1:
        return True
    is_large = codes.max() > _MAX_QUANTITY and (codes % 5 != 0).any()  # doses are round numbers
    starts_as_codes_do = codes.min() <= 1 or codes.min() >= 100
    return bool(is_large or (is_serial and starts_as_codes_do)) and _shares_a_trait(table, name)


def _shares_a_trait(table: pd.DataFrame, name: str) -> bool:
    """Whether the rows of each code agree in another column, such as age or group, more than by chance."""
    codes = table[name]
    is_even = codes.value_counts().nunique() == 1
    may_be_quantity = _is_whole(codes) and not (is_even or _is_contiguous(codes))
    for other, trait in table.items():
        if other == name or (_has_fractions(trait) and not _QUANTITY.search(snake_case(other))):
            continue
        pairs = pd.DataFrame({"code": codes, "trait": trait}).dropna()
        distinct = pairs.drop_duplicates()
        if distinct.empty or distinct["code"].duplicated().any():
            continue
        # A trait derived from a quantity, such as a class cut from a score, agrees with it too and is no evidence.
        if may_be_quantity and _is_contiguous(distinct.sort_values("code")["trait"]):
            continue
        agreeing = (pairs["trait"].value_counts(normalize=True) ** 2).sum()
        if agreeing ** (len(pairs) - len(distinct)) < _MAX_CHANCE_AGREEMENT:
            return True
    return False


Features = Iterable[str] | None
EXAM_SEPARATOR = ":"  # in "leg-agility:amplitude_mean", a column that holds one exam's values
_DETAILS = (
    *("recording", "patient", "person", "condition", "minutes_since_dose", "device", "site", "note", "version"),
    *("score", "score_left", "score_right"),
)
_CONTROL_WORD = re.compile(
    r"(^|_)(controls?|ctrls?|ctl|healthy|hcs?|hv|normals?|placebo|pbo|sham|unaffected|untreated|neurotypical|"
    r"kontrollen?|gesund|usual_care|standard_care|wait_?list)\d*(_|$)"
)
_CONTROL_LABEL = re.compile(r"no|none|false|negative|neg|absent|nc|cn|con|co|reference|(non|not|no|without)_.+|nonpd")
_NOT_CONTROL = re.compile(r"(^|_)(non|not|no|poor|impaired|impulse)_(control|healthy|normal)|normal_pressure")
_MAX_LISTED_COLUMNS = 12  # in a message
_RATING = re.compile(r"(^|_)(score|rating|rater|updrs|sara|severity|label|diagnos[a-z]+)\d*(_|$)")
_NOT_MEASURED = NoticeKind(
    "sides-left-out", "note", "{count} of {total} sides have no score and no measure but a 0, and were left out."
)


@cache
def _declared(exams: tuple[str, ...]) -> dict[str, tuple[Feature, str]]:
    declared: dict[str, tuple[Feature, str]] = {}
    for exam in map(get_exam, reversed(exams)):
        declared |= {feature.name: (feature, "") for feature in exam.features} | exam.columns
    return declared


def _exams_in(table: pd.DataFrame | None) -> tuple[str, ...]:
    if table is None or "exam" not in table:
        return ()
    return tuple(exam for exam in table["exam"].unique() if exam in REGISTRY)


def _units(name: str, exams: tuple[str, ...]) -> dict[str, str]:
    return {exam: _declared((exam,))[name][0].unit for exam in exams if name in _declared((exam,))}


def units_by_exam(table: pd.DataFrame) -> dict[str, dict[str, str]]:
    """For each column that an exam of the table declares: its unit in each such exam."""
    exams = _exams_in(table)
    found = {}
    for name in table:
        own, _, plain = str(name).rpartition(EXAM_SEPARATOR)
        if by_exam := _units(plain, (own,) if own in exams else exams):
            found[name] = by_exam
    return found


def declarations(names: Iterable[str], table: pd.DataFrame | None = None) -> list[tuple[Feature, str]]:
    """Each column's declaration and side. Exams share names, so a unit is given only where the table settles it."""
    exams = _exams_in(table)
    return [_declaration(name, exams) for name in names]


def _declaration(name: str, exams: tuple[str, ...]) -> tuple[Feature, str]:
    own, _, plain = str(name).rpartition(EXAM_SEPARATOR)
    if own in REGISTRY and plain in _declared((own,)):
        feature, side = _declared((own,))[plain]
        return replace(feature, label=f"{get_exam(own).title}: {feature.label}"), side
    unknown = Feature(name, str(name).replace("_", " "), "", "Other", "")
    feature, side = _declared(exams or tuple(REGISTRY)).get(name, (unknown, ""))
    if len(set(_units(name, exams).values())) != 1:
        feature = replace(feature, unit="")
    return feature, side


def labels_of(names: Iterable[str], table: pd.DataFrame | None = None, unit: bool = False) -> list[str]:
    """Each column's label. Columns whose labels would be equal keep their names, to tell them apart."""
    names = list(names)
    labels = {}
    for name, (feature, side) in zip(names, declarations(names, table), strict=True):
        labels[name] = feature.title(side)
        if unit and feature.unit:
            labels[name] += f" ({feature.unit})"
    uses = Counter(labels.values())
    return [labels[name] if uses[labels[name]] == 1 else str(name) for name in names]


def label_of(name: str, table: pd.DataFrame | None = None, unit: bool = False) -> str:
    """A column's name in words, with its unit if asked."""
    return labels_of([name], table, unit)[0]


def column(table: pd.DataFrame, name: str) -> str:
    """The column of this name, whatever its spaces and letter case."""
    if name in table:
        return name
    alike = [each for each in table if column_key(each) == column_key(name)]
    if len(alike) == 1:
        return alike[0]
    some = ", ".join(map(str, table.columns[:_MAX_LISTED_COLUMNS]))
    if table.shape[1] > _MAX_LISTED_COLUMNS:
        some += ", ..."
    raise InputError(f"The table has no column {name!r}; choose among {some}.")


def require(table: pd.DataFrame, *names: str | None) -> None:
    """Raises an InputError unless the table has each column under exactly this name. None is skipped."""
    for name in names:
        if name is not None and name not in table:
            raise InputError(f"The table has no column {name!r}; it is spelt {column(table, name)!r}.")


def numeric_columns(table: pd.DataFrame) -> list[str]:
    """The numeric columns that have values; in a table from neuroviz, without the recordings' details."""
    numeric = table.select_dtypes("number")
    return [name for name in numeric.columns[numeric.notna().any()] if not ("exam" in table and name in _DETAILS)]


def non_feature_columns(table: pd.DataFrame) -> dict[str, str]:
    """Finds the row counters, identifiers and dates, which are no features unless they are asked for.

    Parameters
    ----------
    table
        A row per recording.

    Returns
    -------
    For each such column: "a counter", "an identifier" or "a date".

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz.cohort.columns import non_feature_columns
    >>> non_feature_columns(pd.DataFrame({"PatientID": [7, 7], "visit": [1, 2], "taps": [31, 28]}))
    {'PatientID': 'an identifier', 'visit': 'a counter'}
    """
    people = person_columns(table)
    has_other_numbers = table.select_dtypes("number").shape[1] > 1
    found = {}
    for name, column in table.items():
        key = snake_case(name)
        if name in people or (_ANY_IDENTIFIER.fullmatch(key) and not _has_fractions(column)):
            found[name] = "an identifier"
        elif is_date(column):
            found[name] = "a date"
        elif _is_named_counter(column) or (has_other_numbers and _is_row_counter(column)):
            found[name] = "a counter"
    return {name: kind for name, kind in found.items() if not is_declared(name)}


def is_declared(name: str) -> bool:
    """Whether an exam has a feature of this name."""
    return str(name).rpartition(EXAM_SEPARATOR)[2] in _declared(tuple(REGISTRY))


def is_control(label: object) -> bool:
    """Says whether a group's label names controls.

    Parameters
    ----------
    label
        A value of the column of groups.

    Returns
    -------
    True for such as "Healthy control", "HC", "non-PD", "placebo" and "sham".

    Examples
    --------
    >>> from neuroviz.cohort.columns import is_control
    >>> is_control("Healthy control"), is_control("Normal pressure hydrocephalus")
    (True, False)
    """
    keys = (snake_case(label), column_key(str(label)))
    if _NOT_CONTROL.search(keys[0]):
        return False
    return any(_CONTROL_WORD.search(key) or _CONTROL_LABEL.fullmatch(key) for key in keys)


def feature_columns(table: pd.DataFrame, features: Features = None, exclude: Iterable[str | None] = ()) -> list[str]:
    """Lists the columns that statistics and models would take as features.

    A score is numeric too: exclude it, or take `guess_roles(table).features`.

    Parameters
    ----------
    table
        A row per recording.
    features
        Names to check, whatever their spaces and letter case; by default, every numeric column that has values and is
        no row counter, identifier or date.
    exclude
        Names to leave out.

    Returns
    -------
    The names, as the table spells them.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": ["A"], "age": [70], "speed": [2.5]})
    >>> cohort.feature_columns(table, exclude=["Age"])
    ['speed']
    """
    excluded = {column(table, name) for name in exclude if name is not None}
    if features is None:
        excluded |= set(non_feature_columns(table))
        names = numeric_columns(table)
    else:
        names = [column(table, name) for name in dict.fromkeys(features)]
    names = [name for name in names if name not in excluded]
    if text := [name for name in names if not pd.api.types.is_numeric_dtype(table[name])]:
        raise InputError(f"The column {text[0]!r} is not numeric; leave it out of the features.")
    if not names:
        raise InputError("The table has no numeric feature to analyse; check which columns are chosen as features.")
    return names


def is_rating(name: str) -> bool:
    """Whether a column is named like a clinician's judgement, which would leak the label as a feature."""
    return bool(_RATING.search(column_key(name))) and name not in _declared(tuple(REGISTRY))


def simulated_rows(table: pd.DataFrame) -> pd.Series:
    """Marks the simulated rows. Compares text, since a column with gaps is not read as boolean."""
    marks = table["simulated"] if "simulated" in table else pd.Series("", table.index)
    return marks.astype(str).str.lower().isin(("true", "yes", "1", "1.0"))


def is_simulated(table: pd.DataFrame | None) -> bool:
    """Whether any row is marked as simulated."""
    return table is not None and bool(simulated_rows(table).any())


def by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Gives each side that was measured its own row, for scores that are given per hand.

    A side is left out only if it has no score of its own and no measure, or of several measures just a 0, as a
    resting hand has its count. A notice in `attrs["notes"]` counts those.

    Parameters
    ----------
    table
        A row per recording, with columns that end in `_left` and `_right`.

    Returns
    -------
    The table without those endings, and with `side`. Other columns are repeated, and so is `score` for a side that
    has none of its own.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame([{"taps_left": 20, "score_left": 0, "taps_right": 12, "score_right": 2}])
    >>> cohort.by_side(table)
       taps  score   side
    0    20      0   left
    1    12      2  right
    """
    parts = []
    for side in SIDES:
        own = {name: name.removesuffix(f"_{side}") for name in table if name.endswith(f"_{side}")}
        shared = [name for name in table if not name.endswith(("_left", "_right")) and name not in own.values()]
        scores = [name for name in own if is_rating(name)]
        values = table[[name for name in own if name not in scores]]
        is_resting = (values.count(axis=1) == 1) & values.isin([0]).any(axis=1) & (values.shape[1] > 1)
        measured = (values.notna().any(axis=1) & ~is_resting) | table[scores].notna().any(axis=1)
        part = table.loc[measured, [*shared, *own]].rename(columns=own)
        if "score" in table and f"score_{side}" in table:
            part["score"] = part["score"].fillna(table.loc[measured, "score"])
        parts.append(part.assign(side=side))
    sided = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    total = len(SIDES) * len(table)
    if len(sided) < total:
        note = _NOT_MEASURED(count=total - len(sided), total=total)
        sided.attrs = {**table.attrs, "notes": [*table.attrs.get("notes", ()), note]}
    return sided
