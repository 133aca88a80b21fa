"""XPPAUT's own examples, run by XPPAUT and by slsweep. Debian's package `xppaut` has both."""

import random
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from notation.evaluating import Plain

import slsweep
from slsweep.dynamics.notation import read_model
from slsweep.errors import InputError

pytestmark = pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
# Long enough for resets and delays to act, and short enough for the chaotic ones to agree.
LONGEST = 7


def shortened(text, definition, duration):
    """Return the file with its noise at 0, and options for one short and exact run."""
    text = re.split(r"(?im)^d(one)?\s*$", text)[0]
    # XPPAUT would run each `set` in turn, and write only the columns of `only`.
    text = re.sub(r"(?im)^(set\s[^}]*\}|only\s.*)", "", text)
    text = re.sub(r"(?im)^wiener\b", "par", text)
    method = "meth=cvode,tol=1e-11,atol=1e-11,dt=0.125,njmp=1"
    if definition.resets or "delay" in definition.kinds:
        method = "meth=rungekutta,dt=0.0001,njmp=1000"
    method = "njmp=1" if definition.is_map else method
    return f"{text}\n@ total={duration},trans=0,bound=1e30,{method}\ndone\n"


def final_by_xppaut(path, duration):
    output = path.with_suffix(".dat")
    command = ["xppaut", path.name, "-silent", "-outfile", output.name]
    subprocess.run(command, cwd=path.parent, capture_output=True, timeout=60, check=True)
    rows = np.loadtxt(output)
    [row] = rows[abs(rows[:, 0] - rows[0, 0] - duration) < 1e-5]
    return row[1:]


def final_by_slsweep(path, duration, variables):
    found = slsweep.simulate(model=str(path), observables=["final"], t1=0, t2=duration)
    return [found[f"final_{name}"].item() for name in variables]


def formula(draw, depth):
    """Return one with few parentheses. It divides by no 0, and its powers are small and whole."""
    if depth == 0:
        return draw.choice(["x", "0.5", "3", "(-2)", "(0)"])
    a, b = (formula(draw, draw.randrange(depth)) for _ in "ab")
    forms = [a + sign + b for sign in ("+", "-", "*", "&", "|", "<", ">=", "==")]
    forms += [f"({a})!={b}"]  # XPPAUT cannot read != after a number
    forms += [f"{a}^2", f"(-{a})", f"(not({a})+{b})", f"mod({a},3)", f"if({a})then({b})else(x)"]
    return draw.choice([*forms, f"{draw.choice(['heav', 'sign', 'flr'])}({a})"])


def test_random_formulas_have_xppauts_values(tmp_path):
    draw, path = random.Random(0), tmp_path / "formulas.ode"
    results = "".join(f"aux a{number}={formula(draw, 7)}\n" for number in range(300))
    path.write_text(f"x'=0\ninit x=-1.5\n{results}@ total=1,bound=1e30\ndone\n")
    definition = read_model(path.read_text(), is_ode=True).definition
    ours = Plain(definition).values(list(definition.aux.values()), 0, [-1.5])
    assert ours == pytest.approx(final_by_xppaut(path, 1)[1:], rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slsweep.errors.StudyWarning")
def test_the_examples_agree_or_are_refused_by_name(tmp_path):
    agreeing, differing, refusals = [], {}, {}
    for example in sorted(EXAMPLES.glob("*.ode")):
        text = example.read_text("latin-1")
        try:
            definition, _, window = read_model(text, is_ode=True)
        except InputError as error:
            refusals[example.name] = str(error)
            continue
        path, duration = tmp_path / example.name, min(round(window["t2"]), LONGEST)
        path.write_text(shortened(text, definition, duration), "utf-8")
        ours = final_by_slsweep(path, duration, definition.slopes)
        theirs = final_by_xppaut(path, duration)[: len(ours)]
        if np.allclose(ours, theirs, rtol=2e-3, atol=2e-3):
            agreeing.append(example.name)
        else:
            differing[example.name] = ours, theirs
    assert [name for name, why in refusals.items() if "is not supported" not in why] == []
    assert not differing
    assert len(agreeing) >= 55
