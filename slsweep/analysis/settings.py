"""The settings behind a Dataset of results, or behind any selection from one."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.phase_equation import phase_terms
from slsweep.dynamics.coupling import Coupling
from slsweep.dynamics.distributions import (
    DISTRIBUTIONS,
    Distribution,
    Tabulated,
    shape_keys,
)
from slsweep.dynamics.models.base import Model, Oscillator, is_text
from slsweep.dynamics.models.stored import stored_model
from slsweep.dynamics.theory.predictions import Theory, TheoryOfOscillator
from slsweep.engine.design import SAMPLE, TABLES
from slsweep.engine.layout import STATUS
from slsweep.engine.schema import TIME
from slsweep.engine.store.edits import EDITS, version_names
from slsweep.engine.store.provenance import ATTACHMENTS
from slsweep.errors import InputError
from slsweep.files.toml import check_choice
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES, OWN_DIMENSIONS, phase
from slsweep.protocols.parameters import PARAMETERS
from slsweep.protocols.physics import Physics, possible_physics
from slsweep.protocols.resolver import Resolver, yielded_to
from slsweep.protocols.simulation import INTERVAL, STEP
from slsweep.protocols.written.results import names_taken, results_of, stored_name
from slsweep.study.model_attributes import model_named, reductions_of
from slsweep.study.parameters import IMPLIED

_NOT_RESULTS = (
    "this Dataset is not the results of an slsweep study, or has lost its attributes. "
    "Open the store's root, and select from it with .sel or .isel."
)


def usual_spelling(choice: Any) -> str:
    return str(choice) if ":" in str(choice) or is_text(choice) else str(choice).lower()


def columns_of(data: xr.Dataset | xr.DataArray, dim: str) -> list[str]:
    """Return the parameters that vary along a dimension."""
    coords = data.coords.variables  # making a DataArray of each would be slow
    beside = [str(name) for name, labels in coords.items() if labels.dims == (dim,) and name != dim]
    return beside if dim in TABLES and beside else [dim]


class Settings:
    def __init__(self, results: xr.Dataset) -> None:
        if "study" not in results.attrs:
            raise InputError(_NOT_RESULTS)
        self._results = results
        self.study = _decoded(results.attrs["study"])
        # None for a user's function.
        self.protocol = PROTOCOLS.get(self.study["protocol"])
        self.parameters = (IMPLIED if self.protocol else {}) | self.study["parameters"]
        self.measures_response = bool(self.protocol and self.protocol.measures_response)
        if (
            self.protocol
            and "protocol" in results.coords
            and self.choices("protocol") != [self.protocol.name]
        ):
            raise InputError("this Dataset joins several protocols. Analyse each store by itself.")

    def choices(self, name: str) -> list[str]:
        """Return the values that a text parameter takes."""
        return list(dict.fromkeys(map(usual_spelling, np.ravel(self[name]))))

    @cached_property
    def models(self) -> list[Model]:
        attributes = self._results.attrs | {"study": self.study}
        names = map(str, self.choices("model") if self.protocol else ())
        return [
            model_named(name, _decoded(reductions_of(attributes, name)), self.study["protocol"])
            for name in names
        ]

    def variables_of(self, model: Model) -> list[str]:
        """Return the names of the results that inference uses."""
        if not (self.protocol and self.measures_response):
            return []
        variables = (
            variable
            for kind in possible_physics(model)
            for variable in self.protocol.variables(kind)
        )
        return list(dict.fromkeys(variable.name for variable in variables))

    @property
    def physics(self) -> Physics:
        return self.physics_of(self.model)

    def physics_of(self, model: Model) -> Physics:
        return Physics.of(self.resolver(model))

    def resolver(self, model: Model) -> Resolver:
        """Return the parameters as that model feels them, over the results' dimensions."""
        return Resolver(partial(self._value, model=model), model, self._yielded)

    def at(self, case: dict[str, int]) -> Resolver:
        """Return the parameters at these positions."""
        return Resolver(partial(self._item_at, case), self.model, self._yielded)

    @property
    def is_broadband(self) -> bool:
        return bool(self.protocol and self.protocol.is_broadband)

    def fits_trajectory(self, physics: Physics) -> bool:
        variables = self.protocol.variables(physics) if self.protocol else ()
        return "K_trajectory" in [variable.name for variable in variables]

    @property
    def can_infer_from_probe(self) -> bool:
        """Return False if α, noise or the coupling rules out every such estimator everywhere."""
        return self.measures_response and any(
            np.any(self.physics_of(model).is_retraceable) for model in self.models
        )

    @property
    def has_phases(self) -> bool:
        """Return whether all the phase observable's results are here. A user's own may have the
        name of one.
        """
        return bool(self.protocol) and all(
            variable.name in self._results for variable in phase.VARIABLES
        )

    @property
    def can_infer(self) -> bool:
        """Return whether some estimator of K holds at some point."""
        return self.can_infer_from_probe or (
            self.has_phases and any(self.phase_gain(model).notnull().any() for model in self.models)
        )

    def phase_gain(self, model: Model) -> xr.DataArray:
        return self.phase_terms(model)["phase_gain"]

    def phase_terms(self, model: Model) -> dict[str, xr.DataArray]:
        has_mu = not model.definition and "mu" in (*self.parameters, *self._results.coords)
        return phase_terms(self.resolver(model), self["mu"] if has_mu else None)

    @property
    def built_in_results(self) -> list[str]:
        """Return the names of the observables' results."""
        if self.protocol and (definition := self.models[0].definition):
            return results_of(definition, self.varied)
        return [
            variable.name
            for observable in OBSERVABLES.values()
            if observable is not phase.OBSERVABLE or self.has_phases
            if not observable.needs_equations
            for variable in observable.variables_given()
        ]

    def stored_as(self, name: str) -> str | None:
        """Return the name here of a built-in result, or None if it is not here."""
        if self.protocol and (definition := self.models[0].definition):
            name = stored_name(name, names_taken(definition, self.varied))
            return name if name in self._results.data_vars else None
        # A user's own may have its name.
        own = self._results[name].attrs.get("long_name") if name in self._results.data_vars else ""
        known = {at.name: at.description for kind in OBSERVABLES.values() for at in kind.variables}
        return name if self.protocol and known.get(name) == own else None

    def _item_at(self, case: dict[str, int], name: str) -> Any:
        return self[name].isel(case, missing_dims="ignore").item()

    @cached_property
    def _yielded(self) -> frozenset[str]:
        """Return the names that the study's models took, though a selection may leave some out."""
        if is_text(self.parameters.get("model")):
            return yielded_to(self.models)
        attributes = self._results.attrs.items()
        return yielded_to(
            [
                stored_model(key, _decoded(own))
                for key, own in attributes
                if key.endswith("_reductions")
            ]
        )

    def has_own_frequencies_at(self, case: dict[str, int]) -> bool:
        """Return whether a table or a function gives the nodes' frequencies, and g does not."""
        listed = _decoded(self._results.attrs.get(ATTACHMENTS, {}))
        names = [f"{key} {self.at(case)[key]}" for key in ("network", "nodes")]
        return any(
            "omega" in entry["columns"] and (name in names or name.startswith(f"{names[0]}("))
            for name, entry in listed.items()
        )

    def theory_at(self, case: dict[str, int]) -> Theory:
        """Return the theory at these positions, or raise InputError if there is none."""
        at = self.at(case)
        coupling = Coupling(at["coupling"], at["lag"])
        if Physics.of(at).is_networked or coupling.damping:
            raise InputError("there is no theory for a network, a table of nodes or this coupling.")
        g, oscillator = self.distribution_at(case), self.oscillator_at(case)
        return TheoryOfOscillator(g, self.model, oscillator, coupling, at["D"], at["delay"])

    @property
    def theory_keys(self) -> list[str]:
        wiring = ["coupling", "lag", "delay", "network", "lengths", "nodes"]
        return [*self.model.parameters, *self.distribution_keys, "D", "shear", *wiring]

    @property
    def varied(self) -> dict[str, str]:
        """Return the dimension of each parameter that varies."""
        return {name: dim for dim in self.dims for name in columns_of(self._results, dim)}

    @property
    def sampled(self) -> dict[str, Any]:
        """Return the values of each parameter that varies along the samples."""
        varied = self.varied.items()
        return {name: self._results[name].values for name, dim in varied if dim == SAMPLE}

    @property
    def model(self) -> Model:
        """Return the results' only model. `each_model` splits those that have several."""
        if len(self.models) > 1:
            raise InputError("these results hold several models. Select one, as in .sel(model=…).")
        return self.models[0]

    @property
    def unexplained_dims(self) -> list[str]:
        """Return the dimensions along which no parameter varies, as xarray.concat can make."""
        known = {*self.parameters, *PARAMETERS, *self.study["sweep"]}
        known |= {*self.study.get("cases", ()), *self.study.get("sample", ())}
        known |= {name for model in self.models for name in model.parameters}
        return [
            d for d in self.dims if self._results.sizes[d] > 1 and d not in self.dims_of([*known])
        ]

    @property
    def frequency(self) -> str:
        """Return the key of the probe's frequency."""
        self.require_response()
        return str(self.protocol and self.protocol.frequency)

    @property
    def probe_dims(self) -> list[str]:
        """Return `frequency` in a list, which is empty without a probe."""
        return [self.frequency] if self.measures_response else []

    def require_free_names(self, *names: str) -> None:
        """Refuse an analysis whose arrays would have the name of a varied parameter."""
        for name in names:
            if name in self.varied:
                raise InputError(
                    f"the parameter {name!r} has a name that the analysis needs. Rename it, and "
                    "use another store. `slsweep export` still gives these results."
                )

    def require_response(self) -> None:
        if not self.measures_response:
            raise InputError(
                f"the {self.study['protocol']} protocol measures no response to a force, so it has "
                "no χ, K or g. Use summary() or plot_results(); for K, add the observable phase."
            )
        if "chi_c" not in self._results:
            raise InputError(_NOT_RESULTS)

    @property
    def response(self) -> list[str]:
        return list(
            dict.fromkeys(name for model in self.models for name in self.variables_of(model))
        )

    @property
    def bookkeeping(self) -> set[str]:
        """Return the names of the variables that say whether and how a point was computed."""
        edits = {EDITS: _decoded(self._results.attrs.get(EDITS))}
        notes = [
            str(name)
            for name, values in self._results.variables.items()
            for note in (STEP, INTERVAL)
            if str(name).rstrip("_") == note.name
            and values.attrs.get("long_name", note.description) == note.description
        ]
        return {STATUS, *version_names(edits), *notes}

    @property
    def plain_results(self) -> list[str]:
        """Return the names of the results that have no special analysis."""
        special: set[str | None] = {*self.response, *self.bookkeeping}
        special |= {*phase.OBSERVABLE.details} if self.has_phases else set()
        special |= {self.stored_as(name) for name in ("maxima", "lyapunov_stderr")}
        # The mean that a stopping rule or a search is after is shown like them.
        special -= {self.study.get("until", {}).get("variable")}
        special -= {*self.study.get("search", {}).values()}
        special -= set() if self.can_infer_from_probe else {"chi_c", "chi_s"}
        found = [
            str(name)
            for name, values in self._results.data_vars.variables.items()
            if name not in special and TIME not in values.dims and values.dtype.kind == "f"
        ]
        declared = self.built_in_results
        return list(dict.fromkeys([*(name for name in declared if name in found), *found]))

    @property
    def curve_results(self) -> list[str]:
        """Return the plain results that are not over the nodes or a spectrum's frequencies."""
        return [
            name
            for name in self.plain_results
            if {*self._results.variables[name].dims}.isdisjoint({*OWN_DIMENSIONS} - {*self.dims})
        ]

    @property
    def dims(self) -> tuple[str, ...]:
        """Return the dimensions of the grid."""
        for name in ("chi_c" if self.measures_response else STATUS, STATUS):
            if name in self._results:
                return tuple(map(str, self._results.variables[name].dims))
        own = (TIME, *OWN_DIMENSIONS, *(self.protocol.dimensions if self.protocol else ()))
        return tuple(
            str(d) for d in self._results.coords if d in self._results.dims and d not in own
        )

    def __getitem__(self, name: str) -> xr.DataArray:
        """Return a parameter: its coordinate, or else its fixed value."""
        return self._value(name)

    def _value(self, name: str, model: Model | None = None) -> xr.DataArray:
        if name in self._results.coords:
            return self._results[name].reset_coords(drop=True).rename(None)
        if name == "N" and "N" not in self.parameters and ATTACHMENTS in self._results.attrs:
            return xr.DataArray(np.inf)  # each network has its own
        if name not in self.parameters:
            raise InputError(
                f"this Dataset has no value of {name}. Select without drop=True; after "
                "xarray.concat, add it as a coordinate."
            )
        value = self.parameters[name]
        return xr.DataArray(value[(model or self.model).name] if isinstance(value, dict) else value)

    def cases(self, dims: Sequence[str]) -> Iterator[dict[str, int]]:
        """Return every combination of positions along `dims`."""
        ranges = [range(self._results.sizes[dim]) for dim in dims]
        return (dict(zip(dims, positions, strict=True)) for positions in product(*ranges))

    def dims_of(self, names: Sequence[str]) -> list[str]:
        used = {
            dim
            for name in names
            if name in self._results.coords
            for dim in self._results.variables[name].dims
        }
        return [dim for dim in self.dims if dim in used]

    def values_at(self, case: dict[str, int], names: Sequence[str]) -> dict[str, float]:
        return {name: float(self[name].isel(case, missing_dims="ignore")) for name in names}

    def oscillator_at(self, case: dict[str, int]) -> Oscillator:
        at = self.at(case)
        return self.model.oscillator(at.of_model, shear=at["shear"])

    @property
    def distribution_keys(self) -> list[str]:
        """Return the parameters that the true g depends on."""
        names = [check_choice(choice, DISTRIBUTIONS) for choice in self.choices("distribution")]
        return ["distribution", *dict.fromkeys(key for name in names for key in shape_keys(name))]

    def distribution_at(self, case: dict[str, int]) -> Distribution:
        """Return the true g. It is for judging an inference, never for making one."""
        at, table = self.at(case), self.parameters.get("table")
        if at["distribution"].lower() == "table" and not table:
            raise InputError("this Dataset's attributes hold no table for its tabulated g.")
        return at.distribution(
            Tabulated(tuple(table["omega"]), tuple(table["g"])) if table else None
        )

    def has_results_at(self, case: dict[str, int]) -> bool:
        first = next(name for name in ("chi_c", "r", *self._results) if name in self._results)
        return bool(np.isfinite(self._results[first].isel(case)).any())


def _decoded(attribute: Any) -> Any:
    """Return an attribute's value. netCDF has no nested ones, so an export holds them as JSON."""
    return json.loads(attribute) if isinstance(attribute, str) else attribute
