"""The other repeated movements of MDS-UPDRS part III. Each is one signal on the machinery of finger tapping."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from neuroviz.exams import hand, toes
from neuroviz.exams.axes import PICTURE_AXES, typical_direction, upright
from neuroviz.exams.definition import Exam, Trace
from neuroviz.exams.findings import repeated
from neuroviz.exams.repetition import Limb, Repetition
from neuroviz.exams.sheet import Sheet
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import distance, turn_about, unit
from neuroviz.signals.summaries import median
from neuroviz.skeleton import SIDES

Signal = Callable[[Recording, str], Limb]

FULL_WIDTH_PERCENTILE = 99  # of the knuckles' width in the picture; there the palm faces the camera
FULL_SHANK_PERCENTILE = 75  # of the shank's length in the picture, which a lifted leg shortens
RESTING_PERCENTILE = 5  # of a joint's height; steadier than the lowest, which one frame sets

_TIPS = ("index_finger_tip", "middle_finger_tip", "ring_finger_tip")
_TEN_TIMES = "10 times, as fast and as fully as possible; one side and then the other."
_SEATED = "Film the whole seated body with a still camera"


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


def _measure(movement: Repetition, signal: Signal, recording: Recording, sheet: Sheet) -> None:
    seen = [side for side in SIDES if recording.has(*(f"{side}_{name}" for name in sheet.exam.needs))]
    limbs = {side: signal(recording, side) for side in seen}
    limbs = {side: limb for side, limb in limbs.items() if np.isfinite(limb.values).any()}
    measured = movement.measure(recording.time, limbs, sheet)
    if sheet.exam.parts == "hands":
        hand.check_hands(recording, measured, sheet.exam.needs, sheet)


def _measure_toes(recording: Recording, sheet: Sheet) -> None:
    seen = [side for side in SIDES if recording.has(f"{side}_knee", f"{side}_ankle", f"{side}_foot_index")]
    toes.measure(recording, {side: lift(recording, side, "foot_index", "ankle") for side in seen}, sheet)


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
    judged: repeated.Movement,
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
    judged=repeated.FISTS,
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
    judged=repeated.TURNS,
)
_TOE_TAPPING = _exam(
    "toe-tapping",
    "Toe tapping",
    "3.7",
    "Toe height",
    toes.TAPS,
    partial(lift, part="foot_index", over="ankle"),
    ("knee", "ankle"),  # toes that could not be followed are missing with a reason, and no error
    f"Seated, with the heel on the floor, tap the toes {_TEN_TIMES} {_SEATED} at about knee height, from the "
    "side of the foot that taps. To measure both feet in one video, film half from the side with the feet apart.",
    parts="body",
    judged=repeated.TOE_TAPS,
)
TOE_TAPPING = replace(_TOE_TAPPING, measure=_measure_toes, from_pixels="feet")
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
    judged=repeated.STOMPS,
)
