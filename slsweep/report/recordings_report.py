"""The report of `slsweep infer`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from slsweep.analysis.recordings.inferring import Inference, InferredG
from slsweep.analysis.recordings.records import Loaded
from slsweep.engine.store.provenance import now
from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.measure.harmonic import fit_harmonic
from slsweep.report.page import Chapter, picture, settings_table, write_page
from slsweep.report.style import BLUE, ORANGE, panels, shared_legend, spaced, styled
from slsweep.text_table import TextTable
from slsweep.versions import VERSION

_MOST_SHOWN = 3
_SAMPLES_SHOWN = 150


def write_recordings_report(
    folder: Path, name: str, loaded: Sequence[Loaded], found: Inference
) -> Path:
    with storage_faults(folder, "write the report", InputError):
        folder.mkdir(parents=True, exist_ok=True)
        g = (
            [
                picture(
                    _g_figure(found.g),
                    folder / "g",
                    "The frequency distribution, with its 95 % band.",
                )
            ]
            if found.g
            else []
        )
        signals = (
            [
                picture(
                    _signals_figure(loaded),
                    folder / "signals",
                    "The ends of some of the recordings.",
                )
            ]
            if loaded
            else []
        )
        chapters = [
            Chapter("Inference", pictures=g, tables=[found.table]),
            Chapter("Recordings", pictures=signals, tables=[_recordings_table(loaded)]),
            Chapter(
                "Provenance",
                tables=[settings_table("Analysis", {"slsweep": VERSION, "time": now()})],
            ),
        ]
        return write_page(folder, name, found.warnings, chapters)


def _recordings_table(loaded: Sequence[Loaded]) -> TextTable:
    rows = []
    for each in loaded:
        record, response = each.record, ("–",) * 4
        if (force := record.force).h:
            fit = fit_harmonic(
                record.times[record.window], record.xbar[record.window], force.omega, force.phase
            )
            chi = fit.amplitude / force.h
            response = (
                f"{force.omega:g}",
                f"{chi.real:.4f}",
                f"{chi.imag:.4f}",
                f"{fit.stderr / force.h:.1g}",
            )
        rows.append(
            (
                each.file,
                str(record.xbar.size),
                f"{record.t1:g} to {record.t2:g}",
                f"{force.h:g}",
                *response,
            )
        )
    return TextTable(
        "Measurements", ("file", "samples", "window", "h", "ω_ex", "χ_c", "χ_s", "±"), tuple(rows)
    )


@styled
def _signals_figure(loaded: Sequence[Loaded]) -> Figure:
    shown = [loaded[i] for i in spaced(len(loaded), _MOST_SHOWN)]
    figure, column = panels(rows=len(shown), size=(7.2, 1.9))
    for axes, each in zip(column, shown, strict=True):
        record = each.record
        last = slice(-_SAMPLES_SHOWN, None)
        if each.has_probe:
            axes.plot(record.times[last], record.x_probe[last], color=BLUE, label="probe")
        axes.plot(record.times[last], record.xbar[last], "--", color=ORANGE, label=r"$\bar x$")
        force = rf"$h$ = {record.force.h:g}, $\omega_\mathrm{{ex}}$ = {record.force.omega:g}"
        axes.set(title=force if record.force.h else "no force", xlabel="$t$")
    shared_legend(figure)
    return figure


@styled
def _g_figure(g: InferredG) -> Figure:
    figure, (axes,) = panels(size=(5.0, 3.0))
    axes.plot(g.omega, g.value, "o-", color=BLUE)
    band = 1.96 * g.stderr
    axes.fill_between(
        g.omega, np.maximum(g.value - band, 0), g.value + band, color=BLUE, alpha=0.2, lw=0
    )
    axes.set(xlabel=r"$\omega$", ylabel=r"$g(\omega)$")
    return figure
