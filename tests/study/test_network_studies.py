"""Networks in study files and stores."""

import pickle
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import slsweep
from slsweep import InputError
from slsweep.engine.execution import driver
from support import assert_same_results, cli, load

PHASES = {"model": "kuramoto", "coupling": "mean", "t1": 2.0, "t2": 6.0}
WEIGHTS = np.array([[0, 2, 0, 1], [0, 0, 3, 0], [4, 0, 0, 0], [1, 5, 0, 0.0]])
GROUPS = """\
import numpy as np

def groups(N, seed, between=0.4):
    weights = np.where(np.arange(N)[:, None] % 2 == np.arange(N) % 2, 1.0, between)
    return {"weights": weights, "omega": np.random.default_rng(seed).normal(3, 0.1, N)}
"""


def study_of(sweep=None, observables=(), **parameters):
    sweep, output = sweep or {"K": [0.3, 0.6]}, {"observables": list(observables)}
    return slsweep.build_study(
        protocol="free", parameters=PHASES | parameters, sweep=sweep, output=output
    )


def saved(name, matrix):
    np.savetxt(name, matrix, delimiter=",")
    return name


def test_a_store_gives_its_network_back_and_needs_the_file_no_more(run):
    files = {"network": saved("w.csv", WEIGHTS), "lengths": saved("l.csv", 1 + WEIGHTS.T)}
    study = study_of({"speed": [2.0, 4.0]}, delay=0.1, **files)
    assert pickle.loads(pickle.dumps(study)).fixed["N"] == 4
    assert "4 nodes, 6 links" in study.readings["network w.csv"]
    run(study)
    for name in files.values():
        Path(name).unlink()
    slsweep.merge(["store.zarr"], "merged.zarr")
    network = slsweep.open_network("merged.zarr", speed=4)
    np.testing.assert_allclose(network.weights.toarray(), WEIGHTS / 4)
    np.testing.assert_allclose(
        network.delays.toarray(), (0.1 + (1 + WEIGHTS.T) / 4) * (WEIGHTS != 0)
    )
    assert slsweep.check("merged.zarr", recompute=2).ok
    kept = [scipy.sparse.load_npz(file).toarray() for file in Path("store.zarr").rglob("*.npz")]
    assert any(np.array_equal(matrix, WEIGHTS) for matrix in kept)


def test_a_store_knows_a_network_by_its_content(run):
    run(study_of(network=saved("w.csv", WEIGHTS)))
    np.save("moved.npy", WEIGHTS)
    assert run(study_of({"K": [0.3, 0.6, 0.9]}, network="moved.npy")).computed == 1
    assert run(study_of(network=WEIGHTS)).computed == 0
    changed = study_of(network=saved("w.csv", WEIGHTS.T))
    with pytest.raises(InputError, match=r"network w\.csv.* content has changed"):
        run(changed)
    run(changed, "other.zarr")
    with pytest.raises(InputError, match="content has changed"):
        slsweep.merge(["store.zarr", "other.zarr"], "merged.zarr")


def test_a_lost_network_is_reported_and_restored(run):
    run(study := study_of(network=WEIGHTS))
    (file,) = Path("store.zarr").rglob("*.npz")
    file.write_bytes(file.read_bytes()[:-1])
    assert not slsweep.check("store.zarr", repair=True).ok
    with pytest.raises(InputError, match="Run the study again"):
        slsweep.open_network("store.zarr")
    assert run(study).computed == 0
    assert slsweep.check("store.zarr").ok


@pytest.mark.parametrize("first", [{"delay": [0.0]}, {"delay": [0.2]}], ids=str)
def test_a_store_grows_between_all_to_all_and_networks(run, first):
    whole = study_of({"delay": [0.0, 0.2], "network": ["all", "ring"]}, N=12, degree=4)
    run(study_of(first, N=12))
    assert run(whole).computed == 3
    run(whole, "fresh.zarr")
    assert_same_results("store.zarr", "fresh.zarr")


