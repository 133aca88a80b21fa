"""The running sums of `nodes`, given made-up states, beside plain sums over all of them."""

import numpy as np
import pytest
from solving import system_of

from slsweep.dynamics.models.base import PhaseMap
from slsweep.dynamics.solvers.monitor import States
from slsweep.protocols.observables.nodes import OBSERVABLE


def monitored(system, times, z, real, cuts=()):
    monitor, rows = OBSERVABLE.monitor(system, times), np.stack([z.real, z.imag], 1).astype(real)
    for own_times, own_rows in zip(np.split(times, cuts), np.split(rows, cuts), strict=True):
        monitor.add(States(own_times, own_rows, PhaseMap(), 0.0))
    return monitor.results()


@pytest.mark.parametrize("seed", range(12))
def test_sums_are_the_plain_ones_however_the_samples_are_divided(seed):
    random, real = np.random.default_rng(seed), (np.float32, np.float64)[seed % 2]
    system, interval = system_of(int(random.integers(1, 5000))), 10 ** random.uniform(-2, 2)
    omega, times = system.nodes.frequencies(), 3 + interval * np.arange(60)
    # The natural frequency gives up to 80 turns between samples, and chance nearly half of one.
    strays = random.uniform(-1, 1, (times.size, omega.size)) ** random.choice([1, 9])
    phase = omega * times[:, None] + np.cumsum((np.pi - 1e-5) * strays, axis=0)
    sizes = 10 ** random.uniform(-15 if real is np.float32 else -250, 3, phase.shape)
    z = (sizes * np.exp(1j * phase)).astype(np.result_type(real, np.complex64)).astype(complex)

    found = monitored(system, times, z, real)
    ends = phase[[0, -1]] + np.angle(z[[0, -1]] * np.exp(-1j * phase[[0, -1]]))
    speed = (ends[1] - ends[0]) / (times[-1] - times[0])
    is_alive = (sizes > 1e-150).any(axis=0)
    np.testing.assert_allclose(found["node_omega"][is_alive], speed[is_alive], atol=1e-11, rtol=0)
    np.testing.assert_allclose(found["node_amplitude"] ** 2, np.mean(abs(z) ** 2, 0), rtol=1e-13)
    terms = np.transpose([np.ones(times.size), np.cos(4.9 * times), np.sin(4.9 * times)])
    chi = np.linalg.lstsq(terms, z.real)[0][1:] / system.force.h
    np.testing.assert_allclose([found["node_chi_c"], found["node_chi_s"]], chi, 1e-7, 1e-7)

    cuts = np.unique(random.integers(1, times.size, 20))
    np.testing.assert_equal(monitored(system, times, z, real, cuts), found)


def test_a_long_window_in_single_precision_keeps_its_digits():
    system, times = system_of(2), 0.1 * np.arange(1_000_000)
    found = monitored(system, times, np.exp(1j * np.outer(times, [4.9, -0.3])), np.float32)
    np.testing.assert_allclose(found["node_omega"], [4.9, -0.3], rtol=1e-11)
    np.testing.assert_allclose(found["node_amplitude"], 1, rtol=1e-9)
    assert found["node_chi_c"][0] == pytest.approx(1 / system.force.h, rel=1e-9)


def test_an_oscillator_without_a_phase_turns_at_its_natural_frequency():
    system, times = system_of(20), 0.1 * np.arange(500)
    omega = system.nodes.frequencies()
    z = np.exp(1j * np.outer(times, omega))
    z[100:400] = z[:, 0] = 0
    found = monitored(system, times, z, np.float64)["node_omega"]
    assert np.isnan(found[0])
    np.testing.assert_allclose(found[1:], omega[1:], rtol=1e-12)
