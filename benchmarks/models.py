"""The other models on one core, beside the default run and beside JAX.

python benchmarks/models.py [circular] [planar]
"""

import sys
from functools import partial
from typing import Any

import peers
from common import print_machine, use_one_core
from rows import Row, chi, compare, ours, row, small_and_quiet

import slsweep

SETTINGS = {"K": 0.3, "omega_ex": 5.0}
NOISY = {"D": 1e-3, "shear": 0.5}
PEER_STEPS = (0.125, 0.1, 0.075, 0.0625, 0.05, 0.04, 0.03125, 0.025, 0.02)
TOLERANCE = 1e-3


def whole_point(name: str, error: float | None = None, **sections: Any) -> Row:
    study = slsweep.build_study(**sections)
    values = study.point({}).values
    return Row(name, lambda: list(study.simulation.perform([values], 1)), 1, error, 5)


def circular() -> None:
    point = slsweep.build_study(parameters=SETTINGS | NOISY).point({})
    system, small = point.system, small_and_quiet(point.system)
    reference = chi(ours("rk4", "numba"), small, 0.01)
    our_error = abs(chi(ours("split", "numba"), small, point.steps.dt) / reference - 1)
    rows = [
        whole_point("default", parameters=SETTINGS),
        whole_point("with `order`", parameters=SETTINGS, output={"observables": ["order"]}),
        whole_point("with `nodes`", parameters=SETTINGS, output={"observables": ["nodes"]}),
        whole_point("Kuramoto", parameters=SETTINGS | {"model": "kuramoto"}),
        whole_point("shear", parameters=SETTINGS | {"shear": 0.5}),
        whole_point(
            "noise and shear, synchronized (K = 0.8)", parameters=SETTINGS | NOISY | {"K": 0.8}
        ),
        whole_point("noise and shear", our_error, parameters=SETTINGS | NOISY),
        row("the same, x̄ alone", ours("split", "numba"), system, point.steps.dt, 1, our_error),
    ]
    for name, peer in (
        ("the same by JAX RK4, float32", partial(peers.jax_rk4, dtype="float32")),
        ("the same by diffrax Tsit5, float32, without the noise", peers.diffrax_tsit5),
    ):
        for dt in PEER_STEPS:
            if (error := abs(chi(peer, small, dt) / reference - 1)) < max(TOLERANCE, our_error):
                break
        rows.append(row(f"{name}, dt = {dt:g}", peer, system, dt, 0.1, error))
    compare("whole points", rows)


def planar() -> None:
    for model, share in ("van-der-pol", 0.1), ("fitzhugh-nagumo", 0.025):
        point = slsweep.build_study(parameters={"model": model, "K": 0.1}).point({})
        system, dt, small = point.system, point.steps.dt, small_and_quiet(point.system)
        reference = chi(ours("rk4", "numba"), small, dt / 3)
        rows = [
            row(name, peer, system, dt, share, abs(chi(peer, small, dt) / reference - 1))
            for name, peer in (
                ("slsweep fused", ours("fused", "numba")),
                ("slsweep rk4", ours("rk4", "numba")),
                ("JAX RK4, float32", partial(peers.jax_rk4, dtype="float32")),
                ("JAX RK4, float64", partial(peers.jax_rk4, dtype="float64")),
            )
        ]
        compare(f"{model}, dt = {dt:g}", rows)


if __name__ == "__main__":
    use_one_core()
    print_machine()
    parts = {part.__name__: part for part in (circular, planar)}
    for name in sys.argv[1:] or parts:
        parts[name]()
