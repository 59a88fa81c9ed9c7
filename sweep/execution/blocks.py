"""Cut a grid into blocks."""

import itertools
from collections.abc import Iterator

from sweep.execution.grid import Block


def tiles(shape: tuple[int, ...], chunk: tuple[int, ...]) -> Iterator[Block]:
    """The blocks of shape `chunk` that cover `shape`."""
    edges = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, chunk, strict=True)
    )
    return itertools.product(*edges)


def run_of(shape: tuple[int, ...], points: int) -> tuple[int, ...]:
    """A block shape of at most `points` points that lie together in memory."""
    chunk = []
    for size in reversed(shape):
        parts = -(-size // max(1, min(size, points)))
        chunk.append(-(-size // parts))
        points = points // size if parts == 1 else 1
    return tuple(reversed(chunk))
