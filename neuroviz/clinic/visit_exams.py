"""Groups a visit's recordings into exams: joins left and right clips, and notes each clip or side left out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.clinic import assessment
from neuroviz.clinic.change import Change, compare, variant_of
from neuroviz.core.comparability import SETTINGS
from neuroviz.core.corrections import checked
from neuroviz.core.errors import InputError
from neuroviz.core.notices import SIMULATED, Notice, as_notice
from neuroviz.core.options import as_options, checked_options
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result, cycle_count, has_keypoints, quality_for
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import REGISTRY
from neuroviz.findings import Context, Finding, findings_of, summary_of
from neuroviz.findings.summary import doubts_in_words
from neuroviz.signals.bouts import MIN_CYCLES
from neuroviz.signals.summaries import asymmetry
from neuroviz.suggest import does_exam, may_be_trying
from neuroviz.workspace import Workspace
from neuroviz.workspace.details import scale_of, side_of

_ANY_TREMOR_KIND = "any"
_OTHER_EXAM_CODE = "other-exam"
_PEOPLE_CODES = ("several-people", "accompanied-walk")


class _Unmeasured(IntEnum):
    """Why no clip measured a side, from the least informative reason to the most."""

    NOT_FILMED = auto()
    IN_NO_CLIP = auto()
    POORLY_SEEN = auto()
    STILL = auto()
    BARELY_MOVED = auto()
    SEEN = auto()


_UNMEASURED_WORDS = {
    _Unmeasured.NOT_FILMED: "not filmed",
    _Unmeasured.IN_NO_CLIP: "in no clip that could be measured",
    _Unmeasured.POORLY_SEEN: "not seen well enough to measure",
    _Unmeasured.STILL: "seen, did not move (resting, or unable to); not measured",
    _Unmeasured.BARELY_MOVED: "seen, moved too little to count, and may be the more affected; film it alone",
    _Unmeasured.SEEN: "seen, but not measured",
}


@dataclass(frozen=True, eq=False)
class VisitExam:
    """One exam of a visit, in one condition.

    Parameters
    ----------
    exam, condition, title
        The exam's name; the condition, or ""; and what the user reads, with the kind of tremor or the assessed arm.
    result
        The sides' clips as one result, with their asymmetries. Each side's times are on its own clip's clock, and a
        setting in which the clips differ is given by side, as `slow_motion_left`. For an assessment it is the last
        item's.
    recordings
        The numbers of all its clips, repeats and unusable ones included.
    sides
        The clip that stands for each side; for an exam without sides, under "".
    context
        What its findings are judged against.
    notes
        A sentence for each side that no clip measured, and for each clip that is not in `result`.
    total
        For an assessment, its total in words.
    has_doubt
        Whether the notes tell of a sign, or of a side that barely moves or is unusable.
    """

    exam: str
    condition: str
    title: str
    result: Result
    recordings: list[int]
    sides: dict[str, int]
    context: Context
    notes: list[str] = field(default_factory=list)
    total: str = ""
    has_doubt: bool = False

    @property
    def used(self) -> list[int]:
        """The clips that stand for a side."""
        return sorted(set(self.sides.values()))

    @cached_property
    def findings(self) -> list[Finding]:
        """The signs in `result`."""
        return [] if self.total else findings_of(self.result, self.context)

    @cached_property
    def summary(self) -> str:
        """The findings as a few sentences, and then the notes."""
        own = self.total or summary_of(self.result, self.context)
        if self.has_doubt and not self.findings:  # it must not open as a normal exam
            return " ".join([*self.notes, "Apart from that:", own])
        return " ".join([own, *self.notes])

    @property
    def quality(self) -> str:
        """In a word; or in one for each side, where they differ."""
        sides = {side: self.result.quality_of(side) for side in SIDES if side in self.sides}
        if len(set(sides.values())) > 1:
            return ", ".join(f"{side} {quality}" for side, quality in sides.items())
        return next(iter(sides.values()), self.result.quality)

    def change_in_words(self, changes: Mapping[int, Change]) -> list[str]:
        """A line for each side, or one for both. `changes` are by recording."""
        if len({changes[number].verdict for number in self.used}) == 1:
            alone = f", {next(iter(self.sides))}" if len(self.sides) == 1 and "" not in self.sides else ""
            return [f"Change{alone}: {changes[self.used[0]].verdict}"]
        return [f"Change, {side}: {changes[number].verdict}" for side, number in self.sides.items()]

    def scores_in_words(self, rows: list[dict[str, Any]]) -> str:
        """The clinician's scores, from the details of its clips; or ""."""
        words = []
        for row in rows:
            sides = [side for side in SIDES if self.sides.get(side) == row["id"] and row[f"score_{side}"] is not None]
            words += [f"{side} {row[f'score_{side}']:g}" for side in sides]
            if row["score"] is not None and side_of(row) == "both":
                words.append(f"{row['score']:g}")
        scale = scale_of(self.exam)
        return f"Clinician's score{f' ({scale.name})' if scale else ''}: {', '.join(words)}." if words else ""

    def recording_of(self, side: str) -> int:
        """The number of the clip that shows a side: "left", "right", or "" for any."""
        return self.sides.get(side, self.used[-1])


