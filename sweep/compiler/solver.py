"""Solve a batch by a named method. `auto` chooses among the adaptive kernels."""

from dataclasses import dataclass

import numpy as np

from sweep.compiler.kernel import Batch, Kernel, Result, Settings, Values, kernel_for
from sweep.language.graph import Node
from sweep.language.system import System
from sweep_kernels.abi import Status

TIGHT = 3e-8  # below this rtol, the pair of order 8 is the faster


@dataclass(frozen=True)
class Solver:
    system: System
    wanted: tuple[Node, ...]
    method: str = "auto"
    settings: Settings = Settings()
    shared: frozenset[str] = frozenset()

    def kernel(self, method: str | None = None) -> Kernel:
        method = method or self.method
        if method == "auto":
            method = "dop853" if self.settings.rtol < TIGHT else "tsit5"
        return kernel_for(self.system, self.wanted, method, self.shared)

    def __call__(self, batch: Batch, times: Values) -> Result:
        result = self.kernel()(batch, times, self.settings)
        stiff = np.flatnonzero(result.status == Status.STIFF.value)
        if len(stiff):
            result.update(stiff, self.kernel("rodas")(batch.subset(stiff), times, self.settings))
        return result
