"""A study's networks, lengths, tables of nodes and recordings, and which of them a point has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from slsweep.dynamics.networks.assembling import Recipe
from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.dynamics.networks.packing import Packed
from slsweep.engine.design import call_name
from slsweep.errors import InputError
from slsweep.protocols.parameters import ALL, NONE, OF_NETWORK
from slsweep.protocols.resolver import Resolver


def input_name(key: str, written: str, arguments: Mapping[str, Any]) -> str:
    """Return an input's name in a store. A function gives one for each set of its arguments."""
    return f"{key} {call_name(written, arguments)}"


@dataclass(frozen=True)
class Inputs:
    # By `input_name`.
    digests: Mapping[str, str] = field(default_factory=dict)
    # The parameters that each of the user's network functions is given.
    arguments: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # By digest. A worker has only those that its points need.
    contents: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, packed: Mapping[str, Packed], arguments: Mapping[str, tuple[str, ...]]) -> "Inputs":
        digests = {name: content.digest for name, content in packed.items()}
        return cls(
            digests, arguments, {content.digest: content.content for content in packed.values()}
        )

    def name(self, key: str, at: Resolver) -> str | None:
        """Return the name of a point's input, or None if it has none or a generator makes it."""
        written = at[key]
        if written in ((ALL, *GENERATORS) if key == "network" else (NONE, OF_NETWORK)):
            return None
        taken = self.arguments.get(written, ()) if key == "network" else ()
        return input_name(key, written, {name: at.as_stated(name) for name in taken})

    @cached_property
    def _opened(self) -> dict[str, Packed]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_opened"}

    def packed(self, key: str, at: Resolver) -> Packed | None:
        if (name := self.name(key, at)) is None:
            return None
        if name not in self.digests:
            raise InputError(f"the study has no {name}. Write its values as the store has them.")
        digest = self.digests[name]
        return self._opened.setdefault(digest, Packed(digest, self.contents[digest]))

    def recipe(self, at: Resolver) -> Recipe:
        network, lengths, nodes = (self.packed(key, at) for key in ("network", "lengths", "nodes"))
        size = int(at["N"] or next(given.size for given in (network, nodes, lengths) if given))
        if (name := at["network"]) == ALL:
            return Recipe(size, lengths=lengths or False, nodes=nodes)
        keys = GENERATORS[name].keys if name in GENERATORS else ()
        return Recipe(
            size,
            network or name,
            tuple((key, at[key] if key == "rewiring" else int(at[key])) for key in keys),
            at["normalize"],
            lengths or at["lengths"] == OF_NETWORK,
            nodes,
        )
