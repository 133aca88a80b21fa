"""Searches in a store."""

import re

import numpy as np
import pytest
import xarray as xr

import slsweep
from landscapes import STEP, UNIT, noisy, patchy, step
from support import assert_same_results, cli, load

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


def hill(budget=32, goal=("maximize", "height"), box=UNIT, **sections):
    return slsweep.build_study(
        protocol=patchy,
        sample={"count": 8, "x": box, "y": UNIT},
        search={goal[0]: goal[1], "budget": budget},
        **sections,
    )


@pytest.mark.slow
def test_a_search_finds_the_top_among_failed_and_infinite_points(run):
    totals = []
    summary = run(hill(48, sweep={"seed": [0, 2]}), progress=lambda now: totals.append(now.total))
    results = load("store.zarr")
    assert (summary.total, summary.computed, {*totals}) == (96, 96, {96})
    assert 0 < summary.failed == (results.status == 2).sum() < 20
    best = results.slsweep.best()
    assert (best.x, best.y) == pytest.approx((0.6, 0.4), abs=3e-3)
    assert best.height.values == pytest.approx([1, 1.02], abs=1e-4)
    assert run(hill(48, sweep={"seed": [0, 2]})).computed == 0
    assert slsweep.check("store.zarr", recompute=2, study=hill()).ok


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["maximize", "refine"])
def test_a_larger_budget_goes_on_as_if_it_had_been_given_at_first(run, goal):
    run(hill(27, (goal, "height")), "whole.zarr")
    counts = [run(hill(budget, (goal, "height"))).computed for budget in (8, 13, 10, 27)]
    assert counts == [8, 5, 0, 14]
    assert_same_results("store.zarr", "whole.zarr")


@pytest.mark.slow
def test_stored_samples_stay_though_the_strategy_would_now_choose_others(run, monkeypatch):
    run(hill(20))
    before = load("store.zarr")
    monkeypatch.setattr("slsweep.search.optimum.CANDIDATES", 700)
    assert run(hill(28)).computed == 8
    assert load("store.zarr").isel(sample=slice(20)).equals(before)


@pytest.mark.slow
def test_a_search_goes_on_from_all_stored_samples_in_its_box(run):
    run(slsweep.build_study(protocol=patchy, sample={"count": 32, "x": UNIT, "y": UNIT}))
    assert run(hill(40)).computed == 8
    with pytest.warns(slsweep.StudyWarning, match="leave this search none"):
        assert run(hill(40, ("minimize", "height"))).computed == 0
    assert load("store.zarr").slsweep.best().height < 0.9
    inside = int((load("store.zarr").x >= 0.5).sum())
    assert run(hill(inside + 12, box={"low": 0.5, "high": 1.0})).computed == 12
    assert (load("store.zarr").x[40:] >= 0.5).all()


@pytest.mark.slow
def test_plan_and_status_know_of_the_later_rounds(run):
    study = hill(20, sweep={"seed": [0, 1]})
    assert study.sizes == {"sample": 20, "seed": 2}
    assert slsweep.build_study(**study.to_dict() | {"protocol": patchy}).size == 40

    def interrupt(progress):
        if progress.finished >= 16:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study, progress=interrupt)
    assert slsweep.status("store.zarr").warnings == (
        "the search has drawn 8 of the 20 samples that its budget allows.",
    )
    planned = slsweep.plan(study, "store.zarr")
    assert (planned.missing, planned.most_missing) == (0, 24)
    assert run(study).computed == 24
    assert not slsweep.status("store.zarr").warnings


@pytest.mark.slow
def test_a_stopping_rule_chooses_the_seeds_of_each_round(run):
    study = slsweep.build_study(
        protocol=noisy,
        sample={"count": 4, "x": UNIT},
        search={"minimize": "y", "budget": 12},
        until={"variable": "y", "stderr": 0.03, "max_seeds": 40},
    )
    run(study)
    results = load("store.zarr")
    assert results.sizes == {"sample": 12, "seed": 40}
    assert (results.slsweep.summary().y_stderr <= 0.03).all()
    assert {*np.unique(results.status)} == {1, 3}


@pytest.mark.slow
def test_a_merged_search_keeps_its_question_and_goes_on(run):
    run(hill(16), "part.zarr")
    slsweep.merge(["part.zarr"], "store.zarr")
    assert load("store.zarr").slsweep.best().equals(load("part.zarr").slsweep.best())
    run(slsweep.build_study(**load("store.zarr").attrs["study"] | {"protocol": patchy}))
    assert run(hill(24)).computed == 8


