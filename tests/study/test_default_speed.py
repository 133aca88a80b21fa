"""A user's field runs at the frequency mu, which is rarely its own."""

import warnings
from pathlib import Path

import pytest

import slsweep
from support import cli, small_study, write_study

FIELD = """\
def rotor(x, y, period=196.0):
    growth, spin = (1 - x * x - y * y) / period, 6.283185307179586 / period
    return growth * x - spin * y, growth * y + spin * x
"""
OWN = {"model": "slow_rotor:rotor", "N": 3}
NUMPY = {"method": "rk4", "backend": "numpy"}


@pytest.fixture(autouse=True)
def field():
    Path("slow_rotor.py").write_text(FIELD)


def warnings_of(sweep=None, **parameters):
    study = small_study(sweep or {}, parameters=OWN | parameters, protocol="free")
    return [warning for warning in study.warnings if "parameters.mu" in warning]


def test_the_warning_gives_the_fields_own_period_and_frequency():
    (warning,) = warnings_of({"K": [0.0, 0.1]})
    assert "own period is 196." in warning
    assert "set mu = 0.03206" in warning
    (warning,) = warnings_of({"period": [196, 100, 42]})
    assert "own period is 42 to 196." in warning
    assert "(0.03206 to 0.1496) in [cases]" in warning


@pytest.mark.parametrize(
    "settings",
    [
        {"mu": 5},
        {"sweep": {"mu": [4, 5]}},
        {"distribution": "table", "table": {"omega": [4, 6], "g": [1, 1]}},
        {"nodes": {"omega": [4, 5, 6]}},
        {"model": "van-der-pol"},
    ],
)
def test_there_is_none_where_the_frequencies_are_chosen(settings):
    assert not warnings_of(**settings)


def test_a_table_of_nodes_without_frequencies_leaves_the_warning():
    assert warnings_of(nodes={"phase0": [0, 1, 2]})


def test_the_remedy_gives_the_fields_own_period():
    settings = {"mu": 0.03206, "sigma": 0, "K": 0, "t1": 200, "t2": 2000}
    results = slsweep.simulate(protocol="free", solver=NUMPY, **OWN, **settings)
    assert float(results.collective_omega) == pytest.approx(6.2832 / 196, rel=1e-3)


@pytest.mark.slow
def test_each_command_that_takes_the_study_warns_once_and_no_other(run):
    def count(action, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            action(*arguments, **options)
        return sum("own period" in str(warning.message) for warning in caught)

    solver = '[solver]\nmethod = "rk4"\nbackend = "numpy"'
    study = write_study(Path("s.toml"), {"K": [0.0]}, solver, **OWN)
    assert count(slsweep.simulate, solver=NUMPY, t1=10, t2=20, **OWN) == 1
    assert count(slsweep.plan, study) == 1
    assert cli("plan", study).stderr.count("own period") == 1
    assert count(run, study) == 1
    assert count(run, study) == 1
    assert count(slsweep.check, "store.zarr", accuracy=True) == 0
    assert count(slsweep.analyze, "store.zarr") == 0
