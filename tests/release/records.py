"""The files in which releases are recorded. Lines are added to them, and never taken out."""

from pathlib import Path

RELEASES = ("d844b58", "48b93bf", "ef561e3")


def recorded(name):
    return Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()


def add_lines(name, lines):
    known = set(recorded(name))
    with Path(__file__).with_name(name).open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in dict.fromkeys(lines) if line not in known)
