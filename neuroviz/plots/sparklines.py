"""An exam's main signal as a small drawing that reads in black and white: a lane for each side and state."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np

from neuroviz.exams.result import Result
from neuroviz.plots.result import shaded_spans, trace_columns
from neuroviz.signals.series import runs

WIDTH = 240  # pixels, as are the others
_LABEL_WIDTH = 46
_LANE = 27
_FOOT = 12
_MOST_POINTS = 1500  # of a lane; six to a pixel keep the peaks
_MARGIN = 0.3  # s before the first cycle and after the last


@dataclass(frozen=True)
class _Lane:
    label: str
    time: np.ndarray  # real seconds from the lane's start
    values: np.ndarray
    arrests: list[tuple[float, float]]


def sparklines(clips: Mapping[tuple[str, str], Result]) -> str:
    """An SVG, or '' for an exam without a signal. `clips` are by state and side, and all share one scale."""
    lanes = [lane for (state, side), result in clips.items() if (lane := _lane(result, state, side))]
    if not lanes:
        return ""
    seconds = max(lane.time[-1] for lane in lanes)
    span = max(np.nanmax(lane.values) - np.nanmin(lane.values) for lane in lanes) or 1.0
    per_second = (WIDTH - _LABEL_WIDTH) / seconds
    parts = [_drawn(lane, place * _LANE, per_second, (_LANE - 4) / span) for place, lane in enumerate(lanes)]
    trace = next(iter(clips.values())).traces[0]
    caption = f"{trace.label}, {seconds:.0f} s"
    if any(lane.arrests for lane in lanes):
        caption += "; grey: halt or freeze"
    height = len(lanes) * _LANE + _FOOT
    return (
        f'<svg role="img" aria-label="{escape(caption)}" width="{WIDTH}" height="{height}" font-size="9">'
        f'{"".join(parts)}<text x="{WIDTH}" y="{height - 2}" text-anchor="end">{escape(caption)}</text></svg>'
    )


def _lane(result: Result, state: str, side: str) -> _Lane | None:
    traces = result.traces
    column = trace_columns(result, traces[0]).get(side) if traces else None
    if column is None or result.quality_of(side) == "unusable":
        return None
    signals = result.signals[["time", column]]
    cycles = result.cycles[result.cycles["side"] == side]
    if len(cycles):
        signals = signals[signals["time"].between(cycles["start"].min() - _MARGIN, cycles["end"].max() + _MARGIN)]
    time, values = signals.iloc[:: 1 + len(signals) // _MOST_POINTS].to_numpy(float).T
    if np.isfinite(values).sum() < 2:
        return None
    arrests = [(start, end) for start, end, label, _ in shaded_spans(result) if label == "freeze"]
    if "interruption" in cycles:
        arrests += cycles.loc[cycles["interruption"], ["start", "end"]].to_numpy().tolist()
    slowdown = float(result.decisions.get("slow_motion") or 1)
    arrests = [((start - time[0]) / slowdown, (end - time[0]) / slowdown) for start, end in arrests]
    return _Lane(f"{side[:1].upper()} {state[:8]}".strip(), (time - time[0]) / slowdown, values, arrests)


def _drawn(lane: _Lane, top: int, per_second: float, per_unit: float) -> str:
    x = _LABEL_WIDTH + lane.time * per_second
    y = top + _LANE - 2 - (lane.values - np.nanmin(lane.values)) * per_unit
    parts = [f'<text y="{top + _LANE * 0.65:.0f}">{escape(lane.label)}</text>']
    for start, end in lane.arrests:
        left, width = _LABEL_WIDTH + max(start, 0) * per_second, (end - max(start, 0)) * per_second
        parts.append(f'<rect x="{left:.1f}" y="{top + 1}" width="{width:.1f}" height="{_LANE - 2}" fill="#ccc"/>')
    for run in runs(np.isfinite(y)):
        points = " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x[run], y[run], strict=True))
        parts.append(f'<polyline points="{points}" fill="none" stroke="#222" stroke-width="0.8"/>')
    return "".join(parts)
