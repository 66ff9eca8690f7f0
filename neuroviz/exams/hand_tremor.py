"""Tremor of the hand, at rest or held out: its spectrum, frequency and size."""

import numpy as np
import pandas as pd
from scipy import ndimage, signal, stats

from neuroviz.exams import hand
from neuroviz.exams.definition import Exam, Feature, Trace
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import along_main_axis
from neuroviz.signals.summaries import median

TREMOR = "Tremor"
LOWEST = 2.5  # Hz; a slower movement is taken to be voluntary
HIGHEST = 14.0  # Hz; about the fastest that 30 frames a second can show
HIGHEST_OF_RATE = 0.47  # of the frame rate; just under the Nyquist frequency
HALF_BAND = 1.0  # Hz on each side of the peak, over which a window spreads its power
DRIFT_CUTOFF = 1.2  # Hz; below this is the hand's slow drift
LEAST_RATE = 24  # frames a second; with fewer, a tremor of 12 Hz shows at a false frequency

WINDOW_SECONDS = 2.0  # s; holds five cycles of the slowest tremor
PADDING = 8  # times the window's length, to place the peak between its bins
FLOOR_WIDTH = 6  # Hz of running median; far wider than a peak, which then does not lift the floor
LEAST_OVER_FLOOR = 5  # times the noise floor; a lower peak does not stand out, however long the recording
FALSE_PEAK_CHANCE = 1e-4  # that a bin of mere noise passes for a peak; it raises that bar in a short recording
LEAST_AMPLITUDE = 0.015  # palm lengths from peak to peak: about 1.4 mm
SHAKING_SHARE = 0.3  # of the largest amplitude; a window with less counts as a pause in the tremor
PALM_SHARE = 0.053  # of a person's height, roughly
CHARTED = (1.5, HIGHEST + 1)  # Hz; a margin around the band that is searched

_POINTS = ("index_finger_tip", "thumb_tip", "middle_finger_tip", "index_finger_mcp", "wrist")
NO_TREMOR = "No tremor: nothing stands out from the tracking noise."
_NONE_FOUND = NoticeKind(
    "no-tremor", "note", "No tremor of the {side} hand: nothing stands out from the tracking noise."
)
_ALIASED = NoticeKind(
    "low-frame-rate-for-tremor",
    "doubtful",
    "At {fps:.0f} frames a second, a tremor over {highest:.0f} Hz shows at a false frequency.",
    "Film at 30 frames a second or more.",
)


