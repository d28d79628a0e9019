"""This package computes rankings, fronts, comparisons and statistics from stored rows.

- `loading` reads runs as results. `scanning` divides them into `partitions`, `cells` reduces those
  to one value for each pipeline and problem, and `merging` makes very many cells fewer.
- `results` ranks the cells, `layouts` arranges the ranking, and `comparison` pairs two pipelines.
  `counters` and `history` follow a counter and a method's versions.
- `curves` sets whole methods or contenders side by side. `by_size` answers for one size, and
  `by_instance` for each instance. `studies` reads a study's trials.
"""
