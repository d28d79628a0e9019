"""Print the sheets of the workbook on standard input, as JSON.

It is a process of its own, with limits: one cell far from the others makes the library ask for
gigabytes, and abort.
"""

import io
import json
import sys
from contextlib import suppress

MAX_BYTES = 2**30
MAX_SECONDS = 20
MAX_CELLS = 3_000_000


def _text(cell: object) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15
    return str(cell).removesuffix(".0") if is_whole else str(cell).strip()


def _limit_myself() -> None:
    import resource

    for kind, limit in ((resource.RLIMIT_AS, MAX_BYTES), (resource.RLIMIT_CPU, MAX_SECONDS)):
        with suppress(ValueError, OSError):  # a lower one is set already
            resource.setrlimit(kind, (limit, limit))


def main() -> None:
    from python_calamine import CalamineWorkbook

    with suppress(ImportError):  # Windows has no such limits
        _limit_myself()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height * sheet.width > MAX_CELLS:
            raise MemoryError
        rows = enumerate(sheet.to_python(), 1 + (sheet.start or (0, 0))[0])
        sheets[name] = [
            (line, [*map(_text, row)]) for line, row in rows if any(c != "" for c in row)
        ]
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    main()
