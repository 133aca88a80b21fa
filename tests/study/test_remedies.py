"""Whichever remedy of a refusal a user follows, it leads to a study that is accepted."""

import re
from itertools import product

import pytest

import slsweep
from support import small_study

MODELS = [
    ["fitzhugh-nagumo"],
    ["kuramoto"],
    ["stuart-landau"],
    ["stuart-landau", "fitzhugh-nagumo"],
]


def refusal(settings):
    sweep = {key: value for key, value in settings.items() if isinstance(value, list)}
    fixed = {key: value for key, value in settings.items() if key not in sweep}
    solver = {"method": fixed.pop("method")} if "method" in fixed else {}
    try:
        small_study(sweep, parameters=fixed, solver=solver, protocol="free")
    except slsweep.InputError as error:
        return str(error)
    return None


def remedied(settings, message):
    """Yield the settings after each remedy that needs no [cases]."""
    key = re.search(r"\w+\.(\w+):", message)[1]
    removed = re.findall(r"[Rr]emove (it|the key|lag)", message)
    others = {name: value for name, value in settings.items() if name not in (key, *removed)}
    if "and remove" not in message and removed:
        yield others
    for advice in re.findall(
        r"(?:[Uu]se|Add) (coupling = )?((?:['\"][\w-]+['\"](?: or )?)+)", message
    ):
        for value in re.findall(r"['\"]([\w-]+)['\"]", advice[1]):
            yield settings | {"coupling": value} if advice[0] else others | {key: value}
    if "use delay" in message:
        yield others | {"delay": 0.1}


def follow(settings, earlier=()):
    if message := refusal(settings):
        assert message not in earlier, f"the remedies lead in a circle: {earlier}"
        remedies = list(remedied(settings, message))
        assert remedies, message
        for remedy in remedies:
            follow(remedy, (*earlier, message))


@pytest.mark.parametrize("models", MODELS, ids=" and ".join)
def test_no_remedies_lead_in_a_circle(models):
    options = [{}, {"lag": 0.3}, {"lag": [0.0, 0.3], "shear": 0.5, "radius0": 0.5}]
    couplings = [{}, {"coupling": "mean"}]
    methods = [{}, {"method": "split"}, {"method": "fused"}, {"method": ["split", "fused"]}]
    for option, coupling, method in product(options, couplings, methods):
        follow({"model": models} | option | coupling | method)


def test_the_cases_that_are_advised_for_several_models_are_accepted():
    models = MODELS[-1]
    assert "[cases]" in refusal({"model": models, "lag": 0.3})
    cases = {"model": models, "coupling": ["mean", "x"], "method": ["split", "fused"]}
    small_study({}, parameters={"lag": 0.3}, cases=cases, protocol="free")
