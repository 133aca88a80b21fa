"""Writes the reference from the code. A page asks for a part with `<!-- generated: NAME -->`."""

import ast
import inspect
import itertools
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import click
import xarray as xr
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import slsweep
from slsweep.analysis.recordings.manifest import Columns, Recording, RecordingsManifest
from slsweep.dynamics.models import MODELS
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.observables import OBSERVABLES
from slsweep.protocols.parameters import PARAMETERS, SOLVER_KEYS
from slsweep.protocols.simulation import INTERVAL, STEP
from slsweep.protocols.written.results import OF_POPULATION, OF_SIGNAL
from slsweep.study import document, frequency_table, sample_section
from slsweep.study.cluster_file import ClusterFile
from slsweep.study.values import Range
from slsweep_cli.main import slsweep_command

_KEY_COLUMNS = ("key", "default", "meaning")
_STUDY_SECTIONS: dict[str, type[BaseModel]] = {
    "A `table` in place of a file": frequency_table.InlineTable,
    "A range in `[sweep]` or `[cases]`": Range,
    "`[sample]`": sample_section.SamplerKeys,
    "A range in `[sample]`": sample_section.SampleRange,
    "`[until]`": document.UntilSection,
    "`[search]`": document.SearchSection,
    "`[solver]`": document.SolverSection,
    "`[output]`": document.OutputSection,
}


def expand(page: str) -> str:
    return re.sub(
        r"^<!-- generated: (.+) -->$", lambda mark: "\n\n".join(PARTS[mark[1]]()), page, flags=re.M
    )


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in line) + " |"
        for line in lines
    )


def _sentence(text: str) -> str:
    """Return the text as a sentence. A name at its start gets no capital."""
    is_name = re.match(r"(\w|alpha|\w+_\w+) ", text)
    return (text if is_name else text[0].upper() + text[1:]) + "."


def _literal(value: Any) -> str:
    return "" if value is None or isinstance(value, BaseModel) else f"`{json.dumps(value)}`"


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default_factory else _literal(field.default)


