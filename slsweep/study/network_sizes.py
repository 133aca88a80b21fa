"""The number of nodes: what files set it to, and whether the generators can make it."""

from collections.abc import Callable, Mapping

from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.engine.design import Design, Lookup
from slsweep.errors import InputError
from slsweep.protocols.inputs import Inputs
from slsweep.protocols.resolver import Resolver

# For any of the study's models, since the keys of a network are the same for all.
Resolve = Callable[[Lookup], Resolver]
_SIZED = ("network", "nodes", "lengths")


def common_size(
    design: Design,
    resolve: Resolve,
    inputs: Inputs,
    places: Mapping[str, str],
    is_stated: bool,
) -> int | None:
    """Return the fixed N, or None if it varies. Raise InputError if a point's inputs disagree."""
    keys = [*_SIZED, "N", *(name for taken in inputs.arguments.values() for name in taken)]
    sizes, needs_N = set[int](), False
    for row in design.combinations(keys):
        at = resolve(row.get)
        given = [(key, packed.size) for key in _SIZED if (packed := inputs.packed(key, at))]
        needs_N |= not given
        sizes |= {size for _, size in given}
        for key, size in given:
            problem = f"{places[key]}: {row[key]} has {size} nodes, and"
            if is_stated and size != row["N"]:
                raise InputError(f"{problem} N is {row['N']}. Remove N, or correct it.")
            first, expected = given[0]
            if size != expected:
                raise InputError(
                    f"{problem} {row[first]} has {expected}. Give both the same nodes."
                )
    if is_stated or not sizes:
        return design.fixed.get("N")
    if len(sizes) > 1 and needs_N:
        raise InputError("N: the networks differ in size, and some need N. Pair them in [cases].")
    return sizes.pop() if len(sizes) == 1 else None


def check_generators(design: Design, resolve: Resolve) -> None:
    """Raise InputError if a generator cannot make the network of some point.

    The corners would not do, since an odd degree may lie anywhere on an axis.
    """
    if (
        resolve(design.on_grid).is_taken("network")
        or not {*design.values_of("network")} & GENERATORS.keys()
    ):
        return
    for row in design.combinations(["network", "N", "degree"]):
        generator, degree = GENERATORS.get(row["network"]), resolve(row.get)["degree"]
        if generator and row["N"] and (problem := generator.objection(int(row["N"]), int(degree))):
            raise InputError(f"{row['network']}: {problem}")
