import numpy as np
import pytest

import slsweep
from support import assert_same_results, cli, load

pytestmark = pytest.mark.slow


def draw(seed, width=1.0):
    if width < 0 and seed % 2:
        raise ValueError("odd")
    return {"x": np.random.default_rng([seed, 7]).normal(3, abs(width))}


def study(widths, stderr=0.1, max_seeds=300, variable="x"):
    until = {"variable": variable, "stderr": stderr, "max_seeds": max_seeds}
    return slsweep.build_study(protocol=draw, sweep={"width": widths}, until=until)


def test_seeds_go_where_the_mean_is_uncertain_and_the_rest_is_not_pending(run):
    with pytest.warns(slsweep.StudyWarning, match="max_seeds = 300 .* at width = 9"):
        summary = run(study([0.01, 0.6, 1.2, 9]))
    results, status = load("store.zarr"), slsweep.status("store.zarr")
    counts = (results.status == 1).sum("seed")
    assert (counts[0], counts[3]) == (8, 300)
    np.testing.assert_allclose(counts[1:3], [36, 144], rtol=0.5)
    assert (results.x.std("seed", ddof=1) / np.sqrt(counts))[:3].max() <= 0.1
    assert (status.pending, status.total, summary.total) == (0, counts.sum(), counts.sum())
    assert status.unconverged == summary.unconverged == ({"width": 9},)
    analysed = cli("analyze", "store.zarr")
    assert "at width = 9" in analysed.stderr
    assert "pending" not in analysed.stderr


def test_the_outcome_depends_on_neither_workers_nor_interruptions_nor_earlier_targets(run):
    def interrupt(progress):
        if progress.finished > 20:
            raise KeyboardInterrupt

    slsweep.run(study([0.5, 1.0]), "one.zarr", workers=1)
    with pytest.raises(KeyboardInterrupt):
        run(study([0.5, 1.0]), progress=interrupt)
    assert slsweep.status("store.zarr").pending
    run(study([0.5, 1.0]))
    assert_same_results("store.zarr", "one.zarr")
    assert run(study([0.5, 1.0])).computed == 0
    assert run(study([0.5, 1.0], 0.07)).total == run(study([0.5, 1.0], 0.07), "new.zarr").total


def test_failed_seeds_are_reported_and_others_take_their_place(run):
    summary, x = run(study([-0.5])), load("store.zarr").x
    assert summary.failed == summary.total // 2
    assert x.std(ddof=1) / np.sqrt(x.count()) <= 0.1


def until_of(function, max_seeds=64):
    until = {"variable": "y", "stderr": 0.5, "max_seeds": max_seeds}
    return slsweep.build_study(protocol=function, until=until)


@pytest.mark.parametrize(
    ("function", "said", "seeds"),
    [
        (lambda seed: {"y": np.nan}, "fewer than min_seeds = 8 seeds give a finite y", 64),
        (lambda seed: {"y": seed / 100 if seed < 2 else np.inf}, "fewer than min_seeds", 64),
        (lambda seed: {"y": seed / 100 if seed % 2 else np.inf}, "infinite or NaN for some", 16),
        (lambda seed: {"y": 0.1}, "y is the same for all 64 seeds", 64),
    ],
)
def test_a_point_without_values_or_scatter_is_not_converged(function, said, seeds, run):
    with pytest.warns(slsweep.StudyWarning, match=said):
        summary = run(until_of(function))
    status = slsweep.status("store.zarr")
    assert (summary.computed, summary.unconverged, status.unconverged) == (seeds, ({},), ({},))
    assert said in cli("status", "store.zarr").stderr


def test_a_rare_event_is_waited_for_and_constant_entries_hold_nothing_up(run):
    summary = run(until_of(lambda seed: {"y": [seed == 20, 1.0, np.nan]}))
    assert (summary.computed, summary.unconverged) == (32, ())


def test_a_variable_that_the_function_does_not_return_is_named_and_nothing_is_lost(run):
    with pytest.raises(slsweep.InputError, match=r"until\.variable: there is no result 'X'.*'x'"):
        run(study([0.01], variable="X"))
    assert run(study([0.01])).computed == 0


def test_the_bundled_study_needs_half_the_runs_of_an_even_count(run):
    summary, results = run("chi-until"), load("store.zarr")
    target, scatter = results.study["until"]["stderr"], results.chi_c.std("seed", ddof=1)
    assert (scatter / np.sqrt(results.chi_c.count("seed")) <= target).all()
    assert summary.computed <= results.sizes["K"] * (scatter.max() / target) ** 2 / 2
