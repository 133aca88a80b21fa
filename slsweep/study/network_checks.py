"""Checks of a study's networks, at the corners of its grid."""

import numpy as np
import psutil

from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.dynamics.networks.matching import Mismatch
from slsweep.errors import InputError
from slsweep.protocols.parameters import OF_NETWORK, PARAMETERS
from slsweep.protocols.point import Point
from slsweep.study.point_memory import BYTES_PER_LINK
from slsweep.study.simulated_study import SimulatedStudy

_SLIGHT_SHARE = 0.01


def check_networks(study: SimulatedStudy, points: list[Point]) -> dict[str, str]:
    """Return warnings by their keys, or raise InputError."""
    warnings: dict[str, str] = {}
    for point in points:
        _check_size(study, point)
        try:
            _check_inputs(point)
        except Mismatch as error:
            raise InputError(
                f"{study.key(error.key)}: {point.settings[error.key]}: {error}"
            ) from None
        warnings |= _missing_lengths(point) | _heavy_self_links(point)
    for name, problem in (
        ("degree", "has no effect on this network"),
        ("rewiring", "has no effect on this network"),
        ("speed", "has no effect without `lengths`"),
    ):
        unset = (None, PARAMETERS[name].default)
        is_given = any(point.values.get(name) not in unset for point in points)
        if is_given and not any(_feels(point, name) for point in points):
            if not study.key(name).startswith("parameters."):
                raise InputError(f"{study.key(name)}: {problem}. Remove it.")
            warnings[name] = f"{problem}; it is ignored."
    if all(
        point.settings["lengths"] == OF_NETWORK and not _feels(point, "speed") for point in points
    ):
        raise InputError(
            f"{study.key('lengths')}: the network has no lengths. Name a file of them."
        )
    if len({point.network.labels for point in points} - {()}) > 1 and study.simulation.monitors:
        warnings["network"] = "the networks' labels differ, so results over `node` have numbers."
    return warnings


def _feels(point: Point, name: str) -> bool:
    network, graph = point.settings["network"], point.network.graph
    takers = (
        point.setup.inputs.arguments.get(network, ()),
        GENERATORS[network].keys if network in GENERATORS else (),
    )
    has_lengths = name == "speed" and graph is not None and graph.lengths is not None
    return point.settings.is_taken(name) or has_lengths or any(name in keys for keys in takers)


def _check_size(study: SimulatedStudy, point: Point) -> None:
    """Before anything is drawn."""
    links = point.recipe.link_count
    if links * BYTES_PER_LINK > psutil.virtual_memory().total:
        raise InputError(
            f"{study.key('N')}: a network of {links:.2g} links needs "
            f"{links * BYTES_PER_LINK / 1e9:.3g} GB of memory. Lower N or degree."
        )


def _check_inputs(point: Point) -> None:
    table, model = point.network.table, point.model
    key = "nodes" if point.recipe.nodes else "network"
    for name, values in table.columns.items() if table and not model.definition else ():
        if name in PARAMETERS and PARAMETERS[name].applies and not point.settings.applies(name):
            raise Mismatch(f"{model.label} nodes cannot differ in {name}. Remove that column.", key)
        needs_sign = {
            "alpha": point.nodes.oscillator.phases_only,
            "omega": model.needs_positive_frequencies,
        }
        if needs_sign.get(name) and values.min() <= 0:
            raise Mismatch(
                f"row {values.argmin() + 1} has {name} = {values.min():g}, and the {model.label} "
                "model needs it above 0. Raise it.",
                key,
            )


def _heavy_self_links(point: Point) -> dict[str, str]:
    from slsweep.files.networks import self_link_share

    network, how = point.recipe.inputs.get("network"), point.recipe.normalize
    if not network or how == "none" or not (graph := point.network.graph):
        return {}
    if not graph.weights.diagonal().any():
        return {}
    share = self_link_share(network.matrix())
    # All to all, a node hears itself like any other.
    is_complete = graph.weights.nnz == graph.size**2
    if share <= max(_SLIGHT_SHARE, 2 / graph.size * is_complete):
        return {}
    return {
        "normalize": f"self-links have {100 * share:.3g} % of the weight of "
        f'{point.settings["network"]}, and count in normalize = "{how}". If they are not meant, '
        "set the diagonal to 0."
    }


def _missing_lengths(point: Point) -> dict[str, str]:
    if not (graph := point.network.graph) or graph.lengths is None:
        return {}
    targets = np.repeat(np.arange(graph.size), np.diff(graph.weights.indptr))
    if not (count := np.count_nonzero((graph.lengths == 0) & (targets != graph.weights.indices))):
        return {}
    return {
        "lengths": f"{count:,} of {graph.weights.nnz:,} links have a length of 0, and so no delay "
        "of their own. If the lengths fill one triangle only, fill in the other."
    }
