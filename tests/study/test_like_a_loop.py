"""A user's function gives what a plain loop over it gives, wherever it runs."""

import multiprocessing
import runpy
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial, update_wrapper, wraps
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from looping import plain_loop, script

import slsweep
from support import free_port, load, started

# Each sleeps between its seeding and its draws, where another thread could interfere.
SHAPES = """
import functools, random, time
from pathlib import Path
from random import gauss

import numpy as np, pandas as pd, scipy.stats, xarray as xr
from numpy.random import normal

OWN = np.random.RandomState(1)
GAIN = Path(__file__).parent / "gain.txt"

def by_scipy(x, seed):
    np.random.seed(seed); time.sleep(0.01)
    return {"y": x + scipy.stats.norm.rvs()}

def by_imported_names(x, seed):
    np.random.seed(seed); random.seed(seed); time.sleep(0.01)
    return {"y": x + normal() + gauss(0, 1)}

class Frozen:
    def __init__(self):
        self.law = scipy.stats.expon(scale=2)
    def __call__(self, x, seed):
        np.random.seed(seed); time.sleep(0.01)
        return {"y": x * self.law.rvs()}
frozen = Frozen()

def by_own_generator(x, seed):
    OWN.seed(seed); time.sleep(0.01)
    return {"y": x + OWN.normal()}

def with_gaps(x, seed):
    return {"y": [np.inf, np.nan, x][seed % 3]}

def series(x, seed):
    return {"y": pd.Series({"a": x, "b": seed, "c": -1.0}).sample(frac=1, random_state=seed)}

def array(x, seed):
    values = xr.DataArray([[x, seed, 3], [4, 5, x]], {"site": ["u", "v"], "f": [0.1, 0.2, 0.3]})
    return {"y": values.T[::-1] if seed % 2 else values}

def from_a_file(x, seed):
    return {"y": x * float(GAIN.read_text()) + seed}

@functools.cache
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

def cached(x, seed):
    return {"y": x * fibonacci(seed)}

ALL = [by_scipy, by_imported_names, frozen, by_own_generator, with_gaps, series, array]
ALL += [from_a_file, cached]

def plain(x, seed, k=1):
    return {f"y{number}": shape(k * x, seed)["y"] for number, shape in enumerate(ALL)}
wrapped = functools.update_wrapper(functools.partial(plain, k=2), plain)

class Defaults:
    def __init__(self, function, **defaults):
        functools.update_wrapper(self, function)
        self.defaults = defaults
    def __call__(self, **given):
        return self.__wrapped__(**self.defaults | given)
decorated = Defaults(plain, k=3)
"""
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    found = tmp_path_factory.mktemp("shapes")
    (found / "shapes.py").write_text(SHAPES)
    (found / "gain.txt").write_text("7")
    return found


