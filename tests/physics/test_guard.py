"""A run measures its own error and rates, and is done again where it must be."""

import re
from dataclasses import replace

import numpy as np
import pytest
from fields import explosive, stiff_off_its_cycle
from scipy.integrate import solve_ivp
from solving import solved, system_of

import slsweep
from slsweep.dynamics.solvers import refining
from support import load, slow

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
# In antiphase |z|² = α + 2K, so the pair turns at ω − 2Kc. No rate known beforehand says so.
REPELLED = {"network": [[0, -1], [-1, 0]], "normalize": "none", "coupling": "diffusive"}
REPELLED |= {"nodes": {"omega": [1.0, 1.1], "phase0": [4.0, 1.7]}, "alpha": 0.1, "shear": 5.0}
REPELLED |= {"t1": 10, "t2": 20}


def free(**settings):
    return slsweep.simulate(protocol="free", **settings)


@pytest.mark.parametrize(
    ("model", "method", "settings"),
    [
        ("stuart-landau", "rk4", {"shear": 0.7}),
        ("stuart-landau", "network", {"coupling": "diffusive", "shear": 0.7}),
        slow("stuart-landau", "network", {"coupling": "mean", "D": 0.01}),
        slow("kuramoto", "network", {}),
        ("van-der-pol", "fused", {}),
        slow("fitzhugh-nagumo", "network", {"D": 0.01}),
    ],
)
def test_both_back_ends_measure_the_same(model, method, settings):
    system, dt = system_of(45, model=model, **settings), 0.006 if "-n" in model else 0.03
    fast, plain = (solved(system, method, end, dt, 300).watch for end in ("numba", "numpy"))
    assert min(plain) > 0
    np.testing.assert_allclose(fast, plain, rtol=0.01, atol=1e-7)


@pytest.mark.parametrize("steps", [12, 1000])
def test_the_watch_of_a_plain_rotation_is_its_closed_form(steps):
    """For z′ = iωz the gap is (ω dt)⁴/72, and little of that lies along the radius."""
    system = system_of(5, K=0.0, h=0.0, model="kuramoto")
    alike = replace(system.nodes.population, distribution=slsweep.Normal(5.0, 0.0))
    system = replace(system, nodes=replace(system.nodes, population=alike))
    watch = solved(system, "rk4", "numba", 0.02, steps).watch
    assert (watch.motion, watch.turning) == pytest.approx((5, 5), rel=1e-3)
    assert watch.error == pytest.approx(0.1**4 / 72, rel=0.2)


def test_a_rate_that_only_the_run_shows_gets_a_shorter_step_and_finer_samples():
    weak, strong = (free(**REPELLED, K=K) for K in (0.01, 2.8))
    assert float(strong.collective_omega) == pytest.approx(1.05 - 2 * 2.8 * 5, rel=2e-3)
    assert strong.solver_interval * 27 < 2.5 < weak.solver_interval * 27
    assert strong.solver_dt < weak.solver_dt / 16


@pytest.mark.parametrize("method", ["fused", "network"])
@pytest.mark.slow
def test_a_users_model_that_a_force_makes_stiff_agrees_with_scipy(method):
    def beside_scipy(t, z, omega):
        def slope(t, state):
            dx, dy = stiff_off_its_cycle(*state.reshape(2, -1))
            return np.concatenate([omega * dx + 6 * np.cos(t), omega * dy])

        start = np.concatenate([z[0].real, z[0].imag])
        x = solve_ivp(slope, t[[0, -1]], start, "LSODA", t, rtol=1e-9, atol=1e-9).y[: omega.size]
        return {"gap": np.abs(x.T - z.real).max()}

    settings = {"model": "fields:stiff_off_its_cycle", "N": 3, "mu": 1.0, "sigma": 0.05, "K": 0.0}
    settings |= {"omega_ex": 1.0, "t1": 0, "t2": 45, "solver": {"method": method}}
    gentle = slsweep.simulate(**settings, h=0.001)
    forced = slsweep.simulate(**settings, h=3.0, observables=[beside_scipy])
    assert forced.gap < 5e-3
    assert forced.solver_dt < gentle.solver_dt / 6


def test_a_point_does_not_depend_on_its_neighbours_in_the_lanes(run):
    Ks = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1, 0.11, 0.12, 0.13, 0.2, 2.8]
    sweep = {"K": Ks}
    run(slsweep.build_study("lanes", protocol="free", parameters=REPELLED, sweep=sweep))
    stored = load("store.zarr")
    assert np.unique(stored.solver_dt).size > 2
    for K in Ks:
        alone = free(**REPELLED, K=K)
        for name in ("r", "z_rms", "collective_omega", "solver_dt", "solver_interval"):
            assert stored[name].sel(K=K) == alone[name]


