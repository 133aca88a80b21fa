"""The point at which a result is lowest or highest, and how sure that is."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slsweep.analysis.settings import Settings
from slsweep.analysis.summary import of_finished_points, over_seeds
from slsweep.arrays import Booleans, Floats
from slsweep.engine.design import SAMPLE
from slsweep.engine.layout import STATUS
from slsweep.engine.rules import SEED
from slsweep.engine.schema import Status
from slsweep.errors import InputError, suggest
from slsweep.infer.quadratic import quadratic_terms
from slsweep.search import STRATEGIES
from slsweep.search.box import Box
from slsweep.study.sample_section import stored_sample

# As a share of a range: what counts as its edge, and as a spread worth naming.
_CLOSE = 0.01


@dataclass(frozen=True)
class Goal:
    # A key of [search].
    verb: str
    variable: str

    @classmethod
    def of(cls, results: xr.Dataset) -> "Goal | None":
        search = Settings(results).study.get("search", {})
        return next((cls(verb, search[verb]) for verb in STRATEGIES if verb in search), None)

    @property
    def sign(self) -> int:
        """Return the factor that makes the result lowest at the best point."""
        return -1 if self.verb == "maximize" else 1

    @property
    def superlative(self) -> str:
        return "highest" if self.verb == "maximize" else "lowest"


@dataclass(frozen=True)
class Best:
    goal: Goal
    # Its position along each dimension but the seed's, and the parameters that vary there.
    place: dict[str, int]
    parameters: dict[str, Any]
    mean: float
    stderr: float


def chosen_goal(results: xr.Dataset, minimize: str | None, maximize: str | None) -> Goal:
    names = {"minimize": minimize, "maximize": maximize}
    given = [Goal(verb, name) for verb, name in names.items() if name]
    if len(given) > 1:
        raise InputError("minimize and maximize cannot be combined. Give one of them.")
    if (goal := given[0] if given else Goal.of(results)) is None or goal.verb == "refine":
        raise InputError(
            'these results come from no search for an optimum. Name one, as in best(maximize="r").'
        )
    return goal


def place_of_lowest(values: xr.DataArray) -> dict[str, int]:
    """Return the position of the first lowest number along each dimension."""
    at = np.unravel_index(np.nanargmin(values.values), values.shape)
    return dict(zip(map(str, values.dims), map(int, at), strict=True))


def best_of(results: xr.Dataset, goal: Goal) -> Best:
    """Return the best point by the mean of its seeds' finite values; of equals, the first."""
    names, settings = [str(name) for name in results if name != STATUS], Settings(results)
    if goal.variable not in names:
        raise InputError(f"there is no result {goal.variable!r}. {suggest(goal.variable, names)}")
    values = results[goal.variable]
    for dim in [dim for dim in values.dims if dim not in settings.dims and values.sizes[dim] > 1]:
        raise InputError(
            f"{goal.variable} is an array over {dim}. Select one entry first, as in "
            f".isel({dim}=0).slsweep.best(…), or assign its mean to a variable."
        )
    mean, stderr, _ = over_seeds(of_finished_points(results, goal.variable))
    if mean.isnull().all():
        raise InputError(f"no finished point has a finite {goal.variable}. See `slsweep status`.")
    lowest = place_of_lowest(goal.sign * mean)
    place = {dim: at for dim, at in lowest.items() if dim in settings.dims}
    parameters = {
        name: results[name].values.item(place[dim])
        for name, dim in settings.varied.items()
        if dim in place
    }
    return Best(goal, place, parameters, float(mean[lowest]), float(stderr[lowest]))


def found_by_search(results: xr.Dataset) -> Best | None:
    """Return the best sample, or None unless the study seeks an optimum and has a value."""
    with suppress(InputError):
        return best_of(results, chosen_goal(results, None, None))
    return None


def box_of(results: xr.Dataset) -> Box | None:
    settings = Settings(results)
    sample = stored_sample(settings.study, settings.sampled)
    return sample.box if sample else None


