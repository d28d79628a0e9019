"""Make a copy of named experiments an archive: a folder from which a referee can repeat them."""

import json
import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from qtsp.io.formats.instance_files import FileNames, file_with_ids
from qtsp.io.formatting import Row, as_csv, cell_text, markdown_text
from qtsp.io.paths import ABSOLUTE_PATH, is_a_system_path, without_paths
from qtsp.io.spec_file import as_toml
from qtsp.model.checks import Id
from qtsp.model.instance import Instance
from storage.catalog.calls import contender_calls, experiments
from storage.catalog.selections import narrowed
from storage.catalog.versions import version_rows
from storage.files.instances import instances_with_ids
from storage.files.location import Location
from storage.files.sources import SPEC, VERSIONS, CallSources, read_sources
from storage.files.sql import Database

FOLDER = "experiments"
README = "README.md"
_MARKER = f"{FOLDER}/.archive"
_HOME = re.compile(r"/(?:home|Users|root)/[\w./-]+|[A-Z]:\\+Users\\[\w.\\-]+")
_EXECUTABLE = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")  # how such files begin
_HEAD = """# Archive of experiments with qtsp

This folder is a store of qtsp, with every run, tour and reference value of the experiments below.
Run the commands in this folder. Reading it runs none of its authors' code. Running a spec does run
the plug-ins and programs that lie beside it, so read those first.

To recompute every stored cost from its tour:

    qtsp verify --store .
"""
_READING = """
## The {origin} {title}

{software}To write its tables and figures, and its best tours:

    qtsp report --store . {choice} --out report
    qtsp best --store . {choice} --out best
"""
_RUNNING = """
Its spec, instances, methods and their versions are in `{folder}`. To run it again:

    qtsp {command} {spec} --store again
"""
_UNRECORDED = (
    "an earlier qtsp ran it, and kept neither its spec nor its methods; to add those, run the spec "
    "again, which reuses the runs, and then copy again"
)


class _Part(NamedTuple):
    """One experiment's files, its section of the README, and what its author should know."""

    files: dict[str, bytes]
    text: str
    notes: list[str]


def claim(location: Location, is_empty: bool) -> bool:
    """Tell whether a store is an archive. One that holds nothing yet becomes one."""
    if is_empty and location.read(f"{location.root}/{README}") is None:
        location.put(_MARKER, b"")
    return location.read(f"{location.root}/{_MARKER}") is not None


def without_own_paths(table: str, rows: pa.Table) -> pa.Table:
    """Take the author's paths out of the runs' messages, and out of the calls' records."""
    edits: dict[str, tuple[str, Callable[[str], str]]] = {
        "runs": ("message", without_paths),
        "sweeps": ("details", _without_plugin_options),
    }
    if table not in edits or rows[edits[table][0]].null_count == len(rows):
        return rows
    name, edit = edits[table]
    texts = pa.array([text and edit(text) for text in rows[name].to_pylist()], pa.string())
    return rows.set_column(rows.column_names.index(name), name, texts)


def _without_plugin_options(text: str) -> str:
    details = json.loads(text)
    for options in (details, details.get("solve_options") or {}):
        if options.get("plugin_options"):
            options["plugin_options"] = ["--plugin", SPEC]
    return json.dumps(details)


def write_files(database: Database, notify: Callable[[str], None]) -> None:
    """Write each experiment's folder, and the README, from what the store holds."""
    location = database.location
    names = FileNames()
    text = _HEAD
    for call in experiments(database):
        folder = f"{FOLDER}/{names.new(call['name'].replace('/', '-'))}"
        part = _part(narrowed(database, [call]), call, folder)
        for name, data in part.files.items():
            path = location.put(f"{folder}/{name}", data)
            if location.folder and data.startswith(_EXECUTABLE):
                with suppress(OSError):  # some file systems have no modes
                    Path(path).chmod(0o755)
        text += part.text
        for note in part.notes:
            notify(f"{call['name']}: {note}")
    location.put(README, text.encode())


