"""Models of the field, at values that are known from their papers or from closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import exprel

import slsweep
from support import load

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::slsweep.StudyWarning")]


def test_hodgkin_and_huxleys_period():
    found = slsweep.simulate(model="hodgkin-huxley")
    assert float(found.period) == pytest.approx(14.638325, rel=2e-5)


def test_hodgkin_and_huxleys_hysteresis():
    """It fires down to I = 6.26, and rests up to the Hopf point at 9.78."""
    # Small steps, or one would throw it out of a small basin.
    currents = [6.2, 6.3, 6.33, 6.37, 6.42, *np.arange(6.5, 11.2, 0.25)]
    found = slsweep.simulate(model="hodgkin-huxley", protocol="ramp", ramp="I", I=currents, t2=600)
    fires = found.signal_max > 0
    assert found.I[fires.sel(direction="down")].min() == pytest.approx(6.3)
    assert 9.78 < found.I[fires.sel(direction="up")].min() < 11
    assert np.isnan(found.period.sel(direction="up", I=slice(0, 9))).all()


def test_neurons_with_gap_junctions_are_scipys():
    """The first step is far too long for this coupling."""
    current, gap = np.array([7.0, 10.0, 14.0]), 0.3

    def field(t, state):
        V, m, h, n = state.reshape(4, -1)
        ionic = 120 * m**3 * h * (V - 50) + 36 * n**4 * (V + 77) + 0.3 * (V + 54.4)
        return np.concatenate(
            [
                current - ionic + gap * (V.mean() - V),
                (1 - m) / exprel(-(V + 40) / 10) - 4 * np.exp(-(V + 65) / 18) * m,
                0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
                0.1 * (1 - n) / exprel(-(V + 55) / 10) - 0.125 * np.exp(-(V + 65) / 80) * n,
            ]
        )

    found = slsweep.simulate(
        model="hodgkin-huxley", nodes={"I": current}, gap=gap, t2=200, observables=["final"]
    )
    start, times = np.repeat([-65, 0.05, 0.6, 0.32], 3), found.time.values
    exact = solve_ivp(field, (0, 200), start, "DOP853", times, rtol=1e-9, atol=1e-9).y[:3]
    assert np.abs(found.xbar - exact.mean(axis=0)).max() < 1e-3 * np.ptp(exact)
    window = exact[:, times >= 100]
    synchrony = window.mean(axis=0).var() / window.var(axis=1).mean()
    assert float(found.synchrony) == pytest.approx(synchrony, abs=1e-3)


def test_jansen_and_rits_alpha_rhythm():
    found = slsweep.simulate(model="jansen-rit", t1=20, t2=25)
    assert 1 / float(found.period) == pytest.approx(10.93803, rel=1e-5)
    extremes = [float(found.signal_min), float(found.signal_max)]
    assert extremes == pytest.approx([6.0883, 9.0344], abs=3e-4)


def test_gonzes_period():
    assert float(slsweep.simulate(model="gonze", t1=2000, t2=2500).period) == pytest.approx(
        23.54, abs=0.01
    )


def test_the_basin_of_a_machine_in_a_power_grid():
    found = slsweep.simulate(
        model="swing", N=1500, sampling="quiet", t1=110, t2=120, observables=["nodes"]
    )
    assert float((found.node_at_rest > 0.99).mean()) == pytest.approx(0.1526, abs=0.012)


@pytest.mark.parametrize(("scatter", "r"), [(0, 0.7549), (1, 0)])
def test_triads_have_two_states(scatter, r):
    found = slsweep.simulate(
        model="kuramoto-triads", N=400, sampling="quiet", scatter=scatter, t1=10, t2=20
    )
    assert float(found.r) == pytest.approx(r, abs=0.015 if r else 0.15)


@pytest.mark.parametrize(("K1", "is_in_step"), [(1.27, False), (1.38, True)])
def test_the_synchrony_of_triads_ends_at_its_fold(K1, is_in_step):
    """It is at K₁ = 1.3246. Above it, K₂r⁴ + (K₁ − K₂)r² + 2 − K₁ = 0."""
    found = slsweep.simulate(model="kuramoto-triads", K1=K1, N=400, sampling="quiet", t1=25, t2=30)
    r = np.sqrt(np.roots([5, K1 - 5, 2 - K1]).max()) if is_in_step else 0
    assert float(found.r) == pytest.approx(r, abs=0.02 if is_in_step else 0.15)


@pytest.mark.parametrize(
    ("strength", "is_stable"), [(0.13, False), (0.25, True), (3.9, True), (5.3, False)]
)
def test_rosslers_oscillators_synchronize_within_a_range(strength, is_stable):
    """It is from 0.19 to 4.61. All to all, the Laplacian's eigenvalue is 1."""
    pair = {"c": 9, "nodes": {"x": [-8, -8 + 1e-6], "y": [1, 1]}, "observables": ["final"]}
    found = slsweep.simulate(model="rossler", strength=strength, t1=0, t2=500, **pair)
    gap = np.linalg.norm([np.ptp(found[f"final_{name}"].values) for name in "xyz"])
    assert gap < 1e-7 if is_stable else gap > 1e-5


