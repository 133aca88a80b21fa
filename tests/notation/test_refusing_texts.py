"""Each mistake is refused with its line, a mark and a remedy. In a case, § is the marked place."""

import numpy as np
import pytest
from notation.refusing import check_refusal

from slsweep.dynamics.notation import read_model
from slsweep.errors import InputError

NOISY = "wiener xi\nx' = xi\n"
CASES = {
    "par gain = 1\nx' = §gian*x": "Did you mean 'gain'?",
    "x' = §rate": "Define it, as in `par rate = 1`",
    "V' = sum(§v_j)": "Did you mean 'V_j'?",
    "x' = §sine(x)": "Did you mean 'sin'?",
    "x' = -§x(t - 1)": "delay(x, tau)",
    "par a = 1\nx' = §a(1 - x)": "a*(…)",
    "f(u) = u\nx' = §f": "Give its arguments",
    "x' = §max(x)": "takes 2 arguments, and has 1",
    "aux e = x\nx' = §e": "aux e = e",
    "x' = 1\nunused(u) = §w": "not defined",
    "x' = a\na = b\nb = §a": "a → b → a",
    "x' = f(x)\nf(u) = §f(u - 1)": "f → f",
    "x' = 1\nnode a = b, b = §a": "a → b → a",
    "x' = 1\nd§x/dt = 2": "defined twice",
    "x' = 1\npar §x = 2": "defined twice",
    "x' = 1\nf(u, §u) = u": "two arguments",
    "x' = 1\ninit x = 1\n§x(0) = 2": "two starts",
    "speed' = 1\ninit §sped = 1": "Did you mean 'speed'?",
    "x' = 1\npar a = 1\ninit §a = 1": "a' = 0",
    "x' = 1\naux a = x\naux §a = 1": "two results",
    "x' = 1\nobserve x\n§observe -x": "Remove one",
    "x' = sum(x) + sin(§x_j)": "Put it in sum",
    "d = x_j - x\nx' = sum(d) + §d": "Put it in sum",
    "x' = sum(mean(§x_j))": "Leave out the _j",
    "d = x_j - x\nx' = sum(§d_j)": "Leave out the _j",
    "x' = sum(x_j*§sum(x_j))": "Name the inner one",
    "wiener xi\nx' = 1 + xi§^2": "a + b*xi",
    "wiener xi\nx' = (1 + xi)§*xi": "not linear",
    "wiener xi\nx' = 1§/xi": "not linear",
    "wiener xi\nf(u) = exp(u)\nx' = 2*§f(xi)": "not linear",
    NOISY + "y' = sum(§xi)": "sum(…) cannot use noise",
    NOISY + "y' = mean(§xi)": "mean(…) cannot use noise",
    NOISY + "y' = delay(§xi, 1)": "delay(…) cannot use noise",
    NOISY + "observe x + §xi": "a variable's equation",
    NOISY + "phase §xi": "a variable's equation",
    NOISY + "aux a = §xi": "a variable's equation",
    NOISY + "when x > §xi: x = 0": "a variable's equation",
    NOISY + "when x > 1: x = §xi": "a variable's equation",
    NOISY + "init x = §xi": "a variable's equation",
    NOISY + "node w = §xi": "a variable's equation",
    "x' = delay(x, 1 + §x)": "only numbers, parameters and N",
    "node w = 1\nx' = delay(x, §w)": "only numbers, parameters and N",
    "x' = delay(x, a §- 2)\npar a = 1": "is -1 at the defaults",
    "x' = 1\nnode w = 2*§x": "cannot use a variable",
    "x' = 1\nnode w = §t": "cannot use t",
    "x' = 1\nnode w = §mean(index)": "cannot use a mean",
    "x' = 1\nnode w = §drive": "cannot use drive",
    "x' = 1\ny' = 1\ninit x = §y": "cannot use a variable",
    "x' = 1\ninit x = §sum(1)": "cannot use a sum",
    "x' = §normal(0, 1)": "node w = normal",
    "x' = 1\nq = §uniform(0, 1)\nnode w = q": "only in `node` and `init`",
    "x' = delay(§drive, 1)": "Add drive to a variable's equation",
    "x' = 1\nobserve §drive": "Add drive to a variable's equation",
    "x' = 1\n§y(t+1) = y": "mixes a flow and a map",
    "§par a = 1": "no variable",
    "§": "no variable",
    "x' = 1\nwhen x §- 1: x = 0": "such as x > 30",
    "x' = 1\nwhen x > 0 & mod(t, 2) §== 0: x = 0": "Use >= or <=",
    "x' = 1\nwhen x §== 1: x = 0": "Use >= or <=",
    "x' = 1\nwhen x §= 1: x = 0": "Compare with",
    "x' = 1\npar a = 1\nwhen x > 1: §a = 0": "cannot be reset",
    "x' = 1\nwhen x > 1: x = 0; §x = 1": "reset twice",
    "x' = 1\ny' = 1\nwhen x > 1: x = 0; §y = 1/x": "Put it first",
    "x' = 1\nglobal §0 t {x = 1}": "1 or -1",
    "x' = 1\nglobal 1 x §> 1 {x = 0}": "passes through 0",
    "x' = 1\npar a = 1, b = 2§*a": "make it a quantity",
    "x' = 1\npar a = 1 + 1§/0": "infinite or undefined",
    "x' = x*§sqrt(-1)": "infinite or undefined",
    "x' = §1e999": "too large",
    "x' = 0 < x §< 1": "a < b & b < c",
    "x' = §not (x + 1) > 2": "not(…)",
    "x' = 2§x": "2*x",
    "x' = §x²": "^ for a power",
    "x' = x §% 2": "mod(a, b)",
    "x' = 1 +§": "Complete the formula",
    "x' = 1\n§+ x": "end that with \\",
    "x' = sin§(x\ny' = 1": "Add a )",
    "x' = x§)": "no partner",
    "x' = if(x > 1)then(2)§": "else(b)",
    "x'§' = -x": "x' = v",
    "x' = 1\ny' = x§'": "cannot use a derivative",
    "par a = 0,§5\nx' = a": "decimals with a point",
    "§parr a = 1": "Did you mean 'par'?",
    "x' = 1\n§@ total=3": ".ode",
    'x\' = __import__(§"os")': "Remove it",
    "x' = 1\ntable f §[0 1]": "has 1 row.",
    "x' = 1\ntable f §[0 1, 1 nan]": "row 2 of the table is not finite",
    "x' = 1\ntable f §[0 1, 2 1, 1 1]": "falls in row 3",
    "x' = 1\ntable f §[0 1, 2 1 3]": "row 2 is not two numbers",
    "x' = 1\ntable f §[0 1, 2 1": "Add a ]",
    "x' = 1\ntable f§": "neither a file nor rows",
    "x' = 1\ntable f §f.csv": "no file can be read here",
}


