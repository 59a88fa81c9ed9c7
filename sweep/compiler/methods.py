"""The methods that a kernel can be built for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sweep.compiler.switches import Guarded
from sweep_kernels.abi import Shape
from sweep_kernels.tableaus import TABLEAUS
from sweep_kernels.target import WIDEST, WIDTH


@dataclass(frozen=True)
class Method:
    driver: str
    guarded: Guarded = "none"
    stepwise: bool = False  # it moves in whole steps of dt
    continuous: bool = False  # its states change between stops
    whole: bool = False  # it moves whole people
    sizes: Mapping[str, int] = field(default_factory=dict)  # fields of the kernel's `Shape`
    bindings: Mapping[str, str] = field(default_factory=dict)

    def width(self, shape: Shape) -> int:
        """Small models leave the CPU waiting on each result, unless two registers take turns.

        That does not pay where lanes are often served one by one, or with many stages to hold.
        """
        uneven = shape.taps or shape.implicit or (self.whole and not self.stepwise)
        return WIDEST if shape.states < 16 and shape.stages <= 7 and not uneven else WIDTH


def _continuous(prefix: str, **sizes: int) -> Method:
    hooks = ["attempt", "interpolate", *([] if sizes["adaptive"] else ["stride"])]
    return Method(
        "sweep_kernels.continuous.integrate",
        guarded="all" if sizes["adaptive"] else "time",
        continuous=True,
        sizes=sizes,
        bindings={hook: f"sweep_kernels.{prefix}{hook}" for hook in hooks},
    )


METHODS = {
    **{
        name: _continuous(
            f"explicit.{name}_",
            stages=tableau.slopes,
            order=tableau.order,
            degree=len(tableau.curve),
            adaptive=int(bool(tableau.errors)),
        )
        for name, tableau in TABLEAUS.items()
    },
    "rodas": _continuous("rosenbrock.", stages=8, order=4, degree=3, adaptive=1, implicit=1),
    "map": Method("sweep_kernels.discrete.iterate", stepwise=True),
    "binomial": Method("sweep_kernels.discrete.iterate", stepwise=True, whole=True),
    "gillespie": Method("sweep_kernels.gillespie.simulate", whole=True),
    "settle": Method("sweep_kernels.settling.settle", sizes={"implicit": 1}),
}
# For when something that is kept varies between events, and must be integrated or watched there.
METHODS["gillespie_tsit5"] = replace(
    METHODS["tsit5"], driver=METHODS["gillespie"].driver, whole=True
)
