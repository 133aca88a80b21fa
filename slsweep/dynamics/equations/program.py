"""A definition as a solver takes it: with inputs, modes, and noise as a smooth force."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from slsweep.dynamics.equations.definition import Definition, Reset
from slsweep.dynamics.equations.derivatives import derivative
from slsweep.dynamics.equations.expressions import (
    CONSTANT,
    DRIVE,
    NOISE,
    ONE,
    PARAMETER,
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
from slsweep.dynamics.equations.hearing import (
    HEARD,
    Input,
    Layout,
    Stream,
    in_rounds,
    inputs_of,
    with_inputs,
)
from slsweep.dynamics.equations.switches import JUMPS, MODE, Switches, is_stimulus, with_rows
from slsweep.dynamics.equations.tangents import with_perturbations
from slsweep.errors import InputError

# The study's K, and the time from which a run is measured.
DRIVES_K, WINDOWS_START = leaf(PARAMETER, "of the drive: K"), leaf(PARAMETER, "of the window: t1")
CYCLES_MEAN = leaf(PARAMETER, "of the drive: the cycle's mean")
SIGNALS_INTEGRAL = leaf(VARIABLE, "the signal's integral")
_MOVING = (TIME, VARIABLE, HEARD, NOISE, MODE)


def is_steady(part: Expression) -> bool:
    """Return True if it keeps its value throughout a run, or a stage of a ramp."""
    return not part.has(*_MOVING)


@dataclass(frozen=True)
class Circumstances:
    """All that a program depends on, beside its definition."""

    layout: Layout
    # The parameters that a table gives for each node.
    per_node: frozenset[str] = frozenset()
    is_noisy: bool = False
    is_driven: bool = False
    # How many perturbations go along.
    exponents: int = 0
    # True for SIGNALS_INTEGRAL as a further variable. It misses no pulse between two samples.
    integrates_signal: bool = False
    # False for the coupling "x".
    is_diffusive: bool = True


class Threshold(NamedTuple):
    """A reset's comparison that noise can cross and cross back within a step."""

    mode: Expression
    gap: Expression
    variance_rate: Expression


@dataclass(frozen=True, eq=False)
class Program:
    definition: Definition
    # By variable. Over a step each noise is smooth, which reads it as Stratonovich's. So a flow's
    # slopes have Itô's correction, −½ Σ b·∇b.
    slopes: Mapping[Expression, Expression]
    signal: Expression
    phase: Expression | None
    aux: tuple[Expression, ...]
    resets: tuple[Reset, ...]
    # By mode, what it should be. Each may read those before it.
    switches: Mapping[Expression, Expression]
    is_in_window: Expression
    exponents: int = 0

    @property
    def variables(self) -> list[Expression]:
        return list(self.slopes)

    @cached_property
    def expressions(self) -> list[Expression]:
        found = [*self.slopes.values(), self.signal, *self.aux, *self.switches.values()]
        found += [own for reset in self.resets for own in (reset.condition, *reset.values.values())]
        return [*found, self.phase] if self.phase else found

    @cached_property
    def rounds(self) -> list[list[Stream]]:
        return in_rounds(self.expressions)

    @cached_property
    def streams(self) -> list[Stream]:
        return [stream for streams in self.rounds for stream in streams]

    @cached_property
    def inputs(self) -> list[Input]:
        return inputs_of([*self.expressions, *(stream.sent for stream in self.streams)])

    @cached_property
    def noises(self) -> list[Expression]:
        return [part for part in parts_of(self.slopes.values()) if part.kind == NOISE]

    @cached_property
    def noise_terms(self) -> list[Expression]:
        """Return the part of each slope of a flow that is noise."""
        return [
            sum((derivative(slope, noise) * noise for noise in self.noises), ZERO)
            for slope in self.slopes.values()
        ]

    @cached_property
    def integrands(self) -> list[Expression]:
        """Return what a step must follow beside the variables. It starts with `aux`."""
        at_moments = [own for reset in self.resets for own in reset.values.values()]
        tested = [leaf(HEARD, own) for own in inputs_of([*self.switches.values(), *at_moments])]
        seen = dict.fromkeys(
            [self.signal, *([applied("cos", self.phase)] if self.phase else []), *tested]
        )
        return [*self.aux, *(own for own in seen if own.kind != VARIABLE)]

    @cached_property
    def rates(self) -> list[Expression]:
        return [*self.slopes.values(), *self.integrands]

    @cached_property
    def angles(self) -> frozenset[Expression]:
        """Return the variables under a sine, whose errors count however far they have run."""
        turning = [part for part in parts_of(self.expressions) if part.kind in ("sin", "cos")]
        return frozenset(part for part in parts_of(turning) if part.kind == VARIABLE)

    @cached_property
    def has_unwrapped_phase(self) -> bool:
        """Return True if the phase has no jumps, and so tells its turns however it is sampled."""
        if not self.phase or self.phase.has(*JUMPS, MODE, "arctan", "arctan2"):
            return False
        reset = {leaf(VARIABLE, name) for own in self.resets for name in own.values}
        is_wrapped = self.definition.is_map and any(own.has(*JUMPS) for own in self.slopes.values())
        return not is_wrapped and reset.isdisjoint(parts_of([self.phase]))

    @cached_property
    def thresholds(self) -> list[Threshold]:
        found = []
        for part in parts_of(reset.condition for reset in self.resets):
            if part.kind == MODE and (switch := self.switches[part]).kind.startswith(("l", "g")):
                gap = switch.operands[0] - switch.operands[1]
                rate = sum((derivative(gap, x) * own for x, own in self.slopes.items()), ZERO)
                variance = sum((derivative(rate, noise) ** 2 for noise in self.noises), ZERO)
                found += [Threshold(part, gap, variance)] * (variance is not ZERO)
        return found


