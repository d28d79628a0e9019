"""Gather the files of a spec's methods, and declare them anew without a path of this machine."""

import inspect
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from qtsp.io.paths import ABSOLUTE_PATH, is_a_system_path
from qtsp.io.spec_file import as_toml, plain_table
from qtsp.model.method import Method
from qtsp.pipelines.plugins.declarations import Declarations, Program, beside, declarations_in
from qtsp.pipelines.plugins.program import FOLDER
from qtsp.pipelines.plugins.python import is_a_spec, plugin_file

MAX_BYTES = 50_000_000  # of one file
_FOLDER = f"{{{FOLDER}}}"


class Sources:
    """The files of a folder that could be moved anywhere, and what is `lacking` there."""

    def __init__(self, reserved: set[str]) -> None:
        self.files: dict[str, bytes] = {}
        self.lacking: list[str] = []
        self._reserved = reserved  # the names of other files and folders

    def declare(self, spec: Declarations, folder: Path, within: str = "") -> dict[str, Any]:
        """Add a spec's files, and return its keys `plugins` and `programs` for their new places."""
        programs = [self._program(program, folder, within) for program in spec.programs]
        plugins = [self._plugin(plugin, folder, within) for plugin in spec.plugins]
        keys = {"plugins": list(filter(None, plugins)), "programs": programs}
        return {key: value for key, value in keys.items() if value}

    def _plugin(self, plugin: str | Method, folder: Path, within: str) -> str | None:
        if isinstance(plugin, Method):
            self._in_memory(plugin, within)
            return None
        path = beside(folder, plugin)
        if is_a_spec(plugin):
            name = self._add({path.name: b""}, "", within, is_apart=True)
            own = f"{within}{PurePosixPath(name).parent}/"
            table = self.declare(declarations_in(path), path.absolute().parent, own)
            self.files[within + name] = as_toml(table).encode()
            return name
        return self._add(plugin_file(path).files, _folder_within(plugin), within)

    def _in_memory(self, method: Method, within: str) -> None:
        words = f"{method.name} was defined in a notebook or a script, and no file holds it"
        with suppress(OSError, TypeError):
            text = inspect.getsource(method.function).encode()
            words += f"; {self._add({f'{method.name}.txt': text}, '', within)} has its function"
        self.lacking.append(words)

    def _program(self, program: Program, folder: Path, within: str) -> dict[str, Any]:
        table = plain_table(program)
        table["command"] = [self._argument(each, folder, within) for each in program.command]
        if program.params_file is not None:
            path = beside(folder, program.params_file)
            place = _folder_within(program.params_file)
            table["params_file"] = self._add({path.name: path.read_bytes()}, place, within)
        return table

    def _argument(self, argument: str, folder: Path, within: str) -> str:
        """Keep an argument as it is where possible, since it is part of the method's version."""
        path = folder / argument
        if argument == sys.executable:
            return "{python}"
        if is_a_system_path(argument):
            return argument
        if not os.path.isfile(path):
            in_full = argument.replace(_FOLDER, str(folder))
            return ABSOLUTE_PATH.sub(lambda match: self._within_a_word(match[0], within), in_full)
        if argument == shutil.which(path.name) and _is_an_interpreter(path):
            return path.name
        name = self._file(path, _folder_within(argument), within)
        return argument if PurePosixPath(argument) == PurePosixPath(name) else name

    def _within_a_word(self, path: str, within: str) -> str:
        """Replace a path such as that of --config=PATH, which the program opens where it lies."""
        parent = os.path.dirname(path.rstrip("/"))
        is_ours = os.path.exists(path) or (parent not in ("/", "/tmp") and os.path.isdir(parent))
        if is_a_system_path(path) or not is_ours:  # a pattern of sed looks like a path too
            return path
        return f"{_FOLDER}/{self._file(Path(path), '', within)}"

    def _file(self, path: Path, place: str, within: str) -> str:
        if os.path.isfile(path) and os.access(path, os.R_OK) and path.stat().st_size <= MAX_BYTES:
            return self._add({path.name: path.read_bytes()}, place, within)
        self.lacking.append(
            f"{path.name} is left out, as it is no file of at most {MAX_BYTES // 10**6} MB; a "
            "command expects it beside the spec"
        )
        return path.name

    def _add(self, files: dict[str, bytes], place: str, within: str, is_apart: bool = False) -> str:
        """Put files into one folder, `place` if they fit there. Return the first one's path."""
        places = [place] * (not is_apart) + [f"methods{k}/" for k in range(1, len(self.files) + 2)]
        place = next(each for each in places if self._fit(files, within + each, is_apart))
        self.files |= {within + place + name: data for name, data in files.items()}
        return place + next(iter(files))

    def _fit(self, files: dict[str, bytes], place: str, is_apart: bool) -> bool:
        if is_apart:
            return not any(name.startswith(place) for name in self.files)
        return all(
            self.files.get(place + name, data) == data
            and (place + name).partition("/")[0] not in self._reserved
            for name, data in files.items()
        )


def _folder_within(written: str) -> str:
    """Return the folder of a file that lies beneath its spec, and else none."""
    path = PurePosixPath(written.replace("\\", "/"))
    is_beneath = not (os.path.isabs(written) or ".." in path.parts)
    return "".join(f"{part}/" for part in path.parent.parts) if is_beneath else ""


def _is_an_interpreter(path: Path) -> bool:
    """Tell whether a program on the PATH is one that runs only where it was installed."""
    return path.name.lower().startswith(("python", "pypy", "java", "rscript", "julia", "node"))
