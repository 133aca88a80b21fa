"""The methods that take a step of RK4, for any model. One generated kernel serves them all.

scheme     how they differ
channels   how delays are read from stored steps
stepper    a run's arrays, for the code that `kernel` writes
reference  the same in plain NumPy
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from slsweep.dynamics.solvers.method import Method, Stepper
from slsweep.dynamics.solvers.methods.runge_kutta import stepper
from slsweep.dynamics.solvers.methods.runge_kutta.inputs import number_type
from slsweep.dynamics.solvers.methods.runge_kutta.reference import ReferenceStepper
from slsweep.dynamics.solvers.methods.runge_kutta.scheme import Scheme
from slsweep.dynamics.solvers.methods.runge_kutta.steps import first_steps, longest_noisy_step
from slsweep.dynamics.solvers.steps import choose_steps
from slsweep.dynamics.solvers.system import System


def _stepper(
    scheme: Scheme,
    systems: Sequence[System],
    dt: float,
    steps: int,
    is_compiled: bool,
    threads: int,
) -> Stepper:
    if is_compiled:
        return stepper.GeneratedStepper(scheme, systems, dt, steps, threads)
    (system,) = systems
    return ReferenceStepper(scheme, system, dt, steps)


_GENERAL = Scheme(is_general=True)
_of_the_mean_field = partial(
    Method, step_limit=1.2, exact_rotation=False, steps=partial(choose_steps, exact_rotation=False)
)

RK4 = _of_the_mean_field(
    name="rk4",
    order=4,
    seconds=4e-8,
    objection=lambda model: None,
    stepper=partial(_stepper, Scheme(hears_stages=True)),
    bytes_per_oscillator=lambda *run: 8 * 9,
)
FUSED = _of_the_mean_field(
    name="fused",
    # The first steps have no past to extrapolate from.
    order=2,
    seconds=1e-9,
    objection=lambda model: (
        "it needs a field whose speed alone ω sets" if model.is_circular else None
    ),
    stepper=partial(_stepper, Scheme()),
    bytes_per_oscillator=lambda system, dt, steps, is_compiled: (
        5 * np.dtype(number_type(Scheme(), system, dt, steps)).itemsize
    ),
    hears_cubics=True,
)
NETWORK = Method(
    name="network",
    # Cubics cannot follow the corner where the coupling sets in or jumps. Once the longest delay
    # has passed, a steady coupling's error is of third order.
    order=2,
    step_limit=1.2,
    exact_rotation=True,
    steps=first_steps,
    seconds=4e-8,
    objection=lambda model: None,
    stepper=partial(_stepper, _GENERAL),
    # A node's rows, and the numbers in double precision from which they are made.
    bytes_per_oscillator=lambda *run: 8 * 14 + 200,
    history_bytes=partial(stepper.history_bytes, _GENERAL),
    longest_noisy_step=longest_noisy_step,
    hears_cubics=True,
    lane_key=partial(stepper.lane_key, _GENERAL),
)
