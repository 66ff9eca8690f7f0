"""Hand movements, pronation-supination, toe tapping and leg agility (MDS-UPDRS 3.5 to 3.8)."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.exam import TRUE_SIZES, Exam, Preview, Trace
from neuroviz.core.notices import NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import hand
from neuroviz.exams.axes import PICTURE_AXES, typical_direction, upright
from neuroviz.exams.repetitive.repetition import Repetition
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import repetitive
from neuroviz.signals import series
from neuroviz.signals.cycles import CYCLE_MEASURES, Limb
from neuroviz.signals.geometry import distance, turn_about, unit
from neuroviz.signals.summaries import median

Signal = Callable[[Recording, str], Limb]

FULL_WIDTH_PERCENTILE = 99  # of the knuckles' width in the picture; there the palm faces the camera
FULL_SHANK_PERCENTILE = 75  # of the shank's length in the picture, which a lifted leg shortens
RESTING_PERCENTILE = 5  # of a joint's height; steadier than the lowest, which one frame sets

_TIPS = ("index_finger_tip", "middle_finger_tip", "ring_finger_tip")
_TEN_TIMES = "10 times, as fast and as fully as possible; one side and then the other."
_SEATED = "Film the whole seated body with a still camera"


def _measure(movement: Repetition, signal: Signal, recording: Recording, sheet: Sheet) -> None:
    seen = [side for side in SIDES if recording.has(*(f"{side}_{name}" for name in sheet.exam.needs))]
    limbs = {side: signal(recording, side) for side in seen}
    limbs = {side: limb for side, limb in limbs.items() if np.isfinite(limb.values).any()}
    measured = movement.measure(recording.time, limbs, sheet)
    if sheet.exam.parts == "hands":
        hand.check_hands(recording, measured, sheet.exam.needs, sheet)


def hand_opening(recording: Recording, side: str) -> Limb:
    """Three fingertips' mean distance from the wrist, in palm lengths."""
    wrist, *tips = hand.joints(recording, side, "wrist", *_TIPS)
    return hand.in_palm_lengths(recording, side, np.mean([distance(tip, wrist) for tip in tips], axis=0))


def forearm_turn(recording: Recording, side: str) -> Limb:
    """The knuckles' line about the hand's usual long axis. Without depth, from how wide that line looks."""
    wrist, index, pinky = hand.joints(recording, side, "wrist", "index_finger_mcp", "pinky_mcp")
    knuckles = index - pinky
    axis = typical_direction(unit((index + pinky) / 2 - wrist))
    if knuckles.shape[1] == PICTURE_AXES:
        width = knuckles @ (axis[1], -axis[0])
        full_width = max(np.nanpercentile(np.abs(width), FULL_WIDTH_PERCENTILE), 1e-9)
        degrees = np.degrees(np.arcsin(np.clip(width / full_width, -1, 1)))
    else:
        reference = np.eye(3)[np.argmin(np.abs(axis))]
        degrees = turn_about(axis[None], reference[None], knuckles) * (1 if side == "right" else -1)
    return Limb(degrees - median(degrees), np.degrees(hand.palm_length(recording, side)[1]))


def lift(recording: Recording, side: str, part: str, over: str) -> Limb:
    """How far one joint is above its resting level against another, in shank lengths."""
    point = upright(recording).point
    shank = distance(point(f"{side}_knee"), point(f"{side}_ankle"))
    length = max(float(np.nanpercentile(shank, FULL_SHANK_PERCENTILE)), 1e-9)
    height = (point(f"{side}_{over}") - point(f"{side}_{part}"))[:, 1] / length
    return Limb(height - np.nanpercentile(height, RESTING_PERCENTILE), series.jitter(shank / length))


# `least` is our own, since no paper defines this signal. It suits a pose network's toes.
TOE_TAPS = Repetition("height", "tap", "foot", "shank lengths", "the toes' fall to the floor", least=0.05)
MIN_PIXEL_TAP_SHANKS = 0.015  # 6 mm: one pixel of the crop in which a foot is followed
TINY_TAP_RATIO = 1.5  # times the smallest tap that counts; the next after such a tap may well be under it
MAX_UNSEEN_S = 2.0  # in a longer time, a foot could make most of its taps unseen
SIDE_VIEW_SHANKS = 0.6  # knees this far beside the hips mean a side view, where a network confuses the feet

