"""Load the `[instances]` table of a spec: files, instances in memory, and generated ones."""

import glob
import math
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any

import psutil
from pydantic import BeforeValidator, NonNegativeInt, PositiveInt, model_validator

from qtsp.errors import InputError
from qtsp.io.reader import read
from qtsp.io.spec_file import Many, Section, at
from qtsp.io.text import stem
from qtsp.model.generator import DIRECTED, Draw, draw, name_of, numbered
from qtsp.model.instance import Instance, end_places
from sweeps.specs.instance_names import InstanceNames

MAX_INSTANCES = 100_000
BYTES_PER_POINT = 200  # in the driver, while it is stored
BYTES_PER_TURN = 24  # likewise, of a table


def _checked_source(source: Any) -> Any:
    """Accept a pattern of files, or anything in memory that `read` might take."""
    if isinstance(source, PathLike):
        return fspath(source)
    if isinstance(source, int | float | dict) or source is None:
        raise ValueError(f"must be a file's name or an instance, not {source!r:.60}")
    return source


Source = Annotated[Any, BeforeValidator(_checked_source)]


class Generate(Section):
    """This is a spec's `generate` table."""

    sizes: Many[PositiveInt]
    count: PositiveInt = 1
    seed: NonNegativeInt = 1
    directed: bool = False
    kind: str = "random"


class InstanceSet(Section):
    """This is a spec's table of instances, with the options for reading their files."""

    files: Many[Source] = []  # noqa: RUF012
    generate: Generate | None = None
    columns: Many[str] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    coordinates: str | None = None
    sheet: str | None = None
    start: int | str | None = None
    end: int | str | None = None
    edges: Source | None = None
    fixed_edges: Source | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_a_bare_list(cls, table: Any) -> Any:
        return {"files": table} if isinstance(table, list | tuple | Instance) else table

    @property
    def _in_memory(self) -> list[Any]:
        return [source for source in self.files if not isinstance(source, str)]

    def count(self, folder: Path) -> int:
        """Return how many instances there are at most, found without reading or drawing any."""
        drawn = len(self.generate.sizes) * self.generate.count if self.generate else 0
        count = len(self._instance_paths(folder)) + len(self._in_memory) + drawn
        if not count:
            raise InputError(
                "names no instance; give files = [...] or generate = { sizes = [...] }"
            )
        if count > MAX_INSTANCES:
            raise InputError(f"{count:,} instances are more than the limit of {MAX_INSTANCES:,}")
        return count

    def load(
        self,
        folder: Path,
        notify: Callable[[str], None],
        names: InstanceNames,
        check: Callable[[list[Instance]], None] = lambda some: None,
        only: Container[str] | None = None,
    ) -> list[Instance]:
        """Read and draw the instances.

        `check` sees the files and the largest generated instance before the others are drawn. With
        `only`, just those of these names are. `names` learns each instance's file.
        """
        self.count(folder)
        options = self.model_dump(exclude={"files", "generate", "edges", "fixed_edges"})
        instances = []
        for path in self._instance_paths(folder):
            instances.append(read(path, **options, **self._edges_of(stem(path), folder)))
            names.add(instances[-1], path)
        for number, source in enumerate(self._in_memory, 1):
            with at(name := f"instance{number}"):
                is_named = isinstance(source, Instance)
                instance = source if is_named else read(source, name=name, **options)
                instances.append(self._as_asked(instance, folder))
        for reading, count in Counter(one.reading for one in instances if one.reading).items():
            notify(f"{count} file(s): {reading}")
        with at("generate"):
            wanted = list(numbered(**self.generate.model_dump())) if self.generate else []
        largest = {which: draw(*which) for which in sorted(wanted)[-1:]}
        instances = [replace(one, extras=None) if one.extras else one for one in instances]
        check(instances + [self._as_asked(one, folder) for one in largest.values()])
        wanted = [
            which for which in wanted if only is None or which in largest or name_of(*which) in only
        ]
        with at("generate"):
            _check_memory(wanted)
        instances += [
            self._as_asked(largest.get(which) or draw(*which), folder) for which in wanted
        ]
        distinct: dict[object, Instance] = {}
        for instance in instances:
            for message in instance.notices:
                notify(f"{instance.name}: {message}")
            key = instance.content_id, end_places(instance)
            if (first := distinct.setdefault(key, instance)) is not instance:
                notify(f"{instance.name} is the same instance as {first.name}, and counts once")
        return list(distinct.values())

    def _as_asked(self, instance: Instance, folder: Path) -> Instance:
        """Give an instance that has no file its ends and its edges."""
        edges = self._edges_of(instance.name, folder)
        return read(instance, start=self.start, end=self.end, encoding=self.encoding, **edges)

    def _edges_of(self, name: str, folder: Path) -> dict[str, Any]:
        """Return the edges of the instance of that name, which fills in `{name}` in a path."""
        sources = {"edges": self.edges, "fixed_edges": self.fixed_edges}
        for key, source in sources.items():
            if isinstance(source, str):
                path = Path(source.replace("\\", "/").replace("{name}", name))
                sources[key] = folder / path.expanduser()
        return sources

    def _instance_paths(self, folder: Path) -> list[Path]:
        """Return the files of instances. A pattern may also match their tables of edges."""
        paths = self._paths(folder)
        sources = (each for path in paths for each in self._edges_of(stem(path), folder).values())
        tables = {source for source in sources if isinstance(source, Path)}
        return [path for path in paths if path not in tables]

    def _paths(self, folder: Path) -> list[Path]:
        paths: list[Path] = []
        for written in (source for source in self.files if isinstance(source, str)):
            pattern = Path(written.replace("\\", "/")).expanduser()
            if (folder / pattern).is_file():
                matches = [str(pattern)]
            else:
                matches = sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))
            files = [folder / match for match in matches if (folder / match).is_file()]
            if not files:
                raise InputError(
                    f"files: no file matches {written!r}; paths are relative to {folder}"
                )
            paths += files
        return list(dict.fromkeys(paths))


def _check_memory(wanted: list[Draw]) -> None:
    points = sum(n for n, *_ in wanted)
    needed = sum(
        BYTES_PER_TURN * n**3 if kind == DIRECTED else BYTES_PER_POINT * n
        for n, _, _, kind in wanted
    )
    limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0] if psutil.LINUX else 0
    memory = min(psutil.virtual_memory().total, limit if limit > 0 else math.inf)
    if needed > memory:
        raise InputError(
            f"{points:,} points need about {needed / 2**30:.0f} GB, of "
            f"{memory / 2**30:.0f}; split the sweep"
        )
