"""Answers from SciPy at tight tolerances, against which every entry's error is measured."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.equations import Problem, Values

TIGHT = {"method": "DOP853", "rtol": 3e-14, "atol": 1e-30, "first_step": 1e-6}


def error(found: Values, exact: Values) -> float:
    """The worst point's largest error over its largest value, among the points that both have.

    This is the measure that heyoka controls. One relative to each value would favour sweep.
    """
    count = min(len(found), len(exact))
    found, exact = found[:count].reshape(count, -1), exact[:count].reshape(count, -1)
    return float(np.max(np.abs(found - exact).max(1) / np.abs(exact).max(1)))


@cache
def final_states(problem: Problem, count: int) -> Values:
    values = problem.points(count).T.copy()

    def rates(t: float, y: Values) -> Values:
        return np.ravel(problem.rates(t, y.reshape(-1, count), values, np))

    solution = solve_ivp(rates, (0, problem.end), np.repeat(problem.initial, count), **TIGHT)
    return solution.y[:, -1].reshape(-1, count).T