def _part(database: Database, call: Row, folder: str) -> _Part:
    origin = call["origin"]
    text = _READING.format(
        origin=origin,
        title=markdown_text(cell_text(call["name"])),
        software=_software(database),
        choice=_quoted(f"--{origin}={call['name']}"),
    )
    versions = [
        {name: value for name, value in row.items() if name in ("method", "version", "commit")}
        for row in version_rows(database, None)
    ]
    files = {VERSIONS: as_csv(["method", "version", "commit"], versions).encode()}
    if not (sources := read_sources(database.location, call["sweep_id"])):
        return _Part(files, f"{text}\nIts spec was not recorded.\n", [_UNRECORDED])
    files |= {SPEC: _spec(database, call, sources), **sources.files}
    files |= _instance_files(database, sources)
    command = "sweep" if origin == "sweep" else "tune"
    text += _RUNNING.format(folder=folder, command=command, spec=_quoted(f"{folder}/{SPEC}"))
    lacking = sources.lacking + [
        f"{name} was built for its author's machine, and may need building again"
        for name, data in sources.files.items()
        if _is_built(data)
    ]
    text += "".join(f"\nNote that {markdown_text(cell_text(each))}.\n" for each in lacking)
    revealing = [
        f"{name} is copied as it is, and has the path {path}"
        for name, data in {SPEC: files[SPEC], **sources.files}.items()
        if (path := _own_path_in(data))
    ]
    return _Part(files, text, lacking + revealing)


def _is_built(data: bytes) -> bool:
    return b"\0" in data[:4096]


def _own_path_in(data: bytes) -> str | None:
    """Find a path of the author's machine. In a built program, only home folders stand out."""
    pattern = _HOME if _is_built(data) else ABSOLUTE_PATH
    paths = pattern.findall(data.decode(errors="replace"))
    return next((path for path in paths if not is_a_system_path(path)), None)


def _quoted(word: str) -> str:
    """Quote a word for a shell, so that it stays within its block of code."""
    return shlex.quote(word).replace("\n", "\n    ")


def _software(database: Database) -> str:
    stored = database.column("SELECT DISTINCT versions FROM runs WHERE versions IS NOT NULL")
    pairs = sorted({pair for text in stored for pair in json.loads(text).items()})
    listed = ", ".join(f"{name} {number}" for name, number in pairs)
    return f"It ran with {markdown_text(listed)}.\n" if pairs else ""


def _spec(database: Database, call: Row, sources: CallSources) -> bytes:
    """Give the spec the names that the experiment and its contenders have by now."""
    contenders = contender_calls(database.whole, call)
    spaces = {name: own["details"]["space"] for name, own in contenders.items()}
    table = sources.spec | {"name": call["name"]} | ({"spaces": spaces} if spaces else {})
    return as_toml(table).encode()


def _instance_files(database: Database, sources: CallSources) -> dict[str, bytes]:
    ids = {each["id"] for each in sources.instances.values()}
    stored = instances_with_ids(database.whole, ids)
    files = {}
    for path, each in sources.instances.items():
        if instance := stored.get(each["id"]):
            labelled = _labelled(instance, each["labels"], is_numbered=path.endswith(".tsp"))
            files[path] = file_with_ids(labelled, "." + path.rpartition(".")[2])[1].encode()
    return files


def _labelled(instance: Instance, labels: dict[str, Id], is_numbered: bool) -> Instance:
    """Give the ends the ids that the spec has. The store keeps those of the first such file."""
    ids = list(instance.ids)
    if is_numbered and not all(isinstance(label, int) for label in ids):
        ids = list(range(1, instance.n + 1))
    for place, label in labels.items():
        if label in ids:
            ids[ids.index(label)] = ids[int(place) - 1]
        ids[int(place) - 1] = label
    return replace(instance, ids=tuple(ids))
