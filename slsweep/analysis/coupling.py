"""K_inf at every point, by every estimator that applies."""

from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.by_model import by_model, each_model
from slsweep.analysis.phase_equation import NOT_COMPARABLE
from slsweep.analysis.settings import Settings
from slsweep.arrays import Floats
from slsweep.engine.schema import Status
from slsweep.errors import InputError
from slsweep.infer.estimators import ESTIMATORS, OF_PROBE, estimate_coupling
from slsweep.infer.flags import Flag
from slsweep.infer.observations import Observations
from slsweep.protocols.observables import phase
from slsweep.protocols.physics import has_own_links, possible_physics

_POINTS_AT_ONCE = 20_000

NO_ESTIMATOR = (
    "no estimator of K or g holds without a cycle (alpha ≤ 0), with a coupling other than through "
    "x (diffusive-x is another), or with noise D on a model other than Stuart-Landau."
)

_DESCRIPTIONS = {
    "K_inf": "inferred coupling strength",
    "K_stderr": "standard error of K_inf",
    "K_low": "lower end of the 95 % interval of K_inf, for the estimator that has one",
    "K_high": "upper end of the 95 % interval of K_inf, for the estimator that has one",
}

FLAG_ATTRIBUTES = {
    "flag_masks": [int(flag) for flag in Flag],
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
}


def observed_columns(results: xr.Dataset) -> dict[str, Floats]:
    """Return what inference may see, in the grid's shape. A free run supplies its own ω_p and α."""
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
    plain = [
        kind
        for kind in possible_physics(settings.model)
        if not (kind.is_delayed or kind.is_networked)
    ]
    fitted = [kind.has_shear_or_noise for kind in plain if settings.fits_trajectory(kind)]
    known["is_fitted"] = (
        xr.DataArray(physics.has_shear_or_noise).isin(fitted)
        | known["is_delayed"]
        | known["is_networked"]
    ) & physics.is_retraceable
    known["is_fitted"] &= "K_trajectory" in results
    # A kill can leave values in the store without their status; those points count as pending.
    if "status" in results:
        known["chi_c"] = grid.where(results.status == Status.DONE)
    return {name: values.variable.set_dims(grid.sizes).values for name, values in known.items()}


def _amplitudes(settings: Settings, grid: xr.DataArray) -> xr.DataArray:
    amplitudes = xr.full_like(grid.compute(), np.nan)
    for case in settings.cases(settings.dims_of([*settings.model.parameters, "shear"])):
        if settings.has_results_at(case):
            oscillator = settings.oscillator_at(case)
            amplitudes[case] = oscillator.radius
    return amplitudes


def _phase_columns(results: xr.Dataset) -> dict[str, Floats]:
    """Return what the `phase` estimator may see, in the shape of its results."""
    settings = Settings(results)
    known = {variable.name: results[variable.name] for variable in phase.VARIABLES}
    known |= settings.phase_terms(settings.model)
    if "status" in results:
        known["phase_doubts"] = results.phase_doubts.where(results.status == Status.DONE)
    sizes = _grid_of(results).sizes
    return {name: values.variable.set_dims(sizes).values for name, values in known.items()}


def _grid_of(results: xr.Dataset) -> xr.DataArray:
    """Return a result with an entry for each estimate. A ramp has two for each point."""
    return results.chi_c if Settings(results).measures_response else results.K_phase


def coupling_estimates(results: xr.Dataset) -> xr.Dataset:
    """Return `K_inf`, `K_stderr` and `flags` over (estimator, grid…); with phases, the interval
    too.
    """
    settings = Settings(results)
    if settings.measures_response or not settings.has_phases:
        settings.require_response()
    if not settings.can_infer:
        reasons = [NO_ESTIMATOR] * settings.measures_response
        raise InputError(" ".join(reasons + [NOT_COMPARABLE] * settings.has_phases))
    settings.require_free_names("estimator", "flags", *_DESCRIPTIONS)
    return by_model(results, _estimates)


def _estimates(results: xr.Dataset) -> xr.Dataset:
    settings, grid = Settings(results), _grid_of(results)
    columns = observed_columns(results) if settings.measures_response else {}
    columns |= _phase_columns(results) if settings.has_phases else {}
    # `holds` only looks columns up, so the whole grid can stand for Observations.
    whole_grid: Any = columns
    holds = {
        name: method.holds(whole_grid)
        for name, method in ESTIMATORS.items()
        if method.marker in columns
    }
    estimators = [name for name, where in holds.items() if where.any()]
    names = list(_DESCRIPTIONS)[: 4 if settings.has_phases else 2]
    numbers = np.empty((len(names), len(estimators), grid.size))
    flags = np.empty(numbers.shape[1:], np.uint8)
    for start in range(0, grid.size, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        seen = Observations({name: values.flat[part] for name, values in columns.items()})
        for row, estimator in enumerate(estimators):
            found = estimate_coupling(estimator, seen)
            where = holds[estimator].flat[part]
            own = [found.K, found.stderr, *(found.interval or ())][: len(names)]
            numbers[:, row, part] = np.where(where, own, np.nan)
            flags[row, part] = found.flags * where

    def variable(values: Any, text: str, **more: Any) -> tuple[Any, ...]:
        return (
            ("estimator", *grid.dims),
            values.reshape(len(estimators), *grid.shape),
            {"long_name": text, **more},
        )

    variables = {
        name: variable(values, _DESCRIPTIONS[name])
        for name, values in zip(names, numbers, strict=True)
    }
    variables["flags"] = variable(flags, "reasons to doubt K_inf; 0 if none", **FLAG_ATTRIBUTES)
    return xr.Dataset(variables, {"estimator": np.array(estimators, dtype=object), **grid.coords})


def of_probes(estimates: xr.Dataset) -> xr.Dataset:
    """Return the estimates by the estimators that use a probe, which g rests on."""
    names = [estimator.name for estimator in OF_PROBE]
    return estimates.isel(estimator=np.isin(estimates.estimator.values, names))


def noisy_network_warning(results: xr.Dataset, estimates: xr.Dataset) -> list[str]:
    """Return a warning if noise may have hidden the misfit that flags an estimate on a network."""
    by_probe, count = of_probes(estimates), 0
    is_unflagged = (by_probe.K_inf.notnull() & (by_probe["flags"] == 0)).any("estimator")
    for _, place, own in each_model(results) if is_unflagged.any() else ():
        settings = Settings(own)
        at = settings.resolver(settings.model)
        is_noisy = (at["noise"] > 0) | (at["D"] > 0)
        count += int((is_unflagged.isel(place) & has_own_links(at) & is_noisy).sum())
    return [
        f"at {count:,} unflagged point{'s' * (count != 1)} on a network, noise can hide that the "
        "probe does not hear x̄. Unless nearly all links are there, K_inf may be far off, by many "
        "times K_stderr. Run without noise to see the misfit."
    ] * bool(count)