_TIMING = ("interval", "frequency")
_SIZES = tuple(name for name in CYCLE_MEASURES if name not in _TIMING)
_FROM_THE_SIDE = "Film from the side or half from the side, in good light, with the whole foot in view."
_ROUGH_TOES = NoticeKind(
    "toes-tracked-roughly",
    "doubtful",
    "A pose network follows the toes only roughly: small taps may be missed, and no size or speed is given.",
    "Measure the video itself, or check each tap against it.",
)
_MIXED_TOES = NoticeKind(
    "toes-mixed-up",
    "unusable",
    "From the side, a pose network misses toe taps and gives them to the wrong foot.",
    "Measure the video itself, and not its keypoints.",
)
_NO_SIZE = NoticeKind(
    "toe-height-unseen",
    "doubtful",
    "The {side} foot {why}, so the size and speed of its taps are not given, and small ones may be missed.",
    _FROM_THE_SIDE,
)
_TINY_TAPS = NoticeKind(
    "tiny-toe-taps",
    "doubtful",
    "Some taps of the {side} foot are barely large enough to count, so smaller ones may be missed.",
    "Check the taps against the video.",
)
_HIDDEN = NoticeKind(
    "foot-hidden",
    "note",
    "The {side} foot is behind the other in the picture, and was not measured.",
    "Film it from its own side, or half from the side with the feet apart.",
)
_LOST = NoticeKind(
    "foot-not-followed", "doubtful", "The {side} foot could not be followed, and was not measured.", _FROM_THE_SIDE
)
_UNFOLLOWED = {"hidden": _HIDDEN, "lost": _LOST}
_NO_FOOT = NoticeKind("no-foot-followed", "unusable", "No foot that was asked for could be followed.", _FROM_THE_SIDE)


@dataclass(frozen=True)
class _ToeLimits:
    """What the tracking of one foot's toes cannot show."""

    times: np.ndarray  # of the frames in which their height is not true to size
    why: str  # the notice for taps at those times
    unseen_taps: str  # why there may be taps where none is found; '' if there cannot


@dataclass(frozen=True)
class _ToeTaps(Repetition):
    """Enters only the timing of taps whose height is unreliable."""

    limits: dict[str, _ToeLimits] = field(default_factory=dict)

    def _enter(self, cycles: pd.DataFrame, side: str, sheet: Sheet) -> pd.DataFrame:
        limits = self.limits[side]
        if cycles.empty and limits.unseen_taps:
            sheet.explain(f"No taps of the {side} foot were found, but {limits.unseen_taps}.", side)
            return cycles
        during = (limits.times >= cycles["start"].min()) & (limits.times <= cycles["end"].max())
        if not during.any():
            return super()._enter(cycles, side, sheet)
        sheet.warn(limits.why)
        sheet.lacks(TRUE_SIZES, limits.why, side)
        cycles[[*_SIZES, "peak", "trough"]] = np.nan
        return super()._enter(cycles, side, sheet)


def _measure_toes(recording: Recording, sheet: Sheet) -> None:
    """Measures toe taps. Sizes and speeds are given only where the toes were tracked well enough."""
    seen = [side for side in SIDES if recording.has(f"{side}_knee", f"{side}_ankle", f"{side}_foot_index")]
    heights = {side: lift(recording, side, "foot_index", "ankle") for side in seen}
    is_seen = any(side in heights for side in sheet.sides)
    if "left_foot_followed" in recording.notes:
        for side in sheet.sides:
            if kind := _UNFOLLOWED.get(recording.notes[f"{side}_foot_followed"]):
                sheet.warn(kind(side=side))
                sheet.explain(kind(side=side), side)
        if not is_seen:
            sheet.warn(_NO_FOOT())
        # The usual bar would drop a severe patient's taps, which the pixels show.
        _set_default_least(MIN_PIXEL_TAP_SHANKS, sheet)
        heights = {side: replace(limb, noise=0) for side, limb in heights.items()}  # the knee's jitter is not theirs
        limits = {side: _pixel_limits(recording, side) for side in heights}
    else:
        if not is_seen:
            raise InputError(
                f"Toe tapping needs keypoints that '{recording.source or 'the recording'}' lacks: "
                f"{sheet.sides[0]}_foot_index; use a file that has them, or another exam."
            )
        _set_default_least(TOE_TAPS.least, sheet)
        limits = {side: _keypoint_limits(recording, side) for side in heights}
        if any(len(limits[side].times) for side in sheet.sides if side in limits):
            sheet.warn(_MIXED_TOES() if _is_side_view(recording) else _ROUGH_TOES())
    words = {each.name: getattr(TOE_TAPS, each.name) for each in fields(TOE_TAPS)}
    for side, cycles in _ToeTaps(**words, limits=limits).measure(recording.time, heights, sheet).items():
        if (cycles["amplitude"] < TINY_TAP_RATIO * sheet.options["least_amplitude"]).any():
            sheet.warn(_TINY_TAPS(side=side))


def _set_default_least(least: float, sheet: Sheet) -> None:
    if sheet.options["least_amplitude"] is None:
        sheet.options = ChainMap({"least_amplitude": least}, sheet.options)
    sheet.decide("smallest_tap", sheet.options["least_amplitude"])


def _times_without_height(recording: Recording, side: str) -> np.ndarray:
    """In a picture, the toes are true to size only where they have a `toe_cap`: from the pixels, or a simulation."""
    if recording.is_3d:
        return np.array([])
    return recording.time[recording.seen(f"{side}_foot_index") & ~recording.seen(f"{side}_toe_cap")]


def _keypoint_limits(recording: Recording, side: str) -> _ToeLimits:
    times = _times_without_height(recording, side)
    return _ToeLimits(times, _ROUGH_TOES(), "a pose network misses small ones" if len(times) else "")


