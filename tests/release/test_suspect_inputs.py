"""Points whose inputs a release misread are replaced, and all others are kept."""

import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import slsweep
from release.third import as_if_released, released, study_of
from slsweep import InputError
from support import cli, load

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


def follow_the_remedy(error):
    assert cli(*shlex.split(str(error).split("`")[-2])[1:]).exit_code == 0


@pytest.mark.parametrize(
    ("name", "suspects"),
    [
        ("suspect-labels", [{"nodes": "capitals.csv"}]),
        ("suspect-fc", [{"recording": "fc.csv"}]),
        ("suspect-spelling", [{"K": 0.1}, {"K": 0.3}]),
        ("suspect-links", []),
        ("connectome", []),
        ("users-network", []),
    ],
)
def test_the_store_alone_tells_these(name, suspects):
    assert list(slsweep.status(released(name)).suspects) == suspects


@pytest.mark.parametrize("name", ["connectome", "users-network"])
def test_inputs_that_were_read_rightly_keep_their_digests_and_points(name, run):
    old = load(store := released(name))
    assert run(slsweep.build_study(**old.attrs["study"]), store).computed == 0
    listed = slsweep.build_study(**old.attrs["study"]).attributes()["attachments"]
    for name, entry in old.attrs["attachments"].items():
        assert listed[name]["digest"] == entry["digest"]


@pytest.mark.slow
def test_labels_in_another_case_are_computed_again(run):
    old = load(store := released("suspect-labels"))
    as_simulated = slsweep.open_network(store, nodes="capitals.csv").nodes["omega"]
    assert as_simulated.tolist() == [4, 4.2, 5, 5.1]
    assert run(study_of(store), store).computed == 1
    now = slsweep.open_network(store, nodes="capitals.csv").nodes["omega"]
    assert now.tolist() == [5, 5.1, 4, 4.2]
    xr.testing.assert_equal(
        load(store)[list(old)].sel(nodes="alike.csv"), old.sel(nodes="alike.csv")
    )


@pytest.mark.slow
@pytest.mark.parametrize("way", ["run", "repair", "merge", "merge into it"])
def test_a_store_takes_the_fc_in_place_of_the_series(way, run):
    old = load(store := released("suspect-fc"))
    slsweep.check(store, repair=way == "repair")
    if way.startswith("merge"):
        run(study_of(store, recording=["fc.csv"]), "new.zarr")
        slsweep.merge([store, "new.zarr"], store := "all.zarr" if way == "merge" else store)
    else:
        assert run(study_of(store), store).computed == 1
    point, above = load(store).sel(recording="fc.csv"), np.triu_indices(4, 1)
    fc = [0.8, 0.3, 0.1, 0.2, 0.4, 0.9]
    assert point.fc_fit == pytest.approx(np.corrcoef(point.fc.values[above], fc)[0, 1])
    assert slsweep.open_network(store, recording="fc.csv").recorded_fc[above].tolist() == fc
    xr.testing.assert_equal(
        *(ds.sel(recording="signals.csv") for ds in (load(store)[list(old)], old))
    )


@pytest.mark.slow
def test_a_store_takes_the_network_whose_spelling_is_mended(run):
    store = released("suspect-spelling")
    Path("spelt.csv").write_text(Path("spelt.csv").read_text().replace("v1", "V1"))
    assert run(study_of(store), store).computed == 2
    assert slsweep.open_network(store).labels == ("V1", "V2", "MT")
    assert slsweep.check(store, recompute=1).ok


@pytest.mark.slow
@pytest.mark.parametrize("labels", ["abc", "abcd"])
def test_a_store_with_no_result_takes_other_nodes(labels, run):
    def study(nodes):
        Path("links.csv").write_text("source,target\n" + "".join(f"a,{n}\n" for n in nodes[1:]))
        parameters = {"network": "links.csv", "edges": "undirected", "t1": 1, "t2": 5}
        output = {"observables": ["nodes"]}
        return slsweep.build_study(protocol="free", parameters=parameters, output=output)

    run(study("aBbc"))
    slsweep.forget("store.zarr", {"network": "links.csv"})
    assert run(study(labels)).computed == 1
    assert load("store.zarr").node.values.tolist() == [*labels]
    assert slsweep.check("store.zarr", recompute=1).ok


@pytest.mark.slow
def test_a_resumed_run_names_the_weights_that_were_lost(run):
    old = load(store := released("suspect-links"))
    sound = ["weighted.txt", "lower.mtx"]
    # The store becomes one of today's, and still knows which inputs a release has read.
    assert run(study_of(store, network=sound, K=[0.05, 0.1]), store).computed == 2
    for cause in (r"other-key\.txt.* lost weights", r"both\.mtx.* doubled the links"):
        with pytest.raises(InputError, match=cause) as caught:
            run(study_of(store, network=old.network.values, K=[0.05]), store)
        follow_the_remedy(caught.value)
    assert run(study_of(store, network=old.network.values, K=[0.05]), store).computed == 2
    r = load(store).r.sel(K=0.05, drop=True)
    np.testing.assert_allclose(
        r.sel(network=["other-key.txt", "both.mtx"]), r.sel(network=sound), 1e-3
    )
    xr.testing.assert_equal(r.sel(network=sound), old.r.sel(network=sound))


@pytest.mark.slow
@pytest.mark.parametrize("place", ["dict", "swept dict", "nodes"])
def test_a_resumed_run_names_a_graphs_own_order(place, run):
    def study(ids):
        graph, omega = nx.empty_graph(ids), [4.0, 5.0, 6.0]
        graph.add_edges_from([(0, 1), (1, 2)])
        parameters, whole = {"t1": 1, "t2": 5}, {"weights": graph, "omega": omega}
        if place == "swept dict":
            return slsweep.build_study(
                protocol="free", parameters=parameters, sweep={"network": [whole]}
            )
        inputs = {"network": graph, "nodes": {"omega": omega}}
        parameters |= {"network": whole} if place == "dict" else inputs
        return slsweep.build_study(protocol="free", parameters=parameters)

    run(study([0, 1, 2]))  # as the release read any order
    as_if_released("store.zarr")
    with pytest.raises(InputError, match="did not match a graph's own order") as caught:
        run(study([2, 0, 1]))
    follow_the_remedy(caught.value)
    assert [run(study([2, 0, 1])).computed for _ in range(2)] == [1, 0]
    name = str(load("store.zarr").network.values[-1]) if place == "swept dict" else None
    network = slsweep.open_network("store.zarr", **({"network": name} if name else {}))
    assert network.nodes["omega"].tolist() == [5, 6, 4]


@pytest.mark.slow
def test_a_changed_network_is_taken_only_where_its_own_points_are_gone(run):
    store = released("users-network")
    digest = load(store).attrs["attachments"]["network circuits:two_groups(N=8, between=0.4)"][
        "digest"
    ]
    for path in Path(store).rglob("zarr.json"):  # as if the function had read a file that changed
        path.write_text(path.read_text().replace(digest, "0" * 32))
    study = slsweep.build_study(**load(store).attrs["study"])
    with pytest.raises(InputError, match=r"between=0\.4.*content has changed"):
        run(study, store)
    slsweep.forget(store, {"between": 0.4})
    assert run(study, store).computed == 1
