"""Published results on networks and delays, against their formulas written out afresh."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import brentq, fsolve
from scipy.sparse.linalg import eigsh
from scipy.special import lambertw

import slsweep
from support import load

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")]

PHASES = {"model": "kuramoto", "coupling": "mean"}
IDENTICAL = PHASES | {"mu": 0.0, "sigma": 0.0}


def free_run(*observables, **parameters):
    return slsweep.simulate(protocol="free", observables=["order", *observables], **parameters)


def growth(t, signal):
    return np.polyfit(t, np.log(signal), 1)[0]


def growth_of_amplitude(t, z):
    return {"growth": growth(t, np.linalg.norm(z, axis=1))}


def growth_of_order(t, z):
    return {"growth": growth(t, abs(z.mean(axis=1)))}


def leading_root(own, heard, delay):
    """Return the root of λ = own + heard·exp(−λ·delay) with the largest real part.

    It is on the principal branch of Lambert's W.
    """
    return own + lambertw(heard * delay * np.exp(-own * delay)) / delay


@pytest.mark.parametrize(("edge", "inward"), [(0, 1), (1, -1)], ids=["shortest", "longest"])
def test_reddys_death_by_delay(edge, inward):
    omega, K = 10.0, 3.0
    a, b = np.arccos(1 - 1 / K), np.sqrt(2 * K - 1)
    edges = a / (omega - b), (np.pi - a) / (omega + b)
    assert edges == pytest.approx((0.1083, 0.1880), abs=1e-4)
    pair = {"network": "star", "N": 2, "coupling": "diffusive", "K": K, "mu": omega, "sigma": 0.0}

    def at(share, **settings):
        delay = edges[edge] * (1 + inward * share)
        return free_run(growth_of_amplitude, delay=delay, **pair, **settings), delay

    assert at(0.005, t1=900.0, t2=1000.0)[0].z_rms < 1e-3
    assert at(-0.005, t1=900.0, t2=1000.0)[0].z_rms > 0.05
    # The pair can move in step or in opposition, and the slower of the two to die remains.
    dying, delay = at(0.05, t1=40.0, t2=60.0)
    rate = max(leading_root(1 - K + 1j * omega, sign * K, delay).real for sign in (1, -1))
    assert dying.growth == pytest.approx(rate, rel=0.01)


def test_a_delay_lowers_the_order_and_the_frequency_of_a_lorentzian_population():
    gamma, mu, K, delay = 0.1, 2.0, 1.0, 0.3

    def r_squared(omega):
        return 1 - 2 * gamma / (K * np.cos(omega * delay))

    omega = brentq(lambda w: mu - K * (1 + r_squared(w)) * np.sin(w * delay) / 2 - w, 1, 2)
    assert (r_squared(omega) ** 0.5, omega) == pytest.approx((0.8802, 1.5921), abs=1e-4)
    population = {"distribution": "lorentzian", "mu": mu, "sigma": gamma, "sampling": "quiet"}
    found = free_run(**PHASES, **population, N=40_000, K=K, delay=delay, t1=60.0, t2=120.0)
    assert found.r == pytest.approx(r_squared(omega) ** 0.5, abs=3e-4)
    assert found.collective_omega == pytest.approx(omega, abs=3e-4)


@pytest.mark.parametrize(("tongue", "K"), [(1, 1.0), (2, 0.3)])
@pytest.mark.parametrize(("edge", "inward"), [(0, 1), (1, -1)], ids=["shortest", "longest"])
def test_yeung_and_strogatzs_stable_incoherence(tongue, K, edge, inward):
    omega = np.pi / 2
    edges = (4 * tongue - 3) * np.pi / (2 * omega - K), (4 * tongue - 1) * np.pi / (2 * omega + K)
    population = PHASES | {"mu": omega, "sigma": 0.0, "N": 64, "sampling": "quiet", "r0": 0.003}
    for step_inward in (0.02, -0.02):
        delay = edges[edge] + inward * step_inward
        found = free_run(growth_of_order, **population, K=K, delay=delay, t1=200.0, t2=300.0)
        rate = leading_root(1j * omega, K / 2, delay).real
        assert np.sign(found.growth) == -np.sign(step_inward)
        assert found.growth == pytest.approx(rate, abs=1e-4)


def test_abramss_chimera_of_two_groups():
    size, within, between, lag = 64, 0.6, 0.4, np.pi / 2 - 0.1

    def rates(state):
        """Return the rates of the drifting group's r and of its lag behind the locked group."""
        r, gap = state
        return (
            within * r * np.cos(lag) + between * np.cos(gap - lag),
            (1 + r**2) / (2 * r) * (within * r * np.sin(lag) - between * np.sin(gap - lag))
            - (within * np.sin(lag) + between * r * np.sin(gap + lag)),
        )

    r, _ = fsolve(rates, (0.7, -0.2))
    assert r == pytest.approx(0.7291, abs=1e-4)
    # The formula holds for phases that are spread as a Poisson kernel. They start a little ahead,
    # since groups that start in step end as one.
    even = np.exp(2j * np.pi * (np.arange(size) + 0.5) / size)
    phases = np.append(np.zeros(size), np.angle((even + 0.7) / (1 + 0.7 * even)) + 0.2)
    weights = np.kron([[within, between], [between, within]], np.ones((size, size))) / size

    def group_orders(z):
        locked, drifting = abs(z.reshape(len(z), 2, -1).mean(axis=2)).mean(axis=0)
        return {"locked": locked, "drifting": drifting}

    groups = {"network": weights, "normalize": "none", "nodes": {"phase0": phases}}
    found = free_run(group_orders, **IDENTICAL, **groups, K=1.0, lag=lag, t1=1500.0, t2=2000.0)
    assert found.locked == pytest.approx(1, abs=1e-6)
    assert found.drifting == pytest.approx(r, abs=2e-4)


