"""This package is Bayesian optimisation for one objective: the best tours within a given time.

Nearly every run is of a new configuration, and the model does the averaging.

- `search` is the loop, and `proposals` maximises its acquisition by evolving candidates.
- The `model` warps the runs' values and fits a Gaussian process (`gp`) to the `features`.
"""
