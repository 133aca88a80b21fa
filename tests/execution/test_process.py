"""slsweep as a guest in a user's process, and in unusual ones."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import slsweep
from slsweep.engine.store import location
from support import SLSWEEP, assert_same_results, small_study, started, write_study

SCRIPT = """
import copy, logging, multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
import dask, distributed, slsweep

def run(name):
    study = slsweep.build_study(name, parameters=dict(N=10), sweep=dict(seed=range(3)))
    return slsweep.run(study, workers=1).computed

def state():
    log = logging.getLogger("distributed")
    quiet = [(logger.level, logger.filters[:]) for logger in (log, *log.handlers)]
    return copy.deepcopy(dask.config.config), __spec__, quiet, logging.root.manager.disable

if __name__ == "__main__":
    slsweep.run
    before = state()
    with ThreadPoolExecutor(2) as threads:
        print(*threads.map(run, "ab"))
    assert state() == before
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(run, "c"))
"""


@pytest.mark.slow
def test_runs_in_threads_and_in_a_pools_worker_leave_the_process_as_it_was():
    Path("script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=200
    )
    assert (done.stdout, done.stderr) == ("3 3\n3\n", "")


@pytest.mark.slow
def test_a_name_that_the_locale_cannot_spell_gets_a_message(tmp_path):
    study = write_study(tmp_path / "s.toml", {"K": [0.1]})
    study.write_text(f'name = "café"\n{study.read_text()}', encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    def command(*arguments):
        return subprocess.run(
            [*SLSWEEP, *arguments], env=ascii_only, capture_output=True, text=True
        )

    refused = command("run", study)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "PYTHONUTF8=1" in refused.stderr
    assert command("run", study, "--store", "s.zarr").returncode == 0
    assert "café" in Path("s-report/report.html").read_text(encoding="utf-8")
    assert command("init", "thé").returncode == 0
    assert slsweep.load_study("thé.toml").name == "thé"


@pytest.mark.slow
def test_a_reader_that_leaves_early_costs_no_report(tmp_path):
    study = write_study(tmp_path / "s.toml", {"K": [0.1]})
    piped = subprocess.run(
        ["bash", "-c", 'set -o pipefail; "$@" 2>&1 | true', "-", *SLSWEEP, "run", study]
    )
    assert piped.returncode == 0
    assert Path("s-report/report.html").exists()


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_fails_no_kernel(tmp_path):
    code = (
        "import numpy, resource; from slsweep.interpolation import interpolate as f\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "print(f(numpy.arange(20.0), numpy.array([9.5]))[0].round(9))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"9.5\n"


@pytest.mark.slow
def test_a_cache_that_holds_another_signatures_code_is_not_believed(tmp_path):
    code = (
        "import numpy; from slsweep.interpolation import interpolate as f\n"
        "line, at = numpy.arange(40.0), numpy.array([9.5])\n"
        "print(f(line[::2], at)[0].round(9), f(line, at)[0].round(9))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.check_output([sys.executable, "-c", code], env=environment)
    strided, contiguous = sorted(tmp_path.rglob("*.interpolate_*.nbc"))
    strided.write_bytes(contiguous.read_bytes())
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"19.0 9.5\n"


@pytest.mark.slow
def test_unlike_processors_share_no_file_of_the_cache(tmp_path):
    """Two hosts that start together both find it empty, and write over each other's files."""
    code = (
        "import numpy; from slsweep.interpolation import interpolate as f\n"
        "f(numpy.arange(20.0), numpy.array([9.5]))"
    )
    plain = {"NUMBA_CPU_FEATURES": ""}
    hosts = [{}, plain, plain | {"NUMBA_CPU_NAME": "generic"}, {}]
    files = []
    for number, host in enumerate(hosts):
        folder = tmp_path / str(number)
        environment = os.environ | host | {"NUMBA_CACHE_DIR": str(folder)}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)
        files.append({file.name for file in folder.rglob("*.nb?")})
    *unlike, first_again = files
    assert len(set().union(*unlike)) == sum(map(len, unlike))
    assert first_again == files[0] != set()


