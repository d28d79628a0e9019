"""This package is a best-first branch and cut, on the cuts of `qtsp.engines.cutting`.

`tree` bounds each node and fixes columns by reduced cost, `branching` does strong branching, and
`open_nodes` is the queue.
"""
