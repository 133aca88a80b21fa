"""Whatever happens to a store, in any order, it agrees with a plain dictionary."""

import itertools
import os
import random
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import slsweep
from slsweep.engine.store import documents, location
from slsweep.engine.store.snapshot import require_snapshot
from support import assert_same_results, load
from toy import AREA, PAINT, RAMP, SIDES, truth

pytestmark = pytest.mark.slow

SEQUENCES = int(os.environ.get("SLSWEEP_SEQUENCES", 8))
FORGETS_AFTER_A_KILL = 547
AXES = {"width": [-1.0, 0.1, 0.3, 0.7, 2.0], "height": [1.0, 2.0, 3.0, 4.5]}
GROUPS = {AREA: None, SIDES: None, PAINT: None, RAMP: "traces"}


class Killed(BaseException):
    """No handler of slsweep's takes it, and after it no write succeeds."""


class World:
    # A kill comes at one of so many writes.
    WRITES = 60

    def __init__(self, seed, run_toy, monkeypatch):
        self.chance, self.run_toy, self.monkeypatch = random.Random(seed), run_toy, monkeypatch
        # The points that the store must hold, and those that it may, with their variables.
        self.certain, self.possible = {}, {}
        self.readers, self.damaged = [], False

    def study(self):
        swept = self.chance.choice([["width"], ["width", "height"], ["height", "width"]])
        sweep = {key: self.chance.sample(AXES[key], self.chance.randint(1, 3)) for key in swept}
        variables = [AREA, *(extra for extra in (SIDES, PAINT, RAMP) if self.chance.random() < 0.4)]
        points = itertools.product(sweep["width"], sweep.get("height", [3.0]))
        wanted = {(*point, variable) for point in points for variable in variables if point[0] > 0}
        if self.chance.random() < 0.2:
            sweep["width"] = np.nextafter(sweep["width"], 9).tolist()
        return sweep, variables, dict.fromkeys(wanted)

    @contextmanager
    def perhaps_killed(self, adding=(), removing=()):
        last = self.chance.choice([np.inf, np.inf, self.chance.randint(0, self.WRITES)])
        writes, write = itertools.count(), location.write_durably

        def dying(path, content):
            if next(writes) >= last:
                raise Killed
            write(path, content)

        self.possible |= adding
        self.certain = {key: None for key in self.certain if key not in removing}
        with self.monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(location, "write_durably", dying)
            yield
            self.certain |= adding
            self.possible = {key: None for key in self.possible if key not in removing}
            self.damaged = False

    def run(self):
        sweep, variables, wanted = self.study()
        with self.perhaps_killed(adding=wanted):
            self.run_toy(sweep, *variables, shared=self.chance.choice([[], ["width"]]))

    def merge(self):
        sweep, variables, wanted = self.study()
        self.run_toy(sweep, *variables, store=(other := f"{self.chance.random()}.zarr"))
        with self.perhaps_killed(adding=wanted):
            slsweep.merge([other], "store.zarr")

    def forget(self):
        widths = xr.open_zarr("store.zarr").width.values if not self.damaged else []
        if len(widths):
            width, drop = self.chance.choice(widths), len(widths) > 1 and self.chance.random() < 0.5
            gone = {key for key in self.possible if key[0] == round(width, 9)}
            with self.perhaps_killed({}, gone):
                slsweep.forget("store.zarr", {"width": width}, drop=drop)

    @contextmanager
    def perhaps_refused(self, variable):
        """Let a reading fail if the store is damaged, or need not have traces."""
        try:
            yield
        except slsweep.InputError as error:
            is_held = any(key[2] == variable for key in self.certain)
            reasons = ["damaged"] * self.damaged + ["no traces"] * (
                variable == RAMP and not is_held
            )
            if not any(reason in str(error) for reason in reasons):
                raise

    def open(self):
        for variable, group in GROUPS.items():
            with self.perhaps_refused(variable):
                opened = [(slsweep.open_results("store.zarr", group), True)]
                if not self.damaged:
                    opened.append((xr.open_zarr("store.zarr", group=group, chunks=None), False))
                for lazy, ours in opened:
                    if variable.name in lazy:
                        self.readers.append(
                            [lazy[variable.name], variable, ours, set(self.certain)]
                        )

    def damage(self):
        files = sorted(path for path in Path("store.zarr").rglob("*") if path.is_file())
        chunks = [file for file in files if is_current_chunk(file)]
        file = self.chance.choice(chunks)
        content = self.chance.choice([None, b"", file.read_bytes()[:-2], file.read_bytes()[::-1]])
        if content is None:
            file.unlink()
            # Plain xarray reads a deleted chunk as blank, which nothing can prevent.
            self.readers = [reader for reader in self.readers if reader[2]]
        else:
            file.write_bytes(content)
        self.certain, self.damaged = {}, True

    def numbers_in(self, array, variable):
        """Return the points that have a number, after checking each against the truth."""
        array = array if "height" in array.dims else array.expand_dims(height=[3.0])
        array, found = array.transpose("width", "height", ...), set()
        for (i, width), (j, height) in itertools.product(
            *map(enumerate, (array.width.values, array.height.values))
        ):
            if not np.isnan(value := array.values[i, j]).all():
                expected = np.array(truth({"width": width, "height": height})[variable])
                # A kill can leave half of a point's values, which no marker vouches for.
                assert (np.isclose(value, expected, 1e-12, 0) | np.isnan(value)).all()
                if not np.isnan(value).any():
                    found.add((round(width, 9), height, variable))
        return found

    def verify(self):
        for reader in self.readers:
            lazy, variable, ours, held = reader
            reader[3] = held = held & self.certain.keys()
            try:
                values = lazy.copy().load()
            except Exception as error:
                assert not ours or "reopen" in str(error) or "damaged" in str(error)  # noqa: PT017
            else:
                assert self.numbers_in(values, variable) >= {k for k in held if k[2] == variable}
        if not Path("store.zarr").exists():
            return
        status = slsweep.status("store.zarr")
        counts = [len({key[:2] for key in keys}) for keys in (self.certain, self.possible)]
        assert counts[0] <= status.done <= counts[1]
        for variable, group in GROUPS.items():
            results = None
            with self.perhaps_refused(variable):
                results = slsweep.open_results("store.zarr", group).load()
            if results is None:
                continue
            found = (
                self.numbers_in(results[variable.name], variable)
                if variable.name in results
                else set()
            )
            assert (
                {key for key in self.certain if key[2] == variable} <= found <= self.possible.keys()
            )
            if variable == AREA:
                assert results.area.notnull().where(results.status == 1, True).all()


