"""A delayed network by classical RK4 at a step that is halved until it converges.

It has no code of slsweep, no rotating frame, and no rule for the step.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy.integrate import solve_ivp

STUART_LANDAU, KURAMOTO, VAN_DER_POL, FITZHUGH_NAGUMO = range(4)
MODELS = ("stuart-landau", "kuramoto", "van-der-pol", "fitzhugh-nagumo")


class Problem(NamedTuple):
    """z′ = F(z) + of_heard Z − s (of_own z + of_x x + offset) + gain × force."""

    model: int
    epsilon: float
    through_x: bool
    of_heard: complex
    of_own: complex
    of_x: float
    offset: float
    h: float
    nu: float
    # Of each link.
    targets: np.ndarray
    sources: np.ndarray
    weights: np.ndarray
    delays: np.ndarray
    # Of each node.
    strength: np.ndarray
    omega: np.ndarray
    alpha: np.ndarray
    shear: np.ndarray
    gain: np.ndarray
    radius0: np.ndarray
    phase0: np.ndarray
    # A cycle that is no circle, at even phases from its largest x and back to there.
    cycle: np.ndarray
    period: float


@numba.njit(cache=True)
def planar_field(model, epsilon, x, y):
    if model == VAN_DER_POL:
        return y, epsilon * (1 - x * x) * y - x
    return x - x**3 / 3 - y + 0.8, 0.08 * (x + 0.7 - 0.8 * y)


def cycle_of(model, epsilon):
    def field(t, state):
        return planar_field(model, epsilon, *state)

    def peak(t, state):
        return field(t, state)[0]

    peak.direction = -1
    options = {"rtol": 1e-10, "atol": 1e-12, "dense_output": True, "events": peak}
    found = solve_ivp(field, (0, 400), [2.0, 0.0], "DOP853", **options)
    start, end = found.t_events[0][-2:]
    x, y = found.sol(np.linspace(start, end, 20_001))
    return x + 1j * y, end - start


@numba.njit(cache=True, inline="always")
def before_start(p, node, t):
    phase = p.phase0[node] + p.omega[node] * t
    if p.model <= KURAMOTO:
        return p.radius0[node] * np.exp(1j * phase)
    place = phase / (2 * np.pi) % 1 * (p.cycle.size - 1)
    at = min(int(place), p.cycle.size - 2)
    return p.cycle[at] + (place - at) * (p.cycle[at + 1] - p.cycle[at])


@numba.njit(cache=True)
def slope(p, t, z, states, slopes, known, dt):
    """`states` and `slopes` are filled up to the step `known`. Hermite's cubic joins them."""
    heard = np.zeros_like(z)
    for link in range(p.weights.size):
        source, then = p.sources[link], t - p.delays[link]
        if then == t or (known < 1 and then > 0):
            sent = z[source]
        elif then <= 0:
            sent = before_start(p, source, then)
        else:
            step = min(int(then / dt), known - 1)
            u = then / dt - step
            first, rise = states[step, source], states[step + 1, source] - states[step, source]
            early, late = dt * slopes[step, source] - rise, dt * slopes[step + 1, source] - rise
            sent = first + u * rise + u * (1 - u) * ((1 - u) * early - u * late)
        heard[p.targets[link]] += p.weights[link] * sent
    force, found = p.h * np.exp(1j * p.nu * t), np.empty_like(z)
    for i in range(z.size):
        own = p.of_own * z[i] + p.of_x * z[i].real + p.offset
        f = p.of_heard * heard[i] - p.strength[i] * own
        f = complex(f.real + 2 * p.gain[i] * force.real) if p.through_x else f + p.gain[i] * force
        square = z[i].real ** 2 + z[i].imag ** 2
        if p.model == STUART_LANDAU:
            growth = (1 + 1j * p.shear[i]) * (p.alpha[i] - square)
            found[i] = (1j * p.omega[i] + growth) * z[i] + f
        elif p.model == KURAMOTO:
            spin = p.omega[i] + (f * z[i].conjugate()).imag / square
            found[i] = (1j * spin + abs(p.omega[i]) * (1 - square / p.alpha[i]) / 2) * z[i]
        else:
            dx, dy = planar_field(p.model, p.epsilon, z[i].real, z[i].imag)
            found[i] = p.omega[i] * p.period / (2 * np.pi) * complex(dx, dy) + f
    return found


@numba.njit(cache=True, error_model="numpy")
def integrate(p, dt, steps):
    """Return x + iy over (step, node)."""
    states = np.full((steps + 1, p.omega.size), np.nan, np.complex128)
    slopes = np.zeros_like(states)
    for node in range(p.omega.size):
        states[0, node] = before_start(p, node, 0.0)
    for step in range(steps):
        t, z = step * dt, states[step]
        if not np.abs(z).max() < 1e30:
            break
        slopes[step] = k1 = slope(p, t, z, states, slopes, step - 1, dt)
        k2 = slope(p, t + dt / 2, z + dt / 2 * k1, states, slopes, step, dt)
        k3 = slope(p, t + dt / 2, z + dt / 2 * k2, states, slopes, step, dt)
        k4 = slope(p, t + dt, z + dt * k3, states, slopes, step, dt)
        states[step + 1] = z + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return states


def problem_of(setting, weights, omega, phase0):
    """Return the problem of a free or resonant setting without noise. `weights` are dense."""
    model, kind = MODELS.index(setting["model"]), setting.get("coupling", "x")
    epsilon, K = setting.get("epsilon", 1.0), setting["K"]
    cycle, period = cycle_of(model, epsilon) if model > KURAMOTO else (np.zeros(2, complex), 0.0)

    def column(name, default):
        shared = setting.get(name, default)
        return setting.get("nodes", {}).get(name, shared) * np.ones(omega.size)

    alpha = column("alpha", 1.0)
    delays = setting.get("lengths", 0 * weights) / setting.get("speed", 1) + setting.get("delay", 0)
    links, lagged = np.nonzero(weights), K * np.exp(-1j * setting.get("lag", 0))
    return Problem(
        model,
        epsilon,
        through_x=kind in ("x", "diffusive-x"),
        of_heard=lagged * (2 if kind == "x" else 1),
        of_own=lagged * (kind == "diffusive"),
        of_x=K * float(kind == "diffusive-x"),
        offset=2 * K * cycle[:-1].real.mean() * (kind == "x"),
        h=setting.get("h", 0.0),
        nu=setting.get("omega_ex", 0.0),
        targets=links[0].copy(),
        sources=links[1].copy(),
        weights=weights[links],
        delays=delays[links],
        strength=weights.sum(axis=1),
        omega=omega,
        alpha=alpha,
        shear=column("shear", 0.0),
        gain=column("force", 1.0),
        radius0=column("radius0", np.where(alpha > 0, np.sqrt(np.abs(alpha)), 0.1)),
        phase0=phase0,
        cycle=cycle,
        period=period,
    )
