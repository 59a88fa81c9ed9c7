"""The table's rows: who meets whom, on what, at which error."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import sweep
from benchmarks import equations as eq
from benchmarks import processes, references
from benchmarks.references import error
from benchmarks.timing import Entry, fastest, loosest, race, tolerances
from benchmarks.workloads import full_size, prepare

SAMPLE = 1024  # points on which errors are measured


@dataclass
class Match:
    ours: Entry
    theirs: Entry
    error: Callable[[Any], float] | None = None  # of either side's answers
    bound: float = math.inf  # that both errors must be within, for the target to count as met
    rounds: int = 5


@dataclass(frozen=True)
class Row:
    key: str
    what: str
    rival: str
    match: Callable[[bool], Match]  # its argument is `quick`
    faster: float | None = None  # the target is one of these two
    at_most: float | None = None
    unit: str = "point"


def ours(workload: str, quick: bool, **options: Any) -> Entry:
    entry = prepare(workload, full_size(workload, quick), **options)
    return replace(entry, compiling=partial(processes.compile_seconds, workload, **options))


def calibrated(workload: str, ladder: list[dict[str, Any]], exact: eq.Values, bound: float) -> Any:
    def measure(options: dict[str, Any]) -> float:
        return error(prepare(workload, len(exact), **options).answers(), exact)

    with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
        return loosest(ladder, measure, bound)


def auto(workload: str, exact: eq.Values, bound: float, quick: bool) -> Entry:
    """With the default `atol`, or one equal to `rtol` as the rivals have, whichever is faster."""
    ladders = [[dict.fromkeys(names, x) for x in tolerances(bound)] for names in _TOLERANCES]
    choices = [calibrated(workload, ladder, exact, bound) for ladder in ladders]
    trial = partial(prepare, workload, full_size(workload, quick=True))
    return ours(workload, quick, **fastest(choices, lambda options: trial(**options)))


_TOLERANCES = ["rtol"], ["rtol", "atol"]


def _against(exact: eq.Values) -> Callable[[Any], float]:
    return partial(error, exact=exact)


def _tuned(make: Callable[[Any], Entry], ladder: Any, exact: eq.Values, bound: float) -> Any:
    return loosest(ladder, lambda setting: error(make(setting).answers(), exact), bound)


def _heyoka(problem: eq.Problem, bound: float, quick: bool) -> Entry:
    from benchmarks.rivals import heyoka

    exact = references.final_states(problem, SAMPLE)
    order = _tuned(partial(heyoka.solve, problem, SAMPLE), heyoka.ORDERS, exact, bound)
    batches = heyoka.BATCHES[:1] if quick else heyoka.BATCHES
    batch = fastest(batches, partial(heyoka.solve, problem, 8 * SAMPLE, order))
    return heyoka.solve(problem, full_size(problem.name, quick), order, batch)


def rk4_c(quick: bool) -> Match:
    from benchmarks.rivals import c

    exact = references.final_states(eq.SVIACR, SAMPLE)
    return Match(ours("rk4", quick), c.sviacr(full_size("rk4", quick), 200), _against(exact), 3e-7)


def rk4_heyoka(quick: bool, bound: float = 3e-7) -> Match:
    theirs, exact = _heyoka(eq.SVIACR, bound, quick), references.final_states(eq.SVIACR, SAMPLE)
    ladder = [{"dt": eq.SVIACR.end / steps} for steps in range(40, 1000, 2)]
    entry = ours("rk4", quick, **calibrated("rk4", ladder, exact, bound))
    return Match(entry, theirs, _against(exact), bound)


def auto_heyoka(problem: eq.Problem, bound: float, quick: bool) -> Match:
    theirs, exact = _heyoka(problem, bound, quick), references.final_states(problem, SAMPLE)
    return Match(auto(problem.name, exact, bound, quick), theirs, _against(exact), bound)


def auto_diffrax(quick: bool, bound: float = 1e-6) -> Match:
    from benchmarks.rivals import diffrax

    exact, solve = references.final_states(eq.SVIACR, SAMPLE), partial(diffrax.solve, eq.SVIACR)
    choices, tried = [], slice(1 if quick else None)
    for solver in diffrax.SOLVERS[tried]:
        trial = partial(solve, SAMPLE, solver, batch=diffrax.BATCHES[0])
        tolerance = _tuned(trial, tolerances(bound), exact, bound)
        choices += [(solver, tolerance, batch) for batch in diffrax.BATCHES[tried]]
    best = fastest(choices, lambda choice: solve(2 * SAMPLE, *choice))
    theirs = solve(SAMPLE * (1 if quick else 16), *best)
    return Match(auto("sviacr", exact, bound, quick), theirs, _against(exact), bound)


def auto_odeint(quick: bool, bound: float = 1e-6) -> Match:
    from benchmarks.rivals import scipy

    exact = references.final_states(eq.SVIACR, 64 if quick else 256)
    loop = partial(scipy.odeint_loop, eq.SVIACR, len(exact))
    theirs = loop(_tuned(loop, tolerances(bound / 100, 4), exact, bound))
    return Match(auto("sviacr", exact, bound, quick), theirs, _against(exact), bound)


def one_point(quick: bool, bound: float = 1e-6) -> Match:
    from benchmarks.rivals import scipy

    exact, solve = references.final_states(eq.SVIACR, 1), partial(scipy.one_point, eq.SVIACR)
    theirs = solve(_tuned(solve, tolerances(bound), exact, bound))
    return Match(auto("one_point", exact, bound, quick), theirs, _against(exact), bound)


# MORE

ROWS = [
    Row("rk4-c", "`rk4`, `sviacr`", "hand-vectorised C", rk4_c, at_most=1.15),
    Row("rk4-heyoka", "`rk4`, `sviacr`, error 3e-7", "heyoka", rk4_heyoka, 4),
    Row(
        "auto-1e-6",
        "`auto`, `sviacr`, error 1e-6",
        "heyoka",
        partial(auto_heyoka, eq.SVIACR, 1e-6),
        2,
    ),
    Row(
        "auto-1e-9",
        "`auto`, `sviacr`, error 1e-9",
        "heyoka",
        partial(auto_heyoka, eq.SVIACR, 1e-9),
        1.2,
    ),
    Row(
        "sveair",
        "`auto`, `sveair`, error 1e-6",
        "heyoka",
        partial(auto_heyoka, eq.SVEAIR, 1e-6),
        1.5,
    ),
    Row("diffrax", "`auto`, `sviacr`, error 1e-6", "diffrax", auto_diffrax, 8),
    Row("odeint", "`auto`, `sviacr`, error 1e-6", "a loop over `odeint`", auto_odeint, 500),
    Row(
        "one-point",
        "one `sviacr` point, cached, error 1e-6",
        "`solve_ivp`",
        one_point,
        at_most=2,
        unit="call",
    ),
]
