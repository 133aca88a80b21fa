"""What the benchmark scripts share."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np

CHECKOUT = Path(__file__).parents[1]
RELEASE = "c627153"


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def with_spread(values: Iterable[float], form: str = ".3g") -> str:
    """Return the median as text, with the smallest and the largest value."""
    low, middle, high = np.quantile(list(values), [0, 0.5, 1])
    return f"{middle:{form}} ({low:{form}}–{high:{form}})"


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    print()
    for row in chain([columns, ["---"] * len(columns)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_machine() -> None:
    cpuinfo = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    print(
        f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}",
        flush=True,
    )


def use_one_core(process: int = 0) -> None:
    """Call this before JAX is imported, which sizes its thread pool from the affinity."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(process, {min(os.sched_getaffinity(0))})


def plain_numpy_seconds(share: float) -> float:
    """Return the time that the plain script takes for that share of a paper run."""
    script = Path(__file__).with_name("plain_numpy.py")
    return float(subprocess.check_output([sys.executable, script, str(round(30_000 * share))]))


@cache
def release(commit: str) -> Path:
    """Return the folder of a release, unpacked from the git history."""
    folder = Path(tempfile.gettempdir(), f"slsweep-{commit}-{os.getuid()}")
    if not (folder / "slsweep_cli").exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        folder.mkdir(exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        (folder / "studies").rename(folder / "slsweep_studies")
        (folder / "cli").rename(folder / "slsweep_cli")
    return folder


def python(*arguments: object, released: str = "", cwd: object = None) -> subprocess.Popen:
    """Return a fresh Python process, with this checkout's slsweep or with that commit's."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    environment |= {"PYTHONPATH": str(release(released))} if released else {}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.Popen(command, text=True, env=environment, cwd=cwd, **pipes)


def command_seconds(*arguments: object, released: str = "", cwd: object = None) -> float:
    started = time.perf_counter()
    process = python("-m", "slsweep_cli", *arguments, released=released, cwd=cwd)
    _, errors = process.communicate()
    if process.returncode:
        sys.exit(errors)
    return time.perf_counter() - started


def in_fresh_process(code: str) -> list[float]:
    """Return the numbers that `code` prints, then its process's peak memory in bytes."""
    peak = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{peak}"], stdout=subprocess.PIPE, check=True
    )
    return [float(word) for word in done.stdout.split()]
