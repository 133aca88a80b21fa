"""The key `tolerance` of [solver], in studies and stores, and beside a user's own of that name."""

from pathlib import Path

import pytest

import slsweep
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE
from slsweep.engine.store.location import locate
from slsweep.study.resumed_work import work_for
from support import SMALL, load, small_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
OWN = """\
def rotor(x, y, tolerance=1.0):
    growth = tolerance - x * x - y * y
    return growth * x - y, growth * y + x

def linked(N, tolerance=1.0):
    return [[tolerance] * N] * N
"""
OWNERS = [{"model": "own:rotor"}, {"network": "own:linked", "N": 3}]


def study_of(sweep=None, parameters=None, **solver):
    Path("own.py").write_text(OWN)
    return small_study(sweep or {"K": [0.1]}, parameters=parameters, protocol="free", solver=solver)


def resumed_tolerance(study):
    work = work_for(study, locate("store.zarr"))
    design = work.layout.design
    return work.experiment.point({**design.fixed, **design.point(0)}).system.tolerance


def test_it_reaches_the_solver():
    assert study_of().point({"K": 0.1}).system.tolerance == DEFAULT_TOLERANCE
    assert study_of(tolerance=1e-5).point({"K": 0.1}).system.tolerance == 1e-5
    swept = study_of({"tolerance": [1e-5, 1e-4]})
    assert swept.point({"K": 0.1, "tolerance": 1e-4}).system.tolerance == 1e-4
    assert (
        slsweep.simulate(solver={"tolerance": 1e-5}, **SMALL).study["solver"]["tolerance"] == 1e-5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": 0.01}, "solver.tolerance: must be from 1e-10 to 0.001"),
        ({"tolerance": 0}, "solver.tolerance: must be from 1e-10 to 0.001"),
        ({"sweep": {"tolerance": [1e-4, 0.1]}}, "sweep.tolerance: must be from 1e-10 to 0.001"),
        ({"parameters": {"tolerance": 1e-4}}, r"Move it to \[solver\]"),
        ({"tolerance": 1e-4, "dt": 0.01}, "solver.tolerance: .* Remove one of the two"),
        ({"sweep": {"tolerance": [1e-4]}, "dt": 0.01}, "sweep.tolerance: .* Remove one of the two"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(slsweep.InputError, match=message):
        study_of(**arguments)


def test_a_store_without_it_has_the_default(run):
    run(study_of(method="rk4"))
    assert "tolerance" not in load("store.zarr").study["solver"]
    assert run(study_of(tolerance=DEFAULT_TOLERANCE)).computed == 0
    with pytest.raises(slsweep.InputError, match=r"solver\.tolerance: 0\.001 there, 1e-05 here"):
        run(study_of(tolerance=1e-5))
    assert run(study_of({"K": [0.1], "tolerance": [1e-4, 1e-3]})).computed == 1
    assert resumed_tolerance(study_of()) == DEFAULT_TOLERANCE
    assert run(study_of()).computed == 0
    assert slsweep.check("store.zarr", recompute=2).ok


def test_a_study_that_leaves_it_open_takes_the_stores(run):
    run(study_of(tolerance=1e-4))
    assert resumed_tolerance(study_of()) == 1e-4
    assert run(study_of({"K": [0.1, 0.2]})).computed == 1
    assert slsweep.check("store.zarr", recompute=2, accuracy=1).ok
    with pytest.raises(slsweep.InputError, match=r"solver\.tolerance: 0\.0001 there, 0\.001 here"):
        run(study_of(tolerance=DEFAULT_TOLERANCE))
    run(study_of(), "default.zarr")
    with pytest.raises(slsweep.InputError, match=r"solver\.tolerance"):
        slsweep.merge(["store.zarr", "default.zarr"], "both.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("owner", OWNERS, ids=["model", "network"])
def test_a_users_own_is_apart_from_the_solvers(run, owner):
    both = study_of(parameters=owner | {"tolerance": 0.5}, tolerance=1e-4).point({"K": 0.1})
    assert (both.settings.as_stated("tolerance"), both.system.tolerance) == (0.5, 1e-4)
    with pytest.raises(slsweep.InputError, match="Rename yours"):
        study_of({"tolerance": [0.5, 2.0]}, owner, tolerance=1e-4)

    run(study_of({"tolerance": [0.5]}, owner))
    wider = study_of({"tolerance": [0.5, 2.0]}, owner)
    assert resumed_tolerance(wider) == DEFAULT_TOLERANCE
    assert run(wider).computed == 1
    assert slsweep.check("store.zarr", recompute=2, accuracy=1).ok
    with pytest.raises(slsweep.InputError, match="tolerance is your own parameter"):
        run(study_of({"tolerance": [1e-4]}))


def test_an_observable_keeps_its_own_default_with_no_warning():
    def close(xbar, tolerance=0.25):
        return {"used": tolerance}

    assert not small_study({"K": [0.1]}, output={"observables": [close]}).warnings
    assert slsweep.simulate(observables=[close], **SMALL).used == 0.25
