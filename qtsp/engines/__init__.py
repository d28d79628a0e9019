"""This package holds the algorithms that several methods share. It declares no method.

Imports go down this list. `exact` has the exact searches, and `searches` chooses an annealer.
`decomposition` is for many points, and `graph` for sparse graphs. `integer` has the integer
programs, and `directed` one search and one model for directed tables. `annealing` is the memetic
algorithm, and `cutting` the cutting-plane bound. `lp` is the LP relaxation, and `moves` has the
local moves. All work on a cycle with finite costs. Section numbers refer to Staněk et al.,
arXiv:1803.03681.
"""
