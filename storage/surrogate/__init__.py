"""This package is a surrogate model of runs: it predicts ratio and time from pipeline and size.

A study's search fits it to choose runs, and `qtsp pareto --n` fits it to all that a store holds.

- A `design` describes pipelines as numbers, and `sizes` does the same for the number of points.
- `covariance` says what similar pipelines share, and `gp` is Gaussian process regression with it.
- `objectives` has one such process for the log ratio, and one for log seconds.
"""
