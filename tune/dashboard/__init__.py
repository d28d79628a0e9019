"""This package is the dashboard, a read-only web server for sweeps and studies.

`server` sets it up, and `routes` maps addresses to `pages`, whose data `query_cache` keeps.
`optuna_adapter` shows the same studies to optuna-dashboard.
"""
