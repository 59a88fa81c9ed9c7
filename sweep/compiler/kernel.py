"""Call a compiled model on a batch of points."""

import contextvars
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from sweep.compiler import cache
from sweep.compiler.methods import METHODS
from sweep.compiler.program import generate
from sweep.language.graph import Node
from sweep.language.system import System
from sweep_kernels import abi, link
from sweep_kernels.native import Job, Native

Values = NDArray[np.float64]

# A flag that running kernels poll. Whoever starts them sets it to stop them.
cancel: contextvars.ContextVar[NDArray[np.int64]] = contextvars.ContextVar("cancel")


class Cancelled(Exception):
    pass


@dataclass(frozen=True)
class Settings:
    dt: float = 1.0
    rtol: float = 1e-6
    atol: float = -1.0
    max_steps: float = 1e6
    seed: int = 0


@dataclass
class Batch:
    """Inputs for some points. Each value has the axes (point or 1, strata...).

    A series is its times, ending with infinity, and a table of (scenario, time, strata...).
    """

    size: int
    values: dict[str, Values]
    series: Mapping[str, tuple[Values, Values]] = field(default_factory=dict)

    def subset(self, chosen: NDArray[Any]) -> "Batch":
        values = {k: v[chosen] if len(v) == self.size else v for k, v in self.values.items()}
        return Batch(len(chosen), values, self.series)


@dataclass
class Result:
    """Answers have the axes (point, time or 1, strata...)."""

    status: NDArray[np.int8]
    answers: dict[Node, Values]

    def update(self, chosen: NDArray[Any], other: "Result") -> None:
        self.status[chosen] = other.status
        for node, values in self.answers.items():
            values[chosen] = other.answers[node]


def _address(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])


class Kernel:
    def __init__(
        self, system: System, wanted: tuple[Node, ...], method: str, shared: frozenset[str]
    ) -> None:
        self.program = generate(system, wanted, method, shared)
        self.work = link.heap_rows(self.program.shape) * self.program.shape.width
        limit = psutil.virtual_memory().total // 4 if self.work else 0
        if 8 * self.work > limit:
            raise MemoryError(
                f"this model is too large for this machine: its {self.program.shape.states:,} "
                f"states need {8 * self.work / 1e9:,.1f} GB for each worker, and the limit is "
                f"{limit / 1e9:,.1f} GB; use fewer strata"
            )

    @cached_property
    def native(self) -> Native:
        program = self.program
        return cache.native(program.text, program.shape, METHODS[program.method].bindings)

    def _inputs(self, batch: Batch) -> tuple[list[Values], list[int], list[int]]:
        """Arrays that must outlive the call, and each given row's address and stride in them."""
        common = np.empty(self.program.shape.given)
        arrays, first = [common], _address(common)
        starts, strides = list(range(first, first + common.nbytes, 8)), [0] * len(common)
        for name, (offset, strata) in self.program.given.items():
            values, rows = batch.values[name], math.prod(strata)
            if values.shape[1:] != strata or len(values) not in (1, batch.size):
                raise ValueError(f"`{name}` has the shape {values.shape}, which does not fit")
            if len(values) == 1:
                common[offset : offset + rows] = values.ravel()
            else:
                arrays.append(np.ascontiguousarray(values, np.float64))
                first = _address(arrays[-1])
                starts[offset : offset + rows] = range(first, first + 8 * rows, 8)
                strides[offset : offset + rows] = [rows] * rows
        return arrays, starts, strides

    def __call__(self, batch: Batch, times: Values, settings: Settings) -> Result:
        program, shape, points = self.program, self.program.shape, batch.size
        _inputs, starts, strides = self._inputs(batch)
        tables = [table for name in program.tables for table in batch.series[name]]
        tables += [np.ascontiguousarray(batch.values[name], np.float64) for name in program.shared]
        pointers = np.array([*starts, *strides, *map(_address, tables)], np.int64)
        times = np.append(times, np.inf)
        series = np.empty((shape.series, points, len(times) - 1))
        summaries = np.empty((shape.finals + 2 * shape.peaks + shape.crossings + 1, points))
        work, flag = np.zeros(self.work + 8), cancel.get(np.zeros(1, np.int64))
        table = _address(pointers)
        self.native(
            Job(
                points=points,
                inputs=table,
                strides=table + 8 * len(starts),
                tables=table + 16 * len(starts),
                times=_address(times),
                outputs=len(times) - 1,
                series=_address(series),
                summaries=_address(summaries),
                work=-(-_address(work) // 64) * 64,
                cancel=_address(flag),
                **vars(settings),
            )
        )
        if flag[0]:
            raise Cancelled
        return Result(summaries[-1].astype(np.int8), self._answers(series, summaries, shape))

    def _answers(self, series: Values, summaries: Values, shape: abi.Shape) -> dict[Node, Values]:
        first = {"finals": 0, "peaks": shape.finals, "times": shape.finals + shape.peaks}
        first["crossings"] = shape.finals + 2 * shape.peaks
        answers = {}
        for node, answer in self.program.answers.items():
            table = series if answer.kind == "series" else summaries[first[answer.kind] :, :, None]
            offset, strata = answer.slot
            values = table[offset : offset + math.prod(strata)].transpose(1, 2, 0)
            values = values.reshape(values.shape[:2] + strata)
            answers[node] = values if answer.sign > 0 else 0.0 - values
        return answers


kernel_for = lru_cache(maxsize=256)(Kernel)