def doubts_about(results: xr.Dataset, best: Best) -> list[str]:
    """Return warnings on a search's best sample."""
    if not (box := box_of(results)):
        return []
    # A store may have other axes than those of its latest search.
    results = results.isel({dim: at for dim, at in best.place.items() if dim != SAMPLE})
    return _on_edge(box, best) + _within_noise(results, box, best) + _with_gaps(results, best)


def _on_edge(box: Box, best: Best) -> list[str]:
    found = []
    for name, side in box.sides.items():
        share = side.shares(np.array([value := best.parameters[name]]))[0]
        end = "low" if value <= side.low or share < _CLOSE else "high"
        if side.low < side.high and (end == "low" or value >= side.high or share > 1 - _CLOSE):
            where = "on the edge of" if side.low <= value <= side.high else "outside"
            found.append(
                f"the best sample lies {where} the box, at {name} = {value:g}, so a better one may "
                f"lie beyond. Move sample.{name}.{end}, if {name} can go further."
            )
    return found


def _within_noise(results: xr.Dataset, box: Box, best: Best) -> list[str]:
    """Return a warning if distant samples lie within two standard errors of the best one."""
    mean, stderr, count = (
        statistic.values.ravel()
        for statistic in over_seeds(of_finished_points(results, best.goal.variable))
    )
    points = box.shares({name: results[name].values for name in box.sides})
    known = np.flatnonzero(np.isfinite(mean))
    near = known[np.argsort(np.linalg.norm(points[known] - points[best.place[SAMPLE]], axis=1))]
    near = near[: 3 * math.comb(box.dimensions + 2, 2) + 4]
    if (count[near] > 1).any():
        # A few seeds give a poor error, so the neighbours' are pooled.
        errors = np.sqrt(np.nanmean(stderr[near] ** 2 * count[near]) / np.maximum(count, 1))
        source = "over the seeds"
    else:
        errors = np.full(mean.size, _scatter(points[near], mean[near]))
        source = "among its neighbours"
    margin = 2 * np.hypot(errors, errors[best.place[SAMPLE]])
    rivals: Booleans = np.abs(mean - best.mean) <= margin
    spread = [
        f"{name} from {values.min():.4g} to {values.max():.4g}"
        for axis, name in enumerate(box.names)
        for values in [results[name].values[rivals]]
        if np.ptp(points[rivals, axis]) > _CLOSE
    ]
    if not spread:
        return []
    others = f"{rivals.sum() - 1:,} other sample{'s' * bool(rivals.sum() != 2)}"
    if not margin.any():
        return [f"the best sample is no better than {others}, with {' and '.join(spread)}."]
    return [
        f"the best sample lies within the noise of {others}, with {' and '.join(spread)}, to judge "
        f"by the scatter {source}. Its value is likely to be flattered. More seeds or a larger "
        "budget may tell them apart."
    ]


def _scatter(points: Floats, values: Floats) -> float:
    """Return the residual standard deviation of a quadratic fit, or 0 if the values are too few."""
    scaled = (points - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-12)
    terms = np.column_stack(quadratic_terms(scaled))
    if (freedom := len(points) - terms.shape[1]) < 3 or not np.ptp(values):
        return 0.0
    misses = values - terms @ np.linalg.lstsq(terms, values)[0]
    return math.sqrt(np.sum(misses**2) / freedom)


def _with_gaps(results: xr.Dataset, best: Best) -> list[str]:
    there = results.isel({SAMPLE: best.place[SAMPLE]})
    finite = int(np.isfinite(of_finished_points(there, best.goal.variable)).sum())
    if SEED not in there.dims or finite == (asked := int((there[STATUS] != Status.UNNEEDED).sum())):
        return []
    return [
        f"only {finite} of the best sample's {asked} seeds give a finite {best.goal.variable}, so "
        "its mean may be biased."
    ]
