"""The results of a point, by name and description."""

from slsweep.models.base import Model
from slsweep.protocols import Protocol

FORCED = {
    "chi_c": "susceptibility, in phase with the force",
    "chi_s": "susceptibility, a quarter period behind the force",
    "chi_stderr": "standard error of chi_c and of chi_s within the record",
    "chi_drift": "change of chi between the window's halves, beyond its scatter",
    "xbar_rest": "RMS of the mean field apart from the response and white noise",
    "r1max": "largest deviation of the probe from its cycle",
    "r1max_stderr": "standard deviation of the probe's peak heights",
    "probe_c": "amplitude of the probe, in phase with the force",
    "probe_s": "amplitude of the probe, a quarter period behind the force",
    "probe_stderr": "standard error of the probe's modulus, given the mean field",
    "probe_coherence": "phase-locking value of the probe (1 is locked)",
}
FREE = {
    "omega_p_obs": "frequency of the probe in the free run",
    "omega_p_stderr": "standard error of omega_p_obs",
    "xbar_free_rest": "RMS of the mean field in the free run, apart from white noise",
}
FREE_ALPHA = {
    "alpha_obs": "squared peak height of the probe in the free run",
    "alpha_stderr": "standard error of alpha_obs",
    "alpha_trajectory": "alpha from the trajectory fit",
}
TRAJECTORY = {
    "K_trajectory": "coupling from the trajectory fit",
    "K_trajectory_stderr": "standard error of K_trajectory",
    "omega_p_trajectory": "frequency of the probe from the trajectory fit",
    "trajectory_misfit": "RMS error of the trajectory fit beyond the noise, over the amplitude",
}


def fits_trajectory(protocol: Protocol, model: Model) -> bool:
    """After a free run always; without one, where the model has no cheaper estimator."""
    return protocol.has_free_run or not model.amplitude_estimators


def result_variables(protocol: Protocol, model: Model) -> dict[str, str]:
    variables = dict(FORCED)
    if protocol.has_free_run:
        variables |= FREE | (FREE_ALPHA if model.measured else {})
    if fits_trajectory(protocol, model):
        variables |= TRAJECTORY
    return variables


def trace_variables(protocol: Protocol) -> dict[str, str]:
    variables = {"xbar": "mean field", "x_probe": "x of the probe"}
    if protocol.has_free_run:
        variables |= {f"{name}_free": f"{text} in the free run" for name, text in variables.items()}
    return variables


def trace_length(t2: float, interval: float) -> int:
    return int(t2 / interval + 1e-6) + 1
