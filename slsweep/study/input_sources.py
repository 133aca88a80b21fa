"""Reading what a study names as its network, lengths, nodes and recording."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from slsweep.arrays import Values
from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.dynamics.networks.packing import NODE_COLUMNS, Packed, column_members, matrix_members
from slsweep.engine.store.provenance import CORRECTION
from slsweep.errors import InputError, blaming, suggest
from slsweep.protocols.parameters import ALL, NONE, OF_NETWORK

# From a recording to that through a scanner, and what is packed beside its FC.
Scanned = Callable[[Any], tuple[Any, dict[str, Any]]]
_FUNCTION = re.compile(r"[\w.]+:\w+")
_DATA_FILE = re.compile(
    r"\.(mat|np[yz]|h5|hdf5?|nc|xls[xmb]?|ods|[ct]sv|txt|dat|gml|graphml):", re.I
)


@dataclass(frozen=True)
class InputSource:
    """One input's content, and how it was understood."""

    packed: Packed
    reading: str
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # What releases before 0.4 did with this input, if that was wrong.
    correction: str = field(default="", compare=False)
    # See `Packed.index`. It is not packed yet.
    index: Values | None = field(default=None, compare=False)
    # The source that it stands for, which `given_objects` must not lose.
    original: "InputSource | None" = field(default=None, compare=False, repr=False)

    @property
    def description(self) -> dict[str, Any]:
        """Return what a store's attributes say of this input."""
        return {
            "digest": self.packed.digest,
            "reading": self.reading,
            "columns": [*self.packed.columns],
            CORRECTION: self.correction,
        }

    def with_index(self) -> "InputSource":
        if self.index is None:
            return self
        from slsweep.files.networks.matrix import BY_LUCK

        first = ", ".join(map(str, self.index[:4].tolist())) + ", …" * (self.index.size > 4)
        return replace(
            self,
            packed=self.packed.with_members(index=self.index),
            reading=f"{self.reading}; it lists its nodes as {first}",
            correction=self.correction or BY_LUCK,
            index=None,
            original=self,
        )


# Python objects by their names, so that `Study.to_dict` leads back to those that a study holds.
given_objects: WeakValueDictionary[str, InputSource] = WeakValueDictionary()


def named_object(key: str, source: InputSource) -> tuple[str, InputSource]:
    """Return a name for a Python object, and a source that keeps it in `given_objects`."""
    name = f"{key}-{source.packed.digest[:10]}"
    # Two graphs may differ in the order of their nodes alone.
    if not np.array_equal(given_objects.get(name, source).index, source.index):  # type: ignore[arg-type]
        name += "-" + source.with_index().packed.digest[:6]
    first = given_objects.setdefault(name, source)
    return name, source if first is source else replace(source, original=first)


def built_in_name(key: str, written: Any) -> str | None:
    names = (ALL, *GENERATORS) if key == "network" else (NONE, *[OF_NETWORK] * (key == "lengths"))
    folded = written.strip().lower() if isinstance(written, str) else None
    return folded if folded in names else None


def names_a_function(written: Any, folder: Path) -> bool:
    from slsweep.files.networks import split_name

    if not isinstance(written, str):
        return callable(written)
    is_spelled_so = _FUNCTION.fullmatch(written) and not _DATA_FILE.search(written)
    return bool(is_spelled_so) and not split_name(written, folder)[0].is_file()


def as_read(recording: Any) -> tuple[Any, dict[str, Any]]:
    return recording, {}


def read_source(
    key: str,
    written: Any,
    folder: Path,
    edges: str,
    size: int = 0,
    columns: Sequence[str] = NODE_COLUMNS,
    scanned: Scanned = as_read,
) -> InputSource:
    """Return the input in a named file or a Python object. A recording needs the network's size."""
    from slsweep.files import networks

    read, convert, more = {
        "network": (networks.read_network, networks.network_from, [edges]),
        "lengths": (networks.read_lengths, networks.lengths_from, [edges]),
        "nodes": (networks.read_nodes, networks.nodes_from, [columns]),
        "recording": (networks.read_recording, networks.recording_from, [size]),
    }[key]  # type: Any, Any, Any
    if isinstance(written, str | os.PathLike):
        path, name = networks.split_name(os.fspath(written), folder)
        if key == "network" and re.fullmatch(r"[\w -]*", str(written)) and not path.is_file():
            raise InputError(
                f"{written!r} is no file and no built-in network. "
                f"{suggest(str(written), [ALL, *GENERATORS])}"
            )
        data = read(path, name, *more)
    elif np.isscalar(written) or written is None:
        raise InputError(f"{written!r} is no file's name. Give one in quotes.")
    else:
        data = convert(written, *more)
    with blaming(written if isinstance(written, str | os.PathLike) else "the recording"):
        data, of_scanner = scanned(data) if key == "recording" else (data, {})
    packed = Packed.of({**_members(data), **of_scanner})
    return InputSource(packed, data.reading, tuple(data.warnings), data.correction, data.index)


def _members(data: Any) -> Mapping[str, Any]:
    members: dict[str, Any] = {"labels": np.array(data.labels)} if data.labels else {}
    if hasattr(data, "fc"):
        return members | {"shape": np.array(data.fc.shape, np.int64), "fc": data.fc}
    members |= column_members(data.columns)
    if not hasattr(data, "weights"):
        return members | {"shape": np.array([data.size], np.int64)}
    lengths = {} if data.lengths is None else {"lengths": np.asarray(data.lengths, float)}
    return members | lengths | matrix_members(data.weights)
