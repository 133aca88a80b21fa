from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slsweep
from slsweep import Flag
from slsweep.dynamics.forces import Force
from slsweep.dynamics.models.stuart_landau import StuartLandau
from slsweep.infer.drive import coupling_from_drive
from slsweep.infer.lockin import drive_for_amplitude
from slsweep.infer.observations import Observations
from slsweep.infer.trajectory import fit_trajectory
from slsweep.measure.harmonic import fit_harmonic
from slsweep.measure.record import Record
from support import PROBES, scipy_population, scipy_record

TIMES = 0.1 * np.arange(1501)
pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


@given(st.floats(0, 0.42), st.floats(3, 7))
def test_the_papers_quadratic_inverts_the_linear_theory(K, nu):
    chi = complex(slsweep.Theory().chi(nu, K))
    seen = Observations({"chi_c": chi.real, "chi_s": chi.imag, "h": 0.05})
    found, _ = coupling_from_drive(seen, np.array([0.05 * abs(1 + K * chi)]))
    assert found[0] == pytest.approx(K, abs=1e-9)


@pytest.mark.parametrize(
    ("alpha", "omega_p", "nu", "H"),
    [(1, 5, 5, 0.06), (0.3, 5, 5, 0.5), (4, 5, 5, 0.4), (1, 1, 1, 0.1), (1, 5.1, 5, 0.2)],
)
@pytest.mark.slow
def test_harmonic_balance_finds_the_drive_of_an_integrated_oscillator(alpha, omega_p, nu, H):
    times = np.linspace(0, 60 * 2 * np.pi, 12_001)
    x = scipy_population(
        np.array([omega_p]), np.array([1 + 0j]), times, K=0, h=H, nu=nu, alpha=alpha
    )[0]
    modulus = abs(fit_harmonic(times[-2001:-1], x[-2001:-1], nu).amplitude)
    found = drive_for_amplitude(
        *(np.array([float(value)]) for value in (modulus, alpha, omega_p, nu))
    )
    assert found[0] == pytest.approx(H, rel=1e-4)


@pytest.mark.parametrize("K", [0.05, 0.2, 0.4])
def test_lockin_is_within_half_a_percent_below_the_threshold(K):
    found = [
        slsweep.simulate(K=K, omega_ex=omega).slsweep.estimates().sel(estimator="lockin")
        for omega in PROBES
    ]
    assert np.sqrt(np.mean([(estimate.K_inf - K) ** 2 for estimate in found])) < 0.005 * K
    assert not any(estimate["flags"] for estimate in found)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["resonant", "two-step"])
@pytest.mark.parametrize("K", [0.45, 0.47])
def test_peak_and_lockin_are_flagged_above_the_threshold(protocol, K):
    for omega in PROBES:
        frequency = {"omega_ex" if protocol == "resonant" else "omega_p": omega}
        flags = slsweep.simulate(protocol=protocol, K=K, **frequency).slsweep.estimates()["flags"]
        assert flags.sel(estimator=["peak", "lockin"]).all()


@pytest.mark.parametrize(
    ("flag", "settings"),
    [
        (Flag.UNLOCKED, {"h": 0.002, "sampling": "quiet", "seed": 1}),
        (Flag.TRANSIENT, {"K": 0.35, "t1": 0, "t2": 30}),
        (Flag.OWN_RHYTHM, {"K": 0.5, "omega_ex": 5.6}),
        (Flag.STRONG_FORCE, {"h": 0.5}),
        (Flag.NOISY, {"noise": 0.3}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_diagnostic_sees_its_cause(flag, settings):
    def flags(**changes):
        return int(
            slsweep.simulate(**{"K": 0.2} | changes)
            .slsweep.estimates()["flags"]
            .sel(estimator="lockin")
        )

    assert flags() == 0
    assert flags(**settings) & flag


def scipy_records(K, alpha=1.0):
    forces = (Force(), Force(0.05, 4.8, 0.7))
    signals = (
        scipy_record(
            TIMES,
            omega_p=4.8,
            size=2000,
            seed=i,
            K=K,
            h=f.h,
            nu=f.omega,
            phase=f.phase,
            alpha=alpha,
        )
        for i, f in enumerate(forces)
    )
    return [
        Record(0.0, 0.1, *pair, force, 75, 150) for pair, force in zip(signals, forces, strict=True)
    ]


@pytest.mark.parametrize(("K", "alpha"), [(0.05, 1.0), (0.3, 0.5), (0.47, 1.0)])
@pytest.mark.slow
def test_trajectory_recovers_everything_from_scipy_signals(K, alpha):
    fit = fit_trajectory(scipy_records(K, alpha), StuartLandau(1.1 * alpha), 4.85, 1)
    np.testing.assert_allclose(fit.values, [K, 4.8, alpha], rtol=1e-3)
    assert fit.misfit < 1e-4


@pytest.mark.slow
def test_noise_on_the_mean_field_leaves_trajectory_unbiased_with_honest_errors():
    records, generator = scipy_records(0.3), np.random.default_rng(0)

    def noisy(record):
        xbar, probe = (
            signal + generator.normal(0, sd, signal.size)
            for signal, sd in ((record.xbar, 0.03), (record.x_probe, 0.01))
        )
        return replace(record, xbar=xbar, x_probe=probe)

    fits = [
        fit_trajectory([noisy(record) for record in records], StuartLandau(1.0), 4.8, 1)
        for _ in range(60)
    ]
    errors, stderrs = np.array([[fit.values[0] - 0.3, fit.stderrs[0]] for fit in fits]).T
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(errors.size)
    assert errors.std() == pytest.approx(stderrs.mean(), rel=0.3)


def test_inference_does_not_change_when_the_true_values_are_falsified(sweep_store):
    results = slsweep.open_results(sweep_store).sel(K=0.3, seed=0).load()
    falsified = results.copy(deep=True).assign_coords(K=0.01)
    falsified.attrs["study"]["parameters"] |= {"mu": 1.0, "sigma": 2.0}
    assert np.isfinite(results.slsweep.K_inf()).any() & np.isfinite(results.slsweep.g().g).any()
    np.testing.assert_array_equal(falsified.slsweep.K_inf(), results.slsweep.K_inf())
    np.testing.assert_array_equal(falsified.slsweep.g().g, results.slsweep.g().g)
