"""The report of `slsweep measure`."""

import csv
import math
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.report.page import Chapter, Picture, write_page
from slsweep.report.style import BLUE, GREY, ORANGE, panels, plain, spaced, styled
from slsweep.signals.measuring import TableMeasurement
from slsweep.signals.series import Signals
from slsweep.text_table import as_spreadsheet_text

_MOST_TRACES, _MOST_WARNINGS = 6, 12
_MOST_CYCLES_SHOWN, _MOST_POINTS = 16, 4000


def write_measurement_report(folder: Path, signals: Signals, found: TableMeasurement) -> Path:
    with storage_faults(folder, "write the report", InputError):
        folder.mkdir(parents=True, exist_ok=True)
        _write_tables(folder, signals.table.path, found)
        caption = (
            f"Samples and fits, of up to {_MOST_TRACES} series and {_MOST_CYCLES_SHOWN} cycles."
        )
        pictures = [Picture(partial(_traces_figure, signals, found), folder / "traces", caption)]
        if found.order:
            caption = (
                "Each series' phase, with the shortest period on top (dark is a crest, white is "
                "no phase); the order parameter, beside what chance gives; and the periods."
            )
            pictures.append(Picture(partial(_population_figure, found), folder / "order", caption))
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
        [as_spreadsheet_text(name), *each.to_dict().values(), "; ".join(each.warnings)]
        for name, each in found.columns.items()
    ]
    write("periods.csv", ["series", *keys, "warnings"], rows)
    phases = [each.phase_at(found.times).round(4) for each in found.columns.values()]
    table = np.column_stack([found.times, *phases])
    write(
        "phases.csv",
        ["time", *found.columns],
        np.where(np.isnan(table), "", table.astype(object)).tolist(),
    )
    if order := found.order:
        write("order.csv", ["time", "r"], zip(order.time.tolist(), order.r.tolist(), strict=True))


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
def _population_figure(found: TableMeasurement) -> Figure:
    assert found.order
    figure, (raster, order, periods) = panels(3, size=(3.0, 2.7))
    names = [name for name, each in found.columns.items() if each.rhythm.found]
    names.sort(key=lambda name: found.columns[name].rhythm.period)
    start = found.times[0]
    end = min(found.times[-1], start + _MOST_CYCLES_SHOWN * found.median_period)
    times = np.linspace(start, end, 600)
    crests = np.cos([found.columns[name].phase_at(times) for name in names])
    raster.imshow(
        crests,
        "viridis_r",
        aspect="auto",
        interpolation="nearest",
        extent=(start, end, len(names) + 0.5, 0.5),
    )
    raster.set(xlabel=_time_label(found), ylabel="series")
    raster.locator_params("y", integer=True)
    r = np.full(found.times.size, np.nan)
    r[np.searchsorted(found.times, found.order.time)] = found.order.r
    order.plot(found.times, r, color=BLUE)
    order.axhline(found.order.by_chance, color=GREY, ls=":")
    order.set(xlabel=_time_label(found), ylabel="$r$", ylim=(0, 1.02))
    low, high = min(found.periods), max(found.periods)
    margin = max(0.005 * high - (high - low), 0) / 2
    bins = int(np.clip(2 * len(names) ** 0.5, 5, 40))
    periods.hist(
        found.periods, bins, range=(low - margin, high + margin), histtype="stepfilled", color=BLUE
    )
    periods.set(xlabel=_time_label(found, "period"), ylabel="series")
    periods.locator_params("y", integer=True)
    periods.locator_params("x", nbins=4)
    return figure
