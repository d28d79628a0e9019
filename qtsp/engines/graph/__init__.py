"""This package solves an instance of points on its allowed edges alone, with no n² array.

It is not in the paper. `turn_graph` lays the edges out, and `duals` reduces their costs.

- Tours: `first_cover` finds a cycle cover, `chains` changes it, and `annealing` cools those.
- Proofs: `relaxation` solves the LP with the `cuts`, and `tree` branches on it. Both round a bound
  up by the `cost_step`.
"""
