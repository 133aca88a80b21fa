import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from slsweep.dynamics.distributions.population import Population
from slsweep.dynamics.solvers.blocks import HUGE
from support import chi_of, cli, load, small_study


def free(**settings):
    return slsweep.simulate(protocol="free", **settings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["split", "rk4"])
@pytest.mark.parametrize("K", [0.55, 1.0, 2.0])
def test_order_above_the_threshold_is_scipys(K, method):
    ours = free(N=400, K=K, t1=60, t2=100, seed=2, solver={"method": method})
    omega, phase = Population(slsweep.Normal(), 400, seed=2, r0=0.01).draw(slice(0, 400))
    times = np.linspace(60, 100, 2001)
    z = solve_ivp(
        lambda t, z: (1 + 1j * omega - abs(z) ** 2) * z + 2 * K * z.real.mean(),
        (0, 100),
        np.exp(1j * phase),
        "DOP853",
        times,
        rtol=1e-9,
        atol=1e-9,
    ).y
    zbar, r = z.mean(axis=0), abs((z / abs(z)).mean(axis=0))
    assert float(ours.zbar_abs) == pytest.approx(abs(zbar).mean(), rel=0.003)
    assert float(ours.r) == pytest.approx(r.mean(), rel=0.003)
    assert float(ours.r_std) == pytest.approx(r.std(), abs=0.001)
    assert float(ours.z_rms) == pytest.approx(np.mean(abs(z) ** 2) ** 0.5, rel=0.003)
    assert float(ours.collective_omega) == pytest.approx(
        np.ptp(np.unwrap(np.angle(zbar))) / 40, rel=0.002
    )


@pytest.mark.slow
def test_r_falls_as_the_root_of_N_below_the_threshold(run):
    sweep = {"N": [100, 1000, 10_000, 100_000], "K": [0, 0.2], "seed": range(6)}
    r = load(run(slsweep.build_study(protocol="free", sweep=sweep)).store).r.mean("seed")
    np.testing.assert_allclose(np.polyfit(np.log(r.N), np.log(r), 1)[0], -0.5, atol=0.03)
    # The modulus of a sum of random phasors has Rayleigh's distribution.
    np.testing.assert_allclose(r.sel(K=0) * np.sqrt(r.N), np.sqrt(np.pi) / 2, rtol=0.08)


def test_a_quiet_population_synchronizes_above_the_threshold_and_not_below():
    quiet = {"N": 8000, "sampling": "quiet"}
    assert float(free(K=0.5, **quiet).r) == pytest.approx(float(free(K=0.5).r), abs=0.01)
    assert free(K=0.4, **quiet).r < 0.005
    with pytest.warns(slsweep.StudyWarning, match="r0: is 0"):
        free(K=0.5, r0=0, **quiet)


@pytest.mark.parametrize("r0", [0.01, 0.3, 0.95])
def test_r0_is_the_order_parameter_at_the_start(r0):
    _, phase = Population(slsweep.Normal(), 8000, "quiet", r0=r0).draw(slice(0, 8000))
    assert np.exp(1j * phase).mean() == pytest.approx(r0, abs=0.005 * r0)


@pytest.mark.parametrize("model", ["van-der-pol", "fitzhugh-nagumo"])
def test_a_cycle_that_is_no_circle_has_the_order_of_its_phases(model):
    settings = {"model": model, "N": 4000, "sampling": "quiet", "t1": 30, "t2": 60}
    assert free(K=0, **settings).r < 0.01
    locked = free(K=0, sigma=1e-6, r0=0.5, **settings)
    assert float(locked.r) == pytest.approx(0.5, abs=0.005)
    assert float(locked.collective_omega) == pytest.approx(5, abs=0.03)


def test_a_forced_population_has_the_order_of_its_response():
    results = slsweep.simulate(N=8000, sampling="quiet", omega_ex=4.9, observables=["order"])
    assert float(results.zbar_abs) == pytest.approx(0.05 * abs(chi_of(results)), rel=0.05)
    assert float(results.collective_omega) == pytest.approx(4.9, abs=1e-3)


@pytest.mark.slow
def test_the_order_of_a_huge_population_does_not_depend_on_the_threads():
    serial, threaded = (free(N=HUGE + 5, K=0.8, t1=20, t2=30, threads=n) for n in (1, 3))
    assert serial.equals(threaded)
    assert float(serial.r) == pytest.approx(float(free(K=0.8, t1=20, t2=30).r), abs=0.01)


def test_a_force_has_no_place_in_a_free_run():
    assert "no effect in the free" in small_study({}, "s", {"h": 0.1}, protocol="free").warnings[0]
    with pytest.raises(slsweep.InputError, match=r"sweep\.omega_ex: has no effect in the free"):
        small_study({"omega_ex": [5]}, protocol="free")
    with pytest.raises(slsweep.InputError, match="measures no response"):
        free(N=10).slsweep.estimates()


@pytest.mark.slow
def test_the_report_shows_curves_with_error_bars_and_a_map(run):
    sweep = {"K": [0.1, 0.5, 0.9], "sigma": [0.1, 0.3], "seed": [0, 1, 2]}
    analysis = slsweep.analyze(run(small_study(sweep, protocol="free")).store)
    assert {figure.stem for figure in analysis.figures} == {
        "results_map",
        "results_vs_K",
        "results_vs_sigma",
    }
    results, stored = load("store.zarr"), load("store.zarr", "analysis")
    np.testing.assert_allclose(stored.r_stderr, results.r.std("seed", ddof=1) / 3**0.5)
    axes = results.sel(sigma=0.3).slsweep.plot_results().axes
    (bars,) = next(panel for panel in axes if panel.get_ylabel() == "$r$").containers
    np.testing.assert_allclose(
        bars.lines[0].get_ydata().astype(float), results.r.sel(sigma=0.3).mean("seed")
    )
    assert bars.has_yerr
    assert " ± " in cli("analyze", "store.zarr").stdout
