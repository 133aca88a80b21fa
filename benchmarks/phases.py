"""The `phase` estimator on recordings from tests/tissue.py, which shares no code with it.

python benchmarks/phases.py [coverage] [widths] [designs] [cost]
"""

import sys
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

import slsweep
from slsweep.dynamics.forces import Force
from slsweep.forking import core_count, forked_map
from slsweep.infer.phases.fit import Doubt, TooLittle, fit_phases
from slsweep.infer.phases.record import Cells
from slsweep.measure.common_period import common_period

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from tissue import KINDS, Tissue, fading_tissue, random_tissue

RANDOM, FADING, SEEDS = range(1000, 1456), range(2000, 2072), range(40)


def fitted(tissue, mean_noise=None, states_force=False, **options):
    """K's interval and the doubts, or None if the recording is refused."""
    times, signals, mean = tissue.record()
    series = [(times[np.isfinite(x)], x[np.isfinite(x)]) for x in signals.T]
    mean = (
        None
        if mean_noise is None
        else (times, np.random.default_rng(tissue.seed).normal(mean, mean_noise))
    )
    force = Force(1.0, tissue.tone, 0.0) if states_force else None
    if np.isnan(period := common_period(series)[0]):
        return None
    try:
        fit = fit_phases([Cells(series, mean, force)], period, **options)
    except TooLittle:
        return None
    return fit.K, fit.doubts


def fits_of(tissues, **options):
    fitted(Tissue(cycles=10))  # so that the children find the kernels loaded
    found = forked_map(lambda tissue: fitted(tissue, **options), tissues, core_count())
    return list(zip(tissues, found, strict=True))


def row(name, pairs):
    given = [(tissue.K, *found) for tissue, found in pairs if found]
    holds = np.mean([K.low <= true <= K.high for true, K, _ in given])
    widths = [(K.high - K.low) / 2 for _, K, _ in given]
    shares = [
        f"{np.mean(chosen):.1%}" if chosen else ""
        for is_coupled in (False, True)
        for chosen in [[K.excludes_zero for true, K, _ in given if bool(true) == is_coupled]]
    ]
    drives = [
        np.mean([doubt in doubts for *_, doubts in given])
        for doubt in (Doubt.DRIVE, Doubt.MAYBE_DRIVE)
    ]
    cells = [name, len(pairs), len(pairs) - len(given), f"{holds:.1%}", *shares]
    cells += [
        f"{np.median(widths):.3f}",
        f"{np.mean(np.isinf(widths)):.0%}",
        "{:.0%}, {:.0%}".format(*drives),
    ]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading():
    print(
        "\n| recordings | count | refused | holds K | excludes 0, uncoupled | excludes 0, coupled "
        "| median half width | open | drive found, possible |\n" + "| --- " * 9 + "|"
    )


def coverage():
    mixed, fading = fits_of([*map(random_tissue, RANDOM)]), fits_of([*map(fading_tissue, FADING)])
    heading()
    row("all", mixed + fading)
    for kind in KINDS:
        row(kind, [pair for pair in mixed if pair[0].kind == kind])
    row("fading into noise", fading)
    row("under 10 cycles", [pair for pair in mixed if pair[0].cycles < 10])
    row("over 100 cells", [pair for pair in mixed if pair[0].cells > 100])
    for tissue, found in mixed + fading:
        if found and not found[0].low <= tissue.K <= found[0].high:
            print(found, tissue, file=sys.stderr)


def widths():
    heading()
    for cells, cycles in ((6, 70), (60, 10)):
        for K in (0.0, 0.2, 0.5):
            tissues = [Tissue(cells=cells, cycles=cycles, K=K, seed=seed) for seed in SEEDS]
            row(f"{cells} cells, {cycles} cycles, K = {K:g}", fits_of(tissues))


def designs():
    heading()
    some = Tissue("stuart-landau", 200, 50, 0.7, recorded=8, noise=0.1)
    driven = Tissue(cells=10, cycles=60, pull=0.4, noise=0.1)
    for name, tissue, options in (
        ("8 of 200 cells, with N", some, {"population": 200}),
        ("8 of 200 cells, with the mean field", some, {"mean_noise": 0.0}),
        ("the same, with a noise of 0.5 on it", some, {"mean_noise": 0.5}),
        ("a stated force, K = 0.3", replace(driven, K=0.3), {"states_force": True}),
        ("a stated force, K = 0", driven, {"states_force": True}),
        ("an unstated force, K = 0", driven, {}),
    ):
        row(name, fits_of([replace(tissue, seed=seed) for seed in SEEDS[:24]], **options))


def cost():
    """Of the whole `infer`, beside the default run."""
    import tempfile

    slsweep.simulate()
    started = time.process_time()
    slsweep.simulate(seed=1)
    paper, runs = time.process_time() - started, [(6, 200), (100, 500), (400, 500), (400, 2000)]
    print("\n| cells | samples | default runs | MB |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for cells, samples in runs:
            times, signals, _ = Tissue(cells=cells, cycles=samples / 20, K=0.8, noise=0.1).record()
            header = ",".join(["t", *(f"cell{number}" for number in range(cells))])
            path = Path(folder, "cells.csv")
            np.savetxt(
                path, np.column_stack([times, signals]), "%.5g", ",", header=header, comments=""
            )
            started = time.process_time()
            slsweep.infer_recordings(path)
            seconds = time.process_time() - started
            tracemalloc.start()
            slsweep.infer_recordings(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            if cells > 6:  # the first only loads the kernels
                print(
                    f"| {cells} | {samples} | {seconds / paper:.0f} | {peak / 1e6:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    parts = {"coverage": coverage, "widths": widths, "designs": designs, "cost": cost}
    for name in sys.argv[1:] or parts:
        parts[name]()
