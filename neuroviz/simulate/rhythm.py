"""The timing and amplitude of a repetitive movement."""

from dataclasses import dataclass

import numpy as np

from neuroviz.simulate.motion import frame_times


@dataclass(frozen=True)
class Rhythm:
    """A movement that starts open, closes `count` times and ends open.

    Parameters
    ----------
    rate
        Cycles a second, at the start.
    amplitude
        Of the first cycle, in the unit of the exam's signal.
    count
        The number of closures.
    decrement
        The share of the amplitude that is lost by the last cycle.
    slowing
        The share by which the last interval is longer than the first.
    irregularity
        The coefficient of variation of amplitudes and intervals.
    halts
        For each halt: after which closure (from 1), and for how many seconds.
    start
        Seconds of stillness before it begins.
    seed
        Seeds the irregularity.
    full_cycles
        How many cycles keep the whole amplitude before the decrement begins.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> closures, amplitudes, _ = simulate.Rhythm(rate=2, count=3, decrement=0.5, halts=((2, 1.0),)).truth()
    >>> closures.tolist(), amplitudes.tolist()
    ([0.75, 1.25, 2.75], [1.0, 0.75, 0.5])
    """

    rate: float = 3.0
    amplitude: float = 1.0
    count: int = 20
    decrement: float = 0.0
    slowing: float = 0.0
    irregularity: float = 0.0
    halts: tuple[tuple[int, float], ...] = ()
    start: float = 0.5
    seed: int = 0
    full_cycles: int = 1

    def truth(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The true time and size of each cycle.

        Returns
        -------
        closures
            Each closure's time, in seconds.
        amplitudes
            The amplitude that it closed.
        periods
            The seconds that its cycle took, without any halt.
        """
        progress = np.linspace(0, 1, self.count)
        draws = np.random.default_rng(self.seed).standard_normal((2, self.count)).clip(-2, 2)
        scatter = 1 + self.irregularity * draws
        fading = np.concatenate([np.zeros(self.full_cycles), np.linspace(0, 1, self.count - self.full_cycles + 1)[1:]])
        amplitudes = self.amplitude * (1 - self.decrement * fading) * scatter[0]
        periods = (1 + self.slowing * progress) * scatter[1] / self.rate
        pauses = np.zeros(self.count)
        for after, seconds in self.halts:
            pauses[after : after + 1] += seconds
        closures = self.start + np.cumsum(periods + pauses) - periods[0] / 2
        return closures, amplitudes, periods

    @property
    def end(self) -> float:
        """When it is open again after the last closure, in seconds."""
        closures, _, periods = self.truth()
        return float(closures[-1] + periods[-1] / 2)

    def opening(self, time: np.ndarray) -> np.ndarray:
        """How far open it is at each time. A halt is made closed.

        Parameters
        ----------
        time
            In seconds.

        Returns
        -------
        opening
            In the unit of `amplitude`; 0 is closed.
        """
        closures, amplitudes, periods = self.truth()
        cycle = np.searchsorted(closures, time)
        ends = np.append(closures, closures[-1] + periods[-1])
        sizes = np.append(amplitudes, amplitudes[-1])
        phase = 1 - (ends[cycle] - time) / np.append(periods, periods[-1])[cycle]
        earliest = np.where(cycle == 0, 0.5, 0)  # it starts open
        latest = np.where(cycle == self.count, 0.5, 1)  # and ends open
        phase = np.clip(phase, earliest, latest)
        return sizes[cycle] * np.sin(np.pi * phase) ** 2


def both_rhythms(
    left: Rhythm | None, right: Rhythm | None, fps: float, event: str, seconds: float | None = None
) -> tuple[dict[str, Rhythm], np.ndarray, dict[str, np.ndarray]]:
    """The sides that move (the right, if none is given), the frames' times, and the true events."""
    rhythms = {side: rhythm for side, rhythm in (("left", left), ("right", right)) if rhythm}
    if not rhythms:
        rhythms = {"right": Rhythm()}
    if not seconds:
        seconds = max(rhythm.end for rhythm in rhythms.values()) + 0.5
    truth = {f"{event}_{side}": rhythm.truth()[0] for side, rhythm in rhythms.items()}
    return rhythms, frame_times(seconds, fps), truth
