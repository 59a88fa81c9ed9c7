"""Periodic transmission, with an imperfect vaccine."""

import numpy as np

import sweep
from experiments.report import Report

PUBLISHED = {0.016: 15.67, 0.34: 0.94}  # R0 for each mu
PERIOD = 48


def run(report: Report) -> None:
    model, cases = sweep.load("sveair"), {"mu": list(PUBLISHED)}

    times = np.union1d(np.arange(200) / 20, np.arange(10, 5 * PERIOD + 0.1, 0.25))
    cube = report.save("states", sweep.run(model, cases, time=times, rtol=1e-9))
    for number, (mu, end) in enumerate(zip(PUBLISHED, [5 * PERIOD, 24], strict=True), 1):
        one = cube.sel(mu=mu, time=slice(end))
        with report.figure(f"{number}-mu-{mu}", 2) as (left, right):
            sweep.plot.curves(one[["S", "V"]] / 1000, ax=left).set(ylabel="susceptible (thousands)")
            sweep.plot.curves(one[["I", "A"]], log=True, ax=right).set(ylabel="infected")
            right.plot(
                one.time, one.E, "k:"
            )  # it runs so close to I that a solid line would hide it
            right.legend(right.lines, ["I", "A", "E"], fontsize="small", frameon=False)

    n = report.size(101, 5)
    grid = {"mu": np.geomspace(0.01, 0.5, n), "p": np.linspace(0, 1, n)}
    field = report.save("r0-map", sweep.reproduction_number(model, grid))
    with report.figure("r0") as ax:
        sweep.plot.map(field.assign_attrs(long_name="R0"), log=True, ax=ax)
        ax.set(xlabel="mu, natural death rate", ylabel="p, vaccination rate")

    n = report.size(51, 4)
    grid = {"T": np.geomspace(1, 365, n), "amplitude": np.linspace(0, 0.85, n)}
    true, mean = (sweep.reproduction_number(model, grid, averaged=flag) for flag in (False, True))
    error = (100 * (mean / true - 1)).rename("error")
    error.attrs = {"long_name": "error of the averaged system's R0 (%)"}
    with report.figure("averaging") as ax:
        sweep.plot.map(report.save("averaging", error), ax=ax)
        ax.set(xlabel="T, period", ylabel="amplitude of transmission")

    r0 = report.save("r0", sweep.reproduction_number(model, cases))
    averaged = report.save("r0-averaged", sweep.reproduction_number(model, cases, averaged=True))
    for mu, published in PUBLISHED.items():
        exact = float(r0.sel(mu=mu))
        ours = f"{exact:.4f}; averaged, {float(averaged.sel(mu=mu)):.4f}"
        report.claim(
            f"R0 at mu = {mu} (± 5%)", f"{published}", ours, abs(exact / published - 1) < 0.05
        )
    others = sweep.reproduction_number(model, cases | {"T": [24, 1 / 12]})
    moved = float(abs(others / r0 - 1).max())
    report.note(f"Reading the argument as 2πt/24 or 24πt moves R0 by at most {moved:.2%}.")

    long_run(report, model)


def long_run(report: Report, model: sweep.Model) -> None:
    """Compare the last two of a hundred periods, over a sweep."""
    grid = {"mu": np.geomspace(0.016, 0.34, report.size(32, 4)), "p": [0.1, 0.5, 0.98]}
    times = PERIOD * (98 + np.arange(24) / 12)
    cube = report.save("long-run", sweep.run(model, grid, time=times, keep=["I"], atol=1e-30))
    r0 = sweep.reproduction_number(model, grid).values
    before, last = np.split(cube.I.transpose("mu", "p", "time").values, 2, axis=-1)
    top = last.max(axis=-1)
    repeats = (abs(last - before).max(axis=-1) < 1e-3 * top) & (np.ptp(last, axis=-1) > 0.01 * top)
    for text, runs in [
        ("A periodic orbit when R0 > 1", (repeats & (top > 1))[r0 > 1]),
        ("Extinction when R0 < 1", (top < 1e-3)[r0 < 1]),
    ]:
        report.claim(
            text, "a theorem", f"{runs.sum()} of {runs.size} runs", runs.size and runs.all()
        )
