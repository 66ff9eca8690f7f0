"""What a user enters, and its checks: a recording's scores and details, and a patient's optional facts."""

import datetime
import json
import math
import sqlite3
from collections.abc import Mapping
from typing import Any

from neuroviz.core.errors import InputError
from neuroviz.core.exam import Scale
from neuroviz.core.options import COMMON, Setting
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import REGISTRY, get_exam

# A recording of one side stores its score in `score`, and shows it as that side's too.
SCORES = ("score", "score_left", "score_right")


def scale_of(exam: str) -> Scale | None:
    """None for a walk or a rise, which are rated on many scales."""
    if exam not in REGISTRY:
        return None
    declared = get_exam(exam)
    of_item = Scale(f"MDS-UPDRS {declared.updrs_item}", 4) if declared.updrs_item else None
    return declared.scale or of_item


def has_sides(exam: str) -> bool:
    """Whether each side can have a score of its own."""
    return exam not in REGISTRY or get_exam(exam).takes_side


def side_of(row: Mapping[str, Any]) -> str:
    """The side that a stored recording was measured for, or "both"."""
    _person, side, *_ = json.loads(row["excerpt"])
    return side if side in SIDES else "both"


def shown_score(row: dict[str, Any]) -> dict[str, Any]:
    """A stored row as users see it."""
    side = side_of(row)
    return row | {f"score_{side}": row["score"]} if side in SIDES else row


def check_scores(exam: str, details: Mapping[str, Any]) -> None:
    scale = scale_of(exam)
    for name in SCORES:
        score = details.get(name)
        if score is None or math.isnan(score):
            continue
        if name != "score" and not has_sides(exam):
            raise InputError(f"{get_exam(exam).title} has one score for both sides; give score in place of {name}.")
        if scale and not 0 <= score <= scale.most:
            raise InputError(
                f"{get_exam(exam).title} cannot score {score:g}: its scale ({scale.name}) runs from 0 to {scale.most}. "
                "Give this item's score, or leave it empty; a total belongs in the note or a column of another name."
            )


def with_details(old: dict[str, Any], row: dict[str, Any], details: Mapping[str, Any]) -> dict[str, Any]:
    """The row to store. Only a score that changes is checked, so that one from before there were scales can stay."""
    before = shown_score(old) if old else dict.fromkeys(SCORES)
    changes = {name: details[name] for name in SCORES if name in details and details[name] != before[name]}
    check_scores(row["exam"], changes)
    row = row | {name: value for name, value in details.items() if name not in SCORES}
    side = side_of(row)
    if side not in SIDES:
        return row | {name: before[name] for name in SCORES} | changes
    own, other = f"score_{side}", f"score_{OTHER_SIDE[side]}"
    if changes.get(other) is not None:
        raise InputError(f"This recording is of the {side} side alone; give {own}, or measure both sides.")
    if len({changes[name] for name in ("score", own) if changes.get(name) is not None}) > 1:
        raise InputError(f"This recording is of the {side} side alone, so score and {own} are the same; give one.")
    given = [changes[name] for name in (own, "score") if name in changes] or [row[own], row["score"]]
    score = next((each for each in given if each is not None), None)
    return row | changes | {"score": score, own: None}


SINCE_FORMAT_3 = dict.fromkeys(("minutes_since_dose", "score_left", "score_right"))  # older archives and bins lack them
DEFAULTS = {"condition": "", "device": "", "site": "", "score": None, "note": "", **SINCE_FORMAT_3}
DETAILS = ("patient", "date", *DEFAULTS)


def checked_details(details: dict[str, Any]) -> dict[str, Any]:
    if unknown := set(details) - set(DETAILS):
        raise InputError(f"A recording has no {min(unknown)!r}; it has {', '.join(DETAILS)}.")
    checked = {name: "" if value is None or value != value else str(value).strip() for name, value in details.items()}
    result: dict[str, Any] = dict(checked)
    if "patient" in checked and not 0 < len(checked["patient"]) <= 100:
        raise InputError("A patient needs a code of 1 to 100 characters, such as P017; do not use their name.")
    if "condition" in checked:
        result["condition"] = checked["condition"].lower()
    if "date" in checked:
        try:
            result["date"] = datetime.datetime.fromisoformat(checked["date"]).date().isoformat()
        except ValueError:
            raise InputError(f"{checked['date']!r} is not a date; write it as 2025-03-31.") from None
    for name in (*SCORES, "minutes_since_dose"):
        if name in checked:
            result[name] = _parse_number(name, checked[name])
    if (result.get("minutes_since_dose") or 0) < 0:
        raise InputError("The minutes since the last dose cannot be negative; give 0 or more, or leave them empty.")
    return result


