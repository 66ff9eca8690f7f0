"""What a user says about a recording, and its checks."""

import datetime
import math
from typing import Any

from neuroviz.errors import InputError

DETAILS = ("patient", "date", "condition", "device", "site", "score", "note")
DEFAULTS = {"condition": "", "device": "", "site": "", "score": None, "note": ""}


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
    if "score" in checked:
        try:
            result["score"] = float(checked["score"]) if checked["score"] else None
        except ValueError:
            result["score"] = math.nan
        if not math.isfinite(result["score"] or 0):
            raise InputError(f"The score {checked['score']!r} is not a number; give one, or leave it empty.")
    return result