@pytest.mark.slow
def test_a_box_of_few_whole_numbers_ends_the_search_with_a_warning(run):
    box = {"count": 2, "x": {"low": 0, "high": 4, "whole": True}}
    study = slsweep.build_study(protocol=step, sample=box, search={"minimize": "y", "budget": 30})
    with pytest.warns(slsweep.StudyWarning, match="ended at 5 samples"):
        run(study)
    assert load("store.zarr").slsweep.best().x == 0


def ring(N: int, reach: float, tilt: float):
    return np.roll(np.eye(N), 1, 0) * reach + np.roll(np.eye(N), -1, 0) * tilt


@pytest.mark.slow
def test_a_function_makes_a_network_for_each_new_sample(run):
    fixed = {"model": "kuramoto", "coupling": "mean", "N": 6, "t1": 10.0, "t2": 30.0}
    fixed |= {"network": ring, "normalize": "none"}
    box = {"count": 3, "reach": {"low": 0.1, "high": 3.0}, "tilt": UNIT, "delay": UNIT}
    search = {"maximize": "r", "budget": 7, "batch": 2}
    run(slsweep.build_study(protocol="free", parameters=fixed, sample=box, search=search))
    last = load("store.zarr").isel(sample=6)
    values = {name: last[name].item() for name in ("reach", "tilt", "delay")}
    assert slsweep.simulate(protocol="free", **fixed, **values).r == last.r


@pytest.mark.slow
def test_the_bundled_fit_finds_the_coupling_and_delay_of_its_recording(run):
    run("network-fit")
    best = load("store.zarr").slsweep.best()
    assert (best.K, best.delay) == (pytest.approx(0.6, rel=0.06), pytest.approx(0.8, rel=0.12))


@pytest.mark.slow
def test_the_bundled_refinement_gathers_at_the_edge_of_the_tongue(run):
    run(slsweep.load_study("tongue-edge", {"search.batch": 46, "parameters.N": 200}))
    later = load("store.zarr").isel(sample=slice(200, None))
    # A narrow population locks within about h of its frequency. That band has a fifth of the box.
    assert (abs(abs(later.omega_ex - 5) - later.h) < 0.05).mean() > 0.45


def test_a_case_of_several_models_can_be_computed_again(run):
    cases = {"model": ["kuramoto", "stuart-landau"], "K": [0.1, 0.2]}
    fixed = {"N": 20, "t1": 10.0, "t2": 20.0}
    run(slsweep.build_study(protocol="free", parameters=fixed, cases=cases))
    assert slsweep.check("store.zarr", recompute=2).recomputed == 2


def test_best_serves_any_study_and_any_selection(run):
    sweep = {"x": [0.1, 0.5, 0.6], "y": [0.3, 0.4, 0.95], "seed": [0, 1]}
    run(slsweep.build_study(protocol=patchy, sweep=sweep))
    results = slsweep.open_results("store.zarr")
    assert results.slsweep.best(maximize="height").equals(results.sel(x=0.6, y=0.4))
    assert (
        results.sel(seed=1)
        .slsweep.best(minimize="height")
        .equals(results.sel(x=0.5, y=0.3, seed=1))
    )
    assert results.isel(pair_dim_0=1).slsweep.best(maximize="pair").y == 0.95
    for problem, part, goal in [
        ("no search for an optimum", results, {}),
        ("Did you mean 'height'", results, {"minimize": "hight"}),
        ("cannot be combined", results, {"minimize": "height", "maximize": "height"}),
        ("an array over pair_dim_0", results, {"minimize": "pair"}),
        ("no finished point has a finite", results.sel(y=0.95), {"maximize": "height"}),
    ]:
        with pytest.raises(slsweep.InputError, match=problem):
            part.slsweep.best(**goal)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("box", "parameters", "seeds", "said"),
    [
        (UNIT, {"noise": 0.0}, [0], None),
        ({"low": 0.5, "high": 1.0}, {"noise": 0.0}, [0], r"edge of the box, at x = 0\.5.*x\.low"),
        (UNIT, {}, [0, 1, 2], "within the noise of .* over the seeds"),
        (UNIT, {}, [0], "within the noise of .* among its neighbours"),
    ],
)
def test_the_report_names_the_best_sample_and_doubts_about_it(run, box, parameters, seeds, said):
    study = slsweep.build_study(
        protocol=noisy,
        parameters=parameters,
        sweep={"seed": seeds},
        sample={"count": 8, "x": box},
        search={"minimize": "y", "budget": 24, "batch": 16},
    )
    run(study)
    analysis, best = slsweep.analyze("store.zarr"), load("store.zarr").slsweep.best()
    assert [bool(re.search(said, text)) for text in analysis.warnings] == [True] * bool(said)
    assert f"the one at x = {best.x.item():.6g} has the lowest y" in analysis.report.read_text(
        "utf-8"
    )
    assert "search.png" in [path.name for path in analysis.figures]
    (table,) = [table for table in analysis.tables if "lowest y" in table.title]
    assert table.rows[0][0] == str(best["sample"].item())


