"""What the readers return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from slsweep.arrays import Floats, Values

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class NetworkData:
    """W[i, j] is the link from j to i. W is canonical, holds no zeros, and is not normalised."""

    weights: "csr_array"
    labels: tuple[str, ...] = ()  # distinct, or none
    lengths: Floats | None = None  # aligned with weights.data
    columns: Mapping[str, Floats] = field(default_factory=dict)  # the nodes' own parameters
    reading: str = ""  # how the source was understood
    warnings: tuple[str, ...] = ()
    correction: str = ""  # what releases before 0.4 did with this source, if that was wrong
    index: Values | None = None  # ids that are no labels: see `NodeOrder`


@dataclass(frozen=True, eq=False)
class NodeData:
    size: int
    labels: tuple[str, ...] = ()
    columns: Mapping[str, Floats] = field(default_factory=dict)
    reading: str = ""
    warnings: tuple[str, ...] = ()
    correction: str = ""
    index: Values | None = None


@dataclass(frozen=True, eq=False)
class RecordingData:
    fc: Floats  # Pearson's correlation of each pair of series
    labels: tuple[str, ...] = ()
    reading: str = ""
    warnings: tuple[str, ...] = ()
    correction: str = ""
    index: Values | None = None
    # Over (sample, node), unless it was given as an FC; and their times, if it has any.
    series: Floats | None = None
    times: Floats | None = None

    @property
    def from_series(self) -> bool:
        return self.series is not None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
