"""One known table, saved in random layouts and formats, never gives other numbers in silence."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from matlab_73 import save_matlab_73
from slsweep import InputError
from slsweep.signals.loading import load_signals
from slsweep.signals.reading import Reading


@dataclass
class Known:
    times: np.ndarray
    values: np.ndarray  # samples × series

    @property
    def names(self):
        return [f"cell_{number}" for number in range(self.values.shape[1])]

    @property
    def frame(self):
        return pd.DataFrame(self.values, columns=self.names)

    def long(self, random):
        """The tracks in any order, among a tracker's other columns."""
        samples, series = self.values.shape
        table = pd.DataFrame(
            {
                "track": np.tile(3 * np.arange(series) + 2, samples),
                "time": np.repeat(self.times, series),
                "value": self.values.ravel(),
            }
        )
        order = random.integers(3)
        if order == 1:
            return table.sort_values("track", kind="stable", ignore_index=True)
        return table.sample(frac=1, random_state=1, ignore_index=True) if order else table


def known_table(random):
    """Cells in or out of step, or as a travelling wave; at one level, stacked, or at any."""
    samples, series = random.integers(30, 90), random.choice([2, 3, 9, 26, 45, 100])
    count, cells = np.arange(samples), np.arange(series)
    phases = random.choice([0, 0.05, 6.3]) * random.choice([random.random(series), cells / series])
    levels = random.choice([0 * cells, 10 * cells, 1000 * random.normal(size=series).cumsum()])
    waves = np.cos(2 * np.pi * count[:, None] / random.choice([4.3, 7, 10]) + phases)
    values = levels + waves + random.choice([0, 0.1, 1]) * random.normal(size=waves.shape) + 0.123
    times = random.choice([0.25, 1, 2, 1.5]) * count + random.choice([0, 8])
    return Known(times, values.round(4))


def in_columns(known, random):
    table = known.frame
    table.insert(random.choice([0, 0, table.shape[1]]), "time", known.times)
    return table, {"layout": "columns"}


def in_rows(known, random):
    form = random.choice(["{:g}", "ZT{:g}", "{:g}h", "CT{:g}_rep1", "t={:g}"])
    table = known.frame.T.set_axis([form.format(time) for time in known.times], axis=1)
    return table.rename_axis("gene").reset_index(), {"layout": "rows"}


def in_long_format(known, random):
    table = known.long(random)
    key = random.choice(["track", "TRACK_ID", "well", "who"])
    if random.random() < 0.5:
        table["track"] = "A" + table.track.astype(str)
    if random.random() < 0.5:
        table.insert(0, "ID", 1000 + random.permutation(len(table)))
    time = random.choice(["time", "POSITION_T", "age"])
    table = table.rename(columns={"track": key, "time": time})
    return table, {"layout": "long", "id": key, "time": time}


def as_table(known, random, folder):
    """Returns the source, and the options that say what it is."""
    table, options = random.choice([in_columns, in_rows, in_long_format])(known, random)
    kind = random.choice(["csv", "csv", "semicolons", "tabs", "index", "frame", "xlsx"])
    path = folder / "data.csv"
    if kind == "frame":
        return table, options
    if kind == "xlsx" and table.size < 1500:
        table.to_excel(path := folder / "data.xlsx", index=False, startrow=random.integers(3))
    elif kind == "semicolons":
        table.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    else:
        table.to_csv(path, sep="\t" if kind == "tabs" else ",", index=kind == "index")
    return path, options


def as_bare_matrix(known, random, folder):
    """No times are saved, so --interval gives them."""
    layout = random.choice(["columns", "rows"])
    matrix = known.values.T if layout == "rows" else known.values
    kind = random.choice(["txt", "pandas", "npy", "mat", "array", "frame", "xarray"])
    source = folder / f"data.{kind}"
    if kind == "txt":
        np.savetxt(source, matrix, "%.4f")
    elif kind == "pandas":
        pd.DataFrame(matrix).to_csv(source, index=matrix.shape[1] < 3)
    elif kind == "npy":
        np.save(source, matrix)
    elif kind == "mat":
        savemat(source, {"x": matrix})
    else:
        source = {"array": np.asarray, "frame": pd.DataFrame, "xarray": xr.DataArray}[kind](matrix)
    return source, {"layout": str(layout), "interval": known.times[1] - known.times[0]}


def as_arrays(known, random, folder):
    layout = random.choice(["columns", "rows"])
    matrix = known.values.T if layout == "rows" else known.values
    clock = {"t": known.times} if random.random() < 0.5 else {"fs": 1 / np.diff(known.times)[0]}
    kind = random.choice(["npz", "mat", "mat73", "h5", "nc", "nc3", "xarray"])
    path = folder / f"data.{kind}"
    dims = ("cell", "time") if layout == "rows" else ("time", "cell")
    labelled = xr.DataArray(matrix, dims=dims, coords={"time": known.times}, name="x")
    if kind == "xarray":
        return labelled, {}
    if kind == "npz":
        np.savez(path, x=matrix, **clock)
    elif kind == "mat":
        savemat(path, {"run": {"x": matrix, **clock}})
    elif kind == "mat73":
        save_matlab_73(path, {"x": list(known.values.T), **clock})
    elif kind == "h5":
        with h5py.File(path, "w", userblock_size=random.choice([0, 512, 4096])) as file:
            file.update({"run/data": matrix, **clock})
    else:
        labelled.to_netcdf(path, engine="h5netcdf" if kind == "nc" else "scipy")
    return path, {"layout": str(layout)} if kind in ("npz", "mat", "h5") else {}


def read(source, **options):
    """Returns the warnings and the series, in an order of their own."""
    signals = load_signals(source, Reading(**options))
    series = [signals.column(name) for name in signals.select(signals.table.numeric_names)]
    return signals.warnings, sorted(series, key=lambda signal: signal.values.tolist())


def are_same(series, known):
    expected = sorted(known.values.T.tolist())
    return [signal.values.tolist() for signal in series] == expected and all(
        np.allclose(signal.times - signal.times[0], known.times - known.times[0])
        for signal in series
    )


def is_read_unaided(seed):
    known = known_table(random := np.random.default_rng(seed))
    save = random.choice([as_table, as_table, as_bare_matrix, as_arrays])
    source, options = save(known, random, Path())
    assert are_same(read(source, **options)[1], known), f"with the user's last word, seed {seed}"
    try:
        messages, series = read(source, interval=options.get("interval"))
    except InputError as error:
        messages, series = [str(error)], []
    is_same = are_same(series, known)
    assert is_same or any("--layout" in text or "--id" in text for text in messages), seed
    return is_same


@pytest.mark.slow
def test_any_layout_and_format_gives_the_same_numbers_or_names_the_option():
    assert np.mean([is_read_unaided(seed) for seed in range(200)]) > 0.9
