"""This package draws charts and writes the offline report, from stored rows alone.

A `chart` is plain data, which the browser or `for_print` draws. `sweep_charts`, `study_charts` and
`budget_charts` make them, for the dashboard too. `contents` gathers the report, and `build` writes
it. `cell_output` shows a summary in a notebook.
"""
