"""Classifies the movement of a hand, the arms or the legs in each window of a recording."""

from dataclasses import dataclass, fields

import numpy as np

from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.arms import forearm_length
from neuroviz.exams.hand import PALM_SMOOTHING_S, joints
from neuroviz.recognition.windows import (
    GRID_RATE_HZ,
    MIN_TREMOR_HZ,
    SLOW_CUTOFF_HZ,
    Candidates,
    Oscillation,
    WindowGrid,
    extremes,
    find_oscillation,
    is_seen,
    spread,
)
from neuroviz.signals import series
from neuroviz.signals.geometry import SEATED_SHANKS, STANDING_SHANKS, distance, hips_over_knees, shank_length
from neuroviz.signals.summaries import median

# --- One hand: tapping, making a fist, turning, and tremor.

FINGER_TAPPING, HAND_MOVEMENTS, PRONATION, TREMOR = (
    "finger-tapping",
    "hand-movements",
    "pronation-supination",
    "hand-tremor",
)

# A palm length is about 9 cm.
MIN_FINGERS_PALMS = 0.06  # 5 mm; a little under the smallest tap that is counted
MAX_JITTER_PALMS = 0.12  # 1 cm; a resting hand's fingertips jitter and drift by less
CLEAR_TAP_PALMS = 0.25  # over 2 cm; no tracking noise moves a fingertip so far, time after time
MAX_TREMOR_PALMS = 0.5  # a pill-rolling thumb and finger seldom part by more
MAX_RARE_TREMOR_PALMS = 0.7  # over 6 cm; up to this, a quick movement of the fingers may still be one
MAX_TOUCH_PALMS = 0.5  # fingertips that meet are tracked closer than this
MAX_NEAR_PALMS = 0.75  # 7 cm; a thumb and finger that never come closer are not trying to meet
MAX_FIST_PALMS = 1.05  # from the wrist; a fist's fingertips lie on the palm, no further out than the knuckles
MAX_FIST_INDEX_PALMS = 1.2  # the thumb keeps the index finger further out; in tapping it is further out still
MAX_BENT_PALMS = 1.6  # from the wrist; straight fingers reach about 2
CLEAR_FIST_PALMS = 0.4  # a third of the way from a fist to an open hand
FULL_FIST_PALMS = 0.9  # three quarters of that way
MIN_FIST_SHARE = 0.75  # in a fist, the outer fingers move about as far as thumb and index part
PASSIVE_SHARE = 0.5  # a part with less than this share of another's movement only follows it passively
MIN_PALM_PX = 20  # on a smaller hand, the network guesses at the fingers
MAX_WRIST_RANGE_PALMS = 3.0  # with more, the arm is moving the hand, which no exam of the hand asks for

# A turn is measured by how far the knuckles' line moves, in hand widths: 1 is 60 degrees, and 2 is 180.
MIN_KNUCKLES_PALMS = 0.55  # a line that always looks shorter is seen end on
MIN_TURN_WIDTHS = 0.2  # 12 degrees; a little under the smallest turn that is counted
CLEAR_TURN_WIDTHS = 0.75  # 45 degrees; moving the fingers rocks the hand by less
MAX_TREMOR_WIDTHS = 1.6  # over 100 degrees; a tremor turns the wrist by less

MIN_TREMOR_PALMS = 0.02  # from peak to peak: 2 mm
TREMOR_BAND_HZ = 1.0  # on each side of its peak, within which a tremor wanders
MIN_TREMOR_POWER_SHARE = (
    0.6  # of the power above slow movement that lies in that band; noise has under half of this there
)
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


def classify_hand(recording: Recording, side: str, grid: WindowGrid) -> list[Candidates]:
    if not palm_length(recording, side) > (MIN_PALM_PX if recording.image_size else 0):
        return [Candidates() for _ in grid.windows]
    hand = _hand_signals(recording, side, grid)
    return [_hand_window(hand.during(window)) for window in grid.windows]


def palm_length(recording: Recording, side: str) -> float:
    """From the wrist to the index knuckle; NaN if the hand is not seen."""
    return median(distance(*joints(recording, side, "wrist", "index_finger_mcp")))


