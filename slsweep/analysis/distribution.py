"""g(ω) and one combined K, for each sweep over the frequency."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.coupling import FLAG_ATTRIBUTES
from slsweep.analysis.settings import Settings
from slsweep.arrays import Floats, Integers
from slsweep.errors import InputError
from slsweep.infer.flags import nonlinearity_flags
from slsweep.infer.g_methods import g_methods_of
from slsweep.infer.mean_field import coupling_from_mean_field
from slsweep.infer.observations import Estimates, Observations
from slsweep.infer.self_consistent import MIN_FREQUENCIES, iterate, usable
from slsweep.infer.spectrum import Density, spectrum_of

# A curve takes up to 0.2 s, and K from x̄ alone up to 1 s more. Beyond the first count, seeds are
# pooled into one curve; beyond the second, the user is asked to select.
_MANY_CURVES = 128
_MOST_CURVES = 2000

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
    results: xr.Dataset, columns: Mapping[str, Floats], estimates: xr.Dataset
) -> xr.Dataset:
    """Uses the last of the estimators that holds at each point, which is the most exact."""
    settings = Settings(results)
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
    if math.prod(shape) > _MOST_CURVES:
        raise InputError(
            f"g was not inferred for {math.prod(shape):,} curves, more than {_MOST_CURVES:,}. "
            "Select some, as in results.sel(K=0.1).slsweep.g()."
        )

    omega, methods = (
        settings[settings.frequency].values,
        list(
            g_methods_of(
                settings.model, settings.is_broadband or bool(np.all(settings.physics.is_wider))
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
    found: dict[str, Any] = {
        name: np.zeros(shape, np.uint8)
        if name in ("g_cut_off", "K_combined_flags")
        else np.full(shape + tuple(sizes[dim] for dim in curve.get(name, ())), np.nan)
        for name in _DESCRIPTIONS
        if from_mean_field or not name.startswith("K_mean_field")
    }
    best = estimates.isel(estimator=0, drop=True)
    for later in range(1, estimates.sizes["estimator"]):
        one = estimates.isel(estimator=later, drop=True)
        best = one.where(one.K_inf.notnull() | (one["flags"] != 0), best)
    places = (
        xr.Variable(settings.frequency, np.arange(omega.size)).set_dims(results.chi_c.sizes).values
    )
    probe_columns = [
        best[name].transpose(*settings.dims).values for name in ("K_inf", "K_stderr", "flags")
    ]
    for case in settings.cases(dims):
        part = tuple(case.get(dim, slice(None)) for dim in settings.dims)
        seen = Observations({name: values[part] for name, values in columns.items()})
        probes = Estimates(*(values[part].ravel() for values in probe_columns))
        if usable(probes).any():
            of_case = _one_curve(
                settings, case, seen, probes, places[part].ravel(), methods, from_mean_field
            )
            for name, value in of_case.items():
                found[name][tuple(case.values())] = value

    coords: dict[Any, Any] = {
        name: each.variable
        for name, each in results.coords.items()
        if set() < {*each.dims} <= {*dims}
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


def _one_curve(
    settings: Settings,
    case: dict[str, int],
    seen: Observations,
    probes: Estimates,
    places: Integers,
    names: list[str],
    from_mean_field: bool,
) -> dict[str, Any]:
    """Nothing, if too few frequencies have finished or the data admit no solution."""
    model, omega = settings.model, settings[settings.frequency].values
    measured = {name: float(np.nanmedian(seen[name])) for name in model.measured}
    if settings.setting_at(case, "D") and "alpha_obs" in seen:  # noise lowers the probe's peaks
        measured["alpha"] = float(np.nanmedian(seen["alpha_trajectory"]))
    known = settings.values_at(case, [name for name in model.parameters if name not in measured])
    random = settings.choice_at(case, "sampling") == "random"
    shear, D = settings.setting_at(case, "shear"), settings.setting_at(case, "D")
    spectrum = replace(spectrum_of(seen, model.oscillator(known | measured, shear), random), D=D)
    if spectrum.omega.size < MIN_FREQUENCIES:
        return {}
    if settings.is_broadband:
        spectrum = replace(spectrum, h=spectrum.h / omega.size**0.5, is_broadband=True)
    wider = bool(shear or D or settings.is_broadband)
    methods = g_methods_of(model, wider)
    finest_name, finest = methods.popitem()
    from_mean_field &= finest_name == "finite-force"
    try:
        combined, spectrum, density = iterate(spectrum, probes, seen["omega_ex"], finest)
        alone = (
            coupling_from_mean_field(spectrum) if from_mean_field and not spectrum.cut_off else None
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return {}
    found = {
        name: method(spectrum, combined.K, combined.stderr) for name, method in methods.items()
    }
    blank = Density(np.full(spectrum.omega.size, np.nan))
    densities = [(found | {finest_name: density}).get(name, blank) for name in names]

    def on_grid(values: Floats | None) -> Floats:
        return (
            np.full(omega.size, np.nan)
            if values is None
            else np.interp(omega, spectrum.omega, values)
        )

    return {
        "g": [on_grid(each.g) for each in densities],
        "g_stderr": [on_grid(each.stderr) for each in densities],
        "g_cut_off": spectrum.cut_off,
        "probe_weight": np.bincount(places, combined.weights, omega.size),
        "K_combined": combined.K,
        "K_combined_stderr": combined.stderr,
        "K_combined_flags": combined.flags
        | (nonlinearity_flags(spectrum, combined.K, density) if wider else 0),
    } | (dict(zip(("K_mean_field", "K_mean_field_stderr"), alone, strict=True)) if alone else {})
