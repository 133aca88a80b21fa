from importlib.metadata import distribution

import jsonschema
import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from slsweep.engine.work import Memory
from slsweep.study.cluster_file import read_cluster_file
from slsweep_cli.main import slsweep_command
from support import ROOT

DEPLOY = ROOT / "deploy"


def strict(schema):
    """Return the schema with unknown keys forbidden. The CRDs let them through, typos too."""
    if isinstance(schema, dict):
        closed = (
            {"additionalProperties": False} if "properties" in schema and "type" in schema else {}
        )
        return closed | {key: strict(value) for key, value in schema.items()}
    return schema


def operator_schema(kind):
    package = distribution("dask-kubernetes")
    for file in package.files:
        if file.parent.name == "crds" and file.name == f"{kind.lower()}.yaml":
            schema = yaml.safe_load(file.read_text())["spec"]["versions"][0]["schema"][
                "openAPIV3Schema"
            ]
            return strict(schema["properties"]["spec"])
    raise LookupError(kind)


@pytest.mark.parametrize("name", ["cluster", "autoscaler"])
@pytest.mark.slow
def test_manifests_match_the_operators_crds(name):
    manifest = yaml.safe_load((DEPLOY / f"kubernetes/{name}.yaml").read_text())
    schema = operator_schema(manifest["kind"])
    jsonschema.validate(manifest["spec"], schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(manifest["spec"] | {"replicaz": 1}, schema)


def test_the_drivers_pod_matches_the_pod_schema_in_the_crd():
    job = yaml.safe_load((DEPLOY / "kubernetes/driver.yaml").read_text())
    schema = operator_schema("DaskCluster")["properties"]["worker"]["properties"]["spec"]
    jsonschema.validate(job["spec"]["template"]["spec"], schema)


def commands_in(node):
    if isinstance(node, dict):
        for key, value in node.items():
            yield from [value] if key in ("command", "args") else commands_in(value)
    elif isinstance(node, list):
        for child in node:
            yield from commands_in(child)


def test_every_container_command_is_one_that_its_program_accepts():
    programs = {
        ("dask", "scheduler"): dask_scheduler.main,
        ("dask", "worker"): dask_worker.main,
        ("slsweep", "run"): slsweep_command.commands["run"],
    }
    commands = [
        command
        for file in DEPLOY.rglob("*.yaml")
        for command in commands_in(yaml.safe_load(file.read_text()))
    ]
    assert len(commands) == 6
    for program, name, *arguments in commands:
        with programs[program, name].make_context(name, arguments) as context:
            assert not context.params.get("preload_argv")  # where Dask puts unknown options


@pytest.mark.parametrize("name", ["slurm", "pbs"])
def test_cluster_files_give_job_scripts(name):
    script = read_cluster_file(DEPLOY / f"{name}.toml", Memory()).job_script()
    assert "--interface ib0" in script
    assert "--nworkers 16" in script
