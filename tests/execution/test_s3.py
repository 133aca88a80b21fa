import os
import subprocess
import sys

import fsspec
import psutil
import pytest

import slsweep
from support import (
    SLSWEEP,
    assert_same_results,
    cli,
    done_count,
    free_port,
    listening_hosts,
    slow_study,
    started,
    wait_until,
)

KEY, SECRET = "made-up-key-id", "made-up-secret"
STORE = "s3://results/a/study.zarr"


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    port = free_port()
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with started(
        [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], **quiet
    ) as server:
        wait_until(lambda: listening_hosts([psutil.Process(server.pid)]))
        files = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False)
        files.mkdir("results")
        yield files


def test_a_killed_run_resumes_and_grows_in_a_bucket_with_no_credential_leaked(
    bucket, run, client, tmp_path
):
    study = slow_study(tmp_path / "s.toml", 160)
    with started([*SLSWEEP, "run", study, "--store", STORE, "--workers", 1]) as driver:
        seen = wait_until(lambda: done_count(STORE), pause=0.3)
        with pytest.raises(slsweep.InputError, match=f"pid {driver.pid}"):
            slsweep.run(study, STORE, client=client)
        driver.kill()
        printed = "".join(driver.communicate())
    grown = slsweep.load_study(study, {"sweep.K": [0.1, 0.15, 0.2]})
    assert 80 < slsweep.run(grown, STORE, client=client).computed <= 240 - seen
    analysis = slsweep.analyze(STORE)
    run(grown, "local.zarr")
    assert_same_results(STORE, "local.zarr")
    assert slsweep.open_results(STORE, "analysis").K_inf.equals(analysis.dataset.K_inf)
    everything = b"".join(
        [
            *bucket.cat(bucket.find("results")).values(),
            printed.encode(),
            analysis.report.read_bytes(),
        ]
    )
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything


def test_a_missing_bucket_and_a_url_with_a_password_get_clean_messages(bucket, client):
    with pytest.raises(slsweep.InputError, match="Check the bucket"):
        slsweep.run("quickstart", "s3://nonesuch/s.zarr", client=client)
    result = cli("status", f"s3://{KEY}:{SECRET}@results/s.zarr")
    assert result.exit_code == 2
    assert SECRET not in result.output