def _pixel_limits(recording: Recording, side: str) -> _ToeLimits:
    times = _times_without_height(recording, side)
    from_front = recording.notes[f"{side}_foot_followed"] == "from the front"
    why = "points at the camera" if from_front else "was followed only roughly"
    unseen = (~recording.seen(f"{side}_foot_index")).mean() * recording.duration
    unseen_taps = ""
    if unseen > MAX_UNSEEN_S:
        unseen_taps = f"it could not be followed for {unseen:.1f} s"
    elif len(times) and not from_front:
        unseen_taps = f"it {why}"
    return _ToeLimits(times, _NO_SIZE(side=side, why=why), unseen_taps)


def _is_side_view(recording: Recording) -> bool:
    middle = upright(recording).middle
    thigh = (middle("knee") - middle("hip"))[:, 0] / distance(middle("knee"), middle("ankle"))
    return abs(median(thigh)) > SIDE_VIEW_SHANKS


def _exam(
    name: str,
    title: str,
    item: str,
    trace: str,
    movement: Repetition,
    signal: Signal,
    needs: tuple[str, ...],
    instructions: str,
    parts: str,
    judged: repetitive.MovementLimits,
    preview: Preview,
) -> Exam:
    return Exam(
        name=name,
        title=title,
        instructions=instructions,
        seconds=20,
        parts=parts,
        needs=needs,
        features=tuple(movement.features()),
        traces=(Trace(movement.signal, trace, movement.unit), Trace("speed", "Speed", f"{movement.unit}/s")),
        events={movement.event: movement.noun.capitalize()},
        measure=partial(_measure, movement, signal),
        headline=(f"{movement.noun}_count", f"{movement.noun}_rate", "amplitude_mean"),
        per_cycle=movement.per_cycle,
        settings=movement.settings,
        rules=judged.rules(),
        wording=judged.wording,
        updrs_item=item,
        preview=preview,
        skip_still=parts == "hands",  # a small toe tap would pass for a body at rest
        demos={"Slowing and shrinking": f"{name.replace('-', '_')}.mp4"},
    )


# Each `least` is in its movement's unit. They are our own, since no paper defines these signals.
HAND_MOVEMENTS = _exam(
    "hand-movements",
    "Hand movements",
    "3.5",
    "Fingertips to wrist",
    Repetition(
        "opening",
        "movement",
        "hand",
        "palm lengths",
        "the distance that the fingertips close towards the wrist",
        least=0.12,
    ),
    hand_opening,
    ("wrist", "index_finger_mcp", *_TIPS),
    f"With the palm towards the camera, open the hand and make a tight fist {_TEN_TIMES} Keep the whole hand in "
    f"the picture.",
    parts="hands",
    judged=repetitive.FISTS,
    preview=Preview("fingertip to wrist", "{}_middle_finger_tip", "{}_wrist"),
)
PRONATION_SUPINATION = _exam(
    "pronation-supination",
    "Pronation and supination",
    "3.6",
    "Turn of the hand",
    Repetition("rotation", "movement", "hand", "degrees", "the angle through which the hand turns", least=15),
    forearm_turn,
    ("wrist", "index_finger_mcp", "pinky_mcp"),
    f"With the forearm upright and the fingers spread, turn the palm towards the camera and away {_TEN_TIMES}",
    parts="hands",
    judged=repetitive.TURNS,
    preview=Preview("height of the thumb", "{}_thumb_tip"),
)
_TOE_TAPPING = _exam(
    "toe-tapping",
    "Toe tapping",
    "3.7",
    "Toe height",
    TOE_TAPS,
    partial(lift, part="foot_index", over="ankle"),
    ("knee", "ankle"),  # toes that could not be followed are missing with a reason, and no error
    f"Seated, with the heel on the floor, tap the toes {_TEN_TIMES} {_SEATED} at about knee height, from the "
    "side of the foot that taps. To measure both feet in one video, film half from the side with the feet apart.",
    parts="body",
    judged=repetitive.TOE_TAPS,
    preview=Preview("height of the toes", "{}_foot_index"),
)
_LEAST_HELP = f"In shank lengths. If none is given, it is {MIN_PIXEL_TAP_SHANKS:g} where a video's pixels are followed."
_TOE_SETTINGS = tuple(
    replace(each, help=_LEAST_HELP, is_automatic=True) if each.name == "least_amplitude" else each
    for each in TOE_TAPS.settings
)
TOE_TAPPING = replace(_TOE_TAPPING, measure=_measure_toes, from_pixels="feet", settings=_TOE_SETTINGS)
LEG_AGILITY = _exam(
    "leg-agility",
    "Leg agility",
    "3.8",
    "Knee height",
    Repetition(
        "height", "stomp", "leg", "shank lengths", "the knee's fall as the foot comes down", least=0.04, crosstalk=True
    ),
    partial(lift, part="knee", over="hip"),
    ("hip", "knee", "ankle"),
    f"Seated, lift the foot and stamp it on the floor {_TEN_TIMES} {_SEATED}, from the front or half from the side.",
    parts="body",
    judged=repetitive.STOMPS,
    preview=Preview("height of the knees", "{}_knee"),
)
