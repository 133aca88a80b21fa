"""The accuracy tables of docs/method/accuracy.md.

python benchmarks/accuracy.py [solver] [coupling] [independent] [intervals] [distribution] [models]
                              [equations] [noisy_equations] [delay] [network] [scatter]
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from common import print_table
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

import slsweep
from slsweep.dynamics.forces import Force
from slsweep.dynamics.models.stuart_landau import StuartLandau
from slsweep.infer import trajectory
from slsweep.measure.record import Record
from slsweep.measure.response import measure_free
from slsweep.paper.comparison import ABOVE_THRESHOLD, at_probe
from slsweep.protocols.apparatus import Apparatus

PROBES = [4.7724, 5.0016, 5.0181, 5.2932]
COUPLINGS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.45, 0.47]
SEEDS = range(5)
NOISE = 0.01
RUNS = ("omega_ex", "seed")


def results_of(study: slsweep.Study | str, folder: Path) -> xr.Dataset:
    return slsweep.open_results(slsweep.run(study, tempfile.mkdtemp(dir=folder)).store).load()


def percent(values: np.ndarray) -> list[str]:
    return [f"{100 * value:.2g}" if abs(value) < 0.1 else f"{100 * value:.0f}" for value in values]


def solver(folder: Path) -> None:
    sweep = {"K": [0.05, 0.2, 0.3, 0.4], "omega_ex": [4.7724, 5.0016, 5.2932]}
    split, rk4 = (
        results_of(slsweep.build_study(sweep=sweep, solver=solver), folder)
        for solver in ({}, {"method": "rk4", "dt": 0.01})
    )
    errors = {"χ": split.slsweep.chi / rk4.slsweep.chi, "r1max": split.r1max / rk4.r1max}
    rows = [
        (name, *(f"{error:.0e}" for error in abs(ratio - 1).max("omega_ex").values))
        for name, ratio in errors.items()
    ]
    print_table(("K", *sweep["K"]), rows)


def coupling(folder: Path) -> None:
    rows = []
    for study in ("accuracy-vs-K", "estimators"):
        results = results_of(study, folder)
        errors = results.slsweep.accuracy()
        for name in errors.estimator.values:
            of_estimator = errors.sel(estimator=name)
            flagged = (of_estimator.flagged + of_estimator.no_root).values
            cells = [
                cell + f" ({n})" * bool(n)
                for cell, n in zip(
                    percent((of_estimator.rms / of_estimator.K).values), flagged, strict=True
                )
            ]
            rows.append((f"`{name}`, {results.attrs['study']['protocol']}", *cells))
    print_table(("K", *COUPLINGS), rows)


def _with_scipy_probe(record: Record, K: float, omega: float, phase: float) -> Record:
    """Return the record with a probe that owes nothing to slsweep's integrators."""
    mean, force = make_interp_spline(record.times, record.xbar, 7), record.force

    def slope(t: float, z: np.ndarray) -> np.ndarray:
        return (
            (1 + 1j * omega - abs(z) ** 2) * z
            + 2 * K * mean(t)
            + 2 * force.h * np.cos(force.omega * t)
        )

    span = record.times[[0, -1]]
    orbit = solve_ivp(
        slope, span, [np.exp(1j * phase)], "DOP853", record.times, rtol=1e-8, atol=1e-8
    )
    return replace(record, x_probe=orbit.y[0].real.copy())


def _independent_errors(case: tuple[float, float, int]) -> list[float]:
    K, omega, seed = case
    study = slsweep.build_study(
        protocol="two-step", parameters={"K": K, "omega_p": omega, "seed": seed}
    )
    point, apparatus = study.point({}), Apparatus()
    forced = study.simulation.protocol.perform(point, apparatus).observed
    unforced = replace(point.system, force=Force())
    generator = np.random.default_rng([seed, int(1e4 * omega), int(100 * K)])
    clean = [
        _with_scipy_probe(observed, K, omega, generator.uniform(0, 2 * np.pi))
        for observed in (apparatus.observe(point, unforced).record, forced[0].record)
    ]

    def noisy(on_mean: float, on_probe: float) -> list[Record]:
        return [
            replace(
                noiseless,
                xbar=generator.normal(noiseless.xbar, on_mean),
                x_probe=generator.normal(noiseless.x_probe, on_probe),
            )
            for noiseless in clean
        ]

    def error(records: list[Record]) -> float:
        rhythm = measure_free(records[0])
        return (
            trajectory.fit_trajectory(
                records, StuartLandau(rhythm.alpha_obs), rhythm.omega_p_obs, 1
            ).values[0]
            / K
            - 1
        )

    both = noisy(NOISE, NOISE)
    # Plain least squares: the same fit, told that x̄ is free of noise.
    means, measured = [observed.xbar for observed in both], trajectory.white_noise_sd
    trajectory.white_noise_sd = lambda values: (
        0.0 if any(values is mean for mean in means) else measured(values)
    )
    uncorrected = error(both)
    trajectory.white_noise_sd = measured
    return [error(clean), error(noisy(0, NOISE)), error(both), uncorrected]


