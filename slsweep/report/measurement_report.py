"""The report of `slsweep measure`."""

import csv
import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slsweep.arrays import Floats, spaced
from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.report.page import Chapter, Picture, write_page
from slsweep.report.style import BLUE, COLOURS, DASHES, GREY, ORANGE, SKY, panels, plain, styled
from slsweep.signals.measuring import TableMeasurement
from slsweep.signals.series import Signals
from slsweep.text_table import as_spreadsheet_text

_MOST_TRACES, _MOST_WARNINGS = 6, 12
_MOST_CYCLES_SHOWN, _MOST_POINTS = 16, 4000
_MAP_TIMES, _MOST_CYCLES_MAPPED, _MOST_LINES = 800, 80, 60


def write_measurement_report(folder: Path, signals: Signals, found: TableMeasurement) -> Path:
    with storage_faults(folder, "write the report", InputError):
        folder.mkdir(parents=True, exist_ok=True)
        _write_tables(folder, signals.table.path, found)
        caption = (
            f"Samples and fits, of up to {_MOST_TRACES} series and {_MOST_CYCLES_SHOWN} cycles."
        )
        pictures = [Picture(partial(_traces_figure, signals, found), folder / "traces", caption)]
        if found.periods:
            caption = (
                "The period over time, averaged over about a cycle, wherever there is a phase."
            )
            figure = partial(_periods_figure, found)
            pictures.append(Picture(figure, folder / "period_over_time", caption))
        if found.order:
            caption = (
                "Each series' phase, with the shortest period on top (white is no phase); the "
                "order parameter, beside what chance gives; and the series' mean periods."
            )
            pictures.append(Picture(partial(population_figure, found), folder / "order", caption))
        chapters = [
            Chapter("Figures", pictures=pictures),
            Chapter("Series", f"Read as {found.understood}.", tables=[found.table]),
        ]
        warnings = [*found.warnings[:_MOST_WARNINGS]]
        if more := len(found.warnings[_MOST_WARNINGS:]):
            warnings.append(
                f"There are {more} more warnings. Those of each series are in periods.csv."
            )
        return write_page(folder, signals.table.path.name, _summary(found), warnings, chapters)


def _summary(found: TableMeasurement) -> str:
    count, unit = len(found.periods), f" {found.time_unit}" if found.time_unit else ""
    if not count:
        return "No series has a rhythm that stands out from its noise and drift."
    if len(found.columns) == 1:
        return f"The series has a period of {found.table.rows[0][1]}{unit}."
    low, high = found.period_quartiles
    text = (
        f"{count} of {len(found.columns)} series oscillate. Their median period is "
        f"{found.median_period:.4g}{unit}, and half of them lie between {low:.4g} and {high:.4g}."
    )
    if order := found.order:
        text += (
            f" The order parameter r averages {order.mean:.2f}, where 1 is full synchrony and "
            f"independent phases would give about {order.by_chance:.2f}."
        )
    return text


