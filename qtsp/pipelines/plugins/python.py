"""Load Python plug-ins. A method carries its source, so workers need no copy of the files."""

import inspect
import os
import re
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from qtsp.errors import InputError
from qtsp.kernels.atomic_files import write_atomically
from qtsp.kernels.folders import cache_folder
from qtsp.kernels.hashing import digest
from qtsp.kernels.numba_compat import user_cache_in
from qtsp.model.method import TRAITS, Method
from qtsp.pipelines.plugins.local_modules import LocalImporter, is_installed, local_files


class Bundle(Protocol):
    """This is the code of some methods, in a form that can be pickled and loaded elsewhere."""

    @property
    def version(self) -> str: ...

    def mentions(self, word: bytes) -> bool: ...

    def load(self) -> dict[str, Method]: ...


@dataclass(frozen=True)
class PluginFunction:
    """This calls a method of a plug-in, or one of its traits, in whichever process it is."""

    bundle: Bundle
    name: str
    attribute: str = "function"

    def __call__(self, /, *arguments: Any, **values: Any) -> Any:
        return getattr(self.bundle.load()[self.name], self.attribute)(*arguments, **values)


@dataclass(frozen=True)
class PluginFile:
    """This is a plug-in's source, with that of the modules beside it that it imports."""

    path: Path
    source: bytes
    modules: tuple[tuple[str, bytes], ...]  # by path, relative to the plug-in's folder

    @property
    def version(self) -> str:
        return digest(self.source, *(part for module in self.modules for part in module))

    @property
    def files(self) -> dict[str, bytes]:
        return {self.path.name: self.source, **dict(self.modules)}

    def mentions(self, word: bytes) -> bool:
        return any(re.search(rb"\b%s\b" % word, source) for source in self.files.values())

    def load(self) -> dict[str, Method]:
        return _execute(self)


def is_a_spec(plugin: str | PathLike[str]) -> bool:
    """Tell a TOML file that declares methods from a file of Python."""
    return Path(plugin).suffix.lower() == ".toml"


def plugin_file(path: str | PathLike[str]) -> PluginFile:
    file = Path(os.path.abspath(path))
    try:
        source = file.read_bytes()
        return PluginFile(file, source, tuple(local_files(source, file.parent).items()))
    except OSError as error:
        raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from error


def load_plugin(path: str | PathLike[str]) -> list[Method]:
    """Return the methods that a file declares. Their version is a hash of it and its modules."""
    bundle = plugin_file(path)
    try:
        declared = bundle.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {path} does not load: {describe(error)}") from error
    if not declared:
        raise InputError(f"{path} declares no method; use @qtsp.construction or @qtsp.improvement")
    return [through_bundle(method, bundle) for method in declared.values()]


def through_bundle(method: Method, bundle: Bundle) -> Method:
    """Return a method that holds none of the user's functions, but calls them in the bundle."""
    _check_signature(method)
    functions: dict[str, Any] = {
        attribute: PluginFunction(bundle, method.name, attribute)
        for attribute in ("function", *TRAITS)
        if callable(getattr(method, attribute))
    }
    return replace(method, version=bundle.version, **functions)


def _check_signature(method: Method) -> None:
    leading = ["context"] if method.role == "construction" else ["context", "tour"]
    try:
        signature = inspect.signature(method.function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code may have none
        return
    try:
        signature.bind(*leading, **method.params)
    except TypeError as error:
        wanted = ", ".join([*leading, *method.params])
        raise InputError(f"the function of {method.name} must take ({wanted}): {error}") from error


def describe(error: BaseException) -> str:
    """Describe an exception in one line, with the last place in the user's code that it passed."""
    frames = [] if isinstance(error, SyntaxError) else traceback.extract_tb(error.__traceback__)
    users = [
        frame
        for frame in frames
        if not (frame.filename.startswith("<frozen") or is_installed(frame.filename))
    ]
    frames = users or frames
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{kind}{error}{place}"


@cache
def _execute(plugin: PluginFile) -> dict[str, Method]:
    name = f"qtsp_plugin_{plugin.version}"
    own_folder = cache_folder() / "plugins" / plugin.version
    folder = _folder_with_files(plugin, own_folder)
    # Numba's cache names the module, which has another name when its author imports the file.
    with_own_cache = partial(user_cache_in, own_folder / "numba")
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(plugin.path)
    if plugin.modules:
        importer = LocalImporter(name, folder, dict(plugin.modules), with_own_cache)
        sys.meta_path.insert(0, importer)
        vars(module).update(
            __path__=[str(folder)], __package__=name, __builtins__=importer.builtins
        )
    with with_own_cache():
        code = compile(plugin.source, folder / plugin.path.name, "exec", dont_inherit=True)
        exec(code, vars(module))
    declared = [value for value in vars(module).values() if isinstance(value, Method)]
    return {method.name: method for method in declared if not method.builtin}


def _folder_with_files(plugin: PluginFile, spare: Path) -> Path:
    """Return the plug-in's own folder if its files are there unchanged, and else make copies."""

    def is_complete(folder: Path) -> bool:
        with suppress(OSError):
            return all((folder / name).read_bytes() == data for name, data in plugin.files.items())
        return False

    if is_complete(plugin.path.parent):
        return plugin.path.parent
    if not is_complete(spare):
        for name, data in plugin.files.items():
            write_atomically(spare / name, data)
    return spare
