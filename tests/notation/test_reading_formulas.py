"""What valid texts mean."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from notation.evaluating import Plain
from scipy import special, stats

from slsweep.dynamics.equations.expressions import ZERO, applied, leaf, parts_of
from slsweep.dynamics.notation import read_model

x, y = leaf("variable", "x"), leaf("variable", "y")


def model(text, **options):
    return read_model(text, **options).definition


def value(formula, x=0.3):
    return Plain(model(f"x' = {formula}")).slopes(0, [x])[0]


def arithmetic(draw, depth):
    """Return a formula that Python reads too."""
    if depth == 0:
        return draw.choice(["x", "2.", "1.5", ".7e0"])
    a, b = (arithmetic(draw, draw.randrange(depth)) for _ in "ab")
    sign = draw.choice(["+", "-", "*", "/", "**"])
    return draw.choice(
        [f"{a}{sign}{b}"] * 3 + [f"({a}{sign}{b})", f"-{a}", f"+{a}", f"({a} < {b})"]
    )


def test_precedence_is_pythons():
    draw, compared = random.Random(0), 0
    for _ in range(400):
        formula = arithmetic(draw, 6)
        try:
            expected = eval(formula, {"x": 0.3}) + 0.0
        except (ArithmeticError, TypeError):
            continue
        if not isinstance(expected, complex):
            compared += 1
            assert value(formula.replace("**", "^")) == pytest.approx(expected), formula
    assert compared > 300


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2^3^2", 512),
        ("-x^2", -0.09),
        ("3 + 1 > 2", 1),
        ("x > 0 | x > 1 & x > 2", 1),
        ("(x & 5) + (0 | -x) + not(x) + not(x - x)", 3),
        ("not x > 1 and x > 0", 1),
        ("3*not(x > 1)*2", 6),
        ("if(x)then(2)else(3)*2 + if(x < 0, 10, 20)", 24),
        ("heav(x - 0.3) + heav(-x) + sign(-x)", 0),
        ("mod(-x, 2) + ceil(x) + flr(-x)", 1.7),
        ("ln(x) + asin(x) + arctanh(x)", math.log(0.3) + math.asin(0.3) + math.atanh(0.3)),
        ("atan2(x, -1) + erfc(x)", math.atan2(0.3, -1) + math.erfc(0.3)),
        ("exprel(x) + min(x, 1) + max(x, 1) + abs(-x)", special.exprel(0.3) + 1.6),
        ("−2·π×x", -0.6 * math.pi),
    ],
)
def test_a_formula_has_its_value(formula, expected):
    assert value(formula) == pytest.approx(expected)


def test_spelling_spacing_and_comments_leave_the_text_unchanged():
    canonical = "par a = 1, b = 0.5\nx' = -a*x^2 + (b - (y - 1))\ny' = x\ninit y = 1e-05"
    typed = (
        "\ufeff# A title\r\n\r\nparam\ta=1.0 b=.50,\r\n"
        "dx/dt = (−a) * x**2 + \\\r\n (b -  # why\r\n (y-1))\r\n"
        "  y′=((x))\r\ny(0)=0.00001\r\ndone\r\n$"
    )
    assert model(typed).text == canonical


def test_the_canonical_form_of_every_line_stays_as_stores_have_it():
    text = (
        "par a = 8/3, b = -2*pi\nnode w = normal(0, 1)\nwiener u, v\ncommon z\n"
        "table light [0 0, 6 -1.5, 6 1e+20]\nf(p, q) = if(p < q & not(q == 1))then(p)else(2^(-q))\n"
        "x(t+1) = f(x, w) + (a^b)^2 + a^(b^2) + light(t)\nwhen x >= 1: x = 0; y = 1\n"
        "y(t+1) = -(-y)\nobserve x - y\nphase -x\naux r = x, s = (y > 1) == (x > 1)"
    )
    assert model(text).text == text


def test_quantities_and_functions_are_written_out_in_any_order():
    found = model("x' = f(q, 2)\nf(x, k) = k*g(x)\ng(u) = u + x\nq = sin(y)\ny' = 0")
    assert found.slopes["x"] is 2 * (np.sin(y) + x)
    assert found.starts == {"x": ZERO, "y": ZERO}


def test_a_source_is_the_whole_quantity_and_own_names_come_first():
    found = model("q = sin(x)\nd = q_j - q\nx' = sum(d*index_j) + y_j\ny_j = N\npar N = 2\ny' = 0")
    inside = (applied("source", np.sin(x)) - np.sin(x)) * applied("source", leaf("index"))
    assert found.slopes["x"] is applied("sum", inside) + leaf("parameter", "N")


def test_keywords_and_functions_can_name_values():
    found = model("par delay = 2\nphase' = delay(phase, delay)\nnode = 3\nphase phase + node")
    own = leaf("variable", "phase")
    assert found.slopes["phase"] is applied("delay", own, leaf("parameter", "delay"))
    assert found.phase is own + 3


def test_the_signal_is_observed_or_the_cosine_of_the_phase_or_the_first_variable():
    assert model("y' = 1\nx' = 1").signal is y
    assert model("y' = 1\nx' = 1\nphase x").signal is np.cos(x)
    assert model("y' = 1\nx' = 1\nphase x\nobserve x*y").signal is x * y
    assert not read_model("x' = phase\nphase = x").warnings
    assert read_model("x' = 1\nphase = x").warnings[0].startswith("line 2: this defines a quantity")


def test_draws_are_quantiles_and_belong_to_their_owner():
    lines = ["node b = a + uniform(1, 3)", "node a = normal(1, 2)", "init x = lorentzian(1, 2)"]
    found = model("\n".join([*lines, "x' = 0", "node c = uniform(0, 1) - uniform(0, 1)"]))
    assert list(found.constants) == ["a", "b", "c"]
    shares = {part.label for part in parts_of(found.expressions) if part.kind == "share"}
    assert shares == {"a#0", "b#0", "x#0", "c#0", "c#1"}
    plain, levels = Plain(found, 4), np.arange(0.125, 1, 0.25)
    assert plain.named["b"].ravel() == pytest.approx(stats.norm(1, 2).ppf(levels) + 1 + 2 * levels)
    assert plain.start() == pytest.approx(stats.cauchy(1, 2).ppf(levels))


def test_a_reset_assigns_in_turn_but_leaves_the_past_and_the_other_nodes_alone():
    reading = read_model("x' = 1\ny' = 0\nwhen x > 1: x = 2*y; y = x + delay(x, 1) + mean(x)")
    [(condition, values)] = reading.definition.resets
    assert condition is (x > 1)
    assert values == {"x": 2 * y, "y": 2 * y + applied("delay", x, 1) + applied("mean", x)}
    assert "the reset of 'y' uses the new value" in reading.warnings[0]
    assert not read_model("x' = 1\ny' = 0\nwhen x > 1: y = x; x = 0").warnings


def test_global_is_a_reset():
    found = model("x' = 1\nglobal 1 -x+1 {x=0}\nglobal -1 {x} {x=1;}")
    assert found.text == "x' = 1\nwhen -x + 1 >= 0: x = 0\nwhen x <= 0: x = 1"


@pytest.mark.parametrize(
    "text",
    [
        "x(t+1) = x\nwhen x == 1: x = 0",
        "x' = 1\nmode' = 0\nwhen mode == 1 & floor(x) == 2: x = 0",
        "x' = 1\nhigh = x > 1\nwhen not(high) | heav(t - 1): x = 0",
    ],
)
def test_conditions_that_can_hold_are_taken(text):
    assert len(model(text).resets) == 1


def test_noise_is_linear_in_a_flow_and_free_in_a_map():
    assert model("wiener a\ncommon b\nx' = -(x*a - b)/x").noises == {"a": False, "b": True}
    assert model("wiener a\nx(t+1) = exp(a)").is_map


def test_a_tables_file_is_read_from_the_folder_and_kept_in_the_text():
    files = {Path("study/my light.csv"): ([0, 0.1, 0.1], [1, 2, -3])}
    text = "table light my light.csv # lux\nx' = light(t)"
    found = model(text, folder=Path("study"), read_table=files.get)
    assert found.text == "table light [0 1, 0.1 2, 0.1 -3]\nx' = light(t)"
    assert Plain(found).slopes(0.05, [0]) == pytest.approx(1.5)


def test_long_chains_and_shared_functions_need_neither_stack_nor_time():
    chain = [f"q{n} = q{n + 1} + 1" for n in range(2000)]
    doubling = [f"f{n}(u) = f{n + 1}(u)*f{n + 1}(u)" for n in range(100)]
    found = model("\n".join(["x' = f0(q0)", *chain, "q2000 = x", *doubling, "f100(u) = u"]))
    assert len(parts_of([found.slopes["x"]])) == 2102
