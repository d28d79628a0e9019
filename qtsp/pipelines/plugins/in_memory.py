"""Pack a method that a notebook or a script has defined, with its helpers, for the workers."""

import functools
import io
import pickle
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import cloudpickle

from qtsp.errors import InputError
from qtsp.model.method import TRAITS, Method
from qtsp.pipelines.plugins.fingerprint import Fingerprint
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.plugins.python import PluginFunction, through_bundle

_CACHED_FUNCTION = type(functools.cache(print))


@dataclass(frozen=True)
class PickledMethod:
    """This is a method, pickled with the code of all the user's functions that it calls."""

    data: bytes
    version: str

    def mentions(self, word: bytes) -> bool:
        return bool(re.search(rb"\b%s\b" % word, self.data))

    def load(self) -> dict[str, Method]:
        return _unpickled(self.data)


def packed(method: Method) -> Method:
    """Return a method that can travel. Its version changes with its code, helpers and data."""
    if method.builtin or isinstance(method.function, PluginFunction | Command):
        return method
    functions = [getattr(method, name) for name in ("function", *TRAITS)]
    fingerprint = Fingerprint()
    try:
        version = fingerprint.of([method.version, *filter(callable, functions)])
        data = _pickled(method, fingerprint.modules)
    except Exception as error:  # each type refuses in its own way
        raise InputError(
            f"{method.name} cannot be sent to a worker ({type(error).__name__}: {error}); "
            "make such objects inside its function, or put it in a file"
        ) from error
    return through_bundle(method, PickledMethod(data, version))


def _pickled(method: Method, modules: set[ModuleType]) -> bytes:
    """Pickle the user's own modules too, if they can be, as a worker may not find them."""
    with suppress(Exception), ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(method)
    return _dumps(method)


def _dumps(method: Method) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(method)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):
    """This also pickles a function under `functools.cache` by its code, and not by its name."""

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is _CACHED_FUNCTION:
            parameters: Any = thing.cache_parameters()
            return _with_cache, (thing.__wrapped__, parameters)
        return super().reducer_override(thing)


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


@functools.cache
def _unpickled(data: bytes) -> dict[str, Method]:
    method = pickle.loads(data)
    return {method.name: method}
