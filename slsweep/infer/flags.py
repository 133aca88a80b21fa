"""Diagnostics: reasons, visible in the observations alone, to doubt an estimate of K."""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from slsweep.arrays import Booleans, Floats
from slsweep.infer.drive import coupling_from_drive
from slsweep.infer.observations import Observations
from slsweep.infer.spectrum import Density, Spectrum


class Flag(IntFlag):
    """The values are part of the store's format."""

    NO_ROOT = 1
    UNLOCKED = 2
    TRANSIENT = 4
    OWN_RHYTHM = 8
    STRONG_FORCE = 16
    NOISY = 32
    MISFIT = 64
    BIASED = 128

    @property
    def label(self) -> str:
        return str(self.name).lower().replace("_", " ")


MEANINGS = {
    Flag.NO_ROOT: "no K accounts for the probe's amplitude, or the cells' phases fix none",
    Flag.UNLOCKED: "the probe did not lock to the force",
    Flag.TRANSIENT: "a transient is still in the window",
    Flag.OWN_RHYTHM: "the population synchronizes spontaneously, or is at the threshold",
    Flag.STRONG_FORCE: "the force is too strong",
    Flag.NOISY: "the response is lost in noise",
    Flag.MISFIT: "the model does not retrace the probe's signal, or the cells' phases",
    Flag.BIASED: "what the estimator neglects, or the weight of the probe's links, biases K",
}

# docs/method/method.md lists these limits.
_LEAST_COHERENCE = 1 - 5e-4
_LARGEST_LAG = 0.1
_LARGEST_DRIFT = 0.01
_RHYTHM_OVER_INCOHERENT = 8
_LEAST_RHYTHM = 0.015
_LARGEST_LOOP_GAIN = 0.9
_LARGEST_ENTRAINMENT = 0.6
_LARGEST_RESPONSE = 0.3
LARGEST_DEVIATION = 0.1
_LEAST_SIGNAL_TO_NOISE = 5
_LARGEST_DRIVE_ERROR = 0.05
LARGEST_MISFIT = 0.005
LARGEST_BIAS = 0.2
_LARGEST_K_MISFIT = 0.03
_LARGEST_PHASE_ERROR = 0.3
_LARGEST_STRENGTH_ERROR = 0.05
_LARGEST_DISAGREEMENT = 0.03
_LARGEST_FREQUENCY_RATIO = 3


def combine(raised: dict[Flag, Booleans]) -> NDArray[np.uint8]:
    return np.sum([int(flag) * where for flag, where in raised.items()], axis=0).astype(np.uint8)


def has_own_rhythm(seen: Observations) -> Booleans:
    """Return where x̄ moves, apart from its response, by far more than N unrelated oscillators
    would make it.
    """
    incoherent = np.sqrt(0.5 / seen["N"])
    limit = seen["amplitude"] * np.maximum(_RHYTHM_OVER_INCOHERENT * incoherent, _LEAST_RHYTHM)
    return np.maximum(seen["xbar_rest"], seen["xbar_free_rest"]) > limit


def _is_uncertain(seen: Observations, K: Floats, stderr: Floats) -> Booleans:
    return stderr * np.abs(seen.chi) > _LARGEST_DRIVE_ERROR * np.abs(1 + K * seen.heard)


def _is_unlocked(seen: Observations) -> Booleans:
    """Return where the probe's phase wanders, or rests elsewhere than the drive would hold it."""
    probe = seen["probe_c"] + 1j * seen["probe_s"]
    radius = np.abs(probe)
    # The drive's parts along and across the probe, to leading order.
    along, across = (
        radius * (radius**2 - seen["alpha"]),
        radius * (seen["omega_p"] - seen["omega_ex"]),
    )
    K, _ = coupling_from_drive(seen, np.hypot(along, across))
    lag = np.angle(probe * (along + 1j * across) / (1 + K * seen.heard))
    return (seen["probe_coherence"] < _LEAST_COHERENCE) | (np.abs(lag) > _LARGEST_LAG)


def _has_misfit(seen: Observations) -> Booleans:
    """Return where the trajectory fit misses the probe, or has run away.

    At a huge K, the noise on x̄ excuses every error. The fitted frequency is then an alias.
    """
    misses = seen["trajectory_misfit"] > LARGEST_MISFIT
    if "omega_p_trajectory" not in seen:
        return misses
    limit = _LARGEST_FREQUENCY_RATIO * np.abs(seen["omega_p"])
    return misses | (np.abs(seen["omega_p_trajectory"]) > limit)


