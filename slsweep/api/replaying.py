"""Running one point of a store or a study again, to see what its nodes do."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from slsweep.engine.design import Design, as_values, describe_point, describe_value
from slsweep.engine.store.inventory import take_inventory
from slsweep.engine.store.location import StorePlace, locate
from slsweep.engine.store.snapshot import Snapshot, reading
from slsweep.engine.twins import positions_in, same_value
from slsweep.engine.work import Outcome, Work
from slsweep.errors import InputError, blaming, suggest
from slsweep.faults import memory_faults
from slsweep.protocols.course import Course
from slsweep.protocols.simulation import Simulation
from slsweep.study.bundled import bundled_studies
from slsweep.study.load_and_build import StudySource, as_study
from slsweep.study.runnable_study import Origin
from slsweep.study.stored_point import StoredPoint
from slsweep.study.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVER_NODES, _MOST_LISTED = ("time", "node"), 6


def replay(source: StorePlace | StudySource, /, **at: Any) -> xr.Dataset:
    """Run one point in this process, and return each variable over `time` and `node`.

    The time is the window from t1 to t2. The Dataset also has the `signal`, any `stimulus`, with
    several nodes their `mean_signal` and `order` over the time, and the point's results, which are
    those of its store. Its attribute `thinned` says what a large run has left out.

    Args:
        source: A store, or a study that need not have run.
        **at: The value of each parameter that varies, or the number of a `case` or a `sample`.
    """
    name = "" if isinstance(source, Study) else str(source)
    is_file = os.path.isfile(name) or name.endswith(".toml")
    if isinstance(source, Study) or is_file or name in bundled_studies():
        work = as_study(source).work()  # type: ignore[arg-type]
        with blaming(work.origin):
            varied = work.layout.design.point(_index_of(work.layout.design, at))
        return _replayed(work, {**work.layout.design.fixed, **varied}, varied)

    def point_in(snapshot: Snapshot) -> StoredPoint:
        with blaming(snapshot.location):
            index = _index_of(snapshot.layout.design, at)
        return StoredPoint(snapshot, take_inventory(snapshot, values=False), index, Origin("", ""))

    stored = reading(locate(source), point_in)  # type: ignore[arg-type]
    return _replayed(stored.work, stored.values, stored.varied)


def plot_replay(replayed: xr.Dataset) -> "Figure":
    """Return a figure of the variables, the nodes, the order and the stimulus, and a portrait.

    Args:
        replayed: What `replay` returns.
    """
    from slsweep.report.replay_figure import replay_figure

    return replay_figure(replayed)


def _index_of(design: Design, at: Mapping[str, Any]) -> int:
    rows = {dim: np.arange(size) for dim, size in design.sizes.items()}
    for name, value in at.items():
        if name not in design.coordinates:
            if not same_value(design.fixed.get(name), value):
                raise InputError(f"{name} does not vary. {suggest(name, design.coordinates)}")
            continue
        if np.ndim(value):
            raise InputError(f"{name} takes one value here. Choose one.")
        dim = design.dimension_of.get(name, name)
        values = design.coordinates[name][rows[dim]]
        known = np.unique(values)
        if (place := positions_in(known, as_values([value])).item()) < 0:
            raise InputError(f"no point has {name} = {value}. Choose from: {_listed(known)}.")
        rows[dim] = rows[dim][values == known[place]]
    for dim, own in rows.items():
        if own.size > 1:
            raise InputError(
                f"say which {dim}. Choose from: {_listed(design.coordinates[dim][own])}."
            )
    return sum(int(own[0]) * design.stride(dim) for dim, own in rows.items())


def _listed(values: Any) -> str:
    texts = [*map(describe_value, values.tolist())]
    return ", ".join(texts if len(texts) <= _MOST_LISTED else [*texts[:3], "…", *texts[-2:]])


def _replayed(work: Work, values: Mapping[str, Any], varied: Mapping[str, Any]) -> xr.Dataset:
    simulation = work.experiment
    if not isinstance(simulation, Simulation):
        raise InputError(f"{work.origin}: its protocol is a function of your own. Call that.")
    with memory_faults("the point", work.memory.remedy):
        outcome, courses = simulation.replayed(values)
    stages, first = simulation.protocol.stages, courses[0]
    coords = {"time": np.round(first.times, 12), "node": first.thinning.nodes}
    labels = {name: list(simulation.protocol.dimensions[name].labels) for name in stages}
    found = xr.Dataset(coords=coords | labels)

    def add(name: str, dims: Sequence[str], by_stage: Any, description: str, role: str) -> None:
        while name in found.variables:
            name += "_"
        rows = np.array(by_stage, float)
        attributes = {"long_name": description, "role": role}
        found[name] = (*stages, *dims), rows if stages else rows[0], attributes

    for name in first.variables:
        add(name, _OVER_NODES, [own.variables[name] for own in courses], name, "variable")
    for name, dims, by_stage, description in _measured(courses):
        add(name, dims, by_stage, description, name)
    for name, value, description in _numbers(outcome, stages):
        add(name, (), value, description, "result")
    definition = simulation.point(values).model.definition
    return found.assign_attrs(
        point=describe_point(varied) if varied else "",
        thinned=str(first.thinning),
        is_map=int(bool(definition and definition.is_map)),
    )


def _measured(courses: Sequence[Course]) -> list[tuple[str, Sequence[str], Any, str]]:
    found: list[Any] = [("signal", _OVER_NODES, [own.signal for own in courses], "signal")]
    for by_stage in zip(*(own.stimuli for own in courses), strict=True):
        found.append(("stimulus", _OVER_NODES, by_stage, "term that depends on the time alone"))
    if courses[0].thinning.size > 1:
        means, orders = zip(*((own.mean_signal, own.order) for own in courses), strict=True)
        found.append(("mean_signal", ("time",), means, "mean signal of all nodes"))
        found.append(("order", ("time",), orders, "order parameter r of all nodes"))
    return found


def _numbers(outcome: Outcome, stages: tuple[str, ...]) -> list[tuple[str, Any, str]]:
    """Return the results that are one number in each stage."""
    return [
        (variable.name, np.ravel(value), variable.description)
        for variable, value in outcome.items()
        if variable.dims == stages
    ]
