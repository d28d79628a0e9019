"""`ray start`, with no call to cloud metadata addresses. Usage: FOLDER ARGUMENT...

The head's API server makes those calls unless its home has this file. Only that process gets
another home, so that workers and jobs keep the user's.
"""

import os
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch


def main(folder: str, arguments: list[str]) -> None:
    from ray._private import ray_constants, services
    from ray.scripts import scripts

    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    is_head = "--head" in arguments
    quiet_server = patch.dict(os.environ, HOME=folder)(services.start_api_server)
    # The switch that keeps Ray on loopback also makes its command refuse to join.
    joining = SimpleNamespace(**vars(ray_constants) | {"ENABLE_RAY_CLUSTER": True})
    with (
        patch.object(services, "start_api_server", quiet_server),
        patch.object(scripts, "ray_constants", ray_constants if is_head else joining),
    ):
        scripts.start(arguments)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
