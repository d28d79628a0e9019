"""Hold all use of Ray's private parts, which is why `pyproject.toml` pins its minor version.

Ray has no public switch for its calls to cloud metadata addresses, and none to stay on loopback.
At an upgrade of Ray, check that these still exist and mean the same:

- `services.start_api_server`, the one process that makes those calls, and that it makes none if
  its home folder has `ray_bootstrap_config.yaml`;
- `ray_constants.ENABLE_RAY_CLUSTER`, and the arguments of `ray.init` that start with `_`;
- `GcsClient`, `AuthenticationTokenLoader`, `get_system_memory` and a worker's `mode`;
- the `RAY_` variables in `environment` and `launch`, and the raylet's `--python_worker_command`,
  which `submission` reads.

`tests/sweeps/cluster` then shows whether any process reaches beyond this machine.
"""

import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sweeps.cluster.overrides import environment_with, replaced

# Nothing reads an embedded Ray's metrics.
_NO_METRICS = {"enable_metrics_collection": False, "task_events_report_interval_ms": 0}


def init_embedded(folder: str, **options: Any) -> None:
    """Start a Ray on loopback, with its files in a folder, and without the API server."""
    import ray
    from ray._private import ray_constants, services

    with (
        replaced(services, "start_api_server", lambda *arguments, **keywords: (None, None)),
        replaced(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        ray.init(address="local", _temp_dir=folder, _system_config=_NO_METRICS, **options)


def init_driver(address: str, own_address: str | None, **options: Any) -> None:
    """Connect to a cluster, from the given address of this machine if there is one."""
    import ray

    if own_address:
        options["_node_ip_address"] = own_address
    ray.init(address=address, **options)


def start_node(folder: str, arguments: list[str]) -> None:
    """Run `ray start`. Only the API server gets the folder as its home; workers keep the user's."""
    from ray._private import ray_constants, services
    from ray.scripts import scripts

    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    quiet_server = environment_with({"HOME": folder})(services.start_api_server)
    # The switch that keeps Ray on loopback also makes its command refuse to join.
    joining = SimpleNamespace(**vars(ray_constants) | {"ENABLE_RAY_CLUSTER": True})
    with (
        replaced(services, "start_api_server", quiet_server),
        replaced(scripts, "ray_constants", ray_constants if "--head" in arguments else joining),
    ):
        scripts.start(arguments)


def ping_head(address: str, seconds: float) -> None:
    """Ask a head one question, and pass on Ray's error if it does not answer or refuses."""
    from ray._raylet import GcsClient  # type: ignore[attr-defined]

    GcsClient(address=address).internal_kv_exists(b"qtsp", None, seconds)


def forget_token() -> None:
    """Drop the token that Ray has read. It reads one per process, and each cluster has its own."""
    if "ray" in sys.modules:
        sys.modules["ray"]._raylet.AuthenticationTokenLoader.instance().reset_cache()


def system_memory() -> int:
    """Return the bytes of memory that the container has, or else the machine."""
    from ray._common.utils import get_system_memory

    return get_system_memory()


def worker_node_id() -> str | None:
    """Return the id of this process's node, if it is one of Ray's workers."""
    ray = sys.modules.get("ray")
    if ray and ray.is_initialized() and ray.get_runtime_context().worker.mode == ray.WORKER_MODE:
        return ray.get_runtime_context().get_node_id()
    return None


if __name__ == "__main__":
    start_node(sys.argv[1], sys.argv[2:])
