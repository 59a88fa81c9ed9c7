"""Sweep compartmental models over millions of parameter sets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import ModelError, SweepWarning
from sweep.version import __version__ as __version__

if TYPE_CHECKING:
    from sweep import plot
    from sweep.analysis.elasticity import elasticity
    from sweep.analysis.equilibrium import equilibrium
    from sweep.analysis.fitting import fit
    from sweep.analysis.herd import herd_immunity
    from sweep.analysis.reproduction import reproduction_number
    from sweep.analysis.sampling import sample
    from sweep.analysis.sensitivity import sensitivity
    from sweep.analysis.threshold import threshold
    from sweep.data.rates import daily_rates
    from sweep.data.tables import read_table
    from sweep.execution.run import resume, run
    from sweep.model import Model, load

__all__ = [
    "Model",
    "ModelError",
    "SweepWarning",
    "daily_rates",
    "elasticity",
    "equilibrium",
    "fit",
    "herd_immunity",
    "load",
    "plot",
    "read_table",
    "reproduction_number",
    "resume",
    "run",
    "sample",
    "sensitivity",
    "threshold",
]

# Imported on first use: Numba, xarray and SciPy take seconds, and `sweep --help` needs none.
_HOMES = {
    "Model": "model",
    "daily_rates": "data.rates",
    "elasticity": "analysis.elasticity",
    "equilibrium": "analysis.equilibrium",
    "fit": "analysis.fitting",
    "herd_immunity": "analysis.herd",
    "load": "model",
    "read_table": "data.tables",
    "reproduction_number": "analysis.reproduction",
    "resume": "execution.run",
    "run": "execution.run",
    "sample": "analysis.sampling",
    "sensitivity": "analysis.sensitivity",
    "threshold": "analysis.threshold",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("sweep.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"sweep.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
