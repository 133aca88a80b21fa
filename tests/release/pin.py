"""Records a release: its public interface, its manual's examples, and stores that it writes.

    python tests/release/pin.py CHECKOUT NAME

Run it with the release's own code installed. It writes tests/release/NAME/, which is never edited.
"""

import dataclasses
import inspect
import json
import os
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import click
import numpy as np
import xarray as xr

import slsweep
from slsweep_cli.main import slsweep_command

SMALL = {"N": 200, "t1": 10.0, "t2": 30.0}
# Its parameters have names that slsweep has, or may get, for settings of its own.
USERS_MODEL = """\
def brusselator(x, y, D=1.0, lag=2.5, r0=1.0, r=1.0):
    return D - (lag + r0) * x + r * x * x * y, lag * x - r * x * x * y
"""


def signature_of(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if not inspect.isclass(thing):
        return {"call": signature_of(thing)} if callable(thing) else {}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    members = {each.name: {} for each in fields if not each.name.startswith("_")}
    for name in dir(thing):
        owner = next((base for base in thing.__mro__ if name in vars(base)), object)
        if not name.startswith("_") and owner.__module__.startswith("slsweep"):
            value = getattr(thing, name)
            members[name] = {"value": int(value)} if isinstance(value, slsweep.Flag) else {}
            members[name] |= describe(value) if inspect.isfunction(value) else {}
    builtin = [base.__name__ for base in thing.__mro__[1:] if base.__name__ in PUBLIC_BASES]
    made_by_users = issubclass(thing, slsweep.Theory) or hasattr(thing, "density")
    call = {"call": signature_of(thing)} if made_by_users else {}
    return {"members": members, "bases": builtin} | call


PUBLIC_BASES = ("SlsweepError", "ValueError", "UserWarning", "Exception", "IntFlag")


def describe_command(command):
    return {
        name: {
            "required": each.required,
            "nargs": each.nargs,
            "multiple": each.multiple,
            "flag": getattr(each, "is_flag", False),
            "position": position if isinstance(each, click.Argument) else None,
        }
        for position, each in enumerate(sorted(command.params, key=_is_option))
        for name in each.opts
    }


def _is_option(parameter):
    return isinstance(parameter, click.Option)


def interface():
    return {
        "names": {name: describe(getattr(slsweep, name)) for name in slsweep.__all__},
        "accessor": describe(xr.Dataset.slsweep),
        "commands": {
            name: describe_command(each) for name, each in slsweep_command.commands.items()
        },
        "studies": {name: slsweep.load_study(name).to_dict() for name in slsweep.bundled_studies()},
    }


def blocks(page):
    """The examples of a page of the manual, as pairs of language and code."""
    text = page.read_text(encoding="utf-8")
    return [
        list(each) for each in re.findall(r"^```(sh|python|toml)\n(.*?)^```", text, re.M | re.S)
    ]


def examples(checkout):
    pages = [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]
    found = {page.relative_to(checkout).as_posix(): blocks(page) for page in pages}
    return {name: each for name, each in found.items() if each} | {
        "docs/example.ipynb": notebook_blocks(checkout / "docs/example.ipynb")
    }


def notebook_blocks(file):
    cells = json.loads(file.read_text(encoding="utf-8"))["cells"]
    return [["python", "".join(c["source"]) + "\n"] for c in cells if c["cell_type"] == "code"]


def studies():
    """For each store, the studies that are run into it in turn."""

    def study(sweep, parameters=None, traces=True, **more):
        fixed = {
            key: each for key, each in (SMALL | (parameters or {})).items() if key not in sweep
        }
        return {"parameters": fixed, "sweep": sweep, "output": {"traces": traces}} | more

    pair = {"K": [0.05, 0.1], "seed": [0]}
    for protocol in ("resonant", "two-step"):
        for model in ("stuart-landau", "kuramoto", "van-der-pol", "fitzhugh-nagumo"):
            settings = {"model": model, "noise": 0.001}
            yield f"{protocol}-{model}", [study(pair, settings, protocol=protocol)]
        settings = {"model": "chemistry:brusselator", "h": 0.01, "D": 0.9}
        sweep = {"K": [0.02], "lag": [2.3, 2.5]}
        yield f"{protocol}-users-model", [study(sweep, settings, protocol=protocol)]
    for method, backend in (("rk4", "numba"), ("rk4", "numpy"), ("split", "numpy")):
        yield f"{method}-{backend}", [study(pair, solver={"method": method, "backend": backend})]
    for distribution in ("uniform", "lorentzian", "bimodal"):
        yield distribution, [study(pair, {"distribution": distribution, "sampling": "quiet"})]
    table = {"distribution": "table", "table": {"omega": [4, 5, 6], "g": [0, 1, 0]}}
    yield "table", [study(pair, table)]
    yield "one-point", [study({})]
    yield "huge", [study({"K": [0.2]}, {"N": 1_100_000})]
    yield "grown", [study({"K": [0.1, 0.3]}, traces=False), study({"K": [0.2], "t2": [30, 35]})]
    yield "failed", [study({"h": [0.05, 1e6]}, solver={"method": "rk4", "dt": 0.01})]
    quiet = {"N": 4000, "sampling": "quiet", "t1": 60.0, "t2": 120.0}
    band = {"start": 3.8, "stop": 6.2, "num": 30}
    yield "with-g", [study({"K": [0.1], "omega_ex": band}, quiet, traces=False)]
    twins = (band, np.linspace(3.8, 6.2, 30), np.linspace(3.8, 6.2, 30, dtype=np.float32))
    yield "twins", [study({"omega_ex": each}, quiet, traces=False) for each in twins]


def write_stores(folder):
    from distributed import Client

    (folder / "chemistry.py").write_text(USERS_MODEL)
    os.chdir(folder)
    with Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for name, series in studies():
            for each in series:
                slsweep.run(slsweep.build_study(name, **each), client=client)
            if name != "twins":
                with tempfile.TemporaryDirectory() as report:
                    slsweep.analyze(f"{name}.zarr", report)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(__file__).resolve().with_name(sys.argv[2])
    target.mkdir()
    for name, content in (("interface", interface()), ("examples", examples(Path(sys.argv[1])))):
        (target / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        write_stores(Path(scratch))
        shutil.make_archive(str(target / "stores"), "xztar", scratch)