def test_a_chimera_on_a_ring(run):
    found = load(run(slsweep.load_study("chimera")).store)
    # A random start may also end with all nodes locked.
    chimeras = found.sel(seed=found.r < 0.99)
    assert chimeras.seed.size >= 3
    print(
        "M",
        chimeras.r.values,
        chimeras.node_omega.min("node").values,
        chimeras.node_omega.max("node").values,
    )
    np.testing.assert_allclose(chimeras.r, 0.73, atol=0.003)
    np.testing.assert_allclose(chimeras.node_omega.min("node"), -0.79, atol=0.006)
    np.testing.assert_allclose(chimeras.node_omega.max("node"), -0.305, atol=0.006)
    for speeds in chimeras.node_omega.values:
        is_fast = speeds > -0.55
        assert np.count_nonzero(is_fast != np.roll(is_fast, 1)) <= 6  # one arc, with frayed ends


def test_the_explosive_transition_of_a_star(run):
    found, leaves = load(run(slsweep.load_study("explosive")).store), 10
    hub, leaf = found.node_omega.isel(node=0), found.node_omega.isel(node=1)
    is_locked = abs(hub - leaf) < 0.01
    K, down = found.K, {"direction": "down"}
    np.testing.assert_array_equal(is_locked.sel(down), (leaves - 1) / (leaves + 1) < K)
    # On the way down the leaves move as one, and Adler's equation gives the hub's beat with them.
    beat = np.sqrt(np.maximum((leaves - 1) ** 2 - (K * (leaves + 1)) ** 2, 0))
    expected = leaves * (2 + beat) / (leaves + 1)
    np.testing.assert_allclose(hub.sel(down)[beat == 0], expected[beat == 0], atol=1e-4)
    # The window holds no whole number of beats.
    np.testing.assert_allclose(hub.sel(down), expected, atol=0.025)
    # Ott and Antonsen's equation for the leaves has a drifting state up to this K. They swing about
    # that state, and so leave it a little early.
    limit = (leaves - 1) / np.sqrt(2 * leaves + 1)
    assert 0.95 * limit < K[is_locked.sel(direction="up")].min() < limit + 0.04


def test_restrepos_threshold_follows_the_largest_eigenvalue():
    """Three groups, each with all of g, leave no finite-size noise to blur the threshold."""
    between = np.array([[3.0, 1.0, 0.0], [0.2, 0.0, 0.5], [1.0, 0.3, 0.0]])
    omega = np.repeat(stats.norm.ppf((np.arange(60) + 0.5) / 60), 4)
    phases = np.arange(omega.size) * np.pi / 2
    nodes = {"omega": np.tile(omega, 3), "phase0": np.tile(phases - 0.01 * np.sin(phases), 3)}
    weights = np.kron(between, np.ones((omega.size, omega.size))) / omega.size
    groups = PHASES | {"network": weights, "normalize": "none", "nodes": nodes}
    threshold = 2 / (np.pi * stats.norm.pdf(0) * np.linalg.eigvals(between).real.max())
    couplings = threshold * np.array([0.98, 1.02])
    rates = [free_run(growth_of_order, **groups, K=K, t1=10.0, t2=40.0).growth for K in couplings]
    assert np.interp(0, rates, couplings) == pytest.approx(threshold, rel=0.003)


