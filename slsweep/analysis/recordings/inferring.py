"""α, ω_p, K and g from a user's recordings, by the same code that analyses studies."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from slsweep.analysis.recordings.manifest import Manifest
from slsweep.analysis.recordings.records import Loaded, NotAnOscillation, load_record
from slsweep.arrays import Floats
from slsweep.dynamics.models.stuart_landau import StuartLandau
from slsweep.errors import PointError
from slsweep.infer import g_finite_force
from slsweep.infer.estimators import estimate_coupling
from slsweep.infer.flags import LARGEST_MISFIT, MEANINGS, Flag
from slsweep.infer.mean_field import coupling_from_mean_field
from slsweep.infer.observations import Estimates, Observations
from slsweep.infer.self_consistent import MIN_FREQUENCIES, combine_probes, with_coverage
from slsweep.infer.spectrum import spectrum_of
from slsweep.infer.trajectory import fit_trajectory
from slsweep.measure.response import measure_forced, measure_free
from slsweep.text_table import TextTable

# With one of these an estimate is not reported at all; with another flag, it is marked.
_DISQUALIFYING = Flag.NO_ROOT | Flag.UNLOCKED | Flag.OWN_RHYTHM | Flag.MISFIT
# More records would add time to the trajectory fit and little else.
_MOST_FITTED_RECORDS = 4
# The paper's formula needs the force at the probe's frequency: within this share of the drive.
_LARGEST_DETUNING = 0.1
# The diagnostics assume a population of this size where the manifest does not say.
_ASSUMED_SIZE = 1000


@dataclass(frozen=True)
class Estimate:
    value: float
    stderr: float
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class InferredG:
    omega: Floats
    value: Floats
    stderr: Floats


@dataclass
class Inference:
    """Whatever cannot be inferred is None, and `warnings` says why."""

    alpha: Estimate | None = None
    omega_p: Estimate | None = None
    K: dict[str, Estimate | None] = field(
        default_factory=lambda: dict.fromkeys(("peak", "lockin", "trajectory"))
    )
    g: InferredG | None = None
    warnings: list[str] = field(default_factory=list)
    report: Path | None = None

    @property
    def table(self) -> TextTable:
        estimates = {"alpha": self.alpha, "omega_p": self.omega_p} | {
            f"K, {name}": each for name, each in self.K.items()
        }
        rows = [
            (name, f"{each.value:.6g}", f"{each.stderr:.1e}", ", ".join(each.flags))
            if each
            else (name, "–", "–", "")
            for name, each in estimates.items()
        ]
        note = f"g was inferred at {self.g.omega.size} frequencies." if self.g else ""
        return TextTable(
            "Estimates", ("quantity", "value", "standard error", "flags"), tuple(rows), note
        )

    def to_dict(self) -> dict[str, Any]:
        """In the form that `slsweep infer --json` prints."""
        found = asdict(self)
        del found["report"]
        return found | {
            "g": self.g and {key: values.tolist() for key, values in vars(self.g).items()}
        }


def infer_from(listed: Manifest, folder: Path) -> tuple[Inference, list[Loaded]]:
    """What the recordings allow, and those that could be used."""
    found, loaded = Inference(), []
    for recording in listed.recording:
        try:
            loaded.append(load_record(recording, listed.columns, folder))
            found.warnings += loaded[-1].warnings
        except NotAnOscillation as problem:
            found.warnings.append(f"{problem}. It is left out.")
    _infer(listed, loaded, found)
    return found, loaded


def _infer(manifest: Manifest, loaded: list[Loaded], found: Inference) -> None:
    free = [each for each in loaded if each.record.force.h == 0]
    forced = [each for each in loaded if each.record.force.h > 0]
    rhythms = []
    for each in free:
        try:
            rhythms.append(measure_free(each.record))
        except PointError as problem:
            found.warnings.append(f"{each.file}: {problem}.")
    rhythm = min(rhythms, key=lambda each: each.alpha_stderr, default=None)
    if rhythm:
        found.alpha = Estimate(rhythm.alpha_obs, rhythm.alpha_stderr)
        found.omega_p = Estimate(rhythm.omega_p_obs, rhythm.omega_p_stderr)
    if manifest.alpha:
        found.alpha = Estimate(manifest.alpha, 0.0)
    if found.alpha is None:
        found.warnings.append(
            "K needs α: add a recording of the probe with h = 0, or put alpha in the manifest."
        )
        return
    if not forced:
        found.warnings.append("K needs a forced recording: add one with h above 0.")
        return

    probed = [each for each in forced if each.has_probe]
    fitted: dict[str, float] = {}
    if probed:
        fitted = _fit(free, probed, found, alpha_known=manifest.alpha is not None)
    else:
        found.warnings.append(
            f"no forced recording has a column {manifest.columns.probe!r}, so no "
            "estimator of K that needs the probe applies."
        )
    size = manifest.N or (forced[0].averaged if forced[0].averaged > 1 else _ASSUMED_SIZE)
    shared = fitted | {"N": size, "xbar_free_rest": rhythm.xbar_free_rest if rhythm else 0.0}
    if probed and not _estimate_coupling(_observe(probed, found, shared), found):
        return
    _infer_distribution(_observe(forced, found, shared), found, manifest)


def _fit(
    free: list[Loaded], probed: list[Loaded], found: Inference, alpha_known: bool
) -> dict[str, float]:
    """The trajectory fit, which also refines α and ω_p."""
    assert found.alpha is not None
    omega = found.omega_p.value if found.omega_p else _probe_frequency(probed[0])
    nearest = sorted(probed, key=lambda each: abs(each.record.force.omega - omega))
    records = [each.record for each in free[:_MOST_FITTED_RECORDS] + nearest[:_MOST_FITTED_RECORDS]]
    fit = fit_trajectory(records, StuartLandau(found.alpha.value), omega, 0 if alpha_known else 1)
    K, omega_p, *alpha = map(Estimate, fit.values.tolist(), fit.stderrs.tolist())
    sane = np.isfinite(fit.stderrs).all() and all(each.value > 0 for each in (omega_p, *alpha))
    if sane and fit.misfit <= LARGEST_MISFIT:
        found.omega_p, found.alpha = omega_p, alpha[0] if alpha else found.alpha
    return {
        "K_trajectory": K.value,
        "K_trajectory_stderr": K.stderr,
        "trajectory_misfit": fit.misfit if sane else 1.0,
    }


def _probe_frequency(loaded: Loaded) -> float:
    try:
        return measure_free(loaded.record).omega_p_obs
    except PointError:
        return loaded.record.force.omega


def _observe(forced: list[Loaded], found: Inference, shared: dict[str, float]) -> Observations:
    assert found.alpha is not None
    radius = found.alpha.value**0.5
    rows = [
        vars(measure_forced(each.record, radius))
        | {"h": each.record.force.h, "omega_ex": each.record.force.omega}
        for each in forced
    ]
    return Observations(
        {name: [row[name] for row in rows] for name in rows[0]}
        | shared
        | {"alpha": found.alpha.value, "alpha_stderr": found.alpha.stderr, "amplitude": radius}
        | {"omega_p": found.omega_p.value if found.omega_p else np.nan}
    )


def _estimate_coupling(seen: Observations, found: Inference) -> bool:
    """False if the data do not fit the model."""
    misfit = float(seen["trajectory_misfit"][0])
    if misfit > LARGEST_MISFIT:
        found.warnings.append(
            "the data do not fit the model, so no K is given: the best Stuart-Landau oscillator "
            f"misses the probe by {min(misfit, 1):.1%} of its amplitude beyond the noise. Check h, "
            "omega_ex, phase and the units. α and ω_p describe the free probe's peaks only."
        )
        return False
    for estimator in found.K:
        each = estimate_coupling(estimator, seen)
        flags = each.flags
        if estimator == "peak":
            drive = seen["h"] * np.abs(1 + each.K * seen.chi) / seen["amplitude"]
            detuned = np.abs(seen["omega_p"] - seen["omega_ex"]) > _LARGEST_DETUNING * drive
            flags = flags | np.uint8(Flag.UNLOCKED) * detuned
        good = np.flatnonzero((flags & _DISQUALIFYING == 0) & (each.stderr > 0))
        if not good.size:
            found.warnings.append(
                f"{estimator}: no K, because {_reasons(min(flags, key=_badness))}."
            )
            continue
        joint = combine_probes(Estimates(each.K[good], each.stderr[good], flags[good]))
        found.K[estimator] = Estimate(
            joint.K, joint.stderr, tuple(flag.label for flag in Flag(joint.flags))
        )
        if joint.flags:
            found.warnings.append(f"{estimator}: K is doubtful, because {_reasons(joint.flags)}.")
    return True


def _badness(flags: int) -> int:
    return int(flags).bit_count()


def _reasons(flags: int) -> str:
    return "; ".join(MEANINGS[flag] for flag in Flag(int(flags)) or Flag.NOISY)


def _infer_distribution(seen: Observations, found: Inference, manifest: Manifest) -> None:
    assert found.alpha is not None
    spectrum = spectrum_of(
        seen, StuartLandau(found.alpha.value), random_frequencies=manifest.N is not None
    )
    if spectrum.omega.size < MIN_FREQUENCIES:
        found.warnings.append(
            f"g needs forced recordings at {MIN_FREQUENCIES} or more frequencies."
        )
        return
    best = found.K["trajectory"] or found.K["lockin"]
    if best is None:
        value, stderr = coupling_from_mean_field(spectrum)
        if np.isnan(value) or with_coverage(spectrum, value, g_finite_force.infer_g).cut_off:
            found.K["mean-field"] = None
            found.warnings.append(
                "x̄ alone gives no K and no g: the data do not fit the model, or the "
                "frequencies do not reach past both tails of g."
            )
            return
        best = found.K["mean-field"] = Estimate(value, stderr)
        found.warnings.append(
            "K from x̄ alone assumes that g has no long tails; with them it comes out too low."
        )
    spectrum = with_coverage(spectrum, best.value, g_finite_force.infer_g)
    density = g_finite_force.infer_g(spectrum, best.value, best.stderr)
    assert density.stderr is not None
    found.g = InferredG(spectrum.omega, density.g, density.stderr)
    if spectrum.cut_off:
        found.warnings.append(
            "the recorded frequencies cut the distribution off, so g is less exact there."
        )
