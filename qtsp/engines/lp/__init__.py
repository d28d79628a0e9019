"""This package solves the LP relaxation (section 5 of the paper), by column generation.

- `pricing` turns any duals into reduced costs and a valid bound.
- `ascent` finds near-optimal duals by min-sum diffusion and smoothed dual ascent.
- `relaxation` makes them optimal by the box-step method, through `highs`.
- `approximate_duals` stops short of that, and on many points works on a `sparse_graph`.
"""
