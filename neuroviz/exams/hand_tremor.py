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
LOWEST, HIGHEST, HALF_BAND = 2.5, 14.0, 1.0  # Hz
WINDOW_SECONDS = 2.0
LEAST_AMPLITUDE = 0.015  # palm lengths from peak to peak: about 1.4 mm
PALM_SHARE = 0.053  # of a person's height, roughly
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
    frequencies = np.fft.rfftfreq(8 * length, 1 / rate)
    if not len(whole):
        return frequencies, np.zeros((0, len(frequencies)))
    return frequencies, signal.periodogram(whole, rate, "hann", 8 * length, "linear", axis=1)[1].sum(axis=2)


def _measure_hand(recording: Recording, side: str, palm: float, sheet: Sheet) -> pd.DataFrame | None:
    time = sheet.signals["time"]
    rate = 1 / (time[1] - time[0])
    paths = [
        series.resample(recording.time, recording.point(f"{side}_{name}") / palm, time, degree=3) for name in _POINTS
    ]
    paths = [path - series.low_pass(path, 1 / rate, 1.2) for path in paths]  # without the hand's slow drift
    spectra = [_spectra(path, rate) for path in paths]
    frequencies = spectra[0][0]
    band = (frequencies >= LOWEST) & (frequencies <= min(HIGHEST, 0.47 * rate))
    options = [(path, power) for path, (_, power) in zip(paths, spectra, strict=True) if len(power) and band.any()]
    if not options:
        sheet.explain(f"The {side} hand was not seen for {WINDOW_SECONDS:g} s on end at a usable frame rate.", side)
        return None
    path, windows = max(options, key=lambda option: np.median(option[1], axis=0)[band].max())
    power, width = windows.mean(axis=0), frequencies[1]
    floor = ndimage.median_filter(power, round(6 / width) | 1, mode="mirror")
    peak = int(np.argmax(np.where(band, power - floor, -np.inf)))
    near = np.abs(frequencies - frequencies[peak]) <= HALF_BAND
    sizes = 2 * np.sqrt(2 * width * (windows - floor)[:, near].sum(axis=1).clip(0))
    amplitude = 2 * np.sqrt(2 * width * max((power - floor)[near].sum(), 0))
    # How high a bin of mere noise gets once in 10,000 times, with this many windows.
    by_chance = stats.chi2.isf(1e-4, 2 * len(windows)) / stats.chi2.median(2 * len(windows))
    is_peak = power[peak] >= power[near].max() and power[peak] > max(5, by_chance) * floor[peak]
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
        sheet.put(f"tremor_constancy_{side}", 100 * float(np.mean(sizes > max(LEAST_AMPLITUDE, 0.3 * sizes.max()))))
    else:
        sheet.explain(NO_TREMOR, side)
        sheet.warn(_NONE_FOUND(side=side))
    shown = (frequencies >= 1.5) & (frequencies <= HIGHEST + 1)
    return pd.DataFrame({"side": side, "frequency": frequencies, "power": power, "noise": floor})[shown]


def measure(recording: Recording, sheet: Sheet) -> None:
    sheet.signals["time"] = series.even_times(recording.time)
    spectra = []
    for side in sheet.sides:
        if (palm := median(hand.palm_length(recording, side)[0])) > 0:
            spectra.append(_measure_hand(recording, side, palm, sheet))
        sheet.explain(f"The {side} hand was not seen.", side)
    if any(table is not None for table in spectra):
        sheet.tables["spectrum"] = pd.concat(spectra)
    if recording.fps < 24:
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
