"""This package draws charts and writes the offline report, from stored rows alone.

A `chart` is plain data, which the browser draws, or `for_print` with `panel_figure`, `print_style`
and `print_font`. `curve_charts`, `share_charts`, `sweep_charts`, `study_charts`, `budget_charts`
and `size_map` make them, for the dashboard too. An `overview` opens both. `contents` gathers the
report, and `build` writes it, with the `tables` and the document for a `paper`, and the figures
that `printing` saves. `cell_output` shows a summary in a notebook.
"""
