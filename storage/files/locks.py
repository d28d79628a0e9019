"""Keep others out, by a file lock where there are any, and by a lease everywhere."""

import platform
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from filelock import FileLock, Timeout

from qtsp.kernels.hashing import digest
from storage.files.lease import Lease, outlast_holders
from storage.files.location import Location


@contextmanager
def file_lock(location: Location, name: str) -> Iterator[str | None]:
    """Yield an id of the lock as this machine sees it. Raise `Timeout` if it is taken.

    There is no lock, and so no id, on S3 and on a file system without locks.
    """
    with ExitStack() as stack:
        lock_id = None
        try:
            if location.folder:
                path = location.folder / name
                path.parent.mkdir(exist_ok=True)
                # A marker file in place of a lock would outlive a holder that is killed.
                stack.enter_context(FileLock(path, timeout=0, fallback_to_soft=False))
                file = path.stat()
                lock_id = digest(f"{platform.node()} {file.st_dev} {file.st_ino}")
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            pass
        yield lock_id


@contextmanager
def exclusive(
    location: Location, names: list[str], on_wait: Callable[[], None]
) -> Iterator[list[Lease]]:
    """Hold some names, or raise `Timeout`. All take them in one order, so that one gets them all.

    A file lock alone is not enough, as some shared file systems keep their locks local to each
    node. It only spares the wait for a lease whose holder died on this machine.
    """
    with ExitStack() as stack:
        leases = {}
        for name in sorted(names):
            lock_id = stack.enter_context(file_lock(location, name))
            leases[name] = Lease(location, name, lock_id, on_wait)
        outlast_holders(list(leases.values()))
        for lease in leases.values():
            stack.enter_context(lease)
        yield [leases[name] for name in names]
