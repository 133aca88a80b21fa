"""What a node hears: its sums, means and delays, as leaves that come from stored steps."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from slsweep.dynamics.equations.expressions import (
    CONSTANT,
    DELAY,
    INDEX,
    MEAN,
    OMEGA,
    ONE,
    PARAMETER,
    SHARE,
    SOURCE,
    SUM,
    TIME,
    VARIABLE,
    ZERO,
    Expression,
    applied,
    leaf,
    parts_of,
    rewritten,
)
from slsweep.dynamics.equations.sums import as_sent, is_of_receiver, separated
from slsweep.errors import InputError

# A leaf whose label is an Input; and the sum of a node's weights.
HEARD, STRENGTH = "heard", "strength"
# The study's `delay`. No name in a model has a space.
LINKS_DELAY = leaf(PARAMETER, "of links: delay")


class Route(Enum):
    # From the node itself; from all nodes alike; along links; and along links, with a term that is
    # computed for each.
    OWN, ALL, LINKS, PAIRS = auto(), auto(), auto(), auto()


class Stream(NamedTuple):
    """A quantity that is stored at every step. Only that of PAIRS still has SOURCE parts."""

    route: Route
    sent: Expression


class Input(NamedTuple):
    stream: Stream
    lag: Expression


@dataclass(frozen=True)
class Layout:
    # True for a single node without a graph, whose mean is itself.
    is_single: bool = False
    has_graph: bool = False
    is_delayed: bool = False


def _heard(route: Route, sent: Expression, lag: Expression = ZERO) -> Expression:
    return leaf(HEARD, Input(Stream(route, sent), lag))


def differs_by_node(part: Expression) -> bool:
    return part.has(VARIABLE, CONSTANT, INDEX, OMEGA, SHARE, HEARD, STRENGTH)


def heard_terms(root: Expression) -> Expression:
    """Return it without the terms that hear nothing, which no input can change."""
    found: dict[Expression, Expression] = {}
    for part in parts_of([root]):
        hearing = [own for own in part.operands if own.has(HEARD)]
        is_scaled = part.kind == "multiply" and len(hearing) == 1
        is_scaled |= part.kind == "divide" and not part.operands[1].has(HEARD)
        if not part.has(HEARD):
            found[part] = ZERO
        elif part.kind in ("add", "subtract", "negative"):
            found[part] = part.with_operands([found[own] for own in part.operands])
        elif is_scaled:
            inner = [found[own] if own.has(HEARD) else own for own in part.operands]
            found[part] = part.with_operands(inner)
        else:
            found[part] = part
    return found[root]


def inputs_of(roots: list[Expression]) -> list[Input]:
    return [part.label for part in parts_of(roots) if part.kind == HEARD]


def with_inputs(roots: list[Expression], layout: Layout) -> list[Expression]:
    """Return them with HEARD leaves in place of sums, means and delays."""

    def rule(part: Expression) -> Expression:
        if part.kind == DELAY:
            return _delayed(*part.operands)
        if part.kind == MEAN:
            return part.operands[0] if layout.is_single else _mean(part.operands[0])
        return _sum(part.operands[0], layout) if part.kind == SUM else part

    return rewritten(roots, rule)


def _delayed(root: Expression, lag: Expression) -> Expression:
    """The delay goes to the leaves, which are smooth where a function of them may jump."""

    def rule(part: Expression) -> Expression:
        if part.kind == HEARD:
            return leaf(HEARD, Input(part.label.stream, part.label.lag + lag))
        if part.kind == VARIABLE:
            return _heard(Route.OWN, part, lag)
        return part - lag if part.kind == TIME else part

    return root if lag is ZERO else rewritten([root], rule)[0]


def _mean(term: Expression) -> Expression:
    """Only a stimulus is taken out, since a variance that is taken apart loses its digits."""

    def as_a_sources(part: Expression) -> Expression:
        return applied(SOURCE, part) if not part.operands and differs_by_node(part) else part

    (term,) = rewritten([term], as_a_sources)
    return sum(
        (
            own * (_heard(Route.ALL, as_sent(source)) if source.has(SOURCE) else source)
            for source, own in separated(term).items()
        ),
        ZERO,
    )


def _sum(term: Expression, layout: Layout) -> Expression:
    if layout.is_single:
        lag = LINKS_DELAY if layout.is_delayed else ZERO
        return rewritten(
            [term], lambda own: _delayed(own.operands[0], lag) if own.kind == SOURCE else own
        )[0]

    def summed(source: Expression) -> Expression:
        if not source.has(SOURCE):
            return source * (leaf(STRENGTH) if layout.has_graph else ONE)
        if is_of_receiver(source):
            return _heard(Route.PAIRS, source)
        if layout.has_graph:
            return _heard(Route.LINKS, as_sent(source))
        return _heard(Route.ALL, as_sent(source), LINKS_DELAY)

    return sum((own * summed(source) for source, own in separated(term).items()), ZERO)


def in_rounds(roots: list[Expression]) -> list[list[Stream]]:
    """Return all streams, each in a later round than those it uses. All LINKS share a round."""
    needs: dict[Stream, set[Stream]] = {}
    waiting = [own.stream for own in inputs_of(roots)]
    for stream in waiting:
        if stream not in needs:
            used = [own.stream for own in inputs_of([stream.sent])]
            needs[stream] = {*used}
            waiting += used
    linked = [stream for stream in needs if stream.route is Route.LINKS]
    needs |= dict.fromkeys(linked, set[Stream]().union(*(needs[stream] for stream in linked)))
    rounds: list[list[Stream]] = []
    while needs:
        if not (ready := [stream for stream, used in needs.items() if not used & needs.keys()]):
            raise InputError(
                "a sum over a network's links takes another such sum from its sources. Let a "
                "variable follow the inner sum, and send that."
            )
        rounds.append(ready)
        needs = {stream: used for stream, used in needs.items() if stream not in ready}
    return rounds
