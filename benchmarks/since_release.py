"""Points and commands beside those of the first release, which comes from the git history.

python benchmarks/since_release.py [points] [commands]

The two take turns, in fresh processes, and each ratio is taken within a round.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from common import command_seconds, print_machine, print_table, python, with_spread

SHORTENED = {"K": 0.1, "t1": 15, "t2": 30}
# Each point's settings, and how often it is repeated.
POINTS = {
    "default paper run": ({"K": 0.3}, 11),
    "N = 1,000": ({"K": 0.3, "N": 1000}, 201),
    "Kuramoto, to t = 30": (SHORTENED | {"model": "kuramoto"}, 3),
    "van der Pol, to t = 30": (SHORTENED | {"model": "van-der-pol"}, 3),
    "FitzHugh-Nagumo, to t = 30": (SHORTENED | {"model": "fitzhugh-nagumo"}, 1),
    "a user's Brusselator, to t = 30": (SHORTENED | {"model": "chemistry:brusselator"}, 1),
}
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
    if hasattr(study, "simulation"):
        return lambda: list(study.simulation.perform([study.point({}).values], 1))
    from slsweep.protocols.outcome import perform
    return lambda: perform(study._point({}))

for parameters, repeats in json.loads(sys.argv[1]):
    work_of(slsweep.build_study(parameters=parameters | {"N": 100}))()
    work, times = work_of(slsweep.build_study(parameters=parameters)), []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    print(statistics.median(times))
"""
SIX_POINTS = "[parameters]\nN = 2000\n[sweep]\nK = [0.1, 0.2]\nseed = [0, 1, 2]\n"


def compare(
    title: str, names: Sequence[str], seconds: Callable[[bool], list[float]], rounds: int
) -> None:
    times = np.array([[seconds(released) for released in (True, False)] for _ in range(rounds)])
    print_table(
        (title, "the release, s", "now, s", "now over the release"),
        [
            (name, f"{np.median(old):.3g}", f"{np.median(new):.3g}", with_spread(new / old, ".2f"))
            for name, (old, new) in zip(names, times.transpose(2, 1, 0), strict=True)
        ],
    )


def points(folder: Path) -> None:
    (folder / "chemistry.py").write_text(FIELD)
    order = json.dumps([*POINTS.values()])

    def seconds(released: bool) -> list[float]:
        return [*map(float, python("-c", TIMING, order, released=released, cwd=folder).split())]

    compare("a whole point", [*POINTS], seconds, 3)


def commands(folder: Path) -> None:
    (folder / "six.toml").write_text(SIX_POINTS)
    # Today's code analyses the release's store as it is.
    command_seconds("run", "quickstart", "--no-analyze", released=True, cwd=folder)

    def seconds(released: bool) -> list[float]:
        shutil.rmtree(folder / "six.zarr", ignore_errors=True)
        return [
            command_seconds(*each, released=released, cwd=folder)
            for each in (("run", "six.toml"), ("analyze", "quickstart.zarr"))
        ]

    seconds(True), seconds(False)  # fills the caches
    names = ["six points of N = 2,000, to the report", "`analyze` of the quickstart"]
    compare("a command", names, seconds, 5)


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (points, commands)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
