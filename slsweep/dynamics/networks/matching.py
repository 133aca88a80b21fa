"""A point's inputs, each put in the order of the network's rows."""

from collections.abc import Mapping
from dataclasses import dataclass

from slsweep.dynamics.networks.packing import Packed
from slsweep.errors import InputError
from slsweep.node_order import NodeOrder, PartlyMatching, Placing

# In the order in which they name the nodes.
COMPANIONS = ("nodes", "lengths", "recording")


class Mismatch(InputError):
    """The input under `key` does not fit the network."""

    def __init__(self, problem: str, key: str = "network") -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True, eq=False)
class Matching:
    # By the companion's key.
    placings: Mapping[str, Placing]
    labels: tuple[str, ...]


def matched(inputs: Mapping[str, Packed]) -> Matching:
    """Return how inputs of one size, given by their keys, fit together. Raises Mismatch."""
    if not inputs:
        return Matching({}, ())
    if network := inputs.get("network"):
        order = NodeOrder(network.size, network.labels, network.index)
    else:
        order = NodeOrder(next(iter(inputs.values())).size)
    placings = {}
    for key in (key for key in COMPANIONS if key in inputs):
        try:
            placings[key] = order.place(inputs[key].labels, inputs[key].index)
        except PartlyMatching as error:
            raise Mismatch(str(error), key) from None
    return Matching(placings, order.labels)
