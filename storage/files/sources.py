"""Keep each call's spec and the files of its methods. They are only ever copied, and never run."""

import io
import json
import zipfile
from typing import Any, NamedTuple

from storage.errors import StoreError
from storage.files.location import Location

FOLDER = "sources"
SPEC = "spec.toml"
VERSIONS = "versions.csv"
_CONTENTS = "contents.json"
_FILES = "files/"


class CallSources(NamedTuple):
    """What another machine needs to repeat a call, beside the store's instances."""

    spec: dict[str, Any]  # its paths are those of the files and instances below
    files: dict[str, bytes]
    instances: dict[str, dict[str, Any]]  # by path: its `id`, and the `labels` of its ends by place
    lacking: list[str]  # in words


def write_sources(location: Location, call_id: str, sources: CallSources) -> None:
    contents = json.dumps(sources._replace(files={})._asdict())
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_CONTENTS, contents)
        for name, content in sources.files.items():
            archive.writestr(_FILES + name, content)
    location.put(_name(call_id), data.getvalue())


def read_sources(location: Location, call_id: str) -> CallSources | None:
    """Return a call's sources. Before format 4, none were kept."""
    if (data := location.read(f"{location.root}/{_name(call_id)}")) is None:
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.startswith(_FILES)]
            files = {name.removeprefix(_FILES): archive.read(name) for name in names}
            sources = CallSources(**json.loads(archive.read(_CONTENTS)) | {"files": files})
        for name in [*sources.files, *sources.instances]:
            if {"", ".", ".."} & set(name.replace("\\", "/").split("/")):
                raise ValueError(f"it names {name!r}, which is outside its folder")
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise StoreError(
            f"{location.name}/{_name(call_id)} is damaged ({error}); run that experiment's spec "
            "again, which reuses its runs"
        ) from error
    return sources


def copy_sources(source: Location, target: Location, call_ids: set[str]) -> None:
    """Copy the sources of those calls that have some, unless the target has them too."""
    for call_id in (call_ids & _calls_in(source)) - _calls_in(target):
        if data := source.read(f"{source.root}/{_name(call_id)}"):
            target.put(_name(call_id), data)


def delete_sources(location: Location, call_ids: set[str]) -> None:
    for call_id in call_ids & _calls_in(location):
        location.delete(f"{location.root}/{_name(call_id)}")


def _calls_in(location: Location) -> set[str]:
    return {
        path.rpartition("/")[2].removesuffix(".zip") for path in location.listing(FOLDER, "zip")
    }


def _name(call_id: str) -> str:
    return f"{FOLDER}/{call_id}.zip"
