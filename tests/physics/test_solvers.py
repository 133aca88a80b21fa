import os
import subprocess
import sys

import numpy as np
import pytest
from solving import drawn, solved, system_of

import slsweep
from slsweep import Normal
from slsweep.dynamics.distributions.population import Population, probe_phase
from slsweep.dynamics.solvers import integration
from slsweep.dynamics.solvers.blocks import HUGE
from slsweep.dynamics.solvers.methods.paper import PaperStepper
from support import chi_of, scipy_population, slow


def mean_field(method, backend):
    return lambda *problem, **more: solved(problem[0], method, backend, *problem[1:], **more).xbar


def exact_mean_field(small, times):
    omega, phase = drawn(small)
    forcing = {"K": small.coupling.K, "h": 0.05, "nu": 4.9}
    return scipy_population(omega, np.exp(1j * phase), times, **forcing, rtol=1e-13)[0]


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_rk4_converges_to_scipy_at_fourth_order(backend):
    small, steps = system_of(20), np.array([250, 500, 1000, 2000])
    exact = exact_mean_field(small, np.linspace(0, 10, 51))
    solve = mean_field("rk4", backend)
    errors = [np.abs(solve(small, 10 / n, n)[:: n // 50] - exact).max() for n in steps]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(4, abs=0.1)
    assert errors[-1] < 1e-7


def test_split_converges_to_scipy():
    small, solve = system_of(20), mean_field("split", "numpy")
    exact = exact_mean_field(small, np.linspace(0, 10, 51))
    coarse, fine = (np.abs(solve(small, 10 / n, n)[:: n // 50] - exact).max() for n in (100, 400))
    assert fine < coarse / 12 < 1e-3


@pytest.mark.parametrize(
    ("method", "dt", "tolerance"), [("rk4", 0.01, 1e-13), ("split", 0.1, 5e-6)]
)
@pytest.mark.parametrize(("size", "h"), [(1, 0.05), (20_003, 0.05), (9_000, 0.8)])
def test_back_ends_agree_to_rounding(method, dt, tolerance, size, h):
    fast, plain = (
        mean_field(method, backend)(system_of(size, 0.1, h), dt, 100)
        for backend in ("numba", "numpy")
    )
    np.testing.assert_allclose(fast, plain, rtol=0, atol=tolerance * (1 if size > 1 else 5))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["van-der-pol", "fitzhugh-nagumo", "kuramoto"])
def test_back_ends_agree_for_every_model(model):
    fast, plain = (
        mean_field("rk4", backend)(system_of(50, model=model), 0.005, 400)
        for backend in ("numba", "numpy")
    )
    np.testing.assert_allclose(fast, plain, rtol=0, atol=1e-12)


@pytest.mark.parametrize("solver", [{"method": "rk4"}, {"method": "split", "dt": 0.0125}])
def test_the_probe_matches_one_more_oscillator_in_scipy(solver):
    ours = slsweep.simulate(N=30, K=0.3, omega_ex=4.9, t1=5, t2=15, seed=1, solver=solver)
    omega, phase = Population(Normal(), 30, seed=1).draw(slice(0, 30))
    start = np.exp(1j * np.append(phase, probe_phase(1)))
    _, probe = scipy_population(
        np.append(omega, 4.9), start, ours.time.values, K=0.3, h=0.05, nu=4.9, probes=1
    )
    np.testing.assert_allclose(
        ours.x_probe, probe, atol=1e-5 if solver["method"] == "rk4" else 3e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("K", "omega_ex"), [slow(0.05, 5.0015), (0.3, 4.8), slow(0.4, 5.0), slow(0.4, 5.2932)]
)
def test_split_matches_rk4_on_the_same_population(K, omega_ex):
    split, rk4 = (
        slsweep.simulate(N=20_000, K=K, omega_ex=omega_ex, solver=solver)
        for solver in ({}, {"method": "rk4", "dt": 0.01})
    )
    assert chi_of(split) == pytest.approx(chi_of(rk4), rel=1e-3)
    assert float(split.r1max) == pytest.approx(float(rk4.r1max), rel=2e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"alpha": 0.2},
        {"alpha": 4.0},
        {"mu": 1.0, "omega_ex": 1.0, "K": 0.2},
        {"mu": 20.0, "omega_ex": 20.1},
        {"h": 0.005},
        {"h": 0.5},
        {"h": 3.0},
        {"sigma": 2.0, "K": 0.8},
    ],
    ids=str,
)
def test_the_default_step_holds_chi_at_other_settings(changes):
    settings = {"N": 4000, "sampling": "quiet", "K": 0.3, "t1": 50, "t2": 100} | changes
    split, rk4 = (
        slsweep.simulate(**settings, solver={"method": method}) for method in ("split", "rk4")
    )
    assert chi_of(split) == pytest.approx(chi_of(rk4), rel=2e-3)


@pytest.mark.parametrize(("method", "dt", "steps"), [("split", 0.1, 200), ("rk4", 0.01, 5)])
def test_a_huge_population_does_not_depend_on_the_thread_count(method, dt, steps):
    serial, threaded = (
        mean_field(method, "numba")(system_of(HUGE + 77), dt, steps, threads=n) for n in (1, 3)
    )
    np.testing.assert_array_equal(serial, threaded)


def test_lookahead_saves_passes_and_keeps_the_result(monkeypatch):
    huge, passes, plans_ahead = system_of(HUGE), [], PaperStepper.plans_ahead
    with monkeypatch.context() as patch:
        patch.setattr(PaperStepper, "plans_ahead", lambda *at: passes.append(1) or plans_ahead(*at))
        ahead = solved(huge, "split", "numba", 0.1, 600).xbar
    monkeypatch.setattr(integration, "HUGE", 2 * HUGE)
    stepwise = solved(huge, "split", "numba", 0.1, 600).xbar
    assert len(passes) < 250
    np.testing.assert_allclose(ahead, stepwise, rtol=0, atol=1e-4 * np.abs(stepwise).max())


def test_an_outlier_that_blows_rk4_up_is_an_error_and_not_a_number():
    settings = {"distribution": "lorentzian", "N": 1000, "t1": 2, "t2": 5}
    extremes = [
        np.abs(Population(slsweep.Lorentzian(), 1000, seed=n).draw(slice(0, 1000))[0]).max()
        for n in range(10)
    ]
    seed = int(np.argmax(extremes))
    with pytest.raises(slsweep.PointError, match="diverged at t"):
        slsweep.simulate(**settings, seed=seed, solver={"method": "rk4", "dt": 0.0087})
    assert np.isfinite(chi_of(slsweep.simulate(**settings, seed=seed)))


@pytest.mark.slow
def test_freshly_compiled_and_cached_kernels_give_the_same_bits(tmp_path):
    script = (
        "import slsweep\n"
        "ring = {'model': 'kuramoto', 'network': 'ring', 'coupling': 'diffusive', 'K': 0.2}\n"
        "for more in ({}, {'D': 0.01, 'shear': 0.3}, {'model': 'van-der-pol'}, ring):\n"
        "    found = slsweep.simulate(protocol='free', N=1000, t1=10, t2=20, **more)\n"
        "    print([variable.values.tolist() for variable in found.values()])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert fresh == cached
    generated = sorted(tmp_path.rglob("generated-*.bin"))
    assert len(generated) >= 2
    for file in generated:  # as a full disk leaves them
        file.write_bytes(file.read_bytes()[:-2000])
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == fresh


@pytest.mark.slow
def test_a_kernels_bits_do_not_depend_on_what_was_compiled_before_it(tmp_path):
    script = (
        "import sys, numpy as np\n"
        "from slsweep.compiling import compiled\n"
        "from slsweep.dynamics.forces import project, synthesize\n"
        "if sys.argv[1] == 'later':\n"
        "    compiled(variant=None)(lambda z: z * z)(1j)\n"
        "omega, t = np.linspace(3.6, 6.4, 5), np.linspace(10, 30, 201)\n"
        "print(project(omega, synthesize(omega, omega + 1j, t).real.copy(), t).tolist())"
    )
    first, later = (
        subprocess.check_output(
            [sys.executable, "-c", script, order],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / order)},
        )
        for order in ("first", "later")
    )
    assert first == later
