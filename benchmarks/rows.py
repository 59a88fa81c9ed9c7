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


@dataclass
class Check:
    """A target that is no ratio."""

    found: str
    target: str
    met: bool


@dataclass(frozen=True)
class Row:
    key: str
    what: str
    rival: str
    match: Callable[[bool], Match | Check]  # its argument is `quick`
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


def heyoka_batch(problem: eq.Problem, order: int) -> int:
    from benchmarks.rivals import heyoka

    return fastest(heyoka.BATCHES, partial(heyoka.solve, problem, 8 * SAMPLE, order))


def _heyoka(problem: eq.Problem, bound: float, quick: bool) -> Entry:
    from benchmarks.rivals import heyoka

    exact = references.final_states(problem, SAMPLE)
    order = _tuned(partial(heyoka.solve, problem, SAMPLE), heyoka.ORDERS, exact, bound)
    batch, trial = heyoka.BATCHES[0], partial(heyoka.solve, problem, 8 * SAMPLE)
    if not quick:
        # A higher order than the error needs can be faster, by taking fewer steps.
        order = fastest(range(order, order + 3), partial(trial, batch=batch))
        batch = heyoka_batch(problem, order)
    return heyoka.solve(problem, full_size(problem.name, quick), order, batch)


def rk4_c(quick: bool) -> Match:
    from benchmarks.rivals import c

    exact = references.final_states(eq.SVIACR, SAMPLE)
    registers = fastest(c.REGISTERS, partial(c.sviacr, 8 * SAMPLE, 200))
    theirs = c.sviacr(full_size("rk4", quick), 200, registers)
    return Match(ours("rk4", quick), theirs, _against(exact), 3e-7)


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
    theirs = loop(_tuned(loop, tolerances(bound), exact, bound))
    return Match(auto("sviacr", exact, bound, quick), theirs, _against(exact), bound)


def one_point(quick: bool, bound: float = 1e-6) -> Match:
    from benchmarks.rivals import scipy

    exact, solve = references.final_states(eq.SVIACR, 1), partial(scipy.one_point, eq.SVIACR)
    theirs = solve(_tuned(solve, tolerances(bound), exact, bound))
    return Match(auto("one_point", exact, bound, quick), theirs, _against(exact), bound)


def delays(quick: bool, bound: float = 1e-6) -> Match:
    from benchmarks.rivals import jitcdde

    exact = references.sviar(4 if quick else 32)
    solve = partial(jitcdde.sviar, len(exact))
    theirs = solve(_tuned(solve, tolerances(bound, 4), exact, bound))
    return Match(auto("sviar", exact, bound, quick), theirs, _against(exact), bound)


def denormals(quick: bool) -> Match:
    return Match(ours("decay", quick), prepare("decay", full_size("decay", quick), seeds=1e-5))


