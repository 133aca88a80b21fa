"""What is measured of a model of equations.

Each function takes a stage of a run, and returns arrays over its points. A node's z is A e^{iθ},
where A is the amplitude of a sinusoid with its signal's variance.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from slsweep.arrays import Floats
from slsweep.dynamics.equations.definition import Definition
from slsweep.dynamics.equations.expressions import OMEGA
from slsweep.dynamics.solvers.methods.adaptive import step
from slsweep.dynamics.solvers.methods.adaptive.measuring import Stretch
from slsweep.engine.schema import Variable
from slsweep.measure.maxima import last_peaks
from slsweep.protocols.observables import OBSERVABLES, final, maxima, nodes, order
from slsweep.protocols.observables.base import HAS_GRAPH, HAS_OTHERS, NODE, Observable
from slsweep.protocols.observables.connectivity import PairSums
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan
from slsweep.protocols.written.point import SIGNAL

_R, _R_STD, *_OF_Z = OBSERVABLES["order"].variables
OF_SIGNAL = (
    Variable("signal_min", "least value of the signal"),
    Variable("signal_max", "greatest value of the signal"),
    Variable("period", "mean period of the nodes that oscillate", unit="time"),
)
OF_POPULATION = (
    replace(_R, finite=False),
    _R_STD,
    Variable("synchrony", "variance of the mean signal, over the mean variance"),
)
# What stands before the name of an `aux`, until it is stored. No other result has a space.
AUX = "aux "


def observables_of(definition: Definition) -> dict[str, Observable]:
    """Return all that such a model can have, with the variables that it gives them."""
    aux = [Variable(AUX + name, f"mean of {name}") for name in definition.aux]
    natural, *of_nodes = OBSERVABLES["nodes"].variables
    of_nodes = [natural] * (OMEGA in definition.kinds) + of_nodes
    of_nodes += [
        Variable(f"node_{AUX}{name}", f"mean of {name}", (NODE,)) for name in definition.aux
    ]
    scales = dict.fromkeys(("signal_min", "signal_max"), ("signal_min", "signal_max"))
    found = [
        Observable(
            SIGNAL,
            (*OF_SIGNAL, *aux),
            further={HAS_OTHERS: OF_POPULATION},
            scales=scales | {"r_std": ("r",)},
            of_scan=_of_scanned_signal,
        ),
        Observable("order", (*_OF_Z,), of_scan=_of_scanned_order),
        Observable(
            "nodes",
            (*of_nodes,),
            further={HAS_GRAPH: OBSERVABLES["nodes"].further[HAS_GRAPH]},
            of_scan=nodes.of_scan,
        ),
        Observable("final", (*map(final.of_variable, definition.slopes), final.PHASE)),
        replace(OBSERVABLES["connectivity"], monitor=None),
        *(replace(OBSERVABLES[name], monitor=None) for name in ("maxima", "phase")),
        replace(OBSERVABLES["lyapunov"], bytes_held=lambda point: 0),
        *(OBSERVABLES[name] for name in ("spectrum", "fcd")),
    ]
    return {observable.name: observable for observable in found}


def stored_name(name: str, taken: Collection[str]) -> str:
    """Return a result's name in a store. One of ours gets a further _ if the model has taken it."""
    if AUX in name:
        return name.replace(AUX, "")
    while name.casefold() in taken:
        name += "_"
    return name


def names_taken(definition: Definition, varied: Iterable[str]) -> frozenset[str]:
    return frozenset(
        map(str.casefold, [*varied, *definition.aux, *(f"node_{own}" for own in definition.aux)])
    )


def results_of(definition: Definition, varied: Iterable[str]) -> list[str]:
    """Return the names of all built-in results that a store of the model may have.

    A report leads with the first: those that a study or its model has asked for.
    """
    taken, observables = names_taken(definition, varied), observables_of(definition).values()
    names = [own.name for kind in observables for own in kind.variables_given()]
    leading = ["lyapunov", "fc_fit", "fcd_distance", *(AUX + name for name in definition.aux), "r"]
    return [stored_name(name, taken) for name in dict.fromkeys([*leading, *names])]


def unscanned(stretch: Stretch) -> dict[str, Floats]:
    """Return the results that no scanner changes."""
    definition, found = stretch.problem.program.definition, dict[str, Floats]()
    for name, values in zip(definition.aux, stretch.over_nodes(stretch.aux), strict=True):
        found |= {AUX + name: values.mean(axis=-1), f"node_{AUX}{name}": values}
    if OMEGA in definition.kinds:
        found["node_natural_omega"] = stretch.over_nodes(stretch.problem.columns[OMEGA])
    return found


