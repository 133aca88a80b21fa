"""Results that any simulated protocol can give."""

from slsweep.protocols.observables import connectivity, final, nodes, order, phase, spectrum
from slsweep.protocols.observables.base import NODE_DIMENSIONS

OBSERVABLES = {
    module.OBSERVABLE.name: module.OBSERVABLE
    for module in (order, nodes, connectivity, spectrum, phase, final)
}
OWN_DIMENSIONS = (
    *NODE_DIMENSIONS,
    *(dim for observable in OBSERVABLES.values() for dim in observable.dimensions),
)