@dataclass(frozen=True, eq=False)
class _Clip:
    row: dict[str, Any]
    result: Result

    @property
    def number(self) -> int:
        return self.row["id"]

    @property
    def kind(self) -> str:
        """What keeps two recordings of one exam apart: a tremor's kind, or an assessment's arm."""
        name = "measured_side" if self.result.definition.in_items else "tremor_kind"
        return self.result.settings.get(name) or ""

    @property
    def sides(self) -> list[str]:
        """The sides that it has values or notices for; [""] for an exam of the whole body."""
        result, definition = self.result, self.result.definition
        if result.exam not in REGISTRY or not definition.takes_side:
            return [""]
        if result.options.side in SIDES:
            return [result.options.side]
        named = {notice.side for notice in result.warnings if notice.level != "note"}
        seen = [side for side in SIDES if has_keypoints(result, side)]
        spoilt = seen if result.quality_of("") == "unusable" else []
        return [side for side in SIDES if self.has_values(side) or side in (*named, *spoilt)] or seen or list(SIDES)

    def has_values(self, side: str) -> bool:
        columns = self.result.definition.columns
        return any(side in ("", own) and name not in self.result.missing for name, (_, own) in columns.items())

    def is_usable(self, side: str) -> bool:
        return self.has_values(side) and (quality_for(self.result, side) != "unusable" or self.result.options.force)

    def is_untested(self, side: str) -> bool:
        """Whether this side was only in the picture, resting or mirroring, while the other was tested."""
        result = self.result
        if len(self.sides) == 1 or not result.definition.events:
            return False
        if cycle_count(result, side) < MIN_CYCLES:
            return cycle_count(result, OTHER_SIDE[side]) >= MIN_CYCLES
        return does_exam(result, OTHER_SIDE[side]) and not does_exam(result, side)


def visit_exams(workspace: Workspace, numbers: Iterable[int], is_complete: bool = True) -> list[VisitExam]:
    """Groups recordings into exams. Of several clips of one side, a usable one of that side alone stands for it.

    Among those, a good one goes before a doubtful one, and then the later. The notes name the others.

    Parameters
    ----------
    workspace
        Where they are.
    numbers
        The recordings. Those of different patients, days, conditions or kinds of tremor are never paired.
    is_complete
        False where a file of the visit could not be measured. No side is then said not to be filmed.

    Returns
    -------
    The exams, by condition, and in the order in which they were saved.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.clinic.visit_exams import visit_exams
    >>> workspace = nv.Workspace("study")
    >>> clips = [simulate.tapping(**{side: simulate.Rhythm()}).recording() for side in ("left", "right")]
    >>> numbers = [workspace.save(nv.analyze(clip, "finger-tapping"), "P017") for clip in clips]
    >>> [(exam.title, exam.sides) for exam in visit_exams(workspace, numbers)]
    [('Finger tapping', {'left': 1, 'right': 2})]
    """
    states: dict[tuple, dict[tuple, list[_Clip]]] = {}
    for number in sorted(set(map(int, numbers))):
        clip = _Clip(workspace.details(number), workspace.result(number))
        is_item = clip.result.definition.in_items  # an assessment is of a day, whatever its items' conditions
        state = (clip.row["patient"], clip.row["date"], "" if is_item else clip.row["condition"])
        alike = (clip.row["exam"], clip.kind, clip.result.simulated and not is_item)
        states.setdefault(state, {}).setdefault(alike, []).append(clip)
    groups = [clips for state in states.values() for clips in state.values()]
    return [exam for clips in groups for exam in _split_into_exams(workspace, clips, is_complete)]


