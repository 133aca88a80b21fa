"""Each oscillator's frequency, amplitude and response over the window."""

import math

import numpy as np

from slsweep.arrays import Complexes, Floats, Values
from slsweep.compiling import compiled
from slsweep.dynamics.solvers.blocks import aligned_zeros
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Variable
from slsweep.protocols.observables.base import HAS_GRAPH, HAS_TONE, NODE, Observable
from slsweep.protocols.point import Point
from slsweep.protocols.scan import Scan

# Rows of the sums. The last three are those of x times 1, cos νt and sin νt.
_POWER, _X, _X_COS, _X_SIN, _ROWS = range(5)
# Rows of angles, in turns: the natural advance in a sample, the latest θ, and room for a loop.
_SPIN, _LATEST, _SPARE = range(3)
# So many oscillators' sums stay in the cache, while they go through all the samples at hand.
_TILE = 2048
# The odd terms of arctan in turns, from the first up. From −1 to 1 they are right to 1e-7.
_ARCTAN = tuple(
    np.polynomial.Chebyshev.interpolate(lambda t: np.arctan(t) / (2 * np.pi), 13)
    .convert(kind=np.polynomial.Polynomial)
    .coef[1::2]
    .astype(np.float32)
)


@compiled(allocates=False)
def _count_turns(x: Values, y: Values, tile: slice, angles: Values, turns: Values) -> None:
    """Count a turn wherever the angle of (x, y) wraps round, from ½ to −½.

    Each is taken to be within half a turn of where the natural frequency would spin it, which holds
    even far out in the tails of g. Only whole turns are kept, so rough angles cost no digits.
    """
    spin, latest, tangents = angles[_SPIN, tile], angles[_LATEST, tile], angles[_SPARE, tile]
    for j in range(x.size):  # the processor overlaps two short chains better than a long one
        tangents[j] = (abs(x[j]) - abs(y[j])) / (abs(x[j]) + abs(y[j]))
    for j in range(x.size):
        t, p, expected = tangents[j], _ARCTAN, latest[j] + spin[j]
        t2 = t * t
        t4 = t2 * t2
        series = p[0] + t2 * p[1] + t4 * (p[2] + t2 * p[3])
        series += t4 * t4 * (p[4] + t2 * p[5] + t4 * p[6])
        from_y_axis = math.copysign(np.float32(1 / 8) + t * series, np.float32(x[j]))
        angle = math.copysign(np.float32(1 / 4) - from_y_axis, np.float32(y[j]))
        latest[j] = angle = expected - np.rint(expected) if np.isnan(t) else angle
        turns[j] += np.int32(np.rint(expected - angle))


@compiled(allocates=False)
def _accumulate(
    rows: Values,
    pointers: Values,
    centre: complex,
    tone: Complexes,
    angles: Values,
    turns: Values,
    sums: Floats,
) -> None:
    """Add the samples to the sums. `pointers` are rows like x and y, whose angle is θ."""
    for start in range(0, turns.size, _TILE):
        tile = slice(start, start + _TILE)
        power, plain = sums[_POWER, tile], sums[_X, tile]
        with_cos, with_sin = sums[_X_COS, tile], sums[_X_SIN, tile]
        for sample in range(len(rows)):
            xs, ys = rows[sample, 0, tile], rows[sample, 1, tile]
            cos, sin = tone[sample].real, tone[sample].imag
            for j in range(xs.size):
                x, u, v = np.float64(xs[j]), xs[j] - centre.real, ys[j] - centre.imag
                power[j] += u * u + v * v
                plain[j] += x
                with_cos[j] += x * cos
                with_sin[j] += x * sin
            along, across = pointers[sample, 0, tile], pointers[sample, 1, tile]
            _count_turns(along, across, tile, angles, turns[tile])


@compiled(allocates=False)
def _add_local_order(
    phasor: Complexes, starts: Values, sources: Values, weights: Floats, order: Floats
) -> None:
    """Add |Σ_j W_ij e^{iθ_j}| of each sample to `order`."""
    for sample in range(len(phasor)):
        for node in range(order.size):
            x = y = 0.0
            for link in range(starts[node], starts[node + 1]):
                at = np.uint64(link)
                source = phasor[sample, np.uint64(sources[at])]
                x, y = x + weights[at] * source.real, y + weights[at] * source.imag
            order[node] += np.sqrt(x * x + y * y)


def _angle_of(x: Values, y: Values) -> Floats:
    return np.arctan2(y, x, dtype=float) / (2 * np.pi)


