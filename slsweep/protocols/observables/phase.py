"""K from the phases of the oscillators, as if a laboratory had recorded their x."""

import hashlib
import math

import numpy as np

from slsweep.arrays import Floats, Integers, spaced
from slsweep.dynamics.distributions.population import QUIET_GROUP
from slsweep.dynamics.forces import Force
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.nodes import Nodes
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Variable
from slsweep.infer.from_phases import PhaseDoubt
from slsweep.measure.peaks import dominant_frequency
from slsweep.one_thread import one_blas_thread
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.observables.base import Observable
from slsweep.protocols.observers_noise import with_observers_noise
from slsweep.protocols.point import Point

MOST_CELLS = 64
_SAMPLES_OF_A_PERIOD = 24
# Of the fit, for each sample of a cell, and whatever their number.
_BYTES, _FIXED_BYTES, _SECONDS, _FIXED_SECONDS = 200, 60_000_000, 1.5e-5, 0.5
# No run has a negative h or stage, so the cells' noise is not that of x̄.
_CELLS_MARK = -1.0
# The fit takes x̄ as exact, so noise in it lowers K. This share of x̄'s variance passes.
_LARGEST_FIELD_NOISE = 0.15

VARIABLES = (
    Variable("K_phase", "K of the phase equation, from the cells' phases"),
    Variable("K_phase_stderr", "standard error of K_phase"),
    Variable("K_phase_low", "lower end of the 95 % interval of K_phase"),
    Variable("K_phase_high", "upper end of the 95 % interval of K_phase"),
    Variable("lag_phase", "lag of the phase equation, where K_phase differs from 0", unit="rad"),
    Variable("lag_phase_stderr", "standard error of lag_phase", unit="rad"),
    Variable("D_phase", "intensity of the noise on a cell's phase"),
    Variable("D_phase_stderr", "standard error of D_phase"),
    Variable("phase_doubts", "reasons to doubt K_phase, as a sum of bits; 0 if none"),
)
_NO_FIT = {variable.name: math.nan for variable in VARIABLES}
_NO_FIT |= {"K_phase_low": -math.inf, "K_phase_high": math.inf}


def recorded_cells(nodes: Nodes) -> Integers:
    """Return the numbers of the recorded oscillators: all, or a fair sample."""
    if nodes.size <= MOST_CELLS or nodes.table:  # a table may be in any order
        return spaced(nodes.size, MOST_CELLS)
    # Any stretch of quiet groups is a fair sample of g, but a group has just one frequency, and the
    # first has the lowest of all.
    return np.arange(1, MOST_CELLS + 1) * min((nodes.size - 1) // MOST_CELLS, QUIET_GROUP)


class _CellsMonitor(Monitor):
    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return _FIXED_BYTES + _BYTES * min(size, MOST_CELLS) * samples

    def __init__(self, system: System, times: Floats) -> None:
        self._times, self._cells, self._taken = times, recorded_cells(system.nodes), 0
        self._x = np.empty((self._cells.size, times.size))
        # By the signals' hash. All lines of a broadband force ask for the same fit.
        self.fits: dict[bytes, dict[str, float]] = {}

    def add(self, states: States) -> None:
        self._x[:, self._taken : self._taken + states.times.size] = states.rows[:, 0, self._cells].T
        self._taken += states.times.size

    def results(self) -> dict[str, Floats]:
        return {"times": self._times, "x": self._x}


def _fit(point: Point, observed: Observed) -> dict[str, float]:
    monitor = observed.monitors[_CellsMonitor]
    assert isinstance(monitor, _CellsMonitor)
    return fit_of_cells(point, observed, *monitor.results().values(), monitor.fits)  # type: ignore[call-arg,arg-type]


def fit_of_cells(
    point: Point, observed: Observed, times: Floats, x: Floats, known: dict[bytes, dict[str, float]]
) -> dict[str, float]:
    """`x` is over (cell, sample). `known` keeps the fits by their signals' hash."""
    x = with_observers_noise(x, point, (_CELLS_MARK, float(times[0])))
    if (key := hashlib.sha256(x.tobytes()).digest()) not in known:
        rows = np.vstack([times, observed.signals["xbar"][observed.window], x])
        times, xbar, *cells = _averaged(rows) if point.setup.text else rows
        noise = point.settings["noise"] * (times.size / rows.shape[1]) ** 0.5
        known[key] = _fitted(times, xbar, cells, observed.force, point.size, noise)
    return known[key]


def _averaged(rows: Floats) -> Floats:
    """Return means of neighbouring samples. Spikes need far more samples than a phase does."""
    swings = rows[2:] - rows[2:].mean(axis=1, keepdims=True)
    turn = np.median([dominant_frequency(own, 1.0) for own in swings[:8]])
    count = max(int(2 * np.pi / turn / _SAMPLES_OF_A_PERIOD), 1) if turn > 0 else 1
    whole = rows[:, : rows.shape[1] // count * count]
    return whole.reshape(len(rows), -1, count).mean(axis=-1)  # type: ignore[no-any-return]


def _fitted(
    times: Floats, mean: Floats, x: list[Floats], force: Force, population: int, noise: float
) -> dict[str, float]:
    """Return the results of the phase fit, which is given only what an experimenter has."""
    # These are slow to import.
    from slsweep.infer.phases.fit import Doubt, TooLittle, fit_phases
    from slsweep.infer.phases.record import Cells
    from slsweep.measure.common_period import common_period

    series, xbar = [(times, own) for own in x], mean if population > len(x) else None
    cells = Cells(
        series,
        None if xbar is None else (times, xbar),
        force if force.is_tone else (times, force.at(times)) if force.h else None,
    )
    with one_blas_thread(), np.errstate(all="ignore"):
        period, _ = common_period(series)
        try:
            if math.isnan(period):
                raise TooLittle
            fit = fit_phases([cells], period, population, tests_drive=False)
        except TooLittle:
            return _NO_FIT | {"phase_doubts": float(PhaseDoubt.TOO_LITTLE)}
        except np.linalg.LinAlgError:
            return _NO_FIT | {"phase_doubts": float(PhaseDoubt.MISFIT)}
    if Doubt.LOCKED in fit.doubts:
        return _NO_FIT | {"phase_doubts": float(PhaseDoubt.LOCKED)}
    doubts = PhaseDoubt.OPEN * (Doubt.OPEN in fit.doubts)
    doubts += PhaseDoubt.MISFIT * bool(fit.doubts - {Doubt.OPEN})
    if xbar is not None and noise**2 > _LARGEST_FIELD_NOISE * xbar.var():
        doubts += PhaseDoubt.NOISY_FIELD
    found = {"K_phase_low": fit.K.low, "K_phase_high": fit.K.high, "phase_doubts": float(doubts)}
    for name, interval in (("K_phase", fit.K), ("lag_phase", fit.lag), ("D_phase", fit.D)):
        if interval:
            found |= {name: interval.value, f"{name}_stderr": interval.stderr}
    return _NO_FIT | found


def _seconds(point: Point) -> float:
    samples = min(point.nodes.size, MOST_CELLS) * point.window_samples
    # A force adds unknowns, and the trials grow as their square.
    return (_FIXED_SECONDS + _SECONDS * samples) * (2 if point.system.force.h else 1)


OBSERVABLE = Observable(
    "phase",
    VARIABLES,
    _CellsMonitor,
    fit=_fit,
    fit_seconds=_seconds,
    stderrs={"K_phase": "K_phase_stderr", "D_phase": "D_phase_stderr"},
    details=tuple(
        variable.name for variable in VARIABLES if variable.name not in ("K_phase", "D_phase")
    ),
)