def test_files_of_different_sizes_can_be_swept(run):
    run(study_of(network=saved("a.csv", WEIGHTS)))
    both = study_of({"K": [0.3, 0.6], "network": ["a.csv", saved("b.csv", np.ones((6, 6)))]})
    assert run(both).computed == 2
    alone = slsweep.simulate(protocol="free", network="b.csv", K=0.6, **PHASES)
    assert load("store.zarr").r.sel(network="b.csv", K=0.6) == alone.r


def test_a_function_takes_parameters_by_name(run):
    Path("mine.py").write_text(GROUPS)
    sweep = {"between": [0.1, 0.5], "seed": [0, 1]}
    assert run(study_of(sweep, ["nodes"], network="mine:groups", N=6, normalize="none")).failed == 0
    network = slsweep.open_network("store.zarr", between=0.5, seed=1)
    assert network.weights[0, 1] == 0.5
    natural = load("store.zarr").node_natural_omega.sel(between=0.5, seed=1)
    np.testing.assert_array_equal(natural, np.random.default_rng(1).normal(3, 0.1, 6))
    Path("mine.py").write_text(GROUPS.replace("1.0", "2.0"))
    with pytest.raises(InputError, match="changed"):
        run(study_of(sweep, network="mine:groups", N=6, normalize="none"), accept_edit=True)


def test_a_default_that_the_study_overrides_gets_a_warning():
    study = study_of(network=lambda N=5, sigma=0.1: np.ones((N, N)) + sigma)
    assert study.fixed["N"] == 5
    assert "the study's sigma" in study.warnings[0]


def test_labels_name_the_nodes_and_put_tables_and_recordings_in_order(run):
    graph = nx.DiGraph([("c", "a"), ("a", "b"), ("b", "c"), ("a", "d")])
    Path("nodes.csv").write_text("label,omega\nd,4\nb,2\na,1\nc,3\n")
    signals = np.random.default_rng(0).normal(size=(50, 4)).cumsum(axis=1)
    np.savetxt("signals.csv", signals, delimiter=",", header="b,d,c,a", comments="")
    run(study_of(None, ["nodes"], network=graph, nodes="nodes.csv", recording="signals.csv"))
    point = load("store.zarr").sel(K=0.3)
    np.testing.assert_array_equal(point.node_natural_omega.sel(node=[*"abcd"]), [1, 2, 3, 4])
    fc, above = point.fc.sel(node=[*"bdca"], other_node=[*"bdca"]).values, np.triu_indices(4, 1)
    assert point.fc_fit == pytest.approx(
        np.corrcoef(fc[above], np.corrcoef(signals.T)[above])[0, 1]
    )


@pytest.mark.parametrize("labels", [[2, 0, 3, 1], [3, 1, 4, 2]], ids=str)
def test_numbered_rows_of_a_table_go_to_the_nodes_of_those_numbers(labels):
    nodes = {"label": labels, "omega": [3.0, 1.0, 4.0, 2.0]}
    found = slsweep.simulate(
        protocol="free", network=WEIGHTS, nodes=nodes, observables=["nodes"], **PHASES
    )
    np.testing.assert_array_equal(found.node_natural_omega, [1, 2, 3, 4])


@pytest.mark.slow
def test_the_report_shows_the_network_and_the_fit(run):
    signals = np.random.default_rng(0).normal(size=(50, 4))
    run(study_of(None, ["nodes"], network=WEIGHTS, delay=0.1, recording=signals))
    found = slsweep.analyze("store.zarr")
    assert {"network", "results_fc", "results_nodes"} <= {path.stem for path in found.figures}
    assert f"fc_fit = {float(load('store.zarr').fc_fit.max()):.3f}" in found.report.read_text()
    assert slsweep.check("store.zarr", accuracy=1).ok


def test_tasks_do_not_carry_the_network(run, monkeypatch):
    sizes, submit = [], driver.Tasks.submit

    def measured(tasks, function, *arguments):
        sizes.append(len(pickle.dumps(arguments)))
        return submit(tasks, function, *arguments)

    monkeypatch.setattr(driver.Tasks, "submit", measured)
    Path("here").mkdir()
    study = study_of({"delay": [0.0, 0.1, 0.2]}, network=saved("here/w.csv", np.ones((200, 200))))
    shutil.rmtree("here")
    assert run(study).failed == 0
    assert 0 < max(sizes) < 20_000


