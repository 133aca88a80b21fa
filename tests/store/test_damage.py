import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
import zarr

import slsweep
from slsweep.engine.store.documents import TOMBSTONE
from support import assert_same_results, cli, files_of, load, released_store, slow, small_study

pytestmark = pytest.mark.filterwarnings("ignore::slsweep.StudyWarning")


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[-5] ^= 1
    file.write_bytes(content)


HARMS = {
    "deleted": Path.unlink,
    "emptied": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-3]),
    "flipped": flip_a_bit,
}


def chunk_of(store, path):
    files = [file for file in Path(store, path).rglob("*") if file.is_file()]
    (file,) = [e for e in files if e.name != "zarr.json" and e.read_bytes() != TOMBSTONE]
    return file


@pytest.fixture(params=[slow(1), 2], ids=["format-1", "format-2"])
def study(request, run):
    """Return the study of store.zarr and of its copy, good.zarr."""
    found = slsweep.build_study(**load(released_store("table.zarr")).study)
    if request.param == 1:
        shutil.move("table.zarr", "store.zarr")
    else:
        run(found)
    shutil.copytree("store.zarr", "good.zarr")
    return found


@pytest.mark.parametrize(
    ("path", "harm", "lost"),
    [
        ("K", "deleted", 0),
        ("K", "emptied", 0),
        ("traces/time", "deleted", 0),
        ("chi_s", "deleted", 2),
        ("chi_s", "emptied", 2),
        ("probe_c", "cut", 2),
        ("status", "emptied", 2),
        ("traces/xbar", "deleted", 2),
        ("traces/kept", "cut", 2),
    ],
)
def test_damage_is_named_and_what_is_lost_is_recomputed(study, run, path, harm, lost):
    HARMS[harm](file := chunk_of("store.zarr", path))
    name, before = file.relative_to("store.zarr").as_posix(), files_of("store.zarr")
    checked = cli("check", "store.zarr")
    assert (checked.exit_code, name in checked.stdout) == (1, True)
    assert slsweep.check("store.zarr").lost == lost
    with pytest.raises(slsweep.InputError, match=f"damaged: {name}"):
        slsweep.open_results("store.zarr", path.rpartition("/")[0] or None).load()
    if "traces" not in path:
        assert slsweep.status("store.zarr").done == 2 - lost
        assert name in cli("export", "store.zarr", "out.csv").stderr
    assert files_of("store.zarr") == before
    with pytest.warns(slsweep.StudyWarning, match=name):
        assert run(study).computed == lost
    assert cli("check", "store.zarr").exit_code == 0
    for group in (None, "traces"):
        good = load("good.zarr", group)
        xr.testing.assert_allclose(load("store.zarr", group)[list(good)], good, 1e-3, 1e-4)


def test_a_good_copy_mends_a_damaged_store_and_a_damaged_one_harms_no_other(study):
    chunk_of("store.zarr", "chi_c").unlink()
    assert "damaged: chi_c" in cli("analyze", "store.zarr").stderr
    assert slsweep.merge(["store.zarr"], "new.zarr").done == 0
    assert slsweep.merge(["good.zarr"], "store.zarr").done == 2
    assert_same_results("store.zarr", "good.zarr")
    assert_same_results("store.zarr", "good.zarr", "traces")


def test_a_coordinate_is_restored_when_every_copy_of_its_chunk_is_gone(study, run):
    for path in ("K", "failures/K", "traces/K"):
        chunk_of("store.zarr", path).unlink()
    assert run(study).computed == 0
    assert_same_results("store.zarr", "good.zarr")


@pytest.mark.parametrize("path", ["chi_c", "K", "status", "analysis/K_inf"])
@pytest.mark.slow
def test_a_flipped_bit_is_found_and_repair_makes_its_points_pending(run, path):
    cli("analyze", run(small_study({"K": [0.1, 0.2]})).store)
    flip_a_bit(chunk_of("store.zarr", path))
    assert not slsweep.check("store.zarr").ok
    assert cli("check", "store.zarr", "--repair").exit_code == 0
    results = load("store.zarr")
    assert (results.r1max.notnull() == (results.status == 1)).all()
    assert slsweep.check("store.zarr").damaged == ()


def test_an_older_copy_of_a_chunk_is_found(run):
    run(small_study({"K": [0.1, 0.2]}))
    slsweep.forget("store.zarr", {"K": 0.2})
    older = chunk_of("store.zarr", "chi_c").read_bytes()
    run(small_study({"K": [0.1, 0.2]}))
    chunk_of("store.zarr", "chi_c").write_bytes(older)
    assert slsweep.status("store.zarr").done == 1


@pytest.mark.slow
def test_a_chunk_that_vanishes_during_a_run_is_not_papered_over(run):
    def purge(progress):
        Path("store.zarr/chi_c/c.0").unlink(missing_ok=True)

    study = small_study({"seed": range(200)})
    with pytest.raises(slsweep.RunError, match=r"chi_c/c\.0 was lost"):
        run(study, progress=purge)
    assert run(study).computed == 200


@pytest.mark.parametrize("harm", ["deleted", "cut"])
def test_the_root_document_is_rebuilt(run, harm):
    run(study := small_study({"K": [0.1, 0.2]}))
    before = load("store.zarr")
    HARMS[harm](Path("store.zarr/zarr.json"))
    assert slsweep.check("store.zarr").damaged == ("zarr.json",)
    assert run(study).computed == 0
    xr.testing.assert_equal(load("store.zarr"), before)


def test_recomputing_finds_a_number_that_was_changed(study):
    assert (
        json.loads(cli("check", "store.zarr", "--recompute", 9, "--json").stdout)["recomputed"] == 2
    )
    zarr.open_array("store.zarr/r1max")[1] *= 1.01
    result = cli("check", "store.zarr", "--recompute", 2)
    assert result.exit_code == 1
    assert "differs at K = 0.1, seed = 0: r1max" in result.stdout


def test_forgotten_points_are_blank_and_run_again(study, run):
    assert cli("forget", "store.zarr", "--where", "K=0.1", "seed=0").stdout == "Forgot 1 point.\n"
    assert load("store.zarr").chi_c.isnull().values.ravel().tolist() == [False, True]
    assert load("store.zarr", "traces").xbar.sel(K=0.1).isnull().all()
    assert not slsweep.status("store.zarr").analysed
    assert run(study).computed == 1
    assert cli("forget", "store.zarr", "--where", "K=0.1", "--drop").exit_code == 0
    good = load("good.zarr")
    xr.testing.assert_equal(load("store.zarr")[list(good)], good.sel(K=[0.05]))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--where k=0.1", "Did you mean 'K'"),
        ("--where K=0.15", "The store has 0.1, 0.2"),
        ("--where K=much", "no point has the value 'much'"),
        ("--where N=7", "The store has 400"),
        ("--where K", "KEY=VALUE"),
        ("--where K=0.1,0.2 --drop", "would leave no point"),
        ("--where K=0.1 --where seed=0 --drop", "one dimension"),
    ],
)
def test_forget_refuses_what_it_cannot_be_sure_of(run, options, said):
    before = files_of(run(small_study({"K": [0.1, 0.2], "seed": [0, 1]})).store)
    result = cli("forget", "store.zarr", *options.split())
    assert (result.exit_code, said in result.stderr) == (2, True)
    assert files_of(Path("store.zarr").resolve()) == before
