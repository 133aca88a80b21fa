"""Points in a box: samples that fill it, and strategies that choose them from earlier results."""

from slsweep.search.optimum import maximize, minimize
from slsweep.search.refine import refine
from slsweep.search.strategy import Strategy

# By their keys in [search].
STRATEGIES: dict[str, Strategy] = {"minimize": minimize, "maximize": maximize, "refine": refine}
