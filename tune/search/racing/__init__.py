"""This package runs Optuna's own samplers, and races each trial over the instances.

`search` is the loop, `elimination` the paired test that stops a trial, and `samplers` sets up TPE,
NSGA-II and random search.
"""
