"""What a generated kernel is written for. Runs of one form share their machine code."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from slsweep.dynamics.equations.equations import Equations, sent
from slsweep.dynamics.solvers.methods.runge_kutta.scheme import NoiseShares, Scheme

# A tile has as many numbers as two of AVX2's registers, or with noise four. So the processor has
# other work while one operation waits for the last.
_TILE_BYTES = 64


class LinkForm(NamedTuple):
    channels: int
    # True if each link has its own delay, and then if some are summed for several steps at once.
    has_lengths: bool
    has_long_links: bool


class Tiling(NamedTuple):
    """What the code for links depends on. `Form` says what each is."""

    real: Any
    lanes: int
    components: int
    width: int
    links: LinkForm

    @property
    def tile_nodes(self) -> int:
        return self.width // self.lanes


@dataclass(frozen=True)
class Form:
    """Arrays over the nodes run through the lanes of one node, and then of the next."""

    equations: Equations
    coupling: str
    scheme: Scheme
    real: Any
    lanes: int
    # The names of the parameters that differ between the nodes, between the steps, and otherwise.
    per_node: tuple[str, ...]
    per_step: tuple[str, ...]
    per_lane: tuple[str, ...]
    # None all to all, and without noise.
    links: LinkForm | None
    noise: NoiseShares | None
    # True if the watch also measures how fast the uncoupled nodes grow and decay.
    watches_growth: bool

    @property
    def width(self) -> int:
        """Return how many numbers, of all nodes and lanes, a kernel takes at once."""
        return _TILE_BYTES * (2 if self.noise else 1) // np.dtype(self.real).itemsize

    @property
    def tile_nodes(self) -> int:
        return self.width // self.lanes

    @property
    def channels(self) -> int:
        return self.links.channels if self.links else 1

    @property
    def components(self) -> int:
        """Return how many numbers a node sends."""
        return len(sent(self.coupling, self.equations.variables))

    @property
    def tiling(self) -> Tiling | None:
        return self.links and Tiling(self.real, self.lanes, self.components, self.width, self.links)

    @property
    def turns_exactly(self) -> bool:
        return self.scheme.is_general and self.equations.turns

    @property
    def passes(self) -> int:
        """Return how often a step goes over the nodes. Noise moves the mean before the stages."""
        return 4 + bool(self.noise) if self.scheme.hears_stages else 1

    @property
    def rows(self) -> tuple[str, ...]:
        """Return the names of the arrays over the nodes, which start with the variables."""
        variables = self.equations.variables
        between = ("trial", "gained") * self.scheme.hears_stages
        kept = (f"{part} {name}" for part in between for name in variables)
        return (*variables, *self.per_node, *kept)
