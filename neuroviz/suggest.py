"""Guesses which exam a recording shows, and of which side. The user can overrule both."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from neuroviz.analysis import Progress, analyze, load, tracking_key
from neuroviz.core.clock import FileClock, settled
from neuroviz.core.errors import InputError
from neuroviz.core.options import COMMON, Options, as_options, checked_options, slowdown
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.files import PathLike
from neuroviz.io.keypoints.reader import is_keypoint_file, read_keypoints
from neuroviz.recognition.movement import (
    OF_HANDS,
    OF_LEGS,
    RECEDING,
    RISING,
    SURE_WINDOWS,
    TREMOR,
    WALKING,
    WALKS,
    describe,
    family,
    likeliest,
    showing,
)
from neuroviz.recognition.windows import Verdict
from neuroviz.signals.bouts import MIN_CYCLES

STRETCHES = (0, 6, 12, 20, 30)  # s; each is tracked only if those before it left doubt
MAX_FPS = 30  # frames a second; fewer would alias quick taps and tremor, and more only cost time
LEAD = 2  # times as many windows as any other exam has; with less, it is not sure
MAX_ON_A_HUNCH_S = 30  # s of video; in a longer one, a wrong hunch would cost far more than a right one saves

SoFar = Callable[[list[Recording], str | None], None]  # takes the people, and the exam if there is a guess yet


class NotRecognisedError(InputError):
    """It is not sure which exam a recording shows."""


class _HunchError(Exception):
    """Breaks off the look at body and hands, since one exam is clear so far."""

    def __init__(self, exam: str) -> None:
        self.exam = exam


def suggest_exam(video: PathLike) -> str | None:
    """Guesses which exam a video shows. Have the user confirm it.

    It looks at the first 6 seconds, and then further until it is sure, up to 30.

    Parameters
    ----------
    video
        Its path.

    Returns
    -------
    The exam's name, or None where it is not sure.

    Examples
    --------
    >>> import neuroviz as nv
    >>> nv.suggest_exam(nv.demo("gait_normal.mp4"))
    'gait'
    """
    try:
        return _exam_in_video(video, Options())
    except InputError:
        return None


def measure_recognised(
    file: PathLike,
    exam: str | None = None,
    *,
    preview: PathLike | None = None,
    progress: Progress | None = None,
    so_far: SoFar | None = None,
    **options: Any,
) -> tuple[list[Recording], Result]:
    """Recognises the exam and the side, and measures them. A walk is gait, unless it has a rise from a chair.

    Parameters
    ----------
    file
        A video or a keypoint file.
    exam
        Its name, where it is known.
    preview, progress
        As for `load`.
    so_far
        As for `load`, but also given the exam that they are tracked for, or None while there is no guess.
    options
        As for `analyze`. The height, and another exam's settings, are passed over where this exam does not take them.

    Returns
    -------
    Everyone in the whole file, and the result.

    Raises
    ------
    NotRecognisedError
        Where the exam is not named, and not sure.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.suggest import measure_recognised
    >>> nv.write_keypoints(simulate.tapping(right=simulate.Rhythm()).recording(), "clip.csv")
    >>> people, result = measure_recognised("clip.csv")
    >>> result.exam, result.options.side
    ('finger-tapping', 'right')
    """
    asked = as_options(checked_options({name: options[name] for name in COMMON if name in options}))
    loads: dict[str, list[Recording]] = {}

    def tracked_for(name: str) -> list[Recording]:
        whole = options_for(name, options) | {"start": None, "end": None}
        key = tracking_key(name, whole)
        if key not in loads:
            show = (lambda people: so_far(people, name)) if so_far else None
            loads[key] = load(file, name, preview=None if loads else preview, progress=progress, so_far=show, **whole)
        return loads[key]

    people = []
    if is_keypoint_file(file):
        people = read_keypoints(file, fps=asked.fps, units=asked.units, size=asked.size, names=asked.names)
    chosen = exam or (_exam_of(people, asked) if people else recognise(file, asked, tracked_for, so_far))
    if chosen is None:
        raise NotRecognisedError(
            f"It is not sure which exam '{Path(file).name}' shows: the movement may be small, brief or absent. "
            "Name the exam."
        )
    if not exam and chosen == RECEDING:
        chosen = WALKING
    if not people:
        people = tracked_for(chosen)
        if not exam and chosen == WALKING and _exam_of(people, asked) == RISING:
            chosen = RISING  # later than the guess looked; both exams are tracked alike
    return people, measure_side(people, chosen, **options)


def recognise(
    video: PathLike, asked: Options, tracked_for: Callable[[str], list[Recording]], so_far: SoFar | None = None
) -> str | None:
    """As `suggest_exam`, for a video that is to be tracked anyway. `tracked_for` does that, and keeps the people.

    The first clear movement starts that exam's own tracking. Unless its keypoints bear the hunch out, body and hands
    are looked at again, as if there had been none.
    """
    from neuroviz.io.video.reader import Video

    def show(people: list[Recording]) -> None:
        if so_far:
            so_far(people, None)

    def watch(people: list[Recording]) -> None:
        show(people)
        if people and people[0].time[-1] < stretches[0][1]:
            verdicts = [verdict for person in people for verdict in describe(person)]
            if hunch := _firm_guess(verdicts):
                raise _HunchError(hunch)

    duration = Video(video).duration
    stretches = _stretches(asked, duration)
    if duration <= MAX_ON_A_HUNCH_S:
        try:
            return _exam_in_video(video, asked, so_far=watch)
        except _HunchError as error:
            hunch = error.exam
        with suppress(InputError):  # nobody was found that way
            people = [person.trimmed(*stretches[0]) for person in tracked_for(hunch)]
            if exam := _borne_out(hunch, _described(people, asked), is_all=len(stretches) == 1):
                return exam
    return _exam_in_video(video, asked, so_far=show)


def _borne_out(hunch: str, first_stretch: Sequence[Sequence[Verdict]], is_all: bool) -> str | None:
    """The exam, if the first stretch settles it, or is the whole video and shows it throughout."""
    verdicts = [verdict for person in first_stretch for verdict in person]
    exam = _firm_guess(verdicts)
    fills = any(person and showing(hunch, person) == len(person) for person in first_stretch)
    is_sure = _is_settled(verdicts, first_stretch) or (is_all and fills)
    return exam if is_sure and exam in family(hunch) else None


def measure_side(people: Sequence[Recording], exam: str, **options: Any) -> Result:
    """Measures the one side that does the exam, where the other only rests or is not seen; else both."""
    options = options_for(exam, options)
    result = analyze(people, exam, **options)
    definition = result.definition
    if options.get("side") or definition.both_sides or definition.in_items or not definition.takes_side:
        return result
    tested = [side for side in SIDES if not _is_untested(result, side)]
    if len(tested) != 1:
        return result
    options["side"] = tested[0]
    return analyze(people, exam, **options)


def options_for(exam: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Of a whole visit's options, those for one exam. A name that no exam knows stays, to be refused."""
    definition = get_exam(exam)
    own = {setting.name for setting in definition.settings}
    foreign = set(options) - own - set(COMMON)
    if foreign:
        foreign &= {setting.name for name in REGISTRY for setting in get_exam(name).settings}
    if "height" not in definition.options:
        foreign.add("height")
    return {name: value for name, value in options.items() if name not in foreign}


