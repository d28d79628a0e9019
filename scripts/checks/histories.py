"""Plays long random histories of a store, and checks after each step that no experiment has moved.

The actions are in tests/experiments/histories.py. A failure names its seed and its steps.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.experiments.histories import play


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=10)
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--seed", type=int, default=100, help="of the first history")
    arguments = parser.parse_args()
    for seed in range(arguments.seed, arguments.seed + arguments.histories):
        print(f"seed {seed}:", end=" ", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            history = play(Path(folder), seed, arguments.steps)
        print(f"{len(history.outputs)} experiments stayed put through {', '.join(history.log)}")


if __name__ == "__main__":
    main()
