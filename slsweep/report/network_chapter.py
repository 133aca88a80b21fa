"""The report's chapter on a study's network."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from slsweep.analysis.best import place_of_lowest
from slsweep.analysis.best_fit import best_fit
from slsweep.analysis.settings import Settings
from slsweep.engine.design import describe_point
from slsweep.engine.schema import Status
from slsweep.engine.store.provenance import ATTACHMENTS
from slsweep.report.network_figures import fc_figure, network_figure
from slsweep.report.page import Chapter, Picture
from slsweep.study.stored_sources import Network
from slsweep.text_table import TextTable

# From the values of the parameters that vary, to that point's network.
Networks = Callable[[Mapping[str, Any]], Network | None]
_MOST_READINGS = 20


def values_at(results: xr.Dataset, place: Mapping[str, int]) -> dict[str, Any]:
    varied = Settings(results).varied
    return {name: results[name].values.item(place[dim]) for name, dim in varied.items()}


def _first_networked(results: xr.Dataset) -> dict[str, int] | None:
    settings, is_done = Settings(results), results.status == Status.DONE
    for model in settings.models[:1]:
        where = (is_done & settings.physics_of(model).is_networked).transpose(*is_done.dims)
        if where.any():
            return place_of_lowest(~where)  # the first that is True
    return None


def network_chapter(folder: Path, results: xr.Dataset, networks: Networks) -> list[Chapter]:
    """Return one chapter, or none. It shows the point that fits best, or else the first with a
    network.
    """
    best, pictures = best_fit(results), []
    place = best[0] if best else _first_networked(results)
    if place is not None and (network := networks(varied := values_at(results, place))):
        where = f" at {describe_point(varied)}" * bool(varied)
        if network.weights is not None:
            caption = f"The network{where}, with its weights as they are simulated."
            pictures.append(Picture(partial(network_figure, network), folder / "network", caption))
        if best:
            caption = f"The simulated connectivity beside the recorded one{where}"
            caption += ", where it fits best." if varied else "."
            figure = partial(fc_figure, results[["fc", "fc_fit"]].isel(place), network)
            pictures.append(Picture(figure, folder / "results_fc", caption))
    listed = list(results.attrs.get(ATTACHMENTS, {}).items())
    rows = tuple(
        (name, entry["reading"], entry["digest"][:12]) for name, entry in listed[:_MOST_READINGS]
    )
    note = f"The store has {len(listed) - len(rows):,} more." * (len(listed) > len(rows))
    tables = [TextTable("Inputs", ("input", "read as", "hash"), rows, note)] * bool(rows)
    return [Chapter("Network", pictures=pictures, tables=tables)] if pictures or tables else []
