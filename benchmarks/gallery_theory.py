"""What the gallery's models of equations should give, from SciPy alone."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve
from scipy.special import exprel, lambertw


def integrate(field, span, start, tolerance=1e-9, **options):
    return solve_ivp(field, span, start, "DOP853", rtol=tolerance, atol=tolerance, **options)


def jacobian(field, state, step=1e-6):
    nudges = step * np.eye(len(state))
    differences = [field(0, state + nudge) - field(0, state - nudge) for nudge in nudges]
    return np.transpose(differences) / (2 * step)


def rossler_exponent(a, b, c, strength=0.0, starts=8, settle=200, duration=2000):
    """Return the rate at which a perturbation grows, for arrays of `c` or `strength`.

    A strength damps the perturbation's x, which gives the master stability function.
    The rate is the mean over several starts.
    """
    first_x = np.linspace(-6, -3, starts)[:, None]
    first_x, c, strength = (each.ravel() for each in np.broadcast_arrays(first_x, c, strength))

    def field(t, state):
        x, y, z, dx, dy, dz, _ = state.reshape(7, -1)
        change = np.array([-dy - dz - strength * dx, dx + a * dy, z * dx + (x - c) * dz])
        perturbation = np.array([dx, dy, dz])
        # The growth goes into a logarithm, so that the perturbation keeps its length.
        growth = (perturbation * change).sum(axis=0) / (perturbation**2).sum(axis=0)
        flow = [-y - z, x + a * y, b + z * (x - c)]
        return np.concatenate([*flow, *(change - growth * perturbation), growth])

    start, end = np.append(first_x, np.repeat([1, 0, 1, 0, 0, 0], c.size)), settle + duration
    logarithm = integrate(field, (0, end), start, 1e-6, t_eval=[settle, end]).y[-c.size :]
    return np.diff(logarithm).reshape(starts, -1).mean(axis=0) / duration


def axon(current):
    """Return the field of Hodgkin and Huxley's axon."""

    def field(t, state):
        V, m, h, n = state
        ionic = 120 * m**3 * h * (V - 50) + 36 * n**4 * (V + 77) + 0.3 * (V + 54.4)
        return np.array(
            [
                current - ionic,
                (1 - m) / exprel(-(V + 40) / 10) - 4 * np.exp(-(V + 65) / 18) * m,
                0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
                0.1 * (1 - n) / exprel(-(V + 55) / 10) - 0.125 * np.exp(-(V + 65) / 80) * n,
            ]
        )

    return field


def axon_hopf_current():
    def growth_at_rest(current):
        field = axon(current)
        rest = fsolve(lambda state: field(0, state), [-60, 0.1, 0.4, 0.4])
        return np.linalg.eigvals(jacobian(field, rest)).real.max()

    return brentq(growth_at_rest, 8, 12)


def axon_firing(periods):
    """Return the current at which the axon fires with each of these rising periods.

    The period, unlike the current, goes on rising through the fold where firing ends.
    """
    current = 12.0

    def spike(t, state):
        return state[0]

    spike.direction = 1
    settled = integrate(axon(current), (0, 100), [-65, 0.05, 0.6, 0.32], events=spike)
    unknowns = [current, *settled.y_events[0][-1, 1:]]

    def gap_after(unknowns, period):
        current, *gates = unknowns
        start = [0, *gates]
        return integrate(axon(current), (0, period), start).y[:, -1] - start

    currents = []
    for period in periods:
        unknowns = fsolve(gap_after, unknowns, args=period, xtol=1e-6, epsfcn=1e-12)
        currents.append(unknowns[0])
    return np.array(currents)


def clock(t, state, light=0.0):
    """Return the field of Gonze's clock."""
    X, Y, Z = state
    return np.array(
        [
            0.7 / (1 + Z**4) - 0.35 * X / (1 + X) + light,
            0.7 * X - 0.35 * Y / (1 + Y),
            0.7 * Y - 0.35 * Z / (1 + Z),
        ]
    )


def clock_cycle():
    """Return the state at the peak of X, and the period in the dark."""

    def gaps(unknowns):
        *peak, period = unknowns
        after = integrate(clock, (0, period), peak, 1e-12).y[:, -1]
        return [*(after - peak), clock(0, peak)[0]]

    def at_peak(t, state):
        return clock(t, state)[0]

    at_peak.direction = -1
    rough = integrate(clock, (0, 2000), [0.1, 0.3, 2], events=at_peak)
    *peak, period = fsolve(gaps, [*rough.y_events[0][-1], np.diff(rough.t_events[0])[-1]])
    return np.array(peak), period


