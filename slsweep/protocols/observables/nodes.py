"""Each oscillator's frequency, amplitude and response over the window."""

import numpy as np

from slsweep.arrays import Complexes, Floats
from slsweep.compiling import compiled
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Variable
from slsweep.protocols.observables.base import NODE, Observable

# Rows of the sums. The last three are those of x times 1, cos νt and sin νt.
_TURNS, _POWER, _X, _X_COS, _X_SIN, _ROWS = range(6)


@compiled()
def _accumulate(
    raw: Complexes,
    z: Complexes,
    phasor: Complexes,
    tone: Complexes,
    backspin: Complexes,
    frame: Complexes,
    latest: Complexes,
    sums: Floats,
) -> None:
    """It counts each phase's whole turns in a frame that spins at the natural frequency.

    There even an oscillator far out in the tails of g turns little between two samples.
    """
    turns, power, plain = sums[_TURNS], sums[_POWER], sums[_X]
    with_cos, with_sin = sums[_X_COS], sums[_X_SIN]
    for sample in range(len(raw)):
        for j in range(latest.size):
            before, now = latest[j], phasor[sample, j] * frame[j]
            advances = before.real * now.imag > before.imag * now.real
            was_above, is_above = before.imag >= 0, now.imag >= 0
            turns[j] += was_above & (not is_above) & advances
            turns[j] -= (not was_above) & is_above & (not advances)
            latest[j], frame[j] = now, frame[j] * backspin[j]
        cos, sin = tone[sample].real, tone[sample].imag
        for j in range(latest.size):
            x, own = raw[sample, j].real, z[sample, j]
            power[j] += own.real * own.real + own.imag * own.imag
            plain[j] += x
            with_cos[j] += x * cos
            with_sin[j] += x * sin


class _NodeMonitor(Monitor):
    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return 112 * size

    def __init__(self, system: System, times: Floats) -> None:
        self._force, self._times = system.force, times
        self._omega = system.nodes.frequencies()
        self._backspin = np.exp(-1j * self._omega * (times[1] - times[0]))
        self._frame, self._sums = np.ones_like(self._backspin), np.zeros((_ROWS, self._omega.size))
        self._first_phase = self._latest = np.empty(0)

    def add(self, states: States) -> None:
        if not self._latest.size:
            self._latest = states.phasor[0].copy()
            self._first_phase = np.angle(self._latest + 0j)  # adding 0 turns −0.0 into 0.0
        tone = np.exp(1j * (self._force.omega * states.times + self._force.phase))
        running = (self._backspin, self._frame, self._latest, self._sums)
        _accumulate(states.raw, states.z, states.phasor, tone, *running)

    def results(self) -> dict[str, Floats]:
        times, sums, force = self._times, self._sums, self._force
        gained = 2 * np.pi * sums[_TURNS] + np.angle(self._latest + 0j) - self._first_phase
        found = {
            "node_natural_omega": self._omega,
            "node_omega": np.where(
                sums[_POWER] > 0, self._omega + gained / (times[-1] - times[0]), np.nan
            ),
            "node_amplitude": np.sqrt(sums[_POWER] / times.size),
        }
        if force.is_tone:
            angle = force.omega * times + force.phase
            terms = np.array([np.ones(times.size), np.cos(angle), np.sin(angle)])
            _, chi_c, chi_s = np.linalg.lstsq(terms @ terms.T, sums[_X:])[0] / force.h
            found |= {"node_chi_c": chi_c, "node_chi_s": chi_s}
        return found


OBSERVABLE = Observable(
    "nodes",
    (
        Variable("node_natural_omega", "natural frequency", (NODE,), "rad/time"),
        Variable("node_omega", "mean speed of the phase", (NODE,), "rad/time"),
        Variable("node_amplitude", "RMS modulus of z", (NODE,)),
    ),
    _NodeMonitor,
    under_a_tone=(
        Variable("node_chi_c", "susceptibility, in phase with the force", (NODE,)),
        Variable("node_chi_s", "susceptibility, a quarter period behind the force", (NODE,)),
    ),
    scales=dict.fromkeys(("node_chi_c", "node_chi_s"), ("node_chi_c", "node_chi_s"))
    | {"node_omega": ("node_omega", "node_natural_omega")},
)