def _hand_signals(recording: Recording, side: str, grid: WindowGrid) -> _Hand:
    def point(name: str) -> np.ndarray:
        return recording.point(f"{side}_{name}", depth=True)

    lengths = distance(point("wrist"), point("index_finger_mcp"))
    palm = series.running_median(recording.time, np.where(lengths > 0, lengths, np.nan), PALM_SMOOTHING_S)
    pinch = distance(point("thumb_tip"), point("index_finger_tip")) / palm
    index = distance(point("wrist"), point("index_finger_tip")) / palm
    tips = [tip for tip in _OUTER_TIPS if recording.has(f"{side}_{tip}")] or _OUTER_TIPS
    outer = np.mean([distance(point("wrist"), point(tip)) for tip in tips], axis=0) / palm
    knuckles = (point("index_finger_mcp") - point("pinky_mcp")) / palm[:, None]
    knuckles /= np.fmax(extremes(grid.smooth(np.linalg.norm(knuckles, axis=1)))[1], MIN_KNUCKLES_PALMS)
    wrist, knuckle, fingertip = (
        grid.smooth(recording.point(f"{side}_{name}") / median(palm))
        for name in ("wrist", "index_finger_mcp", "index_finger_tip")
    )
    return _Hand(
        pinch=grid.smooth(pinch),
        slow_pinch=grid.smooth(pinch, SLOW_CUTOFF_HZ),
        index=grid.smooth(index),
        outer=grid.smooth(outer),
        slow_outer=grid.smooth(outer, SLOW_CUTOFF_HZ),
        knuckles=grid.smooth(knuckles),
        slow_knuckles=grid.smooth(knuckles, SLOW_CUTOFF_HZ),
        wrist=wrist,
        knuckle=knuckle,
        fingertip=fingertip,
    )


def _hand_window(hand: _Hand) -> Candidates:
    if not is_seen(hand.wrist):
        return Candidates()
    turn = find_oscillation(hand.knuckles, MIN_TURN_WIDTHS)
    pinch = find_oscillation(hand.pinch, MIN_FINGERS_PALMS)
    outer = find_oscillation(hand.outer, MIN_FINGERS_PALMS)
    found = _large_movement(hand, turn, pinch, outer) or _small_movement(hand, turn, pinch, outer)
    return Candidates(possible=found.possible) if spread(hand.wrist) > MAX_WRIST_RANGE_PALMS else found


def _large_movement(hand: _Hand, turn: Oscillation, pinch: Oscillation, outer: Oscillation) -> Candidates | None:
    """The largest movement decides, since a turn changes how the fingers look, and a fist moves thumb and index."""
    shaking = _tremor_size(hand.knuckle)
    turns = turn.exceeds(CLEAR_TURN_WIDTHS, MAX_TREMOR_WIDTHS) and turn.is_rhythmic
    if turns and turn.size > max(pinch.size, outer.size):
        return Candidates.of({PRONATION: True}, {TREMOR: _may_be_tremor(turn, MAX_TREMOR_WIDTHS)})

    beyond_tremor = max(MAX_TREMOR_PALMS, shaking)
    widest_tremor = max(MAX_RARE_TREMOR_PALMS, shaking)
    if outer.exceeds(CLEAR_FIST_PALMS, beyond_tremor) and _makes_fists(hand, pinch, outer):
        return Candidates.of({HAND_MOVEMENTS: True}, {PRONATION: turns, TREMOR: _may_be_tremor(outer, widest_tremor)})

    if extremes(hand.pinch)[0] < MAX_TOUCH_PALMS and pinch.exceeds(CLEAR_TAP_PALMS, beyond_tremor):
        # Some people tap with all their fingers, which looks like a fist that does not close.
        if is_seen(hand.outer):
            with_all = pinch.shared_by(hand.outer) > PASSIVE_SHARE * pinch.size
        else:
            with_all = extremes(hand.index)[0] < MAX_FIST_PALMS
        possible = {PRONATION: turns, TREMOR: _may_be_tremor(pinch, widest_tremor)}
        return Candidates.of({FINGER_TAPPING: True, HAND_MOVEMENTS: with_all}, possible)
    return None


def _makes_fists(hand: _Hand, pinch: Oscillation, outer: Oscillation) -> bool:
    """Whether all the fingers close onto the palm together, and are not just taken along by a tap."""
    outer_closed, index_closed = median(hand.outer[outer.troughs]), median(hand.index[outer.troughs])
    closes = outer_closed < MAX_FIST_PALMS and index_closed < MAX_FIST_INDEX_PALMS
    as_one = outer.shared_by(hand.index) > PASSIVE_SHARE * outer.size
    return closes and as_one and outer.size > min(FULL_FIST_PALMS, MIN_FIST_SHARE * pinch.size)