@pytest.mark.slow
def test_the_report_of_a_refinement_brackets_the_step(run):
    search = {"refine": "y", "budget": 32, "batch": 12}
    run(slsweep.build_study(protocol=step, sample={"count": 8, "x": UNIT}, search=search))
    page = slsweep.analyze("store.zarr").report.read_text("utf-8")
    low, high = map(float, re.search(r"lies between x = ([\d.]+) and ([\d.]+)\.", page).groups())
    assert STEP - 0.01 < low < STEP < high < STEP + 0.01
    with pytest.raises(slsweep.InputError, match="no search for an optimum"):
        xr.open_zarr("store.zarr").slsweep.best()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hight", "pair"])
def test_a_functions_result_that_cannot_be_judged_stops_after_the_first_round(run, name):
    with pytest.raises(slsweep.InputError, match=rf"search\.maximize: .*{name}"):
        run(hill(goal=("maximize", name)))
    assert run(hill(8)).computed == 0


BOX = "[sample]\ncount = 8\nK = { low = 0, high = 1 }\n"
VAN_DER_POL = '[parameters]\nmodel = "van-der-pol"'
SEARCH = '[search]\nmaximize = "r"\nbudget = 20\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (SEARCH, "search: needs a box"),
        ("[sample]\nK = [0.1, 0.2]\n" + SEARCH, "search: needs a box"),
        (BOX + "[search]\nbudget = 20", "search: has no goal"),
        (BOX + "[search]", "search.budget"),
        (BOX + SEARCH + 'refine = "r"', "maximize and refine cannot be combined"),
        (BOX + SEARCH.replace("maximize", "maximise"), "Did you mean 'maximize'"),
        (BOX + SEARCH.replace('"r"', '"rr"'), "search.maximize: there is no result 'rr'"),
        (BOX + SEARCH.replace("20", "7"), "search.budget: is below the 8 samples"),
        (BOX + SEARCH.replace("20", "20_000_000"), "search.budget: makes more than"),
        (BOX + SEARCH + "batch = 0", "search.batch"),
        (BOX + SEARCH + "[sweep]\nsigma = [0.1, 0.2]", "sweep.sigma: a search allows no other"),
        (BOX + SEARCH + "[cases]\nsigma = [0.1, 0.2]", "cases: a search allows no other"),
        (BOX + "seed = { low = 0, high = 9 }\n" + SEARCH, "sample.seed: a search takes the mean"),
        (BOX + 'method = "saltelli"\n' + SEARCH, "sample.method"),
        (
            BOX + SEARCH.replace('"r"', '"node_omega"') + '[output]\nobservables = ["nodes"]',
            "node_omega is an array over node",
        ),
        (
            BOX + "epsilon = { low = 1, high = 2 }\n" + SEARCH.replace("20", "300") + VAN_DER_POL,
            "more than 200 sets of values. Lower search.budget",
        ),
        # Only the corner of the box is at fault, and no point of the first round.
        (BOX + "t1 = { low = 1, high = 100 }\n" + SEARCH + "[parameters]\nt2 = 100", "t2"),
    ],
)
def test_a_search_that_cannot_work_is_refused_before_it_starts(tmp_path, text, said):
    (tmp_path / "s.toml").write_text('protocol = "free"\n' + text)
    refused = cli("run", "s.toml")
    assert (refused.exit_code, (tmp_path / "s.zarr").exists()) == (2, False)
    assert "s.toml" in refused.stderr
    assert said in " ".join(refused.stderr.split())
