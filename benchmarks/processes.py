"""Work that needs a fresh process: starting up, and compiling."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.timing import clock

SWEEP = Path(sysconfig.get_path("scripts"), "sweep")
SMALL_POINTS = 100
SMALL_SWEEP = f"run sir --vary beta=0.1:1:{SMALL_POINTS} --until 100 --keep top=peak(I)".split()
HEAVY = ["numba", "xarray", "dask"]


def _run(*command: Any, **variables: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        raise ChildProcessError(f"{' '.join(map(str, command))} failed: {done.stderr.strip()}")
    return done


def imports() -> None:
    _run(sys.executable, "-c", "import numba, xarray, dask.array")


def small_sweep(empty_cache: bool = False) -> str:
    """Returns the table that the command wrote."""
    with tempfile.TemporaryDirectory() as folder:
        variables = {"SWEEP_CACHE": f"{folder}/cache"} if empty_cache else {}
        _run(SWEEP, *SMALL_SWEEP, "--workers", "1", "--out", f"{folder}/top.csv", **variables)
        return Path(folder, "top.csv").read_text()


def show_help() -> None:
    _run(SWEEP, "--help")


def heavy_imports_of_help() -> list[str]:
    log = _run(SWEEP, "--help", PYTHONPROFILEIMPORTTIME="1").stderr
    imported = set(re.findall(r"\|\s+(\w+)", log))
    if "sweep" not in imported:
        raise ChildProcessError("Python did not list the command's imports")
    return [name for name in HEAVY if name in imported]


def compile_seconds(workload: str, **options: Any) -> float:
    """The cost of a new model, once the routines that all models share have been translated."""
    from benchmarks.workloads import prepare
    from sweep.compiler import cache

    prepare(workload, 8, **options).call()
    with tempfile.TemporaryDirectory() as folder:
        for routine in cache.folder().glob("*.bc"):
            shutil.copy(routine, folder)
        # Appended, so that the checkout does not hide an installed sweep, as asv's is.
        code = (
            f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
            f"from benchmarks.processes import _first_call; _first_call({workload!r}, {options!r})"
        )
        return float(_run(sys.executable, "-P", "-c", code, SWEEP_CACHE=folder).stdout)


def _first_call(workload: str, options: dict[str, Any]) -> None:
    """Print how much longer it takes than the second."""
    import sweep
    from benchmarks.workloads import prepare

    # Imports are no part of compiling.
    sweep.run(sweep.Model("x' = 1"), time=1, method="map")
    call = prepare(workload, 8, **options).call
    print(clock(call)[0] - clock(call)[0])
