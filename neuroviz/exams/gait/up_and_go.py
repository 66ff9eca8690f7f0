"""Timed Up and Go and five-times sit-to-stand, with the stand-up-and-walk features of Hoang 2022."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neuroviz.core.exam import HOANG, Feature, Preview, Trace
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.gait._features import COUNTED_STEPS, FEATURES, SPEED_NEEDS, unsided
from neuroviz.exams.gait._rising import START_SAMPLES, Rise, Transfers
from neuroviz.exams.gait._tracking_faults import checked_kinematics
from neuroviz.exams.gait.kinematics import UP, Kinematics, length_in_view, where_seen
from neuroviz.exams.gait.strides import find_turns, mask_of_spans, overlaps, turn_spans
from neuroviz.exams.gait.walking import EXAM as GAIT
from neuroviz.exams.gait.walking import TRACES, cadence, enter_turns, measure_walking, relative_speed
from neuroviz.exams.sheet import Sheet
from neuroviz.findings.gait import UP_AND_GO_RULES, UP_AND_GO_WORDING
from neuroviz.signals import series
from neuroviz.signals.geometry import SEATED_SHANKS, STANDING_SHANKS
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import median, summarise

TRANSFERS = "Standing, turning and sitting"

REPETITIONS = 5  # stands in the timed chair test
AT_REST_S = 0.1  # s in view before or after a movement, which show that all of it was filmed
MAX_BOW_S = 1.0  # a healthy bow leads the lift by less, so a clip that starts later than this may have missed it
LONG_EFFORT_S = 3.0  # s from the first bow to the lift; longer may be a wait for the word to go

MIN_WALK_LEGS = 0.7  # leg lengths, about one step; less travel may be only shifting the feet
MIN_STEPPING_LEGS = 0.2  # leg lengths, the SD of the feet's separation; more is walking even without travel
ADJOINING_S = 0.1  # phases this near follow on one another
FIRST_STEP_S = 0.5  # s, about one step; a walk from standing still starts this long before its first strike
TURN_MARGIN_S = 1.0  # s before and after a turn, in which the legs must be in view too
CLEAR_END_S = 1.5  # s in view without a step, which show that the walk was over

_ORDER = (("walk", "walk"), ("turn", "turn"), ("walk", "walk back"), ("sit", "sit down"))
_NO_STAND = "The patient was not seen to stand up."
_COULD_HIDE = "The patient is out of view for a while, which could hide a stand."
_INCOMPLETE = NoticeKind(
    "test-incomplete",
    "doubtful",
    "The test is incomplete: {why}. A total, if given, may not be that of an up-and-go.",
    "Film the chair and the whole path, until the patient is seated again.",
)
_ALREADY_MOVING = NoticeKind(
    "starts-in-movement",
    "doubtful",
    "The test may be incomplete: the patient is first seen already moving, so the rise and the total may be too short.",
    "Start filming a second before they move.",
)
_TOO_FEW_STANDS = NoticeKind(
    "too-few-stands",
    "doubtful",
    f"The test is incomplete: {{count}} full stands were seen, and it takes {REPETITIONS}.",
    "Film from a second before the first rise until after the fifth. Note it if the patient cannot do five.",
)
_HIDDEN_STAND = NoticeKind(
    "stands-out-of-view",
    "doubtful",
    "Here the hips or knees are out of view, which could hide a stand. No time that spans this is given.",
    "Keep the hips and knees in view from the first stand to the last.",
)
_PARTIAL = NoticeKind(
    "incomplete-repetition",
    "doubtful",
    "Here the patient does not go all the way from seated to upright. It is not counted as a stand.",
    "Check it in the video.",
)
_LABOURED = NoticeKind(
    "long-effort",
    "doubtful",
    "The time to stand and the total include {what}.",
    "If that was before the word to go, start the analysis after it.",
)
_EARLIER_BOW = NoticeKind(
    "earlier-bow",
    "doubtful",
    "The patient leans forward here and then rests. The time to stand does not include it.",
    "If it was an effort to stand, the rise took longer than it reads.",
)
_NO_TRUNK = NoticeKind(
    "trunk-not-seen",
    "doubtful",
    "The shoulders are not seen, so the rise is timed from the hips' lift, without the lean before it.",
    "Film the whole body.",
)
_FROM_FRONT = NoticeKind(
    "rise-from-front",
    "doubtful",
    "From the front the trunk's lean shows late, so a slow rise may read up to a third too short.",
    "Film from the side.",
)
_SEVERAL_STANDS = NoticeKind(
    "several-stands",
    "doubtful",
    "The patient stands up {count} times and also walks. The total spans all of it, and is not that of one up-and-go.",
    "Set the start and the end around one test.",
)

_TURN = unsided("turn_time", "Turning time", "s", "the time under 60% of walking speed around a turn")
_FARTHEST = "the largest distance between the feet in a step (Hoang's step length)"
_NEAREST = "the smallest distance between the feet in a step (Hoang's step width)"
_PASS = "the {} of each straight pass"
_HOANG_STATISTICS = {
    unsided("feet_farthest", "Feet farthest", "trunk lengths", _FARTHEST): "mean std median",
    unsided("feet_nearest", "Feet nearest", "trunk lengths", _NEAREST): "mean std median",
    unsided("pass_speed", "Speed per pass", "trunk lengths/s", _PASS.format("speed"), needs=SPEED_NEEDS): "mean std",
    unsided(
        "pass_cadence", "Cadence per pass", "steps/min", _PASS.format("cadence"), needs=(COUNTED_STEPS,)
    ): "mean std",
    unsided("step_time", "Step time", "s", "the time between two heel strikes", needs=(COUNTED_STEPS,)): "median",
}


def measure(recording: Recording, sheet: Sheet) -> None:
    """Splits the recording into standing up, walking, turning and sitting down, and measures each."""
    walker = checked_kinematics(recording, sheet)
    transfers = Transfers(walker)
    height = transfers.height
    sheet.signals |= {
        "hip_height": where_seen(height, walker.seat),
        "progress": walker.progress - median(walker.progress[:START_SAMPLES]),
    }
    found = [transfers.rise(stand) for stand in sheet.events("stands", transfers.stands())]
    rises = [(rise.start, rise.end) for rise in found]
    sits = transfers.sits()
    on_feet = (height > SEATED_SHANKS) & ~mask_of_spans(walker, rises + sits)
    turn_times = sheet.events(
        "turns", [turn for turn in find_turns(walker) if walker.at(turn, height) > STANDING_SHANKS]
    )
    turns = turn_spans(walker, turn_times)
    walking = on_feet & ~mask_of_spans(walker, turns)
    for run in series.runs(walking):  # shifting the feet before a chair is no walk
        apart = walker.foot_separation[run]
        travel = np.fmax.reduce(walker.progress[run]) - np.fmin.reduce(walker.progress[run])
        if not travel > MIN_WALK_LEGS:
            walking[run] = np.isfinite(apart).any() and np.nanstd(apart) > MIN_STEPPING_LEGS
    steps = measure_walking(walker, walking, sheet, on_feet)
    strikes = np.concatenate([sheet.entered(f"heel_strikes_{side}") for side in SIDES])
    walks = _walks(walker, walking, strikes, [end for _, end in rises + turns], [start for start, _ in turns + sits])
    phases = {"stand": rises, "walk": walks, "turn": turns, "sit": sits}
    rows = sorted((start, end, phase) for phase, spans in phases.items() for start, end in spans)
    sheet.tables["phases"] = pd.DataFrame(rows, columns=["start", "end", "phase"])
    phases["turn"] = [turn for turn in turns if _shows_turn(walker, turn)]
    sheet.put("turn_count", len(turn_times))
    has_hidden_turn = len(phases["turn"]) < len(turns)
    untimed = "A turn was out of view." if has_hidden_turn else "Too few turns were seen."
    sheet.summarise("turn_time", [end - start for start, end in phases["turn"]], otherwise=untimed)
    _enter_transfers(found, sits, walker, sheet)
    # Without a walk, every lift of the hips should be a stand from the seat.
    partial_lifts = [] if walks else [lift for lift in transfers.lifts() if not overlaps(*lift, rises)]
    sheet.warn_all(_PARTIAL(start=start, end=peak) for start, peak in partial_lifts)
    failures = sum(rise.failures for rise in found) + sum(transfers.has_failed(*lift) for lift in partial_lifts)
    sheet.put("failed_stand_count", np.nan if walks and not found else failures, _NO_STAND)
    if _is_repeated_sit_to_stand(found, walks):
        walks_off = min((start for start, _ in walks if start >= found[-1].lift), default=np.inf)
        _enter_repetitions(found, [sit for sit in sits if sit[0] < walks_off], walker, sheet)
    else:
        _enter_total(phases, found, has_hidden_turn, walker, sheet)
    enter_turns(walker, phases["turn"], sheet)
    for name, values in _hoang_measures(steps, walker).items():
        sheet.summarise(name, values)


def _not_seen_to(part: str) -> Notice:
    return _INCOMPLETE(why=f"the patient is not seen to {part}")


def _shows_turn(walker: Kinematics, turn: Span) -> bool:
    """Whether the legs are in view around a turn. One made outside the picture would seem to take no time."""
    start, end = turn
    unseen = np.isnan(walker.seat[walker.span(start - TURN_MARGIN_S, end + TURN_MARGIN_S)])
    return bool(unseen.sum() * walker.step < TURN_MARGIN_S / 2)


def _walks(
    walker: Kinematics, walking: np.ndarray, strikes: np.ndarray, ends: list[float], starts: list[float]
) -> list[Span]:
    """The spans of walking. Each extends to an adjoining phase, or else only as far as its heel strikes."""
    walks = []
    for run in series.runs(walking):
        first, last = walker.time[run.start], walker.time[run.stop - 1]
        own = strikes[(strikes >= first) & (strikes <= last)]
        if overlaps(first, last, [(start, end) for start, end, _ in walker.mixed]):
            own = np.array([first, last])  # the hips show the walk, where the steps are not known
        if not len(own):
            continue
        if not any(abs(first - end) < ADJOINING_S for end in ends):
            first = max(first, own.min() - FIRST_STEP_S)
        if not any(abs(last - start) < ADJOINING_S for start in starts):
            last = own.max()
        walks.append((first, last))
    return walks


def _in_view(walker: Kinematics, start: float, end: float) -> bool:
    """Whether the recording shows the hips and knees all through these times."""
    is_filmed = walker.time[0] <= start and end <= walker.time[-1]
    return bool(is_filmed and np.isfinite(walker.seat[walker.span(start, end)]).all())


def _shows_start(walker: Kinematics, rise: Rise) -> bool:
    return rise.lift < rise.end and _in_view(walker, rise.lift - AT_REST_S, rise.lift + AT_REST_S)


def _shows_end(walker: Kinematics, end: float) -> bool:
    return _in_view(walker, end - AT_REST_S, end + AT_REST_S)


def _enter_transfers(rises: list[Rise], sits: list[Span], walker: Kinematics, sheet: Sheet) -> None:
    """Enters the count of stands, and the mean times of the rises and sits that are seen whole."""
    whole = [rise for rise in rises if _shows_start(walker, rise) and _shows_end(walker, rise.end)]
    to_stand = [rise.end - rise.start for rise in whole]
    to_sit = [end - start for start, end in sits if _shows_end(walker, start) and _shows_end(walker, end)]
    sheet.put("stand_count", len(rises))
    sheet.put("time_to_stand", summarise(to_stand, "mean"), "No rise was seen whole." if rises else _NO_STAND)
    sheet.put("time_to_sit", summarise(to_sit, "mean"), "The patient was not seen to sit all the way down.")
    sheet.warn_all(_rise_notices(rises, whole, walker))


def _rise_notices(rises: list[Rise], whole: list[Rise], walker: Kinematics) -> Iterator[Notice]:
    """Where the time to stand may mislead. `whole` are the rises that were timed."""
    for rise in whole:
        if rise.failures:
            yield _LABOURED(what="failed attempts", start=rise.start, end=rise.end)
        elif rise.lift - rise.start > LONG_EFFORT_S:
            yield _LABOURED(what="a long lean or rocking before the hips lift", start=rise.start, end=rise.lift)
        if rise.earlier_bow:
            yield _EARLIER_BOW(start=rise.earlier_bow[0], end=rise.earlier_bow[1])
    if not rises:
        return
    first = rises[0]
    if not _in_view(walker, first.start - (AT_REST_S if first.has_bow else MAX_BOW_S), first.lift):
        yield _ALREADY_MOVING(start=first.start, end=first.end)
    if np.isnan(walker.trunk[walker.span(first.start, first.lift + AT_REST_S), UP]).all():
        yield _NO_TRUNK()
    elif whole and walker.view == "front":
        yield _FROM_FRONT()


def _is_repeated_sit_to_stand(rises: list[Rise], walks: list[Span]) -> bool:
    """Whether this is repeated sit-to-stand: five stands with no walk between them, or several and no walk at all."""
    if len(rises) >= REPETITIONS:
        return not overlaps(rises[0].end, rises[-1].lift, walks)
    return len(rises) > 1 and not walks


def _enter_repetitions(rises: list[Rise], sits: list[Span], walker: Kinematics, sheet: Sheet) -> None:
    """Enters the times of repeated sit-to-stand. Under five stands give no total, as it would read as quicker."""
    stands = np.array([rise.end for rise in rises if _shows_end(walker, rise.end)])
    last = max([rises[-1].end, *(end for _, end in sits)])
    test = walker.span(rises[0].lift, last)
    for start, end in series.gaps(walker.time[test], walker.seat[test]):
        sheet.warn(_HIDDEN_STAND(start=start, end=end))
    if _in_view(walker, rises[0].end, rises[-1].end):
        sheet.put("repetition_time", summarise(np.diff(stands), "mean"), "Too few stands were seen whole.")
    else:
        sheet.put("repetition_time", np.nan, _COULD_HIDE)
    count = len(rises) - (not _shows_start(walker, rises[0])) - (not _shows_end(walker, rises[-1].end))
    if count < REPETITIONS or not _shows_start(walker, rises[0]):
        sheet.warn(_TOO_FEW_STANDS(count=count) if count < REPETITIONS else _not_seen_to("start from the seat"))
        for name in ("five_stands_time", "total_time"):
            sheet.put(name, np.nan, f"The test is incomplete: the first {REPETITIONS} stands were not all seen whole.")
        return
    for name, end in (("five_stands_time", rises[REPETITIONS - 1].end), ("total_time", last)):
        is_seen = _in_view(walker, rises[0].lift, end)
        sheet.put(name, end - rises[0].start if is_seen else np.nan, _COULD_HIDE)


def _enter_total(
    phases: dict[str, list[Span]], rises: list[Rise], has_hidden_turn: bool, walker: Kinematics, sheet: Sheet
) -> None:
    """Enters the up-and-go's total time, unless the filming ends before the test does, which would read as quicker."""
    for name in ("five_stands_time", "repetition_time"):
        sheet.put(name, np.nan, "This is no repeated sit-to-stand.")
    if not rises:
        sheet.warn(_not_seen_to("stand up"))
        sheet.put("total_time", np.nan, _NO_STAND)
        return
    if not _shows_start(walker, rises[0]):
        sheet.warn(_not_seen_to("start from the seat"))
        sheet.put("total_time", np.nan, "The test is incomplete: the start of the rise is not seen.")
        return
    last = max(end for spans in phases.values() for _, end in spans)
    last_seen = walker.time[np.isfinite(walker.seat)][-1]
    ends_seated = bool(phases["sit"]) and phases["sit"][-1][1] == last
    unseen = _unseen_part(phases)
    if not unseen and ends_seated and not _shows_end(walker, last):
        unseen = "sit all the way down"
    if unseen == "turn" and has_hidden_turn:
        sheet.warn(_INCOMPLETE(why="the turn was out of view"))
    elif unseen:
        sheet.warn(_not_seen_to(unseen))
    if len(rises) > 1:
        sheet.warn(_SEVERAL_STANDS(count=len(rises)))
    if not phases["walk"]:
        sheet.put("total_time", np.nan, "The test is incomplete: the patient stands up once, and is not seen to walk.")
    elif unseen and not ends_seated and last_seen - last < CLEAR_END_S:
        sheet.put("total_time", np.nan, "The test is incomplete: the patient is last seen in the middle of it.")
    else:
        sheet.put("total_time", last - rises[0].start)


