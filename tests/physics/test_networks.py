"""The network method and the named networks, beside things that share no code with them."""

import networkx as nx
import numpy as np
import pytest
from delay_solver import delayed_network
from hypothesis import given
from hypothesis import strategies as st

import slsweep
from slsweep.dynamics.distributions.population import probe_phase
from slsweep.dynamics.networks.generators import GENERATORS
from support import load, slow

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
DRAWS = np.random.default_rng(5)
# Directed and weighted, with a negative link, a self-link and a node that hears none.
WEIGHTS = np.array(
    [[0, 0.9, 0, 0.4, 0], [0.2, 0.3, 0, 0, 1.1], [0, -0.5, 0, 0.7, 0], [1.0, 0, 0.6, 0, 0], [0] * 5]
)
LENGTHS = DRAWS.choice([0.0, 0.313, 0.577, 1.03, 1.91], (5, 5))
NODES = {
    "omega": DRAWS.uniform(2, 3, 5),
    "alpha": np.array([1.0, 0.5, -0.2, 0.8, 0.3]),
    "shear": DRAWS.uniform(-0.5, 0.5, 5),
    "radius0": DRAWS.uniform(0.4, 1, 5),
    "phase0": DRAWS.uniform(0, 6, 5),
    "force": np.array([1.0, 0, 2, -1, 0.5]),
}


def states(t, z):
    return {"x": z.real, "y": z.imag, "at": t}


def simulated(solver=None, **settings):
    found = slsweep.simulate(t1=0.0, observables=[states], solver=solver, **settings)
    return found["at"].values, found.x.values + 1j * found.y.values


def errors_against_scipy(steps, coupling, lag=0.0, delay=0.0, lengths=LENGTHS):
    network = {"weights": WEIGHTS, **NODES} | ({} if lengths is None else {"lengths": lengths})
    settings = {"K": 0.6, "coupling": coupling, "lag": lag, "h": 0.2}
    errors, exact = [], None
    for backend, dt in steps:
        times, z = simulated(
            {"backend": backend} | ({"dt": dt} if dt else {}),
            **settings | {"network": network, "normalize": "none", "delay": delay, "speed": 2.0},
            **{"omega_ex": 9.5, "t2": 4.0},
        )
        if exact is None:
            delays = delay + (0 * WEIGHTS if lengths is None else lengths / 2)
            exact = delayed_network(WEIGHTS, delays, NODES, times, nu=9.5, **settings)
        errors.append(np.abs(z - exact).max(axis=1))
    return np.array(errors), times


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"coupling": "x"},
        {"coupling": "diffusive-x", "delay": 0.11},
        {"coupling": "mean", "lag": 0.7, "delay": 0.43, "lengths": None},
        {"coupling": "diffusive", "lag": -0.4},
    ],
    ids=lambda settings: settings["coupling"],
)
def test_trajectories_are_those_of_an_independent_delay_solver_at_the_stated_order(settings):
    steps = [("numba", None), ("numba", 0.014), ("numpy", 0.056), ("numpy", 0.014)]
    errors, times = errors_against_scipy(steps, **settings)
    default, compiled, coarse, fine = errors.max(axis=1)
    assert compiled < 2e-5  # single precision would hide the order
    assert default < 5e-4
    assert fine < coarse / 4**2
    coarse, fine = errors[2:, times > 1.3].max(axis=1)  # the longest delay has passed
    assert fine < coarse / 4**2.7


@pytest.mark.slow
@pytest.mark.parametrize("coupling", ["x", "diffusive-x", "diffusive"])
def test_a_probe_is_a_further_node_that_hears_what_one_of_the_nodes_hears(coupling):
    settings = {"K": 0.4, "coupling": coupling, "h": 0.2}
    network = {"weights": WEIGHTS, "lengths": LENGTHS, **NODES}
    found = slsweep.simulate(
        network=network, normalize="none", omega_ex=9.5, t1=0.0, t2=4.0, seed=1, **settings
    )
    probe = {
        "omega": 9.5,
        "alpha": 1,
        "shear": 0,
        "radius0": 1,
        "phase0": probe_phase(1),
        "force": 1,
    }
    # One probe for each node.
    nodes = {key: np.append(NODES[key], np.full(5, probe[key])) for key in NODES}
    weights, delays = (np.pad(np.vstack([m, m]), [(0, 0), (0, 5)]) for m in (WEIGHTS, LENGTHS))
    exact = delayed_network(weights, delays, nodes, found.time.values, nu=9.5, **settings)
    best, second, *_ = np.sort(np.abs(exact[:, 5:].real.T - found.x_probe.values).max(axis=1))
    assert best < 1e-3 < 0.02 < second