def is_current_chunk(file):
    """Return whether the file is a chunk of the current layout."""
    snapshot = require_snapshot(location.locate("store.zarr"))
    key = file.relative_to("store.zarr").as_posix()
    path = key.rpartition("/")[0]
    return (
        "shape" in snapshot.nodes.get(path, ()) and snapshot.array(path).chunk_of(key) is not None
    )


@pytest.mark.parametrize("seed", sorted({*range(SEQUENCES), FORGETS_AFTER_A_KILL}))
def test_runs_merges_kills_readers_and_damage_give_no_wrong_number(seed, run_toy, monkeypatch):
    warnings.simplefilter("ignore")
    world = World(seed, run_toy, monkeypatch)
    monkeypatch.setattr(documents, "VALUES_PER_CHUNK", world.chance.choice([3, 8, 1 << 16]))
    for _ in range(10):
        steps = [world.run] * 3 + [world.merge, world.forget, world.open, world.open, world.damage]
        world.chance.choice(steps if Path("store.zarr").exists() else steps[:4])()
        world.verify()


def search(goal, budget):
    return slsweep.build_study(
        protocol="free",
        parameters={"N": 40, "t1": 10.0, "t2": 20.0},
        sweep={"seed": [0, 1]},
        sample={"count": 4, "K": {"low": 0.0, "high": 1.0}, "sigma": {"low": 0.1, "high": 0.6}},
        search={goal: "r", "budget": budget, "batch": 3},
    )


class SearchingWorld(World):
    """Its store must always hold a start of the search that nothing disturbed."""

    WRITES, MOST = 200, 18

    def __init__(self, seed, run, monkeypatch):
        super().__init__(seed, None, monkeypatch)
        self.goal, self.run_study = ("maximize", "refine")[seed % 2], run
        self.whole = load(run(search(self.goal, self.MOST), "whole.zarr").store)

    def run(self):
        with self.perhaps_killed({}):
            self.run_study(search(self.goal, self.chance.randint(4, self.MOST)))

    def merge(self):
        other = f"{self.chance.random()}.zarr"
        self.run_study(search(self.goal, self.chance.randint(4, 12)), other)
        with self.perhaps_killed({}):
            slsweep.merge([other], "store.zarr")

    def forget(self):
        samples, drop = slsweep.status("store.zarr").sizes["sample"], self.chance.random() < 0.5
        if samples > 1 and not self.damaged:
            where = {"sample>=" if drop else "sample": self.chance.randrange(1, samples)}
            with self.perhaps_killed({}):
                slsweep.forget("store.zarr", where, drop=drop)

    def verify(self):
        if Path("store.zarr").exists() and not self.damaged:
            results = load("store.zarr")
            start, done = (
                self.whole.isel(sample=slice(results.sizes["sample"])),
                results.status == 1,
            )
            assert results.where(done).equals(start.where(done))


@pytest.mark.parametrize("seed", range(max(SEQUENCES // 2, 1)))
@pytest.mark.sampled(2)
def test_a_search_ends_the_same_whatever_befalls_its_store(seed, run, monkeypatch):
    warnings.simplefilter("ignore")
    world = SearchingWorld(seed, run, monkeypatch)
    monkeypatch.setattr(documents, "VALUES_PER_CHUNK", world.chance.choice([8, 1 << 16]))
    for _ in range(8):
        steps = [world.run] * 3 + [world.merge, world.forget, world.damage]
        world.chance.choice(steps if Path("store.zarr").exists() else steps[:4])()
        world.verify()
    run(search(world.goal, world.MOST))
    assert_same_results("store.zarr", "whole.zarr")
