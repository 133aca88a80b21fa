"""The table of slsweep's parameters, with the paper's settings as defaults.

A new parameter is a row here, made by `_newer`. `resolver` gives its value at a point.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from operator import or_
from typing import Any

from slsweep.dynamics.coupling import COUPLINGS
from slsweep.dynamics.distributions import DISTRIBUTIONS, shape_keys
from slsweep.dynamics.distributions.population import SAMPLINGS
from slsweep.dynamics.networks.generators import GENERATORS
from slsweep.dynamics.networks.wiring import NORMALIZATIONS
from slsweep.dynamics.solvers.method import BACKENDS
from slsweep.dynamics.solvers.methods import METHODS
from slsweep.dynamics.solvers.system import DEFAULT_TOLERANCE
from slsweep.protocols.parameter import (
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Bounds,
    Group,
    Lanes,
    Parameter,
    Yields,
)

# Values that name no file. `lengths` has the last if they came with the network.
ALL, NONE, OF_NETWORK = "all", "none", "network"
# The keys that name a file or an object.
INPUT_KEYS = ("network", "lengths", "nodes", "recording")
# A further key of [solver], which cannot be varied. A store of numerics 1 may go on with version 1.
NOISE_VERSION = "noise_version"
# A key of [solver] that a study holds only where it is not the default. Released functions of users
# have arguments of that name, so no function is given slsweep's.
TOLERANCE = "tolerance"


def _is_any(values: Any, names: Iterable[str]) -> Any:
    return reduce(or_, (values == name for name in names))


def _of_the_model(key: str) -> Callable[[Any], bool]:
    return lambda at: key in (*at.model.options, *at.model.measured)


def _of_the_network(key: str) -> Callable[[Any], Any]:
    """A function of the user's may take any key."""
    without = [ALL, *(name for name, own in GENERATORS.items() if key not in own.keys)]
    return lambda at: _is_any(at["network"], without) ^ True


def _of_g(key: str, *row: Any, **more: Any) -> Parameter:
    having = [name for name in DISTRIBUTIONS if key in shape_keys(name)]
    more |= {"group": Group.SHAPE, "applies": lambda at: _is_any(at["distribution"], having)}
    return Parameter(*row, **more)


_newer = partial(Parameter, is_newer=True, yields=Yields.IN_THE_STUDY)
_newer_of_a_node = partial(_newer, yields=Yields.AT_ITS_POINTS)
_of_a_protocol = partial(Parameter, group=Group.PROTOCOL)
_of_the_solver = partial(Parameter, group=Group.SOLVER, yields=Yields.IN_THE_STUDY)

