"""Guesses which exam a recording shows, and of which side. The user can overrule both."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from neuroviz.analysis import Progress, analyze, load, tracking_key
from neuroviz.core.clock import FileClock, detect_slow_motion
from neuroviz.core.errors import InputError
from neuroviz.core.options import COMMON, Options, as_options, checked_options, slowdown
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result, cycle_count, has_keypoints
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.files import PathLike
from neuroviz.io.keypoints.reader import is_keypoint_file, read_keypoints
from neuroviz.recognition.movement import (
    ATAXIA_GAIT,
    GAIT,
    HAND_EXAMS,
    LEG_EXAMS,
    MIN_CLEAR_WINDOWS,
    TREMOR,
    UP_AND_GO,
    WALK_EXAMS,
    classify_windows,
    compatible_exams,
    count_clear,
    likeliest_exam,
)
from neuroviz.recognition.windows import Candidates
from neuroviz.signals.bouts import MIN_CYCLES

STRETCH_EDGES_S = (0, 6, 12, 20, 30)  # each stretch is tracked only if those before it left doubt
MAX_FPS = 30  # a lower rate would alias quick taps and tremor, and a higher one only costs time
MIN_LEAD_RATIO = 2  # of the best exam's windows to its rivals'; with less, it is not sure
MAX_PROVISIONAL_S = 30  # in a longer video, a wrong provisional exam costs far more than a right one saves

SoFar = Callable[[list[Recording], str | None], None]  # takes the people, and the exam if there is a guess yet


class NotRecognisedError(InputError):
    """It is not sure which exam a recording shows."""


class _ProvisionalExamFound(Exception):
    """Interrupts the tracking of body and hands as soon as one exam is clear."""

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
    chosen = exam or (_exam_in_keypoints(people, asked) if people else recognise(file, asked, tracked_for, so_far))
    if chosen is None:
        raise NotRecognisedError(
            f"It is not sure which exam '{Path(file).name}' shows: the movement may be small, brief or absent. "
            "Name the exam."
        )
    if not exam and chosen == ATAXIA_GAIT:
        chosen = GAIT
    if not people:
        people = tracked_for(chosen)
        if not exam and chosen == GAIT and _exam_in_keypoints(people, asked) == UP_AND_GO:
            chosen = UP_AND_GO  # the rise came after the stretch that was classified; both exams are tracked alike
    return people, measure_side(people, chosen, **options)


def recognise(
    video: PathLike, asked: Options, tracked_for: Callable[[str], list[Recording]], so_far: SoFar | None = None
) -> str | None:
    """As `suggest_exam`, for a video that is to be tracked anyway. `tracked_for` does that, and keeps the people.

    The first clear movement gives a provisional exam, and starts that exam's own tracking. If those keypoints do not
    confirm it, the search with body and hands starts again.
    """
    from neuroviz.io.video.reader import Video

    def show(people: list[Recording]) -> None:
        if so_far:
            so_far(people, None)

    def watch(people: list[Recording]) -> None:
        show(people)
        if people and people[0].time[-1] < stretches[0][1]:
            windows = [window for person in people for window in classify_windows(person)]
            if provisional := _firm_guess(windows):
                raise _ProvisionalExamFound(provisional)

    duration = Video(video).duration
    stretches = _stretches(asked, duration)
    if duration <= MAX_PROVISIONAL_S:
        try:
            return _exam_in_video(video, asked, so_far=watch)
        except _ProvisionalExamFound as error:
            provisional = error.exam
        with suppress(InputError):  # that exam's tracking found nobody
            people = [person.trimmed(*stretches[0]) for person in tracked_for(provisional)]
            if exam := _confirmed_exam(
                provisional, _classify_people(people, asked), is_whole_video=len(stretches) == 1
            ):
                return exam
    return _exam_in_video(video, asked, so_far=show)


def _confirmed_exam(
    provisional: str, first_stretch: Sequence[Sequence[Candidates]], is_whole_video: bool
) -> str | None:
    """The exam, if the first stretch makes it certain, or is the whole video and shows it throughout."""
    windows = [window for person in first_stretch for window in person]
    exam = _firm_guess(windows)
    fills = any(person and count_clear(provisional, person) == len(person) for person in first_stretch)
    is_sure = _is_certain(windows, first_stretch) or (is_whole_video and fills)
    return exam if is_sure and exam in compatible_exams(provisional) else None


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
    return count_clear(result.exam, _classify_side(result, side)) > 0


def may_be_trying(result: Result, side: str) -> bool:
    """Whether one side's movement could be the result's exam, however badly performed."""
    return any(result.exam in window.possible for window in _classify_side(result, side))


def _is_untested(result: Result, side: str) -> bool:
    definition = result.definition
    if not definition.events:  # a still hand has no tremor, which is a result
        has_values = any(own == side and name not in result.missing for name, (_, own) in definition.columns.items())
        return not has_values and result.quality_of(side) == result.quality_of("")
    count, other = (cycle_count(result, each) for each in (side, OTHER_SIDE[side]))
    if count >= MIN_CYCLES or other < MIN_CYCLES:
        return not has_keypoints(result, side)
    # One or two movements may be strays, or all that the sicker side can do.
    return count == 0 or not may_be_trying(result, side)


def _classify_side(result: Result, side: str) -> list[Candidates]:
    return classify_windows(result.clock.recording_to_real(result.recording), [side])


def _exam_in_keypoints(people: Sequence[Recording], asked: Options) -> str | None:
    factor, _ = detect_slow_motion(people[0], asked)
    trimmed = [FileClock(factor).recording_to_real(person.trimmed(asked.start, asked.end)) for person in people]
    return _guess([window for person in trimmed for window in classify_windows(person)])


def _stretches(asked: Options, duration: float) -> list[tuple[float, float]]:
    """The start and end of each stretch to classify, on the file's clock."""
    last = asked.end or math.inf
    edges = ((asked.start or 0) + FileClock(slowdown(asked)).to_file(seconds) for seconds in STRETCH_EDGES_S)
    return [(start, min(end, last)) for start, end in pairwise(edges) if start < min(duration, last)]


