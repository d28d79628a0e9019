"""This package has a module for each file format with a fixed layout.

`mission_writer` writes `missions` back, and `instance_files` chooses the format for an instance.
"""
