"""What is wrong, or different, in the points of a store of numerics version 1."""

from typing import Any

import numpy as np

from slsweep.arrays import Booleans
from slsweep.engine.design import Design
from slsweep.engine.store.provenance import Attributes
from slsweep.study.earlier.settings import KURAMOTO, STUART_LANDAU, Setting, settings_of


def is_earlier_simulation(attributes: Attributes) -> bool:
    return attributes["numerics_version"] == 1 and ":" not in attributes["study"]["protocol"]


def _rough_step(attributes: Attributes, setting: Setting) -> Any:
    """Return the time step of the split method, to within a fifth or so."""

    def size(name: str) -> Any:
        values = np.abs(np.nan_to_num(setting(name)))
        return np.max(values) if name in attributes.get("covered", ()) else values

    table = attributes["study"]["parameters"].get("table") or {"omega": [0]}
    rate = np.where(
        setting("distribution") == "table",
        np.abs(table["omega"]).max(),
        size("mu") + 1.3 * size("sigma"),
    )
    pull = np.maximum(size("alpha"), 3 * (size("K") + size("h") ** (2 / 3)))
    for other in (size("omega_ex"), size("omega_p"), 2 * pull * np.hypot(1, setting("shear"))):
        rate = np.maximum(rate, other)
    return np.where(np.isnan(setting("dt")), 0.54 / rate, setting("dt"))


def _is_split_stuart_landau(setting: Setting) -> Any:
    return (setting("model") == STUART_LANDAU) & (setting("method") == "split")


def mean_field_faults(attributes: Attributes, design: Design) -> dict[str, Booleans]:
    """Return a mask of the points that each fault may have touched. No store tells which it did."""
    if not is_earlier_simulation(attributes):
        return {}
    setting = settings_of(attributes, design, STUART_LANDAU)
    is_split = _is_split_stuart_landau(setting)
    rounded = False
    for model in (STUART_LANDAU, KURAMOTO):
        own = settings_of(attributes, design, model)
        dt, alpha = _rough_step(attributes, own), np.abs(own("alpha"))
        is_lost = (own("h") > 0) & (2 * own("h") * dt < 2e-6 * alpha**0.5)
        is_lost = is_lost | (alpha < 1e-10) | (alpha > 1e10)
        is_lost = is_lost | ((model == STUART_LANDAU) & (alpha * dt < 3e-4))
        rounded = rounded | (is_lost & (own("model") == model) & (own("method") == "split"))
    is_compiled, is_noisy = setting("backend") == "numba", setting("D") > 0
    is_diffusive_ramp = (setting("coupling") == "diffusive") & (
        attributes["study"]["protocol"] == "ramp"
    )
    causes = {
        "for Stuart-Landau oscillators with D above 0, by the compiled split method": (
            is_split & is_compiled & is_noisy
        ),
        "where alpha or h is too small for single precision": rounded & is_compiled,
        "in a ramp of Stuart-Landau oscillators with diffusive coupling": is_split
        & is_diffusive_ramp,
        "with noise on more than 2³² oscillators": is_noisy & (setting("N") > 2**32),
    }
    return {
        cause: np.broadcast_to(where, design.shape).ravel()
        for cause, where in causes.items()
        if np.any(where)
    }


def feels_noise_version(attributes: Attributes, design: Design) -> bool:
    """Return True if a point that is not suspect depends on the version of the noise."""
    setting = settings_of(attributes, design, "")
    has_two_runs = attributes["study"]["protocol"] == "two-step"
    is_late = _is_split_stuart_landau(settings_of(attributes, design, STUART_LANDAU))
    feels = (setting("noise") > 0) | ((has_two_runs | is_late) & (setting("D") > 0))
    if not np.any(feels):
        return False
    suspect = np.any(list(mean_field_faults(attributes, design).values()), axis=0)
    return bool(np.any(np.broadcast_to(feels, design.shape).ravel() & ~suspect))
