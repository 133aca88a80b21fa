"""Equations beside JAX, diffrax and neurolib, on one core. Name some to run only those."""

import sys
import warnings
from functools import partial

import numpy as np
from common import print_machine, print_table, timed, use_one_core, with_spread
from networks import outcomes

import slsweep
from slsweep.dynamics.notation import bundled_models

ROUNDS = 3


def finals(study, name):
    found = [{variable.name: value for variable, value in own.items()} for own in outcomes(study)]
    return np.ravel([own[f"final_{name}"] for own in found])


def beside(ours, theirs, errors):
    """Return a row's cells. Both have been run before, so no compiling is timed."""
    seconds = np.array([[timed(ours), timed(theirs)] for _ in range(ROUNDS)])
    ratio = with_spread(seconds[:, 1] / seconds[:, 0], ".2g")
    return f"{np.median(seconds[:, 0]):.2g}", ratio, errors


def neurons():
    import jax
    import jax.numpy as jnp

    span, dt, gap = 20.0, 0.025, 0.05

    def drawn(size):
        draws = np.random.default_rng(0)
        return {"I": draws.normal(10, 0.5, size), "V": draws.uniform(-70, -50, size)}

    def study(size, **solver):
        parameters = {"model": "hodgkin-huxley", "gap": gap, "t2": span, "nodes": drawn(size)}
        return slsweep.build_study(
            parameters=parameters, solver=solver, output={"observables": ["final"]}
        )

    @jax.jit
    def run(current, start):
        def field(V, m, h, n):
            ionic = 120 * m**3 * h * (V - 50) + 36 * n**4 * (V + 77) + 0.3 * (V + 54.4)
            u, w = -(V + 40) / 10, -(V + 55) / 10
            return (
                current - ionic + gap * (V.mean() - V),
                (1 - m) * jnp.where(u == 0, 1, u / jnp.expm1(u)) - 4 * jnp.exp(-(V + 65) / 18) * m,
                0.07 * jnp.exp(-(V + 65) / 20) * (1 - h) - h / (1 + jnp.exp(-(V + 35) / 10)),
                0.1 * (1 - n) * jnp.where(w == 0, 1, w / jnp.expm1(w))
                - 0.125 * jnp.exp(-(V + 65) / 80) * n,
            )

        def step(_, state):
            stages = [field(*state)]
            for share in (0.5, 0.5, 1.0):
                stages.append(
                    field(*(x + share * dt * k for x, k in zip(state, stages[-1], strict=True)))
                )
            return tuple(
                x + dt / 6 * (a + 2 * (b + c) + d)
                for x, a, b, c, d in zip(state, *stages, strict=True)
            )

        first = (start, *(jnp.full_like(start, own) for own in (0.05, 0.6, 0.32)))
        return jax.lax.fori_loop(0, round(span / dt), step, first)[0]

    def theirs(size):
        return np.asarray(run(*(jnp.asarray(own, jnp.float32) for own in drawn(size).values())))

    size = 32_768
    exact = finals(study(size, tolerance=1e-5), "V")
    errors = [np.abs(own - exact).max() / 105 for own in (finals(study(size), "V"), theirs(size))]
    cells = beside(
        partial(outcomes, study(size)), partial(theirs, size), "{:.0e}, {:.0e}".format(*errors)
    )
    return "32,768 Hodgkin-Huxley cells, for 20 ms", "JAX, RK4 in single precision", *cells


def cell():
    import diffrax
    import jax
    import jax.numpy as jnp

    model = "par A = 0, w = 1\ninit x = 2\nx' = y\ny' = (1 - x^2)*y - x + A*sin(w*t)"
    grid = [own.ravel() for own in np.meshgrid(np.arange(32) / 32, 0.5 + np.arange(64) / 64)]
    cases = dict(zip("Aw", grid, strict=True))

    def study(**solver):
        return slsweep.build_study(
            parameters={"model": model},
            cases=cases,
            solver=solver,
            output={"observables": ["final"]},
        )

    def one(A, w):
        term = diffrax.ODETerm(
            lambda t, u, _: jnp.array([u[1], (1 - u[0] ** 2) * u[1] - u[0] + A * jnp.sin(w * t)])
        )
        control = diffrax.PIDController(rtol=1e-7, atol=1e-7)
        found = diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            0.0,
            300.0,
            None,
            jnp.array([2.0, 0.0]),
            stepsize_controller=control,
            max_steps=100_000,
        )
        return found.ys[0, 0]

    run = jax.jit(jax.vmap(one))

    def theirs():
        with jax.enable_x64(True):
            return np.asarray(run(*grid))

    exact = finals(study(tolerance=1e-6), "x")
    errors = [np.median(np.abs(own - exact)) / 4 for own in (finals(study(), "x"), theirs())]
    cells = beside(partial(outcomes, study()), theirs, "{:.0e}, {:.0e}".format(*errors))
    return "2,048 forced van der Pol cells, to t = 300", "diffrax, Tsit5", *cells


def brain():
    from neurolib.models.wc import WCModel
    from neurolib.utils.loadData import Dataset

    data, inputs = Dataset("hcp"), [0.5, 1.0, 1.5, 2.0]
    parameters = {"model": "wilson-cowan", "network": data.Cmat, "lengths": data.Dmat}
    parameters |= {"normalize": "none", "speed": 20, "K_gl": 0.6, "sigma_ou": 0.01, "t2": 1000}
    ours = partial(outcomes, slsweep.build_study(parameters=parameters, sweep={"exc_ext": inputs}))

    def theirs():
        for value in inputs:
            model = WCModel(Cmat=data.Cmat, Dmat=data.Dmat)
            model.params.update(exc_ext=value, sigma_ou=0.01, duration=1000.0)
            model.run()

    ours(), theirs()
    return "4 noisy Wilson-Cowan connectomes, for 1 s", "neurolib", *beside(ours, theirs, "–")


def edit():
    text, extras = bundled_models()["hodgkin-huxley"], []
    for number in range(ROUNDS + 1):
        run = partial(slsweep.simulate, model=text.replace("0.125*", f"0.125{number + 1}*"))
        extras.append(timed(run) - timed(run))
    return (
        "an edit of Hodgkin-Huxley, beyond a rerun",
        "–",
        with_spread(extras[1:], ".2g"),
        "–",
        "–",
    )


if __name__ == "__main__":
    use_one_core()
    print_machine()
    warnings.simplefilter("ignore", slsweep.StudyWarning)
    chosen = [
        row
        for row in (neurons, cell, brain, edit)
        if row.__name__ in sys.argv[1:] or not sys.argv[1:]
    ]
    columns = ("work", "peer", "seconds", "the peer's time over ours", "our error, and the peer's")
    print_table(columns, [row() for row in chosen])