def _keys(section: type[BaseModel]) -> str:
    """Return a table of the keys. A key's meaning is the docstring below its field."""
    own = [base for base in section.__mro__ if base.__module__.startswith("slsweep")]
    definitions = [ast.parse(inspect.getsource(base)).body[0] for base in reversed(own)]
    meanings = {
        field.target.id: after.value.value
        for definition in definitions
        for field, after in itertools.pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
    rows = [
        (f"`{key}`", _default(field), meanings[key]) for key, field in section.model_fields.items()
    ]
    return _table(_KEY_COLUMNS, rows)


def _number_rows() -> Iterator[tuple[str, ...]]:
    tables = {name: protocol.parameters for name, protocol in PROTOCOLS.items()}
    for key, first in PARAMETERS.items():
        if first.is_text or key in SOLVER_KEYS:
            continue
        owners = {name: table[key] for name, table in tables.items() if key in table}
        meaning = [_sentence(first.description), first.remark]
        if 0 < len(owners) < len(tables):
            meaning.append(f"Only in {_names(owners)}.")
        others = [name for name, parameter in owners.items() if parameter.default != first.default]
        default = [_literal(first.default)]
        default += [f"{_literal(owners[name].default)} in `{name}`" for name in others]
        yield f"`{key}`", "; ".join(default), first.bounds.text, " ".join(meaning)


def study_keys() -> Iterator[str]:
    yield from ("## The file", _keys(document.Document), "## Parameters", "### Numbers")
    yield _table(("key", "default", "allowed", "meaning"), _number_rows())
    yield "### Choices and files"
    texts = {key: row for key, row in PARAMETERS.items() if row.is_text and key not in SOLVER_KEYS}
    rows = [(f"`{key}`", _literal(row.default), row.remark) for key, row in texts.items()]
    yield _table(_KEY_COLUMNS, rows)
    yield "### Parameters of the models"
    rows = [
        (f"`{name}`", ", ".join(f"`{key}` = {value:g}" for key, value in model.parameters.items()))
        for name, model in MODELS.items()
    ]
    yield _table(("`model`", "keys and defaults"), rows)
    for title, section in _STUDY_SECTIONS.items():
        yield from (f"## {title}", _keys(section))


def other_keys() -> Iterator[str]:
    yield from ("## Cluster file", _keys(ClusterFile), "## Manifest", _keys(RecordingsManifest))
    yield from ("### `[columns]`", _keys(Columns), "### `[[recording]]`", _keys(Recording))


class _AnyPhysics:
    """Says yes to whatever a protocol asks, so that it declares every result that it can have."""

    def __getattr__(self, name: str) -> "_AnyPhysics":
        return self

    def __contains__(self, name: str) -> bool:
        return True


def _results(by_owner: dict[str, Sequence[Any]], owner: str) -> str:
    variables = {variable.name: variable for variable in itertools.chain(*by_owner.values())}
    rows = [
        (
            f"`{name}`",
            _names(
                key for key, own in by_owner.items() if any(known.name == name for known in own)
            ),
            _sentence(variable.description)
            + (f" Over {_names(variable.dims)}." if variable.dims else ""),
        )
        for name, variable in variables.items()
    ]
    return _table(("result", owner, "meaning"), rows)


def results() -> Iterator[str]:
    anything: Any = _AnyPhysics()
    yield "## Protocols"
    yield _results(
        {name: protocol.variables(anything) for name, protocol in PROTOCOLS.items()}, "protocol"
    )
    yield "## Observables"
    yield _results(
        {name: kind.variables_given() for name, kind in OBSERVABLES.items()}, "observable"
    )
    yield "## Models of equations"
    yield _results({"any N": OF_SIGNAL, "N > 1": OF_POPULATION}, "with")
    yield "## Every simulated point"
    yield _table(
        ("result", "meaning"),
        [(f"`{note.name}`", _sentence(note.description)) for note in (STEP, INTERVAL)],
    )
    yield "## Traces"
    yield _results({name: protocol.traces for name, protocol in PROTOCOLS.items()}, "protocol")


def _command(context: click.Context) -> Iterator[str]:
    command = context.command
    yield f"```text\n{context.command_path} {' '.join(command.collect_usage_pieces(context))}\n```"
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        if paragraph.startswith("\b"):  # Click's mark for lines that it must not wrap
            _, title, lines = paragraph.split("\n", 2)
            yield from (title, f"```sh\n{textwrap.dedent(lines)}\n```")
        else:
            yield re.sub(r"(?<= )--[a-z-]+", r"`\g<0>`", paragraph)
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    records = filter(None, (option.get_help_record(context) for option in options))
    if rows := [(f"`{option}`", meaning) for option, meaning in records]:
        yield _table(("option", "meaning"), rows)


def commands() -> Iterator[str]:
    root = click.Context(slsweep_command, info_name="slsweep")
    yield from ("## `slsweep`", *_command(root))
    for name, command in slsweep_command.commands.items():
        yield from (f"## `slsweep {name}`", *_command(click.Context(command, root, name)))


def _autodoc(kind: str, name: str, *options: str) -> str:
    lines = [f".. auto{kind}:: {name}", *(f"   :{option}:" for option in options)]
    return "\n".join(["```{eval-rst}", *lines, "```"])


def api() -> Iterator[str]:
    public = {name: getattr(slsweep, name) for name in slsweep.__all__}
    classes = {name: member for name, member in public.items() if inspect.isclass(member)}
    errors = [name for name, kind in classes.items() if issubclass(kind, Exception)]
    yield "## Functions"
    for name in [name for name, member in public.items() if inspect.isfunction(member)]:
        yield _autodoc("function", f"slsweep.{name}")
    yield "## The accessor `ds.slsweep`"
    accessor = xr.Dataset.slsweep
    yield _autodoc("class", f"{accessor.__module__}.{accessor.__name__}()", "members")
    yield "## Classes"
    for name in [name for name in classes if name not in errors]:
        if issubclass(classes[name], int):
            yield _autodoc("class", f"slsweep.{name}()", "members", "undoc-members")
            continue
        # Users make only these themselves. The others' fields are listed as members.
        is_made = name == "Theory" or hasattr(classes[name], "density")
        options = ("members", "undoc-members", "inherited-members")
        yield _autodoc("class", f"slsweep.{name}{'' if is_made else '()'}", *options)
    yield "## Errors and warnings"
    yield from (_autodoc("exception", f"slsweep.{name}", "show-inheritance") for name in errors)
    yield "## Version"
    yield f"`slsweep.__version__` is `{slsweep.__version__!r}`."


PARTS: dict[str, Callable[[], Iterable[str]]] = {
    "api": api,
    "commands": commands,
    "study keys": study_keys,
    "other keys": other_keys,
    "results": results,
}
