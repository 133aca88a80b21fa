"""Simulated recordings on which to try `slsweep infer`."""

import os
from pathlib import Path

import numpy as np

from slsweep.dynamics.solvers.system import Force
from slsweep.errors import InputError
from slsweep.faults import storage_faults
from slsweep.protocols.observing import Apparatus
from slsweep.study.loading import build_study
from slsweep.study.simulated import SimulatedStudy

_TRUTH = {
    "K": 0.2,
    "alpha": 1.0,
    "omega_p": 4.8,
    "mu": 5.0,
    "sigma": 0.3,
    "N": 50_000,
    "noise": 0.002,
}


def write_example_recordings(folder: str | os.PathLike[str]) -> Path:
    """Write a free recording, 21 forced ones and their manifest, and return the manifest's path."""
    path = Path(folder).expanduser()
    study = build_study(protocol="two-step", parameters=_TRUTH)
    assert isinstance(study, SimulatedStudy)
    point = study.point({})
    truth = ", ".join(f"{name} = {value:g}" for name, value in _TRUTH.items())
    lines = [f"# Simulated with {truth}.", f"N = {_TRUTH['N']}"]
    forces = {"free.csv": Force()}
    forces |= {
        f"forced-{tenths / 10}.csv": Force(0.05, tenths / 10, 0.5) for tenths in range(40, 61)
    }
    with storage_faults(path, "write the example", InputError):
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path}: is not empty. Choose a new folder.")
        path.mkdir(parents=True, exist_ok=True)
        for file, force in forces.items():
            record = Apparatus().observe(point, force).record
            table = np.column_stack([record.times, record.xbar, record.x_probe])
            np.savetxt(path / file, table, "%.7g", ",", header="t,xbar,x_probe", comments="")
            lines += ["", "[[recording]]", f'file = "{file}"', f"h = {force.h}"]
            if force.h:
                lines += [f"omega_ex = {force.omega}", f"phase = {force.phase}"]
        (path / "manifest.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path / "manifest.toml"