def test_restrepos_threshold_on_a_scale_free_network(run):
    def with_couplings(couplings, store):
        changes = {"sweep.network": ["scale-free"], "sweep.degree": [80], "sweep.K": couplings}
        changes["output.observables"] = ["order", "nodes"]
        return run(slsweep.load_study("network-threshold", changes), store).store

    weights = slsweep.open_network(with_couplings([0.0], "uncoupled.zarr")).weights
    largest = eigsh(weights, 1, which="LA")[0].item()
    assert largest > 1.5 * 80  # so the mean degree would put the threshold elsewhere
    couplings = 2 / (np.pi * stats.norm.pdf(0) * largest) * np.array([0.85, 1.5])
    found = load(with_couplings(couplings.tolist(), "coupled.zarr")).squeeze()
    below, above = found.r
    # Above the threshold, a node locks if its sources pull harder than its own frequency.
    omega = found.node_natural_omega.values[1] - found.collective_omega.values[1]
    cosines = np.ones(omega.size)
    for _ in range(200):
        cosines = np.sqrt(np.maximum(1 - (omega / (couplings[1] * weights @ cosines)) ** 2, 0))
    assert below < 2.5 / omega.size**0.5
    assert above == pytest.approx(cosines.mean(), abs=0.02)


def test_wileys_winding_numbers():
    size, starts = 80, 3000
    onward = np.roll(np.eye(size), 1, axis=1)
    # Separate rings in one network cost far less than a point each.
    rings = sparse.kron(sparse.eye_array(starts), sparse.csr_array(onward + onward.T), "csr")

    def winding_numbers(z):
        last = z[-1].reshape(starts, size)
        windings = np.angle(np.roll(last, -1, axis=1) / last).sum(axis=1) / (2 * np.pi)
        return {"centre": windings.mean(), "spread": windings.std()}

    settings = {"network": rings, "normalize": "none", "K": 1.0, "r0": 0.0, "t1": 39.0, "t2": 40.0}
    found = free_run(winding_numbers, **IDENTICAL, **settings)
    assert found.centre == pytest.approx(0, abs=3 * 1.59 / starts**0.5)
    assert found.spread == pytest.approx(1.59, abs=3 * 1.59 / (2 * starts) ** 0.5)


@pytest.mark.parametrize("K", [0.3, 3.0, 10.0])
@pytest.mark.sampled(1)
def test_damped_noisy_nodes_have_the_covariance_of_lyapunovs_equation(K):
    weights = np.array(
        [
            [0.0, 2.0, 0.0, 0.0, 0.3],
            [0.0, 0.0, 1.0, 0.0, 0.0],
            [0.5, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 3.0, 0.0, 0.2],
            [0.0, 0.1, 0.0, 0.0, 0.0],
        ]
    )
    omega, alpha, D = np.array([1.0, 1.2, 0.9, 1.1, 0.7]), -1.0, 1e-6
    links = weights / weights.sum(axis=1).mean()
    drift = np.diag(alpha + 1j * omega - K * links.sum(axis=1)) + K * links
    # Each of x and y is kicked with 2D, so z is with 4D, and x has half the covariance of z.
    covariance = solve_continuous_lyapunov(drift, -4 * D * np.eye(5)).real / 2
    spread = np.sqrt(np.diag(covariance))
    nodes = {"network": weights, "nodes": {"omega": omega}, "alpha": alpha, "D": D, "radius0": 0.0}
    found = free_run("nodes", "connectivity", **nodes, coupling="diffusive", K=K, t1=10.0, t2=2e4)
    print(
        "M",
        (found.node_amplitude**2 / (2 * spread**2)).values,
        abs(found.fc - covariance / np.outer(spread, spread)).max().item(),
    )
    # A window of this length leaves a standard error of up to 1 %.
    np.testing.assert_allclose(found.node_amplitude**2, 2 * spread**2, rtol=0.03)
    # What keeps fc below 1 are the fast modes, which a step that is too long gets wrong first.
    fc = covariance / np.outer(spread, spread)
    print(
        "M", np.nanmax(abs((1 - found.fc.values) / (1 - fc + np.diag([np.nan] * 5)) - 1)), fc.min()
    )
    np.testing.assert_allclose(1 - found.fc, 1 - fc, rtol=0.03, atol=1e-9)
