"""This package turns a TOML spec into a checked plan.

`spec_file` loads the keys that `spec` defines. `grid`, `instance_sets`, `instance_names` and
`references` each expand a part, and `plan` joins them into a list of `run_spec`s.
"""
