"""Runs sweeps under both versions of Ray's own autoscaler, whose nodes start on one test host."""

import json
import re
from pathlib import Path

import workload
from hosts import Host, enter_own_network, wait_until
from workload import query, runs

from sweeps.cluster.environment import LOOPBACK, QUIET

MAX_NODES = 3
ADDRESS = "127.0.0.1:6379"
HEAD_ID = "f" * 51 + "00000"  # as Ray's provider of local nodes expects it
SMALL = 80 * 2**20  # bytes of object store
CONFIGURATION = {
    "cluster_name": "lab",
    "max_workers": MAX_NODES,
    "idle_timeout_minutes": 0.2,
    "upscaling_speed": 1.0,
    "provider": {
        "type": "external",  # as the wheel lacks the defaults of the type "fake_multinode"
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "gcs_address": ADDRESS,
        "head_node_id": HEAD_ID,
        "launch_multiple": True,
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "small": {
            "resources": {"CPU": 1, "object_store_memory": SMALL},
            "node_config": {},
            "min_workers": 0,
            "max_workers": MAX_NODES,
        },
    },
    "auth": {},
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    "initialization_commands": [],
    "setup_commands": [],
    "head_setup_commands": [],
    "worker_setup_commands": [],
    "head_start_ray_commands": [],
    "worker_start_ray_commands": [],
}


def start_head(shared: Path, version: int) -> Host:
    (shared / "autoscaling.json").write_text(json.dumps(CONFIGURATION))
    head = Host("head", shared)
    head.environment |= QUIET | LOOPBACK
    head.environment |= {
        "RAY_AUTH_MODE": "disabled",
        "RAY_FAKE_CLUSTER": "1",
        "RAY_enable_autoscaler_v2": str(version - 1),
        "RAY_CLOUD_INSTANCE_ID": HEAD_ID,
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
    }
    head.run(
        f"RAY_OVERRIDE_NODE_ID_FOR_TESTING={HEAD_ID} python -m sweeps.cluster.ray_compat $TMPDIR "
        f"--head --num-cpus=0 --object-store-memory={SMALL} --include-dashboard=false "
        f"--disable-usage-stats --autoscaling-config={shared}/autoscaling.json"
    )
    return head


def check(shared: Path, version: int) -> None:
    head = start_head(shared, version)
    store = shared / f"v{version}"

    def cpus() -> float:
        totals = re.findall(r"/([\d.]+) CPU", head.run(f"ray status --address={ADDRESS}"))
        return sum(map(float, totals))

    def is_more_wanted() -> bool:
        return "+ pending" in head.run(f"ray status --address={ADDRESS}")

    sweep = f"qtsp sweep --address {ADDRESS}"
    head.start(f"echo $$ >driver.pid; exec {sweep} long.toml --store {store} >long.log 2>&1")
    wait_until(lambda: runs(store), "the first rows", 90)
    wait_until(lambda: len(query(store, "FROM nodes")) == MAX_NODES, "rows from every node")
    print(f"autoscaler {version}: a sweep took the cluster from no CPU to {cpus():g}", flush=True)

    head.run(f"{sweep} short/long.toml --store {store}-short")
    assert is_more_wanted() and cpus() == MAX_NODES, "the second sweep undid the first's request"
    print("  a second sweep came and went, and left that one's request standing", flush=True)

    head.run("kill -9 $(cat driver.pid)")
    wait_until(lambda: not is_more_wanted(), "the request to end with its driver", 30)
    wait_until(lambda: cpus() == 0, "the cluster to shrink")
    print("  its driver was killed, and the cluster shrank to no CPU", flush=True)
    head.kill()


def main() -> None:
    shared = enter_own_network()
    workload.write_specs(shared, runs=20_000, trials=1)
    (shared / "short").mkdir()
    workload.write_specs(shared / "short", runs=20, trials=1)
    try:
        for version in (2, 1):
            check(shared, version)
    except BaseException:
        for log in [*shared.glob("*.log"), *shared.glob("head/ray/*latest/logs/monitor.*")]:
            print(log.name, log.read_text()[-3000:], sep="\n")
        raise


if __name__ == "__main__":
    main()
