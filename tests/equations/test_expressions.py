"""Derivatives, and sums that are taken apart, beside plain numbers."""

import numpy as np
import pytest

from slsweep.dynamics.equations import expressions
from slsweep.dynamics.equations.derivatives import derivative
from slsweep.dynamics.equations.expressions import SOURCE, VARIABLE, applied, evaluated, leaf
from slsweep.dynamics.equations.sums import is_of_receiver, separated

X, Y = leaf(VARIABLE, "x"), leaf(VARIABLE, "y")
X_J, Y_J = applied(SOURCE, X), applied(SOURCE, Y)
OF_ONE = """negative absolute sqrt exp expm1 exprel log log2 log10 log1p sin cos tan sinh cosh tanh
arcsin arccos arctan arcsinh arctanh erf floor sign"""
OF_TWO = "add subtract multiply divide power minimum maximum arctan2 hypot less"


def value_of(root, x=0.3, y=0.7):
    return evaluated([root], {X: x, Y: y, X_J: -0.4, Y_J: 1.9})[0]


@pytest.mark.parametrize(
    "root",
    [
        *(applied(name, X * Y + X) for name in OF_ONE.split()),
        *(applied(name, X * Y, 1 - X) for name in OF_TWO.split()),
        np.arccosh(1 + X),
        np.where(X < Y, X * X, Y),
        applied("exprel", X - 0.3),
    ],
    ids=repr,
)
def test_a_derivative_is_that_of_finite_differences(root):
    expected = (value_of(root, 0.3 + 1e-6) - value_of(root, 0.3 - 1e-6)) / 2e-6
    assert value_of(derivative(root, X)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("term", "sent"),
    [
        (X_J - X, 1),
        (np.sin(X_J - X - 0.3), 2),
        (np.cos(2 * (X - Y_J)) * Y, 2),
        (np.exp(X_J - X) / (1 + Y_J**2), 1),
        ((X_J - X) ** 3, 3),
        (np.tanh(X_J) * (Y - X) / X, 1),
        (np.tanh(X_J - X) * Y, None),
        (np.sin(X_J * X), None),
        (X / (X + X_J), None),
        (((X_J + Y_J + np.sin(X_J) + X) ** 6) ** 6, None),
    ],
)
def test_a_sums_term_is_the_sum_of_its_products(term, sent):
    terms = separated(term)
    total = sum(value_of(source) * value_of(own) for source, own in terms.items())
    assert total == pytest.approx(value_of(term), rel=1e-12)
    assert not any(own.has(SOURCE) for own in terms.values())
    factors = [source for source in terms if source is not expressions.ONE]
    assert (None if any(map(is_of_receiver, factors)) else len(factors)) == sent
