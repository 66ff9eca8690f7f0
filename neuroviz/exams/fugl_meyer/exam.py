"""One item of the assessment: Otten's preprocessing and features, and the score that the criteria propose."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import optimize

from neuroviz.core.exam import Exam, Feature, Measure, Scale, Trace
from neuroviz.core.notices import NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import FINGERS, OTHER_SIDE, SIDES
from neuroviz.exams.fugl_meyer._angles import LABELS, MAX_ARM_GAP_S, Arm, full_length, median_filtered
from neuroviz.exams.fugl_meyer.criteria import (
    HALF_TURN_DEG,
    MAX_RANGE_RATIO,
    MIN_MOVEMENT_DEG,
    Keep,
    Movement,
    Plane,
    WristPath,
    propose,
)
from neuroviz.exams.fugl_meyer.items import ITEMS, Item
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import upper_limb
from neuroviz.signals import series
from neuroviz.signals.geometry import along_main_axis, distance, unit
from neuroviz.signals.summaries import median, summarise

OTTEN = "Otten 2015"

PATH_SAMPLES = 50  # evenly spaced along the wrist's path
MIN_SEEN_FRAMES = 5  # fewer show no movement
MIN_SPAN_FRAMES = 3  # a shorter span has no middle, so the whole recording serves
RESTING_SHARE = 0.06  # of the signal's range; this near its first or last level, the arm is at rest
MIN_ARM_SEEN_SHARE = 0.5  # of the movement's frames; with fewer, the wrist's path is not known
RESTING_PERCENTILE = 10  # of the gyroscope's rate; what it reads while the hand is still

SCORE, ANGLES, POSE, SENSORS = "Score", "Joint angles", "At the extreme frame", "Smoothness and sensors"
_AXES = ("outward", "down", "forward")
_ANGLES = [name for name in LABELS if name not in ("arm_plane", "trunk_lean", "trunk_twist", "shoulder_hike")]
_ROTATIONS = ("shoulder_rotation", "forearm_rotation", "wrist_flexion")
_IN_ONE_PLANE = ("arm_elevation", "elbow_flexion")  # an item's view puts that plane across the picture

_NO_SIDE = NoticeKind(
    "arm-not-given",
    "note",
    "No side was given, so the arm that moved more was measured: the {side}.",
    "Give the affected side.",
)
_WRONG_VIEW = NoticeKind(
    "wrong-view",
    "doubtful",
    "This looks filmed from the {view}, and the item wants the {wanted}.",
    "Check that it is this item's recording: from the wrong view, the score is missing or may be too low.",
)
_FLAT = NoticeKind(
    "no-depth",
    "doubtful",
    "These keypoints have no depth: angles are right only for a movement in the plane of the picture.",
    "Check that it lies in that plane, or use the video.",
)
_PROPOSED = NoticeKind(
    "provisional-score", "note", "Provisional score {score:.0f}, by untested criteria. {why}", "Confirm or overrule it."
)
_UNCHECKED = NoticeKind(
    "criteria-unchecked",
    "doubtful",
    "The score may be too high. Not checked: {what}.",
    "Judge that by eye, and give your own score.",
)
_NO_SCORE = NoticeKind("no-score", "doubtful", "No score. {why}", "Give your own score, or record it again.")


def measure(recording: Recording, sheet: Sheet) -> None:
    """Measures the arm that was asked for, or else the one that moved more, and proposes the item's score."""
    item = ITEMS.get(sheet.options["item"])
    time = sheet.signals["time"] = series.even_times(recording.time)
    arms = {side: Arm(recording, side, time) for side in sheet.sides}
    measured = {side: arm.angles() for side, arm in arms.items()}
    main_signals = {side: _main_signal(item, arms[side], measured[side]) for side in arms}
    side = max(arms, key=lambda side: np.nan_to_num(summarise(main_signals[side][0], "range"), nan=-1))
    arm, angles = arms[side], measured[side]
    if len(arms) == len(SIDES) and recording.names:
        sheet.warn(_NO_SIDE(side=side))
    sheet.decide("measured_side", side)
    if item and item.reach:
        sheet.decide("main_signal", LABELS[item.reach.angle].capitalize())
    sheet.signals |= {f"{name}_{side}": angles[name] for name in _ANGLES}
    if (pressure := arm.sensor("pressure")) is not None:
        sheet.signals[f"pressure_{side}"] = pressure[:, 0]
    span = _movement_span(time, *main_signals[side])
    starts, ends = sheet.events("movement_starts", span[:1]), sheet.events("movement_ends", span[1:])
    during = (time >= min(starts, default=time[0])) & (time <= max(ends, default=time[-1]))
    if during.sum() < MIN_SPAN_FRAMES:
        during = np.ones(len(time), bool)
    features = _keypoint_features(arm, angles, during) | _sensor_features(arm, during)
    features["movement_time"] = np.ptp(time[during]) if len(starts) and len(ends) else np.nan
    wrist = _measure_wrist_path(recording, arm, during)
    features["shakiness"] = wrist.shakiness if np.isfinite(features["wrist_travel"]) else np.nan
    estimated = _network_angles(recording, arm)
    judged = np.ones(len(time), bool)
    if span and (during != ((time >= span[0]) & (time <= span[1]))).any():  # the user's own span also bounds the angles
        angles = {name: values[during] for name, values in angles.items()}
        estimated = {name: values[during] for name, values in estimated.items()}
        judged = during
        during = during[during]
    sheet.explain("It needs keypoints, a view or a sensor that this recording lacks.")
    for key, value in features.items():
        sheet.put(key, value, "No movement was found." if key == "movement_time" else "")
    for key, values in angles.items():
        if key in _ROTATIONS and summarise(values, "range") > MAX_RANGE_RATIO * HALF_TURN_DEG:
            sheet.put(f"{key}_range", np.nan, "It was not tracked steadily: no joint turns so far.")
        else:
            sheet.summarise(key, values)
    for finger, values in zip(FINGERS, arm.finger_flexions().T, strict=True):
        sheet.summarise(f"{finger}_flexion", values)
    movement = Movement(angles, during, features, sheet.options, not recording.is_3d, estimated, wrist)
    if _other_arm_moved(item, movement, Arm(recording, OTHER_SIDE[side], time), judged):
        # The wrong side may have been named, or the sound arm may stand in for a paralysed one.
        why = f"The other arm moved: the {OTHER_SIDE[side]}, and not the {side}. Check which side was named."
        sheet.decide("why", why)
        sheet.put("provisional_score", np.nan, why)
        sheet.warn(_NO_SCORE(why=why))
    else:
        _enter_score(item, movement, arm.view, sheet)
    if item and item.measured_by == "video" and arm.view not in (None, item.view):
        sheet.warn(_WRONG_VIEW(view=arm.view, wanted=item.view))
    if arm.is_flat and recording.names:
        sheet.warn(_FLAT())
        if item and arm.view is None and any(isinstance(criterion, Plane) for criterion in item.criteria):
            sheet.warn(_WRONG_VIEW(view="diagonal", wanted=item.view))


