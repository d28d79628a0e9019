"""Lock kernels, so that each is compiled by one process while the others do other work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from filelock import FileLock, Timeout

MAX_WAIT = 120.0  # seconds; a holder that takes longer may have been suspended
_may_wait = ContextVar("patient", default=True)


class LockTaken(BaseException):
    """Another process is compiling the kernel. No method's `except Exception` may catch this."""


@contextmanager
def compile_lock(path: Path) -> Iterator[None]:
    """Lock a kernel.

    That only saves work: where there are no locks, each process compiles for itself.
    """
    with ExitStack() as stack:
        try:
            timeout = MAX_WAIT if _may_wait.get() else 0
            # A marker file in place of a lock would outlive a holder that is killed.
            stack.enter_context(FileLock(path, timeout=timeout, fallback_to_soft=False))
        except Timeout:
            if not _may_wait.get():
                raise LockTaken from None
        except (OSError, NotImplementedError):
            pass
        yield


@contextmanager
def without_waiting() -> Iterator[None]:
    """Within this block, raise `LockTaken` at a kernel that another process has locked."""
    token = _may_wait.set(False)
    try:
        yield
    finally:
        _may_wait.reset(token)
