"""NumPy, vectorised across points, in blocks that fit in cache."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks import equations as eq
from benchmarks.equations import Values
from benchmarks.timing import Entry


def _generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(0))  # NumPy's fastest


def _in_blocks(solve: Callable[[slice], Values], count: int, block: int) -> Entry:
    parts = [slice(first, min(first + block, count)) for first in range(0, count, block)]
    return Entry(lambda: np.concatenate([*map(solve, parts)]), count, f"blocks of {block}")


def ages(count: int, block: int) -> Entry:
    population, contacts = eq.age_groups(16)
    mixing, q, h = contacts / population, eq.infectiousness(count), eq.AGE_STEP

    def solve(part: slice) -> Values:
        y = np.repeat(eq.age_start(population)[..., None], len(q[part]), -1)
        k, z, total = np.empty((3, *y.shape))
        scale = np.tile(-q[part], (len(population), 1))

        def rates(state: Values) -> None:
            np.matmul(mixing, state[2], out=k[0])
            k[0] *= state[0]
            k[0] *= scale
            np.multiply(state[1], -eq.ONSET, out=k[1])
            np.multiply(state[2], eq.RECOVERY, out=k[3])
            np.add(k[1], k[3], out=k[2])
            np.negative(k[2], out=k[2])
            k[1] -= k[0]

        def stage(step: float) -> None:
            np.add(y, np.multiply(k, step, out=z), out=z)
            rates(z)

        for _ in range(round(eq.AGE_END / h)):
            rates(y)
            np.multiply(k, 0.5, out=total)
            stage(h / 2)
            total += k
            stage(h / 2)
            total += k
            stage(h)
            k *= 0.5
            total += k
            total *= h / 3
            y += total
        return y[3].T

    return _in_blocks(solve, count, block)


def rc_map(count: int) -> Entry:
    beta, rho = np.meshgrid(*eq.rc_axes(count).values(), indexing="ij")
    return Entry(lambda: eq.sviacr_rc(beta, rho), beta.size, read=np.ravel)


def herd(count: int, block: int) -> Entry:
    mean, mu = 4.623e-8 * math.exp(-0.1479 * 13), 0.01355 * math.exp(0.03964 * 13)
    rng = _generator()

    def solve(part: slice) -> Values:
        start = [[12e6 * (1 - 0.7203) - 17361], [17361], [17361], [0]]
        S, I, top, new = np.repeat(start, part.stop - part.start, 1)
        for _ in range(eq.HERD_END):
            rng.standard_normal(out=new)
            new *= 0.1 * mean
            new += mean
            new *= S
            new *= I
            S -= new
            I *= 1 - mu
            I += new
            np.maximum(top, I, out=top)
        return np.stack([I, top], 1)

    return _in_blocks(solve, count, block)


def binomial(count: int, block: int) -> Entry:
    size, beta, gamma, seeds = eq.OUTBREAK.values()
    rng = _generator()

    def solve(part: slice) -> Values:
        S, I = np.repeat([[int(size - seeds)], [int(seeds)]], part.stop - part.start, 1)
        for _ in range(eq.OUTBREAK_END):
            new = rng.binomial(S, -np.expm1(-beta / size * I))
            S -= new
            I += new - rng.binomial(I, -math.expm1(-gamma))
        return np.stack([S, I, size - S - I], 1)

    return _in_blocks(solve, count, block)
