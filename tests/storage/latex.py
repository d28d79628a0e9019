"""Compile a report's LaTeX, and check that nothing leaves its page."""

import re
import shutil
import subprocess

import pytest

from tests.helpers import write

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")


def compiled(source):
    """Return the text of the document."""
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", source.name]
    ended = subprocess.run(
        command, cwd=source.parent, capture_output=True, text=True, errors="replace"
    )
    assert ended.returncode == 0, ended.stdout
    assert not re.findall(r"Overfull \\vbox.*|Float too large.*", ended.stdout)
    assert not re.findall(r"Overfull \\hbox.*\n\s*\[\] *\n", ended.stdout)  # a table, not prose
    return subprocess.check_output(["pdftotext", source.with_suffix(".pdf"), "-"], text=True)


def compiled_with_booktabs(folder, body):
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    return compiled(write(folder / "own.ltx", head + body + r"\end{document}"))