def _may_be_tremor(found: Oscillation, widest: float) -> bool:
    """Whether it could be a rare tremor: a very wide one, or a slow one such as Holmes's."""
    return found.rate >= SLOW_CUTOFF_HZ and found.size <= widest


def _small_movement(hand: _Hand, turn: Oscillation, pinch: Oscillation, outer: Oscillation) -> Candidates:
    """Tells a tremor from a tiny voluntary movement, which is the largest one or has its own rhythm."""
    shaking = max(_tremor_size(hand.knuckle), _tremor_size(hand.fingertip))
    slow_pinch = find_oscillation(hand.slow_pinch, MIN_FINGERS_PALMS)
    slow_outer = find_oscillation(hand.slow_outer, MIN_FINGERS_PALMS)
    is_near = extremes(hand.pinch)[0] < MAX_NEAR_PALMS
    is_bent = extremes(hand.outer)[0] < MAX_BENT_PALMS
    fingers_lead = outer.size > PASSIVE_SHARE * pinch.size or slow_outer.size > PASSIVE_SHARE * slow_pinch.size
    moves_most = {
        FINGER_TAPPING: is_near and _exceeds_jitter(pinch) and pinch.size > PASSIVE_SHARE * shaking,
        HAND_MOVEMENTS: is_bent and _exceeds_jitter(outer) and outer.size > PASSIVE_SHARE * max(shaking, pinch.size),
        PRONATION: turn.size > PASSIVE_SHARE * shaking,
    }
    has_own_rhythm = {
        FINGER_TAPPING: (is_near and pinch.is_rhythmic) or _may_be_voluntary(slow_pinch, is_near),
        HAND_MOVEMENTS: fingers_lead and ((is_bent and outer.is_rhythmic) or _may_be_voluntary(slow_outer, is_bent)),
        PRONATION: turn.is_rhythmic or find_oscillation(hand.slow_knuckles, MIN_TURN_WIDTHS).size > 0,
    }
    possible = {exam: moves_most[exam] or has_own_rhythm[exam] for exam in moves_most}
    shakes = shaking >= MIN_TREMOR_PALMS
    return Candidates.of({TREMOR: shakes and not any(moves_most.values())}, possible | {TREMOR: shakes})


def _exceeds_jitter(fingers: Oscillation) -> bool:
    return fingers.is_rhythmic or fingers.size > MAX_JITTER_PALMS


def _may_be_voluntary(fingers: Oscillation, in_posture: bool) -> bool:
    """In the exam's posture, any slow oscillation may be an attempt at it. Otherwise it must be rhythmic."""
    return fingers.size > 0 if in_posture else fingers.is_rhythmic and fingers.size > MAX_JITTER_PALMS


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
    if peak < MIN_TREMOR_HZ or in_band < MIN_TREMOR_POWER_SHARE * variances.sum():
        return 0.0
    return float(PEAK_TO_PEAK * np.sqrt(in_band))


# --- Both arms: fingers that meet, and forearms that roll.

FINGER_TO_FINGER, FOREARM_ROLL = "finger-to-finger", "forearm-roll"

# A forearm length is about 26 cm.
MIN_REACH_FOREARMS = 0.15  # the smallest reach that is counted
CLEAR_REACH_FOREARMS = 0.5  # each wrist moves a quarter of a forearm; hands that are held up drift by less
MIN_REACH_STROKES = 3  # in a window; the exam is slow, with a touch every two seconds or so
MAX_TOUCH_FOREARMS = 2.0  # between the wrists as the fingertips touch: two hands, and room for a miss
MIN_ROLL_FOREARMS = 0.06  # the smallest roll that is counted
CLEAR_ROLL_FOREARMS = 0.3  # forearms that pass over each other change places by their own thickness at least
MAX_TREMOR_FOREARMS = 0.8  # 20 cm; a tremor of hands that lie together in the lap is smaller
MAX_ROLL_GAP_FOREARMS = 1.0  # between the wrists, sideways; forearms that are further apart cannot circle each other
MAX_DROP_FOREARMS = 0.6  # of the wrists below the elbows; more is over 35 degrees down, and not held before the chest