@lru_cache(maxsize=256)
def is_noisy(definition: Definition, zeros: frozenset[str]) -> bool:
    """Return False if the noise drops out where these parameters are 0."""

    def rule(part: Expression) -> Expression:
        return ZERO if part.kind == PARAMETER and part.label in zeros else part

    return any(own.has(NOISE) for own in rewritten([*definition.slopes.values()], rule))


@lru_cache(maxsize=64)
def program_of(definition: Definition, given: Circumstances) -> Program:
    """Raise InputError for what no run could follow."""
    resets, signal = definition.resets, definition.signal
    factor, centre = (1, signal) if given.is_diffusive else (2, CYCLES_MEAN)
    drive = factor * given.is_driven * DRIVES_K * applied(SUM, applied(SOURCE, signal) - centre)
    if given.exponents:
        definition = with_perturbations(definition, given.exponents, drive)
    elif given.integrates_signal:
        name, slope = SIGNALS_INTEGRAL.label, signal + SIGNALS_INTEGRAL * definition.is_map
        slopes, starts = {**definition.slopes, name: slope}, {**definition.starts, name: ZERO}
        definition = replace(definition, slopes=slopes, starts=starts)
    roots = [*definition.slopes.values(), signal, definition.phase or ONE, *definition.aux.values()]
    roots += [own for reset in resets for own in (reset.condition, *reset.values.values())]
    roots = rewritten(roots, lambda part: drive if part.kind == DRIVE else part)
    roots = with_inputs(rewritten(roots, lambda part: _as_given(part, given)), given.layout)
    roots.append(leaf(TIME) >= WINDOWS_START)
    switches = Switches()
    found = iter(roots if definition.is_map else switches.locked(roots))
    slopes = {leaf(VARIABLE, name): next(found) for name in definition.slopes}
    signal, phase, aux = next(found), next(found), tuple(islice(found, len(definition.aux)))
    program = Program(
        definition,
        slopes if definition.is_map else _read_as_itos(slopes),
        signal,
        definition.phase and phase,
        aux,
        tuple(Reset(next(found), {name: next(found) for name in own.values}) for own in resets),
        {mode: switch for switch, mode in switches.modes.items()},
        next(found),
        given.exponents,
    )
    if program.streams and not definition.is_map:
        _require_smooth_streams(program)
    return program


def _as_given(part: Expression, given: Circumstances) -> Expression:
    if part.kind == PARAMETER and part.label in given.per_node:
        return leaf(CONSTANT, part.label)
    return ZERO if part.kind == NOISE and not given.is_noisy else with_rows(part)


def _read_as_itos(slopes: dict[Expression, Expression]) -> dict[Expression, Expression]:
    found = dict(slopes)
    for noise in (part for part in parts_of(slopes.values()) if part.kind == NOISE):
        sizes = {x: derivative(slope, noise) for x, slope in slopes.items()}
        for x, size in sizes.items():
            for other, along in sizes.items():
                # A root has no derivative at 0, where its noise vanishes.
                product = applied("where", along, along * derivative(size, other), 0)
                found[x] = found[x] - 0.5 * product
    return found


def _require_smooth_streams(program: Program) -> None:
    """Streams are known at the steps' edges, and a cubic through a jump overshoots at any step."""
    reset = {leaf(VARIABLE, name) for own in program.resets for name in own.values}
    jumping: set[Stream] = set()
    for stream in program.streams:
        for part in parts_of([stream.sent]):
            if part.kind in JUMPS and is_stimulus(part):
                raise InputError(
                    "a stimulus that jumps stands inside a sum or a mean, where a short pulse "
                    "could be lost. Multiply the sum by it, or let it drive a variable."
                )
            is_of_jumps = part.kind == HEARD and part.label.stream in jumping
            if (part.kind in JUMPS and not is_steady(part)) or part in reset or is_of_jumps:
                jumping.add(stream)
    waiting = [own.condition for own in program.resets]
    for root in waiting:
        waiting += [program.switches[part] for part in parts_of([root]) if part.kind == MODE]
    if any(own.stream in jumping for own in inputs_of(waiting)):
        raise InputError(
            "the condition of a reset has a sum, mean or delay of something that jumps, so its "
            "moment cannot be found. Let a variable follow that quantity, and test the variable."
        )
