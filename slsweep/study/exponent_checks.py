"""Whether a point can have the Lyapunov exponents that its study asks for."""

from dataclasses import replace

from slsweep.dynamics.equations import tangents
from slsweep.dynamics.solvers.methods.adaptive.planar import problem_of
from slsweep.dynamics.solvers.methods.adaptive.problem import Problem
from slsweep.dynamics.solvers.system import System
from slsweep.errors import InputError, blaming
from slsweep.protocols.point import Point
from slsweep.protocols.written.point import WrittenPoint


def check_exponents(point: Point) -> None:
    if not (count := point.setup.exponents):
        return
    with blaming('output.observables: "lyapunov"'):
        problem = point.problem if isinstance(point, WrittenPoint) else _of_one_node(point)
    definition = point.model.definition or problem.program.definition
    if found := tangents.objection(definition):
        raise InputError(
            f'output.observables: "lyapunov" would be wrong, since the model has {found}. Remove '
            "it, or make the model smooth."
        )
    variables = point.size * len(definition.slopes)
    is_delayed = (
        problem.stage(0).longest_delay
        if point.model.definition
        else point.system.wiring.longest_delay
    )
    if count > variables and not is_delayed:
        raise InputError(
            f"output.exponents: the system has {variables} variables, and so no more exponents. "
            "Lower it."
        )


def _of_one_node(point: Point) -> Problem:
    if point.protocol.is_broadband:
        raise InputError("takes no force of many tones. Remove it, or use another protocol.")
    nodes = replace(point.nodes, population=replace(point.nodes.population, size=1), table=None)
    return problem_of(System(nodes, point.system.coupling), 0, 1, 0)
