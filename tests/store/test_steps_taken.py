"""The store says which step each point took, and those notes are no results."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slsweep
from slsweep.analysis.settings import Settings
from slsweep.dynamics.solvers.solver import Solver
from slsweep.engine.store.location import locate
from slsweep.engine.store.snapshot import require_snapshot
from slsweep.protocols.simulation import Simulation
from support import SMALL, assert_same_results, files_of, load, released_store, small_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
NOTES = ["solver_dt", "solver_interval"]


def steps_of(study, **varied):
    steps = study.point(varied).steps
    return [steps.dt, steps.interval]


def test_run_and_simulate_give_each_points_step(run):
    study = small_study({"mu": [5.0, 20.0]}, protocol="free", solver={"dt": 0.01})
    run(study)
    for mu in (5.0, 20.0):
        alone = slsweep.simulate(protocol="free", solver={"dt": 0.01}, mu=mu, **SMALL)
        for found in (alone, load("store.zarr").sel(mu=mu)):
            assert [found[name].item() for name in NOTES] == steps_of(study, mu=mu)


@pytest.mark.slow
def test_they_are_not_shown_or_judged_as_results_and_are_exported_last(run):
    run(small_study({"K": [0.1, 0.2], "seed": [0, 1]}, protocol="free"))
    found = slsweep.analyze("store.zarr")
    assert not [name for name in load("store.zarr").slsweep.summary() if "solver" in name]
    assert "solver_" not in repr(found.tables)
    assert not [
        error for error in slsweep.check("store.zarr", accuracy=1).errors if error.result in NOTES
    ]
    columns = pd.read_csv(slsweep.export("store.zarr", "out.csv")).columns
    assert [*columns[-4:]] == ["reason", "study", *NOTES]
    exported = xr.load_dataset(slsweep.export("store.zarr", "out.nc"), engine="h5netcdf")
    assert Settings(exported).bookkeeping == {"status", *NOTES}


@pytest.mark.slow
def test_the_report_and_its_explorer_leave_them_out(run):
    run(small_study({"K": [0.1, 0.2]}, protocol="free"))
    assert "solver_dt" in load("store.zarr")
    assert "solver_dt" not in slsweep.analyze("store.zarr", "report").report.read_text()


@pytest.fixture(
    params=[("de54cbd", "resonant-stuart-landau.zarr"), ("c627153", "delayed.zarr")],
    ids=lambda pair: pair[0],
)
def released(request):
    release, name = request.param
    return released_store(name, release)


def study_of(store, seeds=None, **sections):
    study = load(store).attrs["study"] | sections
    if seeds:
        study["parameters"].pop("seed", None)
        study["sweep"]["seed"] = seeds
    return slsweep.build_study(**study)


@pytest.mark.slow
def test_a_released_store_resumes_untouched_and_grows(released, run):
    before, old = files_of(released), load(released)
    assert run(study_of(released), released).computed == 0
    assert files_of(released) == before

    seeds = np.atleast_1d(old.get("seed", 0)).tolist()
    added = run(study_of(released, [*seeds, 9]), released).computed
    assert added == old.status.size // len(seeds)
    # Running the old points again, for an observable, does not say how their results came about.
    run(study_of(released, output={"observables": ["spectrum"]}), released)
    for name in NOTES:
        assert load(released)[name].sel(seed=seeds).isnull().all()
        assert (load(released)[name].sel(seed=9) > 0).all()
    assert slsweep.check(released, recompute=100).ok


@pytest.mark.slow
def test_a_merge_keeps_each_note_with_its_results(released, run):
    seeds = np.atleast_1d(load(released).get("seed", 0)).tolist()
    solver = {"noise_version": 1} if load(released).numerics_version == 1 else {}
    run(study_of(released, [*seeds, 9], solver=solver), "new.zarr")
    slsweep.merge([released, "new.zarr"], "old-first.zarr")
    slsweep.merge(["new.zarr", released], "new-first.zarr")
    assert load("old-first.zarr").solver_dt.sel(seed=seeds).isnull().all()
    assert load("old-first.zarr").solver_dt.sel(seed=9).notnull().all()
    assert load("new-first.zarr").solver_dt.notnull().all()
    assert run(study_of("old-first.zarr"), "old-first.zarr").computed == 0


def test_a_lost_note_is_computed_again(run):
    study = small_study({"K": [0.1, 0.2]})
    for store in ("store.zarr", "whole.zarr"):
        run(study, store)
    Path("store.zarr/solver_dt/c.0").unlink()
    assert run(study).computed == 2
    assert_same_results("store.zarr", "whole.zarr")


def own_step(xbar):
    return {"solver_dt": np.array([7.0, 8.0])}


@pytest.mark.slow
def test_a_users_result_keeps_its_name(run):
    study = small_study({"K": [0.1]}, protocol="free", output={"observables": [own_step]})
    assert not run(study).failed
    alone = slsweep.simulate(protocol="free", K=0.1, observables=[own_step], **SMALL)
    for found in (alone, load("store.zarr").isel(K=0)):
        assert found.solver_dt.values.tolist() == [7, 8]
        assert [found.solver_dt_, found.solver_interval] == steps_of(study, K=0.1)
        assert [name for name in Settings(found).plain_results if "solver" in name] == ["solver_dt"]
    assert slsweep.check("store.zarr", recompute=1, accuracy=1, study=study).ok

    run(small_study({"K": [0.1]}, protocol="free"), "plain.zarr")
    with pytest.raises(slsweep.InputError, match="'solver_dt' has the name under which"):
        slsweep.merge(["plain.zarr", "store.zarr"], "both.zarr")
    assert run(study, "plain.zarr").failed == 1
    assert "Rename it" in slsweep.status("plain.zarr").failures[0].reason


@pytest.mark.slow
def test_a_users_parameter_keeps_its_name(run):
    Path("own.py").write_text("def linked(N, Solver_dt=1): return [[Solver_dt] * N] * N")
    parameters = {"network": "own:linked", "N": 3}
    run(small_study({"Solver_dt": [1, 2]}, parameters=parameters, protocol="free"))
    assert (load("store.zarr").solver_dt_ < 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "is_derived"), [(1.0, True), (np.nan, True), (0.5, False)])
def test_traces_stand_in_for_a_run_only_at_the_interval_that_it_took(run, factor, is_derived):
    def peak(xbar):
        return {"peak": xbar.max()}

    run(small_study({"K": [0.1]}, protocol="free", output={"traces": True}))
    stored = require_snapshot(locate("store.zarr"))
    stored.array("solver_interval").write_all(factor * load("store.zarr").solver_interval.values)
    trace = stored.array("traces/xbar")
    trace.write_all(np.full(trace.shape, 7.0))
    run(small_study({"K": [0.1]}, protocol="free", output={"observables": [peak]}))
    assert (load("store.zarr").peak.item() == 7) == is_derived


class QuarterSteps(Solver):
    @cached_property
    def steps(self):
        usual = Solver.steps.func(self)
        return usual if self.wanted_dt else replace(usual, dt=usual.dt / 4)


def test_the_accuracy_is_that_of_the_step_that_a_run_takes(run, monkeypatch):
    study, outcome, asked = small_study({"K": [0.1]}, protocol="free"), Simulation.outcome, set()
    run(study)

    def refined(simulation, point, apparatus):
        vars(point)["solver"] = QuarterSteps(
            **{name: getattr(point.solver, name) for name in Solver.__dataclass_fields__}
        )
        if point.solver.method.name == "split":
            asked.add(point.solver.wanted_dt)
        return outcome(simulation, point, apparatus)

    monkeypatch.setattr(Simulation, "outcome", refined)
    slsweep.check("store.zarr", accuracy=1)
    dt = load("store.zarr").solver_dt.item()
    assert asked == {None, dt / 4, dt / 8}