def test_inertia_raises_kuramotos_threshold():
    """Incoherence ends at K = 2Δ(1 + mΔ), which is 3 here and 2 without inertia."""
    model = """
    par K = 0, m = 0.5
    node w = lorentzian(0, 1)
    init theta = uniform(-pi, pi), v = w
    theta' = v
    v' = (w - v + K*sum(sin(theta_j - theta)))/m
    phase theta
    """
    below, above = (
        float(slsweep.simulate(model=model, K=K, N=300, sampling="quiet", t1=20, t2=35).r)
        for K in (2.3, 4)
    )
    assert below < 0.15 < 0.4 < above


def test_the_mean_field_of_theta_neurons_has_its_two_rates_and_folds():
    model = """
    par eta = -5
    init v = -2
    r' = 1/pi + 2*r*v
    v' = v^2 + eta + 15*r - pi^2*r^2
    aux rate = r
    """
    eta = [-5.8, -5.7, -5.5, -5.25, -5, -4, -3.5, -3.2, -3.1]
    rate = slsweep.simulate(model=model, protocol="ramp", ramp="eta", eta=eta, t1=90, t2=100).rate
    assert rate.sel(eta=-5).values == pytest.approx([0.0811344, 1.0305968], abs=2e-6)
    has_two = (rate.sel(direction="down") - rate.sel(direction="up")) > 0.1
    assert rate.eta[has_two].values.tolist() == eta[1:-1]


@pytest.mark.parametrize(("s0", "rate"), [(0, 0.0811344), (1, 1.0305968)])
@pytest.mark.sampled(1)
def test_theta_neurons_have_the_rates_of_their_mean_field(s0, rate):
    """A finite population lacks the far tail, which fires at about 1/√N."""
    found = slsweep.simulate(model="theta-neurons", N=500, sampling="quiet", s0=s0, t1=15, t2=25)
    assert float(found.rate) == pytest.approx(rate, abs=0.04)


NODES = {"omega": [4.6, 4.9, 5.0, 5.2, 5.5], "phase0": [0.0, 1.0, 2.5, 4.0, 5.0]}
BUILT_IN = {
    "stuart-landau": """
        par K = 0
        node phase0 = 0
        init x = cos(phase0 + omega*t), y = sin(phase0 + omega*t)
        x' = (1 - x^2 - y^2)*x - omega*y + K*sum(x_j - x)
        y' = (1 - x^2 - y^2)*y + omega*x + K*sum(y_j - y)
        phase atan2(y, x)
        observe x
    """,
    "kuramoto": """
        par K = 0
        node phase0 = 0
        init theta = phase0 + omega*t
        theta' = omega + K*sum(sin(theta_j - theta))
        phase theta
    """,
}


