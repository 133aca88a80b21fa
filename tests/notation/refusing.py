import re

import pytest

from slsweep.dynamics.notation import read_model
from slsweep.errors import InputError


def check_refusal(case, words, **options):
    """The text is the case without its §, which stands before the place that must be marked."""
    text, before = case.replace("§", ""), case.partition("§")[0].split("\n")
    with pytest.raises(InputError) as refusal:
        read_model(text, first_line=11, **options)
    message, line, mark = str(refusal.value).split("\n")
    assert words in message
    assert re.fullmatch(rf"line {10 + len(before)}: .+\. [A-Z].+[.?]", message)
    assert line == "    " + text.split("\n")[len(before) - 1]
    assert mark == " " * (4 + len(before[-1])) + "^"
