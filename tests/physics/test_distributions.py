from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from slsweep import Bimodal, Lorentzian, Normal, Tabulated, Uniform
from slsweep.dynamics.distributions.population import Population

KINKS = [4.0, 4.3, 4.5, 5 - 0.3 * 3**0.5, 5.0, 5 + 0.3 * 3**0.5, 5.6, 6.0]
EVERY = pytest.mark.parametrize(
    "g",
    [
        Normal(),
        Lorentzian(),
        Uniform(),
        Bimodal(5, 0.2, 0.9, 0.65),
        Tabulated((4.0, 4.3, 4.5, 5.0, 5.6, 6.0), (1.0, 0.0, 0.0, 4.0, 1.0, 0.5)),
    ],
    ids=lambda g: type(g).__name__,
)


def integral(function, upper=np.inf):
    edges = [-np.inf, *(kink for kink in sorted(KINKS) if kink < upper), upper]
    return sum(quad(function, *pair, complex_func=True)[0] for pair in pairwise(edges))


@EVERY
def test_quantile_inverts_the_integral_of_the_density(g):
    assert integral(g.density) == pytest.approx(1)
    for share in (0.001, 0.2, 0.5, 0.7, 0.99):
        assert integral(g.density, float(g.quantile(share))) == pytest.approx(share, abs=2e-6)


@EVERY
@pytest.mark.parametrize("z", [5.1 + 0.05j, 3 + 2j, -5 + 1j, 4.7 - 0.4j])
def test_stieltjes_transform_matches_quadrature(g, z):
    assert g.stieltjes(z) == pytest.approx(integral(lambda omega: g.density(omega) / (z - omega)))


@EVERY
def test_hilbert_transform_is_the_principal_value(g):
    edges = [0, *sorted(abs(kink - 5.2) for kink in KINKS), np.inf]
    principal = sum(
        quad(lambda s: (g.density(5.2 + s) - g.density(5.2 - s)) / s, *pair)[0]
        for pair in pairwise(edges)
    )
    assert g.hilbert(5.2) == pytest.approx(-principal / np.pi, abs=1e-5)
    assert g.stieltjes(5.2).imag == pytest.approx(-np.pi * g.density(5.2))


def test_random_sampling_draws_from_g_with_independent_phases():
    omega, phase = Population(Normal(), 20_000, seed=3).draw(slice(0, 20_000))
    assert stats.kstest(omega, stats.norm(5, 0.3).cdf).pvalue > 0.01
    assert stats.kstest(phase, stats.uniform(0, 2 * np.pi).cdf).pvalue > 0.01
    assert abs(np.corrcoef(omega, phase)[0, 1]) < 0.03


@given(st.integers(1, 200))
def test_quiet_sampling_gives_each_mid_quantile_to_a_balanced_group(groups):
    omega, phase = Population(Normal(), 8 * groups, "quiet", 1).draw(slice(0, 8 * groups))
    expected = stats.norm(5, 0.3).ppf((np.arange(groups) + 0.5) / groups)
    np.testing.assert_allclose(np.sort(omega), np.repeat(expected, 8))
    assert np.ptp(omega.reshape(-1, 8), axis=1).max() == 0
    assert np.abs(np.exp(1j * phase).reshape(-1, 8).sum(axis=1)).max() < 1e-12


@given(st.integers(2, 300), st.data(), st.sampled_from(["random", "quiet"]))
def test_a_population_is_the_same_however_it_is_cut_up(size, data, sampling):
    cut, population = data.draw(st.integers(1, size - 1)), Population(Normal(), size, sampling, 7)
    parts = np.hstack([population.draw(slice(0, cut)), population.draw(slice(cut, size))])
    np.testing.assert_array_equal(parts, population.draw(slice(0, size)))
