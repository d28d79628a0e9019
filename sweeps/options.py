"""Define where the work runs and is stored."""

import os
import shlex
from contextlib import suppress
from dataclasses import dataclass

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import InputError
from storage.errors import StoreError
from storage.files.heartbeat import Heartbeat
from storage.files.location import create, locate


@dataclass(frozen=True)
class RunOptions:
    """These say where the work runs and is stored."""

    store: str | os.PathLike[str] = DEFAULT_STORE
    address: str | None = None
    workers: int | None = None
    inline: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers must be 1 or more, not {self.workers}")
        if self.inline and self.address:
            raise InputError("--inline runs without Ray; drop it or --address")

    @property
    def status_command(self) -> str:
        return shlex.join(["qtsp", "status", "--store", os.fspath(self.store)])

    def check_submittable(self) -> None:
        store = os.fspath(self.store)
        if self.inline or self.address:
            raise InputError("--submit names the cluster; drop --inline and --address")
        if not store.startswith(("/", "s3://")):
            raise InputError(
                f"a job writes on the cluster: give --store an absolute path or s3://…, not {store}"
            )

    def tell_of_job(self, job: str, **facts: str) -> None:
        """Let `qtsp status` show a job that has no driver, if this machine can see its store."""
        with suppress(StoreError):
            location = locate(self.store)
            if not location.folder or location.folder.parent.is_dir():
                create(location)
                Heartbeat(location, job, job=job, **facts).announce()
