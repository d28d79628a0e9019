"""This package has a module for each file format with a fixed layout.

`mission_writer` writes `missions` back if `mission_rules` allow it. `instance_files` chooses the
format for an instance, and `longitudes` keeps those of every written tour in range.
`tsplib_edges` has the sections of `tsplib` that list edges.
"""
