"""What .ode files mean. The values are those that XPPAUT 6.11 gives."""

import pytest
from notation.refusing import check_refusal

from slsweep.dynamics.notation import read_model

DELAYED = "x'=delay(x,2)\n@ delay=3\n"
# A file, its translation, and words of its one warning.
TRANSLATIONS = [
    (
        "P A=1 b=-2, c\nDX/DT=a*X\ni x=.5\nd\n$",
        "par a = 1, b = -2, c = 0\nx' = a*x\ninit x = 0.5",
        "",
    ),
    ("num k=3\n!d=2*k\nw z\nx'=d+z\nau e=x", "k = 3\nd = 2*k\nwiener z\nx' = d + z\naux e = x", ""),
    ("\" note\nx'=1+\\ rest\n2\nb (x-x')\nset s {a=[1] \\\n b=2}\nonly x", "x' = 1 + 2", ""),
    ("p = 1\nd = 2\nx'=p*d", "p = 1\nd = 2\nx' = p*d", ""),
    ("x'=2^3^2", "x' = (2^3)^2", "(2^3)^2"),
    ("x'=3+1>2", "x' = 3 + (1 > 2)", "precedence"),
    ("x'=-x<0", "x' = -(x < 0)", "precedence"),
    ("x'=0<x<1", "x' = (0 < x) < 1", "precedence"),
    ("x'=not(x)>3", "x' = not(x > 3)", "precedence"),
    ("x'=1+x&2", "x' = 1 + (x & 2)", "precedence"),
    ("x'=x>1&x<2|-x^2*3", "x' = x > 1 & x < 2 | -x^2*3", ""),
    ("par a=8/3\nx'=a", "par a = 8\nx' = a", "'8/3' is 8"),
    ("par a=2\nx'=1\nx(0)=a", "par a = 2\nx' = 1\ninit x = 0", "'a' is 0"),
    ("x'=1\nx(0)=1\ninit x=2,x=3", "x' = 1\ninit x = 3", ""),
    (
        DELAYED + "init x=1",
        "x' = delay(x, 2)\ninit x = if(t < 0)then(0)else(1)",
        "past of 'x' is 0",
    ),
    (DELAYED + "x(0)=-1", "x' = delay(x, 2)\ninit x = -1", ""),
    (DELAYED + "x(0)=1-t", "x' = delay(x, 2)\ninit x = if(t < 0)then(1 - t)else(1)", ""),
    (
        DELAYED + "x(0)=cos(t)",
        "x' = delay(x, 2)\ninit x = if(t < 0)then(cos(t))else(0)",
        "starts at 0",
    ),
    ("x'=x/2\n@ METH=Disc", "x(t+1) = x/2", ""),
    ("x(t+1)=y\ny'=x", "x(t+1) = y\ny(t+1) = x", ""),
    ("f(t)=t\nx'=f(t)\n@ t0=5", "f(t) = t\nx' = f(t + 5)", "t + 5"),
    ("a=b\nb=x\nx'=a", "a = b\nb = x\nx' = a", "stale"),
    ("x'=1\naux P.E.=x", "x' = 1\naux p_e = x", "'p_e'"),
    ("x'=1\n# \\alpha\ny'=1", "x' = 1", "next line a comment"),
    ("# \\alpha\nx'=1", "x' = 1", ""),
    ("x'=1\nglob -1 x {x=1}", "x' = 1\nwhen x <= 0: x = 1", ""),
    ("w z\nx'=x*z\n@ meth=euler", "wiener z\nx' = x*z", ""),
]


@pytest.mark.parametrize(("text", "translation", "warning"), TRANSLATIONS)
def test_a_file_is_translated(text, translation, warning):
    definition, warnings, _ = read_model(text, is_ode=True)
    assert definition.text == translation
    assert [warning in own for own in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("options", "t1", "t2", "warns"),
    [
        ("", 0, 20, False),
        ("@ xp=x, TOTAL=50 transient=10,dtmin=0", 10, 50, False),
        ("@ t0=5,trans=5.5,total=1", 0.5, 1, True),
        ("@ total = 3", 0, 20, True),
        ("@total=3", 0, 20, True),
        (" @ total=3", 0, 20, True),
        ("@ total=3 # total=4", 0, 4, True),
    ],
)
def test_the_options_give_the_window(options, t1, t2, warns):
    _, warnings, settings = read_model(f"x'=1\n{options}", is_ode=True)
    assert (settings, bool(warnings)) == ({"t1": t1, "t2": t2}, warns)


REFUSALS = {
    "x§[1..3]'=1": "an array",
    "u(t)=§int{exp(-t)#u}": "Volterra",
    "x'=y\n§0=x+y": "algebraic",
    "§markov z 2": "Markov",
    "§table f % 3 0 1 t": "`table`",
    "§special k=conv(even,1,1,w,u)": "`special`",
    "§export {x} {y}": "`export`",
    "§options my.opt": "`options`",
    "§#include other.ode": "`#include`",
    "§mksol a": "'mksol'",
    "x'=§sum(0,3)of(i')": "sum(…)of(…)",
    "x'=§ran(1)": "ran(…)",
    "x'=§normal(0,1)": "normal(…)",
    "x'=§omega": "not defined",
    "x'=1\n@ §fold=x": "`@ fold`",
    "x'=1\n@ §dt=-.1": "`@ dt`",
    "x'=delay(x,§2)": "`@ delay=2`",
    "x'=delay(x,§a)\np a=2\n@ delay=1": "`@ delay=2`",
    "q=x\nx'=§delay(q,1)": "anything but a variable",
    "x(t+1)=delay(x,§1)\n@ delay=1": "a delay in a map",
    "x'=mod(x,§a)\np a=-1": "negative",
    "x'=3*§not(x)": "(not(…))",
    "§a=f(1)\nf(u)=b\nb=x\nx(t+1)=a": "stale",
    "!§a=x\nx'=a": "more than parameters",
    "x'=1\np a=1\nglobal 1 x {§a=2}": "sets 'a'",
    "x(t+1)=x+1\n§global 1 x-2 {x=0}": "`global` in a map",
    "x'=1\ny'=0\nq=x\nglobal 1 x-1 {x=0;§y=q}": "old value",
    "w §z\nx'=x*z": "meth=euler",
    "x'=1\n§t'=2": "XPPAUT's own",
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_would_differ_is_refused_by_name(case):
    check_refusal(case, REFUSALS[case], is_ode=True)


def test_many_warnings_are_counted_rather_than_listed():
    warnings = read_model("x'=1\n" + "init x=a\n" * 100, is_ode=True).warnings
    assert warnings[20:] == ("line 22: more warnings follow: 80.",)
