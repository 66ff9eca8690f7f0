"""Tells the movements of one hand apart: tapping, making a fist, turning, and tremor."""

from dataclasses import dataclass, fields

import numpy as np

from neuroviz.exams.hand import PALM_SECONDS, joints
from neuroviz.exams.movement.windows import (
    GRID_RATE,
    SLOW_CUTOFF,
    SLOWEST_TREMOR,
    Clock,
    Swing,
    Verdict,
    extremes,
    is_seen,
    spread,
    swing,
)
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

TAPPING, FISTS, TURNING, TREMOR = "finger-tapping", "hand-movements", "pronation-supination", "hand-tremor"

# Lengths are in palm lengths, of about 9 cm.
LEAST_FINGERS = 0.06  # 5 mm; a little under the smallest tap that is counted
SURE_FINGERS = 0.12  # 1 cm; a resting hand's fingertips jitter and drift by less
CLEAR_FINGERS = 0.25  # over 2 cm; no tracking noise moves a fingertip so far, time after time
BEYOND_TREMOR = 0.5  # a pill-rolling thumb and finger seldom part by more
WIDEST_TREMOR = 0.7  # over 6 cm; up to this, a quick movement of the fingers may still be one
TOUCHING = 0.5  # fingertips that meet are tracked closer than this
NEAR = 0.75  # 7 cm; a thumb and finger that never come closer are not trying to meet
FIST = 1.05  # from the wrist; a fist's fingertips lie on the palm, no further out than the knuckles
FIST_INDEX = 1.2  # the same for the index finger, which the thumb keeps further out; it taps further out still
BENT = 1.6  # from the wrist; straight fingers reach about 2
CLEAR_FIST = 0.4  # a third of the way from a fist to an open hand
FULL_FIST = 0.9  # three quarters of that way
AS_FAR = 0.75  # a share; in a fist, the outer fingers move about as far as thumb and index part
ALONG = 0.5  # a share; a part that moves less than this of another is only taken along by it
LEAST_PALM_PIXELS = 20  # on a smaller hand, the network guesses at the fingers
STAYING = 3.0  # a wrist that ranges further is carried about by the arm, which no exam of the hand asks for

# A turn is the way that the knuckles' line moves, in its own length: 1 is 60 degrees, and 2 is 180.
NARROWEST_KNUCKLES = 0.55  # palm lengths; a line that always looks shorter is seen end on
LEAST_TURN = 0.2  # 12 degrees; a little under the smallest turn that is counted
CLEAR_TURN = 0.75  # 45 degrees; moving the fingers rocks the hand by less
TURN_BEYOND_TREMOR = 1.6  # over 100 degrees; a tremor turns the wrist by less

LEAST_TREMOR = 0.02  # palm lengths from peak to peak: 2 mm
TREMOR_BAND = 1.0  # Hz on each side of its peak, within which a tremor wanders
TREMOR_SHARE = 0.6  # of the power above slow movement that lies in that band; noise has under half of this there
PEAK_TO_PEAK = 2 * np.sqrt(2)  # of a sine, in its standard deviations

_OUTER_TIPS = ("middle_finger_tip", "ring_finger_tip")


@dataclass(frozen=True)
class _Hand:
    """One hand's signals, in palm lengths. Those of a keypoint that a file lacks are NaN."""

    pinch: np.ndarray  # from the thumb's tip to the index finger's
    slow_pinch: np.ndarray  # the same without any tremor
    index: np.ndarray  # from the wrist to the index finger's tip
    outer: np.ndarray  # from the wrist to the middle and the ring finger's tips
    slow_outer: np.ndarray
    knuckles: np.ndarray  # the line across them, in its own length
    slow_knuckles: np.ndarray
    wrist: np.ndarray  # these three are paths in the picture
    knuckle: np.ndarray
    fingertip: np.ndarray

    def during(self, window: slice) -> "_Hand":
        return _Hand(*(getattr(self, each.name)[window] for each in fields(self)))


