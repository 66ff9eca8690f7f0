"""The order of the course, and the address of each place in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from neuroviz.errors import InputError
from neuroviz.teaching import lessons, quiz
from neuroviz.teaching.filming import EXPERIMENTS
from neuroviz.teaching.lessons import Scene

OWN_CLIP = "own-clip"
OWN_CLIP_TITLE = "Your clip"  # never the file's name, which may be a patient's
MOST_SEED = 999_999


@dataclass(frozen=True)
class Chapter:
    title: str
    parts: Mapping[str, str]  # each one's name in a link, and its title
    scenes: Mapping[str, Scene] = field(default_factory=dict)


def _of_scenes(title: str, scenes: Mapping[str, Scene]) -> Chapter:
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
    "bradykinesia": _of_scenes("Bradykinesia", lessons.BRADYKINESIA),
    "ladder": _of_scenes("Tapping from 0 to 4", {str(n): quiz.rung_scene(n) for n in range(len(quiz.LEVELS))}),
    "tremor": _of_scenes("Tremor", lessons.TREMOR),
    "parkinsonian-gait": _of_scenes("Parkinsonian gait", lessons.PARKINSONIAN_GAIT),
    "ataxic-gait": _of_scenes("Ataxic gait", lessons.ATAXIC_GAIT),
    "hemiparetic-gait": _of_scenes("Hemiparetic gait", lessons.HEMIPARETIC_GAIT),
    "freezing": _of_scenes("Freezing of gait", lessons.FREEZING),
    "up-and-go": _of_scenes("The up-and-go", lessons.UP_AND_GO),
    "quiz": Chapter("Quiz", {str(number): str(number) for number in range(1, quiz.LENGTH + 1)}),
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
        if not seed.isdecimal() or len(seed) > len(str(MOST_SEED)):
            raise InputError(f"The link's seed must be a whole number from 0 to {MOST_SEED}.")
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

    def stepped(self, by: int, with_clips: frozenset[str] = frozenset()) -> "Place | None":
        """The next or the last part, if any. That for a teacher's clip counts only in the lessons `with_clips`."""
        here = (self.lesson, self.part)
        order = [
            (lesson, part)
            for lesson, chapter in COURSE.items()
            for part in chapter.parts
            if part != OWN_CLIP or lesson in with_clips or (lesson, part) == here
        ]
        place = order.index(here) + by
        return self.at(*order[place]) if 0 <= place < len(order) else None
