"""The cores that this process may use, and how to keep them busy."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_worker_per_core(cores: int) -> ThreadPoolExecutor:
    """Pins each thread to a core: Linux in a virtual machine often keeps two busy threads on one for seconds."""
    if not hasattr(os, "sched_setaffinity") or cores != available_cores():
        return ThreadPoolExecutor(cores)
    free = list(os.sched_getaffinity(0))
    return ThreadPoolExecutor(cores, initializer=lambda: os.sched_setaffinity(0, {free.pop()}))


class SpareWork:
    """Low-priority jobs, which run on idle cores without delaying the urgent ones."""

    def __init__(self, workers: ThreadPoolExecutor, cores: int) -> None:
        self._workers = workers
        self._cores = cores
        self._waiting: deque[Callable[[], None]] = deque()
        self._started: deque[Future[None]] = deque()

    def offer(self, jobs: Iterable[Callable[[], None]], while_busy: Sequence[Future]) -> None:
        """Idle cores take these jobs until all of `while_busy` are done. The others stay for `start_all`."""
        self._waiting += jobs
        self._started += (self._workers.submit(self._run_while_busy, while_busy) for _ in range(self._cores))

    def start_all(self) -> None:
        """Queues the jobs that are left, and raises what a finished one raised."""
        while job := self._take():
            self._started.append(self._workers.submit(job))
        while self._started and self._started[0].done():
            self._started.popleft().result()

    def finish(self) -> None:
        self.start_all()
        for job in self._started:
            job.result()

    def _run_while_busy(self, urgent: Sequence[Future]) -> None:
        while not all(each.done() for each in urgent) and (job := self._take()):
            job()

    def _take(self) -> Callable[[], None] | None:
        with suppress(IndexError):  # testing for an empty queue first would race with the other threads
            return self._waiting.popleft()
        return None
