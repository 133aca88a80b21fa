"""Results of oscillators at rest, and the width of the spectrum's bins."""

import numpy as np
import pytest

import slsweep
from random_settings import awkward_network_setting
from support import slow

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
# Coupling through x stops these.
STOPPED = {"N": 12, "mu": 1, "sigma": 0.1, "K": 2, "t1": 50, "t2": 100}
GRAPH = {"network": "random", "degree": 4}


def observed(**settings):
    return slsweep.simulate(protocol="free", observables=["connectivity", "spectrum"], **settings)


@pytest.mark.parametrize(
    "settings",
    [
        GRAPH,
        {},
        {"solver": {"backend": "numpy"}},
        slow(GRAPH | {"model": "kuramoto", "r0": 0.9, "K": 6}),
        slow({"model": "fitzhugh-nagumo", "K": 3}),
        GRAPH | {"coupling": "diffusive", "alpha": -8.0, "K": 0.1},
    ],
    ids=str,
)
def test_nodes_at_rest_have_no_correlation_and_no_peak(settings):
    point = observed(**STOPPED | settings)
    assert point.fc.isnull().all()
    assert point.peak_omega.isnull()


def test_moving_nodes_keep_their_correlation_beside_resting_ones():
    weights = np.kron(np.diag([1.0, 0.01]), np.ones((3, 3)) / 3)
    fc = observed(**STOPPED | {"N": 6, "network": weights, "normalize": "none"}).fc.values
    assert np.isnan(fc[:3]).all()
    assert np.isnan(fc[:, :3]).all()
    assert np.isfinite(fc[3:, 3:]).all()


@pytest.mark.slow
def test_a_faint_response_about_a_state_of_rest_has_the_correlation_of_a_stronger_one():
    faint, stronger = (
        observed(**STOPPED | GRAPH, D=D, solver={"backend": "numpy"}).fc for D in (1e-16, 1e-8)
    )
    np.testing.assert_allclose(faint, stronger, atol=0.01, equal_nan=False)


def variance(xbar):
    return {"variance": xbar.var()}


@pytest.mark.parametrize(
    "settings",
    [
        {"network": "ring", "degree": 2, "coupling": "diffusive", "K": 500, "t2": 21},
        {"coupling": "mean", "K": 500, "t2": 11},
        {"K": 0.05, "t2": 3001},
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_bins_have_the_windows_resolution_at_any_K_and_in_a_long_window(settings):
    point = slsweep.simulate(
        protocol="free", N=4, sigma=0, r0=0.9, t1=1, observables=["spectrum", variance], **settings
    )
    width, resolved = float(point.spectrum_omega[1]), 2 * np.pi / (settings["t2"] - 1)
    assert width == pytest.approx(resolved, rel=0.05)
    assert abs(point.spectrum.idxmax() - point.peak_omega) <= width
    assert float(point.spectrum.sum()) * width == pytest.approx(float(point.variance), rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")
def test_a_probe_that_a_delayed_coupling_holds_at_rest_fails_its_point_by_name():
    with pytest.raises(slsweep.PointError, match="a probe has come to rest"):
        slsweep.simulate(**awkward_network_setting(293))
