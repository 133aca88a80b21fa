"""The study files that ship with slsweep."""

import json
import os
from importlib.resources import files
from pathlib import Path

from slsweep.errors import InputError, suggest
from slsweep.faults import UNSPELLABLE

_TEMPLATE = "template"


def bundled_studies() -> dict[str, Path]:
    """Return the file of each study that ships with slsweep, by its name."""
    return {path.stem: path for path in sorted(Path(str(files("slsweep_studies"))).glob("*.toml"))}


def init_study(name: str | os.PathLike[str] = "study", *, model: str | None = None) -> Path:
    """Write a study file to edit, and return its path.

    Args:
        name: The file is NAME.toml: a copy of the bundled study of that name, or else a commented
            template.
        model: The name of a bundled model. The file is then a study of its equations.
    """
    path = Path(f"{os.fspath(name).removesuffix('.toml')}.toml").expanduser()
    studies = bundled_studies()
    text = studies.get(path.stem, studies[_TEMPLATE]).read_text(encoding="utf-8")
    if model is not None:
        text = _study_of(model)
    # In an ASCII locale, the letters of a typed name arrive as escaped bytes.
    spelled = path.stem.encode(errors="surrogateescape").decode(errors="replace")
    text = text.replace(
        f'name = "{_TEMPLATE}"', f"name = {json.dumps(spelled, ensure_ascii=False)}"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except UnicodeEncodeError:
        raise InputError(f"{path}: {UNSPELLABLE}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Choose another name."
        ) from None
    return path


def _study_of(model: str) -> str:
    from slsweep.dynamics.notation import bundled_models, read_model
    from slsweep.study.model_text import window_of

    models = bundled_models()
    if model.lower() not in models:
        raise InputError(f"there is no bundled model {model!r}. {suggest(model, models)}")
    text, window = window_of(models[model.lower()])
    name, value = next(iter(read_model(text).definition.parameters.items()))
    values = [0.9 * value, value, 1.1 * value] if value else [0, 0.05, 0.1]
    times = "".join(
        f"{key} = {time:g}\n" for key, time in ({"t1": 150, "t2": 300} | window).items()
    )
    return (
        f'name = "{_TEMPLATE}"\n\n[parameters]\nmodel = """\n{text.strip()}\n"""\n'
        f"# The nodes, and the window that is measured.\nN = 1\n{times}\n"
        f"[sweep]\n{name} = [{', '.join(f'{own:g}' for own in values)}]\n"
    )
