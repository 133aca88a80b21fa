"""Programs written against a release keep working."""

import json
import re
from functools import cache
from pathlib import Path

import pytest

from release.pin import blocks, interface, notebook_blocks
from support import ROOT, run_examples

RELEASES = sorted(record.parent for record in Path(__file__).parent.glob("*/interface.json"))
todays_interface = cache(interface)
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_accepts_the_same_calls(old, new, place):
    by_name = {name: (kind, default) for name, kind, default in new}
    for position, (name, kind, default) in enumerate(old):
        assert name in by_name, f"{place} lost {name}"
        assert by_name[name][0] == kind, f"{place}: {name}"
        assert default in (None, by_name[name][1]), f"{place}: the default of {name}"
        assert kind != "POSITIONAL_OR_KEYWORD" or new[position][0] == name, f"{place}: {name} moved"
    for name in by_name.keys() - {parameter[0] for parameter in old}:
        assert by_name[name][1] is not None, f"{place} now needs {name}"


def assert_includes(old, new, place):
    if isinstance(old, dict):
        for key, released in old.items():
            assert key in new, f"{place} lost {key}"
            check = assert_accepts_the_same_calls if key == "call" else assert_includes
            check(released, new[key], f"{place}.{key}")
    else:
        assert old == new, place


@every_release
def test_names_signatures_commands_flags_and_bundled_studies(release):
    old, new = json.loads((release / "interface.json").read_text()), todays_interface()
    if release.name == "de54cbd":
        # A store keeps the solver that it has; a new one gets the model's best.
        old["studies"]["kuramoto"]["solver"]["method"] = "split"
        for name in "van-der-pol", "fitzhugh-nagumo":
            old["studies"][name]["solver"]["method"] = "fused"
    assert_includes(old, new, "slsweep")
    for name, options in old["commands"].items():
        added = new["commands"][name].keys() - options.keys()
        assert not [option for option in added if new["commands"][name][option]["required"]]


def without_comments(examples):
    """A comment that names a file stays."""
    comment = re.compile(r"\s+# .*|^#(?! [\w-]+\.\w+$).*\n", re.M)
    return [(language, comment.sub("", code)) for language, code in examples]


def released_examples():
    """Those that no page of today's manual begins with, as its own test runs the others."""
    pages = [
        *map(blocks, ROOT.glob("docs/**/*.md")),
        *map(notebook_blocks, ROOT.glob("docs/*.ipynb")),
    ]
    covered = [*map(without_comments, pages)]
    released = [
        (f"{release.name}-{Path(page).stem}", examples)
        for release in RELEASES
        for page, examples in json.loads((release / "examples.json").read_text()).items()
    ]
    for name, examples in sorted(released, key=lambda page: -len(page[1])):
        code = without_comments(examples)
        if all(page[: len(code)] != code for page in covered):
            covered.append(code)
            yield pytest.param(examples, id=name)


@pytest.mark.slow
@pytest.mark.parametrize("examples", [*released_examples()])
@pytest.mark.sampled(3)
def test_the_examples_of_released_manuals_run(examples):
    run_examples(examples)