def _write_tables(folder: Path, source: Path, found: TableMeasurement) -> None:
    def write(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        if (folder / name).exists() and (folder / name).samefile(source):
            raise InputError(f"{source}: the report would overwrite it. Give another folder.")
        with (folder / name).open(
            "w", newline="", encoding="utf-8-sig", errors="replace"
        ) as stream:
            csv.writer(stream).writerows([[*map(as_spreadsheet_text, header)], *rows])

    keys = next(iter(found.columns.values())).to_dict()
    rows = [
        [as_spreadsheet_text(name), *column.to_dict().values(), "; ".join(column.warnings)]
        for name, column in found.columns.items()
    ]
    write("periods.csv", ["series", *keys, "warnings"], rows)
    columns = found.columns.values()
    for name, values in (
        ("phases.csv", [column.phase_at(found.times).round(4) for column in columns]),
        ("period_over_time.csv", [_rounded(column.period_at(found.times)) for column in columns]),
    ):
        table = np.column_stack([found.times, *values])
        cells = np.where(np.isnan(table), "", table.astype(object))
        write(name, ["time", *found.columns], cells.tolist())
    if order := found.order:
        write("order.csv", ["time", "r"], zip(order.time.tolist(), order.r.tolist(), strict=True))


def _rounded(periods: Floats) -> Floats:
    """Return the periods with five digits in the largest, which keeps the file short."""
    largest = np.nanmax(periods, initial=0)
    return periods.round(4 - math.floor(math.log10(largest))) if largest else periods


def _time_label(found: TableMeasurement, word: str = "time") -> str:
    return f"{word} ({found.time_unit})" if found.time_unit else word


@styled
def _traces_figure(signals: Signals, found: TableMeasurement) -> Figure:
    names = [*found.columns]
    shown = spaced(len(names), _MOST_TRACES)
    across = 2 if len(shown) in (4, 5, 6) else 1
    figure, grid = panels(across, math.ceil(len(shown) / across), size=(7.6 / across, 1.7))
    for axes, number in zip(grid, shown, strict=False):
        (times, values), rhythm = signals.column(names[number]), found.columns[names[number]].rhythm
        end = times[0] + _MOST_CYCLES_SHOWN * rhythm.period if rhythm.found else np.inf
        few = spaced(int(np.searchsorted(times, end, "right")), _MOST_POINTS)
        axes.plot(times[few], values[few], ".", color=BLUE, ms=2.5, mew=0)
        if course := rhythm.course:
            kept = course.fit_times <= end
            axes.plot(course.fit_times[kept], course.fit_values[kept], color=ORANGE, lw=1)
        result = f"period {rhythm.period:.4g}" if rhythm.found else "no rhythm"
        result += ", doubtful" * bool(rhythm.found and rhythm.warning)
        axes.set_title(f"{plain(names[number][:30])}: {result}")
        axes.locator_params(nbins=4)
    for axes in grid[len(shown) :]:
        axes.set_axis_off()
    figure.supxlabel(_time_label(found), size="medium")
    return figure


@styled
def _periods_figure(found: TableMeasurement) -> Figure:
    figure, (axes,) = panels(size=(7.6, 2.7))
    names = [name for name, column in found.columns.items() if column.rhythm.found]
    times = found.times[spaced(found.times.size, _MAP_TIMES)]
    periods = np.array([found.columns[name].period_at(times) for name in names])
    if len(names) <= _MOST_TRACES:
        lines = [
            axes.plot(times, row, color=colour, ls=dashes)[0]
            for row, colour, dashes in zip(periods, COLOURS, cycle(DASHES))
        ]
        labels = [plain(name[:30]) for name in names]
    else:
        shown = periods[spaced(len(names), _MOST_LINES)]
        lines = axes.plot(times, shown.T, color=SKY, lw=0.6, alpha=0.7)[:1]
        enough = np.isfinite(periods).mean(axis=0) >= 0.5
        median = np.full(times.size, np.nan)
        median[enough] = np.nanmedian(periods[:, enough], axis=0)
        lines += axes.plot(times, median, color="black")
        labels = [f"{len(shown)} of {len(names)} series", "median of all"]
    figure.legend(lines, labels, loc="outside right upper")
    # A steady period must look steady, and not show its rounding.
    low, high = axes.get_ylim()
    margin = max(0.1 * high - (high - low), 0) / 2
    axes.set(xlabel=_time_label(found), ylabel=_time_label(found, "period"))
    axes.set(xlim=found.times[[0, -1]], ylim=(low - margin, high + margin))
    return figure


@styled
def population_figure(found: TableMeasurement) -> Figure:
    figure, (empty,) = panels(size=(7.6, 4.4))
    empty.remove()
    axes = figure.subplot_mosaic([["map", "periods"], ["r", "periods"]], width_ratios=(3, 1))
    axes["map"].sharex(axes["r"])
    _draw_phase_map(figure, axes["map"], found)
    _draw_order(axes["r"], found)
    _draw_histogram(axes["periods"], found)
    return figure


def _draw_phase_map(figure: Figure, axes: Axes, found: TableMeasurement) -> None:
    columns = [column for column in found.columns.values() if column.rhythm.found]
    columns.sort(key=lambda column: column.rhythm.period)
    start, end = found.times[[0, -1]]
    times = np.linspace(start, end, _MAP_TIMES)
    phases, label = np.array([column.phase_at(times) for column in columns]), "cos(phase)"
    if end - start > _MOST_CYCLES_MAPPED * columns[0].rhythm.period:
        # So many stripes would alias.
        phases -= np.angle(np.nansum(np.exp(1j * phases), axis=0))
        label = "cos(phase − mean phase)"
    image = axes.imshow(
        np.cos(phases),
        "viridis_r",
        vmin=-1,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(start, end, len(columns) + 0.5, 0.5),
    )
    figure.colorbar(image, ax=axes, label=label, ticks=(-1, 0, 1), pad=0.02)
    axes.set(ylabel="series")
    axes.tick_params(labelbottom=False)
    axes.locator_params("y", integer=True)


def _draw_order(axes: Axes, found: TableMeasurement) -> None:
    assert found.order
    r = np.full(found.times.size, np.nan)
    r[np.searchsorted(found.times, found.order.time)] = found.order.r
    axes.plot(found.times, r, color=BLUE)
    axes.axhline(found.order.by_chance, color=GREY, ls=":", label="mean $r$ of independent phases")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)
    axes.set(xlabel=_time_label(found), ylabel="$r$", xlim=found.times[[0, -1]], ylim=(0, 1.02))


def _draw_histogram(axes: Axes, found: TableMeasurement) -> None:
    low, high = min(found.periods), max(found.periods)
    margin = max(0.005 * high - (high - low), 0) / 2
    bins = int(np.clip(2 * len(found.periods) ** 0.5, 5, 40))
    axes.hist(
        found.periods, bins, range=(low - margin, high + margin), histtype="stepfilled", color=BLUE
    )
    axes.set(xlabel=_time_label(found, "period"), ylabel="series")
    axes.locator_params("y", integer=True)
    axes.locator_params("x", nbins=3)