def test_a_model_keeps_a_parameter_that_is_named_like_a_networks():
    Path("own.py").write_text(
        "def field(x, y, delay=2.0):\n    return y, delay * (1 - x * x) * y - x\n"
    )
    models = {"model": ["own:field", "kuramoto"]}
    study = slsweep.build_study(parameters={"N": 20}, sweep=models)
    assert study.fixed["delay"] == 2.0
    assert not any(point.system.needs_network_method for point in study.corners())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"network": "w.csv", "N": 5}, r"network: w\.csv has 4 nodes, and N is 5\. Remove N"),
        (
            {"network": "w.csv", "lengths": "three.csv"},
            r"lengths: three\.csv has 3 nodes, and w\.csv has 4",
        ),
        ({"network": "w.csv", "nodes": {"omega": [1, 2]}}, r"nodes: .* has 2 nodes"),
        ({"network": "w.csv", "recording": "three.csv"}, r"recording: .*three\.csv"),
        (
            {"network": "w.csv", "lengths": "gaps.csv"},
            r"lengths: gaps\.csv: row 1, column 2 is nan",
        ),
        ({"network": "w.csv", "lengths": "w.csv", "speed": 1e-12}, r"speed: .*history.*units"),
        ({"network": "rnig"}, "Did you mean 'ring'"),
        ({"network": "ring", "N": 20, "degree": 3}, "even degree"),
        ({"network": "random", "N": 8}, "Lower degree, or raise N"),
        ({"network": "lattice", "N": 37}, "Use N = 36"),
        ({"network": "random", "N": 10**10}, "GB of memory"),
        ({"network": [[0, 1], [-1, 0]]}, 'mean strength is 0.*normalize = "max"'),
        ({"nodes": {"shear": [1, 2]}}, "cannot differ in shear"),
        ({"nodes": {"alpha": [1, 0]}}, "row 2 has alpha = 0"),
        ({"network": "w.csv", "K": 50.0, "solver": {"dt": 0.1}}, "too long for the coupling"),
    ],
)
def test_bad_input_names_its_key_and_a_remedy(parameters, message):
    saved("w.csv", WEIGHTS)
    saved("three.csv", np.arange(9.0).reshape(3, 3) / 2)
    saved("gaps.csv", np.where(WEIGHTS == 2, np.nan, 1.5))
    with pytest.raises(InputError, match=message):
        slsweep.simulate(protocol="free", **PHASES | parameters)


def test_the_command_says_how_a_list_of_edges_was_read():
    Path("edges.csv").write_text("source,target\na,b\nb,c\na,c\n")
    Path("s.toml").write_text(
        'protocol = "free"\n[parameters]\nmodel = "kuramoto"\nnetwork = "edges.csv"\n'
    )
    found = cli("plan", "s.toml")
    assert "3 nodes, 3 links, directed" in found.stdout
    assert 'edges = "undirected"' in " ".join(found.stderr.split())
    assert (
        "6 links, undirected"
        in cli("plan", "s.toml", "--set", "parameters.edges=undirected").stdout
    )


@pytest.mark.parametrize(("moving", "has_fit"), [(4, True), (3, False)])
def test_a_fit_needs_half_of_the_recordings_pairs(moving, has_fit):
    """Of the ten pairs, four moving nodes have six, and three have three."""
    nodes = {"alpha": [1.0] * moving + [-5.0] * (5 - moving), "omega": [1, 1.1, 1.3, 1.7, 2]}
    recording = np.random.default_rng(0).normal(size=(50, 5))
    point = slsweep.simulate(protocol="free", nodes=nodes, recording=recording, K=0, t1=80, t2=90)
    assert np.isfinite(point.fc).sum() == moving**2
    assert np.isfinite(point.fc_fit.item()) == has_fit
