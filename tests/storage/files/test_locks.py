import time

import pytest
from filelock import Timeout

import storage
from storage.files import locks
from storage.files.location import create, locate


@pytest.fixture
def location(store, monkeypatch):
    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.05)
    create(locate(store))
    return locate(store)


def test_a_lease_keeps_others_out_until_it_ends(location):
    with locks.Lease(location, "a") as lease, locks.Lease(location, "b"):
        with pytest.raises(Timeout), locks.Lease(location, "a"):
            pass
        lease.check()
    with locks.Lease(location, "a"):
        assert len(location.listing("a.lease", "claim")) == 1


def test_a_dead_holders_lease_is_taken_over(location, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.3)
    dead = location.put("a.lease/dead.claim", b"7")
    with locks.Lease(location, "a"):
        assert location.read(dead) is None


def test_a_holder_learns_that_it_was_replaced(location):
    with locks.Lease(location, "a") as lease, pytest.raises(storage.StoreError, match="took over"):
        for _ in range(1000):
            for path in location.listing("a.lease", "claim"):
                location.delete(path)
            time.sleep(0.02)
            lease.check()
