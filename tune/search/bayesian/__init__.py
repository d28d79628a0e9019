"""This package is Bayesian optimisation for two objectives, with instances as the fidelity.

- `search` plans the runs. The `loop` keeps their `history`, which `optuna_sync` records as trials.
- The `surrogate` fits `storage.surrogate`, an additive Gaussian process for each objective.
- The `acquisition` is the value of information per CPU second. `batch` maximises it over the known
  configurations and new `candidates`, within the `budget`.
- `front` reads the answer off the surrogate, and `instance_order` spreads the first runs by size.
"""
