"""This package is a depth-first branch and bound for a few dozen vertices.

`branch_and_bound` finds duals and deepens the cutoff, `search` is the compiled tree search, and
`node` bounds each node by min-sum diffusion.
"""
