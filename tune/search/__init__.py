"""This package decides what a study runs next. It uses no Ray and no files.

A search follows the protocol in `base`. It is given a `scenario`, and a `space` of
`hyperparameters`, and keeps its `trials` in Optuna. `bayesian` is the default search, and `racing`
serves Optuna's own samplers.
"""
