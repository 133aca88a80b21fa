"""Recordings of coupled cells with a known K, from a simulator that shares no code with slsweep.

The mean period is 1. Each kind of cell is coupled so that its phase obeys, to first order,
φ′ = ω + K r sin(ψ − φ − lag) + noise.
"""

from dataclasses import dataclass, replace
from functools import cache

import numba
import numpy as np
from scipy.signal import lfilter

KINDS = ("phase", "stuart-landau", "relaxation", "rossler")
WAVEFORMS = {
    "sine": np.cos,
    "sawtooth": lambda phase: sum(np.sin(k * phase) / k for k in range(1, 6)),
    "spike": lambda phase: 2 * np.exp(2.5 * (np.cos(phase) - 1)),
    "square": lambda phase: np.tanh(3 * np.cos(phase)),
}
STEPS = 120  # a period
ALPHA = 1.3  # of the Stuart-Landau cells
MU = 2.0  # of the van der Pol cells, whose period is then 7.63


@dataclass(frozen=True)
class Tissue:
    kind: str = "phase"
    cells: int = 6
    cycles: float = 70
    K: float = 0.0
    lag: float = 0.0
    # Of the frequencies, as a share of their mean.
    spread: float = 0.04
    # The phase's variance grows as 2 D t. The noise is correlated over `colour` periods.
    D: float = 0.05
    colour: float = 0.0
    # The first phases lie within this of each other.
    start: float = 2 * np.pi
    # The cells that are recorded, if not all; and a tone's pull on each phase, and its frequency.
    recorded: int | None = None
    pull: float = 0.0
    tone: float = 2 * np.pi
    # The observer: samples a period, noise as a share of the first amplitude, the scatter of the
    # log gains, the amplitude left at the end, and the shares of wild and of lost samples.
    samples: int = 20
    waveform: str = "sine"
    noise: float = 0.0
    gains: float = 0.0
    left: float = 1.0
    outliers: float = 0.0
    gaps: float = 0.0
    seed: int = 0

    def record(self, links=None):
        """The times, the recorded signals as samples × cells, and the mean of all true signals."""
        chance = np.random.default_rng([self.seed, 77])
        times = np.arange(round(self.cycles * self.samples) + 1) / self.samples
        x = self._signals(chance, times.size, links)
        x = (x - x.mean()) / (2**0.5 * x.std())
        mean, x = x.mean(axis=1), x[:, : self.recorded]
        fading = self.left ** (times / times[-1])[:, None]
        x = (x + 3 * (self.left < 1)) * fading + self.noise * chance.normal(size=x.shape)
        x += (chance.random(x.shape) < self.outliers) * chance.normal(0, 8, x.shape)
        x *= chance.lognormal(0, self.gains, x.shape[1])
        for cell in range(x.shape[1] * bool(self.gaps)):
            x[chance.random(times.size) < self.gaps / 2, cell] = np.nan
            lost = chance.integers(times.size)
            x[lost : lost + round(self.gaps / 2 * times.size), cell] = np.nan
        return times, x, mean

    def _signals(self, chance, samples, links):
        every = -(-STEPS // self.samples)
        dt, kind = 1 / (every * self.samples), KINDS.index(self.kind)
        speeds = 1 + self.spread * np.clip(chance.normal(size=self.cells), -3, 3)
        phases = self.start * chance.random(self.cells)
        cycle, gain, size = _cycle(kind)
        state = cycle[(phases / (2 * np.pi) * len(cycle)).astype(int) % len(cycle)].copy()
        weights = np.empty((0, 0)) if links is None else links / gain
        found, memory = [], np.exp(-dt / self.colour) if self.colour else 0.0
        carried = (
            chance.normal(size=(1, self.cells)) * memory * ((1 - memory) / (1 + memory)) ** 0.5
        )
        for first in range(0, samples, 200):
            white = chance.normal(size=(min(200, samples - first) * every, self.cells))
            kicks, carried = lfilter([1 - memory], [1, -memory], white, axis=0, zi=carried)
            kicks *= (2 * self.D * dt) ** 0.5 / size
            drive = self.pull, self.tone, first * every * dt
            found.append(
                _run(kind, state, speeds, self.K / gain, self.lag, weights, drive, kicks, dt, every)
            )
        x = np.vstack(found)
        return WAVEFORMS[self.waveform](x) if self.kind == "phase" else x


@numba.njit(cache=True)
def _slopes(kind, state, speeds, coupling, lag, weights, pull, angle, out):
    cells, turn = len(state), np.exp(-1j * lag)
    z = np.exp(1j * state[:, 0]) if kind == 0 else state[:, 0] + 1j * state[:, 1]
    mean = z.mean()
    for j in range(cells):
        (x, y, w), rate = state[j], speeds[j]
        heard, strength = coupling * mean, coupling
        for k in range(weights.shape[1]):
            heard, strength = heard + weights[j, k] * z[k], strength + weights[j, k]
        if kind == 0:
            out[j, 0] = 2 * np.pi * rate + ((heard * turn + pull * np.exp(1j * angle)) / z[j]).imag
        elif kind == 1:
            slope = (ALPHA * (1 - abs(z[j]) ** 2) + 2j * np.pi * rate) * z[j]
            slope += (heard - strength * z[j]) * turn if lag else 2 * heard.real
            out[j, 0], out[j, 1] = slope.real + 2 * pull * np.cos(angle), slope.imag
        else:  # diffusively in both variables, which pulls the phases like a sine without a lag
            own = heard - strength * z[j]
            if kind == 2:
                rate *= 7.6299
                out[j, 0], out[j, 1] = rate * (MU * (x - x**3 / 3) - y), rate * x
            else:
                rate *= 6.07
                out[j, 0], out[j, 1] = rate * (-y - w), rate * (x + 0.15 * y)
                out[j, 2] = rate * (0.2 + w * (x - 10))
            out[j, 0] += own.real
            out[j, 1] += own.imag


@numba.njit(cache=True)
def _run(kind, state, speeds, coupling, lag, weights, drive, kicks, dt, every):
    """By Heun's method. The kicks act on the first variable."""
    found = np.empty((len(kicks) // every, len(state)))
    first, second = np.zeros_like(state), np.zeros_like(state)
    pull, tone, start = drive
    parts = 4 if kind == 3 else 1
    for step in range(len(kicks)):
        if step % every == 0:
            found[step // every] = state[:, 0]
        for part in range(parts):
            h = dt / parts
            angle = tone * (start + dt * step + h * part)
            _slopes(kind, state, speeds, coupling, lag, weights, pull, angle, first)
            _slopes(
                kind,
                state + h * first,
                speeds,
                coupling,
                lag,
                weights,
                pull,
                angle + tone * h,
                second,
            )
            state += h / 2 * (first + second)
        state[:, 0] += kicks[step]
    return found


def _free_run(kind, state, periods, kicks=0.0):
    steps = np.zeros((round(periods * STEPS), len(state))) + kicks
    nothing = (0.0, 0.0, np.empty((0, 0)), (0.0, 0.0, 0.0))
    return _run(kind, state, np.ones(len(state)), *nothing, steps, 1 / STEPS, 1)


@cache
def _cycle(kind):
    """States along one turn; the K that a unit of coupling gives; the RMS phase response to x."""
    if kind == 0:
        return np.linspace(0, 2 * np.pi, 600, endpoint=False)[:, None] * [1, 0, 0], 1.0, 1.0
    state, cycle = np.array([[1.0, 0.0, 0.0]]), []
    _free_run(kind, state, 60)
    for _ in range(STEPS):
        cycle.append(state[0].copy())
        _free_run(kind, state, 1 / STEPS)
    cycle = np.array(cycle)
    if kind == 1:
        return cycle, 1.0, 0.5**0.5
    if kind == 3:  # the radius is about 10, and two detuned cells beat as if K were 7 % larger
        return cycle, 1.07, 0.5**0.5 / 10
    # Kick each state along x and y, and read the shift of its phase six periods later.
    wave = np.exp(-2j * np.pi * np.arange(2 * STEPS) / STEPS)
    late = [wave @ _free_run(kind, cycle + kick, 8)[-2 * STEPS :] for kick in np.eye(3) * 1e-5]
    response = np.angle(np.column_stack([late[0] / late[2], late[1] / late[2]])) / 1e-5
    pulls = [
        np.mean(np.sum(response * np.roll(cycle[:, :2], -ahead, 0), 1)) for ahead in range(STEPS)
    ]
    first_harmonic = 2 * abs(np.fft.rfft(pulls)[1]) / STEPS
    return cycle, first_harmonic, np.sqrt(np.mean(response[:, 0] ** 2))


def random_tissue(seed, most=6000):
    """With at most so many cycles of all cells together. A third are uncoupled."""
    chance, kind = np.random.default_rng([seed, 5]), KINDS[seed % 4]

    def logarithmic(low, high):
        return float(np.exp(chance.uniform(np.log(low), np.log(high))))

    def sometimes(value, share=0.35, otherwise=0.0):
        return value if chance.random() < share else otherwise

    cells, cycles = np.inf, 1
    while cells * cycles > most:
        cells, cycles = int(logarithmic(3, 401)), round(logarithmic(5, 500))
    return Tissue(
        kind,
        cells,
        cycles,
        K=chance.uniform(0.03, 0.5 if kind == "rossler" else 0.8) * bool(seed // 4 % 3),
        lag=sometimes(chance.uniform(-1, 1)) * (kind in KINDS[:2]),
        spread=chance.uniform(0.01, 0.07),
        D=logarithmic(0.005, 0.12),
        colour=sometimes(chance.uniform(0.05, 0.6)),
        start=sometimes(1.5, otherwise=2 * np.pi),
        samples=int(chance.choice([6, 10, 16, 24, 40])),
        waveform=str(chance.choice(list(WAVEFORMS))),
        noise=sometimes(chance.uniform(0.02, 0.5), 0.7),
        gains=sometimes(0.5, 0.6),
        left=sometimes(chance.uniform(0.1, 0.7), otherwise=1.0),
        outliers=sometimes(0.01),
        gaps=sometimes(chance.uniform(0.02, 0.2)),
        seed=seed,
    )


def fading_tissue(seed):
    """Uncoupled cells that start in step, and sink into the observer's noise."""
    chance = np.random.default_rng([seed, 6])
    heavy = {"noise": chance.uniform(0.3, 0.7), "left": chance.uniform(0.03, 0.3)}
    return replace(random_tissue(seed, 3000), K=0.0, start=chance.uniform(0, 2), **heavy)
