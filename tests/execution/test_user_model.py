import shutil
import subprocess
import sys

import numpy as np
import pytest

import slsweep
from support import load, write_study

pytestmark = pytest.mark.slow

FIELD = """
from pathlib import Path
Path("imported").touch()

def brusselator(x, y, a=1.0, b=2.5):
    return a - (b + 1) * x + x * x * y, b * x - x * x * y
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/chemistry.py").write_text(
        FIELD.replace('"imported"', repr(str(tmp_path / "imported")))
    )
    sweep = {"b": [2.3, 2.5], "omega_ex": np.round(np.linspace(3.8, 6.2, 13), 1).tolist()}
    settings = {"N": 2000, "sampling": "quiet", "h": 0.002, "K": 0.02, "t1": 40, "t2": 80}
    return write_study(
        tmp_path / "model/s.toml", sweep, model="chemistry:brusselator", mu=5, **settings
    )


def test_a_users_model_runs_on_two_workers_and_is_analysed_without_its_code(study, run, tmp_path):
    assert run(study).failed == 0
    results = load("store.zarr")
    chi = results.slsweep.chi
    assert abs(results.slsweep.theory().chi - chi).max() < 0.03 * abs(chi).max()

    source = study.with_name("chemistry.py")
    source.write_text(source.read_text().replace("b * x", "1.01 * b * x"))
    with pytest.raises(slsweep.InputError, match="the model's source"):
        run(study)

    shutil.copy(source, tmp_path)  # importable from here, and still not imported
    (tmp_path / "imported").unlink()
    subprocess.run([sys.executable, "-m", "slsweep_cli", "analyze", "store.zarr"], check=True)
    assert not (tmp_path / "imported").exists()
    np.testing.assert_allclose(load("store.zarr", "analysis").K_inf, 0.02, rtol=0.02)
    assert (tmp_path / "store-report/response_curves.png").exists()


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("def brusselator(x, y:", "SyntaxError"),
        ("def bruselator(x, y): ...", "Did you mean 'bruselator'"),
        ("def brusselator(x, y, b): ...", "numbers as defaults"),
        ("def brusselator(x, y, b=1, mu=1): ...", "'mu' is a name that slsweep uses"),
        ("def brusselator(x, y, b=1): return x", "must return dx, dy"),
        (
            "def cube(x): return x**3 if x else 0.0\n"
            "def brusselator(x, y, b=1): return b * (x - cube(x)) - y, x",
            "numba.njit",
        ),
    ],
)
def test_a_faulty_model_is_refused_before_any_work(study, source, said):
    study.with_name("chemistry.py").write_text(source)
    with pytest.raises(slsweep.InputError, match=rf"s\.toml: parameters\.model: .*{said}"):
        slsweep.load_study(study)


FILES = {
    "chemistry.py": "from lab import rates\nimport constants\nA = constants.A * rates.SCALE\n"
    "def brusselator(x, y, b=2.5):\n    return A - (b + 1) * x + x * x * y, b * x - x * x * y\n",
    "constants.py": "A = 1.0\n",
    "lab/__init__.py": "",
    "lab/rates.py": "from .units import SCALE\n",
    "lab/units.py": "SCALE = 1.0\n",
}


@pytest.mark.parametrize("edited", ["constants.py", "lab/units.py"])
@pytest.mark.sampled(1)
def test_local_imports_are_found_beside_the_study_travel_and_are_hashed(run, tmp_path, edited):
    for name, text in FILES.items():
        (file := tmp_path / "model" / name).parent.mkdir(exist_ok=True)
        file.write_text(text)
    study = write_study(
        tmp_path / "model/s.toml", {"seed": [0]}, model="chemistry:brusselator", mu=5
    )
    assert run(study).failed == 0
    assert slsweep.check("store.zarr", recompute=1, study=study).ok
    assert "constants" not in sys.modules
    more = {"sweep.seed": [0, 1]}
    for change, said in (("0.95", "changed its cycle"), ("1.0  # the same", "local imports")):
        (tmp_path / "model" / edited).write_text(FILES[edited].replace("1.0", change))
        with pytest.raises(slsweep.InputError, match=said):
            run(slsweep.load_study(study, more))
    (tmp_path / "model" / edited).write_text(FILES[edited])
    assert run(slsweep.load_study(study, more)).computed == 1
