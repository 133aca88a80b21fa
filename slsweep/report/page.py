"""One self-contained HTML page. Jinja escapes every value, so users' text stays text."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from slsweep.report.style import save
from slsweep.text_table import TextTable

REPORT_NAME = "report.html"


@dataclass(frozen=True)
class Picture:
    path: Path
    caption: str

    @property
    def data_url(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.path.read_bytes()).decode()


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()


def picture(figure: Figure, stem: Path, caption: str) -> Picture:
    return Picture(save(figure, stem), caption)


def settings_table(title: str, settings: Mapping[str, Any]) -> TextTable:
    """Nested settings as rows of `section.key` and value."""
    rows = []
    for key, value in settings.items():
        inner = value if isinstance(value, Mapping) else {"": value}
        for name, each in inner.items():
            text = each if isinstance(each, str) else json.dumps(each)
            rows.append(
                (f"{key}.{name}".rstrip("."), text if len(text) <= 400 else f"{text[:400]} …")
            )
    return TextTable(title, ("key", "value"), tuple(rows))


def write_page(
    folder: Path, title: str, warnings: Sequence[str], chapters: Sequence[Chapter]
) -> Path:
    templates = Environment(
        loader=PackageLoader("slsweep.report", "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("page.html.jinja").render(
        title=title, warnings=warnings, chapters=chapters
    )
    (folder / REPORT_NAME).write_text(page, encoding="utf-8", errors="replace")
    return folder / REPORT_NAME