def does_exam(result: Result, side: str) -> bool:
    """Whether one side's movement is clearly that of the result's exam."""
    return showing(result.exam, _verdicts(result, side)) > 0


def may_be_trying(result: Result, side: str) -> bool:
    """Whether one side's movement could be the result's exam, however badly performed."""
    return any(result.exam in verdict.possible for verdict in _verdicts(result, side))


def _is_untested(result: Result, side: str) -> bool:
    definition = result.definition
    if not definition.events:  # a still hand has no tremor, which is a result
        has_values = any(own == side and name not in result.missing for name, (_, own) in definition.columns.items())
        return not has_values and result.quality_of(side) == result.quality_of("")
    count, other = ((result.cycles["side"] == each).sum() for each in (side, OTHER_SIDE[side]))
    if count >= MIN_CYCLES or other < MIN_CYCLES:
        return not result.recording.has(*(f"{side}_{name}" for name in definition.needs))
    # One or two movements may be strays, or all that the sicker side can do.
    return count == 0 or not may_be_trying(result, side)


def _verdicts(result: Result, side: str) -> list[Verdict]:
    return describe(result.clock.recording_to_real(result.recording), [side])


def _exam_of(people: Sequence[Recording], asked: Options) -> str | None:
    factor, _ = settled(people[0], asked)
    trimmed = [FileClock(factor).recording_to_real(person.trimmed(asked.start, asked.end)) for person in people]
    return _guess([verdict for person in trimmed for verdict in describe(person)])


