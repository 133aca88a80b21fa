"""How the nodes' signals are recorded: the keys `interval`, `band` and `bold` of [output]."""

import math
from dataclasses import dataclass
from typing import Any

from slsweep.dynamics.solvers.steps import Cadence
from slsweep.measure.balloon import LONGEST_STEP
from slsweep.measure.band_pass import Band

# Without an `interval`, the top of a band has so many samples a period.
_SAMPLES_OF_A_PERIOD = 10
# FC is taken over so many samples, or so many of a band's longest periods.
_FCD_SAMPLES, _FCD_PERIODS = 30, 2
# The signal, its z and e^{iθ}, and what computing those takes.
_BYTES_PER_VALUE = 100


@dataclass(frozen=True)
class Scanner:
    interval: float | None = None
    band: Band | None = None
    # The model's unit of time in seconds, if its signal drives the blood vessels.
    bold: float | None = None
    fcd_window: float | None = None

    def __bool__(self) -> bool:
        return bool(self.interval or self.filters)

    @property
    def filters(self) -> bool:
        """Return True if what it records is another signal than the model's."""
        return bool(self.band or self.bold)

    def to_dict(self) -> dict[str, Any]:
        stated = vars(self) | {"band": self.band and list(self.band)}
        return {key: value for key, value in stated.items() if value}

    @property
    def cadence(self) -> Cadence:
        """Return what it needs of a solver's samples."""
        longest = LONGEST_STEP / self.bold if self.bold else math.inf
        if self.band and not self.interval:
            longest = min(longest, 1 / (_SAMPLES_OF_A_PERIOD * self.band[1]))
        return Cadence(self.interval, longest)

    def every(self, spacing: float) -> int:
        """Return how many of a solver's samples make one of its own."""
        if self.interval:
            return round(self.interval / spacing)
        return max(int(self.cadence.longest / spacing + 1e-6), 1) if self.bold else 1

    def end(self, t2: float) -> float:
        """Return the time of its last sample."""
        if not self.interval or abs(math.remainder(t2, self.interval)) < 1e-6 * self.interval:
            return t2
        return t2 // self.interval * self.interval

    @property
    def fc_window(self) -> float:
        """Return the length of the windows whose FC is compared."""
        assert self.interval
        of_band = _FCD_PERIODS / self.band[0] if self.band else 0
        return self.fcd_window or max(_FCD_SAMPLES * self.interval, of_band)

    def bytes_held(self, size: int, window: float, spacing: float) -> int:
        """Return the memory for so many nodes, if the solver's samples have that spacing."""
        return _BYTES_PER_VALUE * size * int(window / (self.every(spacing) * spacing) + 2)
