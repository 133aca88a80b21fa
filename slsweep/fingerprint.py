"""A digest of the source code that decides a point's numbers."""

import hashlib
from functools import cache
from pathlib import Path

_NUMERICS = (
    "versions.py",
    "compiling.py",
    "interpolation.py",
    "distributions/*.py",
    "models/*.py",
    "solvers/*.py",
    "protocols/*.py",
    "measure/harmonic.py",
    "measure/noise.py",
    "measure/peaks.py",
    "measure/record.py",
    "measure/response.py",
    "infer/trajectory*.py",
)


@cache
def numerics_digest() -> str:
    digest = hashlib.sha256()
    for pattern in _NUMERICS:
        for file in sorted(Path(__file__).parent.glob(pattern)):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
