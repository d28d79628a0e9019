"""This package holds the algorithms that several methods share. It declares no method.

Imports go down this list. `exact` has the exact searches, and `integer` the integer programs.
`annealing` is the memetic algorithm, and `cutting` the cutting-plane bound. `lp` is the LP
relaxation, and `moves` has the local moves. Section numbers refer to Staněk et al.,
arXiv:1803.03681.
"""
