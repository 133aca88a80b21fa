from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slsweep
from slsweep_cli.studies import parse_override
from support import cli

CLEAN = 'name = "café"\n[parameters]\nN = 1e3\n[sweep]\nK = [0.2, 0.1]\n'


@given(
    st.decimals("0.01", "5", places=2), st.decimals("0.001", "0.3", places=3), st.integers(1, 40)
)
def test_a_range_holds_its_decimals_exactly(start, step, count):
    written = {
        "start": float(start),
        "stop": float(start + (count - 1) * step),
        "step": float(step),
    }
    axis = slsweep.build_study(sweep={"omega_ex": written}).axes["omega_ex"]
    assert axis.tolist() == [float(start + Decimal(i) * step) for i in range(count)]


@pytest.mark.parametrize(
    ("key", "written", "values"),
    [
        ("omega_ex", {"start": 4.6, "stop": 5.0, "num": 5}, [4.6, 4.7, 4.8, 4.9, 5.0]),
        ("omega_ex", {"start": 5, "stop": 4.75, "step": -0.1}, [4.8, 4.9, 5.0]),
        ("omega_ex", np.arange(4.6, 4.95, 0.1), [4.6, 4.7, 4.8, 4.9]),
        ("h", {"start": 0.001, "stop": 0.1, "num": 3, "scale": "log"}, [0.001, 0.01, 0.1]),
        ("N", {"start": 10, "stop": 100, "num": 3, "scale": "log"}, [10, 32, 100]),
        ("seed", {"start": 0, "stop": 2}, [0, 1, 2]),
        ("K", 0.1, [0.1]),
    ],
)
def test_forms_of_an_axis(key, written, values):
    assert slsweep.build_study(sweep={key: written}).axes[key].tolist() == values


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "saved.toml").write_text(f'protocol = "Two-Step"\n{CLEAN}', encoding="cp1252")
    with pytest.warns(slsweep.StudyWarning, match="Windows-1252"):
        assert slsweep.load_study("saved.toml").name == "café"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "saved.toml").write_text(CLEAN, encoding=encoding, newline="\r\n")
    assert slsweep.load_study("saved.toml").to_dict() == slsweep.load_study("clean.toml").to_dict()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[parameters]\nsigmma = 1", ["parameters.sigmma", "Did you mean 'sigma'"]),
        ("[parameters]\nn = 10", ["Did you mean 'N'"]),
        ("[sweeps]\nK = [1]", ["sweeps", "Did you mean 'sweep'"]),
        ("[solver]\nmethd = 'rk4'", ["solver.methd", "'method'"]),
        ("[solver]\nmethod = 'rk'", ["solver.method", "'rk4'"]),
        ("[sweep]\nK = {start = 0, stop = 1, stpe = 1}", ["sweep.K", "stpe", "'step'"]),
        ("N = 10", ["N", "[parameters]"]),
        ("[sweep]\nK = []", ["sweep.K", "empty"]),
        ("[sweep]\nK = {start = 1, stop = 0, step = 0.1}", ["sweep.K", "empty"]),
        ("[sweep]\nK = [1, 1.0]", ["sweep.K", "more than once"]),
        ("[sweep]\nK = [0.1]\nK = [0.2]", ["K", "line 3", "once"]),
        ("[parameters]\nK = 0.1\n[sweep]\nK = [0.2]", ["sweep.K", "[parameters] too"]),
        ("[sweep]\nK = [0.1, nan]", ["sweep.K", "nan"]),
        ("[sweep]\nsampling = ['quite']", ["sweep.sampling", "Did you mean 'quiet'"]),
        ("[sweep]\nmodel = ['kuramoto', 'Kuramoto']", ["sweep.model", "more than once"]),
        ("[sweep]\nmodel = {start = 0, stop = 1}", ["sweep.model", "List its values"]),
        ("[parameters]\nmodel = ['kuramoto']", ["parameters.model", "[sweep]"]),
        ("[sweep]\nmodel = ['van-der-pol']\nmethod = ['split']", ["sweep.method", "'rk4'"]),
        ("[sweep]\ndt = [0.05]\n[solver]\ndt = 0.1", ["sweep.dt", "[solver] too"]),
        ("[sweep]\ndt = [0.05, 0.5]", ["sweep.dt", "too long"]),
        ("[cases]\nN = [10, 20]\nh = [0.1]", ["cases.h", "1 values, and N has 2"]),
        ("[cases]\nN = [10, 10]\nh = [0.1, 0.1]", ["cases", "number 2 repeats"]),
        ("[cases]\nN = 10", ["cases.N", "a list"]),
        ("[cases]\nt1 = [10, 40]\nt2 = [20, 30]", ["cases.t2", "not later"]),
        ("[cases]\nK = [0.1]\n[sweep]\nK = [0.2]", ["cases.K", "[sweep] too"]),
        ("[cases]\ndistribution = ['gauss']", ["cases.distribution", "normal"]),
        ("[sample]\ncount = 4\nK = {low = 1, high = 1}", ["sample.K", "not below"]),
        ("[sample]\ncount = 4\nK = {low = 0, high = 1, scale = 'log'}", ["sample.K", "above 0"]),
        ("[sample]\ncount = 4\nh = {low = 0, high = 1}", ["sample.h", "above 0"]),
        ("[sample]\ncount = 4\nK = {low = 0, hihg = 1}", ["sample.K", "'high'"]),
        ("[sample]\ncount = 4\nK = 0.3", ["sample.K", "low"]),
        ("[sample]\nK = {low = 0, high = 1}", ["sample.count", "missing"]),
        (
            "[sample]\ncount = 4\nmethod = 'sobel'\nK = {low = 0, high = 1}",
            ["sample.method", "'sobol'"],
        ),
        ("[until]\nvariable = 'chi'\nstderr = 0.1", ["until.variable", "chi_"]),
        ("[until]\nvariable = 'chi_c'\nstderr = 0", ["until.stderr", "greater than 0"]),
        (
            "[until]\nvariable = 'chi_c'\nstderr = 1\nmax_seed = 3",
            ["until.max_seed", "'max_seeds'"],
        ),
        (
            "[sweep]\nseed = [1, 5]\n[until]\nvariable = 'chi_c'\nstderr = 1",
            ["sweep.seed", "consecutive"],
        ),
        ("[output]\nobservables = ['ordre']", ["output.observables", "'order'"]),
        ("protocol = 'nowhere:f'", ["protocol", "nowhere.py"]),
        ("[sweep]\nweight = [0.2]", ["sweep.weight", "no effect"]),
        ("[sweep]\nomega_p = [5]", ["sweep.omega_p", "omega_ex"]),
        ("[parameters]\nK = [0.1]", ["parameters.K", "[sweep]"]),
        ("[parameters]\nK = '0.1'", ["parameters.K", "without quotes"]),
        ("[parameters]\nK = 0,1", ["K", "line 2", "point"]),
        ("[parameters]\nN = 0", ["parameters.N", "at least 1"]),
        ("[parameters]\nN = 10.5", ["parameters.N", "whole"]),
        ("[parameters]\nN = 1e10", ["parameters.N", "GB of memory"]),
        ("[parameters]\nN = 1e13", ["parameters.N", "memory"]),
        ('[parameters]\nmodel = "kuramoto"\nalpha = 0', ["parameters.alpha", "above 0"]),
        ("[sweep]\nt2 = [100, 300]", ["sweep.t2", "not later than t1"]),
        ("[parameters]\nt2 = 1e12", ["parameters.t2", "steps"]),
        ("[solver]\ndt = 0.5", ["solver.dt", "too long", "at most"]),
        (
            "[parameters]\ndistribution = 'lorentzian'\n[solver]\nmethod = 'rk4'",
            ["solver.dt", "tails", "split"],
        ),
        ("[sweep]\nK = {start = 0, stop = 1, step = 1e-15}", ["sweep", "10,000,000"]),
        (
            "[sweep]\nseed = {start = 1, stop = 4000}\nK = {start = 0, stop = 1, num = 4000}",
            ["10,000,000"],
        ),
        ("[parameters]\ndistribution = 'table'", ["parameters.table", "needs a file"]),
        ("[parameters]\nmodel = 'van-der-pool'", ["parameters.model", "'van-der-pol'"]),
        (
            "[parameters]\nmodel = 'fitzhugh-nagumo'\ncurrent = 0",
            ["current = 0", "no stable limit cycle"],
        ),
        (
            "[parameters]\nmodel = 'van-der-pol'\n[solver]\nmethod = 'split'",
            ["solver.method", "rk4"],
        ),
        ("[parameters]\nmodel = 'van-der-pol'\nsigma = 3", ["parameters.distribution", "above 0"]),
        ("[parameters]\nmodel = 'nowhere:field'", ["parameters.model", "nowhere.py"]),
        ("", ["no settings"]),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(tmp_path, text, said):
    (tmp_path / "bad.toml").write_text(text)
    result = cli("run", "bad.toml")
    assert result.exit_code == 2
    assert result.stderr.count("\n") == 1
    for words in ["bad.toml", *said]:
        assert words in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


