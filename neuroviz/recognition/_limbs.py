"""Tells the movements of hands, arms and legs apart."""

from dataclasses import dataclass, fields

import numpy as np

from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.arms import forearm_length
from neuroviz.exams.hand import PALM_S, joints
from neuroviz.recognition.windows import (
    GRID_RATE_HZ,
    SLOW_CUTOFF_HZ,
    SLOWEST_TREMOR_HZ,
    Clock,
    Swing,
    Verdict,
    extremes,
    is_seen,
    spread,
    swing,
)
from neuroviz.signals import series
from neuroviz.signals.geometry import SEATED_SHANKS, STANDING_SHANKS, distance, hips_over_knees, shank_length
from neuroviz.signals.summaries import median

# --- Tells the movements of one hand apart: tapping, making a fist, turning, and tremor.

TAPPING, FISTS, TURNING, TREMOR = "finger-tapping", "hand-movements", "pronation-supination", "hand-tremor"

# Lengths are in palm lengths, of about 9 cm.
MIN_FINGERS = 0.06  # 5 mm; a little under the smallest tap that is counted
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
MIN_PALM_PIXELS = 20  # on a smaller hand, the network guesses at the fingers
STAYING = 3.0  # a wrist that ranges further is carried about by the arm, which no exam of the hand asks for

# A turn is the way that the knuckles' line moves, in its own length: 1 is 60 degrees, and 2 is 180.
NARROWEST_KNUCKLES_PALMS = 0.55  # palm lengths; a line that always looks shorter is seen end on
MIN_TURN = 0.2  # 12 degrees; a little under the smallest turn that is counted
CLEAR_TURN = 0.75  # 45 degrees; moving the fingers rocks the hand by less
TURN_BEYOND_TREMOR = 1.6  # over 100 degrees; a tremor turns the wrist by less

MIN_TREMOR_PALMS = 0.02  # palm lengths from peak to peak: 2 mm
TREMOR_BAND_HZ = 1.0  # Hz on each side of its peak, within which a tremor wanders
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
    if not usual_palm(recording, side) > (MIN_PALM_PIXELS if recording.image_size else 0):
        return [Verdict() for _ in clock.windows]
    hand = _signals(recording, side, clock)
    return [_hand_verdict(hand.during(window)) for window in clock.windows]


def _signals(recording: Recording, side: str, clock: Clock) -> _Hand:
    def point(name: str) -> np.ndarray:
        return recording.point(f"{side}_{name}", depth=True)

    lengths = distance(point("wrist"), point("index_finger_mcp"))
    palm = series.running_median(recording.time, np.where(lengths > 0, lengths, np.nan), PALM_S)
    pinch = distance(point("thumb_tip"), point("index_finger_tip")) / palm
    index = distance(point("wrist"), point("index_finger_tip")) / palm
    tips = [tip for tip in _OUTER_TIPS if recording.has(f"{side}_{tip}")] or _OUTER_TIPS
    outer = np.mean([distance(point("wrist"), point(tip)) for tip in tips], axis=0) / palm
    knuckles = (point("index_finger_mcp") - point("pinky_mcp")) / palm[:, None]
    knuckles /= np.fmax(extremes(clock.smooth(np.linalg.norm(knuckles, axis=1)))[1], NARROWEST_KNUCKLES_PALMS)
    wrist, knuckle, fingertip = (
        clock.smooth(recording.point(f"{side}_{name}") / median(palm))
        for name in ("wrist", "index_finger_mcp", "index_finger_tip")
    )
    return _Hand(
        pinch=clock.smooth(pinch),
        slow_pinch=clock.smooth(pinch, SLOW_CUTOFF_HZ),
        index=clock.smooth(index),
        outer=clock.smooth(outer),
        slow_outer=clock.smooth(outer, SLOW_CUTOFF_HZ),
        knuckles=clock.smooth(knuckles),
        slow_knuckles=clock.smooth(knuckles, SLOW_CUTOFF_HZ),
        wrist=wrist,
        knuckle=knuckle,
        fingertip=fingertip,
    )


def _hand_verdict(hand: _Hand) -> Verdict:
    if not is_seen(hand.wrist):
        return Verdict()
    turn = swing(hand.knuckles, MIN_TURN)
    pinch = swing(hand.pinch, MIN_FINGERS)
    outer = swing(hand.outer, MIN_FINGERS)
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
    return found.rate >= SLOW_CUTOFF_HZ and found.size <= widest


