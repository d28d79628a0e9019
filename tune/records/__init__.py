"""What a study keeps in the store.

`calls` and `trial_rows` write its rows of `sweeps` and `trials`. Optuna's `journal` lies in
`journal_files`, and `locking` opens it for one driver.
"""
