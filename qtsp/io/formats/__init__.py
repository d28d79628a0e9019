"""This package has a module for each file format with a fixed layout."""
