"""The look of every figure: colour-blind safe, and legible in grey through markers and dashes."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import cycle
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from slsweep.arrays import Values
from slsweep.infer.estimators import ESTIMATORS
from slsweep.text_table import short_number

# The palette of Okabe and Ito.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY)
MARKERS = "os^vDPh"
DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
_ESTIMATOR_LOOKS = ((ORANGE, "s"), (BLUE, "o"), (GREEN, "^"), (PURPLE, "D"), (VERMILION, "v"))
ESTIMATOR_STYLES: dict[str, dict[str, Any]] = {
    name: {"color": colour, "marker": marker}
    for name, (colour, marker) in zip(ESTIMATORS, cycle(_ESTIMATOR_LOOKS))
}
_SYMBOLS = {
    "K": "$K$",
    "N": "$N$",
    "h": "$h$",
    "omega_ex": r"$\omega_\mathrm{ex}$",
    "omega_p": r"$\omega_\mathrm{p}$",
    "alpha": r"$\alpha$",
    "mu": r"$\mu$",
    "sigma": r"$\sigma$",
    "r": "$r$",
    "r0": "$r_0$",
}
K_INF = r"$K_\mathrm{inf}$"

_DPI = 200
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    # A user's defaults must not lay a finished figure out again.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}

Arguments = ParamSpec("Arguments")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Return the PNG that notebooks show when pyplot has not been imported."""
        return png_of(self, dpi=110)


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def with_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return with_style


def panels(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (3.6, 3.0), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, each of about `size` inches."""
    figure = _Figure((size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend below the panels, where it hides no data."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    labels = sorted(entries, key=lambda label: label == "flagged")
    figure.legend(
        [entries[label] for label in labels], labels, loc="outside lower center", ncols=columns
    )


def symbol(name: str) -> str:
    return _SYMBOLS.get(name) or plain(name)


def plain(text: str) -> str:
    """Return a user's text, escaped so that Matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")


def labelled(name: str, value: Any) -> str:
    return f"{symbol(name)} = {plain(value) if isinstance(value, str) else short_number(value)}"


def scale_for(values: Values) -> str:
    """Return "log" for values that span about a decade and are spread more evenly on that scale,
    and else "linear".
    """
    if values.dtype.kind not in "if":
        return "linear"
    values = np.unique(values)
    if values.size < 3 or not 0 < 8 * values[0] <= values[-1]:
        return "linear"
    middle = np.median(values)
    return "log" if values[-1] - middle > 2 * (middle - values[0]) else "linear"


def beyond_rounding(low: Any, high: Any) -> tuple[Any, Any]:
    """Return limits for a scale. Values that differ by single precision's rounding look as one."""
    is_flat = low is not None and 0 < high - low < 5e-7 * abs(high)
    return (low - 0.05 * abs(low), high + 0.05 * abs(high)) if is_flat else (low, high)


def hide_rounding(axes: Axes) -> None:
    if (limits := beyond_rounding(*axes.get_ylim())) != axes.get_ylim():
        axes.set_ylim(limits)


def without_minor_labels(axes: Axes) -> None:
    """Label a short logarithmic axis at 1, 2 and 5. Matplotlib's labels would overprint there."""
    for axis in (own for own in (axes.xaxis, axes.yaxis) if own.get_scale() == "log"):
        low, high = sorted(axis.get_view_interval())
        if high < 200 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def series_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def png_of(figure: Figure, dpi: int = _DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def warm_up() -> None:
    """Load what each forked process would otherwise load for itself."""
    from matplotlib.backends import backend_agg, backend_pdf  # noqa: F401
    from matplotlib.mathtext import MathTextParser

    MathTextParser("path").parse(K_INF)


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """Yield with fontTools leaving out the tables that choose and place glyphs.

    A PDF's glyphs are placed already, and cutting those down is a quarter of the time to save it.
    Matplotlib passes no options on, so this sets a default, which a later fontTools may ignore.
    """
    from fontTools.subset import Options

    usual = Options().drop_tables
    Options._drop_tables_default = [*usual, "GDEF", "GPOS", "GSUB", "MATH"]
    try:
        yield
    finally:
        Options._drop_tables_default = usual


def save(figure: Figure, stem: Path) -> Path:
    """Write STEM.png and STEM.pdf, and return the path of the first."""
    with matplotlib.rc_context(_SETTINGS):
        # Left to `savefig`, the layout would be done for each file, with a trial drawing.
        figure.set_dpi(_DPI)
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        figure.set_layout_engine(None)
        stem.with_suffix(".png").write_bytes(png_of(figure))
        with _without_layout_tables():
            figure.savefig(stem.with_suffix(".pdf"))
    return stem.with_suffix(".png")
