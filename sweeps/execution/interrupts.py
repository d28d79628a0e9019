"""Let Ctrl-C and SIGTERM stop a sweep only where nothing can be lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupted(KeyboardInterrupt):
    """A signal stopped the work, after all that had finished was stored."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.exit_code = 128 + number


class Interrupts:
    """This defers signals. Within its `with` block, one waits for the next `allowed` block."""

    def __init__(self) -> None:
        self._pending: int | None = None
        self._allowed = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        self.install()
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def install(self) -> None:
        """Take over the signals. Call it again after starting Ray, which takes SIGTERM."""
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous.setdefault(number, signal.signal(number, self._handle))

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._allowed = True
        try:
            self.check()
            yield
        except BaseException:
            self.check()  # Ray turns the handler's error into one of its own, without the signal
            raise
        finally:
            self._allowed = False

    def check(self) -> None:
        if self._pending:
            self._allowed = False
            raise Interrupted(self._pending)

    def _handle(self, number: int, frame: object) -> None:
        self._pending = number
        if self._allowed:
            self.check()
