"""Equations beside their peers, on one core. Name some rows to run only those.

slsweep's time is that of `slsweep.run` into a new store, on a worker that has started and compiled.
"""

import subprocess
import sys
import tempfile
import uuid
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
from common import CHECKOUT, print_machine, print_table, timed, use_one_core, with_spread
from networks import outcomes

import slsweep
from slsweep.dynamics.notation import bundled_models
from slsweep.engine.execution.local import LocalShape, local_client
from slsweep.engine.execution.quiet import quiet_dask

ROUNDS = 3


def finals(study, name):
    found = [{variable.name: value for variable, value in own.items()} for own in outcomes(study)]
    return np.ravel([own[f"final_{name}"] for own in found])


def beside(work, study, peers, small=None, rounds=ROUNDS):
    """Yield a row for each peer, which is its name, what returns its seconds, and the errors."""
    worker = local_client(LocalShape(1, 1), None)
    with quiet_dask(), tempfile.TemporaryDirectory() as folder, worker as client:

        def ours(study=study):
            store = Path(folder, f"{uuid.uuid4()}.zarr")
            assert not slsweep.run(study, store, client=client).failed

        ours(small or study)
        seconds = np.array([[timed(ours), *(peer[1]() for peer in peers)] for _ in range(rounds)])
    for (name, _, errors), theirs in zip(peers, seconds.T[1:], strict=True):
        ratio = with_spread(theirs / seconds[:, 0], ".2g")
        yield work, name, f"{np.median(seconds[:, 0]):.2g}", ratio, errors


def brian2(drawn, *numbers):
    """Return the seconds of its loop, and the last V."""
    environment, script = CHECKOUT / "build/brian2", Path(__file__).with_name("brian2_neurons.py")
    python, uv = environment / "bin/python", [sys.executable, "-m", "uv", "--quiet"]
    subprocess.check_call([*uv, "venv", "--allow-existing", "-p", sys.executable, environment])
    subprocess.check_call([*uv, "pip", "install", "-p", python, "brian2==2.9.*", "numpy<2.4"])
    np.savez(environment / "drawn.npz", **drawn)
    printed = subprocess.check_output([python, script, environment, *map(str, numbers)])
    return float(printed.split()[-1]), np.load(environment / "V.npy")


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
    exact, (slow, of_brian2) = (
        finals(study(size, tolerance=1e-5), "V"),
        brian2(drawn(size), span, dt, gap),
    )
    ours, *others = (
        f"{np.abs(own - exact).max() / 105:.0e}"
        for own in (finals(study(size), "V"), theirs(size), of_brian2)
    )
    peers = [
        (
            "JAX, RK4 in single precision",
            partial(timed, partial(theirs, size)),
            f"{ours}, {others[0]}",
        ),
        ("Brian2 standalone, RK4", lambda: slow, f"{ours}, {others[1]}"),
    ]
    return beside("32,768 Hodgkin-Huxley cells, for 20 ms", study(size), peers)


