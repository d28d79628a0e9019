"""Stores on moto's S3 server, behind a relay that fails on demand."""

from urllib.parse import urlsplit

import pytest

import qtsp
import storage
import sweeps
import tune
from storage.files import lease, s3
from storage.files.journals import journal_name
from storage.files.location import locate
from tests.helpers import cli, open_study, rows, small_sweep, tours, write
from tune.planning.plan import make_plans
from tune.records.journal import Journal

STUDY = {
    "name": "s",
    "trials": 5,
    "train": {"generate": {"sizes": [15], "count": 3}},
    "space": {"construct": ["chl"]},
}


def test_a_sweep_waits_out_an_outage_and_resumes(relay, tmp_path):
    text = "pipelines = ['cif', 'nn+2opt']\ninstances.generate = { sizes = [12, 16], count = 2 }"
    relay.refuse_after = "runs/runs/"
    code, _, err = cli(
        "sweep", write(tmp_path / "s.toml", text), "--store", relay.store, "--inline"
    )
    assert code == 0 and "waiting for the store" in err
    relay.refuse_after = ".parquet"
    assert sweeps.run(small_sweep(), relay.store, inline=True).ran == 0
    sweeps.run(small_sweep(), tmp_path / "local", inline=True)
    assert tours(relay.store) == tours(tmp_path / "local")


def test_a_server_that_never_answers_is_not_waited_for(relay, monkeypatch):
    monkeypatch.setattr(s3, "FIRST_RETRY_SECONDS", 0)
    relay.refusals = 10**6
    with pytest.raises(storage.StoreError, match="cannot read the store"):
        storage.open(relay.store)


def test_a_study_resumes_and_refuses_a_second_driver(relay, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.2)
    tune.run(STUDY, relay.store, inline=True)
    first = rows(relay.store, "SELECT pipeline FROM trials ORDER BY number")
    with (
        open_study(make_plans(STUDY, None, print)[0], locate(relay.store)),
        pytest.raises(qtsp.InputError, match="another driver"),
    ):
        tune.run(STUDY, relay.store, inline=True)
    assert tune.run(STUDY | {"trials": 8}, relay.store, inline=True).trials == 8
    assert rows(relay.store, "SELECT pipeline FROM trials ORDER BY number")[:5] == first


def test_the_journal_of_a_killed_driver_is_read_from_its_parts(relay):
    location = locate(relay.store)
    with (
        pytest.raises(KeyboardInterrupt),
        open_study(make_plans(STUDY, None, print)[0], location) as held,
    ):
        held.study.set_user_attr("a", 1)
        held.save()
        held.study.set_user_attr("b", 2)
        raise KeyboardInterrupt
    (study,) = Journal(location, journal_name("s")).storage.get_all_studies()
    assert (study.user_attrs["a"], study.user_attrs["b"]) == (1, 2)


def test_the_region_is_the_variables_or_the_profiles_or_the_buckets(relay, monkeypatch, tmp_path):
    def region():
        return s3.connect(urlsplit(relay.store).netloc).region

    assert region() == "us-east-1"
    monkeypatch.delenv("AWS_REGION")
    monkeypatch.delenv("AWS_DEFAULT_REGION", raising=False)
    assert region() == "eu-north-1"
    write(tmp_path / "config", "[default]\nregion = eu-west-2\n[profile lab]\nregion = ap-south-1")
    assert region() == "eu-west-2"
    monkeypatch.setenv("AWS_PROFILE", "lab")
    assert region() == "ap-south-1"


def test_a_doubled_slash_counts_as_one(relay):
    sweeps.run(small_sweep(), f"{relay.store}//deeper//", inline=True)
    assert len(rows(f"{relay.store}/deeper", "FROM runs")) == 8


@pytest.mark.parametrize(
    "address", ["s3://", "s3:///a", "s3://a b/c", "s3://a/../b", "s3://a/\udcff"]
)
def test_an_address_that_s3_cannot_have_is_refused(relay, address):
    code, _, err = cli("status", "--store", address)
    assert code == 2 and err.startswith("error: the store")
