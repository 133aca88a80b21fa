from xml.etree import ElementTree

import pytest

from slsweep.dynamics.notation import typeset

BETWEEN = {"mfrac": "[{}/{}]", "msup": "{}^[{}]", "msub": "{}_{}", "munder": "{}_{}"}


def spelt(element):
    parts = [spelt(own) for own in element]
    if element.tag in BETWEEN:
        assert len(parts) == 2
        return BETWEEN[element.tag].format(*parts)
    return " " if element.tag == "mspace" else element.text or "".join(parts)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("theta' = -(a + b)/(2*Omega1)", "[dθ/dt]=[−(a+b)/2 Ω_1]"),
        ("x(t+1) = (x/2)^(a + 1) - (x - 2*3)", "x(t+1)=([x/2])^[a+1]−(x−2·3)"),
        ("q = sum(x_j - x)*mean(abs(x))", "q=(∑_jW_ij (x_j−x)) ⟨|x|⟩"),
        ("when x < 1 & y >= 1.5e-07: x = 0; y = 1", "when x<1∧y≥1.5×10^[−7]: x=0, y=1"),
        ("f(u, v) = if(u)then(1)else(v)", "f(u,v)={1if uvotherwise"),
        ("table light [0 0, 1 1, 2 0]", "table light (3 rows)"),
        ("wiener xi, eta", "each node’s noise ξ,η"),
    ],
)
def test_a_line_reads_as_its_formula(line, expected):
    [math] = typeset(line)
    assert spelt(ElementTree.fromstring(math)) == expected
