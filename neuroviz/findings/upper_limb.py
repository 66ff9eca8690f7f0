"""The rules of hand tremor, and of a scored movement of the arm."""

from neuroviz.core.result import Result
from neuroviz.core.rule import Observed, Rule, Wording
from neuroviz.findings._values import format_values, has_value, value_of
from neuroviz.signals.tremor import WINDOW_S

FULL_SCORE = 2  # of a Fugl-Meyer item


def _tremor(result: Result, side: str) -> Observed:
    size = "tremor_size" if has_value(result, "tremor_size", side) else "tremor_amplitude"
    numbers = {
        "tremor_frequency": " at {:.1f} Hz",
        size: ", {:.2g} cm from peak to peak" if size == "tremor_size" else ", {:.2g} palm lengths from peak to peak",
        "tremor_constancy": ", for {:.0f}% of the time",
    }
    words = {"numbers": format_values(result, numbers, side, separator="")}
    return Observed(value_of(result, "tremor_present", side), _tremor_span(result, side), words)


def _tremor_span(result: Result, side: str) -> tuple[float, float] | None:
    """The analysis window with the largest amplitude."""
    windows = result.tables.get("tremor_windows")
    if windows is None or "amplitude" not in windows:
        return None
    own = windows[windows["side"] == side].dropna(subset="amplitude")
    if own.empty:
        return None
    middle = float(own["time"].to_numpy()[own["amplitude"].argmax()])
    return max(middle - WINDOW_S / 2, 0), middle + WINDOW_S / 2


def _tremor_lead(result: Result, side: str) -> str:
    return "without tremor" if side and value_of(result, "tremor_present", side) == 0 else ""


TREMOR_RULES = (
    Rule(
        "tremor",
        ("tremor_present", "tremor_frequency", "tremor_amplitude", "tremor_size", "tremor_constancy"),
        "over",
        0,
        "1 or 0",
        "tremor{numbers}",
        "Any rhythm that stands out from the tracking noise, from about 1.4 mm.",
        observe=_tremor,
    ),
)
TREMOR_WORDING = Wording("hand", _tremor_lead)


def _measured_side(result: Result) -> str:
    return str(result.settings.get("measured_side") or "")


def _score(result: Result, _: str) -> Observed:
    starts, ends = result.events.get("movement_starts"), result.events.get("movement_ends")
    span = (min(starts), max(ends)) if starts and ends else None
    why = str(result.settings.get("why") or "").rstrip(".")
    words = {"score": _score_in_words(result), "why": f". {why}" if why else ""}
    return Observed(value_of(result, "provisional_score"), span, words, _measured_side(result))


def _score_in_words(result: Result) -> str:
    item = str(result.settings.get("item") or "movement").replace("-", " ")
    if has_value(result, "provisional_score"):
        return f"{item}, provisional score {value_of(result, 'provisional_score'):.0f} of {FULL_SCORE}"
    return f"{item} in {value_of(result, 'movement_time'):.1f} s" if has_value(result, "movement_time") else ""


def _item_lead(result: Result, side: str) -> str:
    return _score_in_words(result) if side == _measured_side(result) else ""


ITEM_RULES = (
    Rule(
        "impaired-movement",
        ("provisional_score",),
        "under",
        FULL_SCORE,
        "0 to 2",
        "{score}{why}",
        "Less than the item's full score, by its stated criteria, which are untested on patients.",
        topic="the item's score",
        observe=_score,
    ),
)
ITEM_WORDING = Wording("arm", _item_lead)
