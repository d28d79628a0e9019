"""From bytes to text: compression, byte-order marks, encodings and line ends, in one place."""

import codecs
import gzip
import re
import zlib
from os import PathLike
from pathlib import Path

from qtsp.errors import InputError

MAX_BYTES = 2**31
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {b"PK\x03\x04": "a workbook or zip archive", b"\xd0\xcf\x11\xe0": "an Excel workbook"}


def read_text(
    path: str | PathLike[str], encoding: str | None = None, notices: list[str] | None = None
) -> str:
    """A file's text, with \\n line ends. A guess at its encoding is added to `notices`."""
    try:
        with open(path, "rb") as stream:
            source = gzip.open(stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream  # noqa: SIM115
            data = bytearray()
            while len(data) <= MAX_BYTES and (chunk := source.read(2**24)):
                data += chunk
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 2**30} GB")
    return decode(bytes(data), encoding, [] if notices is None else notices)


def decode(data: bytes, encoding: str | None, notices: list[str]) -> str:
    if kind := _FOREIGN.get(data[:4]):
        raise InputError(f"is {kind}, not text; save it as CSV")
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"is not {encoding} text; name its encoding with --encoding"
            ) from error
        text = data.decode("cp1252", errors="replace")
        notices.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text[:100_000]):
        raise InputError("is a binary file, not text; save it as CSV or TSPLIB")
    if not text.strip():
        raise InputError("is empty")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]  # UTF-16 without a mark shows in every second byte being zero
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and start[1 - offset :: 2].count(0) < 3:
            return encoding
    return None


def stem(path: str | PathLike[str]) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem


def write_text(path: str | PathLike[str], text: str) -> None:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
