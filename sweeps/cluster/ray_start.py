"""`ray start`, with no call to cloud metadata addresses. Usage: FOLDER ARGUMENT...

The head's API server makes those calls unless its home has this file. Only that process gets
another home, so that workers and jobs keep the user's.
"""

import os
import sys
from pathlib import Path
from unittest.mock import patch


def main(folder: str, arguments: list[str]) -> None:
    from ray._private import services
    from ray.scripts.scripts import start

    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    quiet_server = patch.dict(os.environ, HOME=folder)(services.start_api_server)
    with patch.object(services, "start_api_server", quiet_server):
        start(arguments)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
