"""For pytest-benchmark: `pytest benchmarks`. BENCHMARKS_QUICK=1 makes the sizes small."""

import pytest

from benchmarks import processes
from benchmarks.workloads import QUICK_ASKED, WORKLOADS, full_size, prepare


@pytest.mark.parametrize("name", WORKLOADS)
def test_workload(benchmark, name):
    entry = prepare(name, full_size(name, QUICK_ASKED))
    benchmark.extra_info["count"] = entry.count
    entry.call()
    answers = entry.read(benchmark(entry.call))
    assert answers.size >= entry.count
    assert (abs(answers) < float("inf")).all()


def test_command(benchmark):
    processes.small_sweep()
    assert len(benchmark(processes.small_sweep).splitlines()) == 1 + processes.SMALL_POINTS
