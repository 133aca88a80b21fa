"""g(ω) and one combined K, for each sweep over the frequency."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.coupling import FLAG_ATTRIBUTES
from slsweep.analysis.curve import Curve, Solver, solve_here
from slsweep.analysis.settings import Settings
from slsweep.arrays import Floats, Integers
from slsweep.dynamics.models.planar import ReducedOscillator
from slsweep.errors import InputError
from slsweep.infer.density import DensityProblem, Probes
from slsweep.infer.g_methods import g_methods_of
from slsweep.infer.observations import Estimates, Observations
from slsweep.infer.self_consistent import MIN_FREQUENCIES, combine_delays, usable
from slsweep.infer.spectrum import spectrum_of

# Beyond this many curves, the seeds are pooled into one, and K from x̄ alone is left out.
_MANY_CURVES = 128

_DESCRIPTIONS = {
    "g": "inferred frequency distribution",
    "g_stderr": "standard error of g, for the method that has one",
    "g_cut_off": "1 where g reaches beyond the swept frequencies",
    "probe_weight": "share of each frequency's probes in K_combined",
    "K_combined": "self-consistent coupling strength from all probes",
    "K_combined_stderr": "standard error of K_combined",
    "K_combined_flags": "reasons to doubt K_combined and g; 0 if none",
    "K_mean_field": "coupling strength from the mean field alone",
    "K_mean_field_stderr": "standard error of K_mean_field",
}


def can_infer_g(settings: Settings) -> bool:
    return (
        settings.frequency in settings.dims and settings[settings.frequency].size >= MIN_FREQUENCIES
    )


def distribution_estimates(
    results: xr.Dataset,
    columns: Mapping[str, Floats],
    estimates: xr.Dataset,
    solve: Solver = solve_here,
) -> xr.Dataset:
    """Return g and the combined K. At each point, K is by the last estimator that holds, which is
    the most exact.
    """
    settings = Settings(results)
    settings.require_free_names("omega", "g_method", "g_true", "g_l1_error", *_DESCRIPTIONS)
    if not can_infer_g(settings):
        raise InputError(
            f"g needs a sweep over {MIN_FREQUENCIES} or more values of {settings.frequency}."
        )
    dims = [dim for dim in settings.dims if dim != settings.frequency]
    many = math.prod(results.sizes[dim] for dim in dims) > _MANY_CURVES
    if (many or "until" in settings.study) and "seed" in dims:
        dims.remove("seed")
    dims.sort(key=lambda dim: dim != "K")
    shape = tuple(results.sizes[dim] for dim in dims)

    omega, methods = (
        settings[settings.frequency].values,
        list(
            g_methods_of(
                settings.model,
                settings.is_broadband or bool(np.all(settings.physics.has_shear_or_noise)),
            )
        ),
    )
    curve = {
        "g": ("g_method", "omega"),
        "g_stderr": ("g_method", "omega"),
        "probe_weight": ("omega",),
    }
    sizes = {"g_method": len(methods), "omega": omega.size}
    from_mean_field = "finite-force" in methods and math.prod(shape) <= _MANY_CURVES
    # That fit takes every oscillator to hear the present x̄, and has no flag to say otherwise.
    from_mean_field &= not np.all(settings.physics.is_delayed | settings.physics.is_networked)
    found: dict[str, Any] = {
        name: np.zeros(shape, np.uint8)
        if name in ("g_cut_off", "K_combined_flags")
        else np.full(shape + tuple(sizes[dim] for dim in curve.get(name, ())), np.nan)
        for name in _DESCRIPTIONS
        if from_mean_field or not name.startswith("K_mean_field")
    }
    best = estimates.isel(estimator=0, drop=True)
    for later in range(1, estimates.sizes["estimator"]):
        preferred = estimates.isel(estimator=later, drop=True)
        best = preferred.where(preferred.K_inf.notnull() | (preferred["flags"] != 0), best)
    places = (
        xr.Variable(settings.frequency, np.arange(omega.size)).set_dims(results.chi_c.sizes).values
    )
    probe_columns = [
        best[name].transpose(*settings.dims).values for name in ("K_inf", "K_stderr", "flags")
    ]
    curves = {}
    for case in settings.cases(dims):
        part = tuple(case.get(dim, slice(None)) for dim in settings.dims)
        seen = Observations({name: values[part] for name, values in columns.items()})
        K, stderr, flags = (values[part].ravel() for values in probe_columns)
        probes = Estimates(K, stderr, flags)
        if usable(probes).any() and (
            one_curve := _curve(
                settings, case, seen, probes, places[part].ravel(), methods, from_mean_field
            )
        ):
            curves[tuple(case.values())] = one_curve
    for place, solved in zip(curves, solve([*curves.values()]), strict=True):
        for name, value in solved.items():
            found[name][place] = value

    coords: dict[Any, Any] = {
        name: coord.variable
        for name, coord in results.coords.items()
        if set() < {*coord.dims} <= {*dims}
    }
    coords |= {
        "g_method": np.array(methods, dtype=object),
        "omega": ("omega", omega, {"long_name": "natural frequency"}),
    }
    inferred = xr.Dataset(
        {
            name: ((*dims, *curve.get(name, ())), values, {"long_name": _DESCRIPTIONS[name]})
            for name, values in found.items()
        },
        coords=coords,
    )
    inferred.K_combined_flags.attrs |= FLAG_ATTRIBUTES
    return inferred.transpose("g_method", "K", "omega", ..., missing_dims="ignore")


def _curve(
    settings: Settings,
    case: dict[str, int],
    seen: Observations,
    probes: Estimates,
    places: Integers,
    names: list[str],
    from_mean_field: bool,
) -> Curve | None:
    """Return one sweep's problem for g, or None if too few frequencies have finished."""
    model, omega = settings.model, settings[settings.frequency].values
    measured = {name: float(np.nanmedian(seen[name])) for name in model.measured}
    if settings.at(case)["D"] and "alpha_obs" in seen:  # noise lowers the probe's peaks
        measured["alpha"] = float(np.nanmedian(seen["alpha_trajectory"]))
    known = settings.values_at(case, [name for name in model.parameters if name not in measured])
    random = settings.at(case)["sampling"].lower() == "random"
    shear, D = settings.at(case)["shear"], settings.at(case)["D"]
    oscillator = model.oscillator(known | measured, shear=shear)
    if isinstance(oscillator, ReducedOscillator):
        oscillator = oscillator.without_code()
    spectrum = replace(spectrum_of(seen, oscillator, random), D=D)
    if spectrum.omega.size < MIN_FREQUENCIES:
        return None
    if settings.is_broadband:
        spectrum = replace(spectrum, h=spectrum.h / omega.size**0.5, is_broadband=True)
    if seen["is_delayed"].any():
        delay, stderr = combine_delays(
            seen["delay_trajectory"], seen["delay_trajectory_stderr"], probes
        )
        spectrum = replace(spectrum, delay=delay, delay_stderr=stderr)
    response = DensityProblem.of(spectrum, model, bool(shear or D))
    from_mean_field &= "finite-force" in response.methods
    from_mean_field &= not (seen["is_delayed"] + seen["is_networked"]).any()
    return Curve(response, Probes(probes, seen["omega_ex"]), places, omega, names, from_mean_field)
