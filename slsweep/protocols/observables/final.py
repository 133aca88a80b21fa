"""The state of each node at t2. `protocols.written` measures it."""

from slsweep.engine.schema import Variable
from slsweep.protocols.observables.base import NODE, Observable

PHASE = Variable("final_phase", "phase at t2, from 0 to 2π", (NODE,), "rad")


def of_variable(name: str) -> Variable:
    return Variable(f"final_{name}", f"{name} at t2", (NODE,))


OBSERVABLE = Observable("final", (of_variable("NAME"), PHASE), needs_equations=True)
