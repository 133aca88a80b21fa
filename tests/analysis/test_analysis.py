import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import get_task_stream

import slsweep
from slsweep.analysis.analysis_group import analyse_results
from slsweep.api import analyzing
from slsweep.paper import comparison
from slsweep.report.style import png_of
from support import cli, load, small_study


def test_the_stored_statistics_are_those_of_the_stored_estimates(sweep_store):
    analysis = load(sweep_store, "analysis")
    assert analysis.K_inf.dims == ("estimator", "K", "omega_ex", "seed")
    assert analysis.g.dims == ("g_method", "K", "omega", "seed")
    errors = (analysis.K_inf - analysis.K).values
    np.testing.assert_allclose(analysis.bias_by_K, np.nanmean(errors, axis=(2, 3)))
    np.testing.assert_allclose(analysis.spread_by_K, np.nanstd(errors, axis=(2, 3)))
    np.testing.assert_allclose(analysis.rms_by_omega_p, np.sqrt(np.nanmean(errors**2, axis=(1, 3))))


def test_a_point_with_no_root_is_nan_and_counted(sweep_store):
    results = load(sweep_store)
    results.r1max.loc[{"K": 0.1, "omega_ex": 4.0}] = 1e-4
    assert results.slsweep.K_inf("peak").sel(K=0.1, omega_ex=4.0).isnull().all()
    before = load(sweep_store, "analysis").no_root_by_K
    assert (results.slsweep.accuracy().no_root - before).values.tolist() == [[2, 0], [0, 0]]


def test_other_dimensions_get_their_own_statistics_and_figure(run):
    analysis = slsweep.analyze(
        run(small_study({"K": [0.1], "N": [100, 1000], "seed": [0, 1]})).store
    )
    assert analysis.dataset.rms_by_K.dims == ("estimator", "K", "N")
    assert "accuracy_vs_N.png" in [path.name for path in analysis.figures]


@pytest.mark.parametrize(
    "selection",
    [
        {"K": 0.3},
        {"K": [0.1], "seed": 1},
        {"omega_ex": slice(4.5, 5.5)},
        {"K": 0.1, "omega_ex": 4.9, "seed": 0},
    ],
    ids=str,
)
def test_the_accessor_works_on_any_selection(sweep_store, selection):
    subset = xr.open_zarr(sweep_store).sel(selection)
    stored = load(sweep_store, "analysis").K_inf.sel(selection)
    np.testing.assert_allclose(subset.slsweep.K_inf(), stored, rtol=1e-8)
    expected = xr.apply_ufunc(slsweep.Theory().chi, subset.omega_ex, subset.K)
    assert abs(subset.slsweep.theory().chi - expected).max() < 1e-12
    assert (subset.slsweep.chi.imag == subset.chi_s).all()
    assert (subset.slsweep.accuracy("omega_p").rms.sel(estimator="lockin") < 0.01).all()
    for figure in (
        subset.slsweep.plot_chi(),
        subset.slsweep.plot_K(),
        subset.slsweep.plot_probes(),
    ):
        assert figure.axes[0].has_data()
        assert png_of(figure, dpi=30).startswith(b"\x89PNG")


def test_theory_follows_swept_shape_parameters(run):
    results = load(
        run(small_study({"sigma": [0.2, 0.4], "omega_ex": [4.9, 5.0], "alpha": [0.5, 1]})).store
    )
    expected = slsweep.Theory(slsweep.Normal(5, 0.4), alpha=0.5).r1max(4.9, 0.05, 0.05, full=False)
    assert results.slsweep.theory(full=False).r1max.sel(
        sigma=0.4, alpha=0.5, omega_ex=4.9
    ) == pytest.approx(expected)


def test_the_accessor_says_what_is_missing(sweep_store):
    results = load(sweep_store)
    with pytest.raises(slsweep.InputError, match="drop=True"):
        results.sel(K=0.1, drop=True).slsweep.theory()
    with pytest.raises(slsweep.InputError, match="no estimator 'trajectory'"):
        results.slsweep.K_inf("trajectory")
    with pytest.raises(slsweep.InputError, match="8 or more"):
        results.sel(omega_ex=5.0).slsweep.g()


@pytest.mark.slow
def test_g_is_the_same_on_one_core_on_two_and_on_a_cluster(sweep_store, client, monkeypatch):
    monkeypatch.setattr(analyzing, "WORTH_A_CLUSTER_SECONDS", 0)
    results, stored = load(sweep_store), load(sweep_store, "analysis")
    with get_task_stream(client) as tasks:
        for place in (1, None, None, None), (None, None, None, client):
            found, _ = analyse_results(results, analyzing.solver_on(*place))
            xr.testing.assert_allclose(found[["g", "K_mean_field"]], stored[["g", "K_mean_field"]])
    assert tasks.data


