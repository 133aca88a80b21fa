"""The sentences that open a report and state its result."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from slsweep.analysis.accuracy import LEAST_SWEPT_SHARE, swept_share
from slsweep.analysis.best_fit import best_fit
from slsweep.analysis.large_results import loaded_portions
from slsweep.analysis.settings import Settings
from slsweep.analysis.summary import summary_name
from slsweep.engine.design import describe_point
from slsweep.engine.schema import Status
from slsweep.report.network_chapter import values_at

if TYPE_CHECKING:
    from slsweep.analysis.recordings.estimates import Inference


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}\u00a0%"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def of_study(results: xr.Dataset, analysis: xr.Dataset, answer: str = "") -> str:
    """Return the opening sentences. `answer` is that to the study's own question, if any."""
    settings, done = Settings(results), int((results.status == Status.DONE).sum())
    varied = [name for name in settings.varied if np.unique(results[name].values).size > 1]
    sentences = [f"The study has {done:,} finished point{'s' * (done != 1)}"]
    sentences[0] += f", over {_listed(varied)}." if varied else "."
    sentences.append(answer)
    if settings.can_infer:
        sentences += [_coupling(settings, analysis), _distribution(analysis)]
    elif settings.measures_response:
        size = np.hypot(results.chi_c, results.chi_s)
        sentences.append(f"The modulus of χ runs from {size.min():.3g} to {size.max():.3g}.")  # type: ignore[str-format]
    if "fc_fit" not in answer and (best := best_fit(results)):
        where = {
            name: value for name, value in values_at(results, best[0]).items() if name != "seed"
        }
        at = f" at {describe_point(where)}" * bool(where)
        sentences.append(f"The best fit to the recording is fc_fit = {best[1]:.3f}{at}.")
    if len(sentences := [sentence for sentence in sentences if sentence]) < 3:
        names = settings.curve_results or settings.plain_results
        sentences += [
            _extremes(analysis[summary_name(results, name, "mean")].variable, name)
            for name in names[:1]
        ]
    return " ".join(sentences)


def _coupling(settings: Settings, analysis: xr.Dataset) -> str:
    true_K = settings["K"]
    relative = bool((true_K != 0).any())
    error = abs(analysis.K_inf - true_K) / (abs(true_K).where(true_K != 0) if relative else 1)
    medians = {}
    for name in analysis.estimator.values:
        clean = error.sel(estimator=name).where(analysis["flags"].sel(estimator=name) == 0)
        if clean.notnull().any():
            medians[str(name)] = float(np.nanmedian(clean))
    if not medians:
        return "Every estimate of K is flagged, so none should be trusted."
    shown = [
        f"{_percent(median) if relative else format(median, '.2g')} by {name}"
        for name, median in sorted(medians.items(), key=lambda pair: pair[1])
    ]
    flagged = float(
        (analysis["flags"] != 0).sum() / (analysis.K_inf.notnull() | (analysis["flags"] != 0)).sum()
    )
    rest = f", leaving out the {_percent(flagged)} of estimates that are flagged" * (flagged > 0)
    return f"At the median point, the coupling K is recovered to {_listed(shown)}{rest}."


def _distribution(analysis: xr.Dataset) -> str:
    for method in analysis.g_method.values[::-1] if "g" in analysis.data_vars else ():
        if (errors := analysis.g_l1_error.sel(g_method=method)).notnull().any():
            return (
                f"The {method} method recovers the frequency distribution g with a median L1 error "
                f"of {np.nanmedian(errors):.2g}, where 0 is exact and 2 is no overlap."
                + _limits_of_the_grid(analysis)
            )
    return ""


def _limits_of_the_grid(analysis: xr.Dataset) -> str:
    if swept_share(analysis) < LEAST_SWEPT_SHARE:
        return " That says little, since the sweep misses most of the true g."
    if analysis.g_true_binned.any():
        return " The true g is narrower than the sweep's spacing, and is averaged over that."
    return ""


def _extremes(means: xr.Variable, name: str) -> str:
    low, high, has_value = np.nan, np.nan, False
    for _, portion in loaded_portions(means):
        has_value |= bool(np.isfinite(portion.values).any())
        low = np.fmin.reduce(portion.values, axis=None, initial=low)
        high = np.fmax.reduce(portion.values, axis=None, initial=high)
    if not has_value:
        return f"No point has a value of {name}."
    return f"Its result {name} " + (
        f"is {low:.4g}." if low == high else f"runs from {low:.4g} to {high:.4g}."
    )


def of_recordings(found: "Inference") -> str:
    sentences = [found.summary]
    if g := found.g:
        sentences.append(
            f"The frequency distribution g peaks near ω = {g.omega[g.value.argmax()]:.3g}."
        )
    else:
        sentences.append("The data do not give the frequency distribution g.")
    return " ".join(sentences)
