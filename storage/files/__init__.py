"""This package reads and writes the store's files.

`schema` and `views.sql` define the tables, with `instances` and `versions`. `location` and `s3`
reach them, and `writer` adds to them. `sql` queries a list of files that `snapshots` and `index`
choose, through `selection.sql` if it keeps to some experiments. `locks`, `lease` and `heartbeat`
let drivers share a store.
"""
