"""Provide standard streams that never raise, whatever their encoding, and even if they are full."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from typing import IO, Any, cast

# Our own marks, for an encoding that lacks them. Other characters are written as escapes.
_PLAIN = {"─": "-", "–": "-", "−": "-", "×": "x", "…": "...", "±": "+/-", "’": "'", "‘": "'"}


class TolerantStream:
    """This passes writes on to a stream. After a failure it drops them, and keeps the `error`."""

    def __init__(self, stream: IO[Any], failures: list[Exception] | None = None) -> None:
        self._stream = stream
        self._failures = [] if failures is None else failures
        self.has_escaped = False

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._stream, name)
        return TolerantStream(attribute, self._failures) if name == "buffer" else attribute

    @property
    def error(self) -> Exception | None:
        return self._failures[0] if self._failures else None

    def write(self, text: Any) -> int:
        with self._tolerating():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write("".join(map(self._encodable, text)))
        return len(text)

    def writelines(self, lines: Any) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        with self._tolerating():
            self._stream.flush()

    def _encodable(self, character: str) -> str:
        escaped = character.encode(self.encoding, "backslashreplace").decode(self.encoding)
        if escaped != character and character not in _PLAIN:
            self.has_escaped = True
        return character if escaped == character else _PLAIN.get(character, escaped)

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self._failures.append(error)
            del self._failures[1:]
            # Or Python's last flush would fail again, and so would each child process.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerant_streams(stdout: IO[str] | None) -> Iterator[TolerantStream]:
    """Send what the block prints to `stdout`, and let no write to either stream raise.

    A stream is None if the process was started with it closed.
    """
    out = TolerantStream(stdout or _nowhere(), [] if stdout else [OSError("it is closed")])
    err = TolerantStream(sys.stderr or _nowhere())
    with redirect_stdout(cast(IO[str], out)), redirect_stderr(cast(IO[str], err)):
        try:
            yield out
        finally:
            out.flush()
            err.flush()


@cache
def _nowhere() -> IO[str]:
    return open(os.devnull, "w")