def uneven(quick: bool) -> Match:
    count = full_size("uneven", quick)
    easy = prepare("uneven", count, hard=0)

    def hardness(faster: float) -> float:
        hard, plain = race([prepare("uneven", count // 64, hard=1, faster=faster), easy], 3)
        return hard / plain

    faster = 400.0
    while (measured := hardness(faster)) < 100:
        faster *= 110 / measured  # cost is close to proportional to the forcing's frequency
    setting = f"a hard point takes {measured:.0f} times as long"
    return Match(replace(ours("uneven", quick, faster=faster), setting=setting), easy)


def _numpy(solve: Callable[[int, int], Entry], count: int, blocks: list[int]) -> Entry:
    return solve(count, fastest(blocks, lambda block: solve(block, block)))


def ages(quick: bool) -> Match:
    from benchmarks.rivals import numpy

    theirs = _numpy(numpy.ages, full_size("ages", quick) // 2, [128, 256, 512, 1024])
    return Match(ours("ages", quick), theirs, _against(references.ages(64)), 1e-3)


def many_groups(quick: bool) -> Match:
    compiling = [partial(processes.compile_seconds, "ages", groups=n) for n in (100, 4)]
    return Match(*(Entry(call, 1, timed=True) for call in compiling), rounds=2)


def rc_map(quick: bool) -> Match:
    from benchmarks.rivals import numpy

    count, stride = full_size("rc_map", quick), 997
    beta, rho = np.meshgrid(*eq.rc_axes(count).values(), indexing="ij")
    exact = np.vectorize(references.rc)(beta.flat[::stride], rho.flat[::stride])
    return Match(
        ours("rc_map", quick), numpy.rc_map(count), lambda rc: error(rc[::stride], exact), 1e-12
    )


def periodic(quick: bool, bound: float = 1e-6) -> Match:
    from benchmarks.rivals import scipy

    solve = partial(scipy.periodic, 2 if quick else 8)
    exact, choices = solve(1e-11).answers(), []
    for method in ("DOP853", "RK45", "LSODA")[: 1 if quick else None]:
        choices += [
            (_tuned(partial(solve, method=method), tolerances(bound, 2), exact, bound), method)
        ]
    best = fastest(choices, lambda choice: scipy.periodic(1, *choice))
    options = calibrated("periodic", [{"rtol": x} for x in tolerances(bound, 2)], exact, bound)
    return Match(ours("periodic", quick, **options), solve(*best), _against(exact), bound, 3)


def _mean_against(column: int, exact: float) -> Callable[[Any], float]:
    return lambda members: abs(members[:, column].mean() / exact - 1)


def herd(quick: bool) -> Match:
    from benchmarks.rivals import numpy

    theirs = _numpy(numpy.herd, full_size("herd", quick) // 2, [2048, 8192, 32768])
    return Match(ours("herd", quick), theirs, _mean_against(0, references.HERD_MEAN), 2e-3)


def binomial(quick: bool) -> Match:
    from benchmarks.rivals import numpy

    theirs = _numpy(numpy.binomial, full_size("binomial", quick) // 2, [1024, 4096])
    exact = references.final_size(eq.OUTBREAK, daily=True)
    return Match(ours("binomial", quick), theirs, _mean_against(2, exact), 2e-4)


def gillespie(quick: bool) -> Match:
    from benchmarks.rivals import rebop

    entries = [ours("gillespie", quick), rebop.sir(full_size("gillespie", quick) // 2)]
    for entry in entries:
        S, _, R = entry.answers().T
        entry.count = np.sum(eq.SMALL_OUTBREAK["N"] - eq.SMALL_OUTBREAK["I(0)"] - S + R)
    exact = references.final_size(eq.SMALL_OUTBREAK, daily=False)
    return Match(*entries, _mean_against(2, exact), 5e-3)


def fit(quick: bool, bound: float = 1e-5) -> Match:
    from benchmarks.rivals import scipy

    exact = references.SCHOOL_OPTIMUM
    theirs = scipy.fit(_tuned(scipy.fit, tolerances(bound, 1), exact, bound))
    return Match(ours("fit", quick), theirs, _against(exact), bound)


def command(empty_cache: bool, quick: bool) -> Match:
    processes.small_sweep()  # fills the cache, and the system's own caches of files
    entry = Entry(partial(processes.small_sweep, empty_cache), 1)
    return Match(entry, Entry(processes.imports, 1), rounds=3)


def help_imports(quick: bool) -> Check:
    heavy = processes.heavy_imports_of_help()
    return Check(f"imports {', '.join(heavy) or 'none'}", "none", not heavy)


_IMPORTS = "importing Numba, xarray and Dask"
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
    Row(
        "delays",
        "`auto`, `sviar` from its stiff start, over tau, error 1e-6",
        "jitcdde",
        delays,
        100,
    ),
    Row("denormals", "`rk4`, decay to denormals", "the same, without", denormals, at_most=1.1),
    Row("uneven", "`auto`, 1% of points 100 times as hard", "all easy", uneven, at_most=3),
    Row("ages", "`rk4`, SEIR with 16 age groups", "NumPy with BLAS", ages, 5),
    Row("groups", "compiling 100 groups", "4 groups", many_groups, at_most=1.5, unit="model"),
    Row("rc", "a map of Rc, `sviacr`", "its closed form in NumPy", rc_map, at_most=10),
    Row(
        "periodic", "periodic R0, `sveair`, error 1e-6", "`solve_ivp` with `brentq`", periodic, 1000
    ),
    Row("herd", "the `herd` ensemble", "NumPy", herd, 3, unit="member"),
    Row("binomial", "`binomial`, `sir`", "NumPy", binomial, 2, unit="member"),
    Row("gillespie", "`gillespie`, `sir`", "rebop", gillespie, 1, unit="event"),
    Row(
        "fit",
        "the boarding-school fit",
        "`differential_evolution` over `odeint`",
        fit,
        20,
        unit="fit",
    ),
    Row(
        "command",
        "a small sweep from the command, cached",
        _IMPORTS,
        partial(command, False),
        at_most=1.5,
        unit="call",
    ),
    Row(
        "cold",
        "the same with an empty cache",
        _IMPORTS,
        partial(command, True),
        at_most=4,
        unit="call",
    ),
    Row("help", "`sweep --help`", _IMPORTS, help_imports),
]