def cell():
    """The peers run a sample of the map, at the tightest tolerance that errs as much as we do."""
    import diffrax
    import heyoka
    import jax
    import jax.numpy as jnp

    model = "par A = 0, w = 1\ninit x = 2\nx' = y\ny' = (1 - x^2)*y - x + A*sin(w*t)"
    sweep = {"A": np.arange(1, 501) / 500, "w": 0.5 + np.arange(500) / 500}
    sample = np.array([own.ravel() for own in np.meshgrid(*(own[::16] for own in sweep.values()))])
    cases = dict(zip("Aw", sample, strict=True))

    def study(**sections):
        output = {"observables": ["final"]}
        return slsweep.build_study(parameters={"model": model}, output=output, **sections)

    def one(A, w, tolerance):
        term = diffrax.ODETerm(
            lambda t, u, _: jnp.array([u[1], (1 - u[0] ** 2) * u[1] - u[0] + A * jnp.sin(w * t)])
        )
        control, start = diffrax.PIDController(tolerance, tolerance), jnp.array([2.0, 0.0])
        given = term, diffrax.Tsit5(), 0.0, 300.0, None, start
        return diffrax.diffeqsolve(*given, stepsize_controller=control, max_steps=100_000).ys[0, 0]

    @cache
    def diffrax_at(tolerance):
        return jax.jit(jax.vmap(partial(one, tolerance=tolerance)))

    def by_diffrax(tolerance):
        with jax.enable_x64(True):
            return np.asarray(diffrax_at(tolerance)(*sample))

    @cache
    def heyoka_at(tolerance):
        (x, y), lanes = heyoka.make_vars("x", "y"), heyoka.recommended_simd_size()
        force = heyoka.par[0] * heyoka.sin(heyoka.par[1] * heyoka.time)
        field = [(x, y), (y, (1 - x * x) * y - x + force)]
        return heyoka.taylor_adaptive_batch(field, np.zeros((2, lanes)), tol=tolerance)

    def by_heyoka(tolerance):
        batch, found = heyoka_at(tolerance), []
        for values in np.split(sample, sample.shape[1] // batch.batch_size, axis=1):
            batch.set_time(0.0)
            batch.state[:], batch.pars[:] = [[2.0], [0.0]], values
            batch.propagate_until(300.0)
            found += [*batch.state[0]]
        return np.array(found)

    exact = by_heyoka(1e-15)

    def error_of(found):
        return np.median(np.abs(found - exact)) / 4

    def peer(name, run):
        tolerances = 10.0 ** np.arange(-7, -1, 0.5)
        tolerance = next(own for own in tolerances if error_of(run(own)) >= ours)
        errors = f"{ours:.0e}, {error_of(run(tolerance)):.0e}"
        return name, lambda: timed(lambda: run(tolerance)) * 500**2 / exact.size, errors

    ours = error_of(finals(study(cases=cases), "x"))
    peers = [peer("heyoka, in batches", by_heyoka), peer("diffrax, Tsit5", by_diffrax)]
    work = "500 × 500 forced van der Pol cells, to t = 300"
    return beside(work, study(sweep=sweep), peers, study(cases=cases), rounds=1)


def lyapunov():
    """heyoka runs a sample of the map, with one perturbation that it scales back 20 times."""
    import heyoka

    t1, t2, pauses = 40.0, 200.0, 20
    sweep = {"a": np.linspace(0.1, 0.3, 500), "c": np.linspace(3, 9, 500)}
    sample = np.array([own.ravel() for own in np.meshgrid(*(own[::16] for own in sweep.values()))])
    cases = dict(zip("ac", sample, strict=True))

    def study(**sections):
        model = "par a = 0.2, c = 5.7\ninit x = 1\nx' = -y - z\ny' = x + a*y\nz' = 0.2 + z*(x - c)"
        parameters, output = {"model": model, "t1": t1, "t2": t2}, {"observables": ["lyapunov"]}
        return slsweep.build_study(parameters=parameters, output=output, **sections)

    @cache
    def heyoka_at(tolerance):
        x, y, z, u, v, w = variables = heyoka.make_vars(*"xyzuvw")
        a, c, lanes = heyoka.par[0], heyoka.par[1], heyoka.recommended_simd_size()
        slopes = [-y - z, x + a * y, 0.2 + z * (x - c), -v - w, u + a * v, z * u + (x - c) * w]
        field = [*zip(variables, slopes, strict=True)]
        return heyoka.taylor_adaptive_batch(field, np.zeros((6, lanes)), tol=tolerance)

    def by_heyoka(tolerance):
        batch, found = heyoka_at(tolerance), []
        for values in np.split(sample, sample.shape[1] // batch.batch_size, axis=1):
            batch.set_time(0.0)
            batch.state[:], batch.pars[:], growth = [[1], [0], [0], [1], [1], [1]], values, 0
            for time in t2 / pauses * np.arange(1, pauses + 1):
                batch.propagate_until(time)
                length = np.sqrt((batch.state[3:] ** 2).sum(axis=0))
                batch.state[3:] /= length
                growth += np.log(length) * (time > t1)
            found += [*growth / (t2 - t1)]
        return np.array(found)

    def seconds():
        return timed(lambda: by_heyoka(1e-5)) * 500**2 / sample.shape[1]

    by_heyoka(1e-5)
    # In chaos two runs differ by their scatter, whatever their errors.
    peers = [("heyoka, in batches", seconds, "–")]
    work = "500 × 500 Lyapunov exponents of Rössler, to t = 200"
    return beside(work, study(sweep=sweep), peers, study(cases=cases), rounds=1)


def brain():
    from neurolib.models.wc import WCModel
    from neurolib.utils.loadData import Dataset

    data, inputs = Dataset("hcp"), np.linspace(0.5, 2, 32)
    parameters = {"model": "wilson-cowan", "network": data.Cmat, "lengths": data.Dmat}
    parameters |= {"normalize": "none", "speed": 20, "K_gl": 0.6, "sigma_ou": 0.01, "t2": 1000}

    def theirs(inputs):
        for value in inputs:
            model = WCModel(Cmat=data.Cmat, Dmat=data.Dmat)
            model.params.update(exc_ext=value, sigma_ou=0.01, duration=1000.0)
            model.run()

    theirs([1.0])
    study = slsweep.build_study(parameters=parameters, sweep={"exc_ext": inputs})
    peers = [("neurolib", lambda: timed(lambda: theirs(inputs)), "–")]
    return beside("32 noisy Wilson-Cowan connectomes, for 1 s", study, peers)


def million():
    model = "par a = 1, b = 0.3\nx(t+1) = a*sin(x) + y\ny(t+1) = b*x + 0.1"

    def run(count):
        sweep = {"a": np.linspace(0.1, 3, count), "b": np.linspace(0.1, 0.5, count)}
        study = slsweep.build_study(parameters={"model": model, "t2": 100}, sweep=sweep)
        with tempfile.TemporaryDirectory() as folder:
            assert slsweep.run(study, Path(folder, "s.zarr"), workers=1).computed == count**2

    seconds = timed(lambda: run(1000))
    yield (
        "a million points of a map, to t = 100, start-up included",
        "–",
        f"{seconds:.2g}",
        "–",
        "–",
    )


def probe():
    """A reduction beside the paper's default run, and the fit beside its population."""
    from slsweep.infer.trajectory import fit_trajectory
    from slsweep.protocols.apparatus import Apparatus

    def run_of(point):
        return Apparatus().observe(point, point.system)

    default = slsweep.build_study().point({})
    run_of(default), slsweep.reduce_cycle("hodgkin-huxley")
    seconds = [
        [
            timed(partial(slsweep.reduce_cycle, "hodgkin-huxley", I=I)),
            timed(partial(run_of, default)),
        ]
        for I in np.linspace(10.1, 10.5, 5)  # noqa: E741
    ]
    ours, theirs = np.transpose(seconds)
    ratio = with_spread(theirs / ours, ".2g")
    yield "a reduction of Hodgkin-Huxley", "the default run", f"{np.median(ours):.2g}", ratio, "–"
    parameters = {"model": "hodgkin-huxley", "K": 0.01, "t2": 200, "noise": 0.5}
    point, seen = slsweep.build_study(protocol="resonant", parameters=parameters).point({}), []
    simulation = timed(lambda: seen.append(run_of(point).record))
    fit = timed(lambda: fit_trajectory(seen, point.nodes.oscillator, point.omega_p))
    yield (
        "its probe's fit, with noise",
        "its 100,000 cells",
        f"{fit:.2g}",
        f"{simulation / fit:.2g}",
        "–",
    )


def edit():
    text, extras = bundled_models()["hodgkin-huxley"], []
    for number in range(ROUNDS + 1):
        run = partial(slsweep.simulate, model=text.replace("0.125*", f"0.125{number + 1}*"))
        extras.append(timed(run) - timed(run))
    yield "an edit of Hodgkin-Huxley, beyond a rerun", "–", with_spread(extras[1:], ".2g"), "–", "–"


if __name__ == "__main__":
    use_one_core()
    print_machine()
    warnings.simplefilter("ignore", slsweep.StudyWarning)
    chosen = [
        rows
        for rows in (neurons, cell, lyapunov, brain, million, edit, probe)
        if rows.__name__ in sys.argv[1:] or not sys.argv[1:]
    ]
    columns = ("work", "peer", "seconds", "the peer's time over ours", "our error, and the peer's")
    print_table(columns, (row for rows in chosen for row in rows()))
