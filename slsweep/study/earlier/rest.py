"""Points of numerics version 2 whose `fc` or `peak_omega` may be that of rounding errors."""

from typing import Any

import numpy as np

from slsweep.engine.store.chunks import BadChunk
from slsweep.engine.store.snapshot import Snapshot
from slsweep.study.earlier.settings import KURAMOTO, STUART_LANDAU, settings_of

_CAUSE = "where fc or peak_omega may be that of oscillators at rest"
# A mean field that cancels to this share of the amplitudes does not tell whether they turn.
_CANCELLED, _DEAD = 1e-4, 1e-120


def rest_faults(snapshot: Snapshot) -> dict[str, Any]:
    """Return a mask over the grid of the undriven points whose mean field stood still."""
    attributes, layout = snapshot.attributes, snapshot.layout
    parts = {*layout.schema.parts} & {"connectivity", "spectrum"}
    if not parts or attributes["study"]["protocol"] not in ("free", "ramp"):
        return {}
    setting = settings_of(attributes, layout.design, "")
    try:
        speed, zbar, size = (
            snapshot.array(name).read_all().reshape(*layout.design.shape, -1)
            for name in ("collective_omega", "zbar_abs", "z_rms")
        )
    except BadChunk:  # a repair comes first, and then asks again
        return {}
    window = np.asarray(setting("t2") - setting("t1"))[..., None]
    is_still = (np.abs(speed) * window < np.pi) | (size < _DEAD)
    is_still |= (zbar < _CANCELLED * size) & ("connectivity" in parts)
    # A user's model may have a D of its own.
    has_noise = np.isin(setting("model"), (STUART_LANDAU, KURAMOTO)) & (setting("D") > 0)
    return {_CAUSE: is_still.any(axis=-1) & ~has_noise}
