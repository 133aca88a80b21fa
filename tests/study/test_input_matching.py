"""One rule matches a network with its lengths, its table of nodes and its recording."""

import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import slsweep
from slsweep import InputError
from slsweep.protocols.observables.connectivity import recorded_fc

PHASES = {"model": "kuramoto", "coupling": "mean", "t1": 2.0, "t2": 6.0}
NAMES = ["r front", "r back", "l front", "l back"]
# Entry [i, j] of each matrix tells i and j, so a wrong order shows.
OMEGA = np.array([1.0, 2, 3, 5])
PAIRS = np.outer(OMEGA, OMEGA) / 30 * (1 - np.eye(4))
SHUFFLE = [2, 0, 3, 1]
KEYS = ("nodes", "lengths", "recording")


def study_of(**parameters):
    return slsweep.build_study(protocol="free", parameters=PHASES | parameters)


def network_of(labels):
    return pd.DataFrame(1 - np.eye(4), labels, labels)


def companion(key, labels=None, rows=SHUFFLE):
    """Return the input with its nodes in the order `rows`. `labels` are in the network's."""
    labels = labels and [labels[row] for row in rows]
    if key == "nodes":
        return {"omega": OMEGA[rows]} | ({"label": labels} if labels else {})
    values = PAIRS[rows][:, rows]
    return pd.DataFrame(values, labels, labels) if labels else values


def assert_in_order(study, key):
    point = study.point({})
    if key == "nodes":
        np.testing.assert_array_equal(point.network.table.columns["omega"], OMEGA)
    elif key == "lengths":
        graph = point.network.graph
        np.testing.assert_array_equal(graph.with_values(graph.lengths).toarray(), PAIRS)
    else:
        fc = recorded_fc(point.setup.inputs.packed(key, point.settings), point.recipe)
        np.testing.assert_array_equal(fc * (1 - np.eye(4)), PAIRS)


def graph_of(ids, rows=SHUFFLE):
    return nx.complete_graph([ids[row] for row in rows])


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (NAMES, ["R Front", "R\u00a0back", "Lfront", "L  BACK"]),
        (["a", "A", "b", "c"], ["a", "A", "B", "C"]),
        (["7", "8", "9", "12"], ["07", "08", "09", "12"]),
    ],
    ids=["case and spaces", "case that matters", "zeros"],
)
def test_labels_match_apart_from_case_and_spaces(key, ours, theirs):
    study = study_of(network=network_of(ours), **{key: companion(key, theirs)})
    assert_in_order(study, key)
    assert not study.warnings


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize(
    ("network", "theirs"),
    [
        (network_of(NAMES), ["R front", "R back", "L front", "L bakc"]),
        (network_of([10, 20, 30, 40]), [10, 20, 30, 41]),
        (network_of([1, 2, 3, 4]), [1, 2, 3, 0]),
        (1 - np.eye(4), [1, 2, 3, 44]),
        (nx.complete_graph(4), [0, 1, 2, 33]),
        (network_of(["a", "A", "bb", "c"]), ["a", "bB", "Bb", "c"]),
    ],
    ids=["name", "id", "count", "row number", "graph", "two partners"],
)
def test_labels_that_partly_match_are_refused(key, network, theirs):
    with pytest.raises(InputError, match=f"parameters.{key}: .*has the label"):
        study_of(network=network, **{key: companion(key, theirs)})


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize(("ours", "theirs"), [(NAMES, [*"abcd"]), ([5, 6, 7, 8], NAMES)])
def test_where_none_match_position_serves_with_a_warning(key, ours, theirs):
    study = study_of(network=network_of(ours), **{key: companion(key, theirs, [0, 1, 2, 3])})
    assert_in_order(study, key)
    (warning,) = study.warnings
    assert f"parameters.{key}" in warning
    assert "matched by position" in warning


def test_an_input_may_go_by_any_of_the_nodes_names():
    ids, nodes = [10, 20, 30, 40], companion("nodes", NAMES, [0, 1, 2, 3])
    others = {"lengths": companion("lengths", NAMES), "recording": companion("recording", ids)}
    study = study_of(network=network_of(ids), nodes=nodes, **others)
    for key in KEYS:
        assert_in_order(study, key)


def test_a_header_is_matched_with_the_rows_by_the_same_rule():
    def with_header(header, rows=NAMES, columns=SHUFFLE):
        frame = pd.DataFrame(PAIRS, rows, header).iloc[:, columns]
        return study_of(network=frame, normalize="none")

    for study in (
        with_header(["a", "A", "B", "C"], ["a", "A", "b", "c"]),
        by_position := with_header([*"abcd"], columns=[0, 1, 2, 3]),
    ):
        np.testing.assert_array_equal(study.point({}).network.graph.weights.toarray(), PAIRS)
    assert "matched by position" in by_position.warnings[0]
    with pytest.raises(InputError, match="has the label '33'"):
        with_header([0, 1, 2, 33], [0, 1, 2, 3])


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("ids", [[0, 1, 2, 3], [4, 7, 8, 20]], ids=str)
@pytest.mark.parametrize("made", [False, True])
def test_a_graphs_companions_follow_its_own_order(key, ids, made):
    network = (lambda: graph_of(ids)) if made else graph_of(ids)
    study = study_of(network=network, **{key: companion(key)})
    assert_in_order(study, key)
    assert ["own order" in warning for warning in study.warnings] == [True] * (ids[0] == 0)


