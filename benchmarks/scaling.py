"""How a sweep scales: with its size into Zarr, with cores, and from memory to a store.

    python benchmarks/scaling.py [--points 1e8] [--repeats 3] [--folder DIR]

Each point is 200 RK4 steps of `sviacr`, keeping one summary. Every run has a process of its own,
and is timed after a small run has loaded the kernel and the libraries. The median repeat
counts, since the one large run cannot pick a quiet moment.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sweep


def run(points: float, store: str | None, workers: int) -> int:
    side = round(math.sqrt(points))
    grid = {"beta": np.linspace(0.1, 1, side), "psi": np.linspace(0, 0.9, side)}
    options = {"time": 20, "method": "rk4", "dt": 0.1, "keep": {"top": "peak(I)"}}
    sweep.run("sviacr", grid, **options, store=store, workers=workers, progress=False)
    return side**2


def timed(points: float, stored: bool, workers: int, folder: str | None) -> tuple[float, float]:
    """Nanoseconds for each point, and the process's peak memory in MB."""
    with tempfile.TemporaryDirectory(dir=folder) as own:
        sweep.run("sir", time=1, store=f"{own}/lazy.zarr", lazy=True)  # imports Dask's arrays
        run(1e4, f"{own}/warm.zarr" if stored else None, workers)
        started = time.perf_counter()
        count = run(points, f"{own}/study.zarr" if stored else None, workers)
        taken = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken / count * 1e9, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=float, default=1e8, help="the rest use a tenth of this")
    parser.add_argument("--repeats", type=int, default=3, help="of the smaller runs")
    parser.add_argument("--folder", help="where to write, if not the temporary folder")
    asked = parser.parse_args()

    def measure(points: float, stored: bool, workers: int) -> tuple[float, float]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(timed, points, stored, workers, asked.folder).result()

    tenth = asked.points / 10
    cases = {"store": (tenth, True, 2), "memory": (tenth, False, 2), "one core": (tenth, True, 1)}
    # In turn, so that a change in the machine's load falls on all alike.
    rounds = [{n: measure(*case) for n, case in cases.items()} for _ in range(asked.repeats)]
    found = {name: sorted(own[name] for own in rounds)[len(rounds) // 2] for name in cases}
    cases["large"] = asked.points, True, 2
    found["large"] = measure(*cases["large"])

    print(f"{'points':>8}  {'into':6}  cores  ns/point  peak MB")
    for name, (points, stored, workers) in cases.items():
        into, (each, peak) = "Zarr" if stored else "memory", found[name]
        print(f"{points:8.0e}  {into:6}  {workers:5}  {each:8.1f}  {peak:7.0f}")
    (each, peak), (large_each, large_peak) = found["store"], found["large"]
    print(f"\nTen times the points: {large_each / each:.2f} times the time for each point,")
    print(f"  and {large_peak / peak:.2f} times the peak memory ({large_peak:.0f} MB)")
    print(f"Two cores: {found['one core'][0] / each:.2f} times as fast as one")
    print(f"A store: {each / found['memory'][0] - 1:+.0%} time over memory")


if __name__ == "__main__":
    main()