def test_the_report_opens_with_its_result(sweep_store):
    analysis, page = (
        load(sweep_store, "analysis"),
        sweep_store.with_name("sweep-report") / "report.html",
    )
    summary = re.search(r'</h1>\s*<p class="summary">(.*?)</p>', page.read_text("utf-8"))[1]
    assert summary.startswith("The study has 124 finished points, over K, omega_ex and seed.")
    lockin = analysis.sel(estimator="lockin")
    error = float(abs(lockin.K_inf / lockin.K - 1).where(lockin["flags"] == 0).median())
    assert float(re.search(r"([\d.]+)\s% by lockin", summary)[1]) == pytest.approx(
        100 * error, rel=0.05
    )
    assert "The finite-force method recovers" in summary


def test_many_estimates_are_drawn_as_a_median_and_a_band(sweep_store):
    results = load(sweep_store)
    axes = results.slsweep.plot_K().axes[0]
    (marks,) = [line for line in axes.lines if line.get_label() == "lockin"]
    np.testing.assert_allclose(
        marks.get_ydata(), results.slsweep.K_inf("lockin").median(["omega_ex", "seed"])
    )
    assert len(axes.collections) == 2


def test_the_report_is_self_contained_and_shows_a_name_as_text(sweep_store):
    folder = sweep_store.with_name("sweep-report")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in page
    assert "<script>alert" not in page
    images = re.findall(r'<img src="([^"]*)"', page.partition("<script>")[0])
    assert {base64.b64decode(image.partition(",")[2]) for image in images} == {
        path.read_bytes() for path in folder.glob("*.png")
    }
    assert len(list(folder.glob("*.pdf"))) == len(images) == 4


@pytest.mark.slow
def test_the_quick_reproduction_is_labelled_complete_and_resumable(client, tmp_path, monkeypatch):
    found = slsweep.reproduce("paper", quick=True, client=client)
    assert "Quick version" in found.report.read_text(encoding="utf-8")
    for number in range(1, 7):
        assert (tmp_path / f"paper/figure{number}.pdf").read_bytes().startswith(b"%PDF")
    rows = json.loads((tmp_path / "paper/comparison.json").read_text())
    for row in rows:
        assert list(row) == ["quantity", "paper", "ours", "tolerance", "ok"]
        assert row["ok"] == (
            row["ours"] is not None and abs(row["ours"] - row["paper"]) <= row["tolerance"]
        )
    assert [row["ok"] for row in rows] == [True] * 8
    again = cli("reproduce", "--out", "paper", "--quick")
    assert again.exit_code == 0
    assert "points" not in again.stderr
    monkeypatch.setattr(comparison, "THEORY", slsweep.Theory(alpha=1.01))
    missed = cli("reproduce", "--out", "paper", "--quick")
    assert missed.exit_code == 1
    assert "more than the tolerance: K_d." in missed.stderr


def joined(run, key, values, dim=None, **settings):
    sweep = {"omega_ex": {"start": 3.8, "stop": 6.2, "step": 0.2}}
    parts = [
        load(run(small_study(sweep, parameters={key: value} | settings), f"{value}.zarr").store)
        for value in values
    ]
    return parts, xr.concat(parts, pd.Index(values, name=dim or key), data_vars="all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the frequencies")
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("distribution", ["normal", "uniform"]),
        ("model", ["kuramoto", "stuart-landau"]),
        ("sampling", ["quiet", "random"]),
        ("sigma", [0.2, 0.3]),
    ],
)
def test_the_accessor_follows_the_coordinate_that_studies_were_joined_over(run, key, values):
    parts, both = joined(run, key, values, N=2000, t1=30, t2=60)
    for method in ("theory", "estimates", "g"):
        together = getattr(both.slsweep, method)()
        for value, part in zip(values, parts, strict=True):
            alone = getattr(part.slsweep, method)()
            chosen = together.sel({key: value}, drop=True) if key in together.dims else together
            xr.testing.assert_allclose(chosen[list(alone)].reindex_like(alone), alone)


def test_the_accessor_does_not_guess_what_joined_studies_differ_in(run):
    with pytest.warns(slsweep.StudyWarning, match="no parameter varies along 'shape'"):
        joined(run, "distribution", ["normal", "uniform"], "shape")[1].slsweep.theory()
    with pytest.raises(slsweep.InputError, match="no value of separation"):
        joined(run, "distribution", ["normal", "bimodal"])[1].slsweep.theory()
