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
import xarray as xr

import slsweep
from slsweep_cli.main import slsweep_command

SMALL = {"N": 200, "t1": 10.0, "t2": 30.0}
# Their parameters have names that slsweep has, or may get, for settings of its own.
USERS_CODE = """\
import numpy as np


def rotor(x, y, delay=1.0, degree=1.0):
    return delay * x - y - degree * x * (x * x + y * y), x + delay * y - y * (x * x + y * y)


def two_groups(N, between=0.4):
    group = np.arange(N) < N // 2
    return np.where(group[:, None] == group, 1 - between, between)


def hubs(z, omega, weights, K):
    return {"pull": K * weights.sum(axis=1) * omega, "last": abs(z[-1])}
"""
SIDES = "r_front,r_back,l_front,l_back"
SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric"
INPUT_FILES = {
    "sides.csv": f",{SIDES}\nr_front,0,2,1,0\nr_back,2,0,0,1\nl_front,1,0,0,3\nl_back,0,1,3,0\n",
    "tracts.csv": "0,4,9,0\n4,0,0,7\n9,0,0,5\n0,7,5,0\n",
    "alike.csv": "label,omega,alpha\nl_front,4,1\nl_back,4.2,1\nr_front,5,1.2\nr_back,5.1,0.9\n",
    "capitals.csv": "label,omega\nL_front,4\nL_back,4.2\nR_front,5\nR_back,5.1\n",
    "signals.csv": f"{SIDES}\n1,2,0,5\n3,1,1,2\n0,0,4,1\n2,5,2,2\n4,3,0,0\n1,1,3,4\n",
    "fc.csv": f",{SIDES}\nr_front,0,.8,.3,.1\nr_back,.8,0,.2,.4\n"
    "l_front,.3,.2,0,.9\nl_back,.1,.4,.9,0\n",
    "attracting.csv": "0,1\n1,0\n",
    "repelling.csv": "0,-1\n-1,0\n",
    "equal.csv": "omega,phase0,alpha\n1,4,1\n1.1,1.7,1\n",
    "unequal.csv": "omega,phase0,alpha\n1,4,0.001\n1.1,1.7,1\n",
    "weighted.txt": "0 1 {'weight': 2}\n1 0 {'weight': 3}\n1 2 {'weight': 4}\n2 1 {'weight': 5}\n",
    "other-key.txt": "0 1 {'count': 2}\n1 0 {'count': 3}\n1 2 {'count': 4}\n2 1 {'count': 5}\n",
    "spelt.csv": "source,target\nV1,V2\nV2,MT\nMT,v1\n",
    "lower.mtx": f"{SYMMETRIC}\n3 3 2\n2 1 1\n3 2 2\n",
    "both.mtx": f"{SYMMETRIC}\n3 3 4\n2 1 1\n1 2 1\n3 2 2\n2 3 2\n",
}


def signature_of(function):
    return [
        [
            parameter.name,
            parameter.kind.name,
            None if parameter.default is parameter.empty else repr(parameter.default),
        ]
        for parameter in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if not inspect.isclass(thing):
        return {"call": signature_of(thing)} if callable(thing) else {}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    members = {field.name: {} for field in fields if not field.name.startswith("_")}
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
            "required": parameter.required,
            "nargs": parameter.nargs,
            "multiple": parameter.multiple,
            "flag": getattr(parameter, "is_flag", False),
            "position": position if isinstance(parameter, click.Argument) else None,
        }
        for position, parameter in enumerate(sorted(command.params, key=_is_option))
        for name in parameter.opts
    }


def _is_option(parameter):
    return isinstance(parameter, click.Option)


def interface():
    return {
        "names": {name: describe(getattr(slsweep, name)) for name in slsweep.__all__},
        "accessor": describe(xr.Dataset.slsweep),
        "commands": {
            name: describe_command(command) for name, command in slsweep_command.commands.items()
        },
        "studies": {name: slsweep.load_study(name).to_dict() for name in slsweep.bundled_studies()},
    }


def blocks(page):
    """The examples of a page of the manual, as pairs of language and code."""
    text = page.read_text(encoding="utf-8")
    return [
        list(block) for block in re.findall(r"^```(sh|python|toml)\n(.*?)^```", text, re.M | re.S)
    ]


def examples(checkout):
    pages = [checkout / "README.md", *sorted(checkout.glob("docs/**/*.md"))]
    found = {page.relative_to(checkout).as_posix(): blocks(page) for page in pages}
    return {name: examples for name, examples in found.items() if examples} | {
        "docs/example.ipynb": notebook_blocks(checkout / "docs/example.ipynb")
    }


def notebook_blocks(file):
    cells = json.loads(file.read_text(encoding="utf-8"))["cells"]
    return [["python", "".join(c["source"]) + "\n"] for c in cells if c["cell_type"] == "code"]


