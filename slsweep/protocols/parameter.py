"""What describes one parameter: a row of the table in `parameters`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

from slsweep.errors import InputError


class Bounds(NamedTuple):
    hold: Callable[[float], bool] = lambda value: True
    text: str = ""


ANY = Bounds()
POSITIVE = Bounds(lambda value: value > 0, "above 0")
NOT_NEGATIVE = Bounds(lambda value: value >= 0, "0 or more")
SHARE = Bounds(lambda value: 0 <= value <= 1, "from 0 to 1")


class Group(Enum):
    """Which studies have a parameter."""

    ALL = auto()
    # Those whose protocol lists it.
    PROTOCOL = auto()
    # Those whose distribution or model has it.
    SHAPE = auto()
    # All, under [solver].
    SOLVER = auto()


class Yields(Enum):
    """What happens if a user's model has a parameter of the same name.

    Names that came after the first release must yield, or a model could stop working.
    """

    NEVER = auto()
    # The name is the model's at its own points, and ours at those of other models.
    AT_ITS_POINTS = auto()
    IN_THE_STUDY = auto()


class Lanes(IntEnum):
    """Whether points that differ in a parameter can share a pass. That needs one step for all."""

    NEVER = 0
    MOSTLY = 1
    OFTEN = 2
    SOMETIMES = 3


@dataclass(frozen=True)
class Parameter:
    # None where it follows from other parameters. A study then holds no value.
    default: Any
    # Stores hold it.
    description: str
    bounds: Bounds = ANY
    whole: bool = False
    # For a text, the values that it may take; none if it names a file or a function.
    choices: Collection[str] | None = None
    group: Group = Group.ALL
    # True if the first release lacked it. A store that does not name it ran at the default.
    is_newer: bool = False
    yields: Yields = Yields.NEVER
    # From a Resolver to True, or a mask of the points, where it has an effect. None for everywhere.
    applies: Callable[[Any], Any] | None = None
    lanes: Lanes = Lanes.NEVER
    # What the manual's reference says after the description.
    remark: str = ""

    @property
    def is_text(self) -> bool:
        return self.choices is not None

    def number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            remedy = "Write it without quotes." if isinstance(value, str) else "Give one number."
            raise InputError(f"{value!r:.60} is not a number. {remedy}")
        if not abs(value) < 1e18:
            raise InputError(f"{value} is not a usable number. Give a finite one, below 1e18.")
        if self.whole and value != int(value):
            raise InputError(f"{value} is not a whole number. Round it.")
        if not self.bounds.hold(value):
            raise InputError(f"must be {self.bounds.text}, not {value:g}.")
        return int(value) if self.whole else float(value) + 0.0