@pytest.mark.parametrize("model", BUILT_IN)
def test_a_built_in_model_as_text_gives_the_built_in_results(model):
    """These few oscillators amplify an error a hundredfold, so both tolerances are tight."""
    setting = {"network": "ring", "degree": 2, "delay": 0.2, "nodes": NODES, "K": 0.6}
    setting |= {"t1": 10, "t2": 70, "protocol": "free", "observables": ["nodes", "connectivity"]}
    ours = slsweep.simulate(model=BUILT_IN[model], solver={"tolerance": 1e-6}, **setting)
    theirs = slsweep.simulate(
        model=model, coupling="diffusive", solver={"tolerance": 1e-7}, **setting
    )
    for name in ("r", "r_std", "node_omega", "node_r", "fc", "plv"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=4e-3, err_msg=name)


PLANAR = {
    "van-der-pol": ("y", "(1 - x**2)*y - x"),
    "fitzhugh-nagumo": ("x - x**3/3 - y + 0.8", "0.08*(x + 0.7 - 0.8*y)"),
}


@pytest.mark.parametrize("model", PLANAR)
def test_a_planar_model_as_text_gives_the_built_in_signal(model):
    """A built-in node runs at the speed that gives it its ω, and phase 0 is the peak of x."""
    along_x, along_y = PLANAR[model]
    field = eval(f"lambda x, y: ({along_x}, {along_y})")

    def peak(t, state):
        return field(*state)[0]

    peak.direction = -1
    cycle = solve_ivp(lambda t, u: field(*u), (0, 150), [2, 0], "DOP853", events=peak, rtol=1e-10)
    (x, y), period = cycle.y_events[0][-1], np.diff(cycle.t_events[0])[-1]
    text = f"""
        init x = {x}, y = {y}
        x' = omega*{period / (2 * np.pi)}*({along_x}) + drive
        y' = omega*{period / (2 * np.pi)}*({along_y})
    """
    setting = {"protocol": "free", "K": 0.4, "coupling": "diffusive-x", "t1": 5, "t2": 10}
    setting |= {"network": "ring", "degree": 2}
    omega = {"omega": NODES["omega"]}
    ours = slsweep.simulate(model=text, nodes=omega, **setting).xbar
    theirs = slsweep.simulate(model=model, nodes=omega | {"phase0": [0] * 5}, **setting).xbar
    assert abs(ours.interp(time=theirs.time) - theirs).max() < 1e-3 * np.ptp(theirs.values)


def test_the_drive_is_diffusive_coupling_of_the_signal():
    text = "par K1 = 0\ninit x = index\nx' = y + K1*sum(x_j - x) + drive\ny' = -x"
    setting = {"model": text, "N": 3, "t2": 4, "observables": ["final"]}
    driven = slsweep.simulate(K=0.5, coupling="diffusive-x", **setting).final_x
    np.testing.assert_allclose(driven, slsweep.simulate(K1=0.5, **setting).final_x, atol=1e-6)
    assert np.ptp(driven.values) < 0.8 * np.ptp(slsweep.simulate(**setting).final_x.values)


def test_the_last_state_is_right_all_over_a_map_of_a_forced_cell(run):
    """The errors of a phase add up over its 45 cycles, most of all at the edge of a tongue."""
    model = "par A = 0, w = 1\ninit x = 2\nx' = y\ny' = (1 - x^2)*y - x + A*sin(w*t)"
    sweep = {"A": np.arange(1, 501, 16) / 500, "w": 0.5 + np.arange(0, 500, 16) / 500}
    run(
        slsweep.build_study(
            parameters={"model": model}, sweep=sweep, output={"observables": ["final"]}
        )
    )
    A, w = (own.ravel() for own in np.meshgrid(*sweep.values(), indexing="ij"))

    def field(t, state):
        x, y = state.reshape(2, -1)
        return np.concatenate([y, (1 - x**2) * y - x + A * np.sin(w * t)])

    start = np.repeat([2.0, 0.0], A.size)
    exact = solve_ivp(field, (0, 300), start, "DOP853", [300], rtol=1e-10, atol=1e-10).y[: A.size]
    assert np.abs(load("store.zarr").final_x.values.ravel() - exact.ravel()).max() < 4e-3