class _NodeMonitor(Monitor):
    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return 120 * size

    def __init__(self, system: System, times: Floats) -> None:
        self._force, self._times, self._to_come = system.force, times, times.size
        self._omega = system.nodes.frequencies()
        size, spin = self._omega.size, self._omega * (times[1] - times[0]) / (2 * np.pi)
        self._whole_spin, self._angles = np.rint(spin), aligned_zeros((3, size), np.float32)
        self._angles[_SPIN] = spin - self._whole_spin
        self._turns = aligned_zeros((size,), np.int32)
        self._sums = aligned_zeros((_ROWS, size), float)
        self._first_angle = self._last_angle = np.empty(0)
        self._graph, self._order = system.wiring.graph, np.zeros(size)

    def add(self, states: States) -> None:
        phase_map, angles, pointers = states.phase_map, self._angles, states.rows
        if phase_map.phasors.size:
            pointers = np.stack([states.phasor.real, states.phasor.imag], 1)
        if not self._first_angle.size:
            self._first_angle = _angle_of(*pointers[0])
            angles[_LATEST] = self._first_angle - angles[_SPIN]
        self._to_come -= states.times.size
        if not self._to_come:
            self._last_angle = _angle_of(*pointers[-1])
        tone = np.exp(1j * (self._force.omega * states.times + self._force.phase))
        centre = complex(phase_map.x0, phase_map.y0)
        _accumulate(states.rows, pointers, centre, tone, angles, self._turns, self._sums)
        if self._graph:
            links = self._graph.weights
            _add_local_order(states.phasor, links.indptr, links.indices, links.data, self._order)

    def results(self) -> dict[str, Floats]:
        times, sums, force = self._times, self._sums, self._force
        turns = self._turns + self._whole_spin * (times.size - 1)
        gained = 2 * np.pi * (turns + self._last_angle - self._first_angle)
        found = {
            "node_natural_omega": self._omega,
            "node_omega": np.where(sums[_POWER] > 0, gained / (times[-1] - times[0]), np.nan),
            "node_amplitude": np.sqrt(sums[_POWER] / times.size),
        }
        if self._graph:
            total = abs(self._graph.weights).sum(axis=1)
            found["node_r"] = self._order / times.size / np.where(total > 0, total, np.nan)
        if force.is_tone:
            angle = force.omega * times + force.phase
            terms = np.array([np.ones(times.size), np.cos(angle), np.sin(angle)])
            inverse = np.linalg.lstsq(terms @ terms.T, np.eye(3))[0]
            _, chi_c, chi_s = np.einsum("ik,kj->ij", inverse / force.h, sums[_X:])
            found |= {"node_chi_c": chi_c, "node_chi_s": chi_s}
        return found


def of_scan(point: Point, scan: Scan) -> dict[str, Floats]:
    """Return all but the natural frequencies."""
    amplitudes = np.sqrt((np.abs(scan.z) ** 2).mean(axis=0))
    found = {"node_omega": scan.frequencies, "node_amplitude": amplitudes}
    if graph := point.network.graph:
        local, total = np.abs(graph.weights @ scan.phasors.T), abs(graph.weights).sum(axis=1)
        found["node_r"] = local.mean(axis=1) / np.where(total > 0, total, np.nan)
    return found


def _of_planar_scan(point: Point, scan: Scan) -> dict[str, Floats]:
    """A filtered signal has no χ."""
    responses = ("node_chi_c", "node_chi_s") * point.protocol.has_tone
    found = dict.fromkeys(responses, np.full(point.size, np.nan))
    return found | {"node_natural_omega": point.nodes.frequencies()} | of_scan(point, scan)


OBSERVABLE = Observable(
    "nodes",
    (
        Variable("node_natural_omega", "natural frequency", (NODE,), "rad/time"),
        Variable("node_omega", "mean speed of the phase", (NODE,), "rad/time"),
        Variable("node_amplitude", "RMS modulus of z", (NODE,)),
    ),
    _NodeMonitor,
    of_scan=_of_planar_scan,
    further={
        HAS_GRAPH: (Variable("node_r", "order among the node's sources, by weight", (NODE,)),),
        HAS_TONE: (
            Variable("node_chi_c", "susceptibility, in phase with the force", (NODE,)),
            Variable("node_chi_s", "susceptibility, a quarter period behind the force", (NODE,)),
        ),
    },
    scales=dict.fromkeys(("node_chi_c", "node_chi_s"), ("node_chi_c", "node_chi_s"))
    | {"node_omega": ("node_omega", "node_natural_omega")},
)
