"""Results that have no special analysis, summarised over the seeds."""

import numpy as np
import xarray as xr

from slsweep.analysis.settings import Settings, built_in_results

_OF_INFERENCE = {"k_stderr", "g_stderr", "k_combined_stderr", "k_mean_field_stderr"}


def over_seeds(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The mean, its standard error, and the number of seeds. One seed has no error."""
    dims = ["seed"] if "seed" in values.dims else []
    values = values.drop_attrs(deep=False).where(np.isfinite(values))
    count = values.notnull().astype(int).sum(dims)
    mean = values.fillna(0).sum(dims) / count.where(count > 0)
    squares = ((values - mean) ** 2).fillna(0).sum(dims)
    return mean, (squares / (count * (count - 1)).where(count > 1)) ** 0.5, count


def summary_name(results: xr.Dataset, name: str, statistic: str) -> str:
    """Like `y_mean`, with a further _ if a parameter or an estimate has that name."""
    taken = {str(other).casefold() for other in (*results.coords, *results.dims)}
    taken |= _OF_INFERENCE if Settings(results).measures_response else set()
    found = f"{name}_{statistic}"
    while found.casefold() in taken:
        found += "_"
    return found


def _of_finished_points(results: xr.Dataset, name: str) -> xr.DataArray:
    return results[name].where(results.status == 1) if "status" in results else results[name]


def summary(results: xr.Dataset) -> xr.Dataset:
    """`NAME_mean`, `NAME_stderr` and `NAME_seeds` for each such result."""
    found = {}
    for name in Settings(results).plain_results:
        texts = {
            "mean": f"mean of {name}",
            "stderr": f"standard error of the mean of {name}",
            "seeds": f"seeds that have {name}",
        }
        statistics = over_seeds(_of_finished_points(results, name))
        for (statistic, text), values in zip(texts.items(), statistics, strict=True):
            found[summary_name(results, name, statistic)] = values.assign_attrs(long_name=text)
    return xr.Dataset(found)


def gaps_in(results: xr.Dataset) -> list[str]:
    """Warnings of values that the means leave out."""
    found, settings, is_done = [], Settings(results), results.status == 1
    for name in settings.plain_results:
        values = results[name]
        is_lost = (abs(values) == np.inf) & is_done
        if "seed" in values.dims:
            # One of slsweep's own results is NaN for every seed where it has no meaning.
            is_own = settings.protocol and name in (*settings.response, *built_in_results())
            is_lost |= values.isnull() & is_done & (values.notnull().any("seed") | (not is_own))
        points = is_lost.any([dim for dim in is_lost.dims if dim not in is_done.dims])
        if count := int(points.sum()):
            found.append(
                f"{name} is infinite or NaN at {count:,} of {int(is_done.sum()):,} finished "
                "points. Means and figures leave those values out, and so may be biased; "
                f"{summary_name(results, name, 'seeds')} counts the others."
            )
    return found
