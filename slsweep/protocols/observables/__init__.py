"""Results that any simulated protocol can give."""

from slsweep.protocols.observables import order

OBSERVABLES = {each.OBSERVABLE.name: each.OBSERVABLE for each in (order,)}
