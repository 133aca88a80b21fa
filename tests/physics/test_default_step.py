"""The default step and samples, on systems whose fastest rate is easily overlooked."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from support import slow

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
PAIR = np.array([[0.0, 1.0], [1.0, 0.0]])
START = {"omega": [1.0, 1.1], "phase0": [4.0, 1.7]}
DIFFUSIVE = {"normalize": "none", "coupling": "diffusive", "nodes": START}


def free(**settings):
    return slsweep.simulate(protocol="free", **settings)


def test_negative_weights_repel_as_a_negative_K_does():
    settings = DIFFUSIVE | {"alpha": -0.02, "delay": 1.0, "t1": 30, "t2": 60}
    signed, plain = free(network=-PAIR, K=2, **settings), free(network=PAIR, K=-2, **settings)
    assert float(signed.r) == pytest.approx(float(plain.r), abs=1e-4)
    assert float(signed.r) < 0.02


@pytest.mark.parametrize(("shear", "K"), [(1.0, 10.0), (5.0, 2.8), (-4.0, 3.3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_samples_follow_the_frequency_that_shear_gives_a_repelled_pair(shear, K, sign):
    """In antiphase |z|² = α + 2K, so both turn at ω − 2Kc."""
    settings = DIFFUSIVE | {"shear": shear, "alpha": 0.1, "t1": 10, "t2": 20}
    point = free(network=-sign * PAIR, K=sign * K, observables=["nodes"], **settings)
    np.testing.assert_allclose(point.node_omega, 1.05 - 2 * K * shear, rtol=2e-3)
    np.testing.assert_allclose(point.collective_omega, 1.05 - 2 * K * shear, rtol=2e-3)


def test_a_ramp_through_negative_K_takes_the_step_of_a_repelled_pair():
    settings = DIFFUSIVE | {"alpha": 0.02, "delay": 1.0, "t1": 30, "t2": 60}
    ramp = slsweep.simulate(protocol="ramp", network=PAIR, K=[-2.0, 0.0], **settings)
    first, alone = ramp.sel(K=-2, direction="up"), free(network=PAIR, K=-2, **settings)
    for name in ("r", "z_rms", "collective_omega"):
        assert float(first[name]) == pytest.approx(float(alone[name]), abs=1e-3)


@pytest.mark.parametrize("network", [{"network": "ring", "degree": 4}, {}], ids=["ring", "all"])
@pytest.mark.parametrize(
    "g",
    [
        {"distribution": "bimodal", "mu": 12.6, "separation": 23.2, "sigma": 0.02, "weight": 0.92},
        {
            "distribution": "table",
            "table": {"omega": [0.9, 1, 1.1, 29.8, 29.9, 30], "g": [0, 0.92, 0, 0, 0.08, 0]},
        },
    ],
    ids=["bimodal", "table"],
)
@pytest.mark.slow
def test_a_fast_minority_is_not_aliased(g, network):
    settings = {"N": 100, "K": 0.1, "coupling": "mean", "alpha": 0.1, "t1": 20, "t2": 40}
    settings |= g | network

    def plain_plv(t, z, omega, weights):
        def slope(t, z):
            heard = z.mean() if weights is None else weights @ z
            return (0.1 + 1j * omega - abs(z) ** 2) * z + 0.1 * heard

        times = np.linspace(t[0], t[-1], 2000)
        z = solve_ivp(slope, t[[0, -1]], z[0], "DOP853", times, rtol=1e-7).y
        return {"plain": abs(z / abs(z) @ (z / abs(z)).conj().T) / times.size, "step": t[1] - t[0]}

    point = free(**settings, observables=["connectivity", plain_plv])
    assert point.step < np.pi / 24
    np.testing.assert_allclose(point.plv.values, point.plain.values, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1e-3, 1e-5])
def test_a_phase_on_a_small_circle_locks_to_one_on_a_large_circle(alpha):
    settings = {"model": "kuramoto", "coupling": "mean", "K": 1, "t1": 10, "t2": 20}
    nodes = START | {"alpha": [alpha, 1.0]}
    point = free(network=PAIR, nodes=nodes, observables=["connectivity"], **settings)
    assert float(point.plv[0, 1]) == pytest.approx(1, abs=1e-5)
    assert float(point.r) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("wiring", [slow({}), slow({"delay": 0.1})], ids=str)
def test_a_strong_force_holds_a_phase_on_a_small_circle_at_adlers_angle(wiring):
    """θ′ = Δ − (h/√α) sin θ, in the force's frame."""
    alpha, h, detuning = 1e-4, 0.5, 2.0
    settings = {"model": "kuramoto", "coupling": "mean", "K": 0, "N": 8, "sigma": 0} | wiring
    point = slsweep.simulate(alpha=alpha, h=h, omega_ex=5 - detuning, t1=10, t2=30, **settings)
    angle = np.arcsin(detuning * alpha**0.5 / h)
    assert np.angle(complex(point.slsweep.chi)) == pytest.approx(-angle, rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        {"nodes": {"omega": [0.25, 0.26, 0.27], "alpha": [-0.02, 0.01, 0.02]}},
        {"N": 3, "mu": 0.25, "sigma": 0.01, "alpha": 0.02, "shear": 40.0}
        | {"nodes": {"shear": [0.0, 0.1, 0.2]}},
    ],
    ids=["alpha", "shear"],
)
def test_a_shared_value_that_a_column_replaces_does_not_refuse_the_step(settings):
    settings = settings | {"network": "ring", "degree": 2, "coupling": "diffusive", "K": 0.01}
    default, fine = (free(**settings, t1=1000, t2=2000, solver=own) for own in ({}, {"dt": 0.1}))
    assert float(default.r) == pytest.approx(float(fine.r), abs=2e-3)
