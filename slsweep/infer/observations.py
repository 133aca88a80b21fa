"""What the estimators of K are given, and what they return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slsweep.arrays import Booleans, Complexes, Floats


class Observations:
    """Measured results and the experimenter's own settings, as flat arrays of one length.

    The keys are a store's result names, `h`, `omega_ex`, `omega_p`, `amplitude` (how far one
    oscillator's x rises above its mean), `alpha` where the model has it, and `N` (infinite if it
    is unknown); and, for choosing estimators, `has_amplitude_law`, `is_fitted`, `is_delayed` and
    `is_networked`; with the `phase` observable, `phase_gain`, `phase_lag` and `phase_stiffness`.
    The true K, g and delay are not among them.
    """

    def __init__(self, columns: Mapping[str, ArrayLike]) -> None:
        # Without a free run, α is known exactly, and nothing shows how x̄ moves unforced.
        columns = {"alpha_stderr": 0.0, "xbar_free_rest": 0.0, **columns}
        columns = {"is_delayed": 0.0, "is_networked": 0.0, "phase_lag": np.nan, **columns}
        arrays = np.broadcast_arrays(*(np.asarray(column, float) for column in columns.values()))
        self._columns = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    @property
    def chi(self) -> Complexes:
        return self["chi_c"] + 1j * self["chi_s"]

    def given(self, kind: str, name: str, otherwise: float = 0.0) -> Floats:
        """Return the result `name` at the points of a `kind`, such as `is_delayed`, and `otherwise`
        at the rest.
        """
        return np.where(self[kind] > 0, self._columns.get(name, np.nan), otherwise)

    @property
    def heard(self) -> Complexes:
        """Return χ e^{iντ}: the response as an oscillator hears it, after the inferred delay τ."""
        if not self["is_delayed"].any():
            return self.chi
        return self.chi * np.exp(
            1j * self["omega_ex"] * self.given("is_delayed", "delay_trajectory")
        )


@dataclass(frozen=True)
class Estimates:
    """K at each observation, its standard error, and a sum of `Flag` values."""

    K: Floats
    stderr: Floats
    flags: NDArray[np.uint8]
    # The ends of a 95 % interval, from an estimator that has one.
    interval: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class Estimator:
    name: str
    estimate: Callable[[Observations], Estimates]
    # Where its assumptions hold.
    holds: Callable[[Observations], Booleans]
    # A result that is finite wherever its observations were made.
    marker: str = "chi_c"
