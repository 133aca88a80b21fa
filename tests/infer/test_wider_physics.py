"""An estimator holds, or it is not offered, or it says that it is off."""

import numpy as np
import pytest

import slsweep
from support import cli, load, small_study, write_study

pytestmark = pytest.mark.slow

QUIET = {"N": 8000, "sampling": "quiet", "t1": 150.0, "t2": 300.0}


def test_peak_is_flagged_wherever_it_is_a_quarter_off():
    random, wrong, good = np.random.default_rng(0), [], []
    for _ in range(70):
        alpha, mu, sigma = random.uniform([0.3, 2, 0.15], [2, 8, 0.6])
        K = random.uniform(0.05, 0.9) * slsweep.Theory(slsweep.Normal(mu, sigma), alpha=alpha).K_d
        force = {"h": random.uniform(0.01, 0.1), "omega_ex": mu + sigma * random.uniform(-2.5, 2.5)}
        found = slsweep.simulate(alpha=alpha, mu=mu, sigma=sigma, K=K, **force, **QUIET)
        peak = found.slsweep.estimates().sel(estimator="peak")
        error, flagged = abs(float(peak.K_inf) / K - 1), bool(peak["flags"])
        wrong += [flagged] * (error > 0.25)
        good += [flagged] * (error < 0.1)
    assert len(wrong) > 10
    assert all(wrong)
    assert np.mean(good) < 0.3


@pytest.mark.parametrize("protocol", ["resonant", "two-step"])
def test_with_shear_only_trajectory_is_offered_and_it_holds(protocol):
    found = slsweep.simulate(protocol=protocol, shear=0.8, K=0.15, **QUIET).slsweep.estimates()
    assert found.estimator.values.tolist() == ["trajectory"]
    assert found.K_inf.item() == pytest.approx(0.15, rel=1e-3)


@pytest.mark.parametrize("protocol", ["resonant", "two-step"])
@pytest.mark.parametrize("D", [1e-4, 0.01, 0.3])
def test_with_noise_trajectory_holds_within_its_error_or_is_flagged(protocol, D):
    found = slsweep.simulate(protocol=protocol, D=D, K=0.2, N=300).slsweep.estimates().squeeze()
    assert bool(found["flags"]) == (D > 0.1) or D == 0.01
    assert found["flags"] or abs(found.K_inf - 0.2) < 3 * found.K_stderr


def test_with_shear_g_is_found_by_the_linear_method(run):
    sweep = {"omega_ex": {"start": 3.8, "stop": 6.2, "step": 0.1}}
    study = small_study(sweep, parameters=QUIET | {"shear": 0.5, "h": 0.005, "K": 0.15})
    found = load(run(study).store).slsweep.g()
    assert found.g_method.values.tolist() == ["linear"]
    assert found.g_l1_error.item() < 0.02


@pytest.mark.parametrize("setting", [{"D": 0.05, "model": "kuramoto"}, {"coupling": "diffusive"}])
def test_no_K_is_offered_where_the_recordings_do_not_tell_the_drive(setting, tmp_path):
    with pytest.raises(slsweep.InputError, match="other than through x"):
        slsweep.simulate(N=100, **setting).slsweep.K_inf()
    done = cli("run", write_study(tmp_path / "s.toml", {"K": [0.1]}, **setting), "--workers", 1)
    assert (done.exit_code, "chi.png" in done.stdout, "K_inf" in done.stdout) == (0, True, False)


def test_in_a_mixed_study_each_point_has_the_estimators_that_hold_for_it(run):
    study = small_study({"D": [0, 0.02], "shear": [0, 0.5]}, parameters=QUIET | {"K": 0.2})
    found = slsweep.analyze(run(study).store).dataset.K_inf
    assert found.sel(D=0.02, estimator=["peak", "lockin"]).isnull().all()
    assert found.sel(D=0, shear=0.5).notnull().values.tolist() == [False, False, True]
    assert abs(found.sel(D=0) / 0.2 - 1).max() < 0.05
    assert found.sel(D=0, shear=0).notnull().values.tolist() == [True, True, False]
