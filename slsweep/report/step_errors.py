"""The numerical errors of a store's results, as a table of text."""

from collections.abc import Sequence

from slsweep.analysis.step_error import TOLERANCE, StepError
from slsweep.engine.design import describe_point
from slsweep.text_table import TextTable


def step_error_table(errors: Sequence[StepError]) -> TextTable:
    rows = tuple(
        (
            error.result,
            f"{error.size:.3g}",
            f"{error.by_half_step:.1e}",
            "–" if error.by_other_method is None else f"{error.by_other_method:.1e}",
            f"{error.scatter:.1e}",
            "TOO LARGE" if error.excess > 1 else "ok" if error.error <= error.allowed else "chance",
            describe_point(error.point),
        )
        for error in errors
    )
    columns = ("result", "size", "half the step", "other method", "scatter", "verdict", "worst at")
    note = (
        "The scatter is the standard deviation over seeds. An error is too large where it exceeds "
        f"both that and {100 * TOLERANCE:g} % of the size."
    )
    if any(row[5] == "chance" for row in rows):
        note += " Noise or chaos can account for one that is put down to chance."
    return TextTable("Numerical error, as estimated in two ways", columns, rows, note)
