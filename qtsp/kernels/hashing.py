"""Compute the hash on which every stored id and key rests. It must never change."""

import hashlib


def digest(*parts: object) -> str:
    """Return a short, stable hash of bytes and of other values' text."""
    hasher = hashlib.blake2b(digest_size=12)
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()
