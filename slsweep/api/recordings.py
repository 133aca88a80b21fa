"""Inference from a user's recordings."""

import os
from pathlib import Path

from slsweep.analysis.recordings.estimates import Inference
from slsweep.analysis.recordings.inferring import infer_from
from slsweep.analysis.recordings.manifest import read_manifest


def infer_recordings(
    manifest: str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Inference:
    """Infer K, g and the oscillators' constants, as far as the recordings allow.

    Args:
        manifest: A TOML file that lists the recordings.
        out: A folder for a report. Without it, none is written.
    """
    path = Path(manifest).expanduser()
    listed = read_manifest(path)
    found, evidence = infer_from(listed, path.parent)
    if out is not None:
        from slsweep.report.recordings_report import write_recordings_report

        name = listed.name or path.stem
        found.report = write_recordings_report(Path(out).expanduser(), name, evidence, found)
    return found