def usual_palm(recording: Recording, side: str) -> float:
    """From the wrist to the index knuckle; NaN if the hand is not seen."""
    return median(distance(*joints(recording, side, "wrist", "index_finger_mcp")))


def hand_verdicts(recording: Recording, side: str, clock: Clock) -> list[Verdict]:
    """What one hand does in each window."""
    if not usual_palm(recording, side) > (LEAST_PALM_PIXELS if recording.image_size else 0):
        return [Verdict() for _ in clock.windows]
    hand = _signals(recording, side, clock)
    return [_verdict(hand.during(window)) for window in clock.windows]


def _signals(recording: Recording, side: str, clock: Clock) -> _Hand:
    def point(name: str) -> np.ndarray:
        return recording.point(f"{side}_{name}", depth=True)

    lengths = distance(point("wrist"), point("index_finger_mcp"))
    palm = series.running_median(recording.time, np.where(lengths > 0, lengths, np.nan), PALM_SECONDS)
    pinch = distance(point("thumb_tip"), point("index_finger_tip")) / palm
    index = distance(point("wrist"), point("index_finger_tip")) / palm
    tips = [tip for tip in _OUTER_TIPS if recording.has(f"{side}_{tip}")] or _OUTER_TIPS
    outer = np.mean([distance(point("wrist"), point(tip)) for tip in tips], axis=0) / palm
    knuckles = (point("index_finger_mcp") - point("pinky_mcp")) / palm[:, None]
    knuckles /= np.fmax(extremes(clock.smooth(np.linalg.norm(knuckles, axis=1)))[1], NARROWEST_KNUCKLES)
    wrist, knuckle, fingertip = (
        clock.smooth(recording.point(f"{side}_{name}") / median(palm))
        for name in ("wrist", "index_finger_mcp", "index_finger_tip")
    )
    return _Hand(
        pinch=clock.smooth(pinch),
        slow_pinch=clock.smooth(pinch, SLOW_CUTOFF),
        index=clock.smooth(index),
        outer=clock.smooth(outer),
        slow_outer=clock.smooth(outer, SLOW_CUTOFF),
        knuckles=clock.smooth(knuckles),
        slow_knuckles=clock.smooth(knuckles, SLOW_CUTOFF),
        wrist=wrist,
        knuckle=knuckle,
        fingertip=fingertip,
    )


def _verdict(hand: _Hand) -> Verdict:
    if not is_seen(hand.wrist):
        return Verdict()
    turn = swing(hand.knuckles, LEAST_TURN)
    pinch = swing(hand.pinch, LEAST_FINGERS)
    outer = swing(hand.outer, LEAST_FINGERS)
    found = _large(hand, turn, pinch, outer) or _small(hand, turn, pinch, outer)
    return Verdict(possible=found.possible) if spread(hand.wrist) > STAYING else found


def _large(hand: _Hand, turn: Swing, pinch: Swing, outer: Swing) -> Verdict | None:
    """The largest movement decides, since a turn changes how the fingers look, and a fist moves thumb and index."""
    shaking = _tremor_size(hand.knuckle)
    turns = turn.exceeds(CLEAR_TURN, TURN_BEYOND_TREMOR) and turn.is_rhythmic
    if turns and turn.size > max(pinch.size, outer.size):
        return Verdict.of({TURNING: True}, {TREMOR: _may_be_tremor(turn, TURN_BEYOND_TREMOR)})

    beyond_tremor = max(BEYOND_TREMOR, shaking)
    widest_tremor = max(WIDEST_TREMOR, shaking)
    if outer.exceeds(CLEAR_FIST, beyond_tremor) and _makes_fists(hand, pinch, outer):
        return Verdict.of({FISTS: True}, {TURNING: turns, TREMOR: _may_be_tremor(outer, widest_tremor)})

    if extremes(hand.pinch)[0] < TOUCHING and pinch.exceeds(CLEAR_FINGERS, beyond_tremor):
        # Some people tap with all their fingers, which looks like a fist that does not close.
        if is_seen(hand.outer):
            with_all = pinch.shared_by(hand.outer) > ALONG * pinch.size
        else:
            with_all = extremes(hand.index)[0] < FIST
        possible = {TURNING: turns, TREMOR: _may_be_tremor(pinch, widest_tremor)}
        return Verdict.of({TAPPING: True, FISTS: with_all}, possible)
    return None


