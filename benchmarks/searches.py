"""The points that a search needs, beside Optuna's default sampler and the package adaptive.

    python benchmarks/searches.py [optimum] [refine]

The peers get each result before they choose the next point, and slsweep gets them round by round.
Counts are medians over the seeds, so nothing here depends on the machine's speed.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from slsweep.engine.design import Design
from slsweep.search.box import Box, Side
from slsweep.search.draws import sobol
from slsweep.search.rule import Search

SEEDS, FIRST_ROUND = range(7), 16


@dataclass(frozen=True)
class Problem:
    """A function on the unit cube, the error to reach, and the noise on each value."""

    function: object
    axes: int
    target: float
    budget: int
    noise: float = 0.0

    def observed(self, seed):
        chance = np.random.default_rng(seed)
        return lambda x: float(self.function(np.array(x, ndmin=1)) + self.noise * chance.normal())


def bowl(x):
    u, v, w = x - [0.31, 0.62, 0.47]
    return 1 - np.exp(-4 * (u**2 + 2 * v**2 + w**2 / 2 + u * v))


def branin(x):
    u, v = 15 * x[0] - 5, 15 * x[1]
    ridge = v - 5.1 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6
    return ridge**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10 - 0.397887


def rosenbrock(x):
    u = 4 * x - 2
    return np.sum(100 * (u[1:] - u[:-1] ** 2) ** 2 + (1 - u[:-1]) ** 2)


def rastrigin(x):
    u = 10.24 * (x - 0.41)
    return np.sum(10 + u**2 - 10 * np.cos(2 * np.pi * u))


def decoy(x):
    """A broad well, and a deeper narrow one far from it."""
    broad, narrow = np.sum((x - 0.3) ** 2) / 0.3, np.sum((x - [0.83, 0.79]) ** 2) / 0.004
    return 1 - max(0.6 * np.exp(-broad), np.exp(-narrow))


def steps(x):
    return np.sum(np.floor(20 * abs(x - 0.37)))


def two_of_eight(x):
    return (
        np.sum((x - 0.3) ** 2 * [10, 3, 0, 0, 0, 0, 0, 0]) + 0.01 * np.sum((x - 0.6) ** 2) - 0.0018
    )


OPTIMA = {
    "a smooth well, 3 parameters": Problem(bowl, 3, 1e-3, 300),
    "Branin, 2": Problem(branin, 2, 1e-2, 300),
    "Rosenbrock, 3": Problem(rosenbrock, 3, 0.5, 300),
    "Rastrigin, 2": Problem(rastrigin, 2, 1.5, 300),
    "a narrow well beside a decoy, 2": Problem(decoy, 2, 0.05, 300),
    "a staircase, 3": Problem(steps, 3, 0.5, 300),
    "2 of 8 parameters matter": Problem(two_of_eight, 8, 3e-3, 300),
    "the well with noise of 0.05": Problem(bowl, 3, 0.04, 300, 0.05),
}
CURVES = {
    "a step, 1 parameter": Problem(lambda x: float(x[0] > 0.372) + 0.3 * x[0], 1, 2e-4, 200),
    "a square-root onset, 1": Problem(lambda x: np.sqrt(max(x[0] - 0.43, 0)), 1, 2e-4, 200),
    "a narrow resonance, 1": Problem(lambda x: 1 / (1 + ((x[0] - 0.6) / 0.01) ** 2), 1, 5e-4, 300),
    "a wave, 1": Problem(lambda x: np.sin(12 * x[0]), 1, 2e-3, 300),
    "a tongue, 2": Problem(lambda x: float(abs(x[0] - 0.52) < 0.4 * x[1]), 2, 8e-3, 1000),
    "a ring, 2": Problem(
        lambda x: x[0] + np.exp(-(((np.sum((2 * x - 1) ** 2) - 0.56) / 0.08) ** 2)), 2, 2e-2, 1000
    ),
    "a soft step with noise of 0.02, 1": Problem(
        lambda x: np.tanh((x[0] - 0.372) / 0.01), 1, 0.016, 200, 0.02
    ),
}


def ours(problem, seed, goal):
    """The points and their values, in order, and the number of points after each round."""
    box = Box({f"x{axis}": Side(0, 1) for axis in range(problem.axes)})
    search = Search(goal, "y", box, seed, FIRST_ROUND, problem.budget)
    design = Design({"sample": box.values(sobol(FIRST_ROUND, problem.axes, seed))}, {})
    observed, values = problem.observed(seed), []
    while True:
        points = box.shares(design.columns)
        values += [observed(point) for point in points[len(values) :]]
        yield points, np.array(values)
        if not search.room(design):
            return
        design = search.grown(design, np.array(values))


def optuna_default(problem, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    assert type(optuna.create_study().sampler) is type(study.sampler)
    observed, points, values = problem.observed(seed), [], []
    for _ in range(problem.budget):
        trial = study.ask()
        points.append([trial.suggest_float(f"x{axis}", 0, 1) for axis in range(problem.axes)])
        values.append(observed(points[-1]))
        study.tell(trial, values[-1])
        yield np.array(points), np.array(values)


def adaptive_default(problem, seed):
    import adaptive

    observed, points, values = problem.observed(seed), [], []
    kind = adaptive.Learner1D if problem.axes == 1 else adaptive.Learner2D
    learner = kind(observed, (0, 1) if problem.axes == 1 else [(0, 1)] * 2)
    for count in range(1, problem.budget + 1):
        ((point,), _) = learner.ask(1)
        points.append(np.array(point, ndmin=1))
        values.append(observed(point))
        learner.tell(point, values[-1])
        if count >= 8 and count % problem.axes**3 == 0:
            yield np.array(points), np.array(values)


def excess_at_best(problem):
    """The true value at the sample that looks best. Each problem's minimum is 0."""
    return lambda points, values: problem.function(points[values.argmin()])