def independent(folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        errors = np.array(
            list(pool.map(_independent_errors, product(COUPLINGS, PROBES, SEEDS)))
        ).reshape(len(COUPLINGS), -1, 4)
    names = (
        "no noise",
        "noise on the probe",
        "noise on both",
        "noise on both, plain least squares",
    )
    rows = [
        (f"RMS, {name}", *percent(np.sqrt(np.mean(errors[..., i] ** 2, axis=1))))
        for i, name in enumerate(names)
    ]
    rows += [(f"bias, {names[i]}", *percent(errors[..., i].mean(axis=1))) for i in (2, 3)]
    print_table(("K", *COUPLINGS), rows)


def intervals(folder: Path) -> None:
    rows = []
    for (protocol, key), noise in product(
        (("resonant", "omega_ex"), ("two-step", "omega_p")), (0.001, NOISE)
    ):
        sweep = {"K": COUPLINGS[:5], key: PROBES, "seed": range(12)}
        estimates = results_of(
            slsweep.build_study(protocol=protocol, parameters={"noise": noise}, sweep=sweep), folder
        ).slsweep.estimates()
        for name in estimates.estimator.values[1:]:
            of_estimator = estimates.sel(estimator=name)
            holds = (abs(of_estimator.K_inf - of_estimator.K) < 1.96 * of_estimator.K_stderr).where(
                of_estimator["flags"] == 0
            )
            rows.append((f"`{name}`, {protocol}", noise, int(holds.count()), f"{holds.mean():.1%}"))
    print_table(("estimator", "noise", "unflagged runs of 240", "intervals that hold K"), rows)


def distribution(folder: Path) -> None:
    coarser = {"sweep.omega_ex.step": 0.04, "sweep.seed": SEEDS}
    rows = []
    for name, study in (
        ("normal", slsweep.load_study("paper-distribution", coarser)),
        ("bimodal, α = 0.5", "bimodal"),
    ):
        inferred = results_of(study, folder).slsweep.g()
        for K in inferred.K.values:
            at_K = inferred.sel(K=K)
            best = at_K.sel(g_method="finite-force")
            band = (
                (abs(best.g - best.g_true) < 1.96 * best.g_stderr).where(best.g_true > 0.05).mean()
            )
            errors = [
                float(np.sqrt(((at_K[estimator] / K - 1) ** 2).mean(skipna=False)))
                for estimator in ("K_combined", "K_mean_field")
            ]
            rows.append(
                (
                    name,
                    K,
                    *(f"{error:.3f}" for error in at_K.g_l1_error.max("seed").values),
                    f"{band:.0%}",
                    *percent(errors),
                )
            )
    print_table(
        (
            "g",
            "K",
            *(f"`{method}`" for method in inferred.g_method.values),
            "band holds g",
            "`K_combined`",
            "`K_mean_field`",
        ),
        rows,
    )


def models(folder: Path) -> None:
    rows = []
    for model in ("van-der-pol", "fitzhugh-nagumo", "kuramoto"):
        for label, changes in (
            ("quiet", {}),
            (
                "random",
                {"parameters.sampling": "random", "parameters.N": 100_000, "parameters.h": 0.02},
            ),
        ):
            K = slsweep.Theory(model=model).threshold().K / 2
            results = results_of(slsweep.load_study(model, changes | {"parameters.K": K}), folder)
            chi, ours = results.slsweep.chi, results.slsweep
            errors = [
                abs(ours.theory().chi - chi).max() / abs(chi).max(),
                abs(ours.K_inf() / K - 1).max(),
            ]
            rows.append(
                (
                    f"`{model}`",
                    f"{K:.3f}",
                    label,
                    *percent(map(float, errors)),
                    f"{ours.g().g_l1_error.sel(g_method='linear'):.3f}",
                )
            )
    print_table(("model", "K", "sampling", "χ", "K", "L1 error of g"), rows)


def equations(folder: Path) -> None:
    rows = []
    for model in ("hodgkin-huxley", "gonze"):
        K_errors = [
            largest(results.slsweep.K_inf() / results.K - 1)
            for part in ("coupling", "probe-frequency")
            for results in [results_of(f"{model}-{part}", folder)]
        ]
        ours = results_of(f"{model}-distribution", folder).slsweep
        chi = abs(ours.theory().chi - ours.chi).max("omega_ex") / abs(ours.chi).max("omega_ex")
        rows.append((f"`{model}`", *K_errors, largest(chi), f"{ours.g().g_l1_error.max():.3f}"))
    print_table(("model", "K, over K", "K, over ω_p", "χ", "L1 error of g"), rows)


def noisy_equations(folder: Path) -> None:
    rows = []
    for model, K, h, t2 in ("hodgkin-huxley", 0.015, 0.04, 300), ("gonze", 0.012, 2e-5, 2000):
        noise = NOISE * np.ptp(slsweep.reduce_cycle(model).x) / 2
        parameters = {"model": model, "N": 400, "K": K, "h": h, "t2": t2, "noise": noise}
        sweep = {"seed": range(200)}
        study = slsweep.build_study(protocol="resonant", parameters=parameters, sweep=sweep)
        found = results_of(study, folder).slsweep.estimates().sel(estimator="trajectory")
        scores, is_clean = abs(found.K_inf - K) / found.K_stderr, found["flags"] == 0
        (rms,) = percent([float(((found.K_inf / K - 1) ** 2).mean() ** 0.5)])
        held, worst = f"{(scores < 1.96).mean():.1%}", f"{scores.where(is_clean).max():.1f}"
        rows.append((f"`{model}`", rms, held, int(is_clean.sum()), worst))
    columns = "model", "RMS error, %", "intervals that hold K", "unflagged", "their largest error"
    print_table(columns, rows)


def largest(errors: xr.DataArray) -> str:
    """Return the largest size in %, or a dash if there is no value."""
    return percent([float(abs(errors).max())])[0] if errors.count() else "–"


def noise_label(noise: dict[str, float]) -> str:
    return ", ".join(f"`{key}` = {value:g}" for key, value in noise.items()) or "none"


def delay(folder: Path) -> None:
    tones = {"omega_ex": PROBES[::3], "seed": SEEDS}
    band = {"omega_ex": {"start": 3.5, "stop": 6.5, "num": 33}, "seed": range(10)}
    rows = []
    for (protocol, sweep), noise in product(
        [("resonant", tones), ("broadband", band)], [{}, {"noise": NOISE}, {"D": 1e-5}]
    ):
        fixed = {"K": 0.2, "N": 4000} | noise
        sweep = sweep | {"delay": [0.3, 2.0, 7.7]}
        study = slsweep.build_study(protocol=protocol, parameters=fixed, sweep=sweep)
        results = results_of(study, folder)
        found = results.slsweep.estimates().sel(estimator="trajectory")
        errors = xr.Dataset(
            {
                "K": found.K_inf / fixed["K"] - 1,
                "periods": (results.delay_trajectory - results.delay) * 5 / (2 * np.pi),
            }
        ).where(found["flags"] == 0)
        if protocol == "broadband":  # its probes share one run and one delay
            errors = errors.mean("omega_ex")
        unflagged = int(errors.K.count())
        rows.append(
            (f"`{protocol}`", noise_label(noise), unflagged, *map(largest, errors.values()))
        )
    print_table(("protocol", "noise", "unflagged, of 30", "K, %", "τ, % of a period"), rows)


def network(folder: Path) -> None:
    results = results_of("accuracy-vs-degree", folder)
    found = results.slsweep.estimates()
    rms = np.sqrt(((found.K_inf / results.study["parameters"]["K"] - 1) ** 2).mean(RUNS))
    flagged, rows = (found["flags"] != 0).sum(RUNS), []
    for name in found.estimator.values:
        cells = zip(
            percent(rms.loc[{"estimator": name}].values),
            flagged.sel(estimator=name).values,
            strict=True,
        )
        rows.append((f"`{name}`", *(f"{error} ({count})" for error, count in cells)))
    print_table(("degree", *results.degree.values), rows)

    rows = []
    changes = {"sweep.K": COUPLINGS[:4], "sweep.omega_ex": PROBES}
    changes["sweep.degree"] = [2, 20, 200, 600, 800, 900, 970, 999]
    for noise in ({}, {"noise": NOISE}, {"D": 1e-4}):
        fixed = {f"parameters.{key}": value for key, value in noise.items()}
        study = slsweep.load_study("accuracy-vs-degree", changes | fixed)
        found = results_of(study, folder).slsweep.estimates()
        found = found.where(found["flags"] == 0)
        for name in found.estimator.values:
            own = found.sel(estimator=name)
            error, count = own.K_inf - own.K, int(own.K_inf.count())
            in_stderrs = f"{abs(error / own.K_stderr).max():.1f}" if noise and count else "–"
            rows.append(
                (noise_label(noise), f"`{name}`", count, largest(error / own.K), in_stderrs)
            )
    print_table(("noise", "estimator", "unflagged, of 384", "error, %", "in standard errors"), rows)


def scatter(folder: Path) -> None:
    changes = {"sweep.K": [0.45, 0.47], "sweep.seed": list(range(1, 41))}
    results = results_of(slsweep.load_study("paper-coupling", changes), folder)
    K_inf, rows = results.slsweep.estimates().K_inf.sel(estimator="peak"), []
    for K, omega_p, paper, _ in ABOVE_THRESHOLD:
        ours = at_probe(K_inf, K, omega_p)
        rows.append((K, omega_p or "all", paper, f"{ours.mean():.3f}", f"{ours.std(ddof=1):.3f}"))
    print_table(("K", "ω_p", "paper", "mean", "standard deviation"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", slsweep.StudyWarning)
    parts = {
        part.__name__: part
        for part in (
            solver,
            coupling,
            independent,
            intervals,
            distribution,
            models,
            equations,
            noisy_equations,
            delay,
            network,
            scatter,
        )
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            print(name, flush=True)
            parts[name](Path(scratch))
