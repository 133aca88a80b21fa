"""A study's networks: its files and objects are read, and its functions called, before it runs.

So workers need no shared disk, and a store can know each network by its content.
"""

import inspect
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from slsweep.dynamics.models.base import Model
from slsweep.engine.design import Design
from slsweep.errors import InputError, blaming
from slsweep.faults import memory_faults
from slsweep.protocols.base import Protocol
from slsweep.protocols.inputs import Inputs, input_name
from slsweep.protocols.parameters import INPUT_KEYS, NONE, OF_NETWORK
from slsweep.protocols.resolver import Resolver, yielded_to
from slsweep.study.document import Document
from slsweep.study.input_matching import match_inputs
from slsweep.study.input_sources import (
    InputSource,
    Scanned,
    as_read,
    built_in_name,
    given_objects,
    named_object,
    names_a_function,
    read_source,
)
from slsweep.study.network_sizes import check_generators, common_size
from slsweep.study.runnable_study import Origin
from slsweep.study.values import FunctionArgument
from slsweep.user_code.function import UserCode, arguments_of, frames_of, users_place

# Every one is made beforehand, and listed in the store's attributes.
_MOST_NETWORKS, _MOST_BYTES = 5000, 4e9
_SPARSE = "Lower N, return a sparse matrix"
_SECTIONS = ("parameters", "sweep", "cases")