@pytest.fixture(scope="module")
def elsewhere():
    """Yield a caller in another process. In this one, Dask's threads use the global generators."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield lambda *call: pool.submit(*call).result()


@pytest.fixture(scope="module", params=["local", "threads", "scheduler"])
def place(request, client):
    """Yield the options of `run`. The session's client has slsweep's own local workers."""
    if request.param == "local":
        yield {"client": client}
    elif request.param == "threads":
        with Client(processes=False, threads_per_worker=3, protocol="tcp", **LOOPBACK) as threaded:
            yield {"client": threaded}
    else:
        dask, port = [sys.executable, "-m", "dask"], free_port()
        options = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        address, silent = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL}
        with (
            started([*dask, "scheduler", "--port", port, *options], **silent),
            started([*dask, "worker", address, "--nthreads", 2, *options], **silent),
            Client(address, timeout=90, set_as_default=False),
        ):
            yield {"scheduler": address}


def study_of(name, is_named, folder, sweep):
    if not is_named:
        return slsweep.build_study(protocol=script(folder)[name], sweep=sweep)
    (folder / "s.toml").write_text(f'protocol = "shapes:{name}"')
    return slsweep.load_study(
        folder / "s.toml", {f"sweep.{key}": axis for key, axis in sweep.items()}
    )


@pytest.mark.slow
@pytest.mark.xdist_group("places")
@pytest.mark.filterwarnings("error::slsweep.StudyWarning")
@pytest.mark.parametrize("name", ["plain", "wrapped", "decorated"])
@pytest.mark.sampled(3)
def test_every_place_gives_the_values_of_a_plain_loop(
    name, place, folder, elsewhere, tmp_path_factory
):
    draw = np.random.default_rng([*name.encode()])
    for is_named in (False, True):
        xs, seeds = draw.choice(199, 2, replace=False), draw.choice(61, 7, replace=False)
        sweep = {"x": ((xs - 99) / 8).tolist(), "seed": seeds.tolist()}
        expected = elsewhere(plain_loop, folder, name, sweep)
        store = tmp_path_factory.mktemp("store") / "s.zarr"
        assert slsweep.run(study_of(name, is_named, folder, sweep), store, **place).failed == 0
        stored = load(store)
        for (x, seed), results in expected.items():
            for key, values in results.items():
                found = stored[key].sel(x=x, seed=seed)
                if isinstance(values, pd.Series):
                    found = found.sel({f"{key}_dim_0": list(values.index)})
                elif isinstance(values, xr.DataArray):
                    found = found.sel(values.coords).transpose(*values.dims)
                np.testing.assert_array_equal(found, values, key)
        script(folder)[name](x=1, seed=int(is_named))  # it moves the global generators on
        assert slsweep.run(study_of(name, is_named, folder, sweep), store, **place).computed == 0


def test_a_file_beside_the_module_is_read_from_any_folder_and_afresh(run):
    text = (
        "from pathlib import Path\nGAIN = float((Path(__file__).parent / 'gain.txt').read_text())"
    )
    Path("gain.txt").write_text("100")
    for number, (folder, gain) in enumerate([("one", 2), ("other", 3), ("one", 4)]):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "mine.py").write_text(f"{text}\ndef f():\n    return {{'y': GAIN}}")
        Path(folder, "gain.txt").write_text(str(gain))
        Path(folder, "s.toml").write_text('protocol = "mine:f"')
        assert load(run(f"{folder}/s.toml", f"{number}.zarr").store).y == gain


@pytest.mark.parametrize(
    ("setup", "draw", "said"),
    [
        ("rng = np.random.default_rng(0)", "rng.normal()", "a random generator that outlasts"),
        ("np.random.seed(0)", "np.random.normal()", "the global generator of np.random"),
        ("import random; held = {'a': [random.Random(1)]}", "held['a'][0].random()", "outlasts"),
        (
            "import functools; own = functools.cache(np.random.default_rng)",
            "own(1).normal()",
            "outlasts",
        ),
        ("rng = np.random.default_rng(0); TABLE = rng.normal(size=99)", "TABLE[seed]", None),
        ("", "np.random.default_rng(seed).normal()", None),
    ],
)
def test_drawing_from_a_shared_generator_gets_a_warning(setup, draw, said, run):
    Path("m.py").write_text(
        f"import numpy as np\n{setup}\ndef f(seed):\n    return {{'y': {draw}}}"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", slsweep.StudyWarning)
        run(slsweep.build_study(protocol="m:f", sweep={"seed": range(40)}))
    messages = [
        str(warning.message) for warning in caught if warning.category is slsweep.StudyWarning
    ]
    assert [said in message for message in messages] == [True] * bool(said)


def scaled(x, k=1):
    return {"y": k * x}


class Scaling:
    def __init__(self, function, k):
        update_wrapper(self, function)
        self.k = k

    def __call__(self, x):
        return self.__wrapped__(x, self.k)

    @wraps(scaled)
    def method(self, x):
        return scaled(x, self.k)


def around_a_librarys_function(k):
    sine = wraps(np.fix)(lambda x: k * x)
    return lambda x: {"y": sine(x)}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda k: update_wrapper(partial(scaled, k=k), scaled),
        lambda k: Scaling(scaled, k),
        lambda k: (lambda method: lambda x: method(x))(Scaling(scaled, k).method),
        around_a_librarys_function,
    ],
    ids=["partial", "class", "method", "library"],
)
def test_a_wrappers_own_values_are_used_and_hashed(wrap, run):
    run(slsweep.build_study(protocol=wrap(2), sweep={"x": [1]}))
    with pytest.raises(slsweep.InputError, match="the protocol's source"):
        run(slsweep.build_study(protocol=wrap(3), sweep={"x": [1, 2]}))
    run(slsweep.build_study(protocol=wrap(2), sweep={"x": [1, 2]}))
    assert load("store.zarr").y.values.tolist() == [2, 4]


def test_a_comment_above_a_class_changes_no_hash():
    def digest(above):
        text = f"{above}class A:\n    k: int = 2\n    def __call__(self): return {{'y': self.k}}"
        exec(text, names := {"__name__": "users_script"})
        return slsweep.build_study(protocol=names["A"]()).work().attributes["protocol_digest"]

    assert digest("") == digest("# A comment.\n")


def counted(n, seed=0, x: float = 0, steps: int = 1):
    return {"is_int": [type(value) is int for value in (n, seed, x, steps)], "n_again": n}


@pytest.mark.slow
def test_whole_numbers_arrive_as_integers(run):
    def kinds(store="store.zarr", **sections):
        assert run(slsweep.build_study(protocol=counted, **sections), store).failed == 0
        return load(store)

    box = {"low": 0, "high": 1000}
    sample = {"count": 8, "n": box | {"whole": True}, "seed": box, "x": box, "steps": box}
    assert (kinds("box.zarr", sample=sample).is_int == [1, 1, 0, 1]).all()
    assert kinds(sweep={"n": [1, 2, 3.0]}).is_int.all()
    assert kinds(sweep={"n": [4.0]}).n.dtype.kind == "i"
    assert kinds(sweep={"n": [4.5]}).is_int[:, 0].values.tolist() == [1, 1, 1, 1, 0]
    assert kinds(sweep={"n": [5]}).is_int.sel(n=5)[0] == 1
    assert not kinds("real.zarr", sweep={"n": [0, 0.5, 1]}).is_int[:, 0].any()


CACHED = """
import numba
from constants import GAIN

