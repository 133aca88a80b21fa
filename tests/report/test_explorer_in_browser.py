"""The explorer in headless Chromium, against xarray."""

import shlex
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from report.made_up import FAILED, PENDING, UNNEEDED, explorer_page, study_of, with_noise
from report.reader import CHROMIUM_FLAGS, Reader

import slsweep
from slsweep.api.analyzing import analyse_store
from slsweep.engine.store.location import locate
from slsweep.report.explorer import thinning
from slsweep.report.study_report import write_study_report
from support import cli, released_store

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

_WITHOUT_WEBGL = ["--disable-gpu", "--disable-3d-apis", "--disable-software-rasterizer"]
# A page lives too briefly to repay it.
_WITHOUT_OPTIMISING = "--js-flags=--max-optimized-bytecode-size=0 --no-maglev --no-sparkplug"


@pytest.fixture(scope="module")
def tab():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("the explorer's tests need `chromium` on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[*CHROMIUM_FLAGS, *_WITHOUT_WEBGL, _WITHOUT_OPTIMISING]
        )
        page, faults = browser.new_page(viewport={"width": 900, "height": 720}), []
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda request: _is_own(request) or faults.append(request.url))
        yield page, faults
        browser.close()


def _is_own(request):
    return request.url.startswith("file:" if request.is_navigation_request() else "data:")


@pytest.fixture
def explore(tab, tmp_path):
    page, faults = tab
    faults.clear()
    yield lambda *datasets: Reader(page).open(explorer_page(tmp_path, *datasets))
    assert not faults


def test_the_value_under_the_pointer_is_the_stored_one_on_four_axes(explore):
    sweep = {
        "a": [0.5, 0.1, 0.2, 0.35],
        "rate": np.geomspace(1e-3, 10, 5).tolist(),
        "kind": ["slow", "fast", "even"],
        "n": [1, 2, 3],
    }
    results, generator = with_noise(study_of(sweep)), np.random.default_rng(0)
    results["y"] *= 10.0 ** generator.integers(-200, 200, results.y.shape)
    reader = explore(results)
    for across, up in [("rate", "a"), ("kind", "rate"), ("n", "kind")]:
        reader.axes(across, up, "colours")
        for _ in range(2):
            at = {dim: int(generator.integers(len(values))) for dim, values in sweep.items()}
            place = {dim: sweep[dim][index] for dim, index in at.items()}
            for dim in sweep.keys() - {across, up}:
                reader.choose(dim, place[dim]) if dim == "kind" else reader.slide(dim, at[dim])
            reader.point_at(place[across], place[up])
            assert (reader.number, reader.place) == (results.y.isel(at).item(), place)
            assert reader.text("value") in reader.text("tip")
        drawn = reader.page.evaluate("document.getElementById('explorer-plot').data[0].z")
        shown = results.y.sortby("a").sel({dim: place[dim] for dim in sweep.keys() - {across, up}})
        np.testing.assert_array_equal(np.array(drawn, float), shown.transpose(up, across))
    assert reader.axes("rate").control("log scale for the first axis").is_checked()
    assert reader.page.locator("#explorer-thinning").is_hidden()


def test_what_is_no_number_is_named_for_a_seed_and_counted_in_a_mean(explore):
    results = study_of({"x": [1, 2, 3, 4, 5], "z": [0, 1], "seed": [7, 8, 9, 10]})
    results["y"] = 0.0 * results.status + results.seed
    results.status[0, 0], results.status[1, 0] = FAILED, PENDING
    results.status[2, 0, :2] = [UNNEEDED, FAILED]
    results.y[3, 0, 0], results.y[4, 0, 0], results.y[4, 1] = np.nan, -np.inf, -1.0
    reader = explore(results).axes("x", "z", "colours")
    assert [reader.point_at(x, 0) for x in (1, 2, 3, 4)] == [
        "y: failed (4 seeds failed)",
        "y: pending (4 seeds pending)",
        "y = 9.5 ± 0.5 (mean of 2 seeds, 1 seed failed)",
        "y = 9 ± 0.577 (mean of 3 seeds, 1 seed NaN or infinite)",
    ]
    reader.choose("seed", "7").choose("Draw as", "curves")
    gaps = ["failed", "pending", "not needed", "NaN", "infinite (−∞)"]
    readings = [reader.point_at(x, 0, in_strip=True) for x in range(1, 6)]
    assert readings == [f"y: {gap}" for gap in gaps]
    assert reader.point_at(2, 7) == "y = 7"
    reader.control("log scale for the result").check()
    assert "off this scale: 1" in reader.drawn().text("key")
    assert reader.point_at(5, 1, in_strip=True) == "y = -1"
    reader.choose("First axis", "(none)").slide("x", 0).slide("z", 1)
    assert (reader.number, reader.place) == (7, {"x": 1, "z": 1, "seed": 7})


