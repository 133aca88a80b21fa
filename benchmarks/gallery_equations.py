"""The gallery's figures of models of equations.

Each takes a store, adds the theory, and prints how near the two are.
"""

import tomllib

import gallery_theory as theory
import numpy as np
from gallery_networks import BOUNDARY, THEORY, results_of
from matplotlib.colors import CenteredNorm
from scipy.interpolate import CubicSpline

import slsweep
from slsweep.report.style import panels, series_style, shared_legend, styled

PAIR = (3.3, 2.9)
SINGLE = (4.6, 3.2)
UNSTABLE = THEORY | {"ls": "--", "label": "theory, unstable"}


def settings_of(results):
    """Return the fixed parameters, with the model's defaults."""
    return results.attrs["study"]["parameters"]


def marks(number=0, **changes):
    return series_style(number) | {"ls": "", "ms": 3} | changes


def draw_ramp(axes, values, along):
    for number, direction in enumerate(("up", "down")):
        style = marks(number, ms=4.5 - 2.3 * number, label=direction)
        axes.plot(values[along], values.sel(direction=direction), **style)


def draw_map(axes, values, across, up, label, **style):
    mesh = axes.pcolormesh(values[across], values[up], values.transpose(up, across), **style)
    axes.figure.colorbar(mesh, ax=axes, label=label)


def draw_branches(axes, parameter, result):
    """Draw a branch of steady states. Here they are stable where the two rise together."""
    is_stable = np.gradient(parameter) > 0
    axes.plot(np.where(is_stable, parameter, np.nan), result, label="theory", **THEORY)
    axes.plot(np.where(is_stable, np.nan, parameter), result, **UNSTABLE)


def zeros_of(values, along):
    before = np.flatnonzero(np.diff(np.sign(values)))
    share = values[before] / (values[before] - values[before + 1])
    return along[before] + share * np.diff(along)[before]


def print_gap(what, gap):
    gap = np.abs(np.ravel(gap))
    print(f"  {what}: median {np.median(gap):.2g}, most {gap.max():.2g}, of {gap.size} points")


@styled
def rossler_chaos(store):
    results = results_of(store).isel(exponent=0)
    figure, (plane, cut) = panels(2, size=PAIR)
    draw_map(plane, results.lyapunov, "c", "a", None, vmin=0)
    plane.set(xlabel="$c$", ylabel="$a$", title="largest Lyapunov exponent")
    line = results.sel(a=0.2, method="nearest")
    exact = theory.rossler_exponent(
        line.a.item(), settings_of(results)["b"], line.c.values, starts=2
    )
    cut.plot(line.c, exact, label="SciPy", **THEORY)
    cut.plot(line.c, line.lyapunov, label="slsweep", **marks(ms=2))
    cut.set(xlabel="$c$", ylabel="largest exponent", title=f"along $a$ = {line.a.item():g}")
    shared_legend(figure)
    print_gap("exponent against SciPy's", line.lyapunov - exact)
    far = abs(line.lyapunov - exact) > 0.02
    print(f"  over 0.02 apart at c = {line.c.values[far]}")
    print(f"  there {line.lyapunov.values[far].round(3)}, and by SciPy {exact[far].round(3)}")
    usual = line.sel(c=5.7, method="nearest")
    print(f"  at c = 5.7: {usual.lyapunov.item():.4f} ± {usual.lyapunov_stderr.item():.4f}")
    return figure


@styled
def chaotic_synchrony(store):
    results = results_of(store)
    strength = results.strength.values
    dense = np.union1d(np.geomspace(strength[0], strength[-1], 70), strength)
    growth = theory.rossler_exponent(*(settings_of(results)[key] for key in "abc"), dense)
    limits = zeros_of(growth, dense)
    figure, (apart, exponents) = panels(2, size=PAIR)
    apart.plot(strength, results.distance, **marks())
    apart.set(ylabel="distance", title="mean distance between the two")
    exponents.plot(dense, growth, label="master stability function", **THEORY)
    for number, name in enumerate(("first", "second", "third")):
        style = marks(3 - number, label=name)
        exponents.plot(strength, results.lyapunov.isel(exponent=number), **style)
    exponents.set(ylabel="exponent", title="the pair's largest exponents")
    for axes in apart, exponents:
        axes.set(xlabel="strength", xscale="log")
        for limit in limits:
            axes.axvline(limit, ls=":", label="limits in theory", **THEORY)
    shared_legend(figure, 5)
    together = results.distance.values < 1e-3
    print(f"  limits {limits.round(3)}; together at {strength[together].round(3)}")
    third = results.lyapunov.isel(exponent=2).values
    print_gap("third exponent", (third - np.interp(strength, dense, growth))[together])
    return figure


