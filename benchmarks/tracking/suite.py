"""asv starts a process for each figure, so a quick run takes one workload of each kind."""

from benchmarks.processes import compile_seconds, show_help, small_sweep
from benchmarks.workloads import QUICK_ASKED, WORKLOADS, full_size, prepare


class Workloads:
    params = ["sviacr"] if QUICK_ASKED else list(WORKLOADS)
    param_names = ["workload"]
    timeout = 300

    def setup_cache(self) -> None:
        """Fill the kernel cache in another process, or peak memory would be the compiler's."""
        for name in self.params:
            prepare(name, 8).call()

    def setup(self, name: str) -> None:
        prepare(name, 8).call()
        self.entry = prepare(name, full_size(name, QUICK_ASKED))

    def time_run(self, name: str) -> None:
        self.entry.call()

    def peakmem_run(self, name: str) -> None:
        self.entry.call()


class Compiling:
    params = Workloads.params
    param_names = ["workload"]
    timeout = 300
    unit = "seconds"

    def track_new_model(self, name: str) -> float:
        return compile_seconds(name)


class StartUp:
    number = 1
    warmup_time = 0
    timeout = 300

    def setup_cache(self) -> None:
        small_sweep()

    def time_help(self) -> None:
        show_help()

    def time_cached(self) -> None:
        small_sweep()

    def time_empty_cache(self) -> None:
        small_sweep(empty_cache=True)
