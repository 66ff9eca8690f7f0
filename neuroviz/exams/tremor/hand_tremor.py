"""Tremor of the hand at rest, held out or in action: whether and when it is there, its frequency and its size."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.exam import Exam, Feature, Preview, Scale, Trace
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.recording import CAMERA, Recording
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams import hand
from neuroviz.exams.sheet import Sheet
from neuroviz.exams.tremor._paths import (
    SHAKE_WOBBLE_PALMS,
    Paths,
    extract_paths,
    find_jumps,
    residual_shake,
    select_kind,
    without_camera_shake,
    without_jumps,
)
from neuroviz.findings import upper_limb
from neuroviz.signals import series, tremor
from neuroviz.signals.geometry import along_main_axis
from neuroviz.signals.tremor import MAX_TREMOR_HZ, MIN_TREMOR_HZ, USUAL_BAND_HZ, WINDOW_S, Search, Spectrogram, Tremor

TREMOR = "Tremor"
MIN_AMPLITUDE_PALMS = 0.015  # palm lengths from peak to peak: about 1.4 mm
MAX_MISSED_PALMS = 0.055  # 5 mm; rating scales call a tremor of up to 1 cm slight, and it is plain to see
MIN_SNR = 3  # the tremor's power over the noise's; below it, noise has over a quarter of the power measured
MIN_SEEN_S = 1.0  # a hand that is seen for less only passes through the picture
MIN_COVERED_SHARE = 0.85  # of the recording; a wild tremor may be just what lost the tracking in the rest
MIN_TIP_GAIN = 0.6  # of the largest; the network shows one movement at 60% to 100% of its size, by fingertip
MIN_FPS = 2 * USUAL_BAND_HZ[1]  # with fewer, a fast tremor shows at a false frequency
DRIFT_CUTOFF_HZ = 1.2  # below this is the hand's slow drift, which the chart leaves out
PALM_SHARE = 0.053  # of a person's height, roughly
CHARTED_HZ = (1.5, MAX_TREMOR_HZ + 1)  # a margin around the band that is searched
CHARTED_STEP_BINS = 4  # the spectrogram keeps one bin for each quarter of a Hz

_CLEAR_TREMOR = "a tremor well above the noise"
_FRAME_RATE = "a frame rate that tells it from a faster one"
_NO_TREMOR = "No tremor: nothing stands out from the tracking noise."
_MISSED = " At {:g} to {:g} Hz, a lasting one of up to {size} could have been missed."
_NO_SCALE = "Centimetres need the palm's length, the patient's height or a metric source."
_NONE_FOUND = NoticeKind(
    "no-tremor",
    "note",
    "No tremor of the {side} hand: nothing stands out from the tracking noise.{missed}",
)
_UNCLEAR = NoticeKind(
    "tremor-unclear",
    "doubtful",
    "It cannot be told whether the {side} hand has a tremor: {why}.",
    "Film it closer and for longer, in good light and with the camera on a stand.",
)
_ALIASED = NoticeKind(
    "low-frame-rate-for-tremor",
    "doubtful",
    "At {fps:.0f} frames a second, a tremor over {highest:.0f} Hz shows at a false frequency.",
    "Film at 30 frames a second or more.",
)


_SHAKE_REMOVED = NoticeKind(
    "camera-shake-removed",
    "note",
    "The camera shakes, by {size:.2f} palm lengths at the {side} hand. That was measured on the background, and "
    "removed.",
    "For the smallest tremors, put the camera on a stand.",
)
_SHAKE_STRONGER = NoticeKind(
    "camera-shake-over-tremor",
    "doubtful",
    "The camera shakes more than the {side} hand, at about the same frequency. Some of that may be measured as tremor.",
    "Film again with the camera on a stand.",
)
_SHAKE_TOO_STRONG = NoticeKind(
    "camera-shake",
    "unusable",
    "The camera shakes too much to be removed fully: it could hide a tremor of the {side} hand of {size}.",
    "Film again with the camera on a stand.",
)
_SHAKE_NOT_REMOVED = NoticeKind(
    "camera-shake-not-removed",
    "unusable",
    "Both hands move as one, so the camera shakes. The background could not be followed to remove that.",
    "Film again with the camera on a stand.",
)
_HANDS_MOVE_AS_ONE = NoticeKind(
    "hands-move-as-one",
    "doubtful",
    "Both hands move as one, as they do when the camera shakes.",
    "Make sure that the camera stood still.",
)
_SHAKE_UNCHECKED = NoticeKind(
    "camera-not-checked",
    "doubtful",
    "The background is too plain to tell whether the camera shakes, which would look like this tremor of the {side} "
    "hand.",
    "Make sure that the camera stood still, or film with some furniture in view.",
)


@dataclass(frozen=True)
class _Hand:
    """One hand's paths and what was found in them."""

    side: str
    time: np.ndarray
    paths: Paths
    spectra: Spectrogram
    shake: np.ndarray  # (windows, frequencies): the power of the camera's movement, which was removed
    found: Search
    centimetres: float  # in a palm length; NaN where there is no scale

    def in_words(self, size: float) -> str:
        if np.isfinite(self.centimetres):
            return f"{size * self.centimetres:.2g} cm"
        return f"{size:.2g} palm lengths (about {float(f'{10 * size * hand.USUAL_PALM_CM:.2g}'):g} mm in an adult)"