def _stretches(asked: Options, duration: float) -> list[tuple[float, float]]:
    """The start and end of each, on the file's clock."""
    last = asked.end or math.inf
    edges = ((asked.start or 0) + FileClock(slowdown(asked)).to_file(seconds) for seconds in STRETCHES)
    return [(start, min(end, last)) for start, end in pairwise(edges) if start < min(duration, last)]


def _described(people: Sequence[Recording], asked: Options) -> list[list[Verdict]]:
    factor, _ = settled(people[0], asked)
    return [describe(FileClock(factor).recording_to_real(person)) for person in people]


def _exam_in_video(video: PathLike, asked: Options, **tracking: Any) -> str | None:
    from neuroviz.io.video.reader import Video
    from neuroviz.tracking.scene import track

    clip = Video(video)
    verdicts: list[Verdict] = []
    failure, is_seen = None, False
    for start, end in _stretches(asked, clip.duration):
        try:
            people = track(clip, "both", start=start, end=end, most_fps=MAX_FPS, **tracking)
        except InputError as error:  # nobody is in view yet
            failure = error
            continue
        is_seen = True
        described = _described(people, asked)
        verdicts += [verdict for person in described for verdict in person]
        if _is_settled(verdicts, described):
            break
    if failure and not is_seen:
        raise failure
    return _guess(verdicts)


def contradicts(suggested: str | None, chosen: str) -> bool:
    """A walk can be measured in several ways, and an assessment's item can look like anything."""
    if suggested in (None, chosen) or get_exam(chosen).in_items:
        return False
    return not {suggested, chosen} <= WALKS


def guess_exam(person: Recording) -> str | None:
    """The exam that one person's keypoints show, or None where it is not sure."""
    return _guess(describe(person))


def _guess(verdicts: Sequence[Verdict]) -> str | None:
    if not any(verdict.clear for verdict in verdicts):
        return None
    best = likeliest(verdicts)
    own = family(best)
    if best == TREMOR:  # a patient who shakes may also be making tiny movements at will
        small = (OF_HANDS | OF_LEGS) - own
        rivals = sum(bool(verdict.possible & small) for verdict in verdicts)
        least = min(SURE_WINDOWS, len(verdicts))
    else:
        rivals = sum(bool(verdict.clear - {TREMOR}) for verdict in verdicts if not verdict.clear & own)
        least = 1
    return best if showing(best, verdicts) >= max(least, LEAD * rivals) else None


def _firm_guess(verdicts: Sequence[Verdict]) -> str | None:
    """The guess, unless it may be only the prelude to another exam, as a tremor at rest is."""
    guess = _guess(verdicts)
    if guess in (WALKING, RECEDING) and any(verdict.seated for verdict in verdicts):
        return None  # the walker may be the examiner, and the patient about to rise
    return None if guess == TREMOR else guess


def _is_settled(verdicts: Sequence[Verdict], last_stretch: Sequence[Sequence[Verdict]]) -> bool:
    """Whether an exam has gone on for a while, and still does."""
    guess = _firm_guess(verdicts)
    if guess is None:
        return False
    latest = [person[-1] for person in last_stretch if person]
    return showing(guess, latest) > 0 and showing(guess, verdicts) >= SURE_WINDOWS
