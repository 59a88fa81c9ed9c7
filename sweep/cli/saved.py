"""Results that an earlier command saved."""

from pathlib import Path
from typing import TYPE_CHECKING

from sweep.errors import warn

if TYPE_CHECKING:
    import xarray as xr


def is_store(name: str) -> bool:
    from sweep.model import built_in

    path = Path(name).expanduser()
    return "://" in name or path.suffix == ".zarr" or (path.is_dir() and name not in built_in())


def read(name: str) -> "xr.Dataset":
    import xarray as xr

    from sweep.store import open_cube
    from sweep_kernels.abi import Status

    path = Path(name).expanduser()
    if is_store(name):
        cube = open_cube(name)
    elif path.suffix.lower() != ".nc":
        raise ValueError(f"{name}: name a .zarr store or a .nc file, as --out writes them")
    elif not path.is_file():
        raise FileNotFoundError(f"there is no file {name}")
    else:
        try:
            cube = xr.load_dataset(path, engine="h5netcdf")
        except (OSError, ValueError):
            raise ValueError(f"{name} is damaged, or is not a NetCDF-4 file") from None
    if "status" in cube and (pending := int((cube["status"] == int(Status.PENDING)).sum())):
        warn(f"{pending:,} points are not computed yet; `sweep resume {name}` finishes them")
    return cube
