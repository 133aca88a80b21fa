"""Results that have no special analysis, summarised over the seeds."""

import numpy as np
import xarray as xr

from slsweep.analysis.settings import Settings


def over_seeds(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The mean, its standard error, and the number of seeds. One seed has no error."""
    dims = ["seed"] if "seed" in values.dims else []
    values = values.drop_attrs(deep=False).where(np.isfinite(values))
    count = values.notnull().astype(int).sum(dims)
    mean = values.fillna(0).sum(dims) / count.where(count > 0)
    squares = ((values - mean) ** 2).fillna(0).sum(dims)
    return mean, (squares / (count * (count - 1)).where(count > 1)) ** 0.5, count


def summary(results: xr.Dataset) -> xr.Dataset:
    """`NAME_mean`, `NAME_stderr` and `NAME_seeds` for each such result."""
    found = {}
    for name in Settings(results).plain_results:
        values = results[name].where(results.status == 1) if "status" in results else results[name]
        texts = (
            f"mean of {name}",
            f"standard error of the mean of {name}",
            f"seeds that have {name}",
        )
        for suffix, each, text in zip(
            ("mean", "stderr", "seeds"), over_seeds(values), texts, strict=True
        ):
            found[f"{name}_{suffix}"] = each.assign_attrs(long_name=text)
    return xr.Dataset(found)
