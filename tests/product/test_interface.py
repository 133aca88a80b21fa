import inspect
import os
import subprocess
import sys
import tomllib

import pytest

import slsweep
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


def test_the_physics_imports_no_infrastructure():
    packages = ("distributions", "models", "solvers", "measure", "theory", "infer", "protocols")
    names = [
        f"slsweep.{each}.{file.stem}"
        for each in packages
        for file in (ROOT / "slsweep" / each).glob("[!_]*.py")
    ]
    assert not modules_after(f"import {', '.join(names)}") & {
        "dask",
        "zarr",
        "click",
        "matplotlib",
        "xarray",
    }


@pytest.mark.parametrize("imports", ["slsweep, xarray", "xarray, slsweep"])
def test_the_accessor_exists_in_either_order_of_import(imports):
    assert "slsweep.accessor" in modules_after(f"import {imports}\nxarray.Dataset().slsweep")


@pytest.mark.parametrize("name", sorted(set(slsweep.__all__) - {"__version__"}))
def test_every_public_name_is_documented(name):
    assert inspect.getdoc(getattr(slsweep, name))
    assert f"`{name}" in (ROOT / "docs/python.md").read_text(encoding="utf-8")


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
    assert {f"slsweep.{file.parent.name}" for file in ROOT.glob("slsweep/*/__init__.py")} <= set(
        listed
    )
