"""Take fingerprints of our own source files."""

import re
from functools import cache
from pathlib import Path

from qtsp.kernels.hashing import digest

ROOT = Path(__file__).parents[2]


@cache
def module_digest(module: str) -> str:
    """Hash a module with all that it imports from `qtsp`."""
    path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from (qtsp\.[\w.]+) import", source, flags=re.MULTILINE)
    return digest(source, *map(module_digest, imported))
