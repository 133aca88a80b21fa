"""The oscillators of one run: their model, frequencies, starting states and noise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from slsweep.arrays import Complexes, Floats, Values
from slsweep.dynamics.distributions.base import Distribution
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.networks.packing import NODE_COLUMNS
from slsweep.dynamics.solvers.blocks import aligned_rows, sharing
from slsweep.dynamics.solvers.noise import Keys, noise_keys


@dataclass(frozen=True)
class NodeTable:
    """Each node's own values, by their names. Two with one `identity` are equal."""

    identity: str
    columns: Mapping[str, Floats] = field(compare=False)


@dataclass(frozen=True, eq=False)
class DrawnNodes:
    """The values of NODE_COLUMNS for a `part` of the nodes. `force` is a node's gain for the force.

    Each is an array, or one number that all nodes share.
    """

    oscillator: Oscillator
    part: slice
    omega: Floats
    alpha: Any
    shear: Any
    D: Any
    radius0: Any
    phase0: Floats
    force: Any

    def slope(self, z: Complexes, omega: Any, f: Any) -> Complexes:
        """Return z′ by the model's handwritten field."""
        oscillator = self.oscillator
        constants = (self.alpha, self.shear) if oscillator.is_circular else oscillator.constants
        dx, dy = oscillator.dynamics.field(z.real, z.imag, omega, f.real, constants, f.imag)
        return dx + 1j * dy  # type: ignore[no-any-return]

    def noise_size(self, duration: float) -> Floats:
        """Return `Nodes.noise_size` for each node."""
        return np.sqrt(2 * self.D * duration / (self.alpha if self.oscillator.phases_only else 1))

    def state_before(self, time: Any, which: Any = slice(None)) -> tuple[Floats, Floats]:
        """Return x and y at a time up to 0, until when a node runs round its first orbit at ω."""
        phase = self.phase0[which] + self.omega[which] * time
        radius = self.radius0[which] if np.ndim(self.radius0) else self.radius0
        if self.oscillator.is_circular:
            return radius * np.cos(phase), radius * np.sin(phase)
        return self.oscillator.on_cycle(phase)