def dose_times_in_words(rows: Iterable[dict[str, Any]]) -> str:
    """Such as "60 and 75 min", from the details of an exam's clips; or ""."""
    minutes = sorted({row["minutes_since_dose"] for row in rows} - {None})
    return f"{' and '.join(f'{each:g}' for each in minutes)} min" if minutes else ""


def unmeasured_in_words(files: Iterable[str], unrecognised: Iterable[str]) -> str:
    """Names the files that were not measured, so that a note is not taken for the whole visit."""
    names = ", ".join(files)
    sentences = [f"Not measured: {names}."] if names else []
    if unknown := ", ".join(unrecognised):
        where = "" if unknown == names else f" in {unknown}"
        sentences.append(f"No exam was recognised{where}, which may be because the movement is very small.")
    return " ".join(sentences)


def person_notices(result: Result) -> list[Notice]:
    """The notices on who was measured. They do not lower the quality, but the reader should check them."""
    return [notice for notice in result.warnings if notice.code in _PEOPLE_CODES]


def changes_of(
    workspace: Workspace, exams: Iterable[VisitExam], baseline: Iterable[int] | None = None
) -> dict[int, Change]:
    """Compares each clip in use with its baseline, by recording. A given `baseline` may mix exams."""
    exams = list(exams)
    visit = [number for exam in exams for number in exam.recordings]
    chosen = None if baseline is None else list(baseline)
    used = [number for exam in exams if not exam.total for number in exam.used]
    return {number: compare(workspace, number, chosen, visit=visit if chosen is None else ()) for number in used}


def context_of(workspace: Workspace, recording: int) -> Context:
    """The patient's age and sex, and the usable recordings of this exam of the other controls."""
    row = workspace.details(recording)
    facts = workspace.facts(row["patient"])
    age = int(row["date"][:4]) - facts["birth_year"] if facts["birth_year"] else None
    codes = [code for code in workspace.controls() if code != row["patient"]]
    controls = None
    if codes:
        table = workspace.table(row["exam"], settings=SETTINGS)
        is_control = table["patient"].isin(codes) & (table["simulated"] == bool(row["simulated"]))
        usable = table[is_control & (table["quality"] != "unusable")]
        controls = usable if len(usable) else None
    return Context(age=age, sex=facts["sex"], controls=controls)


def _split_into_exams(workspace: Workspace, clips: list[_Clip], is_complete: bool) -> list[VisitExam]:
    first = clips[0]
    title = first.result.definition.title
    if first.result.definition.in_items:
        return [_assessment_exam(workspace, clips)]
    exam = partial(_build_exam, workspace, is_complete=is_complete)
    variants = {clip.number: variant_of(clip.result) for clip in clips if clip.is_usable("")}
    if len(set(variants.values())) > 1:  # each view or test shows other signs, so neither is a repeat
        usual = next(iter(variants.values()))
        by_variant: dict[str, list[_Clip]] = {}
        for clip in clips:
            by_variant.setdefault(variants.get(clip.number, usual), []).append(clip)
        return [exam(own, f"{title} ({name})" if name else title) for name, own in by_variant.items()]
    if first.kind != _ANY_TREMOR_KIND:
        return [exam(clips, f"{title} ({first.kind})" if first.kind else title)]
    # Of an unstated kind, one clip may be at rest and the next postural, so they are not treated as repeats.
    if any(sum(side in clip.sides and clip.is_usable(side) for clip in clips) > 1 for side in SIDES):
        return [exam([clip], f"{title} (recording {clip.number})", is_whole=False) for clip in clips]
    return [exam(clips, title)]


