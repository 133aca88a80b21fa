"""A plain loop over a script's function, which a spawned process can import."""

import itertools
import runpy


def script(folder):
    return runpy.run_path(str(folder / "shapes.py"), run_name="users_script")


def plain_loop(folder, name, sweep):
    function = script(folder)[name]
    return {(x, seed): function(x=x, seed=seed) for x, seed in itertools.product(*sweep.values())}