# fmt: off
PARAMETERS = {
    "K": Parameter(
        0.05, "coupling strength", lanes=Lanes.SOMETIMES,
        remark="With a force, a value above the threshold gets a warning."),
    "seed": Parameter(
        0, "random seed", NOT_NEGATIVE, whole=True, lanes=Lanes.MOSTLY,
        remark="One seed is one population and one network, at every K and in every solver."),
    "N": Parameter(
        100_000, "number of oscillators",
        Bounds(lambda n: 1 <= n <= 1e10, "at least 1 and, to fit in memory, at most 1e10"),
        whole=True),
    "t1": Parameter(150.0, "start of the measuring window", NOT_NEGATIVE),
    "t2": Parameter(300.0, "end of the measuring window", POSITIVE),
    "noise": Parameter(
        0.0, "standard deviation of the observation noise", NOT_NEGATIVE,
        remark="It is white, and is added to each sample of x̄, of the probe and of a recorded "
        "cell."),
    "r0": _newer_of_a_node(
        0.0, "order parameter at t = 0", Bounds(lambda r: 0 <= r < 1, "from 0 to below 1"),
        lanes=Lanes.MOSTLY,
        remark="With 0, a quietly sampled population can stay incoherent above the threshold."),
    "radius0": _newer(
        None, "modulus of z at t = 0", NOT_NEGATIVE,
        applies=_of_the_model("radius0"), lanes=Lanes.OFTEN,
        remark="It is for Stuart-Landau oscillators. The default is √α, or 0.1 without a cycle."),
    "D": _newer_of_a_node(
        0.0, "intensity of the noise on every oscillator", NOT_NEGATIVE, lanes=Lanes.MOSTLY,
        remark="It is white, and drawn from the seed."),
    "shear": _newer_of_a_node(
        0.0, "dependence of the frequency on the amplitude",
        applies=_of_the_model("shear"), lanes=Lanes.SOMETIMES),
    "lag": _newer_of_a_node(
        0.0, "phase lag of the coupling",
        applies=lambda at: _is_any(at["coupling"], ("mean", "diffusive")), lanes=Lanes.OFTEN,
        remark='It is in radians, and for `"mean"` and `"diffusive"`.'),
    "degree": _newer(
        10, "mean number of a node's links", Bounds(lambda k: k >= 1, "1 or more"), whole=True,
        applies=_of_the_network("degree"),
        remark="It is for the named networks that have one."),
    "rewiring": _newer(
        0.1, "share of rewired links", SHARE, applies=_of_the_network("rewiring"),
        remark='It is for `"small-world"`.'),
    "delay": _newer(
        0.0, "delay of every link", NOT_NEGATIVE,
        remark="It is added to length / `speed`, and holds all to all too."),
    "speed": _newer(
        1.0, "speed along the links", POSITIVE, applies=lambda at: at["lengths"] != NONE),

    "h": _of_a_protocol(
        0.05, "half the amplitude of the force", POSITIVE, lanes=Lanes.MOSTLY,
        remark="The force is 2h cos(omega_ex t), from t = 0."),
    "omega_ex": _of_a_protocol(5.0, "angular frequency of the force", POSITIVE, lanes=Lanes.MOSTLY),
    "omega_p": _of_a_protocol(5.0, "natural frequency of the probe", POSITIVE, lanes=Lanes.MOSTLY),
    "probes": _of_a_protocol(
        8, "number of probes", Bounds(lambda n: 1 <= n <= 1000, "from 1 to 1000"), whole=True,
        remark="They are drawn from the central 90 % of g."),

    "mu": _of_g("mu", 5.0, "centre of the frequency distribution", lanes=Lanes.SOMETIMES),
    "sigma": _of_g(
        "sigma", 0.3, "width of the frequency distribution", NOT_NEGATIVE, lanes=Lanes.OFTEN,
        remark="It is the standard deviation, or a Lorentzian's half width at half maximum. With 0 "
        "the oscillators are identical."),
    "separation": _of_g(
        "separation", 1.0, "distance between the two peaks", NOT_NEGATIVE, lanes=Lanes.OFTEN,
        remark="They are normal, of width `sigma`, and lie at `mu` ∓ `separation`/2."),
    "weight": _of_g("weight", 0.5, "share of the lower peak", SHARE, lanes=Lanes.OFTEN),
    "alpha": Parameter(
        1.0, "linear growth rate", group=Group.SHAPE, yields=Yields.AT_ITS_POINTS,
        applies=_of_the_model("alpha"), lanes=Lanes.SOMETIMES,
        remark="For Stuart-Landau oscillators it may be any real number."),

    "model": Parameter(
        "stuart-landau", "model of the oscillators", choices=(),
        remark='`"stuart-landau"`, `"kuramoto"`, `"van-der-pol"`, `"fitzhugh-nagumo"`, or '
        '`"module:function"` for a planar field of your own. It may also be the text of equations, '
        "a `.model` or `.ode` file, or a bundled model's name."),
    "distribution": Parameter(
        "normal", "frequency distribution", choices=DISTRIBUTIONS,
        remark='That of the natural frequencies: `"normal"`, `"uniform"`, `"lorentzian"`, '
        '`"bimodal"` or `"table"`.'),
    "sampling": Parameter(
        "random", "how the population is drawn", choices=SAMPLINGS,
        remark='`"random"` draws frequencies and phases. `"quiet"` gives each of N/8 '
        "mid-quantiles of g to eight evenly spaced phases, which approximates N → ∞."),
    "coupling": _newer(
        "x", "kind of coupling", choices=COUPLINGS,
        remark='`"x"`, `"diffusive-x"`, `"mean"` or `"diffusive"`.'),
    "network": _newer(
        ALL, "the network", choices=(),
        remark='`"all"`, `"ring"`, `"lattice"`, `"random"`, `"small-world"`, `"scale-free"`, '
        '`"star"`, a file, or `"module:function"`.'),
    "normalize": _newer(
        "mean", "what divides the weights", choices=NORMALIZATIONS,
        applies=lambda at: at["network"] != ALL,
        remark='`"mean"` divides the weights by the mean sum of a row. `"rows"` makes each sum 1, '
        '`"max"` makes the largest weight 1, and `"none"` leaves them. All to all, each is 1/N.'),
    "edges": _newer(
        "auto", "how a list of links is read", choices=("auto", "directed", "undirected"),
        remark='How a file\'s links are read: `"auto"`, `"directed"` or `"undirected"`.'),
    "lengths": _newer(
        NONE, "the lengths", choices=(),
        remark='A file of the links\' lengths. `"network"` takes those that came with the network: '
        "that is the default for a Python object, and for a file once `speed` is given."),
    "nodes": _newer(
        NONE, "the nodes", choices=(),
        remark="A table with a row for each node, as a file or in place: `{ omega = [4, 5, 6] }`."),
    "recording": _newer(
        NONE, "the recording", choices=(),
        remark="A table of the nodes' recorded signals. It adds `connectivity` and `fc_fit`."),
    "table": Parameter(
        None, "the table of g", choices=(), group=Group.SHAPE,
        applies=lambda at: at["distribution"] == "table",
        remark='For `distribution = "table"`, a file of frequency and density, relative to the '
        "study. Its rows, at most 10,000, are joined by straight lines and normalised."),

    "method": _of_the_solver(None, "method of integration", choices=METHODS),
    "backend": _of_the_solver(None, "back end of the solver", choices=BACKENDS),
    "dt": _of_the_solver(None, "time step", POSITIVE),
    TOLERANCE: _of_the_solver(
        DEFAULT_TOLERANCE, "tolerance of the time step",
        Bounds(lambda x: 1e-10 <= x <= DEFAULT_TOLERANCE, f"from 1e-10 to {DEFAULT_TOLERANCE:g}"),
        is_newer=True),
}
# fmt: on


def _rows(group: Group, is_text: bool) -> dict[str, Parameter]:
    return {
        key: row for key, row in PARAMETERS.items() if (row.group, row.is_text) == (group, is_text)
    }


# The numbers and the texts that every simulated study has.
COMMON, CHOICES = _rows(Group.ALL, False), _rows(Group.ALL, True)
SOLVER_KEYS = tuple(key for key, row in PARAMETERS.items() if row.group is Group.SOLVER)


def common_and(*keys: str) -> dict[str, Parameter]:
    """Return the numbers of a protocol that has these of its own."""
    return COMMON | {key: PARAMETERS[key] for key in keys}
