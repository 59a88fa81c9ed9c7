"""The threshold theorem that both vaccine studies prove, checked over a sweep."""

import numpy as np

import sweep
from experiments.report import BLUE, RED, Report

END = 2000
MARGIN = 0.05  # nearer to Rc = 1 than this, a run is still on its way at the end
TOLERANCE = 1e-4


def check(report: Report, model: sweep.Model) -> None:
    """Run random parameters from random starts, and see where each ends."""
    ranges = {"beta": (0.02, 1), "psi": (0, 1), "sigma": (0, 1), "rho": (0.01, 0.99)}
    starts = {f"{state}(0)": (0.01, 100) for state in model.states}
    points = sweep.sample(report.size(16384, 128), ranges | starts, seed=0)
    keep = {state: f"final({state})" for state in model.states} | {"Rc": "Rc"}
    ends = report.save("theorem", sweep.run(model, points, time=END, keep=keep, atol=1e-14))

    rates, states = points[list(ranges)], list(model.states)
    endemic = sweep.equilibrium(model, rates)[states]
    free = sweep.equilibrium(model, rates, kind="disease-free")[states]
    for text, side, expected in [
        ("The disease dies out if Rc ≤ 1", ends.Rc < 1 - MARGIN, free),
        ("It becomes endemic if Rc > 1", ends.Rc > 1 + MARGIN, endemic),
    ]:
        arrived = (abs(ends[states] - expected) < TOLERANCE).to_dataarray().all("variable")[side]
        ours = f"{int(arrived.sum()):,} of {arrived.size:,} runs"
        report.claim(text, "from any start", ours, arrived.size and arrived.all())

    with report.figure("theorem") as ax:
        for side, colour, label in [(ends.Rc <= 1, BLUE, "Rc ≤ 1"), (ends.Rc > 1, RED, "Rc > 1")]:
            infected = (ends.I + ends.A)[side]
            ax.plot(ends.Rc[side], infected, ".", ms=2, color=colour, label=label, rasterized=True)
        ax.axvline(1, color="0.5", linewidth=0.8)
        ax.set(xscale="log", xlabel="Rc", ylabel=f"I + A at t = {END}")
        ax.set_xlim(np.quantile(ends.Rc, 0.002), None)
        ax.legend(markerscale=5, frameon=False, title="random parameters and starts")
