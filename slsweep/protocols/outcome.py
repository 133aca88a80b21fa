"""Performing a point's protocol."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from slsweep.arrays import Floats
from slsweep.interpolation import interpolate
from slsweep.measure.record import Record
from slsweep.models.base import Oscillator
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.point import Point
from slsweep.protocols.variables import trace_length


@dataclass(frozen=True)
class Outcome:
    """The `results` of one point, named as in a store, and the records that they came from."""

    results: dict[str, float]
    forced: Record
    free: Record | None = None

    def traces(self, interval: float) -> dict[str, Floats]:
        """The signals from t = 0 to t2 at another sampling interval."""
        positions = (
            np.arange(trace_length(self.forced.t2, interval)) * interval / self.forced.interval
        )
        return {
            name + suffix: interpolate(getattr(record, name), positions)
            for suffix, record in (("", self.forced), ("_free", self.free))
            for name in ("xbar", "x_probe")
            if record is not None
        }


def perform(point: Point, threads: int = 1) -> Outcome:
    module = PROTOCOLS[point.setup.protocol].module
    return import_module(f"slsweep.protocols.{module}").perform(point, threads)


def trajectory_results(
    records: Sequence[Record], guess: Oscillator, omega: float, measured: Sequence[str] = ()
) -> dict[str, float]:
    from slsweep.infer.trajectory import fit_trajectory  # spares other studies scipy.optimize

    fit = fit_trajectory(records, guess, omega, len(measured))
    names = [f"{name}_trajectory" for name in ("K", "omega_p", *measured)]
    return dict(zip(names, fit.values.tolist(), strict=True)) | {
        "K_trajectory_stderr": float(fit.stderrs[0]),
        "trajectory_misfit": fit.misfit,
    }
