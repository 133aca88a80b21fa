import fcntl
import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import slsweep
from slsweep.arrays import spaced
from slsweep.engine.execution.compute import Compute
from slsweep.engine.execution.local import LocalShape, local_client
from slsweep.engine.running import run_work
from slsweep.engine.store.location import locate
from toy import AREA, toy_work

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# As the command does. Otherwise the collector takes a fifth of the time.
gc.set_threshold(200_000, 30, 30)


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="run every case of a sampled test")


def pytest_collection_modifyitems(config, items):
    """Of a test that is marked `sampled(n)`, keep n evenly spaced cases."""
    by_test, left_out = {}, set()
    for item in () if config.getoption("--all-cases") else items:
        if marker := item.get_closest_marker("sampled"):
            by_test.setdefault((item.path, item.originalname, *marker.args), []).append(item)
    for (*_, count), cases in by_test.items():
        left_out |= {*cases} - {cases[at] for at in spaced(len(cases), count)}
    config.hook.pytest_deselected(items=[*left_out])
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes."""
    with local_client(LocalShape(processes=2, threads=1), dashboard=None) as opened:
        yield opened


@pytest.fixture
def run(client, tmp_path):
    """Runs a study into a store in the test's folder, and returns the summary."""

    def run_into(study, store="store.zarr", **options):
        return slsweep.run(study, tmp_path / store, client=client, **options)

    return run_into


@pytest.fixture
def run_toy(client):
    def run_into(sweep, *variables, store="store.zarr", **options):
        work = toy_work(sweep, variables or (AREA,), **options)
        return run_work(Compute(client=client), work, locate(store))

    return run_into


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory, worker_id):
    """One for all queues."""
    own = tmp_path_factory.getbasetemp()
    return own if worker_id == "master" else own.parent


@pytest.fixture(scope="session")
def sweep_store(client, shared_folder):
    """An analysed sweep that covers g, made once for all queues. Tests must not change it."""
    store = shared_folder / "sweep.zarr"
    with store.with_name("sweep.made").open("a+") as made:
        fcntl.lockf(made, fcntl.LOCK_EX)
        made.seek(0)
        if not made.read():
            make_sweep(store, client)
            made.write("yes")
    return store


def make_sweep(store, client):
    study = slsweep.build_study(
        "<script>alert(1)</script>",
        parameters={"N": 16_000, "sampling": "quiet"},
        sweep={
            "K": [0.1, 0.3],
            "omega_ex": {"start": 3.5, "stop": 6.5, "step": 0.1},
            "seed": [0, 1],
        },
    )
    slsweep.run(study, store, client=client)
    slsweep.analyze(store)


@pytest.fixture(autouse=True)
def _figures_in_this_process(monkeypatch):
    """It keeps Matplotlib's caches warm. Commands in processes of their own do fork."""
    monkeypatch.setattr("slsweep.report.page.core_count", lambda: 1)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