def interpolation_error(problem):
    """The mean distance of straight interpolation from the true function."""
    places = sobol(1 << 15 if problem.axes == 1 else 1 << 13, problem.axes, 99)
    truth = np.array([problem.function(place) for place in places])

    def error(points, values):
        if problem.axes == 1:
            order = points[:, 0].argsort()
            return np.mean(abs(np.interp(places[:, 0], points[order, 0], values[order]) - truth))
        between = LinearNDInterpolator(points, values)(places)
        outside = np.isnan(between)
        between[outside] = NearestNDInterpolator(points, values)(places[outside])
        return np.mean(abs(between - truth))

    return error


def points_until(run, problem, error):
    """Under noise, a search must also stay at its target, since luck alone may touch it."""
    since = np.inf
    for points, values in run:
        since = min(since, len(points)) if error(points, values) <= problem.target else np.inf
        if np.isfinite(since) and not problem.noise:
            break
    return since


def needed(runs, problem, error):
    """The median number of points, as text with the seeds that reach the target at all."""
    counts = [points_until(run, problem, error) for run in runs]
    median, reached = np.median(counts), np.isfinite(counts).sum()
    text = f"{median:.0f}" if np.isfinite(median) else f"over {problem.budget}"
    return text + f" ({reached} of {len(counts)})" * bool(reached < len(counts))


def compare(problems, goal, peer, error_of):
    print(
        f"\n| {goal} | error | slsweep | {peer.__name__.split('_')[0]} |\n| --- | --- | --- | --- |"
    )
    for name, problem in problems.items():
        error = error_of(problem)
        own = needed((ours(problem, seed, goal) for seed in SEEDS), problem, error)
        seeds = SEEDS if problem.noise or goal == "minimize" else [0]  # adaptive draws nothing
        theirs = needed((peer(problem, seed) for seed in seeds), problem, error)
        print(f"| {name} | {problem.target:g} | {own} | {theirs} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    asked = sys.argv[1:] or ["optimum", "refine"]
    if "optimum" in asked:
        compare(OPTIMA, "minimize", optuna_default, excess_at_best)
    if "refine" in asked:
        compare(CURVES, "refine", adaptive_default, interpolation_error)
