"""Two vaccine doses in the United Kingdom. The equations are a reconstruction from the text."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import xarray as xr

import sweep
from experiments import datasets
from experiments.report import BLUE, DATA, GREEN, RED, Report

END = 451
MATTERS, HARDLY = 0.05, 0.01  # our reading of the study's words, as changes in I(451)


def run(report: Report) -> None:
    model = sweep.load("seirv")
    data = datasets.rates(datasets.united_kingdom(report.data), 66e6)
    series = {"cure": data.cure, "death": data.death}
    follow_the_data(report, model, data, series)
    vary_the_doses(report, model, series)

    with report.figure("1-rates", 2) as axes:
        for ax, name, published in zip(axes, series, [0.0245, 0.0167], strict=True):
            rate = data[name].reset_index(drop=True)
            ax.plot(rate[rate > 0], **DATA, label="from the counts, where above 0")
            ax.axhline(published, color=RED, linestyle="--", label="published peak")
            ax.set(xlabel="days from 22 January 2020", ylabel=f"daily {name} rate", yscale="log")
            ax.legend(fontsize="small", frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
            ours, close = f"{rate.max():.4f} on day {rate.idxmax()}", rate.max() / published - 1
            when = " on day 72" if name == "death" else ""
            text = f"The peak of the {name} rate (± 5%)"
            report.claim(text, f"{published}{when}", ours, abs(close) <= 0.05)
    report.note("The equations are a reconstruction: only the study's text was available.")
    report.note(f"Data: {datasets.UK.credit}")


def follow_the_data(report: Report, model: sweep.Model, data: pd.DataFrame, series: dict) -> None:
    daily = report.save("map", sweep.run(model, series, time=END, method="map"))
    smooth = report.save("ode", sweep.run(model, series, time=END, rtol=1e-9))
    fit = sweep.fit(
        model,
        np.log(data[["active"]].iloc[40:]),
        series,
        observe={"active": "log(I)"},
        free={f"r{k}": (0, 10) for k in range(1, 9)},
        method="map",
        seed=0,
    )
    refit = report.save("refit", sweep.run(model, series | fit.values, time=END, method="map"))

    active = xr.DataArray(data.active.to_numpy(), {"time": daily.time})
    readings = {"daily map": daily, "differential equations": smooth, "map, r refitted": refit}
    errors = {
        name: (cube.I / active - 1).sel(time=slice(60, None)) for name, cube in readings.items()
    }
    with report.figure("2-model-and-data", 2) as axes, report.figure("3-error") as ax:
        for panel, scale in zip(axes, ["linear", "log"], strict=True):
            panel.plot(data.active[data.active > 0][::5], **DATA, label="data, every fifth day")
            panel.set(yscale=scale, ylabel=f"I, active cases ({scale} scale)")
        for name, colour, dashes in zip(errors, [BLUE, RED, GREEN], ["-", "--", "-."], strict=True):
            look = {"color": colour, "linestyle": dashes, "label": name}
            for panel in axes:
                panel.plot(daily.date, readings[name].I, **look)
            ax.plot(errors[name].date, 100 * errors[name], **look)
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.set_ylabel("error of I, relative to active cases (%)")
        for panel in [*axes, ax]:
            panel.xaxis.set_major_locator(mdates.MonthLocator([1, 4, 7, 10]))
            panel.xaxis.set_major_formatter(mdates.DateFormatter("%b %Y"))
            panel.legend(fontsize="small", frameon=False)

    for name, error in errors.items():
        median = float(abs(error).median())
        text = f"The model follows the data (± 30%): {name}"
        report.claim(text, "closely", f"median error {median:.1%}", median <= 0.3)
    report.note("Refitted: " + ", ".join(f"{k} = {v:.3g}" for k, v in fit.values.items()) + ".")


def vary_the_doses(report: Report, model: sweep.Model, series: dict) -> None:
    shift = xr.DataArray(np.arange(-14, 15, 7), dims="shift")
    shift = shift.assign_coords(shift=shift)
    change = {}
    for figure, name, params in [
        ("4-lambda1", "lambda1", {"lambda1": np.linspace(0.00118, 0.00918, 5)}),
        ("5-lambda2", "lambda2", {"lambda2": np.linspace(0.00127, 0.00927, 5)}),
        ("6-start", "shift", {"start1": 317 + shift, "start2": 347 + shift}),
    ]:
        cube = report.save(name, sweep.run(model, series | params, time=END, method="map"))
        late = cube.I.sel(time=slice(300, None))
        with report.figure(figure, 2) as (left, right):
            sweep.plot.curves(late / 1e6, ax=left).set(ylabel="I, active cases (millions)")
            sweep.plot.curves(100 * (late / late.isel({name: 2}, drop=True) - 1), ax=right)
            right.set_ylabel("change in I from the middle value (%)")
        change[name] = float(late[-1, -1] / late[0, -1] - 1)

    for text, published, name, holds in [
        ("The first dose matters (over 5%)", "0.00118 to 0.00918", "lambda1", -MATTERS),
        ("Its timing matters (over 5%)", "14 days early to 14 late", "shift", MATTERS),
    ]:
        report.claim(text, published, f"I(451) {change[name]:+.2%}", change[name] / holds > 1)
    second = change["lambda2"]
    text = "The second dose hardly does (under 1%)"
    report.claim(text, "0.00127 to 0.00927", f"I(451) {second:+.2%}", abs(second) < HARDLY)

    n = report.size(1000, 33)
    grid = {
        "lambda1": np.linspace(0.00118, 0.00918, n),
        "lambda2": np.linspace(0.00127, 0.00927, n),
    }
    doses = sweep.run(
        model,
        series | grid,
        time=END,
        keep={"I_end": "final(I)"},
        method="map",
        store=report.path("doses.zarr"),
        overwrite=True,
    )
    with report.figure("doses") as ax:
        millions = (doses.I_end / 1e6).compute().assign_attrs(long_name="I(451), millions")
        sweep.plot.map(millions, ax=ax)
        ax.clabel(millions.plot.contour(x="lambda1", ax=ax, colors="white", linewidths=0.8))
        ax.set(xlabel="lambda1, daily rate of first doses", ylabel="lambda2, of second doses")
