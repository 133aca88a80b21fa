"""The point of a grid that fits a recording best."""

import numpy as np
import xarray as xr

from slsweep.analysis.best import place_of_lowest
from slsweep.analysis.summary import over_seeds
from slsweep.engine.design import TABLES
from slsweep.engine.store.provenance import ATTACHMENTS
from slsweep.text_table import short_number


def best_fit(results: xr.Dataset) -> tuple[dict[str, int], float] | None:
    """Return where the mean of `fc_fit` over the seeds is largest, at its first seed; and that
    mean.
    """
    has_recording = any(
        name.startswith("recording ") for name in results.attrs.get(ATTACHMENTS, ())
    )
    if not (has_recording and "fc_fit" in results) or results.fc_fit.isnull().all():
        return None
    mean = over_seeds(results.fc_fit)[0]
    place = place_of_lowest(-mean)
    if "seed" in results.fc_fit.dims:
        place["seed"] = int(results.fc_fit.isel(place).notnull().values.argmax())
    return place, float(np.nanmax(mean.values))


def edge_warnings(results: xr.Dataset) -> list[str]:
    """Return one for each swept number at whose end the best fit lies."""
    place, found = (best_fit(results) or ({}, 0.0))[0], []
    for dim in (dim for dim in place if dim not in ("seed", *TABLES)):
        values, value = results[dim].values, results[dim].values[place[dim]]
        is_range = values.dtype.kind in "if" and values.size > 2
        if is_range and value in (values.min(), values.max()):
            found.append(
                f"the best fit lies on the edge of the grid, at {dim} = {short_number(value)}, so "
                f"a better one may lie beyond. Extend sweep.{dim}, if it can go further."
            )
    return found
