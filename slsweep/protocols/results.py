"""The results of several points, as they travel from a worker to the store."""

from dataclasses import dataclass, field

import numpy as np

from slsweep.arrays import Floats, Integers


@dataclass(frozen=True)
class Results:
    # The points' places in the store.
    indices: Integers
    # Why each point failed; empty for one that did not.
    reasons: list[str]
    columns: dict[str, Floats] = field(default_factory=dict)
    traces: dict[int, dict[str, Floats]] = field(default_factory=dict)
    # The time spent inside the points' protocols.
    seconds: float = 0.0

    def column(self, name: str) -> Floats:
        return self.columns.get(name, np.full(self.indices.size, np.nan))

    @property
    def nbytes(self) -> int:
        signals = [signal for traces in self.traces.values() for signal in traces.values()]
        return sum(array.nbytes for array in (*self.columns.values(), *signals))
