"""Run external programs as methods. The command is a list of arguments, and no shell sees it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qtsp.errors import Crash, InputError, MethodError, Overrun, unknown
from qtsp.io.formats.cost_tables import format_cost_table
from qtsp.io.formats.tsplib import format_points
from qtsp.io.tours import read_tour, write_tour
from qtsp.kernels.arrays import Tour
from qtsp.kernels.hashing import digest
from qtsp.model.context import Context
from qtsp.model.instance import Instance
from qtsp.model.method import Method, Param, Role, Value
from qtsp.pipelines.plugins.supervision import Tail, die_with_parent, kill_tree

PLACEHOLDER = re.compile(r"(?<!\{)\{([\w-]+)\}")
WORD = re.compile(r"""[^\s=;&|()'"]+""")
PROVIDED = ("instance", "tour", "out", "seed", "metric", "angle_weight", "time_limit", "python")
GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class Command:
    """This runs the program in a new folder, which holds the instance and the program's files."""

    arguments: tuple[str, ...]
    files: Mapping[int, bytes]  # by the place of the argument that names each

    def __call__(self, context: Context, start: Tour | None = None, /, **values: Value) -> Tour:
        stops = _stops_only(context.instance)
        with tempfile.TemporaryDirectory(prefix="qtsp-") as name:
            folder = Path(name)
            fields = {**values, **_provide(folder, context, stops, start)}
            arguments = [
                self._argument(index, folder, fields) for index in range(len(self.arguments))
            ]
            _run(arguments, folder, context.deadline.remaining + GRACE_SECONDS)
            source = folder / ("out.tour" if "{out}" in " ".join(self.arguments) else "stdout")
            try:
                return np.array(read_tour(source, stops)) - 1
            except InputError as error:
                reason = str(error).replace(str(source), "its output")
                raise MethodError(f"the program did not return a tour: {reason}") from error

    def _argument(self, index: int, folder: Path, fields: Mapping[str, object]) -> str:
        if index not in self.files:
            return PLACEHOLDER.sub(lambda match: str(fields[match[1]]), self.arguments[index])
        path = folder / "files" / Path(self.arguments[index]).name
        if path.exists() and path.read_bytes() != self.files[index]:  # another file of that name
            path = folder / f"files-{index}" / path.name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(self.files[index])
        path.chmod(0o700)
        return str(path)


def program_method(
    name: str, command: list[str], role: Role, params: Mapping[str, Param], folder: Path
) -> Method:
    """Declare a command as a method.

    Files that the command names give its version. Those relative to `folder` travel with it.
    """
    used = {field for argument in command for field in PLACEHOLDER.findall(argument)}
    if unknowns := used - {*PROVIDED, *params}:
        raise unknown("placeholder", min(unknowns), [*PROVIDED, *params])
    if taken := set(params) & set(PROVIDED):
        raise InputError(f"{{{min(taken)}}} is filled in for you; give the parameter another name")
    needed = {"instance", *params} | ({"tour"} if role == "improvement" else set())
    if unused := needed - used:
        raise InputError(f"the command of {name} must use {{{min(unused)}}}")
    named = {
        index: (folder / argument).read_bytes()
        for index, argument in enumerate(command)
        if os.path.isfile(folder / argument)
    }
    if 0 not in named and command[0] != "{python}" and not shutil.which(command[0]):
        raise InputError(f"the program {command[0]!r} is neither beside the spec nor on the PATH")
    shipped = {
        index: data for index, data in named.items() if not Path(command[index]).is_absolute()
    }
    return Method(
        name.lower(),
        Command(tuple(command), shipped),
        role,
        params=params,
        random="seed" in used,
        version=digest(command, *named.values()),
        build=_build_of([word for index, word in enumerate(command) if index not in named]),
    )


def _build_of(arguments: list[str]) -> str:
    """Hash the executables that the arguments name, also within one, as after `sh -c`."""
    words = [word for argument in arguments for word in (argument, *WORD.findall(argument))]
    names = [word for word in dict.fromkeys(words) if os.path.isabs(word) or os.sep not in word]
    hashes = []
    for path in filter(None, map(shutil.which, names)):
        with suppress(OSError):  # one may be executable and not readable
            hashes.append(digest(Path(path).read_bytes()))
    return digest(*hashes) if hashes else ""


def _stops_only(instance: Instance) -> Instance:
    points = None if instance.points is None else instance.coordinates
    return replace(
        instance, name="instance", ids=tuple(range(1, instance.stops + 1)), points=points
    )


def _provide(
    folder: Path, context: Context, stops: Instance, start: Tour | None
) -> dict[str, object]:
    is_table = stops.table is not None
    instance = folder / ("instance.sqtsp" if is_table else "instance.tsp")
    instance.write_text(format_cost_table(stops) if is_table else format_points(stops))
    if start is not None:
        write_tour(folder / "start.tour", stops, (start + 1).tolist())
    return {
        "instance": instance,
        "tour": folder / "start.tour",
        "out": folder / "out.tour",
        "seed": context.seed,
        "metric": stops.metric,
        "angle_weight": stops.angle_weight or 0,
        "time_limit": f"{context.deadline.remaining:.3f}",
        "python": sys.executable,
    }


def _run(arguments: list[str], folder: Path, seconds: float) -> None:
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    child = subprocess.Popen(
        arguments, cwd=folder, stdin=subprocess.DEVNULL, preexec_fn=die_with_parent, **pipes
    )
    stdout = Tail(child.stdout)
    stderr = Tail(child.stderr)
    try:
        code = child.wait(None if seconds > 1e8 else seconds)
    except subprocess.TimeoutExpired as error:
        raise Overrun(
            f"the program ignored its time limit, and was killed after {seconds:.1f} s"
        ) from error
    finally:
        kill_tree(child)
    if code < 0:
        raise Crash.of_exit(code)
    if code:
        last_words = stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise MethodError(f"the program exited with code {code}: {last_words[-300:]}")
    (folder / "stdout").write_bytes(stdout.read())
