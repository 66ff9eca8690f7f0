"""Forearm roll (Hoang 2022)."""

from dataclasses import replace

from neuroviz.core.exam import HOANG, Exam, Measure, Preview, Trace
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import arms
from neuroviz.exams.axes import upright
from neuroviz.exams.repetitive.repetition import ASYMMETRY, Repetition
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import repetitive
from neuroviz.signals import series
from neuroviz.signals.cycles import Limb
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

ROLLS = Repetition(
    "height",
    "roll",
    "arm",
    "forearm lengths",
    "the wrist's fall from its highest to its lowest",
    least=0.06,  # forearm lengths; our own floor, so that a held wrist's sway is no roll
    in_turn=False,
)
_ROLLING = Measure("rolling_speed", "Rolling speed", "forearm lengths/s", "the amplitude over half the period")
_GROUPS = {"amplitude": "Size", "interval": "Rhythm", "max_speed": "Speed", "max_acceleration": "Speed"}


def measure(recording: Recording, sheet: Sheet) -> None:
    """Finds and measures the rolls on each wrist's height."""
    recording = upright(recording)
    forearm = arms.forearm_length(recording)
    limbs = {}
    for side in SIDES:
        wrist = recording.point(f"{side}_wrist") / forearm
        noise = series.jitter(distance(wrist, recording.point(f"{side}_elbow") / forearm))
        limbs[side] = Limb(median(wrist[:, 1]) - wrist[:, 1], noise / 2)
    for side, cycles in ROLLS.measure(recording.time, limbs, sheet).items():
        sheet.summarise("rolling_speed", 2 * cycles["amplitude"] / cycles["interval"], side)
    arms.enter_stability(recording, sheet, "elbow")


EXAM = Exam(
    name="forearm-roll",
    title="Forearm roll",
    instructions=(
        "Make loose fists, hold the forearms level before the chest, and roll them around each other as fast as "
        "possible for 15 seconds. Film from the front, from the head to the hips."
    ),
    seconds=15,
    parts="body",
    needs=("wrist", "elbow"),
    both_sides=True,
    features=(
        *(
            feature
            for name, group in _GROUPS.items()
            for feature in ROLLS.measures[name].features("mean std median", group, HOANG, key="mean")
        ),
        *(replace(feature, group="Rhythm") for feature in ROLLS.counts()),
        *_ROLLING.features("mean std median", "Speed", HOANG, key="mean"),
        *(f for name in _GROUPS for f in ROLLS.measures[name].features("asymmetry", ASYMMETRY, HOANG, key="asymmetry")),
        *arms.stability_features("elbow"),
    ),
    traces=(Trace("height", "Wrist height", "forearm lengths"), Trace("speed", "Speed", "forearm lengths/s")),
    events={"rolls": "Roll"},
    measure=measure,
    rules=repetitive.ROLLS.pace_and_size(),
    wording=repetitive.ROLLS.wording,
    headline=("roll_rate", "amplitude_mean"),
    per_cycle=ROLLS.per_cycle,
    settings=ROLLS.settings,
    preview=Preview("height of the wrists", "{}_wrist"),
    demos={"Normal": "roll_normal.mp4", "Smaller rolls on the left": "roll_slowed.mp4"},
)
