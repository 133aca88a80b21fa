"""What the `@` lines of an .ode file say of the dynamics and its times."""

import math
import re
from dataclasses import dataclass

from slsweep.dynamics.notation.mistakes import Doubt, Mistake

_LEADING_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?")
# XPPAUT knows an option by how its name starts.
_HEEDED = re.compile(r"total|trans|t0|delay|meth|dt(?!m)|fold|poimap|range$")


def leading_number(text: str, at: int) -> float:
    """Return the number that the text starts with, or 0. XPPAUT reads no further."""
    found = _LEADING_NUMBER.match(text)
    if found and math.isinf(float(found[0])):
        raise Mistake(at, "this number is too large. Keep it below 1e308.")
    return float(found[0]) if found else 0.0


def plain_number(text: str, at: int, doubts: list[Doubt]) -> float:
    """Return the leading number, with a warning if the text says more."""
    value = leading_number(text, at)
    if not _LEADING_NUMBER.fullmatch(text):
        message = f"XPPAUT takes no formula here, so {text[:40]!r} is {value:g}. Write a number."
        doubts.append(Doubt(at, message))
    return value


@dataclass
class Options:
    total: float = 20.0
    trans: float = 0.0
    t0: float = 0.0
    # The longest delay that XPPAUT keeps a past for.
    delay: float = 0.0
    # XPPAUT tells its methods apart by their first letter.
    method: str = "r"

    def read(self, line: str, start: int, is_indented: bool, doubts: list[Doubt]) -> None:
        """Take in a line that starts with @ at this place in the text."""
        comment = line.find("#")
        for word in re.finditer(r"[^\s,]+", line):
            at = start + word.start()
            name, _, value = word[0].partition("=")
            if not (found := _HEEDED.match(name.removeprefix("@"))):
                continue
            if is_indented or name.startswith("@") or not value:
                form = f"`@ {found[0]}=…`, spaced just so, at the start of a line"
                doubts.append(
                    Doubt(at, f"XPPAUT passes over this option. To set it, write {form}.")
                )
                continue
            if 0 <= comment < word.start():
                doubts.append(Doubt(at, f"XPPAUT heeds `{found[0]}` even after #. Remove one."))
            self._set(found[0], value, at, doubts)

    def _set(self, name: str, value: str, at: int, doubts: list[Doubt]) -> None:
        if name == "fold":
            raise Mistake(
                at, "`@ fold` is not supported. Remove it, and use mod(…) where the angle matters."
            )
        if name == "meth":
            self.method = value[0]
        elif name in ("poimap", "range"):
            doubts.append(Doubt(at, f"`@ {name}` is passed over: a point is one whole run."))
        elif (number := plain_number(value, at, doubts)) <= 0 and name in ("total", "dt"):
            raise Mistake(at, f"`@ {name}` of 0 or less is not supported. Let time run forwards.")
        elif name != "dt":
            setattr(self, name, number)
            if name == "t0" and number:
                message = f"slsweep's time starts at 0, so the file's t becomes t + {number:g}."
                doubts.append(Doubt(at, f"{message} Count t1 and t2 from the start."))

    @property
    def window(self) -> dict[str, float]:
        """XPPAUT's `total` is a length of time, and its `trans` a value of t."""
        transient = self.trans - self.t0 if self.trans else 0.0
        return {"t1": transient if 0 < transient < self.total else 0.0, "t2": self.total}
