"""The oscillators of one run: their model, frequencies, starting states and noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from slsweep.arrays import Floats, Values
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.models.base import Oscillator
from slsweep.dynamics.solvers.blocks import aligned_rows, sharing
from slsweep.dynamics.solvers.noise import Keys, noise_keys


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

    @property
    def size(self) -> int:
        return self.population.size

    def frequencies(self) -> Floats:
        return np.concatenate([self.population.draw(part)[0] for part in self.population.pieces()])

    def starting_rows(
        self,
        count: int,
        real: Any,
        of_frequency: Callable[[Floats], Sequence[Floats]],
        threads: int = 1,
    ) -> Values:
        """`count` rows: x, y, what a method makes of the natural frequencies, and zeros."""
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
        """The standard deviation of what noise adds in that time: to x and to y, or else to θ."""
        size = (2 * self.D * duration) ** 0.5
        return size / self.oscillator.radius if self.oscillator.phases_only else size

    def noise_keys(self, count: int) -> Keys:
        return noise_keys(self.population.seed, self.run, count * (self.D > 0))
