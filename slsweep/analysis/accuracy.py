"""How far the inferred K and g lie from the true ones. Only here does the truth enter."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from slsweep.analysis.settings import Settings
from slsweep.arrays import Floats
from slsweep.dynamics.distributions.base import Distribution
from slsweep.infer.flags import Flag

# With less of the true g inside the sweep, a small L1 error means little.
LEAST_SWEPT_SHARE = 0.5
_QUANTILES_PER_BIN = 500
# Of g's area. A normal g stays below it while sigma is over 0.7 of the grid's spacing.
_MOST_MISSED = 0.05

_DESCRIPTIONS = {
    "bias": "mean of K_inf - K",
    "spread": "standard deviation of K_inf - K",
    "rms": "root mean square of K_inf - K",
    "rms_unflagged": "root mean square of K_inf - K over the unflagged points",
    "count": "points with a K_inf",
    "flagged": "points with a K_inf and a flag",
    "no_root": "finished points with no K_inf",
    "covered": "share of the points with a K_inf whose 95 % interval holds K",
}


def accuracy(estimates: xr.Dataset, true_K: xr.DataArray, keep: Sequence[str]) -> xr.Dataset:
    """Return the errors' statistics over every dimension but `keep` and the estimator. rms² = bias²
    + spread².
    """
    return as_dataset(_statistics(estimates, true_K, keep))


def as_dataset(statistics: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Return the statistics together. A parameter with the name of one gets a further `_`."""
    return xr.Dataset(
        {
            name: values.rename({key: f"{key}_" for key in statistics if key in values.coords})
            for name, values in statistics.items()
        }
    )


def _statistics(
    estimates: xr.Dataset, true_K: xr.DataArray, keep: Sequence[str]
) -> dict[str, xr.DataArray]:
    error, flags = estimates.K_inf - true_K, estimates["flags"]
    over = [dim for dim in error.dims if dim not in ("estimator", *keep)]
    finite = error.notnull()

    def mean(values: xr.DataArray, where: xr.DataArray) -> xr.DataArray:
        count = where.sum(over)
        return values.where(where, 0).sum(over) / count.where(count > 0)

    def number_of(where: xr.DataArray) -> xr.DataArray:
        return where.astype(int).sum(over)  # a sum over no dimension would stay True or False

    bias = mean(error, finite)
    statistics = {
        "bias": bias,
        "spread": mean((error - bias) ** 2, finite) ** 0.5,
        "rms": mean(error**2, finite) ** 0.5,
        "rms_unflagged": mean(error**2, finite & (flags == 0)) ** 0.5,
        "count": number_of(finite),
        "flagged": number_of(finite & (flags != 0)),
        "no_root": number_of(flags & int(Flag.NO_ROOT) != 0),
    }
    if "K_low" in estimates.data_vars:
        holds_K = (estimates.K_low <= true_K) & (true_K <= estimates.K_high)
        statistics["covered"] = mean(holds_K.astype(float), finite & estimates.K_low.notnull())
    return {
        name: values.drop_attrs(deep=False).assign_attrs(long_name=_DESCRIPTIONS[name])
        for name, values in statistics.items()
    }


def standard_accuracy(estimates: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Return the accuracy by K over probes and seeds, and by ω_p over K and seeds. Other dimensions
    are kept.
    """
    stages = settings.protocol.stages if settings.protocol else ()
    pooled = ("K", *settings.probe_dims, "seed")
    others, tables = [dim for dim in (*settings.dims, *stages) if dim not in pooled], {}
    for suffix, dim in zip(("K", "omega_p"), pooled[:-1], strict=False):
        for name, values in _statistics(estimates, settings["K"], [dim, *others]).items():
            tables[f"{name}_by_{suffix}"] = values
    return xr.Dataset(tables)


def true_distribution(settings: Settings, g: xr.DataArray) -> xr.Dataset:
    """Return `g_true` and `g_true_binned`. The first is NaN where nodes have own frequencies."""
    g = g.sortby("omega")  # a selection may have any order
    dims = settings.dims_of([*settings.distribution_keys, "network", "nodes"])
    others = {dim: 0 for dim in g.dims if dim not in (*dims, "omega")}
    truth = xr.full_like(g.isel(others, drop=True), np.nan).drop_attrs(deep=False)
    binned = xr.zeros_like(truth.isel(omega=0, drop=True), np.uint8)
    for case in settings.cases(dims):
        if not settings.has_own_frequencies_at(case):
            truth[case], binned[case] = _on_grid(settings.distribution_at(case), g.omega.values)
    return xr.Dataset(
        {
            "g_true": truth.assign_attrs(long_name="true frequency distribution"),
            "g_true_binned": binned.assign_attrs(
                long_name="1 where g is too narrow for the grid, and g_true is binned"
            ),
        }
    )


def _on_grid(distribution: Distribution, omega: Floats) -> tuple[Floats, bool]:
    """Return g at these frequencies and False, or else its mean in a bin around each and True.

    Samples of a peak that is narrower than a bin have any area, from 0 to millions.
    """
    edges = np.concatenate([omega[:1], (omega[:-1] + omega[1:]) / 2, omega[-1:]])
    widths, count = np.diff(edges), _QUANTILES_PER_BIN * omega.size
    quantiles = distribution.quantile((np.arange(count) + 0.5) / count)
    means = np.histogram(quantiles, edges)[0] / count / widths
    samples = distribution.density(omega)
    missed = _beyond_neighbours(means, samples) + _beyond_neighbours(samples, means)
    return (means, True) if missed @ widths > _MOST_MISSED else (samples, False)


def _beyond_neighbours(values: Floats, others: Floats) -> Floats:
    """Return how far each value lies outside the nearest three `others`. A mere step gives 0."""
    near = sliding_window_view(np.pad(others, 1, mode="edge"), 3)
    return np.abs(values - np.clip(values, near.min(axis=1), near.max(axis=1)))


def swept_share(inferred: xr.Dataset) -> float:
    """Return the smallest share of a known true g that lies within the swept frequencies."""
    return float(inferred.g_true.sortby("omega").integrate("omega").fillna(1).min())


def l1_error(g: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    error = abs(g - truth).sortby("omega").integrate("omega")
    return error.drop_attrs(deep=False).assign_attrs(
        long_name="integral of |g - true g| over omega"
    )
