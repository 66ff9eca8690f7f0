"""The course: its quiz, the order of its chapters, and the address of each place in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from random import Random

from neuroviz.core.errors import InputError
from neuroviz.core.skeleton import SIDES
from neuroviz.teaching import lessons
from neuroviz.teaching.cases import LADDER, LADDER_FEATURES, Person
from neuroviz.teaching.lessons import Scene
from neuroviz.teaching.methods import EXPERIMENTS

_PACE_RANGE = (0.95, 1.05)  # narrow, so that no case crosses into the next level
QUIZ_LEVELS = tuple(f"{level} {rung.name}" for level, rung in enumerate(LADDER))


@dataclass(frozen=True)
class Question:
    text: str
    choices: tuple[str, ...]
    answer: str
    scene: Scene  # its affected case is the one to judge
    person: Person


def _level_scene(level: int) -> Scene:
    """A level of the ladder beside the normal one."""
    rung = LADDER[level]
    return Scene(QUIZ_LEVELS[level], LADDER[0].case, rung.case, "distance", LADDER_FEATURES, (rung.description,))


def _normal_scene(like: Scene, description: str) -> Scene:
    return Scene("Normal", like.normal, like.normal, like.signal, like.features, (description,))


# Each answer's scenes. A normal case comes in every view, so that the view gives nothing away.
_RATINGS = {name: [_level_scene(level)] for level, name in enumerate(QUIZ_LEVELS)}
_HANDS = {
    "Normal": [
        _normal_scene(lessons.BRADYKINESIA["slow"], "The taps are quick, wide and even to the end."),
        *(_normal_scene(scene, "Neither hand shakes.") for scene in lessons.TREMOR.values()),
    ],
    "Slow and small": [lessons.BRADYKINESIA["slow"]],
    "Sequence effect": [lessons.BRADYKINESIA["sequence-effect"]],
    "Halts": [lessons.BRADYKINESIA["halts"]],
    "Rest tremor": [lessons.TREMOR["rest"]],
    "Postural tremor": [lessons.TREMOR["posture"]],
}
_WALKS = {
    "Normal": [
        _normal_scene(lessons.PARKINSONIAN_GAIT["short-steps"], "The steps are long and even, and both arms swing."),
        _normal_scene(lessons.ATAXIC_GAIT["behind"], "The feet land close to one line, and the trunk is steady."),
    ],
    "Parkinsonian": [lessons.PARKINSONIAN_GAIT["short-steps"], lessons.PARKINSONIAN_GAIT["festination"]],
    "Ataxic": [lessons.ATAXIC_GAIT["behind"]],
    "Hemiparetic": [lessons.HEMIPARETIC_GAIT["side"]],
    "Freezing": [lessons.FREEZING["trembling"]],
}
_KINDS = (  # the question, its answers, and how often it is asked
    ("How would you rate this tapping?", _RATINGS, 3),
    ("Which sign is this?", _HANDS, 2),
    ("Which walk is this?", _WALKS, 3),
)
QUIZ_LENGTH = sum(count for *_, count in _KINDS)


@lru_cache(maxsize=16)
def questions(seed: int) -> tuple[Question, ...]:
    """The quiz with this seed, so that a class can share it. No case comes twice."""
    random = Random(seed)
    drawn = []
    for text, scenes, count in _KINDS:
        for answer in random.sample(list(scenes), count):
            person = Person(random.choice(SIDES), random.uniform(*_PACE_RANGE), random.randrange(1_000_000))
            drawn.append(Question(text, tuple(scenes), answer, random.choice(scenes[answer]), person))
    random.shuffle(drawn)
    return tuple(drawn)


OWN_CLIP = "own-clip"
OWN_CLIP_TITLE = "Your clip"  # never the file's name, which may be a patient's
MAX_SEED = 999_999


@dataclass(frozen=True)
class Chapter:
    title: str
    parts: Mapping[str, str]  # each one's name in a link, and its title
    scenes: Mapping[str, Scene] = field(default_factory=dict)


def _scene_chapter(title: str, scenes: Mapping[str, Scene]) -> Chapter:
    parts = {name: scene.title for name, scene in scenes.items()}
    return Chapter(title, parts | {OWN_CLIP: OWN_CLIP_TITLE}, scenes)


_FILMING = {name: experiment.title for name, experiment in EXPERIMENTS.items()}
_STATISTICS = {"distances": "N-N, A-A and N-A", "varimax": "Varimax", "shap": "SHAP", "splitting": "Splitting by video"}
_MOVEMENTS = {
    "tapping": "Finger tapping",
    "tremor": "Hands held still",
    "side": "Walk from the side",
    "behind": "Walk from behind",
}
COURSE = {
    "bradykinesia": _scene_chapter("Bradykinesia", lessons.BRADYKINESIA),
    "ladder": _scene_chapter("Tapping from 0 to 4", {str(n): _level_scene(n) for n in range(len(QUIZ_LEVELS))}),
    "tremor": _scene_chapter("Tremor", lessons.TREMOR),
    "parkinsonian-gait": _scene_chapter("Parkinsonian gait", lessons.PARKINSONIAN_GAIT),
    "ataxic-gait": _scene_chapter("Ataxic gait", lessons.ATAXIC_GAIT),
    "hemiparetic-gait": _scene_chapter("Hemiparetic gait", lessons.HEMIPARETIC_GAIT),
    "freezing": _scene_chapter("Freezing of gait", lessons.FREEZING),
    "up-and-go": _scene_chapter("The up-and-go", lessons.UP_AND_GO),
    "quiz": Chapter("Quiz", {str(number): str(number) for number in range(1, QUIZ_LENGTH + 1)}),
    "method": Chapter("Method", _FILMING | _STATISTICS),
    "sliders": Chapter("Mix the signs", _MOVEMENTS),
}


@dataclass(frozen=True)
class Place:
    """Where a class is in the course. It is all in the page's address, so that a link opens the same."""

    lesson: str = "bradykinesia"
    part: str = "slow"
    seed: int = 1
    projector: bool = False

    @classmethod
    def of(cls, query: Mapping[str, str]) -> "Place":
        """From a link's parameters, of which any may be left out."""
        lesson = query.get("lesson", cls.lesson).strip().lower()
        if lesson not in COURSE:
            raise InputError(f"The link names no lesson of this course; use one of {', '.join(COURSE)}.")
        parts = COURSE[lesson].parts
        part = query.get("part", next(iter(parts))).strip().lower()
        if part not in parts:
            raise InputError(f"The link names no part of the lesson {lesson}; use one of {', '.join(parts)}.")
        seed = query.get("seed", str(cls.seed)).strip()
        if not seed.isdecimal() or len(seed) > len(str(MAX_SEED)):
            raise InputError(f"The link's seed must be a whole number from 0 to {MAX_SEED}.")
        return cls(lesson, part, int(seed), query.get("projector", "").lower() in ("1", "true", "yes", "on"))

    @property
    def query(self) -> dict[str, str]:
        query = {"lesson": self.lesson, "part": self.part}
        if self.lesson == "quiz" or self.seed != Place.seed:
            query["seed"] = str(self.seed)
        if self.projector:
            query["projector"] = "1"
        return query

    def at(self, lesson: str, part: str | None = None) -> "Place":
        return replace(self, lesson=lesson, part=part or next(iter(COURSE[lesson].parts)))

    def step(self, by: int, with_clips: frozenset[str] = frozenset()) -> "Place | None":
        """The next (1) or previous (-1) part, if any. The teacher's clip counts only in the lessons `with_clips`."""
        here = (self.lesson, self.part)
        order = [
            (lesson, part)
            for lesson, chapter in COURSE.items()
            for part in chapter.parts
            if part != OWN_CLIP or lesson in with_clips or (lesson, part) == here
        ]
        place = order.index(here) + by
        return self.at(*order[place]) if 0 <= place < len(order) else None
