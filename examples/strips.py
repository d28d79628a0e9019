"""An external program, which could be in any language: it mows the points in strips.

Usage: strips.py INSTANCE.tsp STRIPS. It prints the node numbers of a tour.
"""

import sys
from pathlib import Path

lines = Path(sys.argv[1]).read_text().splitlines()
nodes = [line.split() for line in lines[lines.index("NODE_COORD_SECTION") + 1 : -1]]
nodes.sort(key=lambda node: float(node[2]))


def place(rank):
    strip = rank * int(sys.argv[2]) // len(nodes)
    return strip, float(nodes[rank][1]) * (-1) ** strip


print(*(nodes[rank][0] for rank in sorted(range(len(nodes)), key=place)))
