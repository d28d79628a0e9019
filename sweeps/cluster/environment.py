"""Define what every Ray that we start is given: no outside calls, a token, and room."""

import os
import shutil
import tempfile
from pathlib import Path

from qtsp.errors import QtspError
from sweeps.cluster.ray_compat import system_memory

# Read when Ray is imported, and by each process that it starts.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` would upload the current directory
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # despite its name, it works on Linux
EMBEDDED_PREFIX = "qtsp-e"  # of the folder of a Ray inside a command
MAX_TEMP_PATH = 20  # Ray's socket paths must fit in about 100 bytes
MIN_FREE_BYTES = 16 * 2**20
OBJECT_STORE_BYTES = (80 * 2**20, 512 * 2**20)  # Ray's least, and all that our batches could need
TOKEN_CURE = "set RAY_AUTH_TOKEN to its token, or copy the head's ~/.ray/auth_token here"


def temp_root() -> str:
    short = len(os.fsencode(tempfile.gettempdir())) <= MAX_TEMP_PATH
    return tempfile.gettempdir() if short else "/tmp"


def new_ray_folder(prefix: str) -> str:
    if (free := shutil.disk_usage(temp_root()).free) < MIN_FREE_BYTES:
        raise OSError(f"{temp_root()} has only {free // 1024} kB free")
    return tempfile.mkdtemp(prefix=prefix, dir=temp_root())


def cannot_start(error: Exception) -> QtspError:
    reason = str(error).strip().partition("\n")[0].rstrip(".")
    return QtspError(
        f"Ray cannot start here: {reason}. It needs a temporary folder with room and with file "
        f"locks: set TMPDIR to one on a local disk, of at most {MAX_TEMP_PATH} characters"
    )


def object_store_bytes() -> int:
    """Return a sixteenth of the memory that the container or the machine has."""
    least, most = OBJECT_STORE_BYTES
    return max(least, min(most, system_memory() // 16))


def token_file() -> Path:
    return Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or os.path.expanduser("~/.ray/auth_token"))


def known_token() -> str | None:
    """Return the token, from where Ray itself would look."""
    try:
        return os.environ.get("RAY_AUTH_TOKEN") or token_file().read_text().strip() or None
    except OSError:
        return None


def is_about_the_token(error: object) -> bool:
    words = ("authentication", "unauthenticated", "unauthorized", "forbidden", "auth token")
    return any(word in f"{type(error).__name__} {error}".lower() for word in words)