def _makes_fists(hand: _Hand, pinch: Swing, outer: Swing) -> bool:
    """Whether all the fingers close onto the palm together, and are not just taken along by a tap."""
    closes = median(hand.outer[outer.troughs]) < FIST and median(hand.index[outer.troughs]) < FIST_INDEX
    as_one = outer.shared_by(hand.index) > ALONG * outer.size
    return closes and as_one and outer.size > min(FULL_FIST, AS_FAR * pinch.size)


def _may_be_tremor(found: Swing, widest: float) -> bool:
    """Whether a rare tremor could look so: a very wide one, or a slow one such as Holmes's."""
    return found.rate >= SLOW_CUTOFF and found.size <= widest


def _small(hand: _Hand, turn: Swing, pinch: Swing, outer: Swing) -> Verdict:
    """A tremor moves every signal a little. One that moves most, or has a rhythm, may still be an exam."""
    shaking = max(_tremor_size(hand.knuckle), _tremor_size(hand.fingertip))
    slow_pinch = swing(hand.slow_pinch, LEAST_FINGERS)
    slow_outer = swing(hand.slow_outer, LEAST_FINGERS)
    is_near = extremes(hand.pinch)[0] < NEAR
    is_bent = extremes(hand.outer)[0] < BENT
    fingers_lead = outer.size > ALONG * pinch.size or slow_outer.size > ALONG * slow_pinch.size
    moves_most = {
        TAPPING: is_near and _is_real(pinch) and pinch.size > ALONG * shaking,
        FISTS: is_bent and _is_real(outer) and outer.size > ALONG * max(shaking, pinch.size),
        TURNING: turn.size > ALONG * shaking,
    }
    has_own_rhythm = {
        TAPPING: (is_near and pinch.is_rhythmic) or _may_be_meant(slow_pinch, is_near),
        FISTS: fingers_lead and ((is_bent and outer.is_rhythmic) or _may_be_meant(slow_outer, is_bent)),
        TURNING: turn.is_rhythmic or swing(hand.slow_knuckles, LEAST_TURN).size > 0,
    }
    possible = {exam: moves_most[exam] or has_own_rhythm[exam] for exam in moves_most}
    shakes = shaking >= LEAST_TREMOR
    return Verdict.of({TREMOR: shakes and not any(moves_most.values())}, possible | {TREMOR: shakes})


def _is_real(fingers: Swing) -> bool:
    """Whether a quick swing is more than a resting hand's jitter."""
    return fingers.is_rhythmic or fingers.size > SURE_FINGERS


def _may_be_meant(fingers: Swing, in_posture: bool) -> bool:
    """In an exam's own posture, any slow swing may be an attempt at it. Out of it, only a steady one."""
    return fingers.size > 0 if in_posture else fingers.is_rhythmic and fingers.size > SURE_FINGERS


def _tremor_size(path: np.ndarray) -> float:
    """From peak to peak, where one narrow band at a tremor's rate holds most of the quick movement; else 0."""
    if not is_seen(path):
        return 0.0
    path = path[np.isfinite(path[:, 0])]
    taper = np.hanning(len(path))
    spectrum = np.fft.rfft((path - path.mean(axis=0)) * taper[:, None], axis=0)
    frequencies = np.fft.rfftfreq(len(path), 1 / GRID_RATE)
    variances = 2 * (np.abs(spectrum) ** 2).sum(axis=1) / (len(path) * (taper**2).sum())
    variances[frequencies < SLOW_CUTOFF] = 0
    peak = frequencies[variances.argmax()]
    in_band = variances[np.abs(frequencies - peak) <= TREMOR_BAND].sum()
    if peak < SLOWEST_TREMOR or in_band < TREMOR_SHARE * variances.sum():
        return 0.0
    return float(PEAK_TO_PEAK * np.sqrt(in_band))
