"""Every result that the paper states as a number, beside ours."""

import math
from dataclasses import dataclass

from slsweep.analysis.coupling import coupling_estimates
from slsweep.analysis.settings import Settings
from slsweep.paper.experiments import THEORY, Experiments
from slsweep.report.tables import number
from slsweep.text_table import TextTable


@dataclass(frozen=True)
class Comparison:
    """`ours` is None where our run gave no number. `ok` is |ours − paper| ≤ tolerance."""

    quantity: str
    paper: float
    ours: float | None
    tolerance: float
    ok: bool


TOLERANCE_NOTE = (
    "Computed constants must match to the paper's last digit. The paper's population is not ours, "
    "so a simulated value may differ by the scatter between seeds (three standard deviations of a "
    "difference) and by the paper's sampling of peaks every 0.01. Above the threshold, where that "
    "scatter is large, the tolerance is a quarter of the paper's value."
)


def compare(experiments: Experiments) -> list[Comparison]:
    probe, K = experiments.probe.isel(K=0, omega_p=0, missing_dims="ignore"), experiments.paper_K
    at_first = "at K = 0.05, ω_p = 5.0016"
    rows = [
        ("K_c", 0.47873, THEORY.K_c, 5e-6),
        ("K_d", 0.42853, THEORY.K_d, 5e-6),
        ("1/√N", 0.00316, Settings(probe)["N"] ** -0.5, 5e-6),
        (f"free radius r0 {at_first}", 0.9999, probe.alpha_obs**0.5, 3e-4),
        (f"measured ω_p {at_first}", 5.0015, probe.omega_p_obs, 5e-4),
        (f"r1max {at_first}", 0.0284, probe.r1max, 5e-4),
        (f"χ_c {at_first}", 2.6121, probe.chi_c, 0.09),
        (f"χ_s {at_first}", 0.1464, probe.chi_s, 0.1),
        (f"K_inf {at_first}", 0.0533, coupling_estimates(probe).K_inf.sel(estimator="peak"), 0.003),
    ]
    for coupling, omega, value in (
        (0.45, 4.7724, 0.6832),
        (0.45, 5.2932, 1.0838),
        (0.47, 5.2932, 1.2207),
    ):
        rows.append(
            (
                f"K_inf at K = {coupling}, ω_p = {omega}",
                value,
                K.sel(K=coupling, omega_p=omega),
                value / 4,
            )
        )
    rows.append(
        ("mean K_inf of the four probes at K = 0.47", 0.5160, K.sel(K=0.47).mean(), 0.5160 / 4)
    )
    return [
        Comparison(
            quantity,
            paper,
            ours if math.isfinite(ours) else None,
            tolerance,
            abs(ours - paper) <= tolerance,
        )
        for quantity, paper, value, tolerance in rows
        for ours in [float(value)]  # type: ignore[arg-type]
    ]


def comparison_table(comparisons: list[Comparison]) -> TextTable:
    rows = tuple(
        (
            each.quantity,
            f"{each.paper:g}",
            number(math.nan if each.ours is None else each.ours, ".5g"),
            f"{each.tolerance:.2g}",
            "yes" if each.ok else "NO",
        )
        for each in comparisons
    )
    return TextTable(
        "The paper's numbers and ours",
        ("quantity", "paper", "ours", "tolerance", "met"),
        rows,
        TOLERANCE_NOTE,
    )
