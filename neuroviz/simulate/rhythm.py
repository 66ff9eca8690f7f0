"""The timing and size of a repeated movement."""

from dataclasses import dataclass

import numpy as np

from neuroviz.simulate.motion import frame_times


@dataclass(frozen=True)
class Rhythm:
    """A movement that starts open, closes `count` times and ends open."""

    rate: float = 3.0  # cycles a second, at the start
    amplitude: float = 1.0  # of the first cycle, in the unit of the exam's signal
    count: int = 20
    decrement: float = 0.0  # the share of the amplitude that is lost by the last cycle
    slowing: float = 0.0  # the share by which the last interval is longer than the first
    irregularity: float = 0.0  # the coefficient of variation of amplitudes and intervals
    halts: tuple[tuple[int, float], ...] = ()  # after which closure (from 1), and for how many seconds
    start: float = 0.5  # seconds of stillness before it begins
    seed: int = 0

    def truth(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each closure's time, the amplitude that it closed, and the time that its cycle took without any halt."""
        progress = np.linspace(0, 1, self.count)
        scatter = 1 + self.irregularity * np.random.default_rng(self.seed).standard_normal((2, self.count)).clip(-2, 2)
        amplitudes = self.amplitude * (1 - self.decrement * progress) * scatter[0]
        periods = (1 + self.slowing * progress) * scatter[1] / self.rate
        pauses = np.zeros(self.count)
        for after, seconds in self.halts:
            pauses[after : after + 1] += seconds
        return self.start + np.cumsum(periods + pauses) - periods[0] / 2, amplitudes, periods

    @property
    def end(self) -> float:
        closures, _, periods = self.truth()
        return float(closures[-1] + periods[-1] / 2)

    def opening(self, time: np.ndarray) -> np.ndarray:
        """How far open at each time; 0 is closed. A halt is made closed."""
        closures, amplitudes, periods = self.truth()
        cycle = np.searchsorted(closures, time)
        ends, sizes = np.append(closures, closures[-1] + periods[-1]), np.append(amplitudes, amplitudes[-1])
        phase = 1 - (ends[cycle] - time) / np.append(periods, periods[-1])[cycle]
        phase = np.clip(phase, np.where(cycle == 0, 0.5, 0), np.where(cycle == self.count, 0.5, 1))
        return sizes[cycle] * np.sin(np.pi * phase) ** 2


def both_rhythms(
    left: Rhythm | None, right: Rhythm | None, fps: float, event: str, seconds: float | None = None
) -> tuple[dict[str, Rhythm], np.ndarray, dict[str, np.ndarray]]:
    """The sides that move (the right, if none is given), the frames' times, and the true events."""
    rhythms = {side: rhythm for side, rhythm in (("left", left), ("right", right)) if rhythm} or {"right": Rhythm()}
    time = frame_times(seconds or max(rhythm.end for rhythm in rhythms.values()) + 0.5, fps)
    return rhythms, time, {f"{event}_{side}": rhythm.truth()[0] for side, rhythm in rhythms.items()}
