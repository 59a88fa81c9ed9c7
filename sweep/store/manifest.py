"""The file that marks a folder as a store, and says what it holds."""

import json
from typing import Any

from sweep.store.folder import OWN, Folder

FORMAT = 1
MANIFEST = f"{OWN}/zarr.json"
ROOT = "zarr.json"  # written last and removed first, so a store without it holds no results

Manifest = dict[str, Any]
_FIELDS = {"id": str, "study": dict, "sizes": dict, "chunk": list, "variables": dict}
_FIELDS |= {"coordinates": dict, "version": str}


def name_problem(name: Any) -> str | None:
    """Why an array cannot have this name, if it cannot."""
    if not isinstance(name, str) or set(name) & set("/\\\0") or not name.strip(". "):
        return "a folder cannot have that name"
    if name.startswith(("__", ".z")) or name.lower() in (ROOT, OWN):
        return "the store keeps that name for itself"
    return "the name is too long for a folder" if len(name.encode()) > 255 else None


def find(folder: Folder) -> Manifest | None:
    """None if there is nothing here yet. Anything else that is not a store is an error."""
    content = None if folder.is_file() else folder.read(MANIFEST)
    if content is None:
        if folder.is_file() or set(folder.sizes()) - {OWN, ".DS_Store"}:
            raise FileExistsError(
                f"`{folder.name}` exists and is not a sweep store, so it is left alone; "
                "give another path"
            )
        return None
    try:
        manifest: Manifest = json.loads(content)["attributes"]
        version = manifest["format"]
        newer = version > FORMAT
        if not newer:
            typed = all(isinstance(manifest[key], kind) for key, kind in _FIELDS.items())
            if not typed or any(map(name_problem, arrays(manifest))):
                raise ValueError
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"`{folder.name}` is damaged: {MANIFEST} cannot be read") from None
    if newer:
        raise ValueError(
            f"`{folder.name}` has store format {version}, and this version of sweep reads format "
            f"{FORMAT}; upgrade sweep, or give another path"
        )
    return manifest


def require(folder: Folder) -> Manifest:
    """The manifest of a store that is there to be read."""
    try:
        manifest = find(folder)
    except FileExistsError:
        raise ValueError(f"`{folder.name}` is not a sweep store: it has no {MANIFEST}") from None
    if manifest is None and not folder.exists(OWN):
        raise FileNotFoundError(f"there is no store at `{folder.name}`")
    if manifest is None or not folder.exists(ROOT):
        raise ValueError(
            f"`{folder.name}` holds no results, because its run has not got as far as setting it "
            "up; if that run has stopped, start it again"
        )
    return manifest


def is_same(folder: Folder, id: str) -> bool:
    return id.encode() in (folder.read(MANIFEST) or b"")


def require_same(folder: Folder, id: str) -> None:
    """Before each write: a URL has no lock, and a lock cannot stop a cluster's stragglers."""
    if not is_same(folder, id):
        raise OSError(f"`{folder.name}` was removed, or replaced by another run, during this one")


def arrays(manifest: Manifest) -> list[str]:
    return [*manifest["variables"], *manifest["coordinates"]]
