"""This package decides what a study runs next. It uses no Ray and no files.

A search follows the protocol in `base`. It is given a `scenario`, and a `space` of
`hyperparameters` with their `ranges` and `activity`, and keeps its `trials` in Optuna. By default,
`bayesian` searches for a front, and `fixed_time` for one pipeline. `racing` serves Optuna's own
samplers.
"""