def _other_arm_moved(item: Item | None, movement: Movement, other: Arm, judged: np.ndarray) -> bool:
    """Whether the measured arm does not make the item's movement in the judged frames, and the other arm does."""
    if item is None or item.reach is None:
        return False
    own_score, _ = item.reach(movement)
    if own_score != 0:
        return False
    angles = {name: values[judged] for name, values in other.angles().items()}
    other_score, _ = item.reach(replace(movement, angles=angles))
    return other_score > 0


def _unchecked_criteria(item: Item, movement: Movement) -> str:
    """The criteria that this recording cannot check, each with its reason."""
    postures = [criterion for criterion in item.criteria if isinstance(criterion, Keep | Plane)]
    doubts = [posture.unchecked(movement, item.view) for posture in postures]
    return "; ".join(filter(None, doubts))


def _enter_score(item: Item | None, movement: Movement, view: str | None, sheet: Sheet) -> None:
    if item is None or not item.criteria:
        reason = "The clinician scores this item." if item else "Choose an item to get a score."
        sheet.put("provisional_score", np.nan, reason)
        return
    score, why = propose(item.criteria, movement)
    if item.reach and item.reach.angle in _IN_ONE_PLANE and view not in (None, item.view):
        score, why = np.nan, f"from the {view}, this movement runs along the line of sight; film from the {item.view}"
    if score == max(item.scores) and item.by_eye:
        why = f"{why}; check by eye {item.by_eye}"
    why = f"{why[:1].upper()}{why[1:]}."
    unchecked = _unchecked_criteria(item, movement) if score > 0 else ""
    sheet.decide("why", f"{why} Not checked: {unchecked}." if unchecked else why)
    sheet.put("provisional_score", score, why)
    sheet.warn(_PROPOSED(score=score, why=why) if np.isfinite(score) else _NO_SCORE(why=why))
    if unchecked:
        sheet.warn(_UNCHECKED(what=unchecked))


