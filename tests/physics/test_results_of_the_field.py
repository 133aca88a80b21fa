"""The bundled studies of the gallery, against the published formulas written out afresh."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import i0e, i1e

import slsweep
from slsweep.report.response_figures import chi_figure
from slsweep.report.result_figures import curves_figure
from support import load

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


@pytest.fixture
def results(run):
    def of(name, **changes):
        summary = run(slsweep.load_study(name, {f"sweep.{k}": v for k, v in changes.items()}))
        assert summary.failed == 0
        return load(summary.store)

    return of


def coupling_for(field, density):
    """Return the K that meets Kuramoto's self-consistency condition at a given Kr."""
    return 1 / quad(lambda t: np.cos(t) ** 2 * density(field * np.sin(t)), -np.pi / 2, np.pi / 2)[0]


def kuramoto_r(K, density, least=1e-6):
    return brentq(lambda field: coupling_for(field, density) - K, least, K) / K


def assert_both(results, name, expected):
    """Check both the simulation and the theory that the report draws."""
    np.testing.assert_allclose(results[name], expected, atol=0.01)
    np.testing.assert_allclose(results.slsweep.theory()[name], expected, atol=1e-3)


def test_kuramotos_transition(results):
    found = results("kuramoto-transition", K=[0.3, 0.6, 1.0])
    ordered = [kuramoto_r(K, stats.norm(0, 0.3).pdf) for K in (0.6, 1.0)]
    assert ordered[0] == pytest.approx(0.7152, abs=1e-4)
    assert_both(found, "r", [0, *ordered])
    curve = max(curves_figure(found[["r"]], "K").axes[0].lines, key=lambda e: len(e.get_xdata()))
    assert np.interp(0.6, *curve.get_data()) == pytest.approx(0.7152, abs=1e-3)


@pytest.mark.slow
def test_sakaguchi_and_kuramotos_lag(results):
    found = results("phase-lag", K=[1.2, 2.0], lag=[-0.3, 0.6])
    K, lag = found.K, found.lag
    assert_both(found, "r", np.sqrt(1 - 2 * 0.3 / (K * np.cos(lag))))
    assert_both(found, "collective_omega", -K * np.sin(lag) + 0.3 * np.tan(lag))


def test_pazos_jump(results):
    K = 2 / np.pi * np.array([0.95, 1.001, 1.3])
    found = results("uniform-jump", K=K.tolist())

    def locked(K):  # every oscillator is
        mean_cosine = lambda r: quad(lambda w: (1 - (w / K / r) ** 2) ** 0.5, -0.5, 0.5)[0]  # noqa: E731
        return brentq(lambda r: mean_cosine(r) - r, 0.5 / K + 1e-9, 1)

    assert locked(K[1]) == pytest.approx(np.pi / 4, abs=0.01)
    np.testing.assert_allclose(found.r[[0, 2]], [0, locked(K[2])], atol=0.01)
    np.testing.assert_allclose(found.slsweep.theory().r, [0, *map(locked, K[1:])], atol=2e-3)
    # So near the threshold, order grows too slowly from nothing.
    near = slsweep.simulate(
        **found.attrs["study"]["parameters"] | {"r0": 0.8}, K=K[1], protocol="free"
    )
    assert float(near.r) == pytest.approx(locked(K[1]), abs=0.01)


@pytest.mark.slow
def test_noise_moves_the_threshold_and_gives_the_bessel_law(results):
    found = results("noisy-kuramoto", K=[0.2, 0.6, 1.0])
    bessel = [
        brentq(lambda r, K=K: i1e(K * r / 0.2) / i0e(K * r / 0.2) - r, 0.1, 1) for K in (0.6, 1.0)
    ]
    assert bessel[0] == pytest.approx(0.724, abs=1e-3)
    assert_both(found.sel(sigma=0), "r", [0, *bessel])
    theory = found.slsweep.theory()
    np.testing.assert_allclose(theory.threshold, 2 * (found.sigma + 0.2), rtol=1e-4)
    assert theory.r.sel(sigma=0.2, K=1.0) > 0.5
    np.testing.assert_allclose(found.r.sel(sigma=0.2), theory.r.sel(sigma=0.2), atol=0.01)


@pytest.mark.slow
def test_hysteresis(results):
    def density(omega):
        return stats.norm.pdf(omega, [-0.39, 0.39], 0.3).mean()

    fold = minimize_scalar(coupling_for, bounds=(0.1, 1), args=(density,))
    onset = 2 / (np.pi * density(0))
    assert (fold.fun, onset) == pytest.approx((1.001, 1.114), abs=1e-3)
    found = results("hysteresis", K=[0.9, 0.98, 1.04, 1.08, 1.2, 1.3])
    upper = [kuramoto_r(K, density, fold.x) if fold.fun < K else 0 for K in found.K.values]
    assert upper[2] == pytest.approx(0.72, abs=0.01)
    assert_both(found.sel(direction="down"), "r", upper)
    assert_both(found.sel(direction="up"), "r", np.where(onset < found.K, upper, 0))


def test_ott_and_antonsens_entrained_state(results):
    def fixed_point(nu):
        def flow(t, Z):
            H = Z + 0.25
            return (1j * (5 - nu) - 0.3) * Z + (H - H.conj() * Z**2) / 2

        return solve_ivp(flow, (0, 400), [0.1 + 0j], rtol=1e-9, atol=1e-9).y[0, -1]

    found = results("forced-kuramoto", omega_ex=[4.8, 5.0, 5.1])
    Z = np.array([fixed_point(nu) for nu in found.omega_ex.values])
    assert Z[0] == pytest.approx(0.4673 + 0.5415j, abs=1e-4)
    np.testing.assert_allclose(0.25 * found.slsweep.chi, Z.conj(), atol=0.003)
    np.testing.assert_allclose(
        0.25 * found.slsweep.theory(finite_force=True).chi, Z.conj(), atol=1e-3
    )
    curve = chi_figure(found).axes[0].lines[1]
    assert 0.25 * np.interp(5.0, *curve.get_data()) == pytest.approx(Z[1].real, abs=1e-3)


@pytest.mark.slow
def test_matthews_and_strogatzs_amplitude_death(results):
    end = brentq(lambda K: K / 2 * np.arctan(2 / (K - 1)) - 1, 1.01, 3)
    assert end == pytest.approx(1.518, abs=1e-3)
    found = results("amplitude-death", K=[0.9, 1.1, 1.37, 1.48, 1.56, 1.75])
    dead = ((found.K > 1) & (end > found.K)).values
    assert (found.z_rms[dead] < 1e-3).all()
    assert (found.z_rms[~dead] > 0.05).all()
    np.testing.assert_array_equal(found.slsweep.theory().z_rms == 0, dead)
    theory = slsweep.Theory(slsweep.Uniform(0, 2 / 3**0.5), coupling="diffusive")
    assert theory.amplitude_death([end - 1e-3, end + 1e-3]).tolist() == [True, False]


def test_the_arnold_tongue_of_identical_oscillators_is_adlers(run):
    changes = {"parameters.sigma": 0, "parameters.N": 16, "sweep.h": [0.06, 0.21]}
    study = slsweep.load_study("arnold-tongue", changes | {"sweep.omega_ex.step": 0.125})
    found = load(run(study).store)
    detuning = 5 - found.omega_ex
    slip = np.sign(detuning) * np.sqrt(np.maximum(detuning**2 - found.h**2, 0))
    assert abs(found.collective_omega - found.omega_ex - slip).max() < 0.01