def test_samples_that_have_converged_stay_apart(explore):
    p = [0.9, 0.1, *(0.3 + 1e-7 * np.arange(4)).tolist()]
    q = [0.2, 0.8, 0.5, 0.5, 0.5, 0.5]
    results = study_of({}, {"sample": {"p": p, "q": q}, "case": {"who": ["x", "y"], "m": [3, 4]}})
    results["y"] = 1e6 + results.p * results.m
    reader = explore(results)
    reader.control("log scale for the first axis").uncheck()
    reader.slide("case", 1)
    reader.point_at(0.1, 0.8)
    assert reader.place == {"p": 0.1, "q": 0.8, "sample": 1, "who": "y", "m": 4, "case": 1}
    reader.page.evaluate(
        "Plotly.relayout('explorer-plot', {'xaxis.range': [0.2999999, 0.3000005]}).then(() => 0)"
    )
    for row in (3, 4):
        reader.point_at(p[row], 0.5)
        assert (reader.number, reader.place["p"]) == (results.y[row, 1].item(), p[row])
    reader.axes("sample", "who")
    reader.point_at(0, results.y[0, 0].item())
    assert (reader.number, reader.place["p"]) == (results.y[0, 0].item(), 0.9)


def test_users_words_stay_text(explore):
    words = ["</script>", "<b>b</b>", '<a href="x">a</a>', "&amp;", "%{x}", "$x^2$", "<!--<script>"]
    words += ["__proto__", "2020-01-01", "1e3", "1000"]
    results = study_of({"__proto__": words, "constructor": [1, 2]}, name="</title><i>")
    results = with_noise(results, "toString", **{"<u>": 11}).assign_coords({"<u>": words})
    results.toString.attrs["long_name"] = "<img src=x> &lt;"
    reader = explore(results).axes("<u>", "__proto__", "curves")
    assert reader.page.title() == "</title><i>"
    assert reader.texts("#explorer-result option") == ["toString: <img src=x> &lt;"]
    assert reader.texts(".xtick text") == words
    assert reader.texts(".xtitle") == ["<u>"]
    assert reader.texts(".legendtext") == [f"__proto__ = {word}" for word in words]
    reader.press("ArrowUp", "ArrowUp")
    assert reader.text("place") == "__proto__ = <b>b</b>, constructor = 2, <u> = </script>"
    reader.axes("constructor", "<u>", "colours").choose("__proto__", "1e3")
    assert reader.texts(".ytick text") == words
    reader.point_at(1, "2020-01-01")
    assert reader.number == results.toString[9, 0, 8].item()
    assert not reader.page.locator("#explorer-form").locator("a[href], b, u, img").count()
    assert reader.page.locator(".modebar-btn").count() == 3


def test_thinning_is_stated_and_keeps_values_with_their_places(explore, monkeypatch):
    monkeypatch.setattr(thinning, "RESULT_BYTES", 30_000)
    results = with_noise(study_of({"a": np.arange(90) / 8, "b": range(70), "seed": range(20)}))
    reader = explore(results)
    assert reader.text("thinning").startswith(
        "Thinned: this page holds 1,152 of the 126,000 values of y: 24 of 90 along a, "
        "24 of 70 along b, 2 of 20 along seed."
    )
    reader.press("ArrowUp", "Shift+ArrowRight", "ArrowUp")
    assert reader.number == pytest.approx(results.y.sel(reader.place).mean().item(), rel=1e-12)
    reader.choose("seed", "1").choose("Draw as", "curves")
    assert "draws 12 of the page's 24 along b" in reader.text("thinning")
    reader.press("ArrowUp", "Shift+ArrowUp", "ArrowRight")
    assert reader.number == results.y.sel(reader.place).item()


