"""A store whose function was given as an object resumes, although today's hash sees more."""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import slsweep
from slsweep.engine.execution.compute import Compute
from slsweep.engine.running import run_work
from slsweep.engine.store.location import locate
from support import load

pytestmark = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="they are of its bytecode")
# As 6f6d000 gives them.
RELEASED = {"plain": "54df51b3f08378ec", "wrapped": "79e09dcc0661b1d0"}


def study_of(name, *values):
    script = runpy.run_path(str(Path(__file__).with_name("users_script.py")), run_name="script")
    return slsweep.build_study(protocol=script[name], sweep={"x": values})


def test_a_plain_function_has_the_released_hash():
    assert study_of("plain", 1).work().attributes["protocol_digest"] == RELEASED["plain"]


def test_a_wrapper_resumes_with_a_warning_and_gets_todays_hash(run, client):
    work = study_of("wrapped", 1).work()
    released = replace(work, attributes=work.attributes | {"protocol_digest": RELEASED["wrapped"]})
    run_work(Compute(client=client), released, locate("store.zarr"))
    with pytest.warns(slsweep.StudyWarning, match="missed a wrapper's own values"):
        assert run(study_of("wrapped", 1, 2)).computed == 1
    assert load("store.zarr").protocol_digest == work.attributes["protocol_digest"]
