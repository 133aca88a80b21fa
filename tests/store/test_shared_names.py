"""A varied parameter that has the name of a part's marker, or of another array of a store."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import slsweep
from slsweep.engine.layout import StoreLayout
from slsweep.engine.store.location import locate
from slsweep.engine.store.snapshot import require_snapshot
from slsweep.engine.store.writer import create_if_absent
from support import cli, files_of, load, released_store
from toy import AREA, PAINT, toy_work

NAME = PAINT.part
NETWORK = """\
import numpy as np

def linked(N, order=1, phase=0.0, connectivity=1.0, spectrum=1.0):
    return np.full((N, N), order * connectivity * spectrum + phase)
"""


def assert_painted(values, store="store.zarr"):
    results = load(store)
    assert results[NAME].values.tolist() == values
    assert (results.paint == 3 * results.width if "width" in results else results.paint == 6).all()
    assert load(store, "computed")[f"has-{NAME}"].all()
    assert slsweep.check(store).ok


@pytest.mark.parametrize("values", [[0, 1, 2], ["gloss", "matt"]])
def test_a_store_is_made_and_grows(run_toy, values):
    run_toy({NAME: values[:-1]}, AREA, PAINT)
    assert run_toy({NAME: values}, AREA, PAINT).computed == 1
    assert_painted(values)
    run_toy({NAME: values, "width": [1.0, 2.0]}, AREA, PAINT)
    assert_painted(values)


def test_the_part_comes_later(run_toy):
    run_toy({NAME: [1, 2]})
    assert run_toy({NAME: [1, 2]}, AREA, PAINT).computed == 2
    assert_painted([1, 2])


def test_the_axis_comes_later(run_toy):
    run_toy({"width": [1.0, 2.0]}, AREA, PAINT, fixed={NAME: 2})
    assert run_toy({"width": [1.0, 2.0], NAME: [1, 2]}, AREA, PAINT).computed == 2
    assert_painted([1, 2])


def test_a_merge_brings_the_two_together(run_toy):
    run_toy({}, AREA, PAINT, fixed={NAME: 3}, store="part.zarr")
    run_toy({NAME: [1, 2]}, store="axis.zarr")
    slsweep.merge(["part.zarr", "axis.zarr"], "store.zarr")
    assert run_toy({NAME: [1, 2, 3]}, AREA, PAINT).computed == 2
    assert_painted([1, 2, 3])


def test_a_name_in_another_letter_case_is_warned_of(run_toy):
    with pytest.warns(slsweep.StudyWarning, match="Decorating differs .* letter case alone"):
        run_toy({NAME.title(): [1, 2]}, AREA, PAINT)


def network_study(observables, **sections):
    Path("groups.py").write_text(NETWORK)
    return slsweep.build_study(
        protocol="free",
        parameters={"network": "groups:linked", "N": 4, "t1": 2, "t2": 4},
        output={"observables": observables},
        **sections,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"sweep": {"connectivity": [1.0, 2.0]}},
        {"cases": {"connectivity": [1.0, 2.0], "order": [1, 2]}},
        {"sample": {"connectivity": [1.0, 2.0], "spectrum": [1.0, 2.0]}},
    ],
    ids=lambda sections: next(iter(sections)),
)
def test_an_argument_has_the_name_of_an_observable(run, sections):
    run(network_study(["connectivity"], **sections))
    assert load("store.zarr").plv.notnull().all()
    assert slsweep.check("store.zarr").ok
    assert cli("export", "store.zarr", "out.nc").exit_code == 0
    assert not slsweep.analyze("store.zarr").dataset.r_mean.isnull().any()


def test_a_name_that_a_result_needs_is_refused_before_anything_is_written():
    with pytest.raises(slsweep.InputError, match="beside the parameter 'spectrum'"):
        network_study(["spectrum"], sweep={"spectrum": [1.0, 2.0]})


def probed(name, section="sweep", **sweep):
    """Return a study that infers K, and varies a network's argument of this name."""
    Path(f"by_{name}.py").write_text(f"def linked(N, {name}=1): return [[{name}] * N] * N")
    sections = {"sweep": {"K": [0.1, 0.2]} | sweep}
    sections[section] = sections.get(section, {}) | {name: [1, 2]}
    parameters = {"network": f"by_{name}:linked", "N": 4, "t1": 10, "t2": 30}
    return slsweep.build_study(parameters=parameters, **sections)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
