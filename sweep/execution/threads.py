"""Run tasks on this machine's cores, and stop them promptly on Ctrl-C."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from sweep import errors
from sweep.compiler.kernel import Cancelled, cancel


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def stop_if_cancelled() -> None:
    """For work between kernels, which look for themselves."""
    flag = cancel.get(None)
    if flag is not None and flag[0]:
        raise Cancelled


def run_tasks(tasks: Sequence[Callable[[], Any]], workers: int) -> Sequence[Any]:
    """Even one task runs on another thread: Python sees no signal while its own is in a kernel."""
    flag, messages = np.zeros(1, np.int64), list[str]()

    def start() -> None:
        cancel.set(flag)
        errors.held.set(messages)

    pool = ThreadPoolExecutor(workers, "sweep", start)
    try:
        if len(tasks) == 1:
            future = pool.submit(tasks[0])
            while wait([future], timeout=0.2).not_done:
                pass
            results = [future.result()]
        else:
            from dask.threaded import get

            graph: dict[Any, Any] = {("block", i): (task,) for i, task in enumerate(tasks)}
            results = get(graph, list(graph), pool=pool)
    except BaseException:
        flag[0] = 1
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    for message in dict.fromkeys(messages):
        errors.warn(message)
    return results


def aside(task: Callable[[], Any]) -> Any:
    return run_tasks([task], 1)[0]