class NetworkGatherer:
    """Reads and makes a study's networks, lengths, tables of nodes and recordings."""

    def __init__(
        self, origin: Origin, models: Sequence[Model], edges: str, scanned: Scanned = as_read
    ) -> None:
        self._scanned = scanned
        self._origin, self._edges, yielded = origin, edges, yielded_to(models)
        self._resolve = partial(Resolver, model=models[0], yielded=yielded)
        self._keys = [key for key in INPUT_KEYS if key not in yielded]
        self._columns = models[0].node_columns
        # Where the study states each key, for messages.
        self.places: dict[str, str] = {}
        self.sources: dict[str, InputSource] = {}
        self.functions: dict[str, UserCode] = {}
        self.arguments: dict[str, tuple[str, ...]] = {}
        # Recordings wait until the number of nodes is known.
        self._recordings: dict[str, Any] = {}
        self._has_lengths_to_serve, self._bytes = False, 0
        # A function's defaults for slsweep's own parameters.
        self._overridden: list[str] = []
        # An input's name, and a doubt about how its nodes are matched.
        self._doubts: list[tuple[str, str]] = []

    def with_names(self, document: Document) -> Document:
        """Register the study's inputs, and return it with names in place of objects."""
        self._stated_size = document.parameters.get("N")
        sections = {name: dict(getattr(document, name)) for name in _SECTIONS}
        for name, section in sections.items():
            for key in (key for key in self._keys if key in section):
                self.places[key] = f"{name}.{key}"
                with blaming(self.places[key]):
                    section[key] = self._register(key, section[key], is_axis=name != "parameters")
        return document.model_copy(update=sections)

    def _register(self, key: str, written: Any, is_axis: bool = False) -> Any:
        """Register an input, or each of a list, and return the name that stands for it."""
        if isinstance(written, list) and (
            is_axis or any(isinstance(entry, str) for entry in written)
        ):
            return [self._register(key, entry) for entry in written]
        if name := built_in_name(key, written):
            return name
        name = os.fspath(written) if isinstance(written, str | os.PathLike) else ""
        known = self._origin.source(input_name(key, name, {})) or given_objects.get(name)
        is_function = name in self._origin.code or names_a_function(written, self._origin.folder)
        if key == "network" and is_function and (not known or name in self._origin.code):
            code = self._origin.find(written)
            if self.functions.setdefault(code.name, code) != code:
                raise InputError(f"two functions are named {code.name}. Give each its own name.")
            return code.name
        if key == "recording" and name and not known:
            self._recordings[name] = written
            return name
        sizes = [*(source.packed.size for source in self.sources.values()), self._stated_size]
        size = 0 if key != "recording" or known else _series_count(written, sizes)
        source = known or read_source(
            key, written, self._origin.folder, self._edges, size, self._columns, self._scanned
        )
        if not name:
            name, source = named_object(key, source)
        self.sources[input_name(key, name, {})] = source
        return name

    def function_parameters(self) -> dict[str, inspect.Parameter]:
        found: dict[str, inspect.Parameter] = {}
        with blaming(self.places.get("network")):
            for name, code in self.functions.items():
                for argument in arguments_of(code):
                    if argument.kind is argument.POSITIONAL_ONLY:
                        raise InputError(
                            f"{name} takes {argument.name!r} by position. Remove the /."
                        )
                    is_plain = type(argument.default) in (bool, int, float, str)
                    is_named = argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
                    if is_named and (
                        is_plain
                        or any(argument.default is unset for unset in (argument.empty, None))
                    ):
                        found.setdefault(argument.name, argument)
        return found

    def function_values(
        self,
        taken: Mapping[str, inspect.Parameter],
        own: Mapping[str, FunctionArgument],
        document: Document,
        sections: Mapping[str, str],
        protocol: Protocol,
    ) -> dict[str, Any]:
        """Return fixed values of the functions' `own` parameters, and defaults for slsweep's."""
        values = {}
        for key, argument in taken.items():
            default = None if argument.default is argument.empty else argument.default
            with blaming(f"{sections.get(key, 'parameters')}.{key}"):
                if key in protocol.covered:
                    raise InputError(
                        "one run covers all of its values, so no network can depend on it."
                    )
                if key in own and sections.get(key) == "parameters":
                    values[key] = own[key].value(document.parameters[key])
                elif key in sections or key == "seed":
                    continue
                elif default is not None and (key in own or key in ("N", "degree", "rewiring")):
                    values[key] = default
                elif argument.default is argument.empty and (key in own or key == "N"):
                    raise InputError("the network's function needs it. Give it a value.")
                elif default is not None:
                    self._overridden.append(key)
        return values

    def complete(self, design: Design, stated: Collection[str]) -> tuple[Inputs, int | None, str]:
        """Return all inputs; N, if it has one value; and the default of `lengths`."""
        self._call_functions(design)
        size = design.fixed.get("N")
        if self.sources:
            is_given = "N" in stated or any("N" in taken for taken in self.arguments.values())
            size = common_size(design, self._resolve, self._as_inputs(), self.places, is_given)
        design = design.with_fixed({**design.fixed, "N": size})
        with blaming(self.places.get("network")):
            check_generators(design, self._resolve)
        known = [source.packed.size for source in self.sources.values()]
        self._read_recordings(
            size or (design.columns["N"].item(0) if "N" in design.columns else known[0])
        )
        if self.sources:
            points = self._names_of_inputs(design)
            self.sources, self._doubts = match_inputs(self.sources, points, self.places)
        return self._as_inputs(), size, self._default_lengths("speed" in stated)

    def _names_of_inputs(self, design: Design) -> Iterator[dict[str, str]]:
        """Yield the names, by their keys, of the inputs that some point has together."""
        inputs = Inputs({}, self.arguments)
        taken = [name for names in self.arguments.values() for name in names]
        for row in design.combinations([*INPUT_KEYS, *taken]):
            names = {key: inputs.name(key, self._resolve(row.get)) for key in self._keys}
            yield {key: name for key, name in names.items() if name}

    def _call_functions(self, design: Design) -> None:
        """Call the functions for every set of values that they are given."""
        for name, code in self.functions.items():
            known = {*design.fixed, *design.columns} - {*INPUT_KEYS}
            self.arguments[name] = tuple(
                argument.name for argument in arguments_of(code) if argument.name in known
            )
            rows = _rows_of_function(design.combinations(["network", *self.arguments[name]]), name)
            with blaming(self.places["network"]):
                for row in rows:
                    self._call(code, {key: row[key] for key in self.arguments[name]})

    def _as_inputs(self) -> Inputs:
        return Inputs.of(
            {name: source.packed for name, source in self.sources.items()}, self.arguments
        )

    def _call(self, code: UserCode, arguments: dict[str, Any]) -> None:
        name = input_name("network", code.name, arguments)
        with blaming(name.removeprefix("network ")), memory_faults("its network", _SPARSE):
            if not (source := self._origin.source(name)):
                try:
                    returned = code.load()(**arguments)
                except MemoryError:
                    raise
                except (Exception, SystemExit) as error:  # anything may come out of a user's code
                    place = users_place(frames_of(error), [code])
                    raise InputError(
                        f"raised {type(error).__name__}: {error}" + f" ({place})" * bool(place)
                    ) from None
                if returned is None or isinstance(returned, str | int | float):
                    raise InputError(
                        f"returned {returned!r:.40}. Return a matrix, a graph or a dict."
                    )
                source = read_source("network", returned, self._origin.folder, self._edges)
            self.sources[name] = source
            self._has_lengths_to_serve |= source.packed.get("lengths") is not None
            self._bytes += len(source.packed.content)
            if self._bytes > _MOST_BYTES:
                raise InputError(
                    f"its networks take over {_MOST_BYTES / 1e9:g} GB. Split the study."
                )

    def _default_lengths(self, has_speed: bool) -> str:
        """Return the default of `lengths`.

        A file's own lengths serve once a speed is given, and those of a Python object always.
        """
        carriers = [
            name.removeprefix("network ")
            for name, source in self.sources.items()
            if name.startswith("network ") and source.packed.get("lengths") is not None
        ]
        serve = self._has_lengths_to_serve or any(
            has_speed or carrier in given_objects for carrier in carriers
        )
        return OF_NETWORK if serve else NONE

    def _read_recordings(self, size: int) -> None:
        for name, written in self._recordings.items():
            with blaming(self.places["recording"]):
                source = read_source(
                    "recording",
                    written,
                    self._origin.folder,
                    self._edges,
                    size,
                    scanned=self._scanned,
                )
            self.sources[input_name("recording", name, {})] = source
        for name, source in self.sources.items():
            if name.startswith("recording ") and source.packed.size != size:
                raise InputError(
                    f"{self.places['recording']}: {name.partition(' ')[2]} has "
                    f"{source.packed.size} series, and there are {size} nodes. Give one for each."
                )

    @property
    def warnings(self) -> list[str]:
        own = [(name, text) for name, source in self.sources.items() for text in source.warnings]
        said = {
            (*name.partition("(")[0].split(" ", 1), warning): None
            for name, warning in self._doubts + own
        }
        return [f"{self.places[key]}: {name}: {text}" for key, name, text in list(said)[:8]] + [
            f"{self.places['network']}: the function is given the study's {key}, and not its own "
            f"default. State {key} under [parameters], or rename the argument."
            for key in self._overridden
        ]


def _series_count(signals: Any, sizes: Sequence[Any]) -> int:
    """Return how many series an array holds: a known number of nodes, with or without a series of
    times, or else its shorter side.
    """
    shape = (len(signals),) if isinstance(signals, Mapping) else np.shape(signals)
    counts = [*shape, *(length - 1 for length in shape)]
    return next((count for count in counts if count in sizes), min(shape, default=0))


def _rows_of_function(rows: Iterator[dict[str, Any]], function: str) -> list[dict[str, Any]]:
    found = list(islice((row for row in rows if row["network"] == function), _MOST_NETWORKS + 1))
    if len(found) > _MOST_NETWORKS:
        raise InputError(
            f"network: {function} would make over {_MOST_NETWORKS:,} networks. Split the study."
        )
    return found