def _build_exam(
    workspace: Workspace, clips: list[_Clip], title: str, is_complete: bool, is_whole: bool = True
) -> VisitExam:
    context = context_of(workspace, clips[0].number)
    chosen = {}
    for side in ("", *SIDES):
        if candidates := [clip for clip in clips if side in clip.sides]:
            chosen[side] = _best_clip(candidates, side)
    usable = {side: clip for side, clip in chosen.items() if clip.is_usable(side)}
    shown = list(dict.fromkeys((usable or chosen).values()))
    result = _join_sides(shown[0].result, shown[1].result) if len(shown) == len(SIDES) else shown[0].result
    lacking = [side for side in SIDES if side not in chosen] if is_whole and "" not in chosen else []
    unmeasured = {side: _why_unmeasured(workspace, clips, side, is_complete) for side in lacking}
    notes = [f"{_limb(result, side)}: {_UNMEASURED_WORDS[state]}." for side, state in unmeasured.items()]
    has_doubt = _Unmeasured.BARELY_MOVED in unmeasured.values() or 0 < len(usable) < len(chosen)
    for clip in clips:
        for side in clip.sides:
            if clip not in shown or (len(shown) > 1 and chosen[side] is not clip):
                notes.append(_unused_clip_note(clip, side, chosen[side], context))
                has_doubt = has_doubt or any(
                    each.side in (side, "") or not side for each in findings_of(clip.result, context)
                )
    numbers = [clip.number for clip in clips]
    sides = {side: clip.number for side, clip in chosen.items()}
    return VisitExam(
        result.exam, clips[0].row["condition"], title, result, numbers, sides, context, notes, has_doubt=has_doubt
    )


def _best_clip(clips: list[_Clip], side: str) -> _Clip:
    if len(clips) == 1:
        return clips[0]

    def rank(clip: _Clip) -> tuple[int, ...]:
        is_tested = not clip.is_untested(side)
        is_this_exam = all(notice.code != _OTHER_EXAM_CODE for notice in clip.result.warnings)
        is_alone = clip.sides == [side]  # a hand that moves while the other is tested may only mirror it
        is_good = quality_for(clip.result, side) == "good"
        return clip.is_usable(side), is_tested, is_this_exam, is_alone, is_good, clip.number

    return max(clips, key=rank)


def _limb(result: Result, side: str) -> str:
    return f"{side.capitalize()} {result.definition.wording.limb}" if side else result.definition.title


def _why_unmeasured(workspace: Workspace, clips: list[_Clip], side: str, is_complete: bool) -> _Unmeasured:
    at_least = _Unmeasured.NOT_FILMED if is_complete else _Unmeasured.IN_NO_CLIP
    return max(at_least, *(_why_unmeasured_in(workspace, clip, side) for clip in clips))


def _why_unmeasured_in(workspace: Workspace, clip: _Clip, side: str) -> _Unmeasured:
    """What a side did in a clip that was measured for the other."""
    if not has_keypoints(clip.result, side):
        return _Unmeasured.NOT_FILMED
    try:
        both = workspace.reanalyze(clip.number, side="both")
    except InputError:
        return _Unmeasured.SEEN
    if not _Clip(clip.row, both).has_values(side):
        return _Unmeasured.POORLY_SEEN
    if not both.definition.events or cycle_count(both, side) >= MIN_CYCLES:
        return _Unmeasured.SEEN
    return _Unmeasured.BARELY_MOVED if may_be_trying(both, side) else _Unmeasured.STILL


