"""Fingerprints of our own source files."""

import hashlib
import re
from functools import cache
from pathlib import Path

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
    """Hash a module with all that it imports from `qtsp`."""
    path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from (qtsp\.[\w.]+) import", source, flags=re.MULTILINE)
    return digest(source, *map(module_digest, imported))
