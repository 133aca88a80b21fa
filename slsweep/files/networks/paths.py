"""How a file, and a part of it, are named in a study and in a message."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from slsweep.errors import InputError, suggest
from slsweep.faults import memory_faults
from slsweep.files.text import explain_read_errors

_DRIVE = re.compile(r"[A-Za-z]:[\\/]")
_SMALLER = "Check the sizes that it states, save it as a sparse matrix"


def split_name(written: str, folder: Path) -> tuple[Path, str | None]:
    """Return the path and the name in "FILE:NAME". A file that exists as written has no name."""
    written = written.strip()
    first = 2 if _DRIVE.match(written) else 1
    colons = [place for place in range(first, len(written)) if written[place] == ":"]
    readings = [(written, None)] + [
        (written[:place], written[place + 1 :].strip() or None) for place in reversed(colons)
    ]
    for file, name in readings:
        for spelling in (file, file.replace("\\", "/")):
            if os.path.isfile(path := folder / os.path.expanduser(spelling)):
                return path, name
    # No such file: choose the reading that makes the better message.
    file, name = readings[1] if colons and Path(readings[1][0]).suffix else readings[0]
    return folder / os.path.expanduser(file.replace("\\", "/")), name


def pick(name: str, choices: Iterable[str], kind: str) -> str:
    """Return the choice that `name` means, in any letter case if that leaves only one."""
    choices = list(choices)
    found = [choice for choice in choices if choice == name] or [
        choice for choice in choices if choice.casefold() == name.casefold()
    ]
    if len(found) != 1:
        remedy = suggest(name, choices[:50]) if choices else "Name the file alone."
        raise InputError(f"no {kind} {name!r}. {remedy}")
    return found[0]


def several(path: Path, kind: str, names: list[str]) -> InputError:
    listed = ", ".join(names[:20]) + ", …" * (len(names) > 20)
    return InputError(f'holds several {kind}: {listed}. Choose one, as "{path.name}:{names[0]}".')


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make every message start with the file, as those of the table reader already do."""
    try:
        with explain_read_errors(path), memory_faults("it", _SMALLER):
            yield
    except InputError as error:
        if str(error).startswith((f"{path}:", f"{path},")):
            raise
        joint = "," if str(error).startswith("line ") else ":"
        raise InputError(f"{path}{joint} {error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn any error of a library's parser into a message that the file is damaged."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"the {kind} is damaged ({cause}). Save it again.") from None
