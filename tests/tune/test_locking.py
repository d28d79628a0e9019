"""Drivers of one study, with a fault at each operation on the store in turn."""

import fcntl
import itertools
import platform
import random
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

import qtsp
import storage
from storage.files import lease
from storage.files.journals import journal_name, part_name
from storage.files.location import Location, create, locate
from tests.helpers import open_study
from tune.planning.plan import make_plans
from tune.records.journal import Journal

STUDY = {
    "name": "s",
    "train": {"generate": {"sizes": [10], "count": 2}},
    "space": {"construct": ["chl"]},
}
OPERATIONS = [
    *((Location, name) for name in ("put", "read", "listing", "delete")),
    (Journal, "_append"),
]
REFUSALS = (storage.StoreError, qtsp.InputError)


class ObjectStore(Location):
    """A folder that is used as S3 is: it has no locks, and nothing is appended."""

    folder = None

    def _upload(self, path, data):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(data)


class Killed(BaseException):
    pass


class Scene:
    """This runs drivers, and calls `fault` before the operation with a given number."""

    def __init__(self, plan, folder, is_s3, seed):
        on_disk = locate(folder)
        create(on_disk)
        kind = ObjectStore if is_s3 else Location
        self.location = kind(on_disk.name, on_disk.filesystem, on_disk.root)
        self.plan = plan
        self.rng = random.Random(seed)
        self.keys = map(str, itertools.count())
        self.acknowledged = []  # the epoch and the key of each saved record
        self.rival = None
        self.open_rivals = ExitStack()
        self.countdown = -1
        self.fault = None
        self.is_dead = False

    def before_operation(self):
        self.countdown -= 1
        if self.countdown == 0:
            self.fault(self)
        if self.is_dead:
            raise Killed

    def open(self):
        return open_study(self.plan, self.location, lambda note: None)

    def save(self, held):
        key = next(self.keys)
        held.study.set_user_attr(key, True)
        held.save()
        self.acknowledged.append((held.lease.epoch, key))

    def drive(self):
        with suppress(Killed, *REFUSALS), self.open() as held:
            for _ in range(2):
                self.save(held)
                held.lease.renew()
        self.is_dead = False

    def stored_keys(self):
        with self.open() as held:
            return set(held.study.user_attrs)


def fails(scene):
    raise storage.StoreError("an outage")


def is_killed(scene):
    scene.is_dead = True


def a_rival_comes_and_goes(scene):
    scene.drive()


def a_rival_comes_and_stays(scene):
    scene.rival = scene.open_rivals.enter_context(scene.open())
    scene.save(scene.rival)


def a_rival_dies_and_another_comes(scene):
    scene.fault = is_killed
    scene.countdown = scene.rng.randint(1, 30)
    scene.drive()
    scene.countdown = -1
    scene.drive()


@pytest.fixture
def plan():
    return make_plans(STUDY, None, print)[0]


@pytest.fixture
def scenes(monkeypatch):
    """Each driver has a node with locks of its own, and its lease runs out whenever it stalls."""
    monkeypatch.setattr(lease, "RENEW_SECONDS", 3600)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1e-6)
    monkeypatch.setattr(lease, "POLL_SECONDS", 1e-6)
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)
    monkeypatch.setattr(platform, "node", map(str, itertools.count()).__next__)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    scenes = []

    def watched(operation):
        def call(*arguments, **keywords):
            if scenes:
                scenes[-1].before_operation()
            return operation(*arguments, **keywords)

        return call

    for owner, name in OPERATIONS:
        monkeypatch.setattr(owner, name, watched(getattr(owner, name)))
    return scenes


@pytest.mark.slow
@pytest.mark.parametrize("is_s3", [False, True])
@pytest.mark.parametrize("follows_a_kill", [False, True])
@pytest.mark.parametrize(
    "fault",
    [
        fails,
        is_killed,
        a_rival_comes_and_goes,
        a_rival_comes_and_stays,
        a_rival_dies_and_another_comes,
    ],
)
def test_no_saved_record_is_lost(plan, scenes, tmp_path, is_s3, follows_a_kill, fault):
    for step in itertools.count(1):
        scenes.append(scene := Scene(plan, tmp_path / str(step), is_s3, seed=step))
        with suppress(Killed), scene.open() as held:
            scene.save(held)
            scene.is_dead = follows_a_kill
        scene.is_dead = False
        scene.fault = fault
        scene.countdown = step
        with scene.open_rivals:
            scene.drive()
            has_met_the_fault = scene.countdown <= 0
            scene.countdown = -1
            if scene.rival:
                with suppress(storage.StoreError):
                    scene.save(scene.rival)
                keys = scene.stored_keys()  # while the rival could still write
                assert keys >= {key for _, key in scene.acknowledged}, step
                with pytest.raises(storage.StoreError, match="took over"):
                    scene.open_rivals.close()
        epochs = [epoch for epoch, _ in scene.acknowledged]
        assert epochs == sorted(epochs), step
        assert scene.stored_keys() >= {key for _, key in scene.acknowledged}, step
        if not has_met_the_fault:
            break
    assert step > 25 and len(scene.acknowledged) == 3


def test_what_is_skipped_in_a_journal_is_reported_and_kept(plan, store):
    location = locate(store)
    with open_study(plan, location):
        pass
    (journal,) = store.glob("studies/*.log")
    count = journal.read_bytes().count(b"\n")
    journal.write_bytes(journal.read_bytes() + b'{"half')
    location.put(part_name(journal_name("s"), count + 2), b'{"stranded": 1}\n')
    notes = []
    with open_study(plan, location, notes.append):
        pass
    assert "cut short" in notes[0] and f"line {count + 1} is missing" in notes[1]
    assert b"stranded" in journal.with_suffix(".damaged").read_bytes()
    with open_study(plan, location, notes.append):
        assert len(notes) == 2
