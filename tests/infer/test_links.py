"""Who drives whom, on recordings from a simulator that shares no code with slsweep."""

import csv
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.stats import mannwhitneyu

import slsweep
from slsweep.analysis.recordings.links import Links, check_link_count, links_of
from slsweep.dynamics.forces import Force
from slsweep.errors import InputError
from slsweep.files.networks import read_network, read_nodes
from slsweep.infer.phases.fit import fit_phases
from slsweep.infer.phases.links import fit_links
from slsweep.infer.phases.record import Cells, phase_record
from slsweep.infer.phases.regression import Advances
from slsweep.report.links_report import links_chapter
from slsweep.report.page import write_page
from tissue import Tissue

# a drives b, b drives c, and c repels a; d is alone.
CHAIN = np.zeros((4, 4))
CHAIN[1, 0], CHAIN[2, 1], CHAIN[0, 2] = 0.4, 0.3, -0.25
SMALL = Tissue(
    cells=4, spread=0.025, cycles=400, D=0.03, waveform="spike", noise=0.1, samples=12, seed=1
)


def cells_of(times, signals, **others):
    series = [(times[np.isfinite(signal)], signal[np.isfinite(signal)]) for signal in signals.T]
    return Cells(series, **others)


def inferred(*recordings, names=None, period=1.0, **options):
    fit = fit_phases(recordings, period, tests_drive=False)
    names = names or [[f"n{cell}" for cell in range(len(own))] for own in fit.frequencies]
    return links_of(fit, names, **options)


def recorded(truth, tissue=SMALL, **changes):
    return cells_of(*replace(tissue, **changes).record(truth)[:2])


def sparse(weight, seed, nodes=20, inputs=3):
    chance, truth = np.random.default_rng(seed), np.zeros((nodes, nodes))
    for target in range(nodes):
        sources = chance.choice(np.delete(np.arange(nodes), target), inputs, replace=False)
        truth[target, sources] = weight * chance.uniform(0.7, 1.3, inputs)
    return truth


def misses(links, truth):
    """Return the misses in units of the errors, for the links that have a value."""
    has_value = links.stderr > 0
    return abs(links.value - truth)[has_value] / links.stderr[has_value]


@cache
def lagged_in_hours():
    """Return the chain with a lag, and a period of 24."""
    times, signals, _ = replace(SMALL, lag=0.6).record(CHAIN)
    shares = []
    links = inferred(cells_of(24 * times, signals), period=24.0, progress=shares.append)
    return links, shares


@pytest.mark.slow
def test_links_run_from_column_to_row_in_the_tables_time():
    links, shares = lagged_in_hours()
    assert links.is_significant[CHAIN != 0].all()
    assert links.is_significant[CHAIN == 0].sum() <= 1
    np.testing.assert_allclose(24 * links.value, CHAIN, atol=0.07)
    assert misses(links, CHAIN / 24).max() < 3.5
    assert (24 * links.stderr).max() < 0.07
    assert links.lag == pytest.approx(0.6, abs=0.12)
    np.testing.assert_allclose(24 * links.D, SMALL.D, rtol=0.3)
    speeds = 1 + SMALL.spread * np.random.default_rng([SMALL.seed, 77]).normal(size=4).clip(-3, 3)
    np.testing.assert_allclose(24 * links.omega, 2 * np.pi * speeds, atol=0.06)
    assert [row[:2] for row in links.table.rows[:3]] == [("n0", "n1"), ("n1", "n2"), ("n2", "n0")]
    assert not links.warnings
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.slow
def test_cells_that_lock_without_noise_have_no_links():
    truth = np.zeros((4, 4))
    truth[1, 0], truth[3, 0] = 1.5, 0.05
    links = inferred(recorded(truth, D=0, cycles=100, start=0.3))
    assert np.isnan(links.value[[1, 0, 3, 3], [0, 1, 0, 1]]).all()
    assert any("'n0', 'n1' keeps a fixed phase" in warning for warning in links.warnings)
    assert json.loads(json.dumps(links.to_dict(), allow_nan=False))["value"][1][:2] == [None, 0]


@pytest.mark.slow
def test_a_transient_without_noise_gives_no_false_link():
    for seed in (0, 1, 3):
        truth = sparse(0.3, seed, nodes=6, inputs=2)
        cells = recorded(truth, cells=6, spread=0.04, cycles=200, D=0, noise=0, seed=seed)
        found = fit_links([Advances(phase_record(cells, 1.0)[0])], [np.arange(6)], 6)
        given = ~np.isnan(found.weights) & ~np.eye(6, dtype=bool)
        assert given.any()
        assert (abs(found.weights - truth) <= 3 * found.stderr)[given].all()


@pytest.mark.slow
def test_too_few_cycles_give_no_links():
    links = inferred(recorded(None, cells=8, cycles=15))
    assert np.isnan(links.scores).all()
    assert "Record for longer" in links.warnings[0]


@pytest.mark.slow
def test_too_many_cells_are_refused():
    check_link_count(100, 1000)
    for cells, cycles in ((101, 10), (60, 50_000)):
        with pytest.raises(InputError, match="--column"):
            check_link_count(cells, cycles)


