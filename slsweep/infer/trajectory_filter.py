"""A Kalman filter that follows one driven oscillator through a record of its first variable.

It integrates with Butcher's fifth-order method, not the simulator's RK4, so that a fit to
simulated data gains nothing from sharing the simulator's errors. Noise on the drive is the process
noise: one impulse a sample, half of it before the observation.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from slsweep.compiling import kept_on_disk
from slsweep.dynamics.equations.equations import Equations, State, multiplied_out
from slsweep.dynamics.equations.machine import Code, Kernel, Local, Memory
from slsweep.dynamics.equations.values import Complex, Value
from slsweep.fingerprint import code_digest

# The drive is needed at every quarter of a step.
NODES_PER_STEP = 4
# Each stage's time in those quarters, and its shares of the earlier slopes. The last is the result.
_STAGES = (
    (0, ()),
    (1, (1 / 4,)),
    (1, (1 / 8, 1 / 8)),
    (2, (0, -1 / 2, 1)),
    (3, (3 / 16, 0, 0, 9 / 16)),
    (4, (-3 / 7, 2 / 7, 12 / 7, -12 / 7, 8 / 7)),
)
_RESULT = (7 / 90, 0, 32 / 90, 12 / 90, 32 / 90, 7 / 90)
NUDGE = 1e-6


@lru_cache(maxsize=64)
def filter_for(equations: Equations, names: tuple[str, ...], has_process_noise: bool) -> Kernel:
    """Return the code that writes each sample's prediction error, over its standard deviation.

    Its integers are the numbers of samples, and of the steps between two. Its arrays are

    parameters   those with the `names`, among them "dt", "process" and "noise", two variances
    state        the first, which it changes
    nudges       for each variable, a step for differences
    drive, observed, errors
    """

    def written() -> Kernel:
        return _FilterWriter(equations, names, has_process_noise).kernel()

    if not equations.cache_name:
        return written()
    name = repr([code_digest(__name__), equations.cache_name, names, has_process_noise])
    return Kernel.from_bytes(kept_on_disk(name, lambda: written().to_bytes()))


class _FilterWriter:
    """With process noise, lane 0 holds the state, and lane 1 + j that with variable j nudged."""

    def __init__(self, equations: Equations, names: tuple[str, ...], is_noisy: bool) -> None:
        self._equations, self._is_noisy = equations, is_noisy
        self._code = code = Code(2)
        self._size = size = len(equations.variables)
        self._lanes = 1 << size.bit_length() if is_noisy else 1
        self._p = {name: code.array("parameters", float)[at] for at, name in enumerate(names)}
        self._state, self._nudges = code.array("state", float), code.array("nudges", float)
        self._covariance = code.scratch(size * size, float)
        self._covariance[0, size * size] = 0

    def kernel(self) -> Kernel:
        code, samples = self._code, self._code.arguments[0]
        with code.loop(0, samples) as sample:
            error = code.array("observed", float)[sample] - self._state[0]
            variance = self._observe(error) if self._is_noisy else self._p["noise"]
            code.array("errors", float)[sample] = error / np.sqrt(variance)
            with code.when(sample < samples - 1):
                self._advance(sample)
        return code.compiled()

    def _slopes(self, state: State, drive: Any) -> State:
        return multiplied_out(
            self._equations.whole_slopes(state, Complex(drive), self._p.__getitem__)
        )

    def _observe(self, error: Value) -> Any:
        """Correct the state and its covariance, and return the error's variance."""
        code, size, P, process = self._code, self._size, self._covariance, self._p["process"]
        state = [self._state[at] for at in range(size)]
        push, with_error = code.scratch(size, float), code.scratch(size, float)
        pushed, resting = (self._slopes(state, code.constant(f, float)) for f in (NUDGE, 0))
        for at in range(size):
            push[at] = (pushed[at] - resting[at]) / NUDGE
        # A quarter for the half impulse, and a little for the ripple of its interpolation.
        variance = self._p["noise"] + P[0] + 0.26 * process * push[0] * push[0]
        for at in range(size):
            with_error[at] = P[at] + process / 2 * push[0] * push[at]
            self._state[at] = state[at] + with_error[at] / variance * error
        with code.loop(0, size) as i, code.loop(0, size) as j:
            gained = process * (push[i] * push[j]) - with_error[i] * with_error[j] / variance
            P[i * size + j] += gained
        return variance

    def _advance(self, sample: Value) -> None:
        code, size, lanes, substeps = self._code, self._size, self._lanes, self._code.arguments[1]
        variables = []
        for at in range(size):
            is_nudged = code.constant(1.0 * (np.arange(lanes) == at + 1), float, lanes)
            variables.append(Local(code, self._state[at] + self._nudges[at] * is_nudged))
        with code.loop(sample * substeps, (sample + 1) * substeps) as step:
            stepped = self._stepped([own.value for own in variables], step)
            for variable, value in zip(variables, stepped, strict=True):
                variable.value = value
        moved = code.scratch(size * lanes, float)
        for at, variable in enumerate(variables):
            moved[at * lanes, lanes] = variable.value
            self._state[at] = moved[at * lanes]
        if self._is_noisy:
            self._carry_covariance(moved)

    def _stepped(self, state: State, step: Value) -> State:
        drive, slopes = self._code.array("drive", float), list[State]()

        def after(shares: tuple[float, ...]) -> State:
            gained = (sum(map(np.multiply, shares, own)) for own in zip(*slopes, strict=True))
            return [x + self._p["dt"] * own for x, own in zip(state, gained, strict=False)] or state

        for quarter, shares in _STAGES:
            slopes.append(self._slopes(after(shares), drive[NODES_PER_STEP * step + quarter]))
        return after(_RESULT)

    def _carry_covariance(self, moved: Memory) -> None:
        """P becomes A P Aᵀ, where A is the derivative of the sample's map."""
        code, size, lanes = self._code, self._size, self._lanes
        A, half = code.scratch(size * size, float), code.scratch(size * size, float)
        with code.loop(0, size) as i, code.loop(0, size) as j:
            A[i * size + j] = (moved[i * lanes + j + 1] - moved[i * lanes]) / self._nudges[j]
        for source, target in (self._covariance, half), (half, self._covariance):
            with code.loop(0, size) as i, code.loop(0, size) as j:
                target[i * size + j] = sum(
                    A[i * size + k] * source[j * size + k] for k in range(size)
                )
