"""A digest of the source code that decides a point's numbers."""

import hashlib
from functools import cache
from pathlib import Path

_NUMERICS = (
    "versions.py",
    "interpolation.py",
    "distributions/*.py",
    "models/*.py",
    "solvers/*.py",
    "protocols/*.py",
    "measure/harmonic.py",
    "measure/noise.py",
    "measure/peaks.py",
    "measure/response.py",
    "infer/trajectory*.py",
)


def source_digest(*files: Path) -> str:
    """A short hash of text files that does not depend on their line ends."""
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def numerics_digest() -> str:
    root = Path(__file__).parent
    return source_digest(*(file for pattern in _NUMERICS for file in sorted(root.glob(pattern))))
