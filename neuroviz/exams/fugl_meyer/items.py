"""The 33 items, in our own words. A new item, or one from another scale, is one more `Item`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from neuroviz.exams.fugl_meyer.criteria import Criterion, Grip, Keep, Plane, Quickness, Reach, Steadiness

SCALE = "Fugl-Meyer"
ARM, WRIST, HAND, COORDINATION = "Shoulder, elbow and forearm", "Wrist", "Hand", "Coordination and speed"
Posture = Mapping[str, float | tuple[float, float]]


@dataclass(frozen=True)
class Item:
    """Declares one movement of a scale, and how its score is proposed.

    Parameters
    ----------
    name, title
        What the `item` option takes, and what the user reads.
    section
        The heading that it stands under.
    instruction
        What to ask of the patient.
    criteria
        The lowest score that any gives is proposed; put the main one first. An item without any is the clinician's.
    posture
        For the demonstration: angles of simulate/arms.py, each held at one value or moving between two.
    view
        Where to film from: "front" or "side".
    repeats
        How often the demonstration makes the movement.
    scores
        Those that the scale allows.
    scale
        The scale that it belongs to.
    by_eye
        What the scale also asks and no criterion measures, as words that follow "check by eye".

    Examples
    --------
    >>> import numpy as np
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.exams.fugl_meyer import ITEMS, Item
    >>> from neuroviz.exams.fugl_meyer.criteria import Reach
    >>> square = Reach("elbow_flexion", "up", target=90, slack=10)
    >>> ITEMS["bend"] = Item("bend", "Half bend", "Elbow", "Bend the elbow to a right angle.", (square,))
    >>> recording, _ = simulate.scored_example("elbow-flexion", 2, np.random.default_rng(0))
    >>> nv.analyze(recording, "fugl-meyer", item="bend", side="right").features["provisional_score"]
    2.0
    >>> del ITEMS["bend"]
    """

    name: str
    title: str
    section: str
    instruction: str
    criteria: tuple[Criterion, ...] = ()
    posture: Posture = field(default_factory=dict)
    view: str = "front"
    repeats: int = 1
    scores: tuple[int, ...] = (0, 1, 2)
    scale: str = SCALE
    by_eye: str = ""

    @property
    def reach(self) -> Reach | None:
        """The angle that the item is about, if any."""
        return self.criteria[0] if self.criteria and isinstance(self.criteria[0], Reach) else None

    @property
    def measured_by(self) -> str:
        """What gives its score: "clinician", "sensor" or "video"."""
        if not self.criteria:
            return "clinician"
        return "sensor" if isinstance(self.criteria[0], Grip) else "video"


# Every number of a Reach or a Keep is in degrees. They are our own provisional criteria: a target is the full
# movement, its slack is what tracking may lose of that, and a change under `least` is no movement.
# Tracking reads a straight elbow as bent by up to about 20.
_STRAIGHT = Keep("elbow_flexion", low=0, high=30, fault="elbow bent", required=True)
_STRAIGHT_AHEAD = replace(_STRAIGHT, in_depth=True)
_SQUARE = Keep("elbow_flexion", low=60, high=120, fault="elbow not held at a right angle", required=True, in_depth=True)
_AT_SIDE = Keep("arm_elevation", low=0, high=30, fault="elbow away from the side", required=True)
_HELD_OUT = Keep("arm_elevation", low=25, high=100, fault="arm not held out", required=True, in_depth=True)
# For the wrist, the examiner may hold the arm in place, so a lost posture says less.
_HELD_STRAIGHT = replace(_STRAIGHT, required=False)
_HELD_SQUARE = replace(_SQUARE, required=False, in_depth=False)
# A lean of 15 would add as much to a lift as its whole slack.
_UPRIGHT = Keep("trunk_lean", low=0, high=15, fault="trunk leaned")
# A shoulder that slides 7 cm forward with its arm turns the shoulders' line by about 10; twice that is the trunk.
_NO_TWIST = Keep("trunk_twist", low=0, high=20, fault="trunk twisted")
# A shoulder rises by about 5 cm in a healthy lift to level; 9 is 6 cm, on shoulders 38 cm apart.
_NO_HIKE = Keep("shoulder_hike", low=-90, high=9, fault="shoulder hiked")
_SIDEWAYS = Plane("sideways")
_FORWARDS = Plane("forward")
_ABDUCT = Reach("arm_elevation", "up", target=90, slack=15, words="abduction", start=0)
_TURN = Reach("forearm_rotation", "through", target=160, slack=35, least=30)
_WRIST_UP_AND_DOWN = Reach("wrist_flexion", "through", target=110, slack=30)
_TO_EAR: Posture = {"abduction": (7, 85), "elbow": (20, 125), "rotation": (0, 80), "supination": (0, 80)}
_TO_KNEE: Posture = {
    "abduction": (80, -20),
    "flexion": (0, 35),
    "elbow": (125, 5),
    "rotation": (80, -30),
    "supination": (80, -80),
}
_TO_NOSE: Posture = {"flexion": (25, 55), "elbow": (40, 140), "rotation": -25, "curl": 0.4}
_GRASP: Posture = {"elbow": 90, "curl": (0.1, 0.6)}
_NOSE_TASK = "With closed eyes, move the index finger from the knee to the nose five times, as fast as possible."
_PALM_UP_AND_DOWN = "turn the palm fully up, then fully down."
_RESISTED = (
    "pull the hand back by 15 degrees and hold it against light pressure. 0: cannot; 1: not against pressure; 2: holds."
)
_THUMB_UP = "that the forearm did not turn"
_SMOOTH = "that the movement was even"
_PRESENT = "0: no reflex; 2: a reflex."
_EXTENT = "0: not at all; 1: partly; 2: fully."


def _grasp(name: str, title: str, how: str) -> Item:
    return Item(
        name, title, HAND, f"{how} Squeeze the pressure sensor in this grasp as hard as possible.", (Grip(),), _GRASP
    )


_ITEMS = (
    Item(
        "flexor-reflex",
        "Flexor reflex",
        ARM,
        f"Tap the biceps and finger flexor tendons. {_PRESENT}",
        posture={"elbow": (60, 72)},
        view="side",
        scores=(0, 2),
    ),
    Item(
        "extensor-reflex",
        "Extensor reflex",
        ARM,
        f"Tap the triceps tendon. {_PRESENT}",
        posture={"elbow": (80, 68)},
        view="side",
        scores=(0, 2),
    ),
    Item(
        "shoulder-retraction",
        "Flexor synergy: shoulder retraction",
        ARM,
        f"Bring the hand to the ear on the same side. Does the shoulder blade draw back? {_EXTENT}",
        posture=_TO_EAR,
    ),
    Item(
        "shoulder-elevation",
        "Flexor synergy: shoulder elevation",
        ARM,
        f"Bring the hand to the ear on the same side. Does the shoulder lift? {_EXTENT}",
        posture=_TO_EAR,
    ),
    Item(
        "shoulder-abduction",
        "Flexor synergy: abduction",
        ARM,
        "Bring the hand to the ear on the same side, lifting the elbow out to shoulder height.",
        (_ABDUCT, _SIDEWAYS, _UPRIGHT, _NO_TWIST),
        _TO_EAR,
    ),
    Item(
        "external-rotation",
        "Flexor synergy: outward rotation",
        ARM,
        "With the elbow bent and out to the side, turn the forearm from pointing forward to pointing up.",
        (Reach("shoulder_rotation", "through", target=90, slack=22, words="outward rotation", sense=1), _UPRIGHT),
        {"abduction": 80, "elbow": 90, "rotation": (0, 90)},
    ),
    Item(
        "elbow-flexion",
        "Flexor synergy: elbow flexion",
        ARM,
        "From a straight arm, bend the elbow as far as it goes.",
        (Reach("elbow_flexion", "up", target=140, slack=25, start=0),),
        {"elbow": (5, 140), "supination": 80},
        view="side",
    ),
    Item(
        "forearm-supination",
        "Flexor synergy: supination",
        ARM,
        "With the elbow bent and the palm down, turn the palm fully up.",
        (replace(_TURN, words="supination", sense=1),),
        {"elbow": 90, "supination": (-80, 80)},
    ),
    Item(
        "shoulder-adduction",
        "Extensor synergy: adduction and inward rotation",
        ARM,
        f"From the ear, reach to the opposite knee. Does the arm come across and turn in? {_EXTENT}",
        posture=_TO_KNEE,
    ),
    Item(
        "elbow-extension",
        "Extensor synergy: elbow extension",
        ARM,
        "From a fully bent elbow, straighten the arm towards the knee.",
        (Reach("elbow_flexion", "down", target=0, slack=30, start=140),),
        {"flexion": 30, "elbow": (130, 3)},
        view="side",
    ),
    Item(
        "forearm-pronation",
        "Extensor synergy: pronation",
        ARM,
        "With the palm up, turn the palm fully down.",
        (replace(_TURN, words="pronation", sense=-1),),
        {"flexion": 20, "elbow": 60, "supination": (80, -80)},
    ),
    Item(
        "hand-to-back",
        "Hand to the lower back",
        ARM,
        "From the lap, put the hand on the lower back. 0: not past the front of the pelvis; 1: past it; 2: "
        "on the spine.",
        posture={"flexion": (12, -40), "elbow": (55, 85), "rotation": (0, -95)},
        view="side",
    ),
    Item(
        "shoulder-flexion-90",
        "Shoulder flexion to 90°",
        ARM,
        "With a straight elbow, lift the arm forward to shoulder height.",
        (
            Reach("arm_elevation", "up", target=90, slack=15, words="flexion", start=0),
            _STRAIGHT,
            _FORWARDS,
            _UPRIGHT,
            _NO_TWIST,
            _NO_HIKE,
        ),
        {"flexion": (0, 90)},
        view="side",
        by_eye=_THUMB_UP,
    ),
    Item(
        "pronation-supination-90",
        "Turning the forearm, elbow bent",
        ARM,
        f"With the elbow at the side and at a right angle, {_PALM_UP_AND_DOWN}",
        (_TURN, _SQUARE, _AT_SIDE, _UPRIGHT),
        {"elbow": 90, "supination": (-80, 80)},
        repeats=2,
    ),
    Item(
        "shoulder-abduction-90",
        "Shoulder abduction to 90°",
        ARM,
        "With a straight elbow and the palm down, lift the arm sideways to shoulder height.",
        (_ABDUCT, _STRAIGHT, _SIDEWAYS, _UPRIGHT, _NO_TWIST, _NO_HIKE),
        {"abduction": (7, 90)},
        by_eye="that the palm did not turn up",
    ),
    Item(
        "shoulder-flexion-180",
        "Shoulder flexion from 90° to 180°",
        ARM,
        "With a straight elbow, lift the arm from forward at shoulder height to straight up.",
        (
            Reach("arm_elevation", "up", target=180, slack=28, words="flexion", start=90),
            _STRAIGHT,
            _FORWARDS,
            _UPRIGHT,
            _NO_TWIST,
        ),
        {"flexion": (90, 176)},
        view="side",
        by_eye=_THUMB_UP,
    ),
    Item(
        "pronation-supination-0",
        "Turning the forearm, elbow straight",
        ARM,
        f"With a straight arm held somewhat forward, {_PALM_UP_AND_DOWN}",
        (_TURN, _STRAIGHT_AHEAD, _HELD_OUT, _UPRIGHT),
        {"flexion": 45, "supination": (-80, 80)},
        repeats=2,
    ),
    Item(
        "normal-reflexes",
        "Normal reflex activity",
        ARM,
        "Only if the three items before scored 6; else give 0. Of biceps, triceps and finger flexors: 0: two "
        "are markedly brisk; 1: one is, or two are lively; 2: at most one is lively.",
        posture={"elbow": (60, 72)},
        view="side",
    ),
    Item(
        "wrist-stability-90",
        "Wrist stability, elbow bent",
        WRIST,
        f"With the elbow at a right angle and the palm down, {_RESISTED}",
        posture={"elbow": 90, "supination": -80, "wrist": (0, 20)},
        view="side",
    ),
    Item(
        "wrist-flexion-90",
        "Wrist up and down, elbow bent",
        WRIST,
        "With the elbow at a right angle and the palm down, move the hand fully up and down, several times.",
        (_WRIST_UP_AND_DOWN, _HELD_SQUARE),
        {"elbow": 90, "supination": -80, "wrist": (-55, 55)},
        view="side",
        repeats=2,
        by_eye=_SMOOTH,
    ),
    Item(
        "wrist-stability-0",
        "Wrist stability, elbow straight",
        WRIST,
        f"With a straight arm and the palm down, {_RESISTED}",
        posture={"flexion": 45, "supination": -80, "wrist": (0, 20)},
        view="side",
    ),
    Item(
        "wrist-flexion-0",
        "Wrist up and down, elbow straight",
        WRIST,
        "With a straight arm held forward and the palm down, move the hand fully up and down, several times.",
        (_WRIST_UP_AND_DOWN, _HELD_STRAIGHT),
        {"flexion": 60, "supination": -80, "wrist": (-55, 55)},
        view="side",
        repeats=2,
        by_eye=_SMOOTH,
    ),
    Item(
        "wrist-circumduction",
        "Wrist circles",
        WRIST,
        "With the elbow at a right angle, draw large, smooth circles with the hand.",
        (
            Reach("wrist_flexion", "through", target=90, slack=25, least=15),
            Reach("wrist_deviation", "through", target=45, slack=13, least=8),
        ),
        {"elbow": 90, "supination": -80, "circle": (0, 1)},
        repeats=2,
        by_eye="that the circles were round and even",
    ),
    Item(
        "finger-flexion",
        "Making a fist",
        HAND,
        "From straight fingers, make a full fist.",
        (Reach("finger_flexion", "up", target=220, slack=50, least=45, start=0),),
        {"flexion": 20, "elbow": 130, "supination": -80, "curl": (0, 0.97)},
    ),
    Item(
        "finger-extension",
        "Opening the hand",
        HAND,
        "From a fist, straighten all fingers.",
        (Reach("finger_flexion", "down", target=0, slack=60, least=45, start=220),),
        {"flexion": 20, "elbow": 130, "supination": -80, "curl": (0.97, 0)},
    ),
    _grasp("hook-grasp", "Hook grasp", "Bend the fingers' outer joints into a hook, with straight knuckles."),
    _grasp("thumb-grasp", "Thumb adduction", "Press the straight thumb against the side of the index finger."),
    _grasp("pincer-grasp", "Pincer grasp", "Hold a pencil between the pads of thumb and index finger."),
    _grasp("cylinder-grasp", "Cylinder grasp", "Hold a small can."),
    _grasp("sphere-grasp", "Ball grasp", "Hold a tennis ball."),
    Item("tremor", "Tremor", COORDINATION, _NOSE_TASK, (Steadiness(),), _TO_NOSE, view="side", repeats=5),
    Item(
        "dysmetria",
        "Dysmetria",
        COORDINATION,
        f"{_NOSE_TASK} 0: misses widely or at random; 1: slightly and always alike; 2: on target.",
        posture=_TO_NOSE,
        view="side",
        repeats=5,
    ),
    Item(
        "speed",
        "Speed",
        COORDINATION,
        f"{_NOSE_TASK} Time the unaffected arm first.",
        (Quickness(),),
        _TO_NOSE,
        view="side",
        repeats=5,
    ),
)
ITEMS = {item.name: item for item in _ITEMS}
