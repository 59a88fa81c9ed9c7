"""jitcdde, compiled once with the lag as a control parameter."""

import contextlib
import tempfile
import warnings
from functools import cache
from typing import Any

import jitcdde
import numpy as np
import symengine

from benchmarks import equations as eq
from benchmarks.timing import Entry, clock


@cache
def _compiled() -> tuple[float, Any]:
    tau, states = symengine.Symbol("tau"), map(jitcdde.y, range(len(eq.SVIAR_START)))
    rates = eq.sviar_rates(list(states), jitcdde.y(0, jitcdde.t - tau))
    solver = jitcdde.jitcdde(rates, control_pars=[tau], max_delay=eq.LONGEST_LAG, verbose=False)
    # It builds with setuptools, which would take the working folder's pyproject.toml for its own.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return clock(solver.compile_C)[0], solver


def sviar(count: int, tolerance: float) -> Entry:
    seconds, solver = _compiled()

    def point(tau: float) -> list[Any]:
        solver.purge_past()
        solver.constant_past(list(eq.SVIAR_START.values()))
        solver.set_parameters(tau)
        solver.set_integration_parameters(
            rtol=tolerance, atol=tolerance, first_step=1e-4, min_step=1e-14
        )
        solver.adjust_diff(1e-10)  # the slope jumps at t = 0
        return [solver.integrate(time) for time in eq.SVIAR_TIMES]

    def call() -> list[Any]:
        with warnings.catch_warnings(action="ignore"):
            return [point(tau) for tau in eq.lags(count)]

    return Entry(
        call,
        count,
        f"tol {tolerance:g}",
        read=lambda found: np.swapaxes(found, 1, 2),
        compiling=lambda: seconds,
    )
