"""The observables nodes, connectivity and spectrum, beside theory and beside sums over every z."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from threadpoolctl import threadpool_limits

import slsweep
from support import SMALL, slow

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
FREE = {"protocol": "free", "observables": ["nodes", "connectivity", "spectrum"]}


@pytest.mark.parametrize("method", ["split", slow("rk4")])
def test_frequencies_follow_kuramotos_locked_and_drifting_branches(method):
    K, width = 0.4, 0.1
    found = slsweep.simulate(
        protocol="free",
        observables=["nodes"],
        solver={"method": method},
        model="kuramoto",
        coupling="mean",
        distribution="lorentzian",
        sampling="quiet",
        **{"K": K, "sigma": width, "N": 1000, "t1": 100, "t2": 500, "r0": 0.5},
    )
    detuning, pull = found.node_natural_omega.values - 5, K * np.sqrt(1 - 2 * width / K)
    theory = 5 + np.sign(detuning) * np.sqrt(np.maximum(detuning**2 - pull**2, 0))
    error = abs(found.node_omega.values - theory)
    locked, drifting = abs(detuning) < 0.95 * pull, abs(detuning) > 1.05 * pull
    assert min(locked.sum(), drifting.sum()) > 200
    assert error[locked].max() < 1e-3
    # A window ends at any stage of a slip, which is worth up to 2π/400.
    assert error[drifting].max() < 0.012
    assert error[drifting].mean() < 0.002


def linear_covariance(omega, alpha, K, D, coupling, lag):
    """Return the covariance of (x_1 … x_N, y_1 … y_N), from Lyapunov's equation."""
    size = omega.size
    mean, matrix = np.full((size, size), 1 / size), np.diag(alpha + 1j * omega)
    if coupling != "x":
        matrix += K * np.exp(-1j * lag) * (mean - np.eye(size) * (coupling == "diffusive"))
    drift = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    drift[:size, :size] += 2 * K * mean * (coupling == "x")
    return solve_continuous_lyapunov(drift, -2 * D * np.eye(2 * size))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["split", "rk4"])
@pytest.mark.parametrize(
    ("coupling", "K", "lag"), [("x", 0.35, 0), ("mean", 0.4, 0.5), ("diffusive", 1.0, 0.3)]
)
@pytest.mark.sampled(3)
def test_damped_nodes_have_the_covariance_of_linear_theory(method, coupling, K, lag):
    physics = {"alpha": -0.5, "K": K, "D": 1e-6, "coupling": coupling, "lag": lag}
    found = slsweep.simulate(**FREE, **physics, N=4, t1=40, t2=40_000, solver={"method": method})
    covariance = linear_covariance(found.node_natural_omega.values, **physics)
    x, y = np.diag(covariance).reshape(2, 4)
    np.testing.assert_allclose(found.node_amplitude**2, x + y, rtol=0.025)
    np.testing.assert_allclose(found.fc, covariance[:4, :4] / np.sqrt(np.outer(x, x)), atol=0.025)
    assert found.fc[0, 1] > 0.15
    variance = float(found.spectrum.sum() * found.spectrum_omega[1])
    # The slowest mode decays at 0.15, so chance moves its variance by 1.3 %.
    for measured in (variance, float(found.xbar.sel(time=slice(40, None)).var())):
        assert measured == pytest.approx(covariance[:4, :4].mean(), rel=0.045)


@pytest.mark.parametrize("alpha", [-0.3, slow(0.0), 0.5])
@pytest.mark.parametrize("radius0", [None, 1e-3, 2.0])
def test_a_lone_radius_follows_its_closed_form(alpha, radius0):
    given = {"radius0": radius0} if radius0 else {}
    found = slsweep.simulate(protocol="free", N=1, K=0.0, alpha=alpha, t1=0, t2=20, **given)
    start, t = radius0 or (alpha**0.5 if alpha > 0 else 0.1), found.time.values
    spent = np.expm1(2 * alpha * t) / alpha if alpha else 2 * t
    radius = start * np.exp(alpha * t) / np.sqrt(1 + start**2 * spent)
    assert float(found.z_rms) == pytest.approx(np.sqrt(np.mean(radius**2)), rel=0.05)
    assert (abs(found.xbar) <= 1.0001 * radius).all()
    assert (abs(found.xbar) / radius)[-40:].max() > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1e-3, 1e-5, 1e-7])
def test_a_slow_relaxation_does_not_bias_the_radius(alpha):
    found = slsweep.simulate(protocol="free", N=20, K=0.0, alpha=alpha, t1=3000, t2=3100)
    assert float(found.z_rms) == pytest.approx(alpha**0.5, rel=1e-6)


