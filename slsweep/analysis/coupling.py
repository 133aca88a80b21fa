"""K_inf at every point, by every estimator that applies."""

from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.by_model import by_model
from slsweep.analysis.settings import Settings
from slsweep.arrays import Floats
from slsweep.errors import InputError
from slsweep.infer.estimators import ESTIMATORS, estimate_coupling
from slsweep.infer.flags import Flag
from slsweep.infer.observations import Observations
from slsweep.protocols.physics import kinds_of

_POINTS_AT_ONCE = 20_000

NO_ESTIMATOR = (
    "no estimator of K or g holds without a cycle (alpha ≤ 0), with a coupling other than through "
    "x (diffusive-x is another), or with noise D on a model other than Stuart-Landau."
)

FLAG_ATTRIBUTES = {
    "flag_masks": [int(flag) for flag in Flag],
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
}


def observed_columns(results: xr.Dataset) -> dict[str, Floats]:
    """What inference may see, in the grid's shape. A free run supplies its own ω_p and α."""
    settings = Settings(results)
    settings.require_response()
    grid = results.chi_c
    known: dict[str, Any] = {name: results[name] for name in settings.response if name in results}
    known |= {name: settings[name] for name in ("h", "N", *settings.model.measured)}
    known["omega_p"] = known["omega_ex"] = known.get("omega_p_obs", settings[settings.frequency])
    if "alpha_obs" in results:
        known["alpha"] = results.alpha_obs
    if "alpha" in known:
        known["alpha"] = known["alpha"].where(known["alpha"] > 0)
    known["amplitude"] = (
        np.sqrt(known["alpha"]) if "alpha" in known else _amplitudes(settings, grid)
    )
    physics = settings.physics
    known["has_amplitude_law"] = xr.DataArray(
        physics.has_amplitude_law & (not settings.is_broadband)
    )
    known["is_delayed"] = xr.DataArray(physics.is_delayed)
    known["is_networked"] = xr.DataArray(physics.is_networked)
    plain = [e for e in kinds_of(settings.model) if not (e.is_delayed or e.is_networked)]
    fitted = [each.has_shear_or_noise for each in plain if settings.fits(each)]
    known["is_fitted"] = (
        xr.DataArray(physics.has_shear_or_noise).isin(fitted)
        | known["is_delayed"]
        | known["is_networked"]
    ) & physics.is_retraceable
    known["is_fitted"] &= "K_trajectory" in results
    # A kill can leave values in the store without their status; those points count as pending.
    if "status" in results:
        known["chi_c"] = grid.where(results.status == 1)
    return {name: each.variable.set_dims(grid.sizes).values for name, each in known.items()}


def _amplitudes(settings: Settings, grid: xr.DataArray) -> xr.DataArray:
    amplitudes = xr.full_like(grid.compute(), np.nan)
    for case in settings.cases(settings.dims_of([*settings.model.parameters, "shear"])):
        if settings.has_results_at(case):
            oscillator = settings.oscillator_at(case)
            amplitudes[case] = oscillator.radius
    return amplitudes


def coupling_estimates(results: xr.Dataset) -> xr.Dataset:
    """`K_inf`, `K_stderr` and `flags` over (estimator, grid…)."""
    settings = Settings(results)
    settings.require_response()
    if not settings.can_infer:
        raise InputError(NO_ESTIMATOR)
    return by_model(results, _estimates)


def _estimates(results: xr.Dataset) -> xr.Dataset:
    columns, grid = observed_columns(results), results.chi_c
    choosing: Any = columns
    holds = {name: each.holds(choosing) for name, each in ESTIMATORS.items()}
    estimators = [name for name, where in holds.items() if where.any()]
    K, stderr = np.empty((2, len(estimators), grid.size))
    flags = np.empty(K.shape, np.uint8)
    for start in range(0, grid.size, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        seen = Observations({name: values.flat[part] for name, values in columns.items()})
        for row, estimator in enumerate(estimators):
            found = estimate_coupling(estimator, seen)
            where = holds[estimator].flat[part]
            K[row, part], stderr[row, part] = np.where(where, [found.K, found.stderr], np.nan)
            flags[row, part] = found.flags * where

    def variable(values: Any, text: str, **more: Any) -> tuple[Any, ...]:
        return (
            ("estimator", *grid.dims),
            values.reshape(len(estimators), *grid.shape),
            {"long_name": text, **more},
        )

    return xr.Dataset(
        {
            "K_inf": variable(K, "inferred coupling strength"),
            "K_stderr": variable(stderr, "standard error of K_inf"),
            "flags": variable(flags, "reasons to doubt K_inf; 0 if none", **FLAG_ATTRIBUTES),
        },
        coords={"estimator": np.array(estimators, dtype=object), **grid.coords},
    )
