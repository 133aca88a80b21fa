"""Functions with known optima, edges and Sobol indices. Workers import them from here."""

import numpy as np

CENTRE = {"a": 0.3, "b": -1.2, "c": np.e}
WELL_BOX = {
    "a": {"low": -2.0, "high": 2.0},
    "b": {"low": -3.0, "high": 3.0},
    "c": {"low": 0.1, "high": 100.0, "scale": "log"},
}
UNIT = {"low": 0.0, "high": 1.0}
STEP = 0.3721


def well(a, b, c):
    u, v, w = a - 0.3, b + 1.2, np.log(c) - 1
    return {"y": u**2 + 2 * v**2 + w**2 / 2 + u * v + 0.1 * u**4}


def step(x):
    return {"y": (x > STEP) + 0.5 * np.sin(3 * x)}


def ishigami(x1, x2, x3):
    return {"y": np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)}


def patchy(x, y, seed=0):
    """A hill at (0.6, 0.4), a fifth of the box that raises, and as much that is not finite."""
    if x < 0.2:
        raise ValueError("x is too small")
    height = 1 - (x - 0.6) ** 2 - (y - 0.4) ** 2 + 0.01 * seed
    return {"height": np.inf if y > 0.9 else np.nan if y > 0.75 else height, "pair": [x, y]}


def noisy(x, seed, noise=0.1):
    return {"y": (x - 0.4) ** 2 + noise * np.random.default_rng([seed, int(x * 1e12)]).normal()}