def made_up(labels):
    size = len(labels)
    value = np.zeros((size, size))
    value[1, 0], value[0, 1], value[0, -1] = 0.25, -1e-7, np.nan if size > 2 else -0.5
    omega, stderr = 6 + np.arange(size) / 7, 0.01 - 0.01 * np.eye(size)
    return Links(tuple(labels), value, stderr, omega, omega / 99, 0.0, np.eye(size), 1.0, 100.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["7", "3", "12"], None),
        (["1", "2"], None),
        (["0", "1", "2"], None),
        (["a,b", 'say "x"', "é; $_$", "NA"], None),
        (["source", "target", "weight"], None),
        (["=1+1", "-x", "@b"], ["'=1+1", "'-x", "'@b"]),
        (["a\nb", "a b", "c"], ["a b", "a b (2)", "c"]),
        (["a", "# 4"], ["cell a", "cell # 4"]),
        (["a", "b", "total"], ["cell a", "cell b", "cell total"]),
    ],
)
def test_files_read_back_whatever_the_labels(tmp_path, labels, expected):
    links = made_up(labels)
    links_chapter(tmp_path, links)
    network, nodes = read_network(tmp_path / "links.csv"), read_nodes(tmp_path / "nodes.csv")
    assert not network.warnings + nodes.warnings
    assert list(nodes.labels) == (expected or labels)
    assert network.labels == nodes.labels or labels[0] == "0"
    np.testing.assert_allclose(network.weights.toarray(), np.nan_to_num(links.value), rtol=1e-14)
    np.testing.assert_allclose(nodes.columns["omega"], links.omega, rtol=1e-14)
    with (tmp_path / "links.csv").open(encoding="utf-8", newline="") as stream:
        assert not any(row[0].startswith(("=", "-", "@")) for row in csv.reader(stream))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1, 3600], ids=["hours", "seconds"])
def test_the_simulation_is_like_the_recording(tmp_path, unit):
    links = lagged_in_hours()[0]
    rates = {name: getattr(links, name) / unit for name in ("value", "stderr", "omega", "D")}
    links = replace(links, labels=("=a", "2", 'c,"d"', "$e^$"), period=24.0 * unit, **rates)
    write_page(tmp_path, "", "", [], [links_chapter(tmp_path, links)], cores=1)
    slsweep.run(tmp_path / "simulation.toml", tmp_path / "store")
    results = slsweep.open_results(tmp_path / "store").mean("seed")
    # A sine shows the same cells' phases, without slsweep's filter.
    signals = replace(SMALL, lag=0.6, waveform="sine", noise=0).record(CHAIN)[1]
    phases = np.unwrap(np.angle(hilbert(signals, axis=0)), axis=0)
    speeds = (phases[-1] - phases[0]) / SMALL.cycles
    locking = abs(np.exp(1j * phases).T @ np.exp(-1j * phases)) / len(phases)
    assert list(results.node.values) == ["'=a", "2", 'c,"d"', "$e^$"]
    np.testing.assert_allclose(links.period * results.node_omega, speeds, atol=0.04)
    np.testing.assert_allclose(results.plv, locking, atol=0.15)
    assert locking[0, 1] > 0.35
    assert results.fc_fit > 0.9


@pytest.mark.slow
def test_recordings_are_pooled_by_name_and_a_lost_cell_is_unknown(tmp_path):
    times, signals, _ = replace(SMALL, cycles=200, gaps=0.1).record(CHAIN)
    first = cells_of(times, np.column_stack([np.ones(times.size), signals]))
    times, signals, _ = replace(SMALL, cycles=200, seed=3).record(CHAIN)
    second = cells_of(times, np.column_stack([signals[:, ::-1], np.ones(times.size)]))
    other = recorded(None, cells=2, cycles=30)
    links = inferred(other, first, second, names=["xy", "oabcd", "dcbao"])
    assert links.labels == tuple("oabcd")
    assert links.cycles > 350
    assert links.is_significant[1:, 1:][CHAIN != 0].all()
    assert misses(links, np.pad(CHAIN, (1, 0))).max() < 3
    assert np.isnan([links.value[0, 1:], links.value[1:, 0]]).all()
    assert "2 of 3" in links.warnings[0]
    assert "no phase could be read in 'o'" in links.warnings[1]
    links_chapter(tmp_path, links)
    assert read_nodes(tmp_path / "nodes.csv").labels == tuple("abcd")


@pytest.mark.slow
def test_a_stated_force_is_no_link():
    times, signals, _ = replace(SMALL, cycles=200, pull=0.4).record()
    links = inferred(cells_of(times, signals, force=Force(1.0, 2 * np.pi)))
    assert not links.is_significant.any()
    # Unstated, it passes for about this much coupling.
    assert abs(links.value.sum()) < inferred(cells_of(times, signals)).value.sum() / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weight", "error", "bias"),
    [(0.12, 0.2, 0.07), (0.3, 0.25, 0.12)],
    ids=["drifting", "near locking"],
)
def test_twenty_nodes_over_a_thousand_cycles(weight, error, bias):
    truth = sparse(weight, 0)
    record, _ = phase_record(
        recorded(truth, cells=20, cycles=1000, spread=0.04, D=0.05, seed=1), 1.0
    )
    found = fit_links([Advances(record)], [np.arange(20)], 20)
    is_present, is_absent = truth > 0, (truth == 0) & (found.stderr > 0)
    present, absent = found.weights[is_present], found.weights[is_absent]
    assert mannwhitneyu(present, absent).statistic > 0.98 * present.size * absent.size
    assert np.mean(abs(present / truth[is_present] - 1)) < error
    assert present.sum() == pytest.approx(truth.sum(), rel=bias)
    is_held = abs(found.weights - truth) < 1.96 * found.stderr
    assert is_held[is_present].mean() > 0.88
    assert 0.92 < is_held[is_absent].mean() < 0.995
