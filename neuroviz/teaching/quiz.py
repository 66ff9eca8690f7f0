"""A quiz whose cases follow from a seed, so that a class shares them."""

from dataclasses import dataclass
from functools import lru_cache
from random import Random

from neuroviz.skeleton import SIDES
from neuroviz.teaching import lessons
from neuroviz.teaching.case import Person
from neuroviz.teaching.ladder import LADDER, MEASURES
from neuroviz.teaching.lessons import Scene

RATINGS = 3
HAND_SIGNS = 2
WALKS = 3
LENGTH = RATINGS + HAND_SIGNS + WALKS
PACES = (0.95, 1.05)  # narrow, so that no case crosses into the next level
LEVELS = tuple(f"{level} {rung.name}" for level, rung in enumerate(LADDER))


@dataclass(frozen=True)
class Question:
    text: str
    choices: tuple[str, ...]
    answer: str
    scene: Scene  # its affected case is the one to judge
    person: Person


def rung_scene(level: int) -> Scene:
    """A level of the ladder beside the normal one."""
    rung = LADDER[level]
    return Scene(LEVELS[level], LADDER[0].case, rung.case, "distance", MEASURES, (rung.description,))


def _normal(like: Scene, description: str) -> Scene:
    return Scene("Normal", like.normal, like.normal, like.signal, like.features, (description,))


# Each answer's scenes. A normal case comes in every view, so that the view gives nothing away.
_RATINGS = {name: [rung_scene(level)] for level, name in enumerate(LEVELS)}
_HANDS = {
    "Normal": [
        _normal(lessons.BRADYKINESIA["slow"], "The taps are quick, wide and even to the end."),
        *(_normal(scene, "Neither hand shakes.") for scene in lessons.TREMOR.values()),
    ],
    "Slow and small": [lessons.BRADYKINESIA["slow"]],
    "Sequence effect": [lessons.BRADYKINESIA["sequence-effect"]],
    "Halts": [lessons.BRADYKINESIA["halts"]],
    "Rest tremor": [lessons.TREMOR["rest"]],
    "Postural tremor": [lessons.TREMOR["posture"]],
}
_WALKS = {
    "Normal": [
        _normal(lessons.PARKINSONIAN_GAIT["short-steps"], "The steps are long and even, and both arms swing."),
        _normal(lessons.ATAXIC_GAIT["behind"], "The feet land close to one line, and the trunk is steady."),
    ],
    "Parkinsonian": [lessons.PARKINSONIAN_GAIT["short-steps"], lessons.PARKINSONIAN_GAIT["festination"]],
    "Ataxic": [lessons.ATAXIC_GAIT["behind"]],
    "Hemiparetic": [lessons.HEMIPARETIC_GAIT["side"]],
    "Freezing": [lessons.FREEZING["trembling"]],
}
_KINDS = (
    ("How would you rate this tapping?", _RATINGS, RATINGS),
    ("Which sign is this?", _HANDS, HAND_SIGNS),
    ("Which walk is this?", _WALKS, WALKS),
)


@lru_cache(maxsize=16)
def questions(seed: int) -> tuple[Question, ...]:
    """The quiz with this number. No case comes twice."""
    random = Random(seed)
    drawn = []
    for text, scenes, count in _KINDS:
        for answer in random.sample(list(scenes), count):
            person = Person(random.choice(SIDES), random.uniform(*PACES), random.randrange(1_000_000))
            drawn.append(Question(text, tuple(scenes), answer, random.choice(scenes[answer]), person))
    random.shuffle(drawn)
    return tuple(drawn)