def _unused_clip_note(clip: _Clip, side: str, used: _Clip, context: Context) -> str:
    result = clip.result
    start = f"{_limb(result, side)}, recording {clip.number}"
    if not clip.is_usable(side):
        doubts = [each for each in result.warnings if each.level != "note" and each.side != OTHER_SIDE.get(side)]
        cause = max(doubts, key=lambda each: each.level == "unusable", default="Too little to measure.")
        return f"{start}: unusable. {cause}"
    if clip.is_untested(side):
        start += " (while the other side was tested)"
    signs = [each.sign.replace("-", " ") for each in findings_of(result, context) if not side or each.side == side]
    shows = "; ".join(filter(None, (_headline(result, side), ", ".join(dict.fromkeys(signs)))))
    later = "the later " if used.number > clip.number else ""
    ending = f"It is a repeat, and {later}recording {used.number} is used."
    if why := doubts_in_words(result, side):  # before its numbers, which may open the note
        return f"{start}, is doubtful: {why} As measured: {shows or 'no main measure'}. {ending}"
    return f"{start}: {shows or 'measured'}. {ending}"


def _headline(result: Result, side: str) -> str:
    words = []
    features = {feature.name: feature for feature in result.definition.features}
    for feature in (features[name] for name in result.definition.headline if name in features):
        value = result.features.get(feature.columns.get(side, ""), math.nan)
        if math.isfinite(value):
            unit = "" if feature.unit == "count" else f" {feature.unit}"
            words.append(f"{feature.label.lower()} {value:.3g}{unit}")
    return ", ".join(words)


def _assessment_exam(workspace: Workspace, clips: list[_Clip]) -> VisitExam:
    last = clips[-1]
    whole = assessment.Assessment(workspace, last.row["patient"], last.row["date"], last.kind)
    total = f"Total {assessment.in_words(whole.totals().iloc[-1])}."
    counted = set(whole.items()["recording"].dropna())
    doubted = sum(clip.number in counted and clip.result.quality != "good" for clip in clips)
    notes = [f"Items whose recording is doubtful or unusable: {doubted}."] if doubted else []
    title = f"Fugl-Meyer assessment, {last.kind} arm"
    numbers = [clip.number for clip in clips]
    return VisitExam(last.row["exam"], "", title, last.result, numbers, {"": last.number}, Context(), notes, total)


# --- Joining a left and a right clip.

_Sides = Mapping[str, Result]


def _join_sides(left: Result, right: Result) -> Result:
    """One result with both sides. Each side's times stay on its own file's clock; the keypoints are the right's.

    An option or a decision in which the clips differ is given by side, as `slow_motion_left` and `slow_motion_right`.
    """
    sides = {"left": left, "right": right}
    features, missing = _joined_features(sides)
    corrections = _joined_corrections(sides)
    asked = _joined_settings(
        {side: result.options | {"side": "both", "corrections": None} for side, result in sides.items()}
    )
    del asked["corrections"]
    defaults = checked_options({}, right.definition.settings)
    options = {name: asked.get(name, default) for name, default in defaults.items()}
    decisions = _joined_settings({side: result.decisions for side, result in sides.items()})
    simulated = [SIMULATED()] if left.simulated or right.simulated else []
    tables = {
        name: {side: each.tables.get(name) for side, each in sides.items()} for name in left.tables | right.tables
    }
    return replace(
        right,
        features=features,
        missing=missing,
        events=_own_entries({side: result.events for side, result in sides.items()}),
        signals=_joined_signals(sides),
        cycles=_own_rows({side: result.cycles for side, result in sides.items()}),
        left_out=_own_rows({side: result.left_out for side, result in sides.items()}),
        tables={name: _own_rows(parts) for name, parts in tables.items()},
        warnings=simulated + _own_notices({side: result.warnings for side, result in sides.items()}),
        corrections=checked(corrections),
        options=as_options(options),
        decisions=decisions,
        settings=options | asked | decisions,
        recording=_right_keypoints(sides),
        tracked=None,
        version=" and ".join(sorted({left.version, right.version})),
    )


