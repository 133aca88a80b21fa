"""Seeded random texts. SLSWEEP_TEXTS sets how many."""

import os
import random
import re
import time
from xml.etree import ElementTree

import pytest

from slsweep.dynamics.notation import bundled_models, read_model, typeset
from slsweep.errors import InputError

COUNT = int(os.environ.get("SLSWEEP_TEXTS", 1000))
SIGNS = ["+", "-", "*", "/", "^", "**", "&", "|"]
FORMS = ["({})", "-{}", "+{}", "sin({})", "not({})", "f({},{})", "mod({}, {})", "light({})"]
FORMS += ["({} < {})", "({}=={})", "({}>={})", "({}!={})"]
FORMS += ["if({})then({})else({})", "sum(x_j*{})", "delay({}, a)", "mean({})"]
PLAIN = (
    "par a=1 b=2\nnode w=normal(a,1)\ntable light [0 0, 1 2.50]\nf(u,v)=u-v*b\nwiener xi\n"
    "dx/dt={}+xi\ny'={}\ny(0)=uniform(0,t)\nglobal -1 x-a {{y=x;x={}}}\naux z={}"
)
ODE = (
    '" a note\np a=1,B=2 c\nnumber k=3\n!d=a*k\nf(u,t)=u^2^t>1\nq=f(x,y)\nw xi\ni x=1\ny(0)=1-t\n'
    "x'=-delay(y,a)+\\\nq+xi\ndy/dt=mod(t,d)\nglobal 1 {x-1} {x=0;y=x}\naux P.E=q\nb x-x'\n"
    "set s {a=2}\n@ total=5,delay=2,t0=1,meth=euler\ndone\n"
)
SCRAPS = [
    *"()[]{},;:='\"#\\\n\r\t\0 @!.-^²′é٣\ud800",
    "_j",
    "(t+1)",
    "(0)",
    "1e308",
    "0",
    "/dt",
    "d",
]
SCRAPS += [
    "par",
    "node",
    "init",
    "aux",
    "table",
    "when",
    "global",
    "phase",
    "observe",
    "if",
    "then",
    "not",
    "and",
    "done",
    "sum",
    "t",
    "N",
]


def formula(draw, depth):
    if depth == 0:
        return draw.choice(["x", "y", "a", "w", "t", "N", "2", "0.50", "1E-7", "0", "1"])
    form = draw.choice(FORMS) if draw.random() < 0.4 else f"{{}}{draw.choice(SIGNS)} {{}}"
    return form.format(*(formula(draw, draw.randrange(depth)) for _ in range(3)))


def mutated(draw, text):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(pieces))
        pieces[at : at + draw.choice([0, 1, 1, 3])] = [
            draw.choice(draw.choice([SCRAPS, pieces, [""]]))
        ]
    return "".join(pieces)


def is_read_and_comes_back(text, is_ode=False):
    try:
        first = read_model(text, is_ode=is_ode).definition
    except InputError as error:
        message = str(error)
    else:
        again = read_model(first.text).definition
        assert (again.text, again.parameters) == (first.text, first.parameters), text
        assert again.expressions == first.expressions, text
        lines = [ElementTree.fromstring(line) for line in typeset(first.text)]
        assert len(lines) == first.text.count("\n") + 1
        return True
    assert re.fullmatch(r"line \d+: .+\n.*\n *\^", message), text
    return False


def test_the_canonical_text_gives_the_identical_expressions():
    draw = random.Random(1)
    texts = [PLAIN.format(*(formula(draw, 6) for _ in range(4))) for _ in range(COUNT // 5)]
    assert sum(map(is_read_and_comes_back, texts)) > len(texts) / 2


@pytest.mark.parametrize("is_ode", [False, True])
def test_a_damaged_text_is_read_or_refused_quickly(is_ode):
    draw = random.Random(2)
    bundled = [re.sub("#.*\n", "", text) for text in bundled_models().values()]
    texts = [ODE] if is_ode else [*bundled, *[PLAIN.format("y", "f(x,w)", "0", "light(t)")] * 12]
    outcomes = []
    for _ in range(COUNT):
        text, start = mutated(draw, draw.choice(texts)), time.process_time()
        outcomes.append(is_read_and_comes_back(text, is_ode))
        assert time.process_time() - start < 2, text
    assert 0.02 < sum(outcomes) / COUNT < 0.8
