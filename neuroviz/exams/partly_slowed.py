"""Notices a clip of a repeated movement that plays in slow motion in part only, as phones export them."""

from dataclasses import replace

import numpy as np

from neuroviz.exams import tempo
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import Notice, NoticeKind
from neuroviz.recording import CAPTURE_FPS, Recording
from neuroviz.skeleton import OTHER_SIDE, SIDES

_PARTLY_SLOWED = NoticeKind(
    "partly-slowed",
    "unusable",
    "Part of this clip is in slow motion: from {first:.1f} to {last:.1f} s the same movement plays about {factor:.0f} "
    "times slower than in the rest. No one speed fits the whole clip.",
    'Use the original from the phone. Or trim to the slow part and set "Slow motion" (speed) to the phone\'s factor, '
    "usually 4 or 8.",
)
_MAYBE_SLOWED = NoticeKind(
    "maybe-partly-slowed",
    "doubtful",
    "Part of this clip may be in slow motion: from {first:.1f} to {last:.1f} s the same movement is abruptly about "
    "{factor:.0f} times slower than in the rest. If so, rates, speeds and interruptions are wrong.",
    'Watch that part. If it is slowed, use the original from the phone, or trim to it and set "Slow motion" (speed) to '
    "the phone's factor, usually 4 or 8.",
)
_TOO_FAST = NoticeKind(
    "too-fast-for-slow-motion",
    "unusable",
    "From {first:.1f} to {last:.1f} s this clip cannot be {factor:.3g} times slowed: the movement would have "
    "{rate:.0f} cycles a second. That part seems to play at its true speed.",
    'Trim to the slow part, or use the original from the phone. If none of it is slowed, set "Slow motion" (speed) to '
    '1 and switch off "Use the phone\'s slow-motion tag" (use_speed_tag).',
)


def check(smooth: np.ndarray, sheet: Sheet, side: str) -> None:
    """Warns for the whole recording, since slow motion has no side. `smooth` is one of the sheet's signals."""
    patient = sheet.people.get(sheet.options.get("person", 0))
    if patient is None:
        return
    if sheet.slowdown == 1 and not tempo.slowed_spans(_beats(sheet, smooth)):
        return
    trace = next(name for name, values in sheet.signals.items() if values is smooth).removesuffix(side)
    played = _as_played(patient, sheet)
    beats = {each: _beats(played, played.signals[trace + each]) for each in SIDES if trace + each in played.signals}
    # Apple's tag says that this is an export, and those are slowed in part unless the user chose otherwise.
    is_export = isinstance(patient.notes.get(CAPTURE_FPS), str) and sheet.options["use_speed_tag"]
    spans = [replace(span, clear=span.clear or is_export) for span in _spans(beats)]
    for span in spans:
        sheet.warn(notice(span, sheet.slowdown))
    if sheet.slowdown > 1 and not any(span.clear for span in spans):
        _check_speed(beats, sheet)


def _check_speed(beats: dict[str, tempo.Beats], sheet: Sheet) -> None:
    """This needs no steady rhythm, and no change of tempo within the trim."""
    factor = sheet.slowdown
    for own in beats.values():
        racing = tempo.racing(own, factor)
        if racing is not None:
            first, last = racing.start[0], racing.end[-1]
            start, end = first / factor, last / factor
            rate = factor / np.median(racing.interval)
            sheet.warn(_TOO_FAST(start=start, end=end, first=first, last=last, factor=factor, rate=rate))
            return


def notice(span: tempo.Slowed, slowdown: float) -> Notice:
    """For `Sheet.warn`, from a span on the file's own clock and the sheet's `slowdown`."""
    kind = _PARTLY_SLOWED if span.clear else _MAYBE_SLOWED
    start, end = span.start / slowdown, span.end / slowdown
    return kind(start=start, end=end, first=span.start, last=span.end, factor=span.factor)


def _beats(sheet: Sheet, smooth: np.ndarray) -> tempo.Beats:
    options = sheet.options
    return tempo.beats_of(sheet.signals["time"], smooth, options["least_amplitude"], options["least_share"])


def _as_played(patient: Recording, sheet: Sheet) -> Sheet:
    """Both sides' signals on the file's clock. Sped up, a part that was never slowed is too fast to pass the filter."""
    played = Sheet(sheet.exam, {**sheet.options, "side": "both", "speed": 1.0})  # it has no people, so is not checked
    sheet.exam.measure(replace(patient, time=patient.time * sheet.slowdown), played)
    return played


def _spans(beats: dict[str, tempo.Beats]) -> list[tempo.Slowed]:
    """What either side shows and the other does not gainsay."""
    spans = []
    for side, own in beats.items():
        other = beats.get(OTHER_SIDE[side], own[:0])
        spans += [span for span in tempo.slowed_spans(own) if not tempo.gainsays(other, own, span)]
    return tempo.distinct(spans)
