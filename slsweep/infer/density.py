"""From a measured response to g: the one path of studies and of recordings."""

from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.models.base import Model
from slsweep.infer.flags import nonlinearity_flags
from slsweep.infer.g_methods import g_methods_of
from slsweep.infer.mean_field import coupling_from_mean_field
from slsweep.infer.observations import Estimates
from slsweep.infer.self_consistent import Combined, GMethod, iterate, with_coverage
from slsweep.infer.spectrum import Density, Spectrum


@dataclass(frozen=True)
class DensityProblem:
    """A spectrum, and the methods for g that hold for it, from the crudest to the best."""

    spectrum: Spectrum
    methods: dict[str, GMethod]
    # Beyond the paper's own system, no estimator of K has looked for a nonlinear response.
    beyond_paper: bool

    @classmethod
    def of(cls, spectrum: Spectrum, model: Model, has_shear_or_noise: bool) -> "DensityProblem":
        beyond_paper = has_shear_or_noise or spectrum.is_broadband or not model.is_circular
        return cls(spectrum, g_methods_of(model, beyond_paper), beyond_paper)


@dataclass(frozen=True)
class Probes:
    """Estimates of K, each at its frequency."""

    estimates: Estimates
    omega: Floats


@dataclass(frozen=True)
class DensitySolution:
    # It is marked if its frequencies cut g off.
    spectrum: Spectrum
    # By the best method.
    density: Density
    coupling: Combined
    # Reasons to doubt g, beyond those of the coupling.
    flags: int


def solve_for_g(
    problem: DensityProblem, coupling: Probes | tuple[float, float] | None
) -> DensitySolution | None:
    """Return g and the K that it rests on, or None if the data admit no solution.

    `coupling` is probes to combine, or K and its standard error. Without it, x̄ alone must give K.
    """
    spectrum, (*_, infer_g) = problem.spectrum, problem.methods.values()
    try:
        if isinstance(coupling, Probes):
            found, spectrum, density = iterate(
                spectrum, coupling.estimates, coupling.omega, infer_g
            )
        else:
            K, stderr = coupling or coupling_from_mean_field(spectrum)
            if np.isnan(K):
                return None
            found = Combined(K, stderr, 0, np.empty(0))
            spectrum = with_coverage(spectrum, K, infer_g)
            density = infer_g(spectrum, K, stderr)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    flags = nonlinearity_flags(spectrum, found.K, density) if problem.beyond_paper else 0
    return DensitySolution(spectrum, density, found, flags)
