"""Run sweep and its rivals side by side on one core, and print a Markdown table."""

import argparse
import os
import sys
import traceback

import psutil


def use_one_core() -> None:
    """Libraries size their thread pools on import, so this comes first."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {psutil.Process().cpu_num()})


def main() -> int:
    use_one_core()
    from benchmarks import picture, report
    from benchmarks.rows import ROWS

    rows = {row.key: row for row in ROWS}
    keys = [*rows]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"all, or any of {', '.join(keys)}")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--picture", action="store_true", help="only draw error against time")
    mode.add_argument("--quick", action="store_true", help="small sizes, and no compile times")
    mode.add_argument(
        "--write",
        action="store_true",
        help="update docs/performance.md; with all rows, its picture too",
    )
    arguments = parser.parse_args()
    if unknown := [key for key in arguments.rows if key not in keys]:
        parser.error(f"no row is called {unknown[0]}; choose from {', '.join(keys)}")
    if arguments.picture:
        if arguments.rows:
            parser.error("--picture takes no rows")
        print(f"Drew {picture.draw()}")
        return 0

    print(report.machine(), "", *report.HEADER, sep="\n", flush=True)
    notes, failed = [], False
    for key in arguments.rows or keys:
        try:
            line = report.measure(rows[key], arguments.quick)
        except Exception as error:  # one broken row should not cost the others
            if isinstance(error, ModuleNotFoundError) and "." not in (error.name or "."):
                notes.append(f"Skipped {key}: {error.name} is not installed.")
                continue
            traceback.print_exc()
            notes.append(f"Failed {key}: {error}")
            failed = True
        else:
            print(line, flush=True)
            if arguments.write:
                report.rewrite({key: line}, keys)
    if arguments.write and not arguments.rows:
        notes.append(f"Drew {picture.draw()}")
    if notes:
        print("", *notes, sep="\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
