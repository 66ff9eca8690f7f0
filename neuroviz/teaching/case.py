"""A simulated case, and its measurement by the code that measures a patient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from neuroviz.analysis import analyze
from neuroviz.exams import get_exam
from neuroviz.exams.result import Result
from neuroviz.recording import Recording
from neuroviz.simulate.body import HEIGHT
from neuroviz.simulate.motion import Simulation

FPS = 60


@dataclass(frozen=True)
class Person:
    """What differs between two people who have the same sign."""

    side: str = "right"  # the affected one
    pace: float = 1.0  # of the usual rate
    seed: int = 0


ANYONE = Person()


@dataclass(frozen=True)
class Shown:
    """A result, with the figure that acts it out: 3D keypoints in metres, in the camera's axes."""

    result: Result
    figure: Recording


@dataclass(frozen=True)
class Case:
    exam: str
    move: Callable[[Person], Simulation]
    tremor_kind: str | None = None


def measured(simulation: Simulation, exam: str, noise: float = 0.0, tremor_kind: str | None = None) -> Shown:
    """Measures what the simulation's camera sees. `noise` is each keypoint's scatter, in metres."""
    options: dict[str, Any] = {"tremor_kind": tremor_kind} if tremor_kind else {}
    if "height" in get_exam(exam).options:
        options["height"] = HEIGHT
    result = analyze(simulation.recording(noise=noise), exam, **options)
    return Shown(result, simulation.recording(noise=noise, metric=True))


@lru_cache(maxsize=64)
def shown(case: Case, person: Person = ANYONE) -> Shown:
    """The case as this person has it."""
    return measured(case.move(person), case.exam, tremor_kind=case.tremor_kind)
