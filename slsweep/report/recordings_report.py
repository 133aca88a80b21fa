"""The report of `slsweep infer`."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from slsweep.analysis.recordings.estimates import Inference, InferredG
from slsweep.analysis.recordings.inferring import RecordingFits
from slsweep.analysis.recordings.records import LoadedRecording
from slsweep.arrays import Floats, spaced
from slsweep.engine.store.provenance import now
from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.infer.phases.fit import Doubt
from slsweep.interpolation import MARGIN
from slsweep.measure.harmonic import fit_harmonic
from slsweep.report import findings
from slsweep.report.links_report import links_chapter
from slsweep.report.page import Chapter, Picture, settings_table, write_page
from slsweep.report.phase_figures import coupling_figure, phases_figure
from slsweep.report.style import BLUE, GREY, ORANGE, panels, plain, shared_legend, styled
from slsweep.text_table import TextTable
from slsweep.versions import VERSION

_MOST_SHOWN = 3
_SAMPLES_SHOWN = 150


def write_recordings_report(folder: Path, name: str, fits: RecordingFits, found: Inference) -> Path:
    loaded, g, fit, signals = fits.loaded, [], [], []
    with storage_faults(folder, "write the report", InputError):
        folder.mkdir(parents=True, exist_ok=True)
        if found.g:
            caption = "The frequency distribution, with its 95 % band."
            g.append(Picture(partial(_g_figure, found.g), folder / "g", caption))
        if fits.fit:
            caption = (
                "The first cell of some recordings without its baseline, each sample's prediction, "
                "and the residuals. Where the model holds, their spectrum is flat."
            )
            fit.append(
                Picture(
                    partial(_fit_figure, fits.fitted, fits.fit.errors),
                    folder / "fit",
                    caption,
                )
            )
        if loaded:
            caption = "The ends of some of the recordings."
            signals.append(Picture(partial(_signals_figure, loaded), folder / "signals", caption))
        chapters = [
            Chapter("Inference", pictures=g, tables=[found.table]),
            *_phase_chapters(folder, fits, found),
            *([links_chapter(folder, found.links)] if found.links else []),
            *[Chapter("Stuart-Landau fit", pictures=fit)] * bool(fit),
            *[Chapter("Recordings", pictures=signals, tables=[_recordings_table(loaded)])]
            * bool(loaded),
            Chapter(
                "Provenance",
                tables=[settings_table("Analysis", {"slsweep": VERSION, "time": now()})],
            ),
        ]
        return write_page(
            folder,
            name,
            findings.of_recordings(found),
            found.warnings,
            chapters,
        )


def _phase_chapters(folder: Path, fits: RecordingFits, found: Inference) -> list[Chapter]:
    if not (fit := fits.phases):
        return []
    files = [
        group.file for group, used in zip(fits.populations, fit.used, strict=True) if used.any()
    ]
    caption = (
        "Each cell's phase less that of the mean field, and the order parameter r. Coupled cells "
        "return to the mean field after they stray, and uncoupled ones drift through it."
    )
    pictures = [Picture(partial(phases_figure, fit, files), folder / "phases", caption)]
    if Doubt.LOCKED not in fit.doubts:
        caption = (
            "How probable each K is, by simulated recordings like these. The bar is the estimate "
            "with its 95 % interval, which also allows for what the simulations leave out, and for "
            "a population that is larger than the cells."
        )
        pictures.append(Picture(partial(coupling_figure, fit), folder / "coupling", caption))
    text = f"The cells' usual period is {fit.period:.4g}."
    text += f" Read as {found.understood}." if found.understood else ""
    left_out = tuple((cell["file"], cell["cell"]) for cell in found.left_out)
    tables = found.frequency_table(), TextTable("Cells left out", ("file", "cell"), left_out)
    return [Chapter("Phases", text, pictures, [table for table in tables if table.rows])]


def _recordings_table(loaded: Sequence[LoadedRecording]) -> TextTable:
    rows = []
    for recording in loaded:
        record, response = recording.record, ("–",) * 4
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
                recording.file,
                str(record.xbar.size),
                f"{record.t1:g} to {record.t2:g}",
                "recorded" if recording.has_force_column else f"{force.h:g}",
                *response,
            )
        )
    headings = ("file", "samples", "window", "h", "ω_ex", "χ_c", "χ_s", "±")
    readings = [*dict.fromkeys(recording.understood for recording in loaded)][:_MOST_SHOWN]
    return TextTable(
        "Measurements",
        headings,
        tuple(rows),
        " ".join(f"Read as {reading}." for reading in readings),
    )


@styled
def _signals_figure(loaded: Sequence[LoadedRecording]) -> Figure:
    shown = [loaded[i] for i in spaced(len(loaded), _MOST_SHOWN)]
    figure, column = panels(rows=len(shown), size=(7.2, 1.9))
    for axes, recording in zip(column, shown, strict=True):
        record = recording.record
        last = slice(-_SAMPLES_SHOWN, None)
        for values in islice(recording.cells.cells.values(), 1):
            label = "probe" if recording.has_probe else "a cell"
            axes.plot(record.times[last], values[last], color=BLUE, label=label)
        axes.plot(record.times[last], record.xbar[last], "--", color=ORANGE, label=r"$\bar x$")
        force = rf"$h$ = {record.force.h:g}, $\omega_\mathrm{{ex}}$ = {record.force.omega:g}"
        other = "under the recorded force" if recording.has_force_column else "no force"
        axes.set(title=force if record.force.h else other, xlabel="$t$")
    shared_legend(figure)
    return figure


@styled
def _g_figure(g: InferredG) -> Figure:
    figure, (axes,) = panels(size=(5.0, 3.0))
    axes.plot(g.omega, g.value, "o-" if g.omega.size < 40 else "-", color=BLUE)
    band = 1.96 * g.stderr
    axes.fill_between(
        g.omega, np.maximum(g.value - band, 0), g.value + band, color=BLUE, alpha=0.2, lw=0
    )
    axes.set(xlabel=r"$\omega$", ylabel=r"$g(\omega)$")
    return figure


@styled
def _fit_figure(fitted: Sequence[LoadedRecording], errors: Sequence[Floats]) -> Figure:
    shown = spaced(len(fitted), _MOST_SHOWN)
    figure, grid = panels(3, len(shown), size=(3.0, 2.2))
    for row, number in enumerate(shown):
        (cycles, whole, spectrum), record = grid[3 * row : 3 * row + 3], fitted[number].cells
        times, rest = record.times[MARGIN:-MARGIN], errors[number]
        values = next(iter(record.cells.values()))[MARGIN:-MARGIN]
        last = slice(-_SAMPLES_SHOWN // 3, None)
        cycles.plot(times[last], values[last], ".", color=BLUE, ms=4, label="recorded")
        cycles.plot(times[last], (values - rest)[last], color=ORANGE, lw=1, label="predicted")
        cycles.set(xlabel="$t$", title=plain(Path(fitted[number].file).name))
        few = spaced(times.size, 5000)
        whole.plot(times[few], rest[few], color=GREY, lw=0.3, rasterized=True)
        whole.set(xlabel="$t$", ylabel="residual")
        frequency, power = welch(
            rest, 2 * np.pi / record.interval, nperseg=min(256, rest.size // 4)
        )
        spectrum.semilogy(frequency[2:-1], power[2:-1], color=GREY, lw=1)
        spectrum.set(xlabel=r"$\omega$", ylabel="its spectrum")
        spectrum.set_ylim(power[2:-1].min() / 10, power[2:-1].max() * 10)
    shared_legend(figure)
    return figure
