"""The models that come with slsweep as text."""

from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "models" / "bundled"


def bundled_models() -> dict[str, str]:
    """Return each text by its name. Its first line is a comment with its title."""
    return {path.stem: path.read_text("utf-8") for path in sorted(_FOLDER.glob("*.model"))}