def speed_normalised(wrist: np.ndarray) -> np.ndarray:
    """The frames at 50 even steps along the wrist's path, so that a slow and a quick movement look alike."""
    travelled = np.nancumsum(np.linalg.norm(np.diff(wrist, axis=0, prepend=wrist[:1]), axis=1))
    return np.searchsorted(travelled, np.linspace(0, travelled[-1], PATH_SAMPLES)).clip(0, len(wrist) - 1)


def _main_signal(item: Item | None, arm: Arm, angles: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    """The signal that shows the item's movement best, and the smallest change in it that counts as movement."""
    if item and item.reach:
        return angles[item.reach.angle], item.reach.least
    if (pressure := arm.sensor("pressure")) is not None:
        return median_filtered(pressure, arm.step)[:, 0], 0
    return angles["elbow_flexion"], MIN_MOVEMENT_DEG


def _movement_span(time: np.ndarray, values: np.ndarray, least: float) -> list[float]:
    """From first leaving the starting level to last coming to the final one. Empty where nothing moves."""
    seen = np.isfinite(values)
    time, values = time[seen], values[seen]
    if len(values) < MIN_SEEN_FRAMES or not np.ptp(values) > least:
        return []
    slack = RESTING_SHARE * np.ptp(values)
    first = np.flatnonzero(np.abs(values - values[0]) > slack)[0]
    last = np.flatnonzero(np.abs(values - values[-1]) > slack)[-1]
    return [time[max(first - 1, 0)], time[min(last + 1, len(time) - 1)]]


def _keypoint_features(arm: Arm, angles: dict[str, np.ndarray], during: np.ndarray) -> dict[str, float]:
    shoulder, elbow, wrist = (arm.point(part)[during] for part in ("shoulder", "elbow", "wrist"))
    found = {"wrist_travel": np.nan}
    seen = np.isfinite(wrist + elbow + shoulder).all(axis=1)
    forearm = arm.forearm_length()
    if not (seen.mean() > MIN_ARM_SEEN_SHARE and forearm > 0):
        return found
    wrist_path = (wrist - shoulder)[seen]
    even = np.flatnonzero(seen)[speed_normalised(wrist_path)]
    extreme = even[np.linalg.norm((wrist - shoulder)[even] - wrist_path[0], axis=1).argmax()]
    for limb, vector in (("upper_arm", elbow - shoulder), ("forearm", wrist - elbow)):
        parts = arm.trunk_axes()[during][extreme] @ unit(vector[extreme])
        found |= {f"{limb}_{axis}": part for axis, part in zip(_AXES, parts, strict=True)}
    bend = angles["elbow_flexion"][during]
    found["elbow_angle_extreme"] = bend[extreme]
    found["elbow_angle_path"] = summarise(bend[even], "mean")
    found["wrist_travel"] = np.linalg.norm(np.diff(wrist_path, axis=0), axis=1).sum() / forearm
    return found


def _network_angles(recording: Recording, arm: Arm) -> dict[str, np.ndarray]:
    """The angles in the network's 3D estimate, without the picture's correction. Empty if there is none."""
    if recording.world is None:
        return {}
    return Arm(replace(recording, points=recording.world, world=None, units="m"), arm.side, arm.time).angles()


def _sensor_features(arm: Arm, during: np.ndarray) -> dict[str, float]:
    found = {"grip_strength": np.nan}
    if (readings := arm.sensor("accelerometer")) is not None:
        gravity = median(np.linalg.norm(readings, axis=1))
        if gravity > 0:
            smooth = median_filtered(readings, arm.step)
            found["imu_rotation"] = summarise(smooth[:, 2], "range") / gravity
            found["imu_shakiness"] = summarise(np.linalg.norm(readings - smooth, axis=1)[during], "mean") / gravity
    if (turning := arm.sensor("gyroscope")) is not None:
        rate = np.linalg.norm(turning, axis=1)
        if np.isfinite(rate).any():
            found["imu_movement"] = np.nansum((rate - np.nanpercentile(rate, RESTING_PERCENTILE)).clip(0)) * arm.step
    if (pressure := arm.sensor("pressure")) is not None:
        found["grip_strength"] = summarise(median_filtered(pressure, arm.step)[:, 0], "max")
    return found


LASTING_PERCENTILE = 90  # of the frames; a tremor, even one only near the nose, fills more than the other tenth


def _measure_wrist_path(recording: Recording, arm: Arm, during: np.ndarray) -> WristPath:
    """Measures the path in the picture, unless the source is 3D: a network's depth is too rough to show shaking."""
    forearm = full_length(recording, arm.side, "elbow", "wrist")
    if not forearm > 0:
        return WristPath()
    hidden = np.isnan(arm.raw("wrist")[:, :1])

    def path(name: str) -> np.ndarray:
        points = series.resample(recording.time, recording.point(name), arm.time, MAX_ARM_GAP_S)
        return np.where(hidden, np.nan, points / forearm)

    wrist = path(f"{arm.side}_wrist")
    smooth = arm.smoothed(wrist)
    found = _find_strokes(smooth)
    shakes = np.linalg.norm(_extract_shaking(wrist, found, arm.step), axis=1)[during]
    shakes = shakes[np.isfinite(shakes)]
    if not len(shakes):
        shakes = np.array([np.nan])
    stretches = _band_pass(distance(wrist, path(f"{arm.side}_elbow")), arm.step)
    return WristPath(
        shakiness=_rms(shakes),
        lasting=_rms(shakes[shakes <= np.percentile(shakes, LASTING_PERCENTILE)]),
        seconds_per_stroke=summarise(np.diff([np.mean(stroke) for stroke in found]), "mean") * arm.step,
        jitter=_rms(stretches[during]),
        touches=np.ceil(len(_find_strokes(smooth[during])) / 2),
        nose_distance=summarise(distance(wrist, path("nose"))[during], "min"),
    )


SHAKING_BAND_HZ = (3, 8)  # above the movement itself, and below most tracking jitter
MIN_FPS = 14  # fewer miss the upper part of that band
MIN_STROKE_FOREARMS = 0.5  # a smaller swing may itself be the shaking
END_SHARES = (0.35, 0.65)  # of the path's extent; a stroke goes from under the one to over the other, or back
CROSSING_SHARE = 0.16  # of a minimum-jerk stroke's time, spent between those ends
CURVE_DEGREE = 3  # of the polynomial that bends a straight stroke into the arm's arc
MAX_FITTED_STROKES = 30  # strokes; three times what an item asks for, and a longer fit is slow
FIT_TOLERANCE = 0.01  # of the squared error; a step that gains less ends the fit


def _find_strokes(wrist: np.ndarray) -> list[tuple[int, int]]:
    """For each stroke of a path in forearm lengths, its last frame at one end and its first at the other."""
    seen = np.isfinite(wrist).all(axis=1)
    if seen.sum() <= wrist.shape[1]:
        return []
    along = along_main_axis(wrist)
    extent = np.ptp(along[seen])
    if not extent > MIN_STROKE_FOREARMS:
        return []
    share = (along - along[seen].min()) / extent
    at_an_end = np.flatnonzero((share < END_SHARES[0]) | (share > END_SHARES[1]))
    changes = np.flatnonzero(np.diff(share[at_an_end] > END_SHARES[1]))
    return [(at_an_end[each], at_an_end[each + 1]) for each in changes]


def _extract_shaking(wrist: np.ndarray, found: list[tuple[int, int]], step: float) -> np.ndarray:
    """The path within `SHAKING_BAND_HZ`. The strokes are subtracted first, since fast ones reach into that band."""
    if round(1 / step) < MIN_FPS or len(found) > MAX_FITTED_STROKES:
        return np.full_like(wrist, np.nan)
    return _band_pass(wrist - _fit_strokes(wrist, found) if found else wrist, step)


def _band_pass(values: np.ndarray, step: float) -> np.ndarray:
    low, high = SHAKING_BAND_HZ
    return series.low_pass(values, step, high) - series.low_pass(values, step, low)


def _fit_strokes(wrist: np.ndarray, found: list[tuple[int, int]]) -> np.ndarray:
    """Fits minimum-jerk strokes along one arc, each with its own time, duration and size, and returns the path."""
    seen = np.isfinite(wrist).all(axis=1)
    frames = np.arange(len(wrist))[:, None]
    leaves, arrives = np.transpose(found)

    def path(timing: np.ndarray) -> np.ndarray:
        middles, durations, sizes = timing.reshape(3, -1)
        elapsed = np.clip((frames - middles) / durations + 0.5, 0, 1)
        progress = (elapsed**3 * (10 - 15 * elapsed + 6 * elapsed**2)) @ sizes
        powers = np.vander(progress, CURVE_DEGREE + 1)
        return powers @ np.linalg.lstsq(powers[seen], wrist[seen], rcond=None)[0]

    def errors(timing: np.ndarray) -> np.ndarray:
        return np.where(seen[:, None], path(timing) - wrist, 0).ravel()

    # Whole frames overstate a crossing by one.
    durations = np.maximum(arrives - leaves - 1, 1) / CROSSING_SHARE
    guess = np.concatenate([(leaves + arrives) / 2, durations, (-1.0) ** np.arange(len(found))])
    fit = optimize.least_squares(errors, guess, method="lm", x_scale="jac", ftol=FIT_TOLERANCE)
    return path(fit.x)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(summarise(values**2, "mean")))


