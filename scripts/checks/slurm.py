"""Runs examples/slurm.sh on a real Slurm of three test hosts. It takes some minutes.

It needs Debian's slurmctld, slurmd, slurm-client and munge.
"""

import os
import time
from pathlib import Path

import workload
from hosts import Host, enter_own_network, wait_until
from workload import query, runs

import storage

SCRIPT = Path(__file__).parents[2] / "examples/slurm.sh"
NODES = ("node1", "node2", "node3")
CONFIGURATION = """
ClusterName=lab
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket={shared}/munge.socket,cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation={shared}/state
SlurmdSpoolDir={shared}/spool-%n
SlurmctldPidFile={shared}/slurmctld.pid
SlurmdPidFile={shared}/%n.pid
SlurmctldLogFile={shared}/slurmctld.log
SlurmdLogFile={shared}/%n.log
NodeName=node[1-3] CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def start_slurm(shared: Path) -> tuple[Host, list[Host]]:
    (shared / "slurm.conf").write_text(CONFIGURATION.format(shared=shared))
    (key := shared / "munge.key").write_bytes(os.urandom(128))
    key.chmod(0o600)
    head, *nodes = hosts = [Host(name, shared) for name in ("head", *NODES)]
    for host in hosts:
        host.environment["SLURM_CONF"] = str(shared / "slurm.conf")
    files = " ".join(
        f"--{kind}-file={shared}/munge.{kind}" for kind in ("key", "pid", "log", "seed")
    )
    head.run(f"munged --force --socket={shared}/munge.socket {files}; slurmctld")
    for node in nodes:
        node.run("slurmd")
    wait_until(lambda: head.run("sinfo -h -o '%D %t'").split() == ["3", "idle"], "idle nodes")
    return head, nodes


def main() -> None:
    shared = enter_own_network("slurmctld", "slurmd", "sbatch", "munged")
    workload.write_specs(shared, runs=900, trials=12)
    head, nodes = start_slurm(shared)
    store = shared / "results"

    def submit(options: str, command: str) -> str:
        placed = "--parsable --cpus-per-task=1 --nodelist=node1,node2 --output=job-%j.log"
        return head.run(f"sbatch {placed} {options} {SCRIPT} {command} --store {store}").strip()

    def has_ended(job: str) -> bool:
        return not head.run(f"squeue -h -j {job}").strip()

    def status(name: str) -> dict:
        return next(row for row in storage.open(store).status() if row["name"] == name)

    try:
        sweep = submit("--time=2", "sweep long.toml")
        study = submit("", "tune study.toml")
        wait_until(lambda: runs(store, "sweep = 'long' AND host = 'node2'"), "rows from node2")
        assert status("long")["workers"] == 2, "it took more CPUs than it was given"
        wait_until(lambda: has_ended(study), "the second job")
        assert "JobState=COMPLETED" in head.run(f"scontrol show job {study}")
        assert len(query(store, "FROM trials")) == 12
        print("a second job ran beside it on the same nodes", flush=True)

        wait_until(lambda: has_ended(sweep), "the time limit")
        kept = runs(store, "sweep = 'long'")
        assert 0 < kept < 900 and status("long")["state"] == "stopped", status("long")
        assert "what had finished is stored" in (shared / f"job-{sweep}.log").read_text()
        print(f"at its time limit the sweep stored {kept} rows", flush=True)

        # It comes back with its head on another node.
        changes = "TimeLimit=20 ReqNodeList=node2,node3 StartTime=now"
        head.run(f"scontrol requeue {sweep}; scontrol update job={sweep} {changes}")
        time.sleep(2)
        wait_until(lambda: has_ended(sweep), "the requeued job", 600)
        assert "JobState=COMPLETED" in head.run(f"scontrol show job {sweep}")
    except BaseException:
        for log in shared.glob("*.log"):
            print(log.name, log.read_text()[-2000:], sep="\n")
        raise
    workload.check_as_undisturbed(shared, store)
    assert {row["host"] for row in query(store, "SELECT host FROM runs")} == set(NODES)
    wait_until(
        lambda: not any("raylet" in node.run("cat /proc/*/comm || true") for node in nodes),
        "Ray to end",
        30,
    )
    print(
        "requeued elsewhere, it ended with the rows of an undisturbed sweep, and left no Ray behind"
    )


if __name__ == "__main__":
    main()