def _of_scanned_signal(point: Point, scan: Scan) -> dict[str, Any]:
    periods = 2 * np.pi / scan.frequencies[scan.is_moving]
    found = {"signal_min": scan.signals.min(), "signal_max": scan.signals.max()}
    found["period"] = periods.mean() if periods.size else np.nan
    if point.size == 1 or not periods.size:
        return found
    r, variance = np.abs(scan.phasors.mean(axis=1)), scan.signals.var(axis=0).mean()
    synchrony = scan.signals.mean(axis=1).var() / variance
    return found | {"r": r.mean(), "r_std": r.std(), "synchrony": synchrony}


def _of_scanned_order(point: Point, scan: Scan) -> dict[str, Any]:
    found = order.of_scan(point, scan)
    return {variable.name: found[variable.name] for variable in _OF_Z}


def _of_signal(stretch: Stretch) -> dict[str, Any]:
    over_nodes, periods = stretch.over_nodes, stretch.over_nodes(stretch.periods)
    found = {
        "signal_min": over_nodes(stretch.lowest).min(axis=-1),
        "signal_max": over_nodes(stretch.highest).max(axis=-1),
        "period": np.nansum(periods, axis=-1) / np.isfinite(periods).sum(axis=-1),
    }
    if stretch.problem.size == 1:
        return found
    r, variance = np.abs(stretch.order), stretch.variance.mean() or np.nan
    synchrony = stretch.mean_signal[stretch.first :].var() / variance
    return found | {
        "r": [np.trapezoid(r) / (r.size - 1) if r.size > 1 else r[0]],
        "r_std": [r.std()],
        "synchrony": [synchrony],
    }


def _of_order(stretch: Stretch) -> dict[str, Any]:
    amplitudes = stretch.amplitudes
    blocks = (stretch.over_nodes(amplitudes * phasors) for _, phasors in stretch.phasors())
    zbar = np.concatenate([z.mean(axis=-1) for z in blocks]).T.copy()
    advances = np.angle(zbar[:, 1:] * zbar[:, :-1].conj()).mean(axis=-1)
    return {
        "zbar_abs": np.abs(zbar).mean(axis=-1),
        "z_rms": np.sqrt(stretch.over_nodes(2 * stretch.variance).mean(axis=-1)),
        "collective_omega": np.where(zbar.any(axis=-1), advances / stretch.interval, np.nan),
    }


def _of_nodes(stretch: Stretch) -> dict[str, Any]:
    problem = stretch.problem
    found = {"node_omega": stretch.frequencies, "node_amplitude": stretch.amplitudes}
    if graph := problem.wiring.graph:
        local = sum(np.abs(graph.weights @ own.T).sum(axis=1) for _, own in stretch.phasors())
        found["node_r"] = local / stretch.count / abs(graph.weights).sum(axis=1)
    return {name: stretch.over_nodes(values) for name, values in found.items()}


def _final(stretch: Stretch) -> dict[str, Any]:
    found = {f"final_{x.label}": stretch.run[x] for x in stretch.problem.program.variables}
    found.setdefault(final.PHASE.name, stretch.final_phase)
    return {name: stretch.over_nodes(values) for name, values in found.items()}


def _maxima(stretch: Stretch) -> dict[str, Any]:
    """They are found among the samples, and have the height that the signal reached between."""
    firsts = slice(None, None, stretch.problem.size)
    kept = [block[:, [step.SIGNAL, step.HIGH], firsts] for _, block in stretch.blocks()]
    signals, highs = np.concatenate(kept).T.swapaxes(0, 1)
    found = np.full((len(signals), maxima.COUNT), np.nan)
    for row, signal, high, least in zip(
        found, signals, highs, stretch.least_swing[firsts], strict=True
    ):
        peaks = last_peaks(signal, least, maxima.COUNT)
        row[: peaks.size] = np.maximum(high[peaks], high[peaks + 1])
    return {"maxima": found}


def _of_pairs(stretch: Stretch) -> dict[str, Any]:
    sums = [PairSums(stretch.problem.size, stretch.count) for _ in stretch.problem.seeds]
    for block, phasors in stretch.phasors():
        signals = stretch.over_nodes(block[:, step.SIGNAL])
        for point, own in enumerate(sums):
            own.add(signals[:, point], stretch.over_nodes(phasors)[:, point])
    at_rest = stretch.over_nodes(np.where(stretch.is_moving, 0, np.inf))
    has_phase = stretch.over_nodes(np.isfinite(stretch.final_phase))
    found = [own.results(swing) for own, swing in zip(sums, at_rest, strict=True)]
    plv = np.where(has_phase[:, None] & has_phase[..., None], [own["plv"] for own in found], np.nan)
    return {"fc": [own["fc"] for own in found], "plv": plv}


MEASURES: Mapping[str, Callable[[Stretch], dict[str, Any]]] = {
    SIGNAL: _of_signal,
    "order": _of_order,
    "nodes": _of_nodes,
    "final": _final,
    "maxima": _maxima,
    "connectivity": _of_pairs,
}
