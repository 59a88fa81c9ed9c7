"""rebop's exact jump process."""

import rebop

from benchmarks import equations as eq
from benchmarks.timing import Entry


def sir(count: int) -> Entry:
    size, beta, gamma, seeds = eq.SMALL_OUTBREAK.values()
    model = rebop.Gillespie()
    model.add_reaction(beta / size, ["S", "I"], ["I", "I"])
    model.add_reaction(gamma, ["I"], ["R"])
    core = model.gillespie  # `model.run` would build a Dataset for each member
    core.set_init({"S": int(size - seeds), "I": int(seeds)})

    def member(seed: int) -> list[int]:
        _, states = core.run(eq.OUTBREAK_END, 1, params={}, seed=seed, sparse=None, var_names=None)
        return [states[name][-1] for name in "SIR"]

    return Entry(lambda: [member(seed) for seed in range(count)], count, "mass action")