@numba.njit(cache=True)
def amplified(x):
    return GAIN * x

def f(x):
    return {"y": amplified(x)}
"""


@pytest.mark.slow
def test_numbas_cache_works_from_another_folder_and_follows_an_edit(run):
    Path("mine").mkdir()
    Path("mine/cached.py").write_text(CACHED)
    Path("mine/s.toml").write_text('protocol = "cached:f"\n[sweep]\nx = [1.0]')
    for number, gain in enumerate([2, 3, 3]):
        Path("mine/constants.py").write_text(f"GAIN = {gain}")
        assert load(run("mine/s.toml", f"{number}.zarr").store).y == gain
    assert not Path("mine/__pycache__").exists()  # a plain import could not use what is cached


POOL = """
import multiprocessing

def square(x):
    return x * x

def f(n, method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return {"y": sum(pool.map(square, range(n)))}
"""


@pytest.mark.slow
@pytest.mark.timeout(120)
@pytest.mark.parametrize("is_named", [True, False])
def test_a_function_can_have_a_pool_of_its_own(is_named, run):
    Path("pooled.py").write_text(POOL)
    protocol = "pooled:f" if is_named else runpy.run_path("pooled.py", run_name="script")["f"]
    sweep = {"n": [4], "method": ["spawn", "fork", "forkserver"]}
    assert (load(run(slsweep.build_study(protocol=protocol, sweep=sweep)).store).y == 14).all()


def test_a_function_can_ask_for_its_dask_worker(run):
    def threads():
        from distributed import get_worker

        return {"threads": get_worker().state.nthreads}

    assert load(run(slsweep.build_study(protocol=threads)).store).threads == 1


def test_a_library_from_another_environment_is_not_taken_for_the_users_code(tmp_path, monkeypatch):
    """Environment modules on a cluster put each library's site-packages on the path."""
    (folder := tmp_path / "module/lib/site-packages").mkdir(parents=True)
    monkeypatch.syspath_prepend(folder)
    digests = []
    for factor in (2, 3):
        (folder / "borrowed.py").write_text(f"def times(x):\n    return {factor}.0 * x\n")
        monkeypatch.delitem(sys.modules, "borrowed", raising=False)
        exec(
            "import borrowed\ndef f(x=1): return {'y': borrowed.times(x)}",
            names := {"__name__": "script"},
        )
        digests.append(
            slsweep.build_study(protocol=names["f"]).work().attributes["protocol_digest"]
        )
    assert digests[0] == digests[1]
