"""The linear theory on a Dataset's own grid."""

import numpy as np
import xarray as xr

from slsweep.analysis.by_model import by_model
from slsweep.analysis.settings import Settings
from slsweep.dynamics.theory.predictions import TheoryOfOscillator


def predicted(results: xr.Dataset, full: bool = True) -> xr.Dataset:
    """`chi`, `chi_c`, `chi_s`, the `threshold` and, where there is a formula, `r1max`."""
    return by_model(results, lambda part: _predicted(part, full))


def _predicted(results: xr.Dataset, full: bool) -> xr.Dataset:
    settings = Settings(results)
    settings.require_response()
    names = ["chi", "threshold", *(["r1max"] if settings.model.has_amplitude_law else [])]
    arguments = xr.broadcast(*(settings[name] for name in (settings.frequency, "K", "h")))
    dims = settings.dims_of([*settings.model.parameters, *settings.distribution_keys])
    used = settings.dims_of([settings.frequency, "K", "h", "model"]) + dims
    grid = results.chi_c.isel(
        {dim: 0 for dim in settings.dims if dim not in used}, drop=True
    ).compute()
    theory = xr.Dataset(
        {name: xr.full_like(grid, np.nan, complex if name == "chi" else float) for name in names}
    )
    for case in settings.cases(dims):
        if settings.model.needs_positive_frequencies and not settings.has_results_at(case):
            continue  # a user's model has a reduction only where it was run
        one = TheoryOfOscillator(
            settings.distribution_at(case), settings.model, settings.oscillator_at(case)
        )
        omega, K, h = (each.isel(case, missing_dims="ignore") for each in arguments)
        theory["chi"][case] = omega.copy(data=one.chi(omega.values, K.values, full=full))
        theory["threshold"][case] = one.threshold(full=full).K
        if "r1max" in names:
            theory["r1max"][case] = omega.copy(
                data=one.r1max(omega.values, K.values, h.values, full=full)
            )
    theory = theory.assign(chi_c=theory.chi.real, chi_s=theory.chi.imag)
    for name, values in theory.items():
        values.attrs = {"long_name": f"{name} in linear theory"}
    return theory
