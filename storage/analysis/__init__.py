"""This package computes rankings, fronts, comparisons and statistics from stored rows.

- `cells` reduces runs to one value for each pipeline and problem. `results` ranks those, `layouts`
  arranges the ranking, and `comparison` pairs two pipelines. `curves` sets whole methods or
  contenders side by side, and `by_size` answers for one size.
- `studies` and `effects` read a study's trials, and `selections` finds the runs of one name.
- `status`, `verification` and `suspects` say what failed, or may be wrong.
- `statistics` has the Pareto filter and the intervals. `legacy` upgrades older formats.
"""
