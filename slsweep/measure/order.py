"""How closely the phases of recorded oscillators agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slsweep.arrays import Floats
from slsweep.measure.rhythm.course import Course


@dataclass(frozen=True, eq=False)
class Order:
    """r = |mean of e^{i phase}|, at the times when most of the oscillators have a phase."""

    time: Floats
    r: Floats
    oscillators: int

    @property
    def mean(self) -> float:
        return float(self.r.mean())

    @property
    def by_chance(self) -> float:
        """Return the mean r of as many independent phases."""
        return float(np.sqrt(np.pi / self.oscillators) / 2)


def order_of(courses: Sequence[Course], times: Floats) -> Order | None:
    """Return Kuramoto's order parameter over time, or None if no two phases are known at once."""
    total, counts = np.zeros(times.size, complex), np.zeros(times.size)
    for course in courses:
        phase = course.phase_at(times)
        known = np.isfinite(phase)
        total[known] += np.exp(1j * phase[known])
        counts += known
    # A few phases alone would show a high r by chance.
    kept = counts >= max(2, counts.max(initial=0) / 2)
    return (
        Order(times[kept], np.abs(total[kept]) / counts[kept], len(courses)) if kept.any() else None
    )