@pytest.mark.parametrize("case", CASES)
def test_a_mistake_is_marked(case):
    check_refusal(case, CASES[case])


def test_a_tables_file_is_blamed_at_its_line():
    def missing(path):
        raise InputError(f"{path} does not exist. Check its name.")

    check_refusal("x' = 1\ntable f §f.csv", "f.csv does not exist", read_table=missing)
    rows = np.arange(100_001.0)
    check_refusal("table f §f.csv", "100,001 rows", read_table=lambda path: (rows, rows))


def test_a_long_line_is_clipped_around_the_mark():
    with pytest.raises(InputError) as refusal:
        read_model("x' =\t" + "x + " * 200 + "$" + " + x" * 200)
    _, line, mark = str(refusal.value).split("\n")
    assert len(line) < 110
    assert line[len(mark) - 1] == "$"


EXPLODING = "".join(f"f{n}(u) = f{n + 1}(f{n + 1}(u))\n" for n in range(60))
TOO_LARGE = {
    "characters": lambda: "#" * 12_000_001,
    "names, numbers and signs": lambda: "x' = 1\n" * 20_000,
    "nests over 100": lambda: "x' = " + "(" * 5000 + "x" + ")" * 5000,
    "nests over": lambda: "x' = " + "-x^" * 5000 + "x",
    "1000 operations deep": lambda: "x' = x" + " + x" * 5000,
    "50,000 parts": lambda: f"x' = f0(x)\n{EXPLODING}f60(u) = sin(u)",
    "100 characters": lambda: "x' = " + "x" * 10_000,
    "the form that a store keeps": lambda: "x' = " + "x^" * 90 + "x",
}


@pytest.mark.parametrize("limit", TOO_LARGE)
def test_a_text_past_a_limit_is_refused(limit):
    with pytest.raises(InputError, match=limit):
        read_model(TOO_LARGE[limit]())