def _parse_number(name: str, text: str) -> float | None:
    try:
        number = float(text) if text else None
    except ValueError:
        number = math.nan
    if not math.isfinite(number or 0):
        raise InputError(f"The {name} {text!r} is not a number; give one, or leave it empty.")
    return number


_UNKNOWN_FACTS: dict[str, Any] = {
    "height": None,
    "birth_year": None,
    "sex": "",
    "affected_side": "",
    "is_control": False,
}
SEXES = ("female", "male")
AFFECTED_SIDES = ("left", "right", "both")
MIN_BIRTH_YEAR = 1900  # a smaller number is an age, or a year without its century


def checked_facts(facts: Mapping[str, Any]) -> dict[str, Any]:
    """Checks and converts facts, which may be given as text. An empty value clears a fact."""
    if unknown := set(facts) - set(_UNKNOWN_FACTS):
        raise InputError(f"A patient has no {min(unknown)!r}; the facts are {', '.join(_UNKNOWN_FACTS)}.")
    return {name: _checked_fact(name, value) for name, value in facts.items()}


def facts_of(database: sqlite3.Connection, patient: str) -> dict[str, Any]:
    row = database.execute("SELECT * FROM patients WHERE patient = ?", [patient]).fetchone()
    if row is None:
        return dict(_UNKNOWN_FACTS)
    return {name: row[name] for name in _UNKNOWN_FACTS} | {"is_control": bool(row["is_control"])}


def describe_facts(facts: Mapping[str, Any]) -> str:
    words = [
        facts["birth_year"] and f"born {facts['birth_year']}",
        facts["sex"],
        facts["height"] and f"{facts['height']:.2f} m",
        facts["affected_side"] and f"more affected side: {facts['affected_side']}",
        facts["is_control"] and "control",
    ]
    return ", ".join(filter(None, words))


def known_facts(facts: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in facts.items() if value != _UNKNOWN_FACTS[name]}


def store_facts(database: sqlite3.Connection, patient: str, changes: Mapping[str, Any]) -> None:
    facts = facts_of(database, patient) | dict(changes)
    forget_facts(database, patient)
    if known_facts(facts):
        database.execute("INSERT INTO patients VALUES (?, ?, ?, ?, ?, ?)", [patient, *map(facts.get, _UNKNOWN_FACTS)])


def fill_in_facts(database: sqlite3.Connection, patient: str, theirs: Mapping[str, Any]) -> list[str]:
    """Fills in the facts that are unknown here. Returns a sentence for each conflict, in which ours is kept."""
    ours, theirs = known_facts(facts_of(database, patient)), known_facts(theirs)
    store_facts(database, patient, theirs | ours)
    return [
        f"Patient {patient} has the {name.replace('_', ' ')} {ours[name]!r} here and {value!r} in the archive; the one "
        "here stays."
        for name, value in theirs.items()
        if ours.get(name, value) != value
    ]


def forget_facts(database: sqlite3.Connection, patient: str) -> None:
    database.execute("DELETE FROM patients WHERE patient = ?", [patient])


def _checked_fact(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, float) and math.isnan(value)) or not str(value).strip():
        return _UNKNOWN_FACTS[name]
    low, high = COMMON["height"].limits
    year = datetime.date.today().year
    rules: dict[str, tuple[dict[str, Any], str]] = {
        "height": ({"limits": (low, high)}, f"metres from {low:g} to {high:g}, such as 1.72"),
        "birth_year": ({"limits": (MIN_BIRTH_YEAR, year), "kind": int}, f"a year from {MIN_BIRTH_YEAR} to {year}"),
        "sex": ({"choices": SEXES}, " or ".join(SEXES)),
        "affected_side": ({"choices": AFFECTED_SIDES}, " or ".join(AFFECTED_SIDES)),
        "is_control": ({"kind": bool}, "true or false"),
    }
    rule, allowed = rules[name]
    try:
        return Setting(name, name, "", **rule).checked(value)
    except InputError:
        raise InputError(f"A patient's {name} cannot be {value!r}; give {allowed}, or leave it empty.") from None
