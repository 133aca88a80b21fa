"""Lyapunov exponents and maxima, beside known values and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import slsweep
from support import load

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*does not separate")]

LORENZ = "init x = uniform(1, 5), z = 20\nx' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z"
HENON = "par a = 1.4\ninit x = uniform(0, 0.2)\nx(t+1) = 1 - a*x^2 + y\ny(t+1) = 0.3*x"


def exponents(model, count=1, **setting):
    output = {"exponents": count}
    return slsweep.simulate(model=model, observables=["lyapunov"], output=output, **setting)


@pytest.mark.parametrize(
    ("model", "t2", "known"),
    [
        (LORENZ, 300, [0.9056, 0, -14.5723]),
        ("rossler", 1500, [0.071, 0, -5.394]),
        (HENON, 5000, [0.4192, -1.6232]),
    ],
    ids=["lorenz", "rossler", "henon"],
)
def test_the_exponents_of_strange_attractors(model, t2, known):
    found = exponents(model, len(known), t1=50, t2=t2)
    assert (abs(found.lyapunov - known) < 3 * found.lyapunov_stderr).all()
    assert (found.lyapunov_stderr < 0.025).all()
    if contraction := {LORENZ: -41 / 3, HENON: np.log(0.3)}.get(model):
        assert float(found.lyapunov.sum()) == pytest.approx(contraction, rel=1e-4)


def test_a_delayed_equation_has_its_characteristic_roots():
    found = exponents("init x = 1\nx' = -delay(x, 1)", 3, t1=20, t2=200).lyapunov
    np.testing.assert_allclose(found, [lambertw(-1, k).real for k in (0, 0, 1)], rtol=5e-3)


def test_a_direction_that_a_map_wipes_out_has_minus_infinity():
    found = exponents("x(t+1) = delay(x, 1)/4", 3, t2=400).lyapunov
    np.testing.assert_allclose(found, [-np.log(2), -np.log(2), -np.inf])


RING = {"network": "ring", "degree": 2}


@pytest.mark.parametrize(
    ("term", "links"),
    [
        ("x_j", {"delay": 2}),
        ("x_j", RING | {"delay": 2}),
        ("x_j", RING | {"lengths": np.full((11, 11), 2.0)}),
        ("tanh(x_j - x/2) + x/2", RING | {"delay": 2}),
    ],
    ids=["all", "delay", "lengths", "pairs"],
)
def test_a_network_at_rest_has_the_root_of_its_uniform_mode(term, links):
    """λ = −1 + e^{−2λ}/2."""
    found = exponents(f"x' = -x + sum({term})/2", N=11, t1=150, t2=200, **links)
    assert found.lyapunov.item() == pytest.approx(lambertw(np.e**2).real / 2 - 1, rel=1e-3)


def test_coupled_phases_have_the_eigenvalues_of_their_locked_state():
    model = "node w = index - 0.5\nx' = w + 2*sum(sin(x_j - x))\nphase x"
    found = exponents(model, 2, N=2, t1=30, t2=60).lyapunov
    np.testing.assert_allclose(found, [0, -(3**0.5)], atol=1e-3)


def test_at_rest_they_are_the_eigenvalues_of_a_jacobian_by_differences():
    weights = np.array([[0, 1, 0.3], [-0.5, 0, 0], [0.2, 0.7, 0]])
    model = """
        table f [-2 -1, 0.1 0.2, 3 0.5]
        x' = index - (1 + index)*x + f(x) + mean((x - mean(x))^2) + sum(abs(x_j)*cos(x)) + drive
    """

    def field(x):
        own = np.arange(3) - np.arange(1, 4) * x + np.interp(x, [-2, 0.1, 3], [-1, 0.2, 0.5])
        pull = weights @ x - weights.sum(axis=1) * x
        return own + x.var() + weights @ abs(x) * np.cos(x) + 0.3 * pull

    links = {"network": weights, "normalize": "none", "coupling": "diffusive-x", "K": 0.3}
    found = exponents(model, 3, t1=60, t2=160, **links).lyapunov
    rest = solve_ivp(lambda t, x: field(x), (0, 100), np.zeros(3), rtol=1e-10).y[:, -1]
    jacobian = [(field(rest + nudge) - field(rest)) / 1e-7 for nudge in 1e-7 * np.eye(3)]
    np.testing.assert_allclose(found, np.sort(np.linalg.eigvals(jacobian).real)[::-1], rtol=2e-3)


@pytest.mark.parametrize(
    ("model", "t2", "known"),
    [("rossler", 2100, 0.071), ("init x = 1\nwiener xi\nx' = 0.3*x + x*xi", 150, -0.2)],
    ids=["chaos", "noise"],
)
def test_the_interval_holds_the_long_run_value_in_about_95_of_100(model, t2, known, run):
    parameters, output = {"model": model, "t1": 100, "t2": t2}, {"observables": ["lyapunov"]}
    run(slsweep.build_study(parameters=parameters, sweep={"seed": range(100)}, output=output))
    found = load("store.zarr").squeeze()
    assert (abs(found.lyapunov - known) < 1.96 * found.lyapunov_stderr).sum() >= 89
    assert 0.8 < found.lyapunov_stderr.mean() / found.lyapunov.std() < 1.4


def test_a_store_has_the_bits_of_a_single_point_and_keeps_its_number_of_exponents(run):
    def study(**output):
        parameters = {"model": HENON, "t2": 2000}
        sweep = {"a": [0.2, 0.5, 1.0, 1.2, 1.4]}
        return slsweep.build_study(parameters=parameters, sweep=sweep, output=output)

    run(study())
    plain = load("store.zarr")
    run(study(observables=["lyapunov", "maxima"], exponents=2))
    found = load("store.zarr")
    assert found.signal_max.equals(plain.signal_max)
    alone = exponents(HENON, 2, a=1.2, t2=2000)
    np.testing.assert_array_equal(found.lyapunov.sel(a=1.2), alone.lyapunov)
    assert slsweep.check("store.zarr", recompute=2).ok
    with pytest.raises(slsweep.InputError, match="exponent cannot change"):
        run(study(observables=["lyapunov"]))
    analysis = slsweep.analyze("store.zarr")
    assert "results_bifurcation" in {path.stem for path in analysis.figures}
    assert "lyapunov[0]" in analysis.report.read_text()


def test_each_stage_of_a_ramp_has_its_own_exponent():
    model = "par a = 0\nx' = -a*x"
    found = exponents(model, protocol="ramp", ramp="a", a=[0.5, 30], t2=40).lyapunov
    assert abs(found / found.a + 1).max() < 1e-3


@pytest.mark.parametrize(
    ("model", "count", "said"),
    [
        ("izhikevich", 1, "has a reset"),
        ("x' = y\ny' = -sign(x)", 1, "a jump that depends on its state"),
        ("x' = -x", 2, "has 1 variables"),
    ],
)
def test_exponents_that_would_be_wrong_are_refused(model, count, said):
    with pytest.raises(slsweep.InputError, match=said):
        exponents(model, count)


def test_the_maxima_are_scipys():
    def field(t, u):
        return [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - 4)]

    def peak(t, u):
        return field(t, u)[0]

    peak.direction = -1
    exact = solve_ivp(field, (0, 500), [1, 1, 0], "DOP853", events=peak, rtol=1e-9).y_events[0]
    nodes = {"x": [1, 3], "y": [1, 3]}
    found = slsweep.simulate(
        model="rossler", c=4, nodes=nodes, t1=0, t2=500, observables=["maxima"]
    )
    np.testing.assert_allclose(found.maxima, exact[-64:, 0], atol=2e-3)


@pytest.mark.parametrize(
    ("model", "heights"),
    [("x' = 1\nwhen x > 40: x = 0", [40] * 4), ("x' = 10*(1 - x)", [])],
    ids=["resets", "rest"],
)
def test_where_maxima_are_few_the_rest_are_nan(model, heights):
    found = slsweep.simulate(model=model, observables=["maxima"]).maxima
    np.testing.assert_allclose(found, heights + [np.nan] * (64 - len(heights)))