@pytest.mark.parametrize(
    "omega",
    [
        OMEGA[SHUFFLE].tolist(),
        pd.Series(OMEGA[SHUFFLE]),
        pd.Series(OMEGA[SHUFFLE], SHUFFLE),
        pd.Series(OMEGA[[1, 3, 0, 2]], [1, 3, 0, 2]),
    ],
    ids=["list", "no index", "its index", "another index"],
)
def test_a_list_follows_the_graph_and_a_series_its_index(omega):
    graph, lengths = graph_of(range(4)), companion("lengths")
    whole = {"weights": graph, "omega": omega, "lengths": lengths}
    for study in (
        study_of(network=whole),
        study_of(network=graph, nodes={"omega": omega}, lengths=lengths),
        study_of(network=graph, nodes=pd.DataFrame({"omega": omega}), lengths=lengths),
    ):
        assert_in_order(study, "nodes")
        assert_in_order(study, "lengths")


def test_series_are_matched_with_labels_and_with_each_other():
    omega = pd.Series(OMEGA, [name.upper() for name in NAMES]).iloc[SHUFFLE]
    for study in (
        study_of(network={"weights": 1 - np.eye(4), "label": NAMES, "omega": omega}),
        study_of(network=network_of(NAMES), nodes={"omega": omega}),
        study_of(network=network_of(NAMES), nodes={"D": pd.Series(0.0, NAMES), "omega": omega}),
    ):
        assert_in_order(study, "nodes")


def test_lengths_that_have_ids_go_by_them_beside_a_list_that_has_none():
    lengths = nx.from_numpy_array(PAIRS, edge_attr="length")
    study = study_of(network=graph_of(range(4)), lengths=lengths, nodes=companion("nodes"))
    assert_in_order(study, "lengths")
    assert_in_order(study, "nodes")


def test_two_graphs_that_differ_in_their_order_alone_stay_two():
    orders = (SHUFFLE, [0, 1, 2, 3], [3, 2, 1, 0])
    studies = [
        study_of(network=graph_of(range(4), rows), nodes=companion("nodes", rows=rows))
        for rows in orders
    ]
    for study in studies:
        assert_in_order(study, "nodes")
        assert_in_order(slsweep.build_study(**study.to_dict()), "nodes")


def test_a_store_keeps_a_graphs_order(run):
    with pytest.warns(slsweep.StudyWarning, match="own order"):
        run(study_of(network=graph_of(range(4)), nodes=companion("nodes")))
    np.testing.assert_array_equal(slsweep.open_network("store.zarr").nodes["omega"], OMEGA)
    assert slsweep.check("store.zarr", recompute=1).ok


def test_the_user_is_told_of_self_links():
    weights = np.array([[7, 9, 0], [9, 0, 0], [0, 0, 0]])
    study = study_of(network=weights)
    assert "1 self-link, with 28 % of the weight" in next(iter(study.readings.values()))
    assert "self-links have 28 % of the weight" in study.warnings[0]
    assert not study_of(network=weights, normalize="none").warnings
    assert not study_of(network=np.ones((3, 3))).warnings


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("normalize", ["mean", "rows", "max"])
@pytest.mark.parametrize("scale", [1.7e308, 1e300, 1e-300, 5e-324])
def test_weights_of_any_size_are_normalised(normalize, scale):
    star = nx.to_numpy_array(nx.star_graph(3))
    found, plain = (
        study_of(network=weights, normalize=normalize).point({}).network.graph.weights.toarray()
        for weights in (star * scale, star)
    )
    np.testing.assert_allclose(found, plain)


@pytest.mark.filterwarnings("error")
def test_huge_weights_that_are_not_normalised_are_refused():
    with pytest.raises(InputError, match=r"parameters.network: .*reach 1e\+300.*normalize ="):
        study_of(network=1e300 * (1 - np.eye(3)), normalize="none")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to this limit")
@pytest.mark.parametrize(
    "keys",
    [
        'network = "ring"\nN = 300000\ndegree = 200',
        'network = "mine:dense"\nN = 20000',
        'network = "huge.mtx"',
    ],
    ids=["generator", "function", "file"],
)
def test_a_network_too_large_for_the_memory_limit_gets_a_remedy(keys):
    Path("mine.py").write_text("import numpy\ndef dense(N):\n    return numpy.ones((N, N))\n")
    Path("huge.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n99000000 99000000 1\n1 2 1\n"
    )
    Path("s.toml").write_text(f'protocol = "free"\n[parameters]\n{keys}\n')
    command = f"ulimit -v 1800000; exec {sys.executable} -m slsweep_cli plan s.toml"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    assert "`ulimit -v` allows" in done.stderr


def test_a_sweep_may_mix_lengths_with_ids_and_without():
    lengths = [nx.from_numpy_array(PAIRS, edge_attr="length"), companion("lengths")]
    parameters = PHASES | {"network": graph_of(range(4))}
    study = slsweep.build_study(protocol="free", parameters=parameters, sweep={"lengths": lengths})
    for name in study.axes["lengths"]:
        graph = study.point({"lengths": name}).network.graph
        np.testing.assert_array_equal(graph.with_values(graph.lengths).toarray(), PAIRS)
