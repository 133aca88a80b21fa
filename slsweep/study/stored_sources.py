"""The networks, lengths, tables of nodes and recordings that a store keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.networks.assembling import assembled
from slsweep.dynamics.networks.packing import Packed
from slsweep.dynamics.networks.wiring import Wiring
from slsweep.engine.store.attachments import key_of, read_attachment
from slsweep.engine.store.provenance import ATTACHMENTS, CORRECTION
from slsweep.engine.store.snapshot import Damaged, Snapshot
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.inputs import Inputs
from slsweep.protocols.observables.connectivity import recorded_fc
from slsweep.protocols.parameters import INPUT_KEYS
from slsweep.protocols.resolver import by_model
from slsweep.study.earlier.inputs import misplaced
from slsweep.study.input_sources import InputSource
from slsweep.study.model_attributes import models_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Network:
    """A point's network as it was simulated. Entry [i, j] of a matrix is the link from j to i."""

    # After `normalize`. Both are None all to all.
    weights: "csr_array | None"
    delays: "csr_array | None"
    labels: tuple[str, ...]
    # The columns of its table of nodes, and the correlations of its recording.
    nodes: Mapping[str, Floats]
    recorded_fc: Floats | None


def stored_source(snapshot: Snapshot, name: str) -> InputSource | None:
    if not (listed := snapshot.attributes.get(ATTACHMENTS, {}).get(name)):
        return None
    if (content := read_attachment(snapshot.location, listed["digest"])) is None:
        raise Damaged(
            f"{snapshot.location}: is damaged: its {name}, {key_of(listed['digest'])}, is lost or "
            "corrupt. Run the study again to restore it."
        )
    packed = Packed(listed["digest"], content)
    return InputSource(packed, listed["reading"], correction=listed.get(CORRECTION, ""))


def network_at(snapshot: Snapshot, varied: Mapping[str, Any]) -> Network | None:
    """Return the network of a stored point, or None if it has no input and no graph."""
    if snapshot.attributes["study"]["protocol"] not in PROTOCOLS:
        return None
    design, listed = snapshot.layout.design, snapshot.attributes.get(ATTACHMENTS, {})
    stated = {**design.fixed, **varied}.get
    ((at, _),) = by_model(stated, models_of(snapshot.attributes, design))
    calls = [entry for entry in listed.values() if "function" in entry]
    arguments = {call["function"]: tuple(call["arguments"]) for call in calls}
    names = [Inputs({}, arguments).name(key, at) for key in INPUT_KEYS]
    packed = {
        name: source.packed for name in names if name and (source := stored_source(snapshot, name))
    }
    if snapshot.attributes["numerics_version"] <= 2:
        by_key = {name.partition(" ")[0]: name for name in packed}
        for key in misplaced({key: packed[name] for key, name in by_key.items()}):
            packed[by_key[key]] = packed[by_key[key]].with_members(labels=None)
    inputs = Inputs.of(packed, arguments)
    recipe, recording = inputs.recipe(at), inputs.packed("recording", at)
    assembly = assembled(recipe)
    graph, delays = assembly.graph, None
    if graph:
        own = Wiring(graph, at["delay"], at["speed"]).link_delays
        delays = graph.with_values(
            np.full(graph.weights.nnz, at["delay"]) if own is None else own
        ).copy()
    elif not (assembly.table or recording):
        return None
    return Network(
        graph.weights.copy() if graph else None,
        delays,
        assembly.labels,
        {
            name: column.copy()
            for name, column in (assembly.table.columns if assembly.table else {}).items()
        },
        recorded_fc(recording, recipe) if recording else None,
    )
