"""One self-contained HTML page. Jinja escapes every value, so users' text stays text."""

import base64
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from slsweep.forking import core_count, forked_map
from slsweep.report.explorer.scripts import explorer_scripts
from slsweep.report.style import save, warm_up
from slsweep.text_table import TextTable

REPORT_NAME = "report.html"


@dataclass(frozen=True)
class Picture:
    """`write_page` draws it, into STEM.png and STEM.pdf."""

    draw: Callable[[], Figure]
    stem: Path
    caption: str

    @property
    def path(self) -> Path:
        return self.stem.with_suffix(".png")

    @property
    def data_url(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.path.read_bytes()).decode()


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()
    # From `explorer_contents`. One chapter of a page can have it.
    explorer: Mapping[str, Any] | None = None
    # From `typeset`, which escapes the user's names.
    formulas: Sequence[str] = ()


def settings_table(title: str, settings: Mapping[str, Any]) -> TextTable:
    """Return nested settings as rows of `section.key` and value."""
    rows = []
    for key, value in settings.items():
        inner = value if isinstance(value, Mapping) else {"": value}
        for name, setting in inner.items():
            text = setting if isinstance(setting, str) else json.dumps(setting)
            rows.append(
                (f"{key}.{name}".rstrip("."), text if len(text) <= 400 else f"{text[:400]} …")
            )
    return TextTable(title, ("key", "value"), tuple(rows))


def write_page(
    folder: Path,
    title: str,
    summary: str,
    warnings: Sequence[str],
    chapters: Sequence[Chapter],
    cores: int | None = None,
) -> Path:
    pictures = [picture for chapter in chapters for picture in chapter.pictures]
    cores = cores or core_count()
    if cores > 1 and len(pictures) > 1:
        warm_up()
    # Figures differ in cost, so a few more processes than cores end sooner.
    forked_map(
        lambda picture: save(picture.draw(), picture.stem), pictures, 2 * cores if cores > 1 else 1
    )
    templates = Environment(
        loader=PackageLoader("slsweep.report", "."), autoescape=True, undefined=StrictUndefined
    )
    scripts = explorer_scripts() if any(chapter.explorer for chapter in chapters) else ()
    page = templates.get_template("page.html.jinja").render(
        title=title, summary=summary, warnings=warnings, chapters=chapters, scripts=scripts
    )
    (folder / REPORT_NAME).write_text(page, encoding="utf-8", errors="replace")
    return folder / REPORT_NAME
