"""Read spreadsheets: .xlsx, .xls and .ods."""

import json
import subprocess
import sys

from qtsp.errors import InputError
from qtsp.io import archives
from qtsp.io.tabular import sheet_process
from qtsp.io.tabular.rows import TextRow

_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(data: bytes) -> bool:
    if archives.is_archive(data):
        return bool(_PARTS & set(archives.names_in(data)))
    return data.startswith(b"\xd0\xcf\x11\xe0")


def read_sheets(data: bytes) -> dict[str, list[TextRow]]:
    """Return each sheet's rows, without empty rows and columns."""
    if archives.is_archive(data):
        archives.check_size(data)
    ended = subprocess.run(
        [sys.executable, "-P", sheet_process.__file__], input=data, capture_output=True
    )
    if ended.returncode:
        reason = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if ended.returncode < 0 or "MemoryError" in reason:
            reason = f"a sheet spans more than {sheet_process.MAX_CELLS:,} cells"
        raise InputError(f"is a workbook that cannot be read ({reason[-200:]}); save it as CSV")
    return {name: _without_empty_columns(rows) for name, rows in json.loads(ended.stdout).items()}


def _without_empty_columns(rows: list[TextRow]) -> list[TextRow]:
    """Drop the empty columns. A title or a note, alone in its row, does not keep its column."""
    full = [cells for _, cells in rows if sum(map(bool, cells)) > 1] or [cells for _, cells in rows]
    used = [index for index, column in enumerate(zip(*full, strict=True)) if any(column)]
    kept = [(line, [cells[index] for index in used], cells) for line, cells in rows]
    return [
        (line, trimmed if any(trimmed) else ["".join(cells)])
        for line, trimmed, cells in kept
        if any(cells)
    ]
