"""Inputs that are easy to misread, each with its right value."""

import io
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from slsweep.errors import InputError
from slsweep.files.networks import (
    network_from,
    read_lengths,
    read_network,
    read_recording,
    recording_from,
)

NAMES = ["r_front", "r_back", "l_front", "l_back", "middle"]
FC = np.corrcoef(np.random.default_rng(0).normal(size=(5, 30)))
APART = ~np.eye(5, dtype=bool)
W = np.array([[0, 30, 0], [20, 0, 500], [0, 400, 0.0]])
SYMMETRIC = "%%MatrixMarket matrix coordinate {} {}\n3 3 {}\n"


def written(text):
    Path("file").write_text(text, encoding="utf-8")
    return Path("file")


def workbook(frame):
    frame.to_excel("file.xlsx")
    return Path("file.xlsx")


def with_ids(frame):
    return pd.DataFrame(frame.values, [12, 7, 30, 4, 9], [12, 7, 30, 4, 9])


FC_FORMS = {
    "array": lambda frame: frame.values,
    "frame": lambda frame: frame,
    "frame with its rows in another order": lambda frame: with_ids(frame).iloc[::-1],
    "labelled": lambda frame: written(frame.to_csv()),
    "rows in another order": lambda frame: written(frame.iloc[::-1].to_csv()),
    "bare": lambda frame: written(frame.to_csv(header=False, index=False)),
    "ids": lambda frame: written(with_ids(frame).to_csv()),
    "triangle": lambda frame: written(frame.where(np.tri(5, dtype=bool)).to_csv()),
    "workbook": workbook,
}


@pytest.mark.parametrize("diagonal", [0, np.nan, np.inf])
@pytest.mark.parametrize("form", FC_FORMS)
def test_a_symmetric_table_is_an_fc_whatever_its_diagonal(form, diagonal):
    values = np.arctanh(FC * APART) if diagonal == np.inf else FC
    given = FC_FORMS[form](pd.DataFrame(np.where(APART, values, diagonal), NAMES, NAMES))
    found = read_recording(given, None, 5) if isinstance(given, Path) else recording_from(given, 5)
    np.testing.assert_allclose(found.fc[APART], FC[APART])
    assert "taken as the FC itself" in found.reading
    assert ("Fisher's z" in found.reading) == (diagonal == np.inf)
    assert not found.warnings


def test_a_square_table_that_is_no_fc_is_not_read_in_silence():
    lopsided = pd.DataFrame(FC + np.tri(5) / 10, columns=NAMES)
    assert "not symmetric" in recording_from(lopsided, 5).warnings[0]
    with pytest.raises(InputError, match="not symmetric"):
        recording_from(lopsided.set_axis(NAMES), 5)
    mistyped = pd.DataFrame(np.where(APART, FC, np.inf), NAMES, [*NAMES[:4], "midle"])
    with pytest.raises(InputError, match="has the label 'midle' and not 'middle'"):
        read_recording(written(mistyped.to_csv()), None, 5)
    assert "beyond ±1" in recording_from(9 * FC * APART, 5).warnings[0]


def graph_with(key):
    return nx.from_numpy_array(W.T, create_using=nx.DiGraph, edge_attr=key)


@pytest.mark.parametrize("key", ["streamlines", "Weight", "number of fibers"])
@pytest.mark.parametrize("quote", "'\"")
def test_an_edge_list_has_its_weights_under_any_key(key, quote):
    path = written("\n".join(nx.generate_edgelist(graph_with(key))).replace("'", quote))
    network = read_network(path)
    np.testing.assert_array_equal(network.weights.toarray(), W)
    assert key == "Weight" or key.split()[0] in network.warnings[0]
    np.testing.assert_array_equal(read_lengths(path).weights.toarray(), W)


def test_one_of_several_keys_can_be_chosen():
    path = written("0 1 {'fa': 0.5, 'count': 7, 'side': 'left'}\n1 0 {'fa': 0.2, 'count': 9}\n")
    assert "every weight is 1, with columns count, fa" in read_network(path).warnings[0]
    assert read_network(path, "count").weights.data.tolist() == [9, 7]


def test_a_key_that_first_appears_late_is_seen():
    network = read_network(written("0 1 {}\n" * 200_000 + "1 0 {'count': 7}\n"))
    assert network.weights.data.tolist() == [7, 200_000]
    assert "have no 'count'" in network.warnings[0]


@pytest.mark.parametrize("header", ["source,target", "source,target,"])
def test_weights_in_a_column_without_a_name_are_read(header):
    network = read_network(written(f"{header}\na,b,20\nb,a,30\nb,c,400\nc,b,500\n"))
    np.testing.assert_array_equal(network.weights.toarray(), W)
    assert "taken as the weight" in network.warnings[0]


def test_weights_that_are_left_out_are_named():
    assert "'w=2'" in read_network(written("a b w=2\nb a w=3\nb c w=4\nc b w=1\n")).warnings[0]
    late, text = nx.DiGraph([(0, 1), (1, 0, {"count": 7})]), nx.DiGraph([(0, 1, {"count": "7"})])
    for graph in (late, text):
        nx.write_gml(graph, "file.gml")
        nx.write_graphml(graph, "file.graphml")
        files = map(read_network, map(Path, ["file.gml", "file.graphml"]))
        for network in (network_from(graph), *files):
            assert "every weight is 1, though the edges have 'count'" in network.warnings[0]


@pytest.mark.parametrize("other", ["area v1", "Area\u00a0V1", "Area  V1"])
def test_one_node_in_two_spellings_is_named(other):
    links = [("Area V1", "V2"), ("V2", "MT"), ("MT", other)]
    path = written("source,target\n" + "".join(f"{a},{b}\n" for a, b in links))
    for network in (read_network(path, edges="directed"), network_from(nx.DiGraph(links))):
        assert f"'Area V1' and {other!r} are read as two nodes" in network.warnings[0]


@pytest.mark.parametrize(
    ("field", "symmetry", "entries", "expected"),
    [
        ("real", "symmetric", "2 1 4,1 2 4,3 2 2,3 3 5", [[0, 4, 0], [4, 0, 2], [0, 2, 5]]),
        ("pattern", "symmetric", "2 1,1 2,2 3", [[0, 1, 0], [1, 0, 1], [0, 1, 0]]),
        ("real", "skew-symmetric", "2 1 4,1 2 -4", [[0, -4, 0], [4, 0, 0], [0, 0, 0]]),
    ],
)
def test_a_pair_in_both_triangles_counts_once(field, symmetry, entries, expected):
    lines = entries.split(",")
    network = read_network(
        written(SYMMETRIC.format(field, symmetry, len(lines)) + "\n".join(lines))
    )
    assert network.weights.toarray().tolist() == expected


def test_triangles_that_disagree_are_refused():
    with pytest.raises(InputError, match=r"4 at 2 1 and 3 at 1 2\. Write `general`"):
        read_network(written(SYMMETRIC.format("real", "symmetric", 2) + "2 1 4\n1 2 3\n"))


@pytest.mark.parametrize("kind", [np.asarray, sparse.coo_array])
def test_scipys_unsigned_matrices_are_read(kind):
    scipy.io.mmwrite(stream := io.BytesIO(), kind(W.astype(np.uint32)))
    assert b"unsigned" in stream.getvalue()
    network = read_network(written(stream.getvalue().decode()))
    np.testing.assert_array_equal(network.weights.toarray(), W)


@pytest.mark.filterwarnings("error")
def test_weights_that_overflow_when_added_are_refused():
    with pytest.raises(InputError, match="is inf"):
        network_from([[0, 1.5e308], [1e308, 0]], "undirected")
