"""How a small departure from a cycle is carried along it, stretch by stretch.

One product over the whole period would lose the fast directions: Hodgkin and Huxley's multipliers
span 50 decades. So each stretch keeps its own matrix.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slsweep.arrays import Complexes, Floats, Values

# Collocation at four Gauss points has order 8. Its weights integrate each power exactly.
_NODES = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2
_POWERS = np.arange(1, 5)
_WEIGHTS = (np.append(_NODES, 1)[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(
    _NODES[:, None] ** (_POWERS - 1)
)
_STRETCHES_AT_ONCE = 512
# Between two orthogonalisations, directions may part by about e to this power.
_PARTING = 8.0
_MOST_TURNS, _SETTLED = 30, 1e-7


class Linearised(NamedTuple):
    """A field at some states. The first axis is over those."""

    velocity: Floats
    jacobian: Floats
    # What a unit of drive adds to the velocity.
    push: Floats
    # The signal, and its gradient.
    signal: Floats
    gradient: Floats


class Propagators:
    """`at` linearises the field at times on the cycle. `times` are the edges, over one period."""

    def __init__(self, at: Callable[[Floats], Linearised], times: Floats) -> None:
        self.times, self.field, self._lengths = times, at(times), np.diff(times)
        self.period, self._size = float(times[-1]), self.field.velocity.shape[1]
        found = [
            self._collocated(at, slice(first, first + _STRETCHES_AT_ONCE))
            for first in range(0, self._lengths.size, _STRETCHES_AT_ONCE)
        ]
        self._matrices = np.concatenate([matrices for matrices, _ in found])
        # By Liouville's formula, this is the sum of all exponents.
        self._divergence = sum(integral for _, integral in found) / self.period

    def _collocated(self, at: Callable[[Floats], Linearised], part: slice) -> tuple[Floats, float]:
        """Return the stretches' matrices, and the integral of the divergence over them."""
        lengths, size = self._lengths[part], self._size
        times = self.times[:-1][part, None] + lengths[:, None] * _NODES
        steps = lengths[:, None, None, None] * at(times.ravel()).jacobian.reshape(-1, 4, size, size)
        coupled = np.einsum("ij,kiab->kiajb", _WEIGHTS[:4], steps).reshape(-1, 4 * size, 4 * size)
        stages = np.linalg.solve(np.eye(4 * size) - coupled, steps.reshape(-1, 4 * size, size))
        matrices = np.eye(size) + np.einsum("i,kiab->kab", _WEIGHTS[4], stages.reshape(steps.shape))
        return matrices, float(np.einsum("i,kiaa->", _WEIGHTS[4], steps))

    @cached_property
    def _monodromy(self) -> Floats:
        product = np.eye(self._size)
        for matrix in self._matrices:
            product = matrix @ product
        return product

    def attracts(self, weakest: float) -> bool:
        """Return True if all neighbours come nearer by at least this share in a period."""
        if not (self._divergence * self.period < -weakest and np.isfinite(self._monodromy).all()):
            return False
        multipliers = np.linalg.eigvals(self._monodromy)
        others = np.delete(multipliers, np.abs(multipliers - 1).argmin())
        return bool(np.abs(others).max() < 1 - weakest)

    @cached_property
    def phase_gradient(self) -> Floats:
        """Return ∇θ at the edges. It solves the adjoint equation, which is stable backwards."""
        multipliers, vectors = np.linalg.eig(self._monodromy.T)
        last = vectors[:, np.abs(multipliers - 1).argmin()].real
        found = _carried(self._matrices[::-1].swapaxes(1, 2), last)[::-1]
        return 2 * np.pi / self.period * found / _products(found, self.field.velocity)[:, None]

    @cached_property
    def _projectors(self) -> Floats:
        """Return the matrices that take out of a departure what only shifts the phase."""
        along = self.field.velocity[:, :, None] * self.phase_gradient[:, None]
        return np.eye(self._size) - along * self.period / (2 * np.pi)

    @cached_property
    def _across(self) -> Floats:
        return self._projectors[1:] @ self._matrices @ self._projectors[:-1]

    @cached_property
    def _blocks(self) -> list[Floats]:
        """Return products of `_across`, each over so short a time that it loses no direction."""
        sizes = np.linalg.svd(self._matrices, compute_uv=False)
        numbers = np.cumsum(np.log(sizes[:, 0] / sizes[:, -1] / np.minimum(sizes[:, 0], 1)))
        found: dict[int, Floats] = {}
        for number, matrix in zip((numbers // _PARTING).tolist(), self._across, strict=True):
            found[number] = matrix @ found[number] if number in found else matrix
        return [*found.values()]

    @cached_property
    def _across_a_period(self) -> tuple[Floats, float]:
        """Return the product of `_across` at a size of 1, and the logarithm of its true size."""
        product, logarithm = np.eye(self._size), 0.0
        for block in self._blocks:
            product = block @ product
            size = np.abs(product).max()
            product, logarithm = product / size, logarithm + np.log(size)
        return product, logarithm

    @cached_property
    def exponents(self) -> Floats:
        """Return the real parts of the Floquet exponents, the slowest first, without the 0."""
        from scipy.linalg import schur

        # Near the answer for the directions that the whole period's matrix still resolves.
        inside = np.linalg.svd(self._projectors[0])[0][:, :-1]
        whole = inside.T @ self._across_a_period[0] @ inside
        least = 0.5 * np.abs(np.linalg.eigvals(whole)).max()
        frame = inside @ schur(whole, sort=lambda x, y: np.hypot(x, y) > least)[1]
        for _ in range(_MOST_TURNS):
            start, growth = frame, np.zeros(self._size - 1)
            for block in self._blocks:
                frame, triangle = np.linalg.qr(block @ frame)
                growth += np.log(np.abs(triangle.diagonal()))
            if not (is_mixed := np.abs(np.tril(start.T @ frame, -1)) > _SETTLED).any():
                break
        # Directions that keep turning into each other, as a complex pair does, share their growth.
        ends = [at for at in range(1, growth.size) if not is_mixed[at:, :at].any()]
        shared = np.concatenate([np.full(own.size, own.mean()) for own in np.split(growth, ends)])
        found = np.sort(shared)[::-1] / self.period
        is_last = found == found[-1]
        return found + is_last * (self._divergence - found.sum()) / is_last.sum()

    @cached_property
    def slowest_mode(self) -> tuple[complex, Values, Values]:
        """Return its exponent λ, and at the edges its Floquet vector and the gradient of its ρ.

        They are complex unless its multiplier is positive.
        """
        from scipy.linalg import eig

        product, logarithm = self._across_a_period
        multipliers, lefts, rights = eig(product, left=True)
        slowest = np.lexsort([multipliers.imag, np.abs(multipliers).round(12)])[-1]
        exponent = (np.log(multipliers[slowest]) + logarithm) / self.period
        left, right = lefts[:, slowest].conj(), rights[:, slowest]
        if not exponent.imag:
            exponent, left, right = exponent.real, left.real, right.real
        periodic = self._across * np.exp(-exponent * self._lengths)[:, None, None]
        vector, gradient = _carried(periodic, right), _carried(periodic[::-1].swapaxes(1, 2), left)
        return exponent, vector, gradient[::-1] / _products(gradient[::-1], vector)[:, None]

    def decaying_response(self, nu: Floats) -> Complexes:
        """Return ∫ G(t) e^{iνt} dt, for the part of the response to a kick that decays.

        G is the change of the signal a time t after the kick, averaged over the kick's phase.
        """
        kicks = np.einsum("kab,kb->ka", self._projectors, self.field.push)[..., None]

        def around(state: Complexes) -> tuple[Complexes, Complexes]:
            """Return the sum of all past kicks after a period, and its signal's mean meanwhile."""
            total, seen = 0 * state[0], self.field.gradient[0] @ state
            for k, length in enumerate(self._lengths):
                state = self._across[k] @ (state + length / 2 * kicks[k]) * np.exp(1j * length * nu)
                state += length / 2 * kicks[k + 1]
                total += length / 2 * (seen + (seen := self.field.gradient[k + 1] @ state))
            return state, total / self.period

        product, logarithm = self._across_a_period
        turned = np.exp(logarithm + 1j * nu * self.period)[:, None, None] * product
        of_a_period, _ = around(np.zeros((self._size, nu.size), complex))
        periodic = np.linalg.solve(np.eye(self._size) - turned, of_a_period.T[..., None])
        return around(periodic[..., 0].T.astype(complex, order="C"))[1]


def _carried(matrices: Values, first: Values) -> Values:
    found = np.empty((len(matrices) + 1, first.size), np.result_type(matrices, first))
    found[0] = first
    for k, matrix in enumerate(matrices):
        found[k + 1] = matrix @ found[k]
    return found


def _products(first: Values, second: Values) -> Values:
    return np.einsum("ka,ka->k", first, second)  # type: ignore[no-any-return]
