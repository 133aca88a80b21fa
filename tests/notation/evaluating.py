"""A Definition's expressions in plain NumPy, all to all, with no noise, drive or delay."""

from functools import cache

import numpy as np

from slsweep.dynamics.equations.expressions import computed, parts_of


@cache
def _parts(*roots):
    return parts_of(roots)


class Plain:
    def __init__(self, definition, count=1, **parameters):
        self.definition, self.count = definition, count
        self.named = {**definition.parameters, **parameters}
        for name, constant in definition.constants.items():
            [self.named[name]] = self.values([constant])

    def values(self, roots, t=0.0, variables=()):
        """A node's values are a column, and its sources' are a row."""
        named = self.named | dict(zip(self.definition.slopes, variables, strict=False))
        index = np.arange(self.count, dtype=float)[:, None]
        leaves = {"t": t, "index": index, "N": self.count, "share": (index + 0.5) / self.count}
        leaves |= {"noise": 0.0, "drive": 0.0}
        found = {}
        for part in _parts(*roots):
            given = [found[own] for own in part.operands]
            if part.kind == "source":
                found[part] = np.transpose(given[0])
            elif part.kind in ("sum", "mean"):
                found[part] = np.atleast_2d(given[0]).mean(int(part.kind == "sum"), keepdims=True)
            elif part.kind == "table":
                found[part] = np.interp(*given, *self.definition.tables[part.label])
            elif part.kind in ("add", "subtract", "multiply", "divide", "negative", "exp"):
                found[part] = getattr(np, part.kind)(*given)
            elif given:
                found[part] = computed(part.kind, *given)
            else:
                found[part] = leaves.get(part.kind, named.get(part.label, part.label))
        return [found[root] for root in roots]

    def _flat(self, by_variable, *state):
        values = self.values(list(by_variable.values()), *state)
        return np.ravel([own + np.zeros((self.count, 1)) for own in values])

    def start(self):
        return self._flat(self.definition.starts)

    def slopes(self, t, state):
        return self._flat(self.definition.slopes, t, np.reshape(state, (-1, self.count, 1)))