def _small(hand: _Hand, turn: Swing, pinch: Swing, outer: Swing) -> Verdict:
    """A tremor moves every signal a little. One that moves most, or has a rhythm, may still be an exam."""
    shaking = max(_tremor_size(hand.knuckle), _tremor_size(hand.fingertip))
    slow_pinch = swing(hand.slow_pinch, MIN_FINGERS)
    slow_outer = swing(hand.slow_outer, MIN_FINGERS)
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
        TURNING: turn.is_rhythmic or swing(hand.slow_knuckles, MIN_TURN).size > 0,
    }
    possible = {exam: moves_most[exam] or has_own_rhythm[exam] for exam in moves_most}
    shakes = shaking >= MIN_TREMOR_PALMS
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
    frequencies = np.fft.rfftfreq(len(path), 1 / GRID_RATE_HZ)
    variances = 2 * (np.abs(spectrum) ** 2).sum(axis=1) / (len(path) * (taper**2).sum())
    variances[frequencies < SLOW_CUTOFF_HZ] = 0
    peak = frequencies[variances.argmax()]
    in_band = variances[np.abs(frequencies - peak) <= TREMOR_BAND_HZ].sum()
    if peak < SLOWEST_TREMOR_HZ or in_band < TREMOR_SHARE * variances.sum():
        return 0.0
    return float(PEAK_TO_PEAK * np.sqrt(in_band))


# --- Tells the movements of both arms apart: fingers that meet, and forearms that roll.

MEETING, ROLLING = "finger-to-finger", "forearm-roll"

# Lengths are in forearm lengths, of about 26 cm.
MIN_REACH = 0.15  # the smallest reach that is counted
CLEAR_REACH = 0.5  # each wrist moves a quarter of a forearm; hands that are held up drift by less
REACH_STROKES = 3  # in a window; the exam is slow, with a touch every two seconds or so
MET = 2.0  # between the wrists as the fingertips touch: two hands, and room for a miss
MIN_ROLL = 0.06  # the smallest roll that is counted
CLEAR_ROLL = 0.3  # forearms that pass over each other change places by their own thickness at least
ROLL_BEYOND_TREMOR = 0.8  # 20 cm; a tremor of hands that lie together in the lap is smaller
OVERLAPPING = 1.0  # between the wrists, sideways; forearms that are further apart cannot circle each other
HANGING = 0.6  # of the wrists below the elbows; more is over 35 degrees down, and not held before the chest


def arm_verdicts(body: Recording, clock: Clock) -> list[Verdict]:
    """What the arms of an upright body do in each window."""
    forearm = forearm_length(body)
    if not (forearm > 0 and body.has("left_wrist", "right_wrist")):
        return [Verdict() for _ in clock.windows]
    wrists = (body.point("left_wrist") - body.point("right_wrist")) / forearm
    elbows = (body.point("left_elbow") - body.point("right_elbow")) / forearm
    drops = [(body.point(f"{side}_wrist") - body.point(f"{side}_elbow"))[:, 1] / forearm for side in SIDES]
    leftwards = np.sign(median(elbows[:, 0]))  # so that a mirror image reads the same
    gap = clock.smooth(leftwards * wrists[:, 0], SLOW_CUTOFF_HZ)
    over = clock.smooth(wrists[:, 1])
    drop = clock.smooth(np.maximum(*drops))
    width = clock.smooth(leftwards * elbows[:, 0])
    return [_arms_verdict(gap[window], over[window], drop[window], width[window]) for window in clock.windows]


def _arms_verdict(gap: np.ndarray, over: np.ndarray, drop: np.ndarray, width: np.ndarray) -> Verdict:
    """From the wrists' sideways gap, one's height over the other, the lower one's drop, and the elbows' gap."""
    if not is_seen(gap):
        return Verdict()
    reach = swing(gap, MIN_REACH)
    roll = swing(over, MIN_ROLL)
    closest = extremes(gap)[0]
    together = gap < closest + MIN_REACH
    # The forearms point at each other when the hands are nearest, unlike arms that are raised and let down.
    before_chest = median(drop[together]) < HANGING and median((width - gap)[together]) > CLEAR_REACH
    reaches = reach.strokes >= REACH_STROKES and reach.size > CLEAR_REACH and closest < MET
    rolls = roll.exceeds(CLEAR_ROLL, ROLL_BEYOND_TREMOR) and median(gap) < OVERLAPPING
    clear = {
        MEETING: before_chest and reaches and reach.shared_by(over) < ALONG * reach.size,
        ROLLING: before_chest and rolls and reach.size < ALONG * roll.size,
    }
    possible = {
        MEETING: reach.size > ALONG * roll.size,
        ROLLING: roll.size > ALONG * reach.size,
        TREMOR: clear[ROLLING] and roll.rate >= SLOW_CUTOFF_HZ,  # as in the wing-beating posture
    }
    return Verdict.of(clear, possible)


# --- Tells the movements of the legs apart: walking, rising from a chair, stamping, and tapping the toes.

WALKING, RECEDING, RISING = "gait", "ataxia-gait", "stand-up-and-walk"
STAMPING, TOE_TAPPING = "leg-agility", "toe-tapping"

