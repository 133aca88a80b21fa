"""Whether a run stands, or how it must be done again. That depends on its own point alone."""

import math
from dataclasses import replace

import numpy as np

from slsweep.dynamics.solvers import guard
from slsweep.dynamics.solvers.solver import MAX_STEPS, Refinement, Solver
from slsweep.dynamics.solvers.system import System
from slsweep.errors import PointError

# What a run measures with so long a step is no guide. The next try shortens it no more than this.
_MOST_AT_ONCE = 8
_MOST_TRIES = 7
# A step of the user's may be this many times too long: if the study warned of it, and if not.
_IF_WARNED, _IF_NOT_WARNED = 4.2, 2.5
# What a shorter step may add to the memory that was planned, beyond doubling it.
_SPARE_BYTES = 5e8


class TooCoarse(Exception):
    """The point must be solved again, with this refinement."""

    def __init__(self, refinement: Refinement) -> None:
        self.refinement = refinement


def require_fine_enough(solver: Solver, system: System, watch: guard.Watch) -> None:
    """Raise TooCoarse unless this run of the point stands, or PointError if no other would."""
    (dt, interval), before = (solver.steps.dt, solver.steps.interval), solver.refinement
    longest = _longest_step(solver, system, watch) / solver.tightening
    longest_interval = guard.longest_interval(watch.turning, bool(solver.omega_probe))
    if solver.wanted_dt is not None:
        if dt > longest * (_IF_WARNED if solver.is_step_doubtful else _IF_NOT_WARNED):
            raise PointError(
                f"dt = {dt:g} is too long for the rates that this run reached, which need about "
                f"{longest:.2g}. Remove solver.dt, or shorten it"
            )
        longest, longest_interval = math.inf, max(longest_interval, dt)
    if dt > _MOST_AT_ONCE * longest:
        longest, longest_interval = dt / _MOST_AT_ONCE, math.inf
    if dt > guard.SLACK * longest or interval > guard.SLACK * longest_interval:
        longest, longest_interval = min(longest, before.dt), min(longest_interval, before.interval)
        finer = replace(before, dt=longest, interval=longest_interval)
        raise _again(solver, finer, f"its rates are too high for dt = {dt:g}")


def _longest_step(solver: Solver, system: System, watch: guard.Watch) -> float:
    dt, growth = solver.steps.dt, max(watch.growth, 1 / (solver.t2 - solver.t1))
    limits = [guard.longest_for_error(system, dt, watch.error)]
    if solver.method.hears_cubics:
        limits.append(guard.longest_for_hearing(system, dt, watch.motion, watch.turning))
        limits.append(guard.longest_for_growth(system, dt, system.frequency_in_frame, growth))
    return min(limits)


def after_divergence(solver: Solver, time: float) -> Exception:
    """Return what to raise for a run that left all bounds at this time.

    It is tried again with a quarter of the step. Where the step was to blame, that succeeds, or
    fails much sooner. Where the equations are, it fails at the same time or a little later.
    """
    dt, before = solver.steps.dt, solver.refinement
    if solver.wanted_dt is not None:
        return PointError(f"diverged at t = {time:g} with dt = {dt:g}. Try a shorter solver.dt")
    times = (*before.diverged_at, time)
    if len(times) >= 3 and time > times[-2] / 2:
        earlier, later = np.abs(np.diff(times[-3:]))
        if len(times) > 3 or later <= earlier / 2 + 8 * dt:
            return PointError(
                f"diverged at t = {time:.4g}, even with a step {4 ** (len(times) - 1)} times "
                "shorter. So the equations themselves blow up. Weaken the coupling or the force"
            )
    finer = replace(before, dt=dt / 4, diverged_at=times)
    return _again(solver, finer, f"diverged at t = {time:g} with dt = {dt:g}")


def _again(solver: Solver, refinement: Refinement, reason: str) -> Exception:
    finer = replace(solver, refinement=replace(refinement, tries=refinement.tries + 1))
    planned = replace(solver, refinement=Refinement()).memory_bytes
    if finer.step_count > MAX_STEPS:
        objection = f"makes over {MAX_STEPS:.0e} steps. Lower t2"
    elif finer.memory_bytes > 2 * planned + _SPARE_BYTES:
        objection = "needs more memory than was planned. Set solver.dt to try it"
    elif finer.refinement.tries >= _MOST_TRIES:
        objection = f"would be one more after {_MOST_TRIES} tries. Set solver.dt to try it"
    else:
        return TooCoarse(finer.refinement)
    return PointError(f"{reason}, and a step of {finer.steps.dt:.2g} {objection}")
