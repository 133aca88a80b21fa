"""Which points of a store the release that wrote it may have got wrong.

No solver is loaded for that, so that opening a store stays quick.
"""

import numpy as np

from slsweep.arrays import Booleans
from slsweep.engine.store.snapshot import Snapshot
from slsweep.study.earlier.inputs import input_faults
from slsweep.study.earlier.mean_field import mean_field_faults
from slsweep.study.earlier.rest import rest_faults
from slsweep.study.earlier.steps import step_faults


def known_faults(snapshot: Snapshot) -> dict[str, Booleans]:
    """Return a flat mask of the points that each fault may have touched."""
    attributes, design = snapshot.attributes, snapshot.layout.design
    if attributes["numerics_version"] > 2 or ":" in attributes["study"]["protocol"]:
        return {}
    over_grid = step_faults(snapshot) | rest_faults(snapshot)
    causes = mean_field_faults(attributes, design) | input_faults(snapshot)
    causes |= {
        cause: np.broadcast_to(where, design.shape).ravel() for cause, where in over_grid.items()
    }
    return {cause: where for cause, where in causes.items() if np.any(where)}
