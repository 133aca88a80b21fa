"""A user's function of the window's signals."""

import inspect
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slsweep.engine.schema import Variable
from slsweep.errors import InputError, suggest
from slsweep.protocols.observing import Observed
from slsweep.protocols.users import UserCode, users_results


@dataclass(frozen=True)
class UsersObservable:
    code: UserCode
    # The signals that it takes.
    arguments: tuple[str, ...]

    @classmethod
    def of(cls, code: UserCode, signals: list[str]) -> "UsersObservable":
        offered, arguments = ["t", *signals], []
        for name, each in inspect.signature(code.load()).parameters.items():
            if each.kind is each.VAR_KEYWORD:
                arguments = offered
            elif name in offered and each.kind is not each.POSITIONAL_ONLY:
                arguments.append(name)
            elif each.default is each.empty and each.kind is not each.VAR_POSITIONAL:
                raise InputError(
                    f"{code.name} takes {name!r}, which is not a signal of this protocol. "
                    + suggest(name, offered)
                )
        return cls(code, tuple(arguments))

    @property
    def name(self) -> str:
        return self.code.name

    @property
    def part(self) -> str:
        return part_of(self.name)

    def measure(self, observed: Observed) -> dict[Variable, ArrayLike]:
        """Each gets copies, so that none changes what the next one sees."""
        window = observed.window
        times = np.round(observed.interval * np.arange(window.start, window.stop), 12)
        signals = {name: each[window].copy() for name, each in observed.signals.items()} | {
            "t": times
        }
        returned = self.code.load()(**{name: signals[name] for name in self.arguments})
        return users_results(self.name, returned, self.part)


def part_of(name: str) -> str:
    return "observable_" + re.sub(r"\W", "_", name)
