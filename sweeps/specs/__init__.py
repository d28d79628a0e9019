"""This package turns a TOML spec into a checked plan.

`spec` defines the keys. `grid`, `instance_sets`, `instance_names` and `references`, with its
`reference_files`, each expand a part, and `plan` joins them into a list of `run_spec`s.
`portable` rewrites a spec for the store to keep.
"""