_SCORES = (
    ("provisional_score", "Provisional score", "0 to 2", "What the item's stated criteria propose."),
    ("movement_time", "Movement time", "s", "From the movement's start to its end."),
)
_ELBOW = (
    ("elbow_angle_extreme", "Elbow flexion there", "degrees", "Where the wrist is furthest from its start."),
    ("elbow_angle_path", "Elbow flexion along the path", "degrees", "Its mean over the speed-normalised movement."),
)
_SENSED = (
    ("wrist_travel", "Wrist travel", "forearm lengths", "The amount of movement: the wrist's path length."),
    (
        "shakiness",
        "Shakiness",
        "forearm lengths",
        "RMS of the wrist's movement between 3 and 8 Hz, beside its strokes.",
    ),
    ("imu_rotation", "Accelerometer z range", "g", "Supination and pronation: largest minus smallest z reading."),
    ("imu_shakiness", "Accelerometer roughness", "g", "Mean distance of the readings from their running median."),
    ("imu_movement", "Gyroscope integral", "degrees", "The integral of the turning rate above its resting level."),
    ("grip_strength", "Grip strength", "sensor units", "The largest pressure after the median filter."),
)


def _features() -> list[Feature]:
    features = [Feature(name, label, unit, SCORE, meaning, key=True) for name, label, unit, meaning in _SCORES]
    for name in _ANGLES:
        of = Measure(name, LABELS[name].capitalize(), "degrees", f"{LABELS[name]} after the median filter", sided=False)
        absolute = name in ("arm_elevation", "elbow_flexion", "finger_flexion")  # the others have no sure zero
        features += of.features("min max range" if absolute else "range", ANGLES, OTTEN, key="range")
    for limb, axis in product(("upper_arm", "forearm"), _AXES):
        label = f"{limb.replace('_', ' ').capitalize()}, {axis}"
        meaning = f"The {axis} part of the limb's unit vector."
        features.append(Feature(f"{limb}_{axis}", label, "share", POSE, meaning, OTTEN))
    for group, rows in ((POSE, _ELBOW), (SENSORS, _SENSED)):
        features += [Feature(name, label, unit, group, meaning, OTTEN) for name, label, unit, meaning in rows]
    for finger in FINGERS:
        words = finger.replace("_", " ")
        label = f"{words.capitalize()} flexion"
        meaning = f"the {words}'s three joints together"
        of = Measure(f"{finger}_flexion", label, "degrees", meaning, sided=False)
        features += of.features("min max", "Fingers", OTTEN)
    return features


