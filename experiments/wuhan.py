"""SIR with rates that change in time, and the immunity that would have held Wuhan's outbreak."""

import numpy as np
import pandas as pd
import xarray as xr

import sweep
from experiments import datasets
from experiments.report import BLUE, DATA, RED, Report

N = 12e6
SHARES = [0.6803, 0.7203, 0.7903]
REVISION = 77  # the day before the totals were revised
DAYS = "days from 30 January 2020"


def run(report: Report) -> None:
    counts = datasets.wuhan(report.data)
    data = datasets.rates(counts, N).reset_index(drop=True).rename_axis("time")
    data["removed"] = (counts.recovered + counts.deaths).to_numpy()
    data["rise"] = data.active.diff().shift(-1)
    # Not cure + death: a revision moved people between the two, and the study takes their sum.
    data["removal"] = data.removed.diff().shift(-1) / data.active
    t0 = int(data.rise.idxmax())
    outbreak(report, data, t0)
    immunity(report, {"t0": t0, "I(0)": data.active[t0]})
    report.note(f"Data: {datasets.WUHAN.credit}")


def outbreak(report: Report, data: pd.DataFrame, t0: int) -> None:
    model = sweep.load("wuhan")
    cube = report.save("states", sweep.run(model, time=83, rtol=1e-9))
    with report.figure("1-model-and-data", 2) as (left, right):
        for ax, state, column in [(left, "I", "active"), (right, "R", "removed")]:
            ax.plot(data[column], **DATA, label="data")
            ax.plot(cube.time, cube[state], color=BLUE, label="model")
            ax.set(xlabel=DAYS, ylabel=f"{state}, {column} cases")
            ax.legend(frameon=False)
    with report.figure("2-rise") as ax:
        ax.bar(data.index, data.rise, color="0.6", label="data")
        ax.plot(cube.time[:-1], cube.I.diff("time"), color=BLUE, label="model")
        ax.annotate(f"t0 = {t0}: the case definition widens", (t0 + 1.5, data.rise[t0]), va="top")
        ax.set(xlabel=DAYS, ylabel="ΔI, change in active cases by the next day")
        ax.legend(frameon=False, loc="center right")

    fitted: dict[str, float] = {}
    unrevised: dict[str, float] = {}
    daily = data[:-1]  # the last day has no next one
    with report.figure("rates", 2) as axes:
        for ax, name, column, free in [
            (axes[0], "lambda", "infection", {"lambda0": (1e-9, 1e-7), "decline": (0, 0.3)}),
            (axes[1], "mu", "removal", {"mu0": (1e-3, 0.1), "growth": (0, 0.1)}),
        ]:
            options: dict = {"observe": {column: name}, "free": free, "seed": 0}
            fit = sweep.fit(model, daily[[column]], **options)
            fitted |= fit.values
            unrevised |= sweep.fit(model, daily[[column]][:REVISION], **options).values
            ax.plot(daily[column][daily[column] > 0], **DATA, label="data, where above 0")
            for label, values, look in [
                ("published", {}, "-"),
                ("least squares", fit.values, "--"),
            ]:
                rate = sweep.run(model, values, time=83, keep=[name])[name]
                ax.plot(rate.time, rate, look, color=RED if values else BLUE, label=label)
            ax.set(xlabel=DAYS, ylabel=f"{name}, {column} rate", yscale="log")
            ax.legend(frameon=False)

    days = pd.Index(range(26), name="t0")
    r0 = xr.Dataset(
        {
            name: xr.concat([sweep.reproduction_number(model, values, at=t) for t in days], days)
            for name, values in [("published", {}), ("least_squares", fitted)]
        },
        attrs=fitted,
    )
    with report.figure("r0-by-t0", 2) as (left, right):
        for name, colour, look in [("published", BLUE, "-"), ("least_squares", RED, "--")]:
            style = {"color": colour, "linestyle": look, "label": name.replace("_", "-") + " rates"}
            left.plot(days, r0[name], **style)
            right.plot(days, 100 * (1 - 1 / r0[name]).clip(0), **style)
        left.set(yscale="log", ylabel="R0")
        left.set_yticks([0.5, 1, 2, 5, 10, 20, 40], ["0.5", "1", "2", "5", "10", "20", "40"])
        right.set(ylabel="least immune share, 1 − 1/R0 (%)")
        for ax in (left, right):
            ax.axvline(t0, color="0.5", linewidth=0.8, label=f"the study's t0 = {t0}")
            ax.set_xlabel(f"t0, {DAYS}")
            ax.legend(frameon=False, loc="lower left")

    at = report.save("r0", r0).sel(t0=t0)
    report.claim("t0, the day of the largest rise", "13", f"{t0}", t0 == 13)
    for name, words in [("published", "the published"), ("least_squares", "least-squares")]:
        share = 1 - 1 / float(at[name])
        ours = f"{share:.2%}, from R0 = {float(at[name]):.2f}"
        text = f"The least immune share, from {words} rates"
        report.claim(text, "72.03%", ours, abs(share - 0.7203) < 5e-5)
    before = float(sweep.reproduction_number(model, unrevised, at=t0))
    report.note(
        f"Least squares on the days before the revision of 17 April give R0 = {before:.2f}."
    )
    early, late = (1 - 1 / r0.published.sel(t0=[t0 - 3, t0 + 3])).values
    report.note(
        f"With t0 three days earlier the share is {early:.1%}; three days later, {late:.1%}."
    )


