"""Measures the readers' time and memory at ten times the usual size, and far beyond the limits.

Each file is read in a process of its own, under a cap on its address space. The script fails if a
reader ends in anything but a result or our own input error, or takes too long.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from qtsp.cli.output import show

sys.path.append(str(Path(__file__).parents[2]))
from tests.qtsp.io.spellings import SPELLINGS

CAP_BYTES = 3 * 2**30
MAX_SECONDS = 30
USUAL_POINTS = 1000
LARGE_BYTES = 20 * 2**20
READ = """
import json, sys, time, qtsp
read = qtsp.read
start = time.process_time()
try:
    outcome = read(sys.argv[1]).n
except qtsp.InputError as error:
    outcome = "out of memory" if "enough memory" in str(error) else "refused"
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([outcome, time.process_time() - start, int(peak.split()[1]) / 1024]))
"""
# Each is a start, and a piece that is repeated up to `LARGE_BYTES`.
DEGENERATE = {
    "nested lists": ("", "["),
    "one long list": ("[", "[1,2],"),
    "open quotes in a list": ("[", "' \n"),
    "JSON documents": ("", "{}"),
    "one long line": ('{"type": "LineString", "coordinates": [', "[1,2],"),
    "pairs": ("name,where\n", 'a,"1.5,2.5"\n'),
    "wide rows of pairs": ("", '"1.5,2",' * 20_000 + "\n"),
    "digits": ("x,y\n", "9" * 1000 + "\n"),
    "rules": ("1 2\n3 4\n5 6\n", "-" * 1000 + "a\n"),
}


def measure(path: Path) -> tuple[object, float, float]:
    """Return the number of points or the kind of failure, the CPU seconds, and the peak MB."""
    ended = subprocess.run(
        [sys.executable, "-c", READ, path],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    )
    return tuple(json.loads(ended.stdout)) if ended.returncode == 0 else ("crashed", 0.0, 0.0)


def files():
    """Yield each file's kind, its content, and the outcome that is expected."""
    rng = np.random.default_rng(1)
    count = 10 * USUAL_POINTS
    degrees = (rng.uniform(-1, 1, (count, 2)) * (80, 170)).round(5).tolist()
    places = [(f"P{index}", lat, lon) for index, (lat, lon) in enumerate(degrees)]
    for name, spell in SPELLINGS.items():
        yield name, spell(places), count
    yield "printed list", repr(degrees), count
    costs = rng.integers(1, 100, (200, 200, 200))
    i, j, k = np.ogrid[:200, :200, :200]
    entries = np.maximum(costs, costs.T)[(i != j) & (j != k) & (i != k)]
    yield "cost table", "\n".join(map(str, [200, *entries.tolist()])), 200
    for name, (start, piece) in DEGENERATE.items():
        yield name, start + piece * (LARGE_BYTES // len(piece)), "refused"


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points")
        for name, content, expected in files():
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            outcome, seconds, megabytes = measure(path)
            is_fault = outcome != expected or seconds > MAX_SECONDS
            row = {"file": name, "MB": path.stat().st_size / 2**20, "outcome": outcome}
            rows.append(row | {"seconds": seconds, "peak MB": round(megabytes), "fault": is_fault})
    show(rows)
    sys.exit(any(row["fault"] for row in rows))


if __name__ == "__main__":
    main()
