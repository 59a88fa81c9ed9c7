"""What a cube offers a picture: its variables, its axes and their labels."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep.errors import suggest

Cube = xr.Dataset | xr.DataArray


@dataclass(frozen=True)
class Scale:
    """Where the points of one dimension go on an axis or a colour bar."""

    name: str
    dim: str
    positions: NDArray[Any]
    texts: list[str] | None  # for labels that are not numbers, which stand at 0, 1, 2, ...
    log: bool


def variables(data: Cube) -> list[xr.DataArray]:
    """The variables to draw. `status` is drawn only when it is passed by itself."""
    if isinstance(data, xr.DataArray):
        arrays = [data]
    elif isinstance(data, xr.Dataset):
        arrays = [data[name] for name in data.data_vars if name != "status"]
    else:
        raise TypeError(f"expected an xarray Dataset or DataArray, not {type(data).__name__}")
    if not arrays or any(array.size == 0 for array in arrays):
        raise ValueError("there is nothing to draw; check the selection that made the data")
    return [array.squeeze() for array in arrays]


def one_variable(data: Cube) -> xr.DataArray:
    arrays = variables(data)
    if len(arrays) > 1:
        names = [array.name for array in arrays]
        raise ValueError(
            f"this picture shows one variable; choose from {names}: cube[{names[0]!r}]"
        )
    return arrays[0]


def label(array: xr.DataArray) -> str:
    return str(array.attrs.get("long_name") or array.name or "value")


def reproduction_name(array: xr.DataArray) -> str | None:
    """`Rc`, `Rt` or `R0`, if the array is a reproduction number."""
    names = (array.attrs.get("long_name"), array.name)
    return next((n for n in names if n in ("Rc", "Rt", "R0")), None)


def show(value: Any) -> str:
    """A coordinate's value, short enough for a legend."""
    if isinstance(value, np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return f"{value:.5g}" if isinstance(value, float | np.floating) else str(value)


def selection(array: xr.DataArray) -> str:
    """The point at which a cube was cut, as a title."""
    fixed = [f"{n} = {show(c.values[()])}" for n, c in array.coords.items() if c.ndim == 0]
    return "\n".join(", ".join(fixed[i : i + 3]) for i in range(0, len(fixed), 3))


def riders(array: xr.DataArray, dim: str) -> list[str]:
    """The coordinates that vary along `dim`, other than its own labels."""
    return [str(n) for n, c in array.coords.items() if c.dims == (dim,) and n != dim]


def best_name(array: xr.DataArray, dim: str) -> str:
    """The coordinate that says most about a dimension: the date, or a sample's one parameter."""
    others = riders(array, dim)
    if dim == "time" and "date" in others:
        return "date"
    return others[0] if len(others) == 1 and (dim == "sample" or dim not in array.coords) else dim


def scale(array: xr.DataArray, name: str) -> Scale:
    known = [str(n) for n in {*array.dims, *array.coords} if array[n].ndim == 1]
    if name not in known:
        raise ValueError(f"{name!r} is not one of the axes {sorted(known)}{suggest(name, known)}")
    values, dim = array[name].values, str(array[name].dims[0])
    if values.dtype.kind not in "iufM":
        return Scale(name, dim, np.arange(len(values)), [str(v) for v in values], False)
    return Scale(name, dim, values, None, values.dtype.kind != "M" and _log_spaced(values))


def ordered(array: xr.DataArray, names: Iterable[str]) -> xr.DataArray:
    """The array with these axes rising. Text labels keep their order."""
    for name in names:
        axis = scale(array, name)
        if np.any(axis.positions[1:] < axis.positions[:-1]):
            array = array.isel({axis.dim: np.argsort(axis.positions, kind="stable")})
    return array


def spread(size: int, most: int) -> NDArray[np.intp]:
    """At most `most` evenly spread indices, both ends included."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)


def _log_spaced(values: NDArray[Any]) -> bool:
    """Whether the values span a decade and are much more even in their logarithms."""
    values = np.unique(values).astype(float)
    if len(values) < 3 or not values[0] > 0 or not values[-1] >= 10 * values[0]:
        return False

    def unevenness(x: NDArray[np.float64]) -> float:
        return float(np.abs((x - x[0]) / (x[-1] - x[0]) - np.linspace(0, 1, len(x))).max())

    return unevenness(np.log(values)) < unevenness(values) / 2
