"""Load Python plug-ins. A method carries its file's source, so workers need no copy of the file."""

import sys
import traceback
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from qtsp.errors import InputError
from qtsp.kernels.hashing import digest
from qtsp.model.method import Method


@dataclass(frozen=True)
class PluginFunction:
    """This calls a method of a plug-in, in whichever process it finds itself."""

    source: bytes
    filename: str
    name: str

    def __call__(self, *arguments: Any, **values: Any) -> Any:
        return self.load().function(*arguments, **values)

    def load(self) -> Method:
        return _execute(self.source, self.filename)[self.name]


def load_plugin(path: str | PathLike[str]) -> list[Method]:
    """Return the methods that a file declares. Their version is a hash of the file."""
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from error
    try:
        declared = _execute(source, str(path))
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {path} does not load: {describe(error)}") from error
    if not declared:
        raise InputError(f"{path} declares no method; use @qtsp.construction or @qtsp.improvement")
    return [
        replace(
            method,
            function=PluginFunction(source, str(path), name),
            version=digest(source),
            random=bool(method.random),
        )
        for name, method in declared.items()
    ]


def describe(error: BaseException) -> str:
    """Describe an exception in one line, with the place that raised it."""
    frames = [] if isinstance(error, SyntaxError) else traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@cache
def _execute(source: bytes, filename: str) -> dict[str, Method]:
    module = ModuleType(f"qtsp_plugin_{digest(source)}")
    module.__file__ = filename
    sys.modules[module.__name__] = module
    exec(compile(source, filename, "exec"), vars(module))
    declared = [value for value in vars(module).values() if isinstance(value, Method)]
    return {method.name: method for method in declared if not method.builtin}
