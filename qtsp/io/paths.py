"""Take the paths of this machine out of text that is to go elsewhere."""

import re

# A path stands at the start of a word, or after a switch or a sign. It has at least one folder.
ABSOLUTE_PATH = re.compile(
    r"""(?:(?<![\w./:}~*)\]-])|(?<=file://))(?:/|[A-Za-z]:\\+)(?:[^\s/\\'";|&<>()]+[/\\]+)+"""
    r"""[^\s/\\'";|&<>()]*"""
)
_SYSTEM = ("/bin/", "/sbin/", "/usr/bin/", "/usr/sbin/", "/dev/", "/proc/", "/sys/")


def is_a_system_path(path: str) -> bool:
    """Tell whether a path means the same on any Linux."""
    return path.startswith(_SYSTEM)


def without_paths(text: str) -> str:
    """Leave just the last name of each absolute path."""

    def last_name(match: re.Match[str]) -> str:
        path = match[0]
        return path if is_a_system_path(path) else re.split(r"[/\\]", path.rstrip("/\\"))[-1]

    return ABSOLUTE_PATH.sub(last_name, text)