def test_set_changes_values_and_moves_keys_between_sections():
    settings = ["parameters.K=0.3", "sweep.N=10,20", "solver.method=rk4", "sweep.omega_ex.step=1.2"]
    study = slsweep.load_study("quickstart", dict(map(parse_override, settings)))
    assert study.fixed["K"] == 0.3
    assert study.axes["N"].tolist() == [10, 20]
    assert study.axes["omega_ex"].tolist() == [3.8, 5.0, 6.2]
    assert study.to_dict()["solver"]["method"] == "rk4"


def test_warnings_for_a_coupling_above_the_threshold_and_for_an_unused_key():
    study = slsweep.build_study(parameters={"weight": 0.3}, sweep={"K": [0.1, 0.45]})
    assert "parameters.weight" in study.warnings[0]
    assert "above the threshold 0.4274" in study.warnings[1]


@pytest.mark.parametrize(
    "text", ["4,0\n5,2\n6,0\n", "Density;Frequency\r\n0;6\r\n2,0;5\r\n\r\n0;4\r\n"]
)
def test_a_tabulated_distribution_is_read_beside_the_study(tmp_path, text):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/g.csv").write_text(text, newline="")
    (tmp_path / "sub/s.toml").write_text("[parameters]\ndistribution = 'table'\ntable = 'g.csv'")
    assert slsweep.load_study("sub/s.toml").to_dict()["parameters"]["table"] == {
        "omega": [4, 5, 6],
        "g": [0, 2, 0],
    }


