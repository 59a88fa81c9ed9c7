"""Cut a grid into blocks."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sweep.execution.failures import Tally
from sweep.execution.grid import Block, Selection
from sweep_kernels.abi import Status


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


def box_of(sizes: dict[str, int], points: int) -> tuple[int, ...]:
    """A block shape of at most `points` points with even sides, so that any slice reads few.

    Members stay together, since they are nearly always reduced.
    """
    chunk = {}
    order = sorted(sizes, key=lambda dim: (dim != "member", sizes[dim]))
    for i, dim in enumerate(order):
        share = points if dim == "member" else int(points ** (1 / (len(order) - i)) + 1e-9)
        (chunk[dim],) = run_of((sizes[dim],), share)
        points //= chunk[dim]
    return tuple(chunk[dim] for dim in sizes)


def shape_of(block: Selection) -> tuple[int, ...]:
    if isinstance(block, np.ndarray):
        return block.shape
    return tuple(part.stop - part.start for part in block)


def run_from(shape: tuple[int, ...], start: int, points: int) -> Block:
    """The longest block of at most `points` points that follow a flat position."""
    block, stride = [], math.prod(shape)
    for axis, size in enumerate(shape):
        stride //= size
        place, start = divmod(start, stride)
        if start == 0 and stride <= points:
            block.append(slice(place, min(size, place + points // stride)))
            return (*block, *(slice(0, rest) for rest in shape[axis + 1 :]))
        block.append(slice(place, place + 1))
    return ()


def within(part: Block, block: Block) -> Block:
    """`part` counts from the corner of `block`. The same points, from the corner of the grid."""
    return tuple(
        slice(b.start + p.start, b.start + p.stop) for p, b in zip(part, block, strict=True)
    )


def tally(status: NDArray[np.int8], block: Block, shape: tuple[int, ...]) -> Tally:
    """The statuses of a block, given in an array that starts at its corner and may be longer."""
    status = np.asarray(status[tuple(map(slice, shape_of(block)))])
    found = Tally()
    if not status.any():
        return found
    for code in range(1, int(status.max()) + 1):
        matches = status == code
        if count := int(np.count_nonzero(matches)):
            first = np.unravel_index(matches.argmax(), status.shape)
            flat = 0
            for place, part, size in zip(first, block, shape, strict=True):
                flat = flat * size + part.start + int(place)
            found.counts[Status(code)], found.examples[Status(code)] = count, flat
    return found