def _classify_people(people: Sequence[Recording], asked: Options) -> list[list[Candidates]]:
    factor, _ = detect_slow_motion(people[0], asked)
    return [classify_windows(FileClock(factor).recording_to_real(person)) for person in people]


def _exam_in_video(video: PathLike, asked: Options, **tracking: Any) -> str | None:
    from neuroviz.io.video.reader import Video
    from neuroviz.tracking.scene import track

    clip = Video(video)
    windows: list[Candidates] = []
    failure, is_seen = None, False
    for start, end in _stretches(asked, clip.duration):
        try:
            people = track(clip, "both", start=start, end=end, most_fps=MAX_FPS, **tracking)
        except InputError as error:  # nobody is in view yet
            failure = error
            continue
        is_seen = True
        by_person = _classify_people(people, asked)
        windows += [window for person in by_person for window in person]
        if _is_certain(windows, by_person):
            break
    if failure and not is_seen:
        raise failure
    return _guess(windows)


def contradicts(suggested: str | None, chosen: str) -> bool:
    """Whether to warn of the choice. Walks never contradict each other, and a Fugl-Meyer item can look like any."""
    if suggested in (None, chosen) or get_exam(chosen).in_items:
        return False
    return not {suggested, chosen} <= WALK_EXAMS


def guess_exam(person: Recording) -> str | None:
    """The exam that one person's keypoints show, or None where it is not sure."""
    return _guess(classify_windows(person))


def _guess(windows: Sequence[Candidates]) -> str | None:
    if not any(window.clear for window in windows):
        return None
    best = likeliest_exam(windows)
    own = compatible_exams(best)
    if best == TREMOR:  # a patient who shakes may also be making tiny movements at will
        small = (HAND_EXAMS | LEG_EXAMS) - own
        rivals = sum(bool(window.possible & small) for window in windows)
        min_windows = min(MIN_CLEAR_WINDOWS, len(windows))
    else:
        rivals = sum(bool(window.clear - {TREMOR}) for window in windows if not window.clear & own)
        min_windows = 1
    return best if count_clear(best, windows) >= max(min_windows, MIN_LEAD_RATIO * rivals) else None


def _firm_guess(windows: Sequence[Candidates]) -> str | None:
    """The guess, unless it may be only the prelude to another exam, as a tremor at rest is."""
    guess = _guess(windows)
    if guess in (GAIT, ATAXIA_GAIT) and any(window.seated for window in windows):
        return None  # the walker may be the examiner, and the patient about to rise
    return None if guess == TREMOR else guess


def _is_certain(windows: Sequence[Candidates], last_stretch: Sequence[Sequence[Candidates]]) -> bool:
    """Whether one exam is clear in enough windows, and still is in the latest."""
    guess = _firm_guess(windows)
    if guess is None:
        return False
    latest = [person[-1] for person in last_stretch if person]
    return count_clear(guess, latest) > 0 and count_clear(guess, windows) >= MIN_CLEAR_WINDOWS
