"""Cycles that lie far from the usual starts, or beside a stable rest."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slsweep
from support import slow


def morris_lecar(current=32.163, phi=0.396, g_ca=4.572, v3=3.577, v4=15.883):
    """V is in mV and time in ms. By default a small cycle lies beside a stable rest."""

    def field(V, w):
        calcium = g_ca * (1 + np.tanh((V + 1.2) / 18)) / 2 * (V - 120)
        opening = (1 + np.tanh((V - v3) / v4)) / 2 - w
        dV = (current - 2 * (V + 60) - calcium - 8 * w * (V + 84)) / 20
        return dV, phi * opening * np.cosh((V - v3) / (2 * v4))

    return field


def in_units(field, x_unit=1.0, y_unit=1.0, t_unit=1.0, x0=0.0):
    def converted(x, y):
        dx, dy = field((x - x0) * x_unit, y * y_unit)
        return dx * t_unit / x_unit, dy * t_unit / y_unit

    return converted


def rings(*radii):
    """The origin is a stable rest, and these circles repel and attract in turn."""

    def field(x, y):
        growth = -math.prod(1 - (x * x + y * y) / radius**2 for radius in radii)
        return growth * x - y, growth * y + x

    return field


def brusselator(x, y):
    return 1 - 3.5 * x + x * x * y, 2.5 * x - x * x * y


def in_logarithms(x, y):
    """`math` raises at one of the usual starts, and in most of the plane."""
    du, dv = rings(0.2, 0.4, 0.5)(math.log(x / 50), math.log(y / 50))
    return x * du, y * dv


HOMOCLINIC = morris_lecar(38, 0.23, 4, 12, 17.4)
# One stable rest lies beside its cycle, and another inside.
TRISTABLE = morris_lecar(39.5, 0.23, 4, 12, 17.4)


def scipy_period(field, start, duration):
    def crest(t, state):
        return field(*state)[0]

    crest.direction = -1
    orbit = solve_ivp(
        lambda t, state: field(*state),
        (0, duration),
        start,
        "DOP853",
        events=crest,
        rtol=1e-10,
        atol=1e-20,
    )
    return np.diff(orbit.t_events[0])[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "start", "duration"),
    [
        (in_units(HOMOCLINIC, 1e3, 1, 1e3), (0.01, 0.25), 2),
        (in_units(HOMOCLINIC, x0=65), (75, 0.25), 2000),
        (in_units(TRISTABLE, 1e3, 1e-2), (0.016, 30), 2000),
        (in_units(brusselator, 1e9, 1e9), (1e-9, 1e-9), 100),
        (rings(20, 22, 24), (21, 0), 400),
        (in_logarithms, (70, 50), 50),
    ],
    ids=["volts", "from rest", "percent", "molar", "thin basin", "math"],
)
def test_a_cycle_is_found_in_any_units(field, start, duration):
    period = scipy_period(field, start, duration)
    assert slsweep.reduce_cycle(field).period == pytest.approx(period, rel=1e-6)


def test_the_small_cycle_of_a_bistable_neuron_is_found():
    field = morris_lecar()
    cycle = slsweep.reduce_cycle(field)
    period = scipy_period(field, (cycle.x[0], cycle.y[0]), 1000)
    assert cycle.period == pytest.approx(period, rel=1e-6)


def test_the_responses_are_in_the_fields_own_units():
    plain = slsweep.reduce_cycle(HOMOCLINIC)
    found = slsweep.reduce_cycle(in_units(HOMOCLINIC, 1e3, 1, 1e3, x0=0.065))
    assert found.floquet_exponent == pytest.approx(1e3 * plain.floquet_exponent, rel=1e-4)
    assert found.stiffness == pytest.approx(1e3 * plain.stiffness, rel=1e-4)
    for ours, theirs in (
        ((found.x - 0.065) * 1e3, plain.x),
        (found.y, plain.y),
        (found.phase_response / 1e3, plain.phase_response),
        (
            found.amplitude_response * found.floquet_x[0],
            plain.amplitude_response * plain.floquet_x[0],
        ),
        (found.floquet_x / found.floquet_x[0], plain.floquet_x / plain.floquet_x[0]),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * abs(theirs).max())


def test_of_two_cycles_the_one_that_the_usual_starts_reach_is_kept():
    assert slsweep.reduce_cycle(rings(0.6, 0.7, 0.9, 1.05)).x[0] == pytest.approx(1.05)


@pytest.mark.parametrize(
    ("field", "fate"),
    [
        (morris_lecar(88, 0.04, 4.4, 2, 30), "come to rest"),
        (lambda x, y: (y, -x - 0.3 * y), "come to rest"),
        (lambda x, y: (y, -x + 0.3 * y), "run away"),
        (lambda x, y: (y, -x), "do not attract"),
        (rings(20), "come to rest"),
        slow(lambda x, y: (y, -x - 0.3 * np.sign(y)), "cannot be followed"),
    ],
)
@pytest.mark.timeout(60)
def test_a_field_with_no_stable_cycle_is_refused(field, fate):
    with pytest.raises(slsweep.InputError, match=f"no stable limit cycle.*{fate}"):
        slsweep.reduce_cycle(field)
