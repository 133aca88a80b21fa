"""Distributions of natural frequencies. A class's fields are its keys in a study file."""

from slsweep.distributions.base import Distribution
from slsweep.distributions.bimodal import Bimodal
from slsweep.distributions.lorentzian import Lorentzian
from slsweep.distributions.normal import Normal
from slsweep.distributions.tabulated import Tabulated
from slsweep.distributions.uniform import Uniform

DISTRIBUTIONS: dict[str, type] = {
    "normal": Normal,
    "lorentzian": Lorentzian,
    "uniform": Uniform,
    "bimodal": Bimodal,
    "table": Tabulated,
}

__all__ = [
    "DISTRIBUTIONS",
    "Bimodal",
    "Distribution",
    "Lorentzian",
    "Normal",
    "Tabulated",
    "Uniform",
]
