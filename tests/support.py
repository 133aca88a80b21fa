"""Small studies and checks that many tests share."""

import contextlib
import io
import lzma
import os
import re
import socket
import subprocess
import sys
import tarfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.integrate import solve_ivp

import slsweep
from slsweep_cli.main import slsweep_command

ROOT = Path(__file__).parent.parent
SMALL = {"N": 400, "t1": 10.0, "t2": 20.0}
SLSWEEP = [sys.executable, "-m", "slsweep_cli"]
PROBES = [4.7724, 5.0016, 5.0181, 5.2932]
HOLDS_THE_GIL = """\
import ctypes

def hold(seconds):
    print("holding for", seconds)
    ctypes.PyDLL(None).sleep(seconds)
    return {"held": seconds}
"""
# It drops a silent worker after ten missed heartbeats, which take 5 s.
IMPATIENT_DASK = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1s"}


def slow(*values):
    """Return one case of a parametrized test, for `make test-slow` to run."""
    return pytest.param(*values, marks=pytest.mark.slow)


def small_study(sweep, name="small", parameters=None, **sections):
    fixed = {key: value for key, value in (SMALL | (parameters or {})).items() if key not in sweep}
    return slsweep.build_study(name, parameters=fixed, sweep=sweep, **sections)


def write_study(path, sweep, more="", **parameters):
    lines = [
        "[parameters]",
        *(f"{key} = {value!r}" for key, value in (SMALL | parameters).items() if key not in sweep),
    ]
    lines += ["[sweep]", *(f"{key} = {value!r}" for key, value in sweep.items()), more]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def slow_study(path, points=120):
    """Return a study of about 40 ms a point, so that a test can interfere."""
    return write_study(
        path, {"K": [0.1, 0.2], "seed": list(range(points // 2))}, N=100_000, t1=60.0, t2=120.0
    )


def cli(*arguments):
    """Return a command's result, run in this process. An unexpected exception fails the test."""
    return CliRunner().invoke(
        slsweep_command, [str(argument) for argument in arguments], catch_exceptions=False
    )


def run_examples(blocks):
    """A block whose first line is `# NAME.toml` or `# NAME.py` is a file that the others use."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    script = ""
    for language, code in blocks:
        if named := re.match(r"# ([\w-]+\.(?:toml|py))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            subprocess.run(["bash", "-ec", code], check=True, env=environment)
        elif language == "python":
            script += code
    subprocess.run([sys.executable, "-c", script], check=True)


@contextlib.contextmanager
def started(command, **options):
    """Yield a process in a session of its own. It and its children are ended afterwards."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    process = subprocess.Popen([str(word) for word in command], start_new_session=True, **options)
    try:
        yield process
    finally:
        for member in [*children_of(process), process]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.communicate()


def children_of(process):
    try:
        return (
            psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        )
    except psutil.NoSuchProcess:
        return []


def workers_of(process):
    with contextlib.suppress(psutil.Error):
        return [
            child for child in children_of(process) if "local_worker" in " ".join(child.cmdline())
        ]
    return []


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition, seconds=120, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited condition never came"
        time.sleep(pause)
    return value


def done_count(store):
    try:
        return slsweep.status(store).done
    except slsweep.InputError as error:
        if re.search("there is no store here|has changed since it was opened", str(error)):
            return 0
        raise


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening_hosts(processes):
    hosts = set()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            hosts |= {
                connection.laddr.ip
                for connection in process.net_connections()
                if connection.status == "LISTEN"
            }
    return hosts


@cache
def _released_files(release):
    packed = (ROOT / f"tests/release/{release}/stores.tar.xz").read_bytes()
    with tarfile.open(fileobj=io.BytesIO(lzma.decompress(packed))) as files:
        return {
            Path(member.name): files.extractfile(member).read()
            for member in files
            if member.isfile()
        }


def released_store(name, release="de54cbd"):
    """Unpack a store that a release wrote, and the files of its study, into the working folder."""
    for path, content in _released_files(release).items():
        if name in path.parts or len(path.parts) == 1:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return name


def load(store, group=None):
    return xr.open_zarr(store, group=group, chunks=None).load()


def assert_same_results(store, reference, group=None):
    """Compare bit for bit, whatever the order of the dimensions."""
    expected = load(reference, group)
    xr.testing.assert_equal(load(store, group).transpose(*expected.dims), expected)


def files_of(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def chi_of(results):
    return complex(results.slsweep.chi)


def scipy_population(
    omega, start, times, *, K, h=0.0, nu=0.0, phase=0.0, alpha=1.0, probes=0, rtol=1e-10
):
    """Return x̄ and the probes' x, with no code of slsweep. The last oscillators are the probes."""
    members = omega.size - probes

    def slope(t, z):
        drive = 2 * K * z.real[:members].mean() + 2 * h * np.cos(nu * t + phase)
        return (alpha + 1j * omega - (z.real**2 + z.imag**2)) * z + drive

    x = solve_ivp(slope, times[[0, -1]], start, "DOP853", times, rtol=rtol, atol=rtol).y.real
    return x[:members].mean(axis=0), *x[members:]


def scipy_record(times, *, omega_p, size=300, seed=0, alpha=1.0, **forcing):
    generator = np.random.default_rng(seed)
    omega = np.append(np.random.default_rng(99).normal(5, 0.3, size), omega_p)
    start = np.sqrt(alpha) * np.exp(2j * np.pi * generator.random(size + 1))
    return scipy_population(omega, start, times, probes=1, alpha=alpha, rtol=1e-9, **forcing)
