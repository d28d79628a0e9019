"""Run external programs as methods. The command is a list of arguments, and no shell sees it."""

import errno
import os
import re
import shlex
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qtsp.errors import Crash, InputError, MethodError, Overrun, unknown
from qtsp.io.formats.instance_files import instance_file
from qtsp.io.tours import format_tour, read_tour
from qtsp.kernels.arrays import Tour
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.hashing import digest
from qtsp.kernels.stopwatch import Times
from qtsp.model.conditions import Condition, active_values
from qtsp.model.context import Context
from qtsp.model.instance import Instance
from qtsp.model.method import Method, Role
from qtsp.model.param import Param, Value, Values, conditions_of, value_text
from qtsp.model.r_operators import without_exponent
from qtsp.model.table_costs import MAX_COST, with_penalties
from qtsp.pipelines.plugins.counter_patterns import (
    LastMatches,
    Patterns,
    compiled_patterns,
    without_matches,
)
from qtsp.pipelines.plugins.irace_file import ParameterFile
from qtsp.pipelines.plugins.report_pipe import ReportPipe
from qtsp.pipelines.plugins.shell_words import shell_words
from qtsp.pipelines.plugins.supervision import Exit, Supervised, Tail
from qtsp.systems import refuse_on_windows

PLACEHOLDER = re.compile(r"(?<!\{)\{([\w.-]+)\}")
WORD = re.compile(r"""[^\s=;&|()'"]+""")
PROVIDED = ("instance", "tour", "out", "seed", "metric", "angle_weight", "time_limit", "python")
ALL_PARAMS = "params"  # the placeholder for the active parameters' switches
REPORT = "report"  # the placeholder for the pipe of tours, unless a parameter has that name
ENDS = ("path_start", "path_end")  # likewise
FOLDER = "folder"  # likewise; it is the spec's
GRACE_SECONDS = 1.0
POLL_SECONDS = 0.05
LAST_WORDS = 300  # characters of each stream that the message of a failure quotes


class _Ended(NamedTuple):
    """This is what a program took, and the error to raise if it was killed without a tour."""

    times: Times
    overrun: Overrun | None = None


