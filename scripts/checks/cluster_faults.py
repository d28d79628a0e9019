"""Runs the manual's cluster commands on test hosts, and then a sweep and a study through faults."""

import argparse
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import workload
from hosts import Host, enter_own_network, wait_until
from workload import runs

ROOT = Path(__file__).parents[2]
TRIALS = 80
LONGEST_STALL = 8.0  # seconds without a row, while one host is cut off
BAD_NODES = [  # how each is started, and why it must be rested
    ("RAY_memory_usage_threshold=0.001 RAY_memory_monitor_refresh_ms=20", "it failed a test"),
    ("NAP_FACTOR=-1", "runs keep failing there"),
    ("NAP_FACTOR=1e6", "a run hung there"),
    ("NAP_FACTOR=10", "its runs take over"),
]


class Lab:
    def __init__(self, shared: Path) -> None:
        self.shared = shared
        self.store = shared / "faults"
        self.token = ""
        self.hosts: dict[str, Host] = {}
        self.began = time.monotonic()

    def say(self, news: str) -> None:
        print(f"{time.monotonic() - self.began:4.0f} s  {news}", flush=True)

    def host(self, name: str) -> Host:
        if name not in self.hosts:
            self.hosts[name] = Host(name, self.shared)
        self.hosts[name].environment |= {"TOKEN": self.token, "SHARED": str(self.shared)}
        return self.hosts[name]

    def follow_the_manual(self, blocks: slice) -> None:
        for name in ("sweep", "tune"):
            shutil.copy(
                ROOT / f"tests/fixtures/{name.replace('tune', 'study')}.toml",
                self.shared / f"{name}.toml",
            )
        page = (ROOT / "docs/clusters.md").read_text()
        for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL)[blocks]:
            for name, command in re.findall(r"^(\w+)\$ +(.*)", block, re.MULTILINE):
                self.say(f"{name}$ {command}")
                printed = self.host(name).run(command)
                self.token = next(iter(re.findall(r"RAY_AUTH_TOKEN=(\w+)", printed)), self.token)

    def join(self, name: str, settings: str = "") -> None:
        self.host(name).run(f"{settings} RAY_AUTH_TOKEN=$TOKEN qtsp cluster join head:6379")

    def wait_to_hear(self, news: str) -> None:
        """Wait for the sweep's notice, and for `qtsp status` to say the same."""
        log = self.shared / "sweep.log"
        wait_until(lambda: re.search(news, log.read_text()), f"the notice {news!r}")
        status = partial(self.host("head").run, "qtsp status --store faults --format json")
        wait_until(lambda: re.search(news, status()), f"the status {news!r}")
        self.say(re.search(f".*{news}.*", log.read_text())[0])

    def drive(self) -> None:
        self.drivers = [
            self.host("head").start(
                f"qtsp {job} {spec} --address head:6379 --store faults >>{job}.log 2>&1"
            )
            for job, spec in (("sweep", "long.toml"), ("tune", "study.toml"))
        ]

    def go_on(self, host: str, more: int = 10) -> None:
        where = f"host = '{host}'"
        wanted = runs(self.store, where) + more
        wait_until(lambda: runs(self.store, where) >= wanted, f"rows from {host}")

    def kill(self, name: str) -> None:
        assert self.drivers[0].poll() is None, "the sweep ended before the fault"
        self.hosts.pop(name).kill()
        self.say(f"killed {name}, at {runs(self.store)} rows")

    def cut_off(self, name: str, seconds: float) -> None:
        self.host(name).connect(False)
        end = time.monotonic() + seconds
        count = 0
        since = time.monotonic()
        stall = 0.0
        while (now := time.monotonic()) < end:
            stall = max(stall, now - since)
            if (stored := runs(self.store, "sweep = 'long'")) > count:
                count = stored
                since = now
            time.sleep(0.5)
        self.host(name).connect(True)
        self.say(f"cut {name} off for {seconds} s; the longest gap between rows was {stall:.1f} s")
        assert stall < LONGEST_STALL, "the others stopped too"


