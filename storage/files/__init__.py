"""This package reads and writes the store's files.

`schema` and `views.sql` define the tables, with `instances`, `versions` and `version_views`.
`location` and `s3` reach them, `writer` adds to them, and `rewriting` edits and copies them. `sql`
queries a list of files that `snapshots` and `index` choose, through `edits.sql` while an edit is
unfinished, and `selection.sql` if it keeps to some experiments. `engines` keeps the views defined.
`journals` are studies' files. `locks`, `lease` and `heartbeat` let drivers share a store.
"""
