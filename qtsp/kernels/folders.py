"""Decide where caches live, also where the home folder is missing or read-only."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_dir

from qtsp.errors import QtspError
from qtsp.systems import is_windows


@cache
def cache_folder() -> Path:
    """Return `QTSP_CACHE`, else the user's cache, else a private temporary folder."""
    with suppress(OSError, RuntimeError, KeyError):  # the last two: there is no home
        folder = Path(os.environ.get("QTSP_CACHE") or user_cache_dir("qtsp"))
        if not str(folder).startswith("~"):
            return _writable(folder.absolute())
    try:
        return _private_folder()
    except OSError as error:
        raise QtspError(
            f"there is no folder for compiled kernels ({error}); set QTSP_CACHE to a writable one"
        ) from error


def _private_folder() -> Path:
    """Return a folder of ours among the temporary ones.

    It has a fixed name, so that workers and later runs share it. Kernels are code: only we may have
    written them.
    """
    if is_windows():
        raise OSError("the user's cache folder is not writable")
    folder = Path(tempfile.gettempdir(), f"qtsp-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    facts = folder.lstat()
    if facts.st_uid != os.getuid() or facts.st_mode & 0o022:
        raise OSError(f"others can write to {folder}")
    return _writable(folder)


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def set_matplotlib_cache() -> None:
    """Give Matplotlib a cache folder.

    Without a home, Matplotlib would warn, and build its font cache anew on each call.
    """
    if not os.access(os.path.expanduser("~"), os.W_OK):
        with suppress(QtspError):
            os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))
