"""What a store answers. Record it, with the release that wrote the store, by:

python -m tests.release.answers STORE > STORE.json
"""

import json
import sys

import storage

QUERIES = (
    "FROM runs ORDER BY key",
    "FROM reference_values ORDER BY problem_id, kind",
    "FROM trials ORDER BY study, number",
    "FROM instances ORDER BY id",
    "FROM sweeps ORDER BY sweep_id",
)


def answers(store):
    opened = storage.open(store)
    found = {sql: opened.query(sql).to_pylist() for sql in QUERIES}
    for call in ("summary", "matrix", "by_size", "pareto", "status", "failures"):
        found[call] = getattr(opened, call)()
    found["compare"] = opened.compare("cif", "cif+2opt")
    return json.loads(json.dumps(found, default=str))


if __name__ == "__main__":
    print(json.dumps(answers(sys.argv[1]), separators=(",", ":")))
