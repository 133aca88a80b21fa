"""Taking the term of a sum apart, into products of a node's factor and a source's.

    sin(θ_j − θ) = cos θ · sin θ_j − sin θ · cos θ_j

Each source's factor is one number that is sent, delayed and summed, so all to all the cost is
linear in N. What does not separate stays whole on the source's side, and is computed for each link.
"""

from slsweep.dynamics.equations.expressions import (
    NUMBER,
    ONE,
    PARAMETER,
    SIZE,
    SOURCE,
    ZERO,
    Expression,
    applied,
    parts_of,
    rewritten,
)

# By the source's factor, the node's.
Terms = dict[Expression, Expression]
_MOST_TERMS, _HIGHEST_POWER = 24, 6


def _is_source(part: Expression) -> bool:
    return part.kind == SOURCE


def is_of_receiver(term: Expression) -> bool:
    """Return True if it depends on the node that hears it, or on that node's time."""
    leaves = (part for part in parts_of([term], _is_source) if not part.operands)
    return any(part.kind not in (NUMBER, PARAMETER, SIZE) for part in leaves)


def as_sent(factor: Expression) -> Expression:
    """Return a source's factor in that source's own terms."""
    return rewritten([factor], lambda part: part.operands[0] if _is_source(part) else part)[0]


def is_one_sided(part: Expression) -> bool:
    return not (part.has(SOURCE) and is_of_receiver(part))


def separated(term: Expression) -> Terms:
    found: dict[Expression, Terms] = {}
    for part in parts_of([term], is_one_sided):
        if not part.has(SOURCE):
            found[part] = {ONE: part}
            continue
        terms = None if is_one_sided(part) else _expanded(part, found)
        found[part] = terms if terms and len(terms) <= _MOST_TERMS else {part: ONE}
    return found[term]


def _expanded(part: Expression, found: dict[Expression, Terms]) -> Terms | None:
    first, last = found[part.operands[0]], found[part.operands[-1]]
    if part.kind == "add":
        return _sum(first, last)
    if part.kind == "subtract":
        return _sum(first, _negative(last))
    if part.kind == "negative":
        return _negative(first)
    if part.kind == "multiply":
        return _product(first, last)
    if part.kind == "divide" and len(last) == 1:
        return _product(first, {1 / source: 1 / own for source, own in last.items()})
    if part.kind == "power" and part.operands[1].label in range(2, _HIGHEST_POWER + 1):
        power = first
        for _ in range(int(part.operands[1].label) - 1):
            power = _product(power, first) if len(power) <= _MOST_TERMS else power
        return power
    if part.kind in ("sin", "cos", "exp"):
        return _by_addition_rule(part.kind, first)
    return None


def _by_addition_rule(function: str, argument: Terms) -> Terms | None:
    """Return f(a + b) in terms of the node's a and the source's b, if the argument is such."""
    a = argument.get(ONE, ZERO)
    b = sum((own * source for source, own in argument.items() if source is not ONE), ZERO)
    if is_of_receiver(b) or not b.has(SOURCE):
        return None
    if function == "exp":
        return {applied("exp", b): applied("exp", a)}
    (sin_a, sin_b), (cos_a, cos_b) = (
        [applied(name, a), applied(name, b)] for name in ("sin", "cos")
    )
    return {sin_b: cos_a, cos_b: sin_a} if function == "sin" else {cos_b: cos_a, sin_b: -sin_a}


def _negative(terms: Terms) -> Terms:
    return {source: -own for source, own in terms.items()}


def _sum(*addends: Terms) -> Terms:
    total: Terms = {}
    for terms in addends:
        total |= {source: total.get(source, ZERO) + own for source, own in terms.items()}
    return total


def _product(first: Terms, second: Terms) -> Terms:
    return _sum(*({a * b: own * other} for a, own in first.items() for b, other in second.items()))
