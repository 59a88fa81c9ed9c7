"""Open a store as the cube that was computed."""

import os
from typing import Any

import numpy as np
import xarray as xr

from sweep.store import manifest as manifests
from sweep.store.folder import Folder

SMALL = 2**25  # bytes


def open_cube(path: str | os.PathLike[str], *, lazy: bool = False) -> xr.Dataset:
    """The cube in a store, finished or not.

    A small cube is read at once, so that it outlives its store. A large one, or any with `lazy`,
    is backed by Dask.
    """
    folder = Folder(path)
    manifest = manifests.require(folder)
    sizes = (
        np.dtype(v["dtype"]).itemsize * np.prod(v["shape"]) for v in manifest["variables"].values()
    )
    small = not lazy and sum(sizes) * np.prod([*manifest["sizes"].values()], dtype=float) <= SMALL
    stored = xr.open_zarr(folder.location, chunks=None if small else {}, consolidated=True)  # type: ignore[arg-type]
    # Zarr keeps neither the order of the variables, nor the types of text and of attributes.
    coords = {}
    for name, own in manifest["coordinates"].items():
        values = stored.variables[name].values
        values = np.array(values.tolist(), own["dtype"]) if values.dtype.kind in "OT" else values
        coords[name] = stored.variables[name].dims, values
    variables = {}
    for name in manifest["variables"]:
        own = stored.variables[name]
        # xarray reads a single number at once.
        values = _guarded(own.data, folder.location, manifest["id"]) if own.chunks else own.values
        variables[name] = own.dims, values, own.attrs
    cube = xr.Dataset(variables, coords, stored.attrs)
    flags = cube.variables["status"].attrs
    flags["flag_values"] = np.array(flags["flag_values"], np.int8)
    return cube


def _guarded(array: Any, location: str, id: str) -> Any:
    """A later read must not put another study's values, or NaN, under this cube's labels."""
    return array.map_blocks(_unless_replaced, location, id, meta=array._meta)


def _unless_replaced(chunk: Any, location: str, id: str) -> Any:
    if not manifests.is_same(Folder(location), id):
        raise OSError(
            f"this cube reads `{location}`, which has since been moved, removed or overwritten; "
            "open the store again"
        )
    return chunk
