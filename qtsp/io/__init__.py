"""This package reads and writes instances and tours.

- `reader` is the one way in for instances, and `tours` the one for tours. `plot` draws them.
- `edge_sources` gives an instance its edges, and `edge_lines` lays those out for pictures.
- `formats` has the file formats with a fixed layout, and `tabular` the tables that people make.
- `text` and `archives` turn bytes into text, and `unsupported` names what is not read.
- `values` and `coordinates` hold what all readers yield.
- `spec_file` loads a TOML spec into the model of its keys.
- `formatting` and `streams` print results, and `notebook` displays them.
- `latex` escapes text for LaTeX, and `paths` takes this machine's paths out of it.
"""
