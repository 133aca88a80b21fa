"""Going on after an edit of the user's code, and forgetting points by comparisons."""

from pathlib import Path

import pytest

import slsweep
from support import cli, load, small_study, write_study

FIRST = "def f(x):\n    return {'y': 2 * x}"
SECOND = "def f(x, verbose=False):\n    return {'y': x + x}"


def study_with(text, *values):
    Path("mine.py").write_text(text)
    return slsweep.build_study(protocol="mine:f", sweep={"x": values})


def versions(store="store.zarr"):
    return load(store).protocol_version.values.tolist()


@pytest.mark.slow
def test_an_accepted_edit_keeps_the_points_and_records_their_versions(run):
    run(study_with(FIRST, 2, 4))
    with pytest.raises(slsweep.InputError, match="--accept-edit"):
        run(study_with(SECOND, 2, 3, 4))
    assert run(study_with(SECOND, 2, 3, 4), accept_edit=True).computed == 1
    assert run(study_with(SECOND, 1, 2, 3, 4), accept_edit=True).computed == 1
    assert versions() == [2, 1, 2, 1]
    assert run(study_with(SECOND + " # the same\nprint", 1), accept_edit=True).computed == 0
    slsweep.forget("store.zarr", {"x": 4})
    run(study_with(SECOND + "\nprint", 4))
    assert versions() == [2, 1, 2, 3]
    assert [edit["version"] for edit in load("store.zarr").accepted_edits] == [1, 2]
    analysis = slsweep.analyze("store.zarr")
    assert "protocol_version_mean" not in analysis.dataset
    assert "computed 2 points" in analysis.report.read_text(encoding="utf-8")


def test_it_accepts_no_other_value_of_a_parameter(run):
    run(study_with(SECOND, 1))
    with pytest.raises(slsweep.InputError, match=r"parameters\.verbose"):
        run(study_with(SECOND.replace("False", "True"), 1, 2), accept_edit=True)


@pytest.mark.slow
def test_merged_stores_keep_their_versions(run):
    for store, first in (("a.zarr", FIRST), ("other.zarr", FIRST + "\nprint")):
        run(study_with(first, 1), store)
        run(study_with(SECOND, 1, 2), store, accept_edit=True)
    run(study_with(SECOND, 1, 3), "b.zarr")
    slsweep.merge(["a.zarr", "b.zarr"], "both.zarr")
    assert versions("both.zarr") == [1, 2, 2]
    slsweep.merge(["b.zarr", "a.zarr"], "reversed.zarr")
    assert versions("reversed.zarr")[1:] == [2, 2]
    with pytest.raises(slsweep.InputError, match="different edits"):
        slsweep.merge(["a.zarr", "other.zarr"], "all.zarr")


@pytest.mark.slow
def test_an_observable_has_versions_of_its_own(run):
    def observed(text, *values):
        Path("mine.py").write_text(f"def top(xbar):\n    return {{'top': {text}}}")
        return small_study({"K": values}, protocol="free", output={"observables": ["mine:top"]})

    run(small_study({"K": [0.1, 0.2]}, protocol="free"))
    run(observed("xbar.max()", 0.1))
    run(observed("max(xbar)", 0.1, 0.2), accept_edit=True)
    assert load("store.zarr").observable_mine_top_version.values.tolist() == [1, 2]


@pytest.mark.slow
def test_an_edit_that_moves_a_models_cycle_is_not_harmless(run):
    def study(field):
        Path("mine.py").write_text(f"def f(x, y):\n    return y, {field}")
        return write_study(Path("s.toml"), {"K": [0.01]}, model="mine:f", mu=5)

    run(study("(1 - x * x) * y - x"))
    with pytest.raises(slsweep.InputError, match="edit has changed its cycle"):
        run(study("(2 - x * x) * y - x"), accept_edit=True)
    assert run(study("y - x * x * y - x"), accept_edit=True).computed == 0


@pytest.mark.parametrize(
    ("conditions", "left"),
    [
        (["width>0.3"], [0.1, 0.3]),
        (["width >= 0.30000000000000004"], [0.1]),
        (["width<0.3"], [0.3, 1, 2]),
        (["width>0.2", "width<=1"], [0.1, 2]),
        (["width!=0.1,2"], [0.1, 2]),
        (["width>5"], [0.1, 0.3, 1, 2]),
        (["height>3"], [0.1, 0.3, 1, 2]),
        (["height>=3", "width==1"], [0.1, 0.3, 2]),
    ],
)
def test_forget_takes_comparisons(conditions, left, run_toy):
    run_toy({"width": [0.1, 0.3, 1, 2]})
    done = cli("forget", "store.zarr", *(f"--where={condition}" for condition in conditions))
    assert f"Forgot {4 - len(left)} point" in done.stdout
    assert load("store.zarr").area.dropna("width").width.values.tolist() == left


@pytest.mark.parametrize(
    ("condition", "said"),
    [("width", "in quotes"), ("width>big", "compares numbers"), ("width=>1", "no point has")],
)
def test_a_bad_comparison_is_refused(condition, said, run_toy):
    run_toy({"width": [1, 2]})
    refused = cli("forget", "store.zarr", "--where", condition)
    assert (refused.exit_code, said in refused.stderr) == (2, True)
