"""The cores that this process may use."""

import os
from concurrent.futures import ThreadPoolExecutor


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_worker_per_core(cores: int) -> ThreadPoolExecutor:
    """Left to themselves, Linux guests often keep two busy threads on one core for seconds."""
    if not hasattr(os, "sched_setaffinity") or cores != available_cores():
        return ThreadPoolExecutor(cores)
    free = list(os.sched_getaffinity(0))
    return ThreadPoolExecutor(cores, initializer=lambda: os.sched_setaffinity(0, {free.pop()}))