@pytest.mark.parametrize("coupling", ["mean", slow("diffusive")])
def test_the_far_tail_of_a_lorentzian_does_not_set_the_step(coupling):
    def fastest(omega):
        return {"fastest": np.abs(omega).max()}

    settings = {"network": "ring", "distribution": "lorentzian", "coupling": coupling, "K": 0.3}
    few, many = (free(**settings, N=N, t1=10, t2=20, observables=[fastest]) for N in (12, 4000))
    assert many.fastest * many.solver_dt > 10
    assert many.solver_dt == few.solver_dt


@pytest.mark.slow
def test_a_real_blow_up_is_told_from_a_long_step_and_has_its_true_time():
    """The oscillators start in phase, and stay so."""

    def slope(t, state):
        dx, dy = explosive(*state)
        return dx + 6 * state[0], dy

    def escapes(t, state):
        return np.hypot(*state) - 100

    escapes.terminal = True
    settings = {"model": "fields:explosive", "mu": 1.0, "sigma": 0.0, "K": 3.0, "t1": 5, "t2": 10}
    exact = solve_ivp(slope, (0, 10), [1.0, 0.0], events=escapes, rtol=1e-9).t[-1]
    with pytest.raises(slsweep.PointError, match="the equations themselves blow up") as failure:
        free(**settings, nodes={"phase0": [0.0, 0.0]})
    time = float(re.search(r"t = ([\d.]+)", str(failure.value))[1])
    assert time == pytest.approx(exact, abs=0.01)


def test_growth_without_end_is_a_blow_up_too():
    with pytest.raises(slsweep.PointError, match="the equations themselves blow up"):
        free(model="van-der-pol", N=200, K=3.0, t1=1, t2=200, observables=["nodes"])


def test_a_step_of_the_users_is_kept_or_refused_but_never_changed():
    kept = free(**REPELLED, K=2.8, solver={"dt": 0.004})
    assert kept.solver_dt == 0.004
    assert float(kept.collective_omega) == pytest.approx(1.05 - 2 * 2.8 * 5, rel=2e-3)
    with pytest.raises(slsweep.PointError, match=r"dt = 0.03 is too long .* need about 0.00"):
        free(**REPELLED, K=2.8, solver={"dt": 0.03})


@pytest.mark.parametrize(
    ("limit", "value", "advice"),
    [("MAX_STEPS", 2000, "Lower t2"), ("_SPARE_BYTES", 0, "memory"), ("_MOST_TRIES", 1, "tries")],
)
def test_a_point_that_would_cost_too_much_fails_and_says_why(limit, value, advice, monkeypatch):
    monkeypatch.setattr(refining, limit, value)
    with pytest.raises(slsweep.PointError, match=advice):
        free(**REPELLED, K=2.8)


@pytest.mark.parametrize(
    "settings",
    [
        {"solver": {"method": "split"}},
        {"solver": {"method": "rk4"}},
        {"solver": {}, "delay": 0.3},
        slow({"solver": {}, "model": "van-der-pol"}),
    ],
    ids=["split", "rk4", "network", "fused"],
)
def test_a_tolerance_a_hundred_times_smaller_gives_a_far_smaller_error(settings):
    def last_mean(solver):
        own = settings | {"solver": settings["solver"] | solver | {"backend": "numba"}}
        found = free(**own, N=20, K=0.3, r0=0.5, t1=1, t2=6)
        return found.xbar.values, found.solver_interval

    (usual, interval), (tight, same), (exact, _) = (
        last_mean({"tolerance": tolerance}) for tolerance in (1e-3, 1e-5, 1e-7)
    )
    assert interval == same
    assert np.abs(usual - exact).max() < 0.01 * np.abs(exact).max()
    assert np.abs(tight - exact).max() < max(np.abs(usual - exact).max() / 30, 5e-6)


def test_a_tolerance_beyond_single_precision_is_met():
    settings = {"model": "van-der-pol", "N": 4, "K": 0.3, "t1": 0.2, "t2": 0.6}
    fast = free(**settings, solver={"tolerance": 1e-9})
    exact = free(**settings, solver={"method": "rk4", "tolerance": 1e-10})
    np.testing.assert_allclose(fast.xbar, exact.xbar, rtol=0, atol=1e-8)