def _spectra(paths: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the power of `paths` (frames, axes) in each half-overlapping window without a gap."""
    length = round(WINDOW_SECONDS * rate)
    windows = [paths[start : start + length] for start in range(0, len(paths) - length + 1, max(1, length // 2))]
    whole = np.array([window for window in windows if np.isfinite(window).all()]).reshape(-1, length, paths.shape[1])
    frequencies = np.fft.rfftfreq(PADDING * length, 1 / rate)
    if not len(whole):
        return frequencies, np.zeros((0, len(frequencies)))
    return frequencies, signal.periodogram(whole, rate, "hann", PADDING * length, "linear", axis=1)[1].sum(axis=2)


def _measure_hand(recording: Recording, side: str, palm: float, sheet: Sheet) -> pd.DataFrame | None:
    time = sheet.signals["time"]
    rate = 1 / (time[1] - time[0])
    paths = []
    for name in _POINTS:
        path = series.resample(recording.time, recording.point(f"{side}_{name}") / palm, time, degree=series.CUBIC)
        paths.append(path - series.low_pass(path, 1 / rate, DRIFT_CUTOFF))
    spectra = [_spectra(path, rate) for path in paths]
    frequencies = spectra[0][0]
    band = (frequencies >= LOWEST) & (frequencies <= min(HIGHEST, HIGHEST_OF_RATE * rate))
    options = [(path, power) for path, (_, power) in zip(paths, spectra, strict=True) if len(power) and band.any()]
    if not options:
        sheet.explain(f"The {side} hand was not seen for {WINDOW_SECONDS:g} s on end at a usable frame rate.", side)
        return None
    path, windows = max(options, key=lambda option: np.median(option[1], axis=0)[band].max())
    power = windows.mean(axis=0)
    width = frequencies[1]
    floor = ndimage.median_filter(power, round(FLOOR_WIDTH / width) | 1, mode="mirror")
    peak = int(np.argmax(np.where(band, power - floor, -np.inf)))
    near = np.abs(frequencies - frequencies[peak]) <= HALF_BAND
    sizes = 2 * np.sqrt(2 * width * (windows - floor)[:, near].sum(axis=1).clip(0))
    amplitude = 2 * np.sqrt(2 * width * max((power - floor)[near].sum(), 0))
    by_chance = stats.chi2.isf(FALSE_PEAK_CHANCE, 2 * len(windows)) / stats.chi2.median(2 * len(windows))
    is_peak = power[peak] >= power[near].max() and power[peak] > max(LEAST_OVER_FLOOR, by_chance) * floor[peak]
    present = bool(is_peak and amplitude >= LEAST_AMPLITUDE)
    sheet.signals[f"displacement_{side}"] = along_main_axis(path)
    sheet.put(f"tremor_present_{side}", present)
    sheet.put(f"noise_amplitude_{side}", 2 * np.sqrt(2 * width * floor[near].sum()))
    hand.check_hand(recording, side, _POINTS[:1], sheet)
    if present:
        metres = palm if recording.units == "m" else PALM_SHARE * (sheet.options["height"] or np.nan)
        sheet.put(f"tremor_frequency_{side}", frequencies[peak])
        sheet.put(f"tremor_amplitude_{side}", amplitude)
        sheet.put(f"tremor_amplitude_max_{side}", sizes.max())
        sheet.put(
            f"tremor_size_{side}", 100 * metres * amplitude, "Centimetres need the patient's height or a metric source."
        )
        shaking = sizes > max(LEAST_AMPLITUDE, SHAKING_SHARE * sizes.max())
        sheet.put(f"tremor_constancy_{side}", 100 * float(np.mean(shaking)))
    else:
        sheet.explain(NO_TREMOR, side)
        sheet.warn(_NONE_FOUND(side=side))
    shown = (frequencies >= CHARTED[0]) & (frequencies <= CHARTED[1])
    return pd.DataFrame({"side": side, "frequency": frequencies, "power": power, "noise": floor})[shown]


def measure(recording: Recording, sheet: Sheet) -> None:
    """Looks for a tremor in each hand's spectrum."""
    sheet.signals["time"] = series.even_times(recording.time)
    spectra = []
    for side in sheet.sides:
        palm = median(hand.palm_length(recording, side)[0])
        if palm > 0:
            spectra.append(_measure_hand(recording, side, palm, sheet))
        sheet.explain(f"The {side} hand was not seen.", side)
    if any(table is not None for table in spectra):
        sheet.tables["spectrum"] = pd.concat(spectra)
    if recording.fps < LEAST_RATE:
        sheet.warn(_ALIASED(fps=recording.fps, highest=recording.fps / 2))


_FEATURES = (
    ("tremor_present", "Tremor found", "1 or 0", "1 where a peak between 2.5 and 14 Hz stands out from the noise."),
    ("tremor_frequency", "Dominant frequency", "Hz", "The frequency of that peak."),
    ("tremor_amplitude", "Amplitude", "palm lengths", "Peak to peak, within 1 Hz of that, where the hand shakes most."),
    ("tremor_amplitude_max", "Amplitude (largest)", "palm lengths", "The same in the worst two seconds."),
    ("tremor_size", "Amplitude in cm", "cm", "The amplitude, by a metric source or a palm of 5.3% of the height."),
    ("tremor_constancy", "Constancy", "% of time", "The share of 2 s windows with over 30% of the largest amplitude."),
    ("noise_amplitude", "Tracking noise", "palm lengths", "The amplitude that noise alone has in that band."),
)
EXAM = Exam(
    name="hand-tremor",
    title="Hand tremor",
    instructions=(
        "Rest the hands, or hold them out, for 10 seconds or more. Film them close up with the camera on a stand: a "
        "shaking camera is measured as tremor. Movement towards the camera is not seen."
    ),
    seconds=15,
    parts="hands",
    needs=("wrist", "index_finger_mcp"),
    features=tuple(
        Feature(name, label, unit, TREMOR, meaning, sided=True, key=True) for name, label, unit, meaning in _FEATURES
    ),
    traces=(Trace("displacement", "Displacement", "palm lengths"),),
    events={},
    measure=measure,
    headline=("tremor_frequency", "tremor_amplitude", "tremor_size"),
    figures=("spectrum",),
    options=("side", "height"),
    skip_still=False,
    demos={"Tremor of the right hand": "hand_tremor.mp4"},
)