@styled
def firing_hysteresis(store):
    results = results_of(store)
    # Near the Hopf point a resting axon rings, and so has a period too.
    fires = results.signal_max > 0
    rate = (1000 / results.period).where(fires, 0)
    known, periods = np.linspace(13.7, 20.3, 23), np.linspace(13.7, 20.3, 5000)
    currents = CubicSpline(known, theory.axon_firing(known))(periods)
    hopf = theory.axon_hopf_current()
    stable = slice(currents.argmin(), None, -1)
    currents, rates = currents[stable], 1000 / periods[stable]
    figure, (axes,) = panels(size=SINGLE)
    draw_ramp(axes, rate, "I")
    axes.plot(currents, rates, label="SciPy's cycle", **THEORY | {"zorder": 3, "color": "black"})
    for limit in currents[0], hopf:
        axes.axvline(limit, ls=":", label="fold and Hopf point", **THEORY)
    axes.set(xlabel="$I$, in µA/cm²", ylabel="spikes a second", title="firing rate")
    shared_legend(figure)
    print(f"  fold {currents[0]:.4f}, Hopf point {hopf:.4f}")
    print(f"  least current that fires, up and down: {results.I.where(fires).min('I').values}")
    gap = rate.transpose("direction", "I") - np.interp(results.I, currents, rates)
    print_gap("spikes a second", gap.values[fires.transpose(*gap.dims).values])
    return figure


@styled
def clock_entrainment(store):
    results = results_of(store)
    day, light = results.day.values, results.light.values
    figure, (axes,) = panels(size=(4.6, 3.4))
    excess = results.period - results.day
    colours = {"cmap": "RdBu_r", "norm": CenteredNorm(halfrange=1)}
    draw_map(axes, excess, "day", "light", "period less day, in h", **colours)
    limits = {"xlim": axes.get_xlim(), "ylim": (0, axes.get_ylim()[1])}
    window = settings_of(results)["t2"] - settings_of(results)["t1"]
    slips = abs(window / results.period - window / results.day)
    entrained = slips.transpose("light", "day").values < 0.5
    study = tomllib.loads(slsweep.bundled_studies()["clock-entrainment"].read_text("utf-8"))
    start = np.ravel([study["parameters"]["nodes"][name] for name in "XYZ"])
    exact = theory.clock_slips(day, light[:, None], start) < 0.5
    axes.contour(day, light, exact, [0.5], colors="black", linewidths=0.8)
    axes.plot([], [], color="black", lw=0.8, label="edge by SciPy")
    period = theory.clock_cycle()[1]
    advance = theory.clock_advance(np.linspace(0, period, 200), period / 2)
    ends = np.array([0, light[-1]])
    for extreme in advance.min(), advance.max():
        style = BOUNDARY | {"color": THEORY["color"], "ls": "--", "lw": 1}
        axes.plot(period - extreme * ends, ends, label="edge by the phase response", **style)
    axes.set(xlabel="day, in h", ylabel="light", title="entrainment by square light", **limits)
    shared_legend(figure)
    print(f"  period {period:.4f}; {np.sum(entrained != exact)} of {exact.size} points differ")
    return figure


@styled
def clock_phase_response(store):
    results = results_of(store)
    light, hours = (settings_of(results)[key] for key in ("light", "hours"))
    onsets, minutes = results.onset.values, 60 * results.advance
    exact = 60 * light * theory.clock_advance(onsets, hours)
    figure, (axes,) = panels(size=SINGLE)
    axes.axhline(0, **THEORY | {"lw": 0.4})
    axes.plot(onsets, exact, label="theory", **THEORY)
    axes.plot(onsets, minutes, label="slsweep", **marks())
    axes.set(xlabel="onset, in h after the peak of $X$", ylabel="advance, in minutes")
    axes.set(title="shift by an hour of light")
    shared_legend(figure)
    print(f"  from {minutes.min().item():.2f} to {minutes.max().item():.2f} minutes")
    print_gap("advance, in minutes", minutes - exact)
    return figure


@styled
def grid_basin(store):
    results = results_of(store)
    damping, kick = (settings_of(results)[key] for key in ("damping", "kick"))
    basin = np.vectorize(lambda power: theory.swing_basin(power, damping, kick))
    power, seeds = results.power.values, results.at_rest.count("seed")
    share = results.at_rest.mean("seed")
    stderr = results.at_rest.std("seed", ddof=1) / np.sqrt(seeds)
    figure, (shares, counts) = panels(2, size=PAIR)
    dense = np.linspace(power[0], power[-1], 25)
    shares.plot(dense, basin(dense), label="theory", **THEORY)
    shares.errorbar(power, share, stderr, label="slsweep", **marks())
    shares.set(ylabel="share", title="starts that come to rest")
    target = results.attrs["study"]["until"]["stderr"]
    counts.plot(dense, basin(dense) * (1 - basin(dense)) / target**2, **THEORY)
    counts.plot(power, seeds, **marks())
    counts.set(ylabel="seeds", title=f"seeds for a standard error of {target:g}")
    for axes in shares, counts:
        axes.set(xlabel="power", ylim=(0, None))
    shared_legend(figure)
    print(f"  shares {share.values.round(4)}, in theory {basin(power).round(4)}")
    print(f"  seeds {seeds.values}")
    print_gap("share, in standard errors", (share - basin(power)) / stderr)
    return figure