@dataclass(frozen=True)
class Nodes:
    oscillator: Oscillator
    population: Population
    # The intensity of white noise on x and on y.
    D: float = 0.0
    # Runs of one population have independent noise if these numbers differ.
    run: int = 0
    # For noise_version 1: the split method's mean field lacks the last half step's noise.
    has_late_noise: bool = False
    # Its columns replace the values above.
    table: NodeTable | None = None

    @property
    def size(self) -> int:
        return self.population.size

    def per_node(self, name: str, shared: Any = None) -> Any:
        """Return that column of the table, or else the value that all nodes share."""
        return self.table.columns.get(name, shared) if self.table else shared

    @property
    def is_noisy(self) -> bool:
        return bool(np.any(self.per_node("D", self.D)))

    @property
    def central_frequency(self) -> float:
        omega = self.per_node("omega")
        return float(
            self.population.distribution.quantile(0.5) if omega is None else np.median(omega)
        )

    def frequency_range(self, share: float) -> tuple[float, float]:
        """Return the two frequencies with that share of g beyond each, or a table's extremes."""
        if (omega := self.per_node("omega")) is not None:
            return float(omega.min()), float(omega.max())
        low, high = self.population.distribution.quantile([share, 1 - share]).tolist()
        return low, high

    @property
    def extreme_frequencies(self) -> tuple[float, float]:
        """Return about the lowest and the highest frequency that the population holds."""
        return self.frequency_range(0.5 / self.size)

    @property
    def bulk_frequencies(self) -> tuple[float, float]:
        """Return the ends of the range of frequencies that a step must follow."""
        if self.per_node("omega") is not None:
            return self.frequency_range(0)
        return _bulk(self.population.distribution)

    @property
    def fastest_frequency(self) -> float:
        """Return the largest |ω| that a step must follow."""
        fastest = max(map(abs, self.bulk_frequencies))
        if self.oscillator.is_circular:
            return fastest
        # No other cycle turns exactly, so a single fast node could blow up.
        return max(fastest, self.extreme_frequencies[1] / 2)

    def extremes(self) -> list["Nodes"]:
        """Return populations of like nodes, among which each column is at its extremes."""
        if not self.table:
            return [self]
        oscillator: Any = self.oscillator
        names = [name for name in ("alpha", "shear", "radius0") if name in self.table.columns]
        values = [self.per_node(name) for name in names] + [self.per_node("D", np.full(1, self.D))]
        found = []
        for *own, D in product(*map(_extremes, values)):
            changes = dict(zip(names, own, strict=True))
            extreme = replace(oscillator, **changes) if changes else oscillator
            found.append(Nodes(extreme, self.population, D))
        return found

    def beyond_the_bulk(self, omega: Floats) -> Floats:
        """Return how far these frequencies lie outside `bulk_frequencies`."""
        return np.abs(omega - np.clip(omega, *self.bulk_frequencies))

    def drawn(self, part: slice | None = None) -> DrawnNodes:
        part, oscillator = part or slice(0, self.size), self.oscillator
        own = {
            name: column[part]
            for name, column in (self.table.columns if self.table else {}).items()
        }
        radius: Any = oscillator.starting_radius
        if "alpha" in own:
            levels, places = np.unique(own["alpha"], return_inverse=True)
            like: Any = oscillator
            radii = [replace(like, alpha=level).starting_radius for level in levels]
            radius = np.array(radii)[places]
        omega, phase = self.population.draw(part)
        shared = (omega, oscillator.constants[0], oscillator.shear, self.D, radius, phase, 1.0)
        columns: dict[str, Any] = dict(zip(NODE_COLUMNS, shared, strict=True))
        return DrawnNodes(oscillator, part, **columns | own)

    def frequencies(self) -> Floats:
        if (omega := self.per_node("omega")) is not None:
            return omega.copy()
        return np.concatenate([self.population.draw(part)[0] for part in self.population.pieces()])

    def starting_rows(
        self,
        count: int,
        real: Any,
        of_frequency: Callable[[Floats], Sequence[Floats]],
        threads: int = 1,
    ) -> Values:
        """Return `count` rows: x, y, what a method makes of the natural frequencies, and zeros."""
        rows, pieces = aligned_rows(count, self.size, real), list(self.population.pieces())

        def fill(first: int, stop: int) -> None:
            for piece in pieces[first:stop]:
                omega, phase = self.population.draw(piece)
                for row, values in enumerate([*self.oscillator.start(phase), *of_frequency(omega)]):
                    rows[row, piece] = values

        with sharing(threads) as share_out:
            share_out(fill, len(pieces))
        return rows

    def noise_size(self, duration: float) -> float:
        """Return the standard deviation that noise adds in that time: to x and y, or else to θ."""
        size = (2 * self.D * duration) ** 0.5
        return size / self.oscillator.radius if self.oscillator.phases_only else size

    def noise_keys(self, count: int, first: int = 0) -> Keys:
        return noise_keys(self.population.seed, self.run, count * self.is_noisy, first)


@lru_cache(maxsize=256)
def _bulk(distribution: Distribution) -> tuple[float, float]:
    """Return the range of the central 80 % of g and of its peaks, however few they hold."""
    frequencies = [*distribution.quantile([0.1, 0.9]), *distribution.peak_frequencies]
    return float(min(frequencies)), float(max(frequencies))


def _extremes(values: Floats) -> set[float]:
    """Return the least, the largest, and the nearest to 0 but 0, which matters for rounding."""
    faintest = values[np.where(values == 0, np.inf, np.abs(values)).argmin()]
    return {float(values.min()), float(values.max()), float(faintest)}