def classify_arms(body: Recording, grid: WindowGrid) -> list[Candidates]:
    forearm = forearm_length(body)
    if not (forearm > 0 and body.has("left_wrist", "right_wrist")):
        return [Candidates() for _ in grid.windows]
    wrists = (body.point("left_wrist") - body.point("right_wrist")) / forearm
    elbows = (body.point("left_elbow") - body.point("right_elbow")) / forearm
    drops = [(body.point(f"{side}_wrist") - body.point(f"{side}_elbow"))[:, 1] / forearm for side in SIDES]
    leftwards = np.sign(median(elbows[:, 0]))  # so that a mirror image reads the same
    gap = grid.smooth(leftwards * wrists[:, 0], SLOW_CUTOFF_HZ)
    over = grid.smooth(wrists[:, 1])
    drop = grid.smooth(np.maximum(*drops))
    width = grid.smooth(leftwards * elbows[:, 0])
    return [_arms_window(gap[window], over[window], drop[window], width[window]) for window in grid.windows]


def _arms_window(gap: np.ndarray, over: np.ndarray, drop: np.ndarray, width: np.ndarray) -> Candidates:
    """From the wrists' sideways gap, one's height over the other, the lower one's drop, and the elbows' gap."""
    if not is_seen(gap):
        return Candidates()
    reach = find_oscillation(gap, MIN_REACH_FOREARMS)
    roll = find_oscillation(over, MIN_ROLL_FOREARMS)
    closest = extremes(gap)[0]
    together = gap < closest + MIN_REACH_FOREARMS
    # The forearms point at each other when the hands are nearest, unlike arms that are raised and let down.
    before_chest = median(drop[together]) < MAX_DROP_FOREARMS and median((width - gap)[together]) > CLEAR_REACH_FOREARMS
    reaches = reach.strokes >= MIN_REACH_STROKES and reach.size > CLEAR_REACH_FOREARMS and closest < MAX_TOUCH_FOREARMS
    rolls = roll.exceeds(CLEAR_ROLL_FOREARMS, MAX_TREMOR_FOREARMS) and median(gap) < MAX_ROLL_GAP_FOREARMS
    clear = {
        FINGER_TO_FINGER: before_chest and reaches and reach.shared_by(over) < PASSIVE_SHARE * reach.size,
        FOREARM_ROLL: before_chest and rolls and reach.size < PASSIVE_SHARE * roll.size,
    }
    possible = {
        FINGER_TO_FINGER: reach.size > PASSIVE_SHARE * roll.size,
        FOREARM_ROLL: roll.size > PASSIVE_SHARE * reach.size,
        TREMOR: clear[FOREARM_ROLL] and roll.rate >= SLOW_CUTOFF_HZ,  # as in the wing-beating posture
    }
    return Candidates.of(clear, possible)


# --- The legs: walking, rising from a chair, stamping, and tapping the toes.

GAIT, ATAXIA_GAIT, UP_AND_GO = "gait", "ataxia-gait", "stand-up-and-walk"
LEG_AGILITY, TOE_TAPPING = "leg-agility", "toe-tapping"

# A shank length is about 43 cm.
MIN_RISE_SHANKS = 0.4  # by which the hips go up from the feet; a chair takes about 1, and lifting the knees none
MIN_POSTURE_S = 0.3  # of sitting and of standing; a stumble or a tracking fault is briefer
MIN_TRAVEL_SHANKS = 1.0  # of the hips in a window; more than anyone sways or leans
MIN_SIZE_CHANGE = 0.12  # a share of the body's size in the picture: half a metre at 4 m from the camera
MIN_STEP_SHANKS = 0.08  # of one foot against the other; a moving camera moves both alike
CLEAR_STEP_SHANKS = 0.2  # this is no tracking noise, even without a rhythm
MIN_STRIDE_SHANKS = 0.8  # along the floor; this is walking even where the camera follows, or on a treadmill
MIN_LIFT_SHANKS = 0.03  # 13 mm; a little under the smallest lift of a knee or of toes that is counted
CLEAR_STAMP_SHANKS = 0.1  # 4 cm; tapping the toes rocks the knee by less
MAX_LEG_TREMOR_SHANKS = 0.2  # a trembling leg bounces on its toes by less
CLEAR_TOE_TAP_SHANKS = 0.06  # about 20 degrees of the ankle
MAX_TOE_TREMOR_SHANKS = 0.12  # a trembling foot moves by less
MAX_PLANTED_SHANKS = 0.5  # an ankle that ranges further along the floor is stepping


