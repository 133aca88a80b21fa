"""What every protocol, observable, model, solver and estimator must do."""

import pickle

import numpy as np
import pytest
from solving import drawn, solved, system_of

import slsweep
from slsweep.dynamics.models import MODELS
from slsweep.dynamics.solvers.method import BACKENDS
from slsweep.dynamics.solvers.methods import GENERAL, METHODS, mean_field_methods
from slsweep.infer.estimators import ESTIMATORS
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.parameter import Yields
from slsweep.protocols.parameters import PARAMETERS
from support import SMALL, load, slow, small_study

# Each pair has kernels of its own, which take up to ten seconds to compile.
MODELS_METHODS = [
    slow(name, method.name) if rank else (name, method.name)
    for name, model in MODELS.items()
    for rank, method in enumerate([*mean_field_methods(model), GENERAL])
]


def of_planar_models(protocol):
    """Return the observables that it can have without a recording."""
    refused = ["fcd", "lyapunov"] if protocol == "broadband" else ["fcd"]
    return [
        name for name, own in OBSERVABLES.items() if not (own.needs_equations or name in refused)
    ]


def needs(protocol):
    """Return the axes that a protocol cannot run without."""
    return {"omega_ex": [3.6, 4.3, 5.0, 5.7, 6.4]} if protocol == "broadband" else {}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [name if name == "stuart-landau" else slow(name) for name in MODELS]
)
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.sampled(10)
def test_a_protocol_stores_what_it_declares_and_what_simulate_gives(protocol, model, run):
    settings = {"N": 50, "model": model, "noise": 0.001, "K": 0.1}
    # A fit takes a second, and sees a model only as its x.
    is_fitted = model == "stuart-landau" or protocol == "free"
    observables = [
        name for name in of_planar_models(protocol) if is_fitted or not OBSERVABLES[name].fit
    ]
    output = {"traces": True, "observables": observables}
    study = small_study(
        {"seed": [3, 4]} | needs(protocol), "c", settings, protocol=protocol, output=output
    )
    assert pickle.loads(pickle.dumps(study.simulation)).protocol.name == protocol
    assert run(study).failed == 0
    stored = load("store.zarr").merge(load("store.zarr", "traces")).sel(seed=4)
    alone = slsweep.simulate(
        protocol=protocol,
        observables=observables,
        seed=4,
        **SMALL | settings | needs(protocol),
    )
    assert {*stored} - {"status", "kept"} == {*alone}
    for name, values in alone.items():
        assert values.long_name
        # Only a clear K has a lag, and a short window has few maxima.
        assert values.notnull().all() or name.startswith(("lag_phase", "maxima"))
        np.testing.assert_array_equal(stored[name], values)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*left out of the CSV file")
@pytest.mark.sampled(2)
def test_a_protocol_is_planned_analysed_and_exported(protocol, run):
    sweep = {"K": [0.1, 0.2], "seed": [0, 1]} | needs(protocol)
    output = {"traces": True, "observables": of_planar_models(protocol)}
    study = small_study(sweep, "c", {"N": 50}, protocol=protocol, output=output)
    assert slsweep.plan(study).seconds_per_point > 0
    assert slsweep.analyze(run(study).store).figures
    rows = slsweep.export("store.zarr", "out.csv").read_text().splitlines()
    assert len(rows) == 1 + 4 * len(needs(protocol).get("omega_ex", [0]))


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_observables_change_no_other_result(protocol):
    plain = slsweep.simulate(protocol=protocol, **SMALL | needs(protocol))
    assert slsweep.simulate(
        protocol=protocol, observables=of_planar_models(protocol), **SMALL | needs(protocol)
    )[list(plain)].equals(plain)


def test_a_parameter_that_the_first_release_lacked_has_an_implied_value():
    first = "K omega_ex omega_p seed N h t1 t2 noise mu sigma separation weight alpha probes"
    first += " model distribution sampling table method backend dt"
    assert {key for key, row in PARAMETERS.items() if not row.is_newer} == {*first.split()}
    assert all(row.yields is not Yields.NEVER for row in PARAMETERS.values() if row.is_newer)


@pytest.mark.parametrize("model", MODELS)
def test_a_models_cycle_has_the_frequency_and_the_phase_that_it_says(model):
    oscillator, phase = MODELS[model].oscillator({}), np.linspace(0, 2 * np.pi, 200)
    x, y = oscillator.on_cycle(phase)
    assert x.max() == pytest.approx(x[0]) == oscillator.peak_x
    assert x[:-1].mean() == pytest.approx(oscillator.mean_x, abs=1e-4)
    ahead, behind = (np.array(oscillator.on_cycle(phase + step)) for step in (1e-3, -1e-3))
    velocity = np.array(oscillator.dynamics.field(x, y, 3.0, 0.0, oscillator.constants))
    np.testing.assert_allclose(
        3 * (ahead - behind) / 2e-3, velocity, atol=0.01 * abs(velocity).max()
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("model", "method"), MODELS_METHODS)
def test_a_solver_turns_uncoupled_oscillators_at_their_own_frequencies(model, method, backend):
    system, sampled = system_of(37, K=0.0, h=0.0, model=model, r0=0.6), range(0, 400, 50)
    solution = solved(system, method, backend, 0.005, 400, sampled)
    oscillator, (omega, start) = system.nodes.oscillator, drawn(system)
    phase = start + omega * 0.005 * np.arange(401)[:, None]
    x, y = oscillator.on_cycle(phase)
    np.testing.assert_allclose(solution.xbar, x.mean(axis=1), atol=2e-4)
    np.testing.assert_allclose(
        solution.moments.phasor, np.exp(1j * phase[sampled]).mean(axis=1), atol=2e-3
    )
    phase_map = oscillator.phase_map
    z = (x - phase_map.x0 + 1j * phase_map.orientation * (y - phase_map.y0))[sampled]
    np.testing.assert_allclose(solution.moments.zbar, z.mean(axis=1), atol=2e-4)
    np.testing.assert_allclose(solution.moments.power, (abs(z) ** 2).mean(axis=1), atol=2e-4)
    np.testing.assert_array_equal(solved(system, method, backend, 0.005, 400).xbar, solution.xbar)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "method"), MODELS_METHODS)
@pytest.mark.sampled(6)
def test_a_method_has_the_order_that_it_declares(model, method):
    system = system_of(16, K=0.2, model=model, shear=0.5, r0=0.5)
    coarse, fine, finest = (
        solved(system, method, "numpy", 2 / steps, steps).xbar[:: steps // 20]
        for steps in (1280, 2560, 5120)
    )
    order = np.log2(abs(coarse - fine).max() / abs(fine - finest).max())
    assert order > METHODS[method].order - 0.2


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_estimator_finds_K_without_seeing_it_and_passes_nan_through(estimator):
    settings, error = {"protocol": "two-step", "N": 8000, "sampling": "quiet"}, 0.05
    if estimator == "phase":  # it needs a mean field that moves by itself
        settings, error = {"protocol": "free", "N": 12, "D": 0.001, "observables": ["phase"]}, 0.15
    results = slsweep.simulate(K=0.2, **settings)
    results.attrs["study"]["parameters"] |= {"K": 9.0, "sigma": 9.0}
    assert float(results.slsweep.K_inf(estimator)) == pytest.approx(0.2, rel=error)
    blank = (
        (results * np.nan).assign_attrs(results.attrs).slsweep.estimates().sel(estimator=estimator)
    )
    assert (bool(blank.K_inf.isnull()), int(blank["flags"])) == (True, 0)
