"""What a study keeps in the store.

`calls` and `trial_rows` write its rows of `sweeps` and `trials`. Optuna's `journal` lies in
the store too, and `locking` opens it for one driver.
"""