def clock_advance(onsets, length):
    """Return the hours gained for each unit of weak light, from `onsets` after the peak of X."""
    peak, period = clock_cycle()
    cycle = integrate(clock, (0, period), peak, dense_output=True).sol

    def adjoint(t, state):
        """The last entry sums the sensitivity to X."""
        return [*(-jacobian(clock, cycle(t)).T @ state[:3]), state[0]]

    # The phase's gradient is the adjoint's periodic solution, which is stable backwards in time.
    once_round = [integrate(adjoint, (period, 0), unit).y[:3, -1] for unit in np.eye(4)[:3]]
    multipliers, vectors = np.linalg.eig(np.transpose(once_round))
    gradient = vectors[:, np.abs(multipliers - 1).argmin()].real
    gradient /= gradient @ clock(0, peak)
    summed = integrate(adjoint, (period, 0), [*gradient, 0], dense_output=True).sol

    def gained_by(times):
        cycles, within = np.divmod(times, period)
        return summed(within)[3] - cycles * summed(0)[3]

    return gained_by(onsets + length) - gained_by(onsets)


def clock_slips(day, light, start, settle=250, days=250):
    """Return how many cycles the clock gains or loses against `days` days, for arrays of points."""
    day, light = np.broadcast_arrays(day, light)

    def half_a_day(state, light):
        def field(fraction, flat):
            return (day * clock(0, flat.reshape(state.shape), light)).ravel()

        return integrate(field, (0, 0.5), state.ravel(), 1e-8).y[:, -1].reshape(state.shape)

    dawn, angles = np.multiply.outer(start, np.ones(day.shape)), []
    for _ in range(settle + days):
        dusk = half_a_day(dawn, light)
        # Half a day apart, the difference points away from the cycle's centre.
        _, Y, Z = dusk - dawn
        angles.append(np.arctan2(Z, Y))
        dawn = half_a_day(dusk, 0.0)
    turns = np.unwrap(angles[settle - 1 :], axis=0) / (2 * np.pi)
    return np.abs(turns[-1] - turns[0])


def swing_basin(power, damping, kick):
    """Return the share of the starts with |v| < kick that come to rest.

    The saddle's stable manifold bounds the basin, so the area is the integral of v dθ around it.
    Where the machine can also run away, both branches come from far below the starts.
    """
    saddle = np.pi - np.arcsin(power)
    slope = -damping / 2 - np.sqrt(damping**2 / 4 - np.cos(saddle))

    def field(t, state):
        theta, v, _ = state
        height = np.clip(v, -kick, kick) + kick
        return [v, power - damping * v - np.sin(theta), height * v]

    def is_below(t, state):
        return state[1] + 2 * kick

    is_below.terminal = True
    one, other = (
        integrate(field, (0, -1000), [saddle + side, slope * side, 0], events=is_below).y[2, -1]
        for side in (1e-7, -1e-7)
    )
    return abs(one - other) / (2 * np.pi * 2 * kick)


def triads_coupling(r, K2, Delta):
    """Return the K1 at which the order is r."""
    return 2 * Delta / (1 - r**2) - K2 * r**2


def theta_excitability(rate, J, Delta):
    """Return the eta0 at which the mean field rests at this rate."""
    return (np.pi * rate) ** 2 - J * rate - (Delta / (2 * np.pi * rate)) ** 2


def feedback_growth(gain, tau, strength, centre, Delta):
    """Return the rate at which order grows from incoherence."""
    alone = strength / 2 - Delta + 1j * centre
    argument = gain * tau / 2 * np.exp(-alone * tau)
    # Lambert's principal branch gives the rightmost root.
    return (alone + lambertw(argument) / tau).real


def feedback_order(gain, strength, centre, Delta, lags):
    """Return the delay and r of the state that turns evenly, by `lags` within that delay."""
    pull = np.maximum(strength + gain * np.cos(lags), 2 * Delta)
    r = np.sqrt(1 - 2 * Delta / pull)
    frequency = centre - gain * (1 + r**2) / 2 * np.sin(lags)
    return lags / frequency, r