def measure(recording: Recording, sheet: Sheet) -> None:
    """Looks for a tremor in each hand, once the camera's own movement is taken out."""
    time = sheet.signals["time"] = series.even_times(recording.time)
    jumps = {side: find_jumps(recording, side) for side in SIDES}
    recording = without_jumps(recording, jumps, partial(sheet.placed, recording.time))
    steady = without_camera_shake(recording)
    paths = {side: own for side in SIDES if (own := extract_paths(recording, steady or recording, side, time))}
    for side in sheet.sides:
        for start, end in jumps[side]:
            sheet.leave_out(side, start, end, "points jump to the other hand")
        if side in paths:
            sheet.leave_out_gaps(side, paths[side].wrist[:, 0], "hand not tracked")
            paths[side], notices = select_kind(paths[side], sheet.options["tremor_kind"], side, time[1] - time[0])
            sheet.warn_all(notices)
            for run in series.runs(paths[side].travels):
                sheet.leave_out(side, time[run.start], time[run.stop - 1], "hand travels")
    tables: dict[str, list[pd.DataFrame]] = {}
    for side in sheet.sides:
        searched = _search_hand(recording, side, time, paths[side], sheet.options) if side in paths else None
        if not searched:
            notice = _why_unsearched(recording, side)
            sheet.explain(str(notice or f"The {side} hand was not seen."), side)
            if notice:
                sheet.warn(notice)
            continue
        if found := searched.found.tremor:
            _enter_tremor(searched, found, recording.fps, sheet)
            if not recording.is_3d:
                lacks_background = CAMERA in recording.extras and steady is None
                sheet.warn_all(_check_camera_shake(searched, found, paths.get(OTHER_SIDE[side]), lacks_background))
        else:
            _enter_no_tremor(searched, recording, sheet)
        _enter_noise(searched, sheet)
        hand.check_hand(recording, side, ("index_finger_tip",), sheet)
        for name, table in _tables(searched).items():
            tables.setdefault(name, []).append(table.assign(side=side))
    sheet.tables |= {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    if round(recording.fps) < MIN_FPS:
        sheet.warn(_ALIASED(fps=recording.fps, highest=recording.fps / 2))


def _why_unsearched(recording: Recording, side: str) -> Notice | None:
    """Why the hand could not be searched for a tremor; None if it was hardly seen."""
    seconds = recording.seen(f"{side}_wrist", f"{side}_index_finger_mcp").sum() / recording.fps
    if seconds < min(MIN_SEEN_S, recording.duration / 2):
        return None
    if recording.fps < 2 * USUAL_BAND_HZ[0]:
        return _UNCLEAR(side=side, why=f"{recording.fps:.0f} frames a second are too few to show one")
    return _UNCLEAR(side=side, why=f"it was never followed for {WINDOW_S:g} s without a break")


def _search_hand(
    recording: Recording, side: str, time: np.ndarray, paths: Paths, options: Mapping[str, Any]
) -> _Hand | None:
    both = tremor.spectrogram(time, np.concatenate([paths.points, paths.camera[None]]))
    spectra = replace(both, power=both.power[:-1])
    if not (len(spectra.times) and spectra.band.any()):
        return None
    shake = both.power[-1]
    left_over = residual_shake(spectra.size(shake * spectra.band))
    # The wobble has harmonics too, so that it raises the threshold at every frequency.
    least = MIN_AMPLITUDE_PALMS + min(SHAKE_WOBBLE_PALMS, float(spectra.size(shake.mean(axis=0) * spectra.band)))
    found = tremor.search(spectra, least, left_over[:, None] ** 2 * shake)
    if recording.units == "m":
        centimetres = 100 * paths.palm
    else:
        centimetres = options["palm_length"] or 100 * PALM_SHARE * (options["height"] or np.nan)
    return _Hand(side, time, paths, spectra, shake, found, centimetres)


def _strongest_tips(own: _Hand, found: Tremor) -> np.ndarray:
    """The indices of the fingertips that shake most, from the smallest.

    The largest alone would be the one that the network exaggerates most, by a fifth or so.
    """
    sizes = np.sqrt(np.mean(found.sizes[: own.paths.tips, found.present] ** 2, axis=-1))
    sizes[~tremor.clear_points(found.clarity[: own.paths.tips])] = 0
    order = np.argsort(sizes)
    return order[sizes[order] >= MIN_TIP_GAIN * sizes.max()]


def _window_sizes(own: _Hand, found: Tremor) -> np.ndarray:
    return np.median(found.sizes[_strongest_tips(own, found)], axis=0)


def _charted_point(own: _Hand) -> int:
    """The fingertip to chart: the median of the strongest or, without a tremor, the one with the median noise."""
    if own.found.tremor:
        order = _strongest_tips(own, own.found.tremor)
    else:
        order = np.argsort(own.found.mean_power[: own.paths.tips, own.spectra.band].sum(axis=1))
    return int(order[len(order) // 2])


def _noise(own: _Hand) -> float:
    """The amplitude of the tracking noise around the tremor's frequency, or around 5 Hz."""
    frequency = own.found.tremor.frequency if own.found.tremor else USUAL_BAND_HZ[0] + tremor.HALF_BAND_HZ
    return float(own.spectra.size(own.found.mean_floor[_charted_point(own)] * own.spectra.near(frequency)))


def _enter_tremor(own: _Hand, found: Tremor, fps: float, sheet: Sheet) -> None:
    side = own.side
    sizes = _window_sizes(own, found)[found.present]
    # Weighted by power, so that a faint tremor between strong bursts does not make the patient read milder.
    amplitude = float(np.sqrt(np.average(sizes**2, weights=sizes**2 + np.finfo(float).eps)))
    sheet.put(f"tremor_present_{side}", 1)
    sheet.put(f"tremor_amplitude_{side}", amplitude)
    sheet.put(f"tremor_amplitude_max_{side}", sizes.max())
    sheet.put(f"tremor_size_{side}", amplitude * own.centimetres, _NO_SCALE)
    is_slight = amplitude < 2 * MAX_MISSED_PALMS  # in a larger one, the "noise" is the tremor's own irregularity
    if is_slight and found.clarity[: own.paths.tips].max() < MIN_SNR:
        bound = f"It is too near the tracking noise to be measured: at most {own.in_words(amplitude + _noise(own))}."
        sheet.lacks(_CLEAR_TREMOR, bound, side)
    sheet.put(f"tremor_constancy_{side}", 100 * found.present.mean())
    sheet.put(f"tremor_frequency_{side}", found.frequency)
    alias = fps - found.frequency
    if alias <= USUAL_BAND_HZ[1]:
        ambiguous = f"At {fps:.0f} frames a second, {found.frequency:.1f} Hz and {alias:.1f} Hz look the same."
        sheet.lacks(_FRAME_RATE, ambiguous, side)
    for name in ("largest_missed", "largest_missed_size"):
        sheet.put(f"{name}_{side}", np.nan, "A tremor was found.")
    shake = own.spectra.size((own.shake * own.spectra.near(found.peaks))[found.present].mean(axis=0))
    if shake > amplitude:
        sheet.warn(_SHAKE_STRONGER(side=side))


def _enter_no_tremor(own: _Hand, recording: Recording, sheet: Sheet) -> None:
    """Enters "no tremor" only if the recording could have shown one, and otherwise the reason why it is unclear."""
    side = own.side
    missed = own.found.largest_missed
    sheet.put(f"largest_missed_{side}", missed)
    sheet.put(f"largest_missed_size_{side}", missed * own.centimetres, _NO_SCALE)
    covered = own.paths.covered(own.time, own.spectra.times)
    if np.inf > missed > MAX_MISSED_PALMS and own.found.doubted > missed / 2:
        notice = _SHAKE_TOO_STRONG(side=side, size=own.in_words(missed))
    elif not np.isfinite(missed):
        notice = _UNCLEAR(side=side, why=f"{recording.fps:.0f} frames a second are too few to show one")
    elif np.isfinite(own.found.hint):
        notice = _UNCLEAR(side=side, why=f"a weak rhythm at {own.found.hint:.1f} Hz hardly stands out from the noise")
    elif np.isfinite(own.found.brief):
        notice = _UNCLEAR(side=side, why=f"it moves at {own.found.brief:.1f} Hz, but too briefly or too slowly for one")
    elif missed > MAX_MISSED_PALMS:
        notice = _UNCLEAR(side=side, why=f"the tracking noise could hide one of {own.in_words(missed)}")
    elif covered < MIN_COVERED_SHARE:
        notice = _UNCLEAR(side=side, why=f"it could be searched for only {covered:.0%} of the time")
    else:
        sheet.put(f"tremor_present_{side}", 0)
        sheet.explain(_NO_TREMOR, side)
        sheet.warn(_NONE_FOUND(side=side, missed=_MISSED.format(*USUAL_BAND_HZ, size=own.in_words(missed))))
        return
    sheet.explain(str(notice), side)
    sheet.warn(notice)


def _enter_noise(own: _Hand, sheet: Sheet) -> None:
    """What is given with or without a tremor: the trace, the noise, and the camera's shake."""
    point = _charted_point(own)
    path = own.paths.points[point]
    drift = series.low_pass(path, own.time[1] - own.time[0], DRIFT_CUTOFF_HZ)
    sheet.signals[f"displacement_{own.side}"] = along_main_axis(path - drift)
    sheet.put(f"noise_amplitude_{own.side}", _noise(own))
    shake = own.spectra.size(own.shake.mean(axis=0) * own.spectra.band)
    if shake >= MIN_AMPLITUDE_PALMS:
        sheet.warn(_SHAKE_REMOVED(side=own.side, size=shake))


MIN_RELATIVE_SHARE = 0.5  # of the tremor; with less against the wrist or the other hand, they move as one
STILL_HAND_SHARE = 0.15  # of the tremor; if the other hand moves less, the camera adds little


def _check_camera_shake(own: _Hand, found: Tremor, other: Paths | None, lacks_background: bool) -> Iterator[Notice]:
    """Warns if the tremor may be camera shake, by comparing it with the other hand and with its own wrist."""
    tips = own.paths.points[_strongest_tips(own, found)].mean(axis=0)
    far = other.points[: other.tips].mean(axis=0) * other.palm / own.paths.palm if other else np.nan * tips

    def share_of(path: np.ndarray) -> float:
        """Of the tremor's size, at its frequency; NaN if the two are not seen together."""
        spectra = tremor.spectrogram(own.time, np.stack([tips, path]))
        if not len(spectra.times):
            return np.nan
        size, its_size = spectra.size(spectra.power.mean(axis=1) * spectra.near(found.frequency))
        return float(its_size / size)

    of_other = share_of(far)
    is_rigid = np.isnan(of_other) and share_of(tips - own.paths.wrist) < MIN_RELATIVE_SHARE
    if share_of(tips - far) < MIN_RELATIVE_SHARE:
        yield _SHAKE_NOT_REMOVED() if lacks_background else _HANDS_MOVE_AS_ONE()
    elif lacks_background and (of_other > STILL_HAND_SHARE or is_rigid):
        yield _SHAKE_UNCHECKED(side=own.side)


def _tables(own: _Hand) -> dict[str, pd.DataFrame]:
    spectra, found = own.spectra, own.found
    point = _charted_point(own)
    shown = np.flatnonzero((spectra.frequencies >= CHARTED_HZ[0]) & (spectra.frequencies <= CHARTED_HZ[1]))
    spectrum = {"frequency": spectra.frequencies, "power": found.mean_power[point], "noise": found.mean_floor[point]}
    coarse = shown[::CHARTED_STEP_BINS]
    cells = {
        "time": spectra.times.repeat(len(coarse)),
        "frequency": np.tile(spectra.frequencies[coarse], len(spectra.times)),
        "size": spectra.sine_size(spectra.power[point][:, coarse]).ravel(),
    }
    windows = pd.DataFrame({"time": spectra.times, "present": False, "frequency": np.nan, "amplitude": np.nan})
    if found.tremor:
        present = windows["present"] = found.tremor.present
        windows["frequency"] = np.where(present, found.tremor.peaks, np.nan)
        windows["amplitude"] = np.where(present, _window_sizes(own, found.tremor), np.nan)
    return {
        "spectrum": pd.DataFrame(spectrum).iloc[shown],
        "spectrogram": pd.DataFrame(cells),
        "tremor_windows": windows,
    }


_feature = partial(Feature, group=TREMOR, sided=True, key=True)
_FEATURES = (
    _feature(
        "tremor_present",
        "Tremor found",
        "1 or 0",
        definition=f"1 where a rhythm of {MIN_TREMOR_HZ:g} to {MAX_TREMOR_HZ:g} Hz stands out from the noise; "
        "missing where it cannot be told.",
    ),
    _feature(
        "tremor_frequency",
        "Dominant frequency",
        "Hz",
        definition="Its median frequency, in which stronger windows count for more.",
        needs=(_FRAME_RATE,),
    ),
    _feature(
        "tremor_amplitude",
        "Amplitude",
        "palm lengths",
        definition="Peak to peak, at the fingertips that shake most, while it is strong.",
        needs=(_CLEAR_TREMOR,),
    ),
    _feature(
        "tremor_amplitude_max",
        "Amplitude (largest)",
        "palm lengths",
        definition="The same in the worst two seconds.",
        needs=(_CLEAR_TREMOR,),
    ),
    _feature(
        "tremor_size",
        "Amplitude in cm",
        "cm",
        definition="The amplitude, by a metric source, the palm's length, or a palm of 5.3% of the height.",
        needs=(_CLEAR_TREMOR,),
    ),
    _feature(
        "tremor_constancy",
        "Constancy",
        "% of time",
        definition="The share of 2 s windows in which the tremor is present.",
    ),
    _feature(
        "largest_missed",
        "Could have been missed",
        "palm lengths",
        definition="The largest lasting tremor that the noise could hide.",
    ),
    _feature(
        "largest_missed_size", "Could have been missed, in cm", "cm", definition="The same, where there is a scale."
    ),
    _feature(
        "noise_amplitude",
        "Tracking noise",
        "palm lengths",
        definition="The amplitude of the noise around the tremor, or 5 Hz.",
    ),
)
_SETTINGS = (
    Setting(
        "tremor_kind",
        "Kind of tremor",
        "What the hands were asked to do. For rest and posture, stretches in which a hand travels are left out.",
        "any",
        choices=("any", "rest", "posture", "action"),
    ),
    Setting("palm_length", "Palm length (cm)", "From the wrist's crease to the index knuckle, in cm.", limits=(4, 15)),
)
EXAM = Exam(
    name="hand-tremor",
    title="Hand tremor",
    instructions=(
        "Rest the hands, hold them out, or move a finger slowly between nose and target, for 10 seconds or more. "
        "Film them close up with the camera on a stand, and some background in view. Movement towards the camera is "
        "not seen."
    ),
    seconds=15,
    parts="hands",
    needs=("wrist", "index_finger_mcp"),
    features=_FEATURES,
    traces=(Trace("displacement", "Displacement", "palm lengths"),),
    events={},
    measure=measure,
    rules=upper_limb.TREMOR_RULES,
    wording=upper_limb.TREMOR_WORDING,
    headline=("tremor_frequency", "tremor_amplitude", "tremor_size"),
    figures=("spectrogram", "spectrum"),
    settings=_SETTINGS,
    options=("side", "tremor_kind", "height", "palm_length"),
    skip_still=False,
    from_pixels="camera",
    scale=Scale("MDS-UPDRS 3.15 to 3.17", 4),
    preview=Preview("height of the fingertip", "{}_index_finger_tip"),
    demos={"Tremor of the right hand": "hand_tremor.mp4"},
)
