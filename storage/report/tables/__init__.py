"""This package writes a comparison's tables for a paper, as CSV and as LaTeX.

`by_size` and `by_instance` make them, in the form of `booktabs`. `set_up` describes the experiment
in a paragraph.
"""
