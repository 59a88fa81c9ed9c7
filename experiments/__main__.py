"""Run the studies, and save their figures, cubes and tables of claims."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

STUDIES = ("sviar", "sviacr", "seirv", "wuhan", "sveair")


def arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help=f"of {', '.join(STUDIES)}; all by default")
    add("--out", type=Path, default=Path("results"), help="where results go (default: results)")
    add(
        "--data",
        type=Path,
        default=os.environ.get("SWEEP_DATA") or None,
        help="a folder with the publishers' files (default: $SWEEP_DATA, else download them)",
    )
    add("--format", choices=["png", "pdf", "svg"], default="png", help="of the figures")
    add("--small", action="store_true", help="coarse grids and few members, for a quick check")
    options = parser.parse_args(argv)
    if unknown := [name for name in options.studies if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.out} ({error.strerror}); change --out")
    return options


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if every study ran, and 1 if one lacked its data."""
    options = arguments(argv)
    from experiments.datasets import MissingData
    from experiments.report import Report

    skipped = {}
    for name in dict.fromkeys(options.studies or STUDIES):
        began = time.perf_counter()
        report = Report(options.out / name, options.data, options.small, options.format)
        print(f"## {name}\n", flush=True)
        try:
            import_module(f"experiments.{name}").run(report)
        except MissingData as error:
            skipped[name] = error
            print("Skipped: its data are missing.\n")
            continue
        print(report.finish())
        print(f"Saved in {report.folder}, after {time.perf_counter() - began:.0f} s.\n", flush=True)
    for name, reason in skipped.items():
        print(f"{name} did not run: {reason}", file=sys.stderr)
    return 1 if skipped else 0


if __name__ == "__main__":
    sys.exit(main())