def _unseen_part(phases: dict[str, list[Span]]) -> str:
    """The first part of an up-and-go that is not seen in its order; '' if none is."""
    done = phases["stand"][0][0]
    for phase, words in _ORDER:
        later = [start for start, _ in phases[phase] if start > done]
        if not later:
            return words
        done = later[0]
    return ""


def _hoang_measures(steps: pd.DataFrame, walker: Kinematics) -> dict[str, ArrayLike]:
    """The values of Hoang's measures, by step or by pass, with lengths in trunk lengths."""
    trunk = median(length_in_view(walker.trunk, UP))
    passes = [own for _, own in steps.groupby("bout")]
    return {
        "feet_farthest": steps["feet_farthest"] / trunk,
        "feet_nearest": steps["feet_nearest"] / trunk,
        "pass_cadence": [cadence(own) for own in passes],
        "pass_speed": [relative_speed(own) / trunk for own in passes],
    }


def _features() -> list[Feature]:
    total = "From the first effort to seated again, or to the end of walking."
    to_stand = "From the first effort to upright, with any failed attempts; the mean, where there are several stands."
    five = "Five-times sit-to-stand: from the first effort to upright for the fifth time."
    repetition = "In repeated sit-to-stand, the mean time from one stand to the next."
    failed = "How often the hips lifted from the seat and fell back."
    return [
        Feature("total_time", "Total time", "s", TRANSFERS, total, key=True),
        Feature("time_to_stand", "Time to stand", "s", TRANSFERS, to_stand, HOANG, key=True),
        Feature("time_to_sit", "Time to sit", "s", TRANSFERS, "From upright to seated; the mean of several.", key=True),
        Feature("stand_count", "Stands", "count", TRANSFERS, "Number of times that the patient stood up.", key=True),
        Feature("failed_stand_count", "Failed attempts to stand", "count", TRANSFERS, failed),
        Feature("five_stands_time", "Time for five stands", "s", TRANSFERS, five, key=True),
        Feature("repetition_time", "Time per repetition", "s", TRANSFERS, repetition),
        Feature("turn_count", "Turns", "count", TRANSFERS, "Number of reversals of the walk."),
        *_TURN.features("mean std median", TRANSFERS, HOANG, key="mean"),
        *(
            f
            for of, words in _HOANG_STATISTICS.items()
            for f in of.features(words, "Walking, as Hoang measures it", HOANG)
        ),
        *FEATURES,
    ]


EXAM = replace(
    GAIT,
    name="stand-up-and-walk",
    title="Stand up and walk",
    instructions=(
        "Start seated. Stand up, walk 3 metres or more, turn, walk back and sit down; or stand up and sit down five "
        "times. Film the whole body and the whole path from the side, starting a second before the patient moves."
    ),
    seconds=25,
    needs=("hip", "knee", "ankle"),
    patient="rises",
    features=tuple(_features()),
    traces=(
        Trace("hip_height", "Hip height", "share of upright"),
        Trace("progress", "Distance", "leg lengths"),
        *TRACES[:2],
    ),
    events={**GAIT.events, "stands": "Stand", "turns": "Turn"},
    measure=measure,
    rules=UP_AND_GO_RULES,
    wording=UP_AND_GO_WORDING,
    headline=("total_time", "five_stands_time", "time_to_stand", "stand_count", "turn_time_mean", "cadence", "speed"),
    figures=("phases", "gait_cycle"),
    published=("total_time", "five_stands_time"),
    preview=Preview("height of the hips", "{}_hip"),
    demos={"Up and go": "up_and_go.mp4"},
)
