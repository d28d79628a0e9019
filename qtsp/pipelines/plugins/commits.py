"""Find the git commit that the files of a user's method are at."""

import os
import shutil
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from qtsp.model.method import Method
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.plugins.python import PluginFile, PluginFunction

GIT_SECONDS = 10


def commits_of(methods: Iterable[Method]) -> dict[str, str]:
    """Return each method's commit, if it has one. It ends in "-dirty" if files differ from it."""
    files = {method.name: _files_of(method) for method in methods}
    commits = {paths: _commit_of(paths) for paths in set(files.values()) if paths}
    return {name: commit for name in sorted(files) if (commit := commits.get(files[name]))}


def _files_of(method: Method) -> tuple[Path, ...]:
    function = method.function
    if isinstance(function, Command):
        program = shutil.which(function.arguments[0])
        return function.paths or ((Path(program),) if program else ())
    if isinstance(function, PluginFunction) and isinstance(function.bundle, PluginFile):
        return tuple(function.bundle.path.parent / name for name in function.bundle.files)
    return ()


def _commit_of(paths: tuple[Path, ...]) -> str | None:
    """Go by the first file that lies in a repository. A built program stands for all its files."""
    for path in paths:
        with suppress(OSError, subprocess.SubprocessError):
            top = _git(path.resolve().parent, "rev-parse", "--show-toplevel")
            inside = [each for each in map(Path.resolve, paths) if each.is_relative_to(top)]
            sources = [f":(literal){each}" for each in inside if not _is_built(each)]
            changes = sources and _git(top, "status", "--porcelain", "--ignored", "--", *sources)
            if len(sources) < len(inside):
                changes = changes or _git(top, "status", "--porcelain", "-uno", "--", ":!*.toml")
            return _git(top, "rev-parse", "--short=12", "HEAD") + ("-dirty" if changes else "")
    return None


def _is_built(path: Path) -> bool:
    with path.open("rb") as file:
        return b"\0" in file.read(4096)


def _git(folder: Path | str, *arguments: str) -> str:
    output = subprocess.check_output(
        ["git", "--no-optional-locks", *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        timeout=GIT_SECONDS,
    )
    return os.fsdecode(output).strip()
