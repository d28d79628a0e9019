"""Claims on kernels, so that each is compiled by one process while the others do other work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from filelock import FileLock, Timeout

LONGEST_WAIT = 120.0  # seconds; a holder that takes longer may have been suspended
_patient = ContextVar("patient", default=True)


class Claimed(BaseException):
    """Another process is compiling the kernel. No method's `except Exception` may catch this."""


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """A claim only saves work. Where there are no locks, each process compiles for itself."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, timeout=LONGEST_WAIT if _patient.get() else 0))
        except Timeout:
            if not _patient.get():
                raise Claimed from None
        except (OSError, NotImplementedError):
            pass
        yield


@contextmanager
def without_waiting() -> Iterator[None]:
    """Within this block, a kernel that another process has claimed raises `Claimed`."""
    token = _patient.set(False)
    try:
        yield
    finally:
        _patient.reset(token)
