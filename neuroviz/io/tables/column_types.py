"""Gives each column of a cohort table its type: numbers, dates, booleans or labels. It also finds missing values."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from unicodedata import normalize

import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.io.cells import column_key, is_identifier_name, is_missing, snake_case, to_numbers

_TIME = r"(?:[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?(?:Z| ?[-+]\d\d:?\d\d)?)?"
_DAY_AND_MONTH = rf"(\d{{1,2}})([-/.])(\d{{1,2}})[-/.](?:\d{{4}}|\d\d){_TIME}"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_CLEAR_DATE = (
    rf"(?:\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|{_DAY}[-. ]+{_MONTH}[-, ]+\d{{2,4}}|{_MONTH} {_DAY},? \d{{4}}){_TIME}"
)
_DATE = f"{_DAY_AND_MONTH}|{_CLEAR_DATE}"
_LABEL_WORDS = {"id", "code", "name", "patient", "person", "subject", "participant"}
_LABEL_WORDS |= {"site", "note", "notes", "comment", "file", "version", "visit"}
_MIN_NUMBER_SHARE = 0.75  # of the cells; the column is then numeric, and its text is a typo or a missing value
_NUMBER = r"[-+−]?[\d.,'’ ]*\d[.,]?(?:[eE][-+]?\d+)?"


def typed(
    column: pd.Series, decimal: str | None, dates: str | None, source: str, notes: list[str], is_first: bool = False
) -> pd.Series:
    """Converts a column of text to numbers, dates, booleans or labels.

    `is_first` marks the table's first column, which is the likeliest to hold identifiers.
    """
    where = f"'{source}', column {column.name}"
    is_named_as_code = is_identifier_name(column.name)
    if not is_named_as_code:
        column = _mask_missing_text(column, notes)
    known = column[~is_missing(column)]
    if known.empty:
        return pd.Series(float("nan"), column.index)
    numbers = to_numbers(known, "." if is_named_as_code else decimal, where)
    is_code = _holds_identifiers(known, numbers, is_first)
    if is_code and numbers.notna().all() and not _may_hold_words(column.name):
        notes.append(f"Column {column.name} holds codes, and stays text.")
    if numbers.notna().all() and not is_code:
        if "date" in column_key(column.name).split("_") and numbers.between(20_000, 80_000).all():
            notes.append(f"Column {column.name} was read as Excel's day numbers.")
            return pd.to_datetime(numbers, unit="D", origin="1899-12-30").astype("datetime64[us]").reindex(column.index)
        whole = len(known) == len(column) and (numbers % 1 == 0).all() and (numbers.abs() < 2**53).all()
        return numbers.astype(int) if whole else numbers.reindex(column.index)
    number_share = numbers.notna().mean()
    expects_numbers = not is_code and not _may_hold_words(column.name)
    if expects_numbers and number_share >= _MIN_NUMBER_SHARE:
        line = numbers.isna().idxmax()
        raise InputError(
            f"In {where}, line {line}, '{known[line][:30]}' stands among numbers; correct it, empty the cell, or "
            "give it in the option missing."
        )
    if expects_numbers and number_share >= 0.5:
        notes.append(
            f"Column {column.name} is text, because of '{known[numbers.isna()].iloc[0][:30]}'; if that marks a missing "
            "value, give it in the option missing."
        )
    if known.str.fullmatch(_DATE).all() and not is_named_as_code:
        return _parse_dates(known, dates, where).reindex(column.index)
    if len(known) == len(column) and known.str.lower().isin(("true", "false")).all():
        return known.str.lower() == "true"
    # In a column of words, "none" is an answer.
    return _merge_spellings(column.mask(is_missing(column) & (column.str.lower() != "none")), notes)


def _may_hold_words(name: object) -> bool:
    """Whether text among numbers is to be expected in a column of this name."""
    return is_identifier_name(name) or bool((_LABEL_WORDS - {"visit"}) & set(snake_case(name).split("_")))


def _holds_identifiers(known: pd.Series, numbers: pd.Series, is_first: bool) -> bool:
    """Whether reading the cells `known` as `numbers` would lose something: 007 is not 7, nor 1.10 the same as 1.1."""
    is_padded = known.str.fullmatch(r"0\d+|\d{16,}")
    if is_padded.any() and not known.str.fullmatch(r"-?\d+[.,]\d+").any():
        return True
    if is_identifier_name(known.name) and not known.str.fullmatch(r"-?\d+(?:\.0)?").all():  # pandas writes 17 as 17.0
        return True
    if known.str.fullmatch(r"00\d+").any():
        return True
    is_named = is_identifier_name(known.name) or snake_case(known.name).split("_")[-1] in _LABEL_WORDS
    is_dotted = is_first and known.str.fullmatch(r"\d+(?:\.[1-9]\d?)?").all()  # 1.10: member 10 of family 1
    return bool(is_named or is_dotted) and numbers.nunique() < known[numbers.notna()].nunique()


def _mask_missing_text(column: pd.Series, notes: list[str]) -> pd.Series:
    """ND is missing among numbers or dates, and -99 among words or dates. Among words, ND may be a diagnosis."""
    if not column.str.contains(r"[^-+.,\d]|\d[-.]\d+[-.]|--").any():
        return column
    distinct = column[~is_missing(column)].drop_duplicates()
    is_mark = distinct.map(lambda cell: bool(_MISSING_TEXT.fullmatch(cell))).astype(bool)
    is_code = distinct.str.fullmatch(_MISSING_CODE_AMONG_TEXT)
    is_number = distinct.str.fullmatch(_NUMBER) & ~distinct.str.fullmatch(_DATE)
    rest = ~is_mark & ~is_code
    if rest.any() and distinct[rest].str.fullmatch(_DATE).all():
        marked = ~rest
    elif is_number.any() and is_number[~is_mark].mean() >= _MIN_NUMBER_SHARE:
        marked = is_mark
    else:
        marked = is_code & (not is_number[rest].any())
    return mask_with_note(column, column.isin(distinct[marked]), notes)


def _parse_dates(text: pd.Series, order: str | None, where: str) -> pd.Series:
    parts = text.str.extract(f"^{_DAY_AND_MONTH}$").dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if order is None and len(parts):
        day_first = (first > 12).any() or ((parts[1] == ".").all() and not (second > 12).any())
        if not day_first and not (second > 12).any() and (first != second).any():
            line = (first != second).idxmax()
            raise InputError(
                f"In {where}, line {line}, '{text[line]}' could have the day or the month first; set dates to dmy or "
                "mdy, or write dates as 2025-03-31."
            )
        order = "dmy" if day_first else "mdy"
    local = text.str.replace(r"(:\d\d(?:\.\d+)?)(?:Z| ?[-+]\d\d:?\d\d)$", r"\1", regex=True)  # keeps the local date
    parsed = pd.to_datetime(local.drop(parts.index), format="mixed", errors="coerce")
    either = pd.to_datetime(local[parts.index], format="mixed", dayfirst=order == "dmy", errors="coerce")
    result = pd.concat(
        [part.astype("datetime64[us]") for part in (parsed, either.mask((second if order == "dmy" else first) > 12))]
    )
    if result.isna().any():
        line = result.isna().idxmax()
        raise InputError(
            f"In {where}, line {line}, '{text[line]}' does not fit the other dates; write dates as 2025-03-31."
        )
    return result


def unescape_formulas(text: pd.Series) -> pd.Series:
    """Takes off the apostrophe that keeps a spreadsheet from running a cell."""
    return text.str.replace(r"^'([-=+@])", r"\1", regex=True)


def _merge_spellings(text: pd.Series, notes: list[str]) -> pd.Series:
    """Labels that differ only in spaces, letter case or a full stop get their most frequent spelling."""
    text = text.str.replace("[\\s\u00a0]+", " ", regex=True).str.normalize("NFC")
    text = unescape_formulas(text)
    counts = text.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    spelling: dict[str, str] = {}
    merged = {
        label: spelling.setdefault(normalize("NFKC", label).casefold().removesuffix("."), label)
        for label in counts.index
    }
    if changed := [f"'{label}' as '{usual}'" for label, usual in merged.items() if label != usual]:
        notes.append(f"In column {text.name}, read {', '.join(changed[:5])}.")
    if marks := [f"'{label}'" for label in counts.index if _MISSING_TEXT.fullmatch(label) and len(counts) > 2]:
        notes.append(f"In column {text.name}, {', '.join(marks[:5])} stays a label; give it in missing if it is none.")
    return text.map(merged).astype("str")


# --- Missing values, as people type them: ND, -99 and the like

Marks = str | float | Collection[str | float]
Missing = Marks | Mapping[str, Marks] | None
# "Unable" is left out: it describes the patient, so the worst would be dropped. The last line has REDCap's codes.
_MISSING_TEXT = re.compile(
    r"n[./ ]{0,2}[adtrk]\.?|n\.[bvcs]\.?|k\. ?a\.?|\?+|-{2,}|\*+|/|\.[a-z]|unk(?:nown|\.)?|"
    r"missing(?: data| value)?|no data|tbd|"
    r"not (?:done|tested|assessed|available|applicable|recorded|measured|rated|known|collected|performed|asked)|"
    r"don'?t know|fehlt|fehlend|unbekannt|"
    r"(?:.* \()?(?:ni|unk|nask|asku|navu?|msk|inv|na)\)?",
    re.IGNORECASE,
)
_NINES = (99, 999, 9999, 99999, 999999, 99.9, 99.99, 999.9, 999.99, 9999.9)
_OTHER_CODES = (66, 77, 88, 97, 98, 666, 777, 888, 997, 998, 7777, 8888, 9997, 9998)
_MISSING_CODES = {sign * code for code in (*_NINES, *_OTHER_CODES, 9) for sign in (1, -1)} | {-8, -7, -1}
_MISSING_CODE_AMONG_TEXT = r"-(?:99+|88+|77+)|999+"  # the codes that mean missing even among words or dates
_RATING_NAME = re.compile(
    r"(^|_)(score|rating|rater|grade|stage|item|severity|(mds)?updrs|np[1-4][a-z]*|sara|icars|bars|fma|fm|tetras|moca|"
    r"mmse|edss|mrs|nihss|hoehn|hy|h_y)(i*|\d*[a-z]?)(_|$)"
)
_UNSIGNED_NAME = re.compile(r"(^|_)(age|sex|gender|group|height|weight|bmi|duration|dose|ledd?|count|education)(_|$)")
_SIGNED_NAME = re.compile(
    r"change|diff|delta|slope|offset|asymmetr|angle|lean|tilt|decrement|resid|(^|_)([xyz]|lag|days?)(_|$)"
)
_MAX_ITEM_SCORE = 5  # of one item of a clinical scale
_MAX_TOTAL_SCORE = 300  # above any age in years, and any rating scale's total
_OUTLIER_GAP_RATIO = 3  # a code is an outlier if its gap to the other values is this many times their range
_IMPOSSIBLE_RATIO = 50  # times the largest of a measure's other values
_MIN_DISTINCT_VALUES = 3  # fewer give no meaningful range


def missing_values_for(missing: Missing, name: str) -> list[str]:
    """The values that the option `missing` lists for one column.

    Values that are listed for all columns do not apply to identifiers, since a patient may be number 99.
    """
    if isinstance(missing, Mapping):
        missing = next((marks for key, marks in missing.items() if column_key(key) == column_key(name)), ())
    elif missing is None or is_identifier_name(name):
        return []
    marks = missing if pd.api.types.is_list_like(missing) else [missing]
    return [str(mark).strip().casefold() for mark in marks]  # type: ignore[union-attr]


def check_missing_option(missing: Missing, names: Collection[str]) -> None:
    """Refuses the option `missing` if it names a column that the table lacks."""
    keys = set(map(column_key, names))
    for name in missing if isinstance(missing, Mapping) else ():
        if column_key(name) not in keys:
            raise InputError(f"The option missing names a column {name!r} that the table lacks; check its spelling.")


def mask_given_values(column: pd.Series, marks: list[str], notes: list[str]) -> pd.Series:
    """Empties the cells that equal one of `marks`, as text or as a number: -99 also matches -99,00."""
    if not marks or column.dtype.kind in "bM":
        return column
    text = column.astype("str").str.casefold()
    numbers = pd.to_numeric(pd.Series(marks), errors="coerce").dropna()
    is_number = pd.to_numeric(text.str.replace(r",(?=\d\d?$)", ".", regex=True), errors="coerce").isin(numbers)
    return mask_with_note(column, text.isin(marks) | is_number, notes)


def mask_with_note(column: pd.Series, marked: pd.Series, notes: list[str], advice: str = "") -> pd.Series:
    """The column with the marked cells emptied. Adds a note that says which they were."""
    if not marked.any():
        return column
    notes.append(f"In column {column.name}, {_quote_cells(column[marked])} read as missing{advice}.")
    return column.mask(marked)


def _quote_cells(values: pd.Series) -> str:
    marks = [f"'{value}'" if isinstance(value, str) else f"{value:g}" for value in values.unique()[:5]]
    return f"{', '.join(marks)} ({len(values)} {'cell) was' if len(values) == 1 else 'cells) were'}"


def mask_missing_codes(column: pd.Series, notes: list[str]) -> pd.Series:
    """Empties codes such as -99 and 999 where they cannot be values. Those that only look odd stay, with a note."""
    if column.dtype.kind not in "iuf" or is_identifier_name(column.name):
        return column
    found = column[column.isin(_MISSING_CODES)].unique()
    if not len(found):
        return column
    name = snake_case(column.name)
    only_codes_are_negative = column[column < 0].isin(_MISSING_CODES - {-1}).all()
    small = (-9, -8, -7) if only_codes_are_negative else ()
    others = column[~column.isin([code for code in found if abs(code) > 9 or code in small])].dropna()
    plausibility = {code: _plausibility(float(code), others[others != code], name) for code in found}
    if odd := [code for code in found if plausibility[code] == "odd"]:
        notes.append(
            f"In column {column.name}, {_quote_cells(column[column.isin(odd)])} kept, though far from the other "
            "values; if that marks a missing value, give it in the option missing."
        )
    impossible = column.isin([code for code in found if plausibility[code] == "impossible"])
    return mask_with_note(column, impossible, notes, "; missing=None keeps every number")


def _plausibility(code: float, others: pd.Series, name: str) -> str:
    """Judges `code` as a value, from the column's name and its other values: 'impossible', 'odd' or '' (plausible)."""
    is_signed = bool(_SIGNED_NAME.search(name))
    is_bounded = bool(_RATING_NAME.search(name) or _UNSIGNED_NAME.search(name)) and not is_signed
    if others.empty:
        return "impossible" if -code in _NINES else ""
    low, high = float(others.min()), float(others.max())
    gap = max(low - code, code - high)
    has_range = others.nunique() >= _MIN_DISTINCT_VALUES
    is_far = gap > _OUTLIER_GAP_RATIO * (high - low if has_range else max(abs(low), abs(high)))
    is_whole = bool((others % 1 == 0).all())
    is_item = is_whole and low >= 0 and high <= _MAX_ITEM_SCORE
    if gap <= 0:
        return ""
    if code == -1:  # may also be a class label or a z score
        return "odd" if is_bounded and is_whole and low >= 0 and has_range else ""
    if code == 9:
        return "odd" if is_item and _RATING_NAME.search(name) and high < _MAX_ITEM_SCORE and has_range else ""
    if -9 <= code < 0:
        if low >= 0 and is_bounded:
            return "impossible"
        return "odd" if code == -9 and low >= 0 and gap > high - low else ""
    if code < 0:
        is_alone_below_zero = low >= 0 and not is_signed and (is_bounded or -code in _NINES)
        if is_alone_below_zero or (is_far and low > code / _OUTLIER_GAP_RATIO):
            return "impossible"
        return "odd" if low >= 0 or gap > high - low else ""
    # A high value may be the worst patient's, so being far is not enough.
    is_scale = bool(_RATING_NAME.search(name) or re.search(r"(^|_)(age|sex|gender)$", name))
    is_beyond_total = high < _MAX_TOTAL_SCORE / 2 and code > _MAX_TOTAL_SCORE
    is_beyond_scale = is_scale and ((is_item and "total" not in name) or is_beyond_total)
    is_beyond_measure = code in _NINES and not is_whole and code > _IMPOSSIBLE_RATIO * max(high, -low)
    if is_beyond_scale or is_beyond_measure:
        return "impossible"
    return "odd" if is_far and (code in _NINES or code > _MAX_TOTAL_SCORE) and has_range else ""