def without_jit(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return subprocess.run([*SLSWEEP, *arguments], env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_without_numbas_compiler_a_function_runs_and_a_kernel_is_refused(sweep_store):
    Path("own.py").write_text(
        "import numba\n@numba.njit\ndef twice(x): return 2 * x\n"
        "def point(x): return {'y': twice(x), 'compiled': hasattr(twice, 'py_func')}"
    )
    Path("own.toml").write_text('protocol = "own:point"\n[sweep]\nx = [1, 2]')
    assert without_jit("run", "own.toml", "--workers", "1").returncode == 0
    assert slsweep.open_results("own.zarr").compiled.values.tolist() == [0, 0]
    shutil.copytree(sweep_store, "sweep.zarr", ignore=shutil.ignore_patterns("analysis"))
    assert without_jit("status", "sweep.zarr").returncode == 0
    for command in (["run", "quickstart"], ["analyze", "sweep.zarr"]):
        refused = without_jit(*command)
        assert refused.returncode == 1
        assert refused.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")
    assert not Path("quickstart.zarr").exists()


# It says when it begins to compile, and goes on when its input has a line.
HELD_UP = """
import numpy
from numba.core import event
from slsweep import compiling
from slsweep.interpolation import interpolate as f

class Pause(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"] is f:
            print("compiling", flush=True)
            exec(input())
    def on_end(self, ended): ...

def sleep(seconds, original=compiling.time.sleep):
    compiling.time.sleep = original
    print("waiting", flush=True)
    exec(input())

event.register("numba:compile", Pause())
compiling.time.sleep = sleep
try:
    print(f(numpy.arange(20.0), numpy.array([9.5]))[0].round(9), flush=True)
except KeyboardInterrupt:
    input()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="each process compiles for itself")
@pytest.mark.parametrize(
    ("first_does", "second_says"),
    [
        ("pass", "9.5\n"),
        ("raise KeyboardInterrupt", "compiling\n"),
        ("import os; os._exit(1)", "compiling\n"),
        ("input()", "compiling\n"),
    ],
    ids=["finishes", "is-interrupted", "dies", "is-stuck"],
)
def test_a_process_waits_for_a_kernel_only_while_another_compiles_it(
    first_does, second_says, tmp_path
):
    patience = 1 if first_does == "input()" else 999
    code = HELD_UP.replace("try:", f"compiling.PATIENCE_SECONDS = {patience}\ntry:")
    command = [sys.executable, "-c", code]
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "stdin": subprocess.PIPE}
    with started(command, **options) as first:
        assert first.stdout.readline() == "compiling\n"
        with started(command, **options) as second:
            assert second.stdout.readline() == "waiting\n"
            print(first_does, file=first.stdin, flush=True)
            print("pass", file=second.stdin, flush=True)
            assert second.stdout.readline() == second_says


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_every_folder_is_synced_after_its_files(run, monkeypatch, tmp_path):
    events, sync = [], os.fsync
    run(small_study({"K": [0.1]}))

    def noting(descriptor):
        events.append(Path(os.readlink(f"/proc/self/fd/{descriptor}")))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", noting)
    run(small_study({"K": [0.2]}, output={"traces": True}))
    files = [(at, path) for at, path in enumerate(events) if path.suffix == location.UNFINISHED]
    assert len(files) > 20
    assert all(path.parent in events[at:] for at, path in files)
    assert tmp_path / "store.zarr/traces" in events


def test_a_light_study_needs_no_worker_process_and_gives_the_same_bits(run):
    study, children = small_study({"K": [0.1, 0.2]}), []
    before = set(psutil.Process().children())
    slsweep.run(
        study, "light.zarr", progress=lambda _: children.extend(psutil.Process().children())
    )
    assert set(children) <= before
    assert_same_results("light.zarr", run(study).store)
