"""One paper run on one core: slsweep beside its peers, with the error of χ beside every time.

python benchmarks/kernels.py [--no-jax]
"""

import sys
from functools import partial

import peers
from common import plain_numpy_seconds, print_machine, use_one_core
from rows import Peer, Row, chi, compare, ours, row, small_and_quiet

import slsweep
from slsweep.dynamics.solvers.system import System
from slsweep.protocols.apparatus import Apparatus

SETTINGS = {"K": 0.3, "omega_ex": 5.0}
PEER_STEPS = (0.15, 0.125, 0.1, 0.075, 0.0625, 0.05, 0.04, 0.03125, 0.025, 0.02)
TOLERANCE = 1e-3


def stuart_landau_rows(with_jax: bool) -> list[Row]:
    study = slsweep.build_study(parameters=SETTINGS)
    point = study.point({})
    system, rk4 = point.system, ours("rk4", "numba")
    # Rows too slow to run in full have their error measured on a smaller population.
    small = small_and_quiet(system)
    reference = {sized: chi(rk4, sized, 0.01) for sized in (system, small)}

    def error(peer: Peer, dt: float, on: System = system) -> float:
        return abs(chi(peer, on, dt) / reference[on] - 1)

    results = study.simulation.protocol.perform(point, Apparatus()).results
    our_error = abs(complex(results["chi_c"], results["chi_s"]) / reference[system] - 1)
    steps, chunked, split_numpy = point.step_count, ours("rk4", "numpy"), ours("split", "numpy")
    plain_error = error(peers.plain_numpy, 0.01, small)
    rows = [
        Row(
            "**slsweep default** (split, Numba), whole point",
            lambda: list(study.simulation.perform([point.values], 1)),
            1,
            our_error,
            9,
        ),
        Row(
            "floor: stream the same arrays",
            peers.streaming_floor(system.nodes.size, steps),
            1,
            None,
            9,
        ),
        row(
            "slsweep split, NumPy",
            split_numpy,
            system,
            point.steps.dt,
            0.1,
            error(split_numpy, point.steps.dt),
        ),
        row("slsweep rk4, Numba, dt = 0.01", rk4, system, 0.01, 0.1, 0.0),
        row(
            "slsweep rk4, NumPy, dt = 0.01",
            chunked,
            system,
            0.01,
            0.02,
            error(chunked, 0.01, small),
        ),
        Row(
            "plain NumPy RK4, dt = 0.01, as a script",
            lambda: plain_numpy_seconds(0.02),
            0.02,
            plain_error,
            times_itself=True,
        ),
        row(
            "the same in this process, whose allocator is warm",
            peers.plain_numpy,
            system,
            0.01,
            0.02,
            plain_error,
        ),
    ]
    for rtol in (1e-3, 1e-4, 1e-5, 1e-6):
        scipy = partial(peers.scipy_dop853, rtol=rtol)
        if (found := error(scipy, peers.SAMPLING, small)) <= our_error:
            break
    rows.append(row(f"SciPy DOP853, rtol = {rtol:g}", scipy, system, peers.SAMPLING, 0.04, found))
    if not with_jax:
        return rows

    double = partial(peers.jax_rk4, dtype="float64")
    rows.append(
        row("JAX RK4, float64, dt = 0.01", double, system, 0.01, 0.05, error(double, 0.01, small))
    )
    for name, peer in (
        ("JAX RK4", partial(peers.jax_rk4, dtype="float32")),
        ("diffrax Tsit5", peers.diffrax_tsit5),
    ):
        goals = {"within 1e-3": TOLERANCE, "equal accuracy": our_error}
        for dt in PEER_STEPS:
            if not goals:
                break
            if error(peer, dt, small) > 3 * max(goals.values()):
                continue
            found = error(peer, dt)
            if met := [goal for goal in goals if found <= goals[goal] or dt == PEER_STEPS[-1]]:
                rows.append(
                    row(f"{name}, float32, dt = {dt:g} ({met[-1]})", peer, system, dt, 0.25, found)
                )
                goals = {goal: limit for goal, limit in goals.items() if goal not in met}
    return rows


if __name__ == "__main__":
    use_one_core()
    print_machine()
    with_jax = "--no-jax" not in sys.argv
    compare("Stuart-Landau", stuart_landau_rows(with_jax))
