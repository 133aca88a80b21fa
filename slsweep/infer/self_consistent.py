"""One K and one g from probes at many frequencies, with no knowledge of g.

A probe's K is uncertain by σ_H / (H Re χ0), and Re χ0 is mostly πg/2: a probe tells most where g is
high. So weights need g, and g needs K. Starting from the median K, the two are iterated until K
stops moving. Weights from the fitted χ0, unlike a record's own error bar, are not correlated with
that record's error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from slsweep.arrays import Booleans, Floats
from slsweep.infer.flags import Flag
from slsweep.infer.observations import Estimates
from slsweep.infer.spectrum import Density, Spectrum

MIN_FREQUENCIES = 8
_MAX_ITERATIONS = 12
# A window cuts g off if it holds less area than this, or if g ends above this share of its peak.
_LEAST_AREA = 0.97
_HIGHEST_EDGE = 0.05

GMethod = Callable[[Spectrum, float, float], Density]


@dataclass(frozen=True)
class Combined:
    K: float
    stderr: float
    flags: int
    # Each probe's share of K.
    weights: Floats


def usable(probes: Estimates) -> Booleans:
    """Return which probes count: the unflagged ones or, without any, all that gave a number."""
    finite = np.isfinite(probes.K) & (probes.stderr > 0) & np.isfinite(probes.stderr)
    clean = finite & (probes.flags == 0)
    return clean if clean.any() else finite


def combine_probes(probes: Estimates, errors: Floats | None = None) -> Combined:
    """Return the mean K with weights 1/errors². At least one probe must be usable."""
    chosen = usable(probes)
    precision = np.zeros(chosen.size)
    precision[chosen] = (probes.stderr if errors is None else errors)[chosen] ** -2.0
    weights = precision / precision.sum()
    K = float(weights[chosen] @ probes.K[chosen])
    # Probes share one population, so their errors are not assumed to average out.
    stderr = float(weights[chosen] @ precision[chosen] ** -0.5)
    flags = int(np.bitwise_or.reduce(probes.flags[chosen]))
    # A force can hide the population's own rhythm at some frequencies, so the others testify.
    if np.mean(probes.flags & Flag.OWN_RHYTHM > 0) > 0.25:
        flags |= Flag.OWN_RHYTHM
    return Combined(K, stderr, flags, weights)


def combine_delays(delays: Floats, stderrs: Floats, probes: Estimates) -> tuple[float, float]:
    """Return the usable probes' weighted median delay, and its error. A probe that is a period out
    does not move it.
    """
    chosen = np.flatnonzero(usable(probes))
    in_order = chosen[np.argsort(delays[chosen])]
    precision = stderrs[in_order] ** -2.0
    middle = in_order[np.searchsorted(np.cumsum(precision), precision.sum() / 2)]
    return float(delays[middle]), float(precision @ stderrs[in_order] / precision.sum())


def with_coverage(spectrum: Spectrum, K: float, infer_g: GMethod) -> Spectrum:
    """Return the spectrum, marked according to whether g reaches beyond its frequencies."""
    g = infer_g(replace(spectrum, cut_off=True), K, 0.0).g
    covered = (
        np.trapezoid(g, spectrum.omega) >= _LEAST_AREA
        and g[[0, -1]].max() <= _HIGHEST_EDGE * g.max()
    )
    return replace(spectrum, cut_off=not covered)


def iterate(
    spectrum: Spectrum, probes: Estimates, probe_omega: Floats, infer_g: GMethod
) -> tuple[Combined, Spectrum, Density]:
    """Return K, the spectrum and g at the fixed point. `infer_g` must give its fitted χ0."""
    from scipy.ndimage import median_filter  # spares an analysis without g

    chosen = usable(probes)
    in_order = np.flatnonzero(chosen)[np.argsort(probe_omega[chosen])]
    K, stderr = float(np.median(probes.K[chosen])), 0.0
    spectrum = with_coverage(spectrum, K, infer_g)
    for _ in range(_MAX_ITERATIONS):
        density = infer_g(spectrum, K, stderr)
        assert density.bare is not None
        # With a delay, the fit of each trajectory has used the phase of the drive too.
        felt = density.bare if spectrum.delay else density.bare.real
        sensitivity = spectrum.h * np.abs(felt / (1 - K * spectrum.delay_factor * density.bare))
        telling = np.interp(probe_omega[in_order], spectrum.omega, sensitivity) + 1e-300
        errors = np.ones(chosen.size)
        errors[in_order] = (
            median_filter(probes.stderr[in_order] * telling, 7, mode="nearest") / telling
        )
        combined = combine_probes(probes, errors)
        # The band of g must have been given K's error too, even if the first K was right.
        settled = stderr > 0 and abs(combined.K - K) < 0.01 * combined.stderr
        K, stderr = combined.K, combined.stderr
        if settled:
            break
    return combined, spectrum, density
