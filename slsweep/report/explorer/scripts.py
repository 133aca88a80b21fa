"""The scripts that a page with an explorer carries, so that it needs no network."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from slsweep.errors import InputError

# They share one scope, and each uses only those before it.
_OWN_FILES = ("values.js", "view.js", "drawing.js", "controls.js", "main.js")


@dataclass(frozen=True)
class Script:
    text: str
    # What the page's Content-Security-Policy knows it by.
    digest: str


def _inline(source: str) -> Script:
    text = source.replace("</script", r"<\/script")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return Script(text, f"sha256-{digest}")


@cache
def explorer_scripts() -> tuple[Script, Script]:
    # Importing Plotly would take longer than writing the page.
    if not (package := find_spec("plotly")) or not package.origin:
        raise InputError("the report needs Plotly. Install it with `pip install plotly`.")
    plotly = (Path(package.origin).parent / "package_data/plotly.min.js").read_text("utf-8")
    own = "\n".join(Path(__file__).with_name(name).read_text("utf-8") for name in _OWN_FILES)
    return _inline(plotly), _inline(f'(() => {{\n"use strict";\n{own}}})();')
