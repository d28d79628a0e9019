"""This package finds points in tables as people save them.

`rows`, `workbooks` and `printed_lists` cut a file into cells, and `delimited` finds the header.
`columns` picks the coordinates, with `headings`, `numbers`, `split_columns` and `pair_cells`.
`named_tables` reads tables of tours and references, and `edge_tables` those of edges.
"""
