"""Checks that the time step is short enough."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

import numpy as np

from slsweep.dynamics.solvers.methods import METHODS, NETWORK, methods_for
from slsweep.dynamics.solvers.methods.network import steps as network_steps
from slsweep.dynamics.solvers.steps import MIN_WINDOW_SAMPLES, longest_noisy_step
from slsweep.errors import InputError
from slsweep.protocols.point import Point

_RK4_STABILITY = 2.8
# A chosen step may be this many times as long as the default that noise sets.
_NOISY_STEPS = 5
# A chosen step is doubtful from this product with the fastest rate on, 1.5 times the default's.
_DOUBTFUL_STEP = 0.87


class _Limit(NamedTuple):
    longest: float
    reason: str
    # What helps, apart from a shorter step. It may be empty.
    remedy: str


def extreme_frequencies(point: Point) -> tuple[float, float]:
    """Return about the lowest and the highest frequency that the population holds."""
    return point.nodes.frequency_range(0.5 / point.nodes.size)


def check_steps(points: list[Point]) -> None:
    """Raise InputError if a time step is too long, and advise one that suits every point."""
    limits = [(limit, point.steps.dt) for point in points for limit in _step_limits(point)]
    if exceeded := [(limit, dt) for limit, dt in limits if dt > limit.longest]:
        (_, reason, remedy), dt = min(exceeded)
        longest = Decimal(repr(float(min(limit.longest for limit, _ in limits))))
        advice = longest.quantize(Decimal(1).scaleb(longest.adjusted() - 1), ROUND_DOWN)
        raise InputError(
            f"a step of {dt:g} is too long for {reason}. Use at most {float(advice):g}"
            f"{', or ' * bool(remedy)}{remedy}."
        )


def _step_limits(point: Point) -> Iterator[_Limit]:
    """Yield each limit on the point's time step."""
    system, nodes = point.system, point.nodes
    window = point.values["t2"] - point.values["t1"]
    frequency = max(*map(abs, nodes.frequency_range(0.1)), point.omega_p)
    rate = max(extreme.oscillator.rate(frequency) for extreme in nodes.extremes())
    longest = point.method.step_limit / rate
    reason = f"frequencies up to {frequency:.3g} and a window of {window:g}"
    yield _Limit(min(longest, 2 * window / MIN_WINDOW_SAMPLES), reason, "remove the key")
    is_network = point.solver_setting("method") == NETWORK
    noisy = (network_steps.longest_noisy_step if is_network else longest_noisy_step)(system)
    yield _Limit(
        _NOISY_STEPS * noisy, f"D = {np.max(nodes.per_node('D', nodes.D)):g}", "remove the key"
    )
    if is_network:
        reason = f"the coupling at K = {system.coupling.K:g}"
        yield _Limit(2 * point.method.step_limit / point.steps.rate, reason, "remove the key")
    if not (point.method.exact_rotation and point.model.is_circular):
        extreme = max(map(abs, extreme_frequencies(point)))
        others = [
            f'method = "{name}"'
            for name in methods_for(point.model)
            if METHODS[name].exact_rotation and name != NETWORK
        ]
        reason = (
            f"the distribution's tails: {point.solver_setting('method')} blows up on a frequency "
            f"of {extreme:.3g}"
        )
        yield _Limit(_RK4_STABILITY / nodes.oscillator.rate(extreme), reason, ", or ".join(others))


def doubtful_step(point: Point) -> str | None:
    """Return a warning if the user's step may be too long for the network method."""
    if point.solver_setting("method") != NETWORK or point.solver_setting("dt") is None:
        return None
    if point.steps.dt * point.steps.rate <= _DOUBTFUL_STEP:
        return None
    return (
        f"{point.steps.dt:g} is long for the frequencies and the coupling at K = "
        f"{point.system.coupling.K:g}, and the results may be wrong. Remove the key, or run "
        "`slsweep check --accuracy`."
    )
