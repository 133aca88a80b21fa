"""The files of a store, in a folder or under an fsspec URL. Every write replaces a file whole."""

import asyncio
import contextlib
import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fsspec
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from slsweep.errors import InputError

StorePlace = str | os.PathLike[str]
UNFINISHED = ".partial"


class Location(ABC):
    name: str

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def zarr_store(self) -> Store: ...

    @abstractmethod
    def read(self, key: str) -> bytes | None: ...

    @abstractmethod
    def write(self, key: str, content: bytes) -> None: ...

    @abstractmethod
    def write_new(self, key: str, content: bytes) -> None:
        """Raises FileExistsError if the key is taken."""

    @abstractmethod
    def remove(self, keys: list[str]) -> None: ...

    @abstractmethod
    def all_keys(self) -> list[str]: ...

    @abstractmethod
    def is_vacant(self) -> bool: ...

    @contextlib.contextmanager
    def building(self) -> Iterator["Location"]:
        """Where to make a new store. If it can, it appears here only when it is complete."""
        yield self


def locate(place: StorePlace) -> Location:
    text = os.fspath(place).removeprefix("file://")
    if not text:
        raise InputError("the store's path is empty. Give a folder or a URL.")
    return Remote(text) if "://" in text else Folder(Path(text).expanduser())


def write_durably(path: Path, content: bytes | memoryview) -> None:
    """Without the sync, a power cut after the rename could leave an empty file for a full one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


class _DurableStore(LocalStore):
    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(write_durably, self.root / key, value.to_bytes())


class Folder(Location):
    def __init__(self, path: Path) -> None:
        self.name, self.path = str(path), path.resolve()

    def zarr_store(self) -> Store:
        return _DurableStore(self.path)

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        write_durably(self.path / key, content)

    def write_new(self, key: str, content: bytes) -> None:
        with (self.path / key).open("xb") as file:
            file.write(content)

    def remove(self, keys: list[str]) -> None:
        for key in keys:
            (self.path / key).unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # stops at the first folder that is not empty
                for folder in Path(key).parents[:-1]:
                    (self.path / folder).rmdir()

    def all_keys(self) -> list[str]:
        return [
            (Path(folder) / name).relative_to(self.path).as_posix()
            for folder, _, names in os.walk(self.path)
            for name in names
        ]

    def is_vacant(self) -> bool:
        return not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir()))

    @contextlib.contextmanager
    def building(self) -> Iterator[Location]:
        if self.path.is_dir():  # it may be a mount point or someone's working folder
            yield self
            return
        scratch = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}{UNFINISHED}")
        scratch.mkdir(parents=True)
        try:
            yield Folder(scratch)
            try:
                scratch.rename(self.path)
            except OSError:
                if not self.path.exists():  # else another run was quicker, and its lock decides
                    raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


class Remote(Location):
    def __init__(self, url: str) -> None:
        scheme = url.partition("://")[0]
        if re.search(r"://[^@]*:[^@]*@|\?", url):
            raise InputError(
                f"the {scheme}:// URL holds credentials or options, which would end up in logs. "
                "Give the bare URL, and set them in the environment, like AWS_ACCESS_KEY_ID."
            )
        self.name = url.rstrip("/")
        try:
            self._files, self._root = fsspec.url_to_fs(self.name, **self._options())
        except (ImportError, ValueError) as error:
            remedy = "Install slsweep's s3 extra." if scheme == "s3" else "Check the URL."
            raise InputError(f"{self.name}: {error}. {remedy}") from None

    @staticmethod
    def _options() -> dict[str, Any]:
        return {"use_listings_cache": False, "skip_instance_cache": True}

    def zarr_store(self) -> Store:
        return FsspecStore.from_url(self.name, self._options())

    def read(self, key: str) -> bytes | None:
        try:
            return self._files.cat_file(f"{self._root}/{key}")
        except FileNotFoundError:
            return None

    def write(self, key: str, content: bytes) -> None:
        self._files.pipe_file(f"{self._root}/{key}", content)

    def write_new(self, key: str, content: bytes) -> None:
        self._files.pipe_file(f"{self._root}/{key}", content, mode="create")

    def remove(self, keys: list[str]) -> None:
        if keys:
            self._files.rm([f"{self._root}/{key}" for key in keys])

    def all_keys(self) -> list[str]:
        return [path[len(self._root) + 1 :] for path in self._files.find(self._root)]

    def is_vacant(self) -> bool:
        return not self.all_keys()
