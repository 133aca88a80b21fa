"""What a stopping rule reads from a store."""

import numpy as np

from slsweep.arrays import Booleans, Floats, Integers
from slsweep.engine.stopping import Until
from slsweep.engine.store.snapshot import Snapshot
from slsweep.errors import InputError, suggest


def values_for(until: Until, snapshot: Snapshot, places: Integers, has: Booleans) -> Floats:
    """The rule's variable at these places, with a row for each, and NaN unless it `has` one."""
    names = [path for path, each in snapshot.layout.schema.variables.items() if not each.is_trace]
    if until.variable not in names:
        raise InputError(
            f"{snapshot.location}: until.variable: there is no result {until.variable!r}. "
            + suggest(until.variable, names)
        )
    array = snapshot.points(until.variable)
    values = np.full((places.size, int(np.prod(array.per_point))), np.nan)
    values[has] = array.read(places[has]).reshape(-1, values.shape[1])
    return values
