"""A user's function of the window's signals, the single oscillators and the point's parameters."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slsweep.arrays import Complexes, Floats
from slsweep.dynamics.solvers.monitor import Monitor, States
from slsweep.dynamics.solvers.system import System
from slsweep.engine.schema import Variable
from slsweep.engine.users_results import users_results
from slsweep.errors import InputError, suggest
from slsweep.protocols.apparatus import Observed
from slsweep.protocols.point import Point
from slsweep.user_code.function import UserCode, arguments_of

_OF_NODES = ("z", "omega", "weights")
# The first release lacked it, so a parameter of that name always comes first.
SIGNAL = "signal"


class Trajectories(Monitor):
    """Keeps every oscillator's z at every sample."""

    @staticmethod
    def bytes_held(size: int, samples: int) -> int:
        return 2 * 16 * size * samples  # with the copy that the function gets

    def __init__(self, system: System, times: Floats) -> None:
        self._z, self._taken = np.empty((times.size, system.nodes.size), complex), 0

    def add(self, states: States) -> None:
        self._z[self._taken : self._taken + states.times.size] = states.phase_map.centred(
            states.raw
        )
        self._taken += states.times.size

    def results(self) -> dict[str, Complexes]:
        return {"z": self._z.copy()}


@dataclass(frozen=True)
class UsersObservable:
    code: UserCode
    # The names of what it is given: `t` and signals; those over the nodes; and parameters.
    signals: tuple[str, ...]
    of_nodes: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    # Arguments that are named like one of the last two kinds, and keep their defaults.
    defaulted: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        code: UserCode,
        signals: list[str],
        parameters: Collection[str],
        variables: Collection[str] = (),
    ) -> "UsersObservable":
        """A model of equations has `variables`. Its own names come before all others."""
        over_nodes = [
            *variables,
            *(name for name in _OF_NODES if not variables or name not in parameters),
            *([] if SIGNAL in parameters else [SIGNAL]),
        ]
        always = [name for name in ("t", *signals) if name not in variables]
        on_request = [*over_nodes, *parameters]
        given, requested, defaulted = list[str](), list[str](), list[str]()
        for argument in arguments_of(code):
            name, has_default = argument.name, argument.default is not argument.empty
            by_name = argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
            if argument.kind is argument.VAR_KEYWORD:
                given = always
            elif by_name and name in always:
                given.append(name)
            elif by_name and name in on_request:
                (defaulted if has_default else requested).append(name)
            elif not has_default and argument.kind is not argument.VAR_POSITIONAL:
                raise InputError(
                    f"{code.name} takes {name!r}, which is not a signal or a parameter of this "
                    f"study. {suggest(name, [*always, *on_request])}"
                )
        of_nodes = tuple(name for name in requested if name in over_nodes)
        own = tuple(name for name in requested if name not in of_nodes)
        return cls(code, tuple(given), of_nodes, own, tuple(defaulted))

    @property
    def name(self) -> str:
        return self.code.name

    @property
    def part(self) -> str:
        return part_of(self.name)

    @property
    def monitor(self) -> type[Monitor] | None:
        return Trajectories if {"z", SIGNAL} & {*self.of_nodes} else None

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.name} keeps its own default for {name!r}, and is not given the study's. "
            "Remove the default to get that."
            for name in self.defaulted
        ]

    def measure(
        self, point: Point, observed: Observed, given: Callable[[str], Any] | None = None
    ) -> dict[Variable, ArrayLike]:
        """Return the function's results. It gets copies, so it cannot change what the next sees.

        `given` has the values of its arguments, if the nodes are no planar oscillators.
        """
        observed = observed.recorded
        window, given = observed.window, given or partial(_given, point, observed)
        times = np.round(observed.interval * np.arange(window.start, window.stop), 12)
        arguments: dict[str, Any] = {
            name: times if name == "t" else observed.signals[name][window].copy()
            for name in self.signals
        }
        arguments |= {name: given(name) for name in (*self.parameters, *self.of_nodes)}
        return users_results(self.name, self.code.load()(**arguments), self.part)


def _given(point: Point, observed: Observed, name: str) -> Any:
    """A parameter has the value that the point was run with, even if the study leaves it open."""
    is_signal = name == SIGNAL and point.settings.as_stated(name) is None
    if observed.scan and (is_signal or name == "z"):
        return (observed.scan.signals if is_signal else observed.scan.z).copy()
    if is_signal or name == "z":
        z = np.asarray(observed.monitors[Trajectories].results()["z"])
        return z.real + point.nodes.oscillator.phase_map.x0 if is_signal else z
    if name == "omega":
        return point.nodes.frequencies()
    if name == "weights":
        return point.network.graph.weights.copy() if point.network.graph else None
    resolved = {
        "method": point.solver.method.name,
        "backend": point.solver.backend,
        "dt": point.steps.dt,
        "N": point.nodes.size,
        "radius0": point.nodes.oscillator.starting_radius,
    }
    is_resolved = name in resolved and name not in point.model.own_names
    return resolved[name] if is_resolved else point.settings.as_stated(name)


def part_of(name: str) -> str:
    return "observable_" + re.sub(r"\W", "_", name)
