"""The power spectrum of the mean field over the window."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from slsweep.dynamics.solvers.precision import DEAD
from slsweep.engine.schema import Dimension, Variable
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.point import Point

FREQUENCY = "spectrum_omega"
_HARMONICS = 6
# The bins' width is a round number, so that similar studies share a grid and can be merged. Where
# so many of those would be this much wider than the window resolves, there are more and finer ones.
_ROUND_BINS, _COARSEST = 2000, 2.5
_MOST_BINS = 100_000
# The periodogram is this many times finer than the window resolves, so a parabola fits its peak.
_PADDING = 4


def _highest_frequency(point: Point) -> float:
    """Return the highest frequency of note. Coupling and shear shift it from the natural ones."""
    if (scanner := point.setup.scanner).filters:
        spacing = scanner.every(point.steps.interval) * point.steps.interval
        return min(math.pi / spacing / _HARMONICS, math.pi * (scanner.band or (0, math.inf))[1])
    if point.model.definition:  # nothing is known of it, and a run may take finer samples
        return 2 * math.pi / point.steps.interval / _HARMONICS
    nodes, K = point.nodes, abs(point.system.coupling.K) * point.system.wiring.gain()
    shear = nodes.oscillator.shear
    shift = 2 * K * math.hypot(1, shear) + abs(shear * nodes.oscillator.constants[0])
    return max(*map(abs, nodes.bulk_frequencies), point.omega_p, shift)


def _grid(corners: Sequence[Point]) -> Dimension:
    """Return frequencies from 0, in steps of about what the longest window resolves."""
    resolved = min(2 * math.pi / (point.values["t2"] - point.values["t1"]) for point in corners)
    top = _HARMONICS * max(*map(_highest_frequency, corners), 8 * resolved)
    least = max(resolved, top / _ROUND_BINS)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    if step > _COARSEST * resolved:
        top = min(top, max(math.pi / point.steps.interval for point in corners))
        step = float(f"{max(resolved, top / _MOST_BINS):.2g}")
    omega = tuple(float(f"{step * number:.12g}") for number in range(math.ceil(top / step) + 1))
    return Dimension(len(omega), omega, "angular frequency")


def measure(observed: Observed, spectrum_omega: Sequence[float]) -> dict[str, ArrayLike]:
    """Return the periodogram with a Hann window, and the frequency of its peak.

    It is averaged over each bin of the grid, so that its area is the variance.
    """
    assert observed.true_xbar is not None
    xbar, size = observed.true_xbar, _PADDING * 2 ** math.ceil(math.log2(observed.true_xbar.size))
    taper = np.hanning(xbar.size + 2)[1:-1]
    tapered = taper * (xbar - np.average(xbar, weights=taper))
    power = np.abs(np.fft.rfft(tapered, size)) ** 2 * (2 / size / (taper @ taper))
    fine = 2 * np.pi / (size * observed.interval)
    # Summed from the top, so that the faint tail keeps its digits.
    above = np.append(np.cumsum((power[:0:-1] + power[-2::-1]) / 2)[::-1], 0)
    step = spectrum_omega[1]
    edges = step * (np.arange(len(spectrum_omega) + 1) - 0.5)
    spectrum = -np.diff(np.interp(edges, fine * np.arange(power.size), above)) / step + 0.0

    peak = 1 + int(power[1:-1].argmax())
    if not xbar.std() > max(observed.least_swing * np.abs(xbar).max(), DEAD):
        return {"peak_omega": np.nan, "spectrum": spectrum}
    before, at, after = np.log(power[peak - 1 : peak + 2] + 1e-30 * power[peak])
    offset = np.clip((after - before) / (2 * (2 * at - before - after) + 1e-300), -1, 1)
    return {"peak_omega": fine * (peak + offset), "spectrum": spectrum}


OBSERVABLE = Observable(
    "spectrum",
    (
        Variable("peak_omega", "frequency at which the mean field has most power", unit="rad/time"),
        Variable(
            "spectrum", "power of the mean field, per unit of angular frequency", (FREQUENCY,)
        ),
    ),
    measure=measure,
    dimensions={FREQUENCY: _grid},
)
