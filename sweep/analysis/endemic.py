"""Search for the equilibria that have infection."""

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.conserved import Conserved, Totals
from sweep.analysis.disease_free import arranged, final
from sweep.analysis.field import Field, Jacobian, solve
from sweep.analysis.generations import instantaneous
from sweep.compiler.kernel import Batch, Values
from sweep.compiler.solver import Solver
from sweep.language import calculus
from sweep.language.system import System, initial_name
from sweep_kernels.abi import Status

Mask = NDArray[np.bool_]

SHARES = (1e-7, 1e-2, 0.5)  # infected, in the guesses that start from the uninfected state
STARTS = len(SHARES) + 3
NEGLIGIBLE = 1e-14  # as a share of the largest state


class Endemic:
    """Newton's method from several guesses: where the model settles, and on the way there."""

    def __init__(self, field: Field, system: System, shared: frozenset[str]) -> None:
        self.field, self.conserved = field, Conserved(field, system)
        self.infected = field.among(system.infected)
        self.compartments = field.among(system.compartments)
        rates = {name: rate.map(instantaneous) for name, rate in field.rates.items()}
        self.rates = [rate.value for rate in rates.values()]
        self.sizes = list(map(calculus.magnitude, self.rates))
        self.jacobian = Jacobian(field, self.rates)
        steady = System(
            rates=rates,
            parameters=system.parameters,
            labels=system.labels,
            series=system.series,
            compartments=system.compartments & set(rates),
        )
        self.ends = [final(system.state(name)) for name in rates]
        self.solver = Solver(steady, tuple(self.ends), "settle", shared=shared)

    def _settle(self, batch: Batch, x: Values) -> tuple[Values, Mask]:
        """Where the model comes to rest from `x`, or `x` itself where it does not."""
        starts = {initial_name(name): values for name, values in self.field.unpack(x).items()}
        result = self.solver(Batch(len(x), batch.values | starts, batch.series), np.zeros(0))
        pairs = zip(self.ends, self.field.rates.values(), strict=True)
        parts = (arranged(result.answers[end][:, 0], end, rate.indices) for end, rate in pairs)
        rest = np.hstack([part.reshape(len(x), -1) for part in parts])
        settled = np.isfinite(rest).all(axis=1) & np.isin(result.status, (0, Status.NEGATIVE))
        return np.where(settled[:, None], rest, x), settled

    def _signed(self, batch: Batch, scale: Values) -> Mask:
        """The states that may be negative: those that are no compartment, and can fall at 0."""
        field, random = self.field, np.random.default_rng(0)
        signed = np.zeros((len(scale), field.size), bool)
        for own in field.slices.values():
            for level in () if self.compartments[own].all() else (1e-3, 1, 1, 1e3):
                x = scale[:, None] * level * random.uniform(0, 2 / field.size, field.size)
                x[:, own] = 0
                signed[:, own] |= field.vector(self.rates, batch, x)[:, own] < 0
        return signed

    def _equations(self, batch: Batch, totals: Totals, x: Values) -> tuple[Values, Values, Values]:
        """What must be 0, the size of its terms, and its derivatives."""
        values = self.field.vector(self.rates, batch, x)
        sizes, matrix = self.field.vector(self.sizes, batch, x), self.jacobian(batch, x)
        if (own := totals.replaces).any():
            surplus, parts = self.conserved.surplus(batch, totals, x)
            values[own], sizes[own] = surplus[own], parts[own]
            matrix[own] = self.conserved.gradient(batch, totals, x)[own]
        return values, sizes, matrix

    def _floor(self, x: Values) -> Values:
        """Below this a state is 0."""
        infected = x[:, self.infected].max(axis=1, keepdims=True)
        return NEGLIGIBLE * np.where(self.infected, infected, abs(x).max(axis=1, keepdims=True))

    def _newton(
        self, batch: Batch, totals: Totals, signed: Mask, x: Values, scale: Values
    ) -> tuple[Values, Mask]:
        """The roots, NaN where no isolated one was reached, and where infection ran out."""
        infected, x = self.infected, x.copy()
        roots, own = np.full_like(x, np.nan), np.arange(len(x))
        for _ in range(60):
            present = x[own][:, infected].sum(axis=1) > NEGLIGIBLE * scale[own]
            own = own[present & np.isfinite(x[own]).all(axis=1)]
            if not len(own):
                break
            y = x[own]
            values, sizes, matrix = self._equations(batch.subset(own), totals[own], y)
            # The infected's rates are divided by their number, so that having none is no root.
            each = values * infected / y[:, infected].sum(axis=1, keepdims=True)
            matrix -= each[:, :, None] * infected
            floor = self._floor(y)
            slack = (abs(matrix) * floor[:, None]).sum(axis=2)
            units = (sizes + slack + 1e-300)[:, :, None]
            step = -solve(matrix / units, values[:, :, None] / units)[:, :, 0]
            balanced = (abs(values) <= 1e-8 * sizes + slack).all(axis=1)
            done = balanced & (abs(step) <= 1e-8 * abs(y) + floor).all(axis=1)
            z = y + step
            z = np.where(abs(z) <= np.maximum(floor, 1e-13 * abs(y)), 0, z)
            x[own] = np.where(signed[own] | (z >= 0), z, y / 30)
            roots[own[done]], own = x[own[done]], own[~done]
        own = np.flatnonzero(roots[:, infected].sum(axis=1) > 100 * NEGLIGIBLE * scale)
        firm = np.zeros(len(x), bool)
        if len(own):
            firm[own] = self._firm(batch.subset(own), totals[own], roots[own])
        gone = x[:, infected].sum(axis=1) <= 1e-8 * scale
        return np.where(firm[:, None], roots, np.nan), gone

    def _firm(self, batch: Batch, totals: Totals, x: Values) -> Mask:
        """Whether rounding leaves a root where it is. It would move one of a curve of them."""
        _, sizes, matrix = self._equations(batch, totals, x)
        floor = self._floor(x)
        units = sizes + (abs(matrix) * floor[:, None]).sum(axis=2) + 1e-300
        inverse = solve(matrix / units[:, :, None], np.eye(x.shape[1])[None])
        doubt = 1e-16 * (abs(inverse) * (sizes / units)[:, None]).sum(axis=2)
        return np.asarray((doubt <= 1e-6 * abs(x) + 100 * floor).all(axis=1))

    def __call__(self, batch: Batch) -> tuple[Values, Mask]:
        """The distinct roots, as (point, start, state) padded with NaN, and where infection
        persists whether or not a root was found."""
        field, infected, size = self.field, self.infected, batch.size
        initial = field.vector(self.conserved.initial, batch, np.zeros((size, field.size)))
        healthy, _ = self._settle(batch, initial * ~infected)
        scale = np.maximum(abs(healthy).max(axis=1), abs(initial).max(axis=1))
        scale[scale == 0] = 1
        everyone = scale[:, None] * infected / infected.sum()
        (light, settled), (heavy, heavy_settled) = (
            self._settle(batch, x) for x in (initial + 1e-9 * everyone, (healthy + everyone) / 2)
        )
        guesses = [light, heavy, 0.8 * healthy + 0.2 * heavy]
        # No state starts at 0, where its derivatives may hide it.
        inside = healthy + 1e-3 * scale[:, None] * (~infected & (healthy == 0))
        guesses += [(1 - share) * inside + share * everyone for share in SHARES]
        totals, signed = self.conserved(batch, scale, infected), self._signed(batch, scale)
        each = np.repeat(np.arange(size), STARTS)
        x = np.stack(guesses, axis=1).reshape(-1, field.size)
        roots, gone = self._newton(batch.subset(each), totals[each], signed[each], x, scale[each])
        roots = roots.reshape(size, STARTS, -1)
        for k in range(1, STARTS):
            root, earlier = roots[:, k, None], roots[:, :k]
            allowed = 1e-5 * abs(root) + 1e3 * self._floor(roots[:, k])[:, None]
            roots[(abs(root - earlier) <= allowed).all(axis=2).any(axis=1), k] = np.nan
        ends = [rest[:, infected].sum(axis=1) <= 1e-8 * scale for rest in (light, heavy)]
        # An epidemic that burns out may not settle in time, but then other signs show it.
        signs = (heavy_settled & ends[1]) | gone.reshape(size, STARTS).all(axis=1)
        return roots, ~np.where(settled, ends[0], signs)
