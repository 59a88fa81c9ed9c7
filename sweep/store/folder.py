"""The files of a store, on a local disk or behind an fsspec URL."""

import contextlib
import os
import posixpath
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import fsspec
from filelock import FileLock, Timeout
from fsspec.implementations.local import LocalFileSystem

OWN = "_sweep"  # the group that holds all that is not the cube


class Folder:
    """`location` names the same folder from any process, whatever its working directory."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        if not isinstance(location, str | os.PathLike):
            raise TypeError(f"a store is named by a path or a URL, not {type(location).__name__}")
        self.name = self.location = os.fspath(location)
        if not self.name.strip():
            raise ValueError('a store needs a name, such as "study.zarr"')
        self.files: Any = LocalFileSystem()
        self.root = self.name
        if "://" in self.name:
            try:
                self.files, self.root = fsspec.core.url_to_fs(self.name)
            except (ImportError, ValueError) as error:
                raise ValueError(f"cannot use `{self.name}`: {error}") from None
        self.local = isinstance(self.files, LocalFileSystem)
        if self.local:
            self.root = self.location = str(Path(self.root).expanduser().resolve())

    def path(self, key: str) -> str:
        return posixpath.join(self.root, key) if key else self.root

    def exists(self, key: str = "") -> bool:
        self.files.invalidate_cache()
        return bool(self.files.exists(self.path(key)))

    def is_file(self) -> bool:
        return bool(self.files.isfile(self.root))

    def sizes(self, key: str = "") -> dict[str, int]:
        """The size of each entry of a folder, by name."""
        self.files.invalidate_cache()
        try:
            entries = self.files.ls(self.path(key), detail=True)
        except FileNotFoundError:
            return {}
        return {posixpath.basename(e["name"].rstrip("/")): e["size"] for e in entries}

    def read(self, key: str, count: int | None = None) -> bytes | None:
        """A file, or its first bytes. None if it is missing."""
        try:
            return bytes(self.files.cat_file(self.path(key), end=count))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, contents: Mapping[str, bytes]) -> None:
        """The files appear in order. On a disk each appears whole, once all have been written."""
        if not self.local:
            for key, content in contents.items():
                self.files.makedirs(posixpath.dirname(self.path(key)), exist_ok=True)
                self.files.pipe_file(self.path(key), content)
            return
        drafts = {key: Path(self.root, OWN, f"{uuid.uuid4().hex}.draft") for key in contents}
        try:
            for key, draft in drafts.items():
                draft.write_bytes(contents[key])
            for key, draft in drafts.items():
                Path(self.root, key).parent.mkdir(parents=True, exist_ok=True)
                draft.replace(self.path(key))
        except BaseException:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
            raise

    def remove(self, key: str) -> None:
        """A file or a folder. Not by fsspec's `rm`, which reads `I[adult]` as a pattern."""
        path = Path(self.path(key))
        if not self.local:
            for file in self.files.find(self.path(key)):
                self.files.rm_file(file)
        elif path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def free_bytes(self) -> float:
        if not self.local:
            return float("inf")
        root = Path(self.root)
        return shutil.disk_usage(next(p for p in (root, *root.parents) if p.exists())).free

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system frees the lock however this process ends."""
        if not self.local:
            yield
            return
        own = Path(self.root, OWN)
        own.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(FileLock(own / "lock", timeout=0))
            except Timeout:
                raise BlockingIOError(
                    f"another run is writing to `{self.name}`; wait for it, or stop it and resume"
                ) from None
            except NotImplementedError:
                pass  # some clusters' file systems have no locks, and are treated as URLs are
            for draft in own.glob("*.draft"):
                draft.unlink(missing_ok=True)
            yield