def test_a_study_without_an_axis_shows_its_value(explore):
    reader = explore(with_noise(study_of({}).assign(y=0.1 + 0.2), "pair", side=2))
    assert reader.text("value") == "y = 0.30000000000000004"
    assert reader.choose("Result", "pair").press("ArrowRight").startswith("pair = ")


def _result_named(reader, name):
    options = reader.texts("#explorer-result option")
    return reader.choose("Result", next(text for text in options if text.split(":")[0] == name))


def test_a_ramp_shows_both_directions_and_its_nodes(explore):
    results, analysis, _ = analyse_store(locate(released_store("ramp.zarr", "6f6d000")))
    results = with_noise(results, "node_omega", direction=2, node=3)
    results = with_noise(results, "fc", direction=2, node=3, other_node=3)
    results["node"] = ["V1", "V2", "MT"]
    reader = explore(results, analysis)
    assert len(reader.texts("#explorer-result option")) == len(results) - 1
    assert reader.texts(".legendtext") == ["direction = up", "direction = down"]
    for name, own in [("r", "K"), ("node_omega", "node"), ("fc", "other_node")]:
        assert _result_named(reader, name).texts(".xtitle") == [own]
        reader.press("ArrowUp", "ArrowUp", "ArrowRight", "ArrowRight")
        assert reader.number == results[name].sel(reader.place).item()


def test_estimates_of_K_come_by_estimator_with_their_flags(explore):
    results, analysis, _ = analyse_store(locate(released_store("grown.zarr")))
    results, analysis = (
        data.expand_dims(seed=[0, 1]).copy(deep=True) for data in (results, analysis)
    )
    results["chi_c"] = results.chi_c + results.seed
    analysis["flags"][:] = 0
    analysis["flags"][{"estimator": 1, "seed": 1}] = 4 | 32
    reader = explore(results, analysis)
    for name in ("chi_c", "r1max"):
        _result_named(reader, name).press("ArrowUp")
        assert reader.number == pytest.approx(results[name].sel(reader.place).mean().item())
    _result_named(reader, "K_inf").slide("t2", 0)
    assert "1 of them flagged" in reader.press("ArrowUp", "ArrowUp")
    assert reader.choose("seed", "1").press("ArrowUp", "ArrowUp").endswith("transient, noisy)")
    assert reader.number == analysis.K_inf.sel(reader.place).item()


def test_the_whole_report_works_by_keyboard_and_runs_no_other_script(tab, tmp_path):
    (page, faults), results = tab, with_noise(study_of({"x": [1, 2, 3], "z": [5, 6]}))
    report, _ = write_study_report(tmp_path, results, results.slsweep.summary(), [], [])
    faults.clear()
    reader = Reader(page).open(report).axes("x")
    reader.control("z").press("Home")
    reader.drawn().page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    assert reader.number == results.y.sel(x=1, z=5).item()
    assert not faults
    page.evaluate(
        "document.body.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))"
    )
    assert page.evaluate("window.ran") is None


def test_the_command_under_the_figure_shows_the_point_that_was_clicked(tab, run, monkeypatch):
    monkeypatch.setattr("slsweep.report.study_report._result_pictures", lambda *given: [])
    model = "par a = 1, b = 0\nx(t+1) = a + b"
    sweep = {"a": [1, 2, 3], "b": [0.1, 0.2], "seed": [4, 5]}
    store = run(slsweep.build_study(parameters={"model": model}, sweep=sweep), "it's $a.zarr").store
    reader = Reader(tab[0]).open(slsweep.analyze(store).report).axes("a", "b", "colours")
    reader.point_at(3, 0.2)
    reader.page.mouse.down()
    reader.page.mouse.up()
    reader.point_at(1, 0.1)
    _, *words = shlex.split(reader.text("command"))
    assert words[2:] == ["--at", "a=3", "--at", "b=0.2", "--at", "seed=4"]
    assert "signal_max       3.2\n" in cli(*words).stdout
