"""Experimental protocols: the runs that make up one point, and what is measured from them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Protocol:
    # The study key that gives the probe's frequency.
    frequency: str
    # The module in this package that has `perform(point, threads)`.
    module: str
    has_free_run: bool


PROTOCOLS = {
    "resonant": Protocol("omega_ex", "resonant", has_free_run=False),
    "two-step": Protocol("omega_p", "two_step", has_free_run=True),
}