# --- Value labels. A category becomes its words, and a rating stays a number.

CATEGORY_NAME = re.compile(
    r"(^|_)(sex|gender|geschlecht|group|gruppe|cohort|diagnosis|dx|site|cent(er|re)|race|ethnicity|"
    r"handedness|device|type|subtype|treatment|allocation)$"
    r"|^((study|trial|treatment|affected|onset|dominant)_)?(arm|side)$"
)
_SEVERITY_WORDS = re.compile(
    r"slight|mild|moderat|severe|marked|leicht|mäßig|schwer|l[ée]g[eè]r|sévère|leve|grave", re.I
)
_MIN_GRADES = 4  # codes 0, 1, 2 and 3 mark a rating scale even if nothing else does


@dataclass
class Codebook:
    """What a file says about its columns."""

    labels: dict[str, str] = field(default_factory=dict)
    choices: dict[str, dict[str, str]] = field(default_factory=dict)  # by column, each code's label
    ordered: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)  # the columns that are text, whatever they look like


def apply_value_labels(table: pd.DataFrame, book: Codebook, notes: list[str]) -> pd.DataFrame:
    """Replaces each category's codes by their labels, and adds its name to `book.words`. Ratings keep their codes.

    The columns that have labels must be text.
    """
    table, ratings, categories = table.copy(), [], []
    for name, choices in book.choices.items():
        if name not in table or is_identifier_name(name):
            continue
        gaps = _codes_labelled_missing(choices)
        column = table[name].mask(table[name] == "")
        mask_with_note(column.map(choices), column.isin(gaps), notes)
        column = column.mask(column.isin(gaps))
        real = {code: label for code, label in choices.items() if code not in gaps}
        if _is_category(column, real, book):
            table[name] = column.map(lambda code, real=real: real.get(code, code)).astype("str")
            book.words.add(name)
            categories.append(name)
        else:
            off_scale = column.isin(_off_scale_codes(real))
            mask_with_note(column.map(choices), off_scale, notes, ", since its code is no grade of the scale")
            table[name] = column.mask(off_scale)
            ratings += [name] if real else []
    for names, what in ((categories, "Read as their labels"), (ratings, "Kept as numbers, though they have labels")):
        if names:
            notes.append(f"{what}: {join_names(names)}.")
    return table


