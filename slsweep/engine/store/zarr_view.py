"""A snapshot as a read-only Zarr store that gives the right values or says why it cannot."""

import asyncio
import json
from functools import cached_property
from typing import Any

from zarr.core.buffer import Buffer, cpu
from zarr.storage import MemoryStore

from slsweep.engine.layout import ANALYSIS, REASON, STATUS
from slsweep.engine.schema import Status
from slsweep.engine.store.chunks import BadChunk, Chunk
from slsweep.engine.store.documents import METADATA, TOMBSTONE, group_document, own_document
from slsweep.engine.store.inventory import is_written_whole
from slsweep.engine.store.snapshot import Snapshot


class _Files:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def __getitem__(self, key: str) -> Buffer:
        if (found := self.get(key)) is None:
            raise KeyError(key)
        return found

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def get(self, key: str) -> Buffer | None:
        snapshot, (path, _, name) = self._snapshot, key.rpartition("/")
        if name != METADATA:
            with snapshot.explaining():
                content = self._checked(key)
        elif path in snapshot.nodes:
            content = json.dumps(own_document(path, snapshot.nodes)).encode()
        else:
            root = group_document(snapshot.attributes, snapshot.nodes)
            content = None if path else json.dumps(root).encode()
        return None if content is None else cpu.Buffer.from_bytes(content)

    @cached_property
    def _ours(self) -> set[str]:
        nodes = self._snapshot.nodes
        analysis = {path for path in nodes if path.startswith(f"{ANALYSIS}/")}
        return self._snapshot.layout.paths | {p for p in analysis if is_written_whole(nodes[p])}

    def _checked(self, key: str) -> bytes | None:
        snapshot, parts = self._snapshot, key.split("/")
        if parts[-1].startswith("."):  # Zarr looks for the documents of its format 2
            return None
        content = snapshot.location.read(key)
        if content == TOMBSTONE:
            raise BadChunk(key)
        path = parts[0] if "shape" in snapshot.nodes.get(parts[0], ()) else "/".join(parts[:2])
        if path not in self._ours or (chunk := snapshot.array(path).chunk_of(key)) is None:
            return content
        # A run may write the chunk and its marker between these two looks.
        if content is None and self._is_needed(path, chunk):
            content = snapshot.location.read(key) or b""
        if content is not None:
            snapshot.array(path).decode(key, content)
        return content

    def _is_needed(self, path: str, chunk: Chunk) -> bool:
        snapshot = self._snapshot
        variable = snapshot.manifest.schema.variables.get(path)
        if variable is None and path != REASON:
            return is_written_whole(snapshot.nodes[path])
        marker = snapshot.layout.marker_of(variable.part) if variable else STATUS
        if marker not in snapshot.nodes:  # then nothing says that the chunk was ever written
            return False
        code = 1 if variable else Status.FAILED
        region = snapshot.array(path).region(chunk, len(snapshot.manifest.grid))
        return bool((snapshot.array(marker).read_region(region) == code).any())


class _View(MemoryStore):
    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Buffer | None:
        found = await asyncio.to_thread(self._store_dict.get, key)
        files = {} if found is None else {key: found}
        return await MemoryStore(files).get(key, prototype or cpu.buffer_prototype, byte_range)


def zarr_view(snapshot: Snapshot) -> MemoryStore:
    files: Any = _Files(snapshot)
    return _View(files, read_only=True)
