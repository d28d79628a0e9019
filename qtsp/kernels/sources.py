"""Fingerprints of our own source files, and the cache folder that they key."""

import hashlib
import os
import re
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_dir

ROOT = Path(__file__).parents[2]


def digest(*parts: object) -> str:
    """A short, stable hash of bytes and of other values' text."""
    hasher = hashlib.blake2b(digest_size=12)
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()


@cache
def module_digest(module: str) -> str:
    """Hash a module with all that it imports from `qtsp`; Numba watches only the file itself."""
    path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from (qtsp\.[\w.]+) import", source, flags=re.MULTILINE)
    return digest(source, *map(module_digest, imported))


@cache
def cache_folder() -> Path:
    """Where compiled kernels live: `QTSP_CACHE`, else the user's cache, else a temporary folder."""
    folder = Path(os.environ.get("QTSP_CACHE") or user_cache_dir("qtsp"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="qtsp-cache-"))
    return folder
