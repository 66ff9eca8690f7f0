"""Finger tapping at five levels, from normal to barely possible. The words and the numbers are our own."""

from dataclasses import dataclass

from neuroviz.simulate.rhythm import Rhythm
from neuroviz.teaching.case import Case
from neuroviz.teaching.hands import taps

MEASURES = "tap_count tap_rate amplitude_mean decrement_onset interruption_count interval_max"


@dataclass(frozen=True)
class Rung:
    name: str
    description: str
    case: Case


def _ten(rate: float, amplitude: float, decrement: float, full: int, *halts: tuple[int, float]) -> Case:
    return taps(Rhythm(rate, amplitude, 10, decrement, irregularity=0.015, halts=halts, full_cycles=full))


LADDER = (
    Rung("Normal", "Quick, wide and even, from the first tap to the tenth.", _ten(3.5, 1.15, 0, 1)),
    Rung(
        "Slight",
        "It takes a second look: the hand catches once, and only the last few taps shrink.",
        _ten(3.1, 1.1, 0.55, 7, (4, 0.5)),
    ),
    Rung(
        "Mild",
        "Plain at once, yet the hand keeps going: it is slower, catches again and again, and fades from halfway.",
        _ten(2.4, 1.0, 0.65, 4, (2, 0.65), (5, 0.65), (8, 0.65)),
    ),
    Rung(
        "Moderate",
        "Every tap is an effort: they are slow, soon shrink, and the hand sticks for seconds.",
        _ten(1.6, 0.85, 0.7, 1, (5, 2.6)),
    ),
    Rung(
        "Severe",
        "The task breaks down: a few tiny movements, with long waits between them.",
        taps(Rhythm(0.8, 0.3, 4, 0.2, irregularity=0.05, halts=((2, 2.5),))),
    ),
)