def test_a_damped_node_responds_as_a_linear_resonator():
    found = slsweep.simulate(
        observables=["nodes"], N=9, K=0.0, alpha=-0.4, h=1e-3, omega_ex=4.9, t1=40, t2=80
    )
    omega = found.node_natural_omega.values
    theory = 1 / (0.4 - 1j * (4.9 - omega)) + 1 / (0.4 - 1j * (4.9 + omega))
    np.testing.assert_allclose(found.node_chi_c + 1j * found.node_chi_s, theory, rtol=5e-3)
    assert float(found.node_chi_c.mean()) == pytest.approx(float(found.chi_c), rel=1e-3)
    np.testing.assert_allclose(found.node_omega, 4.9, atol=5e-3)
    with pytest.raises(slsweep.InputError, match="without a cycle"):
        found.slsweep.K_inf()


@pytest.mark.parametrize("coupling", [{}, {"coupling": "diffusive", "lag": 0.5}])
def test_a_damped_population_has_the_susceptibility_of_its_theory(coupling):
    settings = {"N": 4000, "sampling": "quiet", "h": 1e-3, "t1": 50, "t2": 80}
    found = slsweep.simulate(alpha=-0.5, K=0.2, omega_ex=4.9, **settings, **coupling)
    theory = slsweep.Theory(alpha=-0.5, **coupling).chi(4.9, K=0.2)
    assert complex(found.slsweep.chi) == pytest.approx(theory, rel=1e-3)


def test_a_damped_population_under_a_repelling_lag_has_a_theory():
    settings = {"alpha": -0.02, "coupling": "diffusive", "lag": -2.25}
    faint, without = (slsweep.Theory(D=D, **settings) for D in (1e-18, 0.0))
    assert faint.chi(4.9, K=0.01) == pytest.approx(without.chi(4.9, K=0.01), rel=2e-3)
    assert slsweep.simulate(**SMALL, **settings, D=1e-8).chi_c.notnull()


@pytest.mark.slow
@pytest.mark.parametrize("coupling", ["diffusive", "mean"])
def test_a_ramp_changes_K_on_time(coupling):
    """Identical oscillators in step are linear while they are faint."""
    settings = {"alpha": -0.1, "radius0": 1e-6, "sigma": 0.0, "N": 1, "t1": 1.0, "t2": 2.0}
    split, rk4 = (
        slsweep.simulate(
            protocol="ramp", K=[0.0, 0.8], coupling=coupling, solver=solver, **settings
        )
        for solver in ({}, {"method": "rk4"})
    )
    np.testing.assert_allclose(split.z_rms, rk4.z_rms, rtol=3e-3)


def from_every_z(t, z, omega, xbar, N):
    assert z.shape == (t.size, N)
    phase = np.unwrap(np.angle(z), axis=0)
    phasor = np.exp(1j * phase)
    return {
        "own_natural_omega": omega,
        "own_omega": (phase[-1] - phase[0]) / (t[-1] - t[0]),
        "own_amplitude": np.sqrt(np.mean(abs(z) ** 2, axis=0)),
        "own_fc": np.corrcoef(z.real.T),
        "own_plv": abs(np.einsum("tj,tk->jk", phasor, phasor.conj())) / t.size,
        "gap": np.ptp(z.real.mean(axis=1) - xbar),
    }


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize(
    ("method", "physics"),
    [
        ("split", {}),
        slow("split", {"shear": 0.4, "D": 0.01}),
        ("split", {"model": "kuramoto"}),
        slow("rk4", {}),
        slow("fused", {"model": "van-der-pol"}),
    ],
    ids=str,
)
def test_running_sums_are_those_over_every_z(method, physics, backend):
    found = slsweep.simulate(
        observables=["nodes", "connectivity", from_every_z],
        solver={"method": method, "backend": backend},
        **{"N": 150, "K": 0.2, "t1": 5, "t2": 45} | physics,
    )
    # A van der Pol oscillator's phase is not the angle of z.
    tolerance = 0.1 if method == "fused" else 1e-9
    np.testing.assert_array_equal(found.node_natural_omega, found.own_natural_omega)
    np.testing.assert_allclose(found.node_omega, found.own_omega, atol=tolerance)
    np.testing.assert_allclose(found.plv, found.own_plv, atol=tolerance)
    np.testing.assert_allclose(found.node_amplitude, found.own_amplitude, atol=1e-9)
    np.testing.assert_allclose(found.fc, found.own_fc, atol=1e-9)
    assert float(found.gap) < 1e-5


def test_the_spectrum_peaks_at_the_frequency_that_shear_gives_a_locked_population():
    found = slsweep.simulate(**FREE, N=20, sigma=0.0, coupling="mean", K=0.5, shear=0.7, r0=0.9)
    assert float(found.peak_omega) == pytest.approx(5 - 0.7 * 0.5, abs=1e-3)
    assert float(found.spectrum.idxmax()) == pytest.approx(4.65, abs=float(found.spectrum_omega[1]))
    assert float(found.spectrum.integrate("spectrum_omega")) == pytest.approx(1.5 / 2, rel=0.01)


def test_connectivity_has_the_same_bits_with_any_number_of_blas_threads():
    def plv(threads):
        with threadpool_limits(threads):
            return slsweep.simulate(**FREE, **SMALL | {"N": 94}).plv

    assert plv(1).equals(plv(2))
