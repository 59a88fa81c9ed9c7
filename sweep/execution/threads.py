"""Run tasks on this machine's cores, and stop them promptly on Ctrl-C."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np

from sweep.compiler.kernel import cancel


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_tasks(tasks: Sequence[Callable[[], Any]], workers: int) -> None:
    """Even one task runs on another thread: Python sees no signal while its own is in a kernel."""
    flag = np.zeros(1, np.int64)
    with ThreadPoolExecutor(workers, "sweep", partial(cancel.set, flag)) as pool:
        try:
            if len(tasks) == 1:
                future = pool.submit(tasks[0])
                while wait([future], timeout=0.2).not_done:
                    pass
                future.result()
            else:
                from dask.threaded import get

                graph: dict[Any, Any] = {("block", i): (task,) for i, task in enumerate(tasks)}
                get(graph, list(graph), pool=pool)
        except BaseException:
            flag[0] = 1
            raise
