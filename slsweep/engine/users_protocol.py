"""A user's function as the experiment."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from slsweep.engine.schema import RESULTS
from slsweep.engine.users_results import users_results
from slsweep.engine.work import Experiment, Outcome
from slsweep.user_code.function import UserCode


@dataclass(frozen=True)
class UsersProtocol(Experiment):
    code: UserCode
    # Parameters that the study leaves to the function, whose wrappers may fill them in.
    defaulted: tuple[str, ...] = ()
    # Those that are integers, even on an axis that other studies have made one of floats.
    whole: tuple[str, ...] = ()
    # Lists and tables. A function that changes one must not change the next point's.
    mutable: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def users_code(self) -> list[UserCode]:
        return [self.code]

    @cached_property
    def _function(self) -> Any:
        return self.code.load()

    def perform(self, points: Sequence[Mapping[str, Any]], threads: int) -> Iterator[Outcome]:
        for values in points:
            own = dict(values)
            for name in self.defaulted:
                del own[name]
            for name in self.whole:
                if type(own[name]) is float and own[name].is_integer():
                    own[name] = int(own[name])
            for name in self.mutable:
                own[name] = deepcopy(own[name])
            yield users_results(self.code.name, self._function(**own), RESULTS)
