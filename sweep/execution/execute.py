"""Carry out a study."""

from functools import partial
from typing import Any

import numpy as np

from sweep.execution import blocks, threads
from sweep.execution.failures import Tally
from sweep.execution.grid import Block
from sweep.execution.options import whole_number
from sweep.execution.progress import progress_bar
from sweep.execution.study import Study

BLOCK_BYTES = 2**24
BLOCK_POINTS = 2**15


def execute(
    study: Study,
    store: Any = None,
    overwrite: bool = False,
    lazy: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
) -> Any:
    workers = threads.cores() if workers is None else whole_number("workers", workers, 1)
    grid, shapes = study.grid, study.inner_shapes()
    arrays = {
        n: np.empty(grid.shape + shapes[n], v.dtype) for n, v in study.all_variables().items()
    }
    points = min(BLOCK_POINTS, BLOCK_BYTES // study.working_bytes()) if grid.size > 8 else 8
    if workers > 1:
        points = min(points, max(grid.size // (8 * workers), 64))
    study.prepare()
    with progress_bar(grid.size, progress) as advance:

        def fill(block: Block) -> None:
            for name, values in study.compute(block).items():
                arrays[name][block] = values
            advance(grid.count(block))

        tiles = blocks.tiles(grid.shape, blocks.run_of(grid.shape, max(points, 8)))
        study.assess()
        threads.run_tasks([partial(fill, block) for block in tiles], workers)
    failed = np.flatnonzero(arrays["status"])
    study.report(Tally.of(arrays["status"].ravel()[failed], failed))
    return study.answer(study.cube(arrays))