@styled
def abrupt_triads(store):
    results = results_of(store)
    Delta, K1 = settings_of(results)["Delta"], results.K1.values
    figure, grid = panels(results.sizes["K2"], size=PAIR, sharey=True)
    r = np.linspace(0, 0.95, 2000)
    for axes, K2 in zip(grid, results.K2.values, strict=True):
        found, coupling = results.r.sel(K2=K2), theory.triads_coupling(r, K2, Delta)
        draw_ramp(axes, found, "K1")
        draw_branches(axes, coupling, r)
        axes.plot([0, 2 * Delta], [0, 0], **THEORY)
        axes.plot([2 * Delta, 2 * K1[-1]], [0, 0], **UNSTABLE)
        axes.set(xlabel="$K_1$", title=f"$K_2$ = {K2:g}")
        axes.set(xlim=(K1[0] - 0.05, K1[-1] + 0.05), ylim=(-0.03, 0.9))
        fold = coupling.argmin()
        exact = np.interp(K1, coupling[fold:], r[fold:], left=0)
        print(f"  K2 = {K2:g}: order lasts down to {coupling[fold]:.4f}")
        print(f"  r up {found.sel(direction='up').values.round(2)}")
        print_gap("ordered r, down", (found.sel(direction="down") - exact)[exact > 0])
    grid[0].set_ylabel("$r$")
    shared_legend(figure)
    return figure


@styled
def theta_mean_field(store):
    results = results_of(store)
    J, Delta = (settings_of(results)[key] for key in ("J", "Delta"))
    rates = np.geomspace(0.04, 1.6, 4000)
    eta0 = theory.theta_excitability(rates, J, Delta)
    figure, (axes,) = panels(size=SINGLE)
    draw_ramp(axes, results.rate, "eta0")
    limits = axes.get_xlim()
    draw_branches(axes, eta0, rates)
    axes.set(xlabel=r"$\eta_0$", ylabel="rate", title="mean firing rate")
    axes.set(xlim=limits, ylim=(0, 1.45))
    shared_legend(figure)
    low_end, high_start = np.flatnonzero(np.diff(np.sign(np.diff(eta0)))) + 1
    is_high = results.rate > rates[low_end:high_start].mean()
    low = np.interp(results.eta0, eta0[:low_end], rates[:low_end])
    high = np.interp(results.eta0, eta0[high_start:], rates[high_start:])
    exact = np.where(is_high.transpose("direction", "eta0"), high, low)
    print(f"  folds {eta0[high_start]:.4f} and {eta0[low_end]:.4f}")
    print(f"  least high eta0, up and down: {results.eta0.where(is_high).min('eta0').values}")
    print(f"  rates at -5: {results.rate.sel(eta0=-5).values.round(4)}")
    print_gap("rate", results.rate.transpose("direction", "eta0") - exact)
    return figure


@styled
def delayed_feedback(store):
    results = results_of(store)
    population = [settings_of(results)[key] for key in ("strength", "centre", "Delta")]
    tau, gain = results.tau.values, results.gain.values
    figure, (plane, cut) = panels(2, size=PAIR)
    draw_map(plane, results.r, "tau", "gain", None, vmin=0)
    fine = np.meshgrid(np.linspace(gain[0], gain[-1], 300), np.linspace(tau[0], tau[-1], 300))
    growth = theory.feedback_growth(*fine, *population)
    plane.contour(*fine[::-1], growth, [0], colors=BOUNDARY["color"], linewidths=BOUNDARY["lw"])
    plane.plot([], [], label="edge of stable incoherence", **BOUNDARY)
    plane.set(xlabel=r"$\tau$", ylabel="gain", title="order parameter $r$")
    line = results.r.sel(gain=0.2, method="nearest")
    delays, r = theory.feedback_order(line.gain.item(), *population, np.linspace(0, 10, 2000))
    cut.plot(tau, line, label="slsweep", **marks())
    cut.plot(delays, r, label="theory", scalex=False, **THEORY)
    cut.set(xlabel=r"$\tau$", ylabel="$r$", title=f"along gain = {line.gain.item():g}")
    cut.set_xlim(0, tau[-1] + tau[0])
    shared_legend(figure)
    growth = theory.feedback_growth(gain[:, None], tau, *population)
    found, exact = results.r.transpose("gain", "tau").values, np.interp(tau, delays, r)
    print(f"  r without feedback {results.r.sel(gain=0).mean().item():.3f}")
    for where, order in {"inside": found[growth < 0], "outside": found[growth > 0]}.items():
        print(f"  r < 0.15 at {np.sum(order < 0.15)} of {order.size} points {where} the edge")
    print_gap("ordered r along the cut", (line - exact)[exact > 0])
    return figure


FIGURES = {
    "rossler-chaos": rossler_chaos,
    "chaotic-synchrony": chaotic_synchrony,
    "firing-hysteresis": firing_hysteresis,
    "clock-entrainment": clock_entrainment,
    "clock-phase-response": clock_phase_response,
    "grid-basin": grid_basin,
    "abrupt-triads": abrupt_triads,
    "theta-mean-field": theta_mean_field,
    "delayed-feedback": delayed_feedback,
}
