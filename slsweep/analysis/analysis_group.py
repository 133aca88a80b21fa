"""Everything that the `analysis` group holds."""

from functools import partial

import numpy as np
import xarray as xr

from slsweep.analysis.accuracy import (
    LEAST_SWEPT_SHARE,
    l1_error,
    standard_accuracy,
    swept_share,
    true_distribution,
)
from slsweep.analysis.best import doubts_about, found_by_search
from slsweep.analysis.best_fit import edge_warnings
from slsweep.analysis.by_model import by_model
from slsweep.analysis.coupling import (
    NO_ESTIMATOR,
    coupling_estimates,
    noisy_network_warning,
    observed_columns,
    of_probes,
)
from slsweep.analysis.curve import Solver, solve_here
from slsweep.analysis.distribution import can_infer_g, distribution_estimates
from slsweep.analysis.phase_equation import NOT_COMPARABLE, why_no_fit
from slsweep.analysis.sensitivity import saltelli_sample, sensitivity
from slsweep.analysis.settings import Settings
from slsweep.analysis.summary import gaps_in, summary
from slsweep.engine.schema import Status
from slsweep.errors import InputError


def inferred_distribution(
    results: xr.Dataset, estimates: xr.Dataset | None = None, solve: Solver = solve_here
) -> xr.Dataset:
    """Return g and the combined K, with the true g and the L1 error beside them."""
    if len(Settings(results).models) > 1:
        return by_model(results, partial(inferred_distribution, solve=solve))
    Settings(results).require_response()
    if not Settings(results).can_infer_from_probe:
        raise InputError(NO_ESTIMATOR)
    estimates = of_probes(coupling_estimates(results) if estimates is None else estimates)
    inferred = distribution_estimates(results, observed_columns(results), estimates, solve)
    inferred.update(true_distribution(Settings(results), inferred.g))
    inferred["g_l1_error"] = l1_error(inferred.g, inferred.g_true)
    return inferred


def grid_warnings(inferred: xr.Dataset) -> list[str]:
    """Return warnings where the swept frequencies are too few for g."""
    found = []
    omega = inferred.omega.values
    swept = f"the frequencies from {omega.min():g} to {omega.max():g}"
    if inferred.g_cut_off.any():
        found.append(
            f"{swept} cut the distribution off, so g is less exact there. Widen the sweep."
        )
    if (share := swept_share(inferred)) < LEAST_SWEPT_SHARE:
        found.append(
            f"{swept} hold only {100 * share:.0f} % of the true g, and its L1 error leaves out the "
            "rest. Sweep where the oscillators are."
        )
    if inferred.g_true_binned.any():
        found.append(
            f"the true g is narrower than the spacing of {swept}, so no method can resolve it. "
            "g_true and the L1 error take its mean around each frequency. Sweep more finely, or "
            "raise sigma."
        )
    return found


def analyse_results(
    results: xr.Dataset, solve: Solver = solve_here
) -> tuple[xr.Dataset, list[str]]:
    """Return the analysis, and warnings about it."""
    parts, warnings = [summary(results)], gaps_in(results)
    needed = int((results.status != Status.UNNEEDED).sum())
    if unfinished := needed - int((results.status == Status.DONE).sum()):
        warnings.append(f"{unfinished:,} of {needed:,} points are pending or failed.")
    settings = Settings(results)
    if settings.can_infer:
        parts += _inference(results, warnings, solve)
    if settings.measures_response and not settings.can_infer_from_probe:
        warnings.append("apart from `phase`, " * settings.can_infer + NO_ESTIMATOR)
    if settings.has_phases:
        warnings += why_no_fit(results.phase_doubts.where(results.status == Status.DONE))
        if any(settings.phase_gain(model).isnull().any() for model in settings.models):
            warnings.append(NOT_COMPARABLE)
    warnings += edge_warnings(results)
    if best := found_by_search(results):
        warnings += doubts_about(results, best)
    elif saltelli_sample(results):
        try:
            indices, doubts = sensitivity(results)
        except InputError as error:
            indices, doubts = xr.Dataset(), [str(error)]
        parts, warnings = [*parts, indices], warnings + doubts
    return xr.merge(parts, compat="override", join="exact", combine_attrs="override"), warnings


def _has_estimates(estimates: xr.Dataset, inferred: xr.Dataset) -> xr.DataArray:
    estimates = of_probes(estimates)
    tried = estimates.K_inf.notnull() | (estimates["flags"] != 0)
    return tried.any([dim for dim in tried.dims if dim not in inferred.K_combined.dims])


def _inference(results: xr.Dataset, warnings: list[str], solve: Solver) -> list[xr.Dataset]:
    settings, estimates = Settings(results), coupling_estimates(results)
    parts = [estimates, standard_accuracy(estimates, settings)]
    warnings += noisy_network_warning(results, estimates)
    if settings.can_infer_from_probe and can_infer_g(settings):
        try:
            inferred = inferred_distribution(results, estimates, solve)
        except InputError as error:
            warnings.append(str(error))
        else:
            parts.append(inferred)
            warnings += grid_warnings(inferred)
            if missing := int(
                (np.isnan(inferred.K_combined) & _has_estimates(estimates, inferred)).sum()
            ):
                warnings.append(f"{missing} sweeps have too few usable points for g.")
    return parts