def add_bad_nodes(lab: Lab) -> None:
    for settings, reason in BAD_NODES:
        lab.join("node3", settings)
        lab.wait_to_hear(rf"rested node3 \([^)]*\), as {reason}")
        lab.kill("node3")


@contextmanager
def foreign_job(lab: Lab, name: str) -> Iterator[None]:
    """Have another job take a node's CPUs as soon as it can, until the block ends."""
    head = lab.host("head")
    job = head.start(f"exec python {workload.__file__} head:6379 {name}")
    wait_until((lab.shared / "holder.pid").exists, "the foreign job")
    yield
    head.run("kill -9 $(cat holder.pid); rm holder.pid holder.ready")
    job.wait()


def wait_until_held(lab: Lab, name: str) -> None:
    """Wait until the foreign job has all of a node's CPUs, and the sweep says so."""
    ready = lab.shared / "holder.ready"
    wait_until(ready.exists, f"the foreign job to get all CPUs of {name}")
    lab.wait_to_hear(f"other work holds the CPUs of {name}")
    lab.say(f"the foreign job needed {ready.read_text()}")


def join_a_held_node(lab: Lab) -> None:
    """Add node2, which a foreign job keeps from the sweep and the study, and then gives up."""
    with foreign_job(lab, "node2"):
        lab.join("node2")
        wait_until_held(lab, "node2")
        lab.go_on("node1")


def take_a_working_node(lab: Lab) -> None:
    """Lose node1 to a foreign job in mid-sweep, and get it back."""
    with foreign_job(lab, "node1"):
        wait_until_held(lab, "node1")
        lab.go_on("node2", 40)
    lab.go_on("node1")
    lab.say("node1 works again")


def disturb(lab: Lab, short: bool) -> None:
    lab.drive()
    lab.go_on("node1")
    lab.cut_off("node1", 10)
    lab.go_on("node1")
    if short:
        lab.join("node2")
    else:
        join_a_held_node(lab)
    lab.go_on("node2")
    lab.say("added node2")
    if not short:
        take_a_working_node(lab)
        add_bad_nodes(lab)
        lab.host("node2").lose_packets(3)
        lab.host("node2").delay(30, 10)
        lab.go_on("node2", 40)
        lab.say("node2 works with 3% loss and 30 ms of delay")
        lab.join("node3")
        lab.go_on("node3")
        lab.cut_off("node3", 45)  # so long that the head gives it up
        lab.host("node3").run("qtsp cluster stop")
        lab.join("node3")
        lab.go_on("node3")
    lab.kill("node1")
    lab.go_on("node2")
    lab.kill("head")
    lab.host("head").run("qtsp cluster start")
    lab.host("node2").run("qtsp cluster stop")
    lab.drive()
    lab.join("node2")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--short", action="store_true", help="only a short cut, a join and two kills"
    )
    short = parser.parse_args().short
    lab = Lab(enter_own_network(*() if short else ("nft", "vde_switch", "wirefilter")))
    workload.write_specs(lab.shared, 900 if short else 6000, TRIALS * (1 if short else 3))
    try:
        lab.follow_the_manual(slice(1 if short else None))
        disturb(lab, short)
        assert [driver.wait(timeout=900) for driver in lab.drivers] == [0, 0]
    except BaseException:
        for log in lab.shared.glob("*.log"):
            print(log.name, log.read_text()[-3000:], sep="\n")
        raise
    workload.check_as_undisturbed(lab.shared, lab.store)
    trials = workload.query(lab.store, "SELECT state FROM trials")
    assert len(trials) == TRIALS * (1 if short else 3), f"{len(trials)} trials"
    assert {trial["state"] for trial in trials} <= {"complete", "partial"}
    if not short:
        jobs = lab.host("head").run("qtsp status --store $SHARED/jobs")
        assert re.search(r"ended .*qtsp-", jobs), jobs
    lab.say("the sweep has the rows of an undisturbed one, and the study is at its budget")


if __name__ == "__main__":
    main()
