import errno
import fcntl
import platform
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from filelock import Timeout

import storage
from storage.files import lease as lease_module
from storage.files.lease import Lease
from storage.files.location import Location, create, locate
from storage.files.locks import exclusive, file_lock


@pytest.fixture
def location(store, monkeypatch):
    monkeypatch.setattr(lease_module, "RENEW_SECONDS", 0.05)
    monkeypatch.setattr(lease_module, "POLL_SECONDS", 0.01)
    create(locate(store))
    return locate(store)


@pytest.fixture
def short_leases(location, monkeypatch):
    """Leases run out at once, and nobody renews them."""
    monkeypatch.setattr(lease_module, "RENEW_SECONDS", 3600)
    monkeypatch.setattr(lease_module, "LEASE_SECONDS", 0.02)


def never():
    raise AssertionError("there was nothing to wait for")


def test_a_lease_keeps_others_out_until_it_ends(location):
    with Lease(location, "a") as lease, Lease(location, "b"):
        with pytest.raises(Timeout), Lease(location, "a"):
            pass
        lease.check()
    with Lease(location, "a", on_wait=never) as lease:
        assert (lease.epoch, lease.has_unreleased_predecessor) == (2, False)
        lease.forget_predecessors()
        assert len(location.listing("a.lease", "claim")) == 1


def test_a_claim_of_format_2_is_waited_for_and_taken_over(location, short_leases):
    location.put("a.lease/0123abcd.claim", b"7")
    waits = []
    with Lease(location, "a", on_wait=lambda: waits.append(1)) as lease:
        assert waits == [1] and lease.has_unreleased_predecessor


def test_a_late_renewal_does_not_win_a_lease_back(location, short_leases):
    with Lease(location, "a") as stalled:
        with Lease(location, "a") as successor:
            successor.forget_predecessors()
            stalled.renew()
            successor.check()
        with pytest.raises(storage.StoreError, match="took over"):
            stalled.check()


def test_a_lease_needs_no_right_to_delete(location, monkeypatch):
    monkeypatch.setattr(Location, "delete", lambda self, path: None)
    for epoch in (1, 2, 3):
        with Lease(location, "a", on_wait=never) as lease:
            lease.forget_predecessors()
            assert lease.epoch == epoch


def test_locks_that_are_local_to_a_node_let_no_second_holder_in(location, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)
    monkeypatch.setattr(platform, "node", iter(["one", "other"]).__next__)
    with exclusive(location, ["a"], never) as (lease,):
        with pytest.raises(Timeout), exclusive(location, ["a"], lambda: None):
            pass
        lease.check()


def test_a_holder_that_died_on_this_machine_is_not_waited_for(location):
    with exclusive(location, ["a"], never) as (lease,):
        path = lease.renew()
        claim = location.read(path)
    location.put(path.removeprefix(f"{location.root}/"), claim)
    with exclusive(location, ["a"], never) as (lease,):
        assert not lease.has_unreleased_predecessor


def test_without_locks_no_marker_file_keeps_others_out(location, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with file_lock(location, "a") as one, file_lock(location, "a") as other:
        assert one is None and other is None


@pytest.mark.parametrize("names", [["a"], ["a", "b", "c"]])
def test_of_three_that_ask_together_one_gets_the_leases(location, monkeypatch, names):
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)
    monkeypatch.setattr(platform, "node", lambda: str(threading.get_ident()))
    together = threading.Barrier(3)
    answered = threading.Barrier(3)
    has_claimed = set()
    renew = Lease.renew

    def renew_together(lease):
        """Let all three write their first claim before any looks for the others'."""
        is_first = lease._lock_id not in has_claimed and lease._folder == "a.lease"
        has_claimed.add(lease._lock_id)
        if is_first:
            together.wait(60)
        path = renew(lease)
        if is_first:
            together.wait(60)
        return path

    def ask(order):
        with ExitStack() as stack:
            try:
                stack.enter_context(exclusive(location, order, lambda: None))
                return True
            except Timeout:
                return False
            finally:
                answered.wait(60)

    monkeypatch.setattr(Lease, "renew", renew_together)
    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(ask, [names, names[::-1], names])) == [False, False, True]


def test_the_holders_of_several_names_are_waited_for_together(location, monkeypatch):
    names = ["a", "b", "c"]
    for name in names:
        location.put(f"{name}.lease/1-0123abcd.claim", b"of a killed driver")
    clock = [0.0]

    def sleep(seconds):
        clock[0] += seconds

    monkeypatch.setattr(lease_module, "RENEW_SECONDS", 2.0)
    monkeypatch.setattr(lease_module, "POLL_SECONDS", 0.25)
    virtual = SimpleNamespace(sleep=sleep, monotonic=lambda: clock[0])
    monkeypatch.setattr(lease_module, "time", virtual)
    waits = []
    with exclusive(location, names, lambda: waits.append(1)) as leases:
        assert [lease.epoch for lease in leases] == [2, 2, 2]
    assert (clock, waits) == ([lease_module.LEASE_SECONDS], [1])
