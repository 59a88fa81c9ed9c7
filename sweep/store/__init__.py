"""Cubes on disk: Zarr stores that can be resumed, and exports. docs/store.md gives the format."""

from sweep.store.reading import open_cube

__all__ = ["open_cube"]
