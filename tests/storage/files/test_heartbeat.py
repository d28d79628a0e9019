from storage.files import heartbeat
from storage.files.heartbeat import Heartbeat, read_heartbeats
from storage.files.location import Location, create, locate
from tests.helpers import cli
from tests.storage.rows import fill, run


def test_a_heartbeat_that_is_rewritten_while_it_is_read_still_counts(store, monkeypatch):
    location = locate(store)
    create(location)
    Heartbeat(location, "id", name="a", origin="sweep").write()
    download = Location._download
    lengths = iter([30, None])
    monkeypatch.setattr(Location, "_download", lambda *args: download(*args)[: next(lengths)])
    assert read_heartbeats(location)["a", "sweep"]["state"] == "running"


def test_a_job_that_never_begins_is_lost_in_the_end(store, monkeypatch):
    location = locate(store)
    create(location)
    Heartbeat(location, "id", name="a", origin="sweep", state="submitted").announce()
    assert read_heartbeats(location)["a", "sweep"]["state"] == "submitted"
    monkeypatch.setattr(heartbeat, "UNBEGUN_SECONDS", -1)
    assert "lost" in (out := cli("status", "--store", store).out) and "has not begun" in out


def test_status_names_a_damaged_heartbeat(store):
    fill(store, [run("a", "one", 20)])
    locate(store).put("progress/broken.json", b"[1]")
    code, _, err = cli("status", "--store", store)
    assert code == 0 and "broken.json" in err
