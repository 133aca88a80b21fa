"""Random equations with sums, delays, stimuli and resets, beside SciPy's solution of them.

SLSWEEP_EQUATIONS=2000 runs that many in place of the sample.
"""

import os

import numpy as np
import pytest
from random_equations import END, random_model, solution

import slsweep

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def errors_of(seed):
    """Return each result's error, as a share of its range."""
    model = random_model(seed)
    found, exact = slsweep.simulate(**model.setting, observables=["final"]), solution(model)
    errors = {
        name: np.abs(found[f"final_{name}"].values - course[:, -1]).max() / np.ptp(course)
        for name, course in zip(model.names, exact, strict=False)
    }
    errors["signal_min"] = abs(float(found.signal_min) - exact[0].min()) / np.ptp(exact[0])
    errors["signal_max"] = abs(float(found.signal_max) - exact[0].max()) / np.ptp(exact[0])
    power = exact[-1, :, -1].mean() / END
    return errors | {"power": abs(float(found.power) - power) / np.ptp(exact[0] ** 2)}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SLSWEEP_EQUATIONS", 16))))
def test_random_equations_are_solved_to_a_thousandth(seed):
    errors = errors_of(seed)
    assert all(error < 1e-3 for error in errors.values()), errors