def classify_walk(body: Recording, grid: WindowGrid) -> list[Candidates]:
    """Whether an upright body walks or rises in each window."""
    shank = shank_length(body.time, body.point)
    if not np.isfinite(shank).any():
        return [Candidates() for _ in grid.windows]
    hips = body.middle("hip")
    trunk = distance(hips, body.middle("shoulder"))
    legs = np.fmax(*(distance(hips, body.point(f"{side}_ankle")) for side in SIDES))
    seat = grid.smooth(hips_over_knees(body.time, body.point), SLOW_CUTOFF_HZ)
    height = grid.smooth((body.middle("ankle") - hips)[:, 1] / shank, SLOW_CUTOFF_HZ)
    place = grid.smooth(np.delete(hips, 1, axis=1) / median(shank), SLOW_CUTOFF_HZ)
    size = grid.smooth(legs + trunk if np.isfinite(trunk).any() else legs, SLOW_CUTOFF_HZ)
    feet = grid.smooth((body.point("left_ankle") - body.point("right_ankle")) / shank[:, None], SLOW_CUTOFF_HZ)
    return [_walk_window(*(values[window] for values in (seat, height, place, size, feet))) for window in grid.windows]


def _walk_window(
    seat: np.ndarray, height: np.ndarray, place: np.ndarray, size: np.ndarray, feet: np.ndarray
) -> Candidates:
    if not is_seen(seat):
        return Candidates()
    if (seat < SEATED_SHANKS).sum() >= MIN_POSTURE_S * GRID_RATE_HZ:
        also_stands = (seat > STANDING_SHANKS).sum() >= MIN_POSTURE_S * GRID_RATE_HZ
        rises_or_sits = also_stands and spread(height) > MIN_RISE_SHANKS
        return Candidates.of({UP_AND_GO: rises_or_sits}, {}) | Candidates(seated=True)
    smallest, largest = extremes(size)
    crosses = spread(place) > MIN_TRAVEL_SHANKS
    nears = smallest < (1 - MIN_SIZE_CHANGE) * largest
    step = find_oscillation(feet, MIN_STEP_SHANKS)
    steps = step.is_rhythmic or step.size > CLEAR_STEP_SHANKS
    strides = find_oscillation(np.delete(feet, 1, axis=1), MIN_STRIDE_SHANKS).is_rhythmic
    walks = strides or (steps and (crosses or nears))
    recedes = nears and not crosses and bool(np.nanargmax(size) < np.nanargmin(size))
    clear = {GAIT: walks and not recedes, ATAXIA_GAIT: walks and recedes}
    return Candidates.of(clear, {GAIT: step.size > 0 or crosses})


def classify_leg(body: Recording, side: str, grid: WindowGrid) -> list[Candidates]:
    shank = median(distance(body.point(f"{side}_knee"), body.point(f"{side}_ankle")))
    if not shank > 0:
        return [Candidates() for _ in grid.windows]
    names = ("hip", "knee", "ankle", "foot_index")
    paths = [grid.smooth(body.point(f"{side}_{name}") / shank) for name in names]
    return [_leg_window(*(path[window] for path in paths)) for window in grid.windows]


def _leg_window(hip: np.ndarray, knee: np.ndarray, ankle: np.ndarray, toes: np.ndarray) -> Candidates:
    """Each joint's height is taken against the next one's, so that a shaking camera cancels out."""
    thigh = (knee - hip)[:, 1]
    stamp = find_oscillation(thigh if is_seen(thigh) else knee[:, 1], MIN_LIFT_SHANKS)
    tap = find_oscillation((toes - ankle)[:, 1], MIN_LIFT_SHANKS)
    in_chair = not median(thigh) > STANDING_SHANKS and spread(np.delete(ankle, 1, axis=1)) < MAX_PLANTED_SHANKS
    lifts_foot = stamp.shared_by(ankle[:, 1]) > PASSIVE_SHARE * stamp.size  # in a failed rise, it is the hip that moves
    stamps = stamp.exceeds(CLEAR_STAMP_SHANKS, MAX_LEG_TREMOR_SHANKS) and lifts_foot
    # A pose network's toes wander, so they must keep time, and move more than the shank seems to.
    toes_alone = tap.is_rhythmic and tap.size > max(spread(knee[:, 1]), spread(distance(knee, ankle)))
    taps = tap.exceeds(CLEAR_TOE_TAP_SHANKS, MAX_TOE_TREMOR_SHANKS) and toes_alone
    clear = {LEG_AGILITY: in_chair and stamps, TOE_TAPPING: in_chair and taps and not stamps}
    possible = {LEG_AGILITY: stamp.size > PASSIVE_SHARE * tap.size, TOE_TAPPING: tap.size > PASSIVE_SHARE * stamp.size}
    return Candidates.of(clear, possible)
