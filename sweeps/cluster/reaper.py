"""Outlive the driver, and then end what is left of a Ray that it started.

Some of Ray's helpers stay for minutes after a driver is killed. Each process of one such Ray
inherits that Ray's private folder in `MARK`, so no other process is touched.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

MARK = "QTSP_EMBEDDED_RAY"


def marks(folder: str) -> dict[str, str]:
    """Return the environment of a marked process. Ray's new process titles would overwrite it."""
    return {MARK: folder, "SPT_NOENV": "1"}


@contextmanager
def watching(folder: str) -> Iterator[None]:
    """Reap when the block ends, or when this process dies."""
    watcher = subprocess.Popen(
        [sys.executable, "-P", __file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,  # its end says that the work is done
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        watcher.wait()  # it goes on in a fork
        yield
    finally:
        watcher.communicate()


def is_running(folder: str) -> bool:
    return any(process.name() == "raylet" for process in _marked(folder) if process.is_running())


def reap(folder: str) -> None:
    while marked := _marked(folder):
        for process in marked:
            with suppress(psutil.Error):
                for member in (*process.children(recursive=True), process):
                    member.kill()
        time.sleep(0.05)
    shutil.rmtree(folder, ignore_errors=True)


def _marked(folder: str) -> list[psutil.Process]:
    processes = psutil.process_iter(["environ"])
    ours = [p for p in processes if (p.info["environ"] or {}).get(MARK) == folder]
    return [process for process in ours if process.pid != os.getppid()]


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a scheduler sends it to all of a job
    if os.fork():  # and may kill the job's tree of processes
        sys.exit()
    sys.stdin.read()  # returns when the driver closes the pipe, or dies
    reap(sys.argv[1])
