"""Where the work runs and is stored."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from qtsp.errors import InputError
from storage.errors import StoreError
from storage.files.location import DEFAULT_STORE, create, is_store, locate
from storage.files.pulse import Pulse


@dataclass(frozen=True)
class Setting:
    """Where the work runs and is stored."""

    store: str | os.PathLike[str] = DEFAULT_STORE
    address: str | None = None
    workers: int | None = None
    inline: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers must be 1 or more, not {self.workers}")
        if self.inline and self.address:
            raise InputError("--inline runs without Ray; drop it or --address")

    def check_submittable(self) -> None:
        store = os.fspath(self.store)
        if self.inline or self.address:
            raise InputError("--submit names the cluster; drop --inline and --address")
        if not store.startswith(("/", "s3://")):
            raise InputError(
                f"a job writes on the cluster: give --store an absolute path or s3://…, not {store}"
            )

    @contextmanager
    def announcing(self, job: str, name: str, origin: str) -> Iterator[None]:
        """Let `qtsp status` show a job from its submission, if this machine can see its store."""
        path = None
        with suppress(StoreError):
            location = locate(self.store)
            if not location.folder or is_store(location):
                create(location)
                path = Pulse(
                    location, job, name=name, origin=origin, job=job, state="submitted"
                ).write()
        try:
            yield
        except BaseException:
            if path:
                location.delete(path)
            raise
