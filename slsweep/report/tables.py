"""An analysis as tables of text."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr

from slsweep.analysis.accuracy import accuracy, as_dataset
from slsweep.analysis.settings import Settings, columns_of
from slsweep.analysis.summary import over_seeds, summary_name
from slsweep.arrays import spaced
from slsweep.engine.schema import Status
from slsweep.infer.flags import MEANINGS, Flag
from slsweep.protocols.observables.lyapunov import EXPONENT
from slsweep.text_table import TextTable, short_number

_MOST_ROWS = 60
_STATISTICS, _MOST_EXPONENTS = ("mean", "stderr", "seeds"), 3
_MOST_COLUMNS = 8


def number(value: float, form: str = ".2e") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def flag_labels(flags: int) -> str:
    return ", ".join(flag.label for flag in Flag(int(flags)))


def _cases(
    data: xr.Dataset, dims: Sequence[str], rows_each: int = 1
) -> tuple[list[xr.Dataset], str]:
    """Return the data at each combination of `dims`, and a note if some are left out.

    The longest axes of numbers are thinned first, so that no choice or direction goes missing.
    """
    sizes = {dim: data.sizes[dim] for dim in dims}
    counts, most = dict(sizes), _MOST_ROWS // rows_each

    def is_choice(dim: str) -> bool:
        return data[dim].dtype.kind in "OTU"

    while (shown := math.prod(counts.values())) > most:
        dim = max(counts, key=lambda own: (counts[own] > 2 and not is_choice(own), counts[own]))
        counts[dim] = min(counts[dim] - 1, max(counts[dim] * most // shown, counts[dim] * 3 // 4))
    places = product(*(spaced(sizes[dim], counts[dim]) for dim in dims))
    cases = [data.isel(dict(zip(dims, place, strict=True))) for place in places]
    thinned = [
        f"{counts[dim]} of {sizes[dim]:,} along {dim}" for dim in dims if counts[dim] < sizes[dim]
    ]
    note = (
        f"{shown} of {math.prod(sizes.values()):,} cases: {', '.join(thinned)}. The store has all. "
    )
    return cases, note * bool(thinned)


def _names(data: xr.Dataset, dims: Sequence[str]) -> list[str]:
    return [name for dim in dims for name in columns_of(data, dim)]


def _cells(case: xr.Dataset, names: Sequence[str]) -> list[str]:
    values = [case[name].item() for name in names]
    return [value if isinstance(value, str) else short_number(value) for value in values]


def _accuracy_table(analysis: xr.Dataset, suffix: str, title: str) -> TextTable:
    ending = f"_by_{suffix}"
    data = as_dataset(
        {
            str(key).removesuffix(ending): values
            for key, values in analysis.items()
            if str(key).endswith(ending)
        }
    )
    dims = [str(dim) for dim in data.bias.dims if dim != "estimator"]
    cases, note = _cases(data, dims, data.sizes["estimator"])
    names = _names(data, dims)
    rows = []
    for case in cases:
        place = _cells(case, names)
        # Another model's estimators have no point here.
        held = case["count"] + case.no_root
        for i, estimator in enumerate(case.estimator.values):
            if not held[i] and held.any():
                continue
            values = {str(name): statistic.values[i] for name, statistic in case.items()}
            rows.append(
                (
                    *(place if not held[:i].any() and (held[i] or not i) else [""] * len(names)),
                    str(estimator),
                    number(values["bias"], "+.1e"),
                    *(number(values[name], ".1e") for name in ("spread", "rms")),
                    *(str(values[name]) for name in ("count", "flagged", "no_root")),
                    *([number(100 * values["covered"], ".0f")] if "covered" in values else []),
                )
            )
    columns = (*names, "estimator", "bias", "spread", "RMS", "points", "flagged", "no root")
    note += "Errors are K_inf − K, flagged points included."
    if "covered" in data:
        columns += ("% covered",)
        note += " A point is covered if its 95 % interval holds K."
    return TextTable(title, columns, tuple(rows), note)


def _flag_table(analysis: xr.Dataset) -> TextTable:
    flags = analysis["flags"].values.reshape(analysis.sizes["estimator"], -1)
    counts = {flag: (flags & flag != 0).sum(axis=1) for flag in Flag}
    rows = [
        (flag.label, *map(str, by_estimator), MEANINGS[flag])
        for flag, by_estimator in counts.items()
        if by_estimator.any()
    ]
    return TextTable(
        "Flagged points", ("flag", *map(str, analysis.estimator.values), "meaning"), tuple(rows)
    )


def _delay_table(results: xr.Dataset) -> TextTable:
    settings = Settings(results)
    data = results[["delay_trajectory", "delay_trajectory_stderr"]].where(
        results.status == Status.DONE
    )
    dims = [dim for dim in settings.dims if dim not in ("seed", settings.frequency)]
    cases, note = _cases(data, dims)
    rows = [
        (
            *_cells(case, _names(data, dims)),
            *(number(delay, ".6g") for delay in np.nanquantile(case.delay_trajectory, [0.5, 0, 1])),
            number(np.nanmedian(case.delay_trajectory_stderr), ".1e"),
        )
        for case in cases
        if case.delay_trajectory.notnull().any()
    ]
    columns = (*_names(data, dims), "median", "shortest", "longest", "median standard error")
    note += "Over the probes and seeds, flagged points included."
    return TextTable("The inferred delay", columns, tuple(rows), note)


def _distribution_table(analysis: xr.Dataset) -> TextTable:
    names = [
        name
        for name in ("K_combined", "K_combined_stderr", "K_mean_field", "g_l1_error")
        if name in analysis
    ]
    data = analysis[[*names, "K_combined_flags"]]
    dims = [str(dim) for dim in data.K_combined.dims if dim != "seed"]
    cases, note = _cases(data, dims)

    def mean(values: xr.DataArray) -> float:
        return float(values.mean()) if values.notnull().any() else math.nan

    rows = [
        (
            *_cells(case, _names(data, dims)),
            f"{number(mean(case.K_combined), '.5f')} ± "
            f"{number(mean(case.K_combined_stderr), '.0e')}",
            *([number(mean(case.K_mean_field), ".4f")] if "K_mean_field" in case else []),
            *(number(mean(error), ".3f") for error in case.g_l1_error.transpose("g_method", ...)),
            flag_labels(np.bitwise_or.reduce(case.K_combined_flags.values, axis=None)),
        )
        for case in cases
    ]
    alone = ["from x̄ alone"] if "K_mean_field" in data else []
    columns = (*_names(data, dims), "all probes", *alone, *map(str, data.g_method.values), "flags")
    note += "Means over the seeds." if "seed" in data.dims else ""
    return TextTable("K from a whole sweep, and the L1 error of g", columns, tuple(rows), note)


def _with_each_exponent(results: xr.Dataset, analysis: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Return the statistics with the largest Lyapunov exponents as results, and their names."""
    settings, labels = Settings(results), list[str]()
    if not (name := settings.stored_as("lyapunov")):
        return analysis, labels
    statistics = [analysis[summary_name(results, name, part)] for part in _STATISTICS]
    if results.sizes.get("seed", 1) == 1:  # a single run knows its own error
        statistics[1] = over_seeds(results[str(settings.stored_as("lyapunov_stderr"))])[0]
    for number in range(min(results.sizes[EXPONENT], _MOST_EXPONENTS)):
        labels.append(f"{name}[{number}]")
        for part, values in zip(_STATISTICS, statistics, strict=True):
            own = values.isel({EXPONENT: number}, drop=True)
            analysis = analysis.assign({summary_name(results, labels[-1], part): own})
    return analysis, labels