def test_a_negative_density_names_its_line(tmp_path):
    (tmp_path / "g.csv").write_text("omega,g\n4,0\n5,-2\n6,0\n")
    with pytest.raises(slsweep.InputError, match=r"g\.csv: line 3: the density is negative"):
        slsweep.build_study(parameters={"distribution": "table", "table": "g.csv"})


@pytest.mark.parametrize("name", slsweep.bundled_studies())
def test_every_bundled_study_loads_and_survives_a_round_trip(name):
    study = slsweep.load_study(slsweep.init_study(name))
    assert study.name == name
    assert slsweep.build_study(**study.to_dict()).to_dict() == study.to_dict()


def test_init_never_overwrites(tmp_path):
    assert cli("init", "mine").exit_code == 0
    assert slsweep.load_study("mine.toml").name == "mine"
    (tmp_path / "mine.toml").write_text("# edited")
    assert cli("init", "mine").exit_code == 2
    assert (tmp_path / "mine.toml").read_text() == "# edited"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('name = "同期の表"\n'.encode("cp932"), "not UTF-8.*Save it as UTF-8"),
        ("name = “Müller”\n".encode("cp1252"), "straight quotes"),
        (b"[sweep]\nK = {start = 0, stop = 1e300, step = 1e-300}\n", "sweep: 1e600 K is more"),
        (b"a." * 30_000 + b"b = 1\n", "line 1: a key has more than 100 dotted parts"),
        (b"\nx = {" + b'"a" . ' * 30_000 + b"b = 1}\n", "line 2: a key has more"),
    ],
    ids=["Shift JIS", "curly quotes", "tiny step", "deep key", "deep inline key"],
)
def test_a_message_names_the_real_cause(tmp_path, content, message):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(slsweep.InputError, match=message):
        slsweep.load_study(tmp_path / "study.toml")