# Lengths are in shank lengths, of about 43 cm.
RISE = 0.4  # by which the hips go up from the feet; a chair takes about 1, and lifting the knees none
HELD_S = 0.3  # s for which each of the two postures must be seen; a stumble or a tracking fault is briefer
TRAVEL = 1.0  # of the hips in a window; more than anyone sways or leans
NEARING = 0.12  # a share by which the body's size changes: half a metre at 4 m from the camera
MIN_STEP = 0.08  # of one foot against the other; a moving camera moves both alike
SURE_STEP = 0.2  # the same; this is no tracking noise, even without a rhythm
STRIDE = 0.8  # the same along the floor; this is walking even where the camera follows, or on a treadmill
MIN_LIFT = 0.03  # 13 mm; a little under the smallest lift of a knee or of toes that is counted
CLEAR_STAMP = 0.1  # 4 cm; tapping the toes rocks the knee by less
STAMP_BEYOND_TREMOR = 0.2  # a trembling leg bounces on its toes by less
CLEAR_TOE_TAP = 0.06  # about 20 degrees of the ankle
TOE_TAP_BEYOND_TREMOR = 0.12  # a trembling foot moves by less
PLANTED = 0.5  # an ankle that ranges further along the floor is stepping


def walk_verdicts(body: Recording, clock: Clock) -> list[Verdict]:
    """Whether an upright body walks or rises in each window."""
    shank = shank_length(body.time, body.point)
    if not np.isfinite(shank).any():
        return [Verdict() for _ in clock.windows]
    hips = body.middle("hip")
    trunk = distance(hips, body.middle("shoulder"))
    legs = np.fmax(*(distance(hips, body.point(f"{side}_ankle")) for side in SIDES))
    seat = clock.smooth(hips_over_knees(body.time, body.point), SLOW_CUTOFF_HZ)
    height = clock.smooth((body.middle("ankle") - hips)[:, 1] / shank, SLOW_CUTOFF_HZ)
    place = clock.smooth(np.delete(hips, 1, axis=1) / median(shank), SLOW_CUTOFF_HZ)
    size = clock.smooth(legs + trunk if np.isfinite(trunk).any() else legs, SLOW_CUTOFF_HZ)
    feet = clock.smooth((body.point("left_ankle") - body.point("right_ankle")) / shank[:, None], SLOW_CUTOFF_HZ)
    return [_walk(*(values[window] for values in (seat, height, place, size, feet))) for window in clock.windows]


def _walk(seat: np.ndarray, height: np.ndarray, place: np.ndarray, size: np.ndarray, feet: np.ndarray) -> Verdict:
    if not is_seen(seat):
        return Verdict()
    if (seat < SEATED_SHANKS).sum() >= HELD_S * GRID_RATE_HZ:
        rises_or_sits = (seat > STANDING_SHANKS).sum() >= HELD_S * GRID_RATE_HZ and spread(height) > RISE
        return Verdict.of({RISING: rises_or_sits}, {}) | Verdict(seated=True)
    smallest, largest = extremes(size)
    crosses = spread(place) > TRAVEL
    nears = smallest < (1 - NEARING) * largest
    step = swing(feet, MIN_STEP)
    steps = step.is_rhythmic or step.size > SURE_STEP
    strides = swing(np.delete(feet, 1, axis=1), STRIDE).is_rhythmic
    walks = strides or (steps and (crosses or nears))
    recedes = nears and not crosses and bool(np.nanargmax(size) < np.nanargmin(size))
    return Verdict.of(
        {WALKING: walks and not recedes, RECEDING: walks and recedes}, {WALKING: step.size > 0 or crosses}
    )


def leg_verdicts(body: Recording, side: str, clock: Clock) -> list[Verdict]:
    """What one leg of an upright body does in each window."""
    shank = median(distance(body.point(f"{side}_knee"), body.point(f"{side}_ankle")))
    if not shank > 0:
        return [Verdict() for _ in clock.windows]
    names = ("hip", "knee", "ankle", "foot_index")
    paths = [clock.smooth(body.point(f"{side}_{name}") / shank) for name in names]
    return [_leg(*(path[window] for path in paths)) for window in clock.windows]


def _leg(hip: np.ndarray, knee: np.ndarray, ankle: np.ndarray, toes: np.ndarray) -> Verdict:
    """Each joint's height is taken against the next one's, so that a shaking camera cancels out."""
    thigh = (knee - hip)[:, 1]
    stamp = swing(thigh if is_seen(thigh) else knee[:, 1], MIN_LIFT)
    tap = swing((toes - ankle)[:, 1], MIN_LIFT)
    in_chair = not median(thigh) > STANDING_SHANKS and spread(np.delete(ankle, 1, axis=1)) < PLANTED
    lifts_foot = stamp.shared_by(ankle[:, 1]) > ALONG * stamp.size  # in a failed rise, it is the hip that moves
    stamps = stamp.exceeds(CLEAR_STAMP, STAMP_BEYOND_TREMOR) and lifts_foot
    # A pose network's toes wander, so they must keep time, and move more than the shank seems to.
    toes_alone = tap.is_rhythmic and tap.size > max(spread(knee[:, 1]), spread(distance(knee, ankle)))
    taps = tap.exceeds(CLEAR_TOE_TAP, TOE_TAP_BEYOND_TREMOR) and toes_alone
    clear = {STAMPING: in_chair and stamps, TOE_TAPPING: in_chair and taps and not stamps}
    possible = {STAMPING: stamp.size > ALONG * tap.size, TOE_TAPPING: tap.size > ALONG * stamp.size}
    return Verdict.of(clear, possible)
