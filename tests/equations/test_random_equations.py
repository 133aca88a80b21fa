"""Random equations with sums, delays, stimuli and resets, beside SciPy's solution of them.

SLSWEEP_EQUATIONS=2000 runs that many in place of the sample.
"""

import os

import pytest
from random_equations import errors_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.mark.parametrize("seed", range(int(os.environ.get("SLSWEEP_EQUATIONS", 10))))
@pytest.mark.sampled(5)
def test_random_equations_are_solved_to_a_thousandth(seed):
    errors = errors_of(seed)
    assert all(error < 1e-3 for error in errors.values()), errors
