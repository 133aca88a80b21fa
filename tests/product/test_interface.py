import inspect
import os
import re
import subprocess
import sys
import tomllib

import pytest

import slsweep
from slsweep.dynamics.models import MODELS
from slsweep.fingerprint import modules_behind
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.physics import possible_physics
from slsweep_cli.main import slsweep_command
from support import ROOT, SLSWEEP, cli


def modules_after(code):
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import sys\n{code}\nprint(*sys.modules)"], text=True
    )
    return set(printed.splitlines()[-1].split())


def test_importing_and_asking_for_help_load_nothing_heavy():
    loaded = modules_after(
        "import slsweep\nfrom slsweep_cli.main import slsweep_command as command\n"
        "for name in ['', *command.commands]:\n"
        "    command([*name.split(), '--help'], standalone_mode=False)"
    )
    assert not loaded & {"dask", "distributed", "numba", "matplotlib", "numpy", "xarray"}


def test_the_fingerprint_covers_every_module_that_a_worker_loads():
    roots = ("slsweep.engine.execution.batch", "slsweep.protocols.simulation")
    loaded = modules_after(f"import {', '.join(roots)}, slsweep.infer.trajectory")
    ours = {name.removeprefix("slsweep.") for name in loaded if name.startswith("slsweep.")}
    assert ours - {"registration"} <= set(modules_behind(*roots))
    assert not [name for name in modules_behind(*roots) if name.startswith(("report", "api"))]


def test_the_engine_names_no_physics():
    kinds = [physics for model in MODELS.values() for physics in possible_physics(model)]
    variables = [
        v for p in PROTOCOLS.values() for kind in kinds for v in (*p.variables(kind), *p.traces)
    ]
    variables += [
        variable for observable in OBSERVABLES.values() for variable in observable.variables
    ]
    names = {variable.name for variable in variables} - {"r"} | {
        "chi",
        "omega_ex",
        "t2",
        "oscillator",
    }
    source = "".join(file.read_text("utf-8") for file in (ROOT / "slsweep/engine").rglob("*.py"))
    assert not names & set(re.findall(r"\w+", source))


def test_the_import_hook_is_gone_once_xarray_is_loaded():
    modules_after(
        "import slsweep, xarray\n"
        "assert not [finder for finder in sys.meta_path if 'slsweep.' in type(finder).__module__]\n"
        "assert 'exec_module' not in vars(xarray.__loader__)"
    )


@pytest.mark.parametrize("imports", ["slsweep, xarray", "xarray, slsweep"])
def test_the_accessor_exists_in_either_order_of_import(imports):
    assert "slsweep.accessor" in modules_after(f"import {imports}\nxarray.Dataset().slsweep")


@pytest.mark.parametrize("name", sorted(set(slsweep.__all__) - {"__version__"}))
def test_every_public_name_is_documented(name):
    assert inspect.getdoc(getattr(slsweep, name))


@pytest.mark.parametrize("name", slsweep_command.commands)
def test_every_command_has_an_example_in_its_help(name):
    assert f"slsweep {name} " in cli(name, "--help").stdout.partition("Example")[2]


def test_version():
    assert slsweep.__version__ in cli("--version").stdout


def test_the_shell_completes_the_names_of_bundled_studies():
    assert "_SLSWEEP_COMPLETE" in cli("completion", "bash").stdout
    asked = {
        "_SLSWEEP_COMPLETE": "bash_complete",
        "COMP_WORDS": "slsweep run qui",
        "COMP_CWORD": "2",
    }
    assert subprocess.check_output(SLSWEEP, env=os.environ | asked, text=True).split() == [
        "plain,quickstart"
    ]


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [file.parent.relative_to(ROOT) for file in ROOT.glob("slsweep/**/__init__.py")]
    assert {".".join(folder.parts) for folder in folders} <= set(listed)


def test_every_public_function_documents_its_arguments():
    for name in slsweep.__all__:
        if inspect.isfunction(function := getattr(slsweep, name)):
            documented = re.findall(r"^    \**(\w+): ", inspect.getdoc(function), re.M)
            assert sorted(documented) == sorted(inspect.signature(function).parameters), name
