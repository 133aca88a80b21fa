"""The `phase` observable, and the estimator that it gives a study."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import slsweep
from slsweep.analysis.analysis_group import analyse_results
from slsweep.infer.flags import Flag
from slsweep.one_thread import one_blas_thread
from slsweep.protocols.observables.phase import MOST_CELLS, recorded_cells
from support import load, slow, small_study

CELLS = {"N": 12, "K": 0.2, "D": 0.01, "t1": 10.0, "t2": 160.0}
PHASE = {"observables": ["phase"]}


def simulated(**settings):
    return slsweep.simulate(**{"protocol": "free"} | PHASE | CELLS | settings)


@pytest.fixture(scope="module")
def plain():
    return simulated()


def restated(results, **parameters):
    study = results.attrs["study"]
    return results.assign_attrs(study=study | {"parameters": study["parameters"] | parameters})


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        slow({"coupling": "diffusive-x", "K": 0.5}),
        {"coupling": "mean", "shear": 1.5, "lag": -0.5, "alpha": 3.0},
        slow({"N": 200, "t2": 110.0}),
        slow({"protocol": "resonant", "h": 0.2}),
    ],
    ids=str,
)
def test_the_interval_holds_the_studys_own_K(settings):
    K, results = (CELLS | settings)["K"], simulated(**settings)
    found = results.slsweep.estimates().sel(estimator="phase")
    assert 0.4 * K < found.K_low < K < found.K_high < 1.6 * K
    assert found["flags"] == 0


@pytest.mark.slow
def test_the_estimate_does_not_see_the_truth(plain):
    lied_to = restated(plain, K=9.0, sigma=9.0, D=9.0).slsweep
    assert lied_to.K_inf("phase") == plain.K_phase
    assert str(lied_to.accuracy()["count"].item()) == "1"
    assert (lied_to.accuracy().covered.item(), plain.slsweep.accuracy().covered.item()) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{"delay": 0.1}, {"network": "ring"}, {"alpha": -1.0}, {"coupling": "mean", "lag": 2.0}],
    ids=str,
)
def test_a_K_that_means_something_else_is_withheld(plain, settings):
    with pytest.raises(slsweep.InputError, match="K of the phase equation"):
        restated(plain, **settings).slsweep.estimates()


@pytest.mark.slow
def test_a_pull_that_moves_the_amplitudes_is_flagged(plain):
    assert restated(plain, alpha=0.2).slsweep.estimates()["flags"].item() == Flag.BIASED


@pytest.mark.slow
def test_a_mean_field_that_is_lost_in_noise_is_flagged():
    assert simulated(N=400, noise=0.1, t2=30.0).slsweep.estimates()["flags"].item() & Flag.NOISY


@pytest.mark.slow
def test_its_own_scatter_is_no_error_of_the_step(run):
    """These seeds agree some thirty times better than the fit's standard error."""
    quiet = {"N": 32, "sampling": "quiet", "K": 0.05, "t1": 10.0, "t2": 60.0}
    run(slsweep.build_study(protocol="free", parameters=quiet, output=PHASE))
    stderr = load("store.zarr").K_phase_stderr.item()
    errors = slsweep.check("store.zarr", accuracy=1).errors
    (error,) = (error for error in errors if error.result == "K_phase")
    assert error.allowed == pytest.approx(stderr, rel=0.1)
    assert error.excess < 1


@pytest.mark.slow
def test_a_quiet_population_is_sampled_across_its_frequencies():
    nodes = small_study({}, parameters={"N": 8000, "sampling": "quiet"}).point({}).nodes
    omega = nodes.frequencies()[recorded_cells(nodes)]
    assert np.unique(omega).size == MOST_CELLS
    assert (omega.mean(), omega.std()) == pytest.approx((5, 0.3), abs=0.06)


@pytest.mark.slow
def test_the_fit_is_the_same_on_any_number_of_threads(plain):
    with threadpool_limits(2):
        with one_blas_thread():
            assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        assert simulated().equals(plain)


@pytest.mark.slow
def test_a_users_result_may_have_one_of_its_names(run):
    def own(xbar):
        return {"K_phase": xbar.std(), "K_phase_low": xbar.min()}

    run(small_study({"seed": [0, 1]}, protocol="free", output={"observables": [own]}))
    analysis, warnings = analyse_results(load("store.zarr"))
    assert {"K_phase_stderr", "K_phase_low_mean"} <= {*analysis}
    assert ("K_inf" in analysis, warnings) == (False, [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
def test_it_is_added_to_a_store_and_reported_with_points_that_give_no_K(run):
    sweep, settings = {"t2": [12.0, 60.0], "delay": [0.0, 0.1]}, CELLS | {"N": 5, "noise": 0.05}
    run(small_study(sweep, parameters=settings, protocol="free"))
    before = load("store.zarr")
    assert run(small_study(sweep, parameters=settings, protocol="free", output=PHASE)).failed == 0
    stored = load("store.zarr")
    assert stored.r.equals(before.r)
    assert stored.K_phase.sel(t2=60, delay=0) == simulated(**settings | {"t2": 60.0}).K_phase

    analysis, (too_short, withheld) = analyse_results(stored)
    assert "2 of 4 fits" in too_short
    assert "K of the phase equation" in withheld
    found = analysis.sel(estimator="phase")
    assert found["flags"].sel(t2=12, delay=0) == Flag.NO_ROOT
    assert found.K_inf.sel(t2=60).notnull().values.tolist() == [True, False]
    assert "accuracy_vs_t2.png" in [path.name for path in slsweep.analyze("store.zarr").figures]
    table = pd.read_csv(slsweep.export("store.zarr", "out.csv"))
    assert table.K_inf_phase.dropna().tolist() == pytest.approx([float(found.K_inf.max())])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
def test_g_does_not_rest_on_it(run):
    sweep = {"omega_ex": {"start": 4.3, "stop": 5.7, "num": 8}}
    # Two cycles give no K from phases, and a flag that would put every probe out of use.
    settings = {"sampling": "quiet", "t1": 60.0, "t2": 64.0}
    run(small_study(sweep, parameters=settings, output=PHASE))
    results = load("store.zarr")
    without = results.drop_vars("phase_doubts").slsweep.g()
    assert without.K_combined.notnull()
    assert results.slsweep.g().equals(without)
