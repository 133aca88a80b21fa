"""Adding seeds at each point until the mean of a variable is known well enough.

How many a point needs follows from the values of its first seeds alone. So it is the same on any
number of workers, after any interruption, and whatever other seeds a store holds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from slsweep.arrays import Booleans, Floats, Integers
from slsweep.engine.design import Design, describe_point

SEED = "seed"
# An estimate of the need from few seeds is rough, so their number at most doubles in a round.
_MOST_GROWTH, _LEAST_GROWTH = 2.0, 1.1


@dataclass(frozen=True)
class Need:
    """Masks of a design's points."""

    # Those that the rule asks for so far, and those that it will never ask for.
    asked: Booleans
    unneeded: Booleans
    # The last seeds of the points that have them all and still miss the target.
    unmet: Booleans


@dataclass(frozen=True)
class Until:
    variable: str
    stderr: float
    max_seeds: int
    min_seeds: int

    @classmethod
    def of(cls, study: Mapping[str, Any]) -> "Until | None":
        return cls(**study["until"]) if "until" in study else None

    def need(self, design: Design, finished: Booleans, values: Floats) -> Need:
        """`values` has a row for each point, and is NaN where that has no result."""
        grid = np.arange(design.size).reshape(design.shape)
        indices = np.moveaxis(grid, list(design.sizes).index(SEED), -1).reshape(
            -1, design.sizes[SEED]
        )
        indices = indices[:, : self.max_seeds]
        available, seeds = np.cumprod(finished[indices], axis=1).sum(axis=1), indices.shape[1]
        counts = np.full(len(indices), min(self.min_seeds, seeds))
        settled, unmet = np.zeros((2, counts.size), bool)
        while (ready := np.flatnonzero(~settled & (counts <= available))).size:
            ratio = self._ratio(values[indices[ready, : counts[ready].max()]], counts[ready])
            settled[ready] = ~(ratio > 1) | (counts[ready] == seeds)
            unmet[ready] = settled[ready] & (ratio > 1)
            growth = np.clip(np.nan_to_num(ratio) ** 2, _LEAST_GROWTH, _MOST_GROWTH)
            more = np.minimum(np.ceil(counts[ready] * growth), seeds)
            counts[ready] = np.where(settled[ready], counts[ready], more)
        within, masks = np.arange(seeds) < counts[:, None], np.zeros((3, design.size), bool)
        masks[0, indices[within]] = masks[1, indices[~within & settled[:, None]]] = True
        masks[2, indices[unmet, -1]] = True
        return Need(*masks)

    def _ratio(self, values: Floats, counts: Integers) -> Floats:
        """The standard error over its target, of the worst entry. NaN if no seed has a number."""
        valid = np.isfinite(values) & (np.arange(values.shape[1]) < counts[:, None])[..., None]
        count = valid.sum(axis=1)
        with np.errstate(all="ignore"):
            # Running sums add in one order, however many seeds the other points have.
            mean = np.cumsum(np.where(valid, values, 0), axis=1)[:, -1] / count
            squares = np.cumsum(np.where(valid, values - mean[:, None], 0) ** 2, axis=1)[:, -1]
            stderr = np.where(count == 1, np.inf, np.sqrt(squares / (count * (count - 1.0))))
            return np.minimum(np.fmax.reduce(stderr, axis=1) / self.stderr, 1e9)


def unconverged_warning(study: Mapping[str, Any], points: Sequence[Mapping[str, Any]]) -> list[str]:
    if not points or not (until := Until.of(study)):
        return []
    more = f"; and {len(points) - 3:,} more" * (len(points) > 3)
    return [
        f"after max_seeds = {until.max_seeds} seeds, the standard error of {until.variable} is "
        f"still above {until.stderr:g} at {'; '.join(map(describe_point, points[:3]))}{more}. "
        "Raise max_seeds."
    ]
