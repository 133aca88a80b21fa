"""Checks that the time step is short enough."""

from collections.abc import Sequence
from decimal import ROUND_DOWN, Decimal

from slsweep.dynamics.solvers.methods import mean_field_methods
from slsweep.errors import InputError
from slsweep.protocols.point import Point


def check_steps(points: Sequence[Point]) -> None:
    """Raise InputError if a time step is too long, and advise one that suits every point."""
    limits = [(limit, point.steps.dt) for point in points for limit in point.solver.step_limits()]
    if not (exceeded := [(limit, dt) for limit, dt in limits if dt > limit.longest]):
        return
    limit, dt = min(exceeded)
    longest = Decimal(repr(float(min(limit.longest for limit, _ in limits))))
    advice = longest.quantize(Decimal(1).scaleb(longest.adjusted() - 1), ROUND_DOWN)
    remedies = [f"Use at most {float(advice):g}"]
    if limit.is_of_rotation:
        able = mean_field_methods(*{point.model for point in points})
        remedies += [f'method = "{method.name}"' for method in able if method.exact_rotation]
    else:
        remedies.append("remove the key")
    raise InputError(f"a step of {dt:g} is too long for {limit.reason}. {', or '.join(remedies)}.")


def doubtful_step(point: Point) -> str | None:
    """Return a warning if the user's step may be too long."""
    if not point.solver.is_step_doubtful:
        return None
    return (
        f"{point.steps.dt:g} is long for the frequencies and the coupling at K = "
        f"{point.system.coupling.K:g}, and the results may be wrong. Remove the key, or run "
        "`slsweep check --accuracy`."
    )