def _has_delay_or_network(seen: Observations) -> Booleans:
    return (seen["is_delayed"] > 0) | (seen["is_networked"] > 0)


def departs_from_trajectory(seen: Observations, K: Floats) -> Booleans:
    """Return where K disagrees with the trajectory's. This is tested only with a delay or a
    network, where a small error of the drive can be a large one of K.
    """
    if "K_trajectory" not in seen:
        return np.zeros(K.shape, bool)
    limit = _LARGEST_DISAGREEMENT * np.abs(seen["K_trajectory"]) + 2 * seen["K_trajectory_stderr"]
    return _has_delay_or_network(seen) & (np.abs(K - seen["K_trajectory"]) > limit)


def _with_delay_and_network_flags(
    seen: Observations, raised: dict[Flag, Booleans]
) -> dict[Flag, Booleans]:
    """Return `raised` with the flags of a delay or a network added. With those, every estimator
    rests on what the fit says the probe hears.
    """
    applies = _has_delay_or_network(seen)
    further = dict.fromkeys((Flag.NOISY, Flag.MISFIT, Flag.BIASED), applies & False)
    if applies.any() and "K_trajectory" in seen:
        phase_error = seen["omega_ex"] * seen.given("is_delayed", "delay_trajectory_stderr")
        further[Flag.NOISY] = phase_error > _LARGEST_PHASE_ERROR
        # A weak coupling moves the probe so little that even a wrong one leaves a small misfit.
        further[Flag.MISFIT] = applies & (
            _has_misfit(seen)
            | (seen["K_trajectory_misfit"] > _LARGEST_K_MISFIT * np.abs(seen["K_trajectory"]))
        )
        # A probe without links fits K = 0 perfectly.
        strength = seen.given("is_networked", "probe_strength", 1.0)
        further[Flag.BIASED] = np.abs(strength - 1) > _LARGEST_STRENGTH_ERROR
    return raised | {flag: where | raised.get(flag, False) for flag, where in further.items()}


def steady_state_flags(seen: Observations, K: Floats, stderr: Floats) -> dict[Flag, Booleans]:
    """Return where each flag is raised, for estimators that assume a locked probe in a steadily
    responding population.
    """
    size, gain = np.abs(seen.chi), 1 + K * seen.heard
    raised = {
        Flag.NO_ROOT: np.isnan(K),
        Flag.UNLOCKED: _is_unlocked(seen),
        Flag.TRANSIENT: seen["chi_drift"] > _LARGEST_DRIFT * size,
        Flag.OWN_RHYTHM: has_own_rhythm(seen) | ((1 - 1 / gain).real > _LARGEST_LOOP_GAIN),
        # Once most of the population is entrained, a rhythm of its own would not show.
        Flag.STRONG_FORCE: seen["h"] * size > _LARGEST_ENTRAINMENT * seen["amplitude"],
        Flag.NOISY: (size < _LEAST_SIGNAL_TO_NOISE * seen["chi_stderr"])
        | _is_uncertain(seen, K, stderr),
    }
    return _with_delay_and_network_flags(seen, raised)


def trajectory_flags(seen: Observations, K: Floats, stderr: Floats) -> dict[Flag, Booleans]:
    """Return where each flag is raised. The fit needs neither locking nor a steady state."""
    raised = {
        Flag.NO_ROOT: np.isnan(K),
        Flag.NOISY: _is_uncertain(seen, K, stderr),
        Flag.MISFIT: _has_misfit(seen),
    }
    return _with_delay_and_network_flags(seen, raised)


def nonlinearity_flags(spectrum: Spectrum, K: float, density: Density) -> int:
    """Return the flags that give reasons to doubt a g from linear theory, where no estimator of K
    has looked for them.
    """
    assert density.bare is not None
    at_lines = np.abs(spectrum.h * spectrum.chi)
    response = np.linalg.norm(at_lines) if spectrum.is_broadband else at_lines.max()
    amplitude = spectrum.oscillator.fundamental
    near_threshold = (K * (spectrum.delay_factor * density.bare).real).max() > _LARGEST_LOOP_GAIN
    drives = np.abs(spectrum.h * spectrum.gain(K)) * spectrum.oscillator.softness(spectrum.omega)
    deviation = np.linalg.norm(drives) if spectrum.is_broadband else drives.max()
    strong = response > _LARGEST_RESPONSE * amplitude or deviation > LARGEST_DEVIATION
    return int(Flag.OWN_RHYTHM * near_threshold + Flag.STRONG_FORCE * strong)