def _side_of(name: str) -> str:
    return next((word for word in name.split("_") if word in SIDES), "")


def _own_entries(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {name: value for side, own in entries.items() for name, value in own.items() if _side_of(name) == side}


def _joined_settings(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """A setting without a side keeps its name if both clips agree, and else gets each clip's side as a suffix."""
    merged = _own_entries(entries)
    for side, own in entries.items():
        other = entries[OTHER_SIDE[side]]
        for name, value in own.items():
            if not _side_of(name):
                is_shared = name in other and other[name] == value
                merged[name if is_shared else f"{name}_{side}"] = value
    return merged


def _right_keypoints(sides: _Sides) -> Recording:
    """The right clip's recording with its left keypoints blanked, since the left was measured in another clip."""
    recording = sides["right"].recording
    is_left = np.array([_side_of(name) == "left" for name in recording.names], bool)
    return replace(
        recording,
        points=np.where(is_left[:, None], np.nan, recording.points),
        confidence=np.where(is_left, 0, recording.confidence),
        world=None if recording.world is None else np.where(is_left[:, None], np.nan, recording.world),
        warnings=tuple(_own_notices({side: result.recording.warnings for side, result in sides.items()})),
    )


def _own_rows(tables: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    """Each clip's rows of its own side. Rows without a side are given that one."""
    parts = [
        (table[table["side"].isin((side, ""))] if "side" in table else table).assign(side=side)
        for side, table in tables.items()
        if table is not None
    ]
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _joined_features(sides: _Sides) -> tuple[dict[str, float], dict[str, str]]:
    features, missing = {}, {}
    for name, (_, side) in sides["right"].definition.columns.items():
        if side:
            features[name] = sides[side].features.get(name, math.nan)
            reason = sides[side].missing.get(name, "It was not measured.")
        elif name.endswith("_asymmetry"):
            mean = name.removesuffix("_asymmetry") + "_mean"
            features[name] = asymmetry(*(sides[each].features.get(f"{mean}_{each}", math.nan) for each in SIDES))
            reason = "It needs this measure from both sides."
        else:
            features[name] = math.nan
            reason = "It needs both sides in one clip."
        if math.isnan(features[name]):
            missing[name] = reason
    return features, missing


def _joined_signals(sides: _Sides) -> pd.DataFrame:
    """Resamples both sides' signals at the finer of their two time steps."""
    drawn = {side: result.signals for side, result in sides.items() if len(result.signals) > 1}
    if not drawn:
        return sides["right"].signals
    clocks = [signals["time"].to_numpy() for signals in drawn.values()]
    step = min(np.median(np.diff(clock)) for clock in clocks)
    time = np.arange(min(clock[0] for clock in clocks), max(clock[-1] for clock in clocks) + step / 2, step)
    columns = {
        name: np.interp(time, signals["time"], signals[name], left=np.nan, right=np.nan)
        for side, signals in drawn.items()
        for name in signals
        if _side_of(name) == side
    }
    return pd.DataFrame({"time": time, **columns})


def _own_notices(warnings: Mapping[str, Iterable[str]]) -> list[Notice]:
    """Each clip's notices, restricted to its own side so that they cast no doubt on the other."""
    return [
        Notice(str(each), each.code, each.level, side, each.start, each.end, each.fix)
        for side, own in warnings.items()
        for each in map(as_notice, own)
        if each.side in (side, "") and each.code != SIMULATED.code
    ]


def _joined_corrections(sides: _Sides) -> dict[str, Any]:
    made: dict[str, Any] = {side: result.corrections for side, result in sides.items()}
    events = {kind: _own_entries({side: made[side].get(kind, {}) for side in SIDES}) for kind in ("added", "removed")}
    return events | {
        kind: [each for side in SIDES for each in made[side].get(kind, []) if _side_of(each[0]) == side]
        for kind in ("dropped", "moved")
    }