@pytest.mark.parametrize(("name", "section"), [("bias", "sweep"), ("count", "sample")])
def test_an_argument_has_the_name_of_a_statistic(run, name, section):
    analysis = slsweep.analyze(run(probed(name, section)).store).dataset
    assert analysis[name].values.tolist() == [1, 2]
    assert analysis[f"{name}_by_K"].notnull().any()


@pytest.mark.slow
def test_an_analysis_says_which_name_it_needs(run):
    with pytest.raises(slsweep.InputError, match="'flags' has a name that the analysis needs"):
        slsweep.analyze(run(probed("flags")).store)
    run(probed("g", omega_ex={"start": 4.3, "stop": 5.7, "step": 0.2}), "g.zarr")
    with pytest.warns(slsweep.StudyWarning, match="'g' has a name that the analysis needs"):
        assert "K_inf" in slsweep.analyze("g.zarr").dataset


@pytest.fixture
def unmarked():
    return released_store("suspect-marker.zarr", "c627153")


@pytest.mark.filterwarnings("ignore:(?s).*suspect")
def test_a_released_store_without_its_marker_opens_and_names_the_remedy(unmarked):
    before = files_of(unmarked)
    xr.testing.assert_identical(slsweep.open_results(unmarked).load(), load(unmarked))
    assert slsweep.status(unmarked).damaged == ("computed/has-nodes",)
    for command, *more in (["status"], ["check"], ["export", "out.csv"], ["analyze"]):
        said = cli(command, unmarked, *more).output
        assert "--repair" in said or "See `slsweep check`" in said
    assert cli("check", unmarked).exit_code == 1
    assert files_of(unmarked) == before


def test_its_repair_keeps_its_points(unmarked, monkeypatch):
    monkeypatch.setattr("slsweep.api.checking.known_faults", lambda snapshot: {})
    before = load(unmarked)
    assert cli("check", unmarked, "--repair").exit_code == 0
    assert slsweep.check(unmarked).ok
    xr.testing.assert_equal(load(unmarked), before)
    assert load(unmarked, "computed")["has-nodes"].values.tolist() == [0, 0]
    assert cli("export", unmarked, "out.nc").exit_code == 0


@pytest.mark.slow
def test_its_study_runs_on(unmarked, run):
    study = slsweep.build_study(**load(unmarked).attrs["study"])
    with pytest.warns(slsweep.StudyWarning, match="was damaged"):
        assert run(study, unmarked).computed == 2
    assert load(unmarked).node_omega.notnull().all()
    assert slsweep.check(unmarked).ok


def test_a_repair_keeps_the_values_that_a_coordinate_of_numbers_let_through(run_toy, monkeypatch):
    """The releases took such a coordinate for the marker, and wrote on."""
    work, location = toy_work({NAME: [1, 2, 3]}, (AREA, PAINT)), locate("store.zarr")
    with monkeypatch.context() as released:
        paths = {"results": "status", NAME: f"computed/{NAME}"}
        released.setattr(StoreLayout, "marker_of", lambda _, part: paths[part])
        create_if_absent(location, work.layout, work.attributes)
    stored = require_snapshot(location)
    written = {"area": [6, 6, 6], "paint": [np.nan, 6, 6], "status": [1, 1, 1]}
    for path, values in (written | {paths[NAME]: [1, 1, 1]}).items():
        stored.array(path).write_all(np.array(values))
    assert slsweep.check("store.zarr", repair=True).lost == 0
    assert run_toy({NAME: [1, 2, 3]}, AREA, PAINT).computed == 1
    assert_painted([1, 2, 3])
    assert load("store.zarr", "computed")[NAME].values.tolist() == [1, 2, 3]