def join_names(names: list[str], most: int = 8) -> str:
    """The first `most` names, joined by commas, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _codes_labelled_missing(choices: dict[str, str]) -> list[str]:
    """The codes whose label says that there is no value, such as 9 for 'Not done'."""
    return [code for code, label in choices.items() if len(label) > 2 and _MISSING_TEXT.fullmatch(label)]


def _off_scale_codes(choices: dict[str, str]) -> list[str]:
    """Codes such as 9 for 'Amputated', beside the grades 0 to 4."""
    numbers = {code: float(code) for code in choices if re.fullmatch(r"-?\d+", code)}
    grades = {number for number in numbers.values() if 0 <= number < 8}
    if len(grades) < _MIN_GRADES - 1 or len(grades) != max(grades) - min(grades) + 1:
        return []
    apart = {code: number for code, number in numbers.items() if not min(grades) - 1 <= number <= max(grades) + 1}
    return list(apart) if set(apart.values()) <= _MISSING_CODES | {8} else []


def _is_category(column: pd.Series, choices: dict[str, str], book: Codebook) -> bool:
    """Whether a column with value labels is a category, such as sex, and not a rating or a measure."""
    codes = pd.to_numeric(pd.Series(list(choices), dtype="str"), errors="coerce")
    name, title = snake_case(column.name), snake_case(book.labels.get(column.name, ""))
    if not choices:
        return False
    if codes.isna().any() or CATEGORY_NAME.search(name):
        return True
    known = column.dropna()
    if not (known.isin(choices) | pd.to_numeric(known, errors="coerce").isin(_MISSING_CODES - {9})).all():
        return False  # only the ends of a scale have labels
    if _RATING_NAME.search(name) or _RATING_NAME.search(title) or column.name in book.ordered:
        return False
    if CATEGORY_NAME.search(title):
        return True
    is_numbered = all(re.match(rf"{re.escape(code)}(?![\d.]\d|\d)", label) for code, label in choices.items())
    is_graded = sum(bool(_SEVERITY_WORDS.search(label)) for label in choices.values()) > 1
    counts_up = set(range(_MIN_GRADES)) <= set(codes)
    return not (is_numbered or is_graded or counts_up or (codes % 1 != 0).any())
