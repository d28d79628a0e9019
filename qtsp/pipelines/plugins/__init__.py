"""This package makes methods of the user's `python` files and of any external `program`."""
