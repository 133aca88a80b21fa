"""Results that any simulated protocol can give."""

from slsweep.protocols.observables import (
    connectivity,
    fcd,
    final,
    lyapunov,
    maxima,
    nodes,
    order,
    phase,
    spectrum,
)
from slsweep.protocols.observables.base import NODE_DIMENSIONS

OBSERVABLES = {
    module.OBSERVABLE.name: module.OBSERVABLE
    for module in (order, nodes, connectivity, spectrum, phase, final, maxima, lyapunov, fcd)
}
# Those that no curve runs along.
OWN_DIMENSIONS = (*NODE_DIMENSIONS, spectrum.FREQUENCY)
