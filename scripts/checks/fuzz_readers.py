"""Mutates files of every format, and holds each reader to a result or our own input error."""

import argparse
import random
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import qtsp
from qtsp.pipelines.plugins.python import describe
from sweeps.specs.instance_names import InstanceNames
from sweeps.specs.references import resolve_reference

sys.path.append(str(Path(__file__).parents[2]))
from tests.qtsp.io.spellings import SPELLINGS

PLACES = [(f"P{k}", 60 + k / 7, -3 - k * k / 11) for k in range(5)]
OTHERS = (
    "order,id\n1,P0\n3,P1\n2,P2\n4,P3\n5,P4",
    "5\n0 3 1 2 4",
    "TYPE: TOUR\nTOUR_SECTION\n1 2 3 4 5 -1\nEOF",
    '{"tour": ["P0", "P1", "P2", "P3", "P4"]}',
    '{"type": "MultiPoint", "coordinates": [[1, 2], [3, 4], [5, 9]]}',
    "instance;metric;value\nfile;angle;10,5",
    "3\n1 2 3 1 2 3",
    "array([('a', [1.5, 2]), ('b', [3, np.float64(4)]),\n ('c', [5, 9])], dtype=object)",
    "file : 10.5 (EUC_2D)\nother : 7",
    "x,y\n1,2\n3,4\n5,9\n-----Related Tasks-----\na,b",
)
PIECES = [
    *"\"'°,;|\t\n -+.NSEW{}[]()<>&#0\x00é²٣",
    "1e999",
    "nan",
    "null",
    "9" * 5000,
    "POINT(",
    "sep=",
    "--",
]
SLOW_SECONDS = 5


def mutated(data: bytes, seeds: list[bytes], rng: random.Random) -> bytes:
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.randrange(len(data) + 1)
        other = rng.choice(seeds)
        donor = other[(place := rng.randrange(len(other))) : place + rng.randrange(60)]
        new = rng.choice((b"", rng.choice(PIECES).encode(), rng.choice(PIECES).encode(), donor))
        data = data[:start] + new + data[start + rng.choice((0, 1, 3, 20)) :]
    return data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    made = [*(write(PLACES) for write in SPELLINGS.values()), *OTHERS]
    seeds = [each if isinstance(each, bytes) else each.encode() for each in made]
    rng = random.Random(options.seed)
    end = time.monotonic() + options.seconds
    count = 0
    faults = {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "file.csv")).write_bytes(seeds[0])
        instance = qtsp.read(path)
        readers = (
            lambda: qtsp.read(path, coordinates=rng.choice((None, None, "lat,lon", "x,y"))),
            lambda: qtsp.read_tour(path, instance),
            lambda: resolve_reference(path.name, path.parent, [instance], InstanceNames(), str),
        )
        while (start := time.monotonic()) < end:
            path.write_bytes(data := mutated(rng.choice(seeds), seeds, rng))
            for reader in readers:
                try:
                    with suppress(qtsp.InputError):
                        reader()
                except Exception as error:
                    faults.setdefault(describe(error)[-90:], data)
            if time.monotonic() - start > SLOW_SECONDS:
                faults.setdefault("slow", data)
            count += 1
    for fault, data in faults.items():
        print(f"{fault}\n  {data[:300]!r}")
    print(f"{count:,} files, {len(faults)} fault(s)")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
