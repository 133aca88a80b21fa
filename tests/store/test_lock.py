import json
import os
from pathlib import Path

import pytest

import slsweep
from slsweep.engine.store.location import locate
from slsweep.engine.store.lock import locked
from support import cli, small_study


def leave_lock(store, **changes):
    with locked(locate(store)):
        record = json.loads((Path(store) / ".lock").read_text())
    (Path(store) / ".lock").write_text(json.dumps(record | changes))


def test_a_second_writer_is_refused_by_name_while_readers_go_on(run):
    store = run(small_study({"K": [0.1]})).store
    with locked(locate(store)):
        with pytest.raises(slsweep.InputError, match=f"being written by .*pid {os.getpid()}"):
            run(small_study({"K": [0.2]}))
        assert cli("unlock", store).exit_code == 2
        assert str(os.getpid()) in slsweep.status(store).writer
        with pytest.warns(slsweep.StudyWarning, match="not saved"):
            slsweep.analyze(store)
    assert not slsweep.status(store).analysed


def test_the_lock_of_a_dead_run_on_this_host_is_taken_over(run):
    leave_lock(run(small_study({"K": [0.1]})).store, process_started=1.0)
    assert run(small_study({"K": [0.2]})).computed == 1


def test_a_lock_from_another_host_takes_one_command(run):
    store = run(small_study({"K": [0.1]})).store
    leave_lock(store, host="login7")
    with pytest.raises(slsweep.InputError, match=r"@login7.*slsweep unlock"):
        run(small_study({"K": [0.2]}))
    assert "login7" in cli("unlock", store).stdout
    assert run(small_study({"K": [0.2]})).computed == 1


def test_a_run_whose_lock_is_removed_stops_writing(run, tmp_path):
    def remove_lock(progress):
        (tmp_path / "store.zarr/.lock").unlink(missing_ok=True)

    with pytest.raises(slsweep.RunError, match="lock was removed"):
        run(small_study({"seed": range(50)}), progress=remove_lock)
