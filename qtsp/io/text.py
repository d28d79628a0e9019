"""Turn bytes into text: undo compression, byte-order marks, encodings and line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from qtsp.errors import InputError
from qtsp.io.unsupported import refuse_by_content

MAX_BYTES = 100 * 2**20  # also of what a file unpacks to
MAX_LINES = 4_000_000  # which hold a grid of a million points, with its edges
FIRST_BYTES = 2**16
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Also the separators of lines, the marks that reverse text, and what XML cannot hold.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
_DECLARED = re.compile(
    rb"<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|shift|euc|gb|koi)[\w-]*)", re.I
)


def read_text(path: str | PathLike[str], notify: Callable[[str], None]) -> str:
    """Return a file's text, with \\n line ends. `notify` hears of a guess at its encoding."""
    return to_text(read_bytes(path), notify)


def to_text(data: bytes, notify: Callable[[str], None]) -> str:
    """Decode a file for which no option names an encoding, such as a spec or a tour."""
    notices: list[str] = []
    text = decode(data, None, notices, "save it as UTF-8")
    for notice in notices:
        notify(notice)
    return text


def read_bytes(
    path: str | PathLike[str], limit_for: Callable[[bytes], int] = lambda start: MAX_BYTES
) -> bytes:
    """Return a file's content, unpacked if it is gzipped. Its start may set its size limit."""
    try:
        with open(path, "rb") as stream:
            source = gzip.open(stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream  # noqa: SIM115
            data = bytearray(source.read(FIRST_BYTES))
            limit = limit_for(bytes(data))
            while len(data) <= limit and (chunk := source.read(2**24)):
                data += chunk
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if len(data) > limit:
        raise too_large(limit)
    return bytes(data)


def too_large(limit: int = MAX_BYTES) -> InputError:
    return InputError(f"is larger, unpacked, than the limit of {limit // 2**20:,} MB")


def split_lines(text: str) -> list[str]:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more lines than the limit of {MAX_LINES:,}")
    return text.split("\n")


def decode(
    data: bytes, encoding: str | None, notices: list[str], cure: str = "give --encoding"
) -> str:
    refuse_by_content(data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive, not text")
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(f"is not {encoding} text; {cure}") from error
        text = data.decode("cp1252", errors="replace")
        notices.append(f"not UTF-8, so read as Windows-1252; if names look wrong, {cure}")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text[:100_000]):
        raise InputError("is a binary file, in no format that qtsp reads; save it as CSV or TSPLIB")
    if not text.strip():
        raise InputError("is empty")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if declared := _DECLARED.match(data):
        return declared[1].decode()
    start = data[:200]  # UTF-16 without a mark shows in every second byte being zero
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and start[1 - offset :: 2].count(0) < 3:
            return encoding
    return None


def stem(path: str | PathLike[str]) -> str:
    return printable(Path(Path(path).name.removesuffix(".gz")).stem)


def printable(name: str) -> str:
    """Return a name as valid text. Bytes of a file's name that are not UTF-8 count as Latin-1."""
    latin = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), name)
    return latin.encode(errors="replace").decode()


def without_controls(text: str, kept: str = "\n\t") -> str:
    """Write control characters as escapes, so that none acts on a terminal or spoils a file."""
    return _CONTROL.sub(lambda one: one[0] if one[0] in kept else ascii(one[0])[1:-1], text)


def write_text(path: str | PathLike[str], text: str) -> None:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
