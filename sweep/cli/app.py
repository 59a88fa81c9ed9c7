"""The commands and their flags. Each imports what it needs as it runs, so help is instant."""

from functools import partial
from typing import Annotated

import typer

import sweep
from sweep.cli import flags as f

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"sweep {sweep.__version__}")
        raise typer.Exit


@app.callback()
def _sweep(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Sweep compartmental models over millions of parameter sets.

    Try: sweep run sir --vary beta=0.1:0.6:6 --until 200 --keep "peak(I)"
    """


@app.command()
def run(
    model: f.Model,
    fixed: f.Set = None,
    vary: f.Vary = None,
    points: f.Points = None,
    series: f.Series = None,
    until: Annotated[f.Text, f.output("--until", "TIME", "The end, as a time or a date.")] = None,
    times: Annotated[
        f.Text, f.output("--times", "TIMES", "Or the output times: LOW:HIGH:COUNT, or 1,2,5.")
    ] = None,
    keep: Annotated[
        f.Texts, f.output("--keep", "NAME=EXPR", "Such as I or top=peak(I); every state.")
    ] = None,
    out: f.Out = None,
    overwrite: f.Overwrite = False,
    plot: f.Plot = None,
    method: f.Method = None,
    dt: f.Dt = None,
    rtol: f.Rtol = None,
    atol: f.Atol = None,
    max_steps: f.MaxSteps = None,
    members: f.Members = None,
    seed: f.Seed = None,
    shared_noise: f.SharedNoise = False,
    kind: f.Kind = None,
    draw: f.Draw = None,
    select: f.Select = None,
    x: f.X = None,
    y: f.Y = None,
    log: f.Log = False,
    levels: f.Levels = None,
    along: f.Along = None,
    above: f.Above = None,
    risk: f.Risk = None,
    confidence: f.Confidence = None,
    workers: f.Workers = None,
    scheduler: f.Scheduler = None,
    progress: f.Progress = None,
    dry_run: f.DryRun = False,
    dayfirst: f.Dayfirst = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    sheet: f.Sheet = None,
    skiprows: f.Skiprows = None,
) -> None:
    """Run a model at every point of a grid."""
    from sweep.cli import inputs, outputs, studies, tables, values, views
    from sweep.execution.simulation import Simulation
    from sweep.model import checked

    output = outputs.Output(out, overwrite)
    view = views.View(plot, kind, draw, select, x, y, log, levels, along, above, risk, confidence)
    loaded = sweep.load(model)
    read = tables.Reader(dayfirst, decimal, encoding, sheet, skiprows)
    study = Simulation(
        loaded,
        inputs.parameters(loaded, read, fixed, vary, points, series),
        time=values.time(until, times, checked(loaded).scope.start),
        keep=values.pairs("--keep", values.items(keep)) or None,
        members=members,
        seed=seed,
        shared_noise=shared_noise,
        **values.given(method=method, dt=dt, rtol=rtol, atol=atol, max_steps=max_steps),
    )
    studies.carry_out(study, output, view, workers, scheduler, progress, dry_run)


@app.command()
def rc(
    model: f.Model,
    fixed: f.Set = None,
    vary: f.Vary = None,
    points: f.Points = None,
    series: f.Series = None,
    at: f.At = None,
    averaged: Annotated[
        bool, f.parameter("--averaged", None, "Average the coefficients over the period.")
    ] = False,
    out: f.Out = None,
    overwrite: f.Overwrite = False,
    plot: f.Plot = None,
    rtol: f.Rtol = None,
    atol: f.Atol = None,
    max_steps: f.MaxSteps = None,
    kind: f.Kind = None,
    select: f.Select = None,
    x: f.X = None,
    y: f.Y = None,
    log: f.Log = False,
    workers: f.Workers = None,
    scheduler: f.Scheduler = None,
    progress: f.Progress = None,
    dry_run: f.DryRun = False,
    dayfirst: f.Dayfirst = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    sheet: f.Sheet = None,
    skiprows: f.Skiprows = None,
) -> None:
    """Derive the reproduction number at every point of a grid."""
    from sweep.analysis.reproduction import Reproduction
    from sweep.cli import inputs, outputs, studies, tables, values, views
    from sweep.model import checked

    output = outputs.Output(out, overwrite)
    view = views.View(plot, kind, None, select, x, y, log)
    loaded = sweep.load(model)
    read = tables.Reader(dayfirst, decimal, encoding, sheet, skiprows)
    study = Reproduction(
        loaded,
        inputs.parameters(loaded, read, fixed, vary, points, series),
        at=None if at is None else values.number(at, checked(loaded).scope.start, "--at"),
        averaged=averaged,
        **values.given(rtol=rtol, atol=atol, max_steps=max_steps),
    )
    studies.carry_out(study, output, view, workers, scheduler, progress, dry_run)


@app.command()
def fit(
    model: f.Model,
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table with a column date or time.")
    ],
    observe: Annotated[
        list[str], f.fitting("--observe", "COLUMN=EXPR", "What a column counts, as in ill=I.")
    ],
    free: Annotated[
        list[str], f.fitting("--free", "NAME=LOW:HIGH", "A parameter to find, and its bounds.")
    ],
    loss: Annotated[f.Text, f.fitting("--loss", "NAME", "squares, log, poisson or negbin.")] = None,
    seed: f.Seed = None,
    fixed: f.Set = None,
    series: f.Series = None,
    out: Annotated[f.Text, f.output("--out", "FILE", "Save the best curves: .nc or .csv.")] = None,
    bootstrap: Annotated[
        float | None, f.output("--bootstrap", "N", "Fit this many simulated data sets too.")
    ] = None,
    draws: Annotated[
        f.Text, f.output("--draws", "FILE", "Save those fits as .csv, ready for --points.")
    ] = None,
    overwrite: f.Overwrite = False,
    plot: f.Plot = None,
    log: f.Log = False,
    method: f.Method = None,
    dt: f.Dt = None,
    rtol: f.Rtol = None,
    atol: f.Atol = None,
    max_steps: f.MaxSteps = None,
    dayfirst: f.Dayfirst = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    sheet: f.Sheet = None,
    skiprows: f.Skiprows = None,
) -> None:
    """Find the parameters that bring a model closest to data."""
    from sweep.cli import fitting, inputs, tables, values
    from sweep.model import checked

    loaded = sweep.load(model)
    start = checked(loaded).scope.start
    ranges = values.pairs("--free", free, "NAME=LOW:HIGH")
    read = tables.Reader(dayfirst, decimal, encoding, sheet, skiprows)
    work = partial(
        sweep.fit,
        loaded,
        tables.over_time(read(data), data, checked(loaded)),
        inputs.parameters(loaded, read, fixed, series=series),
        observe=values.pairs("--observe", observe),
        free={name: values.bounds(text, start, f"--free {name}") for name, text in ranges.items()},
        **values.given(loss=loss, seed=seed),
        **values.given(method=method, dt=dt, rtol=rtol, atol=atol, max_steps=max_steps),
    )
    fitting.report(work, out, overwrite, plot, log, bootstrap, draws)


@app.command()
def resume(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A .zarr store.")],
    out: Annotated[f.Text, f.output("--out", "FILE", "Also save it as .nc or .csv.")] = None,
    overwrite: f.Overwrite = False,
    plot: f.Plot = None,
    kind: f.Kind = None,
    draw: f.Draw = None,
    select: f.Select = None,
    x: f.X = None,
    y: f.Y = None,
    log: f.Log = False,
    levels: f.Levels = None,
    along: f.Along = None,
    above: f.Above = None,
    risk: f.Risk = None,
    confidence: f.Confidence = None,
    workers: f.Workers = None,
    scheduler: f.Scheduler = None,
    progress: f.Progress = None,
) -> None:
    """Compute what a store is missing."""
    from sweep.cli import outputs, studies, views

    view = views.View(plot, kind, draw, select, x, y, log, levels, along, above, risk, confidence)
    studies.resume(store, outputs.Output(out, overwrite), view, workers, scheduler, progress)


@app.command()
def plot(
    result: Annotated[str, typer.Argument(metavar="RESULT", help="A .zarr store or a .nc file.")],
    plot: Annotated[
        f.Text, f.output("--plot", "FILE", "The picture: .png, .pdf or .svg.", "--out")
    ] = None,
    kind: f.Kind = None,
    draw: f.Draw = None,
    select: f.Select = None,
    x: f.X = None,
    y: f.Y = None,
    log: f.Log = False,
    levels: f.Levels = None,
    along: f.Along = None,
    above: f.Above = None,
    risk: f.Risk = None,
    confidence: f.Confidence = None,
) -> None:
    """Draw a saved result, or find its threshold of herd immunity."""
    from sweep.cli import saved, views

    if plot is None and along is None:
        raise ValueError("name the picture, as in --plot picture.png")
    view = views.View(plot, kind, draw, select, x, y, log, levels, along, above, risk, confidence)
    view.show(saved.read(result))


@app.command()
def show(
    name: Annotated[
        str, typer.Argument(metavar="MODEL|STORE", help="A model's file or name, or a .zarr store.")
    ],
    latex: Annotated[bool, f.output("--latex", None, "Write LaTeX, for amsmath.")] = False,
    fixed: f.Set = None,
    series: f.Series = None,
    at: f.At = None,
    dayfirst: f.Dayfirst = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    sheet: f.Sheet = None,
    skiprows: f.Skiprows = None,
) -> None:
    """Show a model and how its Rc comes about, or what a store holds."""
    from sweep.cli import inputs, saved, tables, values
    from sweep.model import checked

    read = tables.Reader(dayfirst, decimal, encoding, sheet, skiprows)
    if saved.is_store(name):
        from sweep.store.summary import describe

        for flag in values.given(latex=latex, set=fixed, series=series, at=at) | read.options:
            raise ValueError(f"--{flag} has no effect on a store; it is for a model")
        print(describe(name))
        return
    if name.lower().endswith((".nc", ".csv")):
        raise ValueError(f"{name}: `sweep show` takes a model or a .zarr store")
    from sweep.display.report import report

    model = sweep.load(name)
    time = None if at is None else values.number(at, checked(model).scope.start, "--at")
    print(report(model, inputs.parameters(model, read, fixed, series=series), at=time, latex=latex))