EXAM = Exam(
    name="fugl-meyer",
    title="Fugl-Meyer item",
    instructions=(
        "Seated, make one item's movement with the affected arm, with a still second before and after. Film from the "
        "hips to the raised hand, so that the movement lies across the picture. The Fugl-Meyer page guides "
        "through all 33."
    ),
    seconds=10,
    parts="both",
    needs=(),
    features=tuple(_features()),
    traces=(
        *(Trace(name, LABELS[name].capitalize(), "degrees") for name in _ANGLES),
        Trace("pressure", "Pressure", "sensor units"),
    ),
    events={"movement_starts": "Start", "movement_ends": "End"},
    measure=measure,
    rules=upper_limb.ITEM_RULES,
    wording=upper_limb.ITEM_WORDING,
    headline=("provisional_score", "movement_time"),
    settings=(
        Setting("item", "Item", "The movement to score.", choices=ITEMS.keys()),
        Setting("other_seconds", "Unaffected arm's time (s)", "For the speed item.", limits=(0.5, 120)),
        Setting(
            "other_force", "Unaffected hand's force", "For the grasps, in the sensor's own unit.", limits=(1e-6, 1e6)
        ),
    ),
    options=("side", "item"),
    in_items=True,
    scale=Scale("Fugl-Meyer", 2),
    uses_world=True,
    demos={"Elbow flexion": "fugl_meyer_elbow.mp4"},
)
