"""This package makes the tables for a paper, as CSV and as LaTeX.

A `grid` is a table as plain data, which `booktabs` lays out for print. `results` makes those of
best and mean costs, which a command gets as `printed`. `by_size` and `by_instance` make those of
ratios and tests. Each is a `paper_table`. `set_up` describes the experiment in a paragraph.
"""
