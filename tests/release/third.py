"""The stores of the release c627153, and new ones that pass for its own."""

import json
from pathlib import Path

import slsweep
from support import load, released_store


def released(name):
    return released_store(f"{name}.zarr", "c627153")


def study_of(store, **more_axes):
    study = load(store).attrs["study"]
    sweep = study["sweep"] | more_axes
    told = ["N"] * ("attachments" in load(store).attrs)  # by its files
    parameters = {k: v for k, v in study["parameters"].items() if k not in (*told, *sweep)}
    return slsweep.build_study(**study | {"parameters": parameters, "sweep": sweep})


def as_if_released(store):
    """Make a new store's attributes those of the release."""
    for path in Path(store).rglob("zarr.json"):

        def aged(entries):
            entries.pop("correction", None)
            return entries | ({"numerics_version": 2} if "numerics_version" in entries else {})

        path.write_text(json.dumps(json.loads(path.read_text(), object_hook=aged)))
