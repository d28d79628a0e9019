"""This package sets methods or contenders side by side, as curves of quality against time.

- `panels` defines the curves, with a panel for each size.
- `methods` makes them from any runs, and `contenders` from the test runs of a study's contenders.
- `standings` says who is best, and `traces` averages the best cost within runs.
- `targets` finds when each run reached a given gap.
"""
