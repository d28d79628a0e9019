"""What to run. Every output lays out these answers, and works out none of its own.

`study` answers for one space, and `contest` for contenders, on one `base`. They rest on a
`shortlist`, and on the `advice` that sets it against the defaults. `words` puts either into blocks
of text and tables, and `choice` picks what `qtsp solve --store` runs.
"""
