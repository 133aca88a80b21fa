"""Solving χ0 = kernel · g for a smooth, non-negative g of unit area.

g is piecewise linear on nodes of its own. The weight of the penalty on its curvature is the one
that makes the data most likely.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky, eigh, solve_triangular
from scipy.optimize import nnls

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.theory.tents import trapezoid_weights
from slsweep.infer.spectrum import Density, Spectrum

_MAX_ROWS = 401
_NODE_COUNTS = (61, 161)
# No kernel is trusted to better than this share of the response.
_KERNEL_ERROR = 3e-4

# (spectrum, nodes) -> the χ0 at each frequency of a tent of unit height at each node.
Kernel = Callable[[Spectrum, Floats], Complexes]


@dataclass(frozen=True)
class Inversion:
    density: Density
    # The penalised sum of squares, in units of the stated errors, and the number of real data.
    misfit: float
    data_count: int


def invert(spectrum: Spectrum, K: float, K_stderr: float, kernel: Kernel) -> Inversion:
    rows = binned(spectrum)
    nodes = choose_nodes(rows)
    inner, areas = nodes[1:-1], trapezoid_weights(nodes)[1:-1]
    response, bare = kernel(rows, nodes), rows.bare(K)
    matrix, data = np.vstack([response.real, response.imag]), _stack(bare)
    noise = np.tile(bare_noise(rows, K), 2)
    curvature = np.diff(np.diff(np.eye(nodes.size), axis=0) / np.diff(nodes)[:, None], axis=0)
    penalty = curvature[:, 1:-1] / np.sqrt(areas)[:, None]
    if rows.is_broadband:  # noisy lines need much smoothing, which this does without flattening g
        change = np.diff(curvature[:, 1:-1] / areas[:, None], axis=0)
        penalty = change / np.sqrt(np.diff(inner))[:, None]

    # A first solution gives the scatter of N random frequencies about g. Unlike the noise of the
    # records, it is correlated between neighbouring frequencies.
    g, _, _ = _solve(matrix / noise[:, None], data / noise, np.zeros_like(data), penalty, areas)
    slope = rows.delay_factor * bare**2
    errors = [matrix * np.sqrt(g / areas / rows.draws)]
    if rows.delay_stderr:
        errors.append(K * _stack(1j * np.minimum(rows.omega * rows.delay_stderr, 1) * slope))
    scatter = np.column_stack(errors)
    root = cholesky(np.diag(noise**2) + scatter @ scatter.T, lower=True)
    # Another K looks just like another g. Fitted as noise, it would slide to the smoothest g.
    shift = K_stderr * _stack(slope)
    whitened = solve_triangular(root, np.column_stack([matrix, data, shift]), lower=True)
    g, stderr, misfit = _solve(whitened[:, :-2], whitened[:, -2], whitened[:, -1], penalty, areas)
    density = Density(
        g=np.interp(spectrum.omega, nodes, np.pad(g, 1)),
        stderr=np.interp(spectrum.omega, inner, stderr),
        bare=np.interp(spectrum.omega, rows.omega, response @ g),
    )
    return Inversion(density, misfit, data.size)


def _stack(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])


def bare_noise(spectrum: Spectrum, K: float) -> Floats:
    """Return the standard error of χ0, with the scatter of its own estimate smoothed out."""
    from scipy.ndimage import median_filter  # spares an analysis without g

    noise = median_filter(spectrum.chi_stderr / np.abs(spectrum.gain(K)) ** 2, 7, mode="nearest")
    return np.hypot(noise, _KERNEL_ERROR * np.abs(spectrum.bare(K)))


def binned(spectrum: Spectrum) -> Spectrum:
    """Return it with neighbouring frequencies averaged, so that a fine sweep costs no more."""
    if spectrum.omega.size <= _MAX_ROWS:
        return spectrum
    starts = np.arange(_MAX_ROWS) * spectrum.omega.size // _MAX_ROWS
    counts = np.diff(starts, append=spectrum.omega.size)
    names = ("omega", "chi", "chi_stderr", "h")
    means: dict[str, Any] = {
        name: np.add.reduceat(getattr(spectrum, name), starts) / counts for name in names
    }
    return replace(spectrum, **means)


def choose_nodes(spectrum: Spectrum) -> Floats:
    """Return nodes that are dense where the frequencies are. g is zero at the first and last."""
    omega = np.unique(np.clip(spectrum.omega, *spectrum.support))
    count = int(np.clip(2 * omega.size - 1, *_NODE_COUNTS))
    nodes = np.interp(np.linspace(0, omega.size - 1, count), np.arange(omega.size), omega)
    # Where the window cuts g off, ever wider cells outside it hold the rest of the area.
    spacing = np.ptp(omega) / count
    outside = spacing * (np.cumsum(1.25 ** np.arange(20)) if spectrum.cut_off else np.ones(1) / 8)
    return np.concatenate([omega[0] - outside[::-1], nodes, omega[-1] + outside])


def _solve(
    matrix: Floats, data: Floats, shift: Floats, penalty: Floats, areas: Floats
) -> tuple[Floats, Floats, float]:
    """Return g, its standard error and the misfit, for data with errors of about one.

    The standard error includes what a `shift` of the data does to g.
    """
    normal, roughness, projected = matrix.T @ matrix, penalty.T @ penalty, matrix.T @ data
    roughness *= np.trace(normal) / np.trace(roughness)
    # In this basis both matrices are diagonal, so that each trial weight costs almost nothing.
    seen, basis = eigh(normal, normal + roughness)
    weights = np.logspace(-5, 7, 97)[:, None]
    precision = np.maximum(seen, 0) + weights * np.maximum(1 - seen, 1e-15)
    misfits = np.maximum(data @ data - np.sum((basis.T @ projected) ** 2 / precision, axis=1), 1e-9)
    # The errors' common scale is fitted too, but never taken for smaller than stated.
    scales = np.maximum(misfits / data.size, 1.0)
    surprise = (
        misfits / scales + data.size * np.log(scales) + np.log(precision / weights).sum(axis=1)
    )
    best = surprise.argmin()

    hessian = normal + weights[best] * roughness
    firm = 100 * np.trace(hessian) / (areas @ areas)  # the weight that holds the area at one
    root = cholesky(hessian + firm * np.outer(areas, areas))
    g = nnls(
        root, solve_triangular(root, projected + firm * areas, trans="T"), maxiter=50 * areas.size
    )[0]
    g /= areas @ g
    variance = scales[best] * np.diag(cho_solve((root, False), np.eye(areas.size)))
    variance += cho_solve((root, False), matrix.T @ shift) ** 2
    misfit = np.sum((matrix @ g - data) ** 2) + weights[best, 0] * (g @ roughness @ g)
    return g, np.sqrt(variance), float(misfit)
