"""Time a row and write it in Markdown, to the screen or into the page."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from benchmarks.rows import Check, Row
from benchmarks.timing import Entry, race

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
START, END = "<!-- table -->", "<!-- end of table -->"
COLUMNS = ["Row", "What", "Rival", "sweep", "The rival", "Ratio", "Target", "Met"]
COLUMNS += ["Errors", "Compiling", "Settings"]
PACKAGES = ["episweep", "numba", "llvmlite", "numpy", "scipy", "xarray", "dask"]
PACKAGES += ["heyoka", "diffrax", "jax", "jitcdde", "rebop"]


def line(cells: list[str]) -> str:
    return "| " + " | ".join(cells + [""] * (len(COLUMNS) - len(cells))) + " |"


HEADER = [line(COLUMNS), line(["---"] * len(COLUMNS))]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    units = [(1, "s"), (1e-3, "ms"), (1e-6, "µs")]
    size, name = next((unit for unit in units if seconds >= unit[0]), (1e-9, "ns"))
    return f"{_figure(seconds / size)} {name}"


def _pair(first: str, second: str) -> str:
    return f"{first or '–'} / {second or '–'}" if first or second else ""


def _compiling(entry: Entry) -> str:
    return f"{entry.compiling():.2f} s" if entry.compiling else ""


def measure(row: Row, quick: bool) -> str:
    match = row.match(quick)
    if isinstance(match, Check):
        cells = [match.found, "", "", match.target, "yes" if match.met else "**no**"]
        return line([row.key, row.what, row.rival, *cells])
    entries = match.ours, match.theirs
    errors = [match.error(entry.answers()) for entry in entries] if match.error else []
    ours, theirs = race(entries, *((1, 0.2) if quick else (match.rounds, 2)))
    if row.faster:
        ratio, target = f"{_figure(theirs / ours)}× as fast", f"≥ {row.faster:,g}"
        met = theirs / ours >= row.faster
    else:
        ratio, target = f"{_figure(ours / theirs)}× the time", f"≤ {row.at_most:,g}"
        met = ours / theirs <= row.at_most
    verdict = "–" if quick else "yes" if met else "**no**"  # small sizes mostly time Python
    if not all(error <= match.bound for error in errors):
        verdict = f"**no**: error above {match.bound:g}"
    cells = [row.key, row.what, row.rival, f"{duration(ours)}/{row.unit}", duration(theirs)]
    cells += [ratio, target, verdict, " / ".join(f"{error:.2g}" for error in errors)]
    cells += ["" if quick else _pair(*map(_compiling, entries))]
    return line([*cells, _pair(match.ours.setting, match.theirs.setting)])


def machine() -> str:
    from sweep_kernels.target import CPU, WIDTH

    name = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    with suppress(ModuleNotFoundError):
        from benchmarks.rivals import c

        versions.append(c.version())
    cpu = f"{name} ({CPU}, {64 * WIDTH}-bit vectors)"
    return f"One core of {cpu}, {platform.system()}. {', '.join(versions)}."


def rewrite(lines: dict[str, str], order: list[str], page: Path = PAGE) -> None:
    """Replace these rows of the page's table, and keep the others."""
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    table, found, after = rest.partition(END)
    if not found:
        raise ValueError(f"{page} needs the lines {START} and {END} around its table")
    old = {text.split("|")[1].strip(): text for text in table.splitlines() if text.startswith("|")}
    rows = old | lines
    table = "\n".join([*HEADER, *(rows[key] for key in order if key in rows), "", machine()])
    page.write_text(f"{before}{START}\n\n{table}\n\n{END}{after}", encoding="utf-8")
