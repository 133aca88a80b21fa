"""Taking a drifting baseline out of oscillating signals."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from slsweep.arrays import Floats

# The spacings of the splines' knots, in periods.
_BASELINE_KNOTS, _ENVELOPE_KNOTS = 8.0, 1.5


def _splines(size: int, spacing: float) -> sparse.csr_array:
    pieces = max(round((size - 1) / spacing), 1)
    knots = np.arange(-3.0, pieces + 4)
    return BSpline.design_matrix(np.linspace(0, pieces, size), knots, 3)


def without_baseline(signals: Floats, per_period: float) -> Floats:
    """Rows of even samples, less a spline. An oscillation of free amplitude and phase is fitted
    beside that, so that none of it leaks into the baseline at the ends."""
    size = signals.shape[1]
    baseline = _splines(size, _BASELINE_KNOTS * per_period)
    envelope = _splines(size, _ENVELOPE_KNOTS * per_period)
    angle = 2 * np.pi / per_period * np.arange(size)
    waves = [sparse.diags_array(wave(angle)) @ envelope for wave in (np.cos, np.sin)]
    design = sparse.hstack([baseline, *waves]).tocsc()
    normal = design.T @ design + 1e-11 * sparse.eye_array(design.shape[1])
    centred = signals - signals.mean(axis=1, keepdims=True)
    coefficients = splu(normal.tocsc()).solve(design.T @ centred.T)
    return centred - (baseline @ coefficients[: baseline.shape[1]]).T
