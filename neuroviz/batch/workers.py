"""Runs jobs in worker processes, here or on a Dask cluster, and outlives a worker that dies."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from functools import partial
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from neuroviz.batch.jobs import Job, Outcome
from neuroviz.errors import InputError

Work = Callable[..., Outcome]
DIED = "The process that read this file died; the file is most likely damaged. Convert it again."
# A cluster holds each job, and then its result until that is saved. Given all at once, its memory grows with the study.
AT_ONCE = 250  # jobs; leaves work for workers that join later
AT_ONCE_PER_THREAD = 4  # jobs, where that makes more; no worker then waits for its next
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def locally(work: Work, jobs: dict[int, Job], cores: int) -> Iterator[tuple[int, Outcome]]:
    """Each worker has a pool of its own, so that a death is known to be its file's and harms no other."""
    count = min(cores, len(jobs))
    new_worker = partial(ProcessPoolExecutor, 1, env=_ONE_THREAD, initializer=_end_with_parent)
    idle, waiting, running = [new_worker() for _ in range(count)], list(jobs)[::-1], dict[Any, Any]()
    try:
        while waiting or running:
            while waiting and idle:
                number, worker = waiting.pop(), idle.pop()
                running[worker.submit(work, jobs[number], cores // count)] = number, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, worker = running.pop(future)
                died = isinstance(future.exception(), BrokenExecutor)
                idle.append(new_worker() if died else worker)
                yield number, Outcome.failure(DIED) if died else future.result()
    finally:
        for worker in (*idle, *(worker for _, worker in running.values())):
            worker.shutdown(wait=not running, kill_workers=bool(running))


def _end_with_parent() -> None:
    """Else a worker would live on after the batch was killed."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(work: Work, jobs: dict[int, Job], scheduler: str) -> Iterator[tuple[int, Outcome]]:
    """The workers must have neuroviz, and see the files under the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("A cluster needs one more package; install it with: pip install distributed") from error
    try:
        client = Client(scheduler, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}; check the address, and that it is running."
        ) from error
    with client:
        room = max(AT_ONCE, AT_ONCE_PER_THREAD * sum(client.nthreads().values()))
        waiting = list(jobs)[::-1]
        numbers: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)
        while waiting or numbers:
            while waiting and len(numbers) < room and client.status == "running":
                number = waiting.pop()
                # Wrapped, so that Dask does not look inside a job for tasks of its own.
                future = client.submit(partial(work, jobs[number]), pure=False)
                numbers[future] = number
                finished.add(future)
            future = next(finished, None)
            if future is None or future.status == "cancelled":
                raise InputError("The cluster went away; start it and run the same command again to resume.")
            number = numbers.pop(future)
            failure = future.exception()
            reason = DIED if type(failure).__name__ == "KilledWorker" else f"The worker failed ({failure})."
            yield number, Outcome.failure(reason) if failure else future.result()
            future.release()