@pytest.mark.parametrize("delay", [0.004, 0.017, 0.031, 0.09])
def test_a_delay_shorter_than_the_step_is_not_rounded(delay):
    """A node that hears only itself turns at the Ω that solves Ω = ω − K sin Ωτ."""
    settings = {"model": "kuramoto", "coupling": "mean", "K": 0.5, "sigma": 0.0, "t1": 10, "t2": 30}
    forms = [{"N": 1, "delay": delay}, {"network": np.eye(1), "lengths": np.full((1, 1), delay)}]
    omega = 5.0
    for _ in range(50):
        omega = 5 - 0.5 * np.sin(omega * delay)
    for form in forms:
        found = slsweep.simulate(protocol="free", solver={"dt": 0.05}, **settings, **form)
        assert float(found.collective_omega) == pytest.approx(omega, abs=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        slow({"model": "kuramoto", "coupling": "mean", "lag": 0.5}),
        slow({"shear": 0.4}),
        slow({"model": "fitzhugh-nagumo"}),
    ],
    ids=str,
)
def test_a_complete_graph_gives_the_all_to_all_results(settings):
    common = {
        "K": 0.3,
        "t1": 10.0,
        "t2": 20.0,
        "N": 30,
        "observables": ["order", "nodes"],
        **settings,
    }
    plain = slsweep.simulate(solver={"method": "rk4"}, **common)
    wired = slsweep.simulate(network=np.ones((30, 30)), **common)
    for name in ("xbar", "x_probe", "chi_c", "chi_s", "r", "node_omega", "node_amplitude"):
        np.testing.assert_allclose(wired[name], plain[name], atol=8e-3, err_msg=name)
    np.testing.assert_allclose(wired.node_r, float(plain.r), atol=8e-3)


@pytest.mark.slow
def test_a_point_has_the_same_bits_alone_and_in_any_lane(run):
    lengths = np.random.default_rng(0).uniform(0, 0.5, (70, 70))
    fixed = {"model": "kuramoto", "coupling": "diffusive", "network": "ring", "lengths": lengths}
    fixed |= {"degree": 30}
    fixed |= {"t1": 2.0, "t2": 6.0, "D": 0.01}
    observables = ["nodes", "connectivity"]
    study = slsweep.build_study(
        protocol="free",
        parameters=fixed,
        sweep={"K": [0.1, 0.2, 0.3, 0.5, 4.0], "seed": [0, 1, 2], "lag": [0.0, 0.3]},
        output={"observables": observables},
    )
    assert slsweep.plan(study).runs < 10
    assert run(study).failed == 0
    for point in ({"K": 0.2, "seed": 1, "lag": 0.3}, {"K": 4.0, "seed": 2, "lag": 0.0}):
        alone = slsweep.simulate(protocol="free", observables=observables, **fixed, **point)
        for name in ("r", "collective_omega", "node_omega", "node_r", "fc"):
            np.testing.assert_array_equal(load("store.zarr")[name].sel(point), alone[name])


@pytest.mark.slow
def test_blocks_of_a_large_network_hear_each_other():
    settings = {"model": "kuramoto", "coupling": "mean", "network": "random", "N": 9000, "K": 2.0}
    settings |= {"protocol": "free", "delay": 0.05, "D": 0.01, "t2": 1.0}
    compiled, plain = (simulated({"backend": name}, **settings)[1] for name in ("numba", "numpy"))
    np.testing.assert_allclose(compiled, plain, atol=2e-5)


def graph_of(name, size, **parameters):
    own = {key: parameters[key] for key in GENERATORS[name].keys}
    return nx.from_scipy_sparse_array(GENERATORS[name].weights(size, **own))


@given(st.integers(7, 40), st.integers(1, 3), st.floats(0, 1), st.integers(0, 1000))
def test_named_networks_are_simple_and_have_their_edges(size, half, rewiring, seed):
    parameters = {"degree": 2 * half, "rewiring": rewiring, "seed": seed}
    graphs = {name: graph_of(name, size, **parameters) for name in GENERATORS.keys() - {"lattice"}}
    for graph in graphs.values():
        assert not nx.number_of_selfloops(graph)
        assert {weight for *_, weight in graph.edges(data="weight")} <= {1.0}
    assert nx.utils.edges_equal(
        graphs["ring"].edges, nx.circulant_graph(size, range(1, half + 1)).edges
    )
    assert nx.utils.edges_equal(graphs["star"].edges, nx.star_graph(size - 1).edges)
    assert graphs["small-world"].number_of_edges() == size * half
    assert graphs["scale-free"].number_of_edges() == half * size - half * (half + 1) // 2


def test_named_networks_have_the_statistics_of_networkxs():
    assert nx.is_isomorphic(graph_of("lattice", 20), nx.grid_2d_graph(4, 5, periodic=True))
    parameters = {"degree": 6, "rewiring": 0.2, "seed": 1}
    peers = {
        "random": nx.fast_gnp_random_graph(3000, 6 / 2999, seed=1),
        "small-world": nx.watts_strogatz_graph(3000, 6, 0.2, seed=1),
        "scale-free": nx.barabasi_albert_graph(3000, 3, seed=1),
    }
    for name, peer in peers.items():
        own = graph_of(name, 3000, **parameters)
        shares = [
            np.bincount([min(k, 20) for _, k in graph.degree], minlength=21) / 3000
            for graph in (own, peer)
        ]
        np.testing.assert_allclose(*shares, atol=0.035, err_msg=name)
        assert nx.transitivity(own) == pytest.approx(nx.transitivity(peer), abs=0.02)


def test_a_seed_draws_the_same_network_in_every_release():
    """Stores do not keep these networks."""
    parameters = {"degree": 4, "rewiring": 0.3, "seed": 7}
    found = [
        sum(source * target for source, target in graph_of(name, 50, **parameters).edges)
        for name in ("random", "small-world", "scale-free")
    ]
    assert found == [48922, 73534, 23322]
