"""Find the best point: differential evolution over the whole box, then a local polish."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from sweep.analysis.fitting.losses import NegativeBinomial
from sweep.analysis.fitting.polish import polish
from sweep.analysis.fitting.problem import Problem
from sweep.compiler.kernel import Values

GENERATIONS = 1000
GATHERED = 0.05  # a population this close together has chosen its valley


@dataclass(frozen=True)
class Optima:
    """Where the polish ended from each start, the best first."""

    points: Values
    deviances: Values
    converged: bool


def search(problem: Problem, rng: np.random.Generator) -> Optima:
    size = len(problem.space)
    points = problem.space.scatter(128 * size, rng)
    deviances = problem.deviance(points)
    if not np.isfinite(deviances).any():
        raise ValueError(
            f"the model failed at all {len(points)} points tried within the bounds: "
            f"{problem.why_all_failed(points[: problem.most])}"
        )
    points = points[np.argsort(deviances)[: np.isfinite(deviances).sum()]]
    _find_grain(problem, points[:8])
    members = max(16, 8 * size)
    spare = problem.space.scatter(members, rng)
    best = _evolve(problem, np.concatenate([points, spare])[:members], rng)
    # Other starts may find a valley that evolution left too early, or one that is as good.
    starts = np.concatenate([best[None], _apart(points[: 4 * members], 3 + 2 * size)])
    loss = problem.loss
    if isinstance(loss, NegativeBinomial):
        # The mean and the dispersion are orthogonal, so taking turns converges at once.
        for _ in range(3):
            loss.disperse(problem.predict(best[None])[0], problem.data)
            best = polish(problem, best[None], problem.data)[0][0]
        starts[0] = best
    points, deviances, converged = polish(problem, starts, problem.data, race=True)
    order = np.argsort(deviances, kind="stable")
    if isinstance(loss, NegativeBinomial) and deviances[order[0]] < deviances[0] - 0.01:
        for _ in range(3):
            loss.disperse(problem.predict(points[order[:1]])[0], problem.data)
            points, deviances, converged = polish(problem, points[order], problem.data, race=True)
            order = np.argsort(deviances, kind="stable")
    return Optima(points[order], deviances[order], bool(converged[order[0]]))


def _evolve(problem: Problem, population: Values, rng: np.random.Generator) -> Values:
    # The polish cannot finish the job on a staircase.
    stairs = problem.space.grain.any()

    def gathered(intermediate_result: Any) -> bool:
        return not stairs and np.ptp(intermediate_result.population, axis=0).max() < GATHERED

    found = differential_evolution(
        lambda points: problem.deviance(points.T),
        [(0, 1)] * population.shape[1],
        init=population,
        maxiter=GENERATIONS,
        tol=1e-6 if stairs else 0.01,
        recombination=0.9,
        callback=gathered,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return np.asarray(found.x)


def _apart(points: Values, count: int) -> Values:
    """The first point, then each time the one that is furthest from those chosen."""
    chosen, distances = [0], np.full(len(points), np.inf)
    for _ in range(min(count, len(points)) - 1):
        distances = np.minimum(distances, np.square(points - points[chosen[-1]]).sum(axis=1))
        chosen.append(int(distances.argmax()))
    return points[chosen]


def _find_grain(problem: Problem, points: Values) -> None:
    """A difference equation feels a switching time or a lag only in whole steps."""
    if problem.options["method"] == "map":
        flat = ~np.nan_to_num(problem.linearise(points, 1e-7)[1]).any(axis=(0, 2))
        step = problem.study.options["dt"] / problem.space.slopes(points[0])
        problem.space.grain[flat] = np.minimum(step, 0.5)[flat]