@dataclass(frozen=True)
class Command:
    """This runs the program in a new folder, which holds the instance and the program's files."""

    arguments: tuple[str, ...]
    files: Mapping[int, bytes]  # by the index of the argument that names each
    prefixes: Mapping[str, str]  # of the parameters in `{params}`; a value is glued to its own
    conditions: Mapping[str, Condition]
    splits_values: bool  # as irace's shell does
    reads_forbidden: bool = False  # as -1; otherwise it gets a huge cost for such a turn
    counters: Patterns = field(default_factory=dict)
    paths: tuple[Path, ...] = ()  # of the files that the arguments name, where it was declared

    def __call__(self, context: Context, start: Tour | None = None, /, **values: Value) -> Tour:
        """Run the program. The clock advances by its own time, and not by our work around it."""
        began = context.clock()
        stops = _stops_only(context.instance)
        finite = _with_finite_costs(stops)
        shown = stops if self.reads_forbidden else finite
        with tempfile.TemporaryDirectory(prefix="qtsp-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            arguments = self._filled_in(folder, values, _provide(folder, context, shown, start))
            reports = ReportPipe(folder / REPORT, context.n, context.on_tour)
            with reports if self.uses(REPORT) and REPORT not in values else nullcontext():
                _set_clock(context, began)
                ended = self._run(arguments, folder, context)
            if not ended.overrun:
                tour = self._returned_tour(folder, finite)
            elif reports.latest is not None:
                tour = reports.latest
            elif start is not None:
                tour = start
            else:
                raise ended.overrun
        _set_clock(context, began.plus(ended.times))
        return tour

    def uses(self, placeholder: str) -> bool:
        return any(f"{{{placeholder}}}" in argument for argument in self.arguments)

    def switches(self, values: Values) -> list[str]:
        """Return the arguments that `{params}` stands for."""
        active = active_values(self.conditions, values)
        words = []
        for name, prefix in self.prefixes.items():
            if (value := active.get(name)) is None:
                continue
            if self.splits_values:
                text = without_exponent(value) if isinstance(value, float) else str(value)
                words += shell_words(prefix + text)
            else:
                words += [prefix.strip(), _in_full(value)]
        return words

    def _run(self, arguments: list[str], folder: Path, context: Context) -> _Ended:
        """Run the program to its end or its time limit, and save what it printed in the folder."""
        refuse_on_windows("an external program", "write the method in Python")
        matches = LastMatches(self.counters)
        scan = matches.scan if self.counters else None
        with Tail(scan) as stdout, Tail(scan) as stderr:
            # Only one pipe keeps the order of the two streams.
            are_joined = self.counters and self.uses("out")
            child = _start(arguments, folder, stdout, stdout if are_joined else stderr)
        try:
            ended = _wait_for(child, context.deadline)
        except Overrun as overrun:
            times = child.kill().times
            _record(context, matches, [stdout, stderr], is_whole=False)
            return _Ended(times, overrun)
        finally:
            child.kill()
        if ended.code:
            with suppress(MethodError):  # its own error comes first
                _record(context, matches, [stdout, stderr], is_whole=False)
            raise _failure(ended.code, stdout, stderr)
        _record(context, matches, [stdout, stderr], is_whole=True)
        (folder / "stdout").write_bytes(stdout.read())
        return _Ended(ended.times)

    def _returned_tour(self, folder: Path, stops: Instance) -> Tour:
        """Read the tour. On standard output, lines with counters may stand beside it."""
        source = folder / ("out.tour" if self.uses("out") else "stdout")
        if self.counters and not self.uses("out"):
            with suppress(MethodError):
                return _tour_in(source, stops)
            source.write_bytes(without_matches(source.read_bytes(), self.counters))
        return _tour_in(source, stops)

    def _filled_in(self, folder: Path, values: Values, provided: Mapping[str, object]) -> list[str]:
        switches = self.switches(values) if self.uses(ALL_PARAMS) else []
        texts = {name: value_text(v) if isinstance(v, bool) else v for name, v in values.items()}
        fields = {ALL_PARAMS: shlex.join(switches), REPORT: folder / REPORT, **provided}
        fields |= {name: text for name, text in texts.items() if name not in PROVIDED}
        arguments = []
        for index, argument in enumerate(self.arguments):
            if argument == f"{{{ALL_PARAMS}}}" and ALL_PARAMS not in values:
                arguments += switches
            else:
                arguments.append(self._argument(index, folder, fields))
        return arguments

    def _argument(self, index: int, folder: Path, fields: Mapping[str, object]) -> str:
        if index not in self.files:
            argument = self.arguments[index]
            return PLACEHOLDER.sub(lambda match: str(fields.get(match[1], match[0])), argument)
        path = folder / "files" / Path(self.arguments[index]).name
        if path.exists() and path.read_bytes() != self.files[index]:  # another file of that name
            path = folder / f"files-{index}" / path.name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(self.files[index])
        path.chmod(0o700)
        return str(path)


def program_method(
    name: str,
    command: list[str],
    role: Role,
    params: Mapping[str, Param],
    folder: Path,
    params_file: ParameterFile | None = None,
    *,
    directed: bool = False,
    paths: bool = False,
    edges: bool = False,
    counters: Mapping[str, str] | None = None,
) -> Method:
    """Declare a command as a method.

    Files that the command names give its version. Those relative to `folder` travel with it.
    `params` includes those of the `params_file`, with their defaults.
    """
    used = {each for argument in command for each in PLACEHOLDER.findall(argument)}
    if params_file:
        prefixes = params_file.switches
    else:
        prefixes = {each: f"--{each} " for each in params if each not in used}
    from_file = set(prefixes) if params_file else set()
    if taken := (set(params) - from_file) & set(PROVIDED):
        raise InputError(f"{{{min(taken)}}} is filled in for you; give the parameter another name")
    _check_placeholders(name, role, used, set(params), set(prefixes))
    if paths and (unused := set(ENDS) - (used - set(params))):
        raise InputError(f"{name} declares paths, so its command must use {{{min(unused)}}}")
    written = command
    if FOLDER not in params:
        command = [each.replace(f"{{{FOLDER}}}", str(folder)) for each in command]
    named = {
        index: (folder / argument).read_bytes()
        for index, argument in enumerate(command)
        if os.path.isfile(folder / argument)
    }
    if 0 not in named and command[0] != "{python}" and not shutil.which(command[0]):
        raise InputError(f"the program {command[0]!r} is neither beside the spec nor on the PATH")
    shipped = {
        index: _with_unix_line_ends(command[index], data)
        for index, data in named.items()
        if not Path(command[index]).is_absolute()
    }
    also_hashed: list[object] = [prefixes] if params_file else []
    if params_file and ALL_PARAMS in used and _has_quotes(params_file):
        also_hashed.append("unquoted")  # stored runs that got the quotes must not be reused
    if counters:
        also_hashed.append(sorted(counters.items()))  # nor those that lack a counter
    return Method(
        name.lower(),
        Command(
            tuple(command),
            shipped,
            prefixes,
            conditions_of(name, params),
            bool(params_file),
            directed,
            compiled_patterns(counters or {}),
            tuple(folder / command[index] for index in named),
        ),
        role,
        params=params,
        random="seed" in used,
        version=digest(written, *named.values(), *also_hashed),
        build=_build_of([word for index, word in enumerate(command) if index not in named]),
        forbidden=params_file.forbidden if params_file else (),
        directed=directed,
        paths=paths,
        edges=edges,
    )


def _check_placeholders(
    name: str, role: Role, used: set[str], params: set[str], switched: set[str]
) -> None:
    """Refuse a command that names something unknown, or leaves out something that it needs."""
    known = [*PROVIDED, ALL_PARAMS, REPORT, FOLDER, *ENDS, *sorted(params)]
    if unknowns := {each for each in used - set(known) if "." not in each}:
        raise unknown("placeholder", min(unknowns), known)
    needed = {"instance", *params} | ({"tour"} if role == "improvement" else set())
    if ALL_PARAMS in used - params:
        needed -= switched - {"instance", "tour"}
    if unused := needed - used:
        instead = ", or {params}" if min(unused) in switched else ""
        raise InputError(f"the command of {name} must use {{{min(unused)}}}{instead}")


def _has_quotes(file: ParameterFile) -> bool:
    choices = [choice for param in file.params.values() for choice in param.choices]
    return any(set(text) & set("'\"\\") for text in (*file.switches.values(), *choices))


def _with_unix_line_ends(name: str, data: bytes) -> bytes:
    """Mend a script that was saved on Windows, whose first line would name no interpreter."""
    text = data.removeprefix(b"\xef\xbb\xbf")
    is_script = text.startswith(b"#!") or name.endswith((".sh", ".bash"))
    if is_script and (text != data or text.partition(b"\n")[0].endswith(b"\r")):
        return text.replace(b"\r\n", b"\n")
    return data


def _in_full(value: Value) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return value_text(value)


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
    """Return the stops, numbered from 1, as an instance on which any order is a tour."""
    points = None if instance.points is None else instance.coordinates
    ids = tuple(range(1, instance.stops + 1))
    no_rules: dict[str, Any] = dict.fromkeys(("start", "end", "allowed_edges", "fixed_edges"))
    return replace(instance, name="instance", ids=ids, points=points, **no_rules)


def _with_edges(stops: Instance, context: Context) -> Instance:
    if not context.instance.has_edges:
        return stops
    start, end = (None if stop is None else stop + 1 for stop in (context.start, context.end))
    allowed = context.allowed_edges
    return replace(
        stops, start=start, end=end, allowed_edges=allowed, fixed_edges=context.fixed_edges
    )


def _with_finite_costs(instance: Instance) -> Instance:
    if instance.table is None or not instance.forbids_turns:
        return instance
    return replace(instance, table=np.minimum(with_penalties(instance.table), MAX_COST))


def _provide(
    folder: Path, context: Context, stops: Instance, start: Tour | None
) -> dict[str, object]:
    with context.deadline.paused():
        suffix, text = instance_file(_with_edges(stops, context))
        instance = folder / f"instance{suffix}"
        instance.write_text(text)
        if start is not None:
            (folder / "start.tour").write_text(format_tour(".tour", stops, start))
    ends = [0 if stop is None else stop + 1 for stop in (context.start, context.end)]
    return {
        **dict(zip(ENDS, ends, strict=True)),
        "instance": instance,
        "tour": folder / "start.tour",
        "out": folder / "out.tour",
        "seed": context.seed,
        "metric": stops.metric,
        "angle_weight": stops.angle_weight or 0,
        "time_limit": f"{context.deadline.remaining:.3f}",
        "python": sys.executable,
    }


def _set_clock(context: Context, reading: Times) -> None:
    context.reused = context.reused.plus(reading.minus(context.clock()))


def _tour_in(source: Path, stops: Instance) -> Tour:
    try:
        return np.array(read_tour(source, stops)) - 1
    except InputError as error:
        reason = str(error).replace(str(source), "its output")
        raise MethodError(f"the program did not return a tour: {reason}") from error


def _start(arguments: list[str], folder: Path, stdout: Tail, stderr: Tail) -> Supervised:
    with open(os.devnull, "rb") as nothing:
        streams = {0: nothing.fileno(), 1: stdout.descriptor, 2: stderr.descriptor}
        executable = os.path.abspath(shutil.which(arguments[0]) or folder / arguments[0])
        try:
            return Supervised([executable, *arguments[1:]], streams, str(folder), os.environ)
        except OSError as error:
            raise MethodError(_why_it_cannot_start(Path(executable), error)) from error


def _record(context: Context, matches: LastMatches, streams: list[Tail], is_whole: bool) -> None:
    """Record the counters. Unless the output is whole, its last line may end within a number."""
    for stream in streams:
        stream.read()
        if is_whole and stream.last_line:
            matches.scan(stream.last_line)
    context.on_record(matches.values())


def _failure(code: int, stdout: Tail, stderr: Tail) -> MethodError:
    if code < 0:
        return Crash.of_exit(code)
    said = [_last_words(stream.read()) for stream in (stderr, stdout)]
    words = "; on standard output: ".join(filter(None, said)) or "it printed nothing"
    return MethodError(f"the program exited with code {code}: {words}")


def _wait_for(child: Supervised, deadline: Deadline) -> Exit:
    """Wait until a little after the deadline, and pass Ctrl-C on."""
    seconds = deadline.remaining + GRACE_SECONDS
    end = time.monotonic() + seconds
    was_told = False
    while not (ended := child.wait(POLL_SECONDS)):
        if deadline.was_interrupted and not was_told:
            child.signal(signal.SIGINT)
            was_told = True
        if time.monotonic() > end:
            raise Overrun(
                f"the program ignored its time limit, and was killed after {seconds:.1f} s"
            )
    return ended


def _last_words(output: bytes) -> str:
    lines = output.decode(errors="replace").strip().splitlines()
    return " / ".join(filter(None, map(str.strip, lines[-3:])))[-LAST_WORDS:]


def _why_it_cannot_start(path: Path, error: OSError) -> str:
    reason = error.strerror
    if error.errno == errno.ENOEXEC:
        reason = "it is not built for this machine, or is a script with no #! line"
    elif error.errno == errno.ENOENT and path.is_file():
        with path.open("rb") as file:
            first_line = file.readline(200)
        if first_line.endswith(b"\r\n"):
            reason = "it has Windows line ends; save it with Unix ones"
        elif first_line.startswith(b"#!"):
            reason = f"its interpreter is missing ({first_line.decode(errors='replace').strip()})"
    return f"the program {path.name} cannot start: {reason}"
