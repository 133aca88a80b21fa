"""Runs the manual: its `sh` and `python` blocks, with the `toml` and `python` files that they use.

`console` blocks need a cluster, an installation or minutes, and other tests cover them.
"""

import re
import runpy
import tomllib

import nbformat
import pytest
from nbclient import NotebookClient

import slsweep
from release.pin import blocks, describe_command
from slsweep.dynamics.notation import bundled_models, read_model
from slsweep.files.toml import Section
from slsweep_cli.main import slsweep_command
from support import ROOT, run_examples

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "deploy/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_examples_run(page):
    run_examples(blocks(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
def test_the_notebook_runs_and_shows_figures():
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2


@pytest.fixture(scope="module")
def reference():
    """Return the pages of the reference, with their generated parts."""
    expand = runpy.run_path(str(ROOT / "docs/site/reference.py"))["expand"]
    pages = ROOT.glob("docs/reference/*.md")
    return {page.stem: expand(page.read_text(encoding="utf-8")) for page in pages}


def described(page):
    """Return the names that start a row of a table whose last cell says something."""
    return set(re.findall(r"^\| `(\w+)` \|.*\S \|$", page, re.M))


def test_the_reference_has_every_public_name(reference):
    named = re.findall(r"(?:^\.\. auto\w+:: |^`)slsweep\.(\w+)", reference["api"], re.M)
    assert set(slsweep.__all__) <= set(named)


@pytest.mark.parametrize("name", slsweep_command.commands)
def test_the_reference_has_every_command_with_its_options(reference, name):
    (section,) = re.findall(
        rf"^## `slsweep {name}`(.*?)(?=^## |\Z)", reference["commands"], re.M | re.S
    )
    options = {key for key in describe_command(slsweep_command.commands[name]) if key[0] == "-"}
    assert set(re.findall(r"^\| `(--[\w-]+)", section, re.M)) == options


def parameters_of(model):
    """Return the names that a model of equations declares, which are its own to describe."""
    text = bundled_models().get(model, model)
    return set(read_model(text).definition.parameters) if "=" in text else set()


def test_the_reference_has_every_key(reference):
    keys = {key for section in Section.__subclasses__() for key in section.model_fields}
    for file in slsweep.bundled_studies().values():
        study = tomllib.loads(file.read_text(encoding="utf-8"))
        parameters = study.get("parameters", {})
        keys |= {*parameters, *study.get("sweep", ())} - parameters_of(parameters.get("model", ""))
    for protocol in ("resonant", "two-step", "free"):
        keys |= slsweep.build_study(protocol=protocol).to_dict()["parameters"].keys()
    page = reference["study-keys"] + reference["other-keys"]
    assert keys - described(page) - set(re.findall(r"`(\w+)` = \d", page)) == set()


def test_the_reference_has_every_result(reference):
    settings = {"N": 20, "t1": 10, "t2": 30, "solver": {"backend": "numpy"}}
    point = slsweep.simulate(observables=["order", "nodes", "connectivity", "spectrum"], **settings)
    assert set(point.data_vars) - described(reference["results"]) == set()