def immunity(report: Report, frozen: dict) -> None:
    model, first = sweep.load("herd"), frozen["I(0)"]

    def simulate(params: dict, time: int = 200, **options: object) -> xr.Dataset:
        return sweep.run(model, frozen | params, time=time, method="map", seed=0, **options)

    labels = {"xlabel": "days from t0", "ylabel": "I, active cases"}
    for figure, shares, end in [("3-immunity", [0, 0.7203], 400), ("4-shares", SHARES, 200)]:
        cube = simulate({"p": shares, "noise": 0}, end, keep=["I"], members=1)
        infected = report.save(figure[2:], cube).I.squeeze("member", drop=True)
        with report.figure(figure) as ax:
            sweep.plot.curves(infected, log=0 in shares, ax=ax).set(**labels)

    runs = report.save("runs", simulate({}, keep=["I"], members=report.size(2000, 100)))
    with report.figure("5-random-runs", 2) as (left, right):
        sweep.plot.curves(runs.I[:10], ax=left).set(title="10 runs at p = 0.7203", **labels)
        sweep.plot.fan(runs.I, ax=right).set(title=f"{runs.member.size:,} runs", **labels)
        right.sharey(left)
        for ax in (left, right):
            ax.axhline(first, color="black", linestyle=":", linewidth=1)
            ax.annotate("I(0)", (200, first), ha="right", va="bottom")

    keep = {"top": "peak(I)", "end": "final(I)"}
    store = {"store": report.path("ensemble.zarr"), "overwrite": True}
    many = simulate({"p": SHARES}, keep=keep, members=report.size(10**6, 10**4), **store)
    top = many.top.sel(p=0.7203).compute()
    large, rises = float((top > 1.05 * first).mean()), float((top > first).mean())
    text = "72.03% immunity holds under noise (risk under 5%)"
    report.claim(text, "in 10 runs", f"{large:.2%} of {top.size:,} rise by over 5%", large < 0.05)
    report.claim("Few runs rise at all (under half)", "few", f"{rises:.1%} do", rises < 0.5)

    grid = {
        "p": np.linspace(0.70, 0.76, report.size(61, 13)),
        "noise": np.linspace(0, 0.5, report.size(51, 11)),
    }
    peaks = simulate(grid, keep=keep, members=report.size(1000, 200), shared_noise=True).top
    risk = report.save("risk", sweep.herd_immunity(peaks, "p", above=1.05 * first))
    risk.probability.attrs["long_name"] = "probability that I rises by over 5%"
    with report.figure("risk-map") as ax:
        sweep.plot.risk(risk, ax=ax)
        ax.plot(0.7203, 0.1, "o", color="white", markeredgecolor="black")
        ax.annotate("the study", (0.7218, 0.09), color="white", va="top")
        ax.set(xlabel="p, immune share", ylabel="noise, sd of lambda over its mean")
    with report.figure("risk-curves") as ax:
        sweep.plot.risk(risk.sel(noise=[0.1, 0.2, 0.4], method="nearest"), ax=ax)
        ax.set_xlabel("p, immune share")
