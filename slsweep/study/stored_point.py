"""Computing one of a store's points again, in this process."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from slsweep.engine.design import Design
from slsweep.engine.execution.performing import outcomes_of
from slsweep.engine.failures import reason_in
from slsweep.engine.labels import aligned
from slsweep.engine.schema import TRACES
from slsweep.engine.selection import joined
from slsweep.engine.store.inventory import Inventory
from slsweep.engine.store.snapshot import Snapshot
from slsweep.engine.work import Outcome, Work
from slsweep.errors import InputError
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.observables.lyapunov import EXPONENT
from slsweep.protocols.parameters import SOLVER_KEYS
from slsweep.protocols.point import Point
from slsweep.protocols.resolver import by_model
from slsweep.study.comparable_settings import reconcile
from slsweep.study.model_attributes import models_of
from slsweep.study.own_names import names_in
from slsweep.study.runnable_study import Origin
from slsweep.study.simulated_study import SimulatedStudy
from slsweep.study.stored_sources import stored_source
from slsweep.study.study_reader import study_from


class StoredPoint:
    """Raises InputError if a user's code in `origin` is not the code that the store names."""

    def __init__(
        self, snapshot: Snapshot, inventory: Inventory, index: int, origin: Origin
    ) -> None:
        self.varied, self._schema = snapshot.layout.design.point(index), snapshot.layout.schema
        self._content = _study_at(snapshot, index)
        self._origin = replace(
            origin, label=f"{snapshot.location}: its study", source=partial(stored_source, snapshot)
        )
        self.study = study_from(self._content, self._origin)
        if isinstance(self.study, SimulatedStudy):
            self.study = self.study.with_setup(yielded_in_store=names_in(snapshot).yielded)
        self.work = self.study.work(self._schema)
        layout = self.work.layout
        layout = replace(layout, design=_grouped_like(snapshot.layout.design, layout.design))
        joint = joined(snapshot, inventory, replace(self.work, layout=layout))
        self.values = {**joint.layout.design.fixed, **self.varied}

    @property
    def point(self) -> Point:
        assert isinstance(self.study, SimulatedStudy)
        return self.study.simulation.point(self.values)

    def outcome(self) -> Outcome | str:
        """Return the point's results, computed again, or the reason that it fails."""
        return self._outcome_at(self.work, self.values)

    def solved_by(self, solver: Mapping[str, Any], seed: int) -> tuple[SimulatedStudy, Point]:
        """Return the simulated study and point with this solver and seed, and without traces.

        Raise InputError if that solver cannot take the point.
        """
        content = self._content
        others = {key: value for key, value in content["solver"].items() if key not in SOLVER_KEYS}
        content = content | {
            "parameters": content["parameters"] | {"seed": seed},
            "sweep": {
                key: axis for key, axis in content["sweep"].items() if key not in SOLVER_KEYS
            },
            "solver": others | dict(solver),
            "output": content["output"] | {"traces": False},
        }
        study = study_from(content, self._origin)
        assert isinstance(study, SimulatedStudy)
        return study, study.point({key: self.varied[key] for key in content["sweep"]})

    def outcome_by(self, solver: Mapping[str, Any], seed: int, every_step: bool) -> Outcome | str:
        """Return `outcome` with this solver and seed, and if asked with a sample at every step."""
        study, point = self.solved_by(solver, seed)
        if every_step:
            study = replace(study, simulation=study.simulation.sampling_every_step())
        return self._outcome_at(study.work(self._schema), point.values)

    def _outcome_at(self, work: Work, values: Mapping[str, Any]) -> Outcome | str:
        """Return the results in the store's order of labels, or the reason that there are none."""
        (outcome,) = outcomes_of(work.experiment, [values], 1)
        if isinstance(outcome, str):
            return reason_in(outcome)
        try:
            return {
                variable: aligned(variable, np.array([value], float), self._schema)[0]
                if variable.path in self._schema.variables and not variable.is_note
                else value
                for variable, value in outcome.items()
            }
        except InputError as error:
            return str(error)


def _grouped_like(stored: Design, swept: Design) -> Design:
    """Return `swept` with each parameter on its dimension in the store, which may be a table."""
    dimensions: dict[str, dict[str, Any]] = {}
    for name, values in swept.columns.items():
        dimensions.setdefault(stored.dimension_of.get(name, name), {})[name] = values
    return Design(dimensions, swept.fixed, swept.descriptions)


def _study_at(snapshot: Snapshot, index: int) -> dict[str, Any]:
    """Return the store's study, cut down to one point's run, with the results that it stores."""
    design = snapshot.layout.design
    (attributes,) = reconcile([(snapshot.attributes, design)])
    covered, study = attributes.get("covered", ()), attributes["study"]
    sweep = {key: [value] for key, value in design.point(index).items()}
    sweep |= {key: design.columns[key].tolist() for key in covered if key in sweep}
    content = {"name": study["name"], "protocol": study["protocol"], "sweep": sweep}
    content |= {"ramp": study["ramp"]} if "ramp" in study else {}
    content["parameters"] = {
        key: value for key, value in study["parameters"].items() if key not in sweep
    }
    if study["protocol"] not in PROTOCOLS:
        return content
    # Of the rest, the point's own choices may use only some.
    of_solver = {*SOLVER_KEYS} - names_in(snapshot).yielded
    for key in sweep.keys() - {*covered, *of_solver, "model"}:
        (content["parameters"][key],) = sweep.pop(key)
    # The point's model is alone here, and must not be given the others' parameters.
    models = models_of(attributes, design)
    ((at, _),) = by_model({**design.fixed, **design.point(index)}.get, models)
    for key in {key for model in models for key in model.own_names} - {*covered}:
        sweep.pop(key, None)
        content["parameters"].pop(key, None)
        if at.matters(key):
            content["parameters"][key] = at.as_stated(key)
    parts = snapshot.layout.schema.parts
    observables = [
        *(name for name in OBSERVABLES if name in parts),
        *study["output"].get("observables", ()),
    ]
    output = study["output"] | {"traces": TRACES in parts, "observables": observables}
    if "lyapunov" in parts:
        output["exponents"] = snapshot.layout.schema.dimensions[EXPONENT].size
    return content | {
        "solver": {key: value for key, value in study["solver"].items() if key not in sweep},
        "output": output,
    }
