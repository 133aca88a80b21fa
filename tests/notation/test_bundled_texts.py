"""The bundled texts, integrated by SciPy, against values from the literature."""

import re

import numpy as np
import pytest
from notation.evaluating import Plain
from scipy.integrate import solve_ivp

from slsweep.dynamics.notation import bundled_models, read_model

MODELS = bundled_models()


def plain(name, count=1, **parameters):
    return Plain(read_model(MODELS[name]).definition, count, **parameters)


def signal(model, t1, t2):
    times = np.linspace(t1, t2, 20001)
    states = solve_ivp(model.slopes, (0, t2), model.start(), "LSODA", times, rtol=1e-7, atol=1e-9).y
    return times, model.values([model.definition.signal], times, states)[0].ravel()


def period(times, values):
    values = values - (values.min() + values.max()) / 2
    rises = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    crossings = times[rises] - values[rises] * np.diff(times)[rises] / np.diff(values)[rises]
    return np.diff(crossings).mean()


@pytest.mark.parametrize("name", MODELS)
def test_a_text_has_a_title_and_a_source_and_leaves_the_studys_keys_alone(name):
    definition, warnings, _ = read_model(MODELS[name])
    assert not warnings
    assert re.match(r"# [^\n]{10,60}\n#[^\n]*(\n#[^\n]*)?\((19|20)\d\d\)", MODELS[name])
    taken = "N seed t1 t2 model status time K D noise delay speed degree network mu sigma"
    assert not set(taken.split()) & set(definition.parameters)
    assert len(MODELS) == 12


def test_hodgkin_huxley_has_its_period():
    assert period(*signal(plain("hodgkin-huxley"), 45, 80)) == pytest.approx(14.638325, abs=1e-3)


@pytest.mark.slow
def test_jansen_rit_has_its_rhythm_and_range():
    times, values = signal(plain("jansen-rit"), 5, 5.5)
    found = 1 / period(times, values), values.min(), values.max()
    assert found == pytest.approx((10.93803, 6.0883, 9.0344), abs=5e-3)


@pytest.mark.slow
def test_gonze_has_its_period():
    assert period(*signal(plain("gonze"), 1200, 1680)) == pytest.approx(23.54, abs=0.03)


def test_the_triads_are_the_sum_over_all_triples():
    model = plain("kuramoto-triads", 5, Delta=0)
    theta = np.random.default_rng(0).uniform(0, 6, 5)
    own, j, k = np.ix_(theta, theta, theta)
    terms = 1.8 * np.sin(j - own) + 5 * np.sin(2 * j - k - own)
    assert model.slopes(0, theta) == pytest.approx(terms.mean(axis=(1, 2)))
