"""How often `measure` is right, how near its r(t) is, and how long it takes for many cells.

python benchmarks/rhythms.py [periods] [wandering] [noise] [jumps] [order] [cells]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import CHECKOUT, RELEASE, command_seconds, print_table, with_spread
from scipy.ndimage import uniform_filter1d

import slsweep
from slsweep.measure.rhythm import measure_rhythm

sys.path.insert(0, str(CHECKOUT / "tests"))
from waveforms import WANDERINGS, population, random_case, wanderer

SEEDS = range(20_000, 22_000)  # none that a test uses
NOISES = {
    "white": lambda steps: steps,
    "random walk": np.cumsum,
    "its integral": lambda steps: steps.cumsum().cumsum(),
    "white, averaged over 5 samples": partial(uniform_filter1d, size=5),
}


def _outcome(seed: int, **departure: float) -> tuple[bool, bool, bool]:
    case = random_case(seed, **departure)
    rhythm = measure_rhythm(case.times, case.values)
    return case.noise <= 0.5, abs(rhythm.period - 1) < 0.05, bool(rhythm.warning)


def periods() -> None:
    rows = []
    for name, departure, seeds in (
        ("steady", {}, SEEDS),
        ("phase wanders by 6 % of a turn a cycle", {"wander": 0.06}, SEEDS[:1000]),
        ("damped to 14 %", {"damping": 2.0}, SEEDS[:1000]),
    ):
        with ProcessPoolExecutor() as pool:
            found = pool.map(partial(_outcome, **departure), seeds, chunksize=20)
            strong, right, warned = np.array([*found]).T
        shares = (f"{cases[strong].mean():.1%}" for cases in (right, right & ~warned))
        rows.append((name, len(seeds), np.sum(~right & ~warned), *shares))
    print_table(("rhythm", "cases", "wrong, no warning", "right", "right, no warning"), rows)


def noise() -> None:
    rng, sizes, rows = np.random.default_rng(0), (30, 100, 500), []
    for name, colour in NOISES.items():
        cells = []
        for size in sizes:
            times = np.arange(size, dtype=float)
            found = [measure_rhythm(times, colour(rng.normal(size=size))) for _ in range(300)]
            cells.append(f"{sum(e.found for e in found)} ({sum(not e.warning for e in found)})")
        rows.append((name, *cells))
    print_table(("noise, 300 records", *(f"{size} samples" for size in sizes)), rows)


def wandering() -> None:
    rows = []
    for waveform, level in (
        ("sine", 0.3),
        ("sine", 1),
        ("sawtooth", 0.3),
        ("spikes", 0.3),
        ("double peaks", 0.3),
    ):
        right, silent, errors = 0, 0, []
        cases = [
            wanderer(kind, seed, level, waveform) for kind in WANDERINGS for seed in SEEDS[:20]
        ]
        for truth in cases:
            rhythm = measure_rhythm(truth.times, truth.values)
            if abs(rhythm.period / truth.mean_period - 1) < 0.05:
                right += 1
                ratio = rhythm.course.period_at(truth.times) / truth.period
                errors.append(np.nanmedian(np.abs(ratio - 1)))
            else:
                silent += not rhythm.warning
        rows.append((waveform, level, len(cases), right, silent, f"{np.median(errors):.1%}"))
    headings = ("waveform", "noise", "cases", "right", "wrong, no warning")
    print_table((*headings, "median error of the period over time"), rows)


def jumps() -> None:
    times, rng, rows = np.arange(384) / 24, np.random.default_rng(0), []
    near = np.abs(np.abs(times - 8) - 0.75) <= 0.25
    for ratio in (1, 2, 10, 100):
        errors = []
        for loud in [times < 8, times >= 8] * 20:
            phase = 2 * np.pi * (times + np.where(loud, *rng.random(2)))
            values = np.where(loud, ratio, 1) * np.cos(phase) + 0.1 * rng.normal(size=times.size)
            if course := measure_rhythm(times, values).course:
                errors.append((course.phase_at(times) - phase + np.pi) % (2 * np.pi) - np.pi)
        error = np.sqrt(np.nanmean(np.square(errors)[:, near]))
        rows.append((ratio, len(errors), f"{error:.2f}", f"{np.isnan(errors).mean():.1%}"))
    headings = ("amplitude jumps by", "found, of 40", "RMS error 0.5 to 1 period away", "no phase")
    print_table(headings, rows)


def order(folder: Path) -> None:
    rows = []
    for count in (12, 40, 400):
        worst = []
        for seed in range(5):
            columns, phases = population(count, seed)
            np.savez(folder / "cells.npz", **columns)
            found = slsweep.measure_table(folder / "cells.npz").order
            true_r = np.abs(np.exp(1j * phases).mean(axis=0))
            error = np.interp(columns["t"], found.time, found.r) - true_r
            worst.append(np.abs(error[48:-48]).max())
        rows.append((count, with_spread(worst, ".3f")))
    print_table(("cells", "largest error of r(t)"), rows)


def cells(folder: Path) -> None:
    pd.DataFrame(population(400, 0)[0]).to_csv(table := folder / "cells.csv", index=False)
    rounds = np.array(
        [
            (
                command_seconds("measure", table, released=RELEASE),
                command_seconds("measure", table),
                command_seconds("measure", table, "--out", folder / "report"),
            )
            for _ in range(6)
        ]
    )[1:]
    names = ("the last release", "now", "now, with the report")
    print_table(
        ("400 cells of 500 samples", "seconds", "over the release's"),
        [
            (name, f"{np.median(seconds):.2g}", with_spread(seconds / rounds[:, 0]))
            for name, seconds in zip(names, rounds.T, strict=True)
        ],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "periods": periods,
            "wandering": wandering,
            "noise": noise,
            "jumps": jumps,
            "order": partial(order, Path(scratch)),
            "cells": partial(cells, Path(scratch)),
        }
        for part in sys.argv[1:] or parts:
            parts[part]()
