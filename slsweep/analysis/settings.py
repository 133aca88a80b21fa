"""The settings behind a Dataset of results, or behind any selection from one."""

import json
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from slsweep.dynamics.distributions import Distribution, Tabulated, distribution_from, shape_keys
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.models.base import Model, Oscillator
from slsweep.dynamics.models.stored import stored_model
from slsweep.engine.layout import STATUS
from slsweep.engine.schema import TIME
from slsweep.errors import InputError
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.study.parameters import implied_by

_NOT_RESULTS = (
    "this Dataset is not the results of an slsweep study, or has lost its attributes. "
    "Open the store's root, and select from it with .sel or .isel."
)


class Settings:
    def __init__(self, results: xr.Dataset) -> None:
        if "study" not in results.attrs:
            raise InputError(_NOT_RESULTS)
        self._results = results
        self.study = _decoded(results.attrs["study"])
        self.parameters = implied_by(self.study) | self.study["parameters"]
        self.protocol = PROTOCOLS[self.study["protocol"]]
        self.measures_response = self.protocol.measures_response
        name = self.parameters["model"]
        self.model: Model = MODELS.get(name) or stored_model(
            name, _decoded(results.attrs["model_reductions"])
        )

    @property
    def frequency(self) -> str:
        """The key of the probe's frequency."""
        self.require_response()
        return str(self.protocol.frequency)

    def require_response(self) -> None:
        if not self.measures_response:
            raise InputError(
                f"the {self.study['protocol']} protocol measures no response to a force, so it has "
                "no χ, K or g. Use summary() or plot_results()."
            )
        if "chi_c" not in self._results:
            raise InputError(_NOT_RESULTS)

    @property
    def response(self) -> list[str]:
        """The names of the results that inference uses."""
        variables = self.protocol.variables(self.model) if self.measures_response else ()
        return [each.name for each in variables]

    @property
    def plain_results(self) -> list[str]:
        """The names of the results that have no special analysis."""
        special = {*self.response, STATUS}
        found = [
            str(name)
            for name, values in self._results.items()
            if name not in special and TIME not in values.dims and values.dtype.kind == "f"
        ]
        declared = [
            each.name for observable in OBSERVABLES.values() for each in observable.variables
        ]
        return list(dict.fromkeys([*(name for name in declared if name in found), *found]))

    @property
    def dims(self) -> tuple[str, ...]:
        """Those of the grid."""
        for name in ("chi_c" if self.measures_response else STATUS, STATUS):
            if name in self._results:
                return tuple(map(str, self._results[name].dims))
        own = (TIME, *self.protocol.dimensions)
        return tuple(
            str(d) for d in self._results.coords if d in self._results.dims and d not in own
        )

    def __getitem__(self, name: str) -> xr.DataArray:
        """A parameter: its coordinate, or else its fixed value."""
        if name in self._results.coords:
            return self._results[name].reset_coords(drop=True).rename(None)
        if name not in self.parameters:
            raise InputError(
                f"the value of {name} was dropped from this Dataset. Select without drop=True."
            )
        return xr.DataArray(self.parameters[name])

    def cases(self, dims: Sequence[str]) -> Iterator[dict[str, int]]:
        """Every combination of positions along `dims`."""
        ranges = [range(self._results.sizes[dim]) for dim in dims]
        return (dict(zip(dims, each, strict=True)) for each in product(*ranges))

    def dims_of(self, names: Sequence[str]) -> list[str]:
        used = {
            dim
            for name in names
            if name in self._results.coords
            for dim in self._results[name].dims
        }
        return [dim for dim in self.dims if dim in used]

    def values_at(self, case: dict[str, int], names: Sequence[str]) -> dict[str, float]:
        return {name: float(self[name].isel(case, missing_dims="ignore")) for name in names}

    def oscillator_at(self, case: dict[str, int]) -> Oscillator:
        return self.model.oscillator(self.values_at(case, list(self.model.parameters)))

    @property
    def distribution_keys(self) -> tuple[str, ...]:
        return shape_keys(self.parameters["distribution"])

    def distribution_at(self, case: dict[str, int]) -> Distribution:
        """The true g. It is for judging an inference, never for making one."""
        if table := self.parameters.get("table"):
            return Tabulated(tuple(table["omega"]), tuple(table["g"]))
        return distribution_from(
            self.parameters["distribution"], self.values_at(case, self.distribution_keys)
        )

    def has_results_at(self, case: dict[str, int]) -> bool:
        return bool(np.isfinite(self._results.chi_c.isel(case)).any())


def _decoded(attribute: Any) -> Any:
    """netCDF has no nested attributes, so an export holds them as JSON."""
    return json.loads(attribute) if isinstance(attribute, str) else attribute