def summary_table(results: xr.Dataset, analysis: xr.Dataset) -> TextTable:
    settings = Settings(results)
    stages = settings.protocol.stages if settings.protocol else ()
    grid = [*settings.dims, *stages]
    names = [name for name in settings.plain_results if set(results[name].dims) == set(grid)]
    dims = [dim for dim in grid if dim != "seed"]
    analysis, of_exponents = _with_each_exponent(results, analysis)
    shown = [*of_exponents, *names][:_MOST_COLUMNS]
    keys = [[summary_name(results, name, part) for part in _STATISTICS] for name in shown]
    finished = (results.status == Status.DONE).sum(["seed"] * ("seed" in results.status.dims))
    data = analysis[[key for own in keys for key in own]].assign(status=finished)
    cases, note = _cases(data, dims) if shown else ([], "")

    def cell(case: xr.Dataset, mean: str, stderr: str, seeds: str) -> str:
        text, finite = with_error(float(case[mean]), float(case[stderr])), int(case[seeds])
        has_gaps = "seed" in results.dims and finite < int(case.status)
        return text + f" ({finite} of {int(case.status)})" * has_gaps

    rows = [
        (*_cells(case, _names(data, dims)), *(cell(case, *own) for own in keys)) for case in cases
    ]
    if rest := [name for name in (*of_exponents, *names) if name not in shown]:
        note += f"The store also has {', '.join(rest[:_MOST_COLUMNS])}"
        note += f" and {len(rest) - _MOST_COLUMNS:,} more. " if rest[_MOST_COLUMNS:] else ". "
    if results.sizes.get("seed", 1) > 1:
        note += "Means over the seeds, with their standard errors."
    if any(text.endswith(")") for row in rows for text in row[-len(keys) :]):
        note += " Brackets count the seeds with a finite value, of those that finished."
    return TextTable("Results", (*_names(data, dims), *shown), tuple(rows), note)


def with_error(value: float, stderr: float) -> str:
    if not stderr > 1e-5 * abs(value):
        return short_number(value) if math.isfinite(value) else "–"
    decimals = 1 - math.floor(math.log10(stderr))
    return f"{round(value, decimals):g} ± {round(stderr, decimals):g}"


def study_tables(results: xr.Dataset, analysis: xr.Dataset) -> list[TextTable]:
    settings = Settings(results)
    tables = inference_tables(results, analysis) if settings.can_infer else []
    summaries = [summary_table(results, analysis)] if settings.plain_results else []
    return tables + [table for table in summaries if table.rows]


def inference_tables(
    results: xr.Dataset, analysis: xr.Dataset, by_probe: bool = False
) -> list[TextTable]:
    tables = [_accuracy_table(analysis, "K", "Accuracy of the inferred K")]
    if "sample" in results.dims:
        settings = Settings(results)
        pooled = accuracy(
            analysis, settings["K"], [d for d in settings.dims if results[d].dtype == object]
        )
        pooled = pooled.rename({name: f"{name}_by_all" for name in pooled})
        tables.insert(0, _accuracy_table(pooled, "all", "Accuracy over the whole sample"))
    if by_probe and {*Settings(results).probe_dims} & {*results.dims}:
        tables.append(_accuracy_table(analysis, "omega_p", "Accuracy by the probe's frequency"))
    if "delay_trajectory" in results:
        tables.append(_delay_table(results))
    tables.append(_flag_table(analysis))
    if "g" in analysis.data_vars:
        tables.append(_distribution_table(analysis))
    return [table for table in tables if table.rows]
