"""SciPy, called as modellers call it."""

import math

import numpy as np
from scipy.integrate import odeint, solve_ivp

from benchmarks.equations import Problem, Values
from benchmarks.timing import Entry


def _rates(t: float, y: Values, problem: Problem, values: list[float]) -> list[float]:
    return problem.rates(t, y.tolist(), values, math)  # Python's floats are faster than NumPy's


def odeint_loop(problem: Problem, count: int, tolerance: float) -> Entry:
    points, start, times = problem.points(count).tolist(), problem.initial, [0, problem.end]
    options = {"rtol": tolerance, "atol": tolerance, "tfirst": True, "mxstep": 100_000}
    return Entry(
        lambda: [odeint(_rates, start, times, (problem, p), **options)[-1] for p in points],
        count,
        f"tol {tolerance:g}",
    )


def one_point(problem: Problem, tolerance: float) -> Entry:
    options = {"args": (problem, *problem.points(1).tolist()), "rtol": tolerance, "atol": tolerance}
    return Entry(
        lambda: solve_ivp(_rates, (0, problem.end), problem.initial, **options),
        1,
        f"RK45, tol {tolerance:g}",
        read=lambda solution: np.array([solution.y[:, -1]]),
    )