def studies():
    """For each store, the studies that are run into it in turn.

    The stores of earlier releases stay pinned, so these dwell on what the latest one added.
    """

    def study(sweep, parameters=None, traces=True, observables=(), **more):
        varied = {*sweep, *more.get("cases", ()), *more.get("sample", ())}
        fixed = {k: v for k, v in (SMALL | (parameters or {})).items() if k not in varied}
        output = {"traces": traces, "observables": list(observables)}
        return {"parameters": fixed, "sweep": sweep, "output": output} | more

    def free(sweep, parameters, observables=(), **more):
        found = study(sweep, parameters, False, observables, protocol="free", **more)
        if "N" not in parameters:  # the files say it
            del found["parameters"]["N"]
        return found

    pair, everything = {"K": [0.1, 0.3]}, ["nodes", "connectivity", "spectrum"]
    graphs = {"network": ["ring", "random", "small-world", "scale-free", "star", "lattice"]}
    yield "graphs", [free(graphs | pair, {"N": 24, "degree": 4, "coupling": "mean"}, everything)]
    couplings = {"coupling": ["x", "diffusive-x", "mean", "diffusive"]}
    yield "delayed", [study(couplings, {"delay": 0.4, "K": 0.1}, observables=["order"])]
    models = {"model": ["stuart-landau", "kuramoto", "van-der-pol", "fitzhugh-nagumo"]}
    settings = {"N": 16, "network": "ring", "degree": 4, "delay": 0.2, "D": 0.002}
    yield "noisy-network", [free(models, settings, ["nodes"])]
    settings = {"network": "sides.csv", "lengths": "tracts.csv", "nodes": "alike.csv"}
    settings |= {"recording": "signals.csv", "coupling": "diffusive", "speed": 20.0}
    yield "connectome", [free(pair, settings)]
    settings = {"N": 8, "network": "circuits:two_groups", "coupling": "mean", "K": 0.2}
    yield "users-network", [free({"between": [0.2, 0.4]}, settings, ["circuits:hubs"])]
    settings = {"N": 50, "model": "circuits:rotor", "degree": 1.2}
    yield "users-field", [free({"delay": [0.8, 1.0]}, settings, ["spectrum"])]
    settings = {"N": 12, "network": "ring", "degree": 2, "coupling": "mean"}
    yield "network-ramp", [study({"K": [0.1, 0.2, 0.4]}, settings, protocol="ramp")]
    box = {"count": 4, "K": {"low": 0.0, "high": 1.0}}
    yield "search", [free({}, {"N": 100}, sample=box, search={"refine": "r", "budget": 8})]

    # The release got some of these wrong, and failed others.
    settings = {"normalize": "none", "coupling": "diffusive", "alpha": -0.02, "delay": 1.0}
    signs = {"network": ["attracting.csv", "repelling.csv"]}
    yield "suspect-signs", [free(signs, settings | {"K": 2.0, "mu": 1.0, "t1": 30.0, "t2": 60.0})]
    settings = {"model": "kuramoto", "coupling": "mean", "K": 1.0, "network": "attracting.csv"}
    yield "suspect-circles", [free({"nodes": ["equal.csv", "unequal.csv"]}, settings)]
    settings = {"distribution": "bimodal", "mu": 12.6, "separation": 23.2, "sigma": 0.02}
    settings |= {"N": 100, "network": "ring", "degree": 4, "K": 0.5, "coupling": "mean"}
    yield "suspect-minority", [free({"weight": [0.5, 0.92]}, settings)]
    settings = {"N": 12, "network": "random", "degree": 4, "mu": 1.0, "sigma": 0.1}
    settings |= {"t1": 50.0, "t2": 100.0}
    yield "suspect-rest", [free({"K": [0.05, 2.0]}, settings, ["connectivity"])]
    settings = {"N": 4, "network": "ring", "degree": 2, "delay": 0.003, "alpha": -5.0, "mu": 251.3}
    settings |= {"sigma": 0.0, "D": 5e-7, "t1": 1.0, "t2": 11.0, "coupling": "diffusive"}
    yield "suspect-spectrum", [free({"K": [4450.0]}, settings, ["spectrum"])]
    sides = {"network": "sides.csv"}
    yield "suspect-labels", [free({"nodes": ["alike.csv", "capitals.csv"]}, sides)]
    yield "suspect-fc", [free({"recording": ["signals.csv", "fc.csv"]}, sides)]
    links = {"network": ["weighted.txt", "other-key.txt", "lower.mtx", "both.mtx"]}
    yield "suspect-links", [free(links, {"normalize": "none"})]
    yield "suspect-spelling", [free(pair, {"network": "spelt.csv", "edges": "directed"})]
    # The second run leaves it unusable.
    tables = {"nodes": ["equal.csv", "unequal.csv"]}, {"network": "attracting.csv"}
    yield "suspect-marker", [free(*tables), free(*tables, ["nodes"])]


def write_stores(folder):
    from distributed import Client

    for name, text in (INPUT_FILES | {"circuits.py": USERS_CODE}).items():
        (folder / name).write_text(text)
    os.chdir(folder)
    with Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for name, series in studies():
            try:
                for entry in series:
                    slsweep.run(slsweep.build_study(name, **entry), client=client)
                with tempfile.TemporaryDirectory() as report:
                    slsweep.analyze(f"{name}.zarr", report)
            except Exception as error:
                if not name.startswith("suspect"):
                    raise
                print(f"{name}: {error!r}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(__file__).resolve().with_name(sys.argv[2])
    target.mkdir()
    for name, content in (("interface", interface()), ("examples", examples(Path(sys.argv[1])))):
        (target / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        write_stores(Path(scratch))
        shutil.make_archive(str(target / "stores"), "xztar", scratch)
