"""Points and commands beside those of the latest release, which comes from the git history.

python benchmarks/since_release.py [points] [first] [commands]

The two take turns, and each ratio is taken within a round.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    RELEASE,
    command_seconds,
    print_machine,
    print_table,
    python,
    use_one_core,
    with_spread,
)

SHORTENED = {"K": 0.1, "t1": 15, "t2": 30}
# Each point's settings, its repeats within a round, and the rounds.
POINTS = {
    "default paper run": ({"K": 0.3}, 3, 25),
    "N = 1,000": ({"K": 0.3, "N": 1000}, 41, 25),
    "noise and shear": ({"K": 0.3, "D": 1e-3, "shear": 0.5}, 1, 15),
    "Kuramoto, to t = 30": (SHORTENED | {"model": "kuramoto"}, 1, 7),
    "van der Pol, to t = 30": (SHORTENED | {"model": "van-der-pol"}, 1, 7),
    "FitzHugh-Nagumo, to t = 30": (SHORTENED | {"model": "fitzhugh-nagumo"}, 1, 5),
    "a user's Brusselator, to t = 30": (SHORTENED | {"model": "chemistry:brusselator"}, 1, 5),
}
# Each command's arguments, and the release to compare it with. An earlier one started faster.
COMMANDS = {
    "six points of N = 2,000, to the report": (("run", "six.toml"), RELEASE),
    "the same beside 6f6d000": (("run", "six.toml"), "6f6d000"),
    "`analyze` of the quickstart": (("analyze", "quickstart.zarr"), RELEASE),
}
HEADINGS = ("the release, s", "now, s", "now over the release")
FIELD = """
def brusselator(x, y, a=1.0, b=2.5):
    return a - (b + 1) * x + x * x * y, b * x - x * x * y
"""
TIMING = """
import json, statistics, sys, time, warnings
sys.path.append(".")
import slsweep
warnings.simplefilter("ignore")

def work_of(study):
    return lambda: list(study.simulation.perform([study.point({}).values], 1))

for line in sys.stdin:
    parameters, repeats = json.loads(line)
    work, times = work_of(slsweep.build_study(parameters=parameters)), []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    print(statistics.median(times), flush=True)
"""
FIRST_POINT = """
import os, tempfile, time
os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=".")
import slsweep
started = time.perf_counter()
slsweep.simulate(protocol="free", network="ring", N=80, delay=1.0, coupling="diffusive", K=0.2)
print(time.perf_counter() - started)
"""
SIX_POINTS = "[parameters]\nN = 2000\n[sweep]\nK = [0.1, 0.2]\nseed = [0, 1, 2]\n"


def compare(name: str, seconds: Callable[[bool], float], rounds: int) -> tuple[str, ...]:
    """Return a row of the table. The first round fills the caches, and is not counted."""
    old, new = np.array([[seconds(True), seconds(False)] for _ in range(rounds + 1)])[1:].T
    return name, f"{np.median(old):.3g}", f"{np.median(new):.3g}", with_spread(new / old, ".2f")


def points(folder: Path) -> None:
    (folder / "chemistry.py").write_text(FIELD)
    with (
        python("-c", TIMING, released=RELEASE, cwd=folder) as old,
        python("-c", TIMING, cwd=folder) as new,
    ):
        # The cores of a virtual machine can differ in speed.
        use_one_core(old.pid)
        use_one_core(new.pid)

        def seconds(order: object, released: bool) -> float:
            process = old if released else new
            print(json.dumps(order), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        rows = [
            compare(name, partial(seconds, (settings, repeats)), rounds)
            for name, (settings, repeats, rounds) in POINTS.items()
        ]
    print_table(("a whole point", *HEADINGS), rows)


def first(folder: Path) -> None:
    def seconds(released: bool) -> float:
        process = python("-c", FIRST_POINT, released=RELEASE * released, cwd=folder)
        return float(process.communicate()[0])

    print_table(("with nothing compiled", *HEADINGS), [compare("a delayed network", seconds, 2)])


def commands(folder: Path) -> None:
    (folder / "six.toml").write_text(SIX_POINTS)
    # Today's code analyses the release's store as it is.
    command_seconds("run", "quickstart", "--no-analyze", released=RELEASE, cwd=folder)

    def seconds(arguments: tuple[str, ...], commit: str, released: bool) -> float:
        shutil.rmtree(folder / "six.zarr", ignore_errors=True)
        return command_seconds(*arguments, released=commit if released else "", cwd=folder)

    rows = [compare(name, partial(seconds, *command), 5) for name, command in COMMANDS.items()]
    print_table(("a command", *HEADINGS), rows)


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (points, first, commands)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
