"""What `slsweep infer` finds."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from slsweep.arrays import Floats
from slsweep.text_table import TextTable


@dataclass(frozen=True)
class Estimate:
    value: float
    stderr: float
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class InferredG:
    omega: Floats
    value: Floats
    stderr: Floats


@dataclass
class Inference:
    """Whatever cannot be inferred is None, and `warnings` says why."""

    alpha: Estimate | None = None
    omega_p: Estimate | None = None
    K: dict[str, Estimate | None] = field(
        default_factory=lambda: dict.fromkeys(("peak", "lockin", "trajectory"))
    )
    g: InferredG | None = None
    warnings: list[str] = field(default_factory=list)
    report: Path | None = None
    # Of one oscillator, in the units of the tables.
    amplitude: Estimate | None = None
    relaxation_rate: Estimate | None = None
    shear: Estimate | None = None
    D: Estimate | None = None

    @property
    def table(self) -> TextTable:
        estimates = {f"K, {name}": each for name, each in self.K.items()} | {
            name: getattr(self, name)
            for name in ("alpha", "omega_p", "amplitude", "relaxation_rate", "shear", "D")
        }
        rows = [
            (name, f"{each.value:.6g}", f"{each.stderr:.1e}", ", ".join(each.flags))
            if each
            else (name, "–", "–", "")
            for name, each in estimates.items()
        ]
        note = f"g was inferred at {self.g.omega.size} frequencies." if self.g else ""
        return TextTable(
            "Estimates", ("quantity", "value", "standard error", "flags"), tuple(rows), note
        )

    def to_dict(self) -> dict[str, Any]:
        """In the form that `slsweep infer --json` prints."""
        found = asdict(self)
        del found["report"]
        return found | {
            "g": self.g and {key: values.tolist() for key, values in vars(self.g).items()}
        }
